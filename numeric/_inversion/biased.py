"""The measure E[X; S in dx], for a part X of a sum S of independent parts.

Its transform is that of S, with X's own factor replaced by minus its derivative. So it is inverted
in the same windows as the law of S, and its atoms are at those of S.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Complexes
from renewalsum.numeric._evaluate import EPSILON

from .atoms import Atoms, Search
from .combined import Sum
from .fourier import Line, Work
from .grain import Grain, Lattice
from .source import AtZero, Moments, Source, Transform, Walk

_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_STEP, _STENCIL_ERROR = 0.02, 1e-10
"""Of the damping, times the period, and the relative error that it leaves in the derivative."""


class _Slope(NamedTuple):
    transform: Transform
    size: float
    slope: Complexes
    """Minus the derivative of the transform, in units of its real point."""


class Slopes:
    """The derivatives of the parts' transforms, each found once for all the measures that use it."""

    def __init__(self) -> None:
        self.work = Work()
        self._walks: dict[tuple[Source, float], Walk] = {}
        self._known: dict[tuple[Source, Line], _Slope] = {}

    def _along(self, part: Source, line: Line) -> tuple[Transform, float]:
        if (part, line.damping) not in self._walks:
            self._walks[part, line.damping] = part.walk(self.work)
        walk = self._walks[part, line.damping]
        return walk(line), walk.size

    def __call__(self, part: Source, line: Line) -> _Slope:
        if (part, line) not in self._known:
            (own, size), step = self._along(part, line), _STEP / line.period
            drift, change = 0.0, np.zeros(len(own.logs), dtype=complex)
            for k, weight in _STENCIL.items():
                moved, its = self._along(part, line._replace(damping=line.damping + k * step))
                drift += weight * its
                change += weight * special.expm1(moved.logs - its)
            slope = np.asarray(drift * np.exp(own.logs - size) + change, dtype=complex) / -step
            self._known[part, line] = _Slope(own, size, slope)
        return self._known[part, line]


class Parts:
    """A sum, with what the measures of all its parts share."""

    def __init__(self, whole: Sum, slopes: Slopes) -> None:
        self.whole, self.slopes = whole, slopes
        self._transforms: dict[Line, tuple[Transform, float]] = {}
        self._atoms: dict[Search, tuple[list[Atoms], list[Atoms], list[Atoms]]] = {}

    def transform(self, line: Line) -> tuple[Transform, float]:
        """That of the whole sum, and its log at the real point."""
        if line not in self._transforms:
            parts = [(n, self.slopes(x, line)) for n, x in self.whole.parts if x.atom.some]
            product = Sum.product([(n, x.transform, x.size) for n, x in parts], line)
            self._transforms[line] = product, sum(n * x.size for n, x in parts)
        return self._transforms[line]

    def atoms(self, index: int, search: Search) -> Atoms:
        each = search.shared(3 * len(self.whole.parts))
        if search not in self._atoms:
            own = [x.atoms(each).times(round(n), each) for n, x in self.whole.parts]
            before, after = (
                list(accumulate(x, lambda a, b: a.plus(b, each), initial=Atoms.zero()))
                for x in (own[:-1], own[:0:-1])
            )
            self._atoms[search] = own, before, after[::-1]
        part, earlier, later = (x[index] for x in self._atoms[search])
        return _size_biased(part, search.top).plus(earlier, each).plus(later, each)


def _size_biased(atoms: Atoms, top: float) -> Atoms:
    """Each mass times its amount."""
    atoms = atoms[atoms.points > 0]
    moments = atoms.moments * atoms.points[:, None]
    moments[:, :-1] += atoms.moments[:, 1:] * atoms.radii[:, None] * np.arange(1, moments.shape[1])
    largest = top if top < math.inf else 2 * atoms.points.max(initial=0.0)
    return replace(
        atoms,
        moments=moments,
        shaped=moments[:, 0] * (atoms.shaped / atoms.masses),
        lost=atoms.lost * largest,
        hidden=atoms.hidden * largest,
    )


class Biased(Source):
    """E[X; S in dx] / `unit`, where X is all the copies of one part. Its scale is that of S."""

    def __init__(self, parts: Parts, index: int, unit: float) -> None:
        self._parts, self._index, self._unit = parts, index, unit
        self._whole = whole = parts.whole
        self.mgf_limit, self.step, self.support = whole.mgf_limit, whole.step, whole.support
        self.has_atoms, self.is_discrete, self.claims = (
            whole.has_atoms,
            whole.is_discrete,
            whole.claims,
        )

    @cached_property
    def atom(self) -> AtZero:
        return self._whole.atom

    @cached_property
    def moments(self) -> Moments:
        return self._whole.moments

    @cached_property
    def grain(self) -> Grain:
        return self._whole.grain

    @cached_property
    def lattice(self) -> Lattice | None:
        return self._whole.lattice

    def _atoms(self, search: Search) -> Atoms:
        return self._parts.atoms(self._index, search).weighted(1 / self._unit)

    def on_line(self, line: Line, walk: Walk) -> Transform:
        copies, part = self._whole.parts[self._index]
        count, shared = line.stop - line.first, self._parts.slopes.work
        if not part.atom.some:
            return Transform.plain(np.full(count, -math.inf, dtype=complex), np.zeros(count))
        whole, size = self._parts.transform(line)
        own = self._parts.slopes(part, line)
        walk.work.done = max(walk.work.done, shared.done / len(_STENCIL))
        others = whole.logs - own.transform.logs + own.size
        with np.errstate(divide="ignore"):
            logs = walk.floored(np.log(own.slope * (copies / self._unit)) + others)
        # The stencil divides the rounding of the part's transform by its step.
        rounding = own.transform.errors + EPSILON * np.abs(
            special.expm1(own.transform.logs - own.size)
        )
        rounding *= copies / self._unit * line.period / _STEP * np.exp(others.real - walk.size)
        errors = 2 * whole.errors + _STENCIL_ERROR * np.exp(logs.real - walk.size) + rounding
        return Transform(logs, errors, 2 * whole.changes)
