"""The solvers of the renewal equation, for moments and transforms.

It imports only the layers before this one, and the folders before it here.
"""

from . import marching, matrix, obstacles, volterra
from .averaging import averaged, orders_of
from .calendar import Clock, accrual, curve
from .claims import Factors, in_pieces, log_laplace, series_at, shortness
from .convolution import tick
from .delayed_frame import DelayedFrame, frame_of
from .frame import Frame, expected_count, finite_horizon
from .marching import Meshes, march, refine
from .panels import lagrange
from .random_models import has_event, is_random, scenarios

__all__ = [
    "Clock",
    "DelayedFrame",
    "Factors",
    "Frame",
    "Meshes",
    "accrual",
    "averaged",
    "curve",
    "expected_count",
    "finite_horizon",
    "frame_of",
    "has_event",
    "in_pieces",
    "is_random",
    "lagrange",
    "log_laplace",
    "march",
    "marching",
    "matrix",
    "obstacles",
    "orders_of",
    "refine",
    "scenarios",
    "series_at",
    "shortness",
    "tick",
    "volterra",
]
