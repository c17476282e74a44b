"""A function on [0, end] as Chebyshev series on panels, which it chooses as it goes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from renewalsum.model import AccuracyError
from renewalsum.model._base import Array, Reals
from renewalsum.numeric._evaluate import EPSILON

_ROOM, _WIDENING = (1e-3, 0.1), (3, 2, 1.3)
"""The next panel is this much wider, if the misfit was below these shares of what is allowed."""
_MOST_TRIES = 3000
_INSIDE = 1e-13
"""A node at the end of a panel is moved this far in, to the panel's own side of a jump."""
_APART = 1e-9
"""A stop that is this close to an edge, relatively, is that edge."""
_NARROWEST, _SMALLEST = 1e-12, 1e-280
"""A panel is not split below these widths, relative and absolute."""


class Accuracy(NamedTuple):
    nodes: int
    tolerance: float


Equations = Callable[[Array, float, float], tuple[Array, Reals]]
"""From points on a panel and its ends, gives (b, A): the function there is b + A @ series."""


class Table:
    def __init__(self, accuracy: Accuracy) -> None:
        self._accuracy = accuracy
        self.edges = np.zeros(1)
        self._series = np.zeros((accuracy.nodes, 1))  # beyond the last edge, the function is zero

    def __call__(self, x: Array) -> Array:
        """Each row of a two-dimensional `x` must lie within one panel."""
        edges = np.append(self.edges, math.inf)
        inside = x[:, x.shape[1] // 2, None] if x.ndim == 2 else x
        panel = np.clip(np.searchsorted(edges, inside) - 1, 0, len(edges) - 2)
        local = np.clip(2 * (x - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, -1, 1)
        twice, later, last = 2 * local, np.zeros(()), np.zeros(())
        for row in self._series[:0:-1]:
            later, last = row[panel] + twice * later - last, later
        return self._series[0][panel] + local * later - last

    def basis(self, x: Array, left: float, right: float) -> Array:
        local = 2 * (x - left) / (right - left) - 1
        return np.asarray(chebyshev.chebvander(local, self._accuracy.nodes - 1), dtype=float)

    def fill(
        self,
        equations: Equations,
        end: float,
        gap: float,
        share: Callable[[float, float], float],
        stops: Iterable[float] = (),
        density: bool = False,
    ) -> Table:
        """March to `end`, from a panel as wide as a typical `gap`.

        `share(left, right)` is how much of the problem lies in a panel, at most 1, and no
        panel crosses any of `stops`.

        Panels with a tiny share may be rough, which is how a pole at zero is passed. A `density`
        matters only through its integral, so its troughs need no relative accuracy.
        """
        count, tolerance = self._accuracy
        opening = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        # Later panels have a node at each end, which is what ties a long one to the past.
        closed = np.clip(
            (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2, _INSIDE, 1 - _INSIDE
        )
        left, area, width = 0.0, 0.0, gap
        for _ in range(_MOST_TRIES):
            stop = min(
                (x for x in stops if left * (1 + _APART) < x < end * (1 - _APART)), default=end
            )
            right = stop if left + 1.1 * width >= stop else left + width
            points = left + (right - left) * (closed if left else opening)
            known, feedback = equations(points, left, right)
            series = np.linalg.solve(self.basis(points, left, right) - feedback, known)
            if not np.isfinite(series).all():
                raise AccuracyError("the integrals overflow; use another method")
            size = max(np.abs(series).max(), area / right if density else 0.0, _SMALLEST)
            # Rounding: of the nodes on a narrow panel, and of the equation on one of many gaps.
            noise = EPSILON * (14 * right / (right - left) + 1.4 * (right - left) / gap)
            misfit = np.abs(series[-2:]).max() / size
            allowed = tolerance / max(share(left, right), _SMALLEST) + noise
            if misfit > allowed and right - left > max(_NARROWEST * right, _SMALLEST):
                width = (right - left) / (2 if left else 16)
                continue
            self.edges = np.append(self.edges, right)
            self._series = np.insert(self._series, -1, series, axis=1)
            if right == end:
                self.edges[-1] = end * (1 + _INSIDE)
                return self
            area += abs(series[0]) * (right - left)
            room = np.searchsorted(_ROOM, misfit / allowed, side="right")
            width = (right - left) * _WIDENING[room]
            left = right
        raise AccuracyError(f"quadrature needs over {_MOST_TRIES} panels here; use another method")
