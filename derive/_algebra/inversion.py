"""Laplace transforms that are sums of products of ratios, and their inverses by residues.

SymPy's `inverse_laplace_transform`, `integrate` and `dsolve` take minutes on these, or hang. The
poles are known in advance here, so each term is a residue.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol, TypeVar

import sympy as sp

from renewalsum.model._base import Expr

from .exppoly import ExpPoly, Key
from .polynomials import Poly, expanded
from .real_form import Roots, real_terms
from .resolvent import Ratio
from .series import Series, combine, product

T = TypeVar("T")


class Algebra(Protocol[T]):
    """What a transform is built with. Each way to invert it is one of these."""

    def ratio(self, ratio: Ratio, shift: Poly) -> T:
        """The ratio at z = s + shift."""

    def times(self, first: T, second: T) -> T: ...

    def combine(self, parts: Sequence[tuple[Expr, T]]) -> T:
        """The sum of weight * part."""


class Transform(Protocol):
    """A function of s, as the recipe that builds it in any algebra."""

    def __call__(self, algebra: Algebra[T], /) -> T: ...


def inverse(ratio: Ratio) -> ExpPoly:
    return by_residues(lambda algebra: algebra.ratio(ratio, ratio.numerator.ring.zero))


def by_residues(transform: Transform, long_run: bool = False) -> ExpPoly:
    """The inverse transform. In the `long_run`, only the pole at zero is left."""
    poles = _Poles()
    terms: list[tuple[Key, Expr]] = []
    for polynomial, order in transform(poles).items():
        if long_run and polynomial != polynomial.ring.gens[0]:
            continue
        pole = poles.places[polynomial]
        series = transform(_Laurent(pole, order))
        principal = series.terms[: max(-series.lowest, 0)][::-1]
        terms += real_terms(pole.roots, expanded(pole.roots.centre - pole.shift), principal)
    return ExpPoly(terms)


class _Pole(NamedTuple):
    """Where s + shift is one of the roots."""

    roots: Roots
    shift: Poly


class _Poles:
    """A bound on the order of each pole, which is known by its minimal polynomial in s."""

    def __init__(self) -> None:
        self.places: dict[Poly, _Pole] = {}

    def ratio(self, ratio: Ratio, shift: Poly) -> Counter[Poly]:
        orders: Counter[Poly] = Counter()
        for roots, power in ratio.poles:
            polynomial = roots.shifted(shift)
            self.places.setdefault(polynomial, _Pole(roots, shift))
            orders[polynomial] += power
        return orders

    def times(self, first: Counter[Poly], second: Counter[Poly]) -> Counter[Poly]:
        return second + first

    def combine(self, parts: Sequence[tuple[Expr, Counter[Poly]]]) -> Counter[Poly]:
        orders: Counter[Poly] = Counter()
        for _, part in parts:
            orders |= part
        return orders


class _Laurent:
    """Laurent series at one pole, with as many terms as its order."""

    def __init__(self, pole: _Pole, length: int) -> None:
        self._pole, self._length = pole, length
        self._series = cache(self._expanded)

    def ratio(self, ratio: Ratio, shift: Poly) -> Series:
        return self._series(ratio, shift)

    def _expanded(self, ratio: Ratio, shift: Poly) -> Series:
        roots, length = self._pole.roots, self._length
        offset = roots.centre + shift - self._pole.shift
        z = offset.ring.gens[0]
        below = [(other.shifted(offset), power) for other, power in ratio.poles]
        if roots.degree > 1:  # One division keeps the real and imaginary parts short.
            zeros = sum(power for factor, power in below if factor == roots.minimal)
            whole = math.prod((factor**power for factor, power in below), start=z.ring.one)
            parts = [roots.taylor(whole, zeros, length).power(-1)]
        else:
            parts = [roots.taylor(x, int(x == z), length).power(-power) for x, power in below]
        above = ratio.numerator
        if above.degree() > 0:
            above = above.compose(z, z + offset)
        return product([roots.taylor(above, 0, length), *parts])

    def times(self, first: Series, second: Series) -> Series:
        return first.times(second)

    def combine(self, parts: Sequence[tuple[Expr, Series]]) -> Series:
        return combine(parts) if parts else Series(0, (sp.S.Zero,) * self._length)
