"""Small errors are all refuted, and true formulas in other writings never are."""

import random
from functools import cache

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive
from renewalsum.identities import prove

lam, theta, h, a, u, v, c, s, mu, p = sp.symbols("lambda theta h a u v c s mu p", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
CLAIMS, AGED = rs.Exponential(theta), {"horizon": h, "age": a}
ERLANG = rs.Model(rs.Erlang(2, lam), CLAIMS, delta)
TRUE = {
    "count": lambda: derive.renewal_function(rs.Model(rs.Erlang(3, lam), CLAIMS), **AGED),
    "mean": lambda: derive.moment(ERLANG, 1, **AGED),
    "second moment": lambda: derive.moment(ERLANG, 2, **AGED),
    "no interest": lambda: derive.moment(rs.Model(ERLANG.gaps, CLAIMS), 3, **AGED),
    "variance": lambda: derive.variance(ERLANG, **AGED),
    "joint": lambda: derive.joint_moment(ERLANG, horizons=(u, v), age=a),
    "copula": lambda: derive.moment(
        rs.Model(rs.Exponential(lam), CLAIMS, delta, rs.FGM(omega)), 2, **AGED
    ),
    "hyperexponential": lambda: derive.moment(
        rs.Model(rs.Hyperexponential((p, 1 - p), (lam, mu)), CLAIMS, delta), 1, **AGED
    ),
    "hypoexponential": lambda: derive.moment(
        rs.Model(rs.Hypoexponential((lam, mu)), CLAIMS, delta), 1, **AGED
    ),
    "mgf": lambda: derive.mgf(rs.Model(rs.Exponential(lam), rs.Erlang(2, theta), delta), s, **AGED),
    "ruin": lambda: derive.ruin_probability(
        rs.Model(ERLANG.gaps, CLAIMS), reserve=u, premium=c, age=a
    ),
}
TINY = sp.Rational(1, 10**30)


@cache
def true(name):
    return TRUE[name]()


def _changed(expr, wanted, change, rng):
    """The expression with one occurrence of one of its parts changed."""

    def paths(node, path):
        yield from [path] if wanted(node) else []
        for n, arg in enumerate(node.args):
            yield from paths(arg, (*path, n))

    def rebuilt(node, path):
        if not path:
            return change(node)
        args = list(node.args)
        args[path[0]] = rebuilt(args[path[0]], path[1:])
        return node.func(*args)

    return rebuilt(expr, rng.choice(list(paths(expr, ()))))


def _one_term(change, rng):
    return lambda total: total + change(term := rng.choice(total.args)) - term


ERRORS = {
    "sign": lambda x, rng: _changed(x, lambda y: y.is_Add, _one_term(lambda y: -y, rng), rng),
    "power": lambda x, rng: _changed(x, lambda y: y in (lam, theta), lambda y: y**2, rng),
    "rate": lambda x, rng: _changed(
        x, lambda y: isinstance(y, sp.exp), lambda y: y ** rng.choice([2, 1 + TINY]), rng
    ),
    "coefficient": lambda x, rng: _changed(
        x, lambda y: y.is_Add, _one_term(lambda y: y * (1 + TINY), rng), rng
    ),
    "age": lambda x, rng: (
        x + rng.choice([1, TINY]) * a ** rng.randint(1, 4) * rng.choice(sp.Add.make_args(x))
    ),
}


@pytest.mark.parametrize(
    "numbers",
    [
        range(0, 500, 46),
        *(pytest.param(range(n, n + 100), marks=pytest.mark.long) for n in range(0, 500, 100)),
    ],
)
def test_every_planted_error_is_refuted(numbers):
    for number in numbers:
        name, kind = list(TRUE)[number % len(TRUE)], list(ERRORS)[number % len(ERRORS)]
        wrong = ERRORS[kind](true(name).expr, random.Random(number))
        proof = prove(wrong, quantity=true(name))
        assert proof.verdict == "refuted", (number, name, kind, proof)
        assert proof.counterexample.value != proof.counterexample.reference


def _each_exp(change):
    return lambda x: x.replace(sp.exp, change)


def _annuities(x):
    """exp(-r t) = 1 - r ā_t(r)."""

    def change(exponent):
        time = next((t for t in (h, u, a) if exponent.has(t)), None)
        rate = -exponent.diff(time) if time else time
        if time is None or rate.has(time):
            return sp.exp(exponent)
        return (1 - rate * derive.AnnuityCertain(time, rate)) * sp.exp(exponent.subs(time, 0))

    return x.replace(sp.exp, change)


WRITINGS = {
    "expanded": sp.expand,
    "one fraction": sp.together,
    "hyperbolic": _each_exp(lambda x: sp.cosh(x) + sp.sinh(x)),
    "half angles": _each_exp(lambda x: (1 + sp.tanh(x / 2)) / (1 - sp.tanh(x / 2))),
    "complex": lambda x: x.rewrite((sp.sin, sp.cos), sp.exp),
    "powers of two": _each_exp(lambda x: 2 ** (x / sp.log(2))),
    "plain symbols": lambda x: x.xreplace({y: sp.Symbol(y.name) for y in x.free_symbols}),
    "times one": lambda x: x * (sp.sin(lam * h) ** 2 + sp.cos(lam * h) ** 2),
    "plus zero": lambda x: x + sp.sqrt(2) * sp.sqrt(lam + 1) - sp.sqrt(2 * lam + 2),
    "annuities": _annuities,
}
QUICK = {"mean"}


@pytest.mark.parametrize(
    "name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.long) for x in TRUE]
)
def test_every_rewritten_formula_is_proved(name):
    proofs = {how: prove(write(true(name).expr), true(name)) for how, write in WRITINGS.items()}
    assert {how: x for how, x in proofs.items() if x.verdict != "proved"} == {}
