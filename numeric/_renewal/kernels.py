"""The kernels of the renewal equation, as Legendre moments on each of some equal panels of time."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from renewalsum.model import Law
from renewalsum.model._base import Array, Indices, clamped, composite, finite, legendre_basis
from renewalsum.model._processes import (
    Age,
    Arrivals,
    KernelForm,
    age_rule,
    log_survivals,
    on_atoms,
)

from .panels import NODES, SLACK

FORGOTTEN = 1e-40
"""Gaps that are less likely than this are left out of the convolution."""
_NEVER = 1e-45
"""Gaps that are less likely than this are not integrated, being well beyond those forgotten."""
_RULE = NODES + 8
"""Nodes that integrate a smooth density times a polynomial of a panel."""
_UNLIKELY = 1e-14
"""The part of a law that is less likely than this needs no panels of its own."""
_FAINT = math.sqrt(_UNLIKELY)
"""After an age that is reached more rarely, the panels of the gaps may not follow the wait."""
_SAME_MASS, _UNDERFLOWING = 1e-14, -600
"""What rounding leaves in a panel's chance, and the log of a chance whose parts would underflow."""
_HAZARD_LADDER = np.array([0.5, 1, 2, 4, 8, 16, 32, 64])
"""In mean waits at an age: cuts that follow its density where the panels of the gaps have ended."""
_BULK = 1e-3
"""The share of an age law, at each end, in which its rule is not refined."""
_MOST_POINTS = 2**16
"""Nodes of the mesh, over all ages, at a time, which bounds the memory."""
_FEW_PANELS = 8
"""For no more, a dense matrix sums over the panels sooner than a sparse one is built."""
_MOST_KINKS = 4000
"""Beyond this many, kinks in the age are left for the refinement of the mesh to show."""


@lru_cache(maxsize=32)
def _longest(law: Law) -> float:
    edges = law._edges
    remote = edges[law.sf(edges) + law.pdf(edges) * edges < _NEVER]
    return max(remote[0], *law._atoms[0][-1:], 0) if remote.size else math.inf


