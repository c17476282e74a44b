"""The search for a point at which a formula and its quantity differ.

This is the only part of the prover that computes with floats, and it never leads to "proved".
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial

import sympy as sp

from renewalsum.derive._formulas import within_budget
from renewalsum.model._base import SYMPY_PRECISION, Expr, evaluated, pieces

from .proof import Counterexample

Point = Mapping[Expr, Expr]
Truth = Callable[[Point, int], Expr]
"""The true value at a point, to some number of digits."""

_DIGITS, _DIGITS_OF_INTEGRALS = (50, 100, 400, 450), (36, 42)
"""A difference counts once it is the same at two precisions in a row."""
_SAME = sp.Rational(1, 10**4)
_MOST_POINTS, _MOST_PIECES = 12, 3000
"""A long formula is tried at fewer points, so that the search takes a few seconds at most."""
_ROUNDING_MARGIN, _PATTERNS = 100, 3
"""A formula with floats is refuted only by this many times what their last digits can explain."""


def replaced(expr: Expr, table: Point) -> Expr:
    """As `substitute`, except that a large power is never rounded."""
    done = dict(table)
    for part in pieces(expr):
        if (
            part not in done
            and any(x in done for x in part.args)
            and not isinstance(part, sp.CRootOf)
        ):
            done[part] = part.func(*(done.get(x, x) for x in part.args))
    return done.get(expr, expr)


def value_at(expr: Expr, point: Point, digits: int) -> Expr:
    with SYMPY_PRECISION:
        floats = {x: y if x.is_integer else sp.N(y, digits) for x, y in point.items()}
        if not (number := replaced(expr, floats)).has(sp.Integral):
            return evaluated(number, digits)
        factor, rest = number.as_coeff_Mul(rational=True)
        return factor * _kept_value(rest.as_dummy(), digits)


@lru_cache(maxsize=8)
def _kept_value(expr: Expr, digits: int) -> Expr:
    """A formula that is wrong by a factor has the integrals of the true one, which take seconds."""
    return evaluated(expr, digits)


def as_decimals(expr: Expr) -> Expr:
    """Each float as the decimal that stands for it."""
    return replaced(expr, {x: _decimal(x) for x in pieces(expr) if x.is_Float})


def _decimal(number: sp.Float) -> Expr:
    """SymPy prints a machine float to 15 digits, which would hide an error in the last two."""
    is_machine = math.isfinite(float(number)) and sp.Rational(number) == sp.Rational(float(number))
    return sp.Rational(repr(float(number)) if is_machine else str(number))


def counterexample(expr: Expr, truth: Truth, points: Iterable[Point]) -> Counterexample | None:
    if expr.has(sp.Integral, sp.Sum, sp.Product, sp.meijerg):  # fifty digits can take minutes
        digits = _DIGITS_OF_INTEGRALS if expr.has(sp.Integral) else _DIGITS
        search = partial(_search, expr, truth, points, digits)
        return within_budget(search, "evaluating the formula", "write it in closed form")
    return _search(expr, truth, points, _DIGITS)


def _search(
    expr: Expr, truth: Truth, points: Iterable[Point], precisions: Sequence[int]
) -> Counterexample | None:
    decimals, rounded = as_decimals(expr), 0
    count = min(max(_MOST_PIECES // len(pieces(decimals)), 2), _MOST_POINTS)
    for number, point in enumerate(itertools.islice(points, count)):
        before = None
        for digits in precisions if number == 0 else precisions[:2]:
            try:
                value, reference = value_at(decimals, point, digits), truth(point, digits)
            except (ArithmeticError, TypeError, ValueError):  # a pole, or a complex comparison
                break
            if not all(_is_finite_number(x) for x in (value, reference)):
                break
            difference = sp.expand(value - reference)
            if before and abs(sp.expand(difference - before)) < abs(difference) * _SAME:
                if abs(difference) <= _rounding(expr, point, value):
                    if (rounded := rounded + 1) == _PATTERNS:
                        return None
                    break
                return Counterexample(dict(point), _shown(value, difference), sp.re(reference))
            before = difference
    return None


def _is_finite_number(x: Expr) -> bool:
    return all(part.is_Number and part.is_finite for part in x.as_real_imag())


def _shown(value: Expr, difference: Expr) -> Expr:
    """Without an imaginary part that is only rounding."""
    return sp.re(value) if abs(sp.im(value)) < abs(difference) * _SAME else value


def _rounding(expr: Expr, point: Point, value: Expr) -> Expr:
    """What the last digits of the floats can change. They are moved together, in fixed patterns."""
    floats = [x for x in pieces(expr) if x.is_Float]
    changes = [sp.S.Zero]
    for pattern in map(random.Random, range(_PATTERNS if floats else 0)):
        nudged = {x: _nudged(x, pattern.uniform(-1, 1)) for x in floats}
        changes.append(abs(sp.expand(value_at(replaced(expr, nudged), point, _DIGITS[1]) - value)))
    return max(changes) * _ROUNDING_MARGIN


def _nudged(number: sp.Float, share: float) -> Expr:
    digits = len(str(number).partition("e")[0].replace(".", "").lstrip("-0"))
    return sp.N(sp.Rational(str(number)) * (1 + sp.Rational(share) * 10 / 10**digits), _DIGITS[1])
