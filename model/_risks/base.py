"""What all the risks that carry their own period have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias

import sympy as sp

from renewalsum.model._base import (
    Expr,
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
)
from renewalsum.model._laws import (
    Count,
    Law,
    Truncated,
    as_amount,
)
from renewalsum.model._processes import Model, varies

ClaimRates: TypeAlias = Iterator[tuple[Expr, Law]]
"""The laws of a risk's claims, each with their expected number."""


@dataclass(frozen=True)
class Risk(Record):
    """A random cost that the verbs take without a horizon. So is a plain law."""

    _letter: ClassVar[str] = "S"

    @property
    def _tail_index(self) -> Value:
        """Moments exist for orders below this."""
        raise NotImplementedError

    @property
    def _typical(self) -> float:
        """Roughly the mean, even where that is infinite."""
        raise NotImplementedError

    @property
    def _parts(self) -> Iterable[Subject]:
        """The distinct risks that this one is made of."""
        return ()

    def _with_parts(self, change: Callable[[Subject], Subject]) -> Self:
        """A copy with each of its parts changed."""
        return self

    def _with_claims(self, change: Callable[[Law], Law]) -> Subject:
        """A copy with the law of each claim changed."""
        return self._with_parts(lambda part: with_claims(part, change))

    def _claim_rates(self) -> ClaimRates:
        raise no_like_claims(self)


OwnPeriod: TypeAlias = Risk | Law
Subject: TypeAlias = Model | Risk | Law
"""What the verbs take."""


def undated(name: str, given: Any) -> Law:
    if varies(law := as_amount(name, given)):
        raise ParameterError(f"{name} cannot depend on the time t; use a Model")
    return law


def as_risk(name: str, given: Any) -> Any:
    if isinstance(given, Risk | Model):
        return given
    if not isinstance(given, Law) and not hasattr(given, "support"):
        hint = "; put it in a Compound" if isinstance(given, Count) else ""
        raise ParameterError(
            f"{name} must be a renewalsum.Model, a law, a Compound, a Portfolio or a life contract, "
            f"not {given!r:.60}{hint}"
        )
    return undated(name, given)


def least(indices: Iterable[Value]) -> Value:
    finite = {exact(x) for x in indices if x != math.inf}
    return sp.Min(*finite) if finite else math.inf


def parts_of(risk: Subject) -> Iterator[Subject]:
    """The risk, and all those inside it."""
    yield risk
    for inner in risk._parts if isinstance(risk, Risk) else ():
        yield from parts_of(inner)


def with_claims(risk: Subject, change: Callable[[Law], Law]) -> Subject:
    """The risk with the law of each claim changed. A plain law is one claim."""
    if isinstance(risk, Model):
        return replace(risk, claims=change(risk.claims))
    return risk._with_claims(change) if isinstance(risk, Risk) else change(risk)


def claim_rates(risk: Subject) -> ClaimRates:
    if isinstance(risk, Risk):
        return risk._claim_rates()
    if isinstance(risk, Model):
        raise no_like_claims(risk)
    chance = 1 if risk.free_symbols else risk.sf(0)
    return iter([(exact(chance), Truncated(risk, 0) if 0 < chance < 1 else risk)])


def no_like_claims(risk: Subject) -> UnsupportedError:
    return UnsupportedError(
        f"{risk!r:.60} is no sum of like claims; use a Compound, or a Period of Poisson "
        "arrivals without interest"
    )
