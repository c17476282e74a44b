"""The renewal equation for many arguments of a transform at once, on a mesh that is fine enough."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Complexes
from renewalsum.numeric._renewal import Factors, Frame, Meshes, expected_count, march, refine

from .fourier import Work

_MOST_SOLVES = 1_500_000
"""Panels times frequencies, in one pass over one batch of frequencies."""
_PANELS_UNDER_A_TREND = 320
"""A singular trend gains little from more."""
_PANELS_AMONG_ATOMS = 100
"""Where a mesh cannot follow the atoms of the gaps, a hundred times the work halves the error."""
_COMPARED = 4
"""Two meshes among atoms can agree by chance, but hardly this many."""
_UNSETTLED = 3
"""Changes that shrink slowly add up to about this many times the last."""


class Solved(NamedTuple):
    logs: Complexes
    errors: Array
    coarse: int
    fine: int
    """The numbers of panels that were compared."""
    farthest: Complexes
    """Of the last few meshes, the logs of the one that differs most."""


def _apart(first: Complexes, second: Complexes, size: Array | float) -> Array:
    """|exp(first) - exp(second)| / exp(size)."""
    with np.errstate(all="ignore"):
        larger = np.exp(np.maximum(first.real, second.real) - size)
        return np.nan_to_num(np.fmin(np.abs(special.expm1(first - second)), 2) * larger, nan=2.0)


class Solver:
    def __init__(self, frame: Frame, by_phase: bool) -> None:
        self.frame, self.by_phase, self.meshes = frame, by_phase, Meshes(frame, by_phase)
        self.is_poisson = by_phase and frame.arrivals.is_poisson
        self.lasting = min(frame.span, 1 / frame.force if frame.force > 0 else math.inf)
        """The time over which claims keep their worth."""
        self.count = expected_count(frame.model, self.lasting)

    def march(
        self, panels: int, claims: Factors, work: Work, frame: Frame | None = None
    ) -> Complexes:
        memory = self.meshes(panels)
        with np.errstate(all="ignore"):
            logs = march(frame or self.frame, memory, claims)
        each = 0.8 if self.is_poisson else 0.2 + 0.05 * memory.times.shape[1] ** 2
        work.done += len(memory.times) * (30 + each * len(logs))
        return logs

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
            errors = _apart(coarse, fine, fine.real if size is None else size)
            return float(errors.max() / np.clip(np.abs(fine).max(), 1e-300, 1))

        with np.errstate(all="ignore"):
            least = aligned(self.meshes.least(claims, each=size is None))
            if self.count > 2 and not self.is_poisson:  # one panel never does
                least = max(least, 2)
            cases = claims(np.full(1, self.frame.span)).shape[-1]
            most = min(self.meshes.most, max(_MOST_SOLVES // cases, 8))
            if pieces or hasty:
                most = min(most, 4 * least + 2)
            if not (self.frame.model.is_time_homogeneous or self.by_phase):
                most = min(most, max(_PANELS_UNDER_A_TREND, 8 * least))
            if self.meshes.is_noisy:
                most = min(most, max(_PANELS_AMONG_ATOMS, 4 * least))
            logs, error, _ = refine(solve, least, misfit, tolerance, most)
            panels, coarse = history[-2:][0]
            errors = _apart(coarse, logs, logs.real if size is None else size)
        safety = 1 if error <= tolerance else _UNSETTLED
        farthest = max((x for _, x in history[-_COMPARED:]), key=lambda x: misfit(x, logs))
        return Solved(logs, errors * safety, panels, history[-1][0], farthest)
