"""The Volterra equation as a route: the transform, and the moments that are its coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import Constant, UnsupportedError
from renewalsum.model._base import Array, composite, gauss, real
from renewalsum.model._processes import GaussianForce, Noise
from renewalsum.numeric._evaluate import EPSILON

from .averaging import averaged, orders_of
from .delayed_frame import DelayedFrame, frame_of
from .delayed_interest import SharedInterest
from .frame import Frame, expected_count
from .marching import Meshes, refine, transform
from .panels import NODES, Memory, lagrange
from .random_models import is_random

Orders = list[tuple[int, int]]
_MOST_POWERS = 60


class _Coupling:
    """How a Gaussian force of interest ties the discount factors of different claims.

    For s <= t the covariance of the integrated force is alpha(s) + beta(s) gamma(t). So a claim
    feels the earlier ones only through b, the sum of their orders times beta, and the solver
    carries the powers of b beside the moments.
    """

    def __init__(self, noise: Noise, length: float, degree: int) -> None:
        self._noise, self._length, self._degree = noise, length, degree
        _, beta, gamma = self._parts(np.linspace(0, length, 65))
        reach = degree**2 / 4 * np.max(np.abs(beta * gamma)) if degree > 1 else 0.0
        self.size = next(
            n
            for n in range(1, 999)
            if n > reach and n * math.log(reach + 1e-300) - math.lgamma(n + 1) < -33
        )
        if self.size > _MOST_POWERS or self.size * noise.speed * length > 1200:
            raise UnsupportedError(
                "the interest is too volatile, or reverts too often, for this route; use "
                "method='simulation'"
            )

    def _parts(self, time: Array) -> tuple[Array, Array, Array]:
        noise, speed = self._noise, self._noise.speed
        variance, cross = noise.variance(time), noise.cross(time)
        if speed * self._length <= 1:
            beta = cross * np.exp(speed * time)
            return variance - beta * noise.memory(time), beta, noise.memory(time)
        middle = np.exp(np.clip(speed * (time - self._length / 2), -600, 600))
        return variance + cross / speed, -cross / speed * middle, 1 / middle

    def __call__(self, time: Array) -> Array:
        """By time, the claim's order and the order before it: the map on the powers of b."""
        alpha, beta, gamma = (x[:, None, None, None] for x in self._parts(time))
        orders, powers = np.arange(self._degree + 1), np.arange(self.size)
        lag, d = np.maximum(powers - powers[:, None], 0), orders[:, None, None]
        felt = np.triu((d * gamma) ** lag / special.factorial(lag))
        shifted = special.binom(powers[:, None], powers) * (d * beta) ** lag.T
        later = np.maximum(self._degree - orders[:, None] - orders, 0)
        own = orders[:, None] * (
            orders[:, None] * self._noise.variance(time)[:, None, None] / 2 + later * alpha[..., 0]
        )
        return np.exp(own)[..., None, None] * (shifted @ felt)[:, :, None]


def _before(memory: Memory, cutoff: float) -> Array:
    """The indicator of the first horizon at each node, projected on the panel that it cuts."""
    inside = (memory.times <= cutoff * (1 + 1e-12)).astype(float)
    if memory.times.shape[1] > 1:
        nodes, weights = gauss(NODES)
        widths = (memory.times[:, -1] - memory.times[:, 0]) / (nodes[-1] - nodes[0])
        shares = (cutoff - memory.times[:, 0]) / widths + nodes[0]
        for panel in np.flatnonzero((shares > 1e-9) & (shares < 1 - 1e-9)):
            points, parts = composite(np.array([0.0, shares[panel]]))
            inside[panel] = parts[0] @ lagrange(points[0]) / weights
    return inside


def _expand(frame: Frame, memory: Memory, orders: Orders, coupling: _Coupling | None) -> Array:
    """E[Z(u)**p Z(v)**q] for each (p, q), which come in increasing order.

    This is the transform's equation with g expanded in powers of its two arguments. With a
    `coupling`, only the orders of the highest total are moments.
    """
    nodes, size, table = memory.times.shape[1], coupling.size if coupling else 1, np.array(orders)
    ways = special.binom(table[:, None], table).prod(axis=-1) - np.eye(len(orders))
    steps, totals = np.maximum(table[:, None] - table, 0), table.sum(axis=1)

    def worth(times: Array) -> Array:
        elapsed = frame.elapsed(times)
        moments = frame.moments(elapsed, totals.max())[..., None, None, None]
        return moments * coupling(elapsed)[:, None] if coupling else moments

    memory.begin(len(orders) * size, float, np.arange(len(orders) * size) == 0)
    found, inside, stride = (
        np.zeros(len(orders)),
        _before(memory, frame.cutoff),
        1 if coupling else 256,
    )
    for panel in range(len(memory.times)):
        if not panel % stride:
            block = frame.at_nodes(worth, memory.times[panel : panel + stride], not panel)
        here = block[panel % stride * nodes :][:nodes]
        inverse = np.linalg.inv(np.eye(nodes) - memory.within.sum(axis=0))
        arrived = memory.arrivals().reshape(-1, nodes, len(orders), size)
        masses = np.zeros(arrived.shape[1:])
        for n in range(len(orders)):
            weights = ways[n] * np.where(steps[n, :, 0] > 0, inside[panel, :, None], 1.0)
            maps = here[
                :,
                :,
                frame.column(steps[n, :, 0], steps[n, :, 1], totals.max()),
                totals if coupling else 0,
            ]
            added = np.einsum("jm,jkmab,kjmb->ja", weights, maps, arrived)
            masses[:, n] = inverse @ (arrived[:, :, n].sum(axis=0) + added)
            arrived[:, :, n] += memory.within @ masses[:, n]
            found[n] += added[:, 0].sum()
        memory.advance(masses.reshape(nodes, -1))
    found[0] = 1.0
    return found


