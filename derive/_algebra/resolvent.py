"""Rational functions left . (z - G)^-1 . right of a generator G, and their inverse transforms.

SymPy's `inverse_laplace_transform`, `integrate` and `dsolve` take minutes on these, or hang. The
poles are known in advance here, so each term is a residue. Exact polynomial arithmetic decides
which poles coincide, which is how zero interest and resonant rates come out right.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import sring

from renewalsum.model._base import Expr

from .exppoly import ExpPoly, Key
from .real_form import ROOT, Poly, Roots, angle, real_terms
from .series import Series, product

Matrix = dict[tuple[int, int], Expr]


class Ratio(NamedTuple):
    """A numerator, and the power of each irreducible factor in the denominator."""

    numerator: Poly
    powers: tuple[int, ...]


Expand = Callable[[Ratio, int], Series]
"""Gives the series of ratio(s + level * shift) at the pole in hand."""


class Resolvent:
    def __init__(
        self,
        generator: Matrix,
        size: int,
        constants: Iterable[Expr] = (),
        shift: Expr = sp.S.Zero,
        erlang: tuple[int, Expr] | None = None,
        real_poles: bool = False,
    ) -> None:
        """`constants` are the entries of every vector that will be used.

        `erlang` is the shape and rate of Erlang gaps, whose poles are known to lie on a circle.
        """
        entries = list(
            dict.fromkeys([ROOT, shift, sp.S.Zero, sp.S.One, *generator.values(), *constants])
        )
        ring, polys = sring(entries, domain=sp.QQ)
        self._ring, self._poly = ring, dict(zip(entries, polys, strict=True))
        self._z, self._shift, self._size = polys[0], self._poly[shift], size
        self._rows: dict[int, dict[int, Poly]] = defaultdict(dict)
        for (i, j), entry in generator.items():
            if self._poly[entry]:
                self._rows[i][j] = self._poly[entry]
        self._real_poles = real_poles
        self._coefficients = DomainMatrix(
            dict(self._rows), (size, size), ring.to_domain()
        ).charpoly()
        self.factors = self._factorise(erlang)
        self._columns: dict[tuple[Expr, ...], list[Poly]] = {}
        self._expanded: dict[tuple[Any, ...], Series] = {}

    def _factorise(self, erlang: tuple[int, Expr] | None) -> list[tuple[Roots, int]]:
        z, rest = self._z, self._ring.zero
        for coefficient in self._coefficients:
            rest = rest * z + coefficient
        known = [Roots(z, z)]
        if erlang is not None:
            shape, rate = erlang[0], self._poly[erlang[1]]
            known += [Roots.on_circle(z, rate, d) for d in sp.divisors(shape)[1:]]
        known += [Roots(z - row[i], z) for i, row in self._rows.items() if i in row]
        found = []
        for roots in known:
            rest, count = _divide(rest, roots.polynomial, self._size)
            if count:
                found.append((roots, count))
        for factor, count in rest.factor_list()[1] if rest.degree(z) > 0 else ():
            found.append((Roots(factor / factor.coeff_wrt(z, factor.degree(z)), z), count))
        return found

    @property
    def names(self) -> dict[Expr, Expr]:
        """The meaning of the angles that the inverse transforms are written with."""
        orders = (roots.circle[1] for roots, _ in self.factors if roots.circle and roots.degree > 2)
        return {angle(order): 2 * sp.pi / order for order in orders}

    def ratio(self, left: Sequence[Expr], right: Sequence[Expr]) -> Ratio:
        """left . (z - G)^-1 . right, in lowest terms."""
        if tuple(right) not in self._columns:
            self._columns[tuple(right)] = self._adjugate([self._poly[x] for x in right])
        pairs = zip(left, self._columns[tuple(right)], strict=True)
        numerator = sum((self._poly[x] * entry for x, entry in pairs), self._ring.zero)
        powers = []
        for roots, count in self.factors:
            numerator, cancelled = _divide(numerator, roots.polynomial, count)
            powers.append(count - cancelled)
        return Ratio(numerator, tuple(powers))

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
            total = [a * self._z + b for a, b in zip(total, column, strict=True)]
        return total

    def expression(self, ratio: Ratio, z: Expr) -> Expr:
        factors = (
            roots.polynomial.as_expr() ** n
            for (roots, _), n in zip(self.factors, ratio.powers, strict=True)
        )
        return (sp.factor_terms(ratio.numerator.as_expr()) / sp.Mul(*factors)).xreplace({ROOT: z})

    def denominator(self, z: Expr) -> Expr:
        """The characteristic polynomial, in factors."""
        return sp.Mul(*(roots.polynomial.as_expr() ** n for roots, n in self.factors)).xreplace(
            {ROOT: z}
        )

    def inverse(self, ratio: Ratio) -> ExpPoly:
        return self.invert([[ratio]], lambda expand: expand(ratio, 0))

    def invert(
        self,
        levels: Sequence[Sequence[Ratio]],
        transform: Callable[[Expand], Series],
        limit: bool = False,
        shifts: Sequence[Expr] = (),
        spare: int = 0,
    ) -> ExpPoly:
        """The inverse of a transform that multiplies at most one ratio from each level.

        The ratios of level j are taken at s + j * shift, or at s + shifts[j] for constants that were
        declared. With `limit`, only the pole at zero is kept, which gives the limit at infinity.
        `spare` is the number of times that the transform differentiates.
        """
        moves = [self._poly[x] for x in shifts] or [n * self._shift for n in range(len(levels))]
        poles: dict[Poly, tuple[Roots, int]] = {}
        orders: dict[Poly, int] = defaultdict(int)
        for level, ratios in enumerate(levels):
            for index, (roots, _) in enumerate(self.factors):
                if order := max(ratio.powers[index] for ratio in ratios):
                    key = roots.moved(self._z + moves[level])
                    poles.setdefault(key, (roots, level))
                    orders[key] += order
        terms: list[tuple[Key, Expr]] = []
        for key, (roots, home) in poles.items():
            if limit and key != self._z:
                continue

            def expand(
                ratio: Ratio, level: int, at: Any = (roots, home, orders[key] + spare)
            ) -> Series:
                return self._expand(ratio, at[0], moves[level] - moves[at[1]], at[2])

            series = transform(expand)
            principal = series.terms[: max(-series.lowest, 0)][::-1]
            centre = (roots.centre - moves[home]).as_expr()
            terms += real_terms(roots, centre, principal, self._real_poles)
        return ExpPoly(terms)

    def _expand(self, ratio: Ratio, roots: Roots, offset: Poly, length: int) -> Series:
        """The series of ratio(root + offset + x) in x."""
        key = (ratio, roots.polynomial, offset, length)
        if key not in self._expanded:
            z, moved = self._z, self._z + roots.centre + offset
            below = [
                (other.moved(moved), power)
                for (other, _), power in zip(self.factors, ratio.powers, strict=True)
                if power
            ]
            if roots.degree > 1:  # one division keeps real and imaginary parts short
                zeros = sum(power for factor, power in below if factor == roots.minimal)
                whole = math.prod((factor**power for factor, power in below), start=self._ring.one)
                parts = [roots.taylor(whole, zeros, length).power(-1)]
            else:
                parts = [roots.taylor(x, int(x == z), length).power(-power) for x, power in below]
            self._expanded[key] = product(
                [roots.taylor(ratio.numerator.compose(z, moved), 0, length), *parts]
            )
        return self._expanded[key]


def _divide(polynomial: Poly, factor: Poly, most: int) -> tuple[Poly, int]:
    """The polynomial without as many as `most` copies of `factor`, and how many there were."""
    for count in range(most):
        quotient, remainder = polynomial.div(factor)
        if remainder:
            return polynomial, count
        polynomial = quotient
    return polynomial, most
