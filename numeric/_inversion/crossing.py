"""Quantiles: where a tail that is known at some knots, and between them, reaches a level."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from renewalsum.model._base import Array, Mask
from renewalsum.numeric._evaluate import EPSILON

from .window import Crossing, Values, Window, amended

_TIE = 1e-6
"""A level that equals a step of the cdf to within an error this small, relatively, has reached it."""
_SURE = 4
"""So many times the error of a knot is a wide margin."""
_ROUNDING = 16 * EPSILON
_SIDES = np.array([[-1.0], [0], [1]])
_MOST_STEPS = 80
"""Of the search for a root, which at worst halves its bracket every other step."""
_AFTER = 4
_AROUND = np.arange(-_AFTER, _AFTER)
"""The knots that a smooth tail is interpolated through, counted from the one just after the level."""
_OWN = 1 + np.eye(len(_AROUND))
_AS_GOOD = 1e-3
"""An interpolated root is kept if it misses the level by no more than this share of the tail's error."""
_LEVELS_AT_ONCE = 2**14
"""Each takes a matrix of differences, so this bounds the memory."""

Between = Callable[[Array], Values]
"""The tail at any amounts between the knots."""


class _Probed(NamedTuple):
    """What the tail shows at a root, and a short step to each side of it."""

    bracketed: Mask
    miss: Array
    truncation: Array
    noise: Array


def _reach(x: Array, doubt: Array, width: Array, rise: Array) -> Array:
    """Where the tail is steep enough, this step to each side of a root brackets the level."""
    return (doubt + doubt) * width / rise + 4 * EPSILON * x


