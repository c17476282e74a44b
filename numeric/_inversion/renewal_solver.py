"""The renewal equation for many arguments of a transform at once, on a mesh that is fine enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Complexes, Reals
from renewalsum.numeric._renewal import (
    STRAY,
    TINY,
    Factors,
    Frame,
    Meshes,
    PowerSeries,
    doubted,
    expected_count,
    finer,
    is_doubled,
    march,
    refine,
    witnesses,
)

from .fourier import Work
from .source import CHANGE_MARGIN

MANY_CLAIMS = 50
"""With more, the transform dies away, and the frequencies where it is dead are skipped."""
_MOST_SOLVES = 1_500_000
"""Panels times frequencies, in one pass over one batch of frequencies."""
_PANELS_UNDER_A_TREND = 320
"""A singular trend gains little from more."""
PANELS_AMONG_ATOMS = 100
"""Where a mesh cannot follow the atoms of the gaps, a hundred times the work halves the error."""
_COARSE = 3
"""A coarse mesh among atoms can agree with a fine one by chance, but hardly this many."""
WITNESSES = _COARSE + 1
"""One more has the doubts of the fine mesh's recount."""
_UNSETTLED = 3
"""Changes that shrink slowly add up to about this many times the last."""


class Solved(NamedTuple):
    logs: Complexes
    errors: Array
    coarse: int
    fine: int
    """The numbers of panels that were compared. A series has none."""
    witnesses: list[tuple[int, Complexes]]
    """The coarser meshes that show the error of a noisy one, by their panels, with their logs."""
    doubted: Complexes
    """The logs, moved by the doubts of a recount."""

    @np.errstate(all="ignore")
    def strays(self, size: float) -> Complexes:
        """How each of `WITNESSES` differs, as `Transform.changes`."""
        others = np.resize([logs for _, logs in self.witnesses], (_COARSE, len(self.logs)))
        others = np.vstack([others, self.doubted])
        changes = special.expm1(others - self.logs) * np.exp(self.logs - size)
        whole = np.exp(others - size) - np.exp(self.logs - size)
        return np.where(np.isfinite(changes), changes, whole) * complex(STRAY / CHANGE_MARGIN)


def _unit(logs: Complexes, size: float | None) -> Reals:
    """The logarithm of what errors are measured against. See `Solver.solve`."""
    return logs.real if size is None else logs[0].real if math.isnan(size) else size


@np.errstate(all="ignore")
def _apart(first: Complexes, second: Complexes, size: float | None) -> Array:
    """|exp(first) - exp(second)| in the unit that `size` gives."""
    larger = np.exp(np.maximum(first.real, second.real) - _unit(second, size))
    found = np.fmin(np.abs(special.expm1(first - second)), 2) * larger
    return found if found.max() < math.inf else np.nan_to_num(found, nan=2.0)


class Solver:
    def __init__(self, frame: Frame, by_phase: bool) -> None:
        self.frame, self.by_phase, self.meshes = frame, by_phase, Meshes(frame, by_phase)
        self.is_poisson = by_phase and frame.arrivals.is_poisson
        self.lasting = min(frame.span, 1 / frame.force if frame.force > 0 else math.inf)
        """The time over which claims keep their worth."""
        self.count = expected_count(frame.model, self.lasting)
        self._series = PowerSeries.of(frame) if by_phase and not self.is_poisson else None

    @np.errstate(all="ignore")
    def summed(
        self, claims: Factors, tolerance: float, work: Work, size: float | None = None
    ) -> Solved | None:
        """As `solve`, without a mesh, if a power series in time reaches the tolerance."""
        if not self._series or not (found := self._series.transform(claims, tolerance)):
            return None
        logs, errors = found
        errors = errors / np.exp(_unit(logs, size))
        work.done += self._series.cost(claims.cases)
        if errors.max() <= tolerance * min(np.abs(logs).max(), 1.0):
            return Solved(logs, errors, 0, 0, [], logs)
        return None

    def each(self, claims: Factors, tolerance: float, hasty: bool = False) -> Solved:
        """A few cases, each to its own relative error, by the quickest way."""
        found = self.summed(claims, tolerance, Work())
        return found or self.solve(claims, tolerance, Work(), hasty=hasty)

    def march(
        self, panels: int, claims: Factors, work: Work, frame: Frame | None = None
    ) -> Complexes:
        memory = self.meshes(panels)
        with np.errstate(all="ignore"):
            logs = march(frame or self.frame, memory, claims)
        each = 0.8 if self.is_poisson else memory.cost
        steps = 2 * len(memory.start) + 1 if is_doubled(memory, self.frame) else len(memory.times)
        work.done += steps * (30 + each * len(logs))
        return logs

    def on(self, meshes: Sequence[int], claims: Factors, work: Work) -> Solved:
        """On given meshes, of which the last is the finest. Only the others show its error."""
        *others, (fine, logs) = [(panels, self.march(panels, claims, work)) for panels in meshes]
        moved = doubted(logs, self.frame, self.meshes(fine), claims)
        return Solved(logs, np.zeros(claims.cases), others[-1][0], fine, others, moved)

    @np.errstate(all="ignore")
    def solve(
        self,
        claims: Factors,
        tolerance: float,
        work: Work,
        size: float | None = None,
        pieces: int = 0,
        frame: Frame | None = None,
        hasty: bool = False,
    ) -> Solved:
        """With `size`, errors are measured against exp(size), and otherwise against each value.
        A size that is NaN is that of the first case.

        Factors that are rough polynomials on `pieces` of time gain little from a far finer mesh, and
        much from one whose panels end where the pieces do. A `hasty` caller can do without the cases
        that a far finer mesh would need.
        """
        history: list[tuple[int, Complexes]] = []

        def aligned(panels: int) -> int:
            return -(-panels // pieces) * pieces if pieces and self.meshes.most > 1 else panels

        def solve(panels: int) -> Complexes:
            panels = aligned(panels)
            history.append((panels, self.march(panels, claims, work, frame)))
            return history[-1][1]

        def misfit(coarse: Complexes, fine: Complexes) -> float:
            return float(_apart(coarse, fine, size).max()) / min(np.abs(fine).max() + TINY, 1.0)

        least = aligned(self.meshes.least(claims, each=size is None))
        if self.count > 2 and not self.is_poisson:  # one panel never does
            least = max(least, 2)
        most = min(self.meshes.most, max(_MOST_SOLVES // claims.cases // self.meshes.stretches, 8))
        if pieces:
            most = min(most, 4 * least + 2)
        if hasty:  # these meshes serve the next solve too
            most = min(most, finer(finer(least)))
        if not (self.frame.model.is_time_homogeneous or self.by_phase):
            most = min(most, max(_PANELS_UNDER_A_TREND, 8 * least))
        if self.meshes.is_noisy:
            most = min(most, max(PANELS_AMONG_ATOMS, 4 * least))
        logs, error, _ = refine(
            solve, least, misfit, tolerance, most, erratic=self.meshes.is_erratic
        )
        panels, coarse = history[-2:][0]
        errors = _apart(coarse, logs, size)
        if self.meshes.is_erratic and len(history) > 2:
            errors = np.maximum(errors, _apart(history[-3][1], logs, size))
        fine, others = history[-1][0], [(panels, coarse)]
        if not error <= tolerance:
            errors, others = errors * _UNSETTLED, witnesses(history, self.count)[:-1][:_COARSE]
        if (moved := doubted(logs, self.frame, self.meshes(fine), claims)) is not logs:
            errors = errors + STRAY * _apart(moved, logs, size)
        return Solved(logs, errors, panels, fine, others, moved)
