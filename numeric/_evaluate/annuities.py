"""Annuities-certain on arrays. Each is a divided difference of the exponential function."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.derive import AnnuityCertain
from renewalsum.model._base import Expr, Numbers, pieces, substitute

_MOST_SQUARINGS = 120
"""A rate times a term of more than 2**120 is left to a later route."""
_TAYLOR_REACH = 0.5


def by_differences(expr: Expr) -> Expr:
    """The expression with each annuity as Newton's table, whose entries the annuities share.

    That is the fastest way to evaluate it, but it cancels where two rates are close.
    """

    @cache
    def entry(term: Expr, rates: tuple[Expr, ...]) -> Expr:
        if rates[0] == rates[-1]:
            repeats = len(rates) - 1
            return sp.exp(-rates[0] * term) * term**repeats / math.factorial(repeats)
        difference = sp.Add(
            entry(term, rates[:-1]),
            sp.Mul(-1, entry(term, rates[1:]), evaluate=False),
            evaluate=False,
        )
        return sp.Mul(difference, 1 / (rates[-1] - rates[0]), evaluate=False)

    def table(annuity: AnnuityCertain) -> Expr:
        rates = sorted(annuity.rates, key=lambda rate: rate != 0)  # equal rates stay side by side
        return entry(annuity.term, (sp.S.Zero, *rates))

    return substitute(expr, {x: table(x) for x in pieces(expr) if isinstance(x, AnnuityCertain)})


def annuity(
    term: Any, rates: Sequence[Any], kind: type[np.floating[Any]]
) -> tuple[Numbers, Numbers]:
    """The annuity, and the magnitude that the rounding of its computation is relative to."""
    nodes = np.array(np.broadcast_arrays(kind(0), *(-term * rate for rate in rates)))
    reach = np.abs(nodes).max(axis=0)
    served = reach < _TAYLOR_REACH * 2.0**_MOST_SQUARINGS
    largest = float(np.max(reach, where=served, initial=_TAYLOR_REACH))
    squarings = math.ceil(math.log2(largest / _TAYLOR_REACH))
    value = _divided_exponential(nodes, squarings)
    envelope = _divided_exponential(nodes.real, squarings) if np.iscomplexobj(nodes) else value
    served &= envelope > np.finfo(kind).tiny / np.finfo(kind).eps
    scale = term ** len(rates)
    growth = 1 + math.sqrt(len(rates) * squarings)
    return np.where(served, value * scale, np.nan), envelope * abs(scale) * growth


def _divided_exponential(nodes: Numbers, squarings: int) -> Numbers:
    """exp[z0, ..., zk], along the first axis: the corner of the exponential of a bidiagonal matrix.

    The nodes are halved until a Taylor series serves, and the matrix is then squared back. For
    real nodes every entry is positive, so nothing cancels, however close the nodes are.
    `diagonals[d][i]` is the divided difference at the nodes from i to i + d.
    """
    count, kind = len(nodes), nodes.real.dtype.type
    small = nodes / kind(2) ** squarings
    terms = next(
        n for n in range(99) if _TAYLOR_REACH**n / math.factorial(n) < np.finfo(kind).eps / 4
    )
    # The complete symmetric polynomials of each run of nodes, by degree.
    symmetric = [np.ones_like(small)]
    for _ in range(terms):
        symmetric.append(symmetric[-1] * small)
    diagonals = [np.exp(small)]
    for d in range(1, count):
        symmetric[0] = symmetric[0][:-1]
        for n in range(1, terms + 1):
            symmetric[n] = symmetric[n][:-1] + small[d:] * symmetric[n - 1]
        total = symmetric[terms]
        for n in range(terms, 0, -1):
            total = symmetric[n - 1] + total / (n + d)
        diagonals.append(total / np.prod(np.arange(1, d + 1, dtype=kind)))
    for _ in range(squarings):
        small = 2 * small
        squared = [np.exp(small)]  # computed afresh, since squaring would double its error
        for d in range(1, count):
            products = (diagonals[m][: count - d] * diagonals[d - m][m:] for m in range(d + 1))
            squared.append(sum(products) / kind(2) ** d)
        diagonals = squared
    return diagonals[-1][0]
