"""A reinsurance treaty, and the gross, ceded and net cost under it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from renewalsum.model import Constant, Empirical, Layer, ParameterError, Retained, Scaled
from renewalsum.model._base import Array, Bound, Record, real, value
from renewalsum.model._risks import Subject

from .cost import Cost
from .draws import Doubt

PATHS = 20_000
"""Of the one simulated case. Some 200 lie beyond a 99% VaR, which is then good to a few percent."""
_BATCH = 2000


@dataclass(frozen=True)
class Treaty(Record):
    """The reinsurer takes `limit` in excess of `deductible` of each claim; of the sum of those,
    `annual_limit` in excess of `annual_deductible`; and of that, its `share`.

    The annual terms apply once, to the present value of the whole period.
    """

    deductible: float = 0
    limit: float = math.inf
    annual_deductible: float = 0
    annual_limit: float = math.inf
    share: float = 1

    def _normalise(self) -> None:
        for name, given in self._fields().items():
            self._set(name, real(value(self._label(name), given, infinite=name.endswith("limit"))))
        if not (self.on_claims or self.on_total or self.share != 1):
            raise ParameterError("this treaty cedes everything; give it a layer or a share")

    def _domain(self) -> Iterable[Bound]:
        yield from self._positive("limit", "annual_limit", "share")
        for name in ("deductible", "annual_deductible"):
            yield Bound(self._label(name), getattr(self, name), ">=")
        yield Bound(self._label("share"), self.share, "<=", 1)

    @property
    def on_claims(self) -> bool:
        return (self.deductible, self.limit) != (0, math.inf)

    @property
    def on_total(self) -> bool:
        return (self.annual_deductible, self.annual_limit) != (0, math.inf)

    @property
    def is_simulated(self) -> bool:
        """Whether the net cost is, since it depends on two totals or on two slices of one."""
        return self.on_total and (self.on_claims or self.share < 1)

    def _layer(self, amounts: Array) -> Array:
        return np.clip(amounts - self.deductible, 0, self.limit)

    def ceded(self, cost: Cost) -> Subject:
        risk = cost.risk(payment=self._layer)
        if self.on_total and risk != Constant(0):
            risk = Layer(risk, self.annual_deductible, self.annual_limit)
        return risk if self.share == 1 else Scaled(risk, self.share)

    def net(self, cost: Cost, rng: np.random.Generator) -> Subject:
        if self.is_simulated:
            draws = self._net_draws(cost, rng)
            return Empirical(tuple(draws)) if draws.any() else Constant(0)
        if self.on_total:
            return Retained(cost.risk(), self.annual_deductible, self.annual_limit)

        def kept(amounts: Array) -> Array:
            outside = np.minimum(amounts, self.deductible)
            outside += np.maximum(amounts - self.deductible - self.limit, 0)
            return outside + (1 - self.share) * self._layer(amounts)

        return cost.risk(payment=kept)

    def _net_draws(self, cost: Cost, rng: np.random.Generator) -> Array:
        """Each path draws how many claims take each tabulated amount, at their mean discount."""
        counts = cost.counts()
        weights, masses, _ = cost.strata(cost.chosen(Doubt.FAMILIES), counts._typical)
        discount = weights @ masses.sum(axis=2) @ cost.discounts
        payments = discount * np.array([cost.amounts, self._layer(cost.amounts)]).T
        chances = masses.sum(axis=1) / masses.sum(axis=(1, 2))[:, None]
        totals = []
        for _ in range(PATHS // _BATCH):
            strata = rng.choice(len(weights), _BATCH, p=weights)
            sizes = counts._draw(rng, _BATCH, real)
            totals.append(rng.multinomial(sizes, chances[strata]) @ payments)
        gross, layer = np.concatenate(totals).T
        ceded = self.share * np.clip(layer - self.annual_deductible, 0, self.annual_limit)
        return np.maximum(gross - ceded, 0)
