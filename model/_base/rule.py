"""Composite Gauss rules, and the panels on which a density is smooth.

SciPy's adaptive integrators take one integrand at a time. The solvers integrate thousands of
functions against the same law, so they need the rule itself.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .types import Array, Mask, Numbers

Curve = Callable[[Array], Array]

OTHER_CUTS = 2**0.25
"""Cuts that are moved by this factor give a second rule, which shows the error of the first."""
NODES = 16
MOST_PANELS = 6000
"""Every solver integrates over all of a law's panels, so their number bounds its work."""
NARROWEST = 1e-14
"""A panel of this relative width holds just enough floats for its nodes."""
SMALLEST = 1e-300
"""Below this, floats begin to lose digits."""
MASS_ROUNDING = 1e-13
"""What rounding may leave in a probability that is a sum or a difference of many others."""
_MISFIT = 1e-10
"""Of the last Legendre terms. A Gauss rule is exact to twice the degree, so it errs far less."""
_NODE_ROUNDING = 1e-15
_NEGLIGIBLE = 1e-17


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def composite(edges: Array, count: int = NODES) -> tuple[Array, Array]:
    """Nodes and weights of shape (..., panels, count), between consecutive edges."""
    nodes, weights = gauss(count)
    left = edges[..., :-1, None]
    width = edges[..., 1:, None] - left
    return left + width * nodes, width * weights


def legendre_basis(places: Array, count: int) -> Array:
    """The first `count` Legendre polynomials at places from -1 to 1, along a new last axis."""
    values = special.legendre_p_all(count - 1, places.ravel())[0]
    return np.asarray(values).T.reshape(*places.shape, count)


@cache
def to_legendre(count: int) -> Array:
    """The matrix that takes values at Gauss nodes (a row) to Legendre coefficients."""
    nodes, weights = gauss(count)
    degrees = 2 * np.arange(count) + 1
    return legendre_basis(2 * nodes - 1, count) * weights[:, None] * degrees


def finite(heights: Array, pole: float = 0.0) -> Array:
    """With zero for what is not a number, and `pole` for what is infinite."""
    return heights if np.isfinite(heights).all() else np.nan_to_num(heights, posinf=pole)


def panel_integrals(function: Curve, left: Array, right: Array, count: int = NODES) -> Array:
    """The integral of `function` from each `left` to its `right`. A pole on a node is left out."""
    nodes, weights = gauss(count)
    width = right - left
    heights = function(left[..., None] + width[..., None] * nodes)
    return finite(heights) @ weights * width


def bisected(edges: Array, is_rough: Callable[[Array, Array], Mask], most: int) -> Array:
    """Halve each rough panel until none is left, floats run out, or there are `most` panels."""
    found = [edges]
    left, right = edges[:-1], edges[1:]
    while left.size and sum(map(len, found)) < most:
        rough = is_rough(left, right) & (right - left > NARROWEST * right) & (left > 0)
        middle = (left + (right - left) / 2)[rough]
        found.append(middle)
        left, right = np.concatenate([left[rough], middle]), np.concatenate([middle, right[rough]])
    return np.unique(np.concatenate(found))


def _misfit(heights: Array) -> tuple[Array, Array]:
    """What a polynomial misses on each panel, and its mass, from the density times the width."""
    series = np.abs(heights @ to_legendre(NODES))
    return np.maximum(series[..., -2], series[..., -1]), series[..., 0]


def _allowed(mass: Array, left: Array, right: Array) -> Array:
    return mass * (_MISFIT + _NODE_ROUNDING * right / (right - left)) + SMALLEST


def rough_panels(weights: Array, edges: Array) -> Mask:
    """Where any of some densities, given by their rules on these panels, fails `smooth_panels`."""
    missed, mass = _misfit(weights / gauss(NODES)[1])
    tails = np.minimum(mass.cumsum(axis=-1), mass[..., ::-1].cumsum(axis=-1)[..., ::-1])
    allowed = _allowed(mass, edges[:-1], edges[1:]) + _NEGLIGIBLE * np.sqrt(tails)
    beside_a_pole = (edges[:-1] == 0) & (mass < _NEGLIGIBLE)
    return np.asarray(~((missed <= allowed) | beside_a_pole).all(axis=0))


def smooth_panels(
    density: Curve,
    tail: Curve,
    edges: Array,
    first_corner: float,
    mass_between: Callable[[Array, Array], Array] | None = None,
    most: int = MOST_PANELS,
) -> Array:
    """Bisect until a polynomial follows `density` on each panel. `tail` is min(cdf, sf).

    A panel also passes when its misfit is negligible beside the mass beyond it, or is no more
    than the rounding of its own nodes, which is what happens beside a pole of the density.
    With `mass_between`, it must also hold that mass, so that a spike between its nodes is found.
    """

    def misfit(left: Array, right: Array) -> tuple[Array, Array]:
        widths = (right - left)[:, None]
        return _misfit(finite(density(left[:, None] + widths * gauss(NODES)[0])) * widths)

    def is_rough(left: Array, right: Array) -> Mask:
        missed, mass = misfit(left, right)
        allowed = _allowed(mass, left, right)
        if np.count_nonzero(rough := missed > allowed):
            middle = (left + (right - left) / 2)[rough]
            rough[rough] = missed[rough] > allowed[rough] + _NEGLIGIBLE * np.sqrt(tail(middle))
        if mass_between is not None:
            rough |= np.abs(mass_between(left, right) - mass) > allowed + MASS_ROUNDING
        return rough

    def is_plain(ends: Array) -> Mask:
        missed, mass = misfit(np.full(len(ends), edges[0]), ends)
        plain = (missed < MASS_ROUNDING * mass) & (ends <= first_corner)
        if mass_between is not None:
            plain &= np.abs(mass_between(edges[:1], ends) - mass) <= MASS_ROUNDING
        return plain

    # Where the start is smooth, one panel replaces those that are graded towards it.
    if is_plain(edges[1:3]).all():
        edges = np.delete(edges, np.flatnonzero(np.logical_and.accumulate(is_plain(edges[1:])))[1:])
    return bisected(edges, is_rough, most)


def real_product(matrix: Array, values: Numbers) -> Numbers:
    """`matrix @ values`. A real matrix takes complex numbers more quickly as pairs of real ones."""
    return (matrix @ values.view(float)).view(values.dtype)
