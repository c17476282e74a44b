"""The season of claims: how their rate moves within the year. Times are in years."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model import t
from renewalsum.model._base import Array, Expr, Indices

from .families import tidy
from .fitted import REJECTED
from .likelihood import TINY

PHASES = 48
"""The year is cut into this many parts, so that quarters, months and half months are whole."""
_PATTERNS = ((4, 0), (4, 4), (4, 8), (12, 0), (24, 0), (48, 0))
"""The numbers of seasons that are tried, each with the phase at which its first one starts."""
_SPREADS = np.array([0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2])
"""Coefficients of variation of the seasons' factors, equally likely beforehand."""
_FEWEST_YEARS, _FEWEST_CLAIMS = 1.9, 15
"""A season can be told from a trend only if it is seen about twice, and from regular gaps only if
there are more claims than months."""
_FINEST_CELL, _FEWEST_CELLS, _MOST_CELLS = 1 / 384, 512, 20_000
_SWEEPS = 6
"""Rounds of proportional fitting. Years and months are nearly orthogonal, so few are needed."""
_FEWEST_EXPECTED = 0.5
"""Months that expect fewer claims make Pearson's statistic erratic, and are left out of it."""
_HARMONICS, _LEAST_RATE = 6, 0.02
"""Of the smooth season in a model. Its clock must keep running, so its rate has a floor."""


class Cells(NamedTuple):
    """The numbers of claims in short consecutive intervals."""

    edges: Array
    counts: Array

    @classmethod
    def of(cls, times: Array, end: float, step: float) -> Cells:
        """From the first claim to `end`. Each time is the start of an interval of length `step`."""
        origin, end = times.min(), max(end, times.max() + step)
        span = end - origin
        width = max(min(_FINEST_CELL, span / _FEWEST_CELLS), span / _MOST_CELLS)
        if step:
            width = step * max(round(width / step), 1)
        edges = np.append(np.arange(origin, end - width / 4, width), end)
        counts = np.histogram(np.minimum(times + step / 2, end), edges)[0].astype(float)
        if counts[0] == 1:  # this claim only marks the start of the record
            counts[0] = 0
        return cls(edges, counts)

    @property
    def middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @property
    def span(self) -> float:
        return float(self.edges[-1] - self.edges[0])


def phase_of(times: Array) -> Indices:
    return np.floor(times * PHASES).astype(int) % PHASES


def year_of(times: Array) -> Indices:
    """Calendar years, numbered from 0 without those in which no time falls."""
    return np.unique(np.floor(times), return_inverse=True)[1]


class Pattern(NamedTuple):
    """Seasons with gamma factors: the season of each phase, and each factor's mean and variance."""

    weight: float
    seasons: Indices
    means: Array
    variances: Array


class Season(NamedTuple):
    """Patterns weighted by their evidence, of which the first is flat.

    `growth` is a rough force of growth of the rate. `dispersion` is the variance of a count for
    each claim expected, within years; it is 1 unless the data reject that.
    """

    patterns: list[Pattern]
    growth: float
    dispersion: float

    @property
    def chance(self) -> float:
        """That there is a season at all."""
        return 1 - self.patterns[0].weight

    @property
    def factors(self) -> Array:
        """The rate at each phase, as a multiple of the year's mean."""
        return np.sum([x.weight * x.means[x.seasons] / x.means.mean() for x in self.patterns], 0)

    def doubt(self, times: Array, exposures: Array) -> float:
        """The squared relative error of the mean factor over these exposures."""
        by_phase = np.bincount(phase_of(times), exposures, PHASES)
        whole, found = by_phase @ self.factors, 0.0
        for weight, seasons, means, variances in self.patterns:
            shares = np.bincount(seasons, by_phase) / means.mean()
            slopes = shares - shares @ means / means.sum()
            found += weight * (slopes**2 @ variances + (shares @ means - whole) ** 2)
        return float(found / whole**2)

    def clock(self, origin: float) -> Expr:
        """A smooth clock in the time since `origin`, which gains nothing over a whole year."""
        orders = np.arange(1, _HARMONICS + 1)
        phases = (np.arange(PHASES) + 0.5) / PHASES - origin
        waves = np.exp(2j * np.pi * np.outer(phases, orders))
        terms = 2 * self.factors @ waves.conj() / PHASES
        terms *= np.sinc(orders / (_HARMONICS + 1))  # Lanczos's factors damp the ripples
        dense = np.exp(2j * np.pi * np.outer(np.linspace(0, 1, 20 * PHASES), orders))
        terms *= min(1, (1 - _LEAST_RATE) / -(dense @ terms).real.min())
        clock: Expr = t
        for order, term in zip(orders.tolist(), terms / (2 * np.pi * orders), strict=True):
            # With sines alone it reads exactly zero at the start, so that any power of it is real.
            half = tidy(math.pi) * order * t
            clock += tidy(term.real) * sp.sin(2 * half) - tidy(2 * term.imag) * sp.sin(half) ** 2
        return clock


