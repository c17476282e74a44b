"""The uncertain laws of the delays from a claim to its report and to its settlement."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Array
from renewalsum.numeric._fitting import DelayFit, Delays, Family

from .draws import NEGLIGIBLE, Doubt, draw, log_evidence
from .history import Given, History

_STEPS = 256
"""Dates are rounded to this many steps, which keeps the mean of a delay of any length."""
_PAIRS = 20
_REACH = 3
"""No delay is taken to be longer than this many times the span of the data."""
_NODES = (6, 24)
"""The values of each delay over which the cost of a claim is averaged."""


class Lag(NamedTuple):
    """One draw of the delays, and the least doubt that takes it in.

    `below` is the cdf of their sum at the middles of steps. `masses` are the chances of the values
    in `Lags.nodes`.
    """

    weight: float
    doubt: Doubt
    step: float
    below: Array
    masses: Array

    def chance(self, times: Array, after: float, by: float) -> Array:
        """That a claim of each date becomes known from `after` to `by`."""
        middles = self.step * (np.arange(len(self.below)) + 0.5)
        high, low = (
            np.where(x > times, np.interp(x - times, middles, self.below, right=1.0), 0.0)
            for x in (by, after)
        )
        return np.maximum(high - low, 0)


class Lags(NamedTuple):
    """The draws, with the likeliest first. `nodes` has rows for the report and the settlement, and
    `contenders` names the families that have any weight.
    """

    draws: list[Lag]
    nodes: Array
    contenders: list[str]


_AT_ONCE = Lags([Lag(1.0, Doubt.CHANCE, 1.0, np.ones(1), np.ones(1))], np.zeros((2, 1)), [])


def _masses(family: Family | None, vector: Array, nodes: Array) -> Array:
    if family is None:
        return np.ones(1)
    with np.errstate(all="ignore"):
        above = np.exp(family.log_sf(vector, np.sqrt(nodes[1:] * nodes[:-1])))
    return -np.diff(above, prepend=1, append=0)


def fit_lags(history: History, given: Given) -> Lags:
    if history.reported is None or np.all(history.known == history.times):
        return _AT_ONCE
    step, span = history.step, history.end - history.times.min()
    width = step * math.ceil(span / step / _STEPS) if step else span / _STEPS
    count = math.ceil(span / width)
    origin = history.end - count * width  # the last step ends with the data
    dates = np.array([history.times, history.reported, history.known]) - origin
    window = np.array([max(history.opening - origin, 0), count * width - step])
    delays = Delays(dates, window, step, count)
    best, _ = delays.choose(given.delays, "bic")
    # Each family of one delay was tried with the best of the other, or with a stand-in for it.
    fits = [best, *(x for x in delays.fits.values() if x is not best and x.solution.regular)]
    weights = special.softmax([log_evidence(x.solution, len(x.solution.vector)) for x in fits])
    units = [x * delays.step for x in delays.units]
    nodes = [
        np.zeros(1) if family is None else np.geomspace(unit / 8, _REACH * span, size)
        for family, unit, size in zip(best.families, units, _NODES, strict=True)
    ]

    def lag(fit: DelayFit, vector: Array, weight: float, doubt: Doubt) -> Lag:
        parts = fit.parts(vector)
        report, settle = delays.chances(fit.families, parts, _REACH * count)
        below = np.minimum(np.cumsum(np.convolve(report, settle)[: len(report)]), 1)
        first, second = (_masses(fit.families[n], parts[n], nodes[n] / units[n]) for n in (0, 1))
        return Lag(weight, doubt, delays.step, below, np.outer(first, second).ravel())

    found, names = [], list[str]()
    for fit, weight in zip(fits, weights, strict=True):
        if fit is best or weight > 10 * NEGLIGIBLE:
            solution = fit.solution
            names += [x.name for x in fit.families if x is not None and x.name not in names]
            drawn = draw(solution, solution.vector, solution.covariance, round(_PAIRS * weight))
            doubt = Doubt.PARAMETERS if fit is best else Doubt.FAMILIES
            found += [lag(fit, x, weight * w, doubt) for x, w in zip(*drawn, strict=True)]
    found[0] = found[0]._replace(doubt=Doubt.CHANCE)
    return Lags(found, np.array(np.meshgrid(*nodes, indexing="ij")).reshape(2, -1), names)
