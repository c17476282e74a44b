"""Risks that carry their own period.

It imports only the folders before it in this layer.
"""

from .life import Annuity, Contract, Insurance
from .risks import Compound, Factor, Period, Portfolio, Risk, Subject, as_risk, parts_of, within

__all__ = [
    "Annuity",
    "Compound",
    "Contract",
    "Factor",
    "Insurance",
    "Period",
    "Portfolio",
    "Risk",
    "Subject",
    "as_risk",
    "parts_of",
    "within",
]
