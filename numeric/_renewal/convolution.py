"""Memories for any gap law: the past is convolved with the law, panel by panel."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from renewalsum.model import Law, Model, residual
from renewalsum.model._base import Array, gauss, to_legendre

from .claims import shortness
from .panels import NODES, Memory, lagrange

_MOST_TICKS, _MOST_PRODUCTS = 200_000, 2e9
_FORGOTTEN = 1e-40
"""Gaps that are less likely than this are left out of the convolution."""


class _Convolution(Memory):
    def __init__(self, blocks: Array, first: Array, longer: float, silent: float) -> None:
        """`blocks[kind, lag]` sends a panel's claims to their successors, `lag` panels later.

        `first[kind, panel]` is the first claim, `longer` the chance of a gap beyond the last lag,
        and `silent` that of no claim at all.
        """
        kinds, _, nodes, _ = blocks.shape
        leaving = blocks.sum(axis=(0, 2))
        beyond = np.cumsum(leaving[::-1], axis=0)[::-1] + longer
        # What leaves a node must be exactly 1, or the error would grow with every claim.
        blocks[0, 0] += np.diag(1 - beyond[0])
        lags = max(np.count_nonzero(np.abs(beyond[1:]).max(axis=1) > _FORGOTTEN), 1)
        self.within, self._first, self._silent = blocks[:, 0], first, silent
        self._earlier = blocks[:, lags:0:-1].swapaxes(1, 2).reshape(kinds * nodes, lags * nodes)
        self._waiting = beyond[lags:0:-1].ravel()

    def begin(self, cases: int, kind: type, fed: Array = 1.0) -> None:
        self._past: Array = np.zeros(
            (min(self.times.size, 2 * len(self._waiting) + 4096), cases), dtype=kind
        )
        self._fed, self._scale = fed * np.ones(cases), np.zeros(cases)
        self._panel = self._filled = 0

    def _recent(self, weights: Array) -> Array:
        reach = min(self._filled, len(self._waiting))
        recent = self._past[self._filled - reach : self._filled]
        return (weights[..., len(self._waiting) - reach :] @ recent.view(float)).view(recent.dtype)

    def _source(self, weight: Array) -> Array:
        return self._fed * np.sign(weight) * np.exp(np.log(np.abs(weight)) - self._scale)

    def arrivals(self) -> Array:
        first = self._first[:, self._panel, :, None]
        earlier = self._recent(self._earlier).reshape(*first.shape[:2], -1)
        return earlier + self._source(first) if first.any() else earlier

    def advance(self, masses: Array) -> None:
        if self._filled + len(masses) > len(self._past):
            kept = len(self._waiting)
            self._past[:kept], self._filled = (
                self._past[self._filled - kept : self._filled].copy(),
                kept,
            )
        self._past[self._filled : self._filled + len(masses)] = masses
        self._panel, self._filled = self._panel + 1, self._filled + len(masses)

    def rescale(self) -> Array:
        factor = np.ones(len(self._scale))
        latest = np.abs(self._past[self._filled - self.times.shape[1] : self._filled]).max(axis=0)
        if (moved := (latest > 1e100) | ((latest < 1e-100) & (latest > 0))).any():
            window = self._past[max(self._filled - len(self._waiting), 0) : self._filled]
            # The first claim may be still to come, and must stay in range too.
            pending = self._silent + np.abs(self._first[:, self._panel :]).sum()
            factor[moved] = np.maximum(np.abs(window).max(axis=0), self._source(pending))[moved]
            window /= factor
            self._scale += np.log(factor)
        return factor

    def survivors(self) -> Array:
        return self._recent(self._waiting) + self._source(self._silent)


def _by_kind(model: Model, gaps: Array, weights: Array) -> Array:
    """Splits gaps into those shorter and longer than an independent one, as FGM needs."""
    if model._omega == 0:
        return weights[None]
    shorter = (1 + shortness(model.gaps, gaps)) / 2
    return np.array([weights * shorter, weights * (1 - shorter)])


@cache
def _overlaps() -> Array:
    """Where a shift by a fraction of a panel sends each node's mass: within the panel, and beyond.

    Each entry is a polynomial in the fraction, given by its Legendre coefficients.
    """
    (shifts, _), (nodes, weights) = gauss(2 * NODES), gauss(NODES)
    shifts, found = shifts[:, None], []
    for left, width, carry in ((0, 1 - shifts, 0), (1 - shifts, shifts, 1)):
        points = left + width * nodes
        found.append(
            np.einsum(
                "sn,sni,snj->ijs",
                width * weights,
                lagrange(points + shifts - carry),
                lagrange(points),
            )
        )
    return (np.array(found) / weights[:, None]) @ to_legendre(2 * NODES)


@lru_cache(maxsize=32)
def _longest(law: Law) -> float:
    edges = law._edges
    remote = edges[law.sf(edges) + law.pdf(edges) * edges < _FORGOTTEN * 1e-5]
    return max(remote[0], *law._atoms[0][-1:], 0) if remote.size else math.inf


def _moments(model: Model, law: Law, age: float, width: float, panels: int, count: int) -> Array:
    """The Legendre moments of the law on each panel: kinds by panels by `count`."""
    cuts = width * np.arange(panels + 1)
    if model._omega != 0:
        cuts = np.append(cuts, model.gaps._edges - age)
    nodes, weights = law._rule(cuts, min(width * panels, _longest(law)), NODES + 8)
    panel = np.clip(np.ceil(nodes / width).astype(int) - 1, 0, panels - 1)
    values = legendre.legvander(2 * (nodes / width - panel) - 1, count - 1)
    parts = _by_kind(model, nodes + age, weights)
    return np.array(
        [[np.bincount(panel, part * x, panels) for x in values.T] for part in parts]
    ).swapaxes(1, 2)


class PanelMemory(_Convolution):
    def __init__(self, model: Model, age: float, horizon: float, panels: int) -> None:
        width, wait = horizon / panels, residual(model.gaps, age)
        self.times = (np.arange(panels)[:, None] + gauss(NODES)[0]) * width
        moments = _moments(model, model.gaps, 0.0, width, panels, 2 * NODES)
        same, later = np.einsum("kpm,cijm->ckpij", moments, _overlaps(), optimize=True)
        blocks = np.zeros((len(moments), panels + 1, NODES, NODES))
        blocks[:, :-1] += same
        blocks[:, 1:] += later
        first = _moments(model, wait, age, width, panels, NODES) if age else moments[..., :NODES]
        super().__init__(
            blocks, first @ to_legendre(NODES).T, model.gaps.sf(horizon), wait.sf(horizon)
        )


@lru_cache(maxsize=32)
def tick(law: Law) -> float | None:
    """The largest step that all the law's values are multiples of. None unless it is all atoms."""
    if not law._all_atoms:
        return None
    points = law._atoms[0]
    # A float such as 1 / 12 is taken as the simple fraction that it rounds.
    denominator = 1
    for share in (points / (points[-1] or 1)).tolist():
        simple = Fraction(share).limit_denominator(10**7)
        denominator = math.lcm(denominator, simple.denominator)
        if abs(simple - share) > 1e-13 or denominator >= 10**9:
            return None
    return float(points[-1]) / denominator or None


