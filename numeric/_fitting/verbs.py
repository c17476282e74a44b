"""From the dates and amounts of claims, or their counts, to a model."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.model import FGM, Constant, Empirical, Law, Model, ParameterError
from renewalsum.model._base import Array, Bound, Expr, Record, exact, readable, real, value
from renewalsum.model._processes import in_time
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._renewal import curve

from .amounts import Cap, Totals, centred_ranks, checked_inflation, fit_amounts, has_few_values
from .arrivals import Arrivals, from_counts, from_times, periods
from .delays import fit_hidden
from .families import GAMMA, names_of, tidy
from .fitted import REJECTED, Fit, Remark, mean_warning, warnings_about
from .laws import SAME, data, nonnegative, require_enough
from .likelihood import Ranking, significant
from .season import Cells, find_season

MOST_GAPS, MOST_PER_STEP = 20_000, 2
"""Beyond either, the arrivals are fitted to counts."""
NEARLY_WHOLE = 1e-3
"""A number of steps is whole to within this, since times in years are often written to few digits."""
METHODS = ("likelihood", "least-squares")


def resolution_of(times: Array, given: float | None) -> float:
    """The step of which all the gaps are multiples, if there is one. Ties show that there is."""
    if given is not None:
        return nonnegative("resolution", given)
    gaps = np.diff(np.unique(times))
    if not gaps.size:
        return 0.0
    for step in gaps.min() / np.arange(1, 8):
        whole = np.abs(gaps / step - np.rint(gaps / step)).max() < NEARLY_WHOLE
        if whole and step > SAME * np.ptp(times) and len(gaps) > 10:
            return float(gaps.sum() / np.rint(gaps / step).sum())
    return float(gaps.min()) if len(gaps) < len(times) - 1 else 0.0


def end_of(times: Array, valuation: float | None) -> float:
    end = times.max() if valuation is None else real(value("valuation", valuation))
    Bound("the valuation cannot precede the data: it", end, ">=", float(times.max())).check()
    return float(end)


def _dependence(times: Array, clock: Array, amounts: Array) -> tuple[Estimate, float]:
    """The FGM parameter and the p-value of zero, from the ranks of gaps and claims.

    Under FGM a claim's centred rank has the mean omega / 3 times that of its gap. The order within
    one date is unknown, so both are averaged over the claims of each date.
    """
    group = np.unique(times, return_inverse=True)[1][1:]
    sizes = np.bincount(group)
    gaps, claims = (
        np.bincount(group, centred_ranks(x)) / np.maximum(sizes, 1)
        for x in (np.round(np.diff(clock) / clock[-1], 12), amounts[1:])
    )
    if not (leverage := sizes[1:] @ gaps[1:] ** 2):
        return Estimate(0.0, math.inf, "moments"), math.nan
    omega, error = 3 * (sizes * gaps)[1:] @ claims[1:] / leverage, math.sqrt(3 / leverage)
    return Estimate(float(np.clip(omega, -1, 1)), error, "moments"), 2 * float(
        special.ndtr(-abs(omega) / error)
    )


class _Claims(NamedTuple):
    """The law of a claim in the money of time zero, and how it was found."""

    law: Law
    rankings: dict[str, Ranking]
    notes: list[str]
    inflation: float = 0.0
    threshold: float = 0.0

    @property
    def parameters(self) -> dict[str, Estimate]:
        found = (x.best.parameters for x in self.rankings.values())
        return {f"claims.{name}": x for named in found for name, x in named.items()}


def is_empirical(given: Any) -> bool:
    return isinstance(given, str) and given.lower() == "empirical"


def _claims(
    amounts: Array | None,
    times: Array,
    given: Any,
    cap: Cap,
    threshold: float | None,
    inflation: float | None,
    criterion: str,
) -> _Claims:
    force = inflation or 0.0
    if isinstance(given, Law):
        return _Claims(cap.on(given), {}, [], force)
    if amounts is None:
        return _Claims(
            Constant(1), {}, [Remark("There are no amounts, so each claim counts as 1.")]
        )
    if not amounts.any():
        raise ParameterError("every amount is zero; leave the amounts out to fit the count alone")
    if np.ptp(amounts) <= SAME * amounts.max():
        law = Constant(min(float(amounts[0]), cap.limit))
        return _Claims(law, {}, [f"Every amount is {amounts[0]:g}."], force)
    if is_empirical(given):
        resampled = Empirical(tuple(np.minimum(amounts * np.exp(-force * times), cap.limit)))
        note = "The claims are resampled, so none exceeds the largest seen."
        return _Claims(resampled, {}, [note], force)
    ranking, floor, force, notes = fit_amounts(
        amounts, times, cap, given, threshold, inflation, criterion
    )
    if has_few_values(amounts):
        notes.append(
            f"Poor fit: the amounts take only {len(np.unique(amounts))} values, which no "
            "continuous law does. Set the claims to empirical."
        )
    if cap.limit <= cap.cut and not (force and floor):  # otherwise the data show no such mean
        level = np.minimum(amounts * np.exp(-force * times), cap.limit)
        notes += mean_warning(ranking.best.law, level, "claims")
    return _Claims(ranking.best.law, {"claims": ranking}, notes, force, floor)


def net_of(discount: Any, inflation: float) -> Any:
    """The force of interest less that of inflation."""
    if not inflation:
        return discount
    if isinstance(discount, Record):
        raise ParameterError(
            f"the amounts inflate at {inflation:.3g}, which cannot be taken off a "
            f"{type(discount).__name__}; lower its level yourself, and give inflation=0"
        )
    return readable(exact(in_time("discount", discount)) - exact(inflation))


def _season(times: Array, origin: float, span: float, step: float) -> Expr | None:
    found = find_season(Cells.of(origin + times, origin + span, step))
    return found.clock(origin) if found.chance > 1 - REJECTED else None


def _arrivals(
    times: Array,
    span: float,
    step: float,
    gaps: Any,
    trend: Any,
    method: str,
    criterion: str,
    season: Expr | None,
) -> Arrivals:
    crowded = len(times) > MOST_GAPS or len(times) * step > MOST_PER_STEP * (times[-1] + step)
    if not crowded and method != "least-squares":
        return from_times(times, span, step, gaps, trend, criterion, season)
    _refuse_gaps(gaps)
    counts, grid = periods(times, span, step)
    return from_counts(counts, grid, np.ones_like(grid[:, 1:]), trend, method, criterion, season)


def _refuse_gaps(gaps: Any) -> None:
    if gaps is not None:
        raise ParameterError(
            "these arrivals are fitted to counts, which cannot tell families of gaps apart; "
            "leave out gaps"
        )


def _notes_on_times(times: Array, span: float) -> list[str]:
    notes, longest = [], np.diff(times).max()
    if longest > span / 2 and len(times) > 20:
        notes.append("One gap covers over half of the period; check the first and last dates.")
    if span - times[-1] > 3 * longest:
        notes.append(
            "The time since the last claim is over three times the longest gap, and the fit takes "
            "it as free of claims. If the data are out of date, give an earlier valuation."
        )
    if len(times) < 30:
        notes.append(f"With only {len(times)} claims, the choice of laws is very uncertain.")
    return notes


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
    inflation: float | None = 0,
    limit: float | None = None,
    until: float | None = None,
    reported: ArrayLike | None = None,
    delays: Any = None,
    season: bool = False,
) -> Fit:
    """Fit a model to the times of claims, in any order and any one unit, and their amounts.

    `valuation` is the time up to which there are no more claims; by default, that of the last.
    `gaps` and `claims` name the families to try, and `claims` may also be "empirical" or a law.
    `trend` is "auto", or some of "none", "power", "exponential" and "gamma-mixture". `dependence`
    forces the FGM copula in or out. `threshold` is the amount below which claims go unrecorded, and
    `resolution` the step to which times are rounded; both are found from the data by default.
    `method="least-squares"` fits the arrivals to counts in periods, as Hamel (2018) does.

    `inflation` is the force at which amounts grow, or None to test and fit it. The claims are then
    in the money of the valuation, and the model's discount is net of it. `limit` caps each claim;
    by default it is where the amounts pile up, if they do. `until` ends the data before the
    valuation. With `reported` dates, claims not yet reported are allowed for, and `delays` names
    the families to try. `season=True` says that times are in years, and tests for a season.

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
    end = end_of(times, valuation if until is None else until)
    span = end - origin
    start = end_of(np.array([end]), valuation) - origin
    times = times[order] - origin
    amounts = None if amounts is None else amounts[order]
    require_enough(len(np.unique(times)), "different dates", 4)
    if not step and not np.all(np.diff(times) > 0):
        raise ParameterError(
            "some times are tied, so they are rounded; give their step as resolution="
        )
    late = (
        None if reported is None else data("reported", reported, len(times), True)[order] - origin
    )
    seen: Callable[[Array], Array] = np.ones_like
    if late is None or np.all(late == times):
        if late is None and delays is not None:
            raise ParameterError("delays does not apply without the dates of report; leave it out")
        tested = season and isinstance(trend, str) and trend == "auto"
        clock = _season(times, origin, span, step) if tested else None
        arrivals = _arrivals(times, span, step, gaps, trend, method, criterion, clock)
        age, notes = span - times[-1], _notes_on_times(times, span)
    else:
        _refuse_gaps(gaps)
        if np.any(late < times):
            raise ParameterError("a claim is reported before it occurs; correct it")
        span = end_of(late + origin, valuation if until is None else until) - origin
        start = max(start, span)
        dates, window = np.array([times, late, late]), np.array([0, span])
        arrivals, _, seen = fit_hidden(dates, window, step, delays, trend, method, criterion)
        age, notes = (
            0.0,
            [Remark("The latest claims are not yet reported, so the age is taken as zero.")],
        )
    if start > span:
        age = 0.0
        notes.append(Remark("The data end before the valuation, so the age is taken as zero."))

    cap = Cap(math.inf, math.inf) if amounts is None else Cap.of(amounts, limit)
    found = _claims(
        amounts, times - start, claims, cap, threshold, checked_inflation(inflation), criterion
    )
    parameters, copula, chance = arrivals.parameters | found.parameters, None, math.nan
    if amounts is not None and np.ptp(amounts) > 0 and (late is None or dependence):
        # Both trends are taken out first, since together they would pass for dependence.
        readings = times if arrivals.trend is None else curve(arrivals.trend)(times)
        level = amounts * np.exp(found.inflation * (start - times))
        omega, chance = _dependence(times, readings, level)
        parameters["dependence.omega"] = omega
        if significant(special.ndtri(chance / 2), len(times)) if dependence is None else dependence:
            copula = FGM(tidy(omega))
    rankings = arrivals.rankings | found.rankings
    return Fit(
        Model(arrivals.gaps, found.law, net_of(discount, found.inflation), copula, arrivals.trend),
        float(age),
        start,
        origin,
        parameters,
        rankings,
        (*warnings_about(rankings), *arrivals.notes, *found.notes, *notes),
        chance,
        (times, np.ones(len(times))),
        seen,
        found.threshold,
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
    inflation: float = 0,
    limit: float = math.inf,
) -> Fit:
    """Fit a model to the numbers of claims in consecutive periods, each of length `period`.

    The arrivals are Poisson unless the scatter of the counts rules that out. `totals`, the amount of
    each period, give gamma claims; or `claims` is a law. The age is unknown, and taken as zero.
    `inflation` and `limit` are as in `fit`, but neither is looked for in the totals.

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
    arrivals = from_counts(counts, grid, np.ones((len(counts), 1)), trend, method, criterion)
    if not isinstance(claims, Law | None):
        raise ParameterError(
            "totals cannot tell families of claims apart; give claims a law, or leave it out"
        )
    force, cap = checked_inflation(inflation) or 0.0, Cap.of(np.zeros(1), limit)
    times = grid.mean(axis=1) - edges[-1]
    found = _claims(None, times, claims, cap, 0, force, criterion)
    if totals is not None and claims is None:
        gamma = Totals(counts, data("totals", totals, len(counts)), times, force).candidate(GAMMA)
        found = _Claims(cap.on(gamma.law), {"claims": Ranking([gamma])}, [], force)
    rankings = arrivals.rankings | found.rankings
    return Fit(
        Model(arrivals.gaps, found.law, net_of(discount, found.inflation), trend=arrivals.trend),
        0.0,
        float(edges[-1]),
        0.0,
        arrivals.parameters | found.parameters,
        rankings,
        (*warnings_about(rankings), *arrivals.notes, *found.notes),
        _times=(np.linspace(edges[:-1], edges[1:], 11)[1::2].ravel(), np.tile(counts / 5, 5)),
    )
