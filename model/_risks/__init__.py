"""Risks that carry their own period: compound sums, portfolios, mixtures and life contracts.

It imports the base, the laws and the processes.
"""

from .base import OwnPeriod, Risk, Subject, as_risk, parts_of, with_claims
from .compound import Compound
from .life import Annuity, Contract, Insurance
from .mixture import RiskMixture
from .period import Period, as_age, within
from .portfolio import Factor, Portfolio

__all__ = [
    "Annuity",
    "Compound",
    "Contract",
    "Factor",
    "Insurance",
    "OwnPeriod",
    "Period",
    "Portfolio",
    "Risk",
    "RiskMixture",
    "Subject",
    "as_age",
    "as_risk",
    "parts_of",
    "with_claims",
    "within",
]
