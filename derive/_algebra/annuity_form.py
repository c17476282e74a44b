"""The inverse of a transform as a sum of annuities.

A product of factors 1 / (s + rate), with 1 / s among them, is the transform of one annuity. So each
ratio is written in Newton's form, as a sum of such products, and nothing is split into residues.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from renewalsum.model import LimitError
from renewalsum.model._base import Expr, multiplied

from .annuity import AnnuityCertain, convolution, in_order
from .inversion import Transform
from .polynomials import ROOT, Poly, coefficients, expanded, expression
from .real_form import Roots, square_root
from .resolvent import Ratio
from .roots import RankedRoot
from .series import common_factor, factored_sum

MOST_TERMS = 3000
"""SymPy takes about half a second to sort a sum of this many annuities."""
_MOST_IRRATIONAL_ROOTS = 6
"""Newton's coefficients are polynomials in these roots, and their length explodes with more."""
_MOST_UNNAMED_TERMS = 2
"""A rate comes back in most annuities, so one with more terms gets a name."""


class _Term(NamedTuple):
    """size * factor / product(s + rate), where each rate is known by its number."""

    size: Expr
    """The part that comes from the claims."""
    factor: Expr
    rates: tuple[int, ...]


_Sum = dict[_Term, Expr]
"""The rational number that multiplies each term."""


class _Block(NamedTuple):
    """The product of z + rate over one rate, or over a pair that is best kept together."""

    rates: tuple[Expr, ...]
    polynomial: Poly | Expr
    """An expression, if its coefficients are outside the ring."""


