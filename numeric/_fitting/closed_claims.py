"""Fitting `Delayed` claims to a file that holds only those settled within a window.

The steps are those of Hamel (2018), sections 5.3 to 5.6. Each conditions on what the window hides.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.model import Cost, Delayed, Model, ParameterError
from renewalsum.model._base import Array, exact, readable
from renewalsum.model._processes import in_time
from renewalsum.numeric._evaluate import Estimate

from .amounts import Cap, checked_inflation
from .delays import fit_hidden
from .families import names_of, tidy
from .fitted import Fit, Remark, mean_warning, warnings_about
from .laws import data, fit_law, require_enough
from .verbs import METHODS, end_of, resolution_of

_SETTLED = 1e-10
"""Newton's method stops when no fitted mean moves by more than this share."""


def _growth(amounts: Array, terms: Array, inflation: float | None) -> tuple[Array, Array]:
    """The log level, the inflation and the delay power by quasi-likelihood, and their sandwich.

    The rows of `terms` multiply the last two. A given inflation is held.
    """
    design = np.vstack([np.ones(len(amounts)), terms]).T
    free = design * [1, inflation is None, 1]
    found = np.array([math.log(amounts.mean()), inflation or 0, 0])
    for _ in range(200):
        means = np.exp(design @ found)
        bread = np.linalg.pinv((free.T * means) @ free)
        change = bread @ free.T @ (amounts - means)
        found += change / max((size := np.abs(design @ change).max()), 1)
        if size < _SETTLED:
            return found, bread @ (free.T * (amounts - means) ** 2) @ free @ bread
    raise ParameterError(
        "the growth of the costs cannot be estimated, since too few are positive; give more data"
    )


def fit_closed_claims(
    times: ArrayLike,
    reported: ArrayLike,
    settled: ArrayLike,
    amounts: ArrayLike | Mapping[str, ArrayLike],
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
    inflation: float | None = None,
    limit: float | None = None,
) -> Fit:
    """Fit a model with `Delayed` claims to those that were settled within `window`.

    The first three arguments are the dates of occurrence, report and settlement. `amounts` are as
    paid, zeros included: an array, or one for each cost by name. The window is by default from the
    first settlement to the last. `discount` is the force of interest, from which each cost's fitted
    inflation is taken; the costs are in money of the `valuation` date. `delays` and `claims` name the
    families to try. The rest is as in `fit`; a `limit` applies only to a single cost.
    """
    (method,) = names_of([method], METHODS, "the method")
    size = len(data("times", times, signed=True))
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

    arrivals, laws, seen = fit_hidden(dates, ends, step, delays, trend, method, criterion)
    parameters, rankings = dict(arrivals.parameters), dict(arrivals.rankings)
    parts, notes, force = [], list(arrivals.notes), in_time("discount", discount)
    for name, paid in costs.items():
        require_enough(int(np.count_nonzero(paid)), f"positive amounts of {name}", 20)
        terms = np.array([dates[2] - start, np.log1p(dates[2] - dates[1])])
        (_, growth, power), covariance = _growth(paid, terms, checked_inflation(inflation))
        base = paid * np.exp(-growth * terms[0] - power * terms[1])
        mixtures = ["Lognormal", "LognormalMixture", "LognormalMixture3"][
            : 1 + (size >= 100) + (size >= 1000)
        ]
        cap = Cap.of(paid, limit if len(costs) == 1 else math.inf)
        capped = cap.reached(paid)
        ranking = fit_law(
            base[~capped], claims or mixtures, censored=base[capped], criterion=criterion
        )
        rankings[name], law = ranking, cap.on(ranking.best.law)
        for key, x, n in (("inflation", growth, 1), ("delay_power", power, 2)):
            parameters[f"{name}.{key}"] = Estimate(
                x, math.sqrt(covariance[n, n]), "quasi-likelihood"
            )
        level = math.sqrt(abs(terms.mean(axis=1) @ covariance[1:, 1:] @ terms.mean(axis=1)))
        # Deflating by estimates moves every location.
        for key, x in ranking.best.parameters.items():
            shift = level * (
                1 if key.startswith("mu") else abs(x) * key.startswith(("rate", "scale"))
            )
            parameters[f"{name}.{key}"] = Estimate(x, math.hypot(x.error, shift), x.method)
        parts.append(Cost(law, readable(exact(force) - exact(tidy(growth))), tidy(power)))
        notes += mean_warning(law, np.minimum(base, cap.limit), name)

    rankings["trend"] = rankings.pop("trend")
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
            Remark("A closed-claim file hides the latest claims, so the age is taken as zero."),
        ),
        _times=(dates[0] + step / 2, np.ones(size)),
        _seen=seen,
    )
