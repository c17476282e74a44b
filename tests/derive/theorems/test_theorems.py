"""A theorem is data that prints, knows what it assumes, and keeps its symbols to itself."""

import math
import pickle
import re

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, identities, numeric, t

ERLANG, GAMMA = rs.Erlang(2, 4), rs.Gamma(2, 3)
MODEL = rs.Model(ERLANG, GAMMA, 0.2)
FIRE = rs.Compound(rs.Poisson(3), GAMMA)
REPAIRS = rs.Model(ERLANG, rs.Constant(2 + 3 * rs.gap), 0.2)


def test_each_has_hypotheses_a_statement_a_source_and_a_proof():
    for key in derive.theorems():
        found = derive.theorem(key)
        assert found.hypotheses and found.equations and found.source and found.proof, key
        for shown in (str(found.in_full()), found.in_full()._repr_markdown_()):
            assert re.findall("Hypotheses|Statement|Proof|Source", shown) == [
                "Hypotheses",
                "Statement",
                "Proof",
                "Source",
            ]
            assert not re.search(r"Step\(|Hypothesis\(|\\textless|\bE_Z", shown), key
        assert "$" not in str(found.in_full())


@pytest.mark.parametrize(
    ("key", "model", "name"),
    [
        ("3.1", rs.Model(ERLANG, GAMMA, dependence=rs.FGM(0.5)), "independence"),
        ("3.5", REPAIRS, "independence"),
        ("3.1", rs.Model(ERLANG, GAMMA, trend=t**2), "no trend"),
        ("3.1", rs.Model(ERLANG, GAMMA, 0.1 + t), "constant force"),
        ("3.1", rs.Model(ERLANG, rs.Gamma(2, 1 + t)), "like claims"),
        ("3.1", rs.Model(rs.Constant(1), GAMMA), "gap density"),
        ("3.1", rs.Model(rs.Constant(sp.Symbol("c")), GAMMA), "gap density"),
        ("3.6", rs.Model(rs.Modulated([[-1, 1], [2, -2]], [1, 3], [1, 0]), GAMMA), "renewal"),
        ("3.2", rs.Model(ERLANG, rs.Pareto(1.5, 1)), "finite moments"),
        ("corollary 3.1", rs.Model(ERLANG, GAMMA, 0), "positive force"),
        ("corollary 3.2", rs.Model(ERLANG, GAMMA, -0.1), "positive force"),
        ("fgm", REPAIRS, "FGM"),
        ("ruin bound", rs.Model(ERLANG, rs.Lognormal(0, 1)), "light tail"),
        ("lundberg", rs.Model(ERLANG, GAMMA), "Poisson"),
        ("T3", rs.Model(rs.Exponential(2), GAMMA, 0.1), "no interest"),
        ("T4", rs.Model(rs.Exponential(2), GAMMA), "exponential claims"),
        ("H7", rs.Model(rs.Gamma(0.5, 1), GAMMA), "NBU"),
        ("H16", rs.Model(ERLANG, GAMMA, rs.Vasicek(0.03, 0.05, 0.5, 0.08)), "given force"),
        ("H24", MODEL, "delays"),
        ("compound moments", MODEL, "collective"),
        ("compound moments", rs.Compound(rs.Poisson(2), rs.Pareto(1.5, 1)), "finite moments"),
        ("poisson sums", rs.Portfolio([FIRE, GAMMA]), "compound Poisson"),
        ("life", rs.Annuity(rs.Gompertz(1e-4, 1.1), 60, 0.03, timing="due"), "continuous"),
        ("tvar", rs.Pareto(0.9, 1), "finite moments"),
    ],
)
def test_a_broken_hypothesis_is_named(key, model, name):
    with pytest.raises(rs.RenewalSumError, match=f"hypothesis '{name}'"):
        derive.theorem(key, model)
    assert name in [x.name for x in derive.theorem(key).hypotheses]


def test_values_can_break_a_hypothesis_too():
    force = sp.Symbol("delta")
    found = derive.theorem("corollary 3.1", rs.Model(ERLANG, GAMMA, force))
    with pytest.raises(rs.UnsupportedError, match="positive force"):
        numeric.quadrature(found, {force: -0.1}, equation=1)
    poisson = derive.theorem("exponential ruin", rs.Model(rs.Exponential(2), rs.Exponential(1)))
    with pytest.raises(rs.UnsupportedError, match="net profit"):
        numeric.quadrature(poisson, {"u": 1, "c": 1.5})


