"""Decides by their values whether two expressions are the same function."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from renewalsum.model._base import Expr, evaluated, pieces, substitute, symbols_of

_DIGITS = (40, 80, 160)
"""A true difference is the same at two of these precisions. Rounding noise is not."""
_STABLE = 1e-10
_MEASURED = 1e-11
"""The relative accuracy of a float in a formula, such as a moment found by quadrature."""
_POINTS, _MOST_DRAWS = 4, 400
_SCALES = (1, 1, 1, 5, 20)
"""Some values are larger, so that a domain such as shape > 4 is met too."""
_DENOMINATOR = 1_000_003
"""A prime, so that no value is a simple multiple of another."""
Point = dict[Expr, Expr]


def agree(first: Expr, second: Expr, domain: Sequence[Expr]) -> bool | None:
    """Whether they agree at generic points of the domain, or None if they have no values there."""
    symbols = symbols_of(first) | symbols_of(second)
    points = list(itertools.islice(_points(symbols, domain), _POINTS if symbols else 1))
    verdicts = set()
    for point in points:
        verdicts.add(verdict := _agree_at(first, second, point))
        if verdict is False:
            return False
    return True if verdicts == {True} else None


def is_singular(expr: Expr) -> bool:
    """Whether the expression divides by zero, even by a zero that SymPy has not noticed."""
    parts = pieces(expr)
    if any(x is sp.nan or x is sp.zoo or isinstance(x, sp.AccumBounds) for x in parts):
        return True
    bound = {x for part in parts for x in getattr(part, "bound_symbols", ())}
    bases = (x.base for x in parts if x.is_Pow and x.exp.is_negative and x.base.is_Add)
    return any(
        _agree_at(base, sp.S.Zero, next(_points(symbols_of(base), ())))
        for base in bases
        if not symbols_of(base) & bound
    )


def _points(symbols: Iterable[Expr], domain: Sequence[Expr]) -> Iterator[Point]:
    draws = random.Random(0)
    everything = sorted({*symbols}.union(*(c.free_symbols for c in domain)), key=str)
    for _ in range(_MOST_DRAWS):
        point = {x: _draw(x, draws, domain) for x in everything}
        if all(c.func(*(substitute(x, point) for x in c.args)) is not sp.false for c in domain):
            yield point


def _draw(symbol: Expr, draws: random.Random, domain: Sequence[Expr]) -> Expr:
    size = sp.Rational(draws.randrange(_DENOMINATOR // 10, _DENOMINATOR), _DENOMINATOR)
    size *= draws.choice(_SCALES)
    bounded = symbol.is_nonnegative or any(c.lhs == symbol and ">" in c.rel_op for c in domain)
    sign = -1 if symbol.is_nonpositive else 1 if bounded else draws.choice((1, -1))
    drawn: Expr = sign * (sp.ceiling(size) + 1 if symbol.is_integer else size)
    return drawn


def _agree_at(first: Expr, second: Expr, point: Point) -> bool | None:
    before = None
    for digits in _DIGITS:
        table = {x: at if at.is_Integer else sp.Float(at, digits) for x, at in point.items()}
        one, other = (evaluated(substitute(x, table), digits) for x in (first, second))
        if not all(
            x.is_finite and all(p.is_Number for p in x.as_real_imag()) for x in (one, other)
        ):
            return None
        gap = abs(one - other)
        if first.has(sp.Float) or second.has(sp.Float):
            return bool(gap <= _MEASURED * abs(one))
        if before is not None and gap.is_zero:
            break
        if before is not None and abs(gap - before) < _STABLE * gap:
            return False
        before = gap
    return True
