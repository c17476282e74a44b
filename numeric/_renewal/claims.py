"""g(u): the transform of the present value of a claim that occurs at time u."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import AccuracyError, Law
from renewalsum.model._base import (
    SMALLEST,
    Array,
    Numbers,
    gauss,
    legendre_basis,
    real_product,
    to_legendre,
)

Logs = Callable[[Law, Array], Numbers]
"""From a law and discount factors, the log-transform of their product: factors by cases."""
Pair = tuple[Numbers, Numbers]
"""A transform g and its gain g - 1, each accurate where it is small."""
Pairs = Callable[[Law, Array], Pair]
"""As `Logs`, but it gives the transform and its gain."""

UNSEEN_GAIN = 1e-19
"""This share of a gain is lost in its rounding."""
_MOST_TERMS = 2**20
"""Arguments times nodes at a time, which bounds the memory."""
_NEGLIGIBLE = 35
"""E-folds below the whole at which the last node of a rule shows that it reaches far enough."""
_NODES, _SMOOTH, _MOST_PIECES = 20, 1e-13, 16
"""A log-transform is interpolated on pieces until its series is that smooth, with at most so many
pieces to each e-fold of discount."""
_FEW_NODES, _MILD = 8, 0.1
"""So many are tried first, under fewer e-folds of discount than that."""


class Factors(NamedTuple):
    """What each claim multiplies a transform by, in several cases at once."""

    at: Callable[[Array], Numbers]
    """From times, gives g and g - 1: times by 2 by kinds by cases."""
    cases: int


def paired(logs: Numbers) -> Pair:
    return np.exp(logs), special.expm1(logs)


def log_laplace(law: Law, s: Array, strict: bool = True, by_rule: bool = False) -> Array:
    """log E exp(-s X) at real s, by the law's formula or else by its quadrature rule.

    Where the rule does not reach far enough into the tail it is an error, or if not `strict` inf.
    """
    known = None if by_rule else law._log_laplace(s)
    if known is not None or not np.any(s):
        return np.zeros(np.shape(s)) if known is None else known.real
    sizes = np.abs(s[s != 0])
    cuts = np.exp2(np.arange(math.log2(0.1 / sizes.max()), math.log2(1000 / sizes.min()), 0.5))
    upper = math.inf
    if s.min() >= 0:  # then a remote tail shows in neither the transform nor its gain
        unseen = math.log(UNSEEN_GAIN * law._least_gain(sizes.min()) + SMALLEST)
        upper = float(law._edges[law._edge_log_tails < unseen].min(initial=math.inf))
    nodes, weights = law._rule(cuts, upper)
    nodes, weights, found = nodes[weights > 0], weights[weights > 0], np.empty(np.size(s))
    rows, last = max(_MOST_TERMS // len(nodes), 1), np.argmax(nodes)
    for first in range(0, found.size, rows):
        exponents = -np.ravel(s)[first : first + rows, None] * nodes
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            whole = np.log1p(np.expm1(exponents) @ weights)
        if (far := ~(np.abs(whole) < 0.5)).any():
            logs = exponents[far] + np.log(weights)
            top = logs.max(axis=1)
            whole[far] = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
        found[first : first + rows] = whole
        outermost = exponents[:, last]
        cut = (outermost + math.log(weights[last]) > whole - _NEGLIGIBLE) & (outermost > 0)
        if law._support[1] == math.inf and cut.any():
            if strict:
                raise AccuracyError(
                    f"s is too close to where the MGF of {law} ends; take a smaller s"
                )
            found[first : first + rows][cut] = math.inf
    return found.reshape(np.shape(s))


def in_pieces(series: Numbers, shares: Array) -> Numbers:
    """Legendre series on equal pieces of [0, 1], as pieces by degrees by cases, at some shares."""
    pieces, count, cases = series.shape
    if pieces == 1:
        return real_product(legendre_basis(2 * shares - 1, count), np.ascontiguousarray(series[0]))
    piece = np.clip((shares * pieces).astype(int), 0, pieces - 1)
    basis = legendre_basis(2 * (shares * pieces - piece) - 1, count)
    found = np.empty((len(shares), cases), dtype=series.dtype)
    for index in np.unique(piece):
        here = piece == index
        found[here] = real_product(basis[here], np.ascontiguousarray(series[index]))
    return found


def series_at(series: Array, edges: Array, x: Array) -> Array:
    """Legendre series between `edges`, as any axes by panels by degrees, at the points x."""
    panel = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(edges) - 2)
    local = 2 * (x - edges[panel]) / np.diff(edges)[panel] - 1
    basis = legendre_basis(np.asarray(local), series.shape[-1])
    return (series[..., panel, :] * basis).sum(axis=-1)


def real_logs(s: Array, growth: float) -> Logs:
    """The log-transform of a law times discounts from 1 to exp(-growth), at each real s."""

    @cache
    def series(law: Law) -> Array:
        """A rule costs too much to apply at every time, so its result is interpolated."""
        pieces, count = math.ceil(abs(growth)), _FEW_NODES if abs(growth) < _MILD else _NODES
        while True:
            shares = (np.arange(pieces)[:, None] + gauss(count)[0]) / pieces
            found = to_legendre(count).T @ log_laplace(law, np.exp(-growth * shares)[..., None] * s)
            smooth = np.all(np.abs(found[:, -1]) <= _SMOOTH * np.abs(found[:, 0]))
            if smooth or (count == _NODES and pieces > _MOST_PIECES * abs(growth)):
                return found
            pieces, count = pieces * (2 if count == _NODES else 1), _NODES

    def logs(law: Law, discounts: Array) -> Numbers:
        if growth == 0 or law._log_laplace(s) is not None:
            return log_laplace(law, discounts[:, None] * s)
        return in_pieces(series(law), -np.log(discounts) / growth)

    return logs
