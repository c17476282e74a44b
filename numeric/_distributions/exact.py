"""The risk measures of a single law, which needs no inversion."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from renewalsum.model import Law
from renewalsum.model._base import Array, composite, real
from renewalsum.numeric._evaluate import EPSILON, Engine
from renewalsum.numeric._inversion import SAME, AtZero, Support
from renewalsum.numeric._renewal import tick

from .base import Distribution
from .hooks import Found, Quantiles, Statistic

_ROUNDINGS = 64
"""A law's own functions are good to this many roundings of their argument and of their logarithm."""
_NODES, _FEWER_NODES = 16, 12
_HEAVY = 1.2
"""With a smaller tail index, a part of the mean that matters lies beyond the last float."""


class _Panels(NamedTuple):
    """The integrals of the survival function up to each edge, and beyond it."""

    edges: Array
    below: Found
    above: Found


class OfLaw(Distribution):
    method, engine = "exact", Engine.QUADRATURE

    def __init__(self, law: Law, statistic: Statistic) -> None:
        self._law, self._statistic, self._tail_index = law, statistic, real(law._tail_index)
        self._atom = AtZero.of(law._zero, law._above_zero)
        self._step, self._support = tick(law), Support(*law._support)

    @cached_property
    def error(self) -> float:
        x = self._law.isf(self._atom.some * np.linspace(0.999, 0.001, 50))
        return float(self._tails(x, upper=False).error.max())

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._law.isf(self._atom.some / 2)

    def _breaks(self, low: float, high: float) -> Array:
        points = self._law._atoms[0]
        return points[(points > low) & (points < high)]

    def _reached(self, x: Array) -> Array:
        """An atom that differs from x by the rounding of its own formula has been reached."""
        points = self._law._atoms[0]
        last = np.append(0.0, points)[np.searchsorted(points, x * (1 + SAME), side="right")]
        return np.maximum(x, last)

    def _tail(self, x: Array, upper: bool) -> Found:
        x = self._reached(x)
        found = self._law.sf(x) if upper else self._law.cdf(x)
        return Found(found, self._rounding(x, found))

    def _rounding(self, x: Array, tails: Array) -> Array:
        least = np.minimum(tails, 1 - tails)
        density = np.nan_to_num(self._law.pdf(x), posinf=0.0)
        return _ROUNDINGS * EPSILON * (least * (1 - np.log(least + 1e-320)) + x * density)

    def _log_tail(self, x: Array, upper: bool) -> Found:
        x = self._reached(x)
        found = self._law.logsf(x) if upper else self._law.logcdf(x)
        return Found(found, _ROUNDINGS * EPSILON * (1 - np.nan_to_num(found, neginf=1.0)))

    def _integral(self, left: Array, right: Array) -> Found:
        edges = np.column_stack([left, right])
        rules = (composite(edges, count) for count in (_NODES, _FEWER_NODES))
        fine, coarse = ((self._law.sf(x) * weights).sum(axis=(1, 2)) for x, weights in rules)
        return Found(fine, np.abs(fine - coarse) + 16 * _ROUNDINGS * EPSILON * fine)

    @cached_property
    def _panels(self) -> _Panels:
        law = self._law
        edges = np.unique(np.concatenate([[0.0], law._edges, law._atoms[0]]))
        parts = np.array(self._integral(edges[:-1], edges[1:]))
        below = np.cumsum(np.insert(parts, 0, 0.0, axis=1), axis=1)
        above = np.cumsum(np.insert(parts[:, ::-1], 0, 0.0, axis=1), axis=1)[:, ::-1]
        return _Panels(edges, Found(*below), Found(*above))

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        edges, below, above = self._panels
        if upper and self._tail_index < _HEAVY:
            limited = self._area(x, False, allowance)
            return Found(self._mean - limited.value, limited.error + self._mean.error)
        if upper:
            panel = np.minimum(np.searchsorted(edges, x), len(edges) - 1)
            part, rest = self._integral(x, np.maximum(edges[panel], x)), above
        else:
            panel = np.searchsorted(edges, x, side="right") - 1
            part, rest = self._integral(edges[panel], x), below
        return Found(part.value + rest.value[panel], part.error + rest.error[panel])

    def _density(self, x: Array) -> Found:
        found = self._law.pdf(x)
        return Found(found, 16 * _ROUNDINGS * EPSILON * np.nan_to_num(found, posinf=0.0))

    def _mass(self, x: Array) -> Found:
        points, masses = self._law._atoms
        low, high = (np.searchsorted(points, x * (1 + y), "right") for y in (-SAME, SAME))
        sums = np.append(0.0, np.cumsum(masses))
        found = np.where(high == low + 1, np.append(masses, 0)[low], sums[high] - sums[low])
        return Found(found, self._rounding(0 * x, found))

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        found = np.where(p < 0.5, self._law.ppf(p), self._law.isf(q))
        doubt = self._rounding(found, np.minimum(p, q))
        density = np.where(self._mass(found).value > 0, 0.0, self._law.pdf(found))
        shift = doubt / np.where(density > 0, density, math.inf)
        return Quantiles(found, 4 * EPSILON * found + np.minimum(shift, found), doubt)
