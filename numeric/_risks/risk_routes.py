"""Moments and transforms of compound sums, portfolios and life contracts, and their routes.

"cumulants" takes each part's formula where it has one. "quadrature" adds over the values of a
count, and integrates against each law. They are one route for a life contract, and share the
generating function of a zero-modified count.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from renewalsum.derive._closed import MOST_ORDER, Derivation, formula_for
from renewalsum.derive._quantities import CDF, RUIN, TRANSFORMS, of_period
from renewalsum.model import (
    Compound,
    DoesNotExistError,
    Law,
    MixedPoisson,
    Moments,
    NoClosedFormError,
    Period,
    Portfolio,
    ZeroModified,
)
from renewalsum.model._base import Array, log_mixture, real, to_cumulants, to_moments
from renewalsum.model._laws import Count, Listed
from renewalsum.model._risks import Contract, parts_of
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._quadrature import cubature
from renewalsum.numeric._renewal import is_discrete, log_laplace, outcomes
from renewalsum.numeric._routes import ROUTES, choose, run

from .risk_source import distribution_of

Found = tuple[Array, float]
"""Values, and their relative error."""
_RULE = 1e-12
"""The relative error of a law's quadrature rule."""


def _mixed(weights: Array, rows: Array) -> Array:
    """The cumulants of a mixture, from a row for each order. They are taken about the mean."""
    rows, weights = rows[:, weights > 0], weights[weights > 0]
    mean = rows[0] @ weights
    rows, orders = np.vstack([rows[0] - mean, rows[1:]]), np.arange(1, len(rows) + 1)
    # Each weight goes inside the powers, so that a far node does not overflow.
    central = [to_moments(rows[:n] * weights ** (orders[:n, None] / n))[-1].sum() for n in orders]
    return np.array([mean, *to_cumulants([0.0, *central[1:]])[1:]])


def _rule(law: Law, order: int) -> tuple[Array, Array, float]:
    """The error includes the tail beyond the last node."""
    nodes, weights = law._graded_rule()
    spare = real(law._tail_index) - order
    return nodes, weights, _RULE + 10 ** -min(140 * spare, 290 * (1 - order / (order + spare)))


def _over_counts(counts: Count, claim: Array) -> Found:
    """The cumulants of the sum, from those of one claim."""
    if isinstance(counts, ZeroModified):
        found, error = _over_counts(counts.counts, claim)
        moments = np.array(to_moments(found.astype(np.longdouble)))
        share = (1 - real(counts.zero)) / -math.expm1(counts._log_none)
        return (
            found if share == 1 else np.array(to_cumulants(share * moments), dtype=float)
        ), error
    if isinstance(counts, MixedPoisson):
        nodes, weights, error = _rule(counts.law, len(claim))
        return _mixed(weights, np.outer(to_moments(claim), real(counts.mean) * nodes)), error
    points, masses = counts._table()
    return _mixed(masses, np.outer(claim, points)), _RULE + 16 * EPSILON * points[-1]


def _over_the_factor(
    risk: Portfolio, of: Callable[[Any], Found], mix: Callable[..., Array]
) -> Found:
    """The rule is widened until nothing lies beyond it, and then refined until two levels agree."""
    assert risk.factor is not None
    law, known = risk.factor.law, dict[float, Found]()

    def at(level: int, reach: float) -> Array:
        weights, values = zip(*outcomes(law, level, reach), strict=True)
        known.update({x: of(risk._given(x)) for x in values if x not in known})
        return mix(np.array(weights), np.transpose([known[x][0] for x in values]))

    def apart(first: Array, second: Array) -> float:
        return float(np.max(np.abs(first - second) / (_sizes(second) + 1e-300)))

    found, error, reach = at(0, 9), 0.0, 9
    if not is_discrete(law):
        while (beyond := apart(found, wider := at(0, reach + 4))) > 1e-13 and reach < 30:
            found, reach = wider, reach + 4
        for level in range(1, 6):
            found, before = at(level, reach), found
            if (error := apart(before, found) + 10 * beyond) < 1e-11:
                break
    return found, error + _RULE + max(x[1] for x in known.values())


def _sizes(cumulants: Array) -> Array:
    """What the error of each cumulant is relative to."""
    spread = math.sqrt(abs(cumulants[1])) if len(cumulants) > 1 else 0.0
    orders = np.arange(1, len(cumulants) + 1)
    return np.maximum(np.abs(cumulants), np.where(orders > 1, spread**orders, 0))


def _of_period(risk: Period, by_formula: bool, *what: Any) -> tuple[float, float]:
    quantity = of_period(risk, *what)
    integrable = (
        not risk.model.gaps._atoms[0].size
        if quantity.is_time_homogeneous
        else cubature.applies(quantity)
    )
    return run(
        quantity, choose(quantity, "quadrature" if integrable and not by_formula else "auto")
    )


