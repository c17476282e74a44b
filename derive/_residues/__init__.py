"""The moments of a Markov form in closed form, from their Laplace transforms in the horizon.

It imports `_algebra`, which inverts the transforms, `_quantities` and `_formulas`.
"""

from .ageing import Start, start, unit
from .cumulants import from_cumulants, partitions
from .limits import MOST_STATES, closed_claims, closed_markov
from .moments import MomentSystem, Vector, exit_transform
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
    "from_cumulants",
    "partitions",
    "start",
    "unit",
]
