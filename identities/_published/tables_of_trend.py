"""Tables 1 to 8 of Hamel (2018)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import sympy as sp

from renewalsum import derive, numeric
from renewalsum.derive import Quantity
from renewalsum.identities._catalogue import associated_poisson
from renewalsum.identities._checks import HAMEL, by_route
from renewalsum.model import Erlang, Exponential, Gamma, LogGaussian, Model, RandomTrend, Vasicek, t
from renewalsum.numeric import Distribution, Estimate

from . import one_factor
from .figure import Figure
from .tables_of_moments import cells

POISSON = Model(Exponential(1), Exponential(1), 0.05)
ROOT = Model(Erlang(2, 1), Exponential(1), 0.05, trend=sp.sqrt(t))
_FACTOR = sp.Symbol("theta", positive=True)
_TRENDS = (
    t,
    RandomTrend(_FACTOR * t, _FACTOR, Gamma(2, 2)),
    sp.sqrt(t),
    t**2,
    LogGaussian(1, 1, integrated=True),
)
CASES = [
    Model(Exponential(1), Exponential(1), Vasicek(0.05, 0.05, 0.02, 0.2), trend=x) for x in _TRENDS
]
_TIMES = (0.5, 1, 1.5, 2)
_AMOUNTS = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16)
_STATISTICS = {
    "mean": ("moment", (1,)),
    "second moment": ("moment", (2,)),
    "third moment": ("moment", (3,)),
    "standard deviation": ("std", ()),
    "skewness": ("skewness", ()),
}

_TABLE_1 = {
    "mean": "0.24844 0.49380 0.73611 0.97541",
    "second moment": "0.55552 1.21925 1.98699 2.85467",
    "third moment": "1.85560 4.45564 7.84631 12.06907",
    "standard deviation": "0.70271 0.98763 1.20214 1.37958",
    "skewness": "4.1101>4.24272 2.6252>3.00023 1.76112>2.449920 1.06166>2.121983",
}
_TABLE_2 = {
    "mean": "0.9797>0.97700 0.9736>0.97700 0.9834>0.98449 0.9723>0.96981 0.9845>0.97700",
    "standard deviation": "1.3832>1.38469 1.5467>1.54776 1.3963>1.39392 1.3772>1.37657 1.4014>1.39519",
    "0.95": "3.8436>3.83197 4.2024>4.19521 3.8576>3.85969 3.8004>3.80606 3.8584>3.85783",
    "0.99": "6.0123>6.05606 6.8463>6.87587 6.1157>6.09276 5.9963>6.02591 6.1268>6.11138",
}
_TABLE_3 = {
    (1, "simulated"): (
        "0.3678 0.6638>0.65977 0.8265>0.82319 0.9117>0.91050 0.9559>0.95561 0.9895 0.9974>0.99766 "
        "0.9993>0.99949 0.9998 0.9999 1.0000"
    ),
    (1, "inverted"): (
        "0.3678 0.6597 0.8233 0.9108>0.91050 0.9559>0.95561 0.9897 0.9977 0.9995 0.9998 1.0000 "
        "1.0000"
    ),
    (2, "simulated"): (
        "0.4452>0.44444 0.6832>0.68130 0.8198>0.81960 0.8990 0.9435>0.94387 0.9829 0.9950 0.9985 "
        "0.9994>0.99957 0.9998 0.9999"
    ),
    (2, "inverted"): "0.4444 0.6813 0.8196 0.8989 0.9438 0.9830 0.9949 0.9985 0.9996 0.9998 0.9999",
    (3, "simulated"): (
        "0.3678 0.6610>0.65791 0.8236>0.82127 0.9103>0.90907 0.9553>0.95471 0.9893 0.9974>0.99759 "
        "0.9993>0.99948 0.9998 0.9999 1.0000"
    ),
    (3, "inverted"): (
        "0.3678 0.6579 0.8213 0.9092 0.9548 0.9896>0.98929 0.9976 1.0000>0.99948 1.0000 1.0000 "
        "1.0000"
    ),
    (4, "simulated"): (
        "0.3677>0.36788 0.6625>0.66168 0.8257>0.82511 0.9119 0.9572>0.95644 0.9900>0.98981 0.9977 "
        "0.9994 0.9998 0.9999 1.0000"
    ),
    (4, "inverted"): (
        "0.3678 0.6615>0.66168 0.8253>0.82511 0.9124>0.91187 0.9569>0.95644 0.9830>0.98981 "
        "0.9949>0.99771 0.9985>0.99950 0.9996>0.99989 0.9999 0.9999"
    ),
    (5, "simulated"): (
        "0.3704>0.37383 0.6595>0.66124 0.8213>0.82274 0.9083>0.90954 0.9549>0.95473 0.9891 0.9974 "
        "0.9994 0.9999 0.9999 1.0000"
    ),
    (5, "inverted"): (
        "0.3738 0.6611 0.8229>0.82274 0.9099>0.90954 0.9551>0.95473 0.9894>0.98916 0.9976 0.9995 "
        "0.9999 0.9999 1.0000"
    ),
}
_TABLE_4 = [
    "0.3679 0.3679 0.1839 0.0613 0.0153",
    "0.4444 0.2963 0.1481 0.0658 0.0274",
    "0.3679 0.3679 0.1839 0.0613 0.0153",
    "0.3679 0.3679 0.1839 0.0613 0.0153",
    "0.3714>0.37383 0.3649>0.36211 0.1814>0.18083 0.0618>0.06216 0.0167",
]
_TABLE_5 = {
    "mean": "1.0000 1.0000 1.0000 1.0000 0.9999",
    "standard deviation": "1.0000 1.5000>1.22474 1.0000 1.0000 1.0095>1.01538",
}
_TABLE_6 = {
    ("mean", "formula"): "0.1624 0.2780>0.27762 0.3717 0.4520>0.45229",
    ("standard deviation", "formula"): "0.5540 0.7100>0.71058 0.8098>0.80997 0.8822",
    ("mean", "series"): "0.1624 0.2780>0.27762 0.3717 0.4523",
    ("standard deviation", "series"): "0.5540 0.7106 0.8100 0.8823",
}
_TABLE_7 = [
    "0.84172 0.73576 0.65370 0.58694",
    "0.93710>0.937437 0.88979>0.890123 0.84689>0.849920 0.81692>0.814538",
    "0.97470>0.975323 0.95462>0.954582 0.93416>0.935634 0.91968>0.917983",
    "0.98949>0.990285 0.98178>0.981325 0.97246>0.972638 0.96427>0.964179",
]
_TABLE_8 = [
    "0.00000 0.00000 0.00000 0.00000",
    "0.00313>0.002796 0.00808>0.007746 0.01636>0.013335 0.01669>0.019070",
    "0.00275>0.002124 0.00600>0.006035 0.01210>0.010622 0.01421>0.015498",
    "0.00200>0.001210 0.00307>0.003521 0.00574>0.006326 0.00931>0.009398",
]
_NOTES = {
    "1": "The skewness does not follow from the moments above it, which are right.",
    "2": (
        "The source inverts its one-factor approximation numerically. The means and standard "
        "deviations here are those of the true processes."
    ),
    "3": (
        "From x = 6 on, the inverted column of case 4 repeats that of case 2. The values here are "
        "those of the source's one-factor approximation."
    ),
    "4": ("Case 5 was simulated. The values here are those of the one-factor approximation."),
    "5": "The standard deviation of case 2 is its variance. Case 5 was simulated.",
    "6": "The source integrated numerically.",
    "7": "The figures come from a simulation whose size is not stated.",
    "8": "The differences rest on the simulation of table 7.",
}


@cache
def _law(model: Model, horizon: float, method: str) -> Distribution:
    options = {"seed": 0, "size": 100_000} if method == "simulation" else {}
    return numeric.distribution(model, horizon=horizon, method=method, **options)


@cache
def _cdf(model: Model, horizon: float, amounts: tuple[int, ...], method: str) -> list[Estimate]:
    if method == "series":  # at 25 terms, the rest is far below 1e-10
        series = [derive.cdf_series(model, x, horizon=horizon, terms=25) for x in amounts]
        return [Estimate(float(x), 1e-10, method) for x in series]
    found = _law(model, horizon, method).cdf(amounts)
    return [Estimate(x, error, method) for x, error in zip(found, found.error, strict=True)]


@cache
def _computed(quantity: Quantity, method: str) -> Estimate:
    return by_route(quantity, method, seed=0)


def _counts(model: Model) -> Model:
    return Quantity("renewal_function", model, (1,)).summed


def _figure(
    table: str,
    label: str,
    cell: tuple[str, str | None],
    compute: Callable[[str], Estimate],
    methods: tuple[str, str],
    approximate: bool = True,
) -> Figure:
    return Figure(
        HAMEL,
        table,
        label,
        cell[0],
        compute,
        methods,
        cell[1],
        _NOTES[table],
        approximate=approximate,
    )


def _statistic(
    table: str,
    label: str,
    cell: tuple[str, str | None],
    model: Model,
    name: str,
    horizon: float,
    approximate: bool = True,
) -> Figure:
    kind, orders = _STATISTICS[name]
    compute = partial(_computed, Quantity(kind, model, (horizon,), orders))
    second = "simulation" if isinstance(model.trend, LogGaussian) else "ode"
    return _figure(table, f"{name}, {label}", cell, compute, ("quadrature", second), approximate)


def _five_cases() -> Iterator[Figure]:
    both = (one_factor.METHOD, "simulation")
    for name, row in _TABLE_2.items():
        for case, (model, cell) in enumerate(zip(CASES, cells(row), strict=True), 1):
            if name in _STATISTICS:
                yield _statistic("2", f"case {case}", cell, model, name, 1)
            else:
                yield _figure(
                    "2",
                    f"VaR {name}, case {case}",
                    cell,
                    partial(_quantile, case, float(name)),
                    both,
                )
    for (case, how), row in _TABLE_3.items():
        for n, cell in enumerate(cells(row)):
            copied = (case, how) == (4, "inverted") and 6 <= _AMOUNTS[n] <= 10
            compute = partial(_below, case, n)
            yield _figure(
                "3", f"case {case}, {how}, x = {_AMOUNTS[n]}", cell, compute, both, not copied
            )
    for case, (model, row) in enumerate(zip(CASES, _TABLE_4, strict=True), 1):
        for n, cell in enumerate(cells(row)):
            yield _figure(
                "4",
                f"case {case}, {n} claims",
                cell,
                partial(_chance, _counts(model), n),
                ("one-factor", "simulation"),
            )
    for name, row in _TABLE_5.items():
        for case, (model, cell) in enumerate(zip(CASES, cells(row), strict=True), 1):
            yield _statistic("5", f"case {case}", cell, _counts(model), name, 1, case == 5)


def _quantile(case: int, level: float, method: str) -> Estimate:
    if method == one_factor.METHOD:
        return one_factor.quantile(case, level)
    return _law(CASES[case - 1], 1, method).value_at_risk(level)


def _below(case: int, index: int, method: str) -> Estimate:
    if method == one_factor.METHOD:
        return one_factor.cdf(case, _AMOUNTS[index])
    return _probability(CASES[case - 1], 1, _AMOUNTS, index, method)


def _chance(model: Model, count: int, method: str) -> Estimate:
    return _law(model, 1, method).pmf(count)


def _probability(
    model: Model, horizon: float, amounts: tuple[int, ...], index: int, method: str
) -> Estimate:
    return _cdf(model, horizon, amounts, method)[index]


def _difference(horizon: float, amount: int, method: str) -> Estimate:
    other = "volterra" if method == "series" else method
    own = _probability(ROOT, horizon, _AMOUNTS[:4], amount, method)
    bound = _probability(associated_poisson(ROOT), horizon, _AMOUNTS[:4], amount, other)
    return Estimate(own - bound, own.error + bound.error, method)


def figures() -> Iterator[Figure]:
    for name, row in _TABLE_1.items():
        for time, cell in zip(_TIMES, cells(row), strict=True):
            yield _statistic("1", f"t = {time / 2}", cell, POISSON, name, time / 2, False)
    yield from _five_cases()
    for (name, how), row in _TABLE_6.items():
        for time, cell in zip(_TIMES, cells(row), strict=True):
            yield _statistic("6", f"{how}, t = {time}", cell, ROOT, name, time)
    for table, rows in (("7", _TABLE_7), ("8", _TABLE_8)):
        for amount, row in enumerate(rows):
            for time, cell in zip(_TIMES, cells(row), strict=True):
                bound = partial(_probability, associated_poisson(ROOT), time, _AMOUNTS[:4], amount)
                compute = bound if table == "7" else partial(_difference, time, amount)
                methods = ("ode", "simulation" if table == "7" else "series")
                yield _figure(table, f"t = {time}, x = {amount}", cell, compute, methods)
