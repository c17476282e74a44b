"""Estimates, and the evaluation of formulas.

It imports only the layers before this one.
"""

from .arithmetic import Floats
from .estimates import (
    EPSILON,
    SIMULATED,
    Engine,
    Estimate,
    Estimates,
    Labelled,
    estimate,
    if_it_exists,
    labelled,
)
from .functions import broadcast_shape, lambdify
from .program import Program, Tracked

__all__ = [
    "EPSILON",
    "Engine",
    "Estimate",
    "Estimates",
    "Floats",
    "Labelled",
    "Program",
    "SIMULATED",
    "Tracked",
    "broadcast_shape",
    "estimate",
    "if_it_exists",
    "labelled",
    "lambdify",
]
