"""Simulated values, and their empirical distribution with a standard error on every measure."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import UnsupportedError
from renewalsum.model._base import Array
from renewalsum.numeric._evaluate import Labelled, estimate
from renewalsum.numeric._simulation import from_draws, sections

from .base import Distribution, Measure, Point
from .distortion import Distortion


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
    method, _warns = "simulation", False

    def __init__(self, draws: Array, quantity: Quantity) -> None:
        self._draws, self._quantity, self._sorted = draws, quantity, np.sort(draws)
        none = np.count_nonzero(draws == 0) / len(draws)
        self._atom, self._tail_index = (none, 1 - none), quantity._tail_index

    @property
    def error(self) -> float:
        """The largest standard error that the cdf can have."""
        return 0.5 / math.sqrt(len(self._draws))

    @cached_property
    def _sections(self) -> list[Sampled]:
        return [Sampled(part, self._quantity) for part in sections(self._draws)]

    def _measured(self, measure: Measure) -> Any:
        with np.errstate(all="ignore"):
            found, parts = measure(self)[0], np.array([measure(part)[0] for part in self._sections])
            spread = parts.std(axis=0) / math.sqrt(max(len(parts) - 1, 0))
        # An event that no path showed may still have a chance of about one in the sample's size.
        spread = np.where((spread == 0) & np.isin(found, (0, 1)), 1 / len(self._draws), spread)
        return estimate(found, np.nan_to_num(spread, nan=math.inf, posinf=math.inf), self.method)

    def _statistic(self, kind: str, orders: Any = (), loading: float = 0) -> Any:
        quantity = self._quantity._with(kind=kind, orders=orders, loading=loading)
        found = from_draws(quantity, self._draws[:, None])
        return estimate(found, found.error, self.method)

    @cached_property
    def _sums(self) -> Array:
        return np.append(0.0, np.cumsum(self._sorted))

    def _points(self, x: Array, thorough: bool = True) -> Point:
        size, below = (
            len(self._sorted),
            np.searchsorted(self._sorted, x * (1 + 1e-12), side="right"),
        )
        limited = (self._sums[below] + (size - below) * x) / size
        return Point(
            below / size,
            1 - below / size,
            0 * x,
            limited,
            np.maximum(self._sums[-1] / size - limited, 0),
            0 * x,
            0 * x,
        )

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        return self._sorted[np.ceil(p * len(self._sorted) * (1 - 1e-13)).astype(int) - 1], 0 * p

    def _distorted(self, g: Distortion) -> tuple[float, float]:
        size = len(self._sorted)
        return float(np.diff(self._sorted, prepend=0) @ g(np.arange(size, 0, -1) / size)), 0.0

    def pdf(self, x: Array) -> Any:
        raise UnsupportedError("a sample has no density; leave out method=, or draw a histogram")

    def pmf(self, x: Array) -> Any:
        x = np.asarray(x, dtype=float)
        return self._measured(
            lambda law: (law._at(x).cdf - law._at(x - 1e-9 * np.abs(x) - 1e-300).cdf, 0.0)
        )