def cumulants(risk: Any, order: int, by_formula: bool = True) -> Found:
    if isinstance(risk, Portfolio) and risk.factor is None:
        parts = [(real(n), *cumulants(x, order, by_formula)) for x, n in risk._kinds.items()]
        return sum(n * x for n, x, _ in parts), max(x[2] for x in parts)
    small = order <= MOST_ORDER or not isinstance(risk, Portfolio)
    if by_formula and small and not any(isinstance(x, Contract | Period) for x in parts_of(risk)):
        with contextlib.suppress(NoClosedFormError):
            found = (work := Derivation(formula_for, 60)).cumulants(risk, order)
            if not (isinstance(risk, Law) and work.measured):
                rough = work.measured or isinstance(risk, Portfolio)
                return np.array(found, dtype=float), 1e-11 if rough else EPSILON
    if isinstance(risk, Portfolio):
        return _over_the_factor(risk, lambda x: cumulants(x, order, by_formula), _mixed)
    if isinstance(risk, Period):
        kinds = ["moment", "variance", "skewness"][:order] if order < 4 else ["moment"] * order
        found, errors = np.transpose(
            [_of_period(risk, by_formula, x, [n]) for n, x in enumerate(kinds, 1)]
        )
        error = np.nanmax(
            errors / np.maximum(np.abs(found), [1 if x[0] == "s" else 1e-300 for x in kinds])
        )
        found[2:3] = np.nan_to_num(found[2:3] * found[1:2] ** 1.5) if order == 3 else found[2:3]
        return (found if order < 4 else np.array(to_cumulants(found))), error
    if isinstance(risk, Compound):
        claim, error = cumulants(risk.claims, order, isinstance(risk.claims, Moments))
        found, more = _over_counts(risk.counts, claim)
        return found, error + more
    nodes, weights, error = _rule(getattr(risk, "_law", risk), order)
    found = _mixed(weights, np.outer(np.arange(order) == 0, nodes))
    # The nodes of a narrow law have lost digits of their distance from the mean.
    apart = np.abs(nodes - found[0]) * (np.abs(nodes - found[0]) > 4 * EPSILON * found[0])
    narrow = found[0] * (weights @ apart) / found[1] if order > 1 and found[1] > 0 else 0
    return found, error + 2 * EPSILON * min(narrow, 1e15)


def _log_mgf(risk: Any, tilt: float, by_formula: bool) -> Found:
    """A list of one value."""
    if isinstance(risk, Portfolio):
        if risk.factor is not None:
            return _over_the_factor(
                risk, lambda x: _log_mgf(x, tilt, by_formula), lambda w, x: log_mixture(w, x.T)
            )
        parts = [(real(n), *_log_mgf(x, tilt, by_formula)) for x, n in risk._kinds.items()]
        return sum(n * x for n, x, _ in parts), max(x[2] for x in parts)
    if isinstance(risk, Period):
        found, error = _of_period(risk, by_formula, "mgf", (), tilt)
        return np.log([found]), error / found / max(abs(math.log(found)), 1e-300) if found else 0.0
    if not isinstance(risk, Compound):
        return log_laplace(
            getattr(risk, "_law", risk), np.array([-tilt]), by_rule=not by_formula
        ), _RULE
    logs, counts = _log_mgf(risk.claims, tilt, by_formula)[0], risk.counts
    if logs[0] > 0 and logs[0] >= math.log(real(counts._radius)):
        raise DoesNotExistError("the counts leave no MGF that far; take a smaller s")
    if (by_formula and not isinstance(counts, Listed)) or isinstance(counts, ZeroModified):
        return counts._log_pgf(special.expm1(logs) + 0j).real, _RULE
    if isinstance(counts, MixedPoisson):
        return log_laplace(counts.law, -real(counts.mean) * np.expm1(logs), by_rule=True), _RULE
    points, masses = counts._table()
    # The tilted sum must peak inside the table.
    terms = np.log(masses + 1e-320) + points * logs
    cut = [0] * (not isinstance(counts, Listed) and bool(points[0])) + [-1] * bool(
        masses[-1] < 1e-20
    )
    lost = terms[cut].max(initial=-math.inf) - terms.max()
    error = _RULE + 16 * EPSILON * points[-1] + 1e3 * math.exp(lost)
    return log_mixture(masses, points[:, None] * logs), error


def _statistic(quantity: Any, by_formula: bool) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        if quantity.kind in TRANSFORMS:
            (logs,), error = _log_mgf(quantity.model, real(quantity._tilt), by_formula)
            return np.exp(logs), np.exp(logs) * (abs(logs) * error + EPSILON)
        found, error = cumulants(quantity.model, order := max(quantity._degree, 1), by_formula)
        if not np.isfinite(found).all():
            return math.inf, math.inf
        if quantity.kind == "skewness" and found[1] <= (_RULE * found[0]) ** 2:
            return math.nan, math.nan
        found[1:2] = np.maximum(found[1:2], 0)
        value, size = (float(quantity._from_cumulants(x.tolist())) for x in (found, _sizes(found)))
    return value, order * (error + EPSILON) * size


def _from_the_law(quantity: Any) -> tuple[float, float]:
    law = distribution_of(quantity)
    found = (law.cdf if quantity.kind == CDF else law.sf)(real(quantity._amount))
    return found, found.error


def routes(quantity: Any) -> dict[str, Callable[..., tuple[float, float]]]:
    """The routes that apply, with the default first."""
    whole = quantity.kind in (CDF, RUIN)
    kind, orders = (
        ("laplace", ()) if whole or quantity.kind in TRANSFORMS else ("moment", [quantity._degree])
    )
    own: dict[str, Callable[..., tuple[float, float]]] = (
        {"inversion": _from_the_law}
        if whole
        else {
            x: partial(_statistic, by_formula=x == "cumulants") for x in ("cumulants", "quadrature")
        }
    )
    shared = {x: ROUTES[x] for x in ("simulation", "closed")}
    periods = [x for x in parts_of(quantity.model) if isinstance(x, Period)]
    # Under a continuous factor, a renewal model would be solved hundreds of times for a distribution.
    factors = {
        x.factor.parameter
        for x in parts_of(quantity.model)
        if isinstance(x, Portfolio) and x.factor and not is_discrete(x.factor.law)
    }
    dear = any(
        (whole and x.free_symbols & factors)
        or (
            not x.model.is_time_homogeneous
            and choose(of_period(x, kind, orders), "auto") == "simulation"
        )
        for x in periods
    )
    return shared | own if dear else own | shared
