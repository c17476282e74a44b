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
from renewalsum.model._base import Array, Reals, composite, real
from renewalsum.model._processes import GaussianForce
from renewalsum.numeric._evaluate import Estimate

from . import profiles
from .averaging import Compared, Orders, averaged, orders_of
from .certainty import without_variation
from .coupling import Coupling
from .delayed_frame import COARSE_NODES, FINE_NODES, USUAL_NODES, DelayedFrame, frame_of
from .delayed_interest import SharedInterest
from .frame import Frame
from .marching import (
    FEWEST_PER_STRETCH,
    LONGEST_STRIDE,
    MOST_ON_CALENDAR,
    Meshes,
    refine,
    rounding,
    stretch_ends,
    transform,
)
from .missed_claims import MissedClaims
from .panels import PLACES, SLACK, TINY, WEIGHTS, Memory, PhaseMemory, lagrange
from .series import PowerSeries

_TOLERANCE, _TOLERANCE_ON_CALENDAR, _TOLERANCE_WITH_DELAYS = 1e-11, 3e-10, 1.8e-8
"""Between two meshes. Each is about what the claims' own values are good to."""
_TOLERANCE_OF_SERIES = 1e-12
"""The finer of two meshes is mostly this good, and a series must not be worse."""
_MOST_STOPS = 1000
"""Horizons on one mesh."""
_RULES_AGREE = 1e-7
"""If two rules for the delays differ by more, a third and finer one is taken."""
_GROWTH_PER_PANEL = 6
"""The e-folds of a power of the discount factor that one polynomial can follow."""
_MOST_FOR_GROWTH = 200
"""Panels that interest alone can ask for at first."""
_STALLS_BELOW = 1e-9
"""On the calendar, meshes that differ by less and no longer converge have met the claims' rounding."""
_ON_EDGE = 1e-9
"""A horizon that is this close to the edge of a panel, in widths, is on it."""
_BLOCK = 256
"""Panels times orders whose claims are valued at a time."""

Solver = Callable[[int], Array]
"""From a number of panels, the moments."""


def _before(frame: Frame, memory: Memory) -> Array:
    """The indicator of the first horizon at each node, projected on the panel that it cuts."""
    cutoff = frame.cutoff
    inside = (memory.times <= cutoff * SLACK).astype(float)
    if not frame.is_on_lattice:
        nodes, weights = PLACES, WEIGHTS
        widths = (memory.times[:, -1] - memory.times[:, 0]) / (nodes[-1] - nodes[0])
        shares = (cutoff - memory.times[:, 0]) / widths + nodes[0]
        for panel in np.flatnonzero((shares > _ON_EDGE) & (shares < 1 - _ON_EDGE)):
            points, parts = composite(np.array([0.0, shares[panel]]))
            inside[panel] = parts[0] @ lagrange(points[0]) / weights
    return inside


