"""Claims that are paid as two streams of cost, each with its own force of interest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from ._dependence import FGM
from ._errors import ParameterError, UnsupportedError
from ._law import Law
from ._scipy import as_law
from ._time import in_time
from ._values import Array, Record, Value, exact, items


@dataclass(frozen=True)
class Cost(Record):
    """One part of a claim. `discount` is a deterministic force of its own, or None for the model's."""

    law: Law
    discount: Value | None = None

    def _normalise(self) -> None:
        self._set("law", as_law(self._label("law"), self.law))
        if self.discount is not None:
            self._set("discount", in_time(self._label("discount"), self.discount))


@dataclass(frozen=True)
class Streams(Law):
    """Claims made of two `costs`, such as indemnity and expenses, tied by `dependence`.

    If the model also has FGM dependence, the gap is tied to the first cost, and to the second
    only through the first.
    """

    costs: tuple[Cost, ...]
    dependence: FGM | None = None

    def _normalise(self) -> None:
        costs = items(self._label("costs"), self.costs)
        self._set("costs", tuple(x if isinstance(x, Cost) else Cost(x) for x in costs))
        if len(costs) != 2 or any(isinstance(x.law, Streams) for x in self.costs):
            raise ParameterError(
                f"Streams takes two costs, each with a law of its own, not {len(costs)}"
            )
        if not isinstance(self.dependence, FGM | None):
            raise ParameterError(
                f"dependence must be None or FGM(omega), not {self.dependence!r:.60}"
            )

    @property
    def _tail_index(self) -> Value:
        return sp.Min(*(exact(cost.law._tail_index) for cost in self.costs))

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(rate for cost in self.costs for rate in cost.law._decay_rates)

    def _unknown(self, *_: Any, **__: Any) -> Array:
        raise UnsupportedError(
            "two streams have a joint law only once they are discounted; use them as a "
            "Model's claims, or use each cost's law"
        )

    _pdf = _sf = _draw = _moment = _unknown
