"""The probability of ruin, and the reserve over time.

Each route is a file with its obstacle and its solver, and has a row in `numeric/_table.py`. This
folder may import every folder of the layer but `_fitting`.
"""

from . import exact, galerkin, ladder, simulation
from .adjustment import adjustment_coefficient, lundberg_bound
from .case import RUIN
from .reserves import MultiPeriodRuin, multi_period_ruin, reserve_paths
from .verbs import required_premium, required_reserve, ruin_probability

__all__ = [
    "MultiPeriodRuin",
    "RUIN",
    "adjustment_coefficient",
    "exact",
    "galerkin",
    "ladder",
    "lundberg_bound",
    "multi_period_ruin",
    "required_premium",
    "required_reserve",
    "reserve_paths",
    "ruin_probability",
    "simulation",
]
