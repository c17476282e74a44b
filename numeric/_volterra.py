"""The Volterra route, for any gap law: the transform, and the moments that are its coefficients."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from renewalsum.derive import Quantity
from renewalsum.derive._quantity import TRANSFORMS
from renewalsum.model._values import Array, real

from ._estimate import EPSILON
from ._panels import Memory
from ._transform import Meshes, expected_count, finite_horizon, refine, transform


def _expand(
    memory: Memory, sizes: Array, delta: float, orders: list[tuple[int, int]], cutoff: float
) -> Array:
    """E[Z(cutoff)**p Z(horizon)**q] for each (p, q), which come in increasing order.

    This is the transform's equation with g expanded in powers of its two arguments.
    """
    panels, nodes = memory.times.shape
    ways = np.array(
        [[math.comb(p, i) * math.comb(q, j) for i, j in orders] for p, q in orders], dtype=float
    )
    np.fill_diagonal(ways, 0)
    steps = np.maximum(np.array(orders)[:, None] - np.array(orders), 0)
    degree, early = steps.sum(axis=-1), steps[..., 0] > 0
    weights = ways[..., None] * sizes[degree]
    inverse = linalg.inv(np.eye(nodes) - memory.within.sum(axis=0))
    memory.begin(len(orders), float, np.arange(len(orders)) == 0)
    found = np.zeros(len(orders))
    for times in memory.times:
        worth = np.exp(-delta * times * degree[..., None]) * (
            ~early[..., None] | (times <= cutoff * (1 + 1e-12))
        )
        arrived, masses = memory.arrivals(), np.zeros((nodes, len(orders)))
        for n in range(len(orders)):
            added = np.einsum("mk,mj,kjm->j", weights[n], worth[n], arrived)
            masses[:, n] = inverse @ (arrived[..., n].sum(axis=0) + added)
            arrived[..., n] += memory.within @ masses[:, n]
            found[n] += added.sum()
        memory.advance(masses)
    found[0] = 1.0
    return found


def statistic(quantity: Quantity) -> tuple[float, float]:
    if quantity.kind in TRANSFORMS:
        return transform(quantity, by_phase=False)
    model, delta = quantity._sum, real(quantity._sum.discount)
    u, v = (finite_horizon(model, real(quantity.horizons[i])) for i in (0, -1))
    v, degree = max(u, v), max(quantity._degree, 1)
    orders = [(p, q) for p in range(degree + 1) for q in range(degree + 1 - p if u < v else 1)]
    constants = [real(x) for x in quantity._constants]
    if v == 0:
        return float(quantity._from_moments(lambda p, q: np.float64(p + q == 0), *constants)), 0.0
    sizes = np.array([[real(x) for x in model._exit_moments(n)] for n in range(degree + 1)])
    meshes = Meshes(model, real(quantity.age), v, by_phase=False)

    def solve(panels: int) -> Array:
        found = dict(zip(orders, _expand(meshes(panels), sizes, delta, orders, u), strict=True))
        value = quantity._from_moments(
            lambda p, q: found[(p, q) if u < v else (p + q, 0)], *constants
        )
        return np.array([value, *found.values()])

    rounding = 20 * EPSILON * (100 + expected_count(model, v))
    least = 3 + math.ceil(min(abs(delta) * v * degree / 6, 200))
    with np.errstate(all="ignore"):
        results = []

        def misfit(coarse: Array, fine: Array) -> float:
            results.append(abs(fine[0] - coarse[0]))
            return float(np.max(np.abs(fine - coarse)[1:] / np.maximum(np.abs(fine[1:]), 1e-300)))

        found, error, _ = refine(solve, least, misfit, max(1e-11, rounding), meshes.most)
    return found[0], max(results[-1:], default=0.0) + abs(found[0]) * (error + rounding)
