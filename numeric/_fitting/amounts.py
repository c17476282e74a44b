"""Fitting the amounts of claims, with their threshold, their cap and their inflation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import Law, Layer, ParameterError, Truncated
from renewalsum.model._base import Array, Bound, Mask, real, value

from .families import FAMILIES, Family, tidy
from .laws import CLAIM_FAMILIES, SAME, fit_law, rank, with_zeros
from .likelihood import Candidate, Ranking, Solution, candidate, significant

_LEVELS = 32, 16
"""One covariate is rounded to the first number of values, and each of several to the second."""
_MOST_APART, _CELLS_PER_SPREAD = 2500, 24
"""More amounts are merged in cells, which takes 1 part in 7,000 off the variance of their logs."""
_STEEPEST = 8.0
"""The most e-folds of the scale for one standard deviation of a covariate."""
_FEWEST_FOR_INFLATION = 20
_FEWEST_FOR_A_THRESHOLD = 30
_THRESHOLD_PRICE = 10
"""The smallest value is a very sharp estimate, so BIC charges it like several parameters."""
MOST_INFLATION = 5
"""A force beyond this is a percentage that was not divided by 100."""


def find_cap(amounts: Array) -> float:
    """The largest amount if the amounts pile up there, and otherwise infinity."""
    values, counts = np.unique(amounts[amounts > 0], return_counts=True)
    if has_few_values(amounts) or len(values) < 5:
        return math.inf
    # Amounts in round figures are tied anyway, so the pile must stand out among its neighbours.
    rounded = counts[len(counts) // 2 : -1].max() > 1
    neighbours = counts[-11:-1]
    bar = max(3 * np.median(neighbours) - 1, neighbours.max()) if rounded else 1
    return float(values[-1]) if counts[-1] > bar else math.inf


def has_few_values(amounts: Array) -> bool:
    """Whether the amounts come from a short tariff, which no continuous law describes."""
    return len(np.unique(amounts)) <= min(len(amounts) / 4, 12)


class Cap(NamedTuple):
    """The `limit` on claims to come, and the amount at which those in the data were `cut`."""

    limit: float
    cut: float

    @classmethod
    def of(cls, amounts: Array, given: float | None) -> Cap:
        """Amounts above a given limit were not cut by it, so they count in full."""
        if given is None:
            return cls(found := find_cap(amounts), found)
        limit = real(value("limit", given, infinite=True))
        Bound("limit", limit, ">").check()
        reached = limit == math.inf or math.isclose(amounts.max(), limit, rel_tol=SAME)
        return cls(limit, limit if reached else find_cap(amounts))

    def reached(self, amounts: Array) -> Mask:
        return amounts >= self.cut * (1 - SAME)

    def on(self, law: Law) -> Law:
        return law if self.limit == math.inf else Layer(law, 0, self.limit)


def checked_inflation(given: Any) -> float | None:
    if given is None:
        return None
    if abs(force := real(value("inflation", given))) >= MOST_INFLATION:
        raise ParameterError(f"inflation is a force, and {force:g} is too large; write 5% as 0.05")
    return force


def floor_sinks(amounts: Array, times: Array, threshold: float) -> bool:
    """Whether only the smaller amounts fall with time, as when a file is restated in constant money.

    The threshold has then moved, which must not pass for a fall in all the amounts.
    """
    if not threshold:
        return False

    def score(kept: Mask) -> float:
        ranks = centred_ranks(amounts[kept]), centred_ranks(times[kept])
        return 3 * float(ranks[0] @ ranks[1]) / math.sqrt(max(kept.sum(), 1))

    upper = amounts >= np.median(amounts)
    falls = score(upper) < 0 and significant(score(upper), upper.sum())
    return score(amounts > 0) < -2 and not falls


def centred_ranks(values: Array) -> Array:
    """From -1 to 1, with ties sharing their middle."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((2 * np.cumsum(counts) - counts) / len(values) - 1)[index]


def _cell_means(keys: Array, columns: Array) -> tuple[Array, Array, Any]:
    """Merge the observations with equal keys: their means, their numbers, and the cell of each."""
    index = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    sizes = np.bincount(index).astype(float)
    return np.array([np.bincount(index, x) / sizes for x in columns]), sizes, index


