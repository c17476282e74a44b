"""Statistics from raw moments, averaged over whatever in a model is random."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model._base import Array, real
from renewalsum.numeric._evaluate import Estimate

from .random_models import scenarios

_TOLERANCE, _LEVELS = 1e-10, 5
"""A scenario's own solution is little better than this, and the finest rule has 289 of them."""
_ROUNDING_SHARE = 1 / 40
"""Of a raw moment's stated error, about this much is rounding that differs between the orders."""
_TINY = np.finfo(float).tiny


Orders = list[tuple[int, int]]


class Compared(NamedTuple):
    """Raw moments by `orders_of`, or one transform, from a coarse solution and a fine one."""

    coarse: Array
    fine: Array
    errors: Array


def orders_of(quantity: Quantity, joint: bool = False) -> Orders:
    """The joint orders that a statistic is built from, and all those below them."""
    degree, joint = max(quantity._degree, 1), joint or quantity._joint
    p, q = (*quantity.orders, 0)[:2] if quantity.orders and joint else (degree, degree * joint)
    return [(i, j) for i in range(p + 1) for j in range(q + 1) if i + j <= degree]


@np.errstate(all="ignore")
def averaged(
    solve: Callable[[Quantity], Compared], quantity: Quantity, one_factor: bool = False
) -> Estimate:
    orders, constants = orders_of(quantity), [real(x) for x in quantity._constants]

    def finish(values: Array) -> float:
        if quantity.kind in TRANSFORMS:
            return float(values[0])
        table, joint = dict(zip(orders, values, strict=True)), quantity._joint
        return float(
            quantity._from_moments(lambda p, q: table[(p, q) if joint else (p + q, 0)], *constants)
        )

    def distance(first: Array, second: Array) -> float:
        return abs(finish(first[1]) - finish(second[1])) / (abs(finish(second[1])) + _TINY)

    def rows(given: Quantity) -> Array:
        return np.array(solve(given))

    if (mixing := scenarios(quantity, one_factor)) is None:
        found, of_mixing = rows(quantity), 0.0
    else:
        found, of_mixing = mixing.average(rows, distance, tolerance=_TOLERANCE, levels=_LEVELS)
    coarse, fine, errors = found
    value, relative = finish(fine), np.max(errors / (np.abs(fine) + _TINY))
    change = abs(value - finish(coarse))
    if quantity._is_central or quantity.kind.endswith("premium"):
        # Raw moments cancel in this. Two meshes sample their rounding; a lattice has only one.
        moved = fine * (1 + relative * _ROUNDING_SHARE * np.eye(len(orders))[1:])
        worst = np.nansum([abs(finish(x) - value) for x in moved])
        change += worst if np.array_equal(coarse, fine) else min(change, worst)
    return Estimate(value, error=change + abs(value) * (relative + of_mixing))
