"""Moments for phase-type gaps, from the matrix exponential of their linear system.

`scipy.linalg.expm` is accurate in norm only, and its error grows with the number of claims. This
uses the structure instead. With E[n](t) the matrix of E[Z(t)**n; final phase | first phase],

    E[n](2t) = sum(C(n, k) * exp(-k delta t) * E[n - k](t) @ E[k](t)),

in which every term is positive and E[0] can be kept exactly stochastic.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model._base import Array, exact, real
from renewalsum.model._laws import Number, stack
from renewalsum.numeric._evaluate import EPSILON

_CENTRAL = ("variance", "std", "skewness", "covariance", "correlation")


@cache
def _pascal(order: int) -> tuple[Array, Array]:
    """C(n, k), and n - k where that is not negative."""
    orders = np.arange(order + 1)
    return special.binom(orders[:, None], orders), np.maximum(orders[:, None] - orders, 0)


def _triangle(blocks: Array, columns: Array) -> Array:
    """The block matrix with C(n, k) * columns[k] * blocks[n - k] at (n, k)."""
    count, size = blocks.shape[-3], blocks.shape[-1]
    binomials, lags = _pascal(count - 1)
    full = blocks[..., lags, :, :] * (binomials * columns[..., None, :])[..., None, None]
    return full.swapaxes(-2, -3).reshape(*full.shape[:-4], count * size, count * size)


def _propagator(rates: Array, delta: Array, time: Array) -> tuple[Array, int]:
    """E[n](time) along the third axis from the end, and the number of doublings it took."""
    count, size = rates.shape[-3], rates.shape[-1]
    orders = np.arange(count)
    speed = np.abs(rates[..., 0, :, :]).max(axis=(-1, -2)) + (count - 1) * np.abs(delta)
    doublings = math.ceil(math.log2(max(2 * np.max(speed * time), size)))
    step = np.asarray(time / 2.0**doublings)[..., None]
    forces = orders * np.asarray(delta)[..., None] * step
    system = _triangle(rates, step * np.ones(count))
    system = system - np.eye(count * size) * np.repeat(forces, size, axis=-1)[..., None]
    first = found = np.eye(count * size, size)
    for term in range(16 + count, 0, -1):
        found = system @ found / term + first
    for doubling in range(doublings):
        blocks = found.reshape(*found.shape[:-2], count, size, size)
        blocks[..., 0, :, :] /= blocks[..., 0, :, :].sum(axis=-1, keepdims=True)
        found = _triangle(blocks, np.exp(-forces * 2.0**doubling)) @ found
    return found.reshape(*found.shape[:-2], count, size, size), doublings


def statistic(quantity: Quantity, number: Number = real) -> tuple[Array, Array]:
    """The value and its error. `number` may give arrays, which are then solved as one batch."""
    model, order = quantity.summed, max(quantity._degree, 1)
    chain = model._chain
    initial, generator, exits = chain.arrays(number)
    moments = [
        x
        for n in range(order + 1)
        for x in model._exit_moments(n if quantity._horizon_matters else 0)
    ]
    sizes = stack(moments, number)
    sizes = sizes.reshape(*sizes.shape[:-1], order + 1, len(chain.exits))
    delta = np.asarray(number(exact(model.discount)))
    with np.errstate(all="ignore"):
        u, v = (number(exact(quantity.horizons[i])) for i in (0, -1))
        u, v = (np.where(np.isinf(x), 800 / delta, x) for x in (u, v))
        rates = (sizes @ exits)[..., None] * initial[..., None, None, :]
        rates = rates + generator[..., None, :, :] * (np.arange(order + 1) == 0)[:, None, None]
        if quantity.kind in _CENTRAL:
            rates = _centred(rates, initial, generator, u, delta)
        start = model._start(number(exact(quantity.age)), number)[..., None, None, :]
        blocks, doublings = _propagator(rates, delta, u)
        before = (start @ blocks)[..., 0, :]
        after = np.ones((1, chain.size))
        if len(quantity.horizons) == 2:
            after = _propagator(rates, delta, np.maximum(v - u, 0))[0].sum(axis=-1)

        def raw(p: int, q: int) -> Array:
            return sum(
                math.comb(q, n)
                * np.exp(-n * delta * u)
                * (before[..., p + q - n, :] * after[..., n, :]).sum(axis=-1)
                for n in range(q + 1)
            )

        constants = [number(x) for x in quantity._constants]
        found = quantity._from_moments(raw, *constants)
        growth = order * np.maximum(-delta * v, 0)
        noise = EPSILON * ((order + 1) * (doublings + chain.size + 8) + growth)
        error = noise * np.abs(found)
        if quantity.kind in _CENTRAL or quantity.kind.endswith(
            "premium"
        ):  # each moment in turn is moved by its own rounding
            for key in ((1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (3, 0)):
                moved = quantity._from_moments(
                    lambda *k, key=key: raw(*k) * (1 + noise * (k == key)), *constants
                )
                error = error + np.abs(moved - found)
    return found, error


def _centred(rates: Array, initial: Array, generator: Array, time: Array, delta: Array) -> Array:
    """The system of Z less its long-run drift, whose central moments are those of Z.

    With many claims the raw moments are huge beside the central ones, and would cancel.
    """
    occupation = -(initial[..., None, :] @ np.linalg.inv(generator))
    gap = occupation.sum(axis=(-1, -2))
    drift = (occupation @ rates[..., 1, :, :]).sum(axis=(-1, -2)) / gap
    many = np.minimum(time, 1 / np.maximum(delta, 0)) > 30 * gap
    slot = (np.arange(rates.shape[-3]) == 1)[:, None, None] * np.eye(rates.shape[-1])
    return rates - np.where(many, drift, 0.0)[..., None, None, None] * slot