class Amounts:
    """The likelihood of positive amounts whose log scale is linear in some covariates.

    `covariates` has a row for each. `known` gives the slope of each row, or None if it is to be
    fitted. A solution's vector is the family's, and then the fitted slopes in standard units.
    """

    def __init__(
        self,
        values: Array,
        capped: Mask,
        threshold: float,
        covariates: Array,
        known: Sequence[float | None],
    ) -> None:
        self.threshold = threshold
        self.centres, spreads = covariates.mean(axis=1), covariates.std(axis=1)
        self.free = np.array([x is None for x in known], dtype=bool) & (spreads > 0)
        self.spreads = spreads[self.free]
        self._known = np.array([x or 0.0 for x in known])
        scores = (covariates - self.centres[:, None]) / np.where(spreads > 0, spreads, 1)[:, None]
        keys = np.floor(scores * _LEVELS[len(known) > 1] / math.sqrt(12))
        self.rows, _, self._row = _cell_means(keys, covariates)
        """The distinct covariates after rounding."""
        logs = np.log(values)
        rest = logs - self._known @ covariates
        self._start = np.linalg.lstsq(scores[self.free].T, rest - rest.mean())[0]
        rest -= self._start @ scores[self.free]
        self.unit, self.spread = math.exp(np.median(rest) + self._known @ self.centres), rest.std()
        self.values, self.weights, self.capped = values, np.ones(len(values)), capped
        if len(values) > _MOST_APART:
            self._merge(logs)

    def _merge(self, logs: Array) -> None:
        cells = np.floor(logs * _CELLS_PER_SPREAD / max(self.spread, SAME))
        means, self.weights, _ = _cell_means(
            np.array([cells, self._row, self.capped]), np.array([logs, self._row, self.capped])
        )
        self.values, self._row, self.capped = np.exp(means[0]), means[1].astype(int), means[2] > 0

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The family's parameters, and the slope of every covariate in its own units."""
        size, slopes = len(vector) - len(self.spreads), self._known.copy()
        slopes[self.free] = vector[size:] / self.spreads
        return vector[:size], slopes

    def scales(self, slopes: Array, covariates: Array) -> Array:
        """The unit of the family's values, at each column of covariates."""
        return self.unit * np.exp(slopes @ covariates - slopes @ self.centres)

    def _terms(self, family: Family, vector: Array) -> Array:
        own, slopes = self.split(vector)
        scales = self.scales(slopes, self.rows)
        x = self.values / scales[self._row]
        found = family.log_pdf(own, x) - np.log(scales)[self._row]
        if self.capped.any():
            found[self.capped] = family.log_sf(own, x[self.capped])
        if self.threshold:
            found -= family.log_sf(own, self.threshold / scales)[self._row]
        return found

    def _levels(self, family: Family, vector: Array) -> tuple[Array, Array]:
        own, slopes = self.split(vector)
        scales = self.scales(slopes, self.rows)[self._row]
        floors = family.log_sf(own, self.threshold / scales) if self.threshold else 0
        below = -np.expm1(family.log_sf(own, self.values / scales) - floors)
        return below, np.where(self.capped, 1.0, below)

    def solve(self, family: Family) -> Solution:
        scales = self.scales(self.split(self._start)[1], self.rows)[self._row]
        ranges = family.ranges(self.values / scales, self.weights)
        ranges += [(x, -_STEEPEST, _STEEPEST) for x in self._start]
        return Solution(lambda x: self._terms(family, x), ranges, self.weights)

    def candidate(self, family: Family) -> Candidate:
        """The law where the covariates are zero. A fitted slope is reported as the inflation."""
        solution = self.solve(family)

        def at_zero(vector: Array) -> tuple[Array, float]:
            own, slopes = self.split(vector)
            return own, float(self.scales(slopes, np.zeros((len(slopes), 1)))[0])

        def named(vector: Array) -> dict[str, float]:
            fitted = {"inflation": self.split(vector)[1][0]} if self.free.any() else {}
            return family.named(*at_zero(vector)) | fitted

        law = family.law(*at_zero(solution.vector))
        with np.errstate(all="ignore"):
            levels = self._levels(family, solution.vector)
        law = Truncated(law, self.threshold) if self.threshold else law
        return candidate(family.name, law, solution, solution.estimates(named), levels)


