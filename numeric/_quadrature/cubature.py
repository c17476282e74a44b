"""Low moments of a model that changes with the calendar, as integrals over ordered claim times.

A moment is a sum over the ways to share its order among distinct claims. The chance of claims at
given times is a product of renewal densities, and Gaussian processes add one exponential.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._closed import shares
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import LogGaussian, UnsupportedError
from renewalsum.model._base import Array, gauss
from renewalsum.model._laws import absorption
from renewalsum.model._processes import GaussianForce
from renewalsum.numeric._renewal import Frame, averaged, orders_of

from . import delayed_cubature

_NODES = {1: (96, 144), 2: (64, 96), 3: (32, 48), 4: (18, 26)}
"""Along each axis, by the number of axes: for a coarse and for a fine result."""


def applies(quantity: Quantity) -> bool:
    model = quantity.summed
    forces = {isinstance(force, GaussianForce) for _, force in model._streams}
    cox = not isinstance(model.trend, LogGaussian) or (model._states == 1 and quantity.age == 0)
    simple = (
        delayed_cubature.applies(quantity)
        if model._delayed
        else model._states is not None and len(forces) == 1
    )
    return (
        simple
        and model._omega == 0
        and cox
        and quantity.kind not in TRANSFORMS
        and quantity._degree <= max(_NODES)
    )


def _density(frame: Frame, age: float) -> Callable[[Array], Array]:
    """The rate of claims, as a function of the time since that age."""
    if frame.renewal._states is None:
        return delayed_cubature.gamma_density(frame.renewal.gaps)
    initial, generator, (out,) = frame.renewal._chain.arrays()
    if len(out) == 1:
        return lambda x: out[0]
    phases = frame.renewal._start(age)
    return lambda x: absorption(
        phases, generator + np.outer(out, initial), 0 * out, x, np.append(out, 0.0)
    )


def _integral(
    frame: Frame, cox: LogGaussian | None, shares: list[tuple[int, int]], count: int
) -> float:
    nodes, weights = gauss(count)
    force, orders = frame.model._streams[0][1], [i + j for i, j in shares]
    times, total, earlier = np.zeros(1), np.ones(1), list[Array]()
    for n, order in enumerate(orders):
        end = frame.horizons[0 if any(i for i, _ in shares[n:]) else 1]
        # A trend can be singular at time zero, which a cubic change of variable smooths away.
        low = np.cbrt(times / end)[:, None]
        roots = low + (1 - low) * nodes
        later = end * roots**3
        rate = _density(frame, 0.0 if n else frame.age)(np.maximum(later - times[:, None], 0))
        total, times = (
            (total[:, None] * rate * 3 * end * roots**2 * (1 - low) * weights).ravel(),
            later.ravel(),
        )
        elapsed, earlier = frame.elapsed(times), [np.repeat(x, count) for x in earlier]
        exponent = 0.0
        if isinstance(force, GaussianForce):
            exponent = order**2 * force._noise.variance(elapsed) / 2
            exponent += sum(
                order * k * force._noise.covariance(x, elapsed)
                for k, x in zip(orders, earlier, strict=False)
            )
        if cox is not None:
            exponent += sum(
                cox._covariance(frame.start + x, frame.start + elapsed) for x in earlier
            )
        total, earlier = (
            total * frame.moments(elapsed, order)[:, 0, order] * np.exp(exponent),
            [*earlier, elapsed],
        )
    return float(total.sum())


def _moments(quantity: Quantity) -> Array:
    found = (
        delayed_cubature.moments(quantity, orders_of(quantity), _density)
        if quantity.model._delayed
        else _by_shares(quantity)
    )
    return np.array([*found, np.abs(found[1] - found[0]) + 1e-12 * found[1]])


def _by_shares(quantity: Quantity) -> Array:
    model = quantity.model
    cox = model.trend if isinstance(model.trend, LogGaussian) else None
    frame = Frame(
        quantity._with(model=dataclasses.replace(model, trend=cox.trend)) if cox else quantity
    )
    found = np.zeros((2, len(orders_of(quantity))))
    for column, (p, q) in enumerate(orders_of(quantity)):
        for ways, parts in shares(p, q) if frame.horizons[0 if p else 1] > 0 or not p + q else ():
            found[:, column] += [
                ways * _integral(frame, cox, parts, count)
                for count in _NODES.get(len(parts), (1, 1))
            ]
    return found


def statistic(quantity: Quantity) -> tuple[float, float]:
    if not applies(quantity):
        raise UnsupportedError(
            "when the model changes with the calendar, quadrature needs a moment of order 4 or "
            "less, "
            "phase-type gaps and no FGM, and for Cox arrivals exponential gaps at age 0; "
            "with delays, one horizon and order 2 or less, or 1 under random interest; "
            "leave out method="
        )
    return averaged(_moments, quantity)
