"""The one gateway from formulas to numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from renewalsum.derive import Formula
from renewalsum.derive._printing import text
from renewalsum.model import DoesNotExistError, LimitError, ParameterError, UnsupportedError
from renewalsum.model._base import (
    Array,
    Expr,
    Mask,
    Number,
    Reals,
    by_symbol,
    exact,
    floats,
    items,
    needs_numbers,
    plain,
    value,
    whole,
)

from .arithmetic import Floats
from .digits import MOST_DIGITS, precise
from .estimates import Estimate, Estimates
from .program import Program, Tracked

TOLERANCE = 1e-10
_BLOCK = 12_000
"""Points at a time: few enough that the temporaries stay in the processor's cache."""
_DOUBLE, _EXTENDED = Floats(np.float64), Floats(np.longdouble)
_COMPARE = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}


Fallback = Callable[[Formula, dict[Expr, Array], Number], Estimate | Estimates]
"""Computes a formula's quantity by a route in which nothing cancels, or raises `UnsupportedError`.

It is given the formula, the values of its symbols, and what evaluates an expression at those.
"""


def lambdify(
    formula: Any,
    args: Sequence[Any] | None = None,
    *,
    precision: int | None = None,
    fallback: Fallback | None = None,
) -> Callable[..., Any]:
    """A function of `args` that broadcasts, and is right to 1e-10 relative on the whole domain.

    Points where the expression cancels are found as it is evaluated, and only those are computed
    again: in extended precision, by the matrix route, or by mpmath. Zero interest, resonant rates
    and infinite horizons or ages give their limits. A point outside the domain raises an error.

    `args` are symbols or their names, by default all the symbols in alphabetical order. With
    `precision`, results are mpmath numbers with that many correct digits.

    >>> x = sp.Symbol("x")
    >>> lambdify((1 - sp.exp(-x)) / x, [x])([0, 1e-300, 1]).round(6)
    array([1.      , 1.      , 0.632121])
    """
    formula = formula if isinstance(formula, Formula) else Formula(formula)
    if not isinstance(formula.expr, sp.Expr):
        raise ParameterError("an equation has no single value; lambdify one of its sides")
    if args is None:
        args = sorted(formula._symbols, key=str)
    listed = (
        [args] if isinstance(args, sp.Symbol | str) else items("args", args) if len(args) else ()
    )
    symbols = [symbol for entry in listed for symbol in by_symbol({entry: 0}, formula._symbols)]
    if len(set(symbols)) < len(symbols):
        raise ParameterError(f"args names a symbol twice: {symbols}")
    if missing := formula.free_symbols - set(symbols):
        raise needs_numbers(missing)
    if precision is not None and whole("precision", precision, 1) > MOST_DIGITS:
        raise LimitError(f"precision is {precision} digits; the limit is {MOST_DIGITS}")
    return _Function(formula, symbols, precision, fallback)


def _tracked(arrays: Sequence[Array], signs: Sequence[int], kind: Any) -> list[Tracked]:
    return [
        Tracked(x.astype(kind, copy=False)[()], None, sign)
        for x, sign in zip(arrays, signs, strict=True)
    ]


def _take(arrays: Sequence[Array], index: Any) -> list[Array]:
    return [x[index] if x.ndim else x for x in arrays]


