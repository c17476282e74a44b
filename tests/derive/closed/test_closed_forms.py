import math

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric
from renewalsum.model._base import substitute
from renewalsum.numeric._routes import answer

lam, theta, delta, h, a, u, w, z, t = sp.symbols("lambda theta delta h a u w z t", positive=True)
omega = sp.Symbol("omega", real=True)
ERLANG = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)
POINT = {
    lam: 3.7,
    theta: 0.45,
    delta: 0.13,
    h: 1.7,
    a: 0.35,
    u: 0.6,
    w: 0.3,
    omega: -0.7,
    z: 9,
    t: 2,
}
CYCLE = rs.PhaseType([0.6, 0.4, 0], [[-3, 2, 0.5], [0, -4, 3], [1.5, 0, -2.5]])
GAPS = [
    rs.Exponential(lam),
    rs.Erlang(2, lam),
    rs.Erlang(3, lam),
    rs.Erlang(5, lam),
    rs.Erlang(8, lam),
    rs.Hyperexponential([w, 1 - w], [lam, 2]),
    rs.Hyperexponential([0.2, 0.3, 0.5], [1, lam, 9]),
    rs.Hypoexponential([lam, 2, 5]),
    rs.Hypoexponential([lam, 30, 0.1]),
    rs.Hypoexponential([lam, 2, 5, 6]),
    rs.Mixture([0.4, 0.6], [rs.Erlang(2, lam), rs.Exponential(lam)]),
    CYCLE,
]


def assert_matches_matrix(formula, point=POINT):
    """Each form of the formula, in high precision, against the matrix exponential."""
    expected = answer(formula.quantity.subs(point), "matrix")
    assert expected.error < 1e-10 * abs(expected)
    assert not formula.expr.has(derive.AnnuityCertain)
    symbols = sorted(formula.quantity.free_symbols, key=str)
    plain = numeric.lambdify(formula.expr, symbols, precision=20)(*(point[x] for x in symbols))
    values = {x: sp.Rational(str(y)) for x, y in point.items()}
    written = substitute(formula._written.written_out(), values).evalf(20)
    for found in (plain, written):
        assert complex(found) == pytest.approx(float(expected), rel=0, abs=3 * expected.error)


@pytest.mark.parametrize("gaps", GAPS)
def test_symbolic_moments_are_real_and_right(gaps):
    second = derive.moment(rs.Model(gaps, rs.Gamma(2.5, theta), delta), 2, horizon=h, age=a)
    assert not second.expr.has(sp.I)
    assert_matches_matrix(second)


@pytest.mark.parametrize("gaps", [*GAPS[:3], GAPS[5], pytest.param(CYCLE, marks=pytest.mark.long)])
def test_dependent_moments(gaps):
    model = rs.Model(gaps, rs.Erlang(2, theta), delta, rs.FGM(omega))
    assert_matches_matrix(derive.moment(model, 1 if gaps is CYCLE else 2, horizon=h, age=a))


@pytest.mark.long
@pytest.mark.parametrize(
    ("discount", "dependence"), [(delta, None), (0, None), (-lam, None), (delta, rs.FGM(omega))]
)
def test_every_statistic(dependence, discount):
    gaps = rs.Exponential(lam) if dependence else rs.Erlang(2, lam)
    model = rs.Model(gaps, rs.Exponential(theta), discount, dependence)
    for verb in (derive.renewal_function, derive.variance, derive.std, derive.skewness):
        assert_matches_matrix(verb(model, horizon=h, age=a))
    for verb in (derive.covariance, derive.correlation):
        assert_matches_matrix(verb(model, horizons=(u, h), age=a))
    past = {"age": a, "start": t, "observed": z}
    assert_matches_matrix(derive.joint_moment(model, horizons=(u, h), orders=(1, 2), **past))
    assert_matches_matrix(derive.moment(model, 3, horizon=h, **past))


def test_the_erlang_mean_is_the_known_formula():
    p, fast = lam * a / (1 + lam * a), delta + 2 * lam
    known = (1 - sp.exp(-delta * h)) / (2 * delta) + (p - sp.S.Half) * (
        1 - sp.exp(-fast * h)
    ) / fast
    assert sp.simplify(derive.moment(ERLANG, 1, horizon=h, age=a).expr - lam / theta * known) == 0


def test_formulas_are_short():
    claims = rs.Moments(w, z, t)
    poisson = rs.Model(rs.Exponential(lam), claims, delta)
    assert sp.count_ops(derive.moment(poisson, 3, horizon=h).expr) <= 40
    assert sp.count_ops(derive.joint_moment(poisson, horizons=(u, h)).expr) <= 25
    for shape, order, count in ((2, 1, 2), (2, 2, 4), (3, 2, 6)):
        moment = derive.moment(
            rs.Model(rs.Erlang(shape, lam), claims, delta), order, horizon=h, age=a
        )
        assert len(moment.form("annuity").expr.atoms(derive.AnnuityCertain)) == count
        assert shape == 3 or moment.form("annuity").expr.is_positive
    transform = derive.mgf(rs.Model(rs.Erlang(2, lam), rs.Exponential(1), lam), w, horizon=h).expr
    assert transform.has(sp.log) and sp.count_ops(transform) <= 25
    poisson = rs.Model(rs.Exponential(lam), rs.Moments(w, z), delta)
    variance = derive.variance(poisson, horizon=h, age=a).expr
    assert sp.expand(variance - lam * z * (1 - sp.exp(-2 * delta * h)) / (2 * delta)) == 0
    assert variance.free_symbols == {lam, z, delta, h}


