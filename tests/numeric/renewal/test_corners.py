"""Trends, forces and claims with kinks and jumps in time, against SciPy between those dates."""

import functools
import itertools
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import numeric, t
from renewalsum.model._processes import corners_of

RATE, HORIZON, UNIT = 3.7, 4.6, 2500
FROM, TO = 2.31, 2.33
DATES = sorted({*range(5), *np.arange(5) + 0.25, FROM, TO, HORIZON})
QUIET, CLAIM = RATE * np.array([[-1, 1], [0, -1.0]]), RATE * np.array([[0, 0], [1.0, 0]])
ODE_ERROR = 1e-11
"""Relative, for a variance from two moments that SciPy holds to 3e-14 in each step."""


def case(mean=1, force=0.05, trend=None):
    return rs.Model(rs.Erlang(2, RATE), rs.Exponential(1 / (UNIT * mean)), force, trend=trend)


def usual(x):
    return math.exp(-0.05 * x)


# Each has the model, the speed of its clock, and the worth of a claim in units.
CASES = {
    "a week of storms": (
        case(sp.Piecewise((1, t < FROM), (10, t < TO), (1, True))),
        lambda x: 1,
        lambda x: usual(x) * (1 + 9 * (FROM < x < TO)),
    ),
    "the same by its distance": (
        case(sp.Piecewise((10, abs(t - 2.32) < 0.01), (1, True))),
        lambda x: 1,
        lambda x: usual(x) * (1 + 9 * (FROM < x < TO)),
    ),
    "yearly indexation": (
        case(1.04 ** sp.floor(t)),
        lambda x: 1,
        lambda x: usual(x) * 1.04 ** int(x),
    ),
    "winters": (
        case(sp.Piecewise((4, sp.Mod(t, 1) < 0.25), (1, True))),
        lambda x: 1,
        lambda x: usual(x) * (1 + 3 * (x % 1 < 0.25)),
    ),
    "a spike of interest": (
        case(force=sp.Piecewise((0.9, (t > FROM) & (t < TO)), (0.05, True))),
        lambda x: 1,
        lambda x: usual(x) * math.exp(-0.85 * max(min(x, TO) - FROM, 0)),
    ),
    "a larger book": (case(trend=sp.Max(t, 3 * t - 2 * FROM)), lambda x: 1 + 2 * (x > FROM), usual),
    "a closed season": (
        case(trend=t - sp.Max(sp.Min(t, 3) - FROM, 0)),
        lambda x: 1 - (FROM < x < 3),
        usual,
    ),
}


def solved(slope, state):
    for low, high in itertools.pairwise(DATES):

        def inside(x, y, low=low, high=high):
            return slope(min(max(x, low + 1e-14), high - 1e-14), y.reshape(-1, 2)).ravel()

        run = integrate.solve_ivp(
            inside, (low, high), state.ravel(), "DOP853", rtol=3e-14, atol=1e-18
        )
        state = run.y[:, -1]
    return state.reshape(-1, 2).sum(axis=1)


@functools.cache
def moments(name):
    _, speed, worth = CASES[name]

    def slope(x, y):
        added = np.array([0 * y[0], y[0], 2 * (y[1] + y[0] * worth(x))]) * worth(x)
        return speed(x) * (y @ (QUIET + CLAIM) + added @ CLAIM)

    _, first, second = solved(slope, np.eye(6)[0])
    return UNIT * first, UNIT**2 * (second - first**2)


def transform(name, s):
    _, speed, worth = CASES[name]

    def slope(x, y):
        return speed(x) * (y @ QUIET + y @ CLAIM / (1 + s[:, None] * UNIT * worth(x)))

    return solved(slope, np.tile([1 + 0j, 0], len(s)))


@pytest.mark.parametrize("method", ["ode", "volterra", "quadrature"])
@pytest.mark.parametrize("name", CASES)
def test_the_mean_and_the_variance(name, method):
    for verb, exact in zip((numeric.moment, numeric.variance), moments(name), strict=True):
        found = verb(CASES[name][0], horizon=HORIZON, method=method)
        assert abs(found - exact) <= found.error + ODE_ERROR * exact
        assert found.error < (1e-6 if method == "volterra" else 1e-9) * exact


@pytest.mark.parametrize("name", CASES)
def test_many_horizons_of_which_one_is_a_corner(name):
    found = numeric.variance(CASES[name][0], horizon=[1, FROM, HORIZON])
    alone = numeric.variance(CASES[name][0], horizon=FROM)
    assert abs(found[1] - alone) <= found.error[1] + alone.error
    assert abs(found[2] - moments(name)[1]) <= found.error[2] + ODE_ERROR * found[2]


@pytest.mark.parametrize("name", CASES)
def test_the_transform_and_the_tail(name):
    model, (mean, variance) = CASES[name][0], moments(name)
    for method in ("ode", "volterra"):
        found = numeric.laplace(model, 1 / mean, horizon=HORIZON, method=method)
        assert abs(found - transform(name, np.array([1 / mean]))[0]) <= found.error + ODE_ERROR
    x, k = mean + 2 * math.sqrt(variance), np.arange(61)
    s = (11 + 1j * np.pi * k) / x
    euler = (-1.0) ** k * stats.binom.sf(k - 41, 20, 0.5) * np.where(k, 1, 0.5)
    exact = math.exp(11) / x * euler @ ((1 - transform(name, s)) / s).real
    found = numeric.distribution(model, horizon=HORIZON).sf(x)
    # Euler's sum multiplies the solver's error by exp(11).
    assert abs(found - exact) <= found.error + 2e-9
    assert found.error < 1e-8


