"""What a forecast found in the data, in the few numbers that a reader needs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from renewalsum.model._base import Array
from renewalsum.numeric._fitting import TINY

from .cost import Cost, Posterior
from .history import History, Window
from .severity import Scenario, covariates_of_claims

_MOST_PAST, _MOST_CURVES, _DATES_IN_A_CURVE = 30, 3, 32
NOTABLE = 0.005
"""A family with less weight than this is not named."""


class Effect(NamedTuple):
    """The `chance` that something is there at all, and its `size` if it is."""

    chance: float
    size: float


class Tail(NamedTuple):
    """The share of claims above each amount: in the data, and by each family at the data's dates."""

    values: Array
    shares: Array
    amounts: Array
    curves: Mapping[str, Array]


class Findings(NamedTuple):
    """`growth` is a force, and `trends` has the chance of each kind. The size of `years` is the
    coefficient of variation of their factors. `months` has the factor of each in the `season`.
    `delay` is the median time for a claim to enter the data. `past` has the totals of periods.
    """

    claims: float
    trends: Mapping[str, float]
    growth: float
    years: Effect
    season: float
    months: Array
    dispersion: float
    inflation: Effect
    delay_power: Effect
    limit: float
    threshold: float
    delay: float
    past: Mapping[Window, float]
    tail: Tail | None


def _effect(weights: Array, slopes: Array) -> Effect:
    present = weights * (slopes != 0)
    return Effect(float(present.sum()), float(present @ slopes / (present.sum() + TINY)))


def _past(history: History, window: Window, limit: float) -> dict[Window, float]:
    """Whole years, or for a shorter forecast the same part of each year."""
    length = window.end - window.start
    length = 1.0 if length > 0.99 else length  # a year may be a leap day short
    stride, anchor = 1.0, window.start if length < 1 else history.anniversary
    if history.cells.span < 2 or history.step > length:
        length = stride = max(min(length, history.cells.span / 2), history.step)
        anchor = history.end
    skipped = math.floor(max(anchor - history.end, 0))
    backs = stride * (skipped + np.arange(_MOST_PAST, 0, -1))
    periods = (Window(*(history.shifted(anchor, x - back) for x in (0, length))) for back in backs)
    # A record starts a little before its first claim.
    first, last = history.times.min() - length / 10, history.end + length / 50
    return {
        x: history.total(x.start, x.end, limit) for x in periods if first < x.start and x.end < last
    }


def _tail(posterior: Posterior, families: list[str]) -> Tail | None:
    history, given, _, _, severity = posterior
    if history.counts is not None or np.ptp(history.amounts) == 0:
        return None
    values, counts = np.unique(history.amounts, return_counts=True)
    shares = np.cumsum(counts[::-1])[::-1] / counts.sum()
    amounts = np.geomspace(
        np.quantile(history.amounts, 0.1), min(5 * values[-1], given.cap.cut), 120
    )
    picked = np.linspace(0, len(history.times) - 1, _DATES_IN_A_CURVE).astype(int)
    columns = covariates_of_claims(history)[:, np.argsort(history.times)[picked]]

    def curve(scenario: Scenario) -> Array:
        scales = np.exp(scenario.level + scenario.slopes @ columns)[:, None]
        with np.errstate(all="ignore"):
            floors = scenario.log_sf(given.threshold / scales) if given.threshold else 0
            return np.exp(scenario.log_sf(amounts / scales) - floors).mean(axis=0)

    centres = {x.family: x for x in reversed(severity.scenarios) if x.central}
    curves = {name: curve(centres[name]) for name in families[:_MOST_CURVES]}
    return Tail(values, shares, amounts, curves)


def findings_of(posterior: Posterior, window: Window, cost: Cost) -> Findings:
    history, given, lags, frequency, severity = posterior
    weights = np.array([x.weight for x in severity.scenarios])
    weights /= weights.sum()
    slopes = np.array([x.slopes for x in severity.scenarios])
    lag = lags.draws[0]
    return Findings(
        cost.counts()._typical,
        frequency.trend_chances,
        frequency.growth,
        Effect(*frequency.year_factor),
        frequency.season.chance,
        frequency.season.factors.reshape(12, -1).mean(axis=1),
        frequency.dispersion,
        _effect(weights, np.array([x.inflation for x in severity.scenarios])),
        _effect(weights, slopes[:, 2:].sum(axis=1)),
        given.cap.limit,
        given.threshold,
        lag.step * int(np.searchsorted(lag.below, 0.5)),
        _past(history, window, given.cap.limit),
        _tail(posterior, [name for name, x in cost.families.items() if x >= NOTABLE]),
    )
