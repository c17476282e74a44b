"""What each independent part contributes at a quantile of their sum, and beyond it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from renewalsum.model._base import Array
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._inversion import (
    BELOW_FLOOR,
    MANY_SMOOTH_CLAIMS,
    Band,
    Biased,
    Goal,
    Mixed,
    Order,
    Parts,
    Pool,
    Slopes,
    Source,
    Sum,
)
from renewalsum.numeric._mixtures import Mixing

from .base import Distribution
from .hooks import Found
from .inverted import Inverted
from .pooled_shares import pooled_means, pooled_shares, whole
from .shifted import SHIFTS, Shifted, offsets

_ROUGH = Goal(math.inf, math.inf)
_NO_ATOM = 1e-7
"""Where the quantile leaves less than this of the tail to its own atom, that part is needed roughly."""


class _Part:
    """E[X; S > x], or its density or its mass, for a part X of a sum S that is inverted."""

    def __init__(self, law: Inverted, measure: Source, unit: float) -> None:
        self._octaves, self._measure, self._unit = law._windows.octaves, measure, unit
        self._top, self._bands = law._support.high, dict[int, Band]()

    def __call__(self, order: Order, x: Array, goal: Goal) -> Found:
        octaves, is_tail = self._octaves, order is Order.TAIL
        under = (x < octaves.floor) | (x <= 0)
        value, error = 1.0 * (under & is_tail), BELOW_FLOOR * under * bool(octaves.floor)
        indices, inside = octaves.index(x), ~under & (x <= self._top * (1 + 1e-12))
        for index in np.unique(indices[inside]).tolist():
            if (band := octaves.band(index)) is None:
                continue
            if index not in self._bands:
                self._bands[index] = band.for_measure(self._measure)
            here = inside & (indices == index)
            found = self._bands[index].values(order, octaves.within_reach(x[here]), goal)
            value[here] = 1 - found.value if is_tail and index <= 0 else found.value
            error[here] = found.error
        return Found(value * self._unit, error * self._unit)


Share = Callable[[Order, Goal], Estimate]
"""E[X; S > x] at the quantile, or its density or its mass."""


def _plain_shares(
    law: Inverted, sums: Mixing[Sum], count: int, means: Found | None, x: float
) -> list[Share]:
    slopes = Slopes()
    scenarios = sums.map(lambda total: Parts(total, slopes))

    def share(index: int, unit: float) -> Share:
        measures: Mixing[Source] = scenarios.map(lambda parts: Biased(parts, index, unit))
        listed = measures.scenarios(0, 0) if sums.exact else ()
        part = _Part(law, listed[0][1] if len(listed) == 1 else Mixed(measures), unit)

        def at(order: Order, goal: Goal) -> Estimate:
            value, error = part(order, np.array([x]), goal)
            return Estimate(value[0], error=error[0])

        return at

    units = [x] * count if means is None else means.value
    return [share(n, unit) if unit else lambda *_: Estimate(0.0) for n, unit in enumerate(units)]


def _shifted_shares(
    law: Shifted, total: Sum, count: int, means: Found | None, x: float
) -> list[Share]:
    separated = total.separated()
    assert separated is not None
    large, small = (Parts(part, Slopes()) for part in separated)

    def share(index: int) -> Share:
        own, shifts = large.atoms(index, SHIFTS), law._shifts
        unit = law._small._unit if means is None else means.value[index] - own.masses.sum()
        paying = small.whole.parts[index][1].atom.some
        part = _Part(law._small, Biased(small, index, unit), unit) if paying else None

        def at(order: Order, goal: Goal) -> Estimate:
            found = (
                np.array(whole(law._small, order, offsets(np.array(x), own.points))) @ own.masses
            )
            if part:
                found += (
                    np.array(part(order, offsets(np.array(x), shifts.points), goal)) @ shifts.masses
                )
            return Estimate(found[0], error=found[1] + own.lost * (order is not Order.DENSITY))

        return at

    return [share(n) for n in range(count)]


def shares_by_pool(law: Distribution, pool: Pool) -> bool:
    """Whether the law of the total is smooth enough to give the shares of the pool's risks."""
    assert isinstance(law, Inverted | Shifted)
    smooth = pool.rates.sum() * (1 - pool.claim._atoms[1].sum())
    return pool.claim._all_atoms or not law._source.has_atoms or smooth > MANY_SMOOTH_CLAIMS


def contributions(
    law: Distribution, sums: Mixing[Sum], pools: Sequence[Pool], level: float, means: Found | None
) -> Found:
    """Each part's share of the VaR, or if their `means` are given of the TVaR.

    `law` is that of the total, and `sums` has the same parts in each scenario of a common factor.
    The last of those are the `pools`, which have no entry in `means`, and a share for each risk.
    """
    tail = np.array(1 - level)
    x, shift, _ = map(float, law._at_levels(np.array(level), tail, None if means is None else tail))
    first = sums.scenarios(0, 0)[0][1]
    count = len(first.parts) - len(pools)
    of_pools = {pool: None if means is None else pooled_means(pool) for pool in pools}
    if x == 0 and means is not None:
        return Found(*np.hstack([means, *filter(None, of_pools.values())]) / tail)
    if x == 0:
        return Found(*np.zeros((2, count + sum(len(pool.laws) for pool in pools))))
    if isinstance(law, Shifted):
        shares = _shifted_shares(law, first, count, means, x)
    else:
        assert isinstance(law, Inverted)
        shares = _plain_shares(law, sums, count, means, x)

    def each(order: Order, goal: Goal) -> Array:
        twin = law._with_goal(goal.if_cheap)
        twin._far_tails = False
        own = np.reshape([(y, y.error) for y in (share(order, goal) for share in shares)], (-1, 2))
        more = (pooled_shares(twin, pool, x, order, known) for pool, known in of_pools.items())
        return np.hstack([own.T, *more])

    mass = law._masses(np.array(x))
    order = Order.MASS if mass.value > mass.error else Order.DENSITY
    left, doubt = np.ones(()), np.zeros(())
    if means is not None:  # the share of the tail that the quantile itself makes up
        beyond = law._tails(np.array(x), upper=True)
        left, doubt = 1 - beyond.value / tail, beyond.error / tail
    at = each(order, law._goal if abs(left) > _NO_ATOM else _ROUGH)
    total = max(at[0].sum(), 1e-300)
    given = np.clip(x * at[0] / total, 0, x)
    errors = np.minimum(((x - given) * at[1] + given * (at[1].sum() - at[1])) / total, x)
    if means is None:
        return Found(given, errors + shift)
    above = each(Order.TAIL, law._goal)
    above[1, :count] += means.error
    errors = errors * (abs(left) + doubt) + given * doubt + above[1] / tail
    return Found(given * left + above[0] / tail, errors)
