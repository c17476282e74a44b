"""Numbers: formulas made callable, solvers, and simulation."""

from ._adjustment import adjustment_coefficient, lundberg_bound
from ._ageing import ageing_classes, mean_residual_life
from ._allocation import Allocation, allocate, diversification_benefit
from ._cash_flows import CashFlows, cash_flows
from ._coverages import Coverage, Coverages, compare_coverages
from ._distribution import Distribution
from ._distribution_verbs import count_distribution, distribution, simulate
from ._estimate import Estimate, Estimates
from ._fit import fit, fit_counts
from ._fit_closed import fit_closed_claims
from ._fit_laws import fit_law
from ._fitted import Fit
from ._history import History, simulate_claims
from ._lambdify import lambdify
from ._likelihood import Candidate, Ranking
from ._reserves import MultiPeriodRuin, multi_period_ruin, reserve_paths
from ._ruin import required_premium, required_reserve, ruin_probability
from ._sampled import Sample
from ._thiele import Thiele
from ._verbs import (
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

__all__ = [
    "Allocation",
    "Candidate",
    "CashFlows",
    "Coverage",
    "Coverages",
    "Distribution",
    "Estimate",
    "Estimates",
    "Fit",
    "History",
    "MultiPeriodRuin",
    "Ranking",
    "Sample",
    "Thiele",
    "adjustment_coefficient",
    "ageing_classes",
    "allocate",
    "cash_flows",
    "compare_coverages",
    "correlation",
    "count_distribution",
    "covariance",
    "distribution",
    "diversification_benefit",
    "fit",
    "fit_closed_claims",
    "fit_counts",
    "fit_law",
    "joint_moment",
    "lambdify",
    "laplace",
    "lundberg_bound",
    "mean_residual_life",
    "mgf",
    "moment",
    "multi_period_ruin",
    "premium",
    "quadrature",
    "renewal_function",
    "required_premium",
    "required_reserve",
    "reserve_paths",
    "ruin_probability",
    "simulate",
    "simulate_claims",
    "skewness",
    "std",
    "variance",
]
