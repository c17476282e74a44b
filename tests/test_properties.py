"""Seeded models across every law, dependence, trend, interest and coverage, at extreme scales.

RENEWALSUM_SEEDS=100:400 runs a longer campaign.
"""

import contextlib
import math
import os

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import renewalsum as rs
from renewalsum import numeric

pytestmark = pytest.mark.filterwarnings("ignore::renewalsum.AccuracyWarning")
FAMILIES = [
    lambda u, k: rs.Exponential(1 / u),
    lambda u, k: rs.Erlang(2 + int(k), (2 + int(k)) / u),
    lambda u, k: rs.Gamma(k, k / u),
    lambda u, k: rs.Hyperexponential([0.3, 0.7], [0.5 / u, (1 + k) / u]),
    lambda u, k: rs.Hypoexponential([2 / u, 2 * (1 + 1e-9 * int(k)) / u]),
    lambda u, k: rs.PhaseType([0.6, 0.4], np.array([[-2, 1], [0.5, -1 - k]]) / u),
    lambda u, k: rs.Weibull(k, u),
    lambda u, k: rs.TransformedGamma(k, 1.4, u),
    lambda u, k: rs.Lognormal(math.log(u), k / 2),
    lambda u, k: rs.Pareto(1 + 2 * k, 2 * k * u),
    lambda u, k: rs.Uniform(u / (1 + k), 2 * u),
    lambda u, k: rs.Constant(0.973 * u),
    lambda u, k: rs.Empirical([0.243 * u, 0.972 * u, 1.701 * u]),
    lambda u, k: rs.Mixture([0.8, 0.2], [rs.Gamma(2, 4 / u), rs.Lognormal(math.log(3 * u), 0.4)]),
    lambda u, k: stats.invgauss(k, scale=u / k),
    lambda u, k: rs.Truncated(rs.Weibull(k, u), u / 2),
    lambda u, k: rs.Layer(rs.Pareto(k, u), 0, 3.1 * u),
]


def seeds(usual):
    chosen = os.environ.get("RENEWALSUM_SEEDS")
    return pytest.mark.parametrize("seed", range(*map(int, chosen.split(":"))) if chosen else usual)


class Draw:
    """The same seed gives the same model in any units of money and time."""

    def __init__(self, seed, money=1.0, time=1.0):
        self.rng = np.random.default_rng(seed)
        self.money, self.year = money * self.size(1e-6, 1e9), time * self.size(1e-3, 1e3)

    def size(self, low, high):
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.3g}")

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def law(self, unit, families=FAMILIES):
        return self.pick(*families)(unit, self.size(0.5, 3))

    def model(self, most=1e5):
        """A model and its times. The parts that cost most come with fewer claims."""
        year, kind = (
            self.year,
            self.pick(*["plain", "plain", "plain", "trend", "random", "interest", "delay"]),
        )
        count = self.size(1e-3, most if kind == "plain" else min(most, 30))
        gaps = self.law(year / count, FAMILIES if kind == "plain" else FAMILIES[:9])
        claims, trend = self.law(self.money), None
        force = self.pick(0, 1e-9, 0.05, -0.2, 2) / year
        times = {"horizon": year, "age": self.pick(0, 0.2, 0.9) * year / count}
        if kind == "plain" and isinstance(gaps, rs.Gamma | rs.Hyperexponential):
            times["age"] *= self.pick(1, 1e6)
        if kind != "plain":
            times["start"] = times["age"] + self.pick(0.0, 0.5) * year
        if kind in ("trend", "random"):
            clock, level = rs.t / year, sp.Symbol("theta", positive=True)
            times["age"] = min(times["age"], year)
            times["start"] = times["age"] + self.pick(0.0, 0.5) * year
            trend = year * self.pick(sp.sqrt(clock), clock**2, sp.exp(clock / 2) - 1)
            if kind == "random":
                times["age"] = 0
                trend = self.pick(
                    rs.RandomTrend(level * trend, level, rs.Empirical([0.5, 2])),
                    rs.LogGaussian(1 / year, 0.4 / year**0.5, trend),
                )
        if kind == "interest":
            force = self.pick(
                (0.02 + rs.t / year / 20 * min(count, 1)) / year,
                rs.Vasicek(0.03 / year, 0.05 / year, 0.4 / year, 0.1 / year**1.5),
                rs.HoLee(0.03 / year, 0.01 / year**2, 0.1 / year**1.5),
            )
        if kind == "delay":
            event = rs.DDR(rs.Exponential(0.5 / year))
            coverage = self.pick("occurrence", "claims-made", "claims-paid", "tail", event)
            delays = [self.law(year / 3, FAMILIES[:3] + FAMILIES[10:12]) for _ in range(2)]
            claims = rs.Delayed(*delays, [self.law(self.money, FAMILIES[:3])], coverage)
        tied = self.pick(None, None, rs.FGM(-1), rs.FGM(0.6))
        return rs.Model(gaps, claims, force, tied, trend), times

    def risk(self, depth=0):
        mean, claims = self.size(1e-3, 1e5 if not depth else 30), self.law(self.money)
        shape, kind = (
            self.size(0.1, 100),
            self.pick(*["compound", "compound", "life", "portfolio"][: 4 - depth]),
        )
        if kind == "portfolio":
            return rs.Portfolio([self.risk(1) for _ in range(2)], [1, self.pick(1, 3, 200)])
        if kind == "life":
            noun, timing = self.pick(
                *((rs.Insurance, x) for x in ("continuous", "annual")),
                *((rs.Annuity, x) for x in ("continuous", "due", "immediate")),
            )
            life = self.pick(rs.Makeham(5e-4, 3e-5, 1.1), rs.Uniform(0, 131), rs.Weibull(7, 85))
            force, term = self.pick(0, 1e-9, 0.05, -0.02, 2), self.pick(1, 20, math.inf)
            return noun(life, self.pick(0, 40.5, 120), force, term, timing, self.money)
        counts = self.pick(
            rs.Poisson(mean),
            rs.Binomial(int(2 * mean) + 1, mean / (int(2 * mean) + 1)),
            rs.NegativeBinomial(shape, shape / (shape + mean)),
            rs.MixedPoisson(mean, self.law(1, FAMILIES[:13])),
            rs.ZeroModified(rs.Poisson(mean), self.pick(0, 0.4)),
        )
        return rs.Compound(counts, claims)


