"""The age, and the wait, at a moment that is picked at random in a long run of gaps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    Array,
    DoesNotExistError,
    Expr,
    NoClosedFormError,
    Numbers,
    ParameterError,
    Value,
    exact,
    factorised,
)

from .chain import Chain
from .coercion import as_amount
from .law import Law
from .panels import Computed, PowerTail, RunningIntegral, log_integral
from .parts import ZERO
from .phase_type import MOST_PHASES, as_phase_type, solved

_FAINT = 1e-20
"""The panels of the gaps follow their tail in relative terms down to about this chance."""


@dataclass(frozen=True, repr=False)
class Equilibrium(Law):
    """The law with density S(x) / mean."""

    law: Law

    def _normalise(self) -> None:
        self._set("law", as_amount("the law of equilibrium", self.law))
        if (exact(self.law._tail_index) <= 1) is sp.true:
            raise DoesNotExistError(
                f"{self.law} has an infinite mean, so it has no equilibrium; give the age itself"
            )
        if not self.law.free_symbols and self.law._support[1] == 0:
            raise ParameterError(f"{self.law} is always zero, so it has no equilibrium")

    @property
    def _gaps(self) -> Law:
        """The law of a gap in the long run."""
        return self.law

    def __repr__(self) -> str:
        return f"equilibrium({self.law})"

    def density(self, x: Value) -> Expr:
        return self._gaps.survival(x) / self._gaps.exact_moment(1)

    def _survival(self, x: Expr) -> Expr | None:
        try:
            return self._part(0, ZERO, x, sp.oo)
        except NoClosedFormError:
            return None

    def _transform(self, s: Expr) -> Expr | None:
        if self._as_phase_type:
            return self._as_phase_type._transform(s)
        known = self._gaps._transform(s)
        if known is None or s == 0:
            return known
        return (1 - known) / (s * self._gaps.exact_moment(1))

    def _moment(self, order: Expr) -> Expr | None:
        higher, mean = self._gaps._moment(order + 1), self._gaps._moment(sp.S.One)
        return None if higher is None or mean is None else higher / ((order + 1) * mean)

    def _ruled_moment(self, order: float, centre: float = 0.0) -> Computed:
        if centre:
            return super()._ruled_moment(order, centre)
        higher, mean = self._gaps._ruled_moment(order + 1), self._gaps._ruled_moment(1)
        moment = higher.value / ((order + 1) * mean.value)
        return Computed(moment, moment * (higher.error / higher.value + mean.error / mean.value))

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        """By parts: the weight's integral times S at the ends, and its mean between them."""

        def boundary(x: Expr) -> Expr:
            if x is sp.oo:
                return ZERO
            integral = x ** (order + 1) / (order + 1) if s == 0 else -sp.exp(-s * x) / s
            return integral * self._gaps._part(0, ZERO, x, sp.oo)

        if s == 0:
            inside = self._gaps._part(order + 1, s, low, high) / (order + 1)
        else:
            inside = -self._gaps._part(0, s, low, high) / s
        return (boundary(high) - boundary(low) + inside) / self._gaps.exact_moment(1)

    @cached_property
    def _chain(self) -> Chain | None:
        """The same moves, from phases in proportion to the time that a gap spends in each."""
        chain = self._gaps._chain
        if chain is None:
            return None
        if chain.erlang_rate is not None:
            return Chain((sp.Rational(1, chain.size),) * chain.size, chain.moves, chain.exits)
        times = solved(-chain.matrix().T, sp.Matrix(chain.initial)).flat()
        return Chain(tuple(factorised(x / sum(times)) for x in times), chain.moves, chain.exits)

    @cached_property
    def _as_phase_type(self) -> Law | None:
        chain = self._chain
        return None if chain is None or chain.size > MOST_PHASES else as_phase_type(chain)

    def _minimum(self) -> Law | None:
        return self._as_phase_type._minimum() if self._as_phase_type else None

    def _residual(self, age: Value) -> Law | None:
        return self._as_phase_type._residual(age) if self._as_phase_type else None

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        return self._as_phase_type._log_laplace(s) if self._as_phase_type else None

    @property
    def _tail_index(self) -> Value:
        return self._gaps._tail_index - 1

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self._gaps._decay_rates

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, self._gaps._support[1]

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(x for x in (*self._gaps._corners, *self._gaps._atoms[0].tolist()) if x > 0)

    @cached_property
    def _mean_gap(self) -> float:
        return self._gaps.mean()

    @cached_property
    def _edges(self) -> Array:
        """The survival function is smooth wherever the density of the gaps is."""
        return np.unique(np.concatenate([[0.0], self._gaps._edges, self._gaps._atoms[0]]))

    @cached_property
    def _power_tail(self) -> PowerTail | None:
        with np.errstate(all="ignore"):
            unbounded = self._support[1] == math.inf
            return PowerTail.of(self._pdf, self._edges, self._mean_gap) if unbounded else None

    @cached_property
    def _running(self) -> RunningIntegral:
        tail, edges = self._power_tail, self._edges
        with np.errstate(all="ignore"):
            if tail is None:
                return RunningIntegral(self._pdf, edges)
            return RunningIntegral(
                self._pdf, edges[edges <= tail.start], beyond=tail.integral().value
            )

    def _pdf(self, x: Array) -> Array:
        return self._gaps._sf(x) / self._mean_gap

    def _cdf(self, x: Array) -> Array:
        above = self._sf(x)
        return np.where(above < 0.5, 1 - above, self._running.below(x))

    def _sf(self, x: Array) -> Array:
        found, tail = np.minimum(self._running.above(x), 1.0), self._power_tail
        return found if tail is None else np.where(x > tail.start, tail.above(x), found)

    def _log_sf(self, x: Array) -> Array:
        logs = np.array(np.log(self._sf(x)))
        faint = (logs < math.log(_FAINT)) & (x < self._support[1])
        if self._support[1] == math.inf and faint.any():
            logs[faint] = log_integral(self._gaps._log_sf, x[faint], math.inf) - math.log(
                self._mean_gap
            )
        return logs

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """A panel by its mass, and a point in it by rejection, since the density never rises."""
        edges, masses = self._running.edges, self._running.masses
        chances = np.append(masses, self._running.after[-1])
        panel = rng.choice(len(chances), math.prod(shape), p=chances / chances.sum())
        draws, waiting = edges[panel], np.flatnonzero(panel < len(masses))
        with np.errstate(all="ignore"):
            heights = self._pdf(edges)
            while waiting.size:
                at = panel[waiting]
                draws[waiting] = rng.uniform(edges[at], edges[at + 1])
                waiting = waiting[
                    rng.random(waiting.size) * heights[at] > self._pdf(draws[waiting])
                ]
        return draws.reshape(shape)
