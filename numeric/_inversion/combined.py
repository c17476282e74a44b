"""Independent sums and mixtures, from their parts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Complexes, log_mixture
from renewalsum.model._laws import Points
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._mixtures import Mixing, Weighted
from renewalsum.numeric._renewal import tick

from .atoms import COMPLETE, SAME, Atoms, Search, pooled
from .fourier import Line, Work
from .grain import FEW_CLAIMS, Grain, Lattice, peaks_of
from .source import LOST, AtZero, Moments, Source, Support, Transform, Walk

_REACH, _BODY = 7.5, 2.0
"""In normal scores: of a rule that misses less than 1e-13, and of one that only sets the scale."""
_BEYOND_REACH = 1e-13
_MOST_LEVELS, _FIRST_LEVEL, _ATOM_LEVELS = 9, 2, range(3, 6)
"""Of a rule for a continuous parameter. Coarser ones can agree by chance."""
_AGREEMENT = 1e-10
"""Between the transforms of two rules."""
_MOST_VALUES = 2**21
"""Scenarios times frequencies, beyond which a rule is not refined."""
_COARSE_SLACK = 8.0
"""Added to a cumulant, since a coarse rule can step over a peak no wider than one of its cells."""
_FAINT_DAMPING, _PERIODS = 0.1, 40
"""In the search for steps: the e-folds at the sum's own size, and how far a density is followed."""
_LEADING_PARTS, _HARMONICS = 3, 8
"""The parts of a sum whose steps are looked for in the whole, and at how many frequencies."""


class _Combined(Source):
    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = paying = [x for x in sources if x.atom.some]
        self.mgf_limit = min((x.mgf_limit for x in paying), default=math.inf)
        self.has_atoms = any(x.has_atoms for x in paying)
        self.is_discrete = all(x.is_discrete for x in paying)
        steps = sorted({x.step or 0.0 for x in paying})
        if steps and all(steps):
            self.step = tick(Points(tuple(steps), (1.0,) * len(steps)))

    def largest_claim(self, chance: Array) -> Array:
        return np.max([x.largest_claim(chance) for x in self._sources], axis=0)


