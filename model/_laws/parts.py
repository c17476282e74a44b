"""Exact moments and transforms of a law that is cut from others, from its parts over intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from renewalsum.model._base import PADDED, SYMPY_PRECISION, Expr, NoClosedFormError

from .law import Law

ZERO, ONE = sp.S.Zero, sp.S.One
_MOST_EXACT_ORDER = 12
"""The number of terms grows as the square of the order, and so does what they cancel."""


def clipped(x: Expr, low: Expr, high: Expr) -> Expr:
    """x within [low, high], where both are at least 0. The ends need no Min or Max."""
    if x == 0 or x is sp.oo:
        return low if x == 0 else high
    above = x if low == 0 else sp.Max(x, low)
    return above if high is sp.oo else sp.Min(above, high)


@dataclass(frozen=True)
class FromParts(Law):
    """A law whose formulas follow from `_partial`, which may raise `NoClosedFormError`."""

    @cached_property
    def _typical(self) -> float:
        """The solvers need the rule of a bounded law anyway, and it is quicker than the formula."""
        self._require_numbers()
        return float(np.dot(*self._rule())) if self._support[1] < math.inf else super()._typical

    def _moment(self, order: Expr) -> Expr | None:
        if order == 0:
            return ONE
        if not order.is_Integer or order > _MOST_EXACT_ORDER:
            return None
        found = self.__dict__.setdefault("_moments_from_parts", {})
        if order not in found:
            found[order] = self._moment_from_parts(int(order))
        return found[order]

    def _moment_from_parts(self, order: int) -> Expr | None:
        try:
            found = self._part(order, ZERO, ZERO, sp.oo)
        except NoClosedFormError:
            return None
        if found.free_symbols:
            return found
        # The terms cancel, so a number is kept only if it is exact and can be evaluated.
        try:
            with SYMPY_PRECISION:
                found.evalf(20, strict=True, maxn=PADDED)
        except sp.PrecisionExhausted:
            return None
        return None if found.has(sp.Float) else found

    def _transform(self, s: Expr) -> Expr | None:
        try:
            at_zero = 1 - self._part(0, ZERO, ZERO, sp.oo)
            return at_zero + self._part(0, s, ZERO, sp.oo)
        except NoClosedFormError:
            return None
