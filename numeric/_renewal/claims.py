"""g(u): the transform of the present value of a claim that occurs at time u."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from renewalsum.model import AccuracyError, Law
from renewalsum.model._base import Array, gauss, to_legendre

Factors = Callable[[Array], Array]
"""From times, gives g and g - 1, each accurate where it is small: times by 2 by kinds by cases."""


def log_laplace(law: Law, s: Array, strict: bool = True, by_rule: bool = False) -> Array:
    """log E exp(-s X) at real s, by the law's formula or else by its quadrature rule.

    Where the rule does not reach far enough into the tail it is an error, or if not `strict` inf.
    """
    known = None if by_rule else law._log_laplace(s)
    if known is not None or not np.any(s):
        return np.zeros(np.shape(s)) if known is None else known
    sizes = np.abs(s[s != 0])
    cuts = np.exp2(np.arange(math.log2(0.1 / sizes.max()), math.log2(1000 / sizes.min()), 0.5))
    nodes, weights = law._rule(cuts)
    nodes, weights, found = nodes[weights > 0], weights[weights > 0], np.empty(np.size(s))
    rows = max(2**20 // len(nodes), 1)
    for first in range(0, found.size, rows):
        exponents = -np.ravel(s)[first : first + rows, None] * nodes
        whole = special.logsumexp(exponents + np.log(weights), axis=1)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            near = np.log1p(np.expm1(exponents) @ weights)
        found[first : first + rows] = np.where(np.abs(whole) < 0.5, near, whole)
        last = np.argmax(nodes)
        cut = (exponents[:, last] + math.log(weights[last]) > whole - 35) & (exponents[:, last] > 0)
        if law._support[1] == math.inf and cut.any():
            if strict:
                raise AccuracyError(
                    f"s is too close to where the MGF of {law} ends; take a smaller s"
                )
            found[first : first + rows][cut] = math.inf
    return found.reshape(np.shape(s))


def in_pieces(series: Array, shares: Array) -> Array:
    """Legendre series on equal pieces of [0, 1], as pieces by degrees by cases, at some shares."""
    pieces, count, cases = series.shape
    piece = np.clip((shares * pieces).astype(int), 0, pieces - 1)
    basis = legendre.legvander(2 * (shares * pieces - piece) - 1, count - 1)
    found = np.empty((len(shares), cases), dtype=series.dtype)
    for index in np.unique(piece):
        found[piece == index] = (
            basis[piece == index] @ np.ascontiguousarray(series[index]).view(float)
        ).view(series.dtype)
    return found


def shortness(law: Law, x: Array) -> Array:
    """2 S(x) - 1, with a tie counted as half: the factor that a value has in the FGM copula."""
    if not law._atoms[0].size:
        return 2 * law.sf(x) - 1
    return law.sf(x * (1 - 1e-14)) + law.sf(x * (1 + 1e-14)) - 1


def series_at(series: Array, edges: Array, x: Array) -> Array:
    """Legendre series between `edges`, as any axes by panels by degrees, at the points x."""
    panel = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(edges) - 2)
    local = 2 * (x - edges[panel]) / np.diff(edges)[panel] - 1
    basis = legendre.legvander(local, series.shape[-1] - 1).reshape(*np.shape(x), -1)
    return (series[..., panel, :] * basis).sum(axis=-1)


def real_logs(s: Array, growth: float) -> Callable[[Law, Array], Array]:
    """The log-transform of a law times discounts from 1 to exp(-growth), at each real s."""

    @cache
    def series(law: Law) -> Array:
        """A rule is too dear to apply at every time, so its result is interpolated."""
        pieces = math.ceil(abs(growth))
        while True:
            shares = (np.arange(pieces)[:, None] + gauss(20)[0]) / pieces
            found = to_legendre(20).T @ log_laplace(law, np.exp(-growth * shares)[..., None] * s)
            if np.all(np.abs(found[:, -1]) <= 1e-13 * np.abs(found[:, 0])) or pieces > 16 * abs(
                growth
            ):
                return found
            pieces *= 2

    def logs(law: Law, discounts: Array) -> Array:
        if growth == 0 or law._log_laplace(s) is not None:
            return log_laplace(law, discounts[:, None] * s)
        return in_pieces(series(law), -np.log(discounts) / growth)

    return logs
