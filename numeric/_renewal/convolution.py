"""Memories in the kernel form: the past is convolved with the gap law, panel by panel."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.typing import DTypeLike

from renewalsum.model import Constant, Law
from renewalsum.model._base import Array, Numbers, Reals, gauss, real_product, to_legendre
from renewalsum.model._processes import Age, Arrivals, KernelForm, Renewal

from .kernels import FORGOTTEN, Mesh, first_moments, moments_by_age, panel_moments
from .panels import NODES, PLACES, RANGE, SLACK, TO_SERIES, Memory, Response, lagrange
from .recounting import in_time, recount

_MOST_TICKS, _MOST_PRODUCTS = 200_000, 2e9
"""A finer lattice takes over a few seconds, and panels serve it better."""
_MOST_KEPT_PANELS = 20
"""A thousand memories of this size take 25 MB."""
_FEWEST_TICKS, _MOST_TICKS_AT_ONCE, _PANELS_PER_GAP = 4, 32, 4
"""The ticks in a panel of a lattice. It is short beside the median gap, so that it has few claims."""
_SPARE_SLOTS = 4096
"""Room for new claims, so that the past is seldom moved."""
_SIMPLE, _FINEST, _SAME = 10**7, 10**9, 1e-13
"""A float is taken for a fraction with a simple denominator if it is the same up to rounding. No
lattice is finer than one part in `_FINEST`."""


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
        lags = max(np.count_nonzero(np.abs(beyond[1:]).max(axis=1) > FORGOTTEN), 1)
        self.response, self._first, self._silent = Response(blocks[:, 0]), first, silent
        self._earlier = blocks[:, lags:0:-1].swapaxes(1, 2).reshape(kinds * nodes, lags * nodes)
        self._waiting = beyond[lags:0:-1].ravel()

    def _reset(self, fed: Array, dtype: DTypeLike) -> None:
        slots = min(self.times.size, 2 * len(self._waiting) + _SPARE_SLOTS)
        self._past: Numbers = np.zeros((slots, len(fed)), dtype=dtype)
        self._fed, self._scale = fed, np.zeros(len(fed))
        self._panel = self._filled = 0

    def _recent(self, weights: Array) -> Numbers:
        reach = min(self._filled, len(self._waiting))
        recent = self._past[self._filled - reach : self._filled]
        return real_product(weights[..., len(self._waiting) - reach :], recent)

    def _source(self, weight: Reals) -> Array:
        if not np.count_nonzero(self._scale):
            return self._fed * weight
        return self._fed * np.sign(weight) * np.exp(np.log(np.abs(weight)) - self._scale)

    def arrivals(self) -> Numbers:
        first = self._first[:, self._panel]
        earlier = self._recent(self._earlier).reshape(*first.shape[:2], -1)
        if self.starts:
            earlier[..., : first.shape[-1]] += first
            return earlier
        first = first[..., None]
        return earlier + self._source(first) if np.count_nonzero(first) else earlier

    def advance(self, masses: Numbers) -> None:
        if self._filled + len(masses) > len(self._past):
            kept = len(self._waiting)
            self._past[:kept] = self._past[self._filled - kept : self._filled].copy()
            self._filled = kept
        self._past[self._filled : self._filled + len(masses)] = masses
        self._panel, self._filled = self._panel + 1, self._filled + len(masses)

    def rescale(self) -> Array | None:
        latest = np.abs(self._past[self._filled - self.times.shape[1] : self._filled]).max(axis=0)
        if not np.count_nonzero(moved := (latest > RANGE) | ((latest < 1 / RANGE) & (latest > 0))):
            return None
        window = self._past[max(self._filled - len(self._waiting), 0) : self._filled]
        # The first claim may be still to come, and must stay in range too.
        pending = self._silent + np.abs(self._first[:, self._panel :]).sum()
        factor = np.where(moved, np.maximum(np.abs(window).max(axis=0), self._source(pending)), 1.0)
        window /= factor
        self._scale += np.log(factor)
        return factor

    def survivors(self) -> Numbers:
        return self._recent(self._waiting) + self._source(self._silent)


@cache
def _overlaps() -> Array:
    """Where a shift by a fraction of a panel sends each node's mass: within the panel, and beyond.

    Each entry is a polynomial in the fraction, given by its Legendre coefficients.
    """
    (shifts, _), (nodes, weights) = gauss(2 * NODES), gauss(NODES)
    shifts, found = shifts[:, None], []
    for left, width, carry in ((0, 1 - shifts, 0), (1 - shifts, shifts, 1)):
        points = left + width * nodes
        moved = lagrange(points + shifts - carry)
        found.append(np.einsum("sn,sni,snj->ijs", width * weights, moved, lagrange(points)))
    return (np.array(found) / weights[:, None]) @ to_legendre(2 * NODES)


def is_recounted(arrivals: Arrivals, age: Age | Array) -> bool:
    known = not isinstance(age, Law | np.ndarray)
    return known and arrivals.independent and arrivals.kernel.gaps._all_atoms


class PanelMemory(_Convolution):
    def __init__(self, arrivals: Arrivals, age: Age | Array, mesh: Mesh) -> None:
        kernel, panels, lags = arrivals.kernel, mesh.panels, mesh._replace(origin=0.0)
        self.times = mesh.origin + (np.arange(panels)[:, None] + PLACES) * mesh.width
        moments = panel_moments(kernel, kernel.gaps, 0.0, lags, 2 * NODES)
        same, later = np.moveaxis(np.tensordot(moments, _overlaps(), (-1, -1)), 2, 0)
        blocks = np.zeros((len(moments), panels + 1, NODES, NODES))
        blocks[:, :-1] += same
        blocks[:, 1:] += later

        def first_at(age: Age) -> Array:
            fresh = age == 0 and mesh == lags
            return moments[..., :NODES] if fresh else first_moments(arrivals, age, mesh)

        if isinstance(age, np.ndarray):  # for moments, which need no chance of silence
            each = moments_by_age(kernel, age, mesh)
            each[age == 0] = first_at(0.0)
            first, silent = np.moveaxis(each @ TO_SERIES, 0, -1), math.nan
            self.starts = age.shape
        else:
            wait = arrivals.wait(age)
            first, silent = first_at(age) @ TO_SERIES, wait.sf(mesh.reach(wait))
        super().__init__(blocks, first, kernel.gaps.sf(lags.reach(kernel.gaps)), silent)
        if is_recounted(arrivals, age):
            exact = in_time(kernel.gaps, wait, float(f"{mesh.end:.14e}"))
            self.recount = recount(exact, blocks[0], first[0], kernel.gaps, mesh.end)

    @property
    def is_finished(self) -> bool:
        return self._panel == len(self.times)

    def continuing(self, finer: PanelMemory) -> PanelMemory:
        """A copy at its halfway point, with the past of a finished memory of half its length."""
        past = finer._past[: finer._filled]
        past = np.pad(past, ((-len(past) % (2 * NODES), 0), (0, 0)))
        merged = (_merging() @ past.reshape(-1, 2 * NODES, past.shape[1])).reshape(
            -1, past.shape[1]
        )
        running = self.begin(past.shape[1], past.dtype, finer._fed)
        running.advance(merged[-len(self._waiting) :])
        running._panel, running._scale = len(self.times) // 2, finer._scale
        return running


def panel_memory(arrivals: Arrivals, age: Age | Array, mesh: Mesh) -> PanelMemory:
    """Small ones are kept, since the moments and the transform of a sum need the same."""
    if (
        arrivals.independent
        and mesh.panels <= _MOST_KEPT_PANELS
        and not isinstance(age, np.ndarray)
    ):
        return _kept(arrivals.kernel.gaps, age, mesh)
    return PanelMemory(arrivals, age, mesh)


@lru_cache(maxsize=1024)
def _kept(gaps: Law, age: Age, mesh: Mesh) -> PanelMemory:
    return PanelMemory(Renewal(Constant(1), gaps), age, mesh)


@cache
def _merging() -> Array:
    """From the masses of two neighbouring panels to those of the panel that is both."""
    return lagrange(np.append(PLACES, 1 + PLACES) / 2).T


class WideningMemory(Memory):
    """Panels that double in width, as interest makes later claims matter less.

    Each stage has as many panels as the one before, and takes its first half over from that.
    """

    def __init__(self, stages: list[PanelMemory]) -> None:
        self._stages, half = stages, len(stages[0].times) // 2
        self.times = np.vstack([stages[0].times, *(x.times[half:] for x in stages[1:])])

    def _reset(self, fed: Array, dtype: DTypeLike) -> None:
        first, *self._later = self._stages
        self._running, self.response = first.begin(len(fed), dtype, fed), first.response

    def arrivals(self) -> Numbers:
        return self._running.arrivals()

    def advance(self, masses: Numbers) -> None:
        self._running.advance(masses)
        if self._later and self._running.is_finished:
            self._running = self._later.pop(0).continuing(self._running)
            self.response = self._running.response

    def rescale(self) -> Array | None:
        return self._running.rescale()

    def survivors(self) -> Numbers:
        return self._running.survivors()


@lru_cache(maxsize=32)
def tick(law: Law) -> float | None:
    """The largest step that all the law's values are multiples of. None unless it is all atoms."""
    return common_step(law._atoms[0]) if law._all_atoms else None


