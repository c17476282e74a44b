"""Truncated Laurent series, just long enough to read off the principal part at a pole."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import sympy as sp

from renewalsum.model._base import Expr, multiplied, powered

from .exppoly import nodes

_SHORT_SUM = 40
"""Up to this many nodes, it is quick to take a sum's rational content outside too."""


class Series(NamedTuple):
    """x**lowest * (terms[0] + terms[1] x + ...)."""

    lowest: int
    terms: tuple[Expr, ...]

    def times(self, other: Series) -> Series:
        a, b = self.terms, other.terms
        return Series(
            self.lowest + other.lowest,
            tuple(
                factored_sum([multiplied(a[i], b[n - i]) for i in range(n + 1)])
                for n in range(len(a))
            ),
        )

    def power(self, exponent: int) -> Series:
        """By J. C. P. Miller's recurrence, which needs no repeated multiplication."""
        a, found = self.terms, [powered(self.terms[0], exponent)]
        for n in range(1, len(a)):
            weights = (sp.Rational((exponent + 1) * i - n, n) for i in range(1, n + 1))
            found.append(
                factored_sum(
                    [
                        multiplied(w, a[i], found[n - i], powered(a[0], -1))
                        for i, w in enumerate(weights, 1)
                    ]
                )
            )
        return Series(self.lowest * exponent, tuple(found))


def product(parts: Sequence[Series]) -> Series:
    if len(parts[0].terms) == 1:  # A simple pole, the common case, needs one multiplication.
        return Series(sum(x.lowest for x in parts), (multiplied(*(x.terms[0] for x in parts)),))
    return reduce(Series.times, parts)


def combine(parts: Sequence[tuple[Expr, Series]]) -> Series:
    """The sum of weight * series."""
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    lowest = min(series.lowest for _, series in parts)
    return Series(
        lowest,
        tuple(
            factored_sum([multiplied(w, x.terms[n - x.lowest]) for w, x in parts if n >= x.lowest])
            for n in range(lowest, lowest + len(parts[0][1].terms))
        ),
    )


def factored_sum(terms: Sequence[Expr]) -> Expr:
    """A sum with the factors that all terms share taken outside."""
    terms = [term for term in terms if term is not sp.S.Zero]
    if len(terms) < 2:
        return sp.Add(*terms)
    shared, rests = _shared_powers(terms)
    inner = sp.Add(*rests)
    if shared != 1 and nodes(inner, _SHORT_SUM) <= _SHORT_SUM:
        return multiplied(*inner.primitive(), shared)
    return multiplied(shared, inner)


def common_factor(terms: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    """What the terms share, their rational content included, and what is left of each."""
    shared, rests = _shared_powers(terms)
    numbers = [x.as_coeff_Mul(rational=True)[0] for x in rests]
    above, below = math.gcd(*(x.p for x in numbers)), math.lcm(*(x.q for x in numbers))
    content = sp.Rational(above or 1, below) * (-1 if all(x.p < 0 for x in numbers) else 1)
    return multiplied(content, shared), [multiplied(x, 1 / content) for x in rests]


def _shared_powers(terms: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    split = [term.as_coeff_Mul(rational=True) for term in terms]
    powers = [dict(map(_power, sp.Mul.make_args(rest))) for _, rest in split]
    shared = {}
    for base in powers[0]:
        exponents = [table.get(base, 0) for table in powers]
        if base != 1 and (min(exponents) > 0 or max(exponents) < 0):
            shared[base] = min(exponents, key=abs)
    if not shared:
        return sp.S.One, list(terms)
    rests = [
        multiplied(number, *(powered(base, n - shared.get(base, 0)) for base, n in table.items()))
        for (number, _), table in zip(split, powers, strict=True)
    ]
    return multiplied(*(powered(base, n) for base, n in shared.items())), rests


def _power(factor: Expr) -> tuple[Expr, int]:
    if factor.is_Pow and factor.exp.is_Integer:
        return factor.base, int(factor.exp)
    return factor, 1
