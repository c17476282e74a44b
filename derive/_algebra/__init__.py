"""The exact algebra of exponential polynomials and of roots.

It imports only the layers before this one, and the folders before it here.
"""

from .annuity import AnnuityCertain, elementary
from .divided import annuity_value
from .exppoly import ExpPoly, exponential, nodes, tidy
from .real_form import ROOT
from .resolvent import Expand, Matrix, Resolvent
from .roots import RankedRoot, SumOverRoots
from .series import Series, combine, product
from .summation import Integration, Summation

__all__ = [
    "AnnuityCertain",
    "annuity_value",
    "elementary",
    "ExpPoly",
    "Expand",
    "Integration",
    "Matrix",
    "ROOT",
    "RankedRoot",
    "Resolvent",
    "Series",
    "SumOverRoots",
    "Summation",
    "combine",
    "exponential",
    "nodes",
    "product",
    "tidy",
]
