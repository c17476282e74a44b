"""A claim's transform along a line, as a function of the discount factor."""

from __future__ import annotations

import math

import numpy as np

from renewalsum.model import Law
from renewalsum.model._base import (
    Array,
    Complexes,
    Indices,
    gauss,
    legendre_basis,
    real_product,
    to_legendre,
)
from renewalsum.numeric._renewal import NODES, PLACES, TO_SERIES, Pair, in_pieces, paired

from .fourier import RADIANS, Line, Work, gains_of, power_series
from .law_gains import last_amount, law_gain, plain_rule, shared_rule, smooth_rule

_MOST_ENTRIES = 2**22
_MOST_DEGREES = 16
_SMOOTH = 1e-13
"""A series whose next term would be this small follows the transform to full precision."""
_PANELS_AT_ONCE = 2**14
_FADED = 0.1
"""Above this discount factor, a power series is not worth trying."""
_UNSEEN = 1e-13
"""Claims that are this much rarer than one that fills the period do not show beside it."""
_MILD, _MANY_POINTS = 0.5, 24
"""A formula is interpolated over at most so many e-folds of discount, and for so many points."""
_ALIASED = 0.25
"""For a kink, the error of a Gauss rule is below this share of the last terms of the series."""
_NEAR_ONE = math.e**2
"""With the real point within this factor of 1, a transform loses no digit as 1 plus its gain."""
_ROUNDING = 1e-14
"""What rounding leaves in the last terms of a series, beside the first."""


def _projected_atoms(
    law: Law, line: Line, start: float, growth: float, count: int, work: Work
) -> Complexes:
    """The Legendre coefficients of the atoms' gain, as the discount falls by exp(-growth).

    An atom's transform oscillates in time without decaying. Its projection is as good as the
    function itself, since it is only ever integrated against the smooth law of the arrival times.
    """
    points, masses = law._atoms
    seen = points * start * min(math.exp(-growth), 1) < line.reach
    sweep = points[seen] * start * abs(growth) * max(math.exp(-growth), 1) * line.furthest
    panels = np.ceil((sweep + count) / RADIANS).astype(int)
    owner = np.repeat(np.arange(len(panels)), panels)
    position = np.arange(len(owner)) - np.repeat(np.cumsum(panels) - panels, panels)
    found: Complexes = np.zeros((count, line.stop - line.first), dtype=complex)
    nodes, weights = gauss(16)
    for first in range(0, len(owner), _PANELS_AT_ONCE):
        part = slice(first, first + _PANELS_AT_ONCE)
        each, size = owner[part, None], panels[owner[part], None]
        shares = (position[part, None] + nodes) / size
        basis = (2.0 * np.arange(count) + 1) * legendre_basis(2 * shares.ravel() - 1, count)
        basis *= (masses[seen][each] * weights / size).reshape(-1, 1)
        amounts: Array = points[seen][each] * start * np.exp(-growth * shares)
        found += gains_of(amounts.ravel(), np.asarray(basis, dtype=float), line, work)
    found[0] -= masses[~seen].sum()
    return found


def _projected_density(
    law: Law, line: Line, start: float, growth: float, count: int, work: Work
) -> Complexes:
    """The same for the continuous part, which is smooth enough in time to be interpolated."""
    discounts = start * np.exp(-growth * gauss(count)[0])
    if discounts.max() < _FADED and (series := _by_moments(law, line, discounts)) is not None:
        return to_legendre(count).T @ series
    if shared := shared_rule(law, line, discounts):
        return gains_of(shared.amounts, shared.weights @ to_legendre(count), line, work)
    gains = []
    for discount in discounts:
        amounts, weights, rest = smooth_rule(law, line, work, discount)
        gains.append(gains_of(amounts * discount, weights[:, None], line, work)[0] + rest)
    return to_legendre(count).T @ np.array(gains)


def _aliased(series: Complexes) -> Complexes:
    """The likely error of the mean over each piece of time, from the last terms of its series.

    A jump of the density moves with the discount, and the nodes see it at a few places only. The
    terms then fall slowly, and leaving out the last ones would not show what the first one lacks.
    """
    sizes = np.abs(series[:, -3:]).max(axis=(0, 2)) + 1e-300
    last = series[:, -1] + (series[:, -2] if series.shape[1] > 3 else 0)
    return last * (_ALIASED * min(sizes[-1] / sizes[0], 1) ** 2)


def _by_moments(law: Law, line: Line, discounts: Array) -> Complexes | None:
    """The gains as power series, if next to no claim is large enough to turn a wave any more."""
    scaled = line.scaled(largest := float(discounts.max()))
    cuts = np.array([1 / scaled.furthest])
    amounts, weights, _ = plain_rule(law, scaled, cuts, last_amount(law, line, largest))
    near = amounts * scaled.furthest <= 1
    left_out = weights[~near] @ np.exp(-min(scaled.damping, 0) * amounts[~near])
    if not left_out <= _UNSEEN * law.sf(line.period):
        return None
    shares = amounts[near] * scaled.furthest
    points = np.outer(discounts / largest, -line.points / line.furthest)
    return power_series(shares, weights[near, None], points.ravel()).reshape(points.shape)


