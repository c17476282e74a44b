"""Quadrature of the theorems as they are stated.

It imports only the layers before this one, and the folders before it here.
"""

from . import cubature, equations
from .equations import right_side

__all__ = [
    "cubature",
    "equations",
    "right_side",
]
