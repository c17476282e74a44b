import dataclasses

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, identities, numeric
from renewalsum.derive._theorems import stated
from renewalsum.numeric._quadrature import theorems

lam, theta, delta, h, a = sp.symbols("lambda theta delta h a", positive=True)
MODEL = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)
AT = {lam: 10, theta: 1, delta: 0.05, h: 1, a: 0.15}
SECOND = derive.moment(MODEL, 2, horizon=h, age=a)


SLOW = (
    "each-theorem",
    "closed-mo",
    "closed-mgf",
    "coverages-are",
    "area-under",
    "ageing-gaps-give-a",
    "tvar-is",
    "compound-poisson-sums",
    "the-bound-dom",
    "gamma-mixing",
    "equal-horizons",
    "both-tails",
    "ageing-gaps-bring",
)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(x, marks=[pytest.mark.long] * x.startswith(SLOW))
        for x in identities.catalogue()
    ],
)
def test_identity(name):
    report = identities.identity(name).test()
    assert report.passed, report
    assert identities.identity(name).statement


def test_false_identities_are_caught_and_refused():
    true = identities.identity("poisson-forgets-its-age")
    cases = [{"model": rs.Model(rs.Erlang(2, 10), rs.Exponential(1)), "n": 1}]
    outside_its_assumptions = dataclasses.replace(true, name="erlang-forgets", cases=cases)
    slightly_off = dataclasses.replace(
        true,
        name="off",
        sides=lambda **case: (true.sides(**case)[0] * (1 + 1e-9), true.sides(**case)[1]),
    )
    reversed_order = identities.Identity("order", "", lambda: (2.0, 1.0), [{}], relation="<=")
    for false in (outside_its_assumptions, slightly_off, reversed_order):
        with pytest.raises(rs.ParameterError, match="failed"):
            identities.register(false)
        assert false.name not in identities.catalogue()
    with pytest.raises(rs.ParameterError, match="never fail"):
        dataclasses.replace(true, cases=[])


def test_registering_adds_a_true_identity(monkeypatch):
    monkeypatch.setattr(identities._catalogue.records, "_CATALOGUE", {})
    mine = identities.Identity(
        "mine",
        "",
        lambda: (
            numeric.renewal_function(rs.Model(rs.Exponential(3), rs.Constant(1)), horizon=2),
            6,
        ),
        [{}],
    )
    assert identities.register(mine).passed and identities.identity("mine") is mine


@pytest.mark.parametrize("change", [{}, {delta: 0}, {delta: 20}, {delta: -0.3, a: 1e4}])
def test_a_derived_formula_passes(change):
    report = identities.check(SECOND, at=AT | change)
    assert report.passed and [x.label for x in report.comparisons] == ["quadrature", "simulation"]


def test_a_wrong_formula_fails_and_shows_by_how_much():
    report = identities.check(SECOND.expr * (1 + sp.Rational(1, 10**8)), at=AT, quantity=SECOND)
    assert (report.verdict, bool(report)) == ("failed", False)
    assert [x.verdict for x in report.comparisons] == ["differs", "agrees"]
    assert report.comparisons[0].difference == pytest.approx(31.578e-8, rel=1e-3)
    assert "3.2e-07" in str(report)
    # At zero interest the stable route would give the right number for a wrong formula.
    assert not identities.check(SECOND.expr + 1, at=AT | {delta: 0}, quantity=SECOND).passed


def test_quadrature_evaluates_the_stated_theorem(monkeypatch):
    def misprinted(key):
        return tuple(x.func(x.lhs, x.rhs * (2 if key == "3.2" else 1)) for x in stated(key))

    monkeypatch.setattr(theorems, "stated", misprinted)
    assert identities.check(SECOND, at=AT).comparisons[0].reference == pytest.approx(
        2 * 31.578, rel=1e-4
    )


def test_undecided_is_not_passed():
    rare = identities.check(SECOND, at=AT | {h: 1e-5, a: 0})
    heavy = identities.check(
        derive.moment(rs.Model(MODEL.gaps, rs.Pareto(2.5, 1)), 2, horizon=1), at={lam: 3}
    )
    lattice = identities.check(
        sp.S(3),
        quantity=derive.Quantity(
            "renewal_function", rs.Model(rs.Constant(1), rs.Constant(1)), [3.5]
        ),
    )
    for report in (rare, heavy, lattice):
        assert (report.verdict, report.passed) == ("undecided", False)


@pytest.mark.long
def test_other_things_that_can_be_checked():
    mu = sp.symbols("mu1:4")
    third = derive.moment(rs.Model(MODEL.gaps, rs.Moments(*mu), delta), 3, horizon=h, age=a)
    assert identities.check(third, at=AT | dict(zip(mu, (2, 7, 40), strict=True))).passed
    assert identities.check(derive.theorem("3.2", MODEL), at=AT).passed
    assert identities.check(SECOND.diff(a), at=AT).passed
    with pytest.raises(rs.ParameterError, match="stands for"):
        identities.check(h**2, at={h: 1})
    with pytest.raises(rs.ParameterError, match="no value was given for a, delta"):
        identities.check(SECOND, at={lam: 1, theta: 1, h: 1})


def test_reports_escape_names():
    odd = sp.Symbol("<script>", positive=True)
    report = identities.check(
        derive.moment(rs.Model(rs.Exponential(3), rs.Constant(1)), 1, horizon=odd), at={odd: 1}
    )
    assert "<script>" not in report._repr_html_()


def test_pinning_is_by_value():
    identities.pin(sp.factor(SECOND.expr), SECOND)
    identities.pin(SECOND.expr, SECOND.quantity, at=[AT, AT | {delta: 0}])
    with pytest.raises(AssertionError, match="differs"):
        identities.pin(SECOND.expr.subs(a, 0), SECOND)
