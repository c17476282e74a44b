"""What each kind of risk answers: cumulants, transform, source for inversion, draws and payments.

There is one file for each kind, and importing it registers it. It imports the engines before it.
"""

from . import ceded, compound, contract, law, mixture, period, portfolio  # noqa: F401
from .period import renewal_source
from .portfolio import Pooled, copies_of, pooled
from .requests import Place, answers, measured_error, source
from .solving import drawback, inverted, probability, simulated, simulated_parts, statistic

__all__ = [
    "measured_error",
    "Place",
    "Pooled",
    "answers",
    "copies_of",
    "drawback",
    "inverted",
    "pooled",
    "probability",
    "renewal_source",
    "simulated",
    "simulated_parts",
    "source",
    "statistic",
]
