"""Simulation of a model that changes with the calendar. Each path has its own trend and interest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import Law, LimitError, LogGaussian, RandomTrend
from renewalsum.model._base import Array, real
from renewalsum.model._processes import GaussianForce, Noise, varies
from renewalsum.numeric._renewal import Clock, accrual, curve, expected_count

from .delayed_paths import Ledger, Window
from .paths import Paths, draw_marked, in_tasks, smaller_of_two

_BATCH = 8192


def _diffuse(noise: Noise, state: Array, steps: Array, rng: np.random.Generator) -> Array:
    """The process and its integral after each of consecutive `steps` (rows), drawn exactly."""
    spread = np.sqrt(noise.level_variance(steps))
    first, second = rng.standard_normal((2, len(steps), state.shape[1]))
    shared = noise.cross(steps) / np.maximum(spread, 1e-300)
    shocks = shared * first + np.sqrt(np.maximum(noise.variance(steps) - shared**2, 0)) * second
    decay = noise.speed * np.cumsum(steps, axis=0)
    if decay[-1].max() < 600:
        levels = (state[0] + np.cumsum(spread * first * np.exp(decay), axis=0)) * np.exp(-decay)
    else:
        levels = spread * first
        for n, step in enumerate(steps):
            levels[n] += (levels[n - 1] if n else state[0]) * np.exp(-noise.speed * step)
    before = np.vstack([state[:1], levels[:-1]])
    return np.array([levels, state[1] + np.cumsum(before * noise.memory(steps) + shocks, axis=0)])


def _cells(trend: Any, dates: Array) -> int:
    """The size of the grid on which a random intensity is drawn."""
    if not isinstance(trend, LogGaussian):
        return 0
    wanted = 16 * real(trend.speed) * (dates[-1] - dates[0])
    return int(np.clip(wanted, 48 if trend.integrated else 128, 2048))


class _Clocks:
    """For each path: the reading of its trend at each of `dates`, less that at the second."""

    def __init__(self, trend: Any, dates: Array, count: int, rng: np.random.Generator) -> None:
        self._values, self._grid, start = list[Array](), None, dates[1]
        symbols = [trend.parameter] if isinstance(trend, RandomTrend) else []
        self._clock = Clock(
            trend.trend if isinstance(trend, RandomTrend | LogGaussian) else trend,
            dates[0],
            dates[-1],
            *symbols,
        )
        if isinstance(trend, RandomTrend):
            self._values = [trend.law._draw(rng, (count,))]
        self._clock.require_increasing(*(x[0] for x in self._values))
        self._origins = self._clock.reading(start, *self._values) + np.zeros(count)
        self.readings = self._clock.reading(dates[:, None], *self._values) - self._origins
        if isinstance(trend, LogGaussian):
            self._modulate(trend, dates, rng)

    def _modulate(self, trend: LogGaussian, dates: Array, rng: np.random.Generator) -> None:
        """The intensity is drawn exactly on a grid, and averaged between its points."""
        grid = np.union1d(np.linspace(dates[0], dates[-1], _cells(trend, dates) + 1), dates)
        steps, state = np.diff(grid, prepend=0)[:, None], np.zeros((2, len(self._origins)))
        logs = _diffuse(trend._noise, state, steps, rng)[int(trend.integrated)]
        factors = np.exp(logs - trend._covariance(grid, grid)[:, None] / 2)
        self._grid = self._clock.reading(grid)
        totals = np.cumsum((factors[1:] + factors[:-1]) / 2 * np.diff(self._grid)[:, None], axis=0)
        totals = np.vstack([0 * totals[:1], totals])
        self._totals = totals - totals[np.searchsorted(grid, dates[1])]
        self.readings = self._totals[np.searchsorted(grid, dates)]

    def date(self, readings: Array, paths: Array) -> Array:
        if self._grid is None:
            return self._clock.rough_date(
                self._origins[paths] + readings, *(x[paths] for x in self._values)
            )
        low, high = (
            np.zeros(readings.shape, dtype=int),
            np.full(readings.shape, len(self._grid) - 1),
        )
        while (high - low > 1).any():
            middle = (low + high) // 2
            passed = self._totals[middle, paths] <= readings
            low, high = np.where(passed, middle, low), np.where(passed, high, middle)
        low = np.minimum(low, len(self._grid) - 2)
        below, above = self._totals[low, paths], self._totals[low + 1, paths]
        return self._clock.rough_date(
            self._grid[low]
            + np.diff(self._grid)[low] * (readings - below) / np.maximum(above - below, 1e-300)
        )


def amounts_of(law: Law, dates: Array, smaller: Array | None, rng: np.random.Generator) -> Array:
    law = law._varying(lambda x: curve(x)(dates)) if varies(law) else law
    return draw_marked(law, dates.shape, smaller, rng)


def _dates(quantity: Quantity) -> Array:
    """The last claim, now, and the horizons."""
    return real(quantity._start) + np.array([-real(quantity.age), 0, *map(real, quantity.horizons)])


def _batch(
    quantity: Quantity, windows: Sequence[Window], count: int, rng: np.random.Generator
) -> Array:
    """The totals of those of `count` paths that are consistent with the age: horizons by paths."""
    model, dates = quantity.summed, _dates(quantity)
    clocks, start, length = _Clocks(model.trend, dates, count, rng), dates[1], dates[-1] - dates[1]
    ages, ends = -clocks.readings[0], clocks.readings[2:] * (1 + 1e-12)
    random = isinstance(model.trend, RandomTrend | LogGaussian)
    paths = Paths(model, 0.0 if random else float(ages[0]), count, rng)
    if (
        random
    ):  # drawing the whole gap, and keeping it if it outlasts the age, also conditions the trend
        paths.time = -ages
    accruals = [accrual(force, start, length) for _, force in model._streams]
    totals, state, kept = np.zeros(ends.shape), np.zeros((3, count)), None
    ledger = Ledger(model, start, windows, count, rng) if model._delayed else None
    while paths.index.size:
        index = paths.index
        times, gaps = paths.arrivals(
            expected_count(model, np.median(ends[-1, index] - paths.time)) / 2 + 64 / len(index)
        )
        kept = times[0] > 0 if kept is None else kept
        elapsed, noise = np.maximum(clocks.date(times, index) - start, 0), 0.0
        smaller = smaller_of_two(model, gaps, rng) if len(model._laws[0]) == 2 else None
        paths.keep((paths.time <= ends[-1, index]) & kept[index])
        if ledger:
            due = (times <= ends[-1, index]) & kept[index]
            ledger.enter(
                index[np.nonzero(due)[1]], elapsed[due], None if smaller is None else smaller[due]
            )
            continue
        if isinstance(model.discount, GaussianForce):
            steps = np.maximum(np.diff(elapsed, axis=0, prepend=state[2:, index]), 0)
            level, noise = _diffuse(model.discount._noise, state[:2, index], steps, rng)
            state[:, index] = level[-1], noise[-1], elapsed[-1]
        values = 0.0
        for (law, force), integral in zip(model._streams, accruals, strict=True):
            shift = noise if isinstance(force, GaussianForce) else 0.0
            values = values + amounts_of(law, start + elapsed, smaller, rng) * np.exp(
                -integral(elapsed) - shift
            )
            if model._cost_omega == 0 or smaller is None:
                smaller = None
            else:
                smaller = 2 * rng.random(gaps.shape) < 1 + real(model._cost_omega) * np.where(
                    smaller, 1, -1
                )
        totals[:, index] += (values * (times <= ends[:, None, index])).sum(axis=1)
    return (ledger.totals() if ledger else totals)[:, kept]


def _totals(quantity: Quantity, windows: Sequence[Window], count: int, seed: Any) -> Array:
    rng, found, tried = np.random.default_rng(seed), list[Array](), 0
    while (done := sum(x.shape[1] for x in found)) < count:
        if tried > 10 * _BATCH and done < tried / 1000:
            raise LimitError(
                "under this trend, fewer than one path in a thousand reaches that age; give a "
                "smaller one"
            )
        size = min(math.ceil((count - done) * (tried + 1) / (done + 1)), _BATCH)
        found, tried = [*found, _batch(quantity, windows, size, rng)], tried + size
    return np.hstack(found)[:, :count].T


def totals(quantity: Quantity, coverages: Sequence[Any] = (), **options: Any) -> Array:
    """Draws of Z at each horizon, or under each of some `coverages`: paths by those."""
    windows = [(real(quantity.horizons[0]), x) for x in coverages]
    windows = windows or [(real(end), x) for end, x in quantity._windows]
    if quantity.horizons[-1] == 0:
        return in_tasks(lambda count, _: np.zeros((count, len(windows))), 0, options.get("size"))
    pilot = _Clocks(quantity.model.trend, _dates(quantity), 200, np.random.default_rng(0))
    return in_tasks(
        partial(_totals, quantity, windows),
        # Delayed claims wait in memory for a random force, so a task takes fewer of them.
        expected_count(quantity.model, pilot.readings[-1].mean())
        * (16 if quantity.model._delayed and quantity.model._random_interest else 1)
        + 2 * _cells(quantity.model.trend, _dates(quantity)),
        **options,
    )
