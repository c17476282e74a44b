"""Quadrature of the theorems as they are stated, as a check on the solvers of the renewal equation.

From `_renewal` it takes what a claim is worth at each time and the averaging over scenarios, and no
solver.
"""

from . import cubature, perpetuity, theorems
from .explicit import explicit_side
from .theorems import right_side

__all__ = [
    "cubature",
    "explicit_side",
    "perpetuity",
    "theorems",
    "right_side",
]
