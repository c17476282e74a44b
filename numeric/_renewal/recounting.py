"""Gaps that are all atoms, on no lattice: the claims that a mesh puts on the wrong side of the horizon.

Polynomials blur each sum of gaps, so they miscount those that fall beside the horizon, and a mesh
that is a hundred times finer is only ten times better. But the chance that claim n is in time can
be counted exactly while the sums are few, and later sums are so many that their errors cancel.

What a mesh misses of claim n is then added back as one claim on the horizon, after n - 1 at uniform
times. That is exact without interest. The rest is an error that is stated.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from renewalsum.model import Law
from renewalsum.model._base import Array, Indices

from .panels import SLACK, Recount

_TICKS = 2**52
"""To the horizon. Sums of whole ticks are exact, so the same gaps in any order make one atom."""
_MOST_SUMS, _MOST_GAPS = 400_000, 200
"""Sums that are formed in all, and the gaps in one. Two such lists then meet in the middle."""
_MOST_CLAIMS = 5000
"""Among more, a miscount of one is far below six digits."""
_ROUNDING = 1e-14
_GUIDES = 3
"""The last so many miscounts that are known give the size of the next."""


class _Sums(NamedTuple):
    ticks: Indices
    masses: Array

    @classmethod
    def of(cls, law: Law, horizon: float) -> _Sums:
        points, masses = law._atoms
        kept = points <= horizon * SLACK
        return cls(np.rint(points[kept] / horizon * _TICKS).astype(np.int64), masses[kept])

    def plus(self, other: _Sums) -> _Sums:
        ticks, masses = np.add.outer(other.ticks, self.ticks), np.outer(other.masses, self.masses)
        kept = ticks <= int(_TICKS * SLACK)
        distinct, places = np.unique(ticks[kept], return_inverse=True)
        return _Sums(distinct, np.bincount(places, masses[kept], len(distinct)).astype(float))

    def in_time_with(self, other: _Sums) -> float:
        reached = np.searchsorted(other.ticks, int(_TICKS * SLACK) - self.ticks, side="right")
        return float(self.masses @ np.append(0.0, np.cumsum(other.masses))[reached])


def _ladder(first: _Sums, gaps: _Sums) -> list[_Sums]:
    """`first`, and it with one more gap at a time."""
    found, formed = [first], 0
    while len(found) < _MOST_GAPS and found[-1].ticks.size:
        if (formed := formed + len(found[-1].ticks) * len(gaps.ticks)) > _MOST_SUMS:
            break
        found.append(found[-1].plus(gaps))
    return found


@lru_cache(maxsize=64)
def in_time(gaps: Law, wait: Law, horizon: float) -> Array:
    """The chance that each of the first few claims comes by the horizon."""
    each = _Sums.of(gaps, horizon)
    later = _ladder(each, each)
    earlier = later if wait is gaps else _ladder(_Sums.of(wait, horizon), each)
    chances = [x.masses.sum() for x in earlier]
    return np.array(chances + [earlier[-1].in_time_with(x) for x in later])


def recount(exact: Array, blocks: Array, first: Array, gaps: Law, horizon: float) -> Recount:
    """From the `exact` chances.

    `blocks[lag]` sends a panel's claims to their successors, and `first` is panels by nodes.
    """
    size = fft.next_fast_len(len(blocks) + len(first), real=True)
    onward, masses, found = fft.rfft(blocks, size, axis=0), first[..., None], exact.copy()
    for claim in range(len(found)):
        found[claim] -= masses.sum()
        masses = fft.irfft(onward @ fft.rfft(masses, size, axis=0), size, axis=0)[: len(first)]
    found[np.abs(found) <= _ROUNDING * np.arange(1, len(found) + 1)] = 0
    return Recount(found, _unknown(found, gaps, horizon))


def _unknown(known: Array, gaps: Law, horizon: float) -> Array:
    points, chances = gaps._atoms
    # Claim n has about atoms / n times the sums of the one before, and their errors add in squares.
    fading = min(math.sqrt(len(known) / len(points)), 1.0) ** np.arange(1, _GUIDES + 1)
    last, count = np.abs(known[::-1][:_GUIDES]), round(horizon / float(points @ chances))
    found = np.append(0 * known, last @ fading[: len(last)])
    if not len(found) < count <= _MOST_CLAIMS:
        return found
    # The claims that are counted all come early. A later one may lack its heaviest sum of gaps.
    repeats = count * chances
    ways = special.gammaln(count + 1) - special.gammaln(repeats + 1).sum()
    heaviest = math.exp(ways + special.xlogy(repeats, chances).sum())
    if heaviest < _ROUNDING:
        return found
    return np.concatenate([found, np.zeros(count - len(found) - 1), [heaviest]])
