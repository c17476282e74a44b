"""The probability of ruin, and the reserve over time.

It imports only the layers before this one, and the folders before it here.
"""

from .adjustment import adjustment_coefficient, lundberg_bound
from .reserves import MultiPeriodRuin, multi_period_ruin, reserve_paths
from .verbs import required_premium, required_reserve, ruin_probability

__all__ = [
    "MultiPeriodRuin",
    "adjustment_coefficient",
    "lundberg_bound",
    "multi_period_ruin",
    "required_premium",
    "required_reserve",
    "reserve_paths",
    "ruin_probability",
]
