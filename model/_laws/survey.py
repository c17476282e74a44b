"""Finds where the mass of an unknown law lies: its jumps, its corners, and panels between them.

The density is tried first. If it does not integrate to one, the cdf shows what it missed, and if
the two cannot be reconciled, the density is rebuilt from the cdf.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from renewalsum.model._base import (
    EPSILON,
    MASS_ROUNDING,
    MOST_PANELS,
    NARROWEST,
    NODES,
    SMALLEST,
    Array,
    Curve,
    Mask,
    bisected,
    composite,
    panel_integrals,
    smooth_panels,
    to_legendre,
)

from .panels import FAINTEST, PowerTail, RunningIntegral, first_edges, octaves

_WHOLE = 1e-12
"""A density whose integral is this close to 1 has hidden nothing that matters."""
_CDF_NOISE = 4e-15
"""What the rounding of a cdf leaves in the Legendre terms of its interpolant."""
_LEAST_JUMP = 1e-12
_WIDENING = 1000
"""A jump keeps its mass in a window this many times narrower. A pole of the density does not."""
_NARROW = 1e-9
"""Bisection comes down to this relative width only beside a corner, a pole or a jump."""
_MOST_IN_POLE = 1e-4
"""Without a cdf, the mass that is missing beside a pole is put there, if it is below this."""
_SUBDIVISIONS = 1, 64
"""Of each octave, in the first search for the mass of a bare density and in the second."""


class Survey(NamedTuple):
    density: Curve
    edges: Array
    masses: Array
    """Of the continuous part, on each panel."""
    atoms: tuple[Array, Array]
    corners: Array
    beyond: PowerTail | None
    tail_rounding: float = 0.0


@dataclass(frozen=True)
class Chances:
    """The cdf and the survival function of a law, less the jumps that have been found in them."""

    cdf: Curve
    sf: Curve
    points: Array
    masses: Array

    def _continuous(self, x: Array) -> tuple[Array, Array]:
        # A user's cdf may take either value at its jump, so it is asked a little to one side.
        passed = np.searchsorted(self.points, x, side="right")
        margin = 3 * NARROWEST * self.points
        lowest = np.append(0.0, self.points + margin + SMALLEST)[passed]
        x = np.clip(x, lowest, np.append(self.points - margin, np.inf)[passed])
        below = np.append(0.0, np.cumsum(self.masses))[passed]
        above = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)[passed]
        return self.cdf(x) - below, self.sf(x) - above

    def rising(self, x: Array, anchor: Array) -> Array:
        """The continuous cdf, less its total wherever `anchor` is in the upper half."""
        heads, tails = self._continuous(x)
        return np.where(np.less(*self._continuous(anchor)), heads, -tails)

    def between(self, left: Array, right: Array) -> Array:
        return self.rising(right, left) - self.rising(left, left)

    def with_jumps(self, edges: Array) -> Chances:
        """The same, with the jumps that lie at the ends or in the narrowest panels."""
        low, high = edges[0], edges[-1]
        narrowest = np.diff(edges) <= 2 * NARROWEST * edges[1:]
        left = np.append(edges[:-1][narrowest], [low, high * (1 - NARROWEST)])
        right = np.append(edges[1:][narrowest], [low * (1 + NARROWEST) + SMALLEST, high])
        reach = _WIDENING * (right - left)
        inner = self.between(left, right)
        around = self.between(np.maximum(left - reach, 0), right + reach) - inner
        found = {}
        for n in np.flatnonzero((inner > _LEAST_JUMP) & (around < inner / _WIDENING)):
            ends = [x for x in (low, high) if abs(x - right[n]) <= 4 * (right[n] - left[n])]
            point = ends[0] if ends else _shortest(left[n], right[n])
            found[point] = inner[n] - around[n] / (2 * _WIDENING)
        points = sorted(found)
        return Chances(self.cdf, self.sf, np.array(points), np.array([found[x] for x in points]))


def _shortest(left: float, right: float) -> float:
    """The number that a user would have typed, between two that are close together."""
    slack = 2 * EPSILON * right
    candidates = (float(f"{(left + right) / 2:.{digits}g}") for digits in range(1, 17))
    return next((x for x in candidates if left - slack <= x <= right + slack), right)


def ladder_within(low: float, high: float, marks: Array, steps: int = 1) -> Array:
    """Points whose distance from `low` doubles after that many steps."""
    distances = octaves(low * NARROWEST, high - low, marks - low)
    points = low + (distances[:, None] * 2.0 ** (np.arange(steps) / steps)).ravel()
    return points[points < high]


def _density_corners(density: Curve, edges: Array) -> Array:
    """The points at which the density jumps, each of which has left a run of narrow panels."""
    narrow = np.concatenate([[False], np.diff(edges) < _NARROW * edges[1:], [False]])
    left, right = edges[np.flatnonzero(np.diff(narrow))].reshape(-1, 2).T
    inside = (left > edges[0]) & (right < edges[-1])
    # A jump that lies on an edge has needed no bisection.
    lone = edges[1:-1][~(narrow[1:-2] | narrow[2:-1])]
    sides = lone * (1 - 10 * NARROWEST), lone * (1 + 10 * NARROWEST)
    before, after = map(density, sides)
    stepped = np.abs(after - before) > (after + before) / _WIDENING
    left, right = (
        np.append(left[inside], sides[0][stepped]),
        np.append(right[inside], sides[1][stepped]),
    )
    before, after = density(left), density(right)
    while np.any(right - left > 2 * EPSILON * right):
        middle = left + (right - left) / 2
        heights = density(middle)
        passed = np.abs(heights - after) < np.abs(heights - before)
        left, right = np.where(passed, left, middle), np.where(passed, middle, right)
    jumps = np.maximum(before, after) * right > _LEAST_JUMP
    return np.array([_shortest(*x) for x in zip(left[jumps], right[jumps], strict=True)])


def _by_density(
    density: Curve, ladder: Array, marks: Array, chances: Chances | None, most: int
) -> Survey:
    """Panels that follow the density, and that also agree with `chances` if those are given."""
    heights = density(ladder)
    below = np.cumsum(np.nan_to_num(heights, posinf=1.0) * (ladder - marks.min()))
    first = first_edges(ladder, below, heights > SMALLEST, marks)

    def panels(corners: Array) -> Array:
        def local_mass(x: Array) -> Array:
            return np.minimum(x * density(x), 1.0)

        edges = np.unique(np.append(first, corners))
        corner = corners[corners > edges[0]].min(initial=math.inf)
        return smooth_panels(
            density,
            local_mass,
            edges,
            corner,
            chances.between if chances else None,
            most + len(edges),
        )

    atoms = (np.empty(0), np.empty(0)) if chances is None else (chances.points, chances.masses)
    if len(first) < 2:
        return Survey(density, first, np.empty(0), atoms, np.empty(0), None)
    edges = panels(atoms[0])
    corners = _density_corners(density, edges)
    if corners.size:
        edges = panels(np.append(corners, atoms[0]))
    masses = panel_integrals(density, edges[:-1], edges[1:])
    return Survey(density, edges, masses, atoms, corners, None)


def _with_tail(survey: Survey, high: float) -> Survey:
    if high < math.inf or survey.tail_rounding or not survey.masses.size:
        return survey
    middle = np.searchsorted(np.cumsum(survey.masses), survey.masses.sum() / 2)
    return survey._replace(
        beyond=PowerTail.of(survey.density, survey.edges, survey.edges[middle + 1])
    )


def missing_mass(survey: Survey) -> float:
    beyond = float(survey.beyond.above(survey.edges[-1])) if survey.beyond else 0.0
    return float(1 - survey.masses.sum() - survey.atoms[1].sum() - beyond)


def survey_density(density: Curve, low: float, high: float, marks: Array, most: int) -> Survey:
    """For a law that is known by its density alone. It may still miss mass."""
    marks = np.append(marks, [low, high])
    for steps in _SUBDIVISIONS:
        ladder = ladder_within(low, high, marks, steps)
        survey = _with_tail(_by_density(density, ladder, marks, None, most), high)
        missing = missing_mass(survey)
        if abs(missing) <= _MOST_IN_POLE:
            break
    if survey.masses.size and _WHOLE < abs(missing) <= _MOST_IN_POLE:
        narrowest = np.diff(survey.edges) <= 2 * NARROWEST * survey.edges[1:]
        in_poles = survey.masses * (narrowest | (survey.edges[:-1] == 0))
        if in_poles.sum() > abs(missing):
            return survey._replace(masses=survey.masses + missing * in_poles / in_poles.sum())
    return survey


def survey_both(
    density: Curve,
    chances: Chances,
    low: float,
    high: float,
    marks: Callable[[bool], Array],
    most: int,
) -> Survey:
    """For a law with a density and a cdf. `marks` gives quantiles, if cheap or if they must be."""
    quick = np.append(marks(False), [low, high])
    survey = _with_tail(
        _by_density(density, ladder_within(low, high, quick), quick, None, most), high
    )
    if abs(missing_mass(survey)) <= _WHOLE:
        return survey
    sure = np.append(marks(True), [low, high])
    if len(survey.edges) >= most:  # the density is noisy, as a numerical derivative is
        return survey_cdf(chances, low, high, sure)
    ladder = ladder_within(low, high, sure)
    survey = _by_density(density, ladder, sure, chances, most)
    if (jumping := chances.with_jumps(survey.edges)).points.size:
        chances, survey = jumping, _by_density(density, ladder, sure, jumping, most)
    left, right = survey.edges[:-1], survey.edges[1:]
    masses = chances.between(left, right)
    missed = np.abs(masses - survey.masses)
    away_from_poles = (right - left > math.sqrt(_NARROW) * right) & (left > 0)
    if missed[away_from_poles].sum() > _NARROW:
        return survey_cdf(
            Chances(chances.cdf, chances.sf, np.empty(0), np.empty(0)), low, high, sure
        )
    masses = np.where(missed > MASS_ROUNDING / 10, np.maximum(masses, 0), survey.masses)
    return _with_tail(survey._replace(masses=masses), high)


def only_complement(tails: Array) -> bool:
    """Whether small tail probabilities were computed as 1 - cdf: then all are multiples of 2**-53."""
    small = tails[(tails > 0) & (tails < 1 / _WIDENING)]
    return not (small * 2.0**53 % 1).any()


def survey_cdf(chances: Chances, low: float, high: float, marks: Array) -> Survey:
    """For a law that is known by its cdf. The density is the slope of polynomials through it."""
    marks = np.append(marks, [low, high])
    ladder = ladder_within(low, high, marks)
    tails = chances.sf(ladder)
    rounding = _CDF_NOISE if high < math.inf or only_complement(tails) else 0.0
    heads = chances.cdf(ladder) - chances.cdf(np.array(low * (1 + NARROWEST) + SMALLEST))
    first = first_edges(ladder, heads * (heads > _CDF_NOISE), tails > SMALLEST, marks)

    def series(left: Array, right: Array) -> Array:
        nodes, _ = composite(np.stack([left, right], axis=-1))
        return chances.rising(nodes[:, 0], left[:, None]) @ to_legendre(NODES)

    def misfit(left: Array, right: Array, shift: float) -> Array:
        """Beyond rounding, in a formula that may subtract as much as `shift` from its argument."""
        terms, mass = series(left, right), chances.between(left, right)
        missed = np.abs(terms[:, -2:]).max(axis=1)
        missed += np.abs(2 * terms[:, 1::2].sum(axis=1) - mass) / NODES
        noise = np.where(terms[:, 0] < 0, rounding, _CDF_NOISE) + FAINTEST
        noise += 10 * _CDF_NOISE * np.abs(terms[:, 0])
        return np.maximum(missed - noise - 4 * EPSILON * mass * (right + shift) / (right - left), 0)

    def is_rough(left: Array, right: Array) -> Mask:
        return misfit(left, right, shift) > 0

    shift, most = 0.0, len(first) + MOST_PANELS // 2
    edges = bisected(first, is_rough, most)
    if len(edges) >= most and high < math.inf:  # noise took the panels that a pole may need
        shift = high
        edges = bisected(first, is_rough, most)
        unresolved = misfit(edges[:-1], edges[1:], shift) @ np.diff(edges) / high
        rounding = max(rounding, NODES * float(unresolved))
    chances = chances.with_jumps(edges)
    if chances.points.size:
        edges = bisected(np.unique(np.append(first, chances.points)), is_rough, MOST_PANELS)
    slopes = legendre.legder(series(edges[:-1], edges[1:]), axis=1) * (2 / np.diff(edges))[:, None]
    density = PiecewisePolynomial(edges, slopes)
    masses = np.maximum(chances.between(edges[:-1], edges[1:]), 0)
    atoms = chances.points, chances.masses
    return _with_tail(Survey(density, edges, masses, atoms, np.empty(0), None, rounding), high)


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """A Legendre series on each panel. It is zero outside them, and never negative."""

    edges: Array
    series: Array

    def __call__(self, x: Array) -> Array:
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.series) - 1)
        local = np.clip(2 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 1, -1, 1)
        heights = legendre.legval(local, np.moveaxis(self.series[panel], -1, 0), tensor=False)
        return np.where((x >= self.edges[0]) & (x <= self.edges[-1]), np.maximum(heights, 0), 0.0)


def running_mass(survey: Survey, finely: bool) -> RunningIntegral:
    """The continuous mass on either side of a point. `finely`, it is accurate in both far tails."""
    edges, masses = survey.edges, survey.masses
    if finely:

        def is_rough(left: Array, right: Array) -> Mask:
            first, second = (panel_integrals(survey.density, left, right, n) for n in (NODES, 11))
            allowed = first * (_WHOLE + 4 * EPSILON * right / (right - left)) + FAINTEST
            return (np.abs(first - second) > allowed) & (first < _NARROW)

        head = ladder_within(edges[0], edges[1], edges)
        head = head[survey.density(head) > 0] if masses[0] < _LEAST_JUMP else head[:0]
        edges = bisected(np.unique(np.append(edges, head)), is_rough, len(edges) + MOST_PANELS // 2)
        whole = np.isin(edges[:-1], survey.edges) & np.isin(edges[1:], survey.edges)
        masses = panel_integrals(survey.density, edges[:-1], edges[1:])
        masses[whole] = survey.masses[np.searchsorted(survey.edges, edges[:-1][whole])]
    if survey.beyond is None:
        return RunningIntegral(survey.density, edges, masses)
    kept = np.count_nonzero(edges <= survey.beyond.start)
    return RunningIntegral(
        survey.density, edges[:kept], masses[: kept - 1], survey.beyond.integral().value
    )
