"""The model of a claims process, and the arrivals to which it lowers itself for the engines.

A model has gaps, claims and interest, and perhaps dependence, a trend, streams of cost or delays.
This folder imports `_base` and `_laws`.
"""

from .arrivals import Arrivals, Marks, Step
from .delays import COVERAGES, DDR, Delayed, Region, as_coverage, coverage_name
from .dependence import FGM
from .examples import florida
from .fgm_arrivals import shortness
from .forms import KernelForm, MarkovArrays, MarkovForm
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
    "Arrivals",
    "COVERAGES",
    "Cost",
    "DDR",
    "Delayed",
    "FGM",
    "GaussianForce",
    "HoLee",
    "Itemised",
    "KernelForm",
    "LogGaussian",
    "MarkovArrays",
    "MarkovForm",
    "Marks",
    "Model",
    "Noise",
    "RandomTrend",
    "Region",
    "Step",
    "Streams",
    "Vasicek",
    "accrued",
    "as_coverage",
    "coverage_name",
    "florida",
    "in_time",
    "inverted",
    "renewal",
    "shortness",
    "t",
    "varies",
]
