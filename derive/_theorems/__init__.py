"""The theorems, and their specialisation to a model.

It imports only the layers before this one, and the folders before it here.
"""

from . import catalogue
from .catalogue import Theorem, applied, specialised, stated, theorem, theorems, written_out
from .clock import (
    claim_factors,
    claim_moment,
    clock_age,
    date_at,
    discounts,
    reading,
    require_known,
)

__all__ = [
    "Theorem",
    "applied",
    "catalogue",
    "claim_factors",
    "claim_moment",
    "clock_age",
    "date_at",
    "discounts",
    "reading",
    "require_known",
    "specialised",
    "stated",
    "theorem",
    "theorems",
    "written_out",
]
