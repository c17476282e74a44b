import copy
import math
import pickle
import sys
import threading

import mpmath
import numpy as np
import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric
from renewalsum.derive._formulas import budget

lam, theta, h, a, s = sp.symbols("lambda theta h a s", positive=True)
delta = sp.Symbol("delta", real=True)
POISSON = rs.Model(rs.Exponential(lam), rs.Exponential(theta), delta)
ERLANG = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)
POINT = {lam: 7, theta: 0.4, delta: 0.03, h: 2.5, a: 0.3}
BOOK = ERLANG.subs(POINT)


def moments(model=ERLANG):
    return [derive.moment(model, n, horizon=h, age=a) for n in (1, 2)]


def test_every_operator_gives_a_formula_with_the_right_value():
    mean, second = moments()
    m, q = (float(numeric.moment(BOOK, n, horizon=2.5, age=0.3)) for n in (1, 2))
    cases = [
        (second - mean**2, q - m * m),
        (1 + mean, 1 + m),
        (h * mean - 0.1, 2.5 * m - 0.1),
        (sp.Rational(1, 3) / mean, 1 / 3 / m),
        (np.float64(1.5) * mean / second, 1.5 * m / q),
        (2 ** (-mean), 2**-m),
        (abs(3 - mean), m - 3),
        (second**0.5, q**0.5),
        (sum([mean, second]), m + q),
    ]
    for formula, expected in cases:
        assert isinstance(formula, derive.Formula)
        assert float(formula.subs(POINT)) == pytest.approx(expected, rel=1e-11)
        assert float(formula.expr.subs(POINT)) == pytest.approx(expected, rel=1e-9)


def test_bad_operands_are_refused():
    mean, _ = moments()
    with pytest.raises(TypeError):
        mean + "h"
    with pytest.raises(rs.DoesNotExistError, match="divides by zero"):
        mean / 0
    with pytest.raises(rs.ParameterError, match="no single value"):
        derive.theorem("3.1") + 1


def test_arithmetic_keeps_conditions_and_names():
    mean, second = moments()
    spread = second - mean**2
    assert set(mean.conditions) <= set(spread.conditions)
    assert str(spread).startswith("E[Z_a(h)**2] - E[Z_a(h)]**2")
    assert str(spread).count(" p = ") == 1
    with pytest.raises(rs.ParameterError):
        spread.subs({h: -1})
    with pytest.raises(rs.ParameterError):
        numeric.lambdify(spread, list(POINT))(-7, 1, 0.03, 1, 0)


def test_two_pieces_of_one_name_are_kept_apart():
    older, younger = (derive.moment(ERLANG, 1, horizon=h, age=x) for x in (2 * a, a))
    shown = str(older - younger)
    assert shown.count(" p = ") == shown.count(" xi = ") == 1


@pytest.mark.parametrize("force", [0, 1e-9, 0.05, -0.02])
def test_a_difference_is_accurate_among_many_claims(force):
    mean, second = moments(POISSON)
    found = numeric.lambdify(second - mean**2, list(POINT))(1e5, 0.4, force, 1, 0.3)
    annuity = -np.expm1(-2 * force) / (2 * force) if force else 1
    assert found == pytest.approx(1e5 * 2 / 0.16 * annuity, rel=1e-10)


@pytest.mark.parametrize("force", [0, -14, 7])
def test_arithmetic_is_exact_where_poles_meet(force):
    mean, second = moments()
    point = POINT | {delta: force, h: 0.2}
    expected = numeric.variance(ERLANG.subs(point), horizon=0.2, age=0.3)
    assert float((second - mean**2).subs(point)) == pytest.approx(expected, rel=1e-11)


def test_sympy_takes_a_formula():
    mean, second = moments(POISSON)
    assert sp.latex(mean) == sp.latex(mean.expr)
    assert sp.pretty(mean) == sp.pretty(mean.expr)
    assert sp.simplify(sp.simplify(mean) - mean.expr) == 0
    assert sp.diff(mean, h).equals(lam / theta * sp.exp(-delta * h))
    assert sp.diff(mean, (h, 2)) == sp.diff(mean, h, h) == mean.diff(h, 2)
    assert sp.Matrix([mean, second])[1] == second.expr
    value = float(mean.subs(POINT))
    assert float(sp.N(mean.subs(POINT))) == pytest.approx(value)
    for module in ("math", "numpy", "mpmath", None):
        assert sp.lambdify(list(POINT), mean, module)(*POINT.values()) == pytest.approx(value)
    assert sp.solve(mean.subs({delta: 0}) - 3, h) == [3 * theta / lam]
    assert sp.solve(sp.Eq(mean.subs({delta: 0}), 3), h) == [3 * theta / lam]


