"""The theorems, and their specialisation to a model.

It imports only the layers before this one, and the folders before it here.
"""

from .catalogue import Theorem, theorem, theorems
from .clock import (
    claim_factors,
    claim_moment,
    clock_age,
    date_at,
    discounts,
    reading,
    require_known,
)
from .specialising import specialised
from .statements import applied, stated, written_out

__all__ = [
    "Theorem",
    "applied",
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
