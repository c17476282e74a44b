"""Exact quotients of polynomials.

A denominator is kept as a product of factors. A sum then needs no greatest common divisor, and is
zero exactly when its numerator is.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from renewalsum.model._base import Expr

from .polynomials import Generator, Polynomial, Ring, Undecided, combination

_MOST_TERMS_TO_FACTOR = 24
"""Factoring a denominator only keeps later sums small, and for a longer one it does not pay."""


class Ratio:
    """top / (scale * the product of ring.factors[n]**power over `bottom`)."""

    __slots__ = ("bottom", "ring", "scale", "top")

    def __init__(
        self, ring: Ring, top: Polynomial, scale: int = 1, bottom: Mapping[int, int] | None = None
    ) -> None:
        if scale != 1 and (common := math.gcd(scale, *top.values())) != 1:
            top, scale = {monomial: x // common for monomial, x in top.items()}, scale // common
        self.ring, self.top, self.scale = ring, top, scale
        self.bottom: Mapping[int, int] = bottom if bottom and top else {}

    @classmethod
    def number(cls, ring: Ring, numerator: int, denominator: int = 1) -> Ratio:
        return cls(ring, {0: numerator} if numerator else {}, denominator)

    @classmethod
    def of(cls, ring: Ring, generator: Generator) -> Ratio:
        return cls(ring, ring.reduced({generator.monomial: 1}, ring.relations))

    def _lifted(self, other: Ratio | int) -> Ratio:
        return other if isinstance(other, Ratio) else Ratio.number(self.ring, other)

    def __bool__(self) -> bool:
        return bool(self.top) and bool(self.ring.fully_reduced(self.top))

    def equals(self, other: Ratio | int) -> bool:
        return not self - other

    @property
    def rational(self) -> sp.Rational | None:
        """The value, if it is plainly a rational number."""
        if self.bottom or set(self.top) - {0}:
            return None
        return sp.Rational(self.top.get(0, 0), self.scale)

    def _over(self, bottom: Mapping[int, int]) -> Polynomial:
        """The numerator over a multiple of the denominator."""
        top = self.top
        for index, power in bottom.items():
            for _ in range(power - self.bottom.get(index, 0)):
                top = self.ring.product(top, self.ring.factors[index])
        return top

    def __add__(self, other: Ratio | int) -> Ratio:
        other = self._lifted(other)
        if not (self.top and other.top):
            return self if self.top else other
        bottom = {
            index: max(self.bottom.get(index, 0), other.bottom.get(index, 0))
            for index in {*self.bottom, *other.bottom}
        }
        scale = math.lcm(self.scale, other.scale)
        left, right = self._over(bottom), other._over(bottom)
        self.ring.spend(len(right) + len(left) // 8)
        top = combination(left, scale // self.scale, right, scale // other.scale)
        return Ratio(self.ring, top, scale, bottom)

    def __neg__(self) -> Ratio:
        top = {monomial: -x for monomial, x in self.top.items()}
        return Ratio(self.ring, top, self.scale, self.bottom)

    def __sub__(self, other: Ratio | int) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio | int) -> Ratio:
        other = self._lifted(other)
        if not (self.top and other.top):
            return other if self.top else self
        bottom = dict(self.bottom)
        for index, power in other.bottom.items():
            bottom[index] = bottom.get(index, 0) + power
        top = self.ring.product(self.top, other.top)
        return Ratio(self.ring, top, self.scale * other.scale, bottom)

    def __truediv__(self, other: Ratio | int) -> Ratio:
        return self * self._lifted(other).inverse()

    def __pow__(self, exponent: int) -> Ratio:
        if exponent < 0:
            return self.inverse() ** -exponent
        if exponent < 2:
            return self if exponent else self._lifted(1)
        half = self ** (exponent // 2)
        found = half * half * self if exponent % 2 else half * half
        self.ring.require_room(found.top)
        return found

    def inverse(self) -> Ratio:
        ring = self.ring
        if not ring.is_regular(self.top):
            raise Undecided("a denominator is zero, or is zero for one choice of a root in it")
        top, divisor = Ratio(ring, {0: self.scale})._over(self.bottom), self.top
        for generator, degree, tail in reversed(ring.relations.values()):
            is_square_root = degree == 2 and not ring.used(tail, [generator])
            if is_square_root and len(divisor) <= _MOST_TERMS_TO_FACTOR:
                signs = [(-1) ** n for n in ring.exponents(divisor, generator)]
                if -1 in signs:
                    conjugate = {k: x * y for (k, x), y in zip(divisor.items(), signs, strict=True)}
                    top, divisor = ring.product(top, conjugate), ring.product(divisor, conjugate)
        monomial, size, divisor = _primitive(ring, divisor)
        top = ring.product(top, {-monomial: 1 if size > 0 else -1})
        return Ratio(ring, top, abs(size), _factored(ring, divisor))

    def cancelled(self) -> Ratio:
        """The same, without the factors that divide both the numerator and the denominator."""
        top, bottom = self.top, {}
        for index, power in self.bottom.items():
            while power and (less := self.ring.quotient(top, self.ring.factors[index])):
                top, power = less, power - 1
            if power:
                bottom[index] = power
        return Ratio(self.ring, top, self.scale, bottom)

    def holds(self, generators: Sequence[Generator]) -> bool:
        return bool(self.ring.used(self.top, generators)) or self.divides_by(generators)

    def divides_by(self, generators: Sequence[Generator]) -> bool:
        return any(self.ring.used(self.ring.factors[index], generators) for index in self.bottom)

    def by_power(self, generator: Generator) -> dict[int, Ratio]:
        """The coefficient of each power of a generator that is not in the denominator."""
        parts = self.ring.by_power(self.top, generator)
        return {n: Ratio(self.ring, top, self.scale, self.bottom) for n, top in parts.items()}

    def expr(self) -> Expr:
        """As a SymPy expression, for display."""
        if not self.top:
            return sp.S.Zero
        ring, short = self.ring, self.cancelled()
        monomial, size, top = _primitive(ring, short.top)
        parts = _irreducible(ring, top)
        return sp.Mul(
            sp.Rational(size, short.scale),
            ring.expr({monomial: 1}),
            *map(ring.expr, parts),
            *(ring.expr(ring.factors[index]) ** -power for index, power in short.bottom.items()),
        )


def total(ring: Ring, parts: Iterable[Ratio]) -> Ratio:
    """The sum. Parts with the same denominator are added first, which costs no product."""
    groups: dict[frozenset[tuple[int, int]], Ratio] = {}
    for part in parts:
        key = frozenset(part.bottom.items())
        groups[key] = groups[key] + part if key in groups else part
    return sum(groups.values(), Ratio(ring, {}))


def dot(left: Sequence[Ratio], right: Sequence[Ratio]) -> Ratio:
    return total(left[0].ring, (x * y for x, y in zip(left, right, strict=True) if x.top and y.top))


def _primitive(ring: Ring, polynomial: Polynomial) -> tuple[int, int, Polynomial]:
    """The common monomial, the common whole number with the leading sign, and what is left."""
    free = (x for x in ring.generators if x not in ring.relations)
    monomial = sum(min(ring.exponents(polynomial, x)) << x.shift for x in free)
    size = math.gcd(*polynomial.values()) * (1 if polynomial[max(polynomial)] > 0 else -1)
    return monomial, size, {key - monomial: x // size for key, x in polynomial.items()}


def _factored(ring: Ring, divisor: Polynomial) -> dict[int, int]:
    """The powers of `ring.factors` that make up a primitive polynomial. New ones are added."""
    if divisor in ring.factors:
        return {ring.factors.index(divisor): 1}
    found: dict[int, int] = {}
    for index, factor in enumerate(ring.factors):
        while len(divisor) > 1 and (less := ring.quotient(divisor, factor)):
            divisor, found[index] = less, found.get(index, 0) + 1
    for factor in _irreducible(ring, divisor):
        if factor not in ring.factors:
            ring.factors.append(factor)
        index = ring.factors.index(factor)
        found[index] = found.get(index, 0) + 1
    return found


def _irreducible(ring: Ring, polynomial: Polynomial) -> Iterator[Polynomial]:
    """The factors of a primitive polynomial, with repeats. A long one is left whole."""
    if polynomial == {0: 1}:
        return
    variables = ring.used(polynomial, ring.generators)
    columns = [ring.exponents(polynomial, x) for x in variables]
    is_plainly_irreducible = any(sum(column) == 1 for column in columns)
    if is_plainly_irreducible or max(len(polynomial), *map(max, columns)) > _MOST_TERMS_TO_FACTOR:
        yield polynomial
        return
    table = dict(zip(zip(*columns, strict=True), polynomial.values(), strict=True))
    _, factors = sp.Poly.from_dict(table, sp.symbols(f"x:{len(variables)}")).factor_list()
    for factor, power in factors:
        packed = {
            sum(n << x.shift for n, x in zip(powers, variables, strict=True)): int(size)
            for powers, size in factor.terms()
        }
        yield from [_primitive(ring, packed)[2]] * power
