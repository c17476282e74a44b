"""Numbers: formulas made callable, solvers, and simulation."""

from ._ageing import ageing_classes, mean_residual_life
from ._distribution import Distribution
from ._estimate import Estimate, Estimates
from ._lambdify import lambdify
from ._risk_verbs import count_distribution, distribution, simulate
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
    "Distribution",
    "Estimate",
    "Estimates",
    "Sample",
    "Thiele",
    "ageing_classes",
    "correlation",
    "count_distribution",
    "covariance",
    "distribution",
    "joint_moment",
    "lambdify",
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
