"""Integrals of a density: panels that hold its mass, running totals, and the tail beyond them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import (
    EPSILON,
    NODES,
    SMALLEST,
    Array,
    Curve,
    Indices,
    Mask,
    composite,
    panel_integrals,
)

LARGEST = 1e150
"""The panels end here at the latest, so that the square of a node is still a float."""
BODY = np.array([1e-9, 1e-5, 1e-3, 0.05, 0.25, 0.5])
"""The first panels end at these quantiles from either side, so that none misses a narrow law."""
FAINTEST = 1e-280
"""A density above this, and the weights that it gives, still have all their digits."""
_UNSEEN_HEAD = 1e-30
"""The panels are not graded towards zero past this mass."""
_INDEX_ROUNDING = 1e-9
"""A tail index this close to the order of a moment is taken to equal it."""
_BLOCK = 200
"""Points at a time, where each has a thousand nodes."""
_FAR_OUT = 1e-20
"""A density that ends while x f(x) is above this has met a bound, and has no tail."""


class Computed(NamedTuple):
    """A number from a rule, and its estimated absolute error."""

    value: float
    error: float


def octaves(low: float, high: float, marks: Array) -> Array:
    """Points between `low` and `high`, each twice the last, through the least positive mark."""
    marks = marks[(marks > 0) & (marks <= LARGEST)]
    anchor = marks.min() if marks.size else 1.0
    powers = np.arange(math.ceil(math.log2(SMALLEST)) + 6, math.floor(math.log2(LARGEST)))
    ladder = 2.0**powers * (anchor / 2 ** np.floor(np.log2(anchor)))
    return ladder[(ladder > low) & (ladder < high)]


def first_edges(ladder: Array, below: Array, alive: Mask, marks: Array) -> Array:
    """The marks, and the part of the ladder where there is mass `below` and the tail is `alive`."""
    start = np.count_nonzero(below < _UNSEEN_HEAD)
    stop = np.flatnonzero(alive)[-1] + 1 if alive.any() else 0
    return np.unique(np.append(ladder[max(start - 1, 0) : stop + 1], marks[marks <= LARGEST]))


def graded_after(points: Array) -> Array:
    """Cuts that close in on each point from above, where a power of the excess may be singular."""
    return (points[:, None] * (1 + np.append(0.0, 0.5 ** np.arange(44)))).ravel()


@dataclass(frozen=True)
class PowerTail:
    """A density past `start`, continued as the power of x that it follows there.

    Floats end long before a tail such as x**-2.01 has given all of its mean.
    """

    start: float
    height: float
    """start * f(start)."""
    index: float
    drift: float
    """How much the index still changes, from one stretch of the tail to the next."""

    @classmethod
    def of(cls, density: Curve, edges: Array, median: float) -> PowerTail | None:
        heights = density(edges)
        seen = np.flatnonzero((heights > FAINTEST) & (edges > median))
        if not seen.size:
            return None
        start = float(edges[seen[-1]])
        height = start * float(heights[seen[-1]])
        if height > _FAR_OUT and start < LARGEST / 4:
            return None
        stride = (math.log(start) - math.log(max(median, SMALLEST))) / 8
        with np.errstate(all="ignore"):
            logs = np.log(density(start * np.exp(-stride * np.arange(3))))
            far, near = np.diff(logs) / stride - 1
        if not math.isfinite(far + near) or far <= 0:
            return None
        # A tail that still steepens is lighter than its last index says, by less than the whole.
        drift = min(abs(far - near), far / 2) + 4 * EPSILON * abs(logs[0]) / stride
        return cls(start, height, far, drift)

    def integral(self, growth: float = 0) -> Computed:
        """Of (x / start)**growth against the density. It is infinite if the tail is too heavy."""
        room = self.index - growth
        if room <= _INDEX_ROUNDING:
            return Computed(math.inf, math.inf)
        return Computed(self.height / room, self.height / room * 2 * self.drift / room)

    def mean_power(self, base: Curve, order: float) -> Computed:
        """The tail's part in E base(X)**order, where `base` is linear or constant out here."""
        here, further = np.abs(base(self.start * np.array([1.0, 2.0])))
        size = float(weighted_powers(np.array([here]), order, np.array([self.height]))[0])
        if size < SMALLEST:
            return Computed(0.0, size)
        value, error = self.integral(order if further > here else 0)
        return Computed(size * (value / self.height), size * (error / self.height))

    def above(self, x: Array) -> Array:
        """The mass past each x, from `start` on."""
        return self.integral().value * (x / self.start) ** -self.index


def weighted_powers(bases: Array, order: float, weights: Array) -> Array:
    """bases**order * weights, also where the power alone is too large for a float."""
    with np.errstate(all="ignore"):
        terms = bases**order * weights
        huge = ~np.isfinite(terms)
        terms[huge] = (bases[huge] * weights[huge] ** (1 / order)) ** order
    return terms


class RunningIntegral:
    """The integral of a function that is smooth on each panel, up to a point or from it on.

    Each side is a sum of positive terms, so it keeps its relative accuracy where it is small.
    """

    def __init__(
        self, function: Curve, edges: Array, masses: Array | None = None, beyond: float = 0.0
    ) -> None:
        self.function, self.edges = function, edges
        self.masses = panel_integrals(function, edges[:-1], edges[1:]) if masses is None else masses
        self.before = np.append(0.0, np.cumsum(self.masses))
        self.after = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0) + beyond

    def _locate(self, x: Array) -> tuple[Array, Indices]:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges, inside, side="right") - 1
        return inside, np.minimum(panel, len(self.masses) - 1)

    def below(self, x: Array) -> Array:
        x, panel = self._locate(x)
        part = panel_integrals(self.function, self.edges[panel], x)
        return self.before[panel] + np.minimum(part, self.masses[panel])

    def above(self, x: Array) -> Array:
        x, panel = self._locate(x)
        part = panel_integrals(self.function, x, self.edges[panel + 1])
        part = np.where(x == self.edges[panel], self.masses[panel], part)
        return self.after[panel + 1] + np.minimum(part, self.masses[panel])


def log_integral(log_density: Curve, x: Array, end: float) -> Array:
    """log of the mass between each x and `end`, in a tail so far out that the mass underflows.

    The panels double in width away from x, so some of them fit whatever the rate of decay.
    """
    if end == math.inf:
        edges, reach = np.append(0.0, 2.0 ** np.arange(-46, 60)), x
    else:
        halves = 0.5 ** np.arange(46, 0, -1)
        edges, reach = np.concatenate([[0.0], halves, 1 - halves[-2::-1], [1.0]]), end - x
    steps, weights = (part.ravel() for part in composite(edges, NODES // 2))
    found = np.empty(len(x))
    for first in range(0, len(x), _BLOCK):
        block = slice(first, first + _BLOCK)
        logs = log_density(x[block, None] + reach[block, None] * steps)
        logs = np.where(np.isfinite(logs), logs, -np.inf) + np.log(weights)
        found[block] = special.logsumexp(logs, axis=1) + np.log(np.abs(reach[block]))
    return found
