"""The roots of one irreducible factor, and the real terms that their residues add up to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, TypeAlias

import sympy as sp

from renewalsum.model._base import Expr

from .exppoly import CLOCKS, Key, nodes, tidy
from .roots import SumOverRoots
from .series import Series

Poly: TypeAlias = Any
"""An element of one of SymPy's sparse polynomial rings."""
Pair = tuple[Expr, Expr]

ROOT = sp.Dummy("rho")
"""The variable of the polynomials, which also stands for a root less its centre."""


class Roots:
    """The roots of a monic polynomial, each written as centre + ROOT with minimal(ROOT) = 0."""

    def __init__(self, polynomial: Poly, z: Poly, circle: tuple[Poly, int] | None = None) -> None:
        self.polynomial, self._z, self.circle = polynomial, z, circle
        self.degree: int = polynomial.degree(z)
        if self.degree <= 2:
            self.centre = -polynomial.coeff_wrt(z, self.degree - 1) / self.degree
        else:
            self.centre = -circle[0] if circle else z.ring.zero
        self.minimal = self.moved(z + self.centre)

    def moved(self, z: Poly) -> Poly:
        """The polynomial at another argument."""
        return (
            self.polynomial + (z - self._z)
            if self.degree == 1
            else self.polynomial.compose(self._z, z)
        )

    @classmethod
    def on_circle(cls, z: Poly, rate: Poly, order: int) -> Roots:
        """The roots rate * (w - 1), where w is a primitive root of unity of the given order."""
        polynomial = z.ring.zero
        for n, coefficient in enumerate(sp.cyclotomic_poly(order, polys=True).all_coeffs()):
            polynomial = polynomial * (z + rate) + int(coefficient) * rate**n
        return cls(polynomial, z, (rate, order))

    def taylor(self, polynomial: Poly, zeros: int, length: int) -> Series:
        """The series of polynomial(ROOT + x), whose first `zeros` terms are known to vanish."""
        terms = []
        for n in range(zeros + length):
            polynomial = polynomial.diff(self._z).quo_ground(n) if n else polynomial
            if n >= zeros:
                terms.append(self._value(polynomial))
        return Series(zeros, tuple(terms))

    def _value(self, polynomial: Poly) -> Expr:
        z = self._z
        if self.degree == 1:
            return _expression(polynomial.coeff_wrt(z, 0))
        if self.degree == 2:
            square, total = z**2 - self.minimal, z.ring.zero
            for n in range(max(polynomial.degree(z), 0) + 1):
                total += polynomial.coeff_wrt(z, n) * square ** (n // 2) * z ** (n % 2)
            polynomial = total
        degrees = range(max(polynomial.degree(z), 0) + 1)
        return sp.Add(*(_expression(polynomial.coeff_wrt(z, n)) * ROOT**n for n in degrees))


@lru_cache(maxsize=1024)
def _expression(polynomial: Poly) -> Expr:
    """A polynomial as number * monomial * rest, with a sign that does not depend on the caller."""
    if len(polynomial) < 2:
        return polynomial.as_expr()
    ring = polynomial.ring
    shared = tuple(map(min, zip(*polynomial, strict=True)))
    content = polynomial.content() * (1 if polynomial.LC > 0 else -1)
    rest = polynomial.quo_term((shared, content))
    rest = _by_age(rest) if 4 < len(rest) < 200 else rest.as_expr()
    powers = (symbol**n for symbol, n in zip(ring.symbols, shared, strict=True) if n)
    return _product(ring.domain.to_sympy(content), rest, *powers)


def _by_age(polynomial: Poly) -> Expr:
    """A polynomial collected in the named pieces of the age, with factored coefficients."""
    ring = polynomial.ring
    named = [symbol.is_Dummy for symbol in ring.symbols]
    groups: dict[tuple[int, ...], Poly] = {}
    for monomial, number in polynomial.items():
        key = tuple(n * flag for n, flag in zip(monomial, named, strict=True))
        groups[key] = groups.get(key, ring.zero) + ring({ring.monomial_div(monomial, key): number})
    if len(groups) == 1 or len(ring.symbols) - sum(named) > 4:
        return polynomial.as_expr()
    terms = []
    for key, coefficient in groups.items():
        number, factors = (
            coefficient.factor_list() if len(coefficient) > 1 else (1, [(coefficient, 1)])
        )
        pieces = (factor.as_expr() ** n for factor, n in factors)
        terms.append(sp.Mul(ring({key: number}).as_expr(), *pieces))
    return sp.Add(*terms)


def _product(number: Expr, *factors: Expr) -> Expr:
    """A product in which the number stays outside a lone sum, so that equal sums stay equal."""
    if len(factors) == 1 and number != 1:
        return sp.Mul(number, *factors, evaluate=False)
    return sp.Mul(number, *factors)


def real_terms(
    roots: Roots, centre: Expr, principal: Sequence[Expr], real: bool
) -> Iterator[tuple[Key, Expr]]:
    """The inverse transform of sum(principal[n] / (s - centre - ROOT)**(n + 1)) over the roots."""
    time, zero = CLOCKS[0], sp.S.Zero
    for n, residue in enumerate(principal):
        power, residue = time**n, residue / math.factorial(n) if n > 1 else residue
        if roots.degree == 1:
            yield (centre, zero, power), tidy(residue) if len(principal) > 1 else residue
        elif roots.degree == 2:
            for rate, wave, coefficient in _quadratic(roots, residue, real):
                yield (centre + rate, zero, power * wave), coefficient
        elif roots.circle:
            for rate, wave, coefficient in _circle(roots.circle, residue):
                yield (centre + rate, zero, power * wave), coefficient
        else:
            total = SumOverRoots(residue * sp.exp(ROOT * time), ROOT, roots.minimal.as_expr())
            yield (centre, zero, power * total), sp.S.One


def _quadratic(roots: Roots, residue: Expr, real: bool) -> Iterator[tuple[Expr, Expr, Expr]]:
    square = -roots.minimal.coeff_wrt(roots._z, 0)
    number, factors = square.factor_list()
    outside = sp.Mul(*(x.as_expr() ** (n // 2) for x, n in factors))
    inside = square.ring.domain.to_sympy(number) * sp.Mul(
        *(x.as_expr() for x, n in factors if n % 2)
    )
    parts = _split(residue, lambda n: _quadratic_power(square.as_expr(), n), square.as_expr())
    even, odd = map(tidy, parts)
    time, one = CLOCKS[0], sp.S.One
    apart, wave = outside * sp.sqrt(inside), outside * sp.sqrt(-inside)
    if real or inside.is_positive:
        yield from ((sign * apart, one, even + sign * apart * odd) for sign in (1, -1))
    elif inside.is_negative:
        yield sp.S.Zero, sp.cos(wave * time), 2 * even
        yield sp.S.Zero, sp.sin(wave * time), -2 * wave * odd
    else:  # the parameters decide whether the pair is real
        cosine = sp.Piecewise((sp.cosh(apart * time), inside > 0), (sp.cos(wave * time), True))
        sine = sp.Piecewise(
            (apart * sp.sinh(apart * time), inside > 0), (-wave * sp.sin(wave * time), True)
        )
        yield from ((sp.S.Zero, cosine, 2 * even), (sp.S.Zero, sine, 2 * odd))


def _quadratic_power(square: Expr, n: int) -> Pair:
    size = square ** (n // 2)
    return (sp.S.Zero, size) if n % 2 else (size, sp.S.Zero)


@cache
def angle(order: int) -> Expr:
    """The name of the angle 2 pi / order, whose cosine reads better than its nested radicals."""
    return sp.Dummy(f"phi_{order}", positive=True)


def _turn(steps: int, order: int) -> Pair:
    """cos and sin of that many steps of 2 pi / order."""
    steps = (steps + order // 2) % order - order // 2
    turned = steps * (2 * sp.pi / order if 4 * steps % order == 0 else angle(order))
    return sp.cos(turned), sp.sin(turned)


def _circle(circle: tuple[Poly, int], residue: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
    rate, order = circle[0].as_expr(), circle[1]
    for step in range(1, (order + 1) // 2):
        if math.gcd(step, order) == 1:

            def power(n: int, step: int = step) -> Pair:
                cosine, sine = _turn(n * step, order)
                return rate**n * cosine, rate**n * sine

            (along, across), (even, odd) = power(1), _split(residue, power, sp.S.NegativeOne)
            yield along, sp.cos(across * CLOCKS[0]), 2 * even
            yield along, sp.sin(across * CLOCKS[0]), -2 * odd


def _split(expr: Expr, power: Callable[[int], Pair], square: Expr) -> Pair:
    """Write expr as even + odd * j, where j**2 = square and `power` gives the powers of ROOT."""

    def times(a: Pair, b: Pair) -> Pair:
        return a[0] * b[0] + square * a[1] * b[1], a[0] * b[1] + a[1] * b[0]

    @cache
    def visit(node: Expr) -> Pair:
        base, exponent = node.as_base_exp()
        if base == ROOT:
            return power(int(exponent))
        parts = [visit(arg) for arg in node.args]
        if all(odd == 0 and even == arg for (even, odd), arg in zip(parts, node.args, strict=True)):
            return node, sp.S.Zero
        if node.is_Add:
            return sp.Add(*(x[0] for x in parts)), sp.Add(*(x[1] for x in parts))
        scale = sp.S.One
        if node.is_Pow:
            (even, odd), exponent = parts[0], int(exponent)
            if exponent < 0:
                norm = even**2 - square * odd**2
                scale, odd = (tidy(norm) if nodes(norm, 60) <= 60 else norm) ** exponent, -odd
            parts = [(even, odd)] * abs(exponent)
        scale = sp.Mul(scale, *(even for even, odd in parts if odd == 0))
        total = (sp.S.One, sp.S.Zero)
        for part in parts:
            total = total if part[1] == 0 else times(total, part)
        return scale * total[0], scale * total[1]

    return visit(expr)
