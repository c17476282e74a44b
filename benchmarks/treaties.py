"""A layer on each claim, with an annual deductible and limit. The task is the mean that is ceded."""

import logging
import math

import numpy as np
from harness import Row, Rows, in_turns
from scipy import stats

import renewalsum as rs
from renewalsum import numeric

RATE, MU, SIGMA = 20, 12, 1.5
DEDUCTIBLE, LIMIT, ANNUAL_DEDUCTIBLE, ANNUAL_LIMIT = 500_000, 1_000_000, 1_000_000, 3_000_000
STEP, LOG2_POINTS = 500, 16
"""The peers' default number of points, with a step that holds the total and meets every limit."""


def on_lattice(step: float) -> float:
    """By Panjer's recursion, with each claim's layer split so as to keep its mean."""
    edges = DEDUCTIBLE + np.arange(0, LIMIT + step, step)
    scores = (np.log(edges) - MU) / SIGMA
    limited = math.exp(MU + SIGMA**2 / 2) * stats.norm.cdf(scores - SIGMA)
    limited += edges * stats.norm.sf(scores)
    tails = np.append(np.diff(limited) / step, 0)
    weights = -RATE * np.diff(tails) * np.arange(1, len(tails))
    total = np.zeros(round((ANNUAL_DEDUCTIBLE + ANNUAL_LIMIT) / step))
    total[0] = math.exp(-RATE * tails[0])
    for n in range(1, len(total)):
        total[n] = weights[:n] @ total[n - 1 :: -1][: len(weights)] / n
    return step * np.sum(1 - np.cumsum(total)[round(ANNUAL_DEDUCTIBLE / step) :])


def annual_layer() -> Rows:
    import gemact
    import twiggy
    from aggregate import build

    logging.disable(logging.WARNING)
    twiggy.emitters.clear()  # gemact logs through it
    exact = (4 * on_lattice(250) - on_lattice(500)) / 3  # the lattice's error is of second order

    def by_us() -> float:
        each = rs.Layer(rs.Lognormal(MU, SIGMA), DEDUCTIBLE, LIMIT)
        total = rs.Compound(rs.Poisson(RATE), each)
        return numeric.moment(rs.Layer(total, ANNUAL_DEDUCTIBLE, ANNUAL_LIMIT))

    def by_aggregate() -> float:
        program = (
            f"agg T {RATE} claims {LIMIT} xs {DEDUCTIBLE} "
            f"sev {math.exp(MU)} * lognorm {SIGMA} ! poisson "
            f"aggregate ceded to {ANNUAL_LIMIT} xs {ANNUAL_DEDUCTIBLE}"
        )
        return build(program, log2=LOG2_POINTS, bs=STEP).est_m

    def by_gemact() -> float:
        layer = gemact.Layer(
            deductible=DEDUCTIBLE,
            cover=LIMIT,
            aggr_deductible=ANNUAL_DEDUCTIBLE,
            aggr_cover=ANNUAL_LIMIT,
        )
        model = gemact.LossModel(
            frequency=gemact.Frequency(dist="poisson", par={"mu": RATE}),
            severity=gemact.Severity(dist="lognormal", par={"shape": SIGMA, "scale": math.exp(MU)}),
            policystructure=gemact.PolicyStructure(layers=layer),
            aggr_loss_dist_method="fft",
            n_aggr_dist_nodes=2**LOG2_POINTS,
            n_sev_discr_nodes=LIMIT // STEP + 1,
            sev_discr_step=STEP,
        )
        return model.mean()

    ours, *peers = in_turns(by_us, by_aggregate, by_gemact)
    for name, theirs in zip(("aggregate", "gemact"), peers, strict=True):
        errors = (abs(run.result / exact - 1) for run in (ours, theirs))
        task = "Mean of a layer on each claim, with an annual deductible and limit"
        yield Row(task, name, ours.seconds, theirs.seconds, 1, *errors)


ALL = [annual_layer]
