"""A claim's transform along a vertical line, for laws that have no formula for it.

The law's quadrature rule makes the transform a sum over unevenly spaced points, which neither
NumPy nor SciPy can evaluate at many frequencies quickly. Gaussian gridding does it by one FFT.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, sparse, special

from renewalsum.model import Law
from renewalsum.model._base import Array, gauss, to_legendre
from renewalsum.numeric._renewal import in_pieces

_SPREAD, _OVERSAMPLING = 14, 3
"""Together these give full double precision."""
_MOST_ENTRIES = 2**22


class Line(NamedTuple):
    """The arguments damping + 2 pi i k / period, for k from `first` up to `stop`."""

    damping: float
    period: float
    first: int
    stop: int

    @property
    def points(self) -> Array:
        return self.damping + 2j * np.pi / self.period * np.arange(self.first, self.stop)

    @property
    def reach(self) -> float:
        """The amount beyond which damping leaves nothing."""
        return 42 / self.damping if self.damping > 0 else math.inf


class Work:
    """Operations counted so far, in rough microseconds. Unlike a clock, it is the same every run."""

    def __init__(self) -> None:
        self.done = 0.0
        self.kept: dict[Any, Array] = {}


def _exponential_sums(turns: Array, weights: Array, first: int, stop: int) -> Array:
    """For each column of weights, sum(weights * exp(-2 pi i k turns)) from k = `first` to `stop`."""
    count, middle = max(stop - first, 32), (first + stop) // 2
    size = fft.next_fast_len(_OVERSAMPLING * count)
    sharpness = np.pi * (1 - count / (2 * size)) / _SPREAD
    width, batch = 2 * _SPREAD, min(max(size, 1024), 2**17)
    grid = np.zeros((size + width, weights.shape[1]), dtype=complex)  # it wraps round afterwards
    for start in range(0, len(turns), batch):
        part = turns[start : start + batch] % 1
        moved = weights[start : start + batch] * np.exp(-2j * np.pi * (middle * part % 1))[:, None]
        rest, cell = np.modf(part * size)
        bumps = (np.arange(1.0 - _SPREAD, _SPREAD + 1) - rest[:, None]).ravel()
        np.exp(np.multiply(np.square(bumps, out=bumps), -sharpness, out=bumps), out=bumps)
        rows = (cell.astype(np.int32)[:, None] + np.arange(width, dtype=np.int32)).ravel()
        columns = width * np.arange(len(part) + 1, dtype=np.int32)
        spread = sparse.csc_array((bumps, rows, columns), (size + width, len(part)))
        grid += (spread @ moved.view(float)).view(complex)
    grid[:width] += grid[size:]
    grid = np.roll(grid[:size], 1 - _SPREAD, axis=0)
    k = np.arange(first, stop) - middle
    return (
        fft.fft(grid, axis=0)[k].T
        * np.exp((np.pi * k / size) ** 2 / sharpness)
        * math.sqrt(sharpness / np.pi)
    )


def _gains(amounts: Array, weights: Array, line: Line, work: Work) -> Array:
    """For each column, sum(weights * (exp(-s * amounts) - 1)), with the digits of a small result."""
    s = line.points
    top = np.abs(s).max()
    near = amounts * top <= 1  # a power series keeps the relative accuracy of these
    powers = np.vander(amounts[near] * top, 20, increasing=True)
    series = (weights[near].T @ powers[:, 1:]) / special.factorial(np.arange(1, 20))
    found = np.zeros((weights.shape[1], len(s)), dtype=complex)
    ratio = -s / top
    for coefficients in series.T[::-1] if series.any() else ():
        found += coefficients[:, None]
        found *= ratio
    amounts, weights = amounts[~near], weights[~near]
    tilted = np.sign(weights) * np.exp(
        np.log(np.abs(weights) + 1e-320) - line.damping * amounts[:, None]
    )
    work.done += 500 + len(amounts) * (0.5 + 0.04 * weights.shape[1]) + 0.3 * found.size
    return (
        found
        + _exponential_sums(amounts / line.period, tilted, line.first, line.stop)
        - weights.sum(axis=0)[:, None]
    )


def _gain(law: Law, line: Line, discount: float, work: Work, atoms: bool = True) -> Array:
    """E exp(-s * discount * X) - 1, or without `atoms` the share of the continuous part."""
    damping, (points, masses) = line.damping * discount, law._atoms
    amounts, weights, beyond = np.empty(0), np.empty(0), 0.0
    if (edges := law._edges).size:
        logs = np.log(law.sf(edges) + 1e-320) - damping * edges
        spent = logs < math.log(
            1e-19 * max(law.sf(line.period / discount), 1e-25 if damping > 0 else 1e-10)
        )
        upper = min(line.reach / discount, edges[np.argmax(spent) if spent.any() else -1])
        amounts, weights = law._rule(
            np.arange(0, upper, 12 / (np.abs(line.points).max() * discount)), upper
        )
        smooth = len(amounts) - np.count_nonzero(points <= upper)
        amounts, weights, beyond = (
            amounts[:smooth],
            weights[:smooth],
            law.sf(upper) - masses[points > upper].sum(),
        )
    if atoms:
        amounts, weights = np.append(amounts, points), np.append(weights, masses)
    return _gains(amounts * discount, weights[:, None], line, work)[0] - beyond


def _projected_atoms(
    law: Law, line: Line, start: float, growth: float, count: int, work: Work
) -> Array:
    """The Legendre coefficients of the atoms' gain, as the discount falls by exp(-growth).

    An atom's transform oscillates in time without decaying. Its projection is as good as the
    function itself, since it is only ever integrated against the smooth law of the arrival times.
    """
    points, masses = law._atoms
    seen = points * start * min(math.exp(-growth), 1) < line.reach
    sweep = (
        points[seen] * start * abs(growth) * max(math.exp(-growth), 1) * np.abs(line.points).max()
    )
    panels = np.ceil(sweep / 12 + count / 12).astype(int)
    owner = np.repeat(np.arange(len(panels)), panels)
    position = np.arange(len(owner)) - np.repeat(np.cumsum(panels) - panels, panels)
    found = np.zeros((count, line.stop - line.first), dtype=complex)
    for first in range(0, len(owner), 2**14):
        part, (nodes, weights) = slice(first, first + 2**14), gauss(16)
        each, size = owner[part, None], panels[owner[part], None]
        shares = (position[part, None] + nodes) / size
        basis = legendre.legvander(2 * shares.ravel() - 1, count - 1) * (2 * np.arange(count) + 1)
        amounts = points[seen][each] * start * np.exp(-growth * shares)
        found += _gains(
            amounts.ravel(),
            basis * (masses[seen][each] * weights / size).reshape(-1, 1),
            line,
            work,
        )
    found[0] -= masses[~seen].sum()
    return found


class ClaimLine:
    """log E exp(-s * discount * X) on a line, as a function of the discount factor.

    Without a formula, it is a polynomial in time on each of a few pieces. `rough` says that those
    polynomials do not follow it to full precision.
    """

    def __init__(
        self,
        law: Law,
        line: Line,
        growth: float,
        work: Work,
        discounts: Array,
        pieces: int,
        settle: bool = True,
    ) -> None:
        """The discount factors run from 1 to exp(-growth), or take only the given values.

        With `settle`, the polynomials are refined while that is cheap.
        """
        self._law, self._points, self._growth = law, line.points, growth
        self._series: Array = None
        self._listed = np.ones(1) if growth == 0 else discounts
        self.rough, lumps = False, law._atoms[0].size > 0
        if law._log_laplace(self._points[:1]) is not None and (
            self._listed is not None or not lumps
        ):
            return
        if self._listed is not None:
            self._listed = np.sort(self._listed)
            self._series = np.array([_gain(law, line, x, work) for x in self._listed])
            return
        count = 3 if abs(growth) < 1e-5 else 8 if abs(growth) < (1e-3 if lumps else 0.2) else 16
        while True:
            starts, step = np.exp(-growth * np.arange(pieces) / pieces), growth / pieces
            self._series = np.zeros((pieces, count, len(self._points)), dtype=complex)
            for series, start in zip(self._series, starts, strict=True):
                if law._edges.size:
                    gains = [
                        _gain(law, line, x, work, atoms=False)
                        for x in start * np.exp(-step * gauss(count)[0])
                    ]
                    series += to_legendre(count).T @ np.array(gains)
                if lumps:
                    series += _projected_atoms(law, line, start, step, count, work)
            sizes = np.abs(self._series).max(axis=(0, 2)) + 1e-300
            # The coefficients fall fast, so the first one left out is well below the last one kept.
            self.rough = sizes[-1] * min(sizes[-1] / sizes[-3], 1) ** 0.5 > 1e-13 * sizes.max()
            if (
                not (self.rough and settle)
                or line.first
                or pieces >= 4 * math.ceil(abs(growth))
                or 2 * self._series.size > _MOST_ENTRIES
            ):
                return
            pieces, count = (pieces, 16) if count < 16 else (2 * pieces, 16)

    def __call__(self, discounts: Array, cases: Array, coarse: bool = False) -> Array:
        """With `coarse`, the highest degrees are left out, which shows how much they matter."""
        if self._series is None:
            return self._law._log_laplace(discounts[:, None] * self._points[cases])
        return special.log1p(self.gain(discounts, coarse, cases))

    def gain(self, discounts: Array, coarse: bool = False, cases: Array = slice(None)) -> Array:
        """The transform less 1."""
        if self._series is None:
            return special.expm1(self(discounts, cases))
        if self._listed is not None:
            index = np.searchsorted(self._listed, discounts * (1 - 1e-14))
            return self._series[:, cases][np.minimum(index, len(self._listed) - 1)]
        count = self._series.shape[1]
        series = self._series[:, : count - coarse * (count // 3), cases]
        return in_pieces(series, -np.log(discounts) / self._growth)
