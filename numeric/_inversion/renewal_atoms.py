"""The atoms of a renewal sum.

If all claims are worth nearly the same whenever they come, the renewal equation counts those that
fall on atoms: a mark stands in for their transform, and the result is a power series in the mark.
If the gaps have atoms, the arrival times can be listed one by one instead.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from renewalsum.model import Law
from renewalsum.model._base import Array, Complexes, Indices
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import Factors, Frame

from .atoms import MOMENTS, NARROW, NEGLIGIBLE, SAME, Atoms, Search, pooled
from .compound_source import positive_atoms, unlisted
from .fourier import Work
from .random_sums import FEW_LOST, Counts, compounded, counts_from, on_lattice
from .renewal_solver import Solver

ON_TIME = 1e-12
"""A claim this close to the horizon, relatively, has come."""
_MOST_MARKS, _MOST_CASES, _MOST_POISSON_CASES = 3, 2**14, 2**22
_MOST_CLAIMS = 400
"""At atoms, unless the arrivals are Poisson. The work grows with their square."""
_MOST_SMOOTH_CLAIMS = 150
"""With more claims from a density, a period without any is too rare to matter."""
_MOST_TIMES, _MOST_MOVES = 500, 6000
"""Arrival times that are listed, and those times the number of gaps."""
_TURNS, _RADIUS = 32, 3.0
"""Cauchy's integral for the moments of a shape: its points, and its radius times the claims."""
_CIRCLE = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS)
_SAMPLE, _LEAST_SHAPED = 1000, 1e-7
"""The cases beyond which a sample chooses the mesh, and the least chance whose shape is found."""
_MOST_SHAPES = {True: 32, False: 4}
"""The numbers of claims whose shapes are worth their cost: if all are of one size, and if not."""
_TOLERANCE = 1e-13
_FLAT = (np.arange(MOMENTS) % 2 == 0) / special.factorial(np.arange(MOMENTS) + 1)
"""The shape of a uniform law, which stands in where rounding hides the true one."""

Mark = Callable[[Law, Array], Complexes]
"""Stands for the transform of a law times each of some discount factors: factors by cases."""
Marked = Callable[[Mark, int], Factors]
"""The factors of the renewal equation from a mark, and the number of its cases."""


class Worth(NamedTuple):
    """The range of the discount factors is centre ± radius."""

    centre: float
    radius: float

    @classmethod
    def between(cls, low: float, high: float) -> Worth:
        radius = (high - low) / 2
        return cls(low + radius, radius if radius > SAME * high else 0.0)

    @property
    def is_narrow(self) -> bool:
        return 2 * self.radius < NARROW * self.centre


def _basis(laws: Sequence[Law]) -> tuple[list[Atoms], dict[Law, Array]]:
    """A few laws of atoms, and the mass that each of `laws` gives to each of them."""
    atoms = [positive_atoms(law) for law in laws]
    points = np.unique(np.concatenate([x.points for x in atoms]))
    rows = np.zeros((len(laws), len(points)))
    for row, x in zip(rows, atoms, strict=True):
        row[np.searchsorted(points, x.points)] = x.masses
    basis = np.unique(rows[rows.any(axis=1)], axis=0)
    if len(points) <= len(basis):
        basis = np.eye(len(points))
    elif len(basis) == 2:
        # A copula takes differences of the two laws. The extreme laws in their span need none.
        ratios = basis[0] / basis.sum(axis=0)
        if np.ptp(ratios) < 1e-12:
            basis = basis[:1]
        else:
            ends = np.array([ratios - ratios.min(), ratios.max() - ratios])
            basis = ends * basis.sum(axis=0)
    basis /= basis.sum(axis=1, keepdims=True)
    masses = np.linalg.lstsq(basis.T, rows.T, rcond=None)[0].T
    return [Atoms.at(points, row) for row in basis], dict(zip(laws, masses, strict=True))


def _possible(shapes: Array) -> Array:
    """The shape of a cluster that is too light may be all rounding, and is then taken as flat."""
    bounds = 1 / special.factorial(np.arange(MOMENTS))
    return np.where((np.abs(shapes) <= 1.001 * bounds).all(axis=-1, keepdims=True), shapes, _FLAT)


