"""Simulation of a model, which follows its definition and shares no solver with the other engines.

It imports `_evaluate`, and from `_renewal` only clocks, curves and rough sizes.
"""

from .history import History, simulate_claims
from .paths import Block, Paths
from .statistics import from_draws, sections
from .tasks import in_tasks, seed_sequence, with_progress
from .totals import draws_of
from .totals import draws_of as calendar_totals

__all__ = [
    "Block",
    "History",
    "Paths",
    "calendar_totals",
    "draws_of",
    "from_draws",
    "in_tasks",
    "sections",
    "seed_sequence",
    "simulate_claims",
    "with_progress",
]
