"""Claims that are nearly all multiples of one amount make a sum whose cdf has steps.

Its transform dies away and then comes back, so a series can seem to have converged too soon.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from renewalsum.model import Law, Mixture
from renewalsum.model._base import Array, Complexes
from renewalsum.numeric._renewal import common_step

from .fourier import RADIANS, Line, exponential_sums
from .tabulated import Tabulated

FEW_CLAIMS = 3
"""With no more claims than this, the transform of the sum does not die away."""
MANY_SMOOTH_CLAIMS = 35
"""So many claims from a wide density smooth out any steps, to rounding."""
_FAINT = 1e-12
"""Steps that are weaker than this are ignored."""
_LOW_PEAK = 0.3
"""A claim's transform that comes back less far makes no steps that a series would miss."""
_LAW_TERMS, _ATOM_TERMS, _TERMS_PER_PEAK = 2048, 2**14, 32
"""Frequencies searched for a whole law, and for its atoms alone, which cost far less."""
_RARE, _NODES = 1e-5, 8
"""The chance of the claims that the search leaves out, and the nodes that give it four digits."""
_NONE = np.empty(0)
_QUARTILES = np.array([0.75, 0.5, 0.25])
_SEEN, _NOTICED = 0.4, (0.18, 0.55)
"""Shares of a series: up to which it follows a wave, and between which its error shows one."""


class Ripple(NamedTuple):
    size: float
    """The height of the steps in the cdf, over the density."""
    spacing: float


class Lattice(NamedTuple):
    """The step that a sum's atoms are multiples of, which may be too fine for any search to find."""

    step: float
    """It is 0 if there is no atom above zero."""
    log_strength: float
    """Of the transform at the frequency of that step."""
    listed: bool = True
    """Whether the steps go when the atoms are taken out."""

    @classmethod
    def of(cls, law: Law, count: float, growth: float = 0, listed: bool = True) -> Lattice | None:
        """Of about `count` claims, which discounting by up to exp(-growth) smears."""
        points, masses = law._atoms
        if not points.any():
            return cls(0.0, -count * law._above_zero)
        if (step := common_step(points)) is None:
            return None
        in_step = float(masses @ np.abs(np.sinc(growth * points / step)))
        return cls(step, -count * (1 - in_step), listed)

    @classmethod
    def common(cls, parts: Sequence[Lattice | None], log_strength: float) -> Lattice | None:
        known = [x for x in parts if x is not None]
        steps = sorted({x.step for x in known})
        step = common_step(np.array(steps)) if any(steps) else 0.0
        if len(known) < len(parts) or step is None:
            return None
        return cls(step, log_strength, all(x.listed for x in known))


class Grain(NamedTuple):
    """The spacings of steps in a cdf, and the size of the transform at their frequencies."""

    spacings: Array
    strengths: Array
    atomic: Array
    """The part of each strength that goes when the atoms are taken out."""

    @classmethod
    def smooth(cls) -> Grain:
        return cls(_NONE, _NONE, _NONE)

    def with_steps(self, lattice: Lattice | None) -> Grain:
        if not (lattice and lattice.step and lattice.log_strength > math.log(_FAINT)):
            return self
        strength = math.exp(lattice.log_strength)
        return Grain(*np.column_stack([self, [lattice.step, strength, strength * lattice.listed]]))

    def unseen(self, resolution: float, lost: float, step: float | None) -> Ripple:
        """What a series misses, if its last wave has this length and its atoms lack this mass."""
        found = Ripple(step, step) if step else Ripple(0.0, 0.0)
        if not self.spacings.size:
            return found
        shares = resolution / self.spacings
        strengths = self.strengths - self.atomic + np.minimum(self.atomic, lost)
        # The series' own error speaks for the harmonics of any steps that it has noticed.
        noticed = strengths[(shares > _NOTICED[0]) & (shares < _NOTICED[1])].max(initial=0.0)
        sizes = self.spacings * strengths * ((shares > _SEEN) & (strengths > 1.5 * noticed))
        worst = np.argmax(sizes)
        return max(found, Ripple(float(sizes[worst]), float(self.spacings[worst])))


