"""The integral of a distorted survival function, one octave of amounts at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from renewalsum.model import ParameterError
from renewalsum.model._base import Array, composite
from renewalsum.numeric._evaluate import Estimate

from .hooks import Hooks

Distortion = Callable[[Array], Array]

_TOLERANCE = 1e-10
"""Of the integral, which is below the error of the tail itself."""
_MOST_HALVINGS, _MOST_PANELS = 45, 500
"""A panel is then as narrow as rounding allows, or the tail is rough all over."""
_MOST_BREAKS = 2000
"""Between more steps than this, a few nodes are enough."""
_WIDEST = 1e170
"""Of the law's unit. No octave reaches further."""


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


def _integrate(g: Distortion, law: Hooks, left: float, right: float) -> Estimate:
    """The integral over one octave. Panels end at atoms, and are split where g has a kink."""

    def rule(edges: Array, count: int) -> Array:
        nodes, weights = composite(edges, count)
        survival, error = law._tails(nodes, upper=True)
        with np.errstate(all="ignore"):
            moved = g(np.minimum(survival + error, 1)) - g(np.maximum(survival - error, 0))
            return (np.array([g(survival), moved / 2]) * weights).sum(axis=(-2, -1))

    edges = np.union1d(np.linspace(left, right, 5), np.clip(law._breaks(left, right), left, right))
    panels, total, error = np.column_stack([edges[:-1], edges[1:]]), 0.0, 0.0
    count = 8 if len(panels) < _MOST_BREAKS else 1
    most = _MOST_PANELS + 2 * min(len(panels), _MOST_BREAKS)
    for depth in range(_MOST_HALVINGS + 1):
        halves = np.insert(panels, 1, panels.mean(axis=1), axis=1)
        (coarse, _), (fine, noise) = rule(panels, count), rule(halves, count)
        misfit = np.abs(fine - coarse)
        done = misfit <= _TOLERANCE * (total + fine.sum()) / 10 + noise
        done |= depth == _MOST_HALVINGS or len(panels) > most
        total, error = total + fine[done].sum(), error + (misfit + noise)[done].sum()
        panels = np.concatenate([halves[~done, :2], halves[~done, 1:]])
        if not panels.size:
            break
    return Estimate(total, error=error)


def _up_to_the_centre(g: Distortion, law: Hooks) -> Estimate:
    """Octave by octave downwards, until g(S) is as good as constant."""
    floor, width = law._octaves()
    top, total, error = float(g(np.array([law._atom.some]))[0]), 0.0, 0.0
    while True:
        part = _integrate(g, law, floor + width / 2, floor + width)
        total, error, width = total + part, error + part.error, width / 2
        gap = top - float(g(law._tails(np.array([floor + width]), upper=True).value)[0])
        rest = top * (floor + width) - gap * width / 2
        if gap * width <= _TOLERANCE * (total + rest):
            return Estimate(total + rest, error=error + abs(gap) * width / 2)


def distorted_mean(g: Distortion, law: Hooks) -> Estimate:
    """The integral of g(S) from zero to infinity.

    It goes upwards while the tail is known well. The octaves of a power tail shrink geometrically,
    which gives the rest.
    """
    (floor, unit), body = law._octaves(), _up_to_the_centre(g, law)
    total, error, width = float(body), body.error, unit
    best, last, before = Estimate(total, error=math.inf), math.nan, math.inf
    while width < _WIDEST * unit:
        part = _integrate(g, law, floor + width, floor + 2 * width)
        total, error, width = total + part, error + part.error, 2 * width
        ratio, last = part / last, part
        if part == 0:
            return min(best, Estimate(total, error=error), key=lambda x: x.error)
        if ratio < 1:
            whole = total + part * ratio / (1 - ratio)
            change, before = abs(whole - before) * (1 + 1 / (1 - ratio)), whole
            best = min(best, Estimate(whole, error=error + change), key=lambda x: x.error)
            if change <= _TOLERANCE * total:
                break
        if error > best.error:
            break
    return best
