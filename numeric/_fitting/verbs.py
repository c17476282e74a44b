"""From the dates and amounts of claims, or their counts, to a model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.model import FGM, Constant, Empirical, Law, Model, ParameterError
from renewalsum.model._base import Array, Bound, real, value
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._renewal import curve

from . import arrivals as _fit_arrivals
from .families import GAMMA, names_of, tidy
from .fitted import Fit, mean_warning, warnings_about
from .laws import SAME, data, fit_amounts, nonnegative, require_enough
from .likelihood import Ranking, Solution, candidate

MOST_GAPS, MOST_PER_STEP = 20_000, 2
"""Beyond either, the arrivals are fitted to counts."""
METHODS = ("likelihood", "least-squares")


def resolution_of(times: Array, given: float | None) -> float:
    """The step of which all the gaps are multiples, if there is one. Ties show that there is."""
    if given is not None:
        return nonnegative("resolution", given)
    gaps = np.diff(np.unique(times))
    if not gaps.size:
        return 0.0
    for step in gaps.min() / np.arange(1, 8):
        if (
            step > 1e-9 * np.ptp(times)
            and np.abs(gaps / step - np.rint(gaps / step)).max() < 1e-3
            and (len(gaps) > 10)
        ):
            return float(gaps.sum() / np.rint(gaps / step).sum())
    return float(gaps.min()) if len(gaps) < len(times) - 1 else 0.0


def end_of(times: Array, valuation: float | None) -> float:
    end = times.max() if valuation is None else real(value("valuation", valuation))
    Bound("the valuation cannot precede the data: it", end, ">=", float(times.max())).check()
    return float(end)


def _centred_ranks(values: Array) -> Array:
    """From -1 to 1, with ties sharing their middle."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((2 * np.cumsum(counts) - counts) / len(values) - 1)[index]


def _dependence(times: Array, clock: Array, amounts: Array) -> tuple[Estimate, float]:
    """The FGM parameter and the p-value of zero, from the ranks of gaps and claims.

    Under FGM a claim's centred rank has the mean omega / 3 times that of its gap. The order within
    one date is unknown, so both are averaged over the claims of each date.
    """
    group = np.unique(times, return_inverse=True)[1][1:]
    sizes = np.bincount(group)
    gaps, claims = (
        np.bincount(group, _centred_ranks(x)) / np.maximum(sizes, 1)
        for x in (np.round(np.diff(clock) / clock[-1], 12), amounts[1:])
    )
    if not (leverage := sizes[1:] @ gaps[1:] ** 2):
        return Estimate(0.0, math.inf, "moments"), math.nan
    omega, error = 3 * (sizes * gaps)[1:] @ claims[1:] / leverage, math.sqrt(3 / leverage)
    return Estimate(float(np.clip(omega, -1, 1)), error, "moments"), 2 * float(
        special.ndtr(-abs(omega) / error)
    )


def _claims(
    amounts: Array | None, given: Any, threshold: float | None, criterion: str
) -> tuple[Law, dict[str, Ranking], list[str]]:
    if isinstance(given, Law):
        return given, {}, []
    if amounts is None:
        return Constant(1), {}, ["There are no amounts, so each claim counts as 1."]
    if not amounts.any():
        raise ParameterError("every amount is zero; leave the amounts out to fit the count alone")
    if np.ptp(amounts) <= SAME * amounts.max():
        return Constant(float(amounts[0])), {}, [f"Every amount is {amounts[0]:g}."]
    if isinstance(given, str) and given.lower() == "empirical":
        return (
            Empirical(tuple(amounts)),
            {},
            ["The claims are resampled, so none exceeds the largest seen."],
        )
    ranking, notes = fit_amounts(amounts, given, threshold, criterion)
    if (kinds := len(np.unique(amounts))) <= min(len(amounts) / 4, 12):
        notes.append(
            f"Poor fit: the amounts take only {kinds} values, which no continuous law does. Set "
            "the claims to empirical."
        )
    return (
        ranking.best.law,
        {"claims": ranking},
        [*notes, *mean_warning(ranking.best.law, amounts, "claims")],
    )


