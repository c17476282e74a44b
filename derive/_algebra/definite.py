"""An integral that has no closed form, and that evaluates to any precision."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.model import LimitError
from renewalsum.model._base import Expr, working_digits

from .annuity import elementary
from .divided import Precise
from .summation import compiled

_MOST_EVALUATIONS = 400_000
"""About a minute of mpmath."""
_GUARD_BITS = 100
"""For cancellation inside the integrand, as in a Vasicek variance at a speed of 1e-9."""
_SPARE_BITS = 10
"""Kept below the precision that is asked for, so that the errors of many panels can add up."""
_BITS_AT_ONCE = 128
"""SymPy asks again and again for a few more bits than a float has. This answers them all."""
_FIRST_PANEL = 2.0**-30
"""Of an infinite range. Amounts start at 1e-6, and each later panel is `_GROWTH` times as long."""
_GROWTH = 4
_SMOOTH_EXPONENT = 16
"""Gauss's rule follows an exponential that changes by this much over a panel."""
_SOFTENING = 4
"""From zero, the variable is raised to this power, so that a pole like 1 / sqrt(x) goes away."""
_RULES = {"tanh-sinh": 6, "gauss-legendre": 5}
"""The degree of each rule past which a panel is halved instead."""

Integrand = Callable[[Precise], Precise]


class Definite(sp.Integral):
    """Over an infinite range, the integrand must not rise again once it is negligible.

    SymPy's own evaluation takes no double integral, misses kinks and scales far from one, and its
    `doit` may never return.
    """

    def doit(self, **hints: Any) -> Expr:
        return sp.S.Zero if self.function == 0 else self

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols or self.atoms(AppliedUndef):
            return None
        return sp.Float(
            _value(self, math.ceil(prec / _BITS_AT_ONCE) * _BITS_AT_ONCE), precision=prec
        )


@lru_cache(maxsize=256)
def _value(integral: Definite, bits: int) -> Precise:
    with working_digits(math.ceil((bits + 2 * _SPARE_BITS) * math.log10(2))) as mp:
        tolerance = mp.ldexp(1, -bits - _SPARE_BITS)
        nested = _Nested(mp, elementary(integral.function), integral.limits[::-1], tolerance)
        return mpmath.mpmathify(mp.re(nested.integral()))


class _Nested:
    def __init__(
        self,
        mp: mpmath.MPContext,
        function: Expr,
        limits: Sequence[Sequence[Expr]],
        tolerance: Precise,
    ) -> None:
        """The limits run from the outermost to the innermost."""
        variables = [x[0] for x in limits]
        self._mp, self._function = mp, compiled(mp, variables, function)
        self._ranges = [
            compiled(mp, variables[:n], [low, high, *_kinks(function, x)])
            for n, (x, low, high) in enumerate(limits)
        ]
        self._fastest = max((abs(x) for y in variables for x in _rates(function, y)), default=0)
        self._tolerance, self._evaluations = tolerance, itertools.count()

    def integral(self, *outer: Precise) -> Precise:
        if len(outer) == len(self._ranges):
            if next(self._evaluations) > _MOST_EVALUATIONS:
                raise LimitError("the integral converges too slowly; use renewalsum.numeric")
            with self._mp.extraprec(_GUARD_BITS):
                return self._function(*outer)
        low, high, *kinks = map(self._mp.convert, self._ranges[len(outer)](*outer))
        kinks = sorted(x for x in kinks if low < x < high)
        total = self._mp.mpf(0)
        for left, right in itertools.pairwise(self._edges(low, high, kinks)):
            # One variable can afford the rule that copes with anything at the ends.
            is_end = len(self._ranges) == 1 and bool({left, right} & {low, high, *kinks})
            rule = "tanh-sinh" if is_end else "gauss-legendre"
            part = self._panel(lambda x: self.integral(*outer, x), left, right, abs(total), rule)
            total += part
            is_past_kinks = self._mp.isinf(high) and left >= max(kinks, default=low)
            is_tail = abs(part) < self._tolerance * abs(total) or (
                not total and 1 / right < self._tolerance
            )
            if is_past_kinks and is_tail:
                break
        return total

    def _edges(self, low: Precise, high: Precise, kinks: list[Precise]) -> Iterator[Precise]:
        """Panels that grow from the lower end, where a fast exponential has its weight."""
        width = _SMOOTH_EXPONENT / float(self._fastest) if self._fastest else high - low
        width, edge = self._mp.mpf(_FIRST_PANEL if self._mp.isinf(high) else width), low
        while edge < high:
            yield edge
            edge = min(low + width, high, *(x for x in kinks if x > edge))
            width *= _GROWTH if edge == low + width else 1
        yield high

    def _panel(
        self, function: Integrand, left: Precise, right: Precise, total: Precise, rule: str
    ) -> Precise:
        """mpmath's tolerance is absolute, so the panel is scaled to a size of about one."""
        width = right - left
        scale = max(total, *(abs(function(left + width * n / 4)) * width for n in (1, 2, 3))) or 1
        power = _SOFTENING if left == 0 and rule == "tanh-sinh" else 1
        value, error = self._mp.quad(
            lambda x: function(left + width * x**power) * power * x ** (power - 1) * width / scale,
            [0, 1],
            method=rule,
            maxdegree=_RULES[rule],
            error=True,
        )
        if error <= self._tolerance * max(abs(value), 1):
            return value * scale
        halves = ((left, left + width / 2), (left + width / 2, right))
        return sum(self._panel(function, *x, max(total, abs(value) * scale), rule) for x in halves)


def _kinks(function: Expr, variable: Expr) -> list[Expr]:
    """Where the conditions of the integrand's pieces change, if they are linear."""
    pieces = (
        function.rewrite(sp.Piecewise) if function.has(sp.Heaviside, sp.Min, sp.Max) else function
    )
    switches = (x.lhs - x.rhs for x in pieces.atoms(sp.Rel))
    linear = (x for x in switches if x.free_symbols == {variable} and x.diff(variable).is_number)
    return [-x.subs(variable, 0) / x.diff(variable) for x in linear]


def _rates(function: Expr, variable: Expr) -> list[Expr]:
    slopes = (x.args[0].diff(variable) for x in function.atoms(sp.exp))
    return [x for x in slopes if x.is_number]
