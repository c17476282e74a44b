"""Reinsurance: the part that is ceded, the part that is kept, and a share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import sympy as sp

from renewalsum.model._base import (
    Bound,
    Expr,
    Numbers,
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
    readable,
    real,
    value,
)

from .chain import Chain
from .coercion import as_amount
from .law import Law
from .minima import minimum
from .parts import ONE, ZERO
from .payments import Paid
from .schedule import Schedule, Stretch


@dataclass(frozen=True)
class Total(Record):
    """A risk that is not a law, and that a `Payment` may apply to: the sum of many claims."""


@dataclass(frozen=True)
class Payment(Paid):
    """A continuous, piecewise linear payment that never falls, on one claim or on a `Total`.

    On a claim it is a law. On a total it is a risk for the verbs, which need only `_gross` and
    `_overall`.
    """

    _subject_field: ClassVar[str] = "risk"

    def _normalise(self) -> None:
        for field, given in self._fields().items():
            if field != self._subject_field:
                self._set(field, value(self._label(field), given, infinite=field == "limit"))
            elif not isinstance(given, Total | Payment):
                self._set(field, as_amount(self._label(field), given))

    @property
    def _subject(self) -> Law | Total:
        return getattr(self, self._subject_field)

    @property
    def _gross(self) -> Law | Total:
        """What the innermost of the nested payments applies to."""
        return self._subject._gross if isinstance(self._subject, Payment) else self._subject

    @cached_property
    def _overall(self) -> Schedule:
        """What all the nested payments together make of `_gross`."""
        if isinstance(self._subject, Payment):
            return self._schedule.after(self._subject._overall)
        return self._schedule

    @property
    def _of_total(self) -> bool:
        return isinstance(self._gross, Total)

    @property
    def _amount(self) -> Law:
        if isinstance(self._subject, Total):
            raise UnsupportedError(
                f"this {type(self).__name__} applies to a total, so it has no law of its own to "
                "ask; use numeric.moment or numeric.distribution"
            )
        return self._subject

    def _require_single(self, name: str) -> None:
        if self._of_total:
            raise ParameterError(
                f"{name} must be the law of one amount, but this {type(self).__name__} applies to "
                "a total; apply it to the claims' law instead"
            )

    def _minimum(self) -> Law:
        return self._rebuild(self._fields() | {self._subject_field: minimum(self._amount)})


@dataclass(frozen=True, init=False)
class Layer(Payment):
    """The part that is ceded, of one claim or of a total: min(max(X - deductible, 0), limit).

    A claim below the deductible pays nothing, but it still happened, so it resets the age. The
    first argument may be named `law` or `risk`.

    >>> from renewalsum import Pareto
    >>> Layer(Pareto(2, 100), deductible=100, limit=200).mean()
    25.0
    """

    law: Law | Total
    deductible: Value = 0
    limit: Value = math.inf
    _subject_field = "law"

    def __init__(
        self, law: Any = None, deductible: Value = 0, limit: Value = math.inf, *, risk: Any = None
    ) -> None:
        if (law is None) == (risk is None):
            raise ParameterError("Layer needs one law or risk to apply to, as its first argument")
        self._set("law", risk if law is None else law)
        self._set("deductible", deductible)
        self._set("limit", limit)
        self.__post_init__()

    @property
    def risk(self) -> Law | Total:
        return self.law

    def _domain(self) -> Iterable[Bound]:
        yield Bound(self._label("deductible"), self.deductible, ">=")
        yield from self._positive("limit")
        if not (self._of_total or self.law.free_symbols):
            yield Bound(self._label("deductible"), self.deductible, "<", self._amount._support[1])

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule((Stretch(exact(self.deductible), exact(self.limit), ONE),))


@dataclass(frozen=True)
class Retained(Payment):
    """The part that is kept, of one claim or of a total: X less `Layer(X, deductible, limit)`.

    >>> from renewalsum import Pareto
    >>> Retained(Pareto(2, 100), deductible=100, limit=200).mean()
    75.0
    """

    risk: Law | Total
    deductible: Value = 0
    limit: Value = math.inf

    def _domain(self) -> Iterable[Bound]:
        yield Bound(self._label("deductible"), self.deductible, ">=")
        yield from self._positive("limit")

    @cached_property
    def _schedule(self) -> Schedule:
        stretches = []
        if self.deductible != 0:
            stretches.append(Stretch(ZERO, exact(self.deductible), ONE))
        if self.limit != math.inf:
            stretches.append(Stretch(exact(self.deductible) + exact(self.limit), sp.oo, ONE))
        return Schedule(tuple(stretches))


@dataclass(frozen=True)
class Scaled(Payment):
    """A share or a multiple, of one claim or of a total: factor * X.

    >>> from renewalsum import Pareto
    >>> Scaled(Pareto(2, 100), 0.3).mean()
    30.0
    """

    risk: Law | Total
    factor: Value

    def _domain(self) -> Iterable[Bound]:
        return self._positive("factor")

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule((Stretch(ZERO, sp.oo, exact(self.factor)),))

    def _transform(self, s: Expr) -> Expr | None:
        return self._amount._transform(s * exact(self.factor))

    def _moment(self, order: Expr) -> Expr | None:
        known = self._amount._moment(order)
        return None if known is None else known * exact(self.factor) ** order

    def _residual(self, age: Value) -> Law | None:
        wait = self._amount._residual(
            age if age == math.inf else readable(exact(age) / exact(self.factor))
        )
        return None if wait is None else Scaled(wait, self.factor)

    @cached_property
    def _chain(self) -> Chain | None:
        chain, factor = self._amount._chain, exact(self.factor)
        if chain is None:
            return None
        moves = {pair: rate / factor for pair, rate in chain.moves.items()}
        return Chain(chain.initial, moves, (tuple(rate / factor for rate in chain.exits[0]),))

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        return self._amount._log_laplace(s * real(self.factor))
