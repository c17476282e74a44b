"""Ages that are not known, and the equilibrium law that makes a process stationary."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from renewalsum.model._base import (
    Array,
    DoesNotExistError,
    Expr,
    ParameterError,
    UnsupportedError,
    Value,
    composite,
    exact,
    is_symbolic,
    real,
    value,
)
from renewalsum.model._laws import Law, Moments, PhaseType, as_amount, first_point

from .markov_process import MarkovProcess, long_run
from .time import varies

Age: TypeAlias = float | Law
"""The time since the last claim, or its law."""

_NEGLIGIBLE = 1e-18
"""A node of an age's rule that weighs less than this is left out."""
_SAME_ATOM = 1e-13
"""The rounding, relative to an atom, of a wait plus an age that should add up to it."""
_REDRAWS = 12
"""A gap that fails this often to outlast its age is drawn by its quantile, which costs more."""
_SMALLEST_TAIL = 1e-100
"""Below this chance of reaching an age, quantile functions are not trusted."""


def as_age(given: Any) -> Value | Law:
    """A number, an expression, or a law with more than one value."""
    if not (isinstance(given, Law) or hasattr(given, "cdf")):
        return value("age", given, infinite=True)
    law = as_amount("age", given)
    if isinstance(law, Moments) or varies(law):
        raise ParameterError(f"a random age needs one full law, not {law}")
    if not law.free_symbols and law._support[0] == law._support[1]:
        return law._support[0]
    return law


def numeric_age(age: Value | Law) -> Age:
    return age if isinstance(age, Law) else real(age)


def equilibrium(law: Any) -> Law:
    """The law with density S(x) / mean. As `age=`, it makes the process of these gaps stationary.

    It also takes `MarkovArrivals` and `Modulated`, whose state is then in its long-run law.

    >>> import renewalsum as rs
    >>> gaps = rs.Weibull(2, 1)
    >>> count = rs.numeric.renewal_function(rs.Model(gaps, gaps), horizon=3, age=equilibrium(gaps))  # doctest: +SKIP
    >>> round(count * gaps.mean(), 9)  # doctest: +SKIP
    3.0
    """
    return Equilibrium(law)


