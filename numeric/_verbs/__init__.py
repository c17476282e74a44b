"""The public verbs, which turn arguments into questions.

It imports only the layers before this one, and the folders before it here.
"""

from . import solvers
from .ageing import ageing_classes, mean_residual_life
from .allocation import Allocation, allocate, diversification_benefit
from .coverages import Coverage, Coverages, compare_coverages
from .distributions import RENEWAL_LAWS, RISK_LAWS, count_distribution, distribution, simulate
from .formulas import lambdify, quadrature
from .moments import (
    correlation,
    covariance,
    cumulant,
    joint_moment,
    laplace,
    mgf,
    moment,
    premium,
    renewal_function,
    skewness,
    std,
    variance,
)
from .payments import CashFlows, cash_flows

__all__ = [
    "RENEWAL_LAWS",
    "RISK_LAWS",
    "Allocation",
    "CashFlows",
    "Coverage",
    "Coverages",
    "ageing_classes",
    "allocate",
    "cash_flows",
    "compare_coverages",
    "correlation",
    "count_distribution",
    "covariance",
    "cumulant",
    "distribution",
    "diversification_benefit",
    "joint_moment",
    "laplace",
    "lambdify",
    "mean_residual_life",
    "mgf",
    "moment",
    "premium",
    "quadrature",
    "renewal_function",
    "simulate",
    "skewness",
    "solvers",
    "std",
    "variance",
]
