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
_MOST_POINTS = 2**18
"""Edges at a time, which bounds the memory."""
_MOST_KINKS = 4000
"""Beyond this many, kinks in the age are left for the refinement of the mesh to show."""


@lru_cache(maxsize=32)
def _longest(law: Law) -> float:
    edges = law._edges
    remote = edges[law.sf(edges) + law.pdf(edges) * edges < FORGOTTEN * 1e-5]
    return max(remote[0], *law._atoms[0][-1:], 0) if remote.size else math.inf


def _binned(waits: Array, parts: Array, width: float, panels: int, count: int) -> Array:
    """The moments of masses at `waits`, given by kind: kinds by panels by `count`."""
    panel = np.clip(np.ceil(waits / width).astype(int) - 1, 0, panels - 1)
    values = legendre.legvander(2 * (waits / width - panel) - 1, count - 1)
    moments = [[np.bincount(panel, part * x, panels) for x in values.T] for part in parts]
    return np.array(moments).swapaxes(1, 2)


def panel_moments(
    kernel: KernelForm, wait: Law, age: float, width: float, panels: int, count: int
) -> Array:
    """Those of the claim that comes after a `wait` that began at this age."""
    cuts = np.append(width * np.arange(panels + 1), kernel.cuts - age)
    waits, weights = wait._rule(cuts, min(width * panels, _longest(wait)), _RULE)
    shares = kernel.shares(on_atoms(kernel.gaps, waits + age))
    return _binned(waits, shares * weights, width, panels, count)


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
    bulk = np.linspace(*age.ppf(np.array([1e-3, 1 - 1e-3])), min(panels, 50) + 1)
    marks = np.concatenate([marks, bulk, moved[moved > 0][:_MOST_KINKS]])
    ages, chances = age_rule(age, marks[np.minimum(age.cdf(marks), age.sf(marks)) > _UNLIKELY])
    found, each = 0.0, max(_MOST_POINTS // (_RULE * panels + len(gaps._atoms[0]) + 1000), 1)
    for first in range(0, len(ages), each):
        owner, whole, masses = _after(kernel, ages[first : first + each], width, panels)
        parts = kernel.shares(whole) * masses * chances[first + owner]
        found = found + _binned(whole - ages[first + owner], parts, width, panels, NODES)
    return np.asarray(found)


@np.errstate(all="ignore")
def _after(
    kernel: KernelForm, ages: Array, width: float, panels: int
) -> tuple[Indices, Array, Array]:
    """A rule for the whole first gap at each of many ages: owners, gaps and weights."""
    gaps, starts, reached = kernel.gaps, ages[:, None], kernel.gaps._log_sf(ages)
    ends = starts + width * panels
    points, masses = gaps._atoms
    owner, atom = np.nonzero((points > starts) & (points <= ends))
    if not gaps._edges.size:
        return owner, points[atom], masses[atom] * np.exp(-reached[owner])
    marks = np.union1d(gaps._edges, kernel.cuts)
    marks = marks[(marks > ages.min()) & (marks < ends.max())]
    edges = [np.tile(marks, (len(ages), 1)), starts + width * np.arange(panels + 1)]
    if faint := bool(reached.min() < math.log(_UNLIKELY) / 2 and not points.size):
        edges.append(starts + np.nan_to_num(_HAZARD_LADDER / gaps._hazard(starts)))
    rows = np.sort(np.clip(np.hstack(edges), starts, np.minimum(ends, gaps._support[1])))
    row, column = np.nonzero(np.diff(rows) > 0)
    pairs = np.stack([rows[row, column], rows[row, column + 1]], axis=-1)
    nodes, weights = (x[:, 0] for x in composite(pairs, _RULE))
    if faint:
        density = gaps._hazard(nodes) * np.exp(gaps._log_sf(nodes) - reached[row, None])
    else:
        density = gaps._pdf(nodes) * np.exp(-reached[row, None])
    return (
        np.append(owner, np.repeat(row, _RULE)),
        np.append(points[atom], nodes),
        np.append(
            masses[atom] * np.exp(-reached[owner]), np.nan_to_num(density, posinf=0) * weights
        ),
    )
