"""Moments and transforms of a model: by a matrix exponential, or by the renewal equation.

A `Frame` puts the model on the clock of its trend, and says what a claim is worth at each time. A
`Memory`, for the Markov or the kernel form, says where the next claims fall. The solvers join the
two. This folder imports `_evaluate` and `_mixtures`.
"""

from . import batches, many_states, matrix, obstacles, volterra
from .averaging import Compared, averaged, inherited, orders_of
from .calendar import Clock, accrual, curve
from .certainty import without_variation
from .claims import UNSEEN_GAIN, Factors, Pair, in_pieces, log_laplace, paired, series_at
from .convolution import common_step, tick
from .delayed_frame import DelayedFrame, frame_of
from .frame import Frame, clock_of, expected_count, finite_horizon, require_reachable
from .kernels import wait_rules
from .marching import STRAY, Meshes, finer, refine, rounding, witnesses
from .panels import NODES, PLACES, SLACK, TINY, TO_SERIES, lagrange
from .random_models import has_event, is_random, mixes_age, scenarios
from .series import PowerSeries
from .stepping import doubted, is_doubled, march

__all__ = [
    "Clock",
    "Compared",
    "DelayedFrame",
    "Factors",
    "Frame",
    "Meshes",
    "NODES",
    "PLACES",
    "Pair",
    "PowerSeries",
    "SLACK",
    "STRAY",
    "TINY",
    "TO_SERIES",
    "UNSEEN_GAIN",
    "accrual",
    "averaged",
    "batches",
    "clock_of",
    "common_step",
    "curve",
    "doubted",
    "expected_count",
    "finer",
    "finite_horizon",
    "frame_of",
    "has_event",
    "in_pieces",
    "inherited",
    "is_doubled",
    "is_random",
    "lagrange",
    "log_laplace",
    "many_states",
    "march",
    "matrix",
    "mixes_age",
    "obstacles",
    "orders_of",
    "paired",
    "refine",
    "require_reachable",
    "rounding",
    "scenarios",
    "series_at",
    "tick",
    "volterra",
    "without_variation",
    "wait_rules",
    "witnesses",
]
