"""Where expressions in one variable have a kink or a jump. A rule that samples them could miss it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import sympy as sp

from renewalsum.model._base import Array, Expr, Reals

_STAIRS = sp.floor, sp.ceiling, sp.frac, sp.Mod
_SWITCHES = sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside
_HALVINGS = 54
"""Of the distance between two probes, after which no float is left between them."""
_SAME = 1e-13
"""Corners that are this close, relatively, are one."""


@lru_cache(maxsize=512)
def compiled(expr: Expr, *symbols: Expr) -> Callable[..., Reals]:
    function = sp.lambdify(symbols, expr, ["scipy", "numpy"], docstring_limit=0)
    return np.vectorize(function, [float]) if expr.has(sp.Integral, sp.uppergamma) else function


def has_corners(given: object) -> bool:
    return isinstance(given, sp.Expr) and given.has(*_STAIRS, *_SWITCHES)


def _crossings(level: Expr, symbol: Expr, probes: Array, most: int, steps: bool) -> Array:
    """The first places where a level passes zero, or with `steps` any whole number."""
    function = compiled(level, symbol)
    heights = np.broadcast_to(function(probes), probes.shape)
    bands = np.floor(heights) if steps else np.where(heights < 0, -1.0, 0 * heights)
    low, high = np.minimum(bands[:-1], bands[1:]), np.maximum(bands[:-1], bands[1:])
    found = [
        (cell, low[cell] + 1 + n)
        for cell in np.flatnonzero(np.isfinite(high - low) & (high > low))[:most]
        for n in range(int(min(high[cell] - low[cell], most)))
    ]
    if not found:
        return np.empty(0)
    cells, marks = np.array(found[:most]).T
    left, right = probes[cells.astype(int)], probes[cells.astype(int) + 1]
    below = function(left) < marks
    for _ in range(_HALVINGS):
        middle = (left + right) / 2
        before = (function(middle) < marks) == below
        left, right = np.where(before, middle, left), np.where(before, right, middle)
    return np.where(below, right, left)


@np.errstate(all="ignore")
def corners_of(expressions: Iterable[Expr], symbol: Expr, probes: Array, most: int) -> Array:
    """Those among the increasing `probes`, and at `most` so many of each switch or stair."""
    levels: dict[Expr, bool] = {}
    for expr in filter(has_corners, expressions):
        levels |= {x.lhs - x.rhs: False for x in expr.rewrite(sp.Piecewise).atoms(sp.Rel)}
        levels |= {x.args[0]: False for x in expr.atoms(sp.Abs)}
        for stair in expr.atoms(*_STAIRS):
            levels[stair.args[0] / (*stair.args, 1)[1]] = True
    found = np.empty(0)
    # A level may turn at the corners of one inside it, so those are sought first, and probed too.
    for level in sorted(levels, key=lambda x: (has_corners(x), sp.default_sort_key(x))):
        if level.free_symbols == {symbol}:
            places = np.union1d(probes, found)
            found = np.union1d(found, _crossings(level, symbol, places, most, levels[level]))
    return found[np.diff(found, prepend=-np.inf) > _SAME * np.abs(found)]
