"""Sums of exponentials over unevenly spaced points, along a vertical line.

Neither NumPy nor SciPy can evaluate those at many frequencies quickly. Gaussian gridding does it by
one FFT.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse, special

from renewalsum.model import Law
from renewalsum.model._base import Array, Complexes, Numbers, real_product

_SPREAD, _OVERSAMPLING = 14, 3
"""Together these give full double precision."""
_SHARPNESS = math.pi * (1 - 1 / (2 * _OVERSAMPLING)) / _SPREAD
"""A point is spread over the grid as exp(-sharpness * distance**2), with the distance in cells."""
_DIRECT, _FEW_TERMS = 4096, 9
"""Points times frequencies, or frequencies alone, below which the plain sum is quicker."""
_DAMPED_AWAY = 42
"""The e-folds after which an amount no longer shows in a transform."""
_POWERS = 20
"""Of the series for exp(z) - 1, which gives every digit for |z| up to 1. So it does for a bump."""
_FACTORIALS = special.factorial(np.arange(1, _POWERS))
RADIANS = 12
"""The turn of a wave that a panel of 16 Gauss nodes follows to rounding."""
_POINTS_AT_ONCE = 2048


def _bump_series() -> Array:
    """The bump at each cell, as powers of how far its point is past the middle of a cell."""
    root, orders = math.sqrt(_SHARPNESS), np.arange(_POWERS)[:, None]
    cells = root * (np.arange(1.0 - _SPREAD, _SPREAD + 1) - 0.5)
    terms = special.eval_hermite(orders, cells) * root**orders / special.factorial(orders)
    return np.asarray(terms * np.exp(-(cells**2)))


_BUMP = _bump_series()


class Line(NamedTuple):
    """The arguments damping + 2 pi i k / period, for k from `first` up to `stop`."""

    damping: float
    period: float
    first: int
    stop: int
    periods: float = math.inf
    """For a rough look: beyond so many periods, the waves cancel any density."""

    @property
    def points(self) -> Complexes:
        return self.damping + 2j * np.pi / self.period * np.arange(self.first, self.stop)

    @property
    def is_rough(self) -> bool:
        return self.periods < math.inf

    @property
    def reach(self) -> float:
        """The amount beyond which damping leaves nothing."""
        return _DAMPED_AWAY / self.damping if self.damping > 0 else math.inf

    @property
    def furthest(self) -> float:
        """The largest modulus of its points."""
        return math.hypot(self.damping, 2 * math.pi / self.period * (self.stop - 1))

    def scaled(self, factor: float) -> Line:
        """The line for X that gives the transform of factor * X on this one."""
        return self._replace(damping=self.damping * factor, period=self.period / factor)


class Work:
    """Operations counted so far, in rough microseconds. Unlike a clock, it is the same every run."""

    def __init__(self) -> None:
        self.done = 0.0
        self.gains: dict[tuple[Law, Line], Complexes] = {}
        """The last results of `law_gain`, since the scenarios of a mixture share their laws."""


def exponential_sums(turns: Array, weights: Array, first: int, stop: int) -> Complexes:
    """For each column of weights, sum(weights * exp(-2 pi i k turns)) from k = `first` to `stop`."""
    if len(turns) * (stop - first) <= _DIRECT or len(turns) <= 2 or stop - first <= _FEW_TERMS:
        waves = np.exp(-2j * np.pi * (np.outer(turns % 1, np.arange(first, stop)) % 1))
        return np.asarray(weights.T @ waves, dtype=complex)
    count, middle = max(stop - first, 32), (first + stop) // 2
    size = fft.next_fast_len(_OVERSAMPLING * count)
    width, batch = 2 * _SPREAD, min(max(size, 4096), 2**17)
    grid = np.zeros((size + width, weights.shape[1]), dtype=complex)  # it wraps round afterwards
    for start in range(0, len(turns), batch):
        part = turns[start : start + batch] % 1
        waves = np.exp(-2j * np.pi * (middle * part % 1))
        moved = np.multiply(weights[start : start + batch], waves[:, None], order="C")
        rest, cell = np.modf(part * size)
        bumps = (_powers(rest - 0.5).T @ _BUMP).ravel()
        rows = (cell.astype(np.int32)[:, None] + np.arange(width, dtype=np.int32)).ravel()
        columns = width * np.arange(len(part) + 1, dtype=np.int32)
        spread = sparse.csc_array((bumps, rows, columns), (size + width, len(part)))
        grid += (spread @ moved.view(float)).view(complex)
    grid[:width] += grid[size:]
    grid = np.roll(grid[:size], 1 - _SPREAD, axis=0)
    k = np.arange(first, stop) - middle
    return (
        fft.fft(grid, axis=0)[k].T
        * np.exp((np.pi * k / size) ** 2 / _SHARPNESS)
        * math.sqrt(_SHARPNESS / np.pi)
    )


def _powers(bases: Numbers) -> Numbers:
    """The first `_POWERS` of them, from the power 0, along a new first axis."""
    found = np.empty((_POWERS, len(bases)), bases.dtype)
    found[0], found[1], known = 1, bases, 1
    while known < _POWERS - 1:
        more = found[known + 1 : 2 * known + 1]
        np.multiply(found[1 : len(more) + 1], found[known], out=more)
        known += len(more)
    return found


def power_series(amounts: Array, weights: Array, s: Complexes) -> Complexes:
    """For each column, sum(weights * (exp(s * amounts) - 1)), where neither modulus passes 1."""
    found = np.zeros((weights.shape[1], len(s)), dtype=complex)
    series = (_powers(amounts)[1:] @ weights).T / _FACTORIALS
    for start in range(0, len(s) if series.any() else 0, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        found[:, part] = real_product(series, _powers(s[part])[1:])
    return found


def damped(weights: Array, amounts: Array, line: Line) -> Array:
    """Towards a tail, the damping alone may overflow."""
    if line.damping >= 0:
        return weights * np.exp(-line.damping * amounts)
    return np.sign(weights) * np.exp(np.log(np.abs(weights) + 1e-320) - line.damping * amounts)


def gains_of(amounts: Array, weights: Array, line: Line, work: Work) -> Complexes:
    """For each column, sum(weights * (exp(-s * amounts) - 1)), with the digits of a small result."""
    s, top = line.points, line.furthest
    near = amounts * top <= 1  # a power series keeps the relative accuracy of these
    found = power_series(amounts[near] * top, weights[near], -s / top)
    amounts, weights = amounts[~near], weights[~near]
    tilted = damped(weights, amounts[:, None], line)
    work.done += 500 + len(amounts) * (0.5 + 0.04 * weights.shape[1]) + 0.3 * found.size
    total = np.ascontiguousarray(weights.T).sum(axis=1)  # only along rows is the sum pairwise
    sums = exponential_sums(amounts / line.period, tilted, line.first, line.stop)
    return found + sums - total[:, None]
