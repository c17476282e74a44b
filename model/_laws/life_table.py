"""A lifetime given by yearly chances of death."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from renewalsum.model._base import Array, ParameterError, Value, floats, items, levels, whole

from .coercion import as_amount
from .law import Law


@dataclass(frozen=True, repr=False)
class LifeTable(Law):
    """The age at death, where `q` is the chance of dying within a year at each age from `first_age`.

    Deaths are uniform within each year. After the table, mortality is that of the law `beyond`.
    Without one, a contract must end with the table, unless the last q is 1.

    >>> round(LifeTable([0.0015, 0.0018, 0.0022], first_age=30).sf(33), 6)
    0.99451
    """

    q: tuple[float, ...]
    first_age: int = 0
    beyond: Law | None = None

    def _normalise(self) -> None:
        q = levels(self._label("q"), items(self._label("q"), self.q))
        if q.ndim != 1 or np.any(q[:-1] == 1):
            raise ParameterError(
                "the q of LifeTable is a flat list, in which only the last may be 1"
            )
        self._set("q", tuple(q.tolist()))
        self._set("first_age", whole(self._label("first_age"), self.first_age))
        if self.beyond is not None:
            self._set("beyond", as_amount(self._label("beyond"), self.beyond))
            if self.beyond.free_symbols or self.beyond._atoms[0].size or q[-1] == 1:
                raise ParameterError(
                    "beyond needs a last q below 1, and a continuous law without symbols"
                )
            if not self.beyond.sf(self._end):
                raise ParameterError(f"no life reaches {self._end} under {self.beyond}; change it")

    @classmethod
    def from_survivors(
        cls, lives: Array, first_age: int = 0, beyond: Law | None = None
    ) -> LifeTable:
        """From the number alive at each age, l_x."""
        alive = np.trim_zeros(given := floats("lives", items("lives", lives)).ravel(), "b")
        alive = given[: len(alive) + 1]
        if (
            len(alive) < 2
            or np.any(np.diff(alive) > 0)
            or not 0 <= alive[-1] <= alive[0] < math.inf
        ):
            raise ParameterError(
                "lives must be two or more numbers that never rise, and none negative"
            )
        return cls(tuple(-np.diff(alive) / alive[:-1]), first_age, beyond)

    def __repr__(self) -> str:
        more = "" if self.beyond is None else f", beyond={self.beyond}"
        return f"LifeTable(ages {self.first_age} to {self._end - 1}{more})"

    def _leaves(self) -> Iterable[object]:
        return ()

    @property
    def _end(self) -> int:
        return self.first_age + len(self.q)

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """Ages and the survival function there. An open table is closed one year after its end."""
        q = np.array([0, *self.q, *[1] * (self.beyond is None and self.q[-1] < 1)])
        return self.first_age + np.arange(len(q), dtype=float), np.cumprod(1 - q)

    @property
    def _support(self) -> tuple[float, float]:
        return self.first_age, self.beyond._support[1] if self.beyond else self._knots[0][-1]

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(x for x in self._knots[0].tolist() if x > 0)

    @property
    def _tail_index(self) -> Value:
        return self.beyond._tail_index if self.beyond else math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.beyond._decay_rates if self.beyond else ()

    def _sf(self, x: Array) -> Array:
        found = np.interp(x, *self._knots)
        if self.beyond is None:
            return found
        return found * np.exp(self.beyond._log_survival(np.maximum(x - self._end, 0), self._end))

    def _pdf(self, x: Array) -> Array:
        ages, alive = self._knots
        found = np.concatenate([[0], -np.diff(alive), [0]])[np.searchsorted(ages, x, side="right")]
        if self.beyond is None:
            return found
        later = self.beyond._hazard(np.maximum(x, self._end)) * self._sf(x)
        return np.where(x < self._end, found, np.nan_to_num(later))
