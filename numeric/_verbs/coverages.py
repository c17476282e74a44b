"""The coverages of one model, side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import DDR, Model, ParameterError
from renewalsum.model._base import Tabular, items
from renewalsum.model._laws import levels
from renewalsum.model._processes import COVERAGES, as_coverage, coverage_name, renewal
from renewalsum.numeric._evaluate import Estimate, if_it_exists

from .distributions import distribution
from .moments import renewal_function


class Coverage(NamedTuple):
    """The figures of one coverage. One that a heavy tail makes infinite is `inf`."""

    claims: Estimate
    mean: Estimate
    std: Estimate
    value_at_risk: Estimate
    tvar: Estimate


class Coverages(Tabular, Mapping[str, Coverage]):
    """A `Coverage` for each name. It prints as a table."""

    def __init__(self, rows: Mapping[str, Coverage], level: float) -> None:
        self._rows, self.level = dict(rows), level

    def __getitem__(self, name: str) -> Coverage:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def _cells(self) -> list[list[str]]:
        head = ["coverage", "claims", "mean", "std", f"VaR {self.level:g}", f"TVaR {self.level:g}"]
        return [[*head, "method"]] + [
            [name, *(f"{x:,.0f}" if x >= 1e5 else f"{x:.6g}" for x in row), row.tvar.method]
            for name, row in self.items()
        ]


def compare_coverages(
    model: Model,
    *,
    horizon: float,
    age: float = 0,
    start: float | None = None,
    level: float = 0.95,
    coverages: Sequence[str | DDR] | None = None,
    method: str = "auto",
    **options: Any,
) -> Coverages:
    """The expected count, mean, standard deviation, VaR and TVaR of each coverage of `Delayed` claims.

    By default these are occurrence, claims-made, claims-paid and tail, and the model's own if that
    is a `DDR`. `method` and its options are those of `distribution`.
    """
    claims = Quantity("moment", renewal(model), [horizon], [0], age, start=start).model._delayed
    if claims is None:
        raise ParameterError(f"coverages differ only for Delayed claims, not for {model.claims}")
    if np.ndim(level) or not 0 < levels("level", level) < 1:
        raise ParameterError(f"level must be one number strictly between 0 and 1, not {level}")
    wanted = (*COVERAGES, claims.coverage) if coverages is None else items("coverages", coverages)
    period: dict[str, Any] = {"horizon": horizon, "age": age, "start": start}
    rows: dict[str, Coverage] = {}
    for coverage in dict.fromkeys(map(as_coverage, wanted)):
        if coverage_name(coverage) in rows:
            raise ParameterError("the table has one row for ddr coverage; give one DDR at a time")
        covered = dataclasses.replace(model, claims=claims.under(coverage))
        law = distribution(covered, **period, method=method, **options)
        rows[coverage_name(coverage)] = Coverage(
            renewal_function(covered, **period),
            if_it_exists(law.mean),
            if_it_exists(law.std),
            law.value_at_risk(level),
            if_it_exists(law.tvar, level),
        )
    return Coverages(rows, level)
