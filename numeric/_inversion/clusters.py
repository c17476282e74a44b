"""The law within a narrow cluster, from the moments of its shape.

The density on [-1, 1] is (1 - u**2)**m times a series of Jacobi polynomials. One claim makes a
flat shape, for m = 0, and many make a bell, for a large m. The last terms show the error.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Indices

from .atoms import MOMENTS, Atoms

_EXPONENTS = np.unique(np.append(0, np.floor(1.2 ** np.arange(34))))
"""The values of m. The last suits some 300 claims, and SciPy's rules overflow soon after it."""
_DEGREES = np.arange(MOMENTS)
_LAST_TERMS, _SAFETY = 4, 2.0
"""Of a shape with a jump, these terms times this factor are still as large as the error."""


class _Basis(NamedTuple):
    from_moments: Array
    """Takes E[U**k] / k! to the coefficients of the series."""
    reach: Array
    """The most that each term adds to the cdf."""


def _normaliser(m: Array | float) -> Array:
    return special.beta(0.5, m + 1)


def _terms(u: Array, m: Array | float, order: int) -> Array:
    """Each term of the density, integrated `order` times from -1: points by degrees."""
    u, m = u[:, None], np.reshape(m, (-1, 1))
    degrees, lifted = _DEGREES[order:], m + order
    found = special.eval_jacobi(degrees - order, lifted, lifted, u) * (1 - u**2) ** lifted
    found /= (-2.0) ** order * special.poch(degrees - order + 1, order) * _normaliser(m)
    if order == 0:
        return found
    cdf = special.betainc(m + 1, m + 1, (1 + u) / 2)
    if order == 1:
        return np.hstack([cdf, found])
    flat = u * cdf + (1 - u**2) ** (m + 1) / (2 * (m + 1) * _normaliser(m))
    sloping = -special.betainc(m + 2, m + 2, (1 + u) / 2) * (m + 1) / (2 * m + 3)
    return np.hstack([flat, sloping, found])


@cache
def _rule(count: int, m: float) -> tuple[Array, Array]:
    """Gauss nodes, and the weight of each polynomial at each of them: degrees by nodes."""
    nodes, weights = special.roots_jacobi(count, m, m)
    return nodes, special.eval_jacobi(_DEGREES[:, None], m, m, nodes) * weights / weights.sum()


@cache
def _basis(m: float) -> _Basis:
    powers = np.zeros((MOMENTS, MOMENTS))
    powers[0, 0], powers[1, 1] = 1, m + 1
    for k in range(2, MOMENTS):
        powers[1:, k] = (2 * k + 2 * m - 1) * powers[:-1, k - 1]
        powers[:, k] = (powers[:, k] - (k + m - 1) * powers[:, k - 2]) * (k + m) / (k * (k + 2 * m))
    nodes, weights = _rule(MOMENTS, m)
    norms = (weights * special.eval_jacobi(_DEGREES[:, None], m, m, nodes)).sum(axis=1)
    reach = np.abs(_terms(np.linspace(0, 0.5, 40) / np.sqrt(1 + m / 4), m, 1)).max(axis=0)
    return _Basis(powers * special.factorial(_DEGREES)[:, None] / norms, reach)


class Clusters:
    """Atoms of positive radius, each with the series for its shape."""

    def __init__(self, atoms: Atoms) -> None:
        self.points, self.radii, self.masses = atoms.points, atoms.radii, atoms.masses
        self.means = atoms.points + atoms.radii * atoms.moments[:, 1] / atoms.masses
        flat = _basis(0.0)
        self._series = atoms.moments @ flat.from_moments
        self._exponents = np.zeros(len(atoms))
        misfit = _misfit(self._series, flat)
        # The weight must be somewhat wider than the shape, or the series diverges.
        matched = 0.9 * (atoms.masses / np.maximum(2 * atoms.moments[:, 2], 1e-30) - 3) / 2
        bells = _EXPONENTS[np.searchsorted(_EXPONENTS[1:], matched, side="right")]
        for m in np.unique(bells[bells > 0]):
            rows = np.flatnonzero(bells == m)
            series = atoms.moments[rows] @ _basis(m).from_moments
            own = _misfit(series, _basis(m))
            better = own < misfit[rows]
            rows = rows[better]
            self._series[rows], self._exponents[rows], misfit[rows] = series[better], m, own[better]
        self.unshaped = np.maximum(atoms.masses - atoms.shaped, 0)
        self.doubts = np.minimum(misfit + self.unshaped, atoms.masses)
        """The error of the cdf inside each cluster."""
        useless = misfit > atoms.masses
        self._series[useless, 2:] = 0

    def integral(self, rows: Indices, x: Array, order: int) -> Array:
        """The density of some clusters, integrated `order` times, at one amount inside each."""
        u = np.clip((x - self.points[rows]) / self.radii[rows], -1, 1)
        terms = _terms(u, self._exponents[rows], order)
        return (terms * self._series[rows]).sum(axis=1) * self.radii[rows] ** (order - 1.0)

    def nodes(self, count: int) -> Iterator[tuple[Array, Array]]:
        """Amounts and weights that stand for the clusters under a smooth function."""
        for m in np.unique(self._exponents):
            rows, (nodes, weights) = self._exponents == m, _rule(count, m)
            amounts = self.points[rows, None] + self.radii[rows, None] * nodes
            yield amounts.ravel(), (self._series[rows, :count] @ weights[:count]).ravel()


def _misfit(series: Array, basis: _Basis) -> Array:
    return _SAFETY * np.abs(series[:, -_LAST_TERMS:]) @ basis.reach[-_LAST_TERMS:]
