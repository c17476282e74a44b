"""The smaller of two independent draws, which FGM dependence is built on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from renewalsum.model._base import Array, Expr, Numbers, Value, exact

from .law import Law
from .phase_type import as_phase_type

_MOST_RACED_STAGES = 30
"""The transform of the smaller of two longer Erlang laws is too large a formula."""


def minimum(law: Law) -> Law:
    """The law of the smaller of two independent draws."""
    return law._minimum() or _Smaller(law)


@dataclass(frozen=True)
class _Smaller(Law):
    law: Law

    def _normalise(self) -> None:
        """The field is a law already."""

    def _survival(self, x: Expr) -> Expr | None:
        survival = self.law._survival(x)
        return None if survival is None else survival**2

    def _transform(self, s: Expr) -> Expr | None:
        return None if self._phases is None else self._phases._transform(s)

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        return None if self._phases is None else self._phases._log_laplace(s)

    @cached_property
    def _phases(self) -> Law | None:
        chain = self.law._chain
        if chain is None or chain.erlang_rate is None or chain.size > _MOST_RACED_STAGES:
            return None
        return as_phase_type(chain.minimum())

    def _moment(self, order: Expr) -> Expr | None:
        return self.law._minimum_moment(exact(order))

    @property
    def _tail_index(self) -> Value:
        return 2 * self.law._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(2 * rate for rate in self.law._decay_rates)

    @property
    def _support(self) -> tuple[float, float]:
        return self.law._support

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, masses = self.law._atoms
        return points, masses * (2 * self.law.sf(points) + masses)

    @property
    def _all_atoms(self) -> bool:
        return self.law._all_atoms

    @property
    def _corners(self) -> tuple[float, ...]:
        return self.law._corners

    def _pdf(self, x: Array) -> Array:
        return 2 * self.law._pdf(x) * self.law._sf(x)

    def _sf(self, x: Array) -> Array:
        return self.law._sf(x) ** 2

    def _cdf(self, x: Array) -> Array:
        return self.law._cdf(x) * (1 + self.law._sf(x))

    def _ppf(self, p: Array) -> Array:
        return self.law._ppf(p / (1 + np.sqrt(1 - p)))

    def _isf(self, q: Array) -> Array:
        return self.law._isf(np.sqrt(q))
