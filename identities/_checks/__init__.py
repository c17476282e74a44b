"""Comparisons of numbers, and checks of formulas.

It imports only the layers before this one.
"""

from .checking import by_route, check, evaluated, pin, stated_quantity
from .report import AGREES, UNDECIDED, Comparison, Report, compare, unavailable
from .sources import CITATIONS, HAMEL, INCREMENTS, NOTES, SUQUET, TLILANE

__all__ = [
    "AGREES",
    "CITATIONS",
    "Comparison",
    "HAMEL",
    "INCREMENTS",
    "NOTES",
    "Report",
    "SUQUET",
    "TLILANE",
    "UNDECIDED",
    "by_route",
    "check",
    "compare",
    "evaluated",
    "pin",
    "stated_quantity",
    "unavailable",
]
