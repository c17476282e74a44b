"""The atoms of a sum, listed from those of its terms.

A sum is at an atom when every one of its terms is. The heaviest such paths are listed, and the
mass of the others is kept as a bound. A small force of interest widens each atom into a narrow
cluster, which is listed in the same way, with the moments of its shape.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from renewalsum.model._base import Array, Indices, Mask

MOMENTS = 12
"""Of a cluster's shape, from order zero. Higher ones would be lost to rounding."""
SAME = 2e-14
"""Amounts this close, relatively, differ only by the order in which they were added up."""
NARROW = 3e-3
"""Amounts that spread by less than this share are a cluster. A series resolves wider ones."""
NEGLIGIBLE = 1e-19
"""A mass that cannot change any probability which is known to rounding."""
COMPLETE = 1e-12
"""A list that has lost less than this is not improved by a longer search."""
_LEAST_PAIRS = 1024
"""Below this, the time of a convolution is all overhead."""
_SHAPE_COST = 8
"""How much dearer it is to add two clusters than two atoms."""


class Search(NamedTuple):
    """A request for the atoms up to `top`, at the cost of about `pairs` additions."""

    top: float
    pairs: int

    def shared(self, among: int) -> Search:
        return Search(self.top, max(self.pairs // max(among, 1), _LEAST_PAIRS))


@dataclass(frozen=True)
class Atoms:
    """Masses at sorted points. A cluster lies at point + radius * U, for some U in [-1, 1]."""

    points: Array
    radii: Array
    moments: Array
    """A row for each point: mass * E[U**k] / k!. Without clusters there is only the first column."""
    shaped: Array
    """The part of each mass whose moments are exact, and not borrowed from a similar path."""
    lost: float = 0.0
    """A bound on the mass of the atoms that are not listed."""
    hidden: float = 0.0
    """An estimate of the heaviest of those, or 0 if nothing is known of it."""

    @classmethod
    def at(cls, points: Array, masses: Array, lost: float = 0.0, hidden: float = 0.0) -> Atoms:
        kept = masses > 0
        points, masses = points[kept], masses[kept]
        return cls(points, np.zeros(len(points)), masses[:, None], masses, lost, hidden)

    @classmethod
    def zero(cls, mass: float = 1.0, lost: float = 0.0, hidden: float = 0.0) -> Atoms:
        """No atom is listed but the one at zero."""
        return cls.at(np.zeros(1), np.array([mass]), lost, hidden)

    @property
    def masses(self) -> Array:
        return self.moments[:, 0]

    @property
    def has_clusters(self) -> bool:
        return self.moments.shape[1] > 1

    @property
    def heaviest(self) -> float:
        return float(self.masses.max(initial=self.hidden))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Mask | Indices) -> Atoms:
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        return Atoms(
            self.points[rows],
            self.radii[rows],
            self.moments.take(rows, axis=0),
            self.shaped[rows],
            self.lost,
            self.hidden,
        )

    def up_to(self, top: float) -> Atoms:
        return self[self.points - self.radii <= top]

    def weighted(self, weight: float) -> Atoms:
        return replace(
            self,
            moments=self.moments * weight,
            shaped=self.shaped * weight,
            lost=self.lost * weight,
            hidden=self.hidden * weight,
        )

    def scaled(self, factor: float) -> Atoms:
        return replace(self, points=self.points * factor, radii=self.radii * factor)

    def smeared(self, centre: float, radius: float, shapes: Array, exact: Mask | bool) -> Atoms:
        """Each atom times centre + radius * U, where `shapes` holds E[U**k] / k!."""
        return replace(
            self,
            points=self.points * centre,
            radii=self.points * radius,
            moments=self.moments * shapes,
            shaped=self.shaped * exact,
        )

    def plus(self, other: Atoms, search: Search, floor: float = NEGLIGIBLE) -> Atoms:
        """The atoms of a sum of independent terms. Pairs lighter than `floor` are left out."""
        clusters = self.has_clusters or other.has_clusters
        pairs = _heaviest_pairs(
            self.masses, other.masses, search.pairs // (_SHAPE_COST if clusters else 1), floor
        )
        points = self.points[pairs.first] + other.points[pairs.second]
        radii = self.radii[pairs.first] + other.radii[pairs.second]
        wanted = points - radii <= search.top
        left, right = self[pairs.first[wanted]], other[pairs.second[wanted]]
        points, radii = points[wanted], radii[wanted]
        if clusters:
            moments = series_product(left._moments_within(radii), right._moments_within(radii))
        else:
            moments = left.moments * right.moments
        lost = self.lost * (other.masses.sum() + other.lost) + other.lost * self.masses.sum()
        hidden = max(pairs.cutoff, self.hidden * other.heaviest, other.hidden * self.heaviest)
        shaped = left.shaped * right.shaped
        return Atoms(points, radii, moments, shaped, lost + pairs.lost, hidden)._merged()

    def times(self, copies: int, search: Search) -> Atoms:
        """The atoms of a sum of independent copies."""
        if copies == 1:
            return self
        if copies == 0:
            return Atoms.zero()
        half = self.times(copies // 2, search)
        whole = half.plus(half, search)
        return whole.plus(self, search) if copies % 2 else whole

    def _moments_within(self, radii: Array) -> Array:
        """The moments of each shape, in units of a wider radius."""
        ratios = np.divide(self.radii, radii, out=np.zeros(len(radii)), where=radii > 0)
        return padded(self.moments, MOMENTS) * np.vander(ratios, MOMENTS, increasing=True)

    def _merged(self) -> Atoms:
        if len(self) < 2:
            return self
        # Clusters about one point keep their order, so that those which are alike stay together.
        rows = self[np.argsort(self.points, stable=self.has_clusters)]
        slack = SAME * rows.points[1:]
        apart = (np.diff(rows.points) > slack) | (np.abs(np.diff(rows.radii)) > slack)
        if apart.all():
            return rows
        starts = np.flatnonzero(np.append(True, apart))
        return replace(
            rows[starts],
            moments=np.add.reduceat(rows.moments, starts),
            shaped=np.add.reduceat(rows.shaped, starts),
        )


def pooled(parts: Sequence[Atoms]) -> Atoms:
    """The atoms of a mixture, from those of its parts, which carry their weights already."""
    columns = max(part.moments.shape[1] for part in parts)
    return Atoms(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.radii for part in parts]),
        np.concatenate([padded(part.moments, columns) for part in parts]),
        np.concatenate([part.shaped for part in parts]),
        sum(part.lost for part in parts),
        max(part.hidden for part in parts),
    )._merged()