class Sum(_Combined):
    """Independent parts, each with its number of copies."""

    def __init__(self, parts: Weighted[Source]) -> None:
        super().__init__([x for _, x in parts])
        self.parts = parts
        self._paying = [(n, x) for n, x in parts if x.atom.some]
        self.has_atoms &= all(x.has_atoms or x.atom.none for x in self._sources)
        self.support = Support(
            sum(n * x.support.low for n, x in self._paying),
            sum(n * x.support.high for n, x in self._paying),
        )
        self._by_variance = sorted(self._paying, key=lambda x: -x[0] * x[1].moments.variance)
        leading = [x for _, x in self._by_variance[:_LEADING_PARTS]]
        leading += [x for _, x in self._by_variance if x.has_atoms][:1]
        self.claims = list(dict.fromkeys(law for x in leading for law in x.claims[:1]))

    @cached_property
    def atom(self) -> AtZero:
        return AtZero.from_log(sum(n * x.atom.log_none for n, x in self._paying))

    @cached_property
    def moments(self) -> Moments:
        return Moments(*sum(n * np.array(x.moments) for n, x in self._paying) + np.zeros(2))

    @cached_property
    def mean(self) -> Estimate | None:
        total = error = 0.0
        for n, part in self._paying:
            if part.mean is None:
                return None
            total, error = total + n * part.mean, error + n * part.mean.error
        return Estimate(total, error=error + EPSILON * total)

    @cached_property
    def mean_shift(self) -> Array:
        known = () if self.mean is None else self._paying
        return sum((n * x.mean_shift for n, x in known), np.zeros(1))

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        found = np.zeros(len(tilts))
        for n, part in self._paying:
            if (reached := found < math.inf).any():
                found[reached] += n * part.cumulants(tilts[reached], far)
        return found

    def on_line(self, line: Line, walk: Walk) -> Transform:
        return self.product(self._factors(line, walk), line)

    def _factors(self, line: Line, walk: Walk) -> Iterator[tuple[float, Transform, float]]:
        """No part exceeds its value at the real point, so none is asked where the product is lost.

        The parts that vary most come first, since their transforms fall soonest.
        """
        left = np.zeros(count := line.stop - line.first)
        for n, part in self._by_variance:
            own, alive = walk.of(part), 1 + np.flatnonzero(left > -LOST).max(initial=0)
            found = own(line._replace(stop=line.first + int(alive)))
            if alive < count:
                lost = np.full(count - alive, own.size - LOST, dtype=complex)
                found = Transform.joined([found, Transform.plain(lost, np.zeros(len(lost)))])
            left += n * (found.logs.real - own.size)
            yield n, found, own.size

    @staticmethod
    def product(factors: Iterable[tuple[float, Transform, float]], line: Line) -> Transform:
        """Each factor is a number of copies, their transform, and its log at the real point."""
        count = line.stop - line.first
        logs, errors, changes = Transform.plain(np.zeros(count, dtype=complex), np.zeros(count))
        others = np.ones(len(logs), dtype=complex)  # the product so far, in units of its real point
        for n, found, size in factors:
            own = found.logs - size
            whole = np.exp(n * own)
            slope = others if n == 1 else others * n * np.exp((n - 1) * own)
            errors = errors * np.abs(whole) + found.errors * np.abs(slope)
            changes = changes * whole + found.changes * slope
            logs, others = logs + n * found.logs, others * whole
        return Transform(logs, errors + EPSILON * np.abs(logs * others), changes)

    def _atoms(self, search: Search) -> Atoms:
        each = search.shared(sum(1 + 2 * math.floor(math.log2(n)) for n, _ in self._paying))
        total = Atoms.zero()
        for n, part in self._paying:
            total = total.plus(part.atoms(each).times(round(n), each), each)
            if not len(total) and total.lost < COMPLETE:
                break
        return replace(total, lost=min(total.lost, 1.0))

    @cached_property
    def grain(self) -> Grain:
        """The steps that the leading claims could make, at their strength in the whole sum."""
        if self.atom.log_none > -FEW_CLAIMS:
            return Grain.smooth()
        candidates = set()
        for peaks in map(peaks_of, self.claims):
            if peaks.spacings.size:
                strongest = np.argmax(peaks.sizes > peaks.sizes.max() - 1e-3)
                candidates |= {float(f"{peaks.spacings[n]:.9g}") for n in (0, strongest)}
        spacings, strengths = np.empty((2, 0))
        for spacing in sorted(candidates):
            line = Line(_FAINT_DAMPING / sum(self.scale), spacing, 0, _HARMONICS + 1, _PERIODS)
            logs = self.walk(Work())(line).logs.real
            spacings = np.append(spacings, spacing / np.arange(1, _HARMONICS + 1))
            strengths = np.append(strengths, np.exp(np.minimum(logs[1:] + _FAINT_DAMPING, 0)))
        return Grain(spacings, strengths, strengths * self.is_discrete)

    @cached_property
    def lattice(self) -> Lattice | None:
        logs = (n * x.lattice.log_strength for n, x in self._paying if x.lattice)
        return Lattice.common([x.lattice for x in self._sources], sum(logs))

    def separated(self) -> tuple[Sum, Sum] | None:
        """Both have an entry for each of `parts`, which may be an empty sum."""
        if self.is_discrete or not any(x.has_atoms for x in self._sources):
            return None
        nothing, discrete, others = Sum([]), [], []
        for n, part in self.parts:
            halves = (part, nothing) if part.is_discrete else part.separated() or (nothing, part)
            discrete.append((n, halves[0]))
            others.append((n, halves[1]))
        return Sum(discrete), Sum(others)


