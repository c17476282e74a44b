import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import Cost, derive, identities, numeric, t

lam, alpha, beta, delta, h, a = sp.symbols("lambda alpha beta delta h a", positive=True)
AT = {lam: 7, alpha: 1.5, beta: 0.8, delta: 0.04, h: 1.3, a: 0.2}
DDR = rs.DDR(rs.Exponential(0.5))
POISSON, ERLANG = rs.Exponential(lam), rs.Erlang(2, lam)


def book(gaps, coverage, settle=None, power=0, more=(), **rest):
    costs = [Cost(rs.Exponential(0.3), delta, power), *more]
    claims = rs.Delayed(rs.Exponential(alpha), settle or rs.Exponential(beta), costs, coverage)
    return rs.Model(gaps, claims, **rest)


EXPENSES = [Cost(rs.Gamma(2, 1), -0.02, 1)]
PAIR = {"horizons": (h, h), "coverages": ("occurrence", DDR)}
FORMULAS = {
    "two costs": lambda: derive.variance(book(POISSON, "claims-paid", more=EXPENSES), horizon=h),
    "trend": lambda: derive.moment(book(POISSON, "tail", trend=t**2), 3, horizon=h, start=1),
    "event": lambda: derive.covariance(book(POISSON, "tail", power=0.3), **PAIR),
    "Erlang event": lambda: derive.covariance(book(ERLANG, "tail", power=0.3), **PAIR, age=a),
    "Erlang costs": lambda: derive.moment(book(ERLANG, "tail", more=EXPENSES), 2, horizon=h, age=a),
    "equal rates": lambda: derive.moment(
        book(ERLANG, "claims-paid", rs.Exponential(alpha)), 2, horizon=h
    ),
    "waves": lambda: derive.renewal_function(
        book(rs.Erlang(3, lam), "claims-made"), horizon=h, age=a
    ),
    "dependent": lambda: derive.moment(
        book(POISSON, "claims-made", dependence=rs.FGM(0.5)), 2, horizon=h
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_closed_forms_agree_with_the_solver(name):
    formula = FORMULAS[name]()
    report = identities.check(formula, AT, methods=["volterra"])
    assert report.passed and not formula.expr.has(sp.I, sp.Integral), report


@pytest.mark.parametrize("change", [{delta: 0}, {beta: 1.5}, {alpha: 14}, {delta: -0.8}])
def test_singular_points_are_removable(change):
    formula = derive.moment(book(ERLANG, "claims-paid"), 1, horizon=h, age=a)
    point = AT | change
    found = numeric.moment(formula.quantity.model.subs(point), horizon=1.3, age=0.2)
    assert float(formula.subs(point)) == pytest.approx(found, rel=1e-8)
    assert numeric.lambdify(formula, list(point))(*point.values()) == pytest.approx(found, rel=1e-8)


def test_a_formula_knows_when_late_payments_diverge():
    formula = derive.moment(book(POISSON, "occurrence"), 2, horizon=h)
    assert sp.Gt(alpha + 2 * delta, 0, evaluate=False) in formula.conditions
    with pytest.raises(rs.DoesNotExistError):
        formula.subs(AT | {delta: -0.5})


def test_the_stated_theorems_give_the_moments():
    """Without interest, every integrand here is a polynomial or an exponential of a delay."""
    model = book(POISSON, "occurrence", more=[Cost(rs.Gamma(2, 1), 0, 1)], trend=t**2).subs(
        AT | {delta: 0}
    )
    for key, order in (("H24", 1), ("H25", 2)):
        first, *definitions = derive.theorem(key, model).equations
        right = first.rhs
        for left, meaning in (x.args for x in definitions):
            right = right.replace(left.func, sp.Lambda(left.args, meaning))
        value = right.replace(
            lambda x: isinstance(x, sp.Integral),
            lambda x: sp.expand(x.function).integrate(*x.limits),
        ).subs(sp.Symbol("h", positive=True), 1.3)
        assert float(value) == pytest.approx(numeric.moment(model, order, horizon=1.3), rel=1e-8)


def test_refusals_name_what_is_needed():
    for attempt, words in (
        (lambda: derive.moment(rs.florida(), horizon=h), "phase-type"),
        (lambda: derive.moment(book(ERLANG, "claims-paid", power=0.5), horizon=h), "whole"),
        (lambda: derive.moment(book(ERLANG, "claims-paid"), 6, horizon=h), "numeric"),
        (lambda: derive.laplace(book(POISSON, "tail"), 1, horizon=h), "numeric"),
        (lambda: derive.theorem("H16", book(POISSON, "tail")), "H24"),
    ):
        with pytest.raises(rs.UnsupportedError, match=words):
            attempt()


def test_a_joint_moment_at_one_horizon_is_a_plain_moment():
    model = book(ERLANG, "claims-made").subs(AT)
    found = derive.joint_moment(model, horizons=(1.3, 1.3))
    assert float(found) == pytest.approx(numeric.moment(model, 2, horizon=1.3), rel=1e-8)