class Annuities:
    """Inverts transforms, and collects in `names` the roots that the rates are written with."""

    def __init__(self) -> None:
        self.names: dict[Expr, Expr] = {}
        self._numbers: dict[Expr, int] = {}
        self._blocks = cache(self._split)
        self._newton_form = cache(self._divided)

    def inverse(self, transform: Transform, time: Expr) -> Expr:
        """The function at that time, in brackets by the claims' sizes. It may raise `LimitError`."""
        terms = transform(self)
        rates = list(self._numbers)
        rank = {self._numbers[x]: n for n, x in enumerate(in_order(rates))}
        zero = self._numbers.get(sp.S.Zero)

        def function(numbers: tuple[int, ...]) -> Expr:
            rest = sorted(numbers, key=rank.__getitem__)
            if zero not in rest:
                return convolution(time, [rates[n] for n in rest])
            rest.remove(zero)
            if time == 0 or set(rest) <= {zero}:
                return AnnuityCertain(time, *(rates[n] for n in rest))
            return AnnuityCertain.of_ordered(time, [rates[n] for n in rest])

        brackets: dict[Expr, dict[tuple[int, ...], list[Expr]]] = defaultdict(dict)
        for term, number in terms.items():
            brackets[term.size].setdefault(term.rates, []).append(multiplied(number, term.factor))
        return sp.Add(
            *(
                _bracket(size, [(factored_sum(x), function(key)) for key, x in bracket.items()])
                for size, bracket in brackets.items()
            )
        )

    def ratio(self, ratio: Ratio, shift: Poly) -> _Sum:
        moved, found = expanded(shift), {}
        for coefficient, rates in self._newton_form(ratio):
            number, factor = coefficient.as_coeff_Mul(rational=True)
            shifted = (x + moved if x and moved else x or moved for x in rates)
            numbers = (self._numbers.setdefault(x, len(self._numbers)) for x in shifted)
            found[_Term(sp.S.One, factor, tuple(sorted(numbers)))] = number
        return found

    def times(self, first: _Sum, second: _Sum) -> _Sum:
        if len(first) * len(second) > MOST_TERMS:
            raise _too_long()
        return _collected(
            (
                _Term(
                    multiplied(a.size, b.size),
                    multiplied(a.factor, b.factor),
                    tuple(sorted(a.rates + b.rates)),
                ),
                x * y,
            )
            for a, x in first.items()
            for b, y in second.items()
        )

    def combine(self, parts: Sequence[tuple[Expr, _Sum]]) -> _Sum:
        weighted = [(weight.as_coeff_Mul(rational=True), part) for weight, part in parts]
        return _collected(
            (_Term(multiplied(term.size, size), term.factor, term.rates), number * x)
            for (number, size), part in weighted
            for term, x in part.items()
        )

    def _divided(self, ratio: Ratio) -> list[tuple[Expr, tuple[Expr, ...]]]:
        """The ratio as a sum of coefficient / product(z + rate)."""
        blocks = [x for roots, power in ratio.poles for x in self._blocks(roots) * power]
        if ratio.numerator.degree() <= 0:
            rates = tuple(rate for block in blocks for rate in block.rates)
            return [(expression(ratio.numerator), rates)] if ratio.numerator else []
        if (
            sum(roots.degree for roots, _ in ratio.poles if roots.degree > 2)
            > _MOST_IRRATIONAL_ROOTS
        ):
            raise _too_long()
        blocks.sort(key=lambda block: (-len(block.rates), isinstance(block.polynomial, sp.Expr)))
        if len(blocks[-1].rates) == 2:  # A remainder by a pair needs a single rate after it.
            blocks += [_Block((x,), ROOT + x) for x in blocks.pop().rates]
        numerator, *divisors = _in_one_ring(ratio.numerator, [x.polynomial for x in blocks])
        found: dict[tuple[Expr, ...], Poly] = defaultdict(int)
        for coefficient, left in _newton(numerator, divisors):
            found[tuple(rate for n in left for rate in blocks[n].rates)] += coefficient
        return [(expression(x), rates) for rates, x in found.items() if x]

    def _split(self, roots: Roots) -> list[_Block]:
        if roots.degree == 1:
            rate = expanded(-roots.centre)
            is_long = len(roots.centre) > _MOST_UNNAMED_TERMS
            return [_Block((self._named(rate) if is_long else rate,), roots.polynomial)]
        if roots.circle is not None:
            rate, order = roots.circle[0].as_expr(), roots.circle[1]
            steps = [n for n in range(1, (order + 1) // 2) if math.gcd(n, order) == 1]
            return [self._on_circle(roots, rate, 2 * sp.pi * n / order) for n in steps]
        if roots.degree == 2:
            outside, inside = square_root(roots)
            middle, apart = expression(-roots.centre), outside * sp.sqrt(inside)
            pair = self._named(middle - apart), self._named(middle + apart)
            return [_Block(pair, roots.polynomial)]
        polynomial = sp.collect(roots.polynomial.as_expr(), ROOT)
        rates = [self._named(-RankedRoot(polynomial, ROOT, n + 1)) for n in range(roots.degree)]
        return [_Block((x,), ROOT + x) for x in rates]

    def _on_circle(self, roots: Roots, rate: Expr, angle: Expr) -> _Block:
        pair = tuple(self._named(rate * (1 - sp.exp(sp.I * x))) for x in (angle, -angle))
        if roots.degree == 2:
            return _Block(pair, roots.polynomial)
        cosine = self._named(sp.cos(angle), "gamma")
        return _Block(pair, ROOT**2 + 2 * rate * (1 - cosine) * (ROOT + rate))

    def _named(self, meaning: Expr, letter: str = "rho") -> Expr:
        count = sum(x.name.startswith(f"{letter}_") for x in self.names)
        name = sp.Dummy(f"{letter}_{count + 1}")
        self.names[name] = meaning
        return name


def _too_long() -> LimitError:
    return LimitError("the annuity form of this formula is too long; use the exponential form")


def _collected(terms: Iterable[tuple[_Term, Expr]]) -> _Sum:
    found: _Sum = {}
    for term, number in terms:
        found[term] = found[term] + number if term in found else number
    if len(found) > MOST_TERMS:
        raise _too_long()
    return {term: number for term, number in found.items() if number}


def _in_one_ring(numerator: Poly, divisors: Sequence[Poly | Expr]) -> list[Poly]:
    """All of them as polynomials, in a ring that has the named roots as generators too."""
    exprs = [x for x in divisors if isinstance(x, sp.Expr)]
    if not exprs:
        return [numerator, *divisors]
    known = numerator.ring.symbols
    named = {x for expr in exprs for x in expr.atoms(sp.Dummy)} - set(known)
    ring = sp.ring([*known, *in_order(named)], sp.QQ)[0]
    return [
        ring.from_expr(x) if isinstance(x, sp.Expr) else x.set_ring(ring)
        for x in (numerator, *divisors)
    ]


def _newton(numerator: Poly, divisors: Sequence[Poly]) -> Iterator[tuple[Poly, list[int]]]:
    """numerator / product(divisors), as constants that are each over some of the divisors.

    The divisors are monic in z. Those of degree two come first, and the last has degree one.
    """
    single = next(n for n, x in enumerate(divisors) if x.degree() == 1)
    for first, divisor in enumerate(divisors):
        numerator, remainder = numerator.div(divisor)
        left = list(range(first, len(divisors)))
        if remainder.degree() == 1:
            slope = coefficients(remainder)[1]
            remainder -= slope * divisors[single]
            yield slope, [n for n in left if n != single]
        yield remainder, left


def _bracket(size: Expr, terms: Sequence[tuple[Expr, Expr]]) -> Expr:
    """size * sum(coefficient * function), with what the coefficients share taken outside."""
    shared, rests = common_factor([coefficient for coefficient, _ in terms])
    inside = sp.Add(
        *(multiplied(rest, function) for rest, (_, function) in zip(rests, terms, strict=True))
    )
    return multiplied(size, shared, inside)
