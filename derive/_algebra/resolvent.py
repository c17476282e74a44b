"""Rational functions left . (z - G)^-1 . right of a generator G, with their poles.

Exact polynomial arithmetic decides which poles cancel and which coincide, which is how zero
interest and resonant rates come out right.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from renewalsum.model._base import Expr

from .polynomials import ROOT, Poly, Polynomials, expression
from .real_form import Roots

Matrix = dict[tuple[int, int], Expr]
Poles = tuple[tuple[Roots, int], ...]
"""The irreducible factors of a denominator, each with its power."""


class Ratio(NamedTuple):
    """A proper rational function of z, in lowest terms."""

    numerator: Poly
    poles: Poles

    @classmethod
    def reduced(cls, numerator: Poly, poles: Iterable[tuple[Roots, int]]) -> Ratio:
        left = []
        for roots, power in poles:
            numerator, cancelled = _divide(numerator, roots.polynomial, power)
            if cancelled < power:
                left.append((roots, power - cancelled))
        return cls(numerator, tuple(left))

    def slope(self) -> Ratio:
        """The derivative in z."""
        z, numerator = self.numerator.ring.gens[0], self.numerator
        factors = math.prod((roots.polynomial for roots, _ in self.poles), start=z.ring.one)
        total = numerator.diff(z) * factors
        for roots, power in self.poles:
            total -= power * numerator * roots.polynomial.diff(z) * factors.exquo(roots.polynomial)
        return Ratio(total, tuple((roots, power + 1) for roots, power in self.poles))

    def at(self, z: Expr) -> Expr:
        return (sp.factor_terms(self.numerator.as_expr()) / _product(self.poles)).xreplace(
            {ROOT: z}
        )


class Resolvent:
    def __init__(
        self,
        generator: Matrix,
        size: int,
        ring: Polynomials,
        erlang: tuple[int, Expr] | None = None,
        real_poles: bool = False,
    ) -> None:
        """`ring` holds the entries of the generator, and of every vector that will be used.

        `erlang` is the shape and rate of Erlang gaps, whose poles are known to lie on a circle.
        """
        self._ring, self._size = ring, size
        self._rows: dict[int, dict[int, Poly]] = defaultdict(dict)
        for (i, j), entry in generator.items():
            if rate := ring(entry):
                self._rows[i][j] = rate
        matrix = DomainMatrix(dict(self._rows), (size, size), ring.z.ring.to_domain())
        self._coefficients = matrix.charpoly()
        self.poles = self._factorise(erlang, real_poles)
        self._columns: dict[tuple[Expr, ...], list[Poly]] = {}

    @classmethod
    def of(cls, generator: Matrix, size: int, *vectors: Sequence[Expr]) -> Resolvent:
        """A resolvent with a ring of its own, for use with these vectors."""
        entries = [*generator.values(), *(x for vector in vectors for x in vector)]
        return cls(generator, size, Polynomials(entries))

    def _factorise(self, erlang: tuple[int, Expr] | None, real: bool) -> Poles:
        z = self._ring.z
        rest = z.ring.zero
        for coefficient in self._coefficients:
            rest = rest * z + coefficient
        known = [Roots(z)]
        if erlang is not None:
            shape, rate = erlang[0], self._ring(erlang[1])
            known += [Roots.on_circle(rate, d) for d in range(2, shape + 1) if shape % d == 0]
        known += [Roots(z - row[i]) for i, row in self._rows.items() if i in row]
        found = []
        for roots in known:
            rest, count = _divide(rest, roots.polynomial, self._size)
            if count:
                found.append((roots, count))
        for factor, count in rest.factor_list()[1] if rest.degree(z) > 0 else ():
            found.append((Roots(factor / factor.coeff_wrt(z, factor.degree(z)), real=real), count))
        if self._size == 2 and (pair := found[0][0]).degree == 2:
            # The rates between two states are not negative, so this shows that the roots are real.
            a, b, c, d = (self._rows[i].get(j, z.ring.zero) for i in (0, 1) for j in (0, 1))
            pair.square = expression(a - d) ** 2 / 4 + expression(b) * expression(c)
            pair.real = True
        return tuple(found)

    def ratio(self, left: Sequence[Expr], right: Sequence[Expr]) -> Ratio:
        """left . (z - G)^-1 . right."""
        if tuple(right) not in self._columns:
            self._columns[tuple(right)] = self._adjugate([self._ring(x) for x in right])
        pairs = zip(left, self._columns[tuple(right)], strict=True)
        numerator = sum((self._ring(x) * entry for x, entry in pairs), self._ring.z.ring.zero)
        return Ratio.reduced(numerator, self.poles)

    def _adjugate(self, right: list[Poly]) -> list[Poly]:
        """adj(z - G) . right, by Horner's rule on the characteristic polynomial."""
        column, total = right, right
        for coefficient in self._coefficients[1:-1]:
            column = [
                sum(
                    (x * column[j] for j, x in self._rows.get(i, {}).items()),
                    coefficient * right[i],
                )
                for i in range(self._size)
            ]
            total = [a * self._ring.z + b for a, b in zip(total, column, strict=True)]
        return total

    def denominator(self, z: Expr) -> Expr:
        """The characteristic polynomial, in factors."""
        return _product(self.poles).xreplace({ROOT: z})


def _product(poles: Poles) -> Expr:
    return sp.Mul(*(roots.polynomial.as_expr() ** power for roots, power in poles))


def _divide(polynomial: Poly, factor: Poly, most: int) -> tuple[Poly, int]:
    """The polynomial without as many as `most` copies of `factor`, and how many there were."""
    for count in range(most):
        if polynomial and polynomial.degree() < factor.degree():
            return polynomial, count
        quotient, remainder = polynomial.div(factor)
        if remainder:
            return polynomial, count
        polynomial = quotient
    return polynomial, most
