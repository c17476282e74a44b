"""What a treaty pays on a total, and the check that turns what a user gave into a risk."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from renewalsum.model._base import ParameterError, Value, readable, real
from renewalsum.model._laws import Count, Law, Payment, Scaled, Schedule
from renewalsum.model._processes import Model

from .base import Risk, Subject, scaled, undated


@dataclass(frozen=True, repr=False)
class Ceded(Risk):
    """A `Layer`, `Retained` or `Scaled` of a total, nested to any depth, as a risk."""

    payment: Payment
    _shields_parts = True

    def _normalise(self) -> None:
        """The payment was checked when it was built."""

    def __repr__(self) -> str:
        return repr(self.payment)

    @property
    def gross(self) -> Any:
        return self.payment._gross

    @property
    def schedule(self) -> Schedule:
        return self.payment._overall

    @property
    def _parts(self) -> Iterable[Subject]:
        return (self.gross,)

    def _with_parts(self, change: Callable[[Subject], Subject]) -> Subject:
        return as_risk("the risk", _applied(self.payment, change(self.gross)))

    def _scaled(self, factor: Value) -> Ceded:
        return Ceded(Scaled(self.payment, factor))

    @property
    def _tail_index(self) -> Value:
        return math.inf if self.schedule.final_slope == 0 else self.gross._tail_index

    @property
    def _typical(self) -> float:
        if self.schedule.final_slope == 0:
            return min(self.gross._typical, real(self.schedule.levels[-1]))
        return self.gross._typical * real(self.schedule.final_slope)


def _applied(payment: Any, gross: Subject) -> Any:
    """The same nested payments, of another risk."""
    if not isinstance(payment, Payment):
        return gross
    inner = {payment._subject_field: _applied(payment._subject, gross)}
    return payment._rebuild(payment._fields() | inner)


def as_risk(name: str, given: Any) -> Any:
    if isinstance(given, Risk | Model):
        return given
    if isinstance(given, Payment) and given._of_total:
        risk = Ceded(given)
        if [x[:2] for x in risk.schedule.stretches] != [(0, sp.oo)]:
            return risk
        # A share of a total is the total of that share of each claim, which keeps its formulas.
        return scaled(risk.gross, readable(risk.schedule.final_slope))
    if not isinstance(given, Law) and not hasattr(given, "support"):
        hint = "; put it in a Compound" if isinstance(given, Count) else ""
        raise ParameterError(
            f"{name} must be a renewalsum.Model, a law, a Compound, a Portfolio or a life contract, "
            f"not {given!r:.60}{hint}"
        )
    return undated(name, given)
