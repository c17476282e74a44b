"""The one gateway from formulas to numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from renewalsum.derive import AnnuityCertain, Formula
from renewalsum.derive._printing import text
from renewalsum.model import DoesNotExistError, LimitError, ParameterError, UnsupportedError
from renewalsum.model._base import (
    Array,
    Expr,
    Indices,
    by_symbol,
    evaluated,
    exact,
    floats,
    items,
    needs_numbers,
    pieces,
    plain,
    value,
    whole,
)

from .annuities import by_differences
from .arithmetic import Floats
from .digits import MOST_DIGITS, precise
from .estimates import Estimate, Estimates
from .operations import Tracked
from .program import Program

TOLERANCE = 1e-10
_BLOCK = 12_000
"""Points at a time: few enough that the temporaries stay in the processor's cache."""
_MOST_EXPANDED_RATES = 400
"""With more rates in its annuities, a formula takes too long to collect into exponentials."""
_FEW_POINTS = 30
"""So few are computed one by one in less time than another program takes to build."""
_FLOAT_DIGITS = 16
_UNDERFLOW_MARGIN = 1e30
"""A result this close to underflow may hold terms that have lost digits."""
_CONSTANT_GUARD_DIGITS = 60
_DOUBLE, _EXTENDED = Floats(np.float64, checked=True), Floats(np.longdouble, checked=True)
_HASTY = Floats(np.float64, checked=True, is_hasty=True)
_MOST_EXTENDED_DOUBT = 1e4
"""Extended floats have 11 more bits, and the first estimate of a doubt is a few times too high."""
_COMPARE = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}


Fallback = Callable[[Formula, dict[Expr, float]], Estimate | Estimates]
"""Computes a formula's quantity at one point by another route, or raises `UnsupportedError`."""


def lambdify(
    formula: Any,
    args: Sequence[Any] | None = None,
    *,
    precision: int | None = None,
    fallback: Fallback | None = None,
) -> Callable[..., Any]:
    """The public `lambdify`, which documents it, with the route to fall back on as an argument."""
    formula = formula if isinstance(formula, Formula) else Formula(formula)
    if not isinstance(formula._written.body, sp.Expr):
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