@pytest.mark.parametrize("name", "ahpstxng")
@pytest.mark.parametrize("role", ["shape", "claims", "force"])
def test_a_users_symbol_is_never_one_of_ours(name, role):
    own = sp.Symbol(name, **({"nonnegative": True} if name == "a" else {"positive": True}))
    values = {"shape": 2, "claims": 3, "force": 0.2}
    given = values | {role: own}
    model = rs.Model(rs.Gamma(given["shape"], 4), rs.Gamma(2, given["claims"]), given["force"])
    if (role, name) == ("force", "t"):  # In a force of interest, any t is calendar time.
        assert model.discount == t
        return
    found = derive.theorem("3.5", model, n=2)
    names = [str(x) for x in found.expr.rhs.atoms(sp.Symbol)]
    assert len(names) == len(set(names)) == 4 and own in found.expr.rhs.free_symbols
    value = numeric.quadrature(found, {own: values[role], "horizon": 1.1, "age": 0.3})
    assert value == pytest.approx(numeric.moment(MODEL, 2, horizon=1.1, age=0.3), rel=1e-9)


def test_the_age_gives_way_to_a_shape_of_its_name():
    a = sp.Symbol("a", positive=True)
    found = derive.theorem("3.1", rs.Model(rs.Gamma(a, 10), rs.Exponential(1), 0.05))
    assert str(found).startswith("E[Z_a_0(h)]") and "Z_{a_{0}}" in found.latex()
    assert "Z_a(" not in str(found.in_full())
    assert numeric.quadrature(found, {a: 2, "h": 1}) == pytest.approx(4.6276810, rel=1e-7)
    aged = numeric.quadrature(found, {"a": 2, "h": 1, "a_0": 0.1596282})
    assert aged == pytest.approx(4.9343313, rel=1e-7)


@pytest.mark.parametrize(("key", "order"), [("3.1", 1), ("3.2", 2), ("3.5", 3)])
def test_doit_gives_the_closed_form(key, order):
    rate, force = sp.symbols("lambda delta", positive=True)
    model = rs.Model(rs.Erlang(2, rate), GAMMA, force)
    done = derive.theorem(key, model, **({"n": 3} if key == "3.5" else {})).doit()
    at = {"lambda": 4, "delta": 0.2, "h": 1.1, "a": 0.3}
    expected = numeric.moment(MODEL, order, horizon=1.1, age=0.3)
    assert float(done.subs(at).expr.rhs) == pytest.approx(expected, rel=1e-10)


def test_doit_refuses_what_has_no_closed_form():
    with pytest.raises(rs.UnsupportedError, match="numeric.quadrature"):
        derive.theorem("3.2", rs.Model(rs.Weibull(1.5, 1), GAMMA, 0.2)).doit()


def test_claims_that_hold_the_gap():
    found = derive.theorem("3.6", REPAIRS, n=2)
    at, when = {"h": 1.1, "a": 0.3}, {"horizon": 1.1, "age": 0.3}
    expected = numeric.moment(REPAIRS, 2, **when)
    assert "mu" not in str(found.expr.rhs)
    assert numeric.quadrature(found, at) == pytest.approx(expected, rel=1e-9)
    assert float(
        found.doit().expr.rhs.subs({x: at[x.name] for x in found.expr.rhs.free_symbols})
    ) == pytest.approx(expected, rel=1e-9)
    assert identities.check(found, at=at).passed


def test_they_compare_hash_and_pickle():
    one, other = (derive.theorem("3.2", MODEL) for _ in range(2))
    copy = pickle.loads(pickle.dumps(one))
    assert one == other == copy != derive.theorem("3.2") and len({one, other, copy}) == 1
    assert str(copy.in_full()) == str(one.in_full())
    assert math.isclose(numeric.quadrature(copy, {"h": 1}), numeric.moment(MODEL, 2, horizon=1))


def test_a_source_keeps_its_accents():
    whole = derive.theorem("life").in_full()
    assert r"Cr\'epeault" in whole.latex() and "Crépeault" in whole._repr_markdown_()
