"""Numbers: formulas made callable, solvers, and simulation."""

from ._estimate import Estimate, Estimates
from ._lambdify import lambdify
from ._verbs import (
    correlation,
    covariance,
    joint_moment,
    laplace,
    mgf,
    moment,
    quadrature,
    renewal_function,
    skewness,
    std,
    variance,
)

__all__ = [
    "Estimate",
    "Estimates",
    "correlation",
    "covariance",
    "joint_moment",
    "lambdify",
    "laplace",
    "mgf",
    "moment",
    "quadrature",
    "renewal_function",
    "skewness",
    "std",
    "variance",
]