class Counted:
    """The atoms or clusters of a sum whose claims are all worth nearly the same."""

    def __init__(
        self,
        solver: Solver,
        marked: Marked,
        laws: Sequence[Law],
        worth: Worth,
        tolerance: float,
        smooth_times: bool,
    ) -> None:
        """Unless the times of payment are smooth, a cluster may hide atoms."""
        self._solver, self._marked, self._worth = solver, marked, worth
        self._tolerance, self._smooth_times = max(tolerance, _TOLERANCE), smooth_times
        self._claims, self._masses = _basis(laws)
        self._zeros = {law: law._zero for law in laws}
        streams = len(solver.frame.model._streams)
        self._means = solver.count * streams * np.max(list(self._masses.values()), axis=0)
        self._smooth = solver.count * min(law._above_zero - self._masses[law].sum() for law in laws)
        self._is_discrete = all(law._all_atoms for law in laws)
        self._is_poisson = solver.is_poisson and len(laws) == streams == 1
        self._error = 0.0

    def _logs(self, marks: Complexes, tilts: Complexes | None = None) -> Complexes:
        """The log of the generating function. `tilts` also weigh each claim by exp(tilt * U)."""
        centre, radius = self._worth

        def factors(cases: slice) -> Factors:
            def mark(law: Law, discounts: Array) -> Complexes:
                paid = np.tile(self._masses[law] @ marks[:, cases], (len(discounts), 1))
                if tilts is not None:
                    places = np.clip((discounts[:, None] - centre) / radius, -1, 1)
                    paid *= np.exp(places * tilts[cases])
                return self._zeros[law] + paid

            return self._marked(mark, marks[:, cases].shape[1])

        tolerance = self._tolerance + 2 * EPSILON * self._solver.count
        if tilts is not None:
            tolerance += 100 * EPSILON / radius
        size = None if self._is_poisson else 0.0
        # Of many cases, a sample chooses the mesh.
        stride = 1 if self._solver.meshes.is_noisy else 1 + 2 * (marks.shape[1] // _SAMPLE)
        solved = self._solver.solve(factors(slice(None, None, stride)), tolerance, Work(), size)
        if tilts is None:
            self._error = max(self._error, float(solved.errors.mean()))
        if stride == 1:
            return solved.logs
        return self._solver.march(solved.fine, factors(slice(None)), Work())

    @cached_property
    def _all_at_atoms(self) -> float:
        """The chance that no claim comes from a density."""
        return math.exp(self._logs(np.ones((len(self._claims), 1), dtype=complex))[0].real)

    @cached_property
    def _counts(self) -> Counts | None:
        rounding = 8 * EPSILON * (1 + self._solver.count)
        if self._is_poisson:
            none, whole = self._logs(np.array([[0j, 1]])).real
            if math.exp(whole) < NEGLIGIBLE:
                return Counts(np.zeros(1), 0.0)
            rate = whole - none
            found = counts_from(
                lambda z: np.exp(whole + rate * (z[0] - 1)), [rate], rounding, _MOST_POISSON_CASES
            )
        elif self._smooth > _MOST_SMOOTH_CLAIMS:
            return Counts(np.zeros(1), 0.0)
        elif self._smooth and self._all_at_atoms < _TOLERANCE / 100:
            return Counts(np.zeros(1), self._all_at_atoms)
        elif len(self._claims) > _MOST_MARKS or self._means.sum() > _MOST_CLAIMS:
            return None
        else:
            noise = rounding + self._tolerance / 10
            found = counts_from(
                lambda z: np.exp(self._logs(z)), self._means.tolist(), noise, _MOST_CASES
            )
        return found and found._replace(error=found.error + self._error)

    @cached_property
    @np.errstate(all="ignore")
    def _one_shape(self) -> Array:
        """For Poisson arrivals, whose times are independent given their number."""
        marks = np.append([0, 1], np.ones(_TURNS)).astype(complex)[None]
        logs = self._logs(marks, np.append([0, 0], _RADIUS * _CIRCLE))
        series = fft.fft((logs[2:] - logs[0]) / (logs[1] - logs[0])).real[:MOMENTS] / _TURNS
        return _possible(series / series[0] / _RADIUS ** np.arange(MOMENTS))

    @cached_property
    def _shapes(self) -> Array:
        """For each number of claims at atoms, the moments of the mean of their U."""
        assert self._counts is not None
        chances = self._counts.chances
        size = sum(chances.shape)
        shapes = np.tile(_FLAT, (size, 1))
        numbers = np.argwhere(chances > max(1e4 * self._counts.error, _LEAST_SHAPED)).sum(axis=1)
        numbers = numbers[numbers < _MOST_SHAPES[len(self._claims) == len(self._claims[0]) == 1]]
        turns = np.exp(2j * np.pi * np.arange(size) / size)
        for octave in np.unique(np.floor(np.log2(numbers[numbers > 0]))).astype(int):
            n = np.intersect1d(numbers, np.arange(2**octave, 2 ** (octave + 1)))
            radius = _RADIUS / 2**octave
            marks, tilts = np.meshgrid(turns * math.exp(-radius), radius * _CIRCLE, indexing="ij")
            logs = self._logs(np.tile(marks.ravel(), (len(self._claims), 1)), tilts.ravel())
            series = fft.fft2(np.exp(logs).reshape(marks.shape)).real[n, :MOMENTS]
            shapes[n] = series / series[:, :1] / np.vander(radius * n, MOMENTS, increasing=True)
        return _possible(shapes)

    def atoms(self, none: float, search: Search) -> Atoms:
        if self._counts is None:
            mass = 1.0 if self._is_discrete else min(self._all_at_atoms + self._error, 1.0)
            return unlisted(none, self._claims[0], float(self._means.sum()), mass)
        found, (centre, radius) = self._listed(search), self._worth
        if found.lost < FEW_LOST or len(self._claims) > 1:
            return found
        # Without their shapes, many more sums of claims on a lattice can be listed.
        nominal = search._replace(top=search.top / (centre - radius))
        if (dense := on_lattice(self._counts, self._claims[0], nominal)) is None:
            return found
        return dense.smeared(centre, radius, _FLAT, False) if radius else dense.scaled(centre)

    def _listed(self, search: Search) -> Atoms:
        assert self._counts is not None
        centre, radius = self._worth
        if not radius or not self._counts.chances.any():
            return compounded(self._counts, [x.scaled(centre) for x in self._claims], search)
        if self._is_poisson:
            claim = self._claims[0].smeared(centre, radius, self._one_shape, self._smooth_times)
            return compounded(self._counts, [claim], search)

        def smeared(sums: Atoms, numbers: Indices) -> Atoms:
            # Claims of different sizes weigh their times unevenly, which changes all but the mean.
            alike = (len(self._claims[0]) == 1) | (numbers <= 1)
            known = (self._shapes[numbers] != _FLAT).any(axis=1)
            exact = alike & known & (len(self._claims) == 1 and self._smooth_times)
            return sums.smeared(centre, radius, self._shapes[numbers], exact | (numbers == 0))

        nominal = search._replace(top=search.top / (centre - radius))
        return compounded(self._counts, self._claims, nominal, smeared)


def by_arrival_times(frame: Frame, gaps: Law, wait: Law, search: Search) -> Atoms | None:
    """The atoms of the paths whose gaps are all atoms, or None if those have too many times."""
    end, lengths = frame.span * (1 + ON_TIME), gaps._atoms[0]
    queue = [x for x in wait._atoms[0].tolist() if x <= end]
    times: list[float] = []
    while queue:
        time = heapq.heappop(queue)
        if not times or time - times[-1] > ON_TIME * time / 2:
            times.append(time)
            for later in (time + lengths[time + lengths <= end]).tolist():
                heapq.heappush(queue, later)
        if len(times) > _MOST_TIMES or len(times) * len(lengths) > _MOST_MOVES:
            return None
    arriving: list[list[Atoms]] = [[] for _ in times]

    def send(atoms: Atoms, start: float, law: Law) -> Atoms:
        """Passes the atoms on to the next arrival, and returns those that have none."""
        for length, chance in zip(*law._atoms, strict=True):
            if start + length <= end:
                place = np.searchsorted(times, (start + length) * (1 + ON_TIME), side="right") - 1
                arriving[place].append(atoms.weighted(chance))
        return atoms.weighted(law.sf(end - start))

    each, finished = search.shared(len(times)), [send(Atoms.zero(), 0.0, wait)]
    discounts = frame.discounts(frame.elapsed(np.array(times))) if times else []
    for index, time in enumerate(times):
        total = pooled(arriving[index] or [Atoms.zero(0.0)])
        for (law, _), factors in zip(frame.model._streams, discounts, strict=True):
            total = total.plus(Atoms.at(*law._atoms).scaled(factors[index]), each)
        finished.append(send(total, time, gaps))
        arriving[index] = []
    found = pooled(finished)
    # Claims that pay nothing may come at any time, and lead on to atoms that are not listed.
    whole = gaps._all_atoms or any(law._zero == 0 for law, _ in frame.model._streams)
    return found if whole else replace(found, lost=1.0)
