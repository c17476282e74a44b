"""Claims that are nearly all multiples of one amount make a sum whose cdf has steps.

Its transform dies away and then comes back, so a series can seem to have converged too soon.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from renewalsum.model import Law, Mixture
from renewalsum.model._base import Array

from .fourier import ClaimLine, Line, Work

SMOOTH = (0.0, 0.0)


@lru_cache(maxsize=256)
def _peaks(law: Law) -> tuple[Array, Array]:
    """The spacings at which the transform of a positive claim comes back towards 1, and its size."""
    some, none = law.sf(0), np.empty(0)
    if not some:
        return none, none
    low, middle, high = law.isf(some * np.array([0.75, 0.5, 0.25]))
    if not (law._atoms[0].any() or isinstance(law, Mixture) or high - low < middle / 2):
        return none, none
    line = Line(0.02 / high, 64 * middle, 0, 2048)
    gains = ClaimLine(law, line, 0.0, Work(), None, 0).gain(np.ones(1))[0]
    values = (some + gains) / (some + gains[0].real)
    real = values.real
    found = 1 + np.flatnonzero((real[1:-1] > np.maximum(real[:-2], 0.3)) & (real[1:-1] >= real[2:]))
    return line.period / found, np.abs(values[found])


def grain_of(law: Law, count: float, growth: float = 0) -> tuple[float, float]:
    """The spacing of the widest steps in a sum of about `count` claims, and their strength, up to 1.

    Discounting by up to exp(-growth) smears them.
    """
    spacings, sizes = _peaks(law) if count * law.sf(0) > 3 else (np.empty(0), np.empty(0))
    if not spacings.size:
        return SMOOTH
    smear = np.abs(np.sinc(growth * law.isf(law.sf(0) / 2) / spacings))
    strengths = np.exp(-count * law.sf(0) * np.maximum(1 - sizes * smear, 0))
    best = np.argmax(spacings * strengths)
    return (
        (spacings[best] * math.exp(-max(growth, 0)), strengths[best])
        if strengths[best] > 1e-12
        else SMOOTH
    )
