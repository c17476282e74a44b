"""One law, and a compound sum."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from renewalsum.model import Compound, Law, Mixture, Poisson
from renewalsum.model._base import NODES, Array, Complexes, Numbers, real
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._renewal import log_laplace, tick

from .atoms import MOMENTS, NARROW, NEGLIGIBLE, Atoms, Search, pooled
from .fourier import Line
from .grain import Grain, Lattice, grain_of
from .law_gains import law_gain
from .pool import Pool, merged
from .random_sums import FEW_LOST, Counts, compounded, counts_from, heaviest_sums, on_lattice
from .source import AtZero, Moments, Source, Support, Transform, Walk
from .tabulated import Tabulated, misfit_of

NEAR_LIMIT = {False: 0.93, True: 0.999}
"""How close to the end of an MGF a tilt may come: as a rule, and for a far tail."""
MOST_FOLDS = 30
"""A transform that is found as 1 plus a gain has no digits left this many e-folds from 1."""
_SHORT_STEP = 1e-3
"""It leaves six digits of a variance, which only sets a scale."""
_FEWER_NODES, _ALL_DIGITS = 13, 1e-13
"""A rule with fewer nodes shows the error of a mean, which must be below this share of it."""
_BEYOND_THE_RULE = 1e3
"""What lies beyond a rule adds at most so many times the share of its last octave to a mean."""
_TILTS = 2 ** -np.arange(0, 12, 0.05)
"""Shares of the most that a tilt could be, at which the end of a compound MGF is looked for."""
_MOST_COUNT_WORK = 4e5
"""For the chances of the numbers of claims at atoms, in rough microseconds."""


def usual_top(law: Law, count: float) -> float:
    """Where a heavy tail is cut: at an amount that one of `count` draws is likely to pass."""
    return law.isf(law._above_zero * min(0.3, 1 / count))


def positive_atoms(law: Law) -> Atoms:
    points, masses = law._atoms
    return Atoms.at(points[points > 0], masses[points > 0])


def _continuous_rule(law: Law) -> tuple[Array, Array]:
    """The nodes that carry weight in the rule of a bounded law, without its atoms."""
    nodes, weights = (x[: len(x) - len(law._atoms[0])] for x in law._rule())
    return nodes[weights > 0], weights[weights > 0]


class SingleSource(Source):
    """One draw of a law, among about `count` terms of a sum."""

    def __init__(self, law: Law, count: float) -> None:
        law = merged(law)
        self._law, self._count, self.claims = law, count, [law]
        self.mgf_limit, self.step, self.support = law._mgf_limit, tick(law), Support(*law._support)
        self.is_discrete, self._is_cluster = law._all_atoms, False
        if self.support.high < math.inf and not self.is_discrete:
            nodes = _continuous_rule(law)[0]
            self._is_cluster = bool(nodes.size and np.ptp(nodes) < NARROW * nodes.max())
        self.has_atoms = bool(np.count_nonzero(law._atoms[0])) or self._is_cluster
        self._has_formula = law._log_laplace(np.zeros(1)) is not None

    @cached_property
    def atom(self) -> AtZero:
        return AtZero.of(self._law._zero, self._law._above_zero)

    @cached_property
    def moments(self) -> Moments:
        if self._has_formula and self.mgf_limit and self._law._broadcasts and self.atom.some:
            return self._from_the_transform()
        nodes, weights = self._law._rule()
        if weights.sum() < 0.5:  # the law lies beyond the end of any rule
            return Moments(math.inf, math.inf)
        if not self.mgf_limit:
            nodes = np.minimum(nodes, usual_top(self._law, self._count))
        mean = float(weights @ nodes)
        return Moments(mean, float((weights * (nodes - mean)) @ (nodes - mean)))

    def _from_the_transform(self) -> Moments:
        """A short imaginary step shows the variance in the modulus of the transform."""
        mean = self._law.mean()
        step = _SHORT_STEP * min(self.mgf_limit, 1 / mean)
        logs = np.asarray(self._law._log_laplace(np.array([1j * step])))
        return Moments(mean, max(-2 * float(logs[0].real) / step / step, 0.0))

    @cached_property
    def mean(self) -> Estimate | None:
        """By the quick formula of a basic family, or by the law's rule if that holds all of it."""
        law = self._law
        if law._broadcasts:
            return Estimate(law.mean(), error=4 * EPSILON * law.mean())
        if not (law._support[1] < math.inf or isinstance(law, Tabulated)):
            return None
        found, rough = (float(np.dot(*law._rule(count=n))) for n in (NODES, _FEWER_NODES))
        error = abs(found - rough) + (8 * EPSILON + misfit_of(law)) * found
        if law._support[1] == math.inf:
            half = law._edges[-1] / 2
            error += _BEYOND_THE_RULE * half * law.sf(half)
        return Estimate(found, error=error) if error <= _ALL_DIGITS * found else None

    @cached_property
    def lattice(self) -> Lattice | None:
        found, mass = Lattice.of(self._law, 1), self._law._atoms[1].sum()
        return found and found._replace(log_strength=math.log(mass) if mass else -math.inf)

    def largest_claim(self, chance: Array) -> Array:
        return self._law.isf(np.minimum(chance / self._count, 1))

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        found = self.log_mgf(tilts, far)
        return found if self._has_formula else np.where(found > -MOST_FOLDS, found, math.inf)

    def log_mgf(self, tilts: Array, far: bool) -> Array:
        found, usable = np.full(len(tilts), math.inf), tilts < NEAR_LIMIT[far] * self.mgf_limit
        with np.errstate(all="ignore"):
            found[usable] = log_laplace(self._law, -tilts[usable], strict=False)
        return found if self._has_formula else np.where(found < MOST_FOLDS, found, math.inf)

    def on_line(self, line: Line, walk: Walk) -> Transform:
        if self._has_formula and not (self.has_atoms and isinstance(self._law, Mixture)):
            logs = walk.floored(np.asarray(self._law._log_laplace(line.points), dtype=complex))
            walk.work.done += 0.1 * len(logs)
            return Transform.plain(logs, 2 * EPSILON * np.abs(logs) * np.exp(logs.real - walk.size))
        gains = law_gain(self._law, line, walk.work)
        with np.errstate(divide="ignore"):
            logs = walk.floored(special.log1p(gains))
        error = (8 * EPSILON + misfit_of(self._law)) * np.abs(gains).max() * math.exp(-walk.size)
        return Transform.plain(logs, np.full(len(logs), error))

    def _atoms(self, search: Search) -> Atoms:
        found = Atoms.at(*self._law._atoms)
        if self._is_cluster:
            (nodes, weights), edges = _continuous_rule(self._law), self._law._edges
            first, last = (int(np.searchsorted(edges, x)) for x in (nodes.min(), nodes.max()))
            low, high = edges[first - 1], edges[last]
            centre, radius = (low + high) / 2, (high - low) / 2
            shape = weights @ np.vander((nodes - centre) / radius, MOMENTS, increasing=True)
            shape /= special.factorial(np.arange(MOMENTS))
            unit = Atoms.at(np.ones(1), np.ones(1)).smeared(centre, radius, shape, False)
            found = pooled([found, replace(unit, shaped=unit.masses)])
        return found.up_to(search.top)