def test_evalf_gives_every_digit():
    mean, _ = moments(POISSON)
    found = mean.evalf(50, subs=POINT | {delta: 1e-30})
    with mpmath.workdps(90):
        force = mpmath.mpf(10) ** -30
        assert abs(found / (-17.5 * mpmath.expm1(-2.5 * force) / force) - 1) < 1e-49
    assert mean.subs({lam: 1 / 4}).evalf().free_symbols == {theta, delta, h}
    root = sp.sqrt(2)
    assert derive.Formula((1 + root) ** 2 - 3 - 2 * root).evalf() == 0


def test_limits():
    mean, second = moments()
    spread, p = second - mean**2, lam * a / (1 + lam * a)
    assert mean.limit(delta, 0) == mean.subs({delta: 0})
    assert mean.limit(h, sp.oo).equals(derive.moment(ERLANG, 1, horizon=sp.oo, age=a))
    assert sp.Gt(delta, 0, evaluate=False) in spread.limit(h, sp.oo).conditions
    assert (mean / h).limit(h, 0).equals(lam * p / theta)
    assert (mean / h).subs({h: 0}).equals(lam * p / theta)
    assert (mean / h).subs({delta: 0}).limit(h, sp.oo).expr == lam / (2 * theta)
    assert (spread / h).subs({delta: 0}).limit(h, sp.oo).expr == 3 * lam / (4 * theta**2)
    assert mean.subs({delta: 0}).limit(h, sp.oo).expr == sp.oo
    assert derive.Formula(sp.sign(delta)).limit(delta, 0, "-").expr == -1
    with pytest.raises(rs.NoClosedFormError, match="not found"):
        derive.Formula(sp.sin(h)).limit(h, sp.oo)


def test_series():
    mean, _ = moments(POISSON)
    expected = lam / theta * (h - delta * h**2 / 2 + delta**2 * h**3 / 6)
    found = mean.series(delta, 0, 3)
    assert sp.expand(found.expr.removeO() - expected) == 0
    assert found.expr.getO() == sp.O(delta**3)
    assert found.removeO().equals(expected)
    assert (mean / h).series(h, 0, 2).removeO().equals(lam / theta * (1 - delta * h / 2))
    with pytest.raises(rs.ParameterError, match="removeO"):
        found.subs({delta: 0.01})


@pytest.mark.parametrize(("symbol", "at"), [(delta, 0), (h, 0), (delta, -2 * lam), (h, 1)])
def test_a_series_is_as_close_as_its_order_says(symbol, at):
    _, second = moments()
    near = {symbol: at + sp.Rational(1, 10**20)}
    rest = {x: entry for x, entry in (POINT | {lam: 0.7}).items() if x != symbol}
    polynomial = second.series(symbol, at, 3).removeO()
    exact, truncated = (x.subs(near).evalf(80, subs=rest) for x in (second, polynomial))
    assert 1e-65 < abs(exact - truncated) < 1e-50


def test_the_derivatives_of_a_transform_at_zero_are_moments():
    mean, second = moments()
    mgf, laplace = (verb(ERLANG, s, horizon=h, age=a) for verb in (derive.mgf, derive.laplace))
    assert mgf.diff(s).subs({s: 0}) == mean
    assert sp.diff(mgf, s, 2).subs(s, 0) == second
    assert laplace.diff(s).subs({s: 0}).equals(-mean)
    assert mgf.diff(s, h).subs({s: 0}).equals(mean.diff(h))
    assert (mgf**3).diff(s).subs({s: 0}).equals(3 * mean)
    assert mgf.series(s, 0, 3).removeO().equals(1 + s * mean + s**2 * second / 2)


