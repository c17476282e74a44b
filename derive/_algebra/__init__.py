"""Exact algebra that knows nothing of risk: rational transforms, and the functions they invert to.

A transform is built from the ratios of a `Resolvent`. `Annuities` inverts it to a sum of
`AnnuityCertain`, and `by_residues` to an exponential polynomial. This imports only `model._base`.
"""

from .annuity import AnnuityCertain, convolution, elementary, principal_part
from .annuity_form import Annuities
from .definite import Definite
from .divided import annuity_value
from .exppoly import ExpPoly, exponential, nodes, tidy
from .finite_sum import MOST_SUMMED, FiniteSum
from .inversion import Algebra, T, Transform, by_residues, inverse
from .polynomials import ROOT, Polynomials, in_powers
from .real_form import angles
from .resolvent import Matrix, Ratio, Resolvent
from .roots import RankedRoot, SumOverRoots
from .series import Series, combine
from .summation import Integration, Summation

__all__ = [
    "MOST_SUMMED",
    "ROOT",
    "Algebra",
    "Annuities",
    "AnnuityCertain",
    "Definite",
    "ExpPoly",
    "FiniteSum",
    "Integration",
    "Matrix",
    "Polynomials",
    "RankedRoot",
    "Ratio",
    "Resolvent",
    "Series",
    "SumOverRoots",
    "Summation",
    "T",
    "Transform",
    "angles",
    "annuity_value",
    "by_residues",
    "combine",
    "convolution",
    "elementary",
    "exponential",
    "in_powers",
    "inverse",
    "nodes",
    "principal_part",
    "tidy",
]
