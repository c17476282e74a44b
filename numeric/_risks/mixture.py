"""A mixture of risks: a listed one, or a portfolio over the values of its common factor."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model._base import Array, log_mixture
from renewalsum.model._risks import RiskMixture
from renewalsum.numeric._inversion import Mixed, Source
from renewalsum.numeric._mixtures import Mixing

from .requests import (
    RULE,
    Answers,
    Blend,
    Kind,
    Place,
    Values,
    added_by_year,
    answers,
    combined,
    draws,
    mixed_cumulants,
    sizes_of,
)

_TOLERANCE, _LEVELS, _WIDEST = 1e-11, 6, 30.0
"""Each scenario is good to about 1e-12. A normal score of 30 is a chance of 1e-197."""
_PAYMENT_RULE = (2, 7.0)
"""The level and the reach for cash flows, which are smooth in a factor and have no stated error."""


def _source(place: Place, risk: Any) -> Source:
    return answers(risk).source(place)


def _mixed_logs(weights: Array, logs: Array) -> Array:
    return log_mixture(weights, logs).real


def _distance(first: Array, second: Array) -> float:
    return float(np.max(np.abs(first - second) / (sizes_of(second) + np.finfo(float).tiny)))


class OfMixture(Answers[Kind]):
    def mixing(self) -> Mixing[Any]:
        raise NotImplementedError

    def _average(self, request: Callable[[Answers], Values], blend: Blend) -> Values:
        parts = []

        def solve(risk: Any) -> Array:
            parts.append(request(answers(risk)))
            return parts[-1].values

        found, error = self.mixing().average(
            solve, _distance, blend, tolerance=_TOLERANCE, levels=_LEVELS, widest=_WIDEST
        )
        return combined(found, parts, error + RULE)

    def cumulants(self, order: int, by_formula: bool) -> Values:
        return self._average(lambda x: x.cumulants(order, by_formula), mixed_cumulants)

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        return self._average(lambda x: x.log_mgf(tilt, by_formula), _mixed_logs)

    def source(self, place: Place) -> Source:
        return Mixed(self.mixing().map(partial(_source, place)))

    def drawback(self, question: Quantity) -> str | None:
        risk: Any = self.risk
        return next(filter(None, (answers(x).drawback(question) for x in risk._parts)), None)

    def payments(self) -> Array:
        weighted = self.mixing().scenarios(*_PAYMENT_RULE)
        return added_by_year(weight * answers(x).payments() for weight, x in weighted)


@answers.register(RiskMixture)
class OfListedMixture(OfMixture[RiskMixture]):
    rebuilt = True

    def mixing(self) -> Mixing[Any]:
        return Mixing.listed(self.risk._weighted)

    def plain_draws(self, size: int, rng: np.random.Generator) -> Array:
        weights, risks = zip(*self.risk._weighted, strict=True)
        chosen, found = rng.choice(len(risks), size, p=weights), np.empty(size)
        for index in np.unique(chosen):
            found[chosen == index] = draws(risks[index], int(np.sum(chosen == index)), rng, {})
        return found

    def work(self) -> float:
        return sum(weight * answers(x).work() for weight, x in self.risk._weighted)
