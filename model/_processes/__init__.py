"""The renewal model, with its trends, interest, streams and delays.

It imports only the folders before it in this layer.
"""

from .delays import COVERAGES, DDR, Delayed, Region, as_coverage, coverage_name
from .dependence import FGM
from .examples import florida
from .model import Model, renewal
from .streams import Cost, Itemised, Streams
from .time import (
    Accrual,
    GaussianForce,
    HoLee,
    LogGaussian,
    Noise,
    RandomTrend,
    Vasicek,
    accrued,
    in_time,
    inverted,
    t,
    varies,
)

__all__ = [
    "Accrual",
    "COVERAGES",
    "Cost",
    "DDR",
    "Delayed",
    "FGM",
    "GaussianForce",
    "HoLee",
    "Itemised",
    "LogGaussian",
    "Model",
    "Noise",
    "RandomTrend",
    "Region",
    "Streams",
    "Vasicek",
    "accrued",
    "as_coverage",
    "coverage_name",
    "florida",
    "in_time",
    "inverted",
    "renewal",
    "t",
    "varies",
]
