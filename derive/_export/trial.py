"""Runs a program where floating point is apt to fail, with a running bound on its error."""

from __future__ import annotations

import cmath
import math
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.model import UnsupportedError
from renewalsum.model._base import Expr, pieces, substitute

from . import helpers
from .program import ChainMoment, Program, Request

_ROUNDOFF = sys.float_info.epsilon / 2
_HELPER_ERROR = 40 * _ROUNDOFF
"""The relative error of an annuity or a moment from a helper, with twenty doublings."""
_EXTREMES = (0.0, 1e-9, 1e-4, 1e2, 1e5)
"""Each argument takes these in turn, with both signs, as far as the domain allows."""
_NEARNESS = (1e-9, 1e-6)
"""The relative distances at which a zero of a denominator is approached."""
_MIXED_POINTS, _MIXED_POWERS = 16, (-3.0, 2.0)
"""How many points have every argument of a random size, and between which powers of ten."""
_MOST_DRAWS = 500
_ORDINARY_SCALES = (1, 1, 5, 20)
"""Some ordinary values are larger, so that a domain such as shape > 4 is met too."""
_UNDERFLOW = 1e-290
_annuity = lru_cache(maxsize=4096)(helpers.annuity)
"""From one point to the next, most annuities stay as they are."""
Point = dict[Expr, float]

_SLOPES: dict[Any, tuple[Callable[[Any], Any], Callable[[Any], float]]] = {
    sp.exp: (lambda x: cmath.exp(x) if x.imag else math.exp(x.real), lambda x: math.exp(x.real)),
    sp.log: (math.log, lambda x: 1 / x),
    sp.cos: (math.cos, lambda x: 1.0),
    sp.sin: (math.sin, lambda x: 1.0),
    sp.cosh: (math.cosh, math.cosh),
    sp.sinh: (math.sinh, math.cosh),
    sp.gamma: (math.gamma, lambda x: abs(math.gamma(x)) * (1 / abs(x) + math.log1p(abs(x)))),
    sp.Abs: (abs, lambda x: 1.0),
}
"""Each function, and a bound on its derivative."""


class Rounded(NamedTuple):
    """A number or a table of them, with a bound on the absolute error."""

    value: Any
    error: float = 0.0

    @property
    def relative(self) -> float:
        """That of a table is the largest among its entries, and is kept as its error."""
        if isinstance(self.value, list) or not self.error:
            return self.error
        return self.error / abs(self.value) if self.value else math.inf


def require_accuracy(program: Program, request: Request, tolerance: float) -> None:
    """Refuse a program that could give a wrong number anywhere on trial."""
    for point in _points(program, request):
        try:
            found = _run(program, point)
        except (OverflowError, ValueError, TypeError):
            continue  # The exported code gives no number here either, and so no wrong one.
        except ZeroDivisionError:
            if all(point[x] for x in request.forces & point.keys()):
                continue
            raise UnsupportedError(f"it divides by zero at {_described(point)}") from None
        if found.error > tolerance * abs(found.value) + _UNDERFLOW:
            raise UnsupportedError(
                f"rounding could put it off by {min(found.relative, 1):.0e} of its value at "
                f"{_described(point)}"
            )


def _described(point: Point) -> str:
    return ", ".join(f"{x} = {at:.3g}" for x, at in point.items()) or "once"


def _points(program: Program, request: Request) -> Iterator[Point]:
    draws = random.Random(0)

    def allowed(point: Point) -> bool:
        for x in (x for x in point if x not in request.forces):
            if (x.is_nonnegative and point[x] < 0) or (x.is_nonpositive and point[x] > 0):
                return False
        table = {x: sp.Float(at) for x, at in point.items()}
        try:
            return all(c.func(*(x.xreplace(table) for x in c.args)) for c in request.domain)
        except TypeError:  # A side is undefined there.
            return False

    def drawn(size: Callable[[], float]) -> Iterator[Point]:
        for _ in range(_MOST_DRAWS):
            point = {x: -size() if x.is_nonpositive else size() for x in request.arguments}
            if allowed(point):
                yield point

    ordinary = next(drawn(lambda: draws.uniform(0.2, 0.9) * draws.choice(_ORDINARY_SCALES)), None)
    if ordinary is None:
        raise UnsupportedError("no point of its domain was found at which to try it")
    changes = [
        (x, sign * size) for x in ordinary for size in (*_EXTREMES, ordinary[x]) for sign in (1, -1)
    ]
    changes += [(x, at * (1 + d)) for x, at in _poles(program, ordinary) for d in _NEARNESS]
    yield ordinary
    yield from filter(allowed, (ordinary | {x: at} for x, at in dict.fromkeys(changes)))
    mixed = drawn(lambda: 10 ** draws.uniform(*_MIXED_POWERS))
    for count, point in zip(range(_MIXED_POINTS if ordinary else 0), mixed, strict=False):
        negative = point | {x: -point[x] for x in request.forces & point.keys()}
        yield negative if count % 2 and allowed(negative) else point