def _bounded(
    program: Program, arithmetic: Floats, signs: Sequence[int], part: list[Array]
) -> tuple[Array, Array]:
    """The values, and their doubt: the rounding over the tolerance, or NaN where it is unknown."""
    result = program.run(arithmetic, _tracked(part, signs, arithmetic.kind))
    # Where extended floats are wider, what underflows in them is far below any double.
    floor = arithmetic.tiny * _UNDERFLOW_MARGIN if arithmetic.roundoff == _DOUBLE.roundoff else 0
    rounding = (result.size + floor) * (program.margin * arithmetic.roundoff / TOLERANCE)
    if np.iscomplexobj(result.value):
        rounding = rounding + abs(result.value.imag) / TOLERANCE
    return result.value.real, rounding / (abs(result.value) + arithmetic.tiny)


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
        self._expr = formula._written.written_out()
        self._program = Program(self._expr, symbols)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Function, (self._formula, self._symbols, self._digits, self._fallback)

    @cached_property
    def _by_differences(self) -> Program:
        expr = by_differences(self._expr)
        return self._program if expr is self._expr else Program(expr, self._symbols)

    @cached_property
    def _by_exponentials(self) -> Program:
        """The fastest program. Collecting its terms takes time, which only many points repay."""
        rates = sum(len(x.rates) for x in pieces(self._expr) if isinstance(x, AnnuityCertain))
        if not 0 < rates <= _MOST_EXPANDED_RATES:
            return self._by_differences
        return Program(self._formula._elementary.written_out(), self._symbols)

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
        """First by a quick program, which cancels where rates are close, and then by safer ones."""
        found, doubt = np.empty(count), np.empty(count)
        signs = [int(x.min() >= 0) for x in flat]
        quick = self._by_exponentials if count > _BLOCK else self._by_differences
        for first in range(0, count, _BLOCK):
            block = slice(first, first + _BLOCK)
            found[block], doubt[block] = _bounded(quick, _HASTY, signs, _take(flat, block))
        endless = [
            x.max() == math.inf or (not sign and x.min() == -math.inf)
            for x, sign in zip(flat, signs, strict=True)
        ]
        if any(endless):
            self._limits(flat, endless.index(True), found, doubt)

        def retry(program: Program, arithmetic: Floats, chosen: Indices) -> Indices:
            for first in range(0, len(chosen), _BLOCK // 4):
                at = chosen[first : first + _BLOCK // 4]
                found[at], doubt[at] = _bounded(program, arithmetic, signs, _take(flat, at))
            return doubtful[~(doubt[doubtful] <= 1)]

        doubtful = np.flatnonzero(~(doubt <= 1))
        doubtful = retry(quick, _EXTENDED, doubtful[doubt[doubtful] < _MOST_EXTENDED_DOUBT])
        if quick is not self._program:
            doubtful = retry(self._program, _DOUBLE, doubtful)
            if len(doubtful) > _FEW_POINTS:  # large terms that cancel may be gone from this form
                doubtful = retry(self._by_exponentials, _EXTENDED, doubtful)
        doubtful = retry(self._program, _EXTENDED, doubtful)
        for index in doubtful:
            found[index] = self._one_point([x.item() for x in _take(flat, index)])
        if not np.isfinite(found).all():
            raise DoesNotExistError(
                "the value is too large for a float; give precision= for mpmath numbers"
            )
        return found

    def _limits(self, flat: list[Array], position: int, found: Array, doubt: Array) -> None:
        """Fill in the points where one argument is infinite, from the formula's limit there."""
        rest = [*flat[:position], *flat[position + 1 :]]
        for end in (math.inf, -math.inf):
            index = np.flatnonzero(np.broadcast_to(flat[position] == end, found.shape))
            if index.size:
                found[index], doubt[index] = self._limit(position, end)(*_take(rest, index)), 0
        index = np.flatnonzero(np.broadcast_to(np.isfinite(flat[position]), found.shape))
        if index.size:
            found[index], doubt[index] = self(*_take(flat, index)), 0

    def _limit(self, position: int, end: float) -> _Function:
        symbol = self._symbols[position]
        rest = [x for x in self._symbols if x != symbol]
        return _Function(self._formula.subs({symbol: end}), rest, self._digits, self._fallback)

    def _one_point(self, point: list[float]) -> float:
        """By the fallback if that is accurate enough, and otherwise with many digits."""
        if self._fallback is not None:
            with suppress(UnsupportedError):
                found = self._fallback(self._formula, dict(zip(self._symbols, point, strict=True)))
                if found.error <= TOLERANCE * abs(float(found)) < math.inf:
                    return float(found)
        return float(self._precise(point, _FLOAT_DIGITS))

    def _precise(self, point: Sequence[Any], digits: int) -> Any:
        for position, entry in enumerate(point):
            if abs(entry) == math.inf:
                return self._limit(position, float(entry))(
                    *point[:position], *point[position + 1 :]
                )
        return precise(self._program, [_rational(x, digits) for x in point], digits)


def _rational(entry: Any, digits: int) -> Expr:
    if isinstance(entry, mpmath.mpf):
        mantissa, exponent = entry.man_exp
        return sp.Integer(abs(int(mantissa)) * (-1 if entry < 0 else 1)) * sp.Integer(2) ** int(
            exponent
        )
    number = entry if isinstance(entry, sp.Float) else exact(value("each argument", entry))
    return (
        number
        if number.is_Rational
        else sp.Rational(evaluated(number, digits + _CONSTANT_GUARD_DIGITS))
    )


def broadcast_shape(arrays: dict[str, Array]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(x.shape for x in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.ndim)
        raise ParameterError(f"these shapes do not broadcast together: {shapes}") from None
