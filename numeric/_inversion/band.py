"""The law of a sum on one octave of amounts, by a filtered Fourier series on a Bromwich line.

The series converges exponentially wherever the law is smooth, so one set of transform values
serves a whole octave, and the jump at zero does no harm. More terms are added only for amounts
that need them, such as those beside a kink.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from renewalsum.model._base import Array
from renewalsum.numeric._evaluate import EPSILON

from .fourier import Line, Work
from .source import Source, Transform

PERIODS = 4
"""The period of the series, in units of the octave's top."""
DAMPING = 24.0
"""Damping times period. Aliasing is exp(-24) = 4e-11, and rounding grows by exp(24 / 4) = 400."""
_MOST_TERMS = 2**20
_CHEAP, _DEAR = 3e5, 2.5e6
"""Work after which a band stops refining: towards 1e-10, and at all."""
_STENCIL = np.arange(-7, 9)
_BARYCENTRIC = (-1.0) ** np.arange(16) * special.comb(15, np.arange(16))


def _filter(share: Array) -> Array:
    """The weight of a term, from its share of the way along the series."""
    return special.erfc(11 * share - 5.5) / 2


class Values(NamedTuple):
    """`tail` is P(Z > x) in an upper band and P(0 < Z <= x) in a lower one; `area` integrates it."""

    tail: Array
    density: Array
    area: Array
    truncation: Array
    noise: Array

    @property
    def error(self) -> Array:
        return self.truncation + self.noise


class Level(NamedTuple):
    """The series with some number of terms, tabulated on a grid."""

    start: float
    spacing: float
    table: Values
    blur: float
    """If a positive kernel has smoothed the law, how far that can move a quantile."""
    stepped: bool
    cheap: bool
    final: bool

    @property
    def grid(self) -> Array:
        return self.start + self.spacing * np.arange(len(self.table.tail))

    def __call__(self, x: Array) -> Values:
        position = (x - self.start) / self.spacing
        cell = np.floor(position + (1e-7 if self.stepped else 0)).astype(int)
        tail, density, area, truncation, noise = self.table
        if self.stepped:
            return Values(
                tail[cell],
                0 * x,
                area[cell] + (position - cell) * (area[cell + 1] - area[cell]),
                truncation[cell],
                noise[cell],
            )
        weights = _BARYCENTRIC / ((position - cell)[:, None] - _STENCIL + 1e-200)
        weights /= weights.sum(axis=1, keepdims=True)
        smooth = (
            (column[cell[:, None] + _STENCIL] * weights).sum(axis=1)
            for column in (tail, density, area)
        )
        return Values(*smooth, truncation[cell], noise[cell])  # type: ignore[call-arg]

    def settled(self, x: Array, found: Values, thorough: bool) -> Array:
        """Where more terms are not needed, or not worth their cost."""
        sharp = found.truncation <= np.maximum(
            np.minimum(1e-10, 1e-6 * np.abs(found.tail)), found.noise
        )
        usable = found.truncation <= np.maximum(
            1e-5 * x * np.abs(found.density), np.minimum(1e-9, 1e-5 * np.abs(found.tail))
        )
        return sharp | self.final | ((usable | (not thorough)) & (not self.cheap))


