"""Thiele's approximation: a rational function through a few values of the transform."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from renewalsum.derive import Formula
from renewalsum.derive._printing import Name
from renewalsum.model import AccuracyError, ParameterError
from renewalsum.model._base import Array, whole
from renewalsum.model._laws import first_point
from renewalsum.numeric._evaluate import estimate
from renewalsum.numeric._inversion import RenewalSource

from .base import Distribution, Point
from .inverted import Inverted


def _rational(points: Array, values: Array) -> tuple[Any, Any]:
    """The numerator and the denominator of Thiele's continued fraction, highest power first."""
    nodes, differences = ([mpmath.mpf(x) for x in column] for column in (points, values))
    depth = len(nodes)
    for level in range(1, len(nodes)):
        gaps = [x - differences[level - 1] for x in differences[level:]]
        if any(gap == 0 for gap in gaps):  # the function is rational of a lower degree
            depth = level
            break
        differences[level:] = [
            (x - nodes[level - 1]) / gap for x, gap in zip(nodes[level:], gaps, strict=True)
        ]
    top, bottom = np.array([differences[depth - 1]]), np.array([mpmath.mpf(1)])
    for level in reversed(range(depth - 1)):
        top, bottom = (
            np.polyadd(
                top * differences[level], np.polysub(np.append(bottom, 0), bottom * nodes[level])
            ),
            top,
        )
    return top, bottom


class Thiele(Distribution):
    """A distribution whose survival function is a short sum of exponentials.

    `formula` is its cdf and `transform` its Laplace transform; both export as LaTeX. `error` is
    the largest difference from the exact cdf. It suits a few claims a period; with many, no short
    sum of exponentials is close, and `error` says so.
    """

    method, _warns = "thiele", False

    def __init__(self, exact: Inverted, points: int) -> None:
        from renewalsum.numeric._verbs import laplace

        if whole("points", points, 3) % 2 == 0 or points > 21:
            raise ParameterError(
                f"points must be odd and at most 21, not {points}; beyond that rounding takes over"
            )
        source, self._exact, self._tail_index = exact._source, exact, math.inf
        assert isinstance(source, RenewalSource)
        if exact._atom[1] == 0:
            raise ParameterError("the sum is always zero, so there is nothing to approximate")
        reach, asked = 2 / sum(source.scale), source._quantity
        self._quantity = asked
        lowest = -min(source.mgf_limit / 2, reach)
        nodes = np.linspace(lowest, -lowest or 2 * reach, points)
        nodes[np.argmin(np.abs(nodes))] = 0.0
        values = laplace(
            source.model, nodes, horizon=asked.horizons[0], age=asked.age, start=asked.start
        )
        with mpmath.workdps(60):
            top, bottom = _rational(nodes / reach, values.tolist())
            poles = mpmath.polyroots(list(bottom), maxsteps=500, extraprec=200)
            slope = list(bottom[:-1] * np.arange(len(bottom) - 1, 0, -1))
            weights = [-mpmath.polyval(list(top), x) / mpmath.polyval(slope, x) / x for x in poles]
        rates, sizes = np.array(poles, dtype=complex) * reach, np.array(weights, dtype=complex)
        # Rounding adds poles on the right with next to no weight. They would grow without bound.
        self._rates, self._sizes = rates[rates.real < 0], sizes[rates.real < 0]
        if not self._rates.size:
            raise AccuracyError(
                "the interpolant has no decaying term; try other points=, or leave out method="
            )
        some = float(np.clip(self._sizes.sum().real, 0, 1))
        self._atom = (1 - some, some)

    def _terms(self) -> list[tuple[Any, Any, Any, Any]]:
        """For each real pole or pair of poles: weight, weight of the sine, decay and frequency."""
        kept = self._rates.imag >= 0
        sizes = self._sizes[kept] * np.where(self._rates[kept].imag > 0, 2, 1)
        parts = zip(
            sizes.real, -sizes.imag, self._rates[kept].real, self._rates[kept].imag, strict=True
        )
        return [tuple(sp.Float(x, 15) if x else sp.S.Zero for x in part) for part in parts]

    @cached_property
    def formula(self) -> Formula:
        x = sp.Symbol("x", nonnegative=True)
        waves = (
            (a * sp.cos(turn * x) + b * sp.sin(turn * x)) * sp.exp(rate * x)
            for a, b, rate, turn in self._terms()
        )
        return Formula(1 - sp.Add(*waves))._titled(
            Name("F(x)", "F(x)"), [sp.Ge(x, 0, evaluate=False)]
        )

    @cached_property
    def transform(self) -> Formula:
        s = sp.Symbol("s", real=True)
        parts = (
            (a * (s - rate) + b * turn) / ((s - rate) ** 2 + turn**2) if turn else a / (s - rate)
            for a, b, rate, turn in self._terms()
        )
        return Formula(1 - s * sp.Add(*parts))._titled(Name("L(s)", "L(s)"))

    def _series(self, x: Array, power: int) -> Array:
        return (
            np.exp(np.multiply.outer(x, self._rates)) @ (self._sizes * (-self._rates) ** power)
        ).real

    @cached_property
    def error(self) -> float:
        x = np.linspace(0, 1, 400) ** 2 * self._exact.isf(1e-6 * self._exact._atom[1])
        x = np.where(x > 0, np.maximum(x, x[-1] / 1e3), 0)
        exact = self._exact.sf(x)
        return float(np.max(np.abs(self._series(x, 0) - exact) + exact.error))

    def _points(self, x: Array, thorough: bool = True) -> Point:
        tail, excess = (
            np.clip(self._series(x, 0), 0, self._atom[1]),
            np.maximum(self._series(x, -1), 0),
        )
        exact = self._exact._at(x, thorough=False)
        errors = (
            np.abs(tail - exact.sf) + exact.error,
            np.abs(self.mean() - excess - exact.limited) + self.mean().error,
        )
        return Point(
            1 - tail, tail, np.maximum(self._series(x, 1), 0), self.mean() - excess, excess, *errors
        )

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            found = first_point(lambda x: ~(self._series(x, 0) > q), q.shape)
        return found, np.abs(found - self._exact._levels(p, q, thorough=False)[0])

    def _statistic(self, kind: str, orders: Any = (), loading: float = 0) -> Any:
        quantity = self._quantity._with(kind=kind, orders=orders, loading=loading)
        found = quantity._from_moments(
            lambda n, _: math.factorial(n) * self._series(0.0, -n) if n else 1.0, 0, 1, loading
        )
        return estimate(
            found, abs(found - self._exact._statistic(kind, orders, loading)), self.method
        )

    def _octaves(self) -> tuple[float, float]:
        return 0.0, sum(self._exact._octaves())
