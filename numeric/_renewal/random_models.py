"""Random trends, ddr events and the one-factor approximation, as weighted models without them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import DDR, Law, LogGaussian, Model, RandomTrend, UnsupportedError
from renewalsum.model._base import Array, exact, real, substitute
from renewalsum.model._processes import Accrual, GaussianForce
from renewalsum.numeric._mixtures import Mixing, Weighted, is_discrete, outcomes

from .calendar import Clock, integrated
from .frame import clock_of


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
        if trend is not model.trend and quantity.age != 0 and not isinstance(quantity.age, Law):
            # A long silence speaks for a low rate.
            weight *= model.arrivals.wait(0).sf(clock_of(given[0][1])[1])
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


def mixes_age(quantity: Quantity) -> bool:
    """Whether the age is random in a way that neither form carries exactly."""
    model, age = quantity.model, quantity.age
    if not isinstance(age, Law) or model.arrivals.is_stationary(age):
        return False
    lattice = model.arrivals.has_kernel and model.arrivals.kernel.gaps._all_atoms
    return model.trend is not None or (lattice and is_discrete(age))


def _aged_scenarios(
    quantity: Quantity, one_factor: bool, level: int, reach: float
) -> Weighted[Quantity]:
    return [
        (chance * weight, outcome)
        for chance, age in outcomes(quantity.age, level, reach)
        for weight, outcome in _scenarios(quantity._with(age=age), one_factor, level, reach)
    ]


def scenarios(quantity: Quantity, one_factor: bool = False) -> Mixing[Quantity] | None:
    """The quantity given its random trend, ddr event and age, or None if none needs averaging.

    With `one_factor`, a single normal variable drives the whole path of each Gaussian process.
    Otherwise a Gaussian force of interest is left as it is.
    """
    trend, shocked = quantity.model.trend, one_factor and is_random(quantity.model)
    laws = [trend.law] if isinstance(trend, RandomTrend) else []
    laws += [quantity.age] if mixes_age(quantity) else []
    if not (laws or has_event(quantity) or shocked):
        return None
    listed = partial(_aged_scenarios if mixes_age(quantity) else _scenarios, quantity, one_factor)
    return Mixing(listed, exact=all(map(is_discrete, laws)) and not shocked)
