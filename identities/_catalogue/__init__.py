"""Identities as records, and the one tester that runs them.

It imports only the layers before this one, and the folders before it here.
"""

from . import of_delay, of_moments, of_portfolio, of_risk, of_ruin
from .of_trend import associated_poisson
from .records import Identity, catalogue, identity, register

__all__ = [
    "Identity",
    "associated_poisson",
    "catalogue",
    "identity",
    "of_delay",
    "of_moments",
    "of_portfolio",
    "of_risk",
    "of_ruin",
    "register",
]
