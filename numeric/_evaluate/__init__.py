"""Numbers that carry their errors, and the evaluation of formulas to a stated accuracy.

It imports only the layers `model` and `derive`.
"""

from renewalsum.model._base import EPSILON

from .arithmetic import Floats
from .estimates import (
    Engine,
    Estimate,
    Estimates,
    Labelled,
    estimate,
    if_it_exists,
    labelled,
)
from .functions import broadcast_shape, lambdify
from .operations import Tracked
from .program import Program

__all__ = [
    "EPSILON",
    "Engine",
    "Estimate",
    "Estimates",
    "Floats",
    "Labelled",
    "Program",
    "Tracked",
    "broadcast_shape",
    "estimate",
    "if_it_exists",
    "labelled",
    "lambdify",
]
