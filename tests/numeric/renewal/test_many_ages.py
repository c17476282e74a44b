"""Moments at many ages in one solve, against integrals over the first wait."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import renewalsum as rs
from renewalsum import numeric

CLAIMS, FORCE = rs.Gamma(2, 1 / 4000), 0.07
SIZE, SQUARE = 8000, 6 * 4000**2
QUAD = 1e-12
"""The relative accuracy that the references ask of `quad`."""


def beside_a_pole(age, end, force, a=2, b=0.3):
    """E[exp(-force W); W <= end], for the wait W of gaps that are 1 plus a Beta(a, b) variable."""

    def up_to_the_pole(start):
        def body(x):
            return x ** (a - 1) * math.exp(-force * (1 + x - age))

        options = {"weight": "alg", "wvar": (0, b - 1), "epsabs": 0, "epsrel": QUAD}
        return integrate.quad(body, start, 1, **options)[0] if start < 1 else 0.0

    first, last = max(age - 1, 0), max(age + end - 1, 0)
    reached = special.beta(a, b) * special.betaincc(a, b, first)
    return (up_to_the_pole(first) - up_to_the_pole(last)) / reached


def test_a_pole_in_the_density_of_the_gaps_keeps_its_mass():
    # No gap is shorter than 1, so this horizon holds one claim at most.
    model, ages = rs.Model(stats.beta(2, 0.3, loc=1), CLAIMS, FORCE), [0.4, 1.05, 1.2, 1.7, 1.999]
    found = numeric.moment(model, 1, horizon=0.9, age=ages)
    exact = SIZE * np.array([beside_a_pole(age, 0.9, FORCE) for age in ages])
    assert np.all(np.abs(found - exact) <= found.error + QUAD * exact)
    assert np.all(found.error < 1e-9 * exact)


def for_ever(transform, ages):
    """The first two moments, from E exp(-s W) as a function of the age and s."""
    once, twice = transform(0, FORCE), transform(0, 2 * FORCE)
    mean = SIZE * once / (1 - once)
    second = twice * (SQUARE + 2 * SIZE * mean) / (1 - twice)
    first = np.array([[transform(age, n * FORCE) for age in ages] for n in (1, 2)])
    return first * [[SIZE + mean], [SQUARE + 2 * SIZE * mean + second]]


def weibull_wait(shape, scale):
    """The hazard that is used up during the wait is a standard exponential variable."""

    def transform(age, s):
        def body(root):
            spent = root**4
            if age:
                wait = age * math.expm1(math.log1p(spent / (age / scale) ** shape) / shape)
            else:
                wait = scale * spent ** (1 / shape)
            return 4 * root**3 * math.exp(-spent - s * wait)

        return integrate.quad(body, 0, 3, epsabs=0, epsrel=QUAD, limit=200)[0]

    return transform


@pytest.mark.parametrize(
    "gaps, transform, ages",
    [
        (rs.Weibull(0.7, 0.2), weibull_wait(0.7, 0.2), [0, 1e-9, 0.3, 5, 40, 1e5]),
        (rs.Weibull(4, 12), weibull_wait(4, 12), [0, 3, 12, 30, 500]),
        (stats.beta(2, 0.3, loc=1), lambda age, s: beside_a_pole(age, 2, s), [0, 0.5, 1.5, 1.99]),
    ],
)
def test_an_infinite_horizon(gaps, transform, ages):
    model = rs.Model(gaps, CLAIMS, FORCE)
    for order, exact in enumerate(for_ever(transform, ages), start=1):
        found = numeric.moment(model, order, horizon=math.inf, age=ages)
        assert found.method == "quadrature"
        # 1 - E exp(-s W) is above 0.017, and magnifies the reference's error by its reciprocal.
        assert np.all(np.abs(found - exact) <= found.error + 60 * order * QUAD * exact)
        assert np.all(found.error < 1e-10 * exact)


def test_claims_that_depend_on_their_gaps_for_ever():
    model = rs.Model(rs.Weibull(1.5, 0.4), CLAIMS, FORCE, dependence=rs.FGM(-0.8))
    ages = [0, 0.1, 0.6, 2.5]
    found = numeric.variance(model, horizon=math.inf, age=ages)
    other = numeric.variance(model, horizon=math.inf, age=ages, method="volterra")
    assert found.engine != other.engine
    assert np.all(np.abs(found - other) <= found.error + other.error)


@pytest.mark.parametrize(
    "horizon, method", [(math.inf, "auto"), (math.inf, "volterra"), (2, "auto")]
)
def test_an_infinite_age_among_others(horizon, method):
    model, ages = rs.Model(rs.Gamma(1.5, 4), CLAIMS, FORCE), [0, 0.1, 0.2, math.inf]
    found = numeric.moment(model, 1, horizon=horizon, age=ages, method=method)
    for ours, error, age in zip(found, found.error, ages, strict=True):
        alone = numeric.moment(model, 1, horizon=horizon, age=age)
        assert abs(ours - alone) <= error + alone.error
    with pytest.raises(rs.UnsupportedError, match="infinite age"):
        numeric.moment(rs.Model(rs.Weibull(0.7, 0.2), CLAIMS, FORCE), 1, horizon=horizon, age=ages)


@pytest.mark.parametrize("method", ["auto", "quadrature"])
def test_a_finite_horizon_after_an_infinite_one(method):
    """Gamma gaps of shape 1/2 give the n-th claim a gamma time, so the mean is a series."""
    model, shapes = rs.Model(rs.Gamma(0.5, 4), CLAIMS, FORCE), np.arange(1, 8000) / 2
    each = SIZE * (4 / (4 + FORCE)) ** shapes
    exact = np.array([each.sum(), each @ special.gammainc(shapes, 4 + FORCE)])
    found = numeric.moment(model, 1, horizon=[math.inf, 1], method=method)
    assert np.all(np.abs(found - exact) <= found.error + QUAD * exact)


def test_a_finite_first_horizon_after_an_infinite_one():
    model = rs.Model(rs.Weibull(1.5, 0.4), CLAIMS, FORCE)
    found = numeric.covariance(model, horizons=([math.inf, 1], math.inf))
    for ours, error, first in zip(found, found.error, [math.inf, 1], strict=True):
        alone = numeric.covariance(model, horizons=(first, math.inf))
        assert abs(ours - alone) <= error + alone.error
