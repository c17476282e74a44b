"""Low moments of a model that changes with the calendar, as integrals over ordered claim times.

A moment is a sum over the ways to share its order among distinct claims. The chance of claims at
given times is a product of renewal densities, and Gaussian processes add one exponential.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._closed import shares
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import LogGaussian
from renewalsum.model._base import Array, composite
from renewalsum.model._laws import absorption
from renewalsum.model._processes import Age, GaussianForce
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._renewal import Compared, Frame, averaged, obstacles, orders_of

from . import delayed_cubature

_NODES = {1: (96, 144), 2: (64, 96), 3: (32, 48), 4: (18, 26)}
"""Along each axis, by the number of axes: for a coarse and for a fine result."""
_MOST_NODES, _FEWEST_NODES = 2**21, 3
"""In all, and on a stretch between corners. More corners are so many that the two results differ."""
_ROUNDINGS = 4000
"""The inverse of a trend and a tabulated force, which both rules share, are good to this many."""


def obstacle(quantity: Quantity) -> str | None:
    model, arrivals = quantity.summed, quantity.summed.arrivals
    if model.is_time_homogeneous:
        return obstacles.of_equations(quantity) or "a model that changes with the calendar"
    if quantity.kind in TRANSFORMS or quantity._degree > max(_NODES):
        return f"a moment of order {max(_NODES)} or less, when the model changes with the calendar"
    if not arrivals.independent:
        return "claims that are independent of the gaps, when the model changes with the calendar"
    if isinstance(model.trend, LogGaussian) and not (arrivals.is_poisson and quantity.age == 0):
        return "exponential gaps at age 0, for Cox arrivals"
    if model._delayed:
        return delayed_cubature.obstacle(quantity)
    if arrivals.states is None:
        return "phase-type gaps, when the model changes with the calendar"
    if len({isinstance(force, GaussianForce) for _, force in model._streams}) > 1:
        return "a random force that applies to both streams"
    return None


def drawback(quantity: Quantity) -> str | None:
    cox = isinstance(quantity.summed.trend, LogGaussian)
    return None if cox else "Cox arrivals, to be better than the other routes"


def _density(frame: Frame, age: Age) -> Callable[[Array], Array]:
    """The rate of claims, as a function of the time since that age."""
    if frame.arrivals.states is None:
        return delayed_cubature.gamma_density(frame.arrivals.kernel.gaps)
    form = frame.arrivals.markov
    rates, start = form.numbers.exits[0], form.start(age)
    if form.size == 1:
        return lambda x: rates[0]
    generator = form.numbers.quiet + form.numbers.claiming()
    return lambda x: absorption(start, generator, 0 * rates, x, np.append(rates, 0.0))


def _stretches(frame: Frame, axes: int, count: int) -> tuple[Array, int]:
    """The corners at which each axis is cut, and its share of `count` nodes for each stretch."""
    if not axes:
        return frame.corners, count
    allowed = _MOST_NODES ** (1 / axes) / (len(frame.corners) + 1) / _NODES[axes][1]
    if allowed * _NODES[axes][0] < _FEWEST_NODES:
        return np.empty(0), count
    return frame.corners, math.floor(count * min(allowed, 1))


def _integral(
    frame: Frame, cox: LogGaussian | None, shares: list[tuple[int, int]], count: int
) -> float:
    corners, count = _stretches(frame, len(shares), count)
    force, orders = frame.model._streams[0][1], [i + j for i, j in shares]
    times, total, earlier = np.zeros(1), np.ones(1), list[Array]()
    for n, order in enumerate(orders):
        end = frame.horizons[0 if any(i for i, _ in shares[n:]) else 1]
        # A trend can be singular at time zero, which a cubic change of variable smooths away.
        edges = np.cbrt(np.union1d([0, end], corners[corners < end]) / end)
        edges = np.maximum(edges, np.cbrt(times / end)[:, None])
        roots, weights = (x.reshape(len(times), -1) for x in composite(edges, count))
        later = end * roots**3
        rate = _density(frame, 0.0 if n else frame.age)(np.maximum(later - times[:, None], 0))
        total = (total[:, None] * rate * 3 * end * roots**2 * weights).ravel()
        times = later.ravel()
        elapsed, earlier = frame.elapsed(times), [np.repeat(x, roots.shape[1]) for x in earlier]
        exponent = np.zeros(1)
        if isinstance(force, GaussianForce):
            exponent = order**2 * force._noise.variance(elapsed) / 2
            exponent += sum(
                order * k * force._noise.covariance(x, elapsed)
                for k, x in zip(orders, earlier, strict=False)
            )
        if cox is not None:
            exponent = exponent + sum(
                cox._covariance(frame.start + x, frame.start + elapsed) for x in earlier
            )
        total *= frame.moments(elapsed, order)[:, 0, order] * np.exp(exponent)
        earlier.append(elapsed)
    return float(total.sum())


def _moments(quantity: Quantity) -> Compared:
    model, orders = quantity.model, orders_of(quantity)
    cox = model.trend if isinstance(model.trend, LogGaussian) else None
    mean = quantity._with(model=dataclasses.replace(model, trend=cox.trend)) if cox else quantity
    frame = Frame(mean)
    if model._delayed:
        coarse, fine = delayed_cubature.moments(quantity, frame, cox, _density)
    else:
        coarse, fine = found = np.zeros((2, len(orders)))
        for column, (p, q) in enumerate(orders):
            for ways, parts in (
                shares(p, q) if frame.horizons[0 if p else 1] > 0 or not p + q else ()
            ):
                counts = _NODES.get(len(parts), (1, 1))
                found[:, column] += [ways * _integral(frame, cox, parts, n) for n in counts]
    rounding = EPSILON * (_ROUNDINGS + 10 * frame.count)
    return Compared(coarse, fine, np.abs(fine - coarse) + rounding * fine)


def statistic(quantity: Quantity) -> Estimate:
    return averaged(_moments, quantity)
