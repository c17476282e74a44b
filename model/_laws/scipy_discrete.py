"""A discrete SciPy distribution as a law: a table of its atoms, and the tail past that table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.model._base import (
    EPSILON,
    MASS_ROUNDING,
    SMALLEST,
    Array,
    Curve,
    Expr,
    LimitError,
    ParameterError,
    Reals,
    composite,
    exact,
    pointwise,
    real,
    value,
)

from .atoms import merged, moved
from .discrete import Atomic
from .numerics import MOST_LOST_MASS, UNDERFLOWING
from .panels import Computed, PowerTail, log_integral, weighted_powers
from .scipy_source import FromScipy, Source, Tail, read_tail

_FIRST_ATOMS, _MOST_ATOMS = 64, 2**21
_NEGLIGIBLE = 1e-22
"""The table ends at a probability below this, so that even a power tail has given its mean."""
_TERMS_ADDED = 2048
"""A tail sum takes this many terms as they are, and the rest as an integral."""
_LAST_OCTAVE = 50
"""Floats tell whole numbers apart up to 2**53."""


class _Table(NamedTuple):
    counts: Array
    """The values before the shift `loc`."""
    masses: Array
    defect: float
    """How far SciPy's probabilities were from adding up to 1."""


@dataclass(frozen=True, repr=False)
class DiscreteFromScipy(FromScipy, Atomic):
    @property
    def _shift(self) -> Expr:
        return exact(
            0 if self._scipy.is_new_style else value("loc", self._scipy.parameters.get("loc", 0))
        )

    @cached_property
    def _unshifted(self) -> Source:
        """SciPy finds no mass at k + loc when subtracting loc again does not give exactly k."""
        if self._shift == 0:
            return self._scipy
        shapes = {name: x for name, x in self._scipy.parameters.items() if name != "loc"}
        return Source(self._scipy.family(**shapes))

    @cached_property
    def _table(self) -> _Table:
        if hasattr(family := self._scipy.family, "xk"):
            return _Table(np.asarray(family.xk, dtype=float), family.pk / family.pk.sum(), 0.0)
        low, high = map(float, self._unshifted.given.support())
        counts, masses, size = np.empty(0), np.empty(0), _FIRST_ATOMS
        while size <= _MOST_ATOMS:
            more = low + np.arange(len(counts), min(size, high - low) + 1)
            counts = np.append(counts, more)
            masses = np.append(masses, np.nan_to_num(self._unshifted.call("pmf", more)))
            defect = abs(1 - masses.sum())
            # A probability is the exponential of terms as large as k log k, and rounds like them.
            rounding = MASS_ROUNDING + 4 * EPSILON * (
                masses @ special.xlogy(np.abs(counts), np.abs(counts) + 1)
            )
            if counts[-1] >= high or (masses[-2:].max() <= _NEGLIGIBLE and defect <= rounding):
                break
            size *= 2
        if counts[-1] < high and (
            masses[-2:].max() > _NEGLIGIBLE or masses.sum() < 1 - MOST_LOST_MASS
        ):
            raise LimitError(
                f"{self} spreads over more than {_MOST_ATOMS:,} values, which hold a probability "
                f"of {masses.sum():.10g}; use a continuous law"
            )
        if defect > max(MOST_LOST_MASS, rounding):
            raise ParameterError(
                f"the probabilities of {self} add up to {masses.sum():.10g}; rescale them"
            )
        return _Table(counts, masses / masses.sum(), defect)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        counts, masses, _ = self._table
        return merged(moved(counts[masses > 0], self._shift), masses[masses > 0])

    @property
    def _is_bounded(self) -> bool:
        return bool(self.source.support()[1] < math.inf)

    @cached_property
    def _tail(self) -> Tail:
        if self._is_bounded:
            return Tail()
        counts, masses, _ = self._table
        median = max(counts[np.searchsorted(np.cumsum(masses), 0.5)], 1.0)
        x = np.unique(np.ceil(median * 2.0 ** np.arange(0, _LAST_OCTAVE, 0.25)))
        with np.errstate(all="ignore"):
            return read_tail(x, self._unshifted.call("logpmf", x))

    def _log_mass_between_counts(self, x: Array) -> Array:
        """The logarithm of the probabilities, joined by straight lines on a log-log plot."""
        below = np.floor(x)
        first, second = (self._unshifted.call("logpmf", below + n) for n in (0, 1))
        share = np.log(x / below) / np.log1p(1 / below)
        return np.where(np.isfinite(first + second), first + share * (second - first), -np.inf)

    def _log_mass_past(self, count: float) -> float:
        terms = self._unshifted.call(
            "logpmf", count + 1 + np.arange(_TERMS_ADDED, dtype=np.float64)
        )
        rest = log_integral(
            self._log_mass_between_counts, np.array([count + _TERMS_ADDED + 0.5]), math.inf
        )
        return float(special.logsumexp(np.append(terms[~np.isnan(terms)], rest)))

    @cached_property
    def _mass_past_table(self) -> float:
        with np.errstate(all="ignore"):
            return (
                0.0 if self._is_bounded else math.exp(self._log_mass_past(self._table.counts[-1]))
            )

    def _count_at(self, x: Array) -> Array:
        return np.floor(x * (1 + 2 * EPSILON) - real(self._shift))

    def _sf(self, x: Array) -> Array:
        inside = x < self._support[1]
        return np.where(inside, np.minimum(super()._sf(x) + self._mass_past_table, 1.0), 0.0)

    @pointwise
    def sf(self, x: ArrayLike) -> Reals:
        """P(X > x), also past the last atom that the solvers see."""

        def survival(x: Array) -> Array:
            found, past = np.array(self._sf(x)), x >= self._support[1]
            if self._mass_past_table and past.any():
                found[past] = np.exp(self._log_sf(x[past]))
            return found

        return self._on_support(survival, x, 1.0, 0.0)

    def _log_sf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._continued(self._sf(x), x, self._log_mass_past)

    def _log_cdf(self, x: Array) -> Array:
        def log_mass_up_to(count: float) -> float:
            counts = self._table.counts
            logs = self._unshifted.call("logpmf", counts[counts <= count])
            return float(special.logsumexp(np.append(logs, -np.inf)))

        return self._continued(self._cdf(x), x, log_mass_up_to)

    def _continued(self, chances: Array, x: Array, log_chance: Callable[[float], float]) -> Array:
        """The logarithms of `chances`, with those that underflow added up afresh."""
        logs, faint = np.array(np.log(chances)), chances < UNDERFLOWING
        if faint.any() and not hasattr(self._scipy.family, "xk"):
            counts, index = np.unique(self._count_at(np.asarray(x)[faint]), return_inverse=True)
            logs[faint] = np.array([log_chance(count) for count in counts])[index]
        return logs

    def _mean_power(self, base: Curve, order: float, kinks: Array) -> Computed:
        table = super()._mean_power(base, order, kinks)
        rest = (
            self._mean_power_past_table(base, order, kinks)
            if self._mass_past_table > SMALLEST
            else Computed(0.0, 0.0)
        )
        error = table.error + 4 * self._table.defect * abs(table.value) + rest.error
        return Computed(table.value + rest.value, error)

    def _mean_power_past_table(self, base: Curve, order: float, kinks: Array) -> Computed:
        """The sum as an integral. That is rough for a light tail, whose part is then negligible."""

        def density(x: Array) -> Array:
            return np.exp(self._log_mass_between_counts(x))

        def shifted(x: Array) -> Array:
            return base(x + real(self._shift))

        start = self._table.counts[-1] + 0.5
        edges = start * 2.0 ** np.arange(0, _LAST_OCTAVE - math.log2(start), 0.25)
        tail = PowerTail.of(density, edges, start) if self._tail_index < math.inf else None
        edges = np.unique(
            np.clip(np.append(edges, kinks), start, tail.start if tail else edges[-1])
        )
        nodes, weights = (x.ravel() for x in composite(edges))
        middle = float(weighted_powers(shifted(nodes), order, weights * density(nodes)).sum())
        far = tail.mean_power(shifted, order) if tail else Computed(0.0, 0.0)
        error = abs(middle)
        if tail:  # the first term of Euler and Maclaurin's correction bounds the rest
            at_start = weighted_powers(shifted(edges[:1]), order, density(edges[:1]))[0]
            error = (
                abs(float(at_start)) * (tail.index + order) / start + abs(middle) * MASS_ROUNDING
            )
        return Computed(middle + far.value, error + far.error)
