"""Tables 16 to 31 of Hamel (2018), on the Florida model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial

from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.identities._checks import HAMEL, by_route
from renewalsum.model import DDR, Delayed, Model, florida, t
from renewalsum.model._base import exact
from renewalsum.model._processes import COVERAGES
from renewalsum.numeric import Estimate
from renewalsum.numeric._distributions import Sampled
from renewalsum.numeric._evaluate import Engine
from renewalsum.numeric._simulation import calendar_totals

from . import florida_tails
from .cells_of_delay import TABLE_16, TABLES
from .figure import Figure

_POWERS = (1, 0.5, 1.5)
"""Of the time, in the trend of each case."""
_DAYS = (91.25, 182.5, 273.75, 365)
_ROWS = (*COVERAGES, "ddr")
_LEVEL = 0.95

_MISPRINTS = {(18, "tail", x) for x in _DAYS[1:]} | {(24, "tail", 273.75)}
"""Cells that contradict their own table, whatever the inferred settings are."""

_INFERRED = (
    "The gaps, the powers of the delay and the interest are missing from the copy consulted, and "
    "are inferred."
)
_NOTES = {
    18: "After its first cell the tail row follows the ddr row, and is not occurrence less claims-made.",
    24: "The tail row at 273.75 days has the exponent 10, between neighbours that show it is 11.",
}
_METHODS = (
    "The source does not say how precisely it evaluates its integrals. ",
    "The source integrates by cubature, to no stated precision. ",
    "The source integrates by cubature and by Monte Carlo, to no stated precision. ",
    *["The source simulates, with no stated number of paths. "] * 2,
)
"""For the counts, the means, the second moments, the TVaRs and the loadings."""
_ERROR_OF_EVENT = 1e-13
"""Both routes to the chance of the ddr event are exact but for rounding."""
_PAID_CLAIMS, _PATHS_AT_ONE_CLAIM, _MOST_PATHS = 2e4, 2.5e4, 800_000
"""A simulation has this many paid claims at least, and fewer paths the more claims each has."""


@cache
def _model(coverage: str, case: int) -> Model:
    return florida(coverage, t ** exact(_POWERS[case]) if case else None)


def _event(days: float, method: str) -> Estimate:
    claims = _model("ddr", 0).claims
    assert isinstance(claims, Delayed) and isinstance(claims.coverage, DDR)
    law = claims.coverage.law
    if method == "closed":
        return Estimate(float(1 - law.survival(days)), _ERROR_OF_EVENT, method, Engine.FORMULA)
    return Estimate(law._rule(upper=days)[1].sum(), _ERROR_OF_EVENT, method, Engine.QUADRATURE)


def _mixed(occurrence: Estimate, claims_made: Estimate, days: float) -> Estimate:
    """A raw moment of ddr cover: one event decides, for all claims, which of the two it is."""
    chance = _event(days, "closed")
    error = chance * occurrence.error + (1 - chance) * claims_made.error
    value = chance * occurrence + (1 - chance) * claims_made
    return Estimate(value, error + occurrence * chance.error, occurrence.method, occurrence.engine)


@cache
def _moment(order: int, coverage: str, case: int, days: float, method: str) -> Estimate:
    """Order 0 stands for the expected count."""
    if coverage == "ddr":
        occurrence, made = (
            _moment(order, x, case, days, method) for x in ("occurrence", "claims-made")
        )
        return _mixed(occurrence, made, days)
    if coverage == "tail" and order < 2:  # the claims that occur, less those that are reported
        whole, made = (_moment(order, x, case, days, method) for x in ("occurrence", "claims-made"))
        return Estimate(whole - made, whole.error + made.error, whole.method, whole.engine)
    kind = "moment" if order else "renewal_function"
    return by_route(Quantity(kind, _model(coverage, case), (days,), (order,)), method)


@cache
def _simulated(case: int, days: float) -> list[Estimate]:
    """All coverages share their paths. Claims-paid cover is rarely hit, so it sets their number."""
    quantity = Quantity("moment", _model("ddr", case), (days,), (1,))
    paid = _moment(0, "claims-paid", case, days, "quadrature")
    size = math.ceil(max(_PAID_CLAIMS / paid, _PATHS_AT_ONE_CLAIM / paid**0.3))
    coverages = [*COVERAGES, quantity._windows[0][1]]
    draws = calendar_totals(quantity, coverages, size=min(size, _MOST_PATHS), seed=0)
    return [Sampled(column, quantity).tvar(_LEVEL) for column in draws.T]


@cache
def _tvar(coverage: str, case: int, days: float, method: str) -> Estimate:
    if method == "simulation":
        return _simulated(case, days)[_ROWS.index(coverage)]
    if method != florida_tails.METHOD:
        return numeric.distribution(_model(coverage, case), horizon=days, method=method).tvar(
            _LEVEL
        )
    chance = float(_event(days, "closed"))
    shares = (
        {"occurrence": chance, "claims-made": 1 - chance} if coverage == "ddr" else {coverage: 1}
    )
    parts = [(share, _model(name, case)) for name, share in shares.items()]
    mean, second = (_moment(n, next(iter(shares)), case, days, "volterra") for n in (1, 2))
    return florida_tails.tvar(parts, _POWERS[case], days, _LEVEL, mean, math.sqrt(second - mean**2))


def _loading(coverage: str, case: int, days: float, method: str) -> Estimate:
    tvar = _tvar(coverage, case, days, method)
    mean = _moment(1, coverage, case, days, "quadrature" if tvar.simulated else "volterra")
    return Estimate(
        tvar / mean - 1, (tvar.error + tvar * mean.error / mean) / mean, tvar.method, tvar.engine
    )


def figures() -> Iterator[Figure]:
    for days, (printed, corrected) in zip(_DAYS, TABLE_16, strict=True):
        label, routes = f"t = {days / 365}", ("closed", "quadrature")
        yield Figure(HAMEL, "16", label, printed, partial(_event, days), routes, corrected)
    for table, rows in TABLES.items():
        group, case = divmod(table - 17, 3)
        compute = partial(_moment, group) if group < 3 else (_tvar, _loading)[group - 3]
        for coverage, row in zip(_ROWS, rows, strict=True):
            for days, (printed, corrected) in zip(_DAYS, row, strict=True):
                misprint = (table, coverage, days) in _MISPRINTS
                yield Figure(
                    HAMEL,
                    str(table),
                    f"{coverage}, {days} days",
                    printed,
                    partial(compute, coverage, case, days),
                    ("volterra", "quadrature")
                    if group < 3
                    else (florida_tails.METHOD, "simulation"),
                    corrected,
                    _NOTES[table] if misprint else _METHODS[group] + _INFERRED,
                    settled=misprint,
                    approximate=not misprint,
                    batch=f"Florida, case {case + 1}, {days} days",
                )
