"""The first two moments of delayed claims, as the integrals of Hamel's theorems 24 and 25.

Every axis has the tanh-sinh rule, which ignores singularities at its ends. Delays are integrated in
their quantiles, and the renewal density is known in advance.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Gamma, Law, LogGaussian, Model
from renewalsum.model._base import Array, real
from renewalsum.model._processes import Age, GaussianForce, Region
from renewalsum.numeric._renewal import TINY, Frame, accrual, orders_of

_REACH = 3.25
"""Of the tanh-sinh variable: its outermost node is 1e-18 from the end."""
_DENSITIES = (8, 12)
"""Nodes to each unit of that variable, for a coarse and for a fine result."""


def obstacle(quantity: Quantity) -> str | None:
    model, arrivals = quantity.summed, quantity.summed.arrivals
    if arrivals.states is None and not (
        isinstance(arrivals.kernel.gaps, Gamma) and quantity.age == 0
    ):
        return "phase-type gaps, or gamma gaps at age 0, for delayed claims"
    if len(set(quantity.horizons)) > 1 or quantity._degree > 2 - model._random_interest:
        return "one horizon and order 2 or less, or 1 under random interest, for delayed claims"
    return None


@cache
def _rule(density: int) -> tuple[Array, Array, Array, Array]:
    """The variable, the nodes on [0, 1], their distances from 1, and the weights."""
    k = np.arange(-_REACH * density, _REACH * density + 0.5) / density
    nodes, rest = special.expit(np.pi * np.sinh(k)), special.expit(-np.pi * np.sinh(k))
    return k, nodes, rest, np.pi * np.cosh(k) * nodes * rest / density


def gamma_density(gaps: Any) -> Callable[[Array], Array]:
    """The renewal density of gamma gaps: a sum of gamma densities, which settles at 1 / mean."""
    shape, rate = real(gaps.shape), real(gaps.rate)
    settled = 40 / min(1, 1 - math.cos(2 * math.pi / max(shape, 2)))
    shapes = shape * np.arange(1, (settled + 12 * math.sqrt(settled) + 20) / shape + 2)

    def density(x: Array) -> Array:
        y, found = np.maximum(rate * x, TINY), np.full(np.shape(x), rate / shape)
        near = y[y < settled][:, None]
        terms = (shapes - 1) * np.log(near) - near - special.gammaln(shapes)
        found[y < settled] = rate * np.exp(terms).sum(axis=1)
        return found

    return density


def _delays(law: Law, low: Array, high: Array, density: int) -> tuple[Array, Array]:
    """Delays in (low, high] and their weights, along a new last axis."""
    if np.ptp(low) == 0 and np.all(high == high.flat[0]):
        low, high = low.flat[:1], high.flat[:1]
    _, nodes, rest, weights = _rule(density)
    below, above = law.cdf(low)[..., None], law.sf(high)[..., None]
    mass = np.where(below > 0.5, law.sf(low)[..., None] - above, law.cdf(high)[..., None] - below)
    p, q = below + np.maximum(mass, 0) * nodes, above + np.maximum(mass, 0) * rest
    found = np.empty(p.shape)
    found[p < q], found[p >= q] = law.ppf(p[p < q]), law.isf(np.maximum(q[p >= q], TINY))
    return found, np.maximum(mass, 0) * weights


@lru_cache(maxsize=32)
def _claim(
    model: Model, start: float, region: Region, degree: int, density: int
) -> Callable[[Array], Array]:
    """The first two moments of a claim, by the share of the horizon that has passed: orders by those."""
    claims, (k, nodes, rest, _) = model._delayed, _rule(2 * density)
    assert claims is not None
    end = region.occurred
    left, sizes = end * rest, [[x.law.moment(n + 1) for n in range(degree)] for x in claims.costs]
    reports, weights = _delays(
        claims.report,
        left + (region.after - end),
        np.minimum(left + (region.reported - end), 1 / TINY),
        density,
    )
    if region.paid == math.inf:
        settles, chances = _delays(claims.settle, -np.ones(1), np.full(1, math.inf), density)
    else:  # by the density, since the quantiles of so many ranges are dear
        room = np.maximum(left[:, None] - reports, 0)[..., None]
        settles = room * _rule(density)[1]
        chances = room * _rule(density)[3] * np.nan_to_num(claims.settle.pdf(settles), posinf=0)
        for point, mass in zip(*claims.settle._atoms, strict=True):
            settles = np.append(settles, np.full(room.shape, point), axis=-1)
            chances = np.append(chances, mass * (point <= room), axis=-1)
    paid = (end * nodes[:, None] + reports)[..., None] + settles
    means, extra = np.zeros(()), np.zeros(())
    for cost, (_, force), size in zip(claims.costs, model._streams, sizes, strict=True):
        logs = real(cost.delay_power) * np.log1p(settles) - accrual(force, start, paid.max())(paid)
        factor = np.exp(
            logs + (force._noise.variance(paid) / 2 if isinstance(force, GaussianForce) else 0)
        )
        means, extra = means + size[0] * factor, extra + (size[-1] - size[0] ** 2) * factor**2
    values = [
        ((x * chances).sum(axis=-1) * weights).sum(axis=-1)
        for x in (means, means**2 + extra)[:degree]
    ]
    spline = scipy.interpolate.make_interp_spline(k, values, 7, axis=1)
    return lambda shares: spline(
        np.clip(np.arcsinh(special.logit(np.clip(shares, 0, 1)) / np.pi), k[0], k[-1])
    )


def moments(
    quantity: Quantity,
    frame: Frame,
    cox: LogGaussian | None,
    renewal: Callable[[Frame, Age], Callable[[Array], Array]],
) -> Array:
    """Each joint moment by a coarse rule and by a fine one. `renewal` gives the rate of claims."""
    model, orders = quantity.summed, orders_of(quantity)
    regions = [Region.of(real(x), str(coverage)) for x, coverage in quantity._windows]
    bare, degree = dataclasses.replace(model, trend=None), max(map(sum, orders))
    found = np.tile(1.0 * (np.sum(orders, axis=1) == 0), (2, 1))
    for row, density in zip(found, _DENSITIES if frame.span else (), strict=False):
        _, nodes, rest, weights = _rule(density)
        first, gaps = frame.span * nodes, frame.span * np.outer(rest, nodes)
        dates = [frame.elapsed(x) for x in (first, first[:, None] + gaps)]
        shares = [x / regions[0].occurred for x in dates]
        singles = frame.span * weights * renewal(frame, frame.age)(first)
        pairs = frame.span * np.outer(singles * rest, weights) * renewal(frame, 0.0)(gaps)
        if cox:
            pairs *= np.exp(
                cox._covariance(frame.start + dates[0][:, None], frame.start + dates[1])
            )
        for column, (p, q) in enumerate(orders[1:], 1):
            sums = [regions[0]] * p + [regions[-1]] * q
            claims = [
                _claim(bare, frame.start, x, degree, density)
                for x in (sums[0].meet(sums[-1]), *sums)
            ]
            row[column] = singles @ claims[0](shares[0])[p + q - 1] + sum(
                earlier(shares[0])[0] @ (pairs * later(shares[1])[0]).sum(axis=1)
                for earlier, later in itertools.permutations(claims[1:], 2)
            )
    return found
