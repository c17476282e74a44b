"""The mean and the spread of a renewal model's sum, on the meshes that inversion needs anyway.

A short imaginary step shows the mean in the phase of the transform, and the variance in its modulus.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import Law
from renewalsum.model._base import Array
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._renewal import Frame, Pair, rounding

from .renewal_solver import MANY_CLAIMS, PANELS_AMONG_ATOMS, Solver
from .source import CHANGE_MARGIN

_SHORT_STEP = 1e-8
"""Over the size of the sum. Its square is lost in rounding."""
_MILD = 4
"""A tilt that is mild across a sum's own range is that of a total in which it is one of many."""


class Claim(NamedTuple):
    """The first two are without a heavy tail's extremes."""

    centre: float
    spread: float
    mean: float


class Size(NamedTuple):
    """As `Claim`, for the sum. The error of the mean leaves out that of the claims' own."""

    centre: float
    spread: float
    mean: Estimate
    pinned: tuple[int, ...] = ()
    """Where no mesh follows the atoms of the gaps: those that gave `shift`, and then the finest."""
    shift: Array = np.zeros(1)
    """As `Source.mean_shift`."""

    def lower_cumulants(self, tilts: Array) -> Array | None:
        """Bounds of log E exp(tilt * Z), if every tilt is negative and mild.

        Of the laws with this centre and spread, that on zero and one other point has the largest.
        Claims without their extremes are smaller, which only raises the bound.
        """
        other = self.centre + self.spread * (self.spread / self.centre) if self.centre else math.inf
        if not -_MILD < tilts.min() * other <= tilts.max() * other < 0:
            return None
        return np.log1p(self.centre / other * np.expm1(tilts * other))


def _of_poisson(frame: Frame, claim: Claim) -> Size:
    count = frame.span / frame.arrivals.typical_gap
    first, second = (count * special.exprel(-frame.growth * np.array([1, 2]))).tolist()
    spread, mean = math.sqrt(second) * math.hypot(*claim[:2]), first * claim.mean
    error = EPSILON * (8 + abs(frame.growth)) * mean
    return Size(first * claim.centre, spread, Estimate(mean, error=error))


@np.errstate(all="ignore")
def size_of(solver: Solver, claims: Mapping[Law, Claim], tolerance: float) -> Size:
    """For a model that does not change with the calendar."""
    frame = solver.frame
    if solver.is_poisson and len(claims) == 1:
        return _of_poisson(frame, *claims.values())
    largest = max(math.hypot(*x) for x in claims.values())
    step = _SHORT_STEP * math.exp(min(frame.growth, 0)) / (1 + solver.count) / largest
    if not 0 < step < math.inf:
        return Size(math.inf, math.inf, Estimate(math.inf))

    def pairs(law: Law, discounts: Array) -> Pair:
        (centre, spread, mean), turns = claims[law], step * discounts[:, None]
        gains = -1j * turns * [centre, mean] - (turns * math.hypot(centre, spread)) ** 2 / 2
        return 1 + gains, gains

    noise = rounding(frame)
    solved = solver.each(frame.factors(np.zeros(2), pairs), max(tolerance, noise))
    (centre, mean), error = -solved.logs.imag / step, solved.errors[1] / step
    spread = math.sqrt(2 * abs(solved.logs[0].real)) / step
    unsettled = solver.meshes.is_noisy and solved.fine >= PANELS_AMONG_ATOMS
    if not unsettled or solver.count > MANY_CLAIMS:
        return Size(float(centre), spread, Estimate(mean, error=error + noise * mean))
    shift = -solved.strays(0.0)[:, 1].imag / step
    found = Estimate(mean, error=CHANGE_MARGIN * np.abs(shift).max() + noise * mean)
    pinned = (*(panels for panels, _ in solved.witnesses), solved.fine)
    return Size(float(centre), spread, found, pinned, shift)
