"""Moments in the Markov form, from the matrix exponential of their linear system.

With D the discount factor, block (n, k) of that exponential is C(n, k) E[Z**(n - k) D**k; last
state | first state]. Under one force of interest D is known, so the first column of blocks gives
all the others. Every term is positive, and block (0, 0) can be kept exactly stochastic, so the error
does not grow with the number of claims, as that of `scipy.linalg.expm` does.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import islice

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Law
from renewalsum.model._base import Array, Indices, Number, Reals, real
from renewalsum.model._laws import TAYLOR_TERMS, doublings
from renewalsum.model._processes import MarkovForm
from renewalsum.numeric._evaluate import EPSILON, Estimate, Estimates, estimate

from .averaging import inherited, orders_of
from .stages import by_stages

_FOREVER = 800
"""After this many e-folds of interest, a discount factor is zero as a float."""
_MANY_CLAIMS = 30
"""With more, raw moments are so large beside central ones that the drift is first taken off."""


@cache
def _layout(count: int, size: int) -> tuple[Array, Indices, Indices]:
    """For each entry of block (n, k): C(n, k), its place in a column of blocks at n - k, and k."""
    orders, states = np.divmod(np.arange(count * size), size)
    lags = np.maximum(orders[:, None] - orders, 0)
    places = (lags * size + states[:, None]) * size + states
    return special.binom(orders[:, None], orders), places, orders


def _propagator(rates: Array, forces: list[float], time: Array) -> tuple[Array, Reals]:
    """The exponential, with axes (n, first state, k, last state), and its relative rounding."""
    count, size = rates.shape[-3], rates.shape[-1]
    binomials, places, orders = _layout(count, size)
    uniform, least = len(forces) == 1, min(forces)
    decay = orders * (least if uniform else np.tile(forces, count))
    speed = abs(rates[..., 0, :, :]).max() + (count - 1) * max(map(abs, forces))
    needed = math.ceil(math.log2(max(2 * speed * time.max(), size)))
    step = time[..., None, None] / 2.0**needed
    system = rates.reshape(*rates.shape[:-3], -1).take(places, -1) * binomials
    fading = -decay * step

    def whole(found: Array, done: int) -> Array:
        chances = found[..., :size, :]
        chances /= chances.sum(axis=-1, keepdims=True)
        if not uniform:
            return found
        blocks = found.reshape(*found.shape[:-2], -1).take(places, -1)
        return blocks * (binomials * np.exp(fading * 2.0**done))

    system = (system - np.diag(decay)) * step
    powers = doublings(system, whole, size if uniform else None, TAYLOR_TERMS + count)
    found = next(islice(powers, needed, None))
    roundings = count * (needed + size + 8) + (count - 1) * max(-least, 0) * time
    if not uniform:  # nothing restores the discounted blocks, so each step leaves its rounding
        roundings = roundings + count * 2.0**needed * np.minimum(_lifetime(forces) / time, 1)
    return found.reshape(*found.shape[:-2], count, size, count, size), EPSILON * roundings


def _lifetime(forces: list[float]) -> float:
    """The time in which every force discounts by a factor e."""
    least = min(forces)
    return 1 / least if least > 0 else math.inf


def _centred(rates: Array, form: MarkovForm, time: Array) -> Array:
    """The system of Z less its long-run drift, whose central moments are those of Z."""
    claiming = form.numbers.exits.sum(axis=0)
    if claiming.max() * np.max(time) <= _MANY_CLAIMS:
        return rates
    many = form.long_run @ claiming * time > _MANY_CLAIMS
    drift = np.where(many, form.long_run @ rates[1].sum(axis=1), 0.0)
    slot = (np.arange(len(rates)) == 1)[:, None, None] * np.eye(form.size)
    return rates - drift[..., None, None, None] * slot


def statistic(quantity: Quantity) -> Estimate | Estimates:
    found = by_stages(quantity)
    return by_doubling(quantity) if found is None else found


@np.errstate(all="ignore")
def by_doubling(quantity: Quantity, number: Number = real) -> Estimate | Estimates:
    """`number` may give arrays for the horizons and the age, which are solved as one batch."""
    model, order = quantity.summed, max(quantity._degree, 1)
    form, forces = model.arrivals.markov, [real(x) for x in model._forces]
    orders = range(order + 1) if quantity._horizon_matters else [0] * (order + 1)
    sizes = np.array([[real(x) for x in model.arrivals.moments(n)] for n in orders])
    rates = form.numbers.claiming(sizes)
    rates[0] += form.numbers.quiet
    ends = [np.minimum(number(x), _FOREVER * _lifetime(forces)) for x in quantity.horizons]
    first, last = ends[0], ends[-1]
    if quantity._is_central and len(forces) == 1:
        rates = _centred(rates, form, np.minimum(first, _lifetime(forces)))
    age = quantity.age if isinstance(quantity.age, Law) else number(quantity.age)
    blocks, noise = _propagator(rates, forces, first)
    before = np.einsum("...i,...nikj->...nkj", form.start(age), blocks)
    if len(ends) == 2:
        blocks, more = _propagator(rates, forces, np.maximum(last - first, 0))
        after, noise = blocks[..., 0, :].sum(axis=-1), noise + more

    def raw(p: int, q: int) -> Reals:
        """Given the state at the first horizon, what follows is independent of the past."""
        if len(ends) == 1:
            return before[..., p + q, 0, :].sum(axis=-1)
        ways = (math.comb(q, n) / math.comb(p + q, n) for n in range(q + 1))
        return sum(
            way * (before[..., p + q, n, :] * after[..., n, :]).sum(axis=-1)
            for n, way in enumerate(ways)
        )

    constants = [number(x) for x in quantity._constants]
    found = quantity._from_moments(raw, *constants)
    error = noise * np.abs(found) + inherited(quantity, found)
    if quantity._is_central or quantity.kind.endswith("premium"):
        # Moments cancel in this, so each in turn is moved by its own rounding.
        joint, known = len(ends) == 2, cache(raw)
        for key in orders_of(quantity, joint)[1:]:
            moved = quantity._from_moments(
                lambda *k, key=key: known(*k) * (1 + noise * (k == key)), *constants
            )
            error = error + np.abs(moved - found)
    return estimate(found, error)
