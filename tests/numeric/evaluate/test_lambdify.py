import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric
from renewalsum.numeric._evaluate import functions

SYMBOLS = lam, theta, delta, h, a = sp.symbols("lambda theta delta h a", positive=True)
ERLANG = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)


def model(gaps, dependence=None):
    return rs.Model(gaps, ERLANG.claims, delta, dependence)


def hostile_points(count, seed):
    """Scales from tiny to huge, with zero, negative and resonant interest."""
    rng = np.random.default_rng(seed)
    rate, size = 10 ** rng.uniform(-3, 4, count), 10 ** rng.uniform(-9, 6, count)
    horizon = 10 ** rng.uniform(-4, 5.3, count) / rate
    force = 10 ** rng.uniform(-12, 1, count) / horizon * rng.choice([1, 1, -1, 0], count)
    resonant = 2 * rate * rng.choice([1, 0.5, 1 + 1e-9], count)
    force = np.where(rng.random(count) < 0.15, resonant, force)
    return (
        rate,
        size,
        force,
        horizon,
        10 ** rng.uniform(-6, 6, count) * rng.choice([1, 1, 0], count) / rate,
    )


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (lambda: derive.moment(ERLANG, 1, horizon=h, age=a), 150),
        (lambda: derive.moment(ERLANG, 4, horizon=h, age=a), 30),
        (lambda: derive.variance(ERLANG, horizon=h, age=a), 60),
        (lambda: derive.skewness(ERLANG, horizon=h, age=a), 25),
        (lambda: derive.correlation(ERLANG, horizons=(h, 3 * h), age=a), 60),
        (lambda: derive.moment(model(rs.Erlang(3, lam)), 2, horizon=h, age=a), 60),
        (lambda: derive.moment(model(ERLANG.gaps, rs.FGM(0.5)), 2, horizon=h, age=a), 15),
        (
            lambda: derive.moment(
                model(rs.Hyperexponential([0.3, 0.7], [lam, 2])), 2, horizon=h, age=a
            ),
            60,
        ),
        (
            lambda: derive.moment(
                model(rs.Hypoexponential([lam, 2 * lam, 3 * lam, 7 * lam])), 1, horizon=h, age=a
            ),
            30,
        ),
        (lambda: derive.moment(ERLANG, 2, horizon=h, age=a).diff(a), 40),
    ],
)
def test_ten_digits_everywhere(build, count):
    formula, points = build(), hostile_points(count, count)
    expected = numeric.lambdify(formula, SYMBOLS, precision=14)(*points).astype(float)
    assert numeric.lambdify(formula, SYMBOLS)(*points) == pytest.approx(expected, rel=1e-10, abs=0)


def test_where_plain_lambdify_fails():
    fourth = derive.moment(ERLANG, 4, horizon=h, age=a)
    forces = [1e-4, 0, 20, 1e-300, -1e-9]
    expected = [
        numeric.moment(
            ERLANG.subs({lam: 10, theta: 1, delta: x}), 4, horizon=1, age=0.15, method="volterra"
        )
        for x in forces
    ]
    assert abs(sp.lambdify(SYMBOLS, fourth.expr)(10, 1, 1e-4, 1, 0.15) / expected[0] - 1) > 0.01
    for given in (fourth, fourth.expr):
        assert numeric.lambdify(given, SYMBOLS)(10, 1, forces, 1, 0.15) == pytest.approx(
            expected, rel=1e-10
        )


@pytest.mark.parametrize("gaps", [rs.Erlang(2, lam), rs.Erlang(3, lam)])
def test_many_points_agree_with_few_and_need_no_slow_route(gaps, monkeypatch):
    second = numeric.lambdify(derive.moment(model(gaps), 2, horizon=h, age=a), SYMBOLS)
    awkward = [0, 1e-12, 1e-4, -0.3, 20, 10 + 1e-9]
    expected = [
        numeric.moment(model(gaps).subs({lam: 10, theta: 1, delta: x}), 2, horizon=1, age=0.15)
        for x in awkward
    ]
    monkeypatch.delattr(functions, "precise")
    forces = np.append(awkward, np.linspace(0.5, 1, 13_000))
    assert second(10, 1, forces, 1, 0.15)[:6] == pytest.approx(expected, rel=1e-10)
    assert second(10, 1, awkward, 1, 0.15) == pytest.approx(expected, rel=1e-10)


def test_annuities_with_close_negative_and_complex_rates():
    r, s = sp.symbols("r s", real=True)
    pairs = [(0, 0), (1e-9, 2e-9), (-3, -3), (2, 2 + 1e-12), (-40, 500), (1e6, 0.1)]
    for rates in ((r, s, r), (r + sp.I * s, r - sp.I * s, r)):
        annuity = derive.AnnuityCertain(h, *rates)
        found = numeric.lambdify(annuity, [h, r, s])(1.5, *np.transpose(pairs))
        with mpmath.workdps(60):
            for x, pair in zip(found, pairs, strict=True):
                nodes = [0, *sp.lambdify([r, s], rates, "mpmath")(*map(mpmath.mpf, pair))]
                system = mpmath.diag([-node for node in nodes])
                system[0, 1] = system[1, 2] = system[2, 3] = 1
                assert x == pytest.approx(
                    float(mpmath.expm(1.5 * system)[0, 3].real), rel=1e-10, abs=0
                )


