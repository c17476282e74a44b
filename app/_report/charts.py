"""The charts of a report. Each draws on the Matplotlib axes that it is given last."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from renewalsum.model._base import Array
from renewalsum.numeric import Candidate, Fit
from renewalsum.numeric._forecast import Tail

from .results import Results
from .words import family_name

_DATA, _FORECAST, _MISS = "#6b7f99", "#1f5fbf", "#c62828"
_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "frameon": False}
_ABOVE |= {"columnspacing": 1, "handlelength": 1.2, "borderaxespad": 0.2, "borderpad": 0}
_MOST_POINTS = 400
_LEAP = 0.01
"""Lengths within this share of each other differ only by a leap day."""


def _short(number: float, _: Any = None) -> str:
    for size, name in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if size <= abs(number) < 1e12:
            return f"{number / size:.4g}{name}"
    return f"{number:.4g}"


def _money_by_year(ax: Any, report: Results, label: str) -> None:
    ax.set(ylabel=label if report.claims.costs else "Number of claims", ylim=(0, None))
    ax.yaxis.set_major_formatter(_short)
    ax.locator_params(axis="x", nbins=6, integer=True)
    ax.xaxis.set_major_formatter("{x:.6g}")
    ax.legend(**_ABOVE)


def _places(starts: Array, length: float) -> Array:
    """The middles of periods, except that a calendar year stands over its own number."""
    years = np.rint(starts)
    whole = math.isclose(length, 1, rel_tol=_LEAP) and np.all(np.abs(starts - years) < _LEAP)
    return years if whole else starts + length / 2


def past(report: Results, ax: Any) -> None:
    forecast = report.forecast
    assert forecast.findings is not None
    totals = forecast.findings.past
    starts = np.array([x.start for x in totals])
    length = next((x.end - x.start for x in totals), report.horizon)
    stride = np.diff(starts).min(initial=1) if length < 1 - _LEAP else length
    *places, place = _places(np.append(starts, forecast.start), length)
    ax.bar(places, list(totals.values()), 0.8 * stride, color=_DATA)
    # A forecast of another length is shown pro rata.
    scale = length / report.horizon
    scale = 1 if math.isclose(scale, 1, rel_tol=_LEAP) else scale
    low, high = scale * forecast.low, scale * forecast.high
    ax.bar(place, high - low, 0.8 * stride, low, color=_FORECAST, alpha=0.3, label="90% range")
    if forecast.mean < math.inf:
        ax.plot(place, scale * forecast.mean, "o", color=_FORECAST, label="forecast mean")
    ax.use_sticky_edges = False
    yearly = math.isclose(length, 1, rel_tol=_LEAP)
    pro_rata = "" if scale == 1 else " a year" if yearly else " pro rata"
    _money_by_year(
        ax,
        report,
        f"Total{pro_rata}" if yearly or pro_rata else "Total, same part of the year",
    )


def backtest(report: Results, ax: Any) -> None:
    trials = report.backtest.trials
    starts, ends, _, lows, highs, outcomes, _ = np.transpose(trials)
    places, inside = _places(starts, ends[0] - starts[0]), np.array([x.inside for x in trials])
    widths = 0.5 * (ends - starts)
    ax.bar(places, highs - lows, widths, lows, color=_FORECAST, alpha=0.3, label="90% range")
    for chosen, style, colour, label in (
        (inside, "o", "black", "outcome"),
        (~inside, "X", _MISS, "outside"),
    ):
        if chosen.any():
            ax.plot(places[chosen], outcomes[chosen], style, color=colour, label=label)
    ax.use_sticky_edges = False
    _money_by_year(ax, report, "Total")


def _thinned(count: int) -> Any:
    """Places in a sorted list: all those near its ends, and fewer in between."""
    steps = np.geomspace(1, count, _MOST_POINTS).astype(int)
    return np.unique([*(steps - 1), *(count - steps)])


def tail(found: Tail, ax: Any) -> None:
    shown = _thinned(len(found.values))
    shown = shown[found.values[shown] >= found.amounts[0]]
    ax.loglog(found.values[shown], found.shares[shown], ".", color="black", ms=4, label="data")
    for (name, curve), style in zip(found.curves.items(), ("-", "--", ":"), strict=False):
        ax.loglog(found.amounts, curve, style, label=family_name(name))
    ax.set(xlabel="Amount", ylabel="Share of claims this large", ylim=(found.shares[-1] / 20, 1.3))
    ax.xaxis.set_major_formatter(_short)
    ax.xaxis.set_minor_formatter(_short if found.amounts[-1] < 8 * found.amounts[0] else "")
    ax.yaxis.set_major_formatter(lambda y, _: f"{100 * y:g}%")
    ax.legend(frameon=False, loc="lower left")


def rate(fit: Fit, ax: Any) -> None:
    times = np.linspace(0, fit.start, 401)
    middles = fit.origin + (times[1:] + times[:-1]) / 2
    if fit.rankings:
        ax.plot(middles, fit._rate(times), color=_FORECAST, label="model")
    ax.plot(middles, fit.intensity(middles), color="black", label="kernel estimate")
    ax.set(ylabel="Claims a year", ylim=(0, None))
    ax.legend(**_ABOVE)


def scores(fitted: Candidate, ax: Any) -> None:
    """Normal scores of the fitted cdf at the data, against those of the data's own."""
    assert fitted._levels is not None
    ranks, levels = fitted._levels.by_rank()
    shown = _thinned(len(ranks))
    ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8, label="a good fit")
    ax.plot(special.ndtri(ranks[shown]), special.ndtri(levels[shown]), ".", color="black", ms=4)
    ax.set(xlabel="Normal score by rank", ylabel="By the fitted law")
    ax.legend(frameon=False)