def assert_agree(first, second, factor=1.0, what=""):
    """An error estimate is good to a factor of 3, and a simulation to 5 of its standard errors.

    The last term is the rounding of the parameters, which a change of units alters.
    """
    reach = [(5 if x.method == "simulation" else 3) * np.asarray(x.error) for x in (first, second)]
    allowed = reach[0] * factor + reach[1] + 1e-12 * np.abs(second)
    assert np.all(np.abs(first * factor - second) <= allowed), (
        what,
        first * factor,
        second,
        allowed,
    )


def check_moments(subject, other, times, other_times, methods):
    for verb, power in ((numeric.moment, 1), (numeric.variance, 2)):
        with contextlib.suppress(rs.DoesNotExistError):
            usual = verb(subject, **times)
            if usual.simulated:
                continue
            assert_agree(usual, verb(other, **other_times), 1e3**power, "units")
            for method in methods:
                with contextlib.suppress(rs.UnsupportedError):
                    assert_agree(usual, verb(subject, method=method, **times), what=method)


def check_distribution(subject, other, times, other_times):
    draws = numeric.simulate(subject, size=3000, seed=1, **times)
    law = numeric.distribution(subject, **times)
    if law.method == "simulation" or law.atom == 1:
        return
    quantiles = np.asarray(law.isf((1 - law.atom) * np.array([0.8, 0.3, 0.02])))
    assert np.all(np.diff(quantiles) >= 0) and np.all(np.isfinite(quantiles))
    amounts = quantiles * 1.0137  # off the atoms
    for values in (law.cdf(amounts), law.cdf(np.linspace(0.55, 1, 40) * quantiles[1])):
        assert np.all(np.diff(values) >= 0) and 0 <= values.min() <= values.max() <= 1
    found = law.cdf(amounts)
    assert_agree(found, numeric.distribution(other, **other_times).cdf(1e3 * amounts), what="units")
    if law.method == "ode":
        assert_agree(found, numeric.distribution(subject, method="volterra", **times).cdf(amounts))
    seen = (np.asarray(draws)[:, None] <= amounts).sum(axis=0)
    low, high = (np.clip(found + x * found.error, 0, 1) for x in (-3, 3))
    assert np.all(stats.binom.cdf(seen, 3000, low) > 1e-6) and np.all(
        stats.binom.sf(seen - 1, 3000, high) > 1e-6
    )


@seeds([*range(24), 354])
def test_the_moments_of_a_renewal_model(seed):
    (model, times), (other, other_times) = Draw(seed).model(), Draw(seed, 1e3, 64).model()
    few = times["horizon"] < 20 * model.gaps._typical
    methods = (
        ["volterra", "matrix"]
        + ["quadrature"] * (few and model.is_time_homogeneous)
        + ["closed"] * (model.arrivals.states in (1, 2) and model.is_time_homogeneous)
    )
    check_moments(model, other, times, other_times, methods)
    if few and times["horizon"] > model.gaps._typical and model.claims._tail_index > 4:
        simulated = numeric.moment(model, method="simulation", size=4000, seed=1, **times)
        assert_agree(numeric.moment(model, **times), simulated)


@seeds(range(8))
def test_the_distribution_of_a_renewal_model(seed):
    (model, times), (other, other_times) = Draw(seed).model(3e3), Draw(seed, 1e3, 64).model(3e3)
    check_distribution(model, other, times, other_times)


@seeds([*range(16), 76, 97, 358, 389])
def test_a_risk_with_its_own_period(seed):
    risk, other = Draw(seed).risk(), Draw(seed, 1e3).risk()
    check_moments(risk, other, {}, {}, ["quadrature", "closed"])
    if getattr(getattr(risk, "counts", None), "_typical", 0) < 3e3:
        check_distribution(risk, other, {}, {})