def _baseline(cells: Cells, exposures: Array, seasons: Indices) -> tuple[Array, Array, float]:
    """The expected counts without a season, those with one, and the force of growth.

    Each year keeps its own total, so that neither a trend nor a bad year passes for a season.
    """
    years, times = year_of(cells.middles), cells.middles - cells.middles.mean()
    factors, growth = np.ones(len(times)), 0.0

    def matched(expected: Array, groups: Indices) -> Array:
        return (np.bincount(groups, cells.counts) / (np.bincount(groups, expected) + TINY))[groups]

    for _ in range(_SWEEPS):
        shares = exposures * factors * np.exp(growth * times)
        shares /= shares.sum()
        centred = times - shares @ times
        change = np.average(centred, weights=cells.counts) / (shares @ centred**2 + TINY)
        growth += float(np.clip(change * cells.span, -3, 3)) / cells.span
        base = exposures * np.exp(growth * times)
        base *= matched(base * factors, years)
        factors = matched(base, seasons)
    return base, base * factors, growth


def _dispersion(cells: Cells, expected: Array, seasons: int) -> float:
    """From Pearson's statistic on months, or on shorter periods of a short record."""
    per_year = 12 * math.ceil(min(1 / cells.span, 1e6))
    groups = np.unique(np.floor(cells.middles * per_year), return_inverse=True)[1]
    counts, means = np.bincount(groups, cells.counts), np.bincount(groups, expected)
    kept = means > _FEWEST_EXPECTED
    freedom = int(kept.sum()) - year_of(cells.middles)[-1] - seasons - 1
    if freedom < 4:
        return 1.0
    squares = float(np.sum((counts - means)[kept] ** 2 / means[kept]))
    if 2 * min(special.chdtr(freedom, squares), special.chdtrc(freedom, squares)) >= REJECTED:
        return 1.0
    # Regular gaps leave a variance of about (1 - dispersion**2) / 6 in a count of any length.
    ratio = squares / freedom
    return max(ratio - (1 - min(ratio, 1) ** 2) / (6 * means[kept].mean()), ratio / 4, 0.01)


def _layouts(cells: Cells) -> list[Indices]:
    """The season of each phase, for each pattern that these cells can show."""
    width, first = np.median(cells.widths) * PHASES, round(cells.edges[0] * PHASES)
    return [
        (np.arange(PHASES) - start) % PHASES * count // PHASES
        for count, start in _PATTERNS
        if cells.span >= _FEWEST_YEARS
        and round(width) <= PHASES // count
        and (round(width) <= PHASES // 12 or (first - start) % round(width) == 0)
    ]


def find_season(cells: Cells, seen: Array | None = None, wanted: bool = True) -> Season:
    """Weigh patterns of seasons against none, which is as likely beforehand as all of them.

    `seen` is the share of each cell's claims that is in the data.
    """
    exposures = cells.widths * (1 if seen is None else seen)
    flat = np.zeros(PHASES, dtype=int)
    layouts = _layouts(cells) if wanted and cells.counts.sum() >= _FEWEST_CLAIMS else []
    phases = phase_of(cells.middles)
    finest = max((x for x in layouts if x.max() < 12), key=np.max, default=flat)
    base, expected, growth = _baseline(cells, exposures, finest[phases])
    dispersion = _dispersion(cells, expected, int(finest.max()) + 1)
    scale = max(dispersion, 1)
    counts = np.bincount(phases, cells.counts, PHASES) / scale
    means = np.bincount(phases, base, PHASES) * counts.sum() / base.sum()
    found, logs = [Pattern(1.0, flat, np.ones(1), np.zeros(1))], [0.0]
    for seasons in layouts:
        n, mean = np.bincount(seasons, counts), np.bincount(seasons, means)
        for shape in _SPREADS**-2.0:
            factors = (shape + n) / (shape + mean)
            found.append(Pattern(1.0, seasons, factors, factors / (shape + mean)))
            # The negative binomial against the Poisson law, less its price for a known total.
            ratios = special.gammaln(shape + n) - special.gammaln(shape) + mean
            ratios += shape * math.log(shape) - (shape + n) * np.log(shape + mean)
            price = math.log1p(n.sum() / (shape * len(n))) / 2
            logs.append(ratios.sum() + price - math.log(len(layouts) * len(_SPREADS)))
    pairs = zip(found, special.softmax(logs), strict=True)
    return Season([x._replace(weight=float(w)) for x, w in pairs], growth, dispersion)
