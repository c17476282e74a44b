"""Tables 4.9 to 4.11 of the thesis on conditional increments, and 6 and 7 of Tlilane and others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

from renewalsum import numeric
from renewalsum.identities._checks import INCREMENTS, TLILANE
from renewalsum.model import Exponential, Model
from renewalsum.numeric import Distribution, Estimate

from .figure import Figure
from .tables_of_moments import MAIN, cells

MOTOR = Model(Exponential(63.972), Exponential(1 / 10614.32))
"""Time is in months."""
RESERVE, MONTHS = 102677.17, (9, 12, 18, 24, 30)
BY_PREMIUM = {
    576402.33: ("", "0.999 1 1 1 1"),
    679087.180: ("0.998", "0.834>0.75374 0.888>0.78558 0.942>0.82394 0.967>0.84706 0.975>0.86294"),
    679155.082: ("0.997", "0.829>0.75336 0.884>0.78518 0.939>0.82351 0.966>0.84662 0.973>0.86249"),
    679698.298: ("0.989", "0.827>0.75026 0.884>0.78192 0.935>0.82006 0.964>0.84306 0.974>0.85884"),
    680377.317: ("0.978", "0.822>0.74637 0.882>0.77783 0.932>0.81572 0.958>0.83855 0.972>0.85422"),
    685809.471: ("0.899", "0.796>0.71463 0.852>0.74416 0.908>0.77949 0.940>0.80058 0.954>0.81492"),
    692599.664: ("0.811", "0.738>0.67377 0.809>0.70028 0.866>0.73135 0.888>0.74937 0.915>0.76128"),
    695994.761: ("0.770", "0.694>0.65304 0.769>0.67787 0.833>0.70652 0.881>0.72279 0.894>0.73330"),
    701653.255: ("0.708", "0.655>0.61836 0.723>0.64023 0.787>0.66466 0.832>0.67790 0.842>0.68607"),
    712970.242: ("0.600", "0.565 0.616>0.56577 0.676>0.58199 0.701>0.58970 0.720>0.59388"),
    746921.206: ("0.377", "0.305>0.37032 0.325>0.37409 0.327>0.37650 0.332>0.37708 0.333>0.37723"),
}
"""The cell of table 6, and the row of table 7."""

_RESET = [
    ("4.9", 5, 1, "standard-deviation", 0.5, 10_000, "0.0915>0.1424 0.0832>0.129"),
    ("4.9", 5, 1, "standard-deviation", 4, 10_000, "0.0013>0.0034 0.0014>0.0035"),
    ("4.10", 2, 5, "standard-deviation", 0.5, 10_000, "0.0927>0.2604 0.0910>0.258"),
    ("4.10", 2, 5, "standard-deviation", 4, 10_000, "0.0016>0.0167 0.0016>0.0170"),
    ("4.11", 5, 1, "VaR", 0.9, 1000, "0.035 0.033"),
    ("4.11", 5, 1, "VaR", 0.95, 1000, "0.018 0.016"),
]
_CONVENTION = (
    "The source does not say how a premium is spread over its period, or whether the reserve earns "
    "interest. Here it is paid at a level rate, and the reserve does."
)
_SIMULATED = (
    "The figures come from 5,000 simulated paths. Some exceed the probability of ruin at any "
    "time, in table 6."
)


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
        MAIN, reserve=5, premium=price, periods=periods, length=length, size=200_000, seed=0
    )


@cache
def _reset_ruin(setting: tuple[int, float, str, float], conditional: bool, method: str) -> Estimate:
    both, (periods, length, _, _) = _reset(*setting), setting
    if method == "simulation":
        return both.conditional if conditional else both.fixed
    rate = (
        both.premium(0) * 0.05 / -math.expm1(-0.05 * length)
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
        for conditional, (printed, corrected) in zip((False, True), cells(row), strict=True):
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
            )
    for premium, (row, _) in BY_PREMIUM.items():
        for printed, corrected in cells(row):
            yield Figure(
                TLILANE,
                "6",
                f"premium {premium}",
                printed,
                partial(_motor, premium, math.inf),
                ("ladder", "closed"),
                corrected,
            )
    for premium, (_, row) in BY_PREMIUM.items():
        for months, (printed, corrected) in zip(MONTHS, cells(row), strict=True):
            compute = partial(_motor, premium, months)
            noise = partial(_binomial_error, compute, "ladder", 5000)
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
