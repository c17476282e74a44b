"""Ages that are not known, and the equilibrium law that makes a process stationary."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.model._base import (
    Array,
    ParameterError,
    UnsupportedError,
    Value,
    gauss,
    real,
    value,
)
from renewalsum.model._laws import Equilibrium, Law, Moments, PhaseType, as_amount, first_point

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
_REMOTE = 1000
"""Beyond this many e-folds, two logarithms of S would cancel, and the hazard is smooth instead."""
_SMALLEST_TAIL = 1e-100
"""Below this chance of reaching an age, quantile functions are not trusted."""


def as_age(given: Any) -> Value | Law:
    """The time since the last claim, or its law if it is not known."""
    if not (isinstance(given, Law) or hasattr(given, "cdf")):
        return value("age", given, infinite=True)
    law = as_amount("the age", given)
    if isinstance(law, Moments) or varies(law):
        raise ParameterError(f"a random age needs one full law for all dates, not {law}")
    return law


def numeric_age(age: Value | Law) -> Age:
    return age if isinstance(age, Law) else real(age)


def equilibrium(law: Any) -> Law:
    """The law with density S(x) / mean. As `age=`, it makes the process of these gaps stationary.

    It also takes `MarkovArrivals` and `Modulated`, whose state is then in its long-run law.

    >>> import renewalsum as rs
    >>> gaps = rs.Weibull(2, 1)
    >>> count = rs.numeric.renewal_function(rs.Model(gaps, gaps), horizon=3, age=equilibrium(gaps))
    >>> round(count * gaps.mean(), 9)
    3.0
    """
    if isinstance(law, MarkovProcess):
        return _MarkovEquilibrium(law)
    if isinstance(law, Moments) or varies(law):
        raise ParameterError(f"equilibrium needs one full law for all dates, not {law}")
    return Equilibrium(law)


@dataclass(frozen=True, repr=False)
class _MarkovEquilibrium(Equilibrium):
    law: Any

    def _normalise(self) -> None:
        """Every Markov process that can be built has an equilibrium."""

    @cached_property
    def _gaps(self) -> Law:
        process: MarkovProcess = self.law
        quiet, claiming = np.zeros((2, process.size, process.size))
        for matrix, rates in ((quiet, process._quiet), (claiming, process._claiming)):
            matrix[tuple(zip(*rates, strict=True))] = list(map(real, rates.values()))
        entering = long_run(quiet + claiming, np.array(list(map(real, process.initial)))) @ claiming
        return PhaseType(tuple(entering / entering.sum()), tuple(map(tuple, quiet)))

    @property
    def _tail_index(self) -> Value:
        return math.inf

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf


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
    kept = weights > _NEGLIGIBLE
    return ages[kept], weights[kept]


def on_atoms(law: Law, gaps: Array) -> Array:
    """Whole gaps, put back on the atoms from which rounding has moved them."""
    points = law._atoms[0]
    if not points.size:
        return gaps
    nearest = points[np.minimum(np.searchsorted(points, gaps * (1 - _SAME_ATOM)), len(points) - 1)]
    return np.where(np.abs(nearest - gaps) <= _SAME_ATOM * nearest, nearest, gaps)


def log_survivals(law: Law, ages: Array, waits: Array) -> Array:
    """log(S(age + wait) / S(age)), for arrays that broadcast."""
    reached = law._log_sf(ages)
    found = law._log_sf(on_atoms(law, ages + waits)) - reached
    if (remote := np.broadcast_to(~(reached > -_REMOTE), found.shape)).any():
        ages, waits = (np.broadcast_to(x, found.shape)[remote] for x in (ages, waits))
        nodes, weights = gauss(8)
        found[remote] = -waits * (law._hazard(ages[:, None] + waits[:, None] * nodes) @ weights)
    return np.minimum(np.nan_to_num(found, nan=-np.inf), 0.0)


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
        return log_survivals(self.gaps, ages, np.array(x)), weights

    def _sf(self, x: Array) -> Array:
        found = [np.exp(logs) @ weights for logs, weights in map(self._log_survivals, x.flat)]
        return np.reshape(found, x.shape)

    def _cdf(self, x: Array) -> Array:
        found = [-np.expm1(logs) @ weights for logs, weights in map(self._log_survivals, x.flat)]
        return np.reshape(found, x.shape)

    def _pdf(self, x: Array) -> Array:
        raise UnsupportedError("this needs the age as a number; leave out method=")
