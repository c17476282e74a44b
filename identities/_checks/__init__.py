"""Numbers compared within their errors, and formulas checked against engines other than their own.

It may import the layers before this one, and no other folder of this layer.
"""

from .checking import (
    SCATTERED_POINTS,
    Points,
    across_domain,
    check,
    given_points,
    only_at,
    stated_quantity,
)
from .claims import Claimed, as_claim, claimed_as, quantity_at, quantity_of
from .points import Trial, scattered_points, trials
from .references import by_route, evaluated
from .report import AGREES, STANDARD_ERRORS, UNDECIDED, Comparison, Report, compare, unavailable
from .sources import CITATIONS, HAMEL, INCREMENTS, NOTES, SUQUET, TLILANE

__all__ = [
    "AGREES",
    "CITATIONS",
    "Claimed",
    "Comparison",
    "HAMEL",
    "INCREMENTS",
    "NOTES",
    "Points",
    "Report",
    "SCATTERED_POINTS",
    "STANDARD_ERRORS",
    "SUQUET",
    "TLILANE",
    "Trial",
    "UNDECIDED",
    "across_domain",
    "as_claim",
    "by_route",
    "check",
    "claimed_as",
    "compare",
    "evaluated",
    "given_points",
    "only_at",
    "quantity_at",
    "quantity_of",
    "scattered_points",
    "stated_quantity",
    "trials",
    "unavailable",
]