class Knots:
    def __init__(self, x: Array, tails: Values, at_atom: Mask, window: Window) -> None:
        """Just before each atom is a knot without it, unless nothing lies between the knots."""
        self.x, self.tails, self._at_atom = x, tails, at_atom
        self._upper, self._width, self._errors = window.upper, window.high - window.low, tails.error
        self._values = self._signed(tails.value)
        self._rising = np.maximum.accumulate(self._values)

    def _signed(self, tails: Array) -> Array:
        """With the sign that makes them rise with the amount."""
        return -tails if self._upper else tails

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """The least and the most that the values can be, as functions that never fall."""
        lowest = np.minimum.accumulate((self._values - self._errors)[::-1])[::-1]
        highest = np.maximum.accumulate(self._values + self._errors)
        # The cdf never falls, so a knot that is sure by a wide margin speaks for those beyond it.
        wide = _SURE * self._errors
        below = np.maximum.accumulate(self._values - wide)
        above = np.minimum.accumulate((self._values + wide)[::-1])[::-1]
        return np.maximum(lowest, below), np.minimum(highest, np.maximum(above, self._rising))

    def _probed(self, between: Between, x: Array, reach: Array, wanted: Array) -> _Probed:
        # A root that is not a number moves to the first knot, and so is not bracketed.
        probes = np.fmin(np.fmax(x + _SIDES * reach, self.x[0]), self.x[-1])
        value, truncation, noise = (y.reshape(3, -1) for y in between(probes.ravel()))
        misses, errors = self._signed(value) - wanted, truncation + noise
        bracketed = (misses[0] < -errors[0]) & (misses[2] >= errors[2])
        return _Probed(bracketed, abs(misses[1]), truncation[1], noise[1])

    def smooth_crossing(self, tails: Array, slack: Array, between: Between) -> Crossing:
        """As `crossing`, for a tail with no known steps. Most levels then need no search."""
        if len(tails) > _LEVELS_AT_ONCE:
            parts = np.array_split(np.array([tails, slack]), -(-len(tails) // _LEVELS_AT_ONCE), 1)
            return Crossing(*np.hstack([self.smooth_crossing(x, y, between) for x, y in parts]))
        found, sure = self._interpolated(tails, slack, between)
        if np.count_nonzero(sure) == len(sure):
            return found
        return amended(found, ~sure, self.crossing(tails[~sure], slack[~sure], between))

    @np.errstate(all="ignore")
    def _interpolated(self, tails: Array, slack: Array, between: Between) -> tuple[Crossing, Mask]:
        """The amount as a polynomial in the logarithm of the tail, and where that is the root."""
        wanted = self._signed(tails)
        cell = self._rising.searchsorted(wanted)
        around = cell[:, None] + _AROUND
        amounts, values = self.x.take(around, mode="clip"), self._values.take(around, mode="clip")
        logs = np.log(values / wanted[:, None])
        weights = np.reciprocal((logs[:, :, None] * _OWN - logs[:, None]).prod(axis=2))
        end = amounts[:, _AFTER]
        x = end + np.vecdot(amounts - end[:, None], weights) / weights.sum(axis=1)
        doubt, width = self._errors.take(cell, mode="clip") + slack, end - amounts[:, _AFTER - 1]
        reach = _reach(x, doubt, width, values[:, _AFTER] - values[:, _AFTER - 1])
        bracketed, miss, truncation, noise = self._probed(between, x, reach, wanted)
        sure = bracketed & (reach < width) & (miss <= _AS_GOOD * doubt + _ROUNDING * tails)
        doubt = np.maximum(doubt, truncation + noise + miss)
        return Crossing(x, reach, doubt, np.zeros(len(x)), reach * (truncation > noise)), sure

    def crossing(self, tails: Array, slack: Array, between: Between | None) -> Crossing:
        """`slack` is the rounding of the levels themselves."""
        wanted, end, (lowest, highest) = self._signed(tails), len(self.x) - 1, self._bounds
        first = highest.searchsorted(wanted - slack)  # it may have reached the level
        last = lowest.searchsorted(wanted)  # it surely has
        cell = np.minimum(self._rising.searchsorted(wanted), end)
        start = np.minimum(first, end)
        tie = self._errors[start] + slack <= _TIE * tails
        tie &= self.tails.truncation[start] <= self.tails.noise[start] + slack
        side = (first > end) * 1.0 - ((last == 0) | ((first == 0) & tie))
        cell = np.where(self._at_atom[start], start, cell)
        on_atom, x = self._at_atom[cell], self.x[cell]
        doubt = self._errors[cell] + slack
        inner = (~on_atom & (cell > 0) & (self._rising[cell] >= wanted)).nonzero()[0]
        below = np.where(first > 0, self.x[np.maximum(start - 1, 0)], self.x[0] - self._width)
        below = np.where(self._at_atom[start] & (first > 0), self.x[start], below)
        above = np.where(last <= end, self.x[np.minimum(last, end)], self.x[-1] + self._width)
        if between is None:
            error = np.maximum(above - x, x - below)
            error = np.where(tie & (first > 0), 0.0, error)
            return Crossing(x, error, doubt, side, np.zeros(len(x)))
        if inner.size:
            ends = np.array([cell[inner] - 1, cell[inner]])
            x[inner] = self._root(between, self.x[ends], self._values[ends], wanted[inner])
        after = np.minimum(cell + on_atom, end)
        before = np.maximum(after - 1, 0)
        rise = self._values[after] - self._values[before]
        reach = _reach(x, doubt, self.x[after] - self.x[before], np.maximum(rise, doubt + 1e-300))
        bracketed, miss, truncation, noise = self._probed(between, x, reach, wanted)
        error = np.maximum(above - x, x - below)
        error = np.where(bracketed, np.minimum(reach, error), error)
        error = np.where(on_atom & tie & (first > 0) & ~bracketed, 0.0, error)
        doubt = np.maximum(doubt, truncation + noise + miss * ~on_atom)
        return Crossing(x, error, doubt, side, np.where(truncation <= noise, 0.0, error))

    def _root(self, between: Between, ends: Array, values: Array, wanted: Array) -> Array:
        """By false position, as Anderson and Björck mend it. Each root stops by itself."""
        (old, new), (old_miss, new_miss) = ends, values - wanted
        found, active, small = new.copy(), np.arange(len(wanted)), _ROUNDING * abs(wanted)
        for _ in range(_MOST_STEPS):
            x = new - (new - old) * (new_miss / (new_miss - old_miss))
            found[active] = x
            if not np.count_nonzero(going := abs(x - new) > _ROUNDING * x):
                break
            miss = self._signed(between(x).value) - wanted
            if not (left := np.count_nonzero(going := going & (abs(miss) > small))):
                break
            crossed = (miss > 0) != (new_miss > 0)
            shrink = 1 - miss / np.where(new_miss == 0, 1, new_miss)
            old_miss = np.where(crossed, new_miss, old_miss * np.where(shrink > 0, shrink, 0.5))
            old, new, new_miss = np.where(crossed, new, old), x, miss
            if left < len(x):
                kept = (y[going] for y in (old, old_miss, new, new_miss, wanted, small, active))
                old, old_miss, new, new_miss, wanted, small, active = kept
        return found
