"""Risks that are built from renewal models of every kind of arrivals."""

import math

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric

GENERATOR, RATES = np.array([[-0.25, 0.25], [0.75, -0.75]]), np.array([1.5, 4])
WEATHER = rs.Modulated(GENERATOR.tolist(), RATES.tolist(), [1, 0])
CLAIMS = [rs.Exponential(1 / 300), rs.Gamma(2, 1 / 900)]


def test_a_force_by_state_over_an_infinite_horizon():
    forces = np.array([0.03, 0.08])
    right = np.linalg.solve(np.diag(forces) - GENERATOR, RATES * [300, 1800])[0]
    found = numeric.moment(rs.Model(WEATHER, CLAIMS, list(forces)), horizon=math.inf)
    assert abs(found - right) <= found.error + 1e-13 * right
    with pytest.raises(rs.DoesNotExistError, match="every state"):
        numeric.moment(rs.Model(WEATHER, CLAIMS, [0.03, -0.1]), horizon=math.inf)


def test_inflation_in_one_state_ends_the_mgf_sooner():
    with pytest.raises(rs.DoesNotExistError, match="no MGF"):
        numeric.mgf(rs.Model(WEATHER, CLAIMS, [0.03, -0.2]), 1 / 1000, horizon=2)


def test_a_deductible_applies_to_the_claims_of_each_state():
    layers = [rs.Layer(x, 200, 1000) for x in CLAIMS]
    law = numeric.distribution(rs.Model(WEATHER, CLAIMS), horizon=1, deductible=200, limit=1000)
    assert law.mean() == pytest.approx(numeric.moment(rs.Model(WEATHER, layers), horizon=1))


def test_only_like_claims_have_a_collective_counterpart():
    plain = rs.Period(rs.Model(rs.Erlang(1, 2.5), CLAIMS[1]), 4)
    assert rs.Portfolio([plain]).collective() == rs.Compound(rs.Poisson(10), CLAIMS[1])
    for model in (rs.Model(rs.Exponential(2), rs.Constant(1 + rs.gap)), rs.Model(WEATHER, CLAIMS)):
        with pytest.raises(rs.UnsupportedError, match="like claims"):
            rs.Portfolio([rs.Period(model, 4)]).collective()


@pytest.mark.parametrize(
    "model",
    [
        rs.Model(WEATHER, CLAIMS, [0.03, 0.08]),
        rs.Model(rs.Weibull(2, 0.4), rs.Constant(200 + 3000 * rs.gap), 0.04),
    ],
    ids=["force by state", "moving atom"],
)
def test_a_part_that_cannot_be_inverted_is_simulated(model):
    book = rs.Portfolio([rs.Period(model, 2), rs.Gamma(3, 0.01)])
    law, mean = numeric.distribution(book), numeric.moment(book)
    assert law.method == "simulation" and mean.engine != law.engine
    drawn = law.stop_loss(0)
    assert abs(drawn - mean) < 4 * drawn.error
    assert numeric.allocate(book, "std").total.engine != law.engine


def test_high_cumulants_of_a_period_do_not_cancel():
    claims, rate, force = rs.Gamma(2, 0.01), 1e5, 0.05
    book = rs.Portfolio([rs.Period(rs.Model(rs.Exponential(rate), claims, force), 1)], 3)
    right = 3 * rate * claims.moment(4) * -math.expm1(-4 * force) / (4 * force)
    found = numeric.cumulant(book, 4)
    assert abs(found - right) <= found.error < 1e-6 * right
