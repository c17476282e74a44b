"""Simulation, which follows the definition of each risk.

It imports only the layers before this one, and the folders before it here.
"""

from .calendar_paths import totals as calendar_totals
from .history import History, simulate_claims
from .paths import Paths, claims_after, in_tasks, seed_sequence, with_progress
from .statistics import draws_of, from_draws, sections

__all__ = [
    "History",
    "Paths",
    "calendar_totals",
    "claims_after",
    "draws_of",
    "from_draws",
    "in_tasks",
    "sections",
    "seed_sequence",
    "simulate_claims",
    "with_progress",
]