class _Function:
    def __init__(
        self,
        formula: Formula,
        symbols: Sequence[Expr],
        digits: int | None,
        fallback: Fallback | None = None,
    ) -> None:
        self._fallback = fallback
        self._formula, self._symbols, self._digits = formula, list(symbols), digits
        self._program = Program(formula.expr, symbols)
        self._parts: dict[Expr, _Function] = {}

    def __repr__(self) -> str:
        return f"<{self._formula._name.text} as a function of {', '.join(map(str, self._symbols))}>"

    @cached_property
    def _domain(self) -> list[tuple[Expr, Program, Program]]:
        return [
            (c, Program(c.lhs, self._symbols), Program(c.rhs, self._symbols))
            for c in self._formula._domain
            if c.free_symbols <= set(self._symbols) and not c.has(sp.oo)
        ]

    def __call__(self, *given: Any) -> Any:
        if len(given) != len(self._symbols):
            raise ParameterError(f"{self!r} takes {len(self._symbols)} values, not {len(given)}")
        arrays = [floats(str(symbol), x) for symbol, x in zip(self._symbols, given, strict=True)]
        shape = broadcast_shape(dict(zip(map(str, self._symbols), arrays, strict=True)))
        flat = [x.reshape(()) if x.size == 1 else np.broadcast_to(x, shape).ravel() for x in arrays]
        if not math.prod(shape):
            return np.empty(shape)
        with np.errstate(all="ignore"):
            self._check(flat)
            if self._digits is None:
                return plain(self._floats(flat, math.prod(shape)).reshape(shape))
        points = zip(
            *(np.broadcast_to(np.asarray(x, dtype=object), shape).flat for x in given), strict=True
        )
        found = np.empty(math.prod(shape), dtype=object)
        found[:] = [self._precise(point, self._digits) for point in (points if given else [()])]
        return found.reshape(shape)[()]

    def _check(self, flat: list[Array]) -> None:
        arguments = _tracked(flat, [0] * len(flat), np.float64)
        for condition, *sides in self._domain:
            left, right = (side.run(_DOUBLE, arguments).value for side in sides)
            holds = _COMPARE[condition.rel_op](left, right)
            if not holds.all() and (fails := ~(holds | np.isnan(left))).any():
                point = zip(self._symbols, _take(flat, np.argmax(fails)), strict=True)
                shown = ", ".join(f"{x} = {float(at):g}" for x, at in point if condition.has(x))
                raise ParameterError(f"the formula needs {text(condition)}, which fails at {shown}")

    def _floats(self, flat: list[Array], count: int) -> Array:
        found, sure = np.empty(count), np.empty(count, dtype=bool)
        signs = [int(x.min() >= 0) for x in flat]
        for first in range(0, count, _BLOCK):
            block = slice(first, first + _BLOCK)
            found[block], sure[block] = self._bounded(_take(flat, block), signs, _DOUBLE)
        endless = [
            x.max() == math.inf or (not sign and x.min() == -math.inf)
            for x, sign in zip(flat, signs, strict=True)
        ]
        if any(endless):
            self._limits(flat, endless.index(True), found, sure)
        for retry, size in (
            (lambda part: self._bounded(part, signs, _EXTENDED), _BLOCK),
            (self._stable, 1000),
            (lambda part: (float(self._precise([x.item() for x in part], 16)), True), 1),
        ):
            doubtful = np.flatnonzero(~sure)
            for first in range(0, len(doubtful), size):
                index = doubtful[first : first + size]
                found[index], sure[index] = retry(_take(flat, index))
        if not np.isfinite(found).all():
            raise DoesNotExistError(
                "the value is too large for a float; give precision= for mpmath numbers"
            )
        return found

    def _bounded(
        self, part: list[Array], signs: Sequence[int], arithmetic: Floats
    ) -> tuple[Array, Array]:
        result = self._program.run(arithmetic, _tracked(part, signs, arithmetic.kind))
        allowed = abs(result.value) * (TOLERANCE / (self._program.margin * arithmetic.roundoff))
        floor = arithmetic.tiny * 1e30 if arithmetic is _DOUBLE else 0  # underflow loses digits too
        return result.value.real, (result.size + floor <= allowed) & (allowed < math.inf)

    def _limits(self, flat: list[Array], position: int, found: Array, sure: Array) -> None:
        """Fill in the points where one argument is infinite, from the formula's limit there."""
        rest = [*flat[:position], *flat[position + 1 :]]
        for end in (math.inf, -math.inf):
            index = np.flatnonzero(np.broadcast_to(flat[position] == end, found.shape))
            if index.size:
                found[index], sure[index] = self._limit(position, end)(*_take(rest, index)), True
        index = np.flatnonzero(np.broadcast_to(np.isfinite(flat[position]), found.shape))
        if index.size:
            found[index], sure[index] = self(*_take(flat, index)), True

    def _limit(self, position: int, end: float) -> _Function:
        symbol = self._symbols[position]
        rest = [x for x in self._symbols if x != symbol]
        return _Function(self._formula.subs({symbol: end}), rest, self._digits, self._fallback)

    def _stable(self, part: list[Array]) -> tuple[Reals, Mask | bool]:
        """The formula's quantity by the fallback, and where that is accurate enough."""
        if self._fallback is None:
            return math.nan, False
        points = dict(zip(self._symbols, part, strict=True))
        try:
            found = self._fallback(self._formula, points, lambda expr: self._number(expr, part))
        except UnsupportedError:
            return math.nan, False
        values = np.asarray(found)
        return values, (found.error <= TOLERANCE * np.abs(values)) & np.isfinite(values)

    def _number(self, expr: Expr, part: list[Array]) -> Reals:
        if expr.is_Number:
            return float(expr)
        if expr not in self._parts:
            self._parts[expr] = _Function(Formula(expr), self._symbols, None)
        function = self._parts[expr]
        used = [
            x if symbol in function._formula.free_symbols else np.ones(())
            for symbol, x in zip(self._symbols, part, strict=True)
        ]
        return function(*used)

    def _precise(self, point: Sequence[Any], digits: int) -> Any:
        for position, entry in enumerate(point):
            if abs(entry) == math.inf:
                return self._limit(position, float(entry))(
                    *point[:position], *point[position + 1 :]
                )
        return precise(self._program, [_rational(x, digits) for x in point], digits)


def _rational(entry: Any, digits: int) -> Expr:
    if isinstance(entry, mpmath.mpf):
        return sp.Rational(*mpmath.libmp.to_rational(entry._mpf_))
    number = entry if isinstance(entry, sp.Float) else exact(value("each argument", entry))
    return number if number.is_Rational else sp.Rational(number.evalf(digits + 60))


def broadcast_shape(arrays: dict[str, Array]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(x.shape for x in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.ndim)
        raise ParameterError(f"these shapes do not broadcast together: {shapes}") from None
