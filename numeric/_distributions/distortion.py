"""The integral of a distorted survival function, one octave of amounts at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from renewalsum.model import ParameterError
from renewalsum.model._base import Array, composite

Distortion = Callable[[Array], Array]
Tail = Callable[[Array], tuple[Array, Array]]
"""The survival function and its error."""

_TOLERANCE = 1e-10


def checked(g: Distortion) -> Distortion:
    """A user's distortion as a function of arrays, once it is seen to be one."""
    if not callable(g):
        raise ParameterError(f"a distortion must be a function on [0, 1], not {g!r:.60}")
    grid = np.linspace(0, 1, 201)
    with np.errstate(all="ignore"):
        try:
            found = np.asarray(g(grid), dtype=float).reshape(grid.shape)
        except (TypeError, ValueError):  # written for one number at a time
            g = np.vectorize(g, otypes=[float])
            found = g(grid)
    if not (
        abs(found[0]) < 1e-12 and abs(found[-1] - 1) < 1e-12 and np.all(np.diff(found) > -1e-12)
    ):
        raise ParameterError(
            f"a distortion must rise from g(0) = 0 to g(1) = 1 and never fall; this one runs "
            f"from {found[0]:g} to {found[-1]:g}"
        )
    return g


def _integrate(
    g: Distortion, tail: Tail, left: float, right: float, step: float | None
) -> tuple[float, float]:
    """The integral over one octave, and its error. Panels are split where g has a kink."""

    def rule(nodes: Array, weights: Array) -> Array:
        survival, error = tail(nodes)
        with np.errstate(all="ignore"):
            found, moved = (
                g(survival),
                g(np.minimum(survival + error, 1)) - g(np.maximum(survival - error, 0)),
            )
        return np.array([(found * weights).sum(axis=-1), (moved * weights).sum(axis=-1) / 2])

    if step and right - left < 1e5 * step:
        edges = np.unique(
            np.clip(
                step * np.arange(math.floor(left / step), math.ceil(right / step) + 1), left, right
            )
        )
        total, error = rule(*composite(edges, 1)).sum(axis=1)
        return total, error
    edges, total, error = np.linspace(left, right, 5), 0.0, 0.0
    panels = np.column_stack([edges[:-1], edges[1:]])
    for depth in range(45):
        halves = np.insert(panels, 1, panels.mean(axis=1), axis=1)
        (coarse, _), (fine, noise) = (rule(*composite(x, 8)).sum(axis=-1) for x in (panels, halves))
        misfit = np.abs(fine - coarse)
        done = (
            (misfit <= _TOLERANCE * (total + fine.sum()) / 10 + noise)
            | (depth == 44)
            | (len(panels) > 500)
        )
        total, error = total + fine[done].sum(), error + (misfit + noise)[done].sum()
        panels = np.concatenate([halves[~done, :2], halves[~done, 1:]])
        if not panels.size:
            break
    return total, error


def distorted_mean(
    g: Distortion, tail: Tail, floor: float, unit: float, some: float, step: float | None
) -> tuple[float, float]:
    """The integral of g(S) from zero to infinity, and its error. `some` is S(0)."""
    top = float(g(np.array([some]))[0])
    total, error = _integrate(g, tail, floor + unit / 2, floor + unit, step)
    width = unit / 2
    while True:  # downwards, until g(S) is as good as constant
        gap = top - float(g(tail(np.array([floor + width]))[0])[0])
        if gap * width <= _TOLERANCE * (total + top * (floor + width)):
            total, error = (
                total + top * (floor + width) - gap * width / 2,
                error + abs(gap) * width / 2,
            )
            break
        part, miss = _integrate(g, tail, floor + width / 2, floor + width, step)
        total, error, width = total + part, error + miss, width / 2
    # Upwards, while the tail is known well. The octaves of a power tail shrink geometrically.
    last, best, width = math.nan, (total, math.inf), unit
    before = math.inf
    while width < 1e170 * unit:
        part, miss = _integrate(g, tail, floor + width, floor + 2 * width, step)
        ratio, last = part / last if last else 0.0, part
        total, error, width = total + part, error + miss, 2 * width
        rest = 0.0 if part == 0 else part * ratio / (1 - ratio) if ratio < 1 else math.inf
        doubt = error + (
            0.0
            if part == 0
            else abs(total + rest - before) * (1 + 1 / (1 - ratio))
            if ratio < 1
            else math.inf
        )
        before = total + rest
        best = min(best, (total + rest, doubt), key=lambda pair: pair[1])
        if doubt - error <= _TOLERANCE * total or error > best[1]:
            break
    return best
