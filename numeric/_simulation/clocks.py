"""The trend of each simulated path, and the Gaussian processes behind random trends and interest."""

from __future__ import annotations

from typing import Any

import numpy as np

from renewalsum.model import LogGaussian, RandomTrend
from renewalsum.model._base import Array, Indices, real
from renewalsum.model._processes import Noise
from renewalsum.numeric._renewal import TINY, Clock

_MOST_DECAY = 600
"""E-folds of mean reversion that a float can hold."""
_CELLS_PER_MEMORY, _FEWEST_CELLS, _MOST_CELLS = 16, {False: 128, True: 48}, 2048
"""The grid of a random intensity. An integrated one is smoother, and needs fewer cells."""


def diffuse(noise: Noise, state: Array, steps: Array, rng: np.random.Generator) -> Array:
    """The process and its integral after each of consecutive `steps` (rows), drawn exactly."""
    spread = np.sqrt(noise.level_variance(steps))
    first, second = rng.standard_normal((2, len(steps), state.shape[1]))
    shared = noise.cross(steps) / np.maximum(spread, TINY)
    shocks = shared * first + np.sqrt(np.maximum(noise.variance(steps) - shared**2, 0)) * second
    decay = noise.speed * np.cumsum(steps, axis=0)
    if decay[-1].max() < _MOST_DECAY:
        levels = (state[0] + np.cumsum(spread * first * np.exp(decay), axis=0)) * np.exp(-decay)
    else:
        levels = spread * first
        for n, step in enumerate(steps):
            levels[n] += (levels[n - 1] if n else state[0]) * np.exp(-noise.speed * step)
    before = np.vstack([state[:1], levels[:-1]])
    return np.array([levels, state[1] + np.cumsum(before * noise.memory(steps) + shocks, axis=0)])


def grid_cells(trend: Any, dates: Array) -> int:
    """The size of the grid on which a random intensity is drawn."""
    if not isinstance(trend, LogGaussian):
        return 0
    wanted = _CELLS_PER_MEMORY * real(trend.speed) * (dates[-1] - dates[0])
    return int(np.clip(wanted, _FEWEST_CELLS[trend.integrated], _MOST_CELLS))


class Clocks:
    """For each path: the reading of its trend at each of `dates`, less that at the second."""

    def __init__(self, trend: Any, dates: Array, count: int, rng: np.random.Generator) -> None:
        self._values: list[Array] = []
        self._grid: Array | None = None
        symbols = [trend.parameter] if isinstance(trend, RandomTrend) else []
        self.random = isinstance(trend, RandomTrend | LogGaussian)
        self._clock = Clock(trend.trend if self.random else trend, dates[0], dates[-1], *symbols)
        if isinstance(trend, RandomTrend):
            self._values = [trend.law._draw(rng, (count,))]
        self._clock.require_increasing(*(x[0] for x in self._values))
        self._origins = self._clock.reading(dates[1], *self._values) + np.zeros(count)
        self.readings = self._clock.reading(dates[:, None], *self._values) - self._origins
        if isinstance(trend, LogGaussian):
            self._modulate(trend, dates, rng)

    def _modulate(self, trend: LogGaussian, dates: Array, rng: np.random.Generator) -> None:
        """The intensity is drawn exactly on a grid, and averaged between its points."""
        grid = np.union1d(np.linspace(dates[0], dates[-1], grid_cells(trend, dates) + 1), dates)
        steps, state = np.diff(grid, prepend=0)[:, None], np.zeros((2, len(self._origins)))
        logs = diffuse(trend._noise, state, steps, rng)[int(trend.integrated)]
        factors = np.exp(logs - trend._covariance(grid, grid)[:, None] / 2)
        self._grid = self._clock.reading(grid)
        totals = np.cumsum((factors[1:] + factors[:-1]) / 2 * np.diff(self._grid)[:, None], axis=0)
        totals = np.vstack([0 * totals[:1], totals])
        self._totals = totals - totals[np.searchsorted(grid, dates[1])]
        self.readings = self._totals[np.searchsorted(grid, dates)]

    def since(self, dates: Array) -> Array:
        """For a trend that is not random: the readings from these dates to now."""
        return self._origins - self._clock.reading(dates)

    def date(self, readings: Array, paths: Indices) -> Array:
        if self._grid is None:
            return self._clock.rough_date(
                self._origins[paths] + readings, *(x[paths] for x in self._values)
            )
        low = np.zeros(readings.shape, dtype=int)
        high = low + len(self._grid) - 1
        while (high - low > 1).any():
            middle = (low + high) // 2
            passed = self._totals[middle, paths] <= readings
            low, high = np.where(passed, middle, low), np.where(passed, high, middle)
        low = np.minimum(low, len(self._grid) - 2)
        below, above = self._totals[low, paths], self._totals[low + 1, paths]
        share = (readings - below) / np.maximum(above - below, TINY)
        return self._clock.rough_date(self._grid[low] + np.diff(self._grid)[low] * share)