def on_lattice(model: Model, horizon: float) -> bool:
    step = tick(model.gaps)
    if step is None:
        return False
    return (
        horizon / step <= _MOST_TICKS
        and horizon * min(horizon, model.gaps._support[1]) / step**2 <= _MOST_PRODUCTS
    )


class LatticeMemory(_Convolution):
    """When every gap is a multiple of one step, claims fall on a lattice and nothing is
    approximated.
    """

    def __init__(self, model: Model, age: float, horizon: float) -> None:
        step, (points, masses) = tick(model.gaps), model.gaps._atoms
        assert step is not None
        ticks, later = np.rint(points / step).astype(int), points > age
        passed = min(math.floor(age / step * (1 + 1e-12)), ticks[later][0] - 1)
        count = math.floor((horizon * (1 + 1e-12) + age) / step) - passed
        self.times = (np.arange(max(count, 1))[:, None] + passed + 1) * step - age
        parts, size = _by_kind(model, points, masses), len(self.times)
        near, due = ticks <= size, later & (ticks - passed <= count)
        blocks, first = np.zeros((len(parts), size + 1, 1, 1)), np.zeros((len(parts), size, 1))
        blocks[:, ticks[near], 0, 0] = parts[:, near]
        first[:, ticks[due] - passed - 1, 0] = parts[:, due] / masses[later].sum()
        super().__init__(
            blocks, first, masses[~near].sum(), masses[later & ~due].sum() / masses[later].sum()
        )