class Mesh(NamedTuple):
    """Equal panels. The first may begin before time zero."""

    origin: float
    width: float
    panels: int

    @property
    def edges(self) -> Array:
        return self.origin + self.width * np.arange(self.panels + 1)

    @property
    def end(self) -> float:
        return self.origin + self.width * self.panels

    def reach(self, law: Law) -> float:
        """The end, or an atom that only rounding has put beyond it."""
        atoms = law._atoms[0]
        return float(atoms[atoms <= self.end * SLACK].max(initial=self.end))

    def place(self, times: Array) -> tuple[Indices, Array]:
        """The panel of each row of times, and their places on it from -1 to 1. A panel has its end."""
        widths = (times - self.origin) / self.width
        panel = np.ceil(widths[:, times.shape[1] // 2] / SLACK).astype(int) - 1
        panel = np.clip(panel, 0, self.panels - 1)
        return panel, 2 * (widths - panel[:, None]) - 1


def panel_moments(kernel: KernelForm, wait: Law, age: float, mesh: Mesh, count: int) -> Array:
    """Those of the claim that comes after a `wait` that began at this age: kinds by panels by `count`."""
    cuts = np.append(mesh.edges, kernel.cuts - age)
    waits, weights = wait._rule(cuts, min(mesh.reach(wait), _longest(wait)), _RULE)
    parts = kernel.shares(on_atoms(kernel.gaps, waits + age)) * weights
    panel, places = mesh.place(waits[:, None])
    values = legendre_basis(places[:, 0], count)
    if mesh.panels <= _FEW_PANELS:
        return (parts[:, None] * (panel == np.arange(mesh.panels)[:, None])) @ values
    shape = mesh.panels, len(waits)
    columns = np.arange(len(waits) + 1)
    return np.array([sparse.csc_array((x, panel, columns), shape) @ values for x in parts])


def _stationary_moments(kernel: KernelForm, mesh: Mesh) -> Array:
    """In equilibrium, each gap spreads its chance evenly over all the waits that are shorter."""
    gaps, reach = kernel.gaps, mesh.reach(kernel.gaps)
    own = panel_moments(kernel, gaps, 0.0, mesh, NODES + 1)
    points, weights = gaps._rule(np.append(kernel.cuts, reach))
    beyond = kernel.shares(points[points > reach]) @ weights[points > reach]
    from_here = np.cumsum(np.column_stack([beyond, own[:, ::-1, 0]]), axis=1)[:, ::-1]
    integrals = legendre.legint(np.eye(NODES), lbnd=-1) / 2
    found = own @ integrals
    found[..., 0] += from_here[:, 1:]
    before_zero = legendre.legval(-2 * mesh.origin / mesh.width - 1, integrals)
    found[:, 0] -= np.outer(from_here[:, 0], before_zero)
    return found * mesh.width / gaps.mean()


def first_moments(arrivals: Arrivals, age: Age, mesh: Mesh) -> Array:
    """Those of the first claim."""
    kernel, gaps = arrivals.kernel, arrivals.kernel.gaps
    if not isinstance(age, Law):
        if age and not (gaps._corners or arrivals.has_atoms) and gaps.sf(age) > _FAINT:
            return moments_by_age(kernel, np.array([age]), mesh)[0]  # on the panels of the gaps
        return panel_moments(kernel, arrivals.wait(age), age, mesh, NODES)
    if arrivals.is_stationary(age):
        return _stationary_moments(kernel, mesh)
    # The rule in the age is refined with the mesh, so that two meshes show its error too.
    kinks = np.concatenate([gaps._corners, gaps._atoms[0], kernel.corners])
    moved = np.subtract.outer(kinks, mesh.edges).ravel()
    marks = np.concatenate([gaps._edges, gaps._edges - mesh.end, kernel.cuts, kinks])
    bulk = np.linspace(age.ppf(_BULK), age.isf(_BULK), min(mesh.panels, 50) + 1)
    marks = np.concatenate([marks[marks > 0], bulk, moved[moved > 0][:_MOST_KINKS]])
    ages, chances = age_rule(age, marks[np.minimum(age.cdf(marks), age.sf(marks)) > _UNLIKELY])
    each = max(_MOST_POINTS // (_RULE * mesh.panels), 1)
    parts = (slice(n, n + each) for n in range(0, len(ages), each))
    return np.sum(
        [np.tensordot(chances[x], moments_by_age(kernel, ages[x], mesh), 1) for x in parts], 0
    )


@np.errstate(all="ignore")
def moments_by_age(kernel: KernelForm, ages: Array, mesh: Mesh) -> Array:
    """Those of the first claim at each of many ages, along a new first axis."""
    gaps, starts = kernel.gaps, ages[:, None]
    points, masses = gaps._atoms
    found = np.zeros((len(ages), mesh.panels, len(kernel.shares(ages[:1])), NODES))

    def add(owner: Indices, waits: Array, whole: Array, weights: Array) -> None:
        """Each row of waits lies within one panel."""
        panel, places = mesh.place(waits)
        values = legendre_basis(places, NODES)
        np.add.at(found, (owner, panel), (kernel.shares(whole) * weights).swapaxes(0, 1) @ values)

    if points.size:
        owner, atom = np.nonzero((points > starts) & (points <= starts + mesh.end * SLACK))
        whole, chances = points[atom, None], masses[atom] * np.exp(-gaps._log_sf(ages)[owner])
        add(owner, whole - starts[owner], whole, chances[:, None])
    if gaps._edges.size:
        add(*wait_rules(kernel, ages, mesh.edges, mesh.end))
    return found.swapaxes(1, 2)


class WaitRules(NamedTuple):
    """Gauss rules, one to a row, for the continuous part of the first wait at many ages."""

    owner: Indices
    """The place of its age."""
    waits: Array
    whole: Array
    """The gaps that those waits end."""
    weights: Array


@np.errstate(all="ignore")
def wait_rules(
    kernel: KernelForm, ages: Array, cuts: Array, end: float, count: int = _RULE
) -> WaitRules:
    """Up to a wait of `end`, between the `cuts`, which start at zero, and the edges of the gaps."""
    gaps, starts, reached = kernel.gaps, ages[:, None], kernel.gaps._log_sf(ages)
    faint = (reached < math.log(_FAINT)) & (gaps._atoms[0].size == 0)
    marks = np.append(gaps._edges, kernel.cuts)
    marks = marks[(marks > starts.min()) & (marks < starts.max() + end)]
    edges = [marks - starts, cuts + 0 * starts]
    if faint.any():
        edges.append(np.nan_to_num(_HAZARD_LADDER / gaps._hazard(starts)) * faint[:, None])
    rows = np.sort(clamped(np.hstack(edges), 0, np.minimum(end, gaps._support[1] - starts)))
    owner, column = np.nonzero(rows[:, 1:] > rows[:, :-1])
    ends = np.column_stack([rows[owner, column], rows[owner, column + 1]])
    waits, weights = (x[:, 0] for x in composite(ends, count))
    whole, far = starts[owner] + waits, faint[owner]
    if far.any():
        logs = log_survivals(gaps, starts[owner[far]], waits[far])
        weights[far] *= finite(gaps._hazard(whole[far]) * np.exp(logs))
    near = ~far if far.any() else slice(None)
    weights[near] *= finite(gaps._pdf(whole[near]) * np.exp(-reached[owner[near], None]))
    if (
        gaps._corners
    ):  # beside a pole the nodes cannot follow the density, but the cdf knows the mass
        masses = gaps._continuous_mass(*(starts[owner] + ends).T) * np.exp(-reached[owner])
        totals = weights.sum(axis=1)
        off = (
            (np.abs(masses - totals) > _SAME_MASS) & (totals > 0) & (reached[owner] > _UNDERFLOWING)
        )
        weights[off] *= (masses[off] / totals[off])[:, None]
    return WaitRules(owner, waits, whole, weights)
