"""A few large amounts plus a sum of small ones: the law of the small ones, shifted by each amount.

One series would need millions of terms to see both scales at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from renewalsum.model._base import Array, Mask
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._inversion import COMPLETE, SAME, Atoms, Search, Source

from .base import Distribution
from .hooks import Found, Quantiles, Statistic
from .inverted import Inverted

_NARROW = 3e-3
"""A series resolves a part whose spread is more than this share of the large amounts."""
SHIFTS = Search(math.inf, 2**18)
_MOST_SHIFTS, _AT_ONCE = 5000, 2**18
_PROBES = 10.0 ** np.arange(-15, 0.5, 0.5)
"""Relative distances from a quantile, the first of which to bracket its level is its error."""


def inverted_law(source: Source, statistic: Statistic, tail_index: float) -> Distribution:
    """The distribution of a source, by whichever way of inverting suits its scales."""
    if source.atom.some and (parts := source.separated()):
        large, small = parts
        paid = large.atom.some and small.atom.some and not small.has_atoms
        if paid and small.scale.spread < _NARROW * sum(large.scale):
            shifts = large.atoms(SHIFTS)
            if shifts.lost < COMPLETE and len(shifts) <= _MOST_SHIFTS:
                return Shifted(source, shifts, small, statistic, tail_index)
    return Inverted(source, statistic, tail_index)


class Shifted(Distribution):
    def __init__(
        self, source: Source, shifts: Atoms, small: Source, statistic: Statistic, tail_index: float
    ) -> None:
        self._source, self._statistic, self._tail_index = source, statistic, tail_index
        self.method, self._atom, self._support = source.method, source.atom, source.support
        self._shifts, self._scale = shifts, source.scale
        self._small = Inverted(small, self._mean_of_small, tail_index)
        self._small._far_tails = False

    def _mean_of_small(self, *_: object) -> Estimate:
        points, masses, lost = self._shifts.points, self._shifts.masses, self._shifts.lost
        error = self._mean.error + 4 * EPSILON * self._mean + 2 * lost * points[-1]
        return Estimate(self._mean - float(points @ masses), error=error)

    @property
    def error(self) -> float:
        return self._small.error + self._shifts.lost

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._scale.centre

    def _breaks(self, low: float, high: float) -> Array:
        floor, unit = self._small._octaves()
        offsets = np.append(0, floor + unit * 2.0 ** np.arange(-2, 8))
        found = (self._shifts.points[:, None] + offsets).ravel()
        return found[(found > low) & (found < high)]

    def _mixed(self, x: Array, of: Callable[[Inverted, Array], Found], unit: float = 1.0) -> Found:
        small, shifts = self._small._with_goal(self._goal), self._shifts
        found, rows = np.empty((2, len(x))), max(_AT_ONCE // len(shifts), 1)
        for first in range(0, len(x), rows):
            values = of(small, offsets(x[first : first + rows, None], shifts.points))
            found[:, first : first + rows] = (np.array(values) * shifts.masses).sum(axis=-1)
        return Found(found[0], found[1] + shifts.lost * unit + 8 * EPSILON * np.abs(found[0]))

    def _tail(self, x: Array, upper: bool) -> Found:
        value, error = self._mixed(x, lambda small, y: small._tails(y, upper))
        return Found(np.minimum(value, 1), error)

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        points, masses = self._shifts.points, self._shifts.masses
        found = self._mixed(x, lambda small, y: small._areas(y, upper), 2 * points[-1])
        if upper:
            return found
        return Found(found.value + points @ masses, found.error + 8 * EPSILON * (points @ masses))

    def _density(self, x: Array) -> Found:
        return self._mixed(x, Inverted._densities, 1 / self._small._unit)

    def _mass(self, x: Array) -> Found:
        return self._mixed(x, Inverted._masses)

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        found = np.empty((3, len(p)))
        for upper, here in ((False, p < 0.5), (True, p >= 0.5)):
            if here.any():
                found[:, here] = self._crossing(p[here], q[here], upper)
        return Quantiles(*found)

    def _crossing(self, p: Array, q: Array, upper: bool) -> Quantiles:
        def passed(x: Array) -> Found:
            """By how much the cdf is past each level."""
            value, error = self._tails(x, upper)
            return Found(q - value if upper else value - p, error + np.spacing(p) * (q == 1 - p))

        def reached(x: Array) -> Mask:
            return passed(x).value >= 0

        points = self._shifts.points
        ends = np.append(points, points[-1])
        first, last = np.zeros(len(p), int), np.full(len(p), len(points))
        while np.any(first < last):  # to the first shift at which the level may have been reached
            middle = (first + last) // 2
            by, error = passed(ends[middle])
            now = (by + error >= 0) | (first == last)
            first, last = np.where(now, first, middle + 1), np.where(now, middle, last)
        beyond = points[-1] + 2 * self._small._at_levels(1 - q / 2, q / 2).value
        low, high = (
            points[np.maximum(last - 1, 0)],
            np.where(last < len(points), ends[last], beyond),
        )
        before = passed(high * (1 - 3 * SAME))
        on_atom = (last < len(points)) & (before.value + before.error < 0)
        low = np.where(on_atom, high, low)
        for _ in range(60):
            centre = (low + high) / 2
            now = reached(centre)
            low, high = np.where(now, low, centre), np.where(now, centre, high)
        doubt, error = passed(high).error, np.where(on_atom, 0.0, math.inf)
        for share in _PROBES:
            if np.all(error < math.inf):
                break
            left, right = passed(high * (1 - share)), passed(high * (1 + share))
            bracketed = (left.value + left.error < 0) & (right.value >= right.error)
            error = np.minimum(error, np.where(bracketed, share * high, math.inf))
        return Quantiles(high, np.minimum(error, beyond), doubt)


def offsets(x: Array, shifts: Array) -> Array:
    """x - shifts, and exactly zero where they differ only by rounding."""
    return np.where(np.abs(x - shifts) <= SAME * shifts, 0.0, x - shifts)
