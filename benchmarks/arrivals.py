"""Wider arrivals beside the plain model, and the requests whose gaps or ages are many."""

import math

import numpy as np
import sympy as sp
from harness import Row, Rows, fft_unit, timed
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import gap, numeric


def tvar(gaps: object, claims: object) -> numeric.Estimate:
    return numeric.distribution(rs.Model(gaps, claims, 0.05), horizon=1, age=0.85).tvar(0.99)


def wider_arrivals() -> Rows:
    small, large, weight = rs.Exponential(1), rs.Exponential(0.5), sp.exp(-3 * gap)
    plain = timed(lambda: tvar(rs.Erlang(2, 10), small))
    tasks = {
        "two-state arrivals": lambda: tvar(
            rs.Modulated([[-0.25, 0.25], [0.75, -0.75]], [6, 3], [1, 0]), [small, large]
        ),
        "claims that depend on the gap": lambda: tvar(
            rs.Erlang(2, 10), rs.Mixture([weight, 1 - weight], [small, large])
        ),
    }
    for name, task in tasks.items():
        ours = timed(task)
        errors = (x.result.error / x.result for x in (ours, plain))
        peer = "ourselves, the Erlang(2) example"
        yield Row(
            f"TVaR with {name}; estimated errors", peer, ours.seconds, plain.seconds, 1 / 3, *errors
        )


def replacement() -> Rows:
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import RenewalRewardProcess

    def policy() -> float:
        cost = rs.Constant(sp.Piecewise((5, gap < 7), (1, True)))
        model = rs.Model(rs.Layer(rs.Weibull(2.5, 12), limit=7), cost, 0.04)
        return numeric.moment(model, 1, horizon=math.inf)

    def peer() -> float:
        process = RenewalRewardProcess(Weibull(2.5, 1 / 12))
        return process.asymptotic_expected_total_reward(
            cf=5.0, cp=1.0, ar=7.0, discounting_rate=0.04
        )

    life = stats.weibull_min(2.5, scale=12)
    failed = integrate.quad(lambda x: life.pdf(x) * math.exp(-0.04 * x), 0, 7, epsabs=1e-14)[0]
    planned = life.sf(7) * math.exp(-0.28)
    exact = (5 * failed + planned) / (1 - failed - planned)
    ours, theirs = timed(policy), timed(peer)
    errors = (abs(x.result / exact - 1) for x in (ours, theirs))
    yield Row(
        "Replacement at a fixed age, for ever", "relife", ours.seconds, theirs.seconds, 1, *errors
    )


def many_ages() -> Rows:
    model, ages = rs.Model(rs.Weibull(0.7, 0.2), rs.Lognormal(0, 1), 0.05), np.linspace(0, 3, 1000)
    ours = timed(lambda: numeric.moment(model, 1, horizon=2, age=ages))
    exact = numeric.moment(model, 1, horizon=2, age=ages[::333], method="quadrature")
    error = np.abs(ours.result[::333] / exact - 1).max()
    yield Row(
        "The mean at 1,000 ages, Weibull gaps", "one FFT", ours.seconds, fft_unit(), 1 / 2, error
    )


ALL = (wider_arrivals, replacement, many_ages)