def test_a_short_spell_decides_what_exists():
    storm = (t > FROM) & (t < TO)
    heavy = rs.Model(rs.Erlang(2, RATE), rs.Pareto(sp.Piecewise((1.5, storm), (3, True)), UNIT))
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.variance(heavy, horizon=HORIZON)
    with pytest.raises(rs.DoesNotExistError, match="no MGF"):
        numeric.mgf(CASES["a week of storms"][0], 0.5 / UNIT, horizon=HORIZON)


HEAVY_AT_TIMES = {
    "a late year of many": sp.Piecewise(
        *[(1.5 if k == 18 else 3 + k / 10, t < (k + 1) / 4.5) for k in range(19)], (4, True)
    ),
    "a smooth season": 3 + 1.1 * sp.sin(2 * sp.pi * (t - 0.1)),
    "one dip": 1.95 + 5 * (t - 1.7) ** 2,
    "the end of each year": 3 - 1.01 * sp.Mod(t, 1),
}


@pytest.mark.parametrize("method", ["auto", "volterra", "quadrature", "simulation", "closed"])
@pytest.mark.parametrize("name", HEAVY_AT_TIMES)
def test_the_worst_date_decides_what_exists_on_every_route(name, method):
    model = rs.Model(rs.Erlang(2, RATE), rs.Pareto(HEAVY_AT_TIMES[name], UNIT), 0.03)
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.variance(model, horizon=HORIZON, method=method)


@pytest.mark.parametrize("name", HEAVY_AT_TIMES)
def test_the_worst_date_decides_for_a_distribution_and_a_portfolio(name):
    model = rs.Model(rs.Erlang(2, RATE), rs.Pareto(HEAVY_AT_TIMES[name], UNIT), 0.03)
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.distribution(model, horizon=HORIZON).std()
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.variance(rs.Portfolio([rs.Period(model, HORIZON)] * 2), method="simulation")


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_law_must_make_sense_on_every_date(method):
    wave = sp.sin(8 * sp.pi * t)
    for law in (rs.Exponential(2 + 2.5 * wave), rs.Uniform(100 + t, 101 + t + 1.5 * wave)):
        with pytest.raises(rs.ParameterError, match="must be greater"):
            numeric.moment(rs.Model(rs.Erlang(2, RATE), law), horizon=1, method=method)


def test_a_step_on_the_last_date_counts_only_if_a_claim_can_fall_on_it():
    claims = rs.Pareto(sp.Piecewise((3.5, t < 2), (1.5, True)), UNIT)
    found = numeric.variance(rs.Model(rs.Exponential(RATE), claims), horizon=2)
    assert abs(found - 2 * RATE * 2 * UNIT**2 / (2.5 * 1.5)) <= found.error < 1e-9 * found
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.variance(rs.Model(rs.Constant(0.5), claims), horizon=2)


def test_a_season_may_vanish_for_an_instant():
    claims = rs.Exponential(1 / (UNIT * sp.sin(sp.pi * t) ** 2))
    found = numeric.moment(rs.Model(rs.Exponential(RATE), claims), horizon=8)
    assert abs(found - 4 * RATE * UNIT) <= found.error < 1e-9 * found


def test_the_mgf_ends_at_the_date_of_the_largest_claims():
    model = rs.Model(rs.Erlang(2, RATE), rs.Exponential(0.5 + 50 * (t - 0.37) ** 2))
    with pytest.raises(rs.DoesNotExistError, match=r"no MGF at or beyond 0\.5"):
        numeric.mgf(model, 0.8, horizon=1)


def test_monthly_steps_from_a_later_date():
    model = rs.Model(rs.Exponential(40), rs.Constant(UNIT * 1.003 ** sp.floor(12 * t)), 0.04)
    months = np.arange(18, 378)
    paid = 1.003**months * np.exp(-0.04 * (months - 18) / 12) * -math.expm1(-0.04 / 12) / 0.04
    found = numeric.moment(model, horizon=30, start=1.5)
    assert abs(found - 40 * UNIT * paid.sum()) <= found.error < 1e-9 * found


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (sp.Min(t, 0.3, 1 - t), [0.3, 0.5, 0.7]),
        (sp.ceiling(4 * t**2), [0.5, 0.5**0.5, 0.75**0.5]),
        (sp.frac(25 * t) + sp.Heaviside(t - 0.5), [*np.arange(1, 25) / 25, 0.5]),
        (sp.Piecewise((1, abs(t - 0.55) < 1e-6), (0, True)), [0.55 - 1e-6, 0.55, 0.55 + 1e-6]),
        (sp.exp(-t), []),
    ],
)
def test_corners_are_found_between_few_probes(expr, expected):
    found = corners_of([expr], t, np.linspace(0.01, 0.99, 6), 100)
    assert found == pytest.approx(sorted(expected), rel=1e-15)


def test_stairs_and_joined_conditions_are_evaluated_on_arrays():
    x = sp.Symbol("x", real=True)
    inside = sp.Piecewise((7, (x > -1) & (x <= 2) | (x >= 5)), (0, True))
    expr = inside + 10 * sp.floor(x) + 100 * sp.ceiling(x) + sp.Mod(x, 3) + sp.frac(x)
    expr += 1000 * sp.Heaviside(x - 2) + 4000 * sp.sign(x + 1)
    points = [-2.5, -1, 0.25, 2, 3.75, 5]
    exact = [float(expr.subs(x, sp.Rational(n))) for n in points]
    assert numeric.lambdify(expr, [x])(np.array(points)).tolist() == exact
