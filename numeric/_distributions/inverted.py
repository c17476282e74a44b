"""The distribution of a sum, from its transform. Windows of amounts are computed on demand."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from renewalsum.model._base import Array, Mask, clamped
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._inversion import (
    BELOW_FLOOR,
    CHANGE_MARGIN,
    ON_LATTICE,
    Band,
    Crossing,
    Octaves,
    Order,
    QuantileLevels,
    Saddles,
    Source,
    Values,
    amended,
)

from .base import Distribution
from .hooks import Found, Quantiles, Statistic, logarithm

_FAR, _DIGITS_LOST = 1e-3, 1e-7
"""A tail below the first, whose noise passes the second of it, is found again at its saddle point."""
_RIPPLE = 1e-9
"""A value within an error as small as this is zero, so that no ripple shows in a tail."""
_SURVEYED = (1 - 1e-3, 1e-6)
"""The tails, given Z > 0, between which `error` surveys the cdf."""
_LOWEST_SURVEYED = -12
_OF_A_CDF = 0.05
"""A cdf near 1 is not worked for as if its complement were any smaller than this."""


class _Windows:
    """What the twins of a distribution share. One thread at a time extends it.

    Nothing in it refers back to its owner, so its large tables are freed as soon as they are unused.
    """

    def __init__(self, source: Source, mean: Callable[[], float]) -> None:
        self.lock, self._source, self._mean = threading.RLock(), source, mean

    @cached_property
    def saddles(self) -> dict[bool, Saddles]:
        """By whether the tail is the upper one."""
        return {upper: Saddles(self._source, upper) for upper in (False, True)}

    @cached_property
    def octaves(self) -> Octaves:
        return Octaves(self._source, self._mean)


class _Means:
    """The mean, which the twins and the windows of a distribution all share."""

    def __init__(self, source: Source, statistic: Statistic, tail_index: float) -> None:
        self._source, self._statistic, self._tail_index = source, statistic, tail_index
        self._kept: Estimate | None = None

    def by_moments(self) -> Estimate:
        # Before Python 3.12, a cached property would hold one lock for all distributions.
        if self._kept is None:
            self._kept = self._statistic("moment", [1])
        return self._kept

    def finite(self) -> Estimate:
        """By whatever way is quickest, or 0 if it is infinite."""
        if self._tail_index <= 1:
            return Estimate(0.0, error=0.0)
        return (self._source.mean if self._source.atom.some else None) or self.by_moments()


class Inverted(Distribution):
    def __init__(self, source: Source, statistic: Statistic, tail_index: float) -> None:
        self._source, self._statistic, self._tail_index = source, statistic, tail_index
        self.method, self._atom = source.method, source.atom
        self._step, self._support = source.step, source.support
        self._means = _Means(source, statistic, tail_index)
        self._windows = _Windows(source, self._means.finite)

    @cached_property
    def _mean(self) -> Estimate:
        return self._means.by_moments()

    @property
    def _finite_mean(self) -> Estimate:
        return self._means.finite()

    def _octaves(self) -> tuple[float, float]:
        with self._windows.lock:
            return self._windows.octaves.floor, self._windows.octaves.unit

    def _breaks(self, low: float, high: float) -> Array:
        with self._windows.lock:
            octaves = self._windows.octaves
            band = octaves.band(int(octaves.index(np.array([(low + high) / 2]))[0]))
            return band.breaks() if band else np.empty(0)

    def _column(self, order: Order, x: Array, upper: bool, allowance: Array | float = 0.0) -> Found:
        with self._windows.lock:
            found = self._in_octaves(order, x, upper, allowance + np.zeros(len(x)))
            value, error = found.value, found.error
            far = self._needs_a_saddle(order, x, upper, found, allowance)
            for side in (False, True):
                if (here := far & ((x > self._source.scale.centre) == side)).any():
                    logs, shares = self._at_saddles(order, x[here], side)
                    with np.errstate(invalid="ignore"):
                        errors = np.exp(logs) * np.expm1(np.minimum(shares, 700))
                    better = (errors < error[here]) & (shares < 1)
                    value[here] = np.where(better, np.exp(logs), value[here])
                    error[here] = np.where(better, errors, error[here])
            return Found(value, error)

    def _needs_a_saddle(
        self, order: Order, x: Array, upper: bool, found: Values, allowance: Array | float
    ) -> Mask:
        size = found.value + allowance
        far = (found.noise > _DIGITS_LOST * size) & (size < _FAR * self._unit ** (order - 1.0))
        if order is Order.MASS:  # only on a lattice is a mass lost in the noise of the series
            return (found.noise > _DIGITS_LOST * size) & (size < _FAR) & bool(self._step)
        if order is Order.AREA:
            far &= upper
        if order is Order.DENSITY:
            return far & self._far_tails
        return far & ((x > self._source.scale.centre) == upper) & self._far_tails

    def _in_octaves(self, order: Order, x: Array, upper: bool, allowance: Array) -> Values:
        octaves, found = self._windows.octaves, np.zeros((3, len(x)))
        reached = octaves.within_reach(x)
        indices, under = octaves.index(reached), x < octaves.floor
        if under.any():
            noise = np.full(under.sum(), BELOW_FLOOR * octaves.floor ** max(order - 1, 0))
            noise /= octaves.unit if order is Order.DENSITY else 1
            found[:, under] = self._turned(
                order, x[under], Values(0 * noise, 0 * noise, noise), False, upper
            )
        for index in sorted(set(indices[~under].tolist())):
            here, band = (indices == index) & ~under, octaves.band(index)
            values = Values(*np.zeros((3, here.sum())))
            if band is not None:
                own = allowance[here] + self._allowance(order, x[here], band, upper)
                turned = order is Order.TAIL and band.window.upper and not upper
                values = band.values(order, reached[here], self._goal, own, _OF_A_CDF * turned)
            if band is not None and order is Order.AREA and band.window.upper:
                # Without a tilt, the series finds the limited mean, and takes it from the mean.
                counted = CHANGE_MARGIN * np.abs(band.window.mean_shift).max()
                own = max(self._finite_mean.error - counted, 0) * (band.window.damping > 0)
                values = values._replace(noise=values.noise + own)
            if order is Order.MASS:  # an amount out of reach was moved, perhaps on to an atom
                values = values._replace(value=values.value * (reached[here] == x[here]))
            found[:, here] = self._turned(order, x[here], values, index > 0, upper)
        return Values(*found)

    def _allowance(self, order: Order, x: Array, band: Band, upper: bool) -> Array | float:
        """Roughly what the value will be added to."""
        if order is Order.DENSITY:
            return 1e-2 / self._unit
        if order is Order.TAIL:
            return band.window.none * (not band.window.upper) * (self._atom.none < 0.5)
        if order is Order.AREA and not (upper and band.window.upper):
            return self._atom.some * np.minimum(x, self._source.scale.centre) / 4
        return 0.0

    def _turned(self, order: Order, x: Array, found: Values, above: bool, upper: bool) -> Values:
        """From the value in a window `above` the centre or below it, to that of the side asked for.

        A value outside the bounds that any law respects is moved to them, and its error raised.
        """
        (none, some, _), value, noise = self._atom, found.value, found.noise
        if order is Order.AREA:
            known = self._finite_mean if above or upper else Estimate(0.0, error=0.0)
            mean, doubt = float(known), known.error
            limited = mean - value if above else some * x - value
            value = (value if above else mean - limited) if upper else limited
            noise = noise + doubt * (above != upper) + 4e-16 * np.abs(mean) * (above != upper)
            if upper:
                kept = clamped(value, np.maximum(mean - some * x, 0), mean)
            else:
                kept = clamped(value, 0, np.minimum(some * x, mean or math.inf))
        else:
            scale = 1 / self._unit if order is Order.DENSITY else 1.0
            ripple = (value <= found.error) & (found.error < _RIPPLE * scale)
            kept = clamped(
                np.where(ripple, 0.0, value), 0, math.inf if order is Order.DENSITY else some
            )
        noise = noise + np.abs(kept - value)
        if order is Order.TAIL and not upper:
            kept = 1 - kept if above else none + kept
        elif order is Order.TAIL and not above:
            kept = some - kept
        return Values(kept, found.truncation, noise)

    def _at_saddles(self, order: Order, x: Array, upper: bool) -> Found:
        """Logarithms. Beyond the last window they are Chernoff's bound, with an infinite error."""
        saddles = self._windows.saddles[upper]
        indices = saddles.index(x)
        logs, errors = saddles.log_bound(x), np.full(len(x), math.inf)
        for index in np.unique(indices).tolist():
            if band := saddles.band(index):
                here = indices == index
                values = band.values(order, x[here], self._goal)
                own = logarithm(Found(np.maximum(values.value, 0), values.error))
                logs[here], errors[here] = own.value + band.window.log_unit, own.error
        return Found(logs, errors)

    def _tail(self, x: Array, upper: bool) -> Found:
        if self._step:  # the tail is flat between two points, so one window must serve all of it
            x = (np.floor(x / self._step * (1 + ON_LATTICE)) + 0.5) * self._step
        return self._column(Order.TAIL, x, upper)

    def _log_tail(self, x: Array, upper: bool) -> Found:
        found = self._tail(x, upper)
        logs, errors = logarithm(found)
        if (lost := found.value < 1e-290).any():
            with self._windows.lock:
                logs[lost], errors[lost] = self._at_saddles(Order.TAIL, x[lost], upper)
        if not upper and (beyond := lost & (errors == math.inf)).any():
            # The cdf lies between the atom at zero and Chernoff's bound.
            with self._windows.lock:
                bounds = self._windows.saddles[False].log_bound(x[beyond])
            if self._atom.log_none > -math.inf:
                logs[beyond], errors[beyond] = (
                    self._atom.log_none,
                    np.abs(bounds - self._atom.log_none),
                )
        return Found(logs, errors)

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        return self._column(Order.AREA, x, upper, allowance)

    def _density(self, x: Array) -> Found:
        if self._source.is_discrete:
            return Found(*np.zeros((2, len(x))))
        return self._column(Order.DENSITY, x, True)

    def _mass(self, x: Array) -> Found:
        found = np.zeros((2, len(x)))
        possible = np.full(len(x), self._source.has_atoms)
        if self._step:
            possible &= np.isclose(x / self._step, np.rint(x / self._step), rtol=1e-12, atol=0)
        if possible.any():
            found[:, possible] = self._column(Order.MASS, x[possible], True)
        return Found(*found)

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        levels = QuantileLevels.of(p, q, weights)
        with self._windows.lock:
            found = self._windows.octaves.crossing(levels, self._goal)
            if self._far_tails and np.count_nonzero(np.minimum(p, q) < _FAR):
                for upper in (False, True):
                    found = self._crossing_at_saddles(levels, upper, found)
        x, error, doubt = found[:3]
        value = clamped(x, *self._support)
        if self._step:
            value = self._step * np.rint(value / self._step)
        if not np.count_nonzero(value != x):
            return Quantiles(x, error, doubt)
        moved = np.abs(value - x) * (error > 0)
        return Quantiles(np.where(error > 0, value, x), error + moved, doubt)

    def _crossing_at_saddles(
        self, levels: QuantileLevels, upper: bool, found: Crossing
    ) -> Crossing:
        """Those `found` in the octaves, with better ones where a far tail has lost its digits."""
        tails = levels.q if upper else levels.p
        far = (tails < _FAR) & (found.doubt > _DIGITS_LOST * tails)
        far &= (found.error > self._goal.aim * found.x) | (found.doubt > 1e-3 * tails)
        if not far.any():
            return found
        other = self._windows.saddles[upper].crossing(levels.among(far), self._goal)
        far[far] = better = (other.side == 0) & (other.error <= found.error[far])
        return amended(found, far, Crossing(*(column[better] for column in other)))

    @cached_property
    def error(self) -> float:
        if not self._atom.some:
            return 0.0
        tails = self._atom.some * np.array(_SURVEYED)
        ends = self._with_goal(self._goal.if_cheap)._quantiles(1 - tails, tails, None).value
        with self._windows.lock:
            octaves = self._windows.octaves
            first, last = octaves.index(ends)
            bands = map(octaves.band, range(max(first, _LOWEST_SURVEYED), last + 1))
            worst = max((band.worst_error(self._goal) for band in bands if band), default=0.0)
            return float(worst + self._mean_missed())

    def _mean_missed(self) -> float:
        """An invariant: the cdf integrates to the mean that the moment routes give.

        The limited mean at the centre comes once from the cdf below it, and once from the mean and
        the tail above it. What they miss of each other is spread over the law's unit of amount.
        """
        octaves = self._windows.octaves
        below, above = octaves.band(0), octaves.band(1)
        if below is None or above is None or self._tail_index <= 1:
            return 0.0
        x = np.array([below.window.high])
        lower, upper = (band.values(Order.AREA, x, self._goal.if_cheap) for band in (below, above))
        missed = abs(self._atom.some * x - lower.value + upper.value - self._mean)
        allowed = lower.error + upper.error + self._mean.error + 1e-15 * x
        return float(np.maximum(missed - allowed, 0)[0]) / octaves.unit
