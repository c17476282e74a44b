"""Ruin in the Markov form, with any claims, interest and horizon.

By the state, the probability of ruin psi(u, t) solves

    d psi / dt = (premium + force * u) d psi / du + D0 psi + sum(D_k E psi(u - X_k)),

where psi is 1 below zero. A discontinuous Galerkin method in the reserve u turns that into a linear
system. Its panels widen geometrically, and are split wherever the solution is not yet smooth.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from renewalsum.model import Law
from renewalsum.model._base import Array, composite, gauss, legendre_basis, to_legendre
from renewalsum.numeric._evaluate import EPSILON, Estimates, estimate
from renewalsum.numeric._renewal import lagrange, series_at

from .case import Case

_EMPTY = 1e-14
"""An interval of this relative width is only the rounding of its ends."""
_COARSE, _FINE, _TOLERANCE = 8, 11, 1e-7
"""The nodes on a panel in two solutions, and the last terms of the first at which a panel is split."""
_MOST_UNKNOWNS = {True: 3300, False: 1300}
"""For an infinite horizon, which takes one solve, and a finite one, which takes an exponential."""
_FEWEST_PANELS, _MOST_ROUNDS, _SKETCH_STEPS = 20, 40, 24
_SAFE = 1e-10
"""The probability of ruin from which a reserve is taken to be safe."""
_FURTHEST = {True: 1e13, False: 1e9}
"""In claims, with interest and without: beyond this the system loses its digits."""
_UNREACHED = 1e-30
"""Claims that are less likely than this are left out."""


def obstacle(case: Case) -> str | None:
    most = _MOST_UNKNOWNS[case.endless] // (_FEWEST_PANELS * _FINE)
    fits = case.arrivals.states is not None and case.arrivals.states <= most
    return None if fits else f"phase-type gaps with at most {most} phases"


def _survival_moments(law: Law, lows: Array, highs: Array, count: int) -> Array:
    """The integral of S times each Legendre polynomial of each interval, over its width."""
    cuts = np.union1d(law._edges, law._atoms[0])
    first = np.searchsorted(cuts, lows, side="right")
    stop = np.searchsorted(cuts, highs)
    counts = np.maximum(stop - first, 0) + 1
    owner = np.repeat(np.arange(len(lows)), counts)
    position = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    padded = np.concatenate([[0.0], cuts, [math.inf]])
    ends = np.clip(
        padded[(first[owner] + position)[:, None] + [0, 1]], lows[owner, None], highs[owner, None]
    )
    nodes, weights = (x[:, 0] for x in composite(ends, count // 2 + 8))
    width = (highs - lows)[owner, None]
    basis = legendre_basis(2 * (nodes - lows[owner, None]) / width - 1, count)
    parts = np.einsum("pn,pnk->pk", law.sf(nodes) * weights / width, basis)
    return np.add.reduceat(parts, np.cumsum(counts) - counts)


def _claim_operator(law: Law, edges: Array, count: int) -> tuple[Array, Array]:
    """The matrix of psi -> E psi(u - X) - psi(u) above zero, and the vector of P(X > u).

    Integrating by parts leaves only the survival function, so atoms need no special care and
    nothing cancels on a panel that is many claims wide.
    """
    panels, widths = len(edges) - 1, np.diff(edges)
    (nodes, weights), shifts = gauss(count), gauss(2 * count)[0]
    slopes = legendre.legder(to_legendre(2 * count), scl=2, axis=1)
    matrix = np.zeros((panels, count, panels, count))
    for here in range(panels):
        # The overlap of this panel with a shifted earlier one is a polynomial between these shifts.
        apart = edges[here : here + 2, None, None] - [edges[: here + 1], edges[1 : here + 2]]
        corners = np.sort(np.maximum(apart, 0).reshape(4, -1), axis=0)
        lows, highs = corners[:-1].ravel(), corners[1:].ravel()
        other = np.tile(np.arange(here + 1), 3)
        kept = (highs - lows > _EMPTY * highs) & (law.sf(lows) > _UNREACHED)
        lows, highs, other = lows[kept], highs[kept], other[kept]
        y = lows[:, None] + (highs - lows)[:, None] * shifts
        offset = (edges[here] - edges[other])[:, None] - y
        left, right = np.maximum(-offset, 0), np.minimum(widths[other, None] - offset, widths[here])
        points = left[..., None] + (right - left)[..., None] * nodes
        tests = lagrange(points / widths[here], count=count)
        trials = lagrange((points + offset[..., None]) / widths[other, None, None], count=count)
        factors = _survival_moments(law, lows, highs, 2 * count - 1) @ slopes.T * (right - left)
        tests = (tests * (factors[..., None] * weights)[..., None]).reshape(len(lows), -1, count)
        blocks = tests.swapaxes(1, 2) @ trials.reshape(len(lows), -1, count)
        np.add.at(matrix[here].swapaxes(0, 1), other, blocks / (widths[here] * weights[:, None]))
    tail = _survival_moments(law, edges[:-1], edges[1:], count) @ to_legendre(count).T / weights
    return matrix.reshape(panels * count, -1), tail.ravel()


def _transport(premium: float, force: float, edges: Array, count: int) -> Array:
    """The matrix of (premium + force * u) d/du. Each panel looks to where the reserve is going."""
    panels, widths, (nodes, weights) = len(edges) - 1, np.diff(edges), gauss(count)
    speeds, (entry, end) = premium + force * edges, lagrange(np.array([0.0, 1.0]), count=count)
    matrix, each = np.zeros((panels, count, panels, count)), np.arange(panels)
    up, down = np.maximum(speeds[1:], 0)[:, None, None], np.minimum(speeds[:-1], 0)[:, None, None]
    flow = weights * (premium + force * composite(edges, count)[0])
    inside = flow[..., None] * lagrange(nodes, 1, count)
    matrix[each, :, each] = inside - up * np.outer(end, end) + down * np.outer(entry, entry)
    matrix[each[:-1], :, each[1:]] = up[:-1] * np.outer(end, entry)
    matrix[each[1:], :, each[:-1]] = -down[1:] * np.outer(entry, end)
    return (matrix / (widths[:, None] * weights)[..., None, None]).reshape(panels * count, -1)


def _system(case: Case, edges: Array, count: int) -> tuple[Array, Array]:
    """The matrix and the source of the equation, on states by panels by nodes."""
    arrivals, arrays = case.arrivals, case.arrivals.markov.numbers
    moving = [_transport(case.premium, force, edges, count) for force in case.forces]
    system = linalg.block_diag(*moving * (len(arrays.quiet) // len(moving)))
    system += np.kron(arrays.quiet + arrays.claiming(), np.eye(len(moving[0])))
    operators = [_claim_operator(law, edges, count) for law in arrivals.laws[0]]
    matrices, tails = (arrivals.mix(x) for x in zip(*operators, strict=True))
    for rates, entry, matrix in zip(arrays.exits, arrays.entries, matrices, strict=True):
        system += np.kron(np.outer(rates, entry), matrix)
    return system, (arrays.exits.T @ np.array(tails)).ravel()


def _solve(case: Case, edges: Array, count: int, horizons: Array, sketch: bool = False) -> Array:
    """The Legendre series of the solution: horizons by states by panels by degrees.

    A `sketch` takes a few implicit steps in time, which is enough to see where panels are needed.
    """
    system, source = _system(case, edges, count)
    if case.endless:
        sizes = np.abs(system).max(axis=1)
        found = [np.linalg.solve(system / sizes[:, None], -source / sizes)]
    elif sketch:
        step, found = horizons[-1] / _SKETCH_STEPS, [0 * source]
        factors = linalg.lu_factor(np.eye(len(source)) - step * system)
        for _ in range(_SKETCH_STEPS):
            found[0] = linalg.lu_solve(factors, found[0] + step * source)
    else:
        whole = np.block([[system, source[:, None]], [np.zeros(len(source) + 1)]])
        found = [linalg.expm(whole * horizon)[:-1, -1] for horizon in horizons]
    return np.reshape(found, (len(found), -1, len(edges) - 1, count)) @ to_legendre(count)


def _adapted(case: Case, horizon: Array) -> tuple[Array, Array, float]:
    """Edges, the coarse solution on them, and the error of taking the last edge to be safe."""
    claim, most = case.claim, _MOST_UNKNOWNS[case.endless] // (_FINE * case.arrivals.markov.size)
    scale = claim.isf(claim._above_zero / 4)
    top = max(16 * scale, 8 * case.reserves.max())
    furthest = max(scale * _FURTHEST[case.force > 0], top)
    kinks = [*claim._corners[:3], *(claim._atoms[0] if claim._atoms[0].size < 4 else ())]
    edges, sketch = _widened(np.unique([0, scale / 2, scale, *kinks]), top), not case.endless
    for remaining in range(_MOST_ROUNDS, -1, -1):
        sketch = sketch and remaining > 0
        series = _solve(case, edges, _COARSE, horizon, sketch)
        outside = np.abs(series_at(series, edges, edges[-1:] / 4)).max()
        roughness = np.abs(series[..., -2:]).max(axis=(0, 1, 3))
        room = most - len(roughness) if remaining else 0
        # A panel is not worth splitting while the top, or another panel, is far worse.
        worth = np.count_nonzero(roughness > max(_TOLERANCE, outside / 100, roughness.max() / 300))
        if outside > _SAFE and edges[-1] < furthest and room > 2:
            edges = _widened(edges, min(16 * edges[-1], furthest))
        elif room > 0 and worth:
            rough = np.argsort(-roughness)[: min(worth, room)]
            edges = np.union1d(edges, edges[rough] + np.diff(edges)[rough] / np.where(rough, 2, 4))
        elif sketch:
            sketch = False
        else:
            break
    return edges, series, outside


def galerkin(case: Case) -> Estimates:
    horizons, which = np.unique(case.horizons, return_inverse=True)
    edges, series, outside = _adapted(case, horizons[-1:])
    if len(horizons) > 1:
        series = _solve(case, edges, _COARSE, horizons)
    finer, start = _solve(case, edges, _FINE, horizons), case.arrivals.markov.start(case.age)
    values = (start @ series_at(x, edges, case.reserves) for x in (series, finer))
    coarse, fine = (x[which, np.arange(len(which))] for x in values)
    panel = np.searchsorted(edges, case.reserves, side="right") - 1
    unresolved = np.abs(finer[..., -2:]).max(axis=(1, 3))[which, panel]
    claims = 0 if case.endless else case.horizons / case.arrivals.typical_gap
    rounding = EPSILON * finer[0].size * (10 + claims)
    return estimate(fine, np.abs(fine - coarse) + 3 * unresolved + 2 * outside + rounding)


def _widened(edges: Array, top: float) -> Array:
    while edges[-1] < top:
        edges = np.append(edges, edges[-1] * (2 if len(edges) < 10 else 4))
    return edges
