"""Moments of a Markov form, from their transforms in the horizon.

It imports only the layers before this one, and the folders before it here.
"""

from .ageing import start
from .moments import (
    MomentSystem,
    closed_chain,
    closed_claims,
    closed_form,
    exit_transform,
    restarted,
)

__all__ = [
    "MomentSystem",
    "closed_chain",
    "closed_claims",
    "closed_form",
    "exit_transform",
    "restarted",
    "start",
]
