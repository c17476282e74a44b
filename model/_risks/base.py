"""What all the risks that carry their own period have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, TypeAlias

import sympy as sp

from renewalsum.model._base import (
    Expr,
    ParameterError,
    UnsupportedError,
    Value,
    exact,
)
from renewalsum.model._laws import (
    Law,
    Scaled,
    Total,
    Truncated,
    as_amount,
)
from renewalsum.model._processes import Itemised, Model, varies

ClaimRates: TypeAlias = Iterator[tuple[Expr, Law]]
"""The laws of a risk's claims, each with their expected number."""


@dataclass(frozen=True)
class Risk(Total):
    """A random cost that the verbs take without a horizon. So is a plain law."""

    _letter: ClassVar[str] = "S"
    _shields_parts: ClassVar[bool] = False
    """Whether it may have moments and transforms that its parts lack."""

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

    def _with_parts(self, change: Callable[[Subject], Subject]) -> Subject:
        """A copy with each of its parts changed."""
        return self

    def _with_claims(self, change: Callable[[Law], Law]) -> Subject:
        """A copy with the law of each claim changed."""
        return self._with_parts(lambda part: with_claims(part, change))

    def _scaled(self, factor: Value) -> Subject:
        """The same risk, times a factor."""
        if self._parts:
            return self._with_parts(lambda part: scaled(part, factor))
        return self._with_claims(partial(scaled, factor=factor))

    def _claim_rates(self) -> ClaimRates:
        raise no_like_claims(self)


OwnPeriod: TypeAlias = Risk | Law
Subject: TypeAlias = Model | Risk | Law
"""What the verbs take."""


def undated(name: str, given: Any) -> Law:
    if varies(law := as_amount(name, given)):
        raise ParameterError(f"{name} cannot depend on the time t; use a Model")
    return law


def least(indices: Iterable[Value]) -> Value:
    finite = {exact(x) for x in indices if x != math.inf}
    if all(x.is_Rational for x in finite):  # SymPy would compare each with every other
        return min(finite, default=math.inf)
    return sp.Min(*finite)


def parts_of(risk: Subject, shielded: bool = True) -> Iterator[Subject]:
    """The risk and all those inside it, with or without those that a treaty has `shielded`."""
    yield risk
    if isinstance(risk, Risk) and (shielded or not risk._shields_parts):
        for inner in risk._parts:
            yield from parts_of(inner, shielded)


def scaled(risk: Any, factor: Value) -> Any:
    if isinstance(risk, Risk):
        return risk._scaled(factor)
    share = partial(Scaled, factor=factor)
    # Unlike a layer, a share of a claim is that share of each of its costs.
    return (
        replace(risk, claims=risk.claims._each(share)) if isinstance(risk, Model) else share(risk)
    )


def with_claims(risk: Any, change: Callable[[Law], Law]) -> Any:
    """The risk with the law of each claim changed. A plain law is one claim."""
    if isinstance(risk, Model):
        claims = risk.claims
        whole = change(claims) if isinstance(claims, Itemised) else claims._each(change)
        return replace(risk, claims=whole)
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
