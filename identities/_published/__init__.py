"""Published figures, and the verdict on each.

It imports only the layers before this one, and the folders before it here.
"""

from . import findings, one_factor
from .figure import Figure, Finding
from .findings import errata, figures, verify

__all__ = [
    "Figure",
    "Finding",
    "errata",
    "figures",
    "findings",
    "one_factor",
    "verify",
]
