"""The collective model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from renewalsum.model._base import (
    Value,
)
from renewalsum.model._laws import (
    Count,
    Law,
    as_count,
)

from .base import ClaimRates, Risk, least, undated


@dataclass(frozen=True)
class Compound(Risk):
    """The collective model: a random number of independent claims.

    `counts` is a `Poisson`, `Binomial`, `NegativeBinomial`, `MixedPoisson` or `ZeroModified`, or any
    law on the whole numbers.
    """

    counts: Count
    claims: Law

    def _normalise(self) -> None:
        self._set("counts", as_count(self._label("counts"), self.counts))
        self._set("claims", undated(self._label("claims"), self.claims))

    @property
    def _tail_index(self) -> Value:
        return least([self.counts._tail_index, self.claims._tail_index])

    @property
    def _typical(self) -> float:
        return self.counts._typical * self.claims._typical

    def _with_claims(self, change: Callable[[Law], Law]) -> Compound:
        return replace(self, claims=change(self.claims))

    def _claim_rates(self) -> ClaimRates:
        yield self.counts._factorial_cumulants(1)[0], self.claims
