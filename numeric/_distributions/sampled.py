"""Simulated values, and their empirical distribution with a standard error on every measure."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.derive import Quantity
from renewalsum.model import UnsupportedError
from renewalsum.model._base import Array, Indices
from renewalsum.numeric._evaluate import Engine, Estimate, Labelled
from renewalsum.numeric._inversion import AtZero
from renewalsum.numeric._simulation import from_draws, sections

from .approximate import exactly
from .base import Distribution, Measure
from .distortion import Distortion
from .hooks import Found, Quantiles

_SAME_DRAW = 1e-12
"""Draws this close, relatively, are one atom whose claims were added in another order."""


class Sample(Labelled):
    """An array of simulated present values."""

    _quantity: Quantity

    @property
    def standard_error(self) -> float:
        """The standard error of the mean. It is infinite if the claims have no variance."""
        return float(self.distribution().mean().error)

    def distribution(self) -> Distribution:
        """The empirical law. Each of its measures has a standard error as `.error`."""
        if "_quantity" not in self.__dict__:
            raise UnsupportedError(
                "a slice of a sample is a plain array; call this on the whole sample"
            )
        return Sampled(np.asarray(self), self._quantity)


class Sampled(Distribution):
    method, engine, _warn_above = "simulation", Engine.SIMULATION, math.inf

    def __init__(self, draws: Array, quantity: Quantity) -> None:
        self._draws, self._quantity, self._sorted = draws, quantity, np.sort(draws)
        none = np.count_nonzero(draws == 0) / len(draws)
        self._atom, self._tail_index = AtZero.of(none, 1 - none), quantity._tail_index
        self._statistic = self._from_draws

    def __reduce_ex__(self, protocol: object) -> Any:
        return Sampled, (self._draws, self._quantity)

    @property
    def error(self) -> float:
        """The largest standard error that the cdf can have."""
        return 0.5 / math.sqrt(len(self._draws))

    @cached_property
    def _sections(self) -> list[Sampled]:
        return [Sampled(part, self._quantity) for part in sections(self._draws)]

    def _evaluated(self, measure: Measure) -> Found:
        with np.errstate(all="ignore"):
            found, parts = measure(self).value, [measure(part).value for part in self._sections]
            spread = np.std(parts, axis=0) / math.sqrt(max(len(parts) - 1, 0))
        # An event that no path showed may still have a chance of about one in the sample's size.
        spread = np.where((spread == 0) & np.isin(found, (0, 1)), 1 / len(self._draws), spread)
        return Found(found, np.nan_to_num(spread, nan=math.inf, posinf=math.inf))

    def _from_draws(self, kind: str, orders: Any = (), loading: float = 0) -> Estimate:
        quantity = self._quantity._with(kind=kind, orders=orders, loading=loading)
        found = from_draws(quantity, self._draws[:, None])
        return Estimate(found, found.error, self.method, self.engine)

    @cached_property
    def _sums(self) -> Array:
        return np.append(0.0, np.cumsum(self._sorted))

    def _reached(self, x: Array) -> Indices:
        return np.searchsorted(self._sorted, x * (1 + _SAME_DRAW), side="right")

    def _tail(self, x: Array, upper: bool) -> Found:
        size, below = len(self._sorted), self._reached(x)
        return exactly((size - below if upper else below) / size)

    def _mass(self, x: Array) -> Found:
        return exactly(
            (self._reached(x) - self._reached(x * (1 - 2 * _SAME_DRAW))) / len(self._sorted)
        )

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        size, below = len(self._sorted), self._reached(x)
        limited = (self._sums[below] + (size - below) * x) / size
        return exactly(np.maximum(self._sums[-1] / size - limited, 0) if upper else limited)

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        ranks = np.ceil(p * len(self._sorted) * (1 - 1e-13)).astype(int)
        return Quantiles(self._sorted[ranks - 1], *np.zeros((2, len(p))))

    def _octaves(self) -> tuple[float, float]:
        return 0.0, float(self._sorted[-1])

    def _distorted(self, g: Distortion) -> Estimate:
        size = len(self._sorted)
        return Estimate(float(np.diff(self._sorted, prepend=0) @ g(np.arange(size, 0, -1) / size)))

    def pdf(self, x: ArrayLike) -> Any:
        raise UnsupportedError("a sample has no density; leave out method=, or draw a histogram")
