"""Fitting gaps and a trend: to the times of claims, or to their counts in periods."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model import Exponential, Gamma, Law, t
from renewalsum.model._base import Array, Expr
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._renewal import curve

from .families import GAMMA, Family, names_of, tidy
from .fitted import REJECTED, Remark
from .laws import rank, require_enough
from .likelihood import TINY, Candidate, Range, Ranking, Solution, candidate, slopes
from .rounding import rounded_log_chance, rounded_sf

GAP_FAMILIES = ("Exponential", "Gamma", "Erlang", "Weibull", "Lognormal", "Hyperexponential")
_FEWEST_FOR_A_TREND = 20
_LEAST_SCATTER = 1e-3
"""Counts that are all alike are taken to have this variance for each claim, and not none."""
_FEWEST_EXPECTED = 0.05
"""A period that expects fewer claims would take over Pearson's statistic with a single one."""
_DISPERSIONS = (0.01, 1e4)
"""The squared coefficients of variation that fitted gaps may have, so that they can be solved."""
_SEASON_POINTS = 2049
"""A seasonal clock is tabulated at several points a day, since a likelihood reads it often."""
_SLOPE_STEP = 1e-5
"""The relative step of the difference that gives a clock's rate, good to ten digits."""


class Trend(NamedTuple):
    """A family of clocks. Times are in units of the span of the data, on which each reads 1."""

    ranges: list[Range]
    shape: Callable[[Array, Array], Array]
    named: Callable[[Array, float], dict[str, float]]
    expr: Callable[..., Expr] | None

    def clock(self, vector: Array, times: Array) -> Array:
        return self.shape(vector, times) / self.shape(vector, np.ones(1))

    def trend(self, vector: Array, span: float) -> Expr | None:
        """The clock in the user's unit of time, which reads about `span` at `span`."""
        if self.expr is None:
            return None
        expr = self.expr(*map(tidy, self.named(vector, span).values()))
        return tidy(span / float(expr.subs(t, span))) * expr


def clocks(season: Expr | None, span: float) -> Mapping[str, Trend]:
    """The trends, each running on a seasonal clock if there is one."""
    if season is None:
        return TRENDS
    phases = np.linspace(0, 1, _SEASON_POINTS)
    leads = curve(season)(phases) - phases

    def on_the_season(trend: Trend) -> Trend:
        return trend._replace(
            shape=lambda v, x: trend.shape(v, x + np.interp(x * span % 1, phases, leads) / span),
            expr=lambda *x: season if trend.expr is None else trend.expr(*x).subs(t, season),
        )

    return {name: on_the_season(trend) for name, trend in TRENDS.items()}


def _humps(vector: Array, span: float) -> dict[str, float]:
    first, second = np.exp(vector[1:3]), np.exp(vector[3:5])
    return {
        "weight": special.expit(vector[0]),
        "shape_1": first[0],
        "rate_1": first[0] / first[1] / span,
        "shape_2": second[0],
        "rate_2": second[0] / second[1] / span,
    }


def _hump_shape(vector: Array, times: Array) -> Array:
    weight, a, b, c, d = _humps(vector, 1.0).values()
    return weight * special.gammainc(a, b * times) + (1 - weight) * special.gammainc(c, d * times)


def _hump(shape: float, rate: float) -> Expr:
    return sp.lowergamma(shape, rate * t, evaluate=False) * tidy(1 / math.gamma(shape))


TRENDS = {
    "none": Trend([], lambda _, x: x, lambda *_: {}, None),
    "power": Trend(
        [(0.0, -2.5, 2.5)],
        lambda v, x: x ** math.exp(v[0]),
        lambda v, _: {"power": math.exp(v[0])},
        lambda b: t**b,
    ),
    "exponential": Trend(
        [(0.0, -25, 25)],
        lambda v, x: x * special.exprel(v[0] * x),
        lambda v, span: {"growth": v[0] / span},
        lambda b: sp.exp(b * t) - 1 if b else t,
    ),
    "gamma-mixture": Trend(
        [(0.0, -6, 6), (1.0, -1, 4.5), (-1.2, -4, 2), (2.3, -1, 4.5), (-0.2, -4, 2)],
        _hump_shape,
        _humps,
        lambda w, a, b, c, d: w * _hump(a, b) + tidy(1 - w) * _hump(c, d),
    ),
}


class Arrivals(NamedTuple):
    gaps: Law
    trend: Expr | None
    rankings: dict[str, Ranking]
    parameters: dict[str, Estimate]
    notes: list[str]


class _Joint(NamedTuple):
    """One family of gaps and one trend, fitted together."""

    gaps: Candidate
    trend: Candidate
    trend_vector: Array


