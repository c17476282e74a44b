"""Quantiles: where a tail that is known at some knots, and between them, reaches a level."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from renewalsum.model._base import Array, Mask, clamped
from renewalsum.numeric._evaluate import EPSILON

from .window import Crossing, Values, Window

_TIE = 1e-6
"""A level that equals a step of the cdf to within an error this small, relatively, has reached it."""
_SURE = 4
"""So many times the error of a knot is a wide margin."""
_ROUNDING = 16 * EPSILON
_SIDES = np.array([[-1.0], [0], [1]])
_MOST_STEPS = 80
"""Of the search for a root, which at worst halves its bracket every other step."""


class Knots:
    def __init__(self, x: Array, tails: Values, at_atom: Mask, window: Window) -> None:
        """Just before each atom is a knot without it, unless nothing lies between the knots."""
        self.x, self.tails, self._at_atom = x, tails, at_atom
        self._sign = -1 if window.upper else 1
        self._width, self._errors = window.high - window.low, tails.error
        self._values = self._sign * tails.value
        self._rising = np.maximum.accumulate(self._values)
        self._highest = np.maximum.accumulate(self._values + self._errors)
        self._lowest = np.minimum.accumulate((self._values - self._errors)[::-1])[::-1]
        # The cdf never falls, so a knot that is sure by a wide margin speaks for those beyond it.
        wide = _SURE * self._errors
        above = np.minimum.accumulate((self._values + wide)[::-1])[::-1]
        self._highest = np.minimum(self._highest, np.maximum(above, self._rising))
        below = np.maximum.accumulate(self._values - wide)
        self._lowest = np.maximum(self._lowest, below)

    def crossing(
        self, tails: Array, slack: Array, between: Callable[[Array], Values] | None
    ) -> tuple[Crossing, Mask]:
        """`slack` is the rounding of the levels themselves, and `between` gives the tail anywhere.

        Also says where more terms would not help, since the noise is the larger part of the error.
        """
        wanted, end = self._sign * tails, len(self.x) - 1
        first = self._highest.searchsorted(wanted - slack)  # it may have reached the level
        last = self._lowest.searchsorted(wanted)  # it surely has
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
            return Crossing(x, error, doubt, side), np.ones(len(x), bool)
        if inner.size:
            ends = np.array([cell[inner] - 1, cell[inner]])
            x[inner] = self._root(between, self.x[ends], self._values[ends], wanted[inner])
        # Where the tail is steep enough, a short step to each side brackets the level.
        after = np.minimum(cell + on_atom, end)
        before = np.maximum(after - 1, 0)
        rise = self._values[after] - self._values[before]
        reach = 2 * doubt * (self.x[after] - self.x[before]) / np.maximum(rise, doubt + 1e-300)
        reach += 4 * EPSILON * x
        probes = clamped(x + _SIDES * reach, self.x[0], self.x[-1])
        found = between(probes.ravel())
        misses = (self._sign * found.value).reshape(3, -1) - wanted
        errors = found.error.reshape(3, -1)
        bracketed = (misses[0] < -errors[0]) & (misses[2] >= errors[2])
        error = np.maximum(above - x, x - below)
        error = np.where(bracketed, np.minimum(reach, error), error)
        flat = on_atom & tie & (first > 0) & ~bracketed
        doubt = np.maximum(doubt, errors[1] + np.abs(misses[1]) * ~on_atom)
        truncation, noise = (column[len(x) : -len(x)] for column in found[1:])
        noisy = truncation <= np.minimum(noise, doubt)
        return Crossing(x, np.where(flat, 0.0, error), doubt, side), noisy

    def _root(
        self, between: Callable[[Array], Values], ends: Array, values: Array, wanted: Array
    ) -> Array:
        """By false position, as Anderson and Björck mend it. Each root stops by itself."""
        (old, new), (old_miss, new_miss) = ends, values - wanted
        found, active, small = new.copy(), np.arange(len(wanted)), _ROUNDING * abs(wanted)
        for _ in range(_MOST_STEPS):
            x = new - (new - old) * (new_miss / (new_miss - old_miss))
            found[active] = x
            if not np.count_nonzero(going := abs(x - new) > _ROUNDING * x):
                break
            miss = self._sign * between(x).value - wanted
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