def test_complex_poles_give_waves_and_quintics_give_root_sums():
    waves = derive.renewal_function(rs.Model(rs.Erlang(3, lam), rs.Constant(1)), horizon=h).expr
    assert waves.has(sp.cos) and waves.has(sp.sin)
    model = rs.Model(rs.Hypoexponential([lam, 2, 3, 5, 7, 11]), rs.Constant(1))
    count = derive.renewal_function(model, horizon=h)
    assert count.expr.has(derive.SumOverRoots)
    expected = numeric.renewal_function(model.subs({lam: 4}), horizon=2)
    assert float(count.expr.subs({lam: 4, h: 2}).evalf()) == pytest.approx(expected, rel=1e-12)
    ends = [numeric.renewal_function(model.subs({lam: x}), horizon=2) for x in (3.9999, 4.0001)]
    slope = numeric.lambdify(count.diff(lam), [lam, h])(4, 2)
    assert slope == pytest.approx((ends[1] - ends[0]) / 2e-4, rel=1e-8)


@pytest.mark.parametrize(
    ("shape", "discount"),
    [(2, 0), (2, 2 * lam), (2, lam), (2, -lam), (2, 2 * lam / 3), (6, lam), (4, 2 * lam)],
)
def test_coinciding_poles_are_exact(shape, discount):
    model = rs.Model(rs.Erlang(shape, lam), rs.Exponential(theta), discount)
    assert_matches_matrix(derive.moment(model, 3 if shape == 2 else 2, horizon=h, age=a))


@pytest.mark.parametrize("gaps", [GAPS[1], GAPS[5], GAPS[7], rs.Hypoexponential([2, 5, 2]), CYCLE])
@pytest.mark.parametrize(("horizon", "age"), [(sp.oo, a), (h, sp.oo)])
def test_limits(gaps, horizon, age):
    model = rs.Model(gaps, rs.Exponential(theta), delta)
    assert_matches_matrix(derive.variance(model, horizon=horizon, age=age))


def test_limits_under_dependence_and_of_joint_moments():
    tied = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta, rs.FGM(omega))
    assert_matches_matrix(derive.moment(tied, 2, horizon=sp.oo, age=sp.oo))
    assert_matches_matrix(derive.covariance(ERLANG, horizons=(u, sp.oo), age=a))


def test_substitution_takes_limits_and_checks_the_domain():
    second = derive.moment(ERLANG, 2, horizon=h, age=a)
    assert sp.Ne(delta - 2 * lam, 0, evaluate=False) in second.conditions
    for change in ({delta: 0}, {"delta": 2 * lam}, {h: math.inf}, {a: sp.oo}):
        assert_matches_matrix(second.subs(change))
    assert second.subs(h, 0).expr.simplify() == 0
    with pytest.raises(rs.ParameterError, match="horizon must be at least 0"):
        second.subs({h: -1})
    slope = derive.moment(ERLANG, 1, horizon=h).diff(delta).subs({lam: 1, theta: 1, delta: 0, h: 1})
    assert float(slope) == pytest.approx(
        -1 / 4 + (1 - 3 * math.exp(-2)) / 8
    )  # -integral of x dm(x)


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        (
            lambda: derive.moment(rs.Model(rs.Weibull(2, 1), rs.Constant(1)), 1, horizon=h),
            rs.NoClosedFormError,
            "numeric",
        ),
        (
            lambda: derive.moment(rs.Model(rs.Erlang(100, 1), rs.Constant(1)), 1, horizon=h),
            rs.LimitError,
            "100 phases",
        ),
        (lambda: derive.moment(ERLANG, 21, horizon=h), rs.LimitError, "limit is 20"),
        (lambda: derive.moment(ERLANG, 1.5, horizon=h), rs.ParameterError, "whole number"),
        (lambda: derive.moment(ERLANG, 1, horizon="h"), rs.ParameterError, "sympy.Symbol"),
        (lambda: derive.moment(ERLANG, 1, horizon=h, observed=3), rs.ParameterError, "start="),
        (
            lambda: derive.moment(ERLANG.subs({delta: 0}), 1, horizon=sp.oo),
            rs.DoesNotExistError,
            "diverges",
        ),
        (
            lambda: derive.variance(rs.Model(GAPS[0], rs.Pareto(2, 1)), horizon=h),
            rs.DoesNotExistError,
            "order 2",
        ),
        (
            lambda: derive.moment(rs.Model(GAPS[0], rs.Moments(w)), 2, horizon=h),
            rs.ParameterError,
            "holds 1",
        ),
    ],
)
def test_refusals(request_, error, words):
    with pytest.raises(error, match=words):
        request_()
