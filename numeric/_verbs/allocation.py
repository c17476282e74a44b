"""Euler's allocation of a risk measure to the parts of a sum, and the benefit of pooling them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import CDF
from renewalsum.model import ParameterError, Portfolio
from renewalsum.model._base import Array, Tabular, floats, levels, real, suggest, warn_accuracy
from renewalsum.numeric._distributions import WARN_ABOVE
from renewalsum.numeric._evaluate import EPSILON, Engine, Estimate
from renewalsum.numeric._risks import drawback, simulated_parts
from renewalsum.numeric._simulation import sections

from .distributions import distribution
from .moments import std, variance
from .shares import shares

MEASURES = ("std", "value_at_risk", "tvar")


class Allocation(Tabular, Mapping[Any, Estimate]):
    """The part of each risk, by its name or else its position. The parts add up to `total`."""

    def __init__(self, names: Any, parts: Array, errors: Array, total: Estimate) -> None:
        # What the parts miss of the total is within their errors, and is spread over them.
        missed = (total - parts.sum()) * np.abs(parts) / max(np.abs(parts).sum(), 1e-300)
        rows = zip(
            names, parts + missed, errors + np.abs(missed) * (not total.simulated), strict=True
        )
        self._parts = {
            name: Estimate(x, error, total.method, total.engine) for name, x, error in rows
        }
        self.total = total

    def __getitem__(self, name: Any) -> Estimate:
        return self._parts[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def _cells(self) -> list[list[str]]:
        rows = [*self.items(), ("total", self.total)]
        return [["risk", "part", "share", "error"]] + [
            [str(name), f"{x:.6g}", f"{x / (self.total or 1):.1%}", f"{x.error:.0e}"]
            for name, x in rows
        ]


def _level(measure: str, level: float) -> float:
    if measure not in MEASURES:
        raise ParameterError(f"there is no measure {measure!r:.30}; {suggest(measure, MEASURES)}")
    if np.ndim(level) or not 0 < levels("level", level) < 1:
        raise ParameterError(
            f"level must be one number strictly between 0 and 1, not {level!r:.30}"
        )
    return float(level)


def _of_table(
    table: Array, measure: str, level: float, weights: Array | None = None, near: int = 0
) -> Array:
    """The parts, and then the measure. VaR averages over the `near` scenarios on either side."""
    weights = np.ones(len(table)) / len(table) if weights is None else weights
    table = np.column_stack([table, sums := table.sum(axis=1)])
    if measure == "std":
        centred = table - weights @ table
        found = (weights * centred[:, -1]) @ centred
        return (
            found / math.sqrt(found[-1])
            if np.ptp(sums) > 1e-14 * np.abs(table).max()
            else 0 * found
        )
    order = np.argsort(sums)
    place = int(np.searchsorted(np.cumsum(weights[order])[:-1], level * (1 - 1e-12)))
    quantile, slack = sums[order[place]], 8 * EPSILON * np.abs(table[order[place]]).sum()
    at, above = np.abs(sums - quantile) <= slack, sums > quantile + slack
    if measure == "value_at_risk" and at.sum() <= near:
        at[order[max(place - near, 0) : place + near + 1]] = True
    given = np.append(weights[at] @ table[at, :-1] / weights[at].sum(), quantile)
    if measure == "value_at_risk":
        return given * np.append(
            np.full(len(given) - 1, quantile / (given[:-1].sum() or 1) if near else 1), 1
        )
    return given + weights[above] @ (table[above] - given) / (1 - level)


def _scenarios(given: Any, weights: Any) -> tuple[Any, Array, Array]:
    names = list(given.keys()) if hasattr(given, "keys") else None
    table = floats("the scenarios", given if names is None else [given[x] for x in names])
    table = table if names is None else table.T
    if table.ndim != 2 or not table.size or np.isinf(table).any():
        raise ParameterError(
            "give a Portfolio, or a table of finite numbers with a row for each scenario and a "
            "column for each risk"
        )
    weights = np.ones(len(table)) if weights is None else floats("weights", weights)
    if weights.shape != (len(table),) or weights.min() < 0 or not 0 < weights.sum() < math.inf:
        raise ParameterError(
            f"weights must be {len(table)} numbers, none negative and not all zero"
        )
    return names or range(table.shape[1]), table[weights > 0], weights[weights > 0] / weights.sum()


def _bound(portfolio: Any, options: dict[str, Any]) -> Portfolio:
    """The portfolio with its renewal models given their period, which leaves the options."""
    if not isinstance(portfolio, Portfolio):
        raise ParameterError(f"a Portfolio is needed, not {portfolio!r:.60}")
    period = {x: options.pop(x) for x in ("age", "start") if x in options}
    quantity = Quantity("moment", portfolio, [options.pop("horizon", None)], [0], **period)
    quantity._require_numbers()
    return quantity.model


def _covariances(risk: Portfolio) -> Array:
    """Of each kind with the total, and their errors."""
    own = {kind: variance(risk._part({kind: copies})) for kind, copies in risk._kinds.items()}
    if risk.factor is None or len(own) == 1:
        return np.transpose([(x, x.error) for x in own.values()])
    whole, found = variance(risk), []
    for kind, x in own.items():
        other = variance(risk._part({y: n for y, n in risk._kinds.items() if y is not kind}))
        found.append(((whole + x - other) / 2, (whole.error + x.error + other.error) / 2))
    return np.transpose(found)


def allocate(
    portfolio: Any,
    measure: str = "tvar",
    level: float = 0.99,
    *,
    weights: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Allocation:
    """Each risk's part of the "std", "value_at_risk" or "tvar" of their sum, by Euler's rule.

    `portfolio` is a `Portfolio`, or a table with a row for each scenario and a column for each risk:
    an array, a data frame or a mapping of columns, with optional `weights` for the rows. The other
    keywords are `horizon`, `age` and `start` for bare renewal models, and those of `simulate`.

    >>> table = {"fire": [20, 200, 320, 40, 210], "motor": [400, 150, 180, 120, 30]}
    >>> {name: round(x) for name, x in allocate(table, "tvar", 0.6).items()}
    {'fire': 170, 'motor': 290}
    """
    level = _level(measure, level)
    if not isinstance(portfolio, Portfolio):
        names, table, weights = _scenarios(portfolio, weights)
        if options or method != "auto":
            raise ParameterError("a table is allocated as it stands; leave out the other keywords")
        found, error = _of_table(table, measure, level, weights), 1e-13 * np.abs(table).max()
        return Allocation(names, found[:-1], error, Estimate(found[-1], error, "exact"))
    if weights is not None:
        raise ParameterError("weights= is for a table of scenarios; a Portfolio takes copies=")
    if method not in (known := ("auto", "inversion", "simulation")):
        raise ParameterError(f"there is no method {method!r}; {suggest(method, known)}")
    risk = _bound(portfolio, options)
    names, order = risk.names or range(len(risk.risks)), {"value_at_risk": 0, "tvar": 1, "std": 2}
    quantity = Quantity("moment", risk, orders=[order[measure]])
    needed = quantity if measure == "std" else quantity._with(kind=CDF)
    if method == "simulation" or (method == "auto" and drawback(needed)):
        table = simulated_parts(risk, **options)
        near = math.ceil(math.sqrt(len(table) * min(level, 1 - level)))
        found, parts = _of_table(table, measure, level, near=near), sections(table)
        again = [_of_table(x, measure, level, near=near // len(parts) + 1) for x in parts]
        errors = (
            np.std(again, axis=0) / math.sqrt(len(parts) - 1) if parts[1:] else found * 0 + math.inf
        )
        if measure == "value_at_risk":  # the sections average over more scenarios than the whole
            errors[:-1] *= math.sqrt((2 * (near // len(parts)) + 3) * len(parts) / (2 * near + 1))
        return Allocation(
            names,
            found[:-1],
            errors[:-1],
            Estimate(found[-1], errors[-1], "simulation", Engine.SIMULATION),
        )
    if options:
        raise ParameterError(f"{min(options)}= applies to method='simulation' only")
    if measure == "std":
        total = std(risk)
        found, errors = _covariances(risk) / (total or math.inf)
    else:
        law = distribution(risk, method="inversion")
        total = getattr(law, measure)(level)
        found, errors = shares(risk, law, level, measure == "tvar")
        if (worst := errors.max() / (total or math.inf)) > WARN_ABOVE:
            warn_accuracy(f"a part has an error of up to {worst:.1g} of the total; see its .error")
    index = {kind: n for n, kind in enumerate(risk._kinds)}
    places = [index[x] for x in risk.risks]
    each = np.array(
        [real(n) / real(risk._kinds[x]) for x, n in zip(risk.risks, risk.copies, strict=True)]
    )
    return Allocation(names, found[places] * each, errors[places] * each, total)


def diversification_benefit(
    portfolio: Portfolio, measure: str = "tvar", level: float = 0.99, **options: Any
) -> Estimate:
    """The measures of the risks, each on its own, less that of their sum. See `allocate`.

    It is never negative for "std" and "tvar". For "value_at_risk" it can be.
    """
    level, risk = _level(measure, level), _bound(portfolio, options)

    def of(part: Any) -> Estimate:
        law = distribution(part, **options)
        return law.std() if measure == "std" else getattr(law, measure)(level)

    whole = of(risk)
    alone = [(real(n), of(risk._part({kind: 1}))) for kind, n in risk._kinds.items()]
    error = whole.error + sum(n * x.error for n, x in alone)
    return Estimate(sum(n * x for n, x in alone) - whole, error, whole.method, whole.engine)
