"""The mean of a smooth function of a sum, from its stop-losses.

For any centre c, Taylor's formula gives

    E f(Y) = f(c) + f'(c) (E Y - c) + integral below c of f'' E(y - Y)+ + integral above of f'' E(Y - y)+.

The integrands are continuous even where the law has atoms, and nothing in them cancels.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from renewalsum.model._base import Array, gauss

from .base import Distribution
from .hooks import Found

Weight = Callable[[Array], Array]
"""f'' for each of some functions, along a new last axis."""

_TOLERANCE = 1e-9
"""Stop-losses are themselves good to about this."""
_MOST_PANELS, _MOST_BREAKS, _MOST_OCTAVES = 150, 60, 60
"""Bounds on the work. What they leave undone shows in the error."""
_NODES = 8


def weighted_areas(law: Distribution, weight: Weight, edges: Array, upper: bool) -> Found:
    """The integral of `weight` times E(Y - y)+ if `upper`, or else E(y - Y)+, between `edges`.

    Each panel's Gauss sum is held against those of its halves. All the panels that are in doubt are
    halved together, since a stop-loss costs far less as one of an array.
    """

    law = law._with_goal(law._goal.if_cheap)
    # A stop-loss that is small beside the largest in the range needs no digits of its own.
    largest = law._areas(edges[:1], upper).value[0] if upper else 0.0

    def over(lows: Array, highs: Array) -> Array:
        """For each panel, its sum and the error that the stop-losses bring to it."""
        nodes, weights = gauss(_NODES)
        y, widths = lows[:, None] + np.outer(highs - lows, nodes), highs - lows
        value, error = law._areas(y, upper, largest)
        terms = weight(y) * np.outer(widths, weights)[..., None]
        sums = terms * (value if upper else y - value)[..., None], np.abs(terms) * error[..., None]
        return np.sum(sums, axis=2)

    breaks = law._breaks(edges[0], edges[-1])
    edges = np.union1d(edges, breaks if len(breaks) <= _MOST_BREAKS else [])
    lows, highs = edges[:-1], edges[1:]
    whole, done = over(lows, highs)[0], np.zeros((2, weight(edges).shape[-1]))
    spent = 0
    while len(lows):
        middles, spent = (lows + highs) / 2, spent + len(lows)
        lows, highs = np.append(lows, middles), np.append(middles, highs)
        halves = over(lows, highs)
        value, noise = np.add(*np.split(halves, 2, axis=1))
        change = np.abs(value - whole)
        allowed = _TOLERANCE * np.abs(done[0] + value.sum(axis=0)) / spent + noise
        settled = (change <= allowed).all(axis=1) | (spent > _MOST_PANELS)
        done += np.sum([value[settled], (change + noise)[settled]], axis=1)
        again = np.tile(~settled, 2)
        lows, highs, whole = lows[again], highs[again], halves[0][again]
    return Found(*done)


def weighted_tail(law: Distribution, weight: Weight, start: float, width: float) -> Found:
    """The same from `start` to infinity, in pieces that begin at `width` and double."""
    total = Found(*np.zeros((2, weight(np.array([start])).shape[-1])))
    best, before = Found(total.value, total.error + math.inf), None
    for _ in range(_MOST_OCTAVES):
        part = weighted_areas(law, weight, np.array([start, start + width]), upper=True)
        total = Found(total.value + part.value, total.error + part.error)
        if before is not None:
            # Even a power tail shrinks geometrically from one piece to the next.
            with np.errstate(all="ignore"):
                ratio = np.where(part.value > 0, part.value / before, 0.0)
                rest = np.where(ratio < 1, part.value * ratio / (1 - ratio), math.inf)
            if np.all(total.error + rest <= best.error):
                best = Found(total.value, total.error + 2 * rest)
            if np.all(rest <= _TOLERANCE * total.value) or np.any(total.error > best.error):
                break
        start, width, before = start + width, 2 * width, part.value
    return best
