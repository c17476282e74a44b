"""Risks that carry their own period: compound sums, portfolios, mixtures, treaties and life contracts.

It imports the base, the laws and the processes.
"""

from .base import OwnPeriod, Risk, Subject, parts_of, with_claims
from .ceded import Ceded, as_risk
from .compound import Compound
from .life import Annuity, Contract, Insurance
from .mixture import RiskMixture
from .period import Period, within
from .portfolio import Factor, Portfolio

__all__ = [
    "Annuity",
    "Ceded",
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
    "as_risk",
    "parts_of",
    "with_claims",
    "within",
]
