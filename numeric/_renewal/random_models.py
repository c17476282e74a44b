"""Random trends, ddr events and the one-factor approximation, as weighted models without them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import DDR, LogGaussian, Model, RandomTrend, UnsupportedError
from renewalsum.model._base import Array, exact, real, substitute
from renewalsum.model._processes import Accrual, GaussianForce
from renewalsum.numeric._mixtures import Mixing, Weighted, is_discrete, outcomes

from .calendar import Clock, integrated
from .frame import Frame


def is_random(model: Model) -> bool:
    return isinstance(model.trend, RandomTrend | LogGaussian) or model._random_interest


def has_event(quantity: Quantity) -> bool:
    return any(isinstance(coverage, DDR) for _, coverage in quantity._windows)


@lru_cache(maxsize=4096)
def _fixed(trend: RandomTrend, value: float) -> Any:
    return substitute(trend.trend, {trend.parameter: exact(value).evalf(17)})


def _shocks(level: int) -> Iterator[tuple[float, float]]:
    scores, weights = special.roots_hermitenorm(3 + 3 * level)
    return zip(weights, scores, strict=True)


@lru_cache(maxsize=512)
def _shocked_trend(trend: LogGaussian, last: float, score: float) -> Callable[[Array], Array]:
    clock = Clock(trend.trend, 0.0, last)
    origin, end = clock.reading(np.array([0.0, last]))

    def rate(reading: Array) -> Array:
        dates = clock.date(origin + reading)
        variance = trend._covariance(dates, dates)
        return np.exp(score * np.sqrt(variance) - variance / 2)

    total = integrated(rate, end - origin)
    return lambda date: total(clock.reading(date) - origin)


def _shocked_interest(force: GaussianForce, score: float, time: Array) -> Array:
    return force._expected(time) + score * np.sqrt(force._noise.variance(time))


def _trends(quantity: Quantity, one_factor: bool, level: int, reach: float) -> Weighted[Any]:
    trend = quantity.model.trend
    if isinstance(trend, RandomTrend):
        return [(weight, _fixed(trend, x)) for weight, x in outcomes(trend.law, level, reach)]
    if not isinstance(trend, LogGaussian):
        return [(1.0, trend)]
    if not one_factor:
        raise UnsupportedError("a log-Gaussian intensity is outside this route; leave out method=")
    last = real(quantity._start) + real(quantity.horizons[-1])
    return [(weight, _shocked_trend(trend, last, x)) for weight, x in _shocks(level)]


def _forces(model: Model, one_factor: bool, level: int) -> Weighted[Any]:
    costs = getattr(model.claims, "costs", ())
    if one_factor and any(isinstance(x.discount, GaussianForce) for x in costs):
        raise UnsupportedError(
            "method 'one-factor' takes one random force, the model's; leave out method="
        )
    if not (one_factor and isinstance(model.discount, GaussianForce)):
        return [(1.0, model.discount)]
    return [(w, Accrual(partial(_shocked_interest, model.discount, x))) for w, x in _shocks(level)]


def _scenarios(
    quantity: Quantity, one_factor: bool, level: int, reach: float
) -> Weighted[Quantity]:
    model, found = quantity.model, list[tuple[float, Quantity]]()
    forces = _forces(model, one_factor, level)
    for weight, trend in _trends(quantity, one_factor, level, reach):
        given = [
            (share, quantity._with(model=dataclasses.replace(model, trend=trend, discount=force)))
            for share, force in forces
        ]
        if quantity.age != 0:  # a long silence speaks for a low rate
            weight *= model.gaps.sf(Frame(given[0][1]).age)
        found += [(weight * share, x) for share, x in given if weight]
    total = sum(weight for weight, _ in found)
    if not total:
        raise UnsupportedError(
            "no value of the trend's parameter makes such an age likely; give a smaller one"
        )
    return [
        (weight / total * chance, outcome)
        for weight, given in found
        for chance, outcome in given._outcomes(lambda law, end: law.sf(real(end)))
    ]


def scenarios(quantity: Quantity, one_factor: bool = False) -> Mixing[Quantity] | None:
    """The quantity given its random trend and its ddr event, or None if it has neither.

    With `one_factor`, a single normal variable drives the whole path of each Gaussian process.
    Otherwise a Gaussian force of interest is left as it is.
    """
    trend, shocked = quantity.model.trend, one_factor and is_random(quantity.model)
    if not (isinstance(trend, RandomTrend) or has_event(quantity) or shocked):
        return None
    continuous = isinstance(trend, RandomTrend) and not is_discrete(trend.law)
    return Mixing(partial(_scenarios, quantity, one_factor), exact=not (continuous or shocked))
