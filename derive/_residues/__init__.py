"""The moments of a Markov form in closed form, from their Laplace transforms in the horizon.

It imports `_algebra`, which inverts the transforms, `_quantities`, `_printing` and `_formulas`.
"""

from .ageing import Start, Vector, start
from .cumulants import from_cumulants, partitions
from .expectations import expectation, exponential_terms, wait_moment, wait_transform
from .growth import long_gap_conditions
from .limits import MOST_STATES, closed_claims, closed_markov
from .linear import linear_system
from .moments import MomentSystem, exit_transform
from .statistics import Statistic, closed_form

__all__ = [
    "MOST_STATES",
    "MomentSystem",
    "Start",
    "Statistic",
    "Vector",
    "closed_claims",
    "closed_form",
    "closed_markov",
    "exit_transform",
    "expectation",
    "exponential_terms",
    "from_cumulants",
    "linear_system",
    "long_gap_conditions",
    "partitions",
    "start",
    "wait_moment",
    "wait_transform",
]