def test_simplify_finds_the_variance():
    mean, second = moments(POISSON)
    short = (second - mean**2).simplify()
    assert short.equals(lam / theta**2 * (1 - sp.exp(-2 * delta * h)) / delta)
    assert sp.count_ops(short.expr) < 14
    mean, second = moments()
    assert (second - mean**2 - derive.variance(ERLANG, horizon=h, age=a)).simplify().expr == 0


def test_equals_sees_through_the_form_and_notices_the_least_difference():
    model = rs.Model(rs.Erlang(3, lam), rs.Exponential(theta), delta)
    mean, second = moments(model)
    variance = derive.variance(model, horizon=h, age=a)
    assert (second - mean**2).equals(variance) is True
    assert mean.equals(mean.expr) is True
    assert mean.equals(mean + sp.Rational(1, 10**40) * a) is False
    assert derive.Formula(sp.Abs(delta)).equals(delta) is False
    assert derive.Formula(sp.Function("f")(h)).equals(h) is None


RESULTS = {
    "moment": lambda: moments()[1],
    "arithmetic": lambda: moments()[1] - moments()[0] ** 2,
    "derivative": lambda: moments()[0].diff(delta),
    "roots": lambda: moments(rs.Model(rs.Hypoexponential([1, 2, 3, lam]), rs.Constant(2)))[0],
    "mgf": lambda: derive.mgf(ERLANG, s, horizon=h),
    "ruin": lambda: derive.ruin_probability(POISSON.subs({delta: 0}), reserve=a, premium=s),
    "compound": lambda: derive.cdf(rs.Compound(rs.Poisson(lam), rs.Erlang(2, theta)), h),
    "theorem": lambda: derive.theorem("3.1"),
    "specialised": lambda: derive.theorem("3.1", ERLANG),
    "ode": lambda: derive.mgf_ode(ERLANG, s, horizon=h, age=a),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_compare_hash_and_pickle(name):
    result, again = RESULTS[name](), RESULTS[name]()
    loaded = pickle.loads(pickle.dumps(result))
    assert result == again == loaded == copy.deepcopy(result) == copy.copy(result)
    assert len({result, again, loaded}) == 1
    assert result != moments()[0]
    assert result != "text"
    assert type(loaded) is type(result)
    assert loaded.conditions == result.conditions
    assert loaded.latex(document=True) == result.latex(document=True)
    if lam in result.free_symbols:
        assert loaded.subs({lam: 4}) == result.subs({lam: 4})


def test_odes_with_other_initial_conditions_differ():
    assert derive.mgf_ode(ERLANG, s, horizon=h, age=a) != derive.mgf_ode(ERLANG, s, horizon=h)


def test_a_search_that_does_not_end_is_refused_in_any_thread(monkeypatch):
    monkeypatch.setattr(budget, "SECONDS", 0.05)
    x, errors = sp.Symbol("x"), []
    hard = derive.Formula(sp.Integral(sp.exp(-delta * x) * sp.sin(lam * x) ** 9 * x**7, (x, 0, h)))

    def attempt():
        tracer = sys.gettrace()
        with pytest.raises(rs.LimitError, match="given up") as caught:
            hard.doit()
        errors.append((caught.type, sys.gettrace() is tracer))

    thread = threading.Thread(target=attempt)
    thread.start()
    thread.join()
    attempt()
    assert errors == [(rs.LimitError, True)] * 2


def test_a_deep_recursion_is_evaluated_piece_by_piece():
    model = rs.Model(rs.Gamma(0.6, 3.7), rs.Exponential(0.45), 0.13)
    formula = derive.moment(model, 12, horizon=sp.oo, age=0.35)
    assert float(formula) == pytest.approx(numeric.lambdify(formula, [])(), rel=1e-12)
    assert abs(formula.evalf(40) / formula.evalf(70) - 1) < 1e-39


def test_equations_take_the_limit_where_they_are_indeterminate():
    done = derive.theorem("3.1", rs.Model(rs.Erlang(2, 4), rs.Constant(1), delta)).doit()
    found = done.subs({delta: 0, "a": 0, "h": 1}).expr.rhs
    assert float(found) == pytest.approx(2 - (1 - math.exp(-8)) / 4, rel=1e-12)
