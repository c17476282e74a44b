"""Thiele's approximation: a rational function through a few values of the transform."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from renewalsum.derive import Formula, Quantity
from renewalsum.derive._printing import Name
from renewalsum.model import AccuracyError, ParameterError
from renewalsum.model._base import Array, Expr, whole, working_digits
from renewalsum.model._laws import first_point
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._inversion import AtZero

from .approximate import Approximation, exactly
from .hooks import Found
from .inverted import Inverted

_MOST_POINTS = 21
_DIGITS = 60
"""The continued fraction and its poles lose some forty digits at the most points."""


def _rational(mp: mpmath.MPContext, points: Array, values: Array) -> tuple[Any, Any]:
    """The numerator and the denominator of Thiele's continued fraction, highest power first."""
    nodes, differences = ([mp.mpf(x) for x in column] for column in (points, values))
    depth = len(nodes)
    for level in range(1, len(nodes)):
        gaps = [x - differences[level - 1] for x in differences[level:]]
        if any(gap == 0 for gap in gaps):  # the function is rational of a lower degree
            depth = level
            break
        differences[level:] = [
            (x - nodes[level - 1]) / gap for x, gap in zip(nodes[level:], gaps, strict=True)
        ]
    top, bottom = np.array([differences[depth - 1]]), np.array([mp.mpf(1)])
    for level in reversed(range(depth - 1)):
        top, bottom = (
            np.polyadd(
                top * differences[level], np.polysub(np.append(bottom, 0), bottom * nodes[level])
            ),
            top,
        )
    return top, bottom


class Thiele(Approximation):
    """A distribution whose survival function is a short sum of exponentials.

    `formula` is its cdf and `transform` its Laplace transform; both export as LaTeX. `error` is
    the largest difference from the exact cdf. It suits a few claims a period; with many, no short
    sum of exponentials is close, and `error` says so.
    """

    method = "thiele"

    def __init__(
        self, exact: Inverted, question: Quantity, points: int, laplace: Callable[[float], float]
    ) -> None:
        super().__init__(lambda: exact, self._from_series)
        if whole("points", points, 3) % 2 == 0 or points > _MOST_POINTS:
            raise ParameterError(
                f"points must be odd and at most {_MOST_POINTS}, not {points}; beyond that rounding "
                "takes over"
            )
        if not exact._atom.some:
            raise ParameterError("the sum is always zero, so there is nothing to approximate")
        self._inverted, self._question = exact, question
        reach = 2 / sum(exact._source.scale)
        lowest = -min(exact._source.mgf_limit / 2, reach)
        nodes = np.linspace(lowest, -lowest or 2 * reach, points)
        nodes[np.argmin(np.abs(nodes))] = 0.0
        values = np.array([laplace(s) for s in nodes.tolist()])
        with working_digits(_DIGITS) as mp:
            top, bottom = _rational(mp, nodes / reach, values)
            poles = mp.polyroots(list(bottom), maxsteps=500, extraprec=200)
            slope = list(bottom[:-1] * np.arange(len(bottom) - 1, 0, -1))
            weights = [-mp.polyval(list(top), x) / mp.polyval(slope, x) / x for x in poles]
        rates, sizes = np.array(poles, dtype=complex) * reach, np.array(weights, dtype=complex)
        # Rounding adds poles on the right with next to no weight. They would grow without bound.
        self._rates, self._sizes = rates[rates.real < 0], sizes[rates.real < 0]
        if not self._rates.size:
            raise AccuracyError(
                "the interpolant has no decaying term; try other points=, or leave out method="
            )
        some = float(np.clip(self._sizes.sum().real, 0, 1))
        self._atom = AtZero.of(1 - some, some)

    def _terms(self) -> list[tuple[Expr, ...]]:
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

    def _series(self, x: Array | float, power: int) -> Array:
        return (
            np.exp(np.multiply.outer(x, self._rates)) @ (self._sizes * (-self._rates) ** power)
        ).real

    def _tail(self, x: Array, upper: bool) -> Found:
        tail = np.clip(self._series(x, 0), 0, self._atom.some)
        return exactly(tail if upper else 1 - tail)

    def _density(self, x: Array) -> Found:
        return exactly(np.maximum(self._series(x, 1), 0))

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        excess = np.maximum(self._series(x, -1), 0)
        return exactly(excess if upper else self._series(0.0, -1) - excess)

    def _quantile_at(self, p: Array, q: Array) -> Array:
        with np.errstate(all="ignore"):
            return first_point(lambda x: ~(self._series(x, 0) > q), q.shape)

    def _from_series(self, kind: str, orders: Any = (), loading: float = 0) -> Estimate:
        question = self._question._with(kind=kind, orders=orders, loading=loading)
        found = question._from_moments(
            lambda n, _: math.factorial(n) * self._series(0.0, -n) if n else 1.0, 0, 1, loading
        )
        exact = self._inverted._statistic(kind, orders, loading)
        return Estimate(found, abs(found - exact) + exact.error, self.method, self.engine)

    def _octaves(self) -> tuple[float, float]:
        return 0.0, sum(self._inverted._octaves())
