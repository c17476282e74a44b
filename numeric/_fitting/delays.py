"""Fitting the delays of claims that are seen only once they are reported, or settled."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from renewalsum.model import Constant, Law
from renewalsum.model._base import Array, Indices
from renewalsum.numeric._evaluate import Estimate

from . import arrivals
from .families import FAMILIES, GAMMA, Family
from .laws import SAME, rank, to_try
from .likelihood import TINY, Candidate, Range, Ranking, Solution, candidate, covariance_root
from .rounding import rounded_log_chance

DELAY_FAMILIES = ("Exponential", "Gamma", "Weibull", "TransformedGamma", "Lognormal")
DELAY_NAMES = ("report", "settle")
_SHORTEST = 0.3
"""A delay of no steps is about this share of one, for choosing units and starting values."""
_NUDGE = 0.1
"""The share of a standard error by which the delays are moved, to see what follows them."""
_MOST_UNSEEN = 0.02
"""A larger share of a delay beyond the span of the data is worth a warning."""
Families = tuple[Family | None, ...]
"""Of the two delays. None is a delay that is always zero."""


class DelayFit(NamedTuple):
    """The solution's vector holds the report's parameters up to `cut`, and then the settlement's."""

    families: Families
    solution: Solution
    cut: int

    def parts(self, vector: Array) -> tuple[Array, Array]:
        return vector[: self.cut], vector[self.cut :]


class Delays:
    """The likelihood of both delays, given the date of the claim and that it was settled in time.

    `dates` has rows for occurrence, report and settlement, from zero. They are counted in steps:
    the data's own, unless there would be more than `most_steps`.
    """

    def __init__(self, dates: Array, window: Array, step: float, most_steps: int = 1024) -> None:
        self.step = window[1] / most_steps * (1 + SAME)  # so the last date is inside the last step
        if step:
            self.step = step * max(math.ceil(window[1] / step / most_steps), 1)
        ticks, self._ends = (
            np.floor((x + step / 2) / self.step).astype(int) for x in (dates, window)
        )
        rows, counts = np.unique(
            np.vstack([ticks[:1], np.diff(ticks, axis=0)]), axis=1, return_counts=True
        )
        self._dates, self._lengths, self._weights = rows[0], rows[1:], counts.astype(float)
        self._ticks = np.arange(self._ends[1] + 1)
        self._occurs = np.any(np.diff(dates, axis=0), axis=1)
        self.units = [max(np.average(x, weights=counts), _SHORTEST) for x in self._lengths]
        self.fits: dict[Families, DelayFit] = {}

    def chances(self, families: Families, parts: tuple[Array, Array], count: int) -> list[Array]:
        """For each delay, the chance of each number of steps below `count`."""
        ticks = np.arange(float(count))
        with np.errstate(all="ignore"):
            return [
                np.where(ticks == 0, 1.0, 0.0)
                if family is None
                else np.exp(rounded_log_chance(family, x, ticks, 1 / unit))
                for family, x, unit in zip(families, parts, self.units, strict=True)
            ]

    def _within(self, chances: Array, dates: Indices) -> Array:
        """The chance that a delay with these chances takes each date into the window."""
        below = np.append(0.0, np.cumsum(chances))
        low, high = (
            np.clip(x - dates, 0, len(chances)) for x in (self._ends[0], self._ends[1] + 1)
        )
        return np.maximum(below[high] - below[low], TINY)

    def seen(self, fit: DelayFit, vector: Array) -> Callable[[Array], Array]:
        """The chance that a claim of a given date is in the data."""
        report, settle = self.chances(fit.families, fit.parts(vector), len(self._ticks))
        both = np.convolve(report, settle)
        return lambda times: self._within(both, np.floor(times / self.step).astype(int))

    def _solve(self, families: Families) -> DelayFit:
        ranges: list[list[Range]] = [
            [] if family is None else family.ranges(np.maximum(x, _SHORTEST) / unit, self._weights)
            for family, x, unit in zip(families, self._lengths, self.units, strict=True)
        ]
        cut = len(ranges[0])

        def terms(vector: Array) -> Array:
            report, settle = self.chances(families, (vector[:cut], vector[cut:]), len(self._ticks))
            shown = self._within(np.convolve(report, settle), self._ticks)
            return (
                np.log(report + TINY)[self._lengths[0]]
                + np.log(settle + TINY)[self._lengths[1]]
                - np.log(shown)[self._dates]
            )

        if families not in self.fits:
            solution = Solution(terms, ranges[0] + ranges[1], self._weights)
            self.fits[families] = DelayFit(families, solution, cut)
        return self.fits[families]

    def describe(self, which: int, fit: DelayFit) -> Candidate:
        family, solution = fit.families[which], fit.solution
        assert family is not None
        parts = fit.parts(solution.vector)
        chances = self.chances(fit.families, parts, len(self._ticks))
        # The law of this delay given the date, among the claims that the window shows.
        table = chances[which] * self._within(
            chances[1 - which], self._ticks[:, None] + self._ticks
        )
        table = np.cumsum(np.insert(table, 0, 0, axis=1), axis=1)
        steps = [
            table[self._dates, self._lengths[which] + x] / table[self._dates, -1] for x in (0, 1)
        ]
        unit = self.units[which] * self.step
        named = solution.estimates(lambda x: family.named(fit.parts(x)[which], unit))
        return candidate(family.name, family.law(parts[which], unit), solution, named, steps)

    def choose(self, given: Any, criterion: str) -> tuple[DelayFit, dict[str, Ranking]]:
        """Rank the families of each delay in turn, with the other held."""
        names = to_try(given, DELAY_FAMILIES, self._weights.sum())
        held = FAMILIES.get(names[0], GAMMA) if len(names) == 1 else GAMMA
        chosen = [held if x else None for x in self._occurs]
        rankings: dict[str, Ranking] = {}
        for which in (n for n in (1, 0) if chosen[n]):
            tried: dict[str, Family] = {}

            def one(family: Family, n: int = which, tried: dict[str, Family] = tried) -> Candidate:
                tried[family.name] = chosen[n] = family
                return self.describe(n, self._solve(tuple(chosen)))

            ranking = rank(one, given, DELAY_FAMILIES, self._weights.sum(), criterion)
            chosen[which] = tried[ranking.best.name]
            rankings = {f"{DELAY_NAMES[which]} delay": ranking} | rankings
        return self._solve(tuple(chosen)), rankings


