"""The age enters a phase-type model only through the law of the phase. This derives that law."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import ROOT, Resolvent, tidy
from renewalsum.model import Model, NoClosedFormError
from renewalsum.model._base import Expr
from renewalsum.model._laws import Chain


class Start(NamedTuple):
    """The law of the chain's state, in terms of named pieces, and what those names stand for."""

    weights: tuple[Expr, ...]
    names: dict[Expr, Expr]


def unit(size: int, index: int) -> list[Expr]:
    return [sp.S(int(i == index)) for i in range(size)]


def start(model: Model, age: Expr) -> Start:
    chain = model.gaps._chain
    assert chain is not None
    if age == 0:
        return Start(model._chain.initial, {})
    masses, survival = _limit(chain) if age is sp.oo else _masses(chain, age)
    names = {}

    def named(name: str, meaning: Expr) -> Expr:
        if meaning.is_Rational:
            return meaning
        names[symbol := sp.Dummy(name, real=True)] = meaning
        return symbol

    total = sp.Add(*masses)
    later = [
        named("p" if chain.size == 2 else f"p_{i}", x / total) for i, x in enumerate(masses) if i
    ]
    phases = [1 - sp.Add(*later), *later]
    if model._omega == 0:
        return Start(tuple(phases), names)
    return Start(tuple(chain.raced_start(phases, named("q", survival))), names)


def _masses(chain: Chain, age: Expr) -> tuple[list[Expr], Expr]:
    """Weights proportional to the chance of each phase at that age, and S(age)."""
    if (rate := chain.erlang_rate) is not None:
        masses = [(rate * age) ** i / sp.factorial(i) for i in range(chain.size)]
        return masses, sp.Add(*masses) * sp.exp(-rate * age)
    resolvent = Resolvent(chain.moves, chain.size, chain.initial)
    ratios = (resolvent.ratio(chain.initial, unit(chain.size, i)) for i in range(chain.size))
    masses = [resolvent.inverse(ratio).at(age) for ratio in ratios]
    return masses, sp.Add(*masses)


def _limit(chain: Chain) -> tuple[list[Expr], Expr]:
    """At an infinite age, the weights are the leading coefficients at the slowest pole."""
    if chain.erlang_rate is not None:
        return unit(chain.size, chain.size - 1), sp.S.Zero
    resolvent = Resolvent(chain.moves, chain.size, chain.initial)
    ratios = [resolvent.ratio(chain.initial, unit(chain.size, i)) for i in range(chain.size)]
    factors = [roots.polynomial.as_expr() for roots, _ in resolvent.factors]
    orders = [max(column) for column in zip(*(ratio.powers for ratio in ratios), strict=True)]
    slowest = sp.Max(*(_rightmost(x) for x, order in zip(factors, orders, strict=True) if order))
    masses = [
        ratio.numerator.as_expr()
        * sp.Mul(
            *(x ** (most - n) for x, most, n in zip(factors, orders, ratio.powers, strict=True))
        )
        for ratio in ratios
    ]
    return [tidy(mass).xreplace({ROOT: slowest}) for mass in masses], sp.S.Zero


def _rightmost(factor: Expr) -> Expr:
    """The largest real root. The slowest pole of a phase-type law is always real."""
    polynomial = sp.Poly(factor, ROOT)
    if polynomial.degree() == 1:
        return -polynomial.nth(0)
    if polynomial.domain.is_Numerical:
        return (polynomial.real_roots() or [-sp.oo])[-1]
    if polynomial.degree() == 2:
        return (sp.sqrt(polynomial.discriminant()) - polynomial.nth(1)) / 2
    raise NoClosedFormError(
        "the limit in age needs the slowest rate of a symbolic cycle of three or more phases; "
        "give those rates as numbers"
    )
