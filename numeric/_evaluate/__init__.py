"""Numbers that carry their errors, and the evaluation of formulas to a stated accuracy.

It imports only the layers `model` and `derive`.
"""

from renewalsum.model._base import EPSILON

from .arithmetic import Floats
from .estimates import (
    SIMULATED,
    Engine,
    Estimate,
    Estimates,
    Labelled,
    estimate,
    if_it_exists,
    labelled,
)
from .functions import Fallback, broadcast_shape, lambdify
from .operations import Tracked
from .program import Program

__all__ = [
    "EPSILON",
    "Engine",
    "Estimate",
    "Estimates",
    "Fallback",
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
