"""The laws of gaps, claims and counts, and the laws that are built from other laws.

Each is a frozen record that gives formulas where it has them, and numbers always. The folder
imports only `_base`.
"""

from renewalsum.model._base import Number, floats, levels, plain

from .atoms import merged
from .chain import Chain, stack
from .coercion import as_amount, as_law
from .continuous import Gompertz, Lognormal, Makeham, Pareto, Uniform
from .counts import Binomial, Count, NegativeBinomial, Poisson
from .counts_of_laws import Listed, MixedPoisson, ZeroModified, as_count
from .discrete import Constant, Empirical, Points
from .equilibria import Equilibrium
from .exponential import TAYLOR_TERMS, absorption, doublings
from .gamma import Erlang, Exponential, Gamma, TransformedGamma, Weibull
from .law import Law
from .life_table import LifeTable
from .minima import minimum
from .mixtures import Mixture, Spliced
from .moments import Moments
from .numerics import first_point
from .phase_type import MOST_PHASES, Hyperexponential, Hypoexponential, PhaseType
from .residuals import Residual, residual
from .schedule import Schedule
from .scipy_source import FromScipy
from .treaties import Layer, Payment, Retained, Scaled, Total
from .truncated import Truncated

__all__ = [
    "Binomial",
    "Chain",
    "Constant",
    "Count",
    "Empirical",
    "Equilibrium",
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
    "Payment",
    "PhaseType",
    "Points",
    "Poisson",
    "Residual",
    "Retained",
    "Scaled",
    "Schedule",
    "Spliced",
    "TAYLOR_TERMS",
    "Total",
    "TransformedGamma",
    "Truncated",
    "Uniform",
    "Weibull",
    "ZeroModified",
    "absorption",
    "as_amount",
    "doublings",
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
