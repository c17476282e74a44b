"""Checks of what users give: numbers, expressions, lists and arrays."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from .errors import ParameterError, suggest
from .expressions import exact, is_symbolic
from .types import Array, Expr, Reals, Value

Entry = TypeVar("Entry", bound=np.generic)

_WEIGHT_ROUNDING = 1e-9
"""How far from 1 weights may add up: those typed to ten places pass, and a slip does not."""


def _refuse_lookalikes(name: str, given: object) -> None:
    """NumPy counts a span of time as an integer, whatever its unit, and reads through a mask."""
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise ParameterError(f"{name} has masked values; remove or fill in the missing values")
    is_time = isinstance(given, datetime.timedelta | datetime.date | datetime.time)
    if is_time or getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):
        raise ParameterError(
            f"{name} must be a number, not a date or a span of time ({given!r:.60}); give it in the "
            "model's unit of time, as in span / numpy.timedelta64(1, 'D') / 365.25 for years"
        )


def value(name: str, given: object, *, infinite: bool = False) -> Value:
    """Check that `given` is a real number or a SymPy expression. Text is never evaluated."""
    if type(given) is int or (type(given) is float and math.isfinite(given)):
        return given
    _refuse_lookalikes(name, given)
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    result: Value
    if isinstance(given, sp.Expr):
        if given.is_extended_real is False or given.has(sp.nan, sp.zoo):
            raise ParameterError(f"{name} must be real, not {given}")
        if not (given.is_Float or given.is_infinite):
            return int(given) if given.is_Integer else given
        result = float(given)
    elif isinstance(given, bool) or not isinstance(given, numbers.Real | Decimal):
        raise ParameterError(
            f"{name} must be a number or a SymPy expression, not {given!r:.60}; "
            "for a symbol, use sympy.Symbol"
        )
    elif isinstance(given, numbers.Integral):
        return int(given)
    elif isinstance(given, Fraction):
        return sp.Rational(given.numerator, given.denominator)
    else:
        result = float(given)
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ParameterError(f"{name} must be a finite number, not {result}")
    return result


def items(name: str, given: Any) -> tuple[Any, ...]:
    """The entries of a non-empty list, tuple, array or matrix."""
    if type(given) in (list, tuple) and given:
        return tuple(given)
    if isinstance(given, sp.MatrixBase):
        given = list(given) if 1 in given.shape else given.tolist()
    if isinstance(given, str | bytes) or not np.iterable(given):
        raise ParameterError(f"{name} must be a list, not {given!r:.60}")
    entries = tuple(given)
    if not entries:
        raise ParameterError(f"{name} is empty; give at least one entry")
    return entries


def values(name: str, given: object) -> tuple[Value, ...]:
    return tuple(value(name, entry) for entry in items(name, given))


def whole(name: str, given: object, least: int = 0) -> int:
    """Check that `given` is a whole number, `least` or more."""
    number = value(name, given)
    if is_symbolic(number) or number != int(number) or number < least:
        raise ParameterError(f"{name} must be a whole number, {least} or more, not {given}")
    return int(number)


def by_symbol(given: Mapping[Any, Any], symbols: Iterable[Expr]) -> dict[Expr, Value]:
    """Check a substitution, whose keys are symbols or the names of `symbols`."""
    named: dict[str, list[Expr]] = {}
    for symbol in set(symbols):
        named.setdefault(str(symbol), []).append(symbol)
    found = {}
    for key, entry in given.items():
        is_symbol = isinstance(key, sp.Symbol)
        if not is_symbol and key not in named:
            raise ParameterError(f"there is no symbol {key!r}; {suggest(key, sorted(named))}")
        fitting = named.get(str(key), [key])
        if is_symbol and key in fitting:
            fitting = [key]
        if len(fitting) > 1:
            raise ParameterError(
                f"{len(fitting)} different symbols are named {str(key)!r}; use the symbol itself as "
                "the key, or rename one of them"
            )
        found[fitting[0]] = value(str(key), entry, infinite=True)
    return found


def _total(terms: Sequence[Expr]) -> Expr:
    """SymPy reduces a sum of fractions after each term, which is slow for hundreds of weights."""
    if not all(x.is_Rational for x in terms):
        return sp.Add(*terms)
    denominator = math.lcm(*(x.q for x in terms))
    return sp.Rational(sum(x.p * (denominator // x.q) for x in terms), denominator)


def probabilities(name: str, weights: Sequence[Value]) -> tuple[Expr, ...]:
    """Exact weights that add up to one: the last takes up rounding, or an implied constraint."""
    entries = [exact(weight) for weight in weights]
    slack = sp.expand(1 - _total(entries))
    if slack.is_number and abs(slack) > _WEIGHT_ROUNDING:
        raise ParameterError(f"{name} must add up to 1, not {float(1 - slack):.12g}; rescale them")
    if slack != 0 and sp.cancel(slack) != 0:
        last = max(i for i, entry in enumerate(entries) if entry != 0)
        entries[last] += slack
    return tuple(entries)


def floats(name: str, given: object) -> Array:
    """An array of real numbers, none of them NaN."""
    if type(given) is np.ndarray and given.dtype == float and not np.isnan(given).any():
        return given
    if type(given) is float and not math.isnan(given):
        return np.array(given)
    _refuse_lookalikes(name, given)
    try:
        entries = np.asarray(given)
        for entry in entries.flat if entries.dtype.kind == "O" else [entries]:
            _refuse_lookalikes(name, entry)
        if entries.dtype.kind not in "iufO":
            raise TypeError
        array = np.asarray(entries, dtype=float)
    except ParameterError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(f"{name} must be real numbers, not {given!r:.60}") from None
    if np.isnan(array).any():
        raise ParameterError(f"{name} contains NaN; remove or fill in the missing values")
    return array


def levels(name: str, given: object) -> Array:
    array = floats(name, given)
    outside = (array < 0) | (array > 1)
    if outside.any():
        raise ParameterError(
            f"{name} must be between 0 and 1, not {array[outside].flat[0]:g}; write 99% as 0.99"
        )
    return array


def clamped(x: NDArray[Entry], low: ArrayLike, high: ArrayLike) -> NDArray[Entry]:
    """`numpy.clip`, which takes several times as long on a short array."""
    return cast("NDArray[Entry]", np.minimum(np.maximum(x, low), high))


def plain(array: Reals) -> Reals:
    """A float in place of an array without axes."""
    return float(array) if np.ndim(array) == 0 else array
