"""The wait for the next claim, some time after the last."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.model._base import (
    AccuracyError,
    Array,
    Bound,
    Curve,
    Expr,
    Mask,
    ParameterError,
    UnsupportedError,
    Value,
    exact,
    finite,
    is_symbolic,
    readable,
    real,
    value,
)

from .atoms import AtomMap, moved
from .coercion import as_law
from .law import Law
from .numerics import REMOTE
from .panels import Computed

RAREST_BY_REJECTION = 0.05
"""Twenty draws for each one that is kept cost about as much as a quantile."""
_RATIO_ABOVE = 1e-3
"""After an age that is reached more rarely, the density is found from the hazard rate."""
_NEWTON_STEPS, _NEWTON_MISS = 50, 1e-9
"""Newton's method squares the miss, so one step after this leaves only rounding."""


def by_rejection(
    law: Law,
    keep: Callable[[Array], Mask],
    chance: float,
    rng: np.random.Generator,
    shape: tuple[int, ...],
) -> Array:
    """Draws of `law` that pass a test, which each does with the given chance."""
    kept, count = np.empty(0), math.prod(shape)
    while kept.size < count:
        draws = law._draw(rng, (int((count - kept.size) / chance) + 16,))
        kept = np.append(kept, draws[keep(draws)])
    return kept[:count].reshape(shape)


def residual(law: Any, age: Value) -> Law:
    """Law of the wait for the next claim, `age` after the last: density f(x + age) / S(age).

    >>> from renewalsum import Exponential, Pareto
    >>> residual(Exponential(2), 5)
    Exponential(rate=2)
    >>> residual(Pareto(3, 10), 5)
    Pareto(shape=3, scale=15)
    """
    law, age = as_law("law", law), value("age", age, infinite=True)
    Bound("age", age, ">=").check()
    if age == 0:
        return law
    known = not (law.free_symbols or is_symbolic(age))
    if known and real(age) >= law._support[1] and law._support[1] < math.inf:
        raise ParameterError(
            f"age {age} cannot occur, since no gap of {law} outlasts {law._support[1]:g}; "
            "give a smaller age"
        )
    if (simple := law._residual(age)) is not None:
        return simple
    if age == math.inf:
        raise UnsupportedError(
            f"the wait after an infinite age is known for gamma and phase-type gaps, not for "
            f"{law}; give a large finite age"
        )
    wait = Residual(law, age)
    if known and not (wait._floats[1] > _RATIO_ABOVE or wait.sf(0) > 0.5):
        raise AccuracyError(
            f"the survival function of {law} underflows at age {age}; give a smaller age"
        )
    return wait


@dataclass(frozen=True, repr=False)
class Residual(Law):
    law: Law
    age: Value

    def _normalise(self) -> None:
        """The fields were checked by `residual`."""

    def __repr__(self) -> str:
        return f"residual({self.law}, {self.age})"

    def density(self, x: Value) -> Expr:
        return self.law.density(exact(x) + exact(self.age)) / self.law.survival(self.age)

    def _survival(self, x: Expr) -> Expr:
        return self.law.survival(x + exact(self.age)) / self.law.survival(self.age)

    def _residual(self, age: Value) -> Law:
        return residual(self.law, readable(exact(self.age) + exact(age)))

    @property
    def _tail_index(self) -> Value:
        return self.law._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.law._decay_rates

    @cached_property
    def _floats(self) -> tuple[float, ...]:
        """The age, and the chance of reaching it."""
        return real(self.age), self.law.sf(real(self.age))

    @property
    def _support(self) -> tuple[float, float]:
        if self.law._all_atoms:
            return float(self._atoms[0][0]), float(self._atoms[0][-1])
        low, high = moved(np.array(self.law._support), -exact(self.age))
        return max(float(low), 0.0), float(high)

    @cached_property
    def _atom_map(self) -> AtomMap:
        points = self.law._atoms[0]
        return AtomMap(points, moved(points, -exact(self.age)))

    def _wait(self, gap: Array) -> Array:
        return np.maximum(self._atom_map.forward(gap, gap - self._floats[0]), self._support[0])

    def _gap(self, wait: Array) -> Array:
        return self._atom_map.backward(wait, wait + self._floats[0])

    @property
    def _all_atoms(self) -> bool:
        return self.law._all_atoms or super()._all_atoms

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, masses = self.law._atoms
        if not points.size:
            return points, masses
        age, chance = self._floats
        return self._atom_map.after[points > age], masses[points > age] / chance

    @property
    def _corners(self) -> tuple[float, ...]:
        corners = moved(np.array(self.law._corners, dtype=float), -exact(self.age))
        return tuple(corners[corners > 0].tolist())

    def _log_survival(self, x: Array, age: float) -> Array:
        if self._atoms[0].size:
            later, now = (self.law._log_sf(self._gap(np.asarray(wait))) for wait in (age + x, age))
            return np.minimum(later - now, 0.0)
        return np.minimum(self.law._log_survival(x, self._floats[0] + age), 0.0)

    def _log_sf(self, x: Array) -> Array:
        return self._log_survival(x, 0.0)

    def _hazard(self, x: Array) -> Array:
        return self.law._hazard(x + self._floats[0])

    def _pdf(self, x: Array) -> Array:
        age, chance = self._floats
        if chance > _RATIO_ABOVE:
            return self.law._pdf(x + age) / chance
        survival = self._sf(x)
        return np.where(survival > 0, self._hazard(x) * survival, 0.0)

    def _sf(self, x: Array) -> Array:
        if self._atoms[0].size:
            return self.law._sf(self._gap(x)) / self._floats[1]
        return finite(np.exp(self._log_survival(x, 0.0)))

    def _cdf(self, x: Array) -> Array:
        age, chance = self._floats
        if chance > 0.5:
            return np.clip(
                (self.law._cdf(self._gap(x)) - self.law._cdf(np.asarray(age))) / chance, 0, 1
            )
        return 1 - self._sf(x)

    def _isf(self, q: Array) -> Array:
        age, chance = self._floats
        if chance > REMOTE:
            return self._wait(self.law._isf(q * chance))
        # This far out the hazard changes slowly, so Newton's method on log S converges at once.
        wait = np.zeros(np.shape(q))
        for _ in range(_NEWTON_STEPS):
            miss = self._log_survival(wait, 0.0) - np.log(q)
            wait = np.maximum(wait + miss / self._hazard(wait), 0.0)
            if np.all(np.abs(miss) < _NEWTON_MISS):
                return wait
        return super()._isf(q)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        age, chance = self._floats
        chain = self.law._chain
        if chain is not None and chain.erlang_rate is not None:
            done = rng.choice(chain.size, shape, p=chain.aged(age)[0])
            return rng.standard_gamma(chain.size - done) / real(chain.erlang_rate)
        if chance < RAREST_BY_REJECTION:
            with np.errstate(all="ignore"):
                return super()._draw(rng, shape)
        return self._wait(by_rejection(self.law, lambda x: x > age, chance, rng, shape))

    def _mean_power(self, base: Curve, order: float, kinks: Array) -> Computed:
        age, chance = self._floats
        if not (self.law._all_atoms or self.law._tail_rounding):
            return super()._mean_power(base, order, kinks)
        # Only the law of the whole gap knows what its table or its cdf leaves out of the tail.
        found = self.law._mean_power(
            lambda x: np.where(x > age, base(self._wait(x)), 0.0),
            order,
            np.append(kinks + age, age),
        )
        return Computed(found.value / chance, found.error / chance)
