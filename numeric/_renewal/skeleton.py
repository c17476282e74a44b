"""Claims whose law changes smoothly with the gap, as finitely many kinds.

The law at any gap is very nearly a signed mixture of the laws at a few gaps, the skeleton, as far
as a request can tell. What it can tell is its profile. Polynomials on panels of gaps follow the
profile, and a pivoted QR factorisation then picks the gaps that the others are made of.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from renewalsum.model import Law, UnsupportedError
from renewalsum.model._base import Array, Expr, composite, real, to_legendre
from renewalsum.model._processes import Age, GapArrivals, KernelForm, Mean, Renewal, log_survivals

from .claims import series_at
from .panels import TINY

_NODES, _TOLERANCE = 16, 1e-14
"""The misfit is relative to each expectation, and weighted by the chance of the gaps."""
_NEVER = 1e-30
"""Gaps beyond this chance have the claims of the last gap before them."""
_MOST_PANELS, _MOST_KINDS, _MOST_ATOMS = 300, 150, 500
"""Each kind costs a solve's work, so beyond these simulation is quicker."""
_REFUSE_ABOVE = 1e-7
"""Each claim adds its misfit, so a larger one would soon pass the six digits that are promised."""


@dataclass(frozen=True, eq=False)
class _Interpolated(KernelForm):
    edges: Array
    series: Array
    """Kinds by panels by degrees."""
    atoms: Array
    at_atoms: Array
    """An atom may sit on a jump of the claims, so each has shares of its own."""

    def shares(self, gaps: Array) -> Array:
        found = np.zeros((len(self.series), *gaps.shape))
        if self.edges.size:
            found = series_at(self.series, self.edges, np.clip(gaps, *self.edges[[0, -1]]))
        exact = np.isin(gaps, self.atoms)
        found[:, exact] = self.at_atoms[:, np.searchsorted(self.atoms, gaps[exact])]
        return found

    @property
    def cuts(self) -> Array:
        return self.edges


@dataclass(frozen=True, eq=False)
class Skeleton(Renewal):
    """It has only a kernel form."""

    kinds: tuple[Law, ...]
    form: KernelForm
    missed: float

    independent = False

    @property
    def states(self) -> None:
        return None

    @property
    def misfit(self) -> float:
        return self.missed

    @cached_property
    def kernel(self) -> KernelForm:
        return self.form

    def _variants(self, law: Law) -> tuple[Law, ...]:
        return self.kinds

    def mix(self, means: Sequence[Mean], number: Callable[[Expr], Any] = real) -> list[Mean]:
        return list(means)


