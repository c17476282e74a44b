"""A law whose density is dear to compute, kept as a polynomial on each of its panels.

Two kinds of claim need it: one that is discounted from a uniform time, and one that is drawn from
the pooled claims of many risks.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from renewalsum.model import Law
from renewalsum.model._base import (
    NODES,
    SMALLEST,
    Array,
    Curve,
    Indices,
    composite,
    finite,
    real,
    to_legendre,
)
from renewalsum.numeric._evaluate import EPSILON

_SMOOTH = 1e-13
"""The share of a panel's mass that its last terms may hold. The terms left out are smaller."""
_UNSEEN_BELOW = 1e-20
"""Below the median, a misfit of this share of all the mass is lost in rounding."""
_GAIN, _NOISY = 5, 1e-9
"""A small misfit that halving does not shrink so many times is the density's own rounding."""
_MASS_ROUNDING = 1e-13
_MOST_PANELS, _MOST_HALVINGS = 20_000, 45


class Fitted(NamedTuple):
    edges: Array
    series: Array
    """Panels by degrees: of the density times the panel's width, so the first is its mass."""
    misfit: float
    """An estimate of the mass that the polynomials misplace."""


def fitted(
    density: Curve,
    edges: Array,
    floor: float,
    mass_between: Callable[[Array, Array], Array] | None = None,
) -> Fitted:
    """Halves each panel until a polynomial follows the density, as far as its rounding allows.

    The upper tail keeps its relative accuracy down to masses of `floor`. With `mass_between`, a
    panel must also hold that mass, so that a spike between its nodes is found.
    """
    left, right, kept = edges[:-1], edges[1:], list[Array]()
    middle, total, before = math.nan, math.nan, np.full(len(left), math.inf)
    for depth in range(_MOST_HALVINGS + 1):
        width, nodes = right - left, composite(np.column_stack([left, right]))[0][:, 0]
        with np.errstate(all="ignore"):
            series = finite(density(nodes)) * width[:, None] @ to_legendre(NODES)
        masses, missed = np.abs(series[:, 0]), np.abs(series[:, -2:]).max(axis=1)
        if not depth:
            total = masses.sum()
            middle = left[np.searchsorted(np.cumsum(masses), total / 2)]
        rounding = 8 * EPSILON * right / width * (1 - np.log(masses + SMALLEST))
        allowed = masses * (_SMOOTH + rounding)
        allowed += np.where(left < middle, _UNSEEN_BELOW * total, floor)
        if mass_between is not None:
            lost = np.abs(mass_between(left, right) - masses)
            missed = np.where(lost > _MASS_ROUNDING, np.maximum(lost, missed), missed)
        stalled = (missed > before / _GAIN) & (
            missed < _NOISY * masses + _SMOOTH * total * (left < middle)
        )
        rough = (missed > allowed) & ~stalled & (depth < _MOST_HALVINGS)
        rough &= sum(map(len, kept)) + 2 * len(left) < _MOST_PANELS
        # A panel that has passed errs by far less than its last terms, which have both signs.
        misfit = np.where(missed > allowed, missed, missed / NODES)
        kept.append(np.column_stack([left, misfit, series])[~rough])
        before = np.tile(missed[rough], 2)
        halves = (left + width / 2)[rough]
        left, right = np.append(left[rough], halves), np.append(halves, right[rough])
        if not left.size:
            break
    rows = np.vstack(kept)
    rows = rows[np.argsort(rows[:, 0])]
    return Fitted(np.append(rows[:, 0], edges[-1]), rows[:, 2:], float(rows[:, 1].sum()))