def common_step(points: Array) -> float | None:
    """The largest step that some sorted numbers are all multiples of."""
    # A float such as 1 / 12 is taken as the simple fraction that it rounds.
    denominator = 1
    for share in (points / (points[-1] or 1)).tolist():
        simple = Fraction(share).limit_denominator(_SIMPLE)
        denominator = math.lcm(denominator, simple.denominator)
        if abs(simple - share) > _SAME or denominator >= _FINEST:
            return None
    return float(points[-1]) / denominator or None


def on_lattice(gaps: Law, age: Age, horizon: float) -> bool:
    step = tick(gaps)
    if step is None or isinstance(age, Law):
        return False
    remembered = min(horizon, gaps._support[1]) / step
    return horizon / step <= _MOST_TICKS and horizon / step * remembered <= _MOST_PRODUCTS


def between_ticks(
    arrivals: Arrivals, age: Age, horizons: tuple[float, float]
) -> tuple[float, float]:
    """Horizons with the same claims, halfway between the ticks of a lattice that is too fine to solve.

    Polynomials spread each tick's claims to both sides of it, so at any other horizon every mesh
    would miscount the last tick alike.
    """
    if not arrivals.has_atoms or isinstance(age, Law):
        return horizons
    gaps = arrivals.kernel.gaps
    if (step := tick(gaps)) is None or on_lattice(gaps, age, horizons[1]):
        return horizons
    first, last = ((math.floor((x * SLACK + age) / step) + 0.5) * step - age for x in horizons)
    return max(first, 0.0) if horizons[0] else 0.0, last


