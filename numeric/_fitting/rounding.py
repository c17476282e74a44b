"""The chances of a duration between two dates that are rounded, such as to days or to months."""

from __future__ import annotations

import math

import numpy as np
import scipy
from scipy import special

from renewalsum.model._base import Array, Reals

from .families import Family, log_sum
from .likelihood import TINY

_NEAR = 5
"""From this many steps on, two points integrate the density well enough."""
_ROUNDING = 1e-14
"""A difference of two chances is not known more closely than this share of the larger."""
_FEWEST_TO_TABULATE = 200
"""Fewer short durations cost less one by one than their table does."""
_KNOTS_APART = 0.02
"""In the log of the step. A spline is then good to 1e-7, far below what moves a likelihood."""
_ROOTS, _SHARES = (np.array(x) for x in special.roots_sh_legendre(6))


def rounded_log_chance(family: Family, vector: Array, ticks: Array, step: Reals) -> Array:
    """The log chance that a duration parts two dates by `ticks`, once each is rounded to `step`.

    The first date is anywhere in its step, so the density is averaged over a triangle.
    """
    step = step * np.ones(len(ticks))
    near = ticks < _NEAR
    found = np.empty(len(ticks))
    sides = (
        family.log_pdf(vector, (ticks[~near] + x) * step[~near]) for x in (-(6**-0.5), 6**-0.5)
    )
    found[~near] = log_sum(list(sides)) + np.log(step[~near] / 2)

    def exactly(ticks: Array, step: Array) -> Array:
        before, after = (rounded_sf(family, vector, ticks - x, step) for x in (1, 0))
        return np.log(np.maximum(before - after, 0) + _ROUNDING * before + TINY)

    places = np.log(step[near]) / _KNOTS_APART
    low, high = (places.min(), places.max()) if near.any() else (0, 0)
    if len(places) < _FEWEST_TO_TABULATE or not _NEAR * (high - low) < len(places):
        found[near] = exactly(ticks[near], step[near])
        return found
    # Under a trend each gap has its own step, and the chance of its ticks is smooth in that.
    knots = np.arange(np.floor(low) - 2, high + 3)
    table = exactly(
        np.tile(np.arange(float(_NEAR)), len(knots)), np.repeat(np.exp(knots * _KNOTS_APART), _NEAR)
    )
    cubics = scipy.interpolate.CubicSpline(
        knots, np.nan_to_num(table, nan=math.log(TINY)).reshape(-1, _NEAR)
    ).c
    within, cells = np.modf(places - knots[0])
    found[near] = np.polyval(cubics[:, cells.astype(int), ticks[near].astype(int)], within)
    return found


def rounded_sf(family: Family, vector: Array, ticks: Array, step: Array) -> Array:
    """The chance of more than `ticks`."""
    points = (np.maximum(ticks, 0)[:, None] + _ROOTS**2) * np.reshape(step, (-1, 1))
    return np.where(ticks < 0, 1.0, np.exp(family.log_sf(vector, points)) @ (2 * _ROOTS * _SHARES))