class Mixed(_Combined):
    """An average over scenarios. A rule for a continuous parameter is refined as needed."""

    def __init__(self, mixing: Mixing[Source], levels: int = _MOST_LEVELS) -> None:
        self._scenarios, self._exact = cache(mixing.scenarios), mixing.exact
        self.levels = 1 if mixing.exact else levels
        sources = [x for _, x in self.parts(0)]
        super().__init__(sources)
        self.typical = max(self.parts(0), key=lambda part: part[0])[1]
        self.method, self.claims = self.typical.method, self.typical.claims
        if mixing.exact:
            lows, highs = zip(*(x.support if x.atom.some else (0, 0) for x in sources), strict=True)
            self.support = Support(min(lows), max(highs))
        else:  # no rule reaches far enough for a tilt, and atoms may move with the parameter
            self.mgf_limit = 0.0
            self.is_discrete &= len({x.claims[0] for x in self._sources if x.claims}) == 1

    def parts(self, level: int) -> Weighted[Source]:
        return self._scenarios(level, _REACH)

    @cached_property
    def atom(self) -> AtZero:
        weights, sources = zip(*self.parts(min(self.levels - 1, _ATOM_LEVELS[0])), strict=True)
        none, some, logs = np.transpose([x.atom for x in sources])
        if (chance := float(none @ weights)) > 0:
            return AtZero.of(chance, float(some @ weights))
        with np.errstate(all="ignore"):
            return AtZero(0.0, 1.0, float(special.logsumexp(logs + np.log(weights))))

    @cached_property
    def moments(self) -> Moments:
        weights, sources = zip(*self._scenarios(0, _BODY), strict=True)
        means, variances = np.transpose([x.moments if x.atom.some else (0, 0) for x in sources])
        mean = float(means @ weights)
        return Moments(mean, float((variances + (means - mean) ** 2) @ weights))

    @cached_property
    def grain(self) -> Grain:
        if not self._exact:
            return self.typical.grain
        parts = sorted(self.parts(0), key=lambda part: -part[0])[: 4 * _LEADING_PARTS]
        grains = (np.array(x.grain) * [[1], [w], [w]] for w, x in parts if x.atom.some)
        return Grain(*np.hstack([np.empty((3, 0)), *grains]))

    @cached_property
    def lattice(self) -> Lattice | None:
        sources = self._sources if self._exact else [self.typical]
        logs = (x.lattice.log_strength for x in sources if x.lattice)
        return Lattice.common([x.lattice for x in sources], max(logs, default=0.0))

    def largest_claim(self, chance: Array) -> Array:
        body = self._scenarios(0, _BODY)
        return np.max([x.largest_claim(chance) for _, x in body if x.atom.some], axis=0)

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        if far and not self._exact:
            return np.full(len(tilts), math.inf)
        weights, sources = zip(*self.parts(0), strict=True)
        logs = np.array([x.cumulants(tilts, far) if x.atom.some else 0 * tilts for x in sources])
        finite = np.isfinite(logs).all(axis=0)
        mixed = log_mixture(np.array(weights), np.where(finite, logs, 0))
        return np.where(finite, mixed + _COARSE_SLACK * (not self._exact), math.inf)

    def on_line(self, line: Line, walk: Walk) -> Transform:
        @cache
        def of(part: Source) -> Transform:
            return walk.of(part)(line)

        @cache
        def blend(level: int) -> Complexes:
            weights, sources = zip(*self.parts(level), strict=True)
            logs = log_mixture(np.array(weights), np.array([of(x).logs for x in sources]))
            return np.asarray(logs, dtype=complex)

        level = min(max(walk.fineness, _FIRST_LEVEL), self.levels - 1)
        logs, errors = walk.floored(blend(level)), np.zeros(line.stop - line.first)
        while level:
            errors = np.abs(np.exp(logs - walk.size) - np.exp(blend(level - 1) - walk.size))
            errors += _BEYOND_REACH
            last = level + 1 == self.levels or len(logs) << level > _MOST_VALUES
            if last or errors.max() < _AGREEMENT:
                break
            level += 1
            logs = walk.floored(blend(level))
        walk.fineness, changes = level, np.zeros((1, len(logs)), dtype=complex)
        errors += 4 * EPSILON * np.minimum(np.abs(logs), 1)
        for weight, part in self.parts(level):
            share = math.exp(math.log(weight) + walk.of(part).size - walk.size)
            errors += share * of(part).errors
            changes = changes + share * of(part).changes
        return Transform(logs, errors, changes)

    def _atoms(self, search: Search) -> Atoms:
        each = search.shared(len(self.parts(0 if self._exact else _FIRST_LEVEL)))

        @cache
        def of(part: Source) -> Atoms:
            return part.atoms(each)

        def blend(level: int) -> Atoms:
            return pooled([of(x).weighted(weight) for weight, x in self.parts(level)])

        if self._exact:
            return blend(0)
        found = blend(_FIRST_LEVEL)
        for level in _ATOM_LEVELS:
            coarse, found = found, blend(min(level, self.levels - 1))
            place = np.searchsorted(coarse.points, found.points * (1 - SAME))
            same = np.append(coarse.points, math.inf)[place] <= found.points * (1 + SAME)
            change = np.abs(np.append(coarse.masses, 0)[place] * same - found.masses)
            # An atom that moves with the parameter is none, and each finer rule halves its mass.
            fixed = change < found.masses / 2
            if (error := float(change[fixed].sum())) < COMPLETE / 10:
                break
        return replace(found[fixed], lost=found.lost + error + _BEYOND_REACH)
