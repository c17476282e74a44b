"""The question that every verb asks: one quantity of one risk, checked when it is built.

It imports only `model`.
"""

from .kinds import CDF, HORIZONS, RATIOS, RUIN, TRANSFORMS, premium_kind
from .quantity import Quantity, of_period


class _OwnPeriod(type):
    def __instancecheck__(cls, given: object) -> bool:
        return isinstance(given, Quantity) and given.has_own_period


class RiskQuantity(metaclass=_OwnPeriod):
    """Use `quantity.has_own_period`."""


__all__ = [
    "CDF",
    "HORIZONS",
    "RATIOS",
    "RUIN",
    "TRANSFORMS",
    "Quantity",
    "RiskQuantity",
    "of_period",
    "premium_kind",
]
