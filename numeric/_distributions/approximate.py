"""Textbook approximations of a distribution. Each value's error is its distance from the exact one."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from renewalsum.model import ParameterError, Portfolio, UnsupportedError
from renewalsum.model._base import Array, real
from renewalsum.numeric._evaluate import Engine, Estimate
from renewalsum.numeric._inversion import AtZero

from .base import Distribution, Measure
from .exact import OfLaw
from .hooks import Found, Quantiles, Statistic

_SURVEYED = np.append(np.linspace(0.999, 0.001, 400), np.geomspace(1e-3, 1e-6, 30))
"""The tails, given Z > 0, at which `error` compares the two cdfs."""


def exactly(value: Array) -> Found:
    """An approximation has no error of its own, beside its distance from the exact law."""
    return Found(value, np.zeros(len(value)))


class Approximation(Distribution):
    engine, _warn_above = Engine.APPROXIMATION, math.inf

    def __init__(self, exact: Callable[[], Distribution], statistic: Statistic) -> None:
        self._build, self._statistic = exact, statistic

    @cached_property
    def _exact(self) -> Distribution | None:
        """None for claims that are known by their moments alone, and past the limits."""
        try:
            exact = self._build()
        except UnsupportedError:
            return None
        return exact._with_goal(exact._goal.if_cheap)

    def _evaluated(self, measure: Measure) -> Found:
        found = measure(self).value
        if self._exact is None:
            return Found(found, np.full(np.shape(found), math.inf))
        exact = self._exact._evaluated(measure)
        with np.errstate(invalid="ignore"):
            distance = np.nan_to_num(np.abs(found - exact.value), posinf=math.inf)
        return Found(found, distance + exact.error)

    def _quantile_at(self, p: Array, q: Array) -> Array:
        raise NotImplementedError

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        return Quantiles(self._quantile_at(p, q), *np.zeros((2, len(p))))

    @cached_property
    def error(self) -> float:
        if self._exact is None:
            return math.inf
        q = _SURVEYED * self._exact._atom.some
        return float(self.cdf(np.append(0, self._exact._at_levels(1 - q, q).value)).error.max())


class Normal(Approximation):
    """The normal law with the same mean and variance. What it puts below zero is put at zero."""

    method = "normal"

    def __init__(self, exact: Callable[[], Distribution], statistic: Statistic) -> None:
        super().__init__(exact, statistic)
        self._centre, self._spread = float(self.mean()), float(self.std())
        if not self._spread:
            raise ParameterError("the cost does not vary, so it is not normal; leave out method=")
        score = self._centre / self._spread
        self._atom = AtZero(special.ndtr(-score), special.ndtr(score), special.log_ndtr(-score))

    def _score(self, x: Array, upper: bool = False) -> Array:
        return (x - self._centre) / self._spread * (-1 if upper else 1)

    def _tail(self, x: Array, upper: bool) -> Found:
        return exactly(special.ndtr(self._score(x, upper)))

    def _log_tail(self, x: Array, upper: bool) -> Found:
        return exactly(special.log_ndtr(self._score(x, upper)))

    def _density(self, x: Array) -> Found:
        height = np.exp(-(np.clip(self._score(x), -50, 50) ** 2) / 2) / math.sqrt(2 * math.pi)
        return exactly(height / self._spread)

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        excess = self._spread**2 * self._density(x).value
        excess -= (x - self._centre) * self._tail(x, upper=True).value
        return exactly(excess if upper else np.maximum(self._centre - excess, 0))

    def _quantile_at(self, p: Array, q: Array) -> Array:
        return self._centre + self._spread * np.where(p < 0.5, special.ndtri(p), -special.ndtri(q))

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._centre + self._spread


class Subexponential(Approximation):
    """One large claim: P(S > x) is the expected number of claims above x, where that is below 1."""

    method = "subexponential"

    def __init__(self, risk: Any, exact: Callable[[], Distribution], statistic: Statistic) -> None:
        super().__init__(exact, statistic)
        pooled: Any = Portfolio([risk]).collective()
        self._count, claims = real(pooled.counts.mean), pooled.claims
        if claims._mgf_limit or real(risk._tail_index) < real(claims._tail_index):
            raise UnsupportedError(
                "this approximation needs claims with a heavy tail, such as Pareto or lognormal, and "
                "counts with a lighter one; leave out method="
            )
        self._claim = OfLaw(claims, lambda *_: Estimate(claims.mean()))
        self._tail_index, some = self._claim._tail_index, min(self._count * claims._above_zero, 1)
        self._atom, self._floor = AtZero.of(1 - some, some), claims.isf(min(1 / self._count, 1))

    def _tail(self, x: Array, upper: bool) -> Found:
        tail = np.minimum(self._count * self._claim._tails(x, upper=True).value, 1)
        return exactly(tail if upper else 1 - tail)

    def _density(self, x: Array) -> Found:
        return exactly(self._count * self._claim._densities(x).value * (x >= self._floor))

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        low = np.minimum(x, self._floor)
        area = self._claim._areas(np.maximum(x, self._floor), upper).value
        if upper:
            return exactly(self._floor - low + self._count * area)
        below = self._claim._areas(np.array(self._floor), upper=False).value
        return exactly(low + self._count * (area - below))

    def _quantile_at(self, p: Array, q: Array) -> Array:
        return self._claim._law.isf(q / self._count)

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._claim._law.isf(self._atom.some / self._count / 2)
