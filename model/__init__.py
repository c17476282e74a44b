"""The nouns: laws, dependence and the risk model. All are frozen, hashable and checked."""

from ._composed import Layer, Mixture
from ._continuous import Gompertz, Lognormal, Makeham, Pareto, Uniform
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
from ._model import Model
from ._moments import Moments
from ._phase_type import Hyperexponential, Hypoexponential, PhaseType
from ._residual import residual
from ._streams import Cost, Streams
from ._time import HoLee, LogGaussian, RandomTrend, Vasicek, t
from ._truncated import Truncated

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Constant",
    "Cost",
    "DDR",
    "Delayed",
    "DoesNotExistError",
    "Empirical",
    "Erlang",
    "Exponential",
    "FGM",
    "Gamma",
    "Gompertz",
    "HoLee",
    "Hyperexponential",
    "Hypoexponential",
    "Law",
    "Layer",
    "LimitError",
    "LogGaussian",
    "Lognormal",
    "Makeham",
    "Mixture",
    "Model",
    "Moments",
    "NoClosedFormError",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "RandomTrend",
    "RenewalSumError",
    "Streams",
    "TransformedGamma",
    "Truncated",
    "Uniform",
    "UnsupportedError",
    "Vasicek",
    "Weibull",
    "florida",
    "residual",
    "t",
]
