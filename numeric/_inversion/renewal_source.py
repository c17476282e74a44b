"""The transform of a renewal model's sum, along the lines that inversion asks for."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from renewalsum.model._base import Array, Complexes, Indices, finite
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import Factors, paired

from .claim_line import ClaimLine
from .compound_source import MOST_FOLDS
from .fourier import Line, Work
from .law_gains import law_gain
from .renewal_solver import MANY_CLAIMS, WITNESSES
from .renewal_sum import RenewalSum
from .source import LOST, Source, Transform, Walk
from .tabulated import misfit_of

_HARMFUL, _PATIENCE = 2e-5, 2e6
"""Rough claims get finer pieces of time if they move the cdf this much, until so much work is done."""
_MANY_FREQUENCIES, _SAMPLE = 300, 150
"""Of more frequencies than the first, a sample of up to the second chooses the mesh."""


class Claims(NamedTuple):
    """The factors of the renewal equation on a stretch of a line."""

    at: Callable[[Indices, bool], Factors]
    """From some of the frequencies, and whether to take the coarse form."""
    rough: bool
    """Whether they are known only roughly, so that the coarse form shows their error."""


class RenewalWalk(Walk):
    def __init__(self, source: Source, work: Work, pieces: int) -> None:
        super().__init__(source, work)
        self.fineness = pieces
        self.by_series = True
        """Until a power series in time has failed, which later frequencies would do too."""
        self.at_real_point: Complexes | None = None
        """A claim's transform there, at a few times."""
        self.dead = math.inf
        """Where a claim's transform is further than this from those, the sum's has died away."""


