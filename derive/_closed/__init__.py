"""Closed forms, and the verbs that ask for them.

`verbs` builds a quantity, `dispatch` chooses its derivation, and each other file is one derivation.
This folder may import every other folder of `derive`.
"""

from .asymptote import asymptote
from .delayed_moments import shares
from .dispatch import formula_for
from .odes import ODE
from .risk_formulas import MOST_ORDER, Derivation
from .ruin import (
    adjustment_equation,
    lundberg_bound,
    require_mgf,
    ruin_equation,
    ruin_quantity,
)
from .truncated import cdf_series, mgf_series
from .verbs import (
    cdf,
    correlation,
    covariance,
    cumulant,
    joint_moment,
    laplace,
    mgf,
    mgf_equation,
    mgf_ode,
    mgf_system,
    moment,
    premium,
    renewal_function,
    ruin_probability,
    skewness,
    std,
    variance,
)

__all__ = [
    "Derivation",
    "MOST_ORDER",
    "ODE",
    "adjustment_equation",
    "asymptote",
    "cdf",
    "cdf_series",
    "correlation",
    "covariance",
    "cumulant",
    "formula_for",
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
    "require_mgf",
    "ruin_equation",
    "ruin_probability",
    "ruin_quantity",
    "shares",
    "skewness",
    "std",
    "variance",
]
