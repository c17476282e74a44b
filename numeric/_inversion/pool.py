"""Many compound Poisson risks as one, whose claim is drawn from the pool of all their claims.

The densities are added up once, on panels that they share, so each risk costs a few array
operations, and no transform of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from renewalsum.model import Law, Mixture
from renewalsum.model._base import SMALLEST, Array, real
from renewalsum.model._laws import Points

from .atoms import NARROW
from .tabulated import Tabulated, fitted

_LADDER = np.exp2(np.arange(-990.0, 991, 30))
"""Amounts that first show where the claims lie."""
_FAITHFUL = 1e-12
"""A table that misplaces more mass than this, as beside a pole, is not used."""
_FLAT = 1e-6
"""A cdf is straight if it misses doubling over an octave by less than this share."""
_MANY_PARTS = 3
"""A mixture of so many laws is quicker as a table."""
_BELOW, _BEYOND = 1e-17, {True: 1e-100, False: 1e-36}
"""The chances that the panels leave out: below them, and beyond them for a light or a heavy tail."""


class Pool:
    """The claims of several risks, each with the expected number of them."""

    def __init__(self, rates: Sequence[float], laws: Sequence[Law]) -> None:
        self.rates, self.laws = np.array(rates), laws

    @np.errstate(all="ignore")
    def _mixed(self, function: Callable[[Law, Array], Array], x: Array) -> Array:
        found = np.zeros(x.shape)
        for rate, law in zip(self.rates.tolist(), self.laws, strict=True):
            found += rate * function(law, x)
        return found / self.rates.sum()

    def _density(self, x: Array) -> Array:
        return self._mixed(lambda law, y: law._pdf(y), x)

    def _above(self, x: Array) -> Array:
        return self._mixed(lambda law, y: law._sf(y), x)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        pairs = zip(self.rates, (law._atoms for law in self.laws), strict=True)
        parts = [
            np.array([points, rate * masses]) for rate, (points, masses) in pairs if points.size
        ]
        points, masses = np.hstack([np.empty((2, 0)), *parts])
        points, places = np.unique(points, return_inverse=True)
        return points, np.bincount(places, masses, len(points)) / self.rates.sum()

    def _octaves(self, beyond: float) -> Array | None:
        """From below nearly all positive claims to above them, unless no float is that large."""
        below = self._mixed(lambda law, y: law._cdf(y), np.append(0, _LADDER))
        above = self._above(_LADDER)
        if not above[-1] <= beyond:
            return None
        first = max(np.count_nonzero(below[1:] - below[0] <= _BELOW) - 1, 0)
        octaves = np.exp2(
            np.arange(*np.log2(_LADDER[[first, np.argmax(above <= beyond)]]) + [0, 1])
        )
        heads = self._mixed(lambda law, y: law._cdf(y), octaves) - below[0]
        # Where the cdf starts as a straight line, the density needs no finer panels towards zero.
        is_flat = np.append(np.abs(heads[1:] - 2 * heads[:-1]) < _FLAT * heads[1:], False)
        alive, ended = (heads > _BELOW) & ~is_flat, self._above(octaves) <= beyond
        return octaves[max(np.argmax(alive) - 1, 0) : np.argmax(ended) + 1]

    @property
    def is_feasible(self) -> bool:
        """Whether a table can hold the claims."""
        return self._claim is not None

    @property
    def claim(self) -> Law:
        assert self._claim is not None
        return self._claim

    @cached_property
    def _claim(self) -> Law | None:
        points, masses = self._atoms
        if all(law._all_atoms for law in self.laws):
            return Points(tuple(points.tolist()), tuple(masses.tolist()))
        ends = (law._support for law in self.laws if not law._all_atoms)
        if any(low > (1 - NARROW) * high for low, high in ends):  # it is a cluster only on its own
            return None
        limit = min(law._mgf_limit for law in self.laws)
        if (octaves := self._octaves(beyond := _BEYOND[limit > 0])) is None:
            return None
        corners = sorted({x for law in self.laws for x in law._corners})
        edges = np.unique(np.concatenate([[0], octaves, corners]))
        later = np.append(np.cumsum(masses[::-1])[::-1], 0.0)

        def mass_between(left: Array, right: Array) -> Array:
            x, places = np.unique([left, right], return_inverse=True)
            tails = self._above(x) - later[np.searchsorted(points, x, side="right")]
            return -np.diff(tails[places.reshape(2, -1)], axis=0)[0]

        table = fitted(self._density, edges, max(beyond, SMALLEST), mass_between)
        if table.misfit > _FAITHFUL:
            return None
        lows, highs = zip(*(law._support for law in self.laws), strict=True)
        index = min(real(law._tail_index) for law in self.laws)
        return Tabulated(
            table, (points, masses), (min(lows), max(highs)), limit, index, tuple(corners)
        )


@lru_cache(maxsize=64)
def merged(law: Law) -> Law:
    """A mixture of many laws as a single one, unless its transform has a formula."""
    if not isinstance(law, Mixture) or len(law.laws) < _MANY_PARTS or law.free_symbols:
        return law
    if not law._atoms[0].size and law._log_laplace(np.zeros(1)) is not None:
        return law
    pool = Pool(law._floats, [part for _, part in law._parts])
    return pool.claim if pool.is_feasible else law
