"""Exponential polynomials: finite sums of coefficient * basis * exp(rates . clocks).

Every moment of a phase-type model is one. Keeping the terms apart makes like terms meet and
cancel without any call to `simplify`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import sympy as sp

from renewalsum.model._base import Expr, factorised, multiplied, substitute, times

CLOCKS = (sp.Dummy("u", positive=True), sp.Dummy("w", positive=True))
"""The first horizon, and the time from it to the second."""

Key = tuple[Expr, Expr, Expr]
"""The rate on each clock, and the basis: a product of powers, waves and root sums."""

_MOST_TIDIED_NODES, _MOST_TIDIED_SYMBOLS = 220, 6
"""Past either, SymPy's factoring takes longer than the whole derivation."""


def nodes(expr: Expr, limit: int) -> int:
    """The size of the expression tree, counted no further than `limit`."""
    count, pending = 0, [expr]
    while pending and count <= limit:
        count += 1
        pending.extend(pending.pop().args)
    return count


def tidy(expr: Expr, slack: int = 0) -> Expr:
    """The factored form, if the expression is small enough to try and comes out no longer."""
    size = nodes(expr, _MOST_TIDIED_NODES)
    if expr.is_Atom or size > _MOST_TIDIED_NODES or len(expr.free_symbols) > _MOST_TIDIED_SYMBOLS:
        return expr
    if expr.has(sp.exp, sp.Float, sp.cos, sp.sin, sp.gamma, sp.Integral):
        return expr
    factored = factorised(expr)
    return factored if nodes(factored, size + slack) <= size + slack else expr


def exponential(rates: Sequence[Expr], readings: Sequence[Expr]) -> Expr:
    """exp(rates . readings), written with the signs in front: exp(-(a + b) h)."""
    exponent = sp.Add(
        *(
            multiplied(-1, time, -rate)
            if rate.could_extract_minus_sign()
            else multiplied(rate, time)
            for rate, time in zip(rates, readings, strict=False)
            if rate != 0
        )
    )
    return sp.exp(exponent, evaluate=exponent == 0)


class ExpPoly:
    def __init__(self, terms: Iterable[tuple[Key, Expr]] = ()) -> None:
        parts = defaultdict(list)
        for key, coefficient in terms:
            parts[key].append(coefficient)
        totals = {key: sp.Add(*found) for key, found in parts.items()}
        self.terms: dict[Key, Expr] = {key: x for key, x in totals.items() if x != 0}

    @classmethod
    def single(cls, coefficient: Expr = sp.S.One, rate: Expr = sp.S.Zero) -> ExpPoly:
        return cls([((rate, sp.S.Zero, sp.S.One), coefficient)])

    def __add__(self, other: ExpPoly) -> ExpPoly:
        return ExpPoly([*self.terms.items(), *other.terms.items()])

    def __radd__(self, constant: int) -> ExpPoly:
        return self + ExpPoly.single(sp.Integer(constant))

    def __sub__(self, other: ExpPoly | int) -> ExpPoly:
        return other * -1 + self

    def __mul__(self, other: ExpPoly | Expr | int) -> ExpPoly:
        if not isinstance(other, ExpPoly):
            return ExpPoly((key, multiplied(x, other)) for key, x in self.terms.items())
        return ExpPoly(
            ((a[0] + b[0], a[1] + b[1], a[2] * b[2]), multiplied(x, y))
            for a, x in self.terms.items()
            for b, y in other.terms.items()
        )

    __rmul__ = __mul__

    def later(self) -> ExpPoly:
        """The same function, of the second clock."""
        move = {CLOCKS[0]: CLOCKS[1]}
        return ExpPoly(
            ((sp.S.Zero, k[0], substitute(k[2], move)), x) for k, x in self.terms.items()
        )

    def tidied(self) -> ExpPoly:
        return ExpPoly((key, tidy(x)) for key, x in self.terms.items())

    def at(self, *readings: Expr) -> Expr:
        """The expression at the given clock readings, with one term for each exponential."""
        clocks = dict(zip(CLOCKS, readings, strict=False))
        groups = defaultdict(list)
        for (first, second, basis), coefficient in self.terms.items():
            groups[first, second].append(
                coefficient if basis == 1 else coefficient * substitute(basis, clocks)
            )
        return sp.Add(
            *(times(sp.Add(*x), exponential(rates, readings)) for rates, x in groups.items())
        )
