"""One of several risks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from renewalsum.model._base import (
    Bound,
    ParameterError,
    Value,
    items,
    probabilities,
    real,
    values,
)

from .base import Risk, Subject, least
from .ceded import as_risk


@dataclass(frozen=True)
class RiskMixture(Risk):
    """One of `risks`, chosen once with the given weights, as when parameters are uncertain."""

    weights: tuple[Value, ...]
    risks: tuple[Any, ...]

    def _normalise(self) -> None:
        self._set("weights", values(self._label("weights"), self.weights))
        self._set("risks", tuple(as_risk("each risk", x) for x in items("risks", self.risks)))
        if len(self.weights) != len(self.risks):
            raise ParameterError(f"there are {len(self.risks)} risks; give as many weights")
        probabilities(self._label("weights"), self.weights)

    def _domain(self) -> Iterable[Bound]:
        return (Bound("each weight of a mixture", x, ">=") for x in self.weights)

    @cached_property
    def _weighted(self) -> list[tuple[float, Any]]:
        """The risks that can occur, and their weights."""
        pairs = zip(map(real, probabilities("weights", self.weights)), self.risks, strict=True)
        return [(weight, risk) for weight, risk in pairs if weight > 0]

    @property
    def _parts(self) -> Iterable[Any]:
        return [risk for weight, risk in zip(self.weights, self.risks, strict=True) if weight != 0]

    def _with_parts(self, change: Callable[[Subject], Subject]) -> Self:
        return replace(self, risks=tuple(map(change, self.risks)))

    @cached_property
    def _tail_index(self) -> Value:
        return least(x._tail_index for x in self._parts)

    @property
    def _typical(self) -> float:
        return sum(weight * risk._typical for weight, risk in self._weighted)