def trend_names(given: Any, claims: float) -> list[str]:
    """The gamma mixture dies out beyond the data, so it is tried only on request."""
    if isinstance(given, str) and given == "auto":
        return ["none", "power", "exponential"][: 3 if claims >= _FEWEST_FOR_A_TREND else 1]
    return names_of("none" if given is None else given, list(TRENDS), "the trend")


def _labelled(**parts: Any) -> dict[str, Estimate]:
    return {f"{part}.{name}": x for part, found in parts.items() for name, x in found.items()}


def from_times(
    times: Array,
    span: float,
    step: float,
    families: Any,
    trends: Any,
    criterion: str,
    season: Expr | None = None,
) -> Arrivals:
    """`times` are sorted, and rounded to `step`. The last gap is still open at `span`."""
    count, cell, starts = len(times) - 1, step / span, times / span
    ticks = np.rint(np.diff(times) / step) if step else np.zeros(count)
    plain = np.maximum(np.diff(starts), cell / 3) * count
    distinct, index = np.unique(ticks, return_inverse=True)
    by_name = clocks(season, span)

    def gaps(trend: Trend, vector: Array) -> tuple[Array, Array]:
        """On the clock: each gap, or if dates are rounded its step; and the open gap."""
        low, high, end = (
            trend.clock(vector, x) * count
            for x in (starts, starts + cell, np.array([1 + cell / 2]))
        )
        lengths, widths = np.diff(low + high) / 2, (high - low)[1:]
        if step:
            lengths = np.where(ticks > 0, lengths / np.maximum(ticks, 1), widths)
        return np.maximum(lengths, TINY), np.maximum(end - (low[-1] + high[-1]) / 2, TINY)

    def fit(family: Family, name: str, start: Array | None = None) -> _Joint:
        trend, own = by_name[name], family.ranges(plain, np.ones(count))
        cut = len(own)

        def terms(vector: Array) -> Array:
            lengths, still = gaps(trend, vector[cut:])
            if not step:
                around = starts[1:] * np.array([[1 - _SLOPE_STEP], [1 + _SLOPE_STEP]])
                before, after = trend.clock(vector[cut:], around)
                rates = count * (after - before) / (2 * _SLOPE_STEP * times[1:])
                seen = family.log_pdf(vector[:cut], lengths) + np.log(rates)
            elif trend.expr is not None:
                seen = rounded_log_chance(family, vector[:cut], ticks, lengths)
            else:
                seen = rounded_log_chance(family, vector[:cut], distinct, cell * count)[index]
            return np.append(seen, family.log_sf(vector[:cut], still))

        more = trend.ranges
        if start is not None:
            more = [(x, low, high) for x, (_, low, high) in zip(start, more, strict=True)]
        # Rounding one date moves two gaps, so neighbours are dependent where that matters.
        solution = Solution(terms, own + more, block=min(count // 40, 8) * bool(cell * count > 0.1))
        vector, (lengths, still) = solution.vector, gaps(trend, solution.vector[cut:])
        with np.errstate(all="ignore"):
            tails = [
                rounded_sf(family, vector[:cut], ticks - x, lengths)
                if step
                else np.exp(family.log_sf(vector[:cut], lengths))
                for x in (1, 0)
            ]
            steps = 1 - np.column_stack([tails, [np.exp(family.log_sf(vector[:cut], still))[0], 0]])
        found = candidate(
            family.name,
            family.law(vector[:cut], span / count),
            solution,
            solution.estimates(lambda x: family.named(x[:cut], span / count)),
            steps,
        )
        clock = solution.estimates(lambda x: trend.named(x[cut:], span)) if trend.ranges else {}
        law = trend.trend(vector[cut:], span)
        of_trend = dataclasses.replace(found, name=name, law=law, parameters=clock)
        return _Joint(found, of_trend, vector[cut:])

    tried = {name: fit(GAMMA, name) for name in trend_names(trends, count)}
    by_trend = Ranking((x.trend for x in tried.values()), criterion)
    joint = {GAMMA.name: tried[by_trend.best.name]}

    def under_the_trend(family: Family) -> Candidate:
        if family is not GAMMA:
            joint[family.name] = fit(family, by_trend.best.name, joint[GAMMA.name].trend_vector)
        return joint[family.name].gaps

    by_gaps = rank(under_the_trend, families, GAP_FAMILIES, count, criterion)
    best, trend, _ = joint[by_gaps.best.name]
    parameters = _labelled(gaps=best.parameters, trend=trend.parameters)
    return Arrivals(best.law, trend.law, {"gaps": by_gaps, "trend": by_trend}, parameters, [])


def from_counts(
    counts: Array,
    grid: Array,
    seen: Array,
    trends: Any,
    method: str,
    criterion: str,
    season: Expr | None = None,
) -> Arrivals:
    """Each period is a row of `grid`, and `seen` is the share of the claims observed in each cell.

    The mean counts give the trend. Their scatter gives the shape of gamma gaps, since over many gaps
    a renewal count has the variance mean / shape + (1 - 1 / shape**2) / 6.
    """
    require_enough(len(counts), "periods", 4)
    require_enough(int(counts.sum()), "claims")
    span, level = grid[-1, -1], counts.sum() / np.average(seen, weights=np.diff(grid))
    by_name = clocks(season, span)

    def means(name: str, vector: Array) -> Array:
        shares = (np.diff(by_name[name].clock(vector[1:], grid / span)) * seen).sum(axis=1)
        return level * math.exp(vector[0]) * shares + TINY

    def solve(name: str) -> Solution:
        def terms(vector: Array) -> Array:
            expected = means(name, vector)
            if method == "least-squares":
                return -((counts - expected) ** 2) / (2 * counts.mean())
            return special.xlogy(counts, expected / np.maximum(counts, 1)) - expected + counts

        return Solution(terms, [(0.0, -20, 20), *TRENDS[name].ranges])

    def scatter(name: str) -> tuple[float, int]:
        """Pearson's ratio of variance to mean, and its degrees of freedom."""
        expected = means(name, solutions[name].vector)
        freedom = len(counts) - len(solutions[name].vector)
        squares = (counts - expected) ** 2 / np.maximum(expected, _FEWEST_EXPECTED)
        return float(squares.sum()) / freedom, freedom

    names = trend_names(trends, counts.sum())
    require_enough(
        len(counts), "periods for this trend", max(len(TRENDS[x].ranges) for x in names) + 3
    )
    solutions = {name: solve(name) for name in names}
    least = max(min(scatter(name)[0] for name in names), _LEAST_SCATTER)
    found = []
    for name, solution in solutions.items():
        # The sandwich, with a variance in proportion to each mean. It is steadier than raw squares.
        expected = means(name, solution.vector)
        jacobian = slopes(partial(means, name), solution.vector)
        weighted = jacobian / (1 if method == "least-squares" else expected[:, None])
        bread = np.linalg.pinv(weighted.T @ jacobian)
        solution.covariance = (
            bread
            @ (weighted.T * expected)
            @ weighted
            @ bread
            * max(scatter(name)[0], _LEAST_SCATTER)
        )
        solution.log_likelihood /= least

        def named(x: Array, name: str = name) -> dict[str, float]:
            return {"rate": level * math.exp(x[0]) / span} | TRENDS[name].named(x[1:], span)

        law = by_name[name].trend(solution.vector[1:], span)
        found.append(
            candidate(name, law, solution, solution.estimates(named, method.replace("-", " ")))
        )
    by_trend = Ranking(found, criterion)
    (ratio, freedom), parameters = scatter(by_trend.best.name), dict(by_trend.best.parameters)
    rate, share = parameters.pop("rate"), np.average(seen.mean(axis=1), weights=counts)
    chance = 2 * min(x(freedom, ratio * freedom) for x in (special.chdtr, special.chdtrc))
    spread = whole = 1 + (ratio - 1) / share  # hiding claims at random makes counts more Poisson
    for _ in range(3):
        excess = (1 - min(spread, 2) ** 2) / (6 * max(counts.mean() / share, 2))
        spread = float(np.clip(whole - excess, *_DISPERSIONS))
    shape = Estimate(1 / spread, ratio * math.sqrt(2 / freedom) / share / spread**2, "moments")
    gaps = Exponential(tidy(rate)) if chance >= REJECTED else Gamma(tidy(shape), tidy(shape * rate))
    note = Remark(
        f"The arrivals are fitted to the counts in {len(counts)} periods, whose variance is "
        f"{ratio:.2f} times their mean. "
        + (
            f"That suits Poisson arrivals (p = {chance:.2f})."
            if chance >= REJECTED
            else "That rules out Poisson arrivals, so the gaps are gamma with the same scatter."
        )
    )
    arrivals = {
        "rate": rate,
        "dispersion": Estimate(ratio, ratio * math.sqrt(2 / freedom), "moments"),
    }
    parameters = _labelled(
        arrivals=arrivals, gaps={"shape": shape} if chance < REJECTED else {}, trend=parameters
    )
    return Arrivals(gaps, by_trend.best.law, {"trend": by_trend}, parameters, [note])


def periods(times: Array, span: float, step: float) -> tuple[Array, Array]:
    """The counts in some 30 to 60 periods of whole steps, and a grid with a row for each period."""
    wanted, end = int(np.clip(len(times) // 20, 10, 60)), span + step
    edges = np.linspace(0, end, wanted + 1)
    if step:
        edges = np.unique(np.rint(edges / step)) * step
    counts = np.histogram(np.minimum(times + step / 2, edges[-1]), edges)[0] * 1.0
    return counts, np.linspace(edges[:-1], edges[1:], 13, axis=1)
