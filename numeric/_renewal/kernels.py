"""The kernels of the renewal equation, as Legendre moments on each of some equal panels of time."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from renewalsum.model import Law
from renewalsum.model._base import Array, Indices, composite
from renewalsum.model._processes import Age, Arrivals, KernelForm, age_rule, is_stationary, on_atoms

from .panels import NODES

FORGOTTEN = 1e-40
"""Gaps that are less likely than this are left out of the convolution."""
_RULE = NODES + 8
"""Nodes that integrate a smooth density times a polynomial of a panel."""
_UNLIKELY = 1e-14
"""The part of a law that is less likely than this needs no panels of its own."""
_HAZARD_LADDER = np.array([0.5, 1, 2, 4, 8, 16, 32, 64])
"""In mean waits at an age: cuts that follow its density where the panels of the gaps have ended."""
_BULK = 1e-3
"""The share of an age law, at each end, in which its rule is not refined."""
_MOST_POINTS = 2**16
"""Nodes of the mesh, over all ages, at a time, which bounds the memory."""
_MOST_KINKS = 4000
"""Beyond this many, kinks in the age are left for the refinement of the mesh to show."""


@lru_cache(maxsize=32)
def _longest(law: Law) -> float:
    edges = law._edges
    remote = edges[law.sf(edges) + law.pdf(edges) * edges < FORGOTTEN * 1e-5]
    return max(remote[0], *law._atoms[0][-1:], 0) if remote.size else math.inf


def panel_moments(
    kernel: KernelForm, wait: Law, age: float, width: float, panels: int, count: int
) -> Array:
    """Those of the claim that comes after a `wait` that began at this age."""
    cuts = np.append(width * np.arange(panels + 1), kernel.cuts - age)
    waits, weights = wait._rule(cuts, min(width * panels, _longest(wait)), _RULE)
    parts = kernel.shares(on_atoms(kernel.gaps, waits + age)) * weights
    panel = np.clip(np.ceil(waits / width).astype(int) - 1, 0, panels - 1)
    values = legendre.legvander(2 * (waits / width - panel) - 1, count - 1)
    moments = [[np.bincount(panel, part * x, panels) for x in values.T] for part in parts]
    return np.array(moments).swapaxes(1, 2)


def first_moments(arrivals: Arrivals, age: Age, width: float, panels: int) -> Array:
    """Those of the first claim."""
    kernel, gaps = arrivals.kernel, arrivals.kernel.gaps
    if not isinstance(age, Law):
        return panel_moments(kernel, arrivals.wait(age), age, width, panels, NODES)
    if arrivals.independent and is_stationary(age, gaps):
        return panel_moments(kernel, age, 0.0, width, panels, NODES)
    # The rule in the age is refined with the mesh, so that two meshes show its error too.
    kinks = np.union1d(gaps._corners, gaps._atoms[0])
    moved = np.subtract.outer(kinks, width * np.arange(panels + 1)).ravel()
    marks = np.concatenate([gaps._edges, gaps._edges - width * panels, kernel.cuts, kinks])
    bulk = np.linspace(age.ppf(_BULK), age.isf(_BULK), min(panels, 50) + 1)
    marks = np.concatenate([marks[marks > 0], bulk, moved[moved > 0][:_MOST_KINKS]])
    ages, chances = age_rule(age, marks[np.minimum(age.cdf(marks), age.sf(marks)) > _UNLIKELY])
    each = max(_MOST_POINTS // (_RULE * panels), 1)
    return np.sum(
        [
            np.tensordot(
                chances[n : n + each], moments_by_age(kernel, ages[n : n + each], width, panels), 1
            )
            for n in range(0, len(ages), each)
        ],
        axis=0,
    )


@np.errstate(all="ignore")
def moments_by_age(kernel: KernelForm, ages: Array, width: float, panels: int) -> Array:
    """Those of the first claim at each of many ages, along a new first axis."""
    gaps, starts, reached = kernel.gaps, ages[:, None], kernel.gaps._log_sf(ages)
    points, masses = gaps._atoms
    found = np.zeros((len(ages), panels, len(kernel.shares(ages[:1])), NODES))

    def add(owner: Indices, whole: Array, weights: Array) -> None:
        """Each row of whole gaps lies within one panel."""
        place = (whole - starts[owner]) / width
        panel = np.clip(np.ceil(place[:, place.shape[1] // 2]).astype(int) - 1, 0, panels - 1)
        values = legendre.legvander(2 * (place - panel[:, None]) - 1, NODES - 1)
        np.add.at(found, (owner, panel), (kernel.shares(whole) * weights).swapaxes(0, 1) @ values)

    if points.size:
        owner, atom = np.nonzero((points > starts) & (points <= starts + width * panels))
        add(owner, points[atom, None], (masses[atom] * np.exp(-reached[owner]))[:, None])
    if gaps._edges.size:
        faint = bool(reached.min() < math.log(_UNLIKELY) / 2 and not points.size)
        owner, nodes, weights = _first_rule(kernel, starts, width * np.arange(panels + 1), faint)
        if faint:
            density = gaps._hazard(nodes) * np.exp(gaps._log_sf(nodes) - reached[owner, None])
        else:
            density = gaps._pdf(nodes) * np.exp(-reached[owner, None])
        add(owner, nodes, np.nan_to_num(density, posinf=0) * weights)
    return found.swapaxes(1, 2)


def _first_rule(
    kernel: KernelForm, starts: Array, times: Array, faint: bool
) -> tuple[Indices, Array, Array]:
    """Gauss rules for the whole first gap, between the edges of the mesh and of the gaps.

    Gives the age that owns each rule, and the nodes and weights of each.
    """
    gaps, ends = kernel.gaps, starts + times[-1]
    marks = np.union1d(gaps._edges, kernel.cuts)
    marks = marks[(marks > starts.min()) & (marks < ends.max())]
    edges = [np.tile(marks, (len(starts), 1)), starts + times]
    if faint:
        edges.append(starts + np.nan_to_num(_HAZARD_LADDER / gaps._hazard(starts)))
    rows = np.sort(np.clip(np.hstack(edges), starts, np.minimum(ends, gaps._support[1])))
    owner, column = np.nonzero(np.diff(rows) > 0)
    nodes, weights = composite(np.stack([rows[owner, column], rows[owner, column + 1]], -1), _RULE)
    return owner, nodes[:, 0], weights[:, 0]
