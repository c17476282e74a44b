"""The nouns: laws, renewal models, portfolios and life contracts. All are frozen and checked."""

from ._composed import Layer, Mixture
from ._continuous import Gompertz, Lognormal, Makeham, Pareto, Uniform
from ._counts import Binomial, NegativeBinomial, Poisson
from ._counts_of_laws import MixedPoisson, ZeroModified
from ._delays import DDR, Delayed
from ._dependence import FGM
from ._discrete import Constant, Empirical
from ._errors import (
    AccuracyError,
    AccuracyWarning,
    DoesNotExistError,
    LimitError,
    NoClosedFormError,
    ParameterError,
    RenewalSumError,
    UnsupportedError,
)
from ._examples import florida
from ._gamma import Erlang, Exponential, Gamma, TransformedGamma, Weibull
from ._law import Law
from ._life import Annuity, Insurance
from ._life_table import LifeTable
from ._model import Model
from ._moments import Moments
from ._phase_type import Hyperexponential, Hypoexponential, PhaseType
from ._residual import residual
from ._risks import Compound, Factor, Period, Portfolio
from ._streams import Cost, Streams
from ._time import HoLee, LogGaussian, RandomTrend, Vasicek, t
from ._truncated import Truncated

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Annuity",
    "Binomial",
    "Compound",
    "Constant",
    "Cost",
    "DDR",
    "Delayed",
    "DoesNotExistError",
    "Empirical",
    "Erlang",
    "Exponential",
    "FGM",
    "Factor",
    "Gamma",
    "Gompertz",
    "HoLee",
    "Hyperexponential",
    "Hypoexponential",
    "Insurance",
    "Law",
    "Layer",
    "LifeTable",
    "LimitError",
    "LogGaussian",
    "Lognormal",
    "Makeham",
    "MixedPoisson",
    "Mixture",
    "Model",
    "Moments",
    "NegativeBinomial",
    "NoClosedFormError",
    "ParameterError",
    "Pareto",
    "Period",
    "PhaseType",
    "Poisson",
    "Portfolio",
    "RandomTrend",
    "RenewalSumError",
    "Streams",
    "TransformedGamma",
    "Truncated",
    "Uniform",
    "UnsupportedError",
    "Vasicek",
    "Weibull",
    "ZeroModified",
    "florida",
    "residual",
    "t",
]
