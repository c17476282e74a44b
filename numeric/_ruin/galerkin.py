"""Ruin for phase-type gaps, with any claims, interest, dependence and horizon.

By the phase of the gap, the probability of ruin psi(u, t) solves

    d psi / dt = (premium + force * u) d psi / du + T psi + exits * E psi_fresh(u - X),

where psi is 1 below zero. A discontinuous Galerkin method in the reserve u turns that into a linear
system. Its panels widen geometrically, and are split wherever the solution is not yet smooth.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from renewalsum.model import Law
from renewalsum.model._base import Array, composite, gauss, real, to_legendre
from renewalsum.numeric._renewal import lagrange, series_at

from .case import Case, require

_COARSE, _FINE, _TOLERANCE = 8, 11, 1e-7
_MOST_UNKNOWNS = {True: 3300, False: 1300}
"""For an infinite horizon, which takes one solve, and a finite one, which takes an exponential."""


def _survival_moments(law: Law, lows: Array, highs: Array, count: int) -> Array:
    """The integral of S times each Legendre polynomial of each interval, over its width."""
    cuts = np.union1d(law._edges, law._atoms[0])
    first: Array = np.searchsorted(cuts, lows, side="right")
    stop = np.searchsorted(cuts, highs)
    counts: Array = np.maximum(stop - first, 0) + 1
    owner = np.repeat(np.arange(len(lows)), counts)
    position = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    padded = np.concatenate([[0.0], cuts, [math.inf]])
    ends = np.clip(
        padded[(first[owner] + position)[:, None] + [0, 1]], lows[owner, None], highs[owner, None]
    )
    nodes, weights = (x[:, 0] for x in composite(ends, count // 2 + 8))
    width = (highs - lows)[owner, None]
    basis = legendre.legvander(2 * (nodes - lows[owner, None]) / width - 1, count - 1)
    return np.add.reduceat(
        np.einsum("pn,pnk->pk", law.sf(nodes) * weights / width, basis), np.cumsum(counts) - counts
    )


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
        corners = np.sort(
            np.maximum(
                edges[here : here + 2, None, None] - [edges[: here + 1], edges[1 : here + 2]], 0
            ).reshape(4, -1),
            axis=0,
        )
        lows, highs, other = (
            corners[:-1].ravel(),
            corners[1:].ravel(),
            np.tile(np.arange(here + 1), 3),
        )
        kept = (highs - lows > 1e-14 * highs) & (law.sf(lows) > 1e-30)
        lows, highs, other = lows[kept], highs[kept], other[kept]
        y = lows[:, None] + (highs - lows)[:, None] * shifts
        offset = (edges[here] - edges[other])[:, None] - y
        left, right = np.maximum(-offset, 0), np.minimum(widths[other, None] - offset, widths[here])
        points = left[..., None] + (right - left)[..., None] * nodes
        tests, trials = (
            lagrange(points / widths[here], count=count),
            lagrange((points + offset[..., None]) / widths[other, None, None], count=count),
        )
        factors = (_survival_moments(law, lows, highs, 2 * count - 1) @ slopes.T * (right - left))[
            ..., None
        ] * weights
        blocks = (tests * factors[..., None]).reshape(len(lows), -1, count).swapaxes(
            1, 2
        ) @ trials.reshape(len(lows), -1, count)
        np.add.at(matrix[here].swapaxes(0, 1), other, blocks / (widths[here] * weights[:, None]))
    tail = _survival_moments(law, edges[:-1], edges[1:], count) @ to_legendre(count).T / weights
    return matrix.reshape(panels * count, -1), tail.ravel()


def _transport(case: Case, edges: Array, count: int) -> Array:
    """The matrix of (premium + force * u) d/du. Each panel looks to where the reserve is going."""
    panels, widths, (nodes, weights) = len(edges) - 1, np.diff(edges), gauss(count)
    speeds, (entry, end) = (
        case.premium + case.force * edges,
        lagrange(np.array([0.0, 1.0]), count=count),
    )
    matrix, each = np.zeros((panels, count, panels, count)), np.arange(panels)
    up, down = np.maximum(speeds[1:], 0)[:, None, None], np.minimum(speeds[:-1], 0)[:, None, None]
    inside = (weights * (case.premium + case.force * composite(edges, count)[0]))[
        ..., None
    ] * lagrange(nodes, 1, count)
    matrix[each, :, each] = inside - up * np.outer(end, end) + down * np.outer(entry, entry)
    matrix[each[:-1], :, each[1:]] = up[:-1] * np.outer(end, entry)
    matrix[each[1:], :, each[:-1]] = -down[1:] * np.outer(entry, end)
    return (matrix / (widths[:, None] * weights)[..., None, None]).reshape(panels * count, -1)


def _solve(case: Case, edges: Array, count: int, horizons: Array, sketch: bool = False) -> Array:
    """The Legendre series of the solution: horizons by phases by panels by degrees.

    A `sketch` takes a few implicit steps in time, which is enough to see where panels are needed.
    """
    model = case.model
    initial, generator, exits = model._chain.arrays()
    claims = [
        _claim_operator(law, edges, count)
        for law in ([model.claims] if case.independent else [model.claims, model._smaller])
    ]
    if not case.independent:
        mixed = (model._by_exit(x, y, real(model._omega)) for x, y in zip(*claims, strict=True))
        claims = list(zip(*mixed, strict=True))
    moving = _transport(case, edges, count)
    system = np.kron(np.eye(len(initial)), moving) + np.kron(
        generator + np.outer(exits.sum(axis=0), initial), np.eye(len(moving))
    )
    system += sum(
        np.kron(np.outer(rates, initial), matrix)
        for rates, (matrix, _) in zip(exits, claims, strict=True)
    )
    source: Array = sum(
        np.kron(rates, tail) for rates, (_, tail) in zip(exits, claims, strict=True)
    )
    if case.endless:
        sizes = np.abs(system).max(axis=1)
        found = [np.linalg.solve(system / sizes[:, None], -source / sizes)]
    elif sketch:
        step, found = horizons[-1] / 24, [0 * source]
        factors = linalg.lu_factor(np.eye(len(source)) - step * system)
        for _ in range(24):
            found[0] = linalg.lu_solve(factors, found[0] + step * source)
    else:
        whole = np.block([[system, source[:, None]], [np.zeros(len(source) + 1)]])
        found = [linalg.expm(whole * horizon)[:-1, -1] for horizon in horizons]
    return np.reshape(found, (len(found), len(initial), -1, count)) @ to_legendre(count)


def galerkin(case: Case) -> tuple[Array, Array]:
    claims, states = case.model.claims, case.model._states
    most = _MOST_UNKNOWNS[case.endless] // (_FINE * (states or 10**6))
    require(
        most >= 20,
        "galerkin",
        f"phase-type gaps with at most {_MOST_UNKNOWNS[case.endless] // (20 * _FINE)} phases",
    )
    horizons, which = np.unique(case.horizons, return_inverse=True)
    scale = claims.isf(claims.sf(0) / 4)
    top = max(16 * scale, 8 * case.reserves.max())
    furthest = max(scale * (1e13 if case.force > 0 else 1e9), top)
    kinks = [*claims._corners[:3], *(claims._atoms[0] if claims._atoms[0].size < 4 else ())]
    edges = _widened(np.unique([0, scale / 2, scale, *kinks]), top)
    sketch = not case.endless
    for remaining in range(40, -1, -1):
        sketch = sketch and remaining > 0
        series = _solve(case, edges, _COARSE, horizons[-1:], sketch)
        # The top is taken to be safe. What the solution still is near there measures that error.
        outside = np.abs(series_at(series, edges, np.array([edges[-1] / 4]))).max()
        roughness = np.abs(series[..., -2:]).max(axis=(0, 1, 3))
        room = most - len(roughness)
        if outside > 1e-10 and edges[-1] < furthest and room > 2 and remaining:
            edges = _widened(edges, min(16 * edges[-1], furthest))
            continue
        rough = np.argsort(-roughness)[
            : min(
                np.count_nonzero(roughness > max(_TOLERANCE, outside / 100, roughness.max() / 300)),
                room,
            )
        ]
        if room > 0 and rough.size and remaining:
            edges = np.union1d(
                edges, edges[rough] + np.diff(edges)[rough] / np.where(rough == 0, 4, 2)
            )
        elif sketch:
            sketch = False
        else:
            break
    start, index = case.model._start(case.age), np.arange(len(which))
    levels = [
        series if len(horizons) == 1 else _solve(case, edges, _COARSE, horizons),
        _solve(case, edges, _FINE, horizons),
    ]
    coarse, fine = ((start @ series_at(x, edges, case.reserves))[which, index] for x in levels)
    panel = np.searchsorted(edges, case.reserves, side="right") - 1
    unresolved = np.abs(levels[1][..., -2:]).max(axis=(1, 3))[which, panel]
    rounding = 1e-12 + (0 if case.endless else 1e-13 * case.horizons / case.model.gaps._typical)
    return fine, np.abs(fine - coarse) + 3 * unresolved + 2 * outside + rounding


def _widened(edges: Array, top: float) -> Array:
    while edges[-1] < top:
        edges = np.append(edges, edges[-1] * (2 if len(edges) < 10 else 4))
    return edges
