"""The age enters a phase-type model only through the law of the phase. This derives that law."""

from __future__ import annotations

import math
import operator
from collections import Counter
from functools import reduce
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import ROOT, Ratio, Resolvent, inverse, tidy
from renewalsum.model import NoClosedFormError
from renewalsum.model._base import Expr
from renewalsum.model._laws import Chain
from renewalsum.model._processes import MarkovForm


class Start(NamedTuple):
    """The law of the chain's state, in terms of named pieces, and what those names stand for."""

    weights: tuple[Expr, ...]
    names: dict[Expr, Expr]


def unit(size: int, index: int) -> list[Expr]:
    return [sp.S.One if i == index else sp.S.Zero for i in range(size)]


def start(markov: MarkovForm, age: Expr) -> Start:
    """The law of the state after a quiet spell of that length."""
    if age == 0 or markov.size == 1:
        return Start(markov.chain.initial, {})
    chain, names = markov.phase, {}

    def named(name: str, meaning: Expr) -> Expr:
        if meaning.is_Rational:
            return meaning
        names[symbol := sp.Dummy(name, real=True)] = meaning
        return symbol

    masses = _slowest_masses(chain) if age is sp.oo else _masses(chain, age)
    total = sp.Add(*masses)
    first = 1 / total
    if chain.size > 2 and masses[0] == 1:  # The other phases read best as multiples of the first.
        first = named("p_0", first)
    later = [
        named("p" if chain.size == 2 else f"p_{i}", x * first) for i, x in enumerate(masses) if i
    ]
    names = dict(reversed(names.items()))
    phases = [1 - sp.Add(*later), *later]
    if chain is markov.chain:
        return Start(tuple(phases), names)
    survival = sp.S.Zero if age is sp.oo else total * sp.exp(-(chain.erlang_rate or 0) * age)
    return Start(tuple(markov.lift(phases, named("q", survival))), names)


def _occupancies(chain: Chain) -> list[Ratio]:
    """The transform in the age of the chance of each phase."""
    resolvent = Resolvent.of(chain.moves, chain.size, chain.initial)
    return [resolvent.ratio(chain.initial, unit(chain.size, i)) for i in range(chain.size)]


def _masses(chain: Chain, age: Expr) -> list[Expr]:
    """The chance of each phase at that age. For Erlang gaps, exp(-rate * age) is left out."""
    if (rate := chain.erlang_rate) is not None:
        return [(rate * age) ** i / math.factorial(i) for i in range(chain.size)]
    return [inverse(ratio).at(age) for ratio in _occupancies(chain)]


def _slowest_masses(chain: Chain) -> list[Expr]:
    """At an infinite age, the weights are the leading coefficients at the slowest pole."""
    if chain.erlang_rate is not None:
        return unit(chain.size, chain.size - 1)
    ratios = _occupancies(chain)
    powers = [Counter({x.polynomial.as_expr(): n for x, n in ratio.poles}) for ratio in ratios]
    common = reduce(operator.or_, powers)
    slowest = sp.Max(*map(_rightmost, common))
    masses = [
        ratio.numerator.as_expr() * sp.Mul(*(x**n for x, n in (common - own).items()))
        for ratio, own in zip(ratios, powers, strict=True)
    ]
    return [tidy(mass).xreplace({ROOT: slowest}) for mass in masses]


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
