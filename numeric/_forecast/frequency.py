"""The number of claims to come, over the uncertainty of their rate, trend, season and years.

The count of a year is Poisson around a trend, times a gamma factor that each year draws afresh.
Every pair of a trend and a spread of that factor is fitted to the yearly counts, under every draw
of the delays, and weighted by Laplace's approximation to its evidence. Arrays have an axis for the
delays, one for the trends, one for the spreads, and a last one for the years.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import Constant, Gamma, Law, Model
from renewalsum.model._base import Array, real
from renewalsum.model._laws import minimum
from renewalsum.numeric._fitting import (
    GAMMA,
    PHASES,
    TINY,
    Solution,
    find_season,
    phase_of,
    significant,
    trend_names,
    year_of,
)
from renewalsum.numeric._verbs import moment

from .draws import Doubt
from .history import SLACK, Given, History, Window
from .lags import Lags
from .tables import CountMixture

_SPREADS = np.append(1e-4, np.geomspace(0.02, 1.6, 14))
"""Coefficients of variation of a year's factor. The first stands for none."""
_STEADY, _TYPICAL_SPREAD = 0.7, 0.35
"""Beforehand: the chance that years do not differ, and the mean spread if they do."""
_NO_SLOPE = 1e-6
"""The spread of a slope that is held at zero."""
_OLDEST = 1e-6
"""An age is cut where only this share of the gaps lasts so long."""
_MOST_BREAKS = 12
_NEWTON_STEPS = 12
"""The log likelihood is concave, and the start is near, so this is ample."""
_FEW_A_YEAR, _FEW_A_STEP = 24, 0.2
"""With fewer claims than both, gaps say more than monthly counts do about their regularity."""
_FORGOTTEN = 15
"""After this many gaps, the age has had all its effect on the count."""


class Trend(NamedTuple):
    """The log rate is linear in `shape`. Beforehand, its slope is normal with that `spread`."""

    name: str
    prior: float
    spread: float
    shape: Callable[[Array], Array]


