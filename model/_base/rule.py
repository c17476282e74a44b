"""Composite Gauss rules, and the panels on which a density is smooth.

SciPy's adaptive integrators take one integrand at a time. The solvers integrate thousands of
functions against the same law, so they need the rule itself.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .types import Array

_NODES = 16
_MOST_PANELS = 6000


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def composite(edges: Array, count: int = _NODES) -> tuple[Array, Array]:
    """Nodes and weights of shape (..., panels, count), between consecutive edges."""
    nodes, weights = gauss(count)
    left, width = edges[..., :-1, None], np.diff(edges)[..., None]
    return left + width * nodes, width * weights


@cache
def to_legendre(count: int) -> Array:
    """The matrix that takes values at Gauss nodes (a row) to Legendre coefficients."""
    nodes, weights = gauss(count)
    degrees = 2 * np.arange(count) + 1
    return legendre.legvander(2 * nodes - 1, count - 1) * weights[:, None] * degrees


def smooth_panels(
    density: Callable[[Array], Array],
    tail: Callable[[Array], Array],
    edges: Array,
    first_corner: float,
) -> Array:
    """Bisect until a polynomial follows `density` on each panel. `tail` is min(cdf, sf).

    A panel also passes when its misfit is negligible beside the mass beyond it, or is no more
    than the rounding of its own nodes, which is what happens beside a pole of the density.
    """

    def misfit(left: Array, right: Array) -> tuple[Array, Array]:
        """What a polynomial misses on each panel, and the panel's mass."""
        nodes, _ = composite(np.stack([left, right], axis=-1))
        heights = np.nan_to_num(density(nodes[:, 0]), posinf=0.0) * (right - left)[:, None]
        series = np.abs(heights @ to_legendre(_NODES))
        return series[:, -2:].max(axis=1), series[:, 0]

    missed, mass = misfit(np.full(len(edges) - 1, edges[0]), edges[1:])
    plain = np.logical_and.accumulate((missed < 1e-13 * mass) & (edges[1:] <= first_corner))
    edges = np.delete(edges, np.flatnonzero(plain)[1:])  # no grading where the start is smooth
    found = [edges]
    left, right = edges[:-1], edges[1:]
    while left.size and sum(map(len, found)) < _MOST_PANELS:
        (missed, mass), width = misfit(left, right), right - left
        allowed = mass * (1e-10 + 1e-15 * right / width)
        rough = missed > allowed + 1e-17 * np.sqrt(tail(left + width / 2)) + 1e-300
        rough &= (width > 1e-14 * right) & (left > 0)
        middle = (left + width / 2)[rough]
        found.append(middle)
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
    return np.unique(np.concatenate(found))
