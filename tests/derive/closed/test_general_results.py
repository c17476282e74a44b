"""Results for any shape, any gaps, any order or random interest, each against another route."""

import math
from dataclasses import dataclass

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric

lam, theta, delta, h, a, s, k, sigma = sp.symbols("lambda theta delta h a s k sigma", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
AT = {lam: 3.7, theta: 0.45, delta: 0.13, h: 1.7, a: 0.35, s: 0.2, k: 0.6, sigma: 0.11}
CLAIMS = rs.Gamma(2.5, theta)


def value(formula, point=AT):
    """The expression itself at the point, without deriving it again."""
    found = complex(
        formula.expr.xreplace({x: sp.Rational(str(y)) for x, y in point.items()}).evalf()
    )
    assert abs(found.imag) < 1e-12 * abs(found)
    return found.real


def assert_agrees(formula, point=AT, **options):
    """Within the stated error of the numeric layer's own route, which must itself be small."""
    question = formula.quantity.subs({x: y for x, y in point.items() if x in formula._symbols})
    expected = numeric._routes.answer(question, **options)
    assert expected.engine != "formula" and expected.error < 1e-7 * abs(expected)
    assert value(formula, point) == pytest.approx(expected, rel=1e-13, abs=3 * expected.error)
    assert all(str(step) for step in formula.steps)


@pytest.mark.parametrize("age", [0, a, sp.oo])
def test_erlang_gaps_of_any_shape(age):
    model = rs.Model(rs.Erlang(n, lam), CLAIMS, delta)
    for verb in (derive.renewal_function, derive.moment):
        formula = verb(model, horizon=h, age=age)
        assert formula.expr.has(sp.Sum) and n in formula.free_symbols
        for shape in (1, 2, 7):
            assert_agrees(formula, AT | {n: shape})
    assert not formula.subs({n: 2}).expr.has(sp.Sum)
    expected = numeric.moment(model.subs(AT | {n: 33}), 1, horizon=AT[h], age=AT.get(age, age))
    point = {x: y for x, y in (AT | {n: 33}).items() if x in formula.free_symbols}
    assert float(formula.subs(point)) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(rs.NoClosedFormError, match="give the shape a value"):
        derive.variance(model, horizon=h)


@pytest.mark.parametrize(
    "gaps",
    [rs.Gamma(1.7, lam), rs.Constant(k), rs.Uniform(0.2, k), rs.Weibull(0.8, k), rs.Erlang(n, lam)],
)
def test_an_infinite_horizon_for_any_gaps(gaps):
    model, point = rs.Model(gaps, CLAIMS, delta), AT | {n: 3}
    assert_agrees(
        derive.moment(model, 2 if isinstance(gaps, rs.Weibull) else 4, horizon=sp.oo), point
    )
    assert_agrees(derive.variance(model, horizon=sp.oo, age=a), point)


def test_an_infinite_horizon_under_dependence():
    tied = rs.Model(rs.Weibull(1.5, k), rs.Exponential(theta), delta, rs.FGM(-0.7))
    assert_agrees(derive.moment(tied, 2, horizon=sp.oo, age=a))


@dataclass(frozen=True)
class Abstract(rs.Law):
    def _transform(self, s):
        return sp.Function("L")(s)


def test_an_abstract_transform_gives_the_corollaries():
    first, second = sp.symbols("mu_1 mu_2", positive=True)
    model, transform = rs.Model(Abstract(), rs.Moments(first, second), delta), sp.Function("L")
    once, twice = transform(delta), transform(2 * delta)
    known = (second + 2 * first**2 * once / (1 - once)) / (1 - twice)
    assert sp.simplify(derive.moment(model, 2, horizon=sp.oo).expr / known) == twice
    aged = derive.moment(model, 2, horizon=sp.oo, age=a).expr
    assert sp.simplify(aged / known) == sp.Function("L_a")(2 * delta, a)


def test_cumulants():
    for gaps in (rs.Exponential(lam), rs.Erlang(2, lam)):
        assert_agrees(derive.cumulant(rs.Model(gaps, CLAIMS, delta), 4, horizon=h, age=a))
    compound = derive.cumulant(rs.Compound(rs.Poisson(lam), rs.Exponential(theta)), 5)
    assert compound.expr == 120 * lam / theta**5


@pytest.mark.parametrize(
    ("claims", "trend"), [(CLAIMS, None), (rs.Pareto(7, theta), None), (CLAIMS, rs.t**2)]
)
def test_a_cumulant_of_any_order(claims, trend):
    model = rs.Model(rs.Exponential(lam), claims, delta, trend=trend)
    general = derive.cumulant(model, n, horizon=h)
    for order in (1, 3):
        expected = numeric.cumulant(model.subs(AT), order, horizon=AT[h])
        assert value(general, AT | {n: order}) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(rs.NoClosedFormError, match="Poisson"):
        derive.cumulant(rs.Model(rs.Erlang(2, lam), claims), n, horizon=h)


@pytest.mark.parametrize(
    ("verb", "claims", "changes"),
    [
        (derive.mgf, CLAIMS, {"discount": delta}),
        (derive.mgf, rs.Uniform(1, 3), {"discount": -delta}),
        (derive.mgf, CLAIMS, {"discount": delta, "trend": rs.t**1.5}),
        (derive.laplace, rs.Pareto(1.5, theta), {"discount": delta}),
        (derive.laplace, rs.Weibull(0.7, 1000), {}),
    ],
)
def test_the_poisson_transform_is_an_integral_for_any_claims(verb, claims, changes):
    formula = verb(rs.Model(rs.Exponential(lam), claims, **changes), s, horizon=h)
    assert formula.expr.has(sp.Integral)
    assert_agrees(formula)


@pytest.mark.parametrize(
    "gaps", [rs.Exponential(lam), rs.Erlang(3, lam), rs.Hyperexponential([0.3, 0.7], [lam, 2])]
)
def test_the_long_run_line(gaps):
    model = rs.Model(gaps, CLAIMS)
    for verb in ("moment", "variance"):
        line = derive.asymptote(getattr(derive, verb)(model, horizon=h, age=a), h)
        assert line.expr.has(h) and not line.expr.diff(h).has(h)
        expected = getattr(numeric, verb)(model.subs(AT), horizon=40, age=AT[a])
        assert value(line, AT | {h: 40}) == pytest.approx(expected, rel=1e-11)


def test_the_long_run_line_needs_only_moments_of_the_gaps():
    model = rs.Model(rs.Weibull(1.5, k), CLAIMS)
    line = derive.asymptote(derive.Quantity("variance", model, (h,), age=a), h)
    expected = numeric.variance(model.subs(AT), horizon=15, age=AT[a])
    assert value(line, AT | {h: 15}) == pytest.approx(expected, rel=1e-8)
    with pytest.raises(rs.DoesNotExistError, match="lattice"):
        derive.asymptote(derive.Quantity("variance", rs.Model(rs.Constant(k), CLAIMS), (h,)), h)


def test_the_long_run_line_of_arithmetic_and_of_dependent_claims():
    model = rs.Model(rs.Erlang(2, lam), CLAIMS, 0, rs.FGM(-0.7))
    mean, second = (derive.moment(model, order, horizon=h, age=a) for order in (1, 2))
    expected = numeric.variance(model.subs(AT), horizon=40, age=AT[a])
    for variance in (second - mean**2, derive.variance(model, horizon=h, age=a)):
        line = derive.asymptote(variance, h)
        assert value(line, AT | {h: 40}) == pytest.approx(expected, rel=1e-11)


def test_the_asymptote_of_a_given_expression():
    assert derive.asymptote((h**2 + 1) / (h + a) + sp.exp(-h) * sp.sin(h), h).expr == h - a
    growing = derive.mgf(rs.Model(rs.Erlang(3, 1), rs.Exponential(1)), 0.5, horizon=h)
    for expr in (sp.exp(-h) * 3**h, sp.exp(-h) * sp.cosh(2 * h), h + sp.cos(h), growing):
        with pytest.raises(rs.DoesNotExistError, match="no polynomial"):
            derive.asymptote(expr, h)


@pytest.mark.parametrize("symbol", [delta, h])
def test_a_series_misses_by_its_next_power(symbol):
    model = rs.Model(rs.Erlang(2, lam), CLAIMS, delta)
    series = derive.variance(model, horizon=h, age=a).series(symbol, 0, 3).removeO()
    misses = []
    for small in (0.002, 0.001):
        point = AT | {symbol: small}
        expected = numeric.variance(model.subs(point), horizon=point[h], age=point[a])
        misses.append(value(series, point) - expected)
    assert misses[0] / misses[1] == pytest.approx(2**3, rel=0.02)


def test_with_interest_the_asymptote_is_the_limit():
    force = sp.Symbol("delta", real=True)
    model = rs.Model(rs.Erlang(3, lam), CLAIMS, force)
    limit = derive.asymptote(derive.std(model, horizon=h, age=a), "h")
    assert sp.Gt(force, 0, evaluate=False) in limit.conditions
    expected = numeric.std(model.subs(AT | {force: 0.13}), horizon=math.inf, age=AT[a])
    assert value(limit, AT | {force: 0.13}) == pytest.approx(expected, rel=1e-11)
    for diverging in (model.subs({force: -0.1}), model.subs({force: 0})):
        with pytest.raises(rs.DoesNotExistError, match="no polynomial|diverges"):
            derive.asymptote(derive.std(diverging, horizon=h), h)


@pytest.mark.parametrize(
    "interest",
    [
        rs.Vasicek(0.03, delta, k, sigma),
        rs.HoLee(delta, -0.01, sigma),
        rs.HoLee(delta, k, 0),
        rs.HoLee(delta, -k, 0),
        rs.Vasicek(delta, delta, k, 0),
    ],
)
def test_random_interest(interest):
    poisson = rs.Model(rs.Exponential(lam), CLAIMS, interest)
    second = derive.moment(poisson, 2, horizon=h)
    assert second.expr.has(sp.Integral) == (interest.volatility != 0)
    assert_agrees(second)
    assert_agrees(derive.moment(rs.Model(rs.Erlang(2, lam), CLAIMS, interest), 1, horizon=h, age=a))


@pytest.mark.long
def test_a_covariance_under_random_interest():
    model = rs.Model(rs.Erlang(2, lam), CLAIMS, rs.Vasicek(0.03, delta, k, sigma))
    assert_agrees(derive.covariance(model, horizons=(1, h), age=a))
    with pytest.raises(rs.NoClosedFormError, match="up to the second"):
        derive.moment(model, 3, horizon=h)
