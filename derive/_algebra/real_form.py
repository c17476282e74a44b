"""The roots of one irreducible factor, and the real terms that their residues add up to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

import sympy as sp

from renewalsum.model._base import Expr, multiplied, powered

from .exppoly import CLOCKS, Key, nodes, tidy
from .polynomials import ROOT, Poly, coefficients, expression
from .roots import SumOverRoots
from .series import Series

Pair = tuple[Expr, Expr]

_SHORT_NORM = 60
"""Up to this many nodes, the squared modulus in a denominator is worth factoring."""


class Roots:
    """The roots of a monic polynomial, each written as centre + ROOT with minimal(ROOT) = 0.

    `circle` is the rate and the order of `on_circle`, and `real` says that no root is complex.
    `square` is ROOT**2 for a quadratic, where it is known in a short form.
    """

    def __init__(
        self, polynomial: Poly, circle: tuple[Poly, int] | None = None, real: bool = False
    ) -> None:
        self.polynomial, self.circle, self.real = polynomial, circle, real
        self.square: Expr | None = None
        self._z = polynomial.ring.gens[0]
        self.degree: int = polynomial.degree()
        if self.degree <= 2:
            self.centre = -coefficients(polynomial)[-2].quo_ground(self.degree)
        else:
            self.centre = -circle[0] if circle else polynomial.ring.zero
        self.minimal = self.shifted(self.centre)

    def shifted(self, shift: Poly) -> Poly:
        """The polynomial at z + shift."""
        if self.degree == 1:
            return self.polynomial + shift
        return self.polynomial.compose(self._z, self._z + shift)

    @classmethod
    def on_circle(cls, rate: Poly, order: int) -> Roots:
        """The roots rate * (w - 1), where w is a primitive root of unity of the given order."""
        polynomial, z = rate.ring.zero, rate.ring.gens[0]
        numbers = [1, 1] if order == 2 else sp.cyclotomic_poly(order, polys=True).all_coeffs()
        for n, number in enumerate(numbers):
            polynomial = polynomial * (z + rate) + int(number) * rate**n
        return cls(polynomial, (rate, order))

    def taylor(self, polynomial: Poly, zeros: int, length: int) -> Series:
        """The series of polynomial(ROOT + x), whose first `zeros` terms are known to vanish."""
        terms = []
        for n in range(zeros + length):
            polynomial = polynomial.diff(self._z).quo_ground(n) if n else polynomial
            if n >= zeros:
                terms.append(self._value(polynomial))
        return Series(zeros, tuple(terms))

    def _value(self, polynomial: Poly) -> Expr:
        if self.degree == 1:
            return expression(coefficients(polynomial)[0])
        if self.degree == 2:
            polynomial = polynomial.rem(self.minimal)
        return sp.Add(
            *(
                multiplied(expression(x), powered(ROOT, n))
                for n, x in enumerate(coefficients(polynomial))
            )
        )


def real_terms(roots: Roots, centre: Expr, principal: Sequence[Expr]) -> Iterator[tuple[Key, Expr]]:
    """The inverse transform of sum(principal[n] / (s - centre - ROOT)**(n + 1)) over the roots."""
    time, zero = CLOCKS[0], sp.S.Zero
    for n, residue in enumerate(principal):
        power, residue = time**n, residue / math.factorial(n) if n > 1 else residue
        if roots.degree == 1:
            yield (centre, zero, power), tidy(residue) if len(principal) > 1 else residue
        elif roots.degree == 2:
            for rate, wave, coefficient in _quadratic(roots, residue):
                yield (centre + rate, zero, power * wave), coefficient
        elif roots.circle:
            for rate, wave, coefficient in _circle(roots.circle, residue):
                yield (centre + rate, zero, power * wave), coefficient
        else:
            total = SumOverRoots(residue * sp.exp(ROOT * time), ROOT, roots.minimal.as_expr())
            yield (centre, zero, power * total), sp.S.One


def square_root(roots: Roots) -> Pair:
    """For a quadratic, ROOT is plus or minus outside * sqrt(inside). This gives those two."""
    if roots.square is not None:
        return sp.S.One, roots.square
    square = -coefficients(roots.minimal)[0]
    number, factors = square.factor_list()
    outside = sp.Mul(*(x.as_expr() ** (n // 2) for x, n in factors))
    inside = sp.Mul(*(x.as_expr() for x, n in factors if n % 2))
    return outside, square.ring.domain.to_sympy(number) * inside


def _quadratic(roots: Roots, residue: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
    outside, inside = square_root(roots)
    square = (-coefficients(roots.minimal)[0]).as_expr()
    square = square if roots.square is None else roots.square
    parts = _split(residue, lambda n: _quadratic_power(square, n), square)
    even, odd = map(tidy, parts)
    time, one = CLOCKS[0], sp.S.One
    apart, wave = outside * sp.sqrt(inside), outside * sp.sqrt(-inside)
    if roots.real or inside.is_positive:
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


def angles(poles: Iterable[tuple[Roots, int]]) -> dict[Expr, Expr]:
    """The meaning of each angle that the residues at these poles are written with."""
    orders = (roots.circle[1] for roots, _ in poles if roots.circle and roots.degree > 2)
    return {angle(order): 2 * sp.pi / order for order in orders}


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
        even = sp.Add(multiplied(a[0], b[0]), multiplied(multiplied(square, a[1]), b[1]))
        return even, sp.Add(multiplied(a[0], b[1]), multiplied(a[1], b[0]))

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
                norm = sp.Add(powered(even, 2), multiplied(-square, powered(odd, 2)))
                norm = tidy(norm) if nodes(norm, _SHORT_NORM) <= _SHORT_NORM else norm
                scale, odd = powered(norm, exponent), -odd
            parts = [(even, odd)] * abs(exponent)
        scale = multiplied(scale, *(even for even, odd in parts if odd == 0))
        total = (sp.S.One, sp.S.Zero)
        for part in parts:
            total = total if part[1] == 0 else times(total, part)
        return multiplied(scale, total[0]), multiplied(scale, total[1])

    return visit(expr)
