"""Fitting models to claims by maximum likelihood: gaps, trends, seasons, amounts and delays.

It gives the one best model of each verb, and lends its likelihoods to the forecast. It imports the
layers `model` and `derive`, and of this one only `_evaluate` and `_renewal`.
"""

from .amounts import Amounts, Cap, Totals, checked_inflation, floor_sinks, has_few_values
from .arrivals import trend_names
from .closed_claims import fit_closed_claims
from .delays import DelayFit, Delays
from .families import FAMILIES, GAMMA, Family
from .fitted import REJECTED, Fit, Remark
from .laws import CLAIM_FAMILIES, SAME, fit_law, to_try
from .likelihood import (
    EXTREME,
    TINY,
    Candidate,
    Ranking,
    Solution,
    covariance_root,
    significant,
    with_error,
)
from .season import PHASES, Cells, Season, find_season, phase_of, year_of
from .verbs import NEARLY_WHOLE, fit, fit_counts, is_empirical, resolution_of

__all__ = [
    "CLAIM_FAMILIES",
    "EXTREME",
    "FAMILIES",
    "GAMMA",
    "NEARLY_WHOLE",
    "PHASES",
    "REJECTED",
    "SAME",
    "TINY",
    "Amounts",
    "Candidate",
    "Cap",
    "Cells",
    "DelayFit",
    "Delays",
    "Family",
    "Fit",
    "Ranking",
    "Remark",
    "Season",
    "Solution",
    "Totals",
    "checked_inflation",
    "find_season",
    "fit",
    "fit_closed_claims",
    "fit_counts",
    "fit_law",
    "floor_sinks",
    "has_few_values",
    "is_empirical",
    "phase_of",
    "covariance_root",
    "resolution_of",
    "significant",
    "to_try",
    "trend_names",
    "with_error",
    "year_of",
]
