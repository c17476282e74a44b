"""Fitting a law to values."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.model import Constant, Mixture, ParameterError, Truncated
from renewalsum.model._base import Array, Bound, floats, real, value
from renewalsum.numeric._evaluate import Estimate

from .families import FAMILIES, Family, Powered, names_of
from .likelihood import TINY, Candidate, Ranking, Solution, candidate

FEWEST = 5
SAME = 1e-9
"""Values that differ by less than this share differ only by rounding."""
_MOST_POINTS = 4096
CLAIM_FAMILIES = (
    "Exponential",
    "Gamma",
    "Weibull",
    "TransformedGamma",
    "Lognormal",
    "Pareto",
    "Spliced",
    "LognormalMixture",
)
_PER_PARAMETER = 12
"""A family with more than two parameters is tried by default only with this many values for each."""
_SIZES = {
    "TransformedGamma": 3,
    "Hyperexponential": 3,
    "Spliced": 4,
    "LognormalMixture": 5,
    "LognormalMixture3": 8,
}


def data(name: str, given: Any, size: int | None = None, signed: bool = False) -> Array:
    """A flat array of finite numbers."""
    array = floats(name, given)
    if array.ndim != 1 or len(array) != (len(array) if size is None else size):
        wanted = "a flat list" if size is None else f"a flat list of {size} values"
        raise ParameterError(f"{name} must be {wanted}, not an array of shape {array.shape}")
    if (bad := np.isinf(array) | ((array < 0) & (not signed))).any():
        raise ParameterError(
            f"{name} contains {array[bad][0]:g}, at index {bad.argmax()}; correct or remove it"
        )
    return array


def nonnegative(name: str, given: Any) -> float:
    Bound(name, value(name, given), ">=").check()
    return real(given)


def require_enough(count: int, what: str, fewest: int = FEWEST) -> None:
    if count < fewest:
        raise ParameterError(
            f"a fit needs at least {fewest} {what}, and there are {count}; give more data"
        )


def to_try(given: Any, usual: Sequence[str], count: float) -> list[str]:
    """The families that a user named, or those of the usual ones that there are enough data for."""
    if given is None:
        return [x for x in usual if _SIZES.get(x, 0) * _PER_PARAMETER <= count]
    return names_of(given, [*FAMILIES, "Erlang"], "a family")


def rank(
    fit: Callable[[Family], Candidate],
    given: Any,
    usual: Sequence[str],
    count: float,
    criterion: str,
) -> Ranking:
    """Fit the families that a user named, or the usual ones. Erlang takes gamma's shape, rounded."""
    names = to_try(given, usual, count)
    found = {name: fit(FAMILIES[name]) for name in names if name != "Erlang"}
    if "Erlang" in names:
        shape = round((found.get("Gamma") or fit(FAMILIES["Gamma"])).parameters["shape"])
        if given is not None or 2 <= shape <= 6:
            found["Erlang"] = fit(Powered("Erlang", max(shape, 1), 1))
    # A maximum on the edge of a family is really some other family, so it is kept only as a last
    # resort.
    regular = [x for x in found.values() if all(y.error < math.inf for y in x.parameters.values())]
    return Ranking(regular if regular and given is None else found.values(), criterion)


def _grouped(values: Array) -> tuple[Array, Array]:
    """Distinct values and their counts. Very many are merged, with neighbours within about 0.1%."""
    points, counts = np.unique(values, return_counts=True)
    if len(points) <= _MOST_POINTS:
        return points, counts.astype(float)
    logs, shares = np.log(points), np.cumsum(counts) / len(values)
    places = np.array([(logs - logs[0]) / np.ptp(logs), shares])
    index = np.unique(np.floor(_MOST_POINTS / 2 * places).sum(axis=0), return_inverse=True)[1]
    sizes = np.bincount(index, counts).astype(float)
    return np.exp(np.bincount(index, counts * logs) / sizes), sizes


