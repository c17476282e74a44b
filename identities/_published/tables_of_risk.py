"""The distribution in section 3.3, and tables 4.1 to 4.8, of the thesis on conditional increments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.identities._checks import INCREMENTS
from renewalsum.model import Erlang, Exponential, Model
from renewalsum.numeric import Distribution, Estimate

from .figure import Cell, Figure
from .tables_of_moments import MAIN, of_quantity

PATHS = 10_000
"""Tables 4.1 to 4.4 do not say how many paths they took. This is the size of those in chapter 3."""

_RARE = Model(Erlang(2, 0.05), Exponential(1), 0.05)
_ROUTES = ("ode", "simulation")
_LEVELS = (0.9, 0.95, 0.975, 0.99)
_VAR = {
    0: [
        Cell("8.99978", "8.17761"), Cell("10.62754", "9.55668"), Cell("11.98250", "10.84578"),
        Cell("13.60069", "12.45401"),
    ],
    0.15: [
        Cell("9.31013", "8.56419"), Cell("10.83073", "9.96565"), Cell("12.16992", "11.27369"),
        Cell("14.09388", "12.90341"),
    ],
    0.5: [
        Cell("9.59945", "8.70186"), Cell("11.07674", "10.10808"), Cell("12.44055", "11.42002"),
        Cell("14.14764", "13.05404"),
    ],
    0.85: [
        Cell("9.64132", "8.73699"), Cell("11.17660", "10.14418"), Cell("12.47953", "11.45692"),
        Cell("14.15484", "13.09181"),
    ],
}  # fmt: skip
_TVAR = {
    0: [
        Cell("11.08952", "10.07138"), Cell("12.45237", "11.34567"), Cell("13.75028", "12.55779"),
        Cell("15.55445", "14.08984"),
    ],
    0.15: [
        Cell("11.36327", "10.48666"), Cell("12.73207", "11.77938"), Cell("14.04101", "13.00763"),
        Cell("15.71560", "14.55846"),
    ],
    0.5: [
        Cell("11.49649", "10.63031"), Cell("12.83211", "11.92682"), Cell("14.05613", "13.15829"),
        Cell("14.69015"),
    ],
    0.85: [
        Cell("11.78114", "10.66666"), Cell("13.25388", "11.96394"), Cell("14.60282", "13.19607"),
        Cell("16.25168", "14.75129"),
    ],
}  # fmt: skip
_PREMIUMS = {
    0: [
        Cell("6.15345", "5.94532"), Cell("7.67922", "7.26295"), Cell("9.20498", "8.58059"),
        Cell("10.73076", "9.89823"),
    ],
    0.15: [Cell("6.27820"), Cell("7.62945"), Cell("8.98072"), Cell("10.33198")],
    0.5: [Cell("6.40299"), Cell("7.76266"), Cell("9.12233"), Cell("10.48200")],
    0.85: [Cell("6.43540"), Cell("7.79687"), Cell("9.15833"), Cell("10.51979")],
}  # fmt: skip
_DUAL_POWER = {
    0: [Cell("0.00029"), Cell("0.00059"), Cell("0.00088")],
    0.5: [Cell("0.00058"), Cell("0.00115"), Cell("0.00173")],
    0.75: [Cell("0.00071"), Cell("0.00142"), Cell("0.00213")],
    1: [Cell("0.00085"), Cell("0.00169"), Cell("0.00254")],
}  # fmt: skip
_COMPARED = {
    0: [Cell("0.00059"), Cell("0.01167"), Cell("0.02496"), Cell("0.19146")],
    0.5: [Cell("0.00115"), Cell("0.02290"), Cell("0.03573"), Cell("0.26975")],
}  # fmt: skip
_TOO_HIGH = (
    "The figures were simulated, and the source does not say with how many paths. They are too high "
    "by more than three standard errors of the 10,000 paths that it takes elsewhere."
)
_CONCLUSIONS = {
    "4.4": (
        "The text finds that the TVaR, unlike the VaR, still rises markedly at great ages. From age "
        "0.5 to 0.85 each rises by about 0.04."
    )
}
_INHERITED = "The age-zero column inherits the error of table 3.3."
_NO_CROSSOVER = (
    "The text finds that from some loading on, the premium that knows the age is the smaller. It is "
    "the larger at every loading."
)
_PATHS_FOR_QUANTILES, _PATHS_FOR_RARE_CLAIMS = 400_000, 2_000_000
"""Of our confirmations. Their standard errors are then far below the differences from the print."""
_AREA_STEP, _AREA_STEPS = 0.05, 600
"""A midpoint rule for a sampling error, which needs two digits. It ends 30 claims past the quantile."""


@cache
def _law(model: Model, age: float, method: str) -> Distribution:
    size = _PATHS_FOR_QUANTILES if model is MAIN else _PATHS_FOR_RARE_CLAIMS
    options: dict[str, Any] = {"size": size, "seed": 0} if method == "simulation" else {}
    return numeric.distribution(model, horizon=1, age=age, method=method, **options)


def _measure(model: Model, age: float, name: str, argument: float) -> Callable[[str], Estimate]:
    return cache(lambda method: getattr(_law(model, age, method), name)(argument))


def _sampling_error(age: float, name: str, level: float) -> float:
    """The standard error of an empirical quantile or tail mean, from the exact law."""
    law = _law(MAIN, age, "ode")
    quantile = law.ppf(level)
    if name == "value_at_risk":
        return math.sqrt(level * (1 - level) / PATHS) / law.pdf(quantile)
    # E (Z - q)+ squared is twice the area under the stop-loss premium.
    premiums = law.stop_loss([quantile + _AREA_STEP * (n + 0.5) for n in range(_AREA_STEPS)])
    variance = 2 * _AREA_STEP * premiums.sum() - law.stop_loss(quantile) ** 2
    return math.sqrt(variance / PATHS) / (1 - level)


def _premium(table: str, model: Model, age: float, loading: float, cell: Cell) -> Figure:
    quantity = Quantity("standard_deviation_premium", model, (1,), age=age, loading=loading)
    label = f"standard-deviation premium {loading}, age {age}"
    return of_quantity(table, label, cell, quantity, _INHERITED, _NO_CROSSOVER)


def _dual_power(table: str, age: float, power: float, cell: Cell) -> Figure:
    label, compute = f"dual power {power}, age {age}", _measure(_RARE, age, "dual_power", power)
    return Figure(INCREMENTS, table, label, cell.printed, compute, _ROUTES, cell.corrected)


def _printed_cdf(x: float) -> str:
    """The thesis prints an approximate sum of exponentials, of which eight decimals are compared."""
    terms = (
        (-0.0009727599569, -1.046580723),
        (-0.001396384689, -1.017076257),
        (1.054498269e-9, -0.1137485776),
        (-4.445363876e-11, 0.26877551),
    )
    return f"{0.9999999992 + sum(size * math.exp(rate * x) for size, rate in terms):.8f}"


def figures() -> Iterator[Figure]:
    for x in (0, 1, 2, 5):
        yield Figure(
            INCREMENTS,
            "section 3.3",
            f"cdf at {x}",
            _printed_cdf(x),
            _measure(_RARE, 0.5, "cdf", x),
            _ROUTES,
        )
    busier = Model(Erlang(2, 0.2), Exponential(1), 0.2)
    yield Figure(
        INCREMENTS,
        "section 3.3",
        "P(Z = 0), rate 0.2",
        "0.967",
        _measure(busier, 0.5, "cdf", 0),
        _ROUTES,
    )
    for tables, name, rows in (
        (("4.1", "4.2"), "value_at_risk", _VAR),
        (("4.3", "4.4"), "tvar", _TVAR),
    ):
        for table, ages in zip(tables, ((0, 0.85), (0.15, 0.5, 0.85)), strict=True):
            for age in ages:
                for level, (printed, corrected) in zip(_LEVELS, rows[age], strict=True):
                    label = f"{'TVaR' if name == 'tvar' else 'VaR'} {level}, age {age}"
                    noise = cache(partial(_sampling_error, age, name, level))
                    yield Figure(
                        INCREMENTS,
                        table,
                        label,
                        printed,
                        _measure(MAIN, age, name, level),
                        _ROUTES,
                        corrected,
                        _TOO_HIGH,
                        noise,
                        conclusion=_CONCLUSIONS.get(table, ""),
                    )
    for table, ages in (("4.5", (0, 0.15)), ("4.6", (0.15, 0.5, 0.85))):
        for age in ages:
            for loading, cell in zip((0.5, 1, 1.5, 2), _PREMIUMS[age], strict=True):
                yield _premium(table, MAIN, age, loading, cell)
    for age, row in _DUAL_POWER.items():
        yield from (
            _dual_power("4.7", age, power, cell)
            for power, cell in zip((0.25, 0.5, 0.75), row, strict=True)
        )
    for age, row in _COMPARED.items():
        yield from (
            _dual_power("4.8", age, power, cell)
            for power, cell in zip((0.5, 10), row[:2], strict=True)
        )
        yield from (
            _premium("4.8", _RARE, age, loading, cell)
            for loading, cell in zip((0.5, 4), row[2:], strict=True)
        )