def skeleton(
    arrivals: GapArrivals,
    age: Age,
    span: float,
    beyond: float,
    profile: Callable[[Law, Array], Array],
) -> Skeleton:
    """`beyond` is the discount factor of claims after the `span`, or zero if they do not count."""
    gaps, wait = arrivals.gaps, arrivals.wait(age)
    oldest = age.isf(_NEVER) if isinstance(age, Law) else age
    longest = (gaps if isinstance(age, Law) else wait).isf(_NEVER)
    low = gaps._support[0]
    high = min(oldest + min(span, max(longest, gaps.isf(_NEVER))), gaps._support[1])
    high = max(high, low + min(arrivals.typical_gap, gaps._support[1] - low) / 2)

    def chance(left: Array, right: Array) -> Array:
        """At least that of a gap, or of the first, between these."""
        later = (
            age.sf(left / 2) + gaps.sf(left / 2) if isinstance(age, Law) else wait.sf(left - age)
        )
        return np.minimum(gaps.cdf(right) / (gaps.cdf(high) or 1), gaps.sf(left) + later)

    def columns(points: Array) -> Array:
        shares = zip(arrivals.kernel.shares(points), arrivals.parts, strict=True)
        found = sum(share * profile(law, points) for share, law in shares)
        return np.vstack([np.ones(len(points)), found])

    atoms, masses = gaps._atoms if len(gaps._atoms[0]) <= _MOST_ATOMS else np.empty((2, 0))
    edges, values, chances, missed = np.empty(0), np.empty((0, 0)), np.empty(0), 0.0
    if gaps._edges.size or not atoms.size:
        ladder = arrivals.typical_gap * 4.0 ** np.arange(
            0, math.log(high / arrivals.typical_gap, 4)
        )
        edges = np.unique(np.clip([low, high, *ladder, *arrivals.corners], low, high))
        edges, values, chances, missed = _resolved(columns, chance, edges)
        # Claims may grow with the gap so fast that the gaps which were left out still matter.
        if high < gaps._support[1]:
            reached = np.append(chances, chance(edges[-1:], edges[-1:]))
            if unbounded := isinstance(age, Law) and age._support[1] == math.inf:
                ending = -np.expm1(log_survivals(gaps, edges, np.array(span)))
                reached *= np.maximum(ending, span / (span + edges))
            sizes = np.abs(values * np.repeat(reached[:-1], _NODES)).max(axis=1) + TINY
            last = np.max(np.abs(values[:, -1]) / sizes) * reached[-1]
            missed += last * (1.0 if unbounded or high < oldest + span else beyond)
    if atoms.size:
        values = np.hstack([values, columns(atoms)]) if values.size else columns(atoms)
    points = np.append(composite(edges, _NODES)[0], atoms)
    chosen, shares, left_out = _compressed(values, np.append(np.repeat(chances, _NODES), masses**0))
    if len(chosen) > _MOST_KINDS or not missed + left_out < _REFUSE_ABOVE:
        raise UnsupportedError(
            f"the claims {arrivals.claims} change too sharply with the gap for this route, or grow "
            "so fast that the result may be infinite; cap them with Layer, or use "
            "method='simulation'"
        )
    on_panels, at_atoms = np.split(shares, [len(points) - len(atoms)], axis=1)
    series = on_panels.reshape(len(chosen), -1, _NODES) @ to_legendre(_NODES)
    kinds = tuple(arrivals.claims_at(x) for x in points[chosen])
    form = _Interpolated(gaps, edges, series, atoms, at_atoms)
    return Skeleton(arrivals.claims, gaps, kinds, form, missed + left_out)


def _resolved(
    columns: Callable[[Array], Array], chance: Callable[[Array, Array], Array], edges: Array
) -> tuple[Array, Array, Array, float]:
    """Bisect the panels. Gives their edges, the profile at their nodes, their chances, the misfit."""
    known: dict[tuple[float, float], Array] = {}
    while True:
        pairs = list(zip(edges[:-1], edges[1:], strict=True))
        new = [pair for pair in pairs if pair not in known]
        if not new:  # a jump has been narrowed down to two neighbouring floats
            break
        found = columns(composite(np.array(new), _NODES)[0].ravel())
        known |= dict(zip(new, np.split(found, len(new), axis=1), strict=True))
        values, chances = np.stack([known[x] for x in pairs], axis=1), chance(edges[:-1], edges[1:])
        series = np.abs(values @ to_legendre(_NODES)) * chances[:, None]
        sizes = series[..., 0].max(axis=1, keepdims=True)
        misfits = (series[..., -2:].max(axis=-1) / np.where(sizes > 0, sizes, 1)).max(axis=0)
        rough = misfits > 10 * _TOLERANCE
        if not rough.any() or len(pairs) > _MOST_PANELS:
            break
        # A power of the gap is singular at zero, so the first panel is cut closer to it.
        parts = np.where(edges[:-1] > 0, 2, 8)
        edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / parts)[rough])
    return edges, values.reshape(len(values), -1), chances, float(misfits.sum())


def _compressed(values: Array, chances: Array) -> tuple[list[int], Array, float]:
    """The chosen columns, the shares that make each column of those, and what that leaves out."""
    weights = np.sqrt(np.maximum(chances, _NEVER))
    scaled = values * weights
    sizes = np.abs(scaled).max(axis=1, keepdims=True)
    scaled /= np.where(sizes > 0, sizes, 1)
    triangle, order = linalg.qr(scaled, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle) / triangle[0, 0])
    rank = np.count_nonzero(pivots > _TOLERANCE)
    shares = np.empty((rank, len(order)))
    shares[:, order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    chosen = order[:rank]
    left_out = np.abs(scaled - scaled[:, chosen] @ shares).max()
    return chosen.tolist(), shares * weights[chosen, None] / weights, float(left_out)
