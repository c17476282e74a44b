"""Each letter that we use is tried as each parameter, and must stay the user's own."""

import math
import re

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric
from renewalsum.derive._printing import text

LETTERS = "ahpstxng"
VALUES = {"rate": 3, "size": 2, "force": 0.2, "tie": 0.6, "horizon": 1.1, "age": 0.3, "tilt": 0.4}


def named(turn):
    """In a force of interest any t is calendar time, so that one role takes another letter."""
    names = dict(zip(VALUES, (LETTERS * 2)[turn:], strict=False))
    names["force"] = names["force"].replace("t", "w")
    return {role: sp.Symbol(name, positive=True) for role, name in names.items()}


def model_of(given, tied=False):
    laws = rs.Erlang(2, given["rate"]), rs.Exponential(given["size"])
    return rs.Model(*laws, given["force"], rs.FGM(given["tie"]) if tied else None)


def assert_apart(result, own):
    """Nothing is defined under a user's name, and no user's symbol is integrated over."""
    names = {x.name for x in own}
    shown = result.text(unicode=False)
    assert not names & set(re.findall(r"^(?:where| {5}) (\w+)(?:\(.*?\))? =", shown, re.M)), shown
    assert not names & set(re.findall(r"\((\w+), 0, ", shown)), shown
    for row in (x for step in result.steps for x in step.equations):
        bound = {x for part in row.atoms(sp.Integral, sp.Sum) for x in part.variables}
        assert not names & set(map(text, bound)), row
        looks = [text(x) for x in row.free_symbols]
        assert len(looks) == len(set(looks)), row


@pytest.mark.long
@pytest.mark.parametrize("turn", range(len(LETTERS)))
def test_moments_and_their_code(turn):
    own = named(turn)
    formula = derive.moment(model_of(own, True), 2, horizon=own["horizon"], age=own["age"])
    expected = numeric.moment(model_of(VALUES, True), 2, horizon=1.1, age=0.3)
    args, values = list(own.values())[:6], list(VALUES.values())[:6]
    assert_apart(formula, args)
    scope = {}
    exec(formula.code("python", args), scope)
    assert scope["formula"](*values) == pytest.approx(expected, rel=1e-10)
    assert numeric.lambdify(formula, [x.name for x in args])(*values) == pytest.approx(
        expected, rel=1e-10
    )


@pytest.mark.long
@pytest.mark.parametrize("turn", range(len(LETTERS)))
def test_transforms_and_their_equations(turn):
    own = named(turn)
    del own["tie"]
    model, when = model_of(own), {"horizon": own["horizon"], "age": own["age"]}
    for verb in (derive.mgf_ode, derive.mgf_system, derive.mgf_equation):
        assert_apart(verb(model, own["tilt"], **when), own.values())
    poisson = rs.Model(rs.Exponential(own["rate"]), model.claims, model.discount)
    assert_apart(found := derive.mgf(poisson, own["tilt"], **when), own.values())
    at = {symbol.name: VALUES[role] for role, symbol in own.items()}
    expected = ((2 - 0.4 * math.exp(-0.2 * 1.1)) / (2 - 0.4)) ** (3 / 0.2)
    assert float(found.subs(at)) == pytest.approx(expected, rel=1e-10)


def test_a_default_horizon_gives_way():
    h = sp.Symbol("h", positive=True)
    ode = derive.mgf_ode(rs.Model(rs.Erlang(2, h), rs.Exponential(2), 0.2), 0.4)
    assert ode.variable.name != "h" and h in ode.free_symbols


def test_an_index_is_not_the_imaginary_unit():
    n, h, a = sp.Symbol("n", integer=True, positive=True), *sp.symbols("h a", positive=True)
    shown = derive.moment(rs.Model(rs.Erlang(n, 2), rs.Constant(1)), 1, horizon=h, age=a).latex()
    assert r"\mathrm{i}" in shown and "{i=" not in shown