class LatticeMemory(_Convolution):
    """When every gap is a multiple of one step, claims fall on a lattice, and this is exact.

    The nodes of a panel are some ticks in a row. The first panel is filled up with ticks that come
    before any claim.
    """

    def __init__(self, kernel: KernelForm, age: float, horizon: float) -> None:
        step, (points, masses) = tick(kernel.gaps), kernel.gaps._atoms
        assert step is not None
        ticks, later = np.rint(points / step).astype(int), points > age
        passed = min(math.floor(age / step * SLACK), ticks[later][0] - 1)
        count = math.floor((horizon * SLACK + age) / step) - passed
        median = int(ticks[np.searchsorted(np.cumsum(masses), 0.5)])
        nodes = min(max(median // _PANELS_PER_GAP, _FEWEST_TICKS), _MOST_TICKS_AT_ONCE)
        panels = max(-(-count // nodes), 1)
        filling = panels * nodes - max(count, 1)
        places = np.maximum(np.arange(panels * nodes) - filling, 0).reshape(panels, nodes)
        self.times, self.cost = (places + passed + 1) * step - age, nodes / 4
        parts, reached = kernel.shares(points) * masses, masses[later].sum()
        near, due = ticks <= panels * nodes, later & (ticks - passed <= count)
        lags = np.arange(ticks[near].max(initial=0) // nodes + 2)[:, None, None]
        # One more panel of zeros at the end is where a negative distance looks.
        by_distance = np.zeros((len(parts), (len(lags) + 1) * nodes))
        first = np.zeros((len(parts), panels * nodes))
        by_distance[:, ticks[near]] = parts[:, near]
        first[:, ticks[due] - passed - 1 + filling] = parts[:, due] / reached
        blocks = by_distance[:, lags * nodes + np.arange(nodes)[:, None] - np.arange(nodes)]
        longer, silent = masses[~near].sum(), masses[later & ~due].sum() / reached
        super().__init__(blocks, first.reshape(-1, panels, nodes), longer, silent)
