"""Whole distributions, and their risk measures.

`Distribution` gives every measure from the few hooks in `hooks.py`. Each other file supplies those
hooks in one way: from a single law, by inversion, from a sample, or by an approximation.

It imports `model`, `derive`, and the folders `_evaluate`, `_renewal`, `_simulation` and `_inversion`.
"""

from .approximate import Normal, Subexponential
from .base import WARN_ABOVE, Distribution
from .ceded import OfTreaty
from .contributions import contributions, shares_by_pool
from .exact import OfLaw
from .expectations import weighted_areas, weighted_tail
from .hooks import Found, Quantiles
from .inverted import Inverted
from .sampled import Sample, Sampled
from .shifted import inverted_law
from .thiele import Thiele

__all__ = [
    "WARN_ABOVE",
    "Distribution",
    "Found",
    "Inverted",
    "Normal",
    "OfLaw",
    "OfTreaty",
    "Quantiles",
    "Sample",
    "Sampled",
    "Subexponential",
    "Thiele",
    "contributions",
    "inverted_law",
    "weighted_areas",
    "weighted_tail",
    "shares_by_pool",
]