def _trends(history: History, given: Given) -> list[Trend]:
    origin, span = history.cells.edges[0], history.cells.span
    trends = [
        Trend("none", 0.5, _NO_SLOPE, np.zeros_like),
        Trend("exponential", 0.2, 0.05, lambda x: x - origin),
        Trend("exponential", 0.15, 0.3, lambda x: x - origin),
        Trend("power", 0.05, 0.7, lambda x: np.log(x - origin + span / 100)),
    ]
    if not (isinstance(given.trend, str) and given.trend == "auto"):
        names = trend_names(given.trend, math.inf)
        return [x for x in trends if x.name in names] or trends
    years = np.arange(math.ceil(origin + 0.5), history.end - 0.5)
    breaks = years[:: -(len(years) // _MOST_BREAKS + 1)]
    return trends + [Trend("break", 0.1 / len(breaks), 0.7, partial(_since, x)) for x in breaks]


def _since(year: float, times: Array) -> Array:
    return np.where(times >= year, 1.0, 0.0)


def _log_priors_of_spreads() -> Array:
    density = _SPREADS[1:] * np.exp(-_SPREADS[1:] / _TYPICAL_SPREAD)
    return np.log(np.append(_STEADY, (1 - _STEADY) * density / density.sum()))


class Frequency:
    def __init__(self, history: History, given: Given, lags: Lags) -> None:
        self._history, self._lags, cells = history, lags, history.cells
        self._trends = _trends(history, given)
        seen = self._chances(cells.middles, history.opening, history.end)
        self.season = find_season(cells, seen[0], wanted=len(self._trends) > 1)
        exposures = cells.widths * self.season.factors[phase_of(cells.middles)]
        self._gaps = given.gaps or self._gamma_gaps(exposures)
        self.dispersion = self.season.dispersion
        if self._gaps is not None and real(self._gaps._tail_index) > 2:
            self.dispersion = self._gaps.var() / self._gaps.mean() ** 2
        # Counts with the variance of d Poisson ones carry the information of 1 / d as many.
        self._counts = np.bincount(year_of(cells.middles), cells.counts) / self.dispersion
        self._centres = np.array(
            [np.average(x.shape(cells.middles), weights=cells.counts) for x in self._trends]
        )
        self._fit(*self._by_year(cells.middles, exposures * seen / self.dispersion))

    def _chances(self, times: Array, after: float, by: float) -> Array:
        return np.array([x.chance(times, after, by) for x in self._lags.draws])

    def _by_year(self, times: Array, exposures: Array) -> tuple[Array, Array]:
        """The exposure of each year under each draw of the delays, and its mean of each shape."""
        years, weights = year_of(times), exposures[0] + TINY
        totals = np.array([np.bincount(years, x) for x in exposures])
        shapes = np.array([np.bincount(years, weights * x.shape(times)) for x in self._trends])
        shapes = shapes / np.bincount(years, weights) - self._centres[:, None]
        return totals[:, None, None] + TINY, shapes[:, None]

    def _gamma_gaps(self, exposures: Array) -> Law | None:
        """The gaps of a sparse book on its own clock, if they are plainly not exponential."""
        history, cells = self._history, self._history.cells
        rate = history.size / cells.span
        plain = history.counts is None and history.reported is None
        if not plain or rate > _FEW_A_YEAR or rate * history.step > _FEW_A_STEP:
            return None
        growth = np.exp(self.season.growth * (cells.middles - history.end))
        clock = np.append(0, np.cumsum(exposures * growth))
        gaps = np.diff(np.interp(np.sort(history.times), cells.edges, clock))
        gaps = np.maximum(gaps / gaps.mean(), rate * history.step / 3 + TINY)
        found = Solution(lambda x: GAMMA.log_pdf(x, gaps), GAMMA.ranges(gaps, np.ones(len(gaps))))
        log_shape = min(found.vector[1], math.log(100))
        if not significant(found.vector[1] / math.sqrt(found.covariance[1, 1]), len(gaps)):
            return None
        return Gamma(math.exp(log_shape), 1)

    def _means(self, exposures: Array, shapes: Array) -> Array:
        return exposures * np.exp(self._level[..., None] + self._slope[..., None] * shapes)

    def _fit(self, exposures: Array, shapes: Array) -> None:
        counts, sizes = self._counts, _SPREADS[:, None] ** -2.0
        precisions = np.array([[x.spread**-2] for x in self._trends])
        self._slope = np.zeros((len(exposures), len(self._trends), len(_SPREADS)))
        self._level = self._slope + np.log(counts.sum() / exposures.sum(axis=-1))
        reach = np.abs(shapes).max(axis=-1)
        for _ in range(_NEWTON_STEPS):
            means = self._means(exposures, shapes)
            scores = (counts - means) / (1 + means / sizes)
            curvatures = means * (1 + counts / sizes) / (1 + means / sizes) ** 2
            first, cross, second = ((curvatures * shapes**n).sum(axis=-1) for n in range(3))
            second += precisions
            determinant = first * second - cross**2
            by_level = scores.sum(axis=-1)
            by_slope = (scores * shapes).sum(axis=-1) - precisions * self._slope
            level = (second * by_level - cross * by_slope) / determinant
            slope = (first * by_slope - cross * by_level) / determinant
            brake = np.maximum(np.abs(level) + np.abs(slope) * reach, 1)
            self._level += level / brake
            self._slope += slope / brake
        self._covariance = np.array([second, -cross, first]) / determinant
        self._fitted = means = self._means(exposures, shapes)
        terms = special.xlogy(counts, means / sizes) - (counts + sizes) * np.log1p(means / sizes)
        terms += special.gammaln(counts + sizes) - special.gammaln(sizes)
        logs = terms.sum(axis=-1) - precisions * self._slope**2 / 2
        logs += np.log(precisions / determinant) / 2 + _log_priors_of_spreads()
        logs += np.log([[x.prior] for x in self._trends])
        logs += np.log([[[x.weight + TINY]] for x in self._lags.draws])
        self._weights: Array = special.softmax(logs)

    @property
    def trend_chances(self) -> dict[str, float]:
        """Of each kind of trend, the likeliest first."""
        found: dict[str, float] = {}
        for trend, weight in zip(self._trends, self._weights.sum(axis=(0, 2)), strict=True):
            found[trend.name] = found.get(trend.name, 0.0) + float(weight)
        return dict(sorted(found.items(), key=lambda x: -x[1]))

    @property
    def growth(self) -> float:
        """The force at which the rate grows at the end of the data, over all the trends."""
        ends = self._history.end + np.array([0.0, 1.0])
        rises = np.array([np.diff(x.shape(ends)) for x in self._trends])
        return float(np.sum(self._weights * self._slope * rises))

    @property
    def year_factor(self) -> tuple[float, float]:
        """The chance that years differ by more than chance, and their spread if they do."""
        weights = self._weights.sum(axis=(0, 1))[1:]
        return float(weights.sum()), float(weights @ _SPREADS[1:] / (weights.sum() + TINY))

    def _within(self, doubt: Doubt) -> Array:
        """The weights of the models that so much doubt takes in."""
        if doubt == Doubt.FAMILIES:
            return self._weights
        weights = self._weights * [[[x.doubt <= doubt]] for x in self._lags.draws]
        weights[:, np.arange(len(self._trends)) != weights.sum(axis=(0, 2)).argmax()] = 0
        weights[..., (_SPREADS[0] < _SPREADS) != (self.year_factor[0] > 0.5)] = 0
        if doubt == Doubt.CHANCE:
            weights = (weights == weights.max()).astype(float)
        return weights / weights.sum()

    def exposures(self, window: Window) -> tuple[Array, Array]:
        """Dates in the window, and the exposure of each with its season."""
        if window.is_past:
            times, widths = self._history.cells.middles, self._history.cells.widths
        else:
            count = math.ceil(4 * PHASES * max(window.end - window.start, 1))
            edges = np.linspace(window.start, window.end, count + 1)
            times, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        return times, widths * self.season.factors[phase_of(times)]

    def predict(self, window: Window, doubt: Doubt, coupling: float = 0.0) -> CountMixture:
        """The law of the number of claims in the window.

        Claims that depend on their gaps move the variance of their total. `coupling` is their FGM
        parameter times their Gini coefficient, and the count takes that change on itself.
        """
        times, exposures = self.exposures(window)
        exposures = exposures * self._chances(times, window.after, window.by)
        totals, shapes = self._by_year(times, exposures)
        means, sizes = self._means(totals, shapes), _SPREADS[:, None] ** -2.0
        if window.is_past:  # the claims seen in a year tell of its factor
            means = means * (sizes + self._counts) / (sizes + self._fitted)
            sizes = sizes + self._counts
        mean = means.sum(axis=-1)
        shares = means / mean[..., None]
        spread = 1 + (shares**2 / sizes).sum(axis=-1)
        if doubt > Doubt.CHANCE:
            lever, (of_level, cross, of_slope) = (shares * shapes).sum(axis=-1), self._covariance
            spread *= 1 + of_level + 2 * lever * cross + lever**2 * of_slope
            spread *= 1 + self.season.doubt(times, exposures[0] + TINY)
        weights = self._within(doubt)
        scale, dispersion = self._renewal(window, float(np.sum(weights * mean)), coupling)
        mean *= scale
        variance = dispersion * mean + (spread - 1) * mean**2
        return CountMixture.matching(weights.ravel(), mean.ravel(), variance.ravel())

    def _renewal(self, window: Window, mean: float, coupling: float) -> tuple[float, float]:
        """What the shape of the gaps and the age do: a factor on the mean, and the dispersion."""
        history = self._history
        if self.dispersion == 1 and not coupling:
            return 1.0, 1.0
        gaps = self._gaps or Gamma(1 / self.dispersion, 1)
        gini = 1 - minimum(gaps).mean() / gaps.mean() if coupling else 0.0
        dispersion = max(self.dispersion - 2 * coupling * gini, self.dispersion / 4)
        dated = history.counts is None and history.reported is None
        adjoins = abs(window.start - history.end) <= history.step + SLACK
        if not (dated and adjoins and mean < 100 * _FORGOTTEN) or self.dispersion == 1:
            return 1.0, dispersion
        near = min(mean, _FORGOTTEN)
        age = (history.end - history.times.max()) * mean / (window.end - window.start)
        counting = Model(gaps, Constant(1))
        times = {"horizon": near * gaps.mean(), "age": min(age * gaps.mean(), gaps.isf(_OLDEST))}
        first, second = (float(moment(counting, n, **times)) for n in (1, 2))
        aged = max(mean + first - near, mean / 100)
        variance = dispersion * mean + (second - first**2) - self.dispersion * near
        return aged / mean, max(variance / aged, 0.01)