def fit_law(
    values: ArrayLike,
    families: Any = None,
    *,
    censored: ArrayLike = (),
    threshold: float = 0,
    resolution: float = 0,
    criterion: str = "bic",
) -> Ranking:
    """Fit laws to independent values by maximum likelihood, and rank them.

    `families` are names, such as "Gamma". `censored` are more values that are known only to be
    exceeded. With a `threshold`, smaller values could not have been seen, and each law is
    `Truncated`. `resolution` is the unit to which values were rounded. Without it, zeros get an atom.

    >>> from renewalsum import Weibull
    >>> best = fit_law(Weibull(2.5, 40).rvs(2000, 1)).best
    >>> best.name, bool(abs(best.parameters["shape"] - 2.5) < 3 * best.parameters["shape"].error)
    ('Weibull', True)
    """
    values, censored = data("values", values), data("censored", censored)
    threshold, half = nonnegative("threshold", threshold), nonnegative("resolution", resolution) / 2
    positive = values if half else values[values > 0]
    require_enough(len(positive), "positive values")
    if np.ptp(positive) <= SAME * positive.max():
        raise ParameterError(
            f"every value is {positive[0]:g}, so there is nothing to fit; use Constant"
        )
    if (lowest := np.append(positive + half, censored).min()) < threshold:
        raise ParameterError(
            f"the value {lowest:g} is below the threshold {threshold:g}; lower the threshold"
        )
    unit = float(np.median(positive[positive > 0]))
    points, counts = _grouped(np.maximum(positive, half / 2) / unit)
    beyond, floor, half = censored[censored > 0] / unit, np.array([threshold / unit]), half / unit
    weights = np.append(counts, np.ones(len(beyond)))

    def fit(family: Family) -> Candidate:
        def tails(vector: Array) -> list[Array]:
            ends = (
                np.maximum(points - half, floor),
                np.where(points > half, points + half, half or points),
            )
            return [family.log_sf(vector, x) for x in ends]

        def terms(vector: Array) -> Array:
            if half:
                low, high = tails(vector)
                seen = low + np.log(TINY - np.expm1(high - low))
            else:
                seen = family.log_pdf(vector, points)
            return np.append(seen, family.log_sf(vector, beyond)) - (
                family.log_sf(vector, floor) if threshold else 0
            )

        solution = Solution(terms, family.ranges(points, counts), weights)
        vector, law = solution.vector, family.law(solution.vector, unit)
        with np.errstate(all="ignore"):
            later = (family.log_sf(vector, beyond), np.full(len(beyond), -math.inf))
            steps = -np.expm1(
                np.hstack([tails(vector), later])
                - (family.log_sf(vector, floor) if threshold else 0)
            )
        return candidate(
            family.name,
            Truncated(law, threshold) if threshold else law,
            solution,
            solution.estimates(lambda x: family.named(x, unit)),
            steps,
            0 if half else -len(positive) * math.log(unit),
        )

    ranking = rank(fit, families, CLAIM_FAMILIES, len(positive), criterion)
    return with_zeros(ranking, len(values) - len(positive), len(values) + len(censored), criterion)


def with_zeros(ranking: Ranking, zeros: int, total: int, criterion: str) -> Ranking:
    """Give each law an atom at zero, for that many among the total."""
    return Ranking((_inflated(x, zeros, total) for x in ranking), criterion) if zeros else ranking


def _inflated(fitted: Candidate, zeros: int, total: int) -> Candidate:
    share, law = round(zeros / total, 9), fitted.law
    weights, laws = (law.weights, law.laws) if isinstance(law, Mixture) else ((1,), (law,))
    more = zeros * math.log(zeros / total) + (total - zeros) * math.log1p(-zeros / total)
    error = math.sqrt(share * (1 - share) / total)
    return dataclasses.replace(
        fitted,
        law=Mixture((share, *(round(x * (1 - share), 12) for x in weights)), (Constant(0), *laws)),
        parameters={"zero": Estimate(share, error, "likelihood"), **fitted.parameters},
        log_likelihood=fitted.log_likelihood + more,
        aic=fitted.aic + 2 - 2 * more,
        bic=fitted.bic + math.log(total) - 2 * more,
    )
