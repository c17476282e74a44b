"""Moments over an infinite horizon, where the renewal equation has no time left in it.

The sum is D (X + Z'), with D the discount factor of the first wait and Z' a fresh sum. So each
moment follows from the lower ones and from expectations over one gap.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import Law
from renewalsum.model._base import OTHER_CUTS, Array, real
from renewalsum.model._processes import Age, Arrivals, numeric_age, on_atoms
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._renewal import Compared, averaged, orders_of, wait_rules, without_variation

_FOLDS = 2.0 ** np.arange(-3, 10, 0.5)
"""E-folds of discount at which the rule of a wait is cut."""
_LAST_FOLD = 745
"""After so many, a discount factor is no float."""
_NODES, _CHECKING_NODES = 20, 16
_ROUNDINGS = 50
"""Of a density, an exponential and their sum over a rule, for each order."""


def obstacle(question: Quantity) -> str | None:
    arrivals, age = question.summed.arrivals, question.age
    if question.kind in TRANSFORMS or set(question.horizons) != {math.inf}:
        return "a moment over an infinite horizon"
    if not (arrivals.has_kernel and arrivals.separable):
        return "independent gaps, and claims that hold the gap in mixing weights at most"
    if isinstance(age, Law) and not (arrivals.independent and arrivals.is_stationary(age)):
        return "an age that is a number"
    return None


def _sizes(arrivals: Arrivals, degree: int) -> Array:
    """The moments of a claim: orders by kinds."""
    return np.array([[real(x) for x in arrivals.moments(n)] for n in range(degree + 1)])


def _one_step(
    arrivals: Arrivals, age: Age, force: float, degree: int, cuts: float
) -> tuple[Array, Array]:
    """E[D**n X**j] by n and j, and 1 - E[D**n], for the first claim at this age."""
    kernel, since = arrivals.kernel, 0.0 if isinstance(age, Law) else age
    wait, orders = arrivals.wait(age), np.arange(degree + 1)
    marks = cuts * np.append(_FOLDS / (degree * force), wait._edges)
    waits, weights = wait._rule(np.append(marks, kernel.cuts - since))
    given = _sizes(arrivals, degree) @ kernel.shares(on_atoms(kernel.gaps, waits + since))
    logs = -force * np.outer(orders, waits)
    return (np.exp(logs) * weights) @ given.T, -np.expm1(logs) @ weights


def _steps_at_ages(
    arrivals: Arrivals, ages: Array, force: float, degree: int, cuts: float
) -> Array:
    """E[D**n X**j] at each age, along a last axis. The gaps have a density."""
    kernel, marks = arrivals.kernel, np.append(0, cuts * _FOLDS[::2] / (degree * force))
    nodes = _NODES if cuts == 1 else _CHECKING_NODES
    owner, waits, whole, weights = wait_rules(kernel, ages, marks, _LAST_FOLD / force, nodes)
    shares, found = kernel.shares(whole), np.zeros((len(ages), degree + 1, degree + 1))
    discounts, sizes = np.exp(-force * waits), _sizes(arrivals, degree)
    for n in range(1, degree + 1):
        weights = weights * discounts
        np.add.at(found[:, n], owner, (sizes @ np.vecdot(shares, weights)).T)
    return np.moveaxis(found, 0, -1)


def _by_order(quantity: Quantity, degree: int, cuts: float, ages: Array | None) -> Array:
    arrivals, force = quantity.summed.arrivals, real(quantity.summed.discount)
    fresh, lost = _one_step(arrivals, 0.0, force, degree, cuts)
    if ages is not None:
        first = _steps_at_ages(arrivals, ages, force, degree, cuts)
        first[..., ages == 0] = fresh[..., None]
    elif (age := numeric_age(quantity.age)) == 0:
        first = fresh
    else:
        first = _one_step(arrivals, age, force, degree, cuts)[0]
    later, found = np.ones(degree + 1), np.ones(first.shape[1:])
    for n in range(1, degree + 1):
        ways = special.binom(n, np.arange(n + 1))
        later[n] = (ways * fresh[n, n::-1])[:n] @ later[:n] / lost[n]
        found[n] = (ways * later[: n + 1]) @ first[n, n::-1]
    return found


def moments(quantity: Quantity, ages: Array | None = None) -> Compared:
    """`ages` stand in for that of the question, along a second axis."""
    totals = np.sum(orders_of(quantity), axis=1)
    coarse, fine = (_by_order(quantity, totals.max(), x, ages)[totals] for x in (OTHER_CUTS, 1.0))
    rounding = _ROUNDINGS * EPSILON * (totals * fine.T).T
    return Compared(coarse, fine, np.abs(fine - coarse) + rounding)


def statistic(quantity: Quantity) -> Estimate:
    known = without_variation(quantity)
    return averaged(moments, quantity) if known is None else known