class Peaks(NamedTuple):
    """Where the transform of a positive claim comes back towards 1."""

    spacings: Array
    sizes: Array
    atomic: Array
    """The size of the atoms' part of the transform."""


def _peaks_along(values: Complexes, atomic: Complexes, period: float) -> Peaks:
    real = values.real
    tops = 1 + np.flatnonzero(
        (real[1:-1] > np.maximum(real[:-2], _LOW_PEAK)) & (real[1:-1] >= real[2:])
    )
    before, here, after = real[tops - 1], real[tops], real[tops + 1]
    shifts = (after - before) / (2 * (2 * here - before - after))
    rise = (after - before) * shifts / 4
    sizes, atoms = (np.minimum(np.abs(x[tops]) + rise, 1) for x in (values, atomic))
    return Peaks(period / (tops + shifts), sizes, atoms * (np.abs(atomic[tops]) > 0))


def _is_wide(law: Law) -> bool:
    if isinstance(law, Mixture):
        return all(part._support[1] == 0 or _is_wide(part) for _, part in law._parts)
    if not law._above_zero or law._all_atoms or isinstance(law, Tabulated):
        return False
    with np.errstate(all="ignore"):
        low, middle, high = law._isf(law._above_zero * _QUARTILES).tolist()
    return high - low > middle / 2


@lru_cache(maxsize=256)
def peaks_of(law: Law) -> Peaks:
    some, (points, masses) = law._above_zero, law._atoms
    points, masses = points[points > 0], masses[points > 0]
    if not some or (not points.size and _is_wide(law)):
        return Peaks(_NONE, _NONE, _NONE)
    middle, high = law.isf(some * np.array([0.5, 0.02]))

    def of_atoms(line: Line) -> Complexes:
        return exponential_sums(points / line.period, masses[:, None], 0, line.stop)[0]

    found, reached = [], math.inf
    if not law._all_atoms:
        line = Line(0.0, 2 * _TERMS_PER_PEAK * middle, 0, _LAW_TERMS)
        upper = min(law.isf(some * _RARE), line.period)
        amounts, weights = law._rule(np.arange(0, upper, RADIANS / line.furthest), upper, _NODES)
        smooth = len(amounts) - np.count_nonzero(law._atoms[0] <= upper)
        amounts, weights = np.append(amounts[:smooth], points), np.append(weights[:smooth], masses)
        # The rare claims beyond are left out, as if they kept step with the others.
        values = exponential_sums(amounts / line.period, weights[:, None], 0, line.stop)[0]
        found.append(_peaks_along(values / values[0], of_atoms(line) / values[0], line.period))
        reached = line.period / line.stop
    if len(points) > 1 or law._all_atoms:
        terms = _ATOM_TERMS if len(points) > 1 else _LAW_TERMS
        line = Line(0.0, _TERMS_PER_PEAK * high, 0, terms)
        values = of_atoms(line) / some
        more = np.array(_peaks_along(values, values, line.period))
        found.append(Peaks(*more[:, more[0] < reached]))
    return Peaks(*np.hstack(found))


def grain_of(law: Law, count: float, growth: float = 0, listed: bool = True) -> Grain:
    """Of a sum of about `count` claims, which discounting by up to exp(-growth) smears.

    Unless the atoms of the sum are `listed`, none of the grain goes with them.
    """
    some, (points, masses) = law._above_zero, law._atoms
    paid, smooth = count * some, count * (some - (masses[points > 0].sum() if points.size else 0))
    if paid <= FEW_CLAIMS or (smooth > MANY_SMOOTH_CLAIMS and _is_wide(law)):
        return Grain.smooth()
    spacings, sizes, atomic = peaks_of(law)
    if not spacings.size:
        return Grain.smooth()
    smear = np.abs(np.sinc(growth * law.isf(some / 2) / spacings)) if growth else 1.0
    strengths, atomic = (np.exp(-paid * (1 - x * smear)) for x in (sizes, atomic))
    kept = strengths > _FAINT
    return Grain(
        spacings[kept] * math.exp(-max(growth, 0)),
        strengths[kept],
        np.minimum(atomic, strengths)[kept] * listed,
    )
