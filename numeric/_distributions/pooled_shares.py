"""What each risk of a pool contributes to a sum S, from the law of S alone.

For a compound Poisson risk X with claims Y, E[X g(S)] = rate E[Y g(S + Y)], where Y is independent
of S. So one function of the amount serves all the risks, however many they are.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from renewalsum.model._base import NODES, Array, Mask, bisected, composite, to_legendre
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._inversion import Order, Pool, pool_source

from .hooks import Found, Hooks
from .shifted import offsets

_TOLERANCE, _MOST_CUTS = 1e-11, 400
"""Of the pool's whole share on each panel, and the panels that may be added to reach it."""
_FEWER_NODES = 12


def whole(law: Hooks, order: Order, x: Array) -> Found:
    """P(S > x), or its density or its mass."""
    if order is Order.TAIL:
        return law._tails(x, upper=True)
    return law._masses(x) if order is Order.MASS else law._densities(x)


def _weighted(pool: Pool, amounts: Array, weights: Array) -> Array:
    """For each risk, its density at the amounts times each column of weights."""
    with np.errstate(all="ignore"):
        return np.array([law._pdf(amounts) @ weights for law in pool.laws]) * pool.rates[:, None]


def _integrals(pool: Pool, edges: Array, function: Callable[[Array], Found]) -> Array:
    """rate E[Y function(Y)] over the continuous claims, and its error: two rows."""
    found = []
    for count in (NODES, _FEWER_NODES):
        y, weights = (z.ravel() for z in composite(edges, count))
        found.append(_weighted(pool, y, (np.array(function(y)) * y * weights).T))
    (value, error), rough = found[0].T, found[1][:, 0]
    return np.array([value, error + np.abs(value - rough) + 16 * EPSILON * value])


def _at_atoms(pool: Pool, function: Callable[[Array], Found]) -> Array:
    points, found = pool.claim._atoms[0], np.zeros((2, len(pool.laws)))
    if points.size:
        values = np.array(function(points)) * points
        for index, law in enumerate(pool.laws):
            found[:, index] = values[:, np.searchsorted(points, law._atoms[0])] @ law._atoms[1]
    return found * pool.rates


def _one(y: Array) -> Found:
    return Found(np.ones(len(y)), np.zeros(len(y)))


def pooled_means(pool: Pool) -> Found:
    if not pool.claim._all_atoms and pool_source(pool).mean is None:  # the tail outlasts the table
        means = pool.rates * [law.mean() for law in pool.laws]
        return Found(means, 16 * EPSILON * means)
    found = _at_atoms(pool, _one)
    return Found(
        *found + (_integrals(pool, pool.claim._edges, _one) if pool.claim._edges.size else 0)
    )


def pooled_shares(law: Hooks, pool: Pool, x: float, order: Order, means: Found | None) -> Found:
    """E[X; S > x] for each risk, which needs their `means`, or its density or its mass.

    If the claims have a density, S must have no atom above zero that matters.
    """
    claim, is_tail = pool.claim, order is Order.TAIL

    def kernel(y: Array) -> Found:
        """The tail is taken from the mean, so that every kernel ends at x."""
        rest = offsets(np.array(x), y)
        return law._tails(rest, upper=False) if is_tail else whole(law, order, rest)

    found = _at_atoms(pool, kernel)
    if claim._edges.size and order is not Order.MASS:
        least = _TOLERANCE * x / pool.rates.sum() * (1 if is_tail else 1 / x)
        least *= float(law._tails(np.array(x), upper=True).value)

        def is_rough(left: Array, right: Array) -> Mask:
            value, error = kernel(composite(np.column_stack([left, right]))[0][:, 0])
            missed = np.abs(value @ to_legendre(NODES))[:, -2:].max(axis=1) - 4 * error.max(axis=1)
            return missed * right * claim._continuous_mass(left, right) > least

        edges = np.unique(np.minimum(claim._edges, x))
        found += _integrals(pool, bisected(edges, is_rough, len(edges) + _MOST_CUTS), kernel)
        if order is Order.DENSITY:  # the claim may be the only one
            found[0] += _weighted(pool, np.array([x]), np.array([[x * law._atom.none]]))[:, 0]
    if not is_tail:
        return Found(*found)
    assert means is not None
    return Found(means.value - found[0], means.error + found[1])
