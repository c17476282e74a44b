"""The model of a claims process, and the arrivals to which it lowers itself for the engines.

A model has gaps, claims and interest, and perhaps dependence, a trend, streams of cost or delays.
This folder imports `_base` and `_laws`.
"""

from .ages import (
    Age,
    Equilibrium,
    age_rule,
    as_age,
    equilibrium,
    is_stationary,
    log_survivals,
    numeric_age,
    on_atoms,
)
from .arrivals import Arrivals, Marks, Mean, Renewal, Step
from .corners import corners_of
from .dates import corner_dates, laws_over
from .delays import COVERAGES, DDR, Delayed, Region, as_coverage, coverage_name
from .dependence import FGM
from .examples import florida
from .fgm_arrivals import FGMArrivals
from .forms import KernelForm, MarkovArrays, MarkovForm
from .gap_arrivals import GapArrivals, at_gaps, gap, holds_gap
from .markov_process import ClaimsByState, ForceByState, MarkovArrivals, MarkovProcess, Modulated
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
    as_interest,
    in_time,
    inverted,
    t,
    varies,
)

__all__ = [
    "Accrual",
    "Age",
    "Arrivals",
    "COVERAGES",
    "ClaimsByState",
    "Cost",
    "DDR",
    "Delayed",
    "Equilibrium",
    "FGM",
    "FGMArrivals",
    "ForceByState",
    "GapArrivals",
    "GaussianForce",
    "HoLee",
    "Itemised",
    "KernelForm",
    "LogGaussian",
    "MarkovArrays",
    "MarkovArrivals",
    "MarkovForm",
    "MarkovProcess",
    "Marks",
    "Mean",
    "Model",
    "Modulated",
    "Noise",
    "RandomTrend",
    "Region",
    "Renewal",
    "Step",
    "Streams",
    "Vasicek",
    "accrued",
    "age_rule",
    "as_age",
    "as_coverage",
    "as_interest",
    "at_gaps",
    "corner_dates",
    "corners_of",
    "coverage_name",
    "equilibrium",
    "florida",
    "gap",
    "holds_gap",
    "in_time",
    "inverted",
    "laws_over",
    "is_stationary",
    "log_survivals",
    "numeric_age",
    "on_atoms",
    "renewal",
    "t",
    "varies",
]
