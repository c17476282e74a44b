"""The law of a sum from its transform.

A `Source` is a kind of sum: one law, a compound, a renewal model, a sum or a mixture of others. It
gives its transform along a line, its atoms, its scale and its tails. `Octaves` and `Saddles` cut the
amounts into windows, and a `Band` sums the Fourier series of one window, with the atoms and the
jumps of the density taken out and added back exactly.

It imports `model`, `derive`, and the folders `_evaluate`, `_mixtures`, `_renewal` and `_routes`.
"""

from .atoms import COMPLETE, SAME, Atoms, Search
from .band import Band
from .biased import Biased, Parts, Slopes
from .combined import Mixed, Sum
from .compound_source import CompoundSource, SingleSource, pool_source
from .delayed_source import source_of
from .grain import MANY_SMOOTH_CLAIMS
from .level import ON_LATTICE
from .pool import Pool
from .source import CHANGE_MARGIN, AtZero, Source, Support
from .window import Crossing, Goal, Order, QuantileLevels, Values, amended
from .windows import BELOW_FLOOR, Octaves, Saddles

__all__ = [
    "BELOW_FLOOR",
    "CHANGE_MARGIN",
    "COMPLETE",
    "MANY_SMOOTH_CLAIMS",
    "ON_LATTICE",
    "SAME",
    "AtZero",
    "Atoms",
    "Band",
    "Biased",
    "CompoundSource",
    "Crossing",
    "Goal",
    "Mixed",
    "Octaves",
    "Order",
    "Parts",
    "Pool",
    "QuantileLevels",
    "Saddles",
    "Search",
    "SingleSource",
    "Slopes",
    "Source",
    "Sum",
    "Support",
    "Values",
    "amended",
    "pool_source",
    "source_of",
]
