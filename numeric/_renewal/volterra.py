"""The Volterra equation as a route: the transform, and the moments that are its coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import UnsupportedError
from renewalsum.model._base import Array, composite, gauss, real
from renewalsum.model._processes import GaussianForce
from renewalsum.numeric._evaluate import Estimate

from . import profiles
from .averaging import Compared, Orders, averaged, orders_of
from .certainty import without_variation
from .coupling import Coupling
from .delayed_frame import COARSE_NODES, FINE_NODES, USUAL_NODES, DelayedFrame, frame_of
from .delayed_interest import SharedInterest
from .frame import Frame
from .marching import MOST_ON_CALENDAR, Meshes, refine, rounding, transform
from .panels import NODES, SLACK, TINY, Memory, lagrange

_TOLERANCE, _TOLERANCE_ON_CALENDAR, _TOLERANCE_WITH_DELAYS = 1e-11, 3e-10, 1.8e-8
"""Between two meshes. Each is about what the claims' own values are good to."""
_RULES_AGREE = 1e-7
"""If two rules for the delays differ by more, a third and finer one is taken."""
_GROWTH_PER_PANEL = 6
"""The e-folds of a power of the discount factor that one polynomial can follow."""
_ON_EDGE = 1e-9
"""A horizon that is this close to the edge of a panel, in widths, is on it."""
_BLOCK = 256
"""Panels whose claims are valued at a time."""

Solver = Callable[[int], Array]
"""From a number of panels, the moments."""


def _before(memory: Memory, cutoff: float) -> Array:
    """The indicator of the first horizon at each node, projected on the panel that it cuts."""
    inside = (memory.times <= cutoff * SLACK).astype(float)
    if memory.times.shape[1] > 1:
        nodes, weights = gauss(NODES)
        widths = (memory.times[:, -1] - memory.times[:, 0]) / (nodes[-1] - nodes[0])
        shares = (cutoff - memory.times[:, 0]) / widths + nodes[0]
        for panel in np.flatnonzero((shares > _ON_EDGE) & (shares < 1 - _ON_EDGE)):
            points, parts = composite(np.array([0.0, shares[panel]]))
            inside[panel] = parts[0] @ lagrange(points[0]) / weights
    return inside


