"""Draws of the discounted sum. Each path has its own trend and interest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import DDR, Law, LimitError, UnsupportedError
from renewalsum.model._base import Array, Indices, Reals, real
from renewalsum.model._processes import GaussianForce, numeric_age
from renewalsum.numeric._renewal import (
    SLACK,
    accrual,
    clock_of,
    curve,
    expected_count,
    finite_horizon,
    require_reachable,
)

from .clocks import Clocks, diffuse, grid_cells
from .delayed_paths import Ledger, Window
from .paths import Block, Paths
from .tasks import in_tasks

_BATCH = 8192
"""Paths at a time under a trend, each of which may hold a grid."""
_RAREST_AGE = 1e-3
_DIGITS = 12
"""Claims that are discounted by more digits than this are not drawn."""
_PILOT = 200
"""Paths of a random trend that show how many claims to expect."""
_LEDGER_COST = 16
"""Delayed claims wait in memory for a random force, so a task takes this many times fewer."""


def _dates(quantity: Quantity) -> Array:
    """The earliest date of the last claim, now, and the horizons."""
    age = 0.0 if quantity.model.arrivals.is_stationary(quantity.age) else real(quantity._oldest)
    return real(quantity._start) + np.array([-age, 0, *map(real, quantity.horizons)])


def _begin(
    quantity: Quantity, count: int, rng: np.random.Generator
) -> tuple[Paths, Clocks | None, Array]:
    """The paths, their clocks if there is a trend, and their horizons on those."""
    model, age = quantity.summed, numeric_age(quantity.age)
    if model.trend is None:
        ends = [real(x) for x in quantity.horizons]
        if model.is_time_homogeneous:
            ends = [finite_horizon(model, x, _DIGITS) for x in ends]
        return Paths(model.arrivals, age, count, rng), None, np.array(ends)[:, None]
    dates = _dates(quantity)
    clocks = Clocks(model.trend, dates, count, rng)
    if model.arrivals.is_stationary(age):
        paths = Paths(model.arrivals, age, count, rng)
    elif isinstance(age, Law):
        if clocks.random:
            raise UnsupportedError(
                "a random trend is simulated at a known age or in equilibrium; leave out method="
            )
        paths = Paths(model.arrivals, clocks.since(dates[1] - age._draw(rng, (count,))), count, rng)
    elif clocks.random:
        # Drawing the whole gap, and keeping it if it outlasts the age, also conditions the trend.
        paths = Paths(model.arrivals, 0.0, count, rng)
        paths.time = clocks.readings[0]
    else:
        require_reachable(quantity, age := clock_of(quantity)[1])
        paths = Paths(model.arrivals, age, count, rng)
    return paths, clocks, clocks.readings[2:]


class _Valuer:
    """The present values of claims that are paid at once."""

    def __init__(self, quantity: Quantity, paths: Paths, rng: np.random.Generator) -> None:
        self._model, self._paths, self._rng = quantity.summed, paths, rng
        self._start, self._length = real(quantity._start), real(quantity.horizons[-1])
        self._noise = np.zeros((3, len(paths.index) if self._model._random_interest else 0))
        """For each path: the level of a random force, its integral, and the time of those."""
        self._accruals: dict[Any, Any] = {}

    def __call__(self, block: Block, elapsed: Array, index: Indices) -> Array:
        noise = self._diffused(elapsed, index)
        costs = self._paths.costs(block, lambda expr: curve(expr)(self._start + elapsed))
        if block.accrued is not None:
            return costs[0] * np.exp(-block.accrued)
        for amounts, (_, force) in zip(costs, self._model._streams, strict=True):
            if force != 0:
                if force not in self._accruals:
                    self._accruals[force] = accrual(force, self._start, self._length)
                logs = self._accruals[force](elapsed)
                amounts *= np.exp(-logs - noise if isinstance(force, GaussianForce) else -logs)
        return sum(costs[1:], costs[0])

    def _diffused(self, elapsed: Array, index: Indices) -> Reals:
        force = self._model.discount
        if not (isinstance(force, GaussianForce) and self._noise.size):
            return 0.0
        steps = np.maximum(np.diff(elapsed, axis=0, prepend=self._noise[2:, index]), 0)
        level, noise = diffuse(force._noise, self._noise[:2, index], steps, self._rng)
        self._noise[:, index] = level[-1], noise[-1], elapsed[-1]
        return noise


def _batch(
    quantity: Quantity, windows: Sequence[Window], count: int, rng: np.random.Generator
) -> Array:
    """The totals of those of `count` paths that are consistent with the age: horizons by paths."""
    model, start = quantity.summed, real(quantity._start)
    paths, clocks, ends = _begin(quantity, count, rng)
    totals, ends, kept = np.zeros((len(ends), count)), ends * SLACK, None
    ledger = Ledger(model, start, windows, count, rng) if model._delayed else None
    value = _Valuer(quantity, paths, rng)
    while (index := paths.index).size:
        here = ends[:, index] if clocks else ends
        remaining = here.max(axis=0) - paths.time  # which a random trend can make very uneven
        left = expected_count(model, np.median(remaining) if clocks else np.mean(remaining))
        block = paths.advance(left / 2 + 64 / len(index))
        if clocks:
            elapsed = np.maximum(clocks.date(block.times, index) - start, 0)
        else:
            elapsed = np.minimum(block.times, ends.max())
        kept = block.times[0] >= 0 if kept is None else kept
        if ledger:
            due = (block.times <= here[-1]) & kept[index]
            ledger.enter(index[np.nonzero(due)[1]], elapsed[due], block.marks[due])
        else:
            values = value(block, elapsed, index)
            for row, end in zip(totals, here, strict=True):
                row[index] += (values * (block.times <= end)).sum(axis=0)
        going = paths.time <= here.max(axis=0)
        paths.keep(going & kept[index] if clocks else going)
    found = ledger.totals() if ledger else totals
    return found[:, kept] if clocks else found


def _task(quantity: Quantity, windows: Sequence[Window], count: int, seed: Any) -> Array:
    rng, found, tried = np.random.default_rng(seed), list[Array](), 0
    if quantity.model.trend is None:
        return _batch(quantity, windows, count, rng).T
    while (done := sum(x.shape[1] for x in found)) < count:
        if tried > 10 * _BATCH and done < tried * _RAREST_AGE:
            raise LimitError(
                "under this trend, fewer than one path in a thousand reaches that age; give a "
                "smaller one"
            )
        size = min(math.ceil((count - done) * (tried + 1) / (done + 1)), _BATCH)
        found.append(_batch(quantity, windows, size, rng))
        tried += size
    return np.hstack(found)[:, :count].T


def draws_of(quantity: Quantity, coverages: Sequence[str | DDR] = (), **options: Any) -> Array:
    """Draws of Z at each horizon, or under each of some `coverages`: paths by those."""
    model = quantity.summed
    model._require_numbers()
    windows = [(real(quantity.horizons[0]), x) for x in coverages]
    windows = windows or [(real(end), x) for end, x in quantity._windows]
    if quantity.horizons[-1] == 0:
        return in_tasks(lambda count, _: np.zeros((count, len(windows))), 0, options.get("size"))
    claims = expected_count(
        model, _begin(quantity, _PILOT, np.random.default_rng(0))[2].max(axis=0).mean()
    )
    if model._delayed and model._random_interest:
        claims *= _LEDGER_COST
    if model.trend is not None:
        claims += 2 * grid_cells(model.trend, _dates(quantity))
    return in_tasks(partial(_task, quantity, windows), claims, **options)
