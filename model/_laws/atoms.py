"""Atoms that stay exact when a law is shifted or scaled.

In floats, 123456.78 - 100000 is not 23456.78, and adding 100000 again may fall short of the atom.
"""

from __future__ import annotations

import decimal
from typing import NamedTuple

import numpy as np
import sympy as sp

from renewalsum.model._base import Array, Expr, exact, real

_DIGITS = 60
"""Enough for the exact product of two floats as they print, plus a third."""


def merged(points: Array, masses: Array) -> tuple[Array, Array]:
    """Sorted, distinct points with positive masses."""
    points, index = np.unique(points[masses > 0], return_inverse=True)
    return points, np.bincount(index, masses[masses > 0], minlength=len(points)).astype(float)


def moved(points: Array, offset: Expr, slope: Expr = sp.S.One) -> Array:
    """offset + slope * points, where a float means the decimal that it prints as."""
    if not points.size:
        return points
    if slope == 1 and (offset == 0 or (offset.is_Integer and (points == np.floor(points)).all())):
        return points + real(offset)
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        ratios = (x if x.is_Rational else exact(real(x)) for x in (offset, slope))
        shift, factor = (decimal.Decimal(x.p) / x.q for x in ratios)
        return np.array([float(shift + factor * decimal.Decimal(repr(x))) for x in points.tolist()])


class AtomMap(NamedTuple):
    """The sorted atoms of a law, and where a map that never falls takes each of them."""

    before: Array
    after: Array

    def forward(self, x: Array, images: Array) -> Array:
        """The rounded `images` of x, made exact where x is an atom."""
        if not self.before.size:
            return images
        index = np.minimum(np.searchsorted(self.before, x), self.before.size - 1)
        return np.where(self.before[index] == x, self.after[index], images)

    def backward(self, y: Array, origins: Array) -> Array:
        """The rounded `origins` of y, moved to the side of each atom that y is on."""
        if not self.before.size:
            return origins
        passed = np.searchsorted(self.after, y, side="right")
        lowest = np.append(-np.inf, self.before)[passed]
        highest = np.append(np.nextafter(self.before, -np.inf), np.inf)[passed]
        return np.clip(origins, lowest, highest)
