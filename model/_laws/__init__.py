"""The laws of gaps, claims and counts, and the laws that are built from other laws.

Each is a frozen record that gives formulas where it has them, and numbers always. The folder
imports only `_base`.
"""

from renewalsum.model._base import Number, floats, levels, plain

from .chain import Chain, absorption, stack
from .composed import Layer, Mixture, as_amount, merged, minimum
from .continuous import Gompertz, Lognormal, Makeham, Pareto, Uniform
from .counts import Binomial, Count, NegativeBinomial, Poisson
from .counts_of_laws import Listed, MixedPoisson, ZeroModified, as_count
from .discrete import Constant, Empirical, Points
from .from_scipy import FromScipy, as_law
from .from_scipy import FromScipy as _Wrapped
from .gamma import Erlang, Exponential, Gamma, TransformedGamma, Weibull
from .law import Law, first_point
from .life_table import LifeTable
from .moments import Moments
from .phase_type import MOST_PHASES, Hyperexponential, Hypoexponential, PhaseType
from .residuals import Residual, residual
from .residuals import Residual as _Residual
from .truncated import Truncated

__all__ = [
    "Binomial",
    "Chain",
    "Constant",
    "Count",
    "Empirical",
    "Erlang",
    "Exponential",
    "FromScipy",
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
    "Residual",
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
