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
from renewalsum.numeric._evaluate import estimate

from .base import Distribution, Measure, Point
from .exact import OfLaw


class _Approximation(Distribution):
    _warns = False

    def __init__(self, exact: Callable[[], Distribution], statistic: Callable[..., Any]) -> None:
        self._build, self._statistic = exact, statistic

    @cached_property
    def _exact(self) -> Distribution | None:
        """None for claims that are known by their moments alone, and past the limits."""
        try:
            return self._build()
        except UnsupportedError:
            return None

    def _measured(self, measure: Measure) -> Any:
        found = measure(self)[0]
        if self._exact is None:
            return estimate(found, math.inf, self.method)
        exact = self._exact._measured(measure)
        with np.errstate(invalid="ignore"):
            return estimate(found, np.nan_to_num(np.abs(found - exact)) + exact.error, self.method)

    @cached_property
    def error(self) -> float:
        if self._exact is None:
            return math.inf
        q = np.append(np.linspace(0.999, 0.001, 200), 1e-6) * self._exact._atom[1]
        return float(self.cdf(np.append(0, self._exact._levels(1 - q, q, False)[0])).error.max())


class Normal(_Approximation):
    """The normal law with the same mean and variance. What it puts below zero is put at zero."""

    method, _tail_index = "normal", math.inf

    def __init__(self, exact: Callable[[], Distribution], statistic: Callable[..., Any]) -> None:
        super().__init__(exact, statistic)
        self._centre, self._spread = float(self.mean()), float(self.std())
        if not self._spread:
            raise ParameterError("the cost does not vary, so it is not normal; leave out method=")
        score = self._centre / self._spread
        self._atom = special.ndtr(-score), special.ndtr(score)

    def _points(self, x: Array, thorough: bool = True) -> Point:
        z = (x - self._centre) / self._spread
        height, tail = (
            np.exp(-(np.clip(z, -50, 50) ** 2) / 2) / math.sqrt(2 * math.pi),
            special.ndtr(-z),
        )
        excess = self._spread * (height - z * tail)
        limited = np.maximum(self._centre - excess, 0)
        return Point(special.ndtr(z), tail, height / self._spread, limited, excess, 0 * x, 0 * x)

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        score = np.where(p < 0.5, special.ndtri(p), -special.ndtri(q))
        return self._centre + self._spread * score, 0 * p

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._centre + self._spread


class Subexponential(_Approximation):
    """One large claim: P(S > x) is the expected number of claims above x, where that is below 1."""

    method = "subexponential"

    def __init__(
        self, risk: Any, exact: Callable[[], Distribution], statistic: Callable[..., Any]
    ) -> None:
        super().__init__(exact, statistic)
        pooled: Any = Portfolio([risk]).collective()
        self._count, claims = real(pooled.counts.mean), pooled.claims
        if claims._mgf_limit or real(risk._tail_index) < real(claims._tail_index):
            raise UnsupportedError(
                "this approximation needs claims with a heavy tail, such as Pareto or lognormal, and "
                "counts with a lighter one; leave out method="
            )
        self._claim = OfLaw(claims, lambda *_: estimate(claims.mean(), 0, "exact"))
        self._tail_index, some = self._claim._tail_index, min(self._count * claims.sf(0), 1)
        self._atom, self._floor = (1 - some, some), claims.isf(min(1 / self._count, 1))

    def _points(self, x: Array, thorough: bool = True) -> Point:
        point, first = (self._claim._at(np.maximum(y, self._floor)) for y in (x, 0 * x))
        tail, low = np.where(x < self._floor, 1, self._count * point.sf), np.minimum(x, self._floor)
        return Point(
            1 - np.minimum(tail, 1),
            np.minimum(tail, 1),
            self._count * point.pdf * (x >= self._floor),
            low + self._count * (point.limited - first.limited),
            self._floor - low + self._count * point.excess,
            0 * x,
            0 * x,
        )

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        return self._claim._law.isf(q / self._count), 0 * p

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._claim._law.isf(self._atom[1] / self._count / 2)
