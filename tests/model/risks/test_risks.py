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
