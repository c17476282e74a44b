"""The distribution in section 3.3, and tables 4.1 to 4.8, of the thesis on conditional increments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.identities._checks import INCREMENTS
from renewalsum.model import Erlang, Exponential, Model
from renewalsum.numeric import Distribution, Estimate

from .figure import Figure
from .tables_of_moments import MAIN, cells, computed

PATHS = 10_000
"""The thesis simulates this many paths wherever it says how many."""

_RARE = Model(Erlang(2, 0.05), Exponential(1), 0.05)
_ROUTES = ("ode", "simulation")
_LEVELS = (0.9, 0.95, 0.975, 0.99)
_VAR = {
    0: "8.99978>8.17761 10.62754>9.55668 11.98250>10.84578 13.60069>12.45401",
    0.15: "9.31013>8.56419 10.83073>9.96565 12.16992>11.27369 14.09388>12.90341",
    0.5: "9.59945>8.70186 11.07674>10.10808 12.44055>11.42002 14.14764>13.05404",
    0.85: "9.64132>8.73699 11.17660>10.14418 12.47953>11.45692 14.15484>13.09181",
}
_TVAR = {
    0: "11.08952>10.07138 12.45237>11.34567 13.75028>12.55779 15.55445>14.08984",
    0.15: "11.36327>10.48666 12.73207>11.77938 14.04101>13.00763 15.71560>14.55846",
    0.5: "11.49649>10.63031 12.83211>11.92682 14.05613>13.15829 14.69015",
    0.85: "11.78114>10.66666 13.25388>11.96394 14.60282>13.19607 16.25168>14.75129",
}
_PREMIUMS = {
    0: "6.15345>5.94532 7.67922>7.26295 9.20498>8.58059 10.73076>9.89823",
    0.15: "6.27820 7.62945 8.98072 10.33198",
    0.5: "6.40299 7.76266 9.12233 10.48200",
    0.85: "6.43540 7.79687 9.15833 10.51979",
}
_DUAL_POWER = {
    0: "0.00029 0.00059 0.00088",
    0.5: "0.00058 0.00115 0.00173",
    0.75: "0.00071 0.00142 0.00213",
    1: "0.00085 0.00169 0.00254",
}
_COMPARED = {0: "0.00059 0.01167 0.02496 0.19146", 0.5: "0.00115 0.02290 0.03573 0.26975"}
_TOO_HIGH = (
    "The figures were simulated, and are too high by more than the sampling error of 10,000 paths."
)
_INHERITED = (
    "The age-zero column inherits the error of table 3.3, and the crossover that the text "
    "discusses does not occur."
)


@cache
def _law(model: Model, age: float, method: str) -> Distribution:
    options = (
        {"size": 400_000 if model is MAIN else 2_000_000, "seed": 0}
        if method == "simulation"
        else {}
    )
    return numeric.distribution(model, horizon=1, age=age, method=method, **options)


def _measure(model: Model, age: float, name: str, argument: float) -> Callable[[str], Estimate]:
    return cache(lambda method: getattr(_law(model, age, method), name)(argument))


def _sampling_error(age: float, name: str, level: float) -> float:
    """The standard error of an empirical quantile or tail mean, from the exact law."""
    law = _law(MAIN, age, "ode")
    quantile = law.ppf(level)
    if name == "value_at_risk":
        return math.sqrt(level * (1 - level) / PATHS) / law.pdf(quantile)
    step = 0.05  # E (Z - q)+ squared is twice the area under the stop-loss premium
    premiums = law.stop_loss([quantile + step * (n + 0.5) for n in range(600)])
    return math.sqrt((2 * step * premiums.sum() - law.stop_loss(quantile) ** 2) / PATHS) / (
        1 - level
    )


def _premium(
    table: str, model: Model, age: float, loading: float, cell: tuple[str, str | None]
) -> Figure:
    quantity = Quantity("standard_deviation_premium", model, (1,), age=age, loading=loading)
    label, note = f"standard-deviation premium {loading}, age {age}", _INHERITED if cell[1] else ""
    return Figure(
        INCREMENTS,
        table,
        label,
        cell[0],
        partial(computed, quantity),
        ("closed", "quadrature"),
        cell[1],
        note,
    )


def _dual_power(table: str, age: float, power: float, cell: tuple[str, str | None]) -> Figure:
    compute = _measure(_RARE, age, "dual_power", power)
    return Figure(
        INCREMENTS, table, f"dual power {power}, age {age}", cell[0], compute, _ROUTES, cell[1]
    )


def _printed_cdf(x: float) -> str:
    """The thesis prints a sum of exponentials. It is an approximation, so eight decimals are
    compared.
    """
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
                for level, (printed, corrected) in zip(_LEVELS, cells(rows[age]), strict=True):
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
                    )
    for table, ages in (("4.5", (0, 0.15)), ("4.6", (0.15, 0.5, 0.85))):
        for age in ages:
            for loading, cell in zip((0.5, 1, 1.5, 2), cells(_PREMIUMS[age]), strict=True):
                yield _premium(table, MAIN, age, loading, cell)
    for age, row in _DUAL_POWER.items():
        yield from (
            _dual_power("4.7", age, power, cell)
            for power, cell in zip((0.25, 0.5, 0.75), cells(row), strict=True)
        )
    for age, row in _COMPARED.items():
        yield from (
            _dual_power("4.8", age, power, cell)
            for power, cell in zip((0.5, 10), cells(row)[:2], strict=True)
        )
        yield from (
            _premium("4.8", _RARE, age, loading, cell)
            for loading, cell in zip((0.5, 4), cells(row)[2:], strict=True)
        )