def _first_degrees(growth: float, has_atoms: bool) -> int:
    """How many Legendre polynomials a discount that falls by exp(-growth) is likely to need."""
    if abs(growth) < 1e-5:
        return 3
    return 8 if abs(growth) < (1e-3 if has_atoms else 0.2) else _MOST_DEGREES


class ClaimLine:
    """E exp(-s * discount * X) on a line.

    Without a formula, it is a polynomial in time on each of a few pieces. `rough` says that those
    polynomials do not follow it to full precision.
    """

    def __init__(
        self,
        law: Law,
        line: Line,
        growth: float,
        work: Work,
        discounts: Array | None,
        pieces: int,
        settle: bool = True,
    ) -> None:
        """The discount factors run from 1 to exp(-growth), or take only the given values.

        With `settle`, the polynomials are refined while that is cheap.
        """
        self._law, self._line, self._growth, self._work = law, line, growth, work
        self._points, self.rough = line.points, False
        self._series: Complexes | None = None
        self._aliased: Complexes | None = None
        self._listed = np.ones(1) if growth == 0 else discounts
        has_atoms = law._atoms[0].size > 0
        if not has_atoms and law._log_laplace(self._points[:1]) is not None:
            self._interpolate_formula()
            return
        count = _first_degrees(growth, has_atoms)
        if (
            self._listed is not None
            and not has_atoms
            and len(self._listed) > 2 * count * pieces > 0
        ):
            self._project(
                pieces, count
            )  # which is cheaper than a transform at each, if it is exact
            if not self.rough:
                self._listed = None
                return
        if self._listed is not None:
            self._listed, self.rough = np.sort(self._listed), False
            self._series = np.array([law_gain(law, line.scaled(x), work) for x in self._listed])
            return
        self._project(pieces, count)
        settle &= not line.is_rough
        while self.rough and settle and not line.first and pieces < 4 * math.ceil(abs(growth)):
            if 2 * pieces * count * len(self._points) > _MOST_ENTRIES:
                break
            pieces *= 2 if count == _MOST_DEGREES else 1
            self._project(pieces, count := _MOST_DEGREES)

    def _interpolate_formula(self) -> None:
        """A polynomial costs far less than a formula at each time, so it serves if it is as exact."""
        if (
            self._listed is not None
            or abs(self._growth) > _MILD
            or len(self._points) < _MANY_POINTS
        ):
            return
        discounts = np.exp(-self._growth * PLACES)
        gains = self._law._laplace_gain(
            np.outer(discounts, np.append(self._line.damping, self._points))
        )
        at_real_point, gains = 1 + gains[:, 0].real, gains[:, 1:]
        if not 1 / _NEAR_ONE < at_real_point.min() <= at_real_point.max() < _NEAR_ONE:
            return
        # The series is of the change in time, so that its rounding is small beside the gain.
        series = real_product(TO_SERIES, gains - gains[NODES // 2])
        series[0] += gains[NODES // 2]
        if (np.abs(series[-1]) + np.abs(series[-2]) <= _ROUNDING * np.abs(series[0])).all():
            self._series = np.asarray(series[None], dtype=complex)

    def _project(self, pieces: int, count: int) -> None:
        law, step = self._law, self._growth / pieces
        self._series = np.zeros((pieces, count, len(self._points)), dtype=complex)
        starts, aliased = np.exp(-step * np.arange(pieces)), None
        if law._edges.size:
            for series, start in zip(self._series, starts, strict=True):
                series += _projected_density(law, self._line, start, step, count, self._work)
            aliased = _aliased(self._series)
        if law._atoms[0].size:
            for series, start in zip(self._series, starts, strict=True):
                series += _projected_atoms(law, self._line, start, step, count, self._work)
        sizes = np.abs(self._series).max(axis=(0, 2)) + 1e-300
        # The coefficients fall fast, so the first one left out is well below the last one kept.
        self.rough = sizes[-1] * min(sizes[-1] / sizes[-3], 1) ** 0.5 > _SMOOTH * sizes.max()
        self._aliased = aliased if self.rough else None

    def pair(self, discounts: Array, cases: Indices | slice, coarse: bool = False) -> Pair:
        """With `coarse`, the highest degrees are left out, which shows how much they matter."""
        if self._series is None:
            return paired(
                np.asarray(self._law._log_laplace(np.outer(discounts, self._points[cases])))
            )
        gain = self.gain(discounts, coarse, cases)
        return 1 + gain, gain

    def gain(
        self, discounts: Array, coarse: bool = False, cases: Indices | slice = slice(None)
    ) -> Complexes:
        """The transform less 1."""
        if self._series is None:
            return np.asarray(self._law._laplace_gain(np.outer(discounts, self._points[cases])))
        if self._listed is not None:
            index = np.searchsorted(self._listed, discounts * (1 - 1e-14))
            return self._series[:, cases][np.minimum(index, len(self._listed) - 1)]
        count = self._series.shape[1]
        series = self._series[:, : count - coarse * (count // 3), cases]
        if coarse and self._aliased is not None:
            series = series.copy()
            series[:, 0] += self._aliased[:, cases]
        return np.asarray(in_pieces(series, -np.log(discounts) / self._growth), dtype=complex)