class Band:
    def __init__(
        self,
        source: Source,
        floor: float,
        low: float,
        high: float,
        damping: float,
        mean: float | None,
    ) -> None:
        """Amounts from floor + low to floor + high, where the sum is all but never below `floor`.

        An upper band is given the `mean`, or 0 if that is infinite; a lower band is given None.
        """
        self._source, self._mean, self.upper = source, mean, mean is not None
        self._period, self._damping, self.floor = PERIODS * high, damping, floor
        self.low, self.high = floor + low, floor + high
        self._step = (
            source.step if source.step and self._period / source.step < 4 * _MOST_TERMS else None
        )
        if self._step:
            self.floor = math.floor(floor / self._step) * self._step
            self._period = (
                2
                * fft.next_fast_len(math.ceil(self._period / self._step / 2) + 16, real=True)
                * self._step
            )
            self._damping *= PERIODS * high / self._period
        self._levels: list[Level] = []
        self._known = Transform(*np.empty((3, 0)))
        self._memo: dict[str, Any] = {}
        self._work, self._opening = Work(), 0.0

    def level(self, index: int) -> Level:
        while len(self._levels) <= index:
            terms = (
                (512 if self.floor else 256) * 2 ** len(self._levels)
                if len(self._levels) < 2
                else 4 * len(self._known.logs)
            )
            terms = (
                round(self._period / self._step) // 2 + 1
                if self._step
                else min(terms, _MOST_TERMS // (4 if self._source.lumpy else 1))
            )
            line = Line(self._damping, self._period, len(self._known.logs), terms)
            more = self._source.on_line(line, self._memo, self._work)
            self._known = Transform(*map(np.append, self._known, more))
            self._opening = self._opening if self._levels else self._work.done
            self._work.done += terms
            self._levels.append(self._tabulate(line._replace(first=0).points))
        return self._levels[index]

    def _divisor(self, s: Array) -> Array:
        """What integrates a transform. On a lattice, sums take the place of integrals."""
        return -special.expm1(-s * self._step) / self._step if self._step else s

    def _tabulate(self, s: Array) -> Level:
        terms, (none, some), step = len(s), self._source.atom, self._step
        logs = self._known.logs + s * self.floor
        transform = np.exp(logs)
        divisor = self._divisor(s)
        if self._mean is not None:
            measure = -special.expm1(logs)
            tail = measure / divisor
            area = (
                max(self._mean - self.floor, 0.0) - tail * (np.exp(-s * step) if step else 1)
            ) / divisor
        else:
            measure = (
                transform
                if self.floor
                else transform - none
                if none < 0.5
                else special.expm1(logs) + some
            )
            tail = measure / divisor
            area = tail * (np.exp(-s * step) if step else 1) / divisor
        sizes = (
            abs(transform[0]) * self._known.errors
            + np.abs(transform) * EPSILON * np.abs(s) * self.floor
            + 4 * EPSILON * (np.abs(measure) + (self._mean is None) * min(none, some))
        )
        size = 2 * (terms - 1) if step else 8 * terms
        spacing = self._period / size
        width = self.high - self.low
        first = math.floor((self.low - self.floor - 0.02 * width) / spacing) - 9
        index = np.arange(first, math.ceil((self.high - self.floor + 0.02 * width) / spacing) + 10)
        growth = np.exp(self._damping * spacing * index) / spacing

        def total(series: Array) -> Array:
            return fft.irfft(series, size)[index % size] * growth

        spent = self._work.done - self._opening
        lumpy = (
            self._source.lumpy
        )  # its quantiles need a certain number of terms, whatever they cost
        final = (
            bool(step)
            or terms >= _MOST_TERMS // (4 if lumpy else 1)
            or spent > _DEAR * (4 if lumpy else 1)
        )
        share = np.arange(terms) / terms
        window, truncation, blur = np.ones(terms), np.zeros(len(index)), math.inf
        if not step:
            window = _filter(share)
            shorter = _filter(share / 0.75)
            # Beside a jump the two series differ by a sixth of the true error, and elsewhere by
            # more.
            truncation = 6 * ndimage.maximum_filter1d(np.abs(total(tail * (window - shorter))), 41)
            if final and lumpy:  # a positive kernel does not ring, so the cdf still rises
                sharp, window = window, np.exp(-14 * share**2)
                blur = 3.5 * math.sqrt(28) * self._period / (2 * math.pi * terms)
                truncation += np.abs(total(tail * (window - sharp)))
        found = total(tail * window)
        noise = 2 * (sizes / np.abs(divisor) * window).sum() / size * growth
        if self._known.changes.any():
            changes = self._known.changes * np.exp(logs[0].real + 1j * s.imag * self.floor)
            noise += 2 * ndimage.maximum_filter1d(
                np.abs(total(changes / divisor * window)), 41 + size // 2000
            )
        # Aliasing adds the same function one period on, damped.
        if self.upper:
            noise += 2 * math.exp(-DAMPING) * np.abs(found) * (self._damping > 0)
        else:
            noise += 2 * math.exp(-self._damping * self._period) * some
        noise += (self.floor > 0) * 1e-13 * (not self.upper)
        density = (
            np.zeros(len(index))
            if step
            else total(
                (
                    (1 - measure) - (0 if self.floor else none)
                    if self.upper and none < 0.5
                    else some - measure
                    if self.upper
                    else measure
                )
                * window
            )
        )
        spacing_of_steps, strength = self._source.grain
        if not step and terms * spacing_of_steps < 2.5 * self._period:
            truncation += strength * spacing_of_steps * np.abs(density) / 2
        table = Values(found, density, total(area * window), truncation, noise)
        return Level(
            self.floor + first * spacing, spacing, table, blur, bool(step), spent < _CHEAP, final
        )

    def values(self, x: Array, thorough: bool = True) -> Values:
        """The values at each x, from the first level that settles there."""
        found, pending, index = np.empty((5, len(x))), np.arange(len(x)), 0
        while pending.size:
            level = self.level(index)
            found[:, pending] = here = level(x[pending])
            pending, index = pending[~level.settled(x[pending], here, thorough)], index + 1
        return Values(*found)

    def line(self) -> Line:
        """The terms that have been needed so far, up to a number that is cheap to repeat."""
        terms = len(self._known.logs)
        return Line(self._damping, self._period, 0, terms if self._step else min(terms, 2**14))

    def at(self, rows: Array, masses: Array, x: float) -> tuple[Array, Array]:
        """The tails and densities at x of other measures, from their transforms on `line`.

        Each row is shifted to the floor. Results have a row for the whole series, and for a shorter.
        """
        s, step = self.line().points, self._step
        share = np.arange(len(s)) / len(s) / np.array([[1], [0.75]])
        blurred = self._levels[-1].blur < math.inf
        windows = np.exp(-28 * share**2) if blurred else _filter(share)
        windows = np.ones(share.shape) if step else windows
        windows[:, [0, -1]] /= 2
        waves = (2 / self._period * windows * np.exp(s * (x - self.floor))).T
        divisor = self._divisor(s)
        if self.upper:
            tails = ((masses[:, None] - rows) / divisor @ waves).real.T
        else:
            tails = masses - (rows / divisor @ waves).real.T
        return tails, (rows @ waves).real.T

    def worst_error(self) -> float:
        """The largest error of the cdf anywhere in the band."""
        worst, index = 0.0, 0
        while True:
            level = self.level(index)
            grid, table = level.grid, level.table
            inside = (grid >= self.low - level.spacing) & (grid <= self.high)
            settled = level.settled(grid, table, True)
            worst, index = max(worst, table.error[inside & settled].max(initial=0.0)), index + 1
            if settled[inside].all():
                return worst

    def crossing(self, target: Array, thorough: bool) -> tuple[Array, Array, Array]:
        """Where the tail reaches each target, the error of that, and -1 or 1 if it is not in the
        band.
        """
        x, error, side = np.zeros((3, len(target)))
        sign, pending, index = -1 if self.upper else 1, np.arange(len(target)), 0
        while pending.size:
            level, wanted = self.level(index), sign * target[pending]
            keep = slice(max(8, math.ceil((self.floor - level.start) / level.spacing - 1e-7)), -9)
            grid, errors = level.grid[keep], level.table.error[keep]
            rising = np.maximum.accumulate(sign * level.table.tail[keep])
            # On a lattice, a level that equals a step to within its error has reached it.
            cell = np.searchsorted(
                np.maximum.accumulate(rising + errors) if level.stepped else rising, wanted
            )
            side[pending] = (cell == len(grid)) * 1.0 - (cell == 0)
            cell = np.clip(cell, 0, len(grid) - 1)
            found = grid[cell]
            if not level.stepped:
                left, right = grid[np.maximum(cell - 1, 0)], found
                for _ in range(6):  # Newton's method, inside a bracket
                    here = level(found)
                    miss = sign * here.tail - wanted
                    if np.all(np.abs(miss) <= here.noise / 10):
                        break
                    left, right = np.where(miss < 0, found, left), np.where(miss < 0, right, found)
                    step = found - miss / np.maximum(
                        here.density, 1e-300 + np.abs(miss) / (1e3 * level.spacing)
                    )
                    found = np.where((step >= left) & (step <= right), step, (left + right) / 2)
                here = level(found)
                # The error is how far the crossing moves when the tail moves by its own error.
                ends = (
                    np.searchsorted(np.maximum.accumulate(rising + errors), wanted),
                    np.searchsorted(np.minimum.accumulate((rising - errors)[::-1])[::-1], wanted),
                )
                linear = (here.error + np.abs(sign * here.tail - wanted)) / np.maximum(
                    here.density, 1e-300
                )
                cells = ends[1] - ends[0]
                error[pending] = (
                    np.where(
                        cells > 1, cells * level.spacing, np.minimum(linear, 2 * level.spacing)
                    )
                    + 4 * EPSILON * found
                )
                blurred = level.blur + (
                    here.noise + np.abs(sign * here.tail - wanted)
                ) / np.maximum(here.density, 1e-300)
                error[pending] = np.minimum(error[pending], blurred)
            here = level(found)
            x[pending] = found
            outside = (side[pending] != 0) & (np.abs(sign * here.tail - wanted) > here.error)
            close = (error[pending] <= 2e-5 * found) & (not level.cheap)
            pending, index = (
                pending[~(level.settled(found, here, thorough) | outside | close)],
                index + 1,
            )
        return x, error, side
