"""The public verbs, which turn arguments into questions.

It imports only the layers before this one, and the folders before it here.
"""

from .ageing import ageing_classes, mean_residual_life
from .allocation import Allocation, allocate, diversification_benefit
from .coverages import Coverage, Coverages, compare_coverages
from .distributions import count_distribution, distribution, simulate
from .moments import (
    correlation,
    covariance,
    joint_moment,
    laplace,
    mgf,
    moment,
    premium,
    quadrature,
    renewal_function,
    skewness,
    std,
    variance,
)
from .payments import CashFlows, cash_flows

__all__ = [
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
    "distribution",
    "diversification_benefit",
    "joint_moment",
    "laplace",
    "mean_residual_life",
    "mgf",
    "moment",
    "premium",
    "quadrature",
    "renewal_function",
    "simulate",
    "skewness",
    "std",
    "variance",
]
