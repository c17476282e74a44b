"""Forecasts that carry the uncertainty of parameters and of families, and their back-test.

A `History` gives a `Posterior`, and that a `Cost` for any `Window`, which is a mixture of compound
sums for the ordinary verbs. It imports the fitting and the verbs, and has no engine of its own.
"""

from .backtest import RANGE, Backtest, Trial, periods_to_test, trials
from .cost import Cost, Posterior, law_of
from .findings import NOTABLE, Effect, Findings, Tail
from .forecast import Figures, Forecast, discounting, forecast, obstacle
from .history import Given, History, Window
from .treaty import PATHS, Treaty

__all__ = [
    "NOTABLE",
    "PATHS",
    "RANGE",
    "Backtest",
    "Cost",
    "Effect",
    "Figures",
    "Findings",
    "Forecast",
    "Given",
    "History",
    "Posterior",
    "Tail",
    "Treaty",
    "Trial",
    "Window",
    "discounting",
    "forecast",
    "law_of",
    "obstacle",
    "periods_to_test",
    "trials",
]
