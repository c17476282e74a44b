"""The nouns: laws, dependence and the risk model. All are frozen, hashable and checked."""

from ._composed import Layer, Mixture
from ._continuous import Gompertz, Lognormal, Makeham, Pareto, Uniform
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
from ._gamma import Erlang, Exponential, Gamma, TransformedGamma, Weibull
from ._law import Law
from ._model import FGM, Model
from ._moments import Moments
from ._phase_type import Hyperexponential, Hypoexponential, PhaseType
from ._residual import residual

__all__ = [
    "FGM",
    "AccuracyError",
    "AccuracyWarning",
    "Constant",
    "DoesNotExistError",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Gompertz",
    "Hyperexponential",
    "Hypoexponential",
    "Law",
    "Layer",
    "LimitError",
    "Lognormal",
    "Makeham",
    "Mixture",
    "Model",
    "Moments",
    "NoClosedFormError",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "RenewalSumError",
    "TransformedGamma",
    "Uniform",
    "UnsupportedError",
    "Weibull",
    "residual",
]
