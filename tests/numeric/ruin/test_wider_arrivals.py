"""Ruin with Markovian arrivals, claims that hold the gap, and random ages."""

import math

import numpy as np
import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import equilibrium, gap, numeric

WEATHER = rs.Modulated([[-0.25, 0.25], [0.75, -0.75]], [1, 2 / 3], [1, 0])
SIZES = [rs.Exponential(1), rs.Erlang(2, 1)]
SWITCH = rs.Mixture([sp.exp(-gap / 2), 1 - sp.exp(-gap / 2)], SIZES)
DRAWS = {"method": "simulation", "size": 4000, "seed": 1}


def close(drawn, exact):
    return abs(drawn - exact) < 4.5 * drawn.error


@pytest.mark.parametrize("horizon", [6, math.inf])
@pytest.mark.parametrize(
    ("model", "age"),
    [
        (rs.Model(WEATHER, SIZES), 0.7),
        (rs.Model(WEATHER, SIZES), equilibrium(WEATHER)),
        (rs.Model(rs.Exponential(1), SWITCH), 0.7),
    ],
)
def test_three_engines_agree(model, age, horizon):
    asked = {"reserve": 3, "premium": 2, "age": age, "horizon": horizon}
    ladder, other = (
        numeric.ruin_probability(model, **asked, method=x) for x in ("auto", "galerkin")
    )
    assert ladder.engine == "ladder heights" and abs(ladder - other) <= ladder.error + other.error
    assert close(numeric.ruin_probability(model, **asked, **DRAWS), ladder)


def test_interest_by_state():
    model, asked = rs.Model(WEATHER, SIZES, [0.02, 0.3]), {"reserve": 3, "premium": 1.1}
    assert close(
        numeric.ruin_probability(model, **asked, **DRAWS), numeric.ruin_probability(model, **asked)
    )


@pytest.mark.parametrize("gaps", [rs.Erlang(3, 3), rs.Weibull(0.7, 0.8)])
def test_the_stationary_process_is_ruined_from_zero_as_a_poisson_one_is(gaps):
    model = rs.Model(gaps, rs.Erlang(2, 1))
    found = numeric.ruin_probability(model, reserve=0, premium=2.5, age=equilibrium(gaps))
    assert found == pytest.approx(2 / gaps.mean() / 2.5, rel=1e-10)


def test_a_cost_that_grows_with_the_gap_only_lowers_the_premium():
    """The claim 2 + 3 gap at the premium 6 leaves the same reserve as the claim 2 at the premium 3."""
    repair, plain = (rs.Model(rs.Exponential(1), rs.Constant(x)) for x in (2 + 3 * gap, 2))
    drawn = numeric.ruin_probability(repair, reserve=3, premium=6, size=2000, seed=1)
    assert drawn.simulated and close(drawn, numeric.ruin_probability(plain, reserve=3, premium=3))
    assert numeric.ruin_probability(repair, reserve=3, premium=4.9) == 1


def test_a_chain_that_never_moves_is_a_mixture_of_books():
    model = rs.Model(rs.Modulated(np.zeros((2, 2)), [1, 5], [0.5, 0.5]), rs.Exponential(1))
    found = numeric.ruin_probability(model, reserve=2, premium=2)
    assert found == pytest.approx((0.5 * math.exp(-1) + 1) / 2, rel=1e-10)


def test_what_is_not_served_says_so():
    model = rs.Model(WEATHER, SIZES)
    with pytest.raises(rs.UnsupportedError, match="use numeric.ruin_probability"):
        numeric.adjustment_coefficient(model, premium=2)
    with pytest.raises(rs.UnsupportedError, match="use ruin_probability"):
        numeric.multi_period_ruin(model, reserve=1, premium=lambda law: law.mean(), periods=2)
