"""Polynomials in a variable z whose coefficients hold a model's parameters, and how they are shown."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeAlias

import sympy as sp

from renewalsum.model._base import Expr, multiplied, powered

Poly: TypeAlias = Any
"""An element of one of SymPy's sparse polynomial rings. The first generator is z."""

ROOT = sp.Dummy("rho")
"""The symbol of z, which also stands for a root less its centre."""

_COLLECTED_TERMS = range(5, 200)
"""A shorter polynomial reads well as it is, and a longer one takes too long to factor."""
_MOST_FACTORED_SYMBOLS = 4
"""SymPy's factoring slows down sharply with more."""


class Polynomials:
    """The ring that holds the given expressions. Calling it turns one of them into a polynomial.

    Whatever is not a polynomial, such as 1/x or sqrt(2), becomes a generator of its own.
    """

    def __init__(self, entries: Iterable[Expr]) -> None:
        exprs = [x for x in dict.fromkeys(entries) if not x.is_Rational]
        generators: set[Expr] = set()
        if all(_is_plain(x, generators) for x in exprs):
            self._ring = sp.ring([ROOT, *sorted(generators, key=sp.default_sort_key)], sp.QQ)[0]
            self._known = dict(zip(self._ring.symbols, self._ring.gens, strict=True))
        else:
            ring, polys = sp.sring(exprs, domain=sp.QQ)
            self._ring = sp.ring([ROOT, *ring.symbols], sp.QQ)[0]
            self._known = {x: y.set_ring(self._ring) for x, y in zip(exprs, polys, strict=True)}
        self.z: Poly = self._ring.gens[0]

    def __call__(self, expr: Expr) -> Poly:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: Expr) -> Poly:
        if expr.is_Rational:
            return self._ring.ground_new(sp.QQ(expr.p, expr.q))
        if expr.is_Pow:
            return self(expr.base) ** int(expr.exp)
        total, *rest = map(self, expr.args)
        for part in rest:
            total = total + part if expr.is_Add else total * part
        return total


def _is_plain(expr: Expr, symbols: set[Expr]) -> bool:
    """Whether it is a polynomial in symbols and reciprocals of sums, which are added to the set."""
    if expr.is_Symbol or (expr.is_Pow and expr.base.is_Add and expr.exp == -1):
        symbols.add(expr)
        return True
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp.p > 0):
        return all(_is_plain(x, symbols) for x in expr.args)
    return bool(expr.is_Rational)


def coefficients(polynomial: Poly) -> list[Poly]:
    """Those of z**0, z**1 and so on."""
    rows: list[dict[tuple[int, ...], Any]] = [{} for _ in range(max(polynomial.degree(), 0) + 1)]
    for (power, *rest), number in polynomial.items():
        rows[power][0, *rest] = number
    return [polynomial.new(row) for row in rows]


def expanded(polynomial: Poly) -> Expr:
    """The same as its `as_expr`."""
    symbols = polynomial.ring.symbols
    return sp.Add(
        *(
            multiplied(
                sp.Rational(number.numerator, number.denominator),
                *(powered(x, n) for x, n in zip(symbols, monomial, strict=True) if n),
            )
            for monomial, number in polynomial.items()
        )
    )


@lru_cache(maxsize=1024)
def expression(polynomial: Poly) -> Expr:
    """A polynomial as number * monomial * rest, with a sign that does not depend on the caller."""
    if len(polynomial) < 2:
        return expanded(polynomial)
    ring = polynomial.ring
    shared = tuple(map(min, zip(*polynomial, strict=True)))
    content = polynomial.content() * (1 if polynomial.LC > 0 else -1)
    rest = polynomial.quo_term((shared, content))
    shown = _by_age(rest) if len(rest) in _COLLECTED_TERMS else expanded(rest)
    powers = [powered(symbol, n) for symbol, n in zip(ring.symbols, shared, strict=True) if n]
    number = ring.domain.to_sympy(content)
    # The number stays outside a lone sum, so that equal sums stay equal.
    if powers or number == 1:
        return multiplied(number, shown, *powers)
    return sp.Mul(number, shown, evaluate=False)


def _by_age(polynomial: Poly) -> Expr:
    """A polynomial collected in the named pieces of the age, with factored coefficients."""
    ring = polynomial.ring
    named = [symbol.is_Dummy for symbol in ring.symbols]
    groups: dict[tuple[int, ...], Poly] = {}
    for monomial, number in polynomial.items():
        key = tuple(n * flag for n, flag in zip(monomial, named, strict=True))
        groups[key] = groups.get(key, ring.zero) + ring({ring.monomial_div(monomial, key): number})
    if len(groups) == 1 or len(ring.symbols) - sum(named) > _MOST_FACTORED_SYMBOLS:
        return expanded(polynomial)
    terms = []
    for key, coefficient in groups.items():
        number, factors = 1, [(coefficient, 1)]
        if len(coefficient) > 1:
            number, factors = coefficient.factor_list()
        pieces = (powered(expanded(factor), n) for factor, n in factors)
        terms.append(multiplied(expanded(ring({key: number})), *pieces))
    return sp.Add(*terms)


def in_powers(expr: Expr, x: Expr) -> Expr | None:
    """The polynomial that a rational function of x approaches, or None for any other function.

    Its coefficients are in lowest terms. Whatever is no sum, product or whole power stays as it is.
    """
    held: dict[Expr, Expr] = {x: ROOT}

    def hold(node: Expr) -> Expr:
        if node.is_Add or node.is_Mul:
            return node.func(*map(hold, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return hold(node.base) ** node.exp
        return node if node.is_Rational else held.setdefault(node, sp.Dummy())

    if not expr.has(x):
        return expr
    plain = hold(expr)
    if any(part.has(x) for part in held if part != x):
        return None
    fraction = sp.field(list(held.values()), sp.QQ)[0].from_expr(plain)
    field, back = fraction.field, {name: part for part, name in held.items()}
    above, below = ([field(y) for y in coefficients(z)] for z in (fraction.numer, fraction.denom))
    terms = []
    for power in range(len(above) - len(below), -1, -1):  # This is long division.
        size = above.pop() / below[-1]
        for n, divisor in enumerate(below[:-1]):
            above[power + n] -= size * divisor
        terms.append((_product(size.numer) / _product(size.denom)).xreplace(back) * x**power)
    return sp.Add(*terms)


def _product(polynomial: Poly) -> Expr:
    """In factors, if there are few enough terms and symbols to look for them."""
    symbols = sum(map(any, zip(*polynomial, strict=True)))
    if (
        len(polynomial) not in range(2, _COLLECTED_TERMS.stop)
        or symbols > 2 * _MOST_FACTORED_SYMBOLS
    ):
        return polynomial.as_expr()
    number, factors = polynomial.factor_list()
    odd = next((n for n, (y, power) in enumerate(factors) if len(y) > 1 and power % 2), None)
    if number < 0 and odd is not None:  # The minus sign goes inside a bracket.
        number, factors[odd] = -number, (-factors[odd][0], factors[odd][1])
    return sp.Mul(polynomial.ring.domain.to_sympy(number), *(y.as_expr() ** n for y, n in factors))
