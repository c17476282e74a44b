"""A renewal model over one period, as a risk."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy as sp

from renewalsum.model._base import (
    Bound,
    ParameterError,
    Record,
    Value,
    exact,
    is_symbolic,
    real,
    value,
)
from renewalsum.model._laws import (
    Law,
    Payment,
)
from renewalsum.model._processes import (
    GapArrivals,
    Model,
    as_age,
    holds_gap,
    laws_over,
    t,
    varies,
)

from .base import ClaimRates, Risk, Subject, least, no_like_claims, scaled, with_claims

_JUST_AFTER = 1e-9
"""A claim's law is read this long after the start, since it may be undefined at time zero."""


@dataclass(frozen=True)
class Period(Risk):
    """The present value of a renewal model's claims within `horizon`, as a part of a portfolio."""

    model: Model
    horizon: Value
    age: Any = 0
    start: Value | None = None

    _letter = "Z"

    def _normalise(self) -> None:
        if not isinstance(self.model, Model):
            treaty = isinstance(self.model, Payment)
            hint = "; a treaty goes outside, as in Layer(Period(...), ...)" if treaty else ""
            raise ParameterError(f"Period needs a renewalsum.Model, not {self.model!r:.60}{hint}")
        self._set("horizon", value("horizon", self.horizon, infinite=True))
        self._set("age", as_age(self.age))
        if self.start is not None:
            self._set("start", value("start", self.start))

    def _domain(self) -> Iterable[Bound]:
        yield Bound("horizon", self.horizon, ">=")
        if not isinstance(self.age, Law):
            yield Bound("age", self.age, ">=")

    @property
    def _claim_laws(self) -> list[Law]:
        """Those of its streams, at the dates that decide which moments exist."""
        start, laws = exact(self.start or 0), [law for law, _ in self.model._streams]
        if self.horizon == 0:
            return []
        if not is_symbolic(start) and not is_symbolic(self.horizon) and self.horizon != math.inf:
            return [x for law in laws for x in laws_over(law, real(start), real(self.horizon))]
        return laws

    @property
    def _tail_index(self) -> Value:
        index = exact(self.model.claims._tail_index if self.horizon != 0 else math.inf)
        if holds_gap(index) and not self.free_symbols:
            arrivals = (GapArrivals(law, self.model.gaps) for law in self._claim_laws)
            return min(x.tail_index(self._longest_gap) for x in arrivals)
        if not varies(index):
            return least([index])
        ends = [exact(self.start or 0) + exact(x) for x in (_JUST_AFTER, self.horizon)]
        return least(exact(x._tail_index).subs(t, end) for x in self._claim_laws for end in ends)

    @property
    def _longest_gap(self) -> float:
        """That can end in a claim, on the clock of the trend."""
        age = self.age._support[1] if isinstance(self.age, Law) else real(self.age)
        trend, start, horizon = self.model.trend, real(self.start or 0), real(self.horizon)
        if trend is None or age == math.inf:
            return age + horizon
        if isinstance(trend, Record):  # a random clock may run at any speed
            return math.inf
        clock = partial(trend.subs, t) if isinstance(trend, sp.Basic) else trend
        return float(clock(start + horizon) - clock(max(start - age, 0.0)))

    @property
    def _typical(self) -> float:
        self.model.require_time_homogeneous("this")
        return self.model.arrivals.claim._typical / self.model.arrivals.typical_gap

    def _with_claims(self, change: Callable[[Law], Law]) -> Period:
        return replace(self, model=with_claims(self.model, change))

    def _scaled(self, factor: Value) -> Period:
        return replace(self, model=scaled(self.model, factor))

    def _claim_rates(self) -> ClaimRates:
        model, arrivals = self.model, self.model.arrivals
        poisson = arrivals.is_poisson and arrivals.independent and model.is_time_homogeneous
        if not (poisson and model.discount == 0):
            raise no_like_claims(self)
        yield exact(self.horizon) / arrivals.kernel.gaps.exact_moment(1), model.claims


def within(risk: Subject, horizon: Value, age: Value | Law, start: Value | None) -> Subject:
    """The risk with each bare renewal model given this period."""
    if isinstance(risk, Model):
        return Period(risk, horizon, age, start)
    if isinstance(risk, Risk):
        return risk._with_parts(lambda part: within(part, horizon, age, start))
    return risk
