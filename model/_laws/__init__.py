"""The laws of gaps, claims and counts.

It imports only the folders before it in this layer.
"""

from .chain import Chain, Number, absorption, stack
from .composed import Layer, Mixture, as_amount, merged, minimum
from .continuous import Gompertz, Lognormal, Makeham, Pareto, Uniform
from .counts import Binomial, Count, NegativeBinomial, Poisson
from .counts_of_laws import Listed, MixedPoisson, ZeroModified, as_count
from .discrete import Constant, Empirical, Points
from .from_scipy import _Wrapped, as_law
from .gamma import Erlang, Exponential, Gamma, TransformedGamma, Weibull
from .law import Law, first_point, floats, levels, plain
from .life_table import LifeTable
from .moments import Moments
from .phase_type import MOST_PHASES, Hyperexponential, Hypoexponential, PhaseType
from .residuals import _Residual, residual
from .truncated import Truncated

__all__ = [
    "Binomial",
    "Chain",
    "Constant",
    "Count",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Gompertz",
    "Hyperexponential",
    "Hypoexponential",
    "Law",
    "Layer",
    "LifeTable",
    "Listed",
    "Lognormal",
    "MOST_PHASES",
    "Makeham",
    "MixedPoisson",
    "Mixture",
    "Moments",
    "NegativeBinomial",
    "Number",
    "Pareto",
    "PhaseType",
    "Points",
    "Poisson",
    "TransformedGamma",
    "Truncated",
    "Uniform",
    "Weibull",
    "ZeroModified",
    "_Residual",
    "_Wrapped",
    "absorption",
    "as_amount",
    "as_count",
    "as_law",
    "first_point",
    "floats",
    "levels",
    "merged",
    "minimum",
    "plain",
    "residual",
    "stack",
]