@pytest.mark.parametrize("force", [0, 1e-9, 0.05, -0.02])
def test_a_difference_of_formulas_keeps_its_digits_at_many_claims(force):
    mean, second = (derive.moment(model(rs.Exponential(lam)), n, horizon=h) for n in (1, 2))
    rates = np.linspace(1e4, 1e6, 50)
    annuity = -math.expm1(-20 * force) / (2 * force) if force else 10
    found = numeric.lambdify(second - mean**2, SYMBOLS[:4])(rates, 3, force, 10)
    assert found == pytest.approx(rates * 2 / 9 * annuity, rel=1e-10)


def test_a_function_pickles_and_is_right_among_threads():
    mean = derive.moment(ERLANG, 1, horizon=h, age=a)
    for precision in (None, 40):
        function = pickle.loads(pickle.dumps(numeric.lambdify(mean, SYMBOLS, precision=precision)))
        forces = [0, 1e-30, 0.05, 20] * 5
        expected = [function(10, 1, x, 1, 0.15) for x in forces]
        before = mpmath.mp.prec
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(lambda x, f=function: f(10, 1, x, 1, 0.15), forces)) == expected
        assert mpmath.mp.prec == before


def test_broadcasting_and_limits():
    mean = numeric.lambdify(
        derive.moment(ERLANG, 1, horizon=h, age=a), ["lambda", "theta", "delta", "h", "a"]
    )
    horizons, ages = np.array([[0], [2], [math.inf]]), [0, 1e4, math.inf]
    expected = numeric.moment(
        ERLANG.subs({lam: 10, theta: 2, delta: 0.05}), 1, horizon=horizons, age=ages
    )
    assert mean(10, 2, 0.05, horizons, ages) == pytest.approx(
        np.asarray(expected), rel=1e-10, abs=0
    )
    assert type(mean(10, 2, 0.05, 1, 0)) is float
    assert mean(10, 2, 0.05, [], 0).shape == (0,)
    poisson = derive.moment(model(rs.Exponential(lam)), 1, horizon=h, age=a)
    assert numeric.lambdify(poisson, SYMBOLS)(3, 2, 0, 4, [0, 1]).tolist() == pytest.approx([6, 6])
    assert numeric.lambdify(poisson, SYMBOLS[:4])(3, 2, 0, 4) == pytest.approx(6)


def test_transforms_through_their_singular_points():
    s = sp.Symbol("s", real=True)
    mgf = numeric.lambdify(derive.mgf(ERLANG, s, horizon=h, age=a), [*SYMBOLS, s])
    for force, tilt in ((0.05, 0.3), (0, 0.3), (1e-9, -2), (0.05, 0), (-20, 1e-10)):
        expected = numeric.mgf(
            ERLANG.subs({lam: 10, theta: 1, delta: force}),
            tilt,
            horizon=1,
            age=0.15,
            method="quadrature",
        )
        assert mgf(10, 1, force, 1, 0.15, tilt) == pytest.approx(expected, rel=1e-10)


def test_any_precision():
    mean = derive.moment(model(rs.Exponential(lam)), 1, horizon=h)
    found = numeric.lambdify(mean, SYMBOLS[:4], precision=200)(Fraction(1, 3), 7, 1e-40, 2)
    with mpmath.workdps(260):
        assert abs(found / (-mpmath.expm1(mpmath.mpf("-2e-40")) * 10**40 / 21) - 1) < mpmath.mpf(
            "1e-200"
        )


def test_refusals():
    mean = numeric.lambdify(derive.moment(ERLANG, 1, horizon=h, age=a), SYMBOLS)
    for point, error, words in [
        ((10, 1, 0.05, [1, -2], 0), rs.ParameterError, "h >= 0, which fails at h = -2"),
        ((0, 1, 0.05, 1, 0), rs.ParameterError, "lambda > 0"),
        ((10, 1, math.nan, 1, 0), rs.ParameterError, "NaN"),
        ((10, 1, 0.05, "1", 0), rs.ParameterError, "real numbers"),
        ((10, 1, 0.05, [1, 2], [1, 2, 3]), rs.ParameterError, "broadcast"),
        ((10, 1), rs.ParameterError, "takes 5"),
        ((10, 1, 0, math.inf, 0), rs.ParameterError, "delta > 0"),
        ((10, 1, -900, 1, 0), rs.DoesNotExistError, "too large"),
    ]:
        with pytest.raises(error, match=words):
            mean(*point)
    with pytest.raises(rs.DoesNotExistError, match="pole"):
        numeric.lambdify(1 / (h - 1), [h])(1)
    with pytest.raises(rs.DoesNotExistError, match="not real"):
        numeric.lambdify(sp.sqrt(1 - h), [h])(2)
    with pytest.raises(rs.ParameterError, match="no value was given for a"):
        numeric.lambdify(a * h, [h])
