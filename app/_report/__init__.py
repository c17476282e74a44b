"""From a file of claims to a report.

It imports only the layers before this one, and the folders before it here.
"""

from .record import Measures, Report
from .reporting import report

__all__ = [
    "Measures",
    "Report",
    "report",
]