@dataclass(frozen=True, repr=False)
class Equilibrium(Law):
    law: Law | MarkovProcess

    def _normalise(self) -> None:
        if isinstance(self.law, MarkovProcess):
            return
        self._set("law", law := as_amount("the law of equilibrium", self.law))
        if isinstance(law, Moments) or varies(law):
            raise ParameterError(f"equilibrium needs one full law, not {law}")
        if not is_symbolic(law._tail_index) and real(law._tail_index) <= 1:
            raise DoesNotExistError(
                f"{law} has an infinite mean, so it has no equilibrium; give the age itself"
            )
        if not law.free_symbols and law._support[1] == 0:
            raise ParameterError(f"{law} is always zero, so it has no equilibrium")

    def __repr__(self) -> str:
        return f"equilibrium({self.law})"

    @cached_property
    def _gaps(self) -> Law:
        """The law of a gap in the long run."""
        if isinstance(process := self.law, Law):
            return process
        quiet, claiming = np.zeros((2, process.size, process.size))
        for matrix, rates in ((quiet, process._quiet), (claiming, process._claiming)):
            matrix[tuple(zip(*rates, strict=True))] = list(map(real, rates.values()))
        entering = long_run(quiet + claiming, np.array(list(map(real, process.initial)))) @ claiming
        return PhaseType(tuple(entering / entering.sum()), tuple(map(tuple, quiet)))

    def density(self, x: Value) -> Expr:
        return self._gaps.survival(x) / self._gaps.exact_moment(1)

    def _transform(self, s: Expr) -> Expr | None:
        known = self._gaps._transform(s)
        if known is None or s == 0:
            return None if known is None else sp.S.One
        return sp.factor((1 - known) / s) / self._gaps.exact_moment(1)

    def _moment(self, order: Expr) -> Expr | None:
        known = self._gaps._moment(order + 1)
        return None if known is None else known / ((order + 1) * self._gaps.exact_moment(1))

    @property
    def _tail_index(self) -> Value:
        return exact(self.law._tail_index) - 1 if isinstance(self.law, Law) else math.inf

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
    def _edges(self) -> Array:
        return np.unique(np.concatenate([[0.0], self._gaps._edges, self._gaps._atoms[0]]))

    @cached_property
    def _typical_gap(self) -> float:
        return self._gaps.mean()

    def _pdf(self, x: Array) -> Array:
        return self._gaps._sf(x) / self._typical_gap

    def _between(self, low: Array, high: Array) -> Array:
        """The chance of intervals that each lie within a panel."""
        nodes, weights = composite(np.stack([low, high], axis=-1))
        return (self.pdf(nodes) * weights).sum(axis=(-1, -2))

    @cached_property
    def _masses(self) -> Array:
        """Of each panel, and then of what a very heavy tail leaves beyond the last."""
        last, index = self._edges[-1], real(self._tail_index)
        return np.append(
            self._between(self._edges[:-1], self._edges[1:]), self.pdf(last) * last / index
        )

    def _panel(self, x: Array) -> tuple[Any, Array]:
        panel = np.minimum(np.searchsorted(self._edges, x, side="right"), len(self._edges) - 1) - 1
        return panel, np.minimum(x, self._edges[-1])

    def _cdf(self, x: Array) -> Array:
        panel, x = self._panel(x)
        before = np.append(0.0, np.cumsum(self._masses))[panel]
        return np.minimum(before + self._between(self._edges[panel], x), 1.0)

    def _sf(self, x: Array) -> Array:
        panel, x = self._panel(x)
        after = np.cumsum(self._masses[::-1])[::-1][panel + 1]
        return np.minimum(after + self._between(x, self._edges[panel + 1]), 1.0)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Choose a panel, and then accept a uniform point of it by its density, which only falls."""
        panels = rng.choice(
            len(self._masses), math.prod(shape), p=self._masses / self._masses.sum()
        )
        found, widths = self._edges[panels], np.append(np.diff(self._edges), 0.0)[panels]
        tops, pending = self.pdf(self._edges)[panels], np.arange(len(panels))
        while pending.size:
            points = found[pending] + widths[pending] * rng.random(pending.size)
            taken = rng.random(pending.size) * tops[pending] <= self.pdf(points)
            found[pending[taken]], pending = points[taken], pending[~taken]
        return found.reshape(shape)


def is_stationary(age: Value | Law, gaps: Law | MarkovProcess) -> bool:
    return isinstance(age, Equilibrium) and age.law == gaps


def require_reachable(gaps: Law, age: Law) -> None:
    longest = gaps._support[1]
    if longest < math.inf and (age._support[1] > longest or longest in age._atoms[0]):
        raise ParameterError(
            f"the age {age} can reach {longest:g}, and no gap of {gaps} outlasts that; give an age "
            "that stays below it, such as equilibrium(gaps)"
        )


def age_rule(age: Law, cuts: ArrayLike) -> tuple[Array, Array]:
    """Ages and their weights, for a function of the age that is smooth between `cuts`."""
    ages, weights = age._rule(np.ravel(cuts))
    if age._edges.size and (beyond := age.sf(age._edges[-1])) > _NEGLIGIBLE:
        atoms = age._atoms[1][age._atoms[0] > age._edges[-1]].sum()
        ages, weights = np.append(ages, age._edges[-1]), np.append(weights, beyond - atoms)
    kept = weights > _NEGLIGIBLE
    return ages[kept], weights[kept]


def on_atoms(law: Law, gaps: Array) -> Array:
    """Whole gaps, put back on the atoms from which rounding has moved them."""
    points = law._atoms[0]
    if not points.size:
        return gaps
    nearest = points[np.minimum(np.searchsorted(points, gaps * (1 - _SAME_ATOM)), len(points) - 1)]
    return np.where(np.abs(nearest - gaps) <= _SAME_ATOM * nearest, nearest, gaps)


def draw_outlasting(law: Law, ages: Array, rng: np.random.Generator) -> Array:
    """For each age, a whole gap that is longer."""
    gaps, pending = np.empty(len(ages)), np.arange(len(ages))
    for _ in range(_REDRAWS):
        gaps[pending] = law._draw(rng, pending.shape)
        if not (pending := pending[gaps[pending] <= ages[pending]]).size:
            return gaps
    with np.errstate(all="ignore"):
        logs = law._log_sf(ages[pending]) - rng.standard_exponential(pending.size)
        far = logs < math.log(_SMALLEST_TAIL)
        gaps[pending] = law.isf(np.exp(np.where(far, -1.0, logs)))
        if far.any():
            gaps[pending[far]] = first_point(
                lambda x: ~(law._log_sf(x) > logs[far]), logs[far].shape
            )
    return np.maximum(gaps, ages)


@dataclass(frozen=True)
class MixedWait(Law):
    """The wait for the next claim at a random age. It gives only the chances of a claim by a time."""

    gaps: Law
    age: Law

    def _normalise(self) -> None:
        require_reachable(self.gaps, self.age)

    def _log_survivals(self, x: float) -> tuple[Array, Array]:
        marks = np.append(self.gaps._edges, self.gaps._atoms[0])
        ages, weights = age_rule(self.age, np.append(marks, marks - x))
        logs = self.gaps._log_sf(on_atoms(self.gaps, ages + x)) - self.gaps._log_sf(ages)
        return np.fmin(logs, 0.0), weights

    def _sf(self, x: Array) -> Array:
        found = [np.exp(logs) @ weights for logs, weights in map(self._log_survivals, x.flat)]
        return np.reshape(found, x.shape)

    def _cdf(self, x: Array) -> Array:
        found = [-np.expm1(logs) @ weights for logs, weights in map(self._log_survivals, x.flat)]
        return np.reshape(found, x.shape)

    def _pdf(self, x: Array) -> Array:
        raise UnsupportedError("this needs the age as a number; leave out method=")