def _of_claims(rankings: dict[str, Ranking]) -> dict[str, Estimate]:
    return {
        f"claims.{name}": x
        for ranking in rankings.values()
        for name, x in ranking.best.parameters.items()
    }


def fit(
    times: ArrayLike,
    amounts: ArrayLike | None = None,
    *,
    valuation: float | None = None,
    discount: Any = 0,
    gaps: Any = None,
    claims: Any = None,
    trend: Any = "auto",
    dependence: bool | None = None,
    threshold: float | None = None,
    resolution: float | None = None,
    method: str = "likelihood",
    criterion: str = "bic",
) -> Fit:
    """Fit a model to the times of claims, in any order and any one unit, and their amounts.

    `valuation` is the time up to which there are no more claims; by default, that of the last.
    `gaps` and `claims` name the families to try, and `claims` may also be "empirical" or a law.
    `trend` is "auto", or some of "none", "power", "exponential" and "gamma-mixture". `dependence`
    forces the FGM copula in or out. `threshold` is the amount below which claims go unrecorded, and
    `resolution` the step to which times are rounded; both are found from the data by default.
    `method="least-squares"` fits the arrivals to counts in periods, as Hamel (2018) does.

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 50), rs.Lognormal(7, 1))
    >>> past = rs.numeric.simulate_claims(book, horizon=20, seed=1)
    >>> found = fit(past.times, past.amounts, valuation=20, discount=0.04)
    >>> found.model.gaps.shape, found.rankings["claims"].best.name, found.model.trend
    (2, 'Lognormal', None)
    """
    times, (method,) = data("times", times, signed=True), names_of([method], METHODS, "the method")
    require_enough(len(times), "claims")
    amounts = None if amounts is None else data("amounts", amounts, len(times))
    order = np.argsort(times) if amounts is None else np.lexsort((amounts, times))
    origin, step = float(times.min()), resolution_of(times, resolution)
    span, times = end_of(times, valuation) - origin, times[order] - origin
    amounts = None if amounts is None else amounts[order]
    require_enough(len(np.unique(times)), "different dates", 4)
    if not step and not np.all(np.diff(times) > 0):
        raise ParameterError(
            "some times are tied, so they are rounded; give their step as resolution="
        )
    crowded = len(times) > MOST_GAPS or len(times) * step > MOST_PER_STEP * (times[-1] + step)
    if crowded or method == "least-squares":
        if gaps is not None:
            raise ParameterError(
                "these arrivals are fitted to counts, which cannot tell families of gaps apart; "
                "leave out gaps"
            )
        counts, grid = _fit_arrivals.periods(times, span, step)
        arrivals = _fit_arrivals.from_counts(
            counts, grid, np.ones_like(grid[:, 1:]), trend, method, criterion
        )
    else:
        arrivals = _fit_arrivals.from_times(times, span, step, gaps, trend, criterion)
    law, rankings, notes = _claims(amounts, claims, threshold, criterion)
    parameters, copula, chance = arrivals.parameters | _of_claims(rankings), None, math.nan
    if amounts is not None and np.ptp(amounts) > 0:
        omega, chance = _dependence(
            times, times if arrivals.trend is None else curve(arrivals.trend)(times), amounts
        )
        parameters["dependence.omega"] = omega
        if (
            chance < 2 * special.ndtr(-math.sqrt(max(math.log(len(times)), 4)))
            if dependence is None
            else dependence
        ):
            copula = FGM(tidy(omega))
    if np.diff(times).max() > span / 2 and len(times) > 20:
        notes.append("One gap covers over half of the period; check the first and last dates.")
    if span - times[-1] > 3 * np.diff(times).max():
        notes.append(
            "The time since the last claim is over three times the longest gap, and the fit takes "
            "it as free of claims. If the data are out of date, give an earlier valuation."
        )
    if len(times) < 30:
        notes.append(f"With only {len(times)} claims, the choice of laws is very uncertain.")
    rankings = arrivals.rankings | rankings
    return Fit(
        Model(arrivals.gaps, law, discount, copula, arrivals.trend),
        float(span - times[-1]),
        span,
        origin,
        parameters,
        rankings,
        (*warnings_about(rankings), *arrivals.notes, *notes),
        chance,
        (times, np.ones(len(times))),
    )