def _effect(line: Line, changes: Complexes) -> float:
    """The most that changes of the transform move the cdf, in the octave that the line serves."""
    if not changes.any():
        return 0.0
    size = 2 * max(changes.shape[1], 256)
    octave = np.arange(size // 8, size // 4)
    series = fft.ifft(changes / line.points, size)[:, octave] * (2 * size / line.period)
    folds = np.clip(line.damping * line.period * octave / size, -600, 600)
    return float(np.max(np.abs(series) * np.exp(folds)))


class RenewalSource(RenewalSum):
    """The sum Z_a(h) of a model."""

    _most_terms, _most_pieces = 2**17, 64
    """Frequencies times pieces of time at once, which bounds the memory, and the pieces."""

    def walk(self, work: Work) -> RenewalWalk:
        return RenewalWalk(self, work, math.ceil(abs(self._frame.growth)))

    def on_line(self, line: Line, walk: Walk) -> Transform:
        assert isinstance(walk, RenewalWalk)
        stretches, first = [], line.first
        while first < line.stop:
            count = max(self._most_terms // max(walk.fineness, 1), 512)
            part = line._replace(first=first, stop=min(first + count, line.stop))
            values = self._through_the_count(part, walk) or self._marched(part, walk)
            # Where the arrival density is not smooth either, rough claims need finer pieces.
            size = min(walk.size, MOST_FOLDS if self.atom.none > 1e-13 else 0)
            harmful = _effect(part, values.changes) * math.exp(size) > _HARMFUL * self.atom.some
            finer = walk.fineness < self._most_pieces and not self._solver.meshes.is_noisy
            if harmful and finer and not line.is_rough and walk.work.done < _PATIENCE:
                walk.fineness *= 4
            else:
                stretches.append(values)
                first = part.stop
        values = Transform.joined(stretches)
        return values._replace(logs=np.where(np.isnan(values.logs.real), math.inf, values.logs))

    def _claims_on(self, line: Line, walk: Walk) -> Claims:
        frame, discounts, meshes = self._frame, None, self._solver.meshes
        if frame.is_on_lattice:  # claims are needed at its times and no others
            times = np.unique(meshes(1).times)
            few = times.size <= 400 or self._count < MANY_CLAIMS
            if few and times.size * (line.stop - line.first) < 2**24:
                discounts = np.ravel(frame.discounts(frame.elapsed(times))) / frame.top
        parts = {
            law: ClaimLine(
                law, line.scaled(frame.top), frame.growth, walk.work, discounts, walk.fineness
            )
            for law in self._laws
        }

        def at(cases: Indices, coarse: bool) -> Factors:
            return frame.factors(
                line.points[cases], lambda law, discounts: parts[law].pair(discounts, cases, coarse)
            )

        return Claims(at, any(part.rough for part in parts.values()))

    def _marched(self, line: Line, walk: RenewalWalk) -> Transform:
        count, solver, many = line.stop - line.first, self._solver, self._count > MANY_CLAIMS
        claims, rough = self._claims_on(line, walk)
        logs = np.full(count, -math.inf, dtype=complex)
        noisy = solver.meshes.is_noisy
        errors, changes = np.zeros(count), np.zeros((WITNESSES if noisy else 1, count), complex)
        batch = 64 if many and line.first < 1024 else 4096
        pieces = walk.fineness if rough and not self._model._delayed else 0
        for first in range(0, count, batch):
            live = cases = np.arange(first, min(first + batch, count))
            if many:
                distance = self._distance(claims(cases, False), walk)
                live = cases[distance < walk.dead]
                if not live.size:
                    continue
            # A term of the series is the transform over its frequency, so later ones need fewer digits.
            tolerance = self._tolerance + 2 * EPSILON * self._count
            tolerance *= 1 + (line.first + first) / 128
            whole = noisy or len(live) < _MANY_FREQUENCIES
            sample = live if whole else live[:: 1 + len(live) // _SAMPLE]
            solved = None
            if walk.by_series and not rough:
                solved = solver.summed(claims(live, False), tolerance, walk.work, walk.size)
                walk.by_series = solved is not None
            if solved:
                sample = live
            elif pinned := self._size and self._size.pinned:
                solved = solver.on(pinned, claims(sample, False), walk.work)
            else:
                solved = solver.solve(
                    claims(sample, False), tolerance, walk.work, walk.size, pieces
                )
            if math.isnan(walk.size):
                walk.size = float(solved.logs[0].real)
            if len(sample) == len(live):
                logs[live], errors[live] = solved.logs, solved.errors
            else:
                panels = solved.fine if rough else solved.coarse
                logs[live] = solver.march(panels, claims(live, False), walk.work)
                errors[live] = 2 * solved.errors.mean()
            if rough or noisy:  # these differ as laws do, and far less in the tails
                errors[live] = 0.0
            if noisy:
                changes[:, live] = solved.strays(walk.size)
            if rough:
                panels, own = solved.witnesses[0] if noisy else (solved.coarse, logs[live])
                coarse = solver.march(panels, claims(live, True), walk.work)
                changes[:, live] += np.exp(coarse - walk.size) - np.exp(own - walk.size)
            if many and len(live) == batch and np.all(logs[live[-16:]].real < walk.size - LOST):
                walk.dead = min(walk.dead, distance[-16:].min())
        sizes = np.abs(np.where(np.isfinite(logs), logs, 0)) * np.exp(logs.real - walk.size)
        return Transform(logs, errors + 8 * EPSILON * finite(sizes), changes)

    def _distance(self, claims: Factors, walk: RenewalWalk) -> Array:
        """How far a claim's transform is from that at the real point, on average over time."""
        with np.errstate(all="ignore"):
            sampled = claims.at(self._solver.lasting * np.linspace(0.01, 1, 5))[:, 0].mean(axis=1)
        if walk.at_real_point is None:
            walk.at_real_point = sampled[:, :1]
        return np.abs(sampled - walk.at_real_point).mean(axis=0)

    def _through_the_count(self, line: Line, walk: Walk) -> Transform | None:
        """The count's generating function, at the transform of a claim's present value."""
        count, is_poisson = line.stop - line.first, self._solver.is_poisson
        # The chances of the counts are known to rounding, which a tilt would magnify.
        cheaper = count > 2000 and self._count < 30 and 0 < line.damping * line.period < 30
        cheaper &= not self._solver.meshes.is_noisy  # they carry no error of their own
        if (claim := self._present_value) is None or not (is_poisson or cheaper):
            return None
        gains = law_gain(claim, line, walk.work)
        with np.errstate(all="ignore"):
            if is_poisson:
                logs = gains * (self._frame.span / self._arrivals.typical_gap)
            else:
                walk.work.done += 0.004 * count * len(self._beyond)
                logs = special.log1p(gains * np.polyval(self._beyond[::-1], 1 + gains))
        logs = walk.floored(logs)
        errors = (4 * EPSILON + misfit_of(claim)) * np.abs(logs) * np.exp(logs.real - walk.size)
        return Transform.plain(logs, errors)

    @cached_property
    def _beyond(self) -> Array:
        """P(N > n), whose generating function is (1 - E z**N) / (1 - z)."""
        size = 64
        while True:
            turns = 2j * np.pi * (np.arange(size) + 0.5) / size
            claims = self._frame.factors(turns, lambda *_, turns=turns: paired(turns[None]))
            logs = self._solver.solve(claims, 1e-13, Work(), 0.0).logs
            series = fft.fft(special.expm1(logs) / special.expm1(turns)) / size
            found = (series * np.exp(-1j * np.pi * np.arange(size) / size)).real
            if np.abs(found[-size // 4 :]).max() < 1e-14 * found[0] or size > 2**16:
                return found[: np.flatnonzero(found > 1e-16 * found[0])[-1] + 1]
            size *= 2
