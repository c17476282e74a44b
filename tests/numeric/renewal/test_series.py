"""The power series in time, against SciPy's ODE solver and mpmath's matrix exponential."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special

import renewalsum as rs
from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.numeric._renewal import Frame, PowerSeries, paired

ODE = {"method": "DOP853", "rtol": 2.5e-14, "atol": 1e-300, "first_step": 1e-9}
ODE_ERROR = 2e-12
"""Relative. SciPy holds each of some hundred steps to its tolerance."""


def erlang(shape, rate, age):
    """The start, the quiet moves and the claims of Erlang gaps."""
    start = (rate * age) ** np.arange(shape) / special.factorial(np.arange(shape))
    claims = np.zeros((shape, shape))
    claims[-1, 0] = rate
    return start / start.sum(), rate * (np.eye(shape, k=1) - np.eye(shape)), claims


def by_series(model, horizon, age, points):
    frame = Frame(Quantity("laplace", model, [horizon], age=age))
    claims = frame.factors(points, lambda law, x: paired(law._log_laplace(np.outer(x, points))))
    with np.errstate(all="ignore"):
        logs, errors = PowerSeries.of(frame).transform(claims, 2e-12)
    return np.exp(logs), errors


@pytest.mark.parametrize(
    ("shape", "rate", "horizon", "age", "force", "unit"),
    [
        (2, 10, 1, 0.85, 0.05, 1),
        (3, 0.4, 12, 0, -0.02, 1e9),
        (7, 55, 1.1, 0.02, 1e-9, 1e-6),
        (2, 0.003, 0.5, 4e4, 0.3, 250),
    ],
)
def test_a_transform_on_a_line_solves_its_equation(shape, rate, horizon, age, force, unit):
    points = (0.1 + 1j * np.array([0, 0.05, 0.7, 9, 400])) / unit
    model = rs.Model(rs.Erlang(shape, rate), rs.Gamma(1.7, 1 / unit), force)
    found, errors = by_series(model, horizon, age, points)
    start, quiet, claims = erlang(shape, rate, age)
    for s, value, error in zip(points, found, errors, strict=True):

        def slope(time, y, s=s):
            return y @ (quiet + claims * (1 + s * unit * math.exp(-force * time)) ** -1.7)

        exact = integrate.solve_ivp(slope, (0, horizon), start + 0j, **ODE).y[:, -1].sum()
        assert abs(value - exact) <= error + ODE_ERROR * abs(found[0])
        assert error < 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_the_stated_error_holds_to_the_last_digits(seed):
    rng = np.random.default_rng(seed)
    shape, rate = int(rng.integers(2, 8)), 10 ** rng.uniform(-2, 1.7)
    age = rng.choice([0, 1, 300]) / rate
    points = rng.uniform(-0.3, 0.5) + 1j * np.array([0, 0.2, 3, 500])
    found, errors = by_series(rs.Model(rs.Erlang(shape, rate), rs.Exponential(1)), 1, age, points)
    start, quiet, claims = (mpmath.matrix(x.tolist()) for x in erlang(shape, rate, age))
    for s, value, error in zip(points, found, errors, strict=True):
        with mpmath.workdps(40):
            exact = sum(start.T * mpmath.expm(quiet + claims / (1 + mpmath.mpc(s)))) / sum(start)
        # The logarithm and its exponential are rounded too.
        assert abs(value - exact) <= error + 4e-16 * abs(value) * (1 + abs(np.log(value)))


@pytest.mark.parametrize("horizons", [[1e-4, 0.3, 2], np.linspace(0, 2, 1500), [2]])
def test_moments_under_a_trend_at_any_number_of_horizons(horizons):
    model = rs.Model(rs.Erlang(3, 4), rs.Exponential(2e-6), 0.07, trend=3 * sp.log(1 + rs.t))
    start, quiet, claims = erlang(3, 4, 0)

    def slope(time, y):
        (none, first, _), mean = y.reshape(3, 3), 5e5 * math.exp(-0.07 * time)
        added = np.array([0 * none, none * mean, 2 * mean * (first + none * mean)]) @ claims
        return (y.reshape(3, 3) @ (quiet + claims) + added).ravel() * 3 / (1 + time)

    solved = integrate.solve_ivp(
        slope, (0, 2), np.append(start, np.zeros(6)), t_eval=horizons, **ODE | {"atol": 1e-30}
    )
    _, first, second = solved.y.reshape(3, 3, -1).sum(axis=1)
    for verb, exact in ((numeric.moment, first), (numeric.variance, second - first**2)):
        found = verb(model, horizon=horizons)
        # Between its steps, SciPy interpolates to one order less.
        assert (abs(found - exact) <= found.error + 50 * ODE_ERROR * exact).all()
        assert (found.error <= 1e-10 * found).all()


def test_a_kink_of_the_trend_is_left_to_the_panels():
    trend = sp.Piecewise((rs.t, rs.t < 0.99), (3 * rs.t - 1.98, True))
    model = rs.Model(rs.Erlang(2, 5), rs.Constant(1), 0.2, trend=trend)
    frame = Frame(Quantity("moment", model, [1], [1]))
    assert PowerSeries(frame).moments(1, np.array([frame.span]), 1e-12) is None

    def worth(reading):
        date = reading if reading < 0.99 else (reading + 1.98) / 3
        return -2.5 * math.expm1(-10 * reading) * math.exp(-0.2 * date)

    exact, error = integrate.quad(worth, 0, 1.02, points=[0.99], epsrel=1e-13)
    found = numeric.moment(model, horizon=1)
    assert abs(found - exact) <= found.error + error


def test_strong_tilts_still_place_the_windows_of_a_far_tail():
    model = rs.Model(rs.Erlang(2, 0.5), rs.Gamma(11, 2e5), 0.01)
    found = numeric.distribution(model, horizon=8.5).tvar([0.99, 1 - 1e-7])
    other = numeric.distribution(model, horizon=8.5, method="volterra").tvar([0.99, 1 - 1e-7])
    assert (found.error < 1e-9 * found).all()
    assert (abs(found - other) <= found.error + other.error).all()


def test_a_trend_that_is_a_function_is_read_afresh():
    speed = [1.0]
    model = rs.Model(rs.Exponential(2), rs.Constant(1), 0.1, trend=lambda time: speed[0] * time)
    for speed[0] in (1.0, 3.0):
        found = numeric.moment(model, horizon=2)
        assert abs(found + 20 * speed[0] * math.expm1(-0.2)) <= found.error
