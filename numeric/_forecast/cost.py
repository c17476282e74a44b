"""The cost of the claims in one window, as a mixture of compound sums.

Given its count, a Poisson process with any rate has independent dates. So the present value is a
compound sum, whose claim is an amount at a random date, inflated, capped and discounted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from renewalsum.model import Compound, Constant
from renewalsum.model._base import Array, Indices, Mask
from renewalsum.model._risks import RiskMixture, Subject
from renewalsum.numeric._distributions import Distribution
from renewalsum.numeric._fitting import SAME, TINY
from renewalsum.numeric._verbs import distribution

from .draws import NO_WEIGHT, Doubt
from .frequency import Frequency
from .history import Given, History, Window
from .lags import Lags, fit_lags
from .severity import Scenario, Severity, covariates, fit_severity
from .tables import Basis, CountMixture, GammaMixture, log_grid

Discount = Callable[[Array], Array]
"""The log of the present value of 1, paid at each time."""
Payment = Callable[[Array], Array]
"""What is paid of each amount."""

_DATES, _MOST_GROUPS, _GROUP_WIDTH = 24, 12, 0.15
"""Dates and delays whose factors are within that width of each other count as one. That takes at
most 1 part in 500 off the second moment of a claim, unless the limit on groups widens them."""
_STEP, _FINEST, _MOST_NODES = 0.04, 0.002, 300
"""Of the basis, in logs. A step of 0.04 adds about 1 part in 800 to the second moment of a claim."""
_ENOUGH = 1e-4
"""The relative error that is asked of the inversion: a tenth of that of the tables."""
_FARTHEST = 1e25
"""Amounts are tabulated up to this many times the largest seen."""
_LANDMARKS = (1e-3, 0.16, 0.5, 0.84, 1 - 1e-7)
"""Nodes are close between the outer levels of a claim, and the inner ones measure its spread."""
_TRACE = 1e-30
"""Every date and delay keeps this much chance, so that no group of them is empty."""
_STRATA = 20
"""Scenarios with about the same mean claim are merged, which keeps the law of a single claim."""


class Posterior(NamedTuple):
    """All that a history says about the claims to come."""

    history: History
    given: Given
    lags: Lags
    frequency: Frequency
    severity: Severity

    @classmethod
    def of(cls, history: History, given: Given) -> Posterior:
        lags = fit_lags(history, given)
        return cls(
            history, given, lags, Frequency(history, given, lags), fit_severity(history, given)
        )

    @property
    def has_mean(self) -> bool:
        return self.given.cap.limit < math.inf or self.severity.has_mean


def law_of(risk: Subject) -> Distribution:
    return distribution(risk, rtol=_ENOUGH)


class Strata(NamedTuple):
    """Merged scenarios: their weights, and the chance of each group of dates and each amount."""

    weights: Array
    masses: Array
    tail_indices: Array


def _groups(factors: Array, weights: Array) -> Indices:
    """Number the columns of log factors so that near ones share a number."""
    mean = factors @ weights / weights.sum()
    width = _GROUP_WIDTH
    while True:
        cells = np.rint((factors - mean[:, None]) / width)
        groups = np.unique(cells[0] * 1e6 + cells[1], return_inverse=True)[1]
        if groups.max() < _MOST_GROUPS:
            return groups
        width *= 1.3


class Cost:
    """`masses` has the chance of each group of dates and each of `amounts`, for each scenario."""

    def __init__(self, posterior: Posterior, window: Window, discount: Discount) -> None:
        self._posterior, self._window = posterior, window
        any_tail = posterior.given.cap.limit < math.inf or not posterior.has_mean
        scenarios = [x for x in posterior.severity.scenarios if x.tail_index > 1 or any_tail]
        self._scenarios = scenarios
        columns, log_values, chances = self._dates(discount)
        factors = np.array([scenarios[0].slopes @ columns, log_values])
        groups = _groups(factors, chances[0])
        values = np.exp(log_values)
        self.discounts = np.bincount(groups, chances[0] * values) / np.bincount(groups, chances[0])
        rise = float(np.exp(factors[0]) @ chances[0] / chances[0].sum())
        self.amounts, edges = self._amounts(rise)

        def masses(scenario: Scenario, chance: Array) -> Array:
            worth = np.bincount(groups, chance * values * np.exp(scenario.slopes @ columns))
            shares = np.bincount(groups, chance)
            scales = math.exp(scenario.level) * worth / (shares * self.discounts)
            with np.errstate(all="ignore"):
                logs = scenario.log_sf(edges / scales[:, None])
                above = np.exp(logs - logs[:, :1] if posterior.given.threshold else logs)
            found = -np.diff(np.nan_to_num(above), append=0)
            return np.maximum(found, 0) * (shares / shares.sum())[:, None]

        # The draws of the delays take turns, as far as the doubt of each scenario allows.
        self.masses = np.array(
            [masses(x, chances[n % len(chances) * (x.doubt > 0)]) for n, x in enumerate(scenarios)]
        )
        self.weights = np.array([x.weight for x in scenarios])
        if posterior.severity.evidence and posterior.severity.has_mean:
            # Inflation beyond a year ahead is extrapolated, and says nothing against a scenario.
            far = np.maximum(columns[0] - 1, 0) * (posterior.given.cap.limit == math.inf)
            beyond = np.array([np.exp(x.inflation * far) @ chances[0] for x in scenarios])
            beyond /= chances[0].sum()
            largest = posterior.severity.values.max() * max(rise / beyond[0], 1)
            self.weights *= self._credibility(largest, beyond)
        self.weights /= self.weights.sum()

    def _credibility(self, largest: float, units: Array) -> Array:
        """A factor on the weight of each scenario, so that vast means do not decide the forecast.

        It is the share of the scenario's mean that lies below the `largest` claim seen, over the
        root of that mean. If the log of the mean is uncertain and normal, the root makes the
        forecast's mean as likely to be too low as too high. Each scenario's amounts are taken in
        its own of `units`.
        """
        masses, amounts = self.discounts @ self.masses, self.amounts / units[:, None]
        means, seen = (np.sum(masses * np.minimum(amounts, x), 1) + TINY for x in (np.inf, largest))
        return seen / means / np.sqrt(means / means.max())

    def _dates(self, discount: Discount) -> tuple[Array, Array, Array]:
        """For each date and pair of delays: its covariates, its log discount, and its chance under
        each draw of the delays.
        """
        history, _, lags, frequency, _ = self._posterior
        window = self._window
        times, exposures = frequency.exposures(window)
        exposures = exposures * np.exp(frequency.growth * (times - times[-1]))
        wanted = exposures * lags.draws[0].chance(times, window.after, window.by) + TINY
        blocks = np.arange(len(times)) * _DATES // len(times)
        blocks = np.unique(blocks, return_inverse=True)[1]
        dates = np.bincount(blocks, wanted * times) / np.bincount(blocks, wanted)
        report, settle = np.tile(lags.nodes, len(dates))
        dates = np.repeat(dates, lags.nodes.shape[1])
        known = dates + report + settle
        inside = ((known > window.after) & (known <= window.by)).reshape(-1, lags.nodes.shape[1])
        chances = (np.array([x.masses for x in lags.draws])[:, None] + _TRACE) * (inside + _TRACE)
        chances /= chances.sum(axis=2, keepdims=True)
        chances *= np.bincount(blocks, wanted / wanted.sum())[:, None] + _TRACE
        paid = dates if history.settled is None else known
        columns = covariates(history, dates, report, settle)
        return columns, discount(paid), chances.reshape(len(chances), -1)

    def _amounts(self, rise: float) -> tuple[Array, Array]:
        """The amounts on which claims are tabulated, and the lower edge of each one's cell."""
        _, given, _, _, severity = self._posterior
        spread = max(severity.spread, 6 * _FINEST)
        reach = math.exp(min(3 * spread, 3))
        low = np.quantile(severity.values, 0.001) * min(rise, 1) / reach
        high = severity.values.max() * max(rise, 1) * reach
        step = max(min(_STEP, spread / 6), math.log(high / low) / _MOST_NODES) / 2
        top = min(given.cap.limit, high * _FARTHEST)
        floor = given.threshold or low / _FARTHEST
        edges = log_grid(max(low, floor), high, step, top, 1.03, 0.3)
        edges = np.append(min(floor, top), edges[edges > floor])
        amounts = np.append(np.sqrt(edges[1:] * edges[:-1]), top)
        if not given.threshold:
            amounts[0] = edges[1] / 2
        if severity.atoms.size <= _MOST_NODES and rise == 1:  # an atom keeps its own amount
            atoms = severity.atoms[(severity.atoms > edges[0]) & (severity.atoms < top)]
            amounts[np.searchsorted(edges, atoms) - 1] = atoms
        return amounts, edges

    def _means(self, limit: float) -> Array:
        return self.masses @ np.minimum(self.amounts, limit) @ self.discounts + TINY

    def counts(self, doubt: Doubt = Doubt.FAMILIES) -> CountMixture:
        masses, coupling = self.weights @ self.masses.sum(axis=1), self._posterior.given.omega
        if coupling:
            above = 1 - np.cumsum(masses)[:-1]
            coupling *= np.diff(self.amounts) @ (above * (1 - above)) / (masses @ self.amounts)
        return self._posterior.frequency.predict(self._window, doubt, coupling)

    @property
    def families(self) -> dict[str, float]:
        """The weight of each family of amounts, the likeliest first."""
        names = np.array([x.family for x in self._scenarios])
        found = {str(x): float(self.weights[names == x].sum()) for x in np.unique(names)}
        return dict(sorted(found.items(), key=lambda x: -x[1]))

    def chosen(self, doubt: Doubt, family: str | None = None) -> Mask:
        found = np.array([x.doubt <= doubt and family in (None, x.family) for x in self._scenarios])
        return found if found.any() else self.weights == self.weights.max()

    def strata(self, chosen: Mask, count: float) -> Strata:
        """Merge by the mean of the claims that a period with `count` of them is likely to have."""
        weights = (self.weights + TINY) * chosen
        weights /= weights.sum()
        above = np.cumsum((weights @ self.masses.sum(axis=1))[::-1])[::-1]
        keys = np.log(self._means(self.amounts[np.sum(above * max(count, 2) > 1) - 1]))
        scores = keys - weights @ keys
        scores /= math.sqrt(weights @ scores**2) + SAME
        cells = np.rint(np.clip(scores / 7, -0.5, 0.5) * _STRATA)
        members = (cells == np.unique(cells[weights > NO_WEIGHT])[:, None]) * weights
        indices = np.array([x.tail_index for x in self._scenarios])
        totals = members.sum(axis=1)
        return Strata(
            totals / totals.sum(),
            np.tensordot(members / totals[:, None], self.masses, 1),
            np.where(members > 0, indices, math.inf).min(axis=1),
        )

    def risk(
        self,
        doubt: Doubt = Doubt.FAMILIES,
        family: str | None = None,
        payment: Payment = np.asarray,
    ) -> Subject:
        counts = self.counts(doubt)
        weights, masses, indices = self.strata(self.chosen(doubt, family), counts._typical)
        paid = payment(self.amounts)
        values = np.outer(self.discounts, paid).ravel()
        tops, masses = masses[..., paid == paid[-1]], masses.reshape(len(weights), -1)
        overall = weights @ masses
        possible = values[overall > math.sqrt(TINY)]
        if not possible.any():
            return Constant(0)
        if np.ptp(possible) == 0 and len(self._scenarios) == 1:
            return Compound(counts, Constant(float(possible[0])))
        unlimited = self._posterior.given.cap.limit == math.inf and paid[-1] > paid[-2]
        at_the_cap = counts._typical * float(weights @ np.sum(tops, axis=(1, 2)))
        basis = _basis(values, overall, None if unlimited else at_the_cap)
        tables = masses @ basis.spreading(values)
        laws = [
            GammaMixture(basis, x / max(x.sum(), 1), float(index) if unlimited else math.inf)
            for x, index in zip(tables, indices, strict=True)
        ]
        return RiskMixture(tuple(weights.tolist()), tuple(Compound(counts, x) for x in laws))


def _basis(values: Array, masses: Array, at_the_cap: float | None) -> Basis:
    """Nodes that are close wherever the positive values are likely."""
    top = values.max()
    order = np.argsort(values)[np.sum(values <= 0) :]
    values, masses = values[order], masses[order] + TINY
    levels = np.cumsum(masses) / masses.sum()
    low, under, middle, over, high = values[np.searchsorted(levels, _LANDMARKS)]
    low = max(low, middle / 200)
    step = min(_STEP, max(math.log(over / under) / 12, _FINEST))
    step = max(step, math.log(high / low) / _MOST_NODES)
    return Basis(log_grid(low, high, step, top, 1.15, 1.2), at_the_cap)
