"""The question that every verb asks: one quantity of one risk.

It imports only the layers before this one.
"""

from .quantity import CDF, HORIZONS, RUIN, TRANSFORMS, Quantity, premium_kind
from .risk_quantity import RiskQuantity, of_period

__all__ = [
    "CDF",
    "HORIZONS",
    "Quantity",
    "RUIN",
    "RiskQuantity",
    "TRANSFORMS",
    "of_period",
    "premium_kind",
]
