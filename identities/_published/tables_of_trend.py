"""Tables 1 to 8 of Hamel (2018)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import sympy as sp

from renewalsum import derive, numeric
from renewalsum.derive import Quantity
from renewalsum.identities._catalogue import associated_poisson
from renewalsum.identities._checks import HAMEL, by_route
from renewalsum.model import Erlang, Exponential, Gamma, LogGaussian, Model, RandomTrend, Vasicek, t
from renewalsum.numeric import Distribution, Estimate
from renewalsum.numeric._evaluate import Engine

from . import one_factor
from .figure import Cell, Figure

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
_INTEREST: Any = Vasicek(0.05, 0.05, 0.02, 0.2)
CASES = [Model(Exponential(1), Exponential(1), _INTEREST, trend=x) for x in _TRENDS]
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
    "mean": [Cell("0.24844"), Cell("0.49380"), Cell("0.73611"), Cell("0.97541")],
    "second moment": [Cell("0.55552"), Cell("1.21925"), Cell("1.98699"), Cell("2.85467")],
    "third moment": [Cell("1.85560"), Cell("4.45564"), Cell("7.84631"), Cell("12.06907")],
    "standard deviation": [Cell("0.70271"), Cell("0.98763"), Cell("1.20214"), Cell("1.37958")],
    "skewness": [
        Cell("4.1101", "4.24272"), Cell("2.6252", "3.00023"), Cell("1.76112", "2.449920"),
        Cell("1.06166", "2.121983"),
    ],
}  # fmt: skip
_TABLE_2 = {
    "mean": [
        Cell("0.9797", "0.97700"), Cell("0.9736", "0.97700"), Cell("0.9834", "0.98449"),
        Cell("0.9723", "0.96981"), Cell("0.9845", "0.97700"),
    ],
    "standard deviation": [
        Cell("1.3832", "1.38469"), Cell("1.5467", "1.54776"), Cell("1.3963", "1.39392"),
        Cell("1.3772", "1.37657"), Cell("1.4014", "1.39519"),
    ],
    "0.95": [
        Cell("3.8436", "3.83197"), Cell("4.2024", "4.19521"), Cell("3.8576", "3.85969"),
        Cell("3.8004", "3.80606"), Cell("3.8584", "3.85783"),
    ],
    "0.99": [
        Cell("6.0123", "6.05606"), Cell("6.8463", "6.87587"), Cell("6.1157", "6.09276"),
        Cell("5.9963", "6.02591"), Cell("6.1268", "6.11138"),
    ],
}  # fmt: skip
_TABLE_3 = {
    (1, "simulated"): [
        Cell("0.3678"), Cell("0.6638", "0.65977"), Cell("0.8265", "0.82319"),
        Cell("0.9117", "0.91050"), Cell("0.9559", "0.95561"), Cell("0.9895"),
        Cell("0.9974", "0.99766"), Cell("0.9993", "0.99949"), Cell("0.9998"), Cell("0.9999"),
        Cell("1.0000"),
    ],
    (1, "inverted"): [
        Cell("0.3678"), Cell("0.6597"), Cell("0.8233"), Cell("0.9108", "0.91050"),
        Cell("0.9559", "0.95561"), Cell("0.9897"), Cell("0.9977"), Cell("0.9995"), Cell("0.9998"),
        Cell("1.0000"), Cell("1.0000"),
    ],
    (2, "simulated"): [
        Cell("0.4452", "0.44444"), Cell("0.6832", "0.68130"), Cell("0.8198", "0.81960"),
        Cell("0.8990"), Cell("0.9435", "0.94387"), Cell("0.9829"), Cell("0.9950"), Cell("0.9985"),
        Cell("0.9994", "0.99957"), Cell("0.9998"), Cell("0.9999"),
    ],
    (2, "inverted"): [
        Cell("0.4444"), Cell("0.6813"), Cell("0.8196"), Cell("0.8989"), Cell("0.9438"),
        Cell("0.9830"), Cell("0.9949"), Cell("0.9985"), Cell("0.9996"), Cell("0.9998"),
        Cell("0.9999"),
    ],
    (3, "simulated"): [
        Cell("0.3678"), Cell("0.6610", "0.65791"), Cell("0.8236", "0.82127"),
        Cell("0.9103", "0.90907"), Cell("0.9553", "0.95471"), Cell("0.9893"),
        Cell("0.9974", "0.99759"), Cell("0.9993", "0.99948"), Cell("0.9998"), Cell("0.9999"),
        Cell("1.0000"),
    ],
    (3, "inverted"): [
        Cell("0.3678"), Cell("0.6579"), Cell("0.8213"), Cell("0.9092"), Cell("0.9548"),
        Cell("0.9896", "0.98929"), Cell("0.9976"), Cell("1.0000", "0.99948"), Cell("1.0000"),
        Cell("1.0000"), Cell("1.0000"),
    ],
    (4, "simulated"): [
        Cell("0.3677", "0.36788"), Cell("0.6625", "0.66168"), Cell("0.8257", "0.82511"),
        Cell("0.9119"), Cell("0.9572", "0.95644"), Cell("0.9900", "0.98981"), Cell("0.9977"),
        Cell("0.9994"), Cell("0.9998"), Cell("0.9999"), Cell("1.0000"),
    ],
    (4, "inverted"): [
        Cell("0.3678"), Cell("0.6615", "0.66168"), Cell("0.8253", "0.82511"),
        Cell("0.9124", "0.91187"), Cell("0.9569", "0.95644"), Cell("0.9830", "0.98981"),
        Cell("0.9949", "0.99771"), Cell("0.9985", "0.99950"), Cell("0.9996", "0.99989"),
        Cell("0.9999"), Cell("0.9999"),
    ],
    (5, "simulated"): [
        Cell("0.3704", "0.37383"), Cell("0.6595", "0.66124"), Cell("0.8213", "0.82274"),
        Cell("0.9083", "0.90954"), Cell("0.9549", "0.95473"), Cell("0.9891"), Cell("0.9974"),
        Cell("0.9994"), Cell("0.9999"), Cell("0.9999"), Cell("1.0000"),
    ],
    (5, "inverted"): [
        Cell("0.3738"), Cell("0.6611"), Cell("0.8229", "0.82274"), Cell("0.9099", "0.90954"),
        Cell("0.9551", "0.95473"), Cell("0.9894", "0.98916"), Cell("0.9976"), Cell("0.9995"),
        Cell("0.9999"), Cell("0.9999"), Cell("1.0000"),
    ],
}  # fmt: skip
_TABLE_4 = [
    [Cell("0.3679"), Cell("0.3679"), Cell("0.1839"), Cell("0.0613"), Cell("0.0153")],
    [Cell("0.4444"), Cell("0.2963"), Cell("0.1481"), Cell("0.0658"), Cell("0.0274")],
    [Cell("0.3679"), Cell("0.3679"), Cell("0.1839"), Cell("0.0613"), Cell("0.0153")],
    [Cell("0.3679"), Cell("0.3679"), Cell("0.1839"), Cell("0.0613"), Cell("0.0153")],
    [
        Cell("0.3714", "0.37383"), Cell("0.3649", "0.36211"), Cell("0.1814", "0.18083"),
        Cell("0.0618", "0.06216"), Cell("0.0167"),
    ],
]  # fmt: skip
_TABLE_5 = {
    "mean": [Cell("1.0000"), Cell("1.0000"), Cell("1.0000"), Cell("1.0000"), Cell("0.9999")],
    "standard deviation": [
        Cell("1.0000"), Cell("1.5000", "1.22474"), Cell("1.0000"), Cell("1.0000"),
        Cell("1.0095", "1.01538"),
    ],
}  # fmt: skip
_TABLE_6 = {
    ("mean", "formula"): [
        Cell("0.1624"), Cell("0.2780", "0.27762"), Cell("0.3717"), Cell("0.4520", "0.45229"),
    ],
    ("standard deviation", "formula"): [
        Cell("0.5540"), Cell("0.7100", "0.71058"), Cell("0.8098", "0.80997"), Cell("0.8822"),
    ],
    ("mean", "series"): [Cell("0.1624"), Cell("0.2780", "0.27762"), Cell("0.3717"), Cell("0.4523")],
    ("standard deviation", "series"): [
        Cell("0.5540"), Cell("0.7106"), Cell("0.8100"), Cell("0.8823"),
    ],
}  # fmt: skip
_TABLE_7 = [
    [Cell("0.84172"), Cell("0.73576"), Cell("0.65370"), Cell("0.58694")],
    [
        Cell("0.93710", "0.937437"), Cell("0.88979", "0.890123"), Cell("0.84689", "0.849920"),
        Cell("0.81692", "0.814538"),
    ],
    [
        Cell("0.97470", "0.975323"), Cell("0.95462", "0.954582"), Cell("0.93416", "0.935634"),
        Cell("0.91968", "0.917983"),
    ],
    [
        Cell("0.98949", "0.990285"), Cell("0.98178", "0.981325"), Cell("0.97246", "0.972638"),
        Cell("0.96427", "0.964179"),
    ],
]  # fmt: skip
_TABLE_8 = [
    [Cell("0.00000"), Cell("0.00000"), Cell("0.00000"), Cell("0.00000")],
    [
        Cell("0.00313", "0.002796"), Cell("0.00808", "0.007746"), Cell("0.01636", "0.013335"),
        Cell("0.01669", "0.019070"),
    ],
    [
        Cell("0.00275", "0.002124"), Cell("0.00600", "0.006035"), Cell("0.01210", "0.010622"),
        Cell("0.01421", "0.015498"),
    ],
    [
        Cell("0.00200", "0.001210"), Cell("0.00307", "0.003521"), Cell("0.00574", "0.006326"),
        Cell("0.00931", "0.009398"),
    ],
]  # fmt: skip
_NOTES = {
    "1": "The skewness does not follow from the moments above it, which are right.",
    "2": (
        "The source inverts transforms in which one normal variable drives the whole path of "
        "interest. The quantiles here are of that model, and the moments of the true processes."
    ),
    "3": (
        "From x = 6 to 12, the inverted column of case 4 repeats that of case 2. The values here are "
        "those of the source's own transforms."
    ),
    "4": "Case 5 was simulated. The values here are those of the source's own transforms.",
    "5": (
        "The standard deviation of case 2 is its variance. Case 5 is taken to come from the "
        "simulation of table 4."
    ),
    "6": "The source evaluates its formulas, and a series of 15 terms, to no stated precision.",
    "7": "The figures come from a simulation whose size is not stated.",
    "8": "The differences rest on the simulation of table 7.",
}
_SERIES_TERMS = (20, 24)
"""The difference between the two sums is the error."""
_PATHS = 100_000
"""Enough to confirm a probability to two or three digits."""


@cache
def _law(model: Model, horizon: float, method: str) -> Distribution:
    options: dict[str, Any] = {"seed": 0, "size": _PATHS} if method == "simulation" else {}
    return numeric.distribution(model, horizon=horizon, method=method, **options)


@cache
def _series(model: Model, terms: int) -> Callable[[float, float], float]:
    x, horizon = sp.symbols("x h", nonnegative=True)
    return sp.lambdify([x, horizon], derive.cdf_series(model, x, horizon=horizon, terms=terms).expr)


@cache
def _cdf(model: Model, horizon: float, amounts: tuple[int, ...], method: str) -> list[Estimate]:
    if method == "series":
        rough, fine = (
            [float(_series(model, n)(x, horizon)) for x in amounts] for n in _SERIES_TERMS
        )
        return [
            Estimate(y, abs(y - x), method, Engine.FORMULA)
            for x, y in zip(rough, fine, strict=True)
        ]
    found = _law(model, horizon, method).cdf(amounts)
    return [found[n] for n in range(len(amounts))]


@cache
def _computed(quantity: Quantity, method: str) -> Estimate:
    return by_route(quantity, method, seed=0)


def _counts(model: Model) -> Model:
    return Quantity("renewal_function", model, (1,)).summed


def _figure(
    table: str,
    label: str,
    cell: Cell,
    compute: Callable[[str], Estimate],
    methods: tuple[str, str],
    approximate: bool = True,
) -> Figure:
    return Figure(
        HAMEL,
        table,
        label,
        cell.printed,
        compute,
        methods,
        cell.corrected,
        _NOTES[table],
        approximate=approximate,
    )


def _statistic(
    table: str,
    label: str,
    cell: Cell,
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
        for case, (model, cell) in enumerate(zip(CASES, row, strict=True), 1):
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
        for n, cell in enumerate(row):
            copied = (case, how) == (4, "inverted") and 6 <= _AMOUNTS[n] <= 12
            compute = partial(_below, case, n)
            yield _figure(
                "3", f"case {case}, {how}, x = {_AMOUNTS[n]}", cell, compute, both, not copied
            )
    for case, (model, row) in enumerate(zip(CASES, _TABLE_4, strict=True), 1):
        for n, cell in enumerate(row):
            yield _figure(
                "4",
                f"case {case}, {n} claims",
                cell,
                partial(_chance, _counts(model), n),
                ("one-factor", "simulation"),
            )
    for name, row in _TABLE_5.items():
        for case, (model, cell) in enumerate(zip(CASES, row, strict=True), 1):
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
    other = "ode" if method == "series" else method
    own = _probability(ROOT, horizon, _AMOUNTS[:4], amount, method)
    bound = _probability(associated_poisson(ROOT), horizon, _AMOUNTS[:4], amount, other)
    return Estimate(own - bound, own.error + bound.error, method, own.engine)


def figures() -> Iterator[Figure]:
    for name, row in _TABLE_1.items():
        for time, cell in zip(_TIMES, row, strict=True):
            yield _statistic("1", f"t = {time / 2}", cell, POISSON, name, time / 2, False)
    yield from _five_cases()
    for (name, how), row in _TABLE_6.items():
        for time, cell in zip(_TIMES, row, strict=True):
            yield _statistic("6", f"{how}, t = {time}", cell, ROOT, name, time)
    for table, rows in (("7", _TABLE_7), ("8", _TABLE_8)):
        for amount, row in enumerate(rows):
            for time, cell in zip(_TIMES, row, strict=True):
                bound = partial(_probability, associated_poisson(ROOT), time, _AMOUNTS[:4], amount)
                compute = bound if table == "7" else partial(_difference, time, amount)
                methods = ("ode", "simulation" if table == "7" else "series")
                yield _figure(table, f"t = {time}, x = {amount}", cell, compute, methods)
