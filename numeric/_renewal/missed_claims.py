"""What the claims that a mesh lacks add to the moments. `recounting` finds how many those are."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model._base import Array, Reals
from renewalsum.model._processes import GaussianForce

from .frame import Frame
from .marching import STRAY
from .panels import PLACES, WEIGHTS, Memory


class MissedClaims:
    """A second horizon has miscounts of its own, so joint moments are left as they are."""

    def __init__(self, quantity: Quantity, frame: Frame) -> None:
        self._frame, self._joint, self._degree = frame, quantity._joint, max(quantity._degree, 1)

    @cached_property
    def _elapsed(self) -> Array:
        """The times of the earlier claims, and the horizon."""
        return self._frame.elapsed(self._frame.span * np.append(PLACES, 1.0))

    def lacking(self, memory: Memory) -> Reals:
        """What to add to the moments on this mesh."""
        return 0.0 if self._joint or not memory.recount else self._added(memory.recount.known)

    def doubts(self, memory: Memory) -> Reals:
        """How far the moments on this mesh may then still be off."""
        if self._joint or not (recount := memory.recount):
            return 0.0
        frame, orders = self._frame, np.arange(self._degree + 1)
        found = np.sum(
            [self._added(*x) for x in recount.doubts(frame.growth / frame.count)], axis=0
        )
        # Worth is taken at the mean of a random force, whose spread makes each moment larger.
        noises = (x._noise for _, x in frame.model._streams if isinstance(x, GaussianForce))
        variance = max((x.variance(self._elapsed).max() for x in noises), default=0.0)
        spread = np.expm1(orders**2 * variance / 2) * np.abs(self._added(recount.known))
        return STRAY * found + np.copysign(spread, found)

    def _added(self, miscounts: Array, weights: Array = WEIGHTS) -> Array:
        """By exponential generating functions."""
        count = self._degree + 1
        factorials = special.factorial(np.arange(count))
        series = self._frame.moments(self._elapsed, self._degree)[:, 0, :count] / factorials
        earlier, found = weights @ series[:-1], np.zeros(count)
        for miscount in miscounts[::-1]:
            found = np.convolve(found, earlier)[:count]
            found[0] += miscount
        return np.convolve(found, np.append(0, series[-1, 1:]))[:count] * factorials
