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

from .calendar import Clock, integrated
from .frame import Frame

LEVELS = 5
_MOST_ATOMS = 2000
Weighted = list[tuple[float, Quantity]]


def is_random(model: Model) -> bool:
    return isinstance(model.trend, RandomTrend | LogGaussian) or model._random_interest


def has_event(quantity: Quantity) -> bool:
    return any(isinstance(coverage, DDR) for _, coverage in quantity._windows)


def is_discrete(law: Law) -> bool:
    return law._all_atoms and len(law._atoms[0]) <= _MOST_ATOMS


def outcomes(law: Law, level: int, reach: float) -> list[tuple[float, float]]:
    """Weights and values: the trapezoid rule in the normal score, which converges fast and nests."""
    values, weights = law._atoms
    if not is_discrete(law):
        scores = np.arange(-reach, reach + 1e-9, 0.5**level)
        tails, weights = special.ndtr(-np.abs(scores)), np.exp(-(scores**2) / 2)
        values = np.where(scores < 0, law.ppf(tails), law.isf(tails))
    return list(zip((weights / weights.sum()).tolist(), values.tolist(), strict=True))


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


def scenarios(quantity: Quantity, level: int, one_factor: bool, reach: float = 9.0) -> Weighted:
    """The quantity in each scenario, with weights that add up to one. Higher levels are finer.

    With `one_factor`, a single normal variable drives the whole path of each Gaussian process.
    Otherwise a Gaussian force of interest is left as it is.
    """
    model = quantity.model
    trends, forces = [(1.0, model.trend)], [(1.0, model.discount)]
    if isinstance(model.trend, RandomTrend):
        trends = [(w, _fixed(model.trend, x)) for w, x in outcomes(model.trend.law, level, reach)]
    elif isinstance(model.trend, LogGaussian):
        if not one_factor:
            raise UnsupportedError(
                "a log-Gaussian intensity is outside this route; leave out method="
            )
        last = real(quantity._start) + real(quantity.horizons[-1])
        trends = [(weight, _shocked_trend(model.trend, last, x)) for weight, x in _shocks(level)]
    if one_factor and any(
        isinstance(x.discount, GaussianForce) for x in getattr(model.claims, "costs", ())
    ):
        raise UnsupportedError(
            "method 'one-factor' takes one random force, the model's; leave out method="
        )
    if one_factor and isinstance(model.discount, GaussianForce):
        forces = [
            (weight, Accrual(partial(_shocked_interest, model.discount, x)))
            for weight, x in _shocks(level)
        ]
    found = []
    for weight, trend in trends:
        given = quantity._with(model=dataclasses.replace(model, trend=trend))
        if quantity.age != 0:  # a long silence speaks for a low rate
            weight *= model.gaps.sf(Frame(given).age)
        found += [
            (weight * x, given._with(model=dataclasses.replace(given.model, discount=force)))
            for x, force in forces
            if weight
        ]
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


def converged(changes: list[Array]) -> Array:
    """The error after the last of these changes between levels, each of which doubles the digits."""
    if len(changes) < 2:
        return changes[-1]
    return changes[-1] * np.minimum(10 * changes[-1] / (changes[-2] + 1e-300), 1)
