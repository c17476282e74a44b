"""Tables 4.9 to 4.11 of the thesis on conditional increments, and 6 and 7 of Tlilane and others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from renewalsum import numeric
from renewalsum.identities._checks import INCREMENTS, TLILANE
from renewalsum.model import Exponential, Model
from renewalsum.model._base import real
from renewalsum.numeric import Distribution, Estimate

from .figure import Cell, Figure
from .tables_of_moments import MAIN

MOTOR = Model(Exponential(63.972), Exponential(1 / 10614.32))
"""Time is in months."""
RESERVE, MONTHS = 102677.17, (9, 12, 18, 24, 30)
TABLE_6 = {
    679087.18: Cell("0.998"),
    679155.082: Cell("0.997"),
    679698.298: Cell("0.989"),
    680377.317: Cell("0.978"),
    685809.471: Cell("0.899"),
    692599.664: Cell("0.811"),
    695994.761: Cell("0.770"),
    701653.255: Cell("0.708"),
    712970.242: Cell("0.600"),
    746921.206: Cell("0.377"),
}
"""By the premium."""
TABLE_7 = {
    576402.33: [Cell("0.999"), Cell("1"), Cell("1"), Cell("1"), Cell("1")],
    679087.18: [
        Cell("0.834", "0.75374"), Cell("0.888", "0.78558"), Cell("0.942", "0.82394"),
        Cell("0.967", "0.84706"), Cell("0.975", "0.86294"),
    ],
    679155.082: [
        Cell("0.829", "0.75336"), Cell("0.884", "0.78518"), Cell("0.939", "0.82351"),
        Cell("0.966", "0.84662"), Cell("0.973", "0.86249"),
    ],
    679698.298: [
        Cell("0.827", "0.75026"), Cell("0.884", "0.78192"), Cell("0.935", "0.82006"),
        Cell("0.964", "0.84306"), Cell("0.974", "0.85884"),
    ],
    680377.317: [
        Cell("0.822", "0.74637"), Cell("0.882", "0.77783"), Cell("0.932", "0.81572"),
        Cell("0.958", "0.83855"), Cell("0.972", "0.85422"),
    ],
    685809.471: [
        Cell("0.796", "0.71463"), Cell("0.852", "0.74416"), Cell("0.908", "0.77949"),
        Cell("0.940", "0.80058"), Cell("0.954", "0.81492"),
    ],
    692599.664: [
        Cell("0.738", "0.67377"), Cell("0.809", "0.70028"), Cell("0.866", "0.73135"),
        Cell("0.888", "0.74937"), Cell("0.915", "0.76128"),
    ],
    695994.761: [
        Cell("0.694", "0.65304"), Cell("0.769", "0.67787"), Cell("0.833", "0.70652"),
        Cell("0.881", "0.72279"), Cell("0.894", "0.73330"),
    ],
    701653.255: [
        Cell("0.655", "0.61836"), Cell("0.723", "0.64023"), Cell("0.787", "0.66466"),
        Cell("0.832", "0.67790"), Cell("0.842", "0.68607"),
    ],
    712970.242: [
        Cell("0.565"), Cell("0.616", "0.56577"), Cell("0.676", "0.58199"), Cell("0.701", "0.58970"),
        Cell("0.720", "0.59388"),
    ],
    746921.206: [
        Cell("0.305", "0.37032"), Cell("0.325", "0.37409"), Cell("0.327", "0.37650"),
        Cell("0.332", "0.37708"), Cell("0.333", "0.37723"),
    ],
}  # fmt: skip
"""By the premium, and then by the horizon."""

_RESET = [
    ("4.9", 5, 1, "standard-deviation", 0.5, 10000, [
        Cell("0.0915", "0.1424"), Cell("0.0832", "0.129"),
    ]),
    ("4.9", 5, 1, "standard-deviation", 4, 10000, [
        Cell("0.0013", "0.0034"), Cell("0.0014", "0.0035"),
    ]),
    ("4.10", 2, 5, "standard-deviation", 0.5, 10000, [
        Cell("0.0927", "0.2604"), Cell("0.0910", "0.258"),
    ]),
    ("4.10", 2, 5, "standard-deviation", 4, 10000, [
        Cell("0.0016", "0.0167"), Cell("0.0016", "0.0170"),
    ]),
    ("4.11", 5, 1, "VaR", 0.9, 1000, [Cell("0.035"), Cell("0.033")]),
    ("4.11", 5, 1, "VaR", 0.95, 1000, [Cell("0.018"), Cell("0.016")]),
]  # fmt: skip
_CONVENTION = (
    "The source says that premiums accumulate continuously (4.2.1) and that the reserve earns "
    "interest (2.4), but not how a period's premium becomes a rate. Here it is the level rate with "
    "that present value at the start of the period. Its own premiums may also carry the errors of "
    "tables 4.1 and 4.5."
)
_SIMULATED = (
    "The figures are means of 50 simulations of 100 paths each. Some exceed the probability of ruin "
    "at any time, in table 6."
)
_MOTOR_PATHS, _OUR_PATHS = 5000, 200_000
"""Those of table 7, and ours for tables 4.9 to 4.11, which then have about three good decimals."""


def _price(principle: str, parameter: float, law: Distribution) -> float:
    return float(
        law.value_at_risk(parameter) if principle == "VaR" else law.premium(principle, parameter)
    )


@cache
def _reset(
    periods: int, length: float, principle: str, parameter: float
) -> numeric.MultiPeriodRuin:
    price = partial(_price, principle, parameter)
    return numeric.multi_period_ruin(
        MAIN, reserve=5, premium=price, periods=periods, length=length, size=_OUR_PATHS, seed=0
    )


@cache
def _reset_ruin(setting: tuple[int, float, str, float], conditional: bool, method: str) -> Estimate:
    both, (periods, length, _, _) = _reset(*setting), setting
    if method == "simulation":
        return both.conditional if conditional else both.fixed
    force = real(MAIN.discount)
    rate = (
        float(both.premium(np.zeros(1))[0]) * force / -math.expm1(-force * length)
    )  # a fixed premium is a constant rate
    return numeric.ruin_probability(
        MAIN, reserve=5, premium=rate, horizon=periods * length, method=method
    )


@cache
def _motor(premium: float, horizon: float, method: str) -> Estimate:
    return numeric.ruin_probability(
        MOTOR, reserve=RESERVE, premium=premium, horizon=horizon, method=method
    )


def _binomial_error(compute: Callable[[str], Estimate], method: str, paths: int) -> float:
    return math.sqrt(compute(method) * (1 - compute(method)) / paths)


def figures() -> Iterator[Figure]:
    for table, periods, length, principle, parameter, paths, row in _RESET:
        for conditional, (printed, corrected) in zip((False, True), row, strict=True):
            compute = partial(_reset_ruin, (periods, length, principle, parameter), conditional)
            methods = ("simulation",) if conditional else ("galerkin", "simulation")
            label = f"{'conditional' if conditional else 'fixed'} {principle} premium {parameter}"
            noise = partial(_binomial_error, compute, methods[0], paths)
            yield Figure(
                INCREMENTS,
                table,
                label,
                printed,
                compute,
                methods,
                corrected,
                _CONVENTION,
                noise,
                settled=False,
                batch=table,
            )
    for premium, cell in TABLE_6.items():
        label, compute = f"premium {premium}", partial(_motor, premium, math.inf)
        yield Figure(
            TLILANE, "6", label, cell.printed, compute, ("ladder", "closed"), cell.corrected
        )
    for premium, row in TABLE_7.items():
        for months, (printed, corrected) in zip(MONTHS, row, strict=True):
            compute = partial(_motor, premium, months)
            noise = partial(_binomial_error, compute, "ladder", _MOTOR_PATHS)
            # The table has three decimals, and prints 1.000 as 1.
            yield Figure(
                TLILANE,
                "7",
                f"premium {premium}, {months} months",
                f"{float(printed):.3f}",
                compute,
                ("ladder", "integral"),
                corrected,
                _SIMULATED,
                noise,
            )