def _expand(
    frame: Frame, memory: Memory, orders: Orders, coupling: Coupling | None = None
) -> Array:
    """E[Z(u)**p Z(v)**q] for each (p, q), which come in increasing order, up to each panel's edge.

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
    found = np.zeros((len(memory.times) + 1, len(orders), shape[-1]))
    found[0, 0], inside = 1.0, _before(frame, memory)
    in_first, stride = steps[..., 0] > 0, 1 if coupling else max(_BLOCK // len(orders), 1)
    for panel in range(len(memory.times)):
        if not panel % stride:
            times = memory.times[panel : panel + stride]
            block = frame.at_nodes(worth, times, not panel)
            block = block.reshape(len(times), nodes, *block.shape[1:]).swapaxes(0, 2)
            block = np.moveaxis(memory.spread(block), 2, 0)
            kept = np.tile(inside[panel : panel + stride], block.shape[2] // nodes)
            weights = np.where(in_first, kept[:, None, :, None, None], 1.0) * ways
            each = weights[..., None, None] * block[:, :, :, columns, totals if coupling else 0]
        maps, response = each[panel % stride], memory.response
        slots = maps.shape[1]
        arrived = memory.arrivals().reshape(-1, slots, *shape)
        masses = np.zeros((slots, len(orders), size * shape[-1]))
        for n in range(len(orders)):
            entering = arrived[:, :, n].sum(axis=0)
            if n:
                added = np.einsum("kjmab,kjmbc->jac", maps[:, :, n, :n], arrived[:, :, :n])
                entering, found[panel + 1, n] = entering + added, added[:, 0].sum(axis=0)
            masses[:, n] = response.renewed @ entering.reshape(slots, -1)
            if n + 1 < len(orders):
                arrived[:, :, n] += (response.within @ masses[:, n]).reshape(-1, *entering.shape)
        memory.advance(masses.reshape(slots, -1))
    return np.cumsum(found, axis=0).reshape(-1, len(orders), *memory.starts)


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
        solved = _expand(frame, memory, kept, Coupling(force._noise, length, top))[-1]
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
    if by_phase and not quantity._joint and (summed := _by_series(frame, degree, frame.span)):
        return Compared(*(x[:, 0] for x in summed))
    meshes, missed = Meshes(frame, by_phase, ages), MissedClaims(quantity, frame)
    noisy, fewest = None if quantity._joint else meshes.noisy, 2 if by_phase else 4

    def refined(solver: Solver) -> tuple[Compared, int]:
        return _refined(frame, meshes.most, solver, degree, fewest, 1.0, meshes.is_erratic, noisy)

    def solve(panels: int) -> Array:
        memory, length = meshes(panels), real(quantity.horizons[-1])
        if frame.model._random_interest:
            return _at_random_interest(frame, memory, orders, length) + missed.lacking(memory)
        return _expand(frame, memory, orders)[-1] + missed.lacking(memory)

    if isinstance(frame, DelayedFrame):
        found, panels = _delayed_moments(quantity, frame, meshes, missed, refined)
    else:
        found, panels = refined(solve)
    if noisy is None:
        return found
    doubts = missed.doubts(meshes(panels))
    return Compared(found.coarse + doubts, found.fine, found.errors + np.abs(doubts))


def _by_series(frame: Frame, degree: int, stops: Reals) -> Compared | None:
    if (series := PowerSeries.of(frame)) is None:
        return None
    found = series.moments(degree, np.atleast_1d(stops), _TOLERANCE_OF_SERIES)
    return found and found._replace(errors=found.errors + rounding(frame) * found.fine)


@np.errstate(all="ignore")
def moments_until(quantity: Quantity, frame: Frame, stops: Array) -> Compared | None:
    """The moments up to each of some readings of the clock, along a second axis."""
    orders = orders_of(quantity)
    frame.require_moment(degree := max(map(sum, orders)))
    if summed := _by_series(frame, degree, stops):
        return summed
    edges = np.union1d(0.0, stops)
    if not 2 < len(edges) <= _MOST_STOPS + 1 or np.any(edges[2:] > LONGEST_STRIDE * edges[1:-1]):
        return None
    edges, erratic = stretch_ends(frame, edges)

    def solve(panels: int) -> Array:
        memory = PhaseMemory(frame.arrivals.markov, frame.age, 0.0, edges, panels)
        return _expand(frame, memory, orders)[panels * np.searchsorted(edges, stops)].T

    stretches = len(edges) - 1
    most = max(MOST_ON_CALENDAR // stretches, FEWEST_PER_STRETCH)
    return _refined(frame, most, solve, degree, 1, np.diff(edges).max() / edges[-1], erratic)[0]


def _delayed_moments(
    quantity: Quantity,
    frame: DelayedFrame,
    meshes: Meshes,
    missed: MissedClaims,
    refined: Callable[[Solver], tuple[Compared, int]],
) -> tuple[Compared, int]:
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
            return _expand(ruled, memory, orders)[-1] + added + missed.lacking(memory)

        return solve

    (coarse, found, error), panels = refined(solver(USUAL_NODES))
    other = solver(COARSE_NODES)(panels)
    if np.any(np.abs(other - found) > _RULES_AGREE * np.abs(found)):
        other, found = found, solver(FINE_NODES)(panels)
        coarse = coarse + found - other
    return Compared(coarse + other - found, found, error + np.abs(other - found)), panels


def _refined(
    frame: Frame,
    most: int,
    solver: Solver,
    degree: int,
    fewest: int,
    share: float = 1.0,
    erratic: bool = False,
    noisy: float | None = None,
) -> tuple[Compared, int]:
    """The moments on the last two meshes, and the panels of the last.

    The first mesh has the `fewest` panels or more, which are counted on this `share` of the span.
    """
    results = []

    def solve(panels: int) -> Array:
        results.append(solver(panels))
        return results[-1]

    def misfit(coarse: Array, fine: Array) -> float:
        return float(np.max(np.abs(fine - coarse) / np.maximum(np.abs(fine), TINY)))

    noise, growth = rounding(frame), abs(frame.growth) * degree * share
    least = fewest + math.floor(min(growth / _GROWTH_PER_PANEL, _MOST_FOR_GROWTH))
    if frame.model.is_time_homogeneous:
        refined = refine(solve, least, misfit, max(_TOLERANCE, noise), most, noisy=noisy)
    else:
        tolerance = _TOLERANCE_WITH_DELAYS if frame.model._delayed else _TOLERANCE_ON_CALENDAR
        most, floor = min(most, MOST_ON_CALENDAR), max(_STALLS_BELOW, 10 * noise)
        refined = refine(solve, least, misfit, max(tolerance, noise), most, floor, noisy, erratic)
    errors = np.abs(refined.values) * (refined.misfit + noise)
    return Compared(results[-3 if erratic else -2 :][0], refined.values, errors), refined.panels


def _transform(quantity: Quantity, by_phase: bool) -> Compared:
    found = transform(quantity, by_phase)
    return Compared(np.array([found]), np.array([found]), np.array([found.error]))


def statistic(quantity: Quantity, by_phase: bool = False, one_factor: bool = False) -> Estimate:
    if (known := without_variation(quantity)) is not None:
        return known
    solve = _transform if quantity.kind in TRANSFORMS else moments
    return averaged(lambda given: solve(given, by_phase), quantity, one_factor)
