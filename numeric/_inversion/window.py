"""A range of amounts with the Bromwich line that serves it, and what can be asked of it."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np

from renewalsum.model._base import Array, Indices, Mask, Reals


class Order(IntEnum):
    """How many times the density is integrated.

    The tail is P(Z > x) in an upper window and P(Z <= x) in a lower one, less `Window.none`. The
    area integrates the tail from the same side. The mass is P(Z = x).
    """

    MASS = -1
    DENSITY = 0
    TAIL = 1
    AREA = 2


class Window(NamedTuple):
    low: float
    high: float
    origin: float
    """The amount from which the series measures the others."""
    period: float
    damping: float
    upper: bool
    none: float = 0.0
    """The atom at zero, if it is taken out of the transform."""
    some: float = 1.0
    """1 - `none`, with its own relative accuracy."""
    mean: float | None = None
    """If the series starts from the origin in an upper window: E Z, or 0 if that is infinite."""
    mean_shift: Reals = 0.0
    """That of the source, along with `mean`."""
    log_unit: float = 0.0
    """Probabilities are in units of exp(log_unit), so that those of a far tail do not underflow."""
    aliasing: float = 0.0
    """A bound on what other periods add to the tail."""
    relative_aliasing: float = 0.0
    """The same, as a share of the tail."""
    tilted_aliasing: float = 0.0
    """The same, as a share of Chernoff's bound at this damping."""


class Values(NamedTuple):
    value: Array
    truncation: Array
    """The part of the error that more terms would lessen."""
    noise: Array
    """The rest of the error."""

    @property
    def error(self) -> Array:
        return self.truncation + self.noise

    def part(self, chosen: slice | Indices) -> Values:
        return Values(self.value[chosen], self.truncation[chosen], self.noise[chosen])


class QuantileLevels(NamedTuple):
    """Those at which quantiles are wanted: p = 1 - q, each with its own relative accuracy."""

    p: Array
    q: Array
    slack: Array
    """The rounding of the levels themselves."""
    weights: Array | None = None
    """If the quantiles are wanted only for a mean of those over so much probability."""

    @classmethod
    def of(cls, p: Array, q: Array, weights: Array | None = None) -> QuantileLevels:
        return cls(p, q, np.spacing(p) * (q == 1 - p), weights)

    def among(self, chosen: Mask | Indices) -> QuantileLevels:
        weights = None if self.weights is None else self.weights[chosen]
        return QuantileLevels(self.p[chosen], self.q[chosen], self.slack[chosen], weights)


class Crossing(NamedTuple):
    """Where a tail reaches some levels."""

    x: Array
    error: Array
    doubt: Array
    """The error of the tail there."""
    side: Array
    """-1 or 1 where the level is reached below or above the window, and otherwise 0."""
    to_gain: Array
    """`error`, or 0 where more terms would not help, since the noise is the larger part of it."""


Columns = TypeVar("Columns", Values, Crossing)


def amended(found: Columns, where: Mask, better: Columns) -> Columns:
    """A copy with other entries in some places."""
    columns = np.array(found)
    columns[:, where] = better
    return type(found)(*columns)


class Goal(NamedTuple):
    """Relative errors: the one to reach while that is cheap, and the one to reach at any cost."""

    aim: float = 1e-8
    enough: float = 3e-5

    @property
    def if_cheap(self) -> Goal:
        return Goal(self.aim, math.inf) if self.enough > self.aim else self

    def for_tails(self, tails: Array) -> Array:
        """The absolute aim for probabilities: by default 1e-10, or six digits of a small one."""
        aim = self.aim * np.minimum(0.01, 100 * tails)
        return aim if self.enough > self.aim else self.aim * tails
