"""Fitting models to claims.

It imports only the layers before this one, and the folders before it here.
"""

from . import families
from .closed_claims import fit_closed_claims
from .fitted import Fit
from .laws import fit_law
from .likelihood import Candidate, Ranking, with_error
from .verbs import fit, fit_counts, resolution_of

__all__ = [
    "Candidate",
    "Fit",
    "Ranking",
    "families",
    "fit",
    "fit_closed_claims",
    "fit_counts",
    "fit_law",
    "resolution_of",
    "with_error",
]
