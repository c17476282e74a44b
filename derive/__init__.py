"""Exact results: the theorems as equations, closed forms, and the equations of the MGF."""

from ._catalogue import Theorem, theorem, theorems
from ._formula import Equations, Formula, Step
from ._odes import ODE
from ._quantity import Quantity
from ._roots import RankedRoot, SumOverRoots
from ._ruin import adjustment_equation, lundberg_bound, ruin_equation, ruin_probability
from ._truncated import cdf_series, mgf_series
from ._verbs import (
    cdf,
    correlation,
    covariance,
    joint_moment,
    laplace,
    mgf,
    mgf_equation,
    mgf_ode,
    mgf_system,
    moment,
    premium,
    renewal_function,
    skewness,
    std,
    variance,
)

__all__ = [
    "Equations",
    "Formula",
    "ODE",
    "Quantity",
    "RankedRoot",
    "Step",
    "SumOverRoots",
    "Theorem",
    "adjustment_equation",
    "cdf",
    "cdf_series",
    "correlation",
    "covariance",
    "joint_moment",
    "laplace",
    "lundberg_bound",
    "mgf",
    "mgf_equation",
    "mgf_ode",
    "mgf_series",
    "mgf_system",
    "moment",
    "premium",
    "renewal_function",
    "ruin_equation",
    "ruin_probability",
    "skewness",
    "std",
    "theorem",
    "theorems",
    "variance",
]