class Hidden(NamedTuple):
    """Arrivals that allow for the claims which delays hide. Their rankings, parameters and notes
    cover the delays too.
    """

    arrivals: arrivals.Arrivals
    laws: list[Law]
    seen: Callable[[Array], Array]


def fit_hidden(
    dates: Array, window: Array, step: float, given: Any, trend: Any, method: str, criterion: str
) -> Hidden:
    """Fit the delays, and then the arrivals to counts that are corrected by the chance of being seen."""
    delays = Delays(dates, window, step)
    fit, rankings = delays.choose(given, criterion)
    solution, laws, parameters = fit.solution, list[Law](), dict[str, Estimate]()
    for which, name in enumerate(DELAY_NAMES):
        if fit.families[which] is None:
            laws.append(Constant(0))
            continue
        final = delays.describe(which, fit)
        laws.append(final.law)
        parameters |= {f"{name}.{key}": x for key, x in final.parameters.items()}
    counts, grid = arrivals.periods(dates[0], window[1], step)

    def given_delays(vector: Array, trends: Any) -> arrivals.Arrivals:
        seen = delays.seen(fit, vector)((grid[:, 1:] + grid[:, :-1]) / 2)
        return arrivals.from_counts(counts, grid, seen, trends, method, criterion)

    found = given_delays(solution.vector, trend)
    # The correction for the window is itself uncertain, which adds to the errors of the trend.
    best = found.rankings["trend"].best.name
    moved = [
        given_delays(solution.vector + _NUDGE * x, best).parameters
        for x in (covariance_root(solution.covariance) if solution.regular else ())
    ]
    for name, x in found.parameters.items():
        error = math.hypot(x.error, *((y.get(name, x) - x) / _NUDGE for y in moved))
        parameters[name] = Estimate(x, error, x.method)
    notes = list(found.notes)
    if (unseen := max(law.sf(window[1]) for law in laws)) > _MOST_UNSEEN:
        notes.append(
            f"{unseen:.0%} of a fitted delay lies beyond the span of the data, so the cost leans "
            "on its extrapolation."
        )
    found = found._replace(rankings=rankings | found.rankings, parameters=parameters, notes=notes)
    return Hidden(found, laws, delays.seen(fit, solution.vector))
