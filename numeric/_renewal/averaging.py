"""Statistics from raw moments, averaged over whatever in a model is random."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import RandomTrend
from renewalsum.model._base import Array, real

from .random_models import LEVELS, converged, has_event, is_random, scenarios


def orders_of(quantity: Quantity) -> list[tuple[int, int]]:
    """The joint orders that a statistic is built from, and all those below them."""
    degree, joint = max(quantity._degree, 1), quantity._joint
    p, q = (*quantity.orders, 0)[:2] if quantity.orders and joint else (degree, degree * joint)
    return [(i, j) for i in range(p + 1) for j in range(q + 1) if i + j <= degree]


def averaged(
    solve: Callable[[Quantity], Array], quantity: Quantity, one_factor: bool = False
) -> tuple[float, float]:
    """The statistic and its error. `solve` gives coarse values, fine values and their errors."""
    orders, constants = orders_of(quantity), [real(x) for x in quantity._constants]

    def finish(values: Array) -> float:
        if quantity.kind in TRANSFORMS:
            return float(values[0])
        table, joint = dict(zip(orders, values, strict=True)), quantity._joint
        return float(
            quantity._from_moments(lambda p, q: table[(p, q) if joint else (p + q, 0)], *constants)
        )

    known: dict[Quantity, Array] = {}
    values, changes, edge = [], [], 0.0
    with np.errstate(all="ignore"):
        for level in range(
            LEVELS
            if isinstance(quantity.model.trend, RandomTrend)
            or has_event(quantity)
            or (one_factor and is_random(quantity.model))
            else 0
        ):
            weighted = scenarios(quantity, level, one_factor)
            known |= {given: solve(given) for _, given in weighted if given not in known}
            terms = np.array([weight * known[given] for weight, given in weighted])
            found = terms.sum(axis=0)
            if len(weighted) > 18:  # the terms at the ends of the rule show what lies beyond it
                edge = (
                    float(
                        np.max(
                            np.abs(terms[[0, -1], 1]).sum(axis=0)
                            / np.maximum(np.abs(found[1]), 1e-300)
                        )
                    )
                    * 2**level
                    * 10
                )
            values.append(finish(found[1]))
            changes = list(np.abs(np.diff(values)))
            if changes and converged(changes) <= 1e-10 * abs(values[-1]):
                break
        if not values:
            found = solve(quantity)
        value, relative = finish(found[1]), np.max(found[2] / np.maximum(np.abs(found[1]), 1e-300))
        change = abs(value - finish(found[0]))
        if quantity.kind not in (*TRANSFORMS, "moment", "joint_moment", "renewal_function"):
            # Raw moments cancel in this. Two meshes sample their rounding; a lattice has only one.
            moved = found[1] * (1 + relative / 40 * np.eye(len(orders))[1:])
            worst = np.nansum([abs(finish(x) - value) for x in moved])
            change += worst if np.array_equal(found[0], found[1]) else min(change, worst)
        return value, change + abs(value) * (relative + edge) + (
            converged(changes) if changes else 0.0
        )