def _moments(quantity: Quantity, by_phase: bool) -> Array:
    """The moments of `orders_of` on two meshes, coarse and fine, and then the error of each."""
    frame, orders, interest = frame_of(quantity), orders_of(quantity), quantity.summed.discount
    degree = max(map(sum, orders))
    for law in frame.typical_laws if frame.dated else ():
        law._require_moment(degree)
    if frame.span == 0:
        return np.outer([1, 1, 0], np.arange(len(orders)) == 0)
    if isinstance(frame, DelayedFrame):
        return _delayed_moments(quantity, frame, by_phase)
    meshes = Meshes(frame, by_phase)
    random = isinstance(interest, GaussianForce)
    if random and any(force is not interest for _, force in frame.model._streams):
        raise UnsupportedError(
            "a random force must apply to both streams for this route; use method='simulation'"
        )

    def solve(panels: int) -> Array:
        found = np.ones(len(orders))
        for top in range(1, degree + 1) if random else [degree]:
            coupling = (
                _Coupling(interest._noise, real(quantity.horizons[-1]), top) if random else None
            )
            kept = [n for n, order in enumerate(orders) if sum(order) <= top]
            wanted = [not random or sum(orders[n]) == top for n in kept]
            found[np.compress(wanted, kept)] = _expand(
                frame, meshes(panels), [orders[n] for n in kept], coupling
            )[wanted]
        return found

    return _settled(frame, meshes, solve, degree, by_phase)[0]


def _delayed_moments(quantity: Quantity, frame: DelayedFrame, by_phase: bool) -> Array:
    """The mesh is refined with one rule for the delays, and a shorter rule then shows its error."""
    orders, meshes, random = (
        orders_of(quantity),
        Meshes(frame, by_phase),
        frame.model._random_interest,
    )
    degree = max(map(sum, orders))
    if random and degree > 2:
        raise UnsupportedError(
            "under random interest, delayed claims need method='simulation' beyond the second "
            "moment"
        )

    def solver(frame: DelayedFrame, count: int) -> Callable[[int], Array]:
        shared = SharedInterest(frame, count) if random and degree == 2 else None

        def solve(panels: int) -> Array:
            memory = meshes(panels)
            added = [shared(memory, x) if shared and sum(x) == 2 else 0.0 for x in orders]
            return _expand(frame, memory, orders, None) + added

        return solve

    with np.errstate(all="ignore"):
        (coarse, found, error), panels = _settled(
            frame, meshes, solver(frame, 12), degree, by_phase
        )
        other = solver(DelayedFrame(quantity, 9), 9)(panels)
        if np.any(np.abs(other - found) > 1e-7 * np.abs(found)):
            other, found = found, solver(DelayedFrame(quantity, 18), 18)(panels)
            coarse = coarse + found - other
    return np.array([coarse + other - found, found, error + np.abs(other - found)])


def _settled(
    frame: Frame, meshes: Meshes, solver: Callable[[int], Array], degree: int, by_phase: bool
) -> tuple[Array, int]:
    """The result of `_moments` from a solver, and the mesh that it took."""
    results = []

    def solve(panels: int) -> Array:
        results.append(solver(panels))
        return results[-1]

    def misfit(coarse: Array, fine: Array) -> float:
        return float(np.max(np.abs(fine - coarse) / np.maximum(np.abs(fine), 1e-300)))

    rounding = 20 * EPSILON * (100 + expected_count(frame.renewal, frame.span))
    least = (1 if by_phase else 3) + math.ceil(min(abs(frame.growth) * degree / 6, 200))
    tolerance, most = (
        (1e-11, meshes.most) if frame.model.is_time_homogeneous else (3e-10, min(meshes.most, 600))
    )
    tolerance *= 60 if frame.model._delayed else 1
    floor = 1e-6 if frame.model.is_time_homogeneous else max(1e-9, 10 * rounding)
    with np.errstate(all="ignore"):
        found, error, panels = refine(solve, least, misfit, max(tolerance, rounding), most, floor)
    return np.array([results[-2:][0], found, np.abs(found) * (error + rounding)]), panels


def _transform(quantity: Quantity, by_phase: bool) -> Array:
    found, error = transform(quantity, by_phase)
    return np.array([[found], [found], [error]])


def statistic(
    quantity: Quantity, by_phase: bool = False, one_factor: bool = False
) -> tuple[float, float]:
    model = quantity.model
    sure = not (is_random(model) or model._delayed) and all(
        isinstance(law, Constant) for law in (model.gaps, *(x for x, _ in model._streams))
    )
    if sure and quantity.kind in ("variance", "std", "covariance", "skewness", "correlation"):
        return (math.nan if quantity.kind in ("skewness", "correlation") else 0.0), 0.0
    solve = _transform if quantity.kind in TRANSFORMS else _moments
    return averaged(lambda given: solve(given, by_phase), quantity, one_factor)
