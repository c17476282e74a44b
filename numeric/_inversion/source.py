"""What inversion asks of a sum: its transform, its atoms, its scale and its tails."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from renewalsum.model import AccuracyError, Law, LimitError
from renewalsum.model._base import Array, Complexes
from renewalsum.numeric._evaluate import Estimate

from .atoms import Atoms, Search
from .fourier import Line, Work
from .grain import Grain, Lattice

CHANGE_MARGIN = 2
"""An error is taken as so many times the change under a coarser treatment of time."""
LOST = 38
"""The e-folds below its real point at which a transform is lost in rounding."""
_LARGEST_MEAN, _LARGEST_VARIANCE = 1e140, 1e290
"""Beyond these, the squares of the amounts in a tail overflow."""
_LEAST_SPREAD = 1e-4
"""Of the mean. A sum that hardly varies still needs windows of some width."""
_FOLDS = 700
"""A value this many e-folds below that at the line's real point is as good as zero."""


class Transform(NamedTuple):
    """Values along a line. The last two are in units of the value at the line's real point."""

    logs: Complexes
    errors: Array
    changes: Complexes
    """How the values change under a coarser treatment of time: a row for each that was tried."""

    @classmethod
    def plain(cls, logs: Complexes, errors: Array) -> Transform:
        return cls(logs, errors, np.zeros((1, len(logs)), dtype=complex))

    @classmethod
    def empty(cls) -> Transform:
        return cls.plain(np.empty(0, dtype=complex), np.empty(0))

    @classmethod
    def joined(cls, stretches: Sequence[Transform]) -> Transform:
        if len(filled := [x for x in stretches if x.logs.size]) == 1:
            return filled[0]
        logs, errors, changes = zip(*stretches, strict=True)
        rows = np.zeros((max(map(len, changes)), 1))
        return cls(np.hstack(logs), np.hstack(errors), np.hstack([x + rows for x in changes]))


class AtZero(NamedTuple):
    """P(Z = 0) and P(Z > 0), each with its own relative accuracy, and the log of the first."""

    none: float
    some: float
    log_none: float

    @classmethod
    def from_log(cls, log_none: float) -> AtZero:
        return cls(math.exp(log_none), -math.expm1(log_none), log_none)

    @classmethod
    def of(cls, none: float, some: float) -> AtZero:
        if some < 0.5:
            return cls(none, some, math.log1p(-some))
        return cls(none, some, math.log(none) if none > 0 else -math.inf)


class Moments(NamedTuple):
    """Of a sum without a heavy tail's extremes."""

    mean: float
    variance: float


class Scale(NamedTuple):
    """The mean and the standard deviation given Z > 0, from `Moments`."""

    centre: float
    spread: float


class Support(NamedTuple):
    """Bounds that the sum never passes."""

    low: float = 0.0
    high: float = math.inf


class Source:
    """A kind of sum subclasses this. The defaults are those of a sum with no atom above zero."""

    method = "inversion"
    mgf_limit: float
    support = Support()
    step: float | None = None
    """If the sum lives on a lattice, the step of that lattice."""
    has_atoms = False
    """Whether it may have atoms above zero, or clusters too narrow for a series."""
    is_discrete = False
    """Whether it is all atoms."""
    claims: Sequence[Law] = ()
    """Laws of its typical terms, whose own steps may show in its cdf."""

    @cached_property
    def atom(self) -> AtZero:
        raise NotImplementedError

    @cached_property
    def moments(self) -> Moments:
        raise NotImplementedError

    @cached_property
    def mean(self) -> Estimate | None:
        """The mean, if the source can give all its digits sooner than the moment routes."""
        return None

    @cached_property
    def mean_shift(self) -> Array:
        """How `mean` changes with each row of `Transform.changes`, if known. Its error holds this."""
        return np.zeros(1)

    def on_line(self, line: Line, walk: Walk) -> Transform:
        """The transform on a stretch of a line. `walk` keeps what lasts along the whole line."""
        raise NotImplementedError

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        """log E exp(tilt * Z), roughly, for placing windows. It is infinite where out of reach.

        With `far`, it reaches as far as the transform can be trusted, whatever that costs.
        """
        raise NotImplementedError

    def largest_claim(self, chance: Array) -> Array:
        """Roughly the amount that some claim exceeds with the given chance."""
        raise NotImplementedError

    def atoms(self, search: Search) -> Atoms:
        if self.has_atoms and self.atom.some:
            return self._atoms(search)
        return Atoms.zero(self.atom.none)

    def _atoms(self, search: Search) -> Atoms:
        raise NotImplementedError

    @cached_property
    def grain(self) -> Grain:
        return Grain.smooth()

    @cached_property
    def lattice(self) -> Lattice | None:
        return None

    def separated(self) -> tuple[Source, Source] | None:
        """Independent parts that add up to the sum, if the first is all atoms and the other not."""
        return None

    def walk(self, work: Work) -> Walk:
        return Walk(self, work)

    @cached_property
    def scale(self) -> Scale:
        (mean, variance), (none, some, _) = self.moments, self.atom
        if not (mean < _LARGEST_MEAN and variance < _LARGEST_VARIANCE):
            raise LimitError(
                "the sum is beyond 1e140, the limit of a distribution; use larger units"
            )
        centre = mean / some
        spread = math.sqrt(max(variance / some - centre**2 * none, 0))
        return Scale(centre, max(spread, _LEAST_SPREAD * centre))


class Walk:
    """A source's transform along one line, stretch after stretch."""

    def __init__(self, source: Source, work: Work) -> None:
        self._source, self.work = source, work
        self.size = math.nan
        """The log of the transform at the line's real point, once that is seen."""
        self.fineness = 0
        """How far the source has refined its own rule. Later stretches start from there."""
        self._parts: dict[Source, Walk] = {}
        self._floored: Complexes | None = None
        """The last logarithms that needed no floor."""

    def __call__(self, line: Line) -> Transform:
        if line.first and math.isnan(self.size):
            self(line._replace(first=0, stop=1))
        found = self._source.on_line(line, self)
        if found.logs is self._floored:
            return found
        return Transform(self.floored(found.logs), *found[1:])

    def of(self, part: Source) -> Walk:
        if part not in self._parts:
            self._parts[part] = part.walk(self.work)
        return self._parts[part]

    def floored(self, logs: Complexes) -> Complexes:
        """The logarithms without that of zero. The first that it is given sets `size`."""
        if math.isnan(self.size):
            self.size = float(logs[0].real) if cmath.isfinite(logs[0]) else 100.0 - _FOLDS
        floor = self.size - _FOLDS
        if np.count_nonzero(np.isfinite(logs) & (logs.real > floor)) == logs.size:
            self._floored = logs
            return logs
        if np.any(logs.real == math.inf):
            raise AccuracyError("the transform overflows; use method='simulation'")
        return np.where(np.isfinite(logs) & (logs.real > floor), logs, floor)
