"""Statistics from raw moments, averaged over whatever in a model is random."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import RATIOS, TRANSFORMS
from renewalsum.model._base import Array, Reals, real
from renewalsum.numeric._evaluate import EPSILON, Estimate, estimate

from .random_models import scenarios

_TOLERANCE, _LEVELS = 1e-10, 5
"""A scenario's own solution is little better than this, and the finest rule has 289 of them."""
_ROUNDING_SHARE = 1 / 40
"""Of a raw moment's stated error, about this much is rounding that differs between the orders."""
_LEAST_ROUNDING = 200 * EPSILON
"""All meshes share the rounding of their basis, so their agreement cannot show less than this."""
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


def _statistic(quantity: Quantity, raw: Array) -> Array:
    if quantity.kind in TRANSFORMS:
        return raw[0]
    table, joint = dict(zip(orders_of(quantity), raw, strict=True)), quantity._joint
    constants = map(real, quantity._constants)
    return quantity._from_moments(lambda p, q: table[(p, q) if joint else (p + q, 0)], *constants)


def inherited(quantity: Quantity, value: Reals) -> Reals:
    """The error that a statistic takes over from moments of the claims that have no formula."""
    worst, degree = 0.0, quantity._degree if quantity._horizon_matters else 0
    for law in chain.from_iterable(quantity.summed.arrivals.laws):
        if law._broadcasts or law.free_symbols:  # a basic family has a formula for each moment
            continue
        ruled = (n for n in range(1, degree + 1) if not law.exact_moment(n).is_Rational)
        share = max((law._moment_error(n) / (law.moment(n) + _TINY) for n in ruled), default=0.0)
        if share and (quantity._is_central or quantity.kind.endswith("premium")):
            share *= law.moment(2) / max(law.var(), EPSILON * law.moment(2))  # they cancel in this
        worst = max(worst, share)
    return (degree + 1) * worst * (np.abs(value) + (quantity.kind in RATIOS)) if worst else 0.0


@np.errstate(all="ignore")
def finished(quantity: Quantity, solved: Compared, more: float = 0.0) -> Any:
    """The statistic with its error, to which `more` is relative. A second axis gives `Estimates`."""
    coarse, fine, errors = solved
    value, relative = _statistic(quantity, fine), np.max(errors / (np.abs(fine) + _TINY), axis=0)
    change = np.abs(value - _statistic(quantity, coarse))
    if quantity._is_central or quantity.kind.endswith("premium"):
        # Raw moments cancel in this. Two meshes sample their rounding; a lattice has only one.
        moved = (
            fine * (1 + np.multiply.outer(x, relative * _ROUNDING_SHARE))
            for x in np.eye(len(fine))[1:]
        )
        worst = sum(np.fmax(np.abs(_statistic(quantity, x) - value), 0) for x in moved)
        least = worst * _LEAST_ROUNDING / (relative * _ROUNDING_SHARE + _TINY)
        seen = worst if np.array_equal(coarse, fine) else np.minimum(change, worst)
        change += np.maximum(seen, least)
    return estimate(value, change + np.abs(value) * (relative + more) + inherited(quantity, value))


@np.errstate(all="ignore")
def averaged(
    solve: Callable[[Quantity], Compared], quantity: Quantity, one_factor: bool = False
) -> Estimate:
    if (mixing := scenarios(quantity, one_factor)) is None:
        return finished(quantity, solve(quantity))

    def distance(first: Array, second: Array) -> float:
        coarse, fine = (_statistic(quantity, Compared(*x).fine) for x in (first, second))
        return float(abs(coarse - fine) / (abs(fine) + _TINY))

    found, of_mixing = mixing.average(
        lambda given: np.array(solve(given)), distance, tolerance=_TOLERANCE, levels=_LEVELS
    )
    return finished(quantity, Compared(*found), of_mixing)
