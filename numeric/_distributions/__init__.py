"""Whole distributions, and their risk measures.

It imports only the layers before this one, and the folders before it here.
"""

from .approximate import Normal, Subexponential
from .base import Distribution
from .exact import OfLaw
from .inverted import Inverted
from .sampled import Sample, Sampled
from .thiele import Thiele

__all__ = [
    "Distribution",
    "Inverted",
    "Normal",
    "OfLaw",
    "Sample",
    "Sampled",
    "Subexponential",
    "Thiele",
]
