"""The parts of a law that a Fourier series cannot follow: atoms, clusters and jumps of the density.

Each part is taken out of the transform, and added back exactly. Whatever it fails to take out stays
in the series, whose own error then shows it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from renewalsum.model._base import Array, Complexes, Indices

from .atoms import MOMENTS, SAME, Atoms
from .clusters import Clusters
from .window import Order, Window

_FITTING, _CHECKING, _WIDTH = 0.75, 0.27, 0.045
"""Shares of the series: the centres and the width of two bell-shaped bands of frequencies.

Jumps are fitted far above the frequencies at which the series estimates its error, so that a fit
cannot hide its own misfit.
"""
_AGREEMENT = 0.3
"""A peak is a jump if the two bands agree on it this well. Other singularities differ by far more."""
_MOST_JUMPS = 2000


class Spikes:
    """Signed masses at points, and their repeated integrals from one side."""

    def __init__(self, points: Array, weights: Array, window: Window) -> None:
        order = np.argsort(points)
        self.points, self.weights = points[order], weights[order]
        self._origin, self._upper = window.origin, window.upper
        powers = self.weights * np.vander(self.points - window.origin, 3, increasing=True).T
        self._sums = np.zeros((3, len(points) + 1))
        if window.upper:
            self._sums[:, :-1] = np.cumsum(powers[:, ::-1], axis=1)[:, ::-1]
        else:
            self._sums[:, 1:] = np.cumsum(powers, axis=1)

    def integral(self, x: Array, degree: int) -> Array:
        """The sum of weight * |x - point|**degree / degree! over the window's side of x."""
        sums = self._sums[:, np.searchsorted(self.points, x * (1 + SAME), side="right")]
        offset = x - self._origin
        if degree == 0:
            return sums[0]
        if degree == 1:
            return (offset * sums[0] - sums[1]) * (-1 if self._upper else 1)
        return (offset * (offset * sums[0] - 2 * sums[1]) + sums[2]) / 2


class Part(NamedTuple):
    value: Array
    doubt: Array
    """What is not known of the shapes of the clusters that an amount falls in."""


class Steps:
    """Listed atoms and clusters, as functions of the amount."""

    def __init__(self, atoms: Atoms, window: Window) -> None:
        self._upper, self.sharp = window.upper, atoms[atoms.radii == 0]
        wide = atoms[(atoms.radii > 0) & (atoms.masses > 0)]
        self.clusters = Clusters(wide) if len(wide) else None
        points, masses = self.sharp.points, self.sharp.masses
        if self.clusters:
            points, masses = np.append(points, self.clusters.means), np.append(masses, wide.masses)
        self._spikes = Spikes(points, masses, window)

    def nodes(self, frequency: float) -> tuple[Array, Array]:
        """Amounts and weights with the same transform, up to this angular frequency."""
        parts = [(self.sharp.points, self.sharp.masses)]
        if self.clusters:
            sweep = frequency * self.clusters.radii.max()
            few = sweep < 0.03  # half of the moments then give every digit
            parts += self.clusters.nodes(MOMENTS // 2 if few else MOMENTS + 4 + math.ceil(sweep))
        amounts, weights = zip(*parts, strict=True)
        return np.concatenate(amounts), np.concatenate(weights)

    def at(self, order: Order, x: Array) -> Part:
        value, doubt = np.zeros((2, len(x)))
        if order is Order.MASS:
            ends = [np.searchsorted(self.sharp.points, x * (1 + y), "right") for y in (-SAME, SAME)]
            masses = np.append(self.sharp.masses, 0.0)
            value = np.where(ends[1] > ends[0], masses[ends[0]], 0.0)
            value += np.where(ends[1] > ends[0] + 1, masses[ends[1] - 1], 0.0)
        elif order is not Order.DENSITY:
            value = self._spikes.integral(x, order - 1)
        if not (clusters := self.clusters):
            return Part(value, doubt)
        rows, places = _inside(clusters, x)
        if order is Order.MASS:  # a cluster of unknown shape may hold atoms
            return Part(value, np.bincount(places, clusters.unshaped[rows], len(x)).astype(float))
        inner, passed = clusters.integral(rows, x[places], order), x[places] - clusters.means[rows]
        doubts = clusters.doubts[rows] * clusters.radii[rows] ** (order - 1.0)
        # The spikes have counted each cluster as an atom at its mean.
        if order is Order.TAIL:
            inner -= clusters.masses[rows] * (x[places] * (1 + SAME) >= clusters.means[rows])
            inner *= -1 if self._upper else 1
        elif order is Order.AREA:
            inner -= clusters.masses[rows] * np.maximum(passed, 0)
        else:
            doubts *= 4 * MOMENTS  # the slope of the last terms
        value = value + np.bincount(places, inner, len(x))
        return Part(value, doubt + np.bincount(places, doubts, len(x)))


def _inside(clusters: Clusters, x: Array) -> tuple[Indices, Indices]:
    """Each pair of a cluster and an amount that falls in it."""
    order = np.argsort(x)
    low = (clusters.points - clusters.radii) * (1 + np.where(clusters.unshaped > 0, -SAME, SAME))
    starts = np.searchsorted(x[order], low)
    stops = np.searchsorted(x[order], (clusters.points + clusters.radii) * (1 - SAME))
    counts = np.maximum(stops - starts, 0)
    rows = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - starts, counts)
    return rows, order[places]


