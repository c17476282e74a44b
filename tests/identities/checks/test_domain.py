"""Checks and pins catch what hides at one convenient point."""

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive
from renewalsum.identities import check, pin

lam, theta, h, s, mu = sp.symbols("lambda theta h s mu", positive=True)
delta, a, n = sp.symbols("delta a n")
CLAIMS, AGED = rs.Exponential(theta), {"horizon": h, "age": a}
MODEL = rs.Model(rs.Erlang(2, lam), CLAIMS, delta)
POISSON = rs.Model(rs.Exponential(lam), CLAIMS, delta)
MEAN = derive.moment(MODEL, 1, **AGED)


def test_the_edges_of_the_domain_are_tried_and_named():
    report = check(MEAN)
    remarks = {x.point.partition(":")[0] for x in report.comparisons}
    edges = {"no interest", "negative interest", "resonant interest", "age zero", "great age"}
    assert report.passed and edges <= remarks
    assert "Only the point" in str(check(MEAN, {lam: 9, theta: 2, delta: 0.1, h: 2, a: 0.3}))


@pytest.mark.parametrize(
    "wrong",
    [
        MEAN.expr / theta,
        MEAN.expr.subs(h, h**2),
        MEAN.expr.subs(delta, sp.Abs(delta)),
        MEAN.expr.subs(a, sp.Min(a, 5)),
    ],
)
def test_an_error_that_hides_at_usual_values_is_caught(wrong):
    assert check(wrong, quantity=MEAN).verdict == "failed"
    plain = wrong.xreplace({x: sp.Symbol(x.name) for x in wrong.free_symbols})
    with pytest.raises(AssertionError, match="It fails at"):
        pin(plain, MEAN)


def test_a_formula_never_vouches_for_itself():
    true = derive.variance(rs.Compound(rs.Poisson(lam), rs.Gamma(2.5, theta)))
    pin(true.expr, true)
    wrong = derive.Formula(true.expr * theta, true)
    with pytest.raises(AssertionError, match="differs"):
        pin(wrong.expr, wrong)
    assert check(true, {lam: 3, theta: 2}, methods=["closed"]).verdict == "undecided"


@pytest.mark.parametrize(
    "build",
    [
        lambda: derive.moment(rs.Model(rs.Erlang(n, lam), CLAIMS, delta), 1, horizon=h),
        lambda: derive.cumulant(POISSON, n, horizon=h),
        lambda: derive.asymptote(derive.variance(rs.Model(MODEL.gaps, CLAIMS), **AGED), h),
        lambda: derive.moment(rs.Annuity(rs.Exponential(mu), a, lam, timing="due", frequency=12)),
        pytest.param(lambda: derive.mgf(MODEL, s, **AGED), marks=pytest.mark.long),
    ],
)
def test_general_results_are_checked(build):
    formula = build()
    assert check(formula).passed
    assert check(formula.expr * (1 + sp.Rational(1, 10**5)), quantity=formula).verdict == "failed"
