"""Claims that are paid as several costs, each with its own force of interest."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import sympy as sp

from renewalsum.model._base import (
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
    items,
    value,
)
from renewalsum.model._laws import Law, as_law

from .dependence import FGM
from .time import GaussianForce, as_interest


@dataclass(frozen=True)
class Cost(Record):
    """One part of a claim. `discount` is a net force of its own, or None for the model's.

    In a `Delayed` claim, the amount is a draw of `law` times (1 + settlement delay)**delay_power.
    """

    law: Law
    discount: Any = None
    delay_power: Value = 0

    def _normalise(self) -> None:
        self._set("law", as_law(self._label("law"), self.law))
        if isinstance(self.law, Itemised):
            raise ParameterError(f"a Cost needs a plain law, not {type(self.law).__name__}")
        if self.discount is not None:
            self._set("discount", as_interest(self._label("discount"), self.discount))
        self._set("delay_power", value(self._label("delay_power"), self.delay_power))


class Itemised(Law):
    """Claims that have a law only once a model discounts their costs."""

    costs: tuple[Cost, ...]

    def _normalise_costs(self) -> None:
        costs = [self.costs] if isinstance(self.costs, Cost | Law) else self.costs
        costs = items(self._label("costs"), costs)
        self._set("costs", tuple(x if isinstance(x, Cost) else Cost(x) for x in costs))

    def _each(self, change: Callable[[Law], Law]) -> Self:
        costs = tuple(dataclasses.replace(x, law=change(x.law)) for x in self.costs)
        return self._rebuild(self._fields() | {"costs": costs})

    @property
    def _tail_index(self) -> Value:
        return sp.Min(*(exact(cost.law._tail_index) for cost in self.costs))

    def _unknown(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            f"{type(self).__name__} has a law only once it is discounted; use it as a Model's "
            "claims, or use each cost's law"
        )

    _pdf = _sf = _draw = _moment = _unknown


@dataclass(frozen=True)
class Streams(Itemised):
    """Claims made of two `costs`, such as indemnity and expenses, tied by `dependence`.

    If the model also has FGM dependence, the gap is tied to the first cost, and to the second
    only through the first.
    """

    costs: tuple[Cost, ...]
    dependence: FGM | None = None

    def _normalise(self) -> None:
        self._normalise_costs()
        if len(self.costs) != 2:
            raise ParameterError(
                f"Streams takes two costs, each with a law of its own, not {len(self.costs)}"
            )
        if any(x.delay_power != 0 or isinstance(x.discount, GaussianForce) for x in self.costs):
            raise ParameterError(
                "a cost of Streams takes no delay_power, and no random force of its own; use "
                "Delayed, whose delays may be Constant(0)"
            )
        if not isinstance(self.dependence, FGM | None):
            raise ParameterError(
                f"dependence must be None or FGM(omega), not {self.dependence!r:.60}"
            )

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(rate for cost in self.costs for rate in cost.law._decay_rates)
