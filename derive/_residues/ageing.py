"""The age enters a phase-type model only through the law of the phase. This derives that law."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import (
    ROOT,
    Matrix,
    Ratio,
    Resolvent,
    inverse,
    tidy,
)
from renewalsum.model import Law, NoClosedFormError
from renewalsum.model._base import Expr, Value, exact, multiplied, powered, resolved, substitute
from renewalsum.model._laws import Chain
from renewalsum.model._processes import MarkovForm, is_stationary

from .expectations import expectation

Vector = tuple[Expr, ...]


class Start(NamedTuple):
    """The law of the chain's state, in terms of named pieces, and what those names stand for."""

    weights: Vector
    names: dict[Expr, Expr]


def unit(size: int, index: int) -> Vector:
    return tuple(sp.S.One if i == index else sp.S.Zero for i in range(size))


def named(names: dict[Expr, Expr], name: str, meaning: Expr) -> Expr:
    """A symbol of our own for the meaning, which is added to `names`. A fraction needs none."""
    if meaning.is_Rational:
        return meaning
    names[symbol := sp.Dummy(name, real=True)] = meaning
    return symbol


def start(markov: MarkovForm, age: Value | Law) -> Start:
    """The law of the state after a quiet spell of that length, which may be random."""
    if is_stationary(age, markov.source):
        return long_run(markov.generator([1] * len(markov.entries)), markov.chain.initial)
    if isinstance(age, Law):
        return averaged(partial(_at_age, markov), age, (sp.S.One,) * markov.size)
    return _at_age(markov, exact(age))


def _at_age(markov: MarkovForm, age: Expr) -> Start:
    if age == 0 or markov.size == 1:
        return Start(markov.chain.initial, {})
    chain, names = markov.phase, dict[Expr, Expr]()
    if age is sp.oo:
        masses = _slowest_masses(chain)
    elif chain is markov.chain and chain.size == 2 and {(0, 1), (1, 0)} <= _moving(chain):
        return _two_way_start(chain, age)
    else:
        masses = _masses(chain, age)
    total = sp.Add(*masses)
    first = powered(total, -1)
    if chain.size > 2 and masses[0] == 1:  # The other phases read best as multiples of the first.
        first = named(names, "p_0", first)
    later = [
        named(names, "p" if chain.size == 2 else f"p_{i}", multiplied(x, first))
        for i, x in enumerate(masses)
        if i
    ]
    if first in names:  # A meaning may only use the names that come after it.
        names[first] = names.pop(first)
    phases = [1 - sp.Add(*later), *later]
    if chain is markov.chain:
        return Start(tuple(phases), names)
    survival = sp.S.Zero if age is sp.oo else total * sp.exp(-(chain.erlang_rate or 0) * age)
    return Start(tuple(markov.lift(phases, named(names, "q", survival))), names)


def long_run(generator: Matrix, initial: Vector) -> Start:
    """The stationary weights: the residues at zero of initial . (z - G)^-1."""
    size = len(initial)
    resolvent = Resolvent.of(generator, size, initial)
    ratios = (resolvent.ratio(initial, unit(size, i)) for i in range(size))
    weights = [sp.cancel(ROOT * ratio.at(ROOT)).xreplace({ROOT: sp.S.Zero}) for ratio in ratios]
    # Over one denominator, they stay polynomials in it, and the poles that they should cancel do.
    common = sp.expand(sp.lcm_list([sp.denom(sp.cancel(x)) for x in weights]))
    return Start(tuple(sp.cancel(x * common) / common for x in weights), {})


def averaged(at_age: Callable[[Expr], Start], law: Law, chances: Vector) -> Start:
    """The weights for a random age. The first is what the other `chances` leave."""
    age, names = sp.Dummy("a", positive=True), dict[Expr, Expr]()
    given = at_age(age)
    meanings = resolved(given.names)
    later = [
        named(
            names,
            "p" if len(chances) == 2 else f"p_{i}",
            expectation(law, substitute(x, meanings), age),
        )
        for i, x in enumerate(given.weights)
        if i
    ]
    rest = sp.Add(*(x * y for x, y in zip(later, chances[1:], strict=True)))
    return Start((1 - rest, *later), names)


def _occupancies(chain: Chain) -> list[Ratio]:
    """The transform in the age of the chance of each phase."""
    resolvent = Resolvent.of(chain.moves, chain.size, chain.initial)
    return [resolvent.ratio(chain.initial, unit(chain.size, i)) for i in range(chain.size)]


def _masses(chain: Chain, age: Expr) -> list[Expr]:
    """The chance of each phase at that age. For Erlang gaps, exp(-rate * age) is left out."""
    if (rate := chain.erlang_rate) is not None:
        return [
            multiplied(*(rate, age) * i, sp.Rational(1, math.factorial(i)))
            for i in range(chain.size)
        ]
    return [inverse(ratio).at(age) for ratio in _occupancies(chain)]


def _moving(chain: Chain) -> set[tuple[int, int]]:
    return {move for move, rate in chain.moves.items() if rate != 0}


def _two_way_start(chain: Chain, age: Expr) -> Start:
    """For two states that lead to each other.

    Let D be the moves less their mean diagonal. Its square is a number r**2, so exp(D age) is in
    proportion to 1 + D tanh(r age) / r, which cannot overflow.
    """
    moves, (first, second) = chain.moves, chain.initial
    lead = sp.factor_terms(moves[0, 0] - moves[1, 1])
    r, elapsed, chance = (sp.Dummy(name, positive=True) for name in ("r", "tau", "p"))
    decay = sp.exp(-2 * r * age)
    slopes = first * lead / 2 + second * moves[1, 0], first * moves[0, 1] - second * lead / 2
    names = {
        chance: (second + slopes[1] * elapsed) / (1 + sp.factor_terms(sp.Add(*slopes)) * elapsed),
        elapsed: (1 - decay) / (r * (1 + decay)),
        r: sp.sqrt(lead**2 / 4 + moves[0, 1] * moves[1, 0]),
    }
    return Start((1 - chance, chance), names)


def _slowest_masses(chain: Chain) -> list[Expr]:
    """At an infinite age, the weights are the leading coefficients at the slowest pole."""
    if chain.erlang_rate is not None:
        return list(unit(chain.size, chain.size - 1))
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
