"""Calibrated models from the literature."""

from __future__ import annotations

from typing import Any

from renewalsum.model._laws import (
    Constant,
    Gamma,
    Lognormal,
    Mixture,
    TransformedGamma,
    Weibull,
    residual,
)

from .delays import DDR, Delayed
from .model import Model
from .streams import Cost

_YEAR = 365


def _amount(nothing: float, share: float, first: Lognormal, second: Lognormal) -> Mixture:
    weights = (nothing, round((1 - nothing) * share, 12), round((1 - nothing) * (1 - share), 12))
    return Mixture(weights, (Constant(0), first, second))


def florida(coverage: str | DDR = "occurrence", trend: Any = None) -> Model:
    """Medical malpractice in Florida, as calibrated in chapter 5 of Hamel (2018).

    Time is in days, and money in dollars of August 1989. The costs are indemnity and expenses. The
    source's three cases are the trends None, `sqrt(t)` and `t**1.5`, and `coverage="ddr"` takes its
    law of retirement.

    Three settings are *inferred* from the source's other figures, because the copy consulted lacks
    them: the gaps Gamma(0.68886, 1), the delay powers 0.3223 and 1.1217, and interest at 7% a year.

    >>> import renewalsum as rs
    >>> round(rs.numeric.renewal_function(florida(), horizon=365), 3)
    530.087
    """
    indemnity = _amount(0.556118, 0.7132, Lognormal(8.420, 1.3023), Lognormal(9.415, 0.3035))
    expenses = _amount(0.161451, 0.3525, Lognormal(0.6858, 1.1340), Lognormal(1.7442, 0.7054))
    if coverage == "ddr":
        coverage = DDR(residual(Weibull(2, 15 * _YEAR), 30 * _YEAR))
    claims = Delayed(
        report=TransformedGamma(0.4791371, 1.835945, 881.1367),
        settle=TransformedGamma(3.055659, 0.7057533, 163.6608),
        costs=(
            Cost(indemnity, (0.07 - 0.04475) / _YEAR, 0.3223),
            Cost(expenses, (0.07 - 0.04230) / _YEAR, 1.1217),
        ),
        coverage=coverage,
    )
    return Model(Gamma(0.68886, 1), claims, trend=trend)