def _poles(program: Program, point: Point) -> Iterator[tuple[Expr, float]]:
    """Where a denominator that is linear in some argument vanishes, as that one moves."""
    meanings: dict[Expr, Expr] = {}
    for name, expr in program.assignments.items():
        if not isinstance(expr, AnnuityCertain | ChainMoment | sp.Tuple):
            meanings[name] = substitute(expr, meanings)
    parts = pieces(sp.Tuple(substitute(program.result, meanings), *meanings.values()))
    for base in (x.base for x in parts if x.is_Pow and x.exp.is_negative and x.base.is_Add):
        for symbol in (x for x in point if base.has(x)):
            line = base.xreplace({x: sp.Float(at) for x, at in point.items() if x != symbol})
            slope, height = line.diff(symbol), line.subs(symbol, 0)
            if slope.is_Number and slope != 0 and height.is_Number:
                yield symbol, float(-height / slope)


def _run(program: Program, point: Point) -> Rounded:
    known = {x: Rounded(at) for x, at in point.items()}
    moments = [x for x, y in program.assignments.items() if isinstance(y, ChainMoment)]
    uses = sp.Tuple(
        program.result,
        *(x for x in program.assignments.values() if x not in program.calls(ChainMoment)),
    )
    is_product = moments and not any(x.has(*moments) for x in uses.atoms(sp.Add, sp.Function))
    for name, expr in program.assignments.items():
        if is_product and isinstance(expr, ChainMoment):
            # Nothing can cancel, so only the accuracy of its table matters, and not its value.
            known[name] = Rounded(1.0, _HELPER_ERROR + known[expr.args[-1]].relative)
        else:
            known[name] = _value(expr, known)
    return _value(program.result, known)


def _value(node: Expr, known: Mapping[Expr, Rounded]) -> Rounded:
    if node in known:
        return known[node]
    if node.is_Atom:
        if node.is_Integer:
            return Rounded(int(node), 0.0)
        number = 1j if node is sp.I else float(node)
        return Rounded(number, _ROUNDOFF * abs(number))
    parts = [_value(x, known) for x in node.args]
    values = [x.value for x in parts]
    if isinstance(node, sp.Tuple):
        return Rounded(values, max(x.relative for x in parts))
    if node.is_Add:
        rounded = abs(sum(values)) if len(values) == 2 else sum(map(abs, values))
        return Rounded(sum(values), sum(x.error for x in parts) + _ROUNDOFF * rounded)
    if node.is_Mul:
        product = parts[0]
        for x in parts[1:]:
            value = product.value * x.value
            carried = product.error * (abs(x.value) + x.error) + abs(product.value) * x.error
            product = Rounded(value, carried + _ROUNDOFF * abs(value))
        return product
    if node.is_Pow:
        return _power(*parts)
    if isinstance(node, AnnuityCertain):
        found = _annuity(*values)
        term, *rates = parts
        # A rate weighs on the value for as long as the term, or until it has died away.
        reach = (abs(term.value) / max(1, x.value.real * term.value) for x in rates)
        moved = sum(x.error * time for x, time in zip(rates, reach, strict=True))
        relative = _HELPER_ERROR + moved + (len(rates) * term.relative if term.value else 0)
        return Rounded(found if found.imag else found.real, abs(found) * relative)
    if isinstance(node, ChainMoment):
        moment = helpers.chain_moment(*values)
        return Rounded(moment, abs(moment) * (_HELPER_ERROR + parts[-1].relative))
    if isinstance(node, sp.Max | sp.Min):
        return max(parts) if isinstance(node, sp.Max) else min(parts)
    function, slope = _SLOPES[node.func]
    value = function(values[0])
    return Rounded(value, slope(values[0]) * parts[0].error + _ROUNDOFF * abs(value))


def _power(base: Rounded, exponent: Rounded) -> Rounded:
    is_whole = isinstance(exponent.value, int)
    if not base.value:
        return Rounded(0.0**exponent.value, base.error**exponent.value if base.error else 0.0)
    value = (
        (base.value * 1.0) ** exponent.value if is_whole else math.pow(base.value, exponent.value)
    )
    relative = abs(exponent.value) * base.relative + exponent.error * abs(math.log(abs(base.value)))
    return Rounded(value, abs(value) * (relative + _ROUNDOFF))