class Jumps(Spikes):
    """A density that is constant between its jumps, and zero outside them."""

    def at(self, order: Order, x: Array) -> Array:
        return self.integral(x, order) * (-1 if self._upper else 1)


def jumps_of(transform: Complexes, s: Complexes, window: Window) -> Jumps | None:
    """The jumps of the density in a window, read from the high frequencies of its transform.

    A jump J at c adds J exp(-s c) / s. Seen through a bell-shaped band of frequencies, s times
    that is a bell around c, whose phase gives c to a small part of a wavelength.
    """
    terms, margin = len(s), window.period / 32
    spacing, shares = window.period / terms, np.arange(terms) / terms
    first = math.floor((window.low - window.origin - margin) / spacing)
    index = np.arange(first, math.ceil((window.high - window.origin + margin) / spacing))

    def seen(centre: float) -> Complexes:
        bell = np.exp(-(((shares - centre) / _WIDTH) ** 2) / 2)
        return fft.ifft(transform * s * bell)[index % terms] * (terms / bell.sum())

    fitting = seen(_FITTING)
    logs = np.log(np.abs(fitting) + 1e-300)
    peaks = 1 + np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    before, here, after = logs[peaks - 1], logs[peaks], logs[peaks + 1]
    shifts = (after - before) / (2 * (2 * here - before - after))
    phases = np.angle(fitting[peaks] * np.exp(2j * np.pi * _FITTING * shifts))
    signs = np.where(np.abs(phases) < np.pi / 2, 1.0, -1.0)
    shifts -= np.angle(signs * np.exp(1j * phases)) / (2 * np.pi * _FITTING)
    heights = signs * np.exp(here)
    expected = heights * np.exp(-2j * np.pi * _CHECKING * shifts)
    agreed = np.abs(seen(_CHECKING)[peaks] - expected) < _AGREEMENT * np.abs(expected)
    kept = np.flatnonzero(agreed)[np.argsort(-here[agreed])[:_MOST_JUMPS]]
    if not kept.size:
        return None
    offsets = (index[peaks] + shifts)[kept] * spacing
    sizes = heights[kept] * np.exp(
        (2 * np.pi * _WIDTH * shifts[kept]) ** 2 / 2 + window.damping * offsets
    )
    # One more jump, outside the window and on its damped side, brings the density back to zero.
    end = window.high + 2 * margin if window.damping > 0 else window.low - 2 * margin
    return Jumps(np.append(window.origin + offsets, end), np.append(sizes, -sizes.sum()), window)
