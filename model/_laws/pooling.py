"""The parts of a mixture, gathered so that its numbers cost little however many parts it has."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from renewalsum.model._base import Array, Value, real

from .atoms import merged
from .discrete import Constant, Points
from .law import Law
from .treaties import Layer

Weighted = tuple[float, Law]


def pooled(parts: Sequence[Weighted]) -> list[Weighted]:
    """The same mixture, with one part for all the constants, and one for the limits on each law."""
    found: list[Weighted] = []
    constants: list[tuple[float, float]] = []
    limits: dict[tuple[Law, Value], list[tuple[float, float]]] = defaultdict(list)
    for weight, law in parts:
        if isinstance(law, Constant):
            constants.append((real(law.value), weight))
        elif isinstance(law, Layer) and law.limit != math.inf:
            limits[law._amount, law.deductible].append((real(law.limit), weight))
        else:
            found.append((weight, law))
    for (amount, deductible), listed in limits.items():
        weight, limit = _as_points(listed)
        found.append((weight, _Capped(Layer(amount, deductible) if deductible else amount, limit)))
    return found + [_as_points(constants)] if constants else found


def _as_points(listed: list[tuple[float, float]]) -> tuple[float, Points]:
    points, masses = merged(*np.array(listed).T)
    total = math.fsum(masses)
    return total, Points(tuple(points.tolist()), tuple((masses / total).tolist()))


def thinned_edges(laws: Sequence[Law], kept: Array) -> Array:
    """The `kept` points and some of the laws' edges, so that no panel spans three of one law's."""
    edges = np.concatenate([kept, *(law._edges for law in laws)])
    owners = np.repeat(np.arange(-1, len(laws)), [len(kept), *(len(x._edges) for x in laws)])
    order = np.argsort(edges, kind="stable")
    found, passed = [edges.max()], set[int]()
    for edge, owner in zip(edges[order].tolist(), owners[order].tolist(), strict=True):
        if owner < 0 or owner in passed or len(found) == 1:
            found.append(edge)
            passed.clear()
        passed.add(owner)
    return np.unique(found)


@dataclass(frozen=True)
class _Capped(Law):
    """The smaller of a draw of `law` and an independent `limit`."""

    law: Law
    limit: Points

    def _normalise(self) -> None:
        """The fields were checked in the layers that this stands for."""

    @property
    def _support(self) -> tuple[float, float]:
        low, high = np.minimum(self.law._support, self.limit._support)
        return float(low), float(high)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        (points, masses), (limits, chances) = self.law._atoms, self.limit._atoms
        uncut = masses * self.limit._sf(np.nextafter(points, -math.inf))
        return merged(np.append(points, limits), np.append(uncut, chances * self.law.sf(limits)))

    @property
    def _all_atoms(self) -> bool:
        return not self._edges.size

    @cached_property
    def _edges(self) -> Array:
        edges, limits = self.law._edges, self.limit._atoms[0]
        if not edges.size or limits[-1] <= edges[0]:
            return np.empty(0)
        return np.unique(np.clip(np.append(edges, limits), edges[0], min(limits[-1], edges[-1])))

    def _pdf(self, x: Array) -> Array:
        uncut = self.limit._sf(x)
        return np.where(uncut > 0, self.law._pdf(x) * uncut, 0.0)

    def _sf(self, x: Array) -> Array:
        return self.law._sf(x) * self.limit._sf(x)

    def _cdf(self, x: Array) -> Array:
        return self.limit._cdf(x) + self.law._cdf(x) * self.limit._sf(x)
