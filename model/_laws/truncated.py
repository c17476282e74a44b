"""A law seen only above a threshold."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.model._base import Array, Bound, Expr, Value, exact, real, value

from .composed import as_amount
from .law import Law
from .residuals import Residual, residual


@dataclass(frozen=True)
class Truncated(Law):
    """The law of X given that it exceeds `threshold`, as in a file that omits small claims.

    >>> from renewalsum import Exponential
    >>> Truncated(Exponential(0.5), 10).mean()
    12.0
    """

    law: Law
    threshold: Value

    def _normalise(self) -> None:
        self._set("law", as_amount(self._label("law"), self.law))
        self._set("threshold", value(self._label("threshold"), self.threshold))

    def _domain(self) -> Iterable[Bound]:
        yield Bound(self._label("threshold"), self.threshold, ">=")
        if not self.law.free_symbols:
            yield Bound(self._label("threshold"), self.threshold, "<", self.law._support[1])

    @cached_property
    def _excess(self) -> Law:
        if self.threshold == 0 and not self.law.free_symbols and self.law.cdf(0):
            return Residual(self.law, 0)
        return residual(self.law, self.threshold)

    @cached_property
    def _floats(self) -> tuple[float, ...]:
        return (real(self.threshold),)

    def _survival(self, x: Expr) -> Expr | None:
        return self._excess._survival(sp.Max(x - exact(self.threshold), 0))

    def _transform(self, s: Expr) -> Expr | None:
        known = self._excess._transform(s)
        return None if known is None else known * sp.exp(-s * exact(self.threshold))

    def _moment(self, order: Expr) -> Expr | None:
        if order != int(order):
            return None
        parts: list[Any] = [
            sp.S.One,
            *(self._excess._moment(exact(n + 1)) for n in range(int(order))),
        ]
        if any(x is None for x in parts):
            return None
        low = exact(self.threshold)
        return sp.Add(
            *(math.comb(int(order), n) * x * low ** (order - n) for n, x in enumerate(parts))
        )

    @property
    def _tail_index(self) -> Value:
        return self.law._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.law._decay_rates

    @property
    def _support(self) -> tuple[float, float]:
        return max(self.law._support[0], self._floats[0]), self.law._support[1]

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points = self.law._atoms[0]
        return points[points > self._floats[0]], self._excess._atoms[1]

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(x for x in (*self.law._corners, *self._floats) if 0 < x >= self._floats[0])

    def _pdf(self, x: Array) -> Array:
        return np.where(x >= self._floats[0], self._excess._pdf(np.abs(x - self._floats[0])), 0.0)

    def _sf(self, x: Array) -> Array:
        return self._excess._sf(np.maximum(x - self._floats[0], 0))

    def _cdf(self, x: Array) -> Array:
        return self._excess._cdf(np.maximum(x - self._floats[0], 0))

    def _isf(self, q: Array) -> Array:
        return self._floats[0] + self._excess._isf(q)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._floats[0] + self._excess._draw(rng, shape)
