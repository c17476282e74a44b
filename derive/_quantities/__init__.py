"""The question that every verb asks: one quantity of one risk, checked when it is built.

It imports only `model`.
"""

from .kinds import CDF, HORIZONS, RATIOS, RUIN, TRANSFORMS, premium_kind
from .quantity import Quantity, of_period

__all__ = [
    "CDF",
    "HORIZONS",
    "RATIOS",
    "RUIN",
    "TRANSFORMS",
    "Quantity",
    "of_period",
    "premium_kind",
]
