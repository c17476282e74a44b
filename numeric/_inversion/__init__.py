"""Transforms along a Bromwich line, and their Fourier series.

It imports only the layers before this one, and the folders before it here.
"""

from .band import DAMPING, PERIODS, Band
from .combined import LEVELS, REACH, Built, Mixed, Sum, Weighted, floored
from .compound_source import CompoundSource, SingleSource
from .delayed_source import source_of
from .fourier import ClaimLine, Line, Work
from .grain import grain_of
from .renewal_source import RenewalSource
from .source import Source, Transform

__all__ = [
    "Band",
    "Built",
    "ClaimLine",
    "CompoundSource",
    "DAMPING",
    "LEVELS",
    "Line",
    "Mixed",
    "PERIODS",
    "REACH",
    "RenewalSource",
    "SingleSource",
    "Source",
    "Sum",
    "Transform",
    "Weighted",
    "Work",
    "floored",
    "grain_of",
    "source_of",
]
