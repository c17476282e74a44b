"""Fitting `Delayed` claims to a file that holds only those settled within a window.

The steps are those of Hamel (2018), sections 5.3 to 5.6. Each conditions on what the window hides.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from renewalsum.model import Constant, Cost, Delayed, Model, ParameterError
from renewalsum.model._base import Array, exact, readable
from renewalsum.model._processes import in_time
from renewalsum.numeric._evaluate import Estimate

from . import arrivals as _fit_arrivals
from .families import GAMMA, Family, names_of, rounded_log_chance, tidy
from .fitted import Fit, mean_warning, warnings_about
from .laws import data, fit_law, rank, require_enough
from .likelihood import Candidate, Range, Ranking, Solution, candidate
from .verbs import METHODS, end_of, resolution_of

_DELAY_FAMILIES = ("Exponential", "Gamma", "Weibull", "TransformedGamma", "Lognormal")
_MOST_STEPS = 1024
_NAMES = ("report", "settle")


class _Delays:
    """The likelihood of both delays, given the date of the claim and that it was settled in time.

    Dates are counted in steps. The data's own serve, unless there are very many.
    """

    def __init__(self, dates: Array, window: Array, step: float) -> None:
        self.step = (
            max(step * math.ceil(window[1] / step / _MOST_STEPS), step)
            if step
            else window[1] / (_MOST_STEPS - 1e-6)
        )
        ticks, ends = (np.floor((x + step / 2) / self.step).astype(int) for x in (dates, window))
        rows, self._weights = np.unique(
            np.vstack([ticks[:1], np.diff(ticks, axis=0)]), axis=1, return_counts=True
        )
        self._dates, self.lengths, self._ends = rows[0], rows[1:], ends
        self._ticks = np.arange(ends[1] + 1)
        self.units = [max(np.average(x, weights=self._weights), 0.3) for x in self.lengths]

    def _chances(self, families: tuple[Any, ...], vector: Array, cut: int) -> list[Array]:
        parts = zip(families, (vector[:cut], vector[cut:]), self.units, strict=True)
        return [
            np.where(self._ticks == 0, 1.0, 0.0)
            if family is None
            else np.exp(rounded_log_chance(family, x, self._ticks, 1 / unit))
            for family, x, unit in parts
        ]

    def _within(self, chances: Array, dates: Array) -> Array:
        """The chance that a delay with these chances takes each date into the window."""
        below = np.append(0.0, np.cumsum(chances))
        low, high = (
            np.clip(x - dates, 0, len(chances)) for x in (self._ends[0], self._ends[1] + 1)
        )
        return np.maximum(below[high] - below[low], 1e-300)

    def seen(self, families: tuple[Any, ...], vector: Array, cut: int) -> Callable[[Array], Array]:
        with np.errstate(all="ignore"):
            both = np.convolve(*self._chances(families, vector, cut))
        return lambda times: self._within(both, np.floor(times / self.step).astype(int))

    def solve(self, families: tuple[Any, ...]) -> tuple[Solution, int]:
        ranges: list[list[Range]] = [
            [] if family is None else family.ranges(np.maximum(x, 0.3) / unit, self._weights)
            for family, x, unit in zip(families, self.lengths, self.units, strict=True)
        ]

        def terms(vector: Array) -> Array:
            first, second = self._chances(families, vector, len(ranges[0]))
            shown = self._within(np.convolve(first, second), self._ticks)
            return (
                np.log(first + 1e-300)[self.lengths[0]]
                + np.log(second + 1e-300)[self.lengths[1]]
                - np.log(shown)[self._dates]
            )

        return Solution(terms, ranges[0] + ranges[1], self._weights * 1.0), len(ranges[0])

    def describe(
        self, which: int, families: tuple[Any, ...], solution: Solution, cut: int
    ) -> Candidate:
        family, part = families[which], (slice(cut), slice(cut, None))[which]
        with np.errstate(all="ignore"):
            chances = self._chances(families, solution.vector, cut)
        # The law of this delay given the date, among the claims that the window shows.
        table = chances[which] * self._within(
            chances[1 - which], self._ticks[:, None] + self._ticks
        )
        table = np.cumsum(np.insert(table, 0, 0, axis=1), axis=1)
        steps = [
            table[self._dates, self.lengths[which] + x] / table[self._dates, -1] for x in (0, 1)
        ]
        unit = self.units[which] * self.step
        named = solution.estimates(lambda x: family.named(x[part], unit))
        return candidate(
            family.name, family.law(solution.vector[part], unit), solution, named, steps
        )


def _growth(amounts: Array, paid: Array, settles: Array) -> tuple[Array, Array]:
    """The log level, the inflation and the delay power by quasi-likelihood, and their sandwich."""
    design = np.column_stack([np.ones(len(paid)), paid, np.log1p(settles)])
    found = np.array([math.log(amounts.mean()), 0, 0])
    for _ in range(200):
        means = np.exp(design @ found)
        bread = np.linalg.pinv((design.T * means) @ design)
        change = bread @ design.T @ (amounts - means)
        found += change / max((size := np.abs(design @ change).max()), 1)
        if size < 1e-10:
            return found, bread @ (design.T * (amounts - means) ** 2) @ design @ bread
    raise ParameterError(
        "the growth of the costs cannot be estimated, since too few are positive; give more data"
    )


def fit_closed_claims(
    times: Array,
    reported: Array,
    settled: Array,
    amounts: Array | Mapping[str, Array],
    *,
    window: tuple[float, float] | None = None,
    valuation: float | None = None,
    discount: Any = 0,
    delays: Any = None,
    claims: Any = None,
    trend: Any = "auto",
    resolution: float | None = None,
    method: str = "likelihood",
    criterion: str = "bic",
) -> Fit:
    """Fit a model with `Delayed` claims to those that were settled within `window`.

    The first three arguments are the dates of occurrence, report and settlement. `amounts` are as
    paid, zeros included: an array, or one for each cost by name. The window is by default from the
    first settlement to the last. `discount` is the force of interest, from which each cost's fitted
    inflation is taken; the costs are in money of the `valuation` date. `delays` and `claims` name the
    families to try. The rest is as in `fit`.
    """
    (method,), size = (
        names_of([method], METHODS, "the method"),
        len(data("times", times, signed=True)),
    )
    dates = np.array(
        [
            data(name, x, size, True)
            for name, x in (("times", times), ("reported", reported), ("settled", settled))
        ]
    )
    costs = {
        str(name): data(str(name), x, size)
        for name, x in (amounts if isinstance(amounts, Mapping) else {"claims": amounts}).items()
    }
    require_enough(size, "closed claims", 30)
    if (wrong := np.any(np.diff(dates, axis=0) < 0, axis=0)).any():
        raise ParameterError(
            f"claim {wrong.argmax()} is reported before it occurs, or settled before that; correct "
            "it"
        )
    ends = (
        np.array([dates[2].min(), dates[2].max()])
        if window is None
        else data("window", window, 2, True)
    )
    if not ends[0] <= dates[2].min() < dates[2].max() <= ends[1]:
        raise ParameterError(
            f"the settlements, from {dates[2].min():g} to {dates[2].max():g}, must differ and "
            "lie in the window"
        )
    if np.all(dates[0] == dates[2]):
        raise ParameterError("every claim is settled as it occurs, so there are no delays; use fit")
    origin, step = dates.min(), resolution_of(np.unique(dates), resolution)
    start, dates, ends = end_of(ends, valuation) - origin, dates - origin, ends - origin

    likelihood = _Delays(dates, ends, step)
    solve, rankings = cache(likelihood.solve), dict[str, Ranking]()
    chosen: list[Family | None] = [GAMMA if np.any(x) else None for x in np.diff(dates, axis=0)]
    for which in (n for n in (1, 0) if chosen[n]):  # each in turn, with the other held
        tried: dict[str, Family] = {}

        def one(family: Family, which: int = which, tried: dict[str, Family] = tried) -> Candidate:
            families, tried[family.name] = (
                (family, chosen[1]) if not which else (chosen[0], family),
                family,
            )
            return likelihood.describe(which, families, *solve(families))

        rankings[f"{_NAMES[which]} delay"] = ranking = rank(
            one, delays, _DELAY_FAMILIES, size, criterion
        )
        chosen[which] = tried[ranking.best.name]
    solution, cut = solve(families := tuple(chosen))
    final = [x and likelihood.describe(n, families, solution, cut) for n, x in enumerate(families)]
    parameters = {
        f"{_NAMES[n]}.{name}": y
        for n, x in enumerate(final)
        if x
        for name, y in x.parameters.items()
    }

    counts, grid = _fit_arrivals.periods(dates[0], ends[1], step)

    def arrivals_given(vector: Array, trends: Any) -> _fit_arrivals.Arrivals:
        seen = likelihood.seen(families, vector, cut)((grid[:, 1:] + grid[:, :-1]) / 2)
        return _fit_arrivals.from_counts(counts, grid, seen, trends, method, criterion)

    arrivals = arrivals_given(solution.vector, trend)
    # The correction for the window is itself uncertain, which adds to the errors of the trend.
    values, axes = np.linalg.eigh(solution.covariance)
    moved = [
        arrivals_given(solution.vector + 0.1 * x, arrivals.rankings["trend"].best.name).parameters
        for x in (axes * np.sqrt(np.abs(values))).T[: len(values) * solution.regular]
    ]
    for name, x in arrivals.parameters.items():
        parameters[name] = Estimate(
            x, math.hypot(x.error, *(10 * (y.get(name, x) - x) for y in moved)), x.method
        )

    parts, notes, force = [], list(arrivals.notes), in_time("discount", discount)
    for name, paid in costs.items():
        require_enough(int(np.count_nonzero(paid)), f"positive amounts of {name}", 20)
        terms = np.array([dates[2] - start, np.log1p(dates[2] - dates[1])])
        (_, inflation, power), covariance = _growth(paid, terms[0], dates[2] - dates[1])
        base = paid * np.exp(-inflation * terms[0] - power * terms[1])
        mixtures = ["Lognormal", "LognormalMixture", "LognormalMixture3"][
            : 1 + (size >= 100) + (size >= 1000)
        ]
        rankings[name] = ranking = fit_law(base, claims or mixtures, criterion=criterion)
        for key, x, n in (("inflation", inflation, 1), ("delay_power", power, 2)):
            parameters[f"{name}.{key}"] = Estimate(
                x, math.sqrt(covariance[n, n]), "quasi-likelihood"
            )
        level = math.sqrt(abs(terms.mean(axis=1) @ covariance[1:, 1:] @ terms.mean(axis=1)))
        for (
            key,
            x,
        ) in ranking.best.parameters.items():  # deflating by estimates moves every location
            shift = level * (
                1 if key.startswith("mu") else abs(x) * key.startswith(("rate", "scale"))
            )
            parameters[f"{name}.{key}"] = Estimate(x, math.hypot(x.error, shift), x.method)
        parts.append(
            Cost(ranking.best.law, readable(exact(force) - exact(tidy(inflation))), tidy(power))
        )
        notes += mean_warning(ranking.best.law, base, name)

    laws = [x.law if x else Constant(0) for x in final]
    if (unseen := max(law.sf(ends[1]) for law in laws)) > 0.02:
        notes.append(
            f"{unseen:.0%} of a fitted delay lies beyond the span of the data, so the cost leans "
            "on its extrapolation."
        )
    rankings = (
        dict(sorted(rankings.items(), key=lambda x: x[0] != "report delay")) | arrivals.rankings
    )
    return Fit(
        Model(
            arrivals.gaps, Delayed(laws[0], laws[1], tuple(parts)), discount, trend=arrivals.trend
        ),
        0.0,
        float(start),
        float(origin),
        parameters,
        rankings,
        (
            *warnings_about(rankings),
            *notes,
            "A closed-claim file hides the latest claims, so the age is unknown, and taken as "
            "zero.",
        ),
        _times=(dates[0] + step / 2, np.ones(size)),
        _seen=likelihood.seen(families, solution.vector, cut),
    )