class CompoundSource(Source):
    """A compound sum that is in a total `copies` times, among `peers` kinds of risk."""

    def __init__(self, risk: Compound, copies: float, peers: int) -> None:
        self._risk, self._counts, self._copies, self._peers = risk, risk.counts, copies, peers
        terms = risk.counts._typical * copies * peers
        self._claim = claim = _single(risk.claims, 2.0 ** round(math.log2(terms + 1e-9)))
        self.claims, self.step, self.mgf_limit = claim.claims, claim.step, claim.mgf_limit
        self.has_atoms, self.is_discrete = claim.has_atoms, claim.is_discrete
        if (most := real(risk.counts._largest)) < math.inf:
            self.support = Support(0.0, most * claim.support.high if most else 0.0)
        log_radius = risk.counts._log_radius
        if log_radius < math.inf and self.mgf_limit and claim.atom.some:
            self.mgf_limit = self._tilt_at(log_radius)

    def _tilt_at(self, log_radius: float) -> float:
        """Just below the tilt at which a claim's MGF leaves the counts' generating function."""
        top = min(log_radius / self._claim.moments.mean, self.mgf_limit)
        tilts = top * _TILTS
        return float(tilts[self._claim.cumulants(tilts) < log_radius].max(initial=0.0))

    def _log_pgf(self, gain: Numbers) -> Complexes:
        with np.errstate(all="ignore"):
            return np.asarray(self._counts._log_pgf(gain + 0j), dtype=complex)

    @cached_property
    def atom(self) -> AtZero:
        return AtZero.from_log(float(self._log_pgf(np.array([-self._claim.atom.some]))[0].real))

    @cached_property
    def moments(self) -> Moments:
        (mean, variance), count = self._claim.moments, self._counts._typical
        return Moments(count * mean, count * variance + self._counts._variance * mean**2)

    @cached_property
    def mean(self) -> Estimate | None:
        if self._counts._log_radius <= 0 or (claim := self._claim.mean) is None:
            return None
        count = self._counts._expected
        return Estimate(count * claim, error=count * claim.error)

    @cached_property
    def grain(self) -> Grain:
        return grain_of(self.claims[0], self._counts._typical)

    @cached_property
    def lattice(self) -> Lattice | None:
        if not self.has_atoms:
            return Lattice(0.0, self.atom.log_none)
        found = Lattice.of(self.claims[0], 1)
        return found and found._replace(
            log_strength=float(self._log_pgf(np.array([found.log_strength]))[0].real)
        )

    def largest_claim(self, chance: Array) -> Array:
        return self._claim.largest_claim(chance)

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        found, logs = np.full(len(tilts), math.inf), self._claim.log_mgf(tilts, far)
        # If there may be no claim, a claim's transform that rounds to zero does no harm.
        least = -math.inf if far and self.atom.log_none > -math.inf else -MOST_FOLDS
        usable = (least < logs) & (logs < MOST_FOLDS)
        usable &= (tilts < 0) | (tilts < NEAR_LIMIT[far] * self.mgf_limit)
        if (logs := logs[usable]).size:
            found[usable] = self._log_pgf(np.expm1(logs)).real
        return found

    def on_line(self, line: Line, walk: Walk) -> Transform:
        inner = walk.of(self._claim)
        claim = inner(line)
        gains = special.expm1(claim.logs)
        logs = walk.floored(self._log_pgf(gains))
        values = np.exp(logs - walk.size)
        if (known := self._counts._slope(gains)) is not None:
            slope = known * np.abs(values)
        else:
            step = 1e-6 / max(self._counts._typical, 1)
            moved = np.exp(np.minimum(self._log_pgf(gains - step) - walk.size, 690))
            slope = np.abs(values - np.nan_to_num(moved)) / step
        errors = slope * (claim.errors * math.exp(inner.size) + EPSILON * np.abs(gains))
        walk.work.done += 4 * self._counts._cost * len(logs)
        return Transform.plain(logs, errors + 2 * EPSILON * np.abs(logs * values))

    @cached_property
    def _paid_atoms(self) -> Atoms:
        found = self._claim.atoms(Search(math.inf, 0))
        return found[found.points > 0]

    @cached_property
    def _atom_counts(self) -> Counts | None:
        chance, some = self._paid_atoms.masses.sum(), self._claim.atom.some
        chance = some if self.is_discrete else chance

        def pgf(marks: Complexes) -> Complexes:
            return np.exp(self._log_pgf(chance * marks[0] - some))

        if pgf(np.ones((1, 1), dtype=complex))[0].real < NEGLIGIBLE:
            return Counts(np.zeros(1), 0.0)
        mean = self._counts._typical * chance
        most = round(_MOST_COUNT_WORK / self._counts._cost)
        return counts_from(pgf, [mean], 4 * EPSILON * (1 + self._counts._typical * some), most)

    def _atoms(self, search: Search) -> Atoms:
        claim = self._paid_atoms.weighted(1 / self._paid_atoms.masses.sum())
        if self._atom_counts is None:
            return unlisted(self.atom.none, claim, self._counts._typical * self._claim.atom.some)
        found = compounded(self._atom_counts, [claim], search)
        return (found.lost > FEW_LOST and on_lattice(self._atom_counts, claim, search)) or found

    def separated(self) -> tuple[Source, Source] | None:
        """Poisson claims from a mixture are independent sums, one for each of its laws."""
        claims, counts = self._risk.claims, self._counts
        if not (isinstance(counts, Poisson) and isinstance(claims, Mixture)):
            return None
        if len({law._all_atoms for _, law in claims._parts}) == 1:
            return None
        found: list[Source] = []
        for discrete in (True, False):
            parts = [(real(w), law) for w, law in claims._parts if law._all_atoms == discrete]
            share = sum(w for w, _ in parts)
            law = Mixture(tuple(w / share for w, _ in parts), tuple(law for _, law in parts))
            risk = Compound(Poisson(counts._typical * share), law)
            found.append(CompoundSource(risk, self._copies, self._peers))
        return found[0], found[1]


def pool_source(pool: Pool, copies: float = 1, peers: int = 1) -> CompoundSource:
    return CompoundSource(Compound(Poisson(float(pool.rates.sum())), pool.claim), copies, peers)


def unlisted(none: float, claim: Atoms, count: float, mass: float = 1.0) -> Atoms:
    """For about `count` claims with these atoms, when their number is too spread out to list.

    `mass` bounds the chance that all claims are at atoms.
    """
    heaviest = heaviest_sums(claim, min(math.ceil(count), 10**5))[-1]
    return Atoms.zero(none, mass, mass * float(heaviest) / math.sqrt(1 + 2 * math.pi * count))


@lru_cache(maxsize=256)
def _single(law: Law, count: float) -> SingleSource:
    return SingleSource(law, count)
