"""The reference is held to values that are known by other means, and is tight enough to be of use."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from . import books, laws, sums
from .reference import Reference, Risk

LAYER = laws.layer(laws.pareto(1.5, 1e6), 9e6, 1e7)
EVENTS = laws.discrete([123456.78, 345678.91, 987654.32])
TERM = laws.scaled(laws.periodic_contract(lambda x: 0.98**x, 0.04, 5, "annual"), 1e5)


def poisson(mean, law, interest=0):
    return sums.Compound(books.poisson(mean), law, interest)


def erlang(rate, age):
    quiet = rate * np.array([[-1.0, 1], [0, -1]])
    start = np.array([1, rate * age]) / (1 + rate * age)
    return sums.TwoStates(start, quiet, [np.array([[0, 0], [rate, 0]])])


def aged_erlang_as_any_gaps():
    gaps = laws.gamma(2, 0.1)
    return sums.DiscountedRenewal(
        lambda x: gaps.sf(0.85 + x) / gaps.sf(0.85), gaps, laws.gamma(1, 1), 0.05
    )


@pytest.mark.parametrize(
    ("total", "measure", "argument", "right", "last_digit"),
    [
        (poisson(2, LAYER), "tvar", 0.995, 11_244_999, 1),
        (poisson(2, LAYER), "tvar", 0.998, 13_112_498, 1),
        (poisson(2, LAYER), "value_at_risk", 0.995, 1e7, 0),
        (poisson(2, LAYER), "pmf", 1e7, 0.0209903, 1e-7),
        (poisson(0.15, EVENTS), "tvar", 0.99, 1_223_593.58, 0.01),
        (sums.Total([sums.One(TERM)], [2]), "tvar", 0.99, 171_660.49, 0.01),
        (poisson(0.05, laws.layer(laws.gamma(1, 1), 0, 2)), "pmf", 2, 0.00643675, 1e-8),
        (poisson(1000, laws.discrete([1])), "cdf", 1010, stats.poisson(1000).cdf(1010), 0),
        (sums.Markov(erlang(10, 0.85), [laws.gamma(1, 1)], 0.05), "tvar", 0.99, 14.75129, 1e-5),
    ],
)
def test_known_values_lie_in_a_narrow_interval(total, measure, argument, right, last_digit):
    found = getattr(Reference(Risk(total), 0.999), measure)(argument)
    assert found.distance(right) <= last_digit / 2
    assert found.high - found.low < 2e-5 * right


def test_slices_of_time_serve_any_gaps():
    found = Reference(Risk(aged_erlang_as_any_gaps()), 0.99).tvar(0.99)
    assert found.low < 14.75129 < found.high < found.low * (1 + 1e-3)


@pytest.mark.parametrize("mean", [0.02, 3, 10_000])
def test_gamma_claims_against_their_series(mean):
    counts = np.arange(1, 12_000)

    def tail(x):
        return stats.poisson(mean).pmf(counts) @ special.gammaincc(2 * counts, x / 5e5)

    right = optimize.brentq(lambda x: tail(x) - 0.005, 0, 2e10, rtol=1e-14)
    found = Reference(Risk(poisson(mean, laws.gamma(2, 5e5))), 0.995, 2).value_at_risk(0.995)
    assert found.low <= right <= found.high < found.low * (1 + 2e-5)


def test_interest_turns_an_atom_into_a_band():
    """Below two claims, the sum is one claim at a uniform time."""
    found = Reference(Risk(poisson(0.2, laws.discrete([1e6]), 0.05)), 0.95).cdf(0.97e6)
    right = math.exp(-0.2) * (1 + 0.2 * (1 + math.log(0.97) / 0.05))
    assert found.low <= right <= found.high < found.low + 1e-6


BASE = laws.mixture([0.8, 0.2], [laws.lognormal(1, 0.7), laws.discrete([2, 5])])


@pytest.mark.parametrize(
    "law",
    [
        laws.gamma(0.5, 3),
        laws.weibull(1.5, 3),
        laws.beta(2, 3, 7),
        laws.sum_of_uniforms(4),
        laws.shifted(laws.uniform(1, 4), 0.5),
        laws.between(laws.pareto(4, 3), 1),
        laws.between(laws.pareto(0.9, 3), 1, 6),
        laws.layer(BASE, 2, 3),
        laws.retained(laws.scaled(BASE, 1.5), 2, 3),
        laws.continuous_annuity(lambda x: np.exp(-x * x / 50), 0.05, 7),
        laws.scaled(laws.continuous_insurance(lambda x: np.exp(-x * x / 50), 0.05, 7), 5),
    ],
)
def test_a_limited_mean_is_the_area_under_the_survival_function(law):
    edges = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 4.5, 5, 6, 7])
    edges = np.union1d(edges, law.atoms.values)
    areas = [
        integrate.quad(law.sf, *x, epsabs=1e-10)[0] for x in zip(edges, edges[1:], strict=False)
    ]
    assert np.diff(law.limited_mean(edges)) == pytest.approx(areas, abs=1e-7)
    assert law.limited_mean(1e5) == pytest.approx(law.mean, abs=1e-9)
    for value, mass in zip(law.atoms.values[1:], law.atoms.masses[1:], strict=True):
        assert law.sf(value - 1e-9) - law.sf(value) == pytest.approx(mass, abs=1e-8)