def _expand(
    frame: Frame, memory: Memory, orders: Orders, coupling: Coupling | None = None
) -> Array:
    """E[Z(u)**p Z(v)**q] for each (p, q), which come in increasing order.

    This is the transform's equation with g expanded in powers of its two arguments. With a
    `coupling`, only the orders of the highest total are moments.
    """
    nodes, size, table = memory.times.shape[1], coupling.size if coupling else 1, np.array(orders)
    ways = special.binom(table[:, None], table).prod(axis=-1) - np.eye(len(orders))
    steps, totals = np.maximum(table[:, None] - table, 0), table.sum(axis=1)
    columns = frame.column(steps[..., 0], steps[..., 1], totals.max())

    def worth(times: Array) -> Array:
        elapsed = frame.elapsed(times)
        moments = frame.moments(elapsed, totals.max())[..., None, None, None]
        return moments * coupling(elapsed)[:, None] if coupling else moments

    shape = len(orders), size, math.prod(memory.starts)
    memory = memory.begin(math.prod(shape), float, np.eye(1, math.prod(shape))[0])
    found, inside = np.eye(len(orders), 1) * np.ones(shape[-1]), _before(memory, frame.cutoff)
    stride = 1 if coupling else _BLOCK
    for panel in range(len(memory.times)):
        if not panel % stride:
            block = frame.at_nodes(worth, memory.times[panel : panel + stride], not panel)
        here = memory.spread(block[panel % stride * nodes :][:nodes].swapaxes(0, 1))
        slots, response = here.shape[1], memory.response
        early = np.tile(inside[panel], slots // nodes)[:, None]
        arrived = memory.arrivals().reshape(-1, slots, *shape)
        masses = np.zeros((slots, len(orders), size * shape[-1]))
        for n in range(len(orders)):
            weights = ways[n] * np.where(steps[n, :, 0] > 0, early, 1.0)
            maps = here[:, :, columns[n], totals if coupling else 0]
            added = np.einsum("kjmab,kjmbc->jac", weights[..., None, None] * maps, arrived)
            masses[:, n] = response.renewed @ (arrived[:, :, n].sum(axis=0) + added).reshape(
                slots, -1
            )
            arrived[:, :, n] += (response.within @ masses[:, n]).reshape(-1, *added.shape)
            found[n] += added[:, 0].sum(axis=0)
        memory.advance(masses.reshape(slots, -1))
    return found.reshape(len(orders), *memory.starts)


def _at_random_interest(frame: Frame, memory: Memory, orders: Orders, length: float) -> Array:
    """Each total order ties the claims together in its own way, so each takes a solve."""
    force, found = frame.model.discount, np.ones(len(orders))
    if not isinstance(force, GaussianForce) or any(x is not force for _, x in frame.model._streams):
        raise UnsupportedError(
            "a random force must apply to both streams for this route; use method='simulation'"
        )
    totals = np.sum(orders, axis=1)
    for top in range(1, totals.max() + 1):
        kept = [order for order in orders if sum(order) <= top]
        solved = _expand(frame, memory, kept, Coupling(force._noise, length, top))
        found[totals == top] = solved[totals[totals <= top] == top]
    return found


@np.errstate(all="ignore")
def moments(quantity: Quantity, by_phase: bool, ages: Array | None = None) -> Compared:
    orders = orders_of(quantity)
    degree = max(map(sum, orders))
    frame = frame_of(quantity, partial(profiles.moments, degree))
    frame.require_moment(degree)
    if frame.span == 0:
        nothing = np.eye(len(orders))[0]
        return Compared(nothing, nothing, 0 * nothing)
    meshes = Meshes(frame, by_phase, ages)
    if isinstance(frame, DelayedFrame):
        return _delayed_moments(quantity, frame, meshes, by_phase)

    def solve(panels: int) -> Array:
        if frame.model._random_interest:
            return _at_random_interest(frame, meshes(panels), orders, real(quantity.horizons[-1]))
        return _expand(frame, meshes(panels), orders)

    return _refined(frame, meshes, solve, degree, by_phase)[0]


def _delayed_moments(
    quantity: Quantity, frame: DelayedFrame, meshes: Meshes, by_phase: bool
) -> Compared:
    """The mesh is refined with one rule for the delays, and a shorter rule then shows its error."""
    orders, random = orders_of(quantity), frame.model._random_interest
    degree = max(map(sum, orders))
    if random and degree > 2:
        raise UnsupportedError(
            "under random interest, delayed claims need method='simulation' beyond the second "
            "moment"
        )

    def solver(count: int) -> Solver:
        ruled = frame if count == USUAL_NODES else DelayedFrame(quantity, count)
        shared = SharedInterest(ruled, count) if random and degree == 2 else None

        def solve(panels: int) -> Array:
            memory = meshes(panels)
            added = [shared(memory, x) if shared and sum(x) == 2 else 0.0 for x in orders]
            return _expand(ruled, memory, orders) + added

        return solve

    (coarse, found, error), panels = _refined(frame, meshes, solver(USUAL_NODES), degree, by_phase)
    other = solver(COARSE_NODES)(panels)
    if np.any(np.abs(other - found) > _RULES_AGREE * np.abs(found)):
        other, found = found, solver(FINE_NODES)(panels)
        coarse = coarse + found - other
    return Compared(coarse + other - found, found, error + np.abs(other - found))


def _refined(
    frame: Frame, meshes: Meshes, solver: Solver, degree: int, by_phase: bool
) -> tuple[Compared, int]:
    """The moments on the last two meshes, and the panels of the last."""
    results = []

    def solve(panels: int) -> Array:
        results.append(solver(panels))
        return results[-1]

    def misfit(coarse: Array, fine: Array) -> float:
        return float(np.max(np.abs(fine - coarse) / np.maximum(np.abs(fine), TINY)))

    noise, growth = rounding(frame), abs(frame.growth) * degree
    least = (1 if by_phase else 3) + math.ceil(min(growth / _GROWTH_PER_PANEL, 200))
    if frame.model.is_time_homogeneous:
        refined = refine(solve, least, misfit, max(_TOLERANCE, noise), meshes.most)
    else:
        tolerance = _TOLERANCE_WITH_DELAYS if frame.model._delayed else _TOLERANCE_ON_CALENDAR
        most, floor = min(meshes.most, MOST_ON_CALENDAR), max(1e-9, 10 * noise)
        refined = refine(solve, least, misfit, max(tolerance, noise), most, floor)
    errors = np.abs(refined.values) * (refined.misfit + noise)
    return Compared(results[-2:][0], refined.values, errors), refined.panels


def _transform(quantity: Quantity, by_phase: bool) -> Compared:
    found = transform(quantity, by_phase)
    return Compared(np.array([found]), np.array([found]), np.array([found.error]))


def statistic(quantity: Quantity, by_phase: bool = False, one_factor: bool = False) -> Estimate:
    if (known := without_variation(quantity)) is not None:
        return known
    solve = _transform if quantity.kind in TRANSFORMS else moments
    return averaged(lambda given: solve(given, by_phase), quantity, one_factor)