class Totals(Amounts):
    """The totals of periods, for gamma claims only: the mean of n of them has n times the shape."""

    def __init__(
        self, counts: Array, totals: Array, times: Array, inflation: float | None = 0.0
    ) -> None:
        if np.any((counts > 0) != (totals > 0)):
            raise ParameterError(
                "a period has claims and no total, or a total and no claims; correct it"
            )
        kept = counts > 0
        self._counts, means = counts[kept], totals[kept] / counts[kept]
        super().__init__(means, means < 0, 0.0, times[None, kept], [inflation])
        self.spread *= math.sqrt(self._counts.mean())

    def _merge(self, logs: Array) -> None:
        """Periods with different counts have different laws, so they stay apart."""

    def _gammas(self, vector: Array) -> tuple[Array, Array]:
        (log_mean, log_shape), slopes = self.split(vector)
        shapes = self._counts * math.exp(log_shape)
        means = math.exp(log_mean) * self.scales(slopes, self.rows)[self._row]
        return shapes, shapes * self.values / means

    def _terms(self, family: Family, vector: Array) -> Array:
        shapes, x = self._gammas(vector)
        return shapes * np.log(x) - x - special.gammaln(shapes) - np.log(self.values * self._counts)

    def _levels(self, family: Family, vector: Array) -> tuple[Array, Array]:
        levels = special.gammainc(*self._gammas(vector))
        return levels, levels

    def solve(self, family: Family) -> Solution:
        ranges = [(0.0, -5.0, 5.0), (0.0, -6.0, 10.0)]
        ranges += [(x, -_STEEPEST, _STEEPEST) for x in self._start]
        return Solution(lambda x: self._terms(family, x), ranges)


class AmountsFit(NamedTuple):
    """The laws of `ranking` are capped, and in the money of time zero."""

    ranking: Ranking
    threshold: float
    inflation: float
    notes: list[str]


def _level(
    amounts: Array, cap: Cap, families: Any, threshold: float | None, criterion: str
) -> AmountsFit:
    """Without inflation. A `threshold` of None is found from the data, if they show one."""
    capped = cap.reached(amounts)

    def above(floor: float) -> Ranking:
        return fit_law(
            amounts[~capped],
            families,
            censored=amounts[capped],
            threshold=floor,
            criterion=criterion,
        )

    ranking = above(threshold or 0)
    lowest, low, higher, middle = np.quantile(amounts[amounts > 0], [0, 0.05, 0.15, 0.5])
    abrupt = lowest > middle / 100 and low - lowest < higher - low
    if threshold is None and len(amounts) >= _FEWEST_FOR_A_THRESHOLD and abrupt:
        cut = above(lowest)
        if cut.best.bic < ranking.best.bic - _THRESHOLD_PRICE - math.log(len(amounts)):
            note = (
                f"The amounts stop abruptly at {lowest:g}, which is taken as a reporting threshold, "
                "so smaller claims are not in the result. Set the threshold to 0 to fit without one."
            )
            return AmountsFit(cut, float(lowest), 0.0, [note])
    return AmountsFit(ranking, threshold or 0.0, 0.0, [])


def _inflates(amounts: Amounts, level: Iterable[Candidate]) -> bool:
    """Whether the slope is significant, under the best family that has standard errors."""
    for name in (x.name for x in level):
        solution = amounts.solve(FAMILIES.get(name, FAMILIES["Gamma"]))
        if solution.regular:
            score = solution.vector[-1] / math.sqrt(solution.covariance[-1, -1])
            return significant(score, solution.count)
    return False


def fit_amounts(
    amounts: Array,
    times: Array,
    cap: Cap,
    families: Any,
    threshold: float | None,
    inflation: float | None,
    criterion: str,
) -> AmountsFit:
    """Rank the families. An `inflation` of None is tested, and fitted if it is significant."""
    found, positive = _level(amounts, cap, families, threshold, criterion), amounts > 0
    count, ranking = int(positive.sum()), found.ranking
    dated = Amounts(
        amounts[positive],
        cap.reached(amounts)[positive],
        found.threshold,
        times[None, positive],
        [inflation],
    )
    testable = inflation is None and count >= _FEWEST_FOR_INFLATION and not has_few_values(amounts)
    testable = testable and not floor_sinks(amounts, times, found.threshold)
    if inflation or (testable and _inflates(dated, ranking)):
        ranking = rank(dated.candidate, families, CLAIM_FAMILIES, count, criterion)
        ranking = with_zeros(ranking, len(amounts) - count, len(amounts), criterion)
        found = found._replace(inflation=inflation or tidy(ranking.best.parameters["inflation"]))
    capped = (dataclasses.replace(x, law=cap.on(x.law)) for x in ranking)
    return found._replace(ranking=Ranking(capped, criterion))
