"""The wait for the next claim, some time after the last."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.model._base import (
    AccuracyError,
    Array,
    Bound,
    Expr,
    ParameterError,
    UnsupportedError,
    Value,
    exact,
    is_symbolic,
    real,
    value,
)

from .from_scipy import as_law
from .law import Law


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
    if known and not wait.sf(0) > 0.5:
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
        return residual(self.law, self.age + age)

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
        low, high = self.law._support
        return max(low - self._floats[0], 0.0), high - self._floats[0]

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        (age, chance), (points, masses) = self._floats, self.law._atoms
        return points[points > age] - age, masses[points > age] / chance

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(x - self._floats[0] for x in self.law._corners if x > self._floats[0])

    def _log_survival(self, x: Array, age: float) -> Array:
        return np.minimum(self.law._log_survival(x, self._floats[0] + age), 0.0)

    def _hazard(self, x: Array) -> Array:
        return self.law._hazard(x + self._floats[0])

    def _pdf(self, x: Array) -> Array:
        age, chance = self._floats
        if chance > 1e-3:
            return self.law._pdf(x + age) / chance
        survival = self._sf(x)
        return np.where(survival > 0, self._hazard(x) * survival, 0.0)

    def _sf(self, x: Array) -> Array:
        return np.nan_to_num(np.exp(self._log_survival(x, 0.0)))

    def _cdf(self, x: Array) -> Array:
        age, chance = self._floats
        if chance > 0.5:
            return np.clip((self.law._cdf(x + age) - self.law._cdf(np.asarray(age))) / chance, 0, 1)
        return 1 - self._sf(x)

    def _isf(self, q: Array) -> Array:
        age, chance = self._floats
        if chance > 1e-100:
            return np.maximum(self.law._isf(q * chance) - age, 0.0)
        # This far out the hazard changes slowly, so Newton's method on log S converges at once.
        wait = np.zeros(np.shape(q))
        for _ in range(50):
            miss = self._log_survival(wait, 0.0) - np.log(q)
            wait = np.maximum(wait + miss / self._hazard(wait), 0.0)
            if np.all(np.abs(miss) < 1e-9):
                return wait
        return super()._isf(q)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        age, chance = self._floats
        chain, count = self.law._chain, math.prod(shape)
        if chain is not None and chain.erlang_rate is not None:
            done = rng.choice(chain.size, shape, p=chain.aged(age)[0])
            return rng.standard_gamma(chain.size - done) / real(chain.erlang_rate)
        if chance < 0.05:
            with np.errstate(all="ignore"):
                return super()._draw(rng, shape)
        kept = np.empty(0)
        while kept.size < count:
            draws = self.law._draw(rng, (int((count - kept.size) / chance) + 16,))
            kept = np.append(kept, draws[draws > age] - age)
        return kept[:count].reshape(shape)
