"""The distribution of a sum, from its transform. Octaves of amounts are computed on demand."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import special

from renewalsum.model import AccuracyError
from renewalsum.model._base import Array
from renewalsum.numeric._inversion import DAMPING, PERIODS, Band, Source

from .base import Distribution, Point

_LOWEST, _HIGHEST = -300, 600
_BELOW = 1e-13
"""The chance of falling below the floor, under which the cdf is taken to be zero."""


class Inverted(Distribution):
    def __init__(self, source: Source) -> None:
        self._source, self.method, self._statistic = source, source.method, source.statistic
        self._atom, self._tail_index, self._step = source.atom, source.tail_index, source.step
        self._bands: dict[int, Band | None] = {}

    @cached_property
    def _origin(self) -> tuple[float, float]:
        """The floor, from Chernoff's bound, and the distance from it to the centre of the law."""
        centre, spread = self._source.scale
        floor = 0.0
        if self._atom[0] < _BELOW and spread < centre / 8:
            tilts = np.array([0.1, 0.3, 1, 2, 3, 4, 6, 8, 11]) / spread
            floor = max(np.max((math.log(_BELOW) - self._source.cumulants(-tilts)) / tilts), 0.0)
        return floor, max(centre - floor, 3 * spread * bool(floor))

    @cached_property
    def _chernoff(self) -> tuple[Array, Array]:
        """Tilts at which a light tail's MGF is known, and its logarithm there."""
        limit = self._source.mgf_limit
        tilts = 2 ** np.arange(-1.5, 7, 0.5) / self._source.scale[1]
        if 0 < limit < math.inf:
            tilts = np.append(tilts, limit * np.array([0.3, 0.5, 0.65, 0.8, 0.9]))
        cumulants = self._source.cumulants(tilts) if limit else tilts * math.inf
        return tilts[cumulants < math.inf], cumulants[cumulants < math.inf]

    def _bound(self, x: float) -> float:
        """An upper bound of log P(Z > x)."""
        tilts, cumulants = self._chernoff
        return float(np.min(cumulants - tilts * x, initial=0.0))

    def _band(self, index: int) -> Band | None:
        """Bands above 0 lie above the centre. None is a band too far out for any float."""
        if index not in self._bands:
            floor, unit = self._origin
            high = unit * 2.0**index
            low, period = 0.0 if floor and not index else high / 2, PERIODS * high
            damping, mean = (DAMPING + 3 * (index <= 0)) / period, None
            if index > 0:
                mean = float(self.mean()) if self._tail_index > 1 else 0.0
                # A light tail allows a tilt towards it, which keeps small probabilities accurate.
                alias = (
                    self._bound(floor + 0.9 * low + period)
                    - max(self._bound(floor + high), -250)
                    + 36
                )
                tilts, cumulants = self._chernoff
                safe = (
                    (cumulants - tilts * (floor + low) < 3)
                    & (tilts * period < -alias)
                    & (tilts * period > 1)
                )
                if safe.any():
                    damping = -float(min(tilts[safe].max(), 500 / high))
                elif tilts.size:
                    damping = float(np.clip(alias, 1, DAMPING)) / period
            remote = index > 0 and self._bound(floor + low) < -700
            self._bands[index] = (
                None if remote else Band(self._source, floor, low, high, damping, mean)
            )
        return self._bands[index]

    def _index(self, x: Array) -> Array:
        floor, unit = self._origin
        index = np.ceil(np.log2(np.maximum(x - floor, 1e-300) / unit))
        return np.clip(index, self._lowest, _HIGHEST).astype(int)

    @property
    def _lowest(self) -> int:
        floor, unit = self._origin
        return (
            0
            if floor
            else min(math.floor(math.log2(self._step / unit)), 0)
            if self._step
            else _LOWEST
        )

    def _points(self, x: Array, thorough: bool = True) -> Point:
        (none, some), (floor, unit) = self._atom, self._origin
        mean = float(self.mean()) if self._tail_index > 1 else 0.0
        found = np.zeros((7, len(x)))
        inside = np.clip(
            x, floor if floor else unit * 2.0 ** (self._lowest - 1), floor + unit * 2.0**_HIGHEST
        )
        indices, under = self._index(inside), x < floor
        found[:, under] = np.outer([0, 1, 0, 0, 0, _BELOW, _BELOW * floor], np.ones(under.sum()))
        found[3:5, under] = x[under], mean - x[under]
        indices[under] = _HIGHEST + 1
        for index in np.unique(indices[~under]):
            here, band = indices == index, self._band(int(index))
            if band is None:
                found[0, here], found[3, here] = 1.0, mean
                continue
            at, values = x[here], band.values(inside[here], thorough)
            # What is no larger than its own error is zero, so that no ripple shows in the tails.
            tail = np.where(values.tail > values.error, np.minimum(values.tail, some), 0.0)
            error = values.error + np.abs(tail - values.tail)
            density = np.where(tail > 0, np.maximum(values.density, 0), 0.0)
            if band.upper:
                excess = np.maximum(values.area, 0) * (tail > 0) if mean else values.area
                columns = (1 - tail, tail, density, mean - excess, excess)
            else:
                limited = some * at - np.maximum(values.area, 0) * (tail > 0)
                columns = (none + tail, some - tail, density, limited, mean - limited)
            # Errors of the cdf oscillate, except for aliasing and rounding, so little of them adds
            # up.
            width = band.high - band.low
            found[:, here] = (
                *columns,
                error,
                values.noise * width * 10 + values.truncation * width / 20,
            )
        return Point(*found)

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        (none, some), (centre, spread) = self._atom, self._source.scale
        below = p - none if none < 0.5 else some - q
        score = -special.ndtri(np.clip(q / some, 1e-300, 1 - 1e-16))
        # Cornish and Fisher's correction, for a skewness that is typical of compound sums.
        guess = centre + spread * (score + np.clip(score, 0, 4) ** 2 * min(spread / centre, 1) / 5)
        if self._source.mgf_limit == 0:  # one large claim may be what it takes
            guess = np.where(
                q < 0.1 * some,
                np.maximum(guess, self._source.largest_claim(q)),
                guess,
            )
        indices = self._index(np.maximum(guess, centre / 4))
        x, error, came = np.zeros((3, len(p)))
        pending = np.arange(len(p))
        while pending.size:
            index = int(indices[pending[0]])
            here, band = pending[indices[pending] == index], self._band(index)
            if band is None:
                side = -np.ones(len(here))
            else:
                x[here], error[here], side = band.crossing(
                    (q if band.upper else below)[here], thorough
                )
            if index == _HIGHEST and np.any(side > 0):
                raise AccuracyError("the quantile is too large for a float; take a lower level")
            # Turning back means that the level falls between two bands, and so at their border.
            moving = (side != 0) & (side != -came[here]) & (index + side >= self._lowest)
            indices[here], came[here] = index + side.astype(int), side
            pending = np.setdiff1d(pending, here[~moving])
        return x, error

    @cached_property
    def error(self) -> float:
        if self._atom[1] == 0:
            return 0.0
        tails = self._atom[1] * np.array([1 - 1e-3, 1e-6])
        first, last = self._index(self._quantiles(1 - tails, tails, thorough=False)[0])
        bands = (self._band(index) for index in range(max(first, -12), last + 1))
        return float(max(band.worst_error() for band in bands if band is not None))

    def _octaves(self) -> tuple[float, float]:
        return self._origin
