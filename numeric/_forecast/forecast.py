"""The forecast: the cost of a coming period, over all that the data leave uncertain."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import integrate

from renewalsum.model._base import Array, Record, real
from renewalsum.model._processes import varies
from renewalsum.model._risks import Subject
from renewalsum.numeric._distributions import Distribution
from renewalsum.numeric._evaluate import if_it_exists
from renewalsum.numeric._renewal import curve

from .backtest import RANGE
from .cost import Cost, Discount, Posterior, law_of
from .draws import Doubt
from .findings import Findings, findings_of
from .history import Window
from .treaty import Treaty

LONGEST_HORIZON = 100
_LEAST_SHOWN, _MOST_SHOWN = 0.02, 4
"""The families of amounts that get figures of their own."""
_CURVE_POINTS = 4097


@dataclass(frozen=True)
class Figures:
    """A cost's `law` and `mean`, its 5% and 95% points `low` and `high`, and two measures by level.

    What does not exist is infinite.
    """

    law: Distribution
    mean: float
    low: float
    high: float
    value_at_risk: Mapping[float, float]
    tvar: Mapping[float, float]

    @classmethod
    def of(cls, law: Distribution, levels: Sequence[float], **more: Any) -> Self:
        low, high = map(float, law.ppf(RANGE))
        return cls(
            law,
            float(if_it_exists(law.mean)),
            low,
            high,
            {x: float(law.value_at_risk(x)) for x in sorted(levels)},
            {x: float(if_it_exists(law.tvar, x)) for x in sorted(levels)},
            **more,
        )


@dataclass(frozen=True)
class Forecast(Figures):
    """The present value of the claims that occur from `start` to `end`, in years.

    `sources` has the figures with "chance" alone, with the uncertainty of "parameters" too, and
    with that of "families" as well. `weights` has the chance of each family of amounts, and
    `families` the figures of the likelier ones. `outstanding` is the cost of past claims that are
    not yet in the data. `treaty` has "gross", "ceded" and "net". A forecast that is only that of
    one model has none of these, and no `findings`.
    """

    start: float
    end: float
    sources: Mapping[str, Figures] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    families: Mapping[str, Figures] = field(default_factory=dict)
    outstanding: Figures | None = None
    treaty: Mapping[str, Figures] = field(default_factory=dict)
    findings: Findings | None = None

    @property
    def shares(self) -> dict[str, float]:
        """Of each source in the spread: how far it moves the square of the range, either way."""
        squares = np.array([(x.high - x.low) ** 2 for x in self.sources.values()])
        added = np.abs(np.diff(squares, prepend=0))
        shares = added / added.sum() if added.any() else np.arange(len(added)) == 0
        return dict(zip(self.sources, map(float, shares), strict=True))

    def __repr__(self) -> str:
        return f"<Forecast of {self.mean:.3g}, and from {self.low:.3g} to {self.high:.3g} at 90%>"


def obstacle(horizon: float, force: Any) -> str | None:
    """Why no forecast can be made, if none can."""
    if horizon > LONGEST_HORIZON:
        return f"the horizon is beyond {LONGEST_HORIZON} years"
    return "the interest is not a force that is known" if isinstance(force, Record) else None


def discounting(force: Any, origin: float, start: float) -> Discount:
    """To `start`, at a force that may depend on the time since `origin`. The past is not moved."""

    def logs(times: Array) -> Array:
        if not varies(force):
            return -real(force) * np.maximum(times - start, 0)
        grid = np.linspace(start, max(times.max(), start + 1), _CURVE_POINTS)
        areas = integrate.cumulative_trapezoid(curve(force)(grid - origin), grid, initial=0)
        return -np.interp(times, grid, areas)

    return logs


def forecast(
    posterior: Posterior,
    window: Window,
    discount: Discount,
    levels: Sequence[float],
    treaty: Treaty | None = None,
    seed: Any = 0,
) -> Forecast:
    """The first of the `levels` is the headline one, and the only one that the parts are given at."""
    history, cost = posterior.history, Cost(posterior, window, discount)

    def figures(risk: Subject) -> Figures:
        return Figures.of(law_of(risk), levels[:1])

    law = law_of(cost.risk())
    whole = Figures.of(law, levels[:1])
    sources = {x.name.lower(): figures(cost.risk(x)) for x in (Doubt.CHANCE, Doubt.PARAMETERS)}
    weights = cost.families
    shown = [name for name, x in weights.items() if x > _LEAST_SHOWN][:_MOST_SHOWN]
    outstanding = None
    if len(posterior.lags.draws) > 1:
        unseen = Window(-math.inf, history.end, after=history.end)
        outstanding = figures(Cost(posterior, unseen, discount).risk())
    parts = {}
    if treaty is not None:
        ceded = figures(treaty.ceded(cost))
        net = figures(treaty.net(cost, np.random.default_rng(seed)))
        if treaty.is_simulated:
            net = _reconciled(net, whole, ceded, treaty)
        parts = {"gross": whole, "ceded": ceded, "net": net}
    return Forecast.of(
        law,
        levels,
        start=window.start,
        end=window.end,
        sources=sources | {"families": whole},
        weights=weights,
        families={x: figures(cost.risk(family=x)) for x in shown} if len(shown) > 1 else {},
        outstanding=outstanding,
        treaty=parts,
        findings=findings_of(posterior, window, cost),
    )


def _reconciled(net: Figures, gross: Figures, ceded: Figures, treaty: Treaty) -> Figures:
    """A sample misses much of a heavy tail, so it is held within what the exact figures imply."""
    if gross.mean == math.inf:
        finite = ceded.mean == math.inf and treaty.share == 1
        return net if finite else replace(net, mean=math.inf, tvar=gross.tvar)

    def within(sampled: float, whole: float, most_ceded: float = math.inf) -> float:
        most_ceded = min(most_ceded, treaty.share * whole, treaty.share * treaty.annual_limit)
        return min(max(sampled, whole - most_ceded), whole)

    ((level, worst),) = gross.tvar.items()
    return replace(
        net,
        mean=max(gross.mean - ceded.mean, 0.0),
        low=within(net.low, gross.low),
        high=within(net.high, gross.high),
        value_at_risk={level: within(net.value_at_risk[level], gross.value_at_risk[level])},
        tvar={level: within(net.tvar[level], worst, ceded.tvar[level])},
    )
