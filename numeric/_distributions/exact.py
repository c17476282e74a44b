"""The risk measures of a single law, which needs no inversion."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from renewalsum.model import Law
from renewalsum.model._base import Array, real
from renewalsum.model._laws import floats
from renewalsum.numeric._evaluate import estimate
from renewalsum.numeric._renewal import tick

from .base import Distribution, Point

_ROUNDING = 1e-13


class OfLaw(Distribution):
    method = "exact"

    def __init__(self, law: Law, statistic: Callable[..., Any]) -> None:
        self._law, self._atom, self._step = law, (law.cdf(0), law.sf(0)), tick(law)
        self._tail_index, self._statistic = real(law._tail_index), statistic

    @property
    def error(self) -> float:
        return _ROUNDING

    def _points(self, x: Array, thorough: bool = True) -> Point:
        law, (nodes, weights) = self._law, self._law._rule(x)
        order = np.argsort(nodes)
        nodes, weights = nodes[order], weights[order]
        # An atom that differs from x by the rounding of its own formula has been reached.
        at = x * (1 + 1e-14 * bool(law._atoms[0].size))
        cut, tail, parts = np.searchsorted(nodes, x, side="right"), law.sf(x), nodes * weights
        limited = np.append(0.0, np.cumsum(parts))[cut] + x * tail
        excess = np.maximum(np.append(np.cumsum(parts[::-1])[::-1], 0.0)[cut] - x * tail, 0)
        error = 10 * _ROUNDING * (np.minimum(limited, excess) + x * tail)
        if 1 < self._tail_index < 1.2:  # the rule ends too soon for so heavy a tail
            excess, error = self.mean() - limited, error + self.mean().error
        below, above = law.cdf(at), law.sf(at)
        return Point(
            below, above, law.pdf(x), limited, excess, _ROUNDING * np.minimum(below, above), error
        )

    def pmf(self, x: Array) -> Any:
        x, (points, masses) = floats("x", x), self._law._atoms
        low, high = (np.searchsorted(points, x * (1 + y), "right") for y in (-1e-12, 1e-12))
        sums: Array = np.append(0.0, np.cumsum(masses))
        found = np.asarray(
            np.where(high == low + 1, np.append(masses, 0)[low], sums[high] - sums[low])
        )
        return estimate(np.where(x == 0, self.atom, found), found * _ROUNDING, self.method)

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        found: Array = np.where(p < 0.5, self._law.ppf(p), self._law.isf(q))
        density = self._law.pdf(found)
        shift = _ROUNDING * np.minimum(p, q) / np.where(density > 0, density, math.inf)
        return found, _ROUNDING * found + np.minimum(shift, found)

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._law.isf(self._atom[1] / 2)
