"""From a file of claims to a report: on a terminal, as JSON, and as a page.

It asks `numeric` for every figure, and only chooses, rounds and shows them. It may import the
layers before this one, and `_io` and `_claims`.
"""

from renewalsum.numeric._forecast import Backtest, Forecast, Treaty

from .record import Report
from .reporting import report
from .results import Measures

__all__ = ["Backtest", "Forecast", "Measures", "Report", "Treaty", "report"]