def fit_counts(
    counts: ArrayLike,
    totals: ArrayLike | None = None,
    *,
    period: ArrayLike = 1,
    discount: Any = 0,
    claims: Any = None,
    trend: Any = "auto",
    method: str = "likelihood",
    criterion: str = "bic",
) -> Fit:
    """Fit a model to the numbers of claims in consecutive periods, each of length `period`.

    The arrivals are Poisson unless the scatter of the counts rules that out. `totals`, the amount of
    each period, give gamma claims; or `claims` is a law. The age is unknown, and taken as zero.

    >>> fit_counts([61, 70, 58, 66, 72, 57]).model.gaps
    Exponential(rate=64.0)
    """
    counts, (method,) = data("counts", counts), names_of([method], METHODS, "the method")
    if np.any(counts % 1):
        raise ParameterError(f"counts must be whole numbers, not {counts[counts % 1 > 0][0]:g}")
    lengths = data("period", period if np.ndim(period) else [period] * len(counts), len(counts))
    Bound("period", float(lengths.min(initial=1)), ">").check()
    edges = np.append(0, np.cumsum(lengths))
    grid = np.column_stack([edges[:-1], edges[1:]])
    arrivals = _fit_arrivals.from_counts(
        counts, grid, np.ones((len(counts), 1)), trend, method, criterion
    )
    if not isinstance(claims, Law | None):
        raise ParameterError(
            "totals cannot tell families of claims apart; give claims a law, or leave it out"
        )
    law, rankings, notes = _claims(None, claims, 0, criterion)
    if totals is not None and claims is None:
        rankings, notes = {"claims": _from_totals(counts, data("totals", totals, len(counts)))}, []
        law = rankings["claims"].best.law
    parameters, rankings = arrivals.parameters | _of_claims(rankings), arrivals.rankings | rankings
    return Fit(
        Model(arrivals.gaps, law, discount, trend=arrivals.trend),
        0.0,
        float(edges[-1]),
        0.0,
        parameters,
        rankings,
        (*warnings_about(rankings), *arrivals.notes, *notes),
        _times=(np.linspace(edges[:-1], edges[1:], 11)[1::2].ravel(), np.tile(counts / 5, 5)),
    )


def _from_totals(counts: Array, totals: Array) -> Ranking:
    """A sum of gamma claims is gamma."""
    if np.any((counts > 0) != (totals > 0)):
        raise ParameterError(
            "a period has claims and no total, or a total and no claims; correct it"
        )
    unit, kept = totals.sum() / counts.sum(), counts > 0
    counts, totals = counts[kept], totals[kept] / unit

    def parts(vector: Array) -> tuple[Array, Array]:
        return counts * math.exp(vector[1]), totals * math.exp(vector[1] - vector[0])

    def terms(vector: Array) -> Array:
        shapes, scaled = parts(vector)
        return shapes * np.log(scaled) - scaled - special.gammaln(shapes) - np.log(totals * unit)

    solution = Solution(terms, [(0.0, -5, 5), (0.0, -6, 10)])
    named, levels = (
        solution.estimates(lambda x: GAMMA.named(x, unit)),
        special.gammainc(*parts(solution.vector)),
    )
    return Ranking(
        [candidate("Gamma", GAMMA.law(solution.vector, unit), solution, named, (levels, levels))]
    )
