"""g(u): the transform of the present value of a claim that occurs at time u."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from renewalsum.model import AccuracyError, Law, Model
from renewalsum.model._values import Array, real

Factors = Callable[[Array], tuple[Array, Array]]
"""From times, gives g and g - 1, each accurate where it is small: kinds by times by cases."""


def log_laplace(law: Law, s: Array) -> Array:
    """log E exp(-s X) at real s, by the law's formula or else by its quadrature rule."""
    known = law._log_laplace(s)
    if known is not None or not np.any(s):
        return np.zeros(np.shape(s)) if known is None else known
    sizes = np.abs(s[s != 0])
    cuts = np.exp2(np.arange(math.log2(0.1 / sizes.max()), math.log2(1000 / sizes.min()), 0.5))
    nodes, weights = law._rule(cuts)
    nodes, weights, found = nodes[weights > 0], weights[weights > 0], np.empty(np.size(s))
    rows = max(2**20 // len(nodes), 1)
    for first in range(0, found.size, rows):
        exponents = -np.ravel(s)[first : first + rows, None] * nodes
        whole = special.logsumexp(exponents, b=weights, axis=1)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            near = np.log1p(np.expm1(exponents) @ weights)
        found[first : first + rows] = np.where(np.abs(whole) < 0.5, near, whole)
        last = np.argmax(nodes)
        if law._support[1] == math.inf and np.any(
            exponents[:, last] + math.log(weights[last]) > whole - 35
        ):
            raise AccuracyError(f"s is too close to where the MGF of {law} ends; take a smaller s")
    return found.reshape(np.shape(s))


def factors(model: Model, logs: Callable[[Law, Array], Array]) -> Factors:
    """`logs(law, discounts)` is the log-transform of discount * X: discounts by cases."""
    delta, omega = real(model.discount), real(model._omega)

    def at(times: Array) -> tuple[Array, Array]:
        discounts = np.exp(-delta * times) if delta else np.ones(1)
        laws = [model.claims, model._smaller] if omega else [model.claims]
        found = [logs(law, discounts) for law in laws]
        pair = []
        for function in (np.exp, special.expm1):
            parts = [function(x) for x in found]
            by_kind = np.array(model._by_exit(parts[0], parts[1], omega) if omega else parts)
            pair.append(np.broadcast_to(by_kind, (len(laws), len(times), by_kind.shape[-1])))
        return pair[0], pair[1]

    return at