def _summed(series: Array, panel: Indices, place: Array) -> Array:
    """Legendre series, as degrees by panels, by Clenshaw's rule. It makes few copies of a long array."""
    later, last, term = np.zeros((3, np.size(place)))
    panel, x = np.ravel(panel), np.ravel(place)
    for degree, coefficients in reversed(list(enumerate(series))):
        last *= -(degree + 1) / (degree + 2)
        np.multiply(later, x, out=term)
        term *= (2 * degree + 1) / (degree + 1)
        last += term
        last += coefficients.take(panel, out=term, mode="clip")
        later, last = last, later
    return later.reshape(np.shape(place))


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Law):
    """Its quantiles are rough, since they serve only to place windows."""

    table: Fitted
    atoms: tuple[Array, Array]
    ends: tuple[float, float]
    mgf_limit: float
    tail_index: float
    corners: tuple[float, ...] = ()

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return "the claims"

    def _normalise(self) -> None:
        """The laws that it is made from were checked."""

    @property
    def _support(self) -> tuple[float, float]:
        return self.ends

    @property
    def _atoms(self) -> tuple[Array, Array]:
        return self.atoms

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(sorted({*self.corners, *super()._corners}))

    @property
    def _decay_rates(self) -> tuple[float, ...]:
        return (self.mgf_limit,) if self.mgf_limit < math.inf else ()

    @property
    def _tail_index(self) -> float:
        return self.tail_index

    @cached_property
    def _edges(self) -> Array:
        return self.table.edges

    @cached_property
    def _power_tail(self) -> None:
        return None

    def _located(self, x: Array) -> tuple[Indices, Array]:
        """The panel of each amount, and its place there from -1 to 1."""
        edges = self.table.edges
        panel = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(edges) - 2)
        left, right = edges[panel], edges[panel + 1]
        return panel, 2 * (np.clip(x, left, right) - left) / (right - left) - 1

    def _pdf(self, x: Array) -> Array:
        (edges, series, _), (panel, place) = self.table, self._located(x)
        heights = _summed(series.T, panel, place) / np.diff(edges)[panel]
        return np.where((x < edges[0]) | (x > edges[-1]), 0.0, np.maximum(heights, 0))

    @cached_property
    def _to_the_right(self) -> Array:
        """Degrees by panels: the continuous mass beyond a place."""
        masses = self.table.series[:, 0]
        found = legendre.legint(self.table.series.T, lbnd=1, scl=-0.5)
        found[0, :-1] += np.cumsum(masses[:0:-1])[::-1]
        return np.asarray(found, dtype=float)

    def _sf(self, x: Array) -> Array:
        (points, masses), (panel, place) = self.atoms, self._located(x)
        smooth = _summed(self._to_the_right, panel, place)
        later = np.append(np.cumsum(masses[::-1])[::-1], 0.0)[np.searchsorted(points, x, "right")]
        return np.clip(np.where(x < self.table.edges[-1], smooth, 0.0) + later, 0, 1).astype(float)

    def _cdf(self, x: Array) -> Array:
        return np.where(x > 0, 1 - self._sf(x), self._atoms_up_to(x))

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        x = np.union1d(np.append(composite(self.table.edges, 4)[0], self._edges), self.atoms[0])
        return x, np.maximum.accumulate(-np.log(self._sf(x) + SMALLEST))

    def _isf(self, q: Array) -> Array:
        x, logs = self._tails
        return np.interp(-np.log(q), logs, x)

    def _weighted(self, edges: Array, count: int) -> tuple[Array, Array]:
        nodes, weights = composite(edges, count)
        return nodes, weights * self._pdf(nodes)


def misfit_of(law: Law) -> float:
    return law.table.misfit if isinstance(law, Tabulated) else 0.0


def discounted(law: Law, growth: float) -> Tabulated:
    """The law of X exp(-growth U) for a uniform U. Its density is P(y < X <= y e^growth) / growth y."""
    points, factor = law._atoms[0], math.exp(-growth)
    low, high = sorted([1, 1 / factor])
    with np.errstate(over="ignore"):
        edges = np.union1d(law._edges, points)
        edges = np.union1d(edges, edges * factor)
    edges = edges[edges < 1 / SMALLEST]
    # The factor 1 / y needs panels of an octave at most.
    inner = edges[edges > 0]
    wide = np.flatnonzero(inner[1:] / 2.01 > inner[:-1])
    ladders = [np.exp2(np.arange(*np.log2(inner[n : n + 2]))[1:]) for n in wide]

    def density(y: Array) -> Array:
        return law._between(y * low, y * high) / (abs(growth) * y)

    least = SMALLEST if law._mgf_limit else _UNSEEN_BELOW**2
    table = fitted(density, np.unique(np.concatenate([edges, *ladders])), least)
    none, (first, last) = law._zero, law._support
    atoms = np.array([[0.0], [none]]) if none else np.empty((2, 0))
    return Tabulated(
        table,
        (atoms[0], atoms[1]),
        (first / high, last / low),
        law._mgf_limit * low,
        real(law._tail_index),
    )
