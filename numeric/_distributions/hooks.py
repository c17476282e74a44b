"""What a kind of distribution supplies, and how that extends to every amount and every level."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from renewalsum.model._base import Array, Mask, clamped, finite
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._inversion import SAME, AtZero, Goal, QuantileLevels, Support

Statistic = Callable[..., Estimate]
"""From a kind, its orders and a loading."""


class Found(NamedTuple):
    value: Array
    error: Array


class Quantiles(NamedTuple):
    value: Array
    error: Array
    doubt: Array
    """The most that the cdf is from the level, between each quantile and the true one."""


class Hooks:
    """The hooks take flat arrays, of amounts above zero and within the support.

    No value may depend on the others in its array, or on what was asked before.
    """

    _atom: AtZero
    _statistic: Statistic
    _tail_index = math.inf
    _support = Support()
    _step: float | None = None
    """The step of the lattice that the law lives on, if any."""
    _goal = Goal()
    _far_tails = True
    """Whether far tails keep their relative accuracy, where that takes more work."""

    def _tail(self, x: Array, upper: bool) -> Found:
        """P(Z > x) if `upper`, and otherwise P(Z <= x)."""
        raise NotImplementedError

    def _log_tail(self, x: Array, upper: bool) -> Found:
        """Its logarithm, where it is no more than a half."""
        return logarithm(self._tail(x, upper))

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        """E (Z - x)+ if `upper`, and otherwise E min(Z, x). It will be added to `allowance`."""
        raise NotImplementedError

    def _density(self, x: Array) -> Found:
        raise NotImplementedError

    def _mass(self, x: Array) -> Found:
        return Found(*np.zeros((2, len(x))))

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        """At levels p = 1 - q, strictly between the atom at zero and 1.

        With `weights`, they are wanted only for a mean of the quantiles over so much probability.
        """
        raise NotImplementedError

    def _octaves(self) -> tuple[float, float]:
        """An amount that the sum all but always exceeds, and the typical distance above it."""
        raise NotImplementedError

    def _breaks(self, low: float, high: float) -> Array:
        """The known amounts in a range at which the cdf steps."""
        if not self._step or high - low > 1e5 * self._step:
            return np.empty(0)
        return self._step * np.arange(math.ceil(low / self._step), high / self._step)

    def _with_goal(self, goal: Goal) -> Self:
        """A twin that shares all work with this one."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _goal=goal)
        return twin

    @cached_property
    def _mean(self) -> Estimate:
        return self._statistic("moment", [1])

    @property
    def _finite_mean(self) -> Estimate:
        """The mean by whatever way is quickest. A subclass gives 0 where it is infinite."""
        return self._mean

    # The same at any real amounts and levels, in arrays of any shape.

    def _inside(self, x: Array, outside: Found, hook: Callable[[Array], Found]) -> Found:
        """`outside` holds the values where the support settles them."""
        low, high = self._support
        inside = (x > 0) & (x >= low * (1 - SAME)) & (x < high * (1 - SAME)) & (self._atom.some > 0)
        value, error = (np.array(np.broadcast_to(y, x.shape), dtype=float) for y in outside)
        if inside.any():
            value[inside], error[inside] = hook(x[inside])
        return Found(value, error)

    def _beyond_support(self, x: Array) -> Mask:
        return np.asarray(x >= self._support.high * (1 - SAME) if self._atom.some else x >= 0)

    def _tails(self, x: Array, upper: bool) -> Found:
        at_zero = self._atom.some if upper else self._atom.none
        value = np.where(x == 0, at_zero, self._beyond_support(x) != upper)
        error = np.where(x == 0, self._atom_error, 0.0)
        found = self._inside(x, Found(value, error), lambda y: self._tail(y, upper))
        return Found(found.value, found.error + EPSILON * found.value)

    @property
    def _atom_error(self) -> float:
        """The atom is the exponential of a logarithm, which is known to some roundings."""
        least = min(self._atom.none, self._atom.some)
        return 64 * EPSILON * least * (1 - math.log(least)) if least else 0.0

    def _log_tails(self, x: Array, upper: bool) -> Found:
        def hook(y: Array) -> Found:
            value, error = self._log_tail(y, upper)
            if (large := value > -math.log(2)).any():  # the other tail has the digits
                other = self._tail(y[large], not upper)
                with np.errstate(divide="ignore"):
                    value[large] = np.log1p(-other.value)
                    error[large] = other.error / (1 - other.value)
            return Found(value, error + EPSILON * finite(np.abs(value)))

        none, some, log_none = self._atom
        at_zero = log_none
        if upper:
            at_zero = math.log1p(-none) if none < 0.5 else _log(some)
        error = 64 * EPSILON * abs(at_zero) if math.isfinite(at_zero) else 0.0
        if math.isnan(at_zero):  # it is known only to underflow
            at_zero, error = -math.inf, math.inf
        value = np.where(self._beyond_support(x) != upper, 0.0, -math.inf)
        outside = Found(np.where(x == 0, at_zero, value), np.where(x == 0, error, 0.0))
        return self._inside(x, outside, hook)

    def _areas(self, x: Array, upper: bool, allowance: Array | float = 0.0) -> Found:
        beyond = self._beyond_support(x)
        mean = Estimate(0.0)
        if upper or beyond.any():
            mean = self._finite_mean if self._tail_index > 1 else self._mean  # which refuses
        if upper:
            outside = np.where(beyond, 0.0, mean - clamped(x, -1e300, 1e300)), mean.error * ~beyond
        else:
            outside = np.where(beyond, mean, x), mean.error * beyond
        value, error = (np.array(y, dtype=float) for y in outside)
        inside = (x > 0) & (x >= self._support.low) & ~beyond
        if inside.any():
            own = (allowance + np.zeros(x.shape))[inside]
            value[inside], error[inside] = self._area(x[inside], upper, own)
        return Found(value, error + 4 * EPSILON * finite(np.abs(value)))

    def _densities(self, x: Array) -> Found:
        if self._atom.some:  # at zero, it is the limit from the right
            x = np.where(x == 0, 1e-12 * sum(self._octaves()), x)
        return self._inside(x, Found(*np.zeros((2, *x.shape))), self._density)

    def _masses(self, x: Array) -> Found:
        value, error = (
            np.where(x == 0, self._atom.none, 0.0),
            np.where(x == 0, self._atom_error, 0.0),
        )
        low, high = self._support
        inside = (x > 0) & (x >= low * (1 - SAME)) & (x <= high * (1 + SAME)) & (x < math.inf)
        if inside.any() and self._atom.some:
            value[inside], error[inside] = self._mass(x[inside])
        return Found(value, error)

    def _at_levels(self, p: Array, q: Array, weights: Array | None = None) -> Quantiles:
        none, some, _ = self._atom
        if none < 0.5:
            inside = (p > none) & (q > 0)
        else:  # a level that is the atom at zero, up to its own rounding, has reached no further
            inside = (q < some - QuantileLevels.of(p, q).slack) & (q > 0)
        found = np.zeros((3, *p.shape))
        if count := np.count_nonzero(inside):
            own = None if weights is None else weights[inside]
            found[:, inside] = self._quantiles(p[inside], q[inside], own)
        if count < p.size and some > 0:
            found[0, q == 0] = self._support.high
        return Quantiles(found[0, ...], found[1, ...], found[2, ...])


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def logarithm(found: Found) -> Found:
    """The error is infinite where the value may be zero."""
    with np.errstate(all="ignore"):
        shares = np.where(found.error > 0, found.error / found.value, 0.0)
        return Found(np.log(found.value), -np.log1p(-np.minimum(shares, 1)))