def padded(moments: Array, columns: int) -> Array:
    missing = columns - moments.shape[1]
    return np.hstack([moments, np.zeros((len(moments), missing))]) if missing else moments


def series_product(first: Array, second: Array) -> Array:
    """The products of power series, row by row."""
    found = first[:, :1] * second
    for order in range(1, MOMENTS):
        found[:, order:] += first[:, order, None] * second[:, :-order]
    return found


class _Pairs(NamedTuple):
    first: Indices
    second: Indices
    lost: float
    cutoff: float
    """The heaviest pair that was left out."""


def _heaviest_pairs(first: Array, second: Array, most: int, floor: float) -> _Pairs:
    order = np.argsort(second)
    rising, (short, long) = second[order], sorted([np.sort(first), second[order]], key=len)

    def too_many(threshold: float) -> bool:
        lighter = np.searchsorted(long, threshold / np.maximum(short, 1e-290))
        return len(first) * len(second) - int(lighter.sum()) > most

    if too_many(floor):
        low, floor = floor, 2 * float(first.max() * rising[-1])
        while floor > 1.2 * low:
            middle = math.sqrt(low * floor)
            low, floor = (middle, floor) if too_many(middle) else (low, middle)
    starts = np.searchsorted(rising, floor / np.maximum(first, 1e-290))
    counts, below = len(second) - starts, np.append(0.0, rising)
    rows = np.repeat(np.arange(len(first)), counts)
    places = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - len(second), counts)
    lost, cutoff = first @ np.cumsum(below)[starts], (first * below[starts]).max(initial=0.0)
    return _Pairs(rows, order[places], float(lost), float(cutoff))
