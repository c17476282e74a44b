"""Laws that take finitely many values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    Numbers,
    ParameterError,
    Value,
    exact,
    floats,
    is_symbolic,
    items,
    real,
)

from .atoms import moved
from .law import Law
from .numerics import LEVEL_ROUNDING

MOST_EXACT_TERMS = 200
"""A formula lists no more values than this."""
_COMPLEMENT_ROUNDING = 1e-13
"""A tail level is often 1 - p, which has lost digits, and should still reach its step."""


def partial_of_atoms(
    atoms: Iterable[tuple[Expr, Expr]], order: int, s: Expr, low: Expr, high: Expr
) -> Expr:
    """E[X**order exp(-s X); low < X <= high], over exact points and their masses."""

    def exceeds(x: Expr, level: Expr) -> Expr:
        return sp.S.Zero if level is sp.oo else sp.Heaviside(x - level, 0)

    return sp.Add(
        *(
            mass * x**order * sp.exp(-s * x) * (exceeds(x, low) - exceeds(x, high))
            for x, mass in atoms
        )
    )


@dataclass(frozen=True)
class Atomic(Law):
    """A law that is all atoms."""

    @property
    def _support(self) -> tuple[float, float]:
        return float(self._atoms[0][0]), float(self._atoms[0][-1])

    @property
    def _corners(self) -> tuple[float, ...]:
        return ()

    @property
    def _all_atoms(self) -> bool:
        return True

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The cdf and the survival function below the first atom, and then from each atom on."""
        masses = self._atoms[1]
        below = np.append(0.0, np.cumsum(masses, dtype=np.longdouble))
        above = np.append(np.cumsum(masses[::-1], dtype=np.longdouble)[::-1], 0.0)
        return (below / below[-1]).astype(float), (above / above[0]).astype(float)

    def _pdf(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def _cdf(self, x: Array) -> Array:
        return self._steps[0][np.searchsorted(self._atoms[0], x, side="right")]

    def _sf(self, x: Array) -> Array:
        return self._steps[1][np.searchsorted(self._atoms[0], x, side="right")]

    def _ppf(self, p: Array) -> Array:
        return self._atoms[0][np.searchsorted(self._steps[0][1:], p * (1 - LEVEL_ROUNDING))]

    def _isf(self, q: Array) -> Array:
        return self._atoms[0][np.searchsorted(-self._steps[1][1:], -q * (1 + _COMPLEMENT_ROUNDING))]


@dataclass(frozen=True, repr=False)
class Points(Atomic):
    """Sorted values and their probabilities, from a caller that has checked them."""

    points: tuple[float, ...]
    masses: tuple[float, ...]

    def _normalise(self) -> None:
        pass

    def __repr__(self) -> str:
        return f"<{len(self.points)} values, {self.points[0]:g} to {self.points[-1]:g}>"

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        return np.array(self.points), np.array(self.masses)


@dataclass(frozen=True)
class Constant(Atomic):
    """Always `value`."""

    value: Value
    _broadcasts = True

    def _domain(self) -> Iterable[Bound]:
        return [Bound(self._label("value"), self.value, ">=")]

    def _survival(self, x: Expr) -> Expr:
        return sp.Heaviside(exact(self.value) - x, 0)

    def _transform(self, s: Expr) -> Expr:
        return sp.exp(-s * exact(self.value))

    def _moment(self, order: Expr) -> Expr:
        return exact(self.value) ** order

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        return partial_of_atoms([(exact(self.value), sp.S.One)], order, s, low, high)

    def _minimum(self) -> Law:
        return self

    def _residual(self, age: Value) -> Law:
        return Constant(exact(self.value) - exact(age))

    @property
    def _atoms(self) -> tuple[Array, Array]:
        return np.array(self._floats), np.ones(1)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.full(shape, self._floats[0])

    def _log_laplace(self, s: Numbers) -> Numbers:
        return -s * self._floats[0]


@dataclass(frozen=True, repr=False)
class Empirical(Atomic):
    """Each of `values` with the same probability."""

    values: tuple[float, ...]

    def _normalise(self) -> None:
        name = self._label("values")
        data = floats(name, items(name, self.values))
        if data.ndim != 1 or data.min() < 0 or not 0 < data.max() < np.inf:
            raise ParameterError(
                f"{name} must be a flat list of finite numbers, none negative and not all zero; "
                f"these run from {data.min():g} to {data.max():g}"
            )
        self._set("values", tuple(np.sort(data).tolist()))

    def __repr__(self) -> str:
        if len(self.values) <= 8:
            return f"Empirical(values={self.values})"
        return f"Empirical({len(self.values)} values, {self.values[0]:g} to {self.values[-1]:g})"

    def _leaves(self) -> Iterable[object]:
        return ()

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, counts = np.unique(self.values, return_counts=True)
        return points, counts / len(self.values)

    def _moment(self, order: Expr) -> Expr | None:
        if len(self.values) > MOST_EXACT_TERMS:
            return None
        return sp.Add(*(exact(x) ** order for x in self.values)) / len(self.values)

    def _transform(self, s: Expr) -> Expr | None:
        if len(self.values) > MOST_EXACT_TERMS:
            return None
        return sp.Add(*(sp.exp(-s * exact(x)) for x in self.values)) / len(self.values)

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        if len(self.values) > MOST_EXACT_TERMS:
            return None
        values, share = self.values, sp.Rational(1, len(self.values))
        if low.is_number and high.is_number:
            values = tuple(x for x in values if real(low) <= x <= real(high))
        return partial_of_atoms(((exact(x), share) for x in values), order, s, low, high)

    def _residual(self, age: Value) -> Law | None:
        if is_symbolic(age):
            return None
        values = np.array(self.values)
        return Empirical(tuple(moved(values[values > real(age)], -exact(age))))
