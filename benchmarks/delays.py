"""The Florida model: a TVaR at 10,000 claims."""

import math

import numpy as np
from harness import Row, Rows, in_turns, peak_megabytes

import renewalsum as rs
from renewalsum import numeric

CLAIMS, SHAPE = rs.florida().claims, 0.68886


def simulated_tvar(paths: int) -> tuple[float, float]:
    """Plain NumPy, 100 paths at a time. Gives the TVaR and its relative standard error."""
    rng, totals = np.random.default_rng(0), []
    for _ in range(paths // 100):
        clock = np.cumsum(rng.standard_gamma(SHAPE, (100, 10_800)), axis=1)
        reports, settles = (
            x.scale * rng.standard_gamma(x.shape, clock.shape) ** (1 / x.power)
            for x in (CLAIMS.report, CLAIMS.settle)
        )
        paid, total = clock ** (2 / 3) + reports + settles, 0.0
        for cost in CLAIMS.costs:
            (nothing, share, _), (_, one, two), side = (
                cost.law.weights,
                cost.law.laws,
                rng.random(clock.shape),
            )
            normal = rng.standard_normal(clock.shape)
            logs = np.where(
                side < nothing + share, one.mu + one.sigma * normal, two.mu + two.sigma * normal
            )
            total += (side > nothing) * np.exp(
                logs + cost.delay_power * np.log1p(settles) - cost.discount * paid
            )
        totals.extend((total * (clock <= 365**1.5)).sum(axis=1))
    quantile = np.quantile(totals, 0.95)
    terms = quantile + np.maximum(np.array(totals) - quantile, 0) / 0.05
    return terms.mean(), terms.std() / math.sqrt(paths) / terms.mean()


def delayed_tvar() -> Rows:
    code = "numeric.distribution(rs.florida(trend=rs.t**1.5), horizon=365).tvar(0.95)"
    ours, theirs = in_turns(
        lambda: numeric.distribution(rs.florida(trend=rs.t**1.5), horizon=365).tvar(0.95),
        lambda: simulated_tvar(10_000),
    )
    assert abs(theirs.result[0] / ours.result - 1) < 4.5 * theirs.result[1]
    yield Row(
        f"Occurrence TVaR of Hamel's table 28 ({peak_megabytes(code):.0f} MB); estimated errors",
        "10,000 NumPy paths",
        ours.seconds,
        theirs.seconds,
        2,
        ours.result.error / ours.result,
        theirs.result[1],
    )


ALL = (delayed_tvar,)
