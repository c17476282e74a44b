"""The sum of a renewal model's claims."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from renewalsum.derive import Quantity
from renewalsum.model import Constant, Gamma, Law, Layer, LimitError, Mixture
from renewalsum.model import Moments as KnownMoments
from renewalsum.model._base import SMALLEST, Array, Complexes, Indices, real
from renewalsum.model._processes import holds_gap, varies
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._renewal import Factors, Frame, frame_of, log_laplace, tick
from renewalsum.numeric._routes import answer

from .atoms import NEGLIGIBLE, Atoms, Search
from .claim_line import ClaimLine
from .compound_source import MOST_FOLDS, NEAR_LIMIT, SingleSource, usual_top
from .fourier import Line, Work, law_gain
from .grain import Grain, Lattice, grain_of
from .renewal_atoms import ON_TIME, Counted, Mark, Worth, by_arrival_times
from .renewal_solver import Solver
from .source import AtZero, Moments, Source, Transform, Walk
from .tabulated import discounted, misfit_of

MOST_CLAIMS = 3_000_000
_MANY_CLAIMS = 50
"""With more, the transform dies away, and the frequencies where it is dead are skipped."""
_DEAD = 38
"""The e-folds below the real point at which a value is lost in rounding."""
_FAR_CLAIMS = 5000
"""With more, and arrivals that are not Poisson, the far tails would take minutes."""
_BODY_FOLDS = 400
"""A tilt that moves the sum further than this from its mean is wanted only for a far tail."""
_ROUGH = 0.1
"""The tolerance of a cumulant that only places windows."""
_HARMFUL, _PATIENCE = 2e-5, 2e6
"""Rough claims get finer pieces of time if they move the cdf this much, until so much work is done."""
_SAMPLE = 300
"""Of more frequencies than this, a sample chooses the mesh."""
_HOMOGENEOUS_TOLERANCE = 2e-12
_HARDLY_VARIES = 1e-9
"""A claim whose variance is less than this share of its squared mean has the scale of a constant."""
_LAST_AMOUNT = 1e250
"""Claims that may pass this are beyond a table of their present value."""
_LARGEST_SPREAD = 1e150
"""Its square is still a float, and is refused as too large."""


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
        self.at_real_point: Complexes | None = None
        """A claim's transform there, at a few times."""
        self.dead = math.inf
        """Where a claim's transform is further than this from those, the sum's has died away."""


def _effect(line: Line, changes: Complexes) -> float:
    """The most that changes of the transform move the cdf, in the octave that the line serves."""
    if not changes.any():
        return 0.0
    size = 2 * max(len(changes), 256)
    octave = np.arange(size // 8, size // 4)
    series = fft.ifft(changes / line.points, size)[octave] * (2 * size / line.period)
    folds = np.clip(line.damping * line.period * octave / size, -600, 600)
    return float(np.max(np.abs(series) * np.exp(folds)))


class RenewalSource(Source):
    """The sum Z_a(h) of a model."""

    _most_terms, _most_pieces = 2**17, 64
    """Frequencies times pieces of time at once, which bounds the memory, and the pieces."""
    _tolerance = 5e-11
    """Of the solver, for a model that changes with the calendar."""

    def __init__(self, question: Quantity, method: str) -> None:
        self._question, self._model = question, question.model
        self._frame = frame = frame_of(question)
        self._arrivals = arrivals = frame.arrivals
        by_phase = method == "ode" or (method != "volterra" and frame.arrivals.has_markov)
        self.method, self._solver = "ode" if by_phase else "volterra", Solver(frame, by_phase)
        self._count, self.mgf_limit, self.claims = (
            self._solver.count,
            frame.mgf_limit,
            frame.typical_laws,
        )
        if self._count > MOST_CLAIMS and not self._solver.is_poisson:
            raise LimitError(
                f"that is about {self._count:.3g} claims, and a distribution takes {MOST_CLAIMS:,} "
                "unless the arrivals are Poisson; use method='normal'"
            )
        self._laws = [law for laws in arrivals.laws for law in laws if not varies(law)]
        self._gaps = arrivals.kernel.gaps if arrivals.has_kernel else None
        self._times_have_atoms = self._gaps is not None and self._gaps._atoms[0].size > 0
        if self._model.is_time_homogeneous:
            self._tolerance = _HOMOGENEOUS_TOLERANCE
        self._describe_atoms()

    def _describe_atoms(self) -> None:
        worth, laws = self._worth, self.claims
        unsure = self._times_have_atoms or not self._model.is_time_homogeneous
        self.has_atoms = any(law._atoms[0].any() for law in laws) and (worth.is_narrow or unsure)
        fixed = not (worth.radius or self._frame.dated)
        timed = self._gaps is not None and self._gaps._all_atoms and not self._model._delayed
        self.is_discrete = all(law._all_atoms for law in laws) and (fixed or timed)
        if fixed and len(laws) == 1 and (step := tick(laws[0])):
            self.step = step * worth.centre

    @cached_property
    def _worth(self) -> Worth:
        top = self._frame.top
        return Worth.between(*sorted([top, top * math.exp(-self._frame.growth)]))

    @cached_property
    def grain(self) -> Grain:
        if len(self.claims) > 1 or self._frame.dated:
            return Grain.smooth()
        worth = self._worth
        spread = math.log((worth.centre + worth.radius) / max(worth.centre - worth.radius, 1e-300))
        return grain_of(self.claims[0], self._count, spread, worth.is_narrow)

    @cached_property
    def lattice(self) -> Lattice | None:
        if not self._model.is_time_homogeneous:
            return None
        each = [Lattice.of(x, self._count, self._frame.growth, self.has_atoms) for x in self._laws]
        return Lattice.common(each, max((x.log_strength for x in each if x), default=0.0))

    def largest_claim(self, chance: Array) -> Array:
        return np.max([law.isf(np.minimum(chance / self._count, 1)) for law in self.claims], axis=0)

    # The atoms.

    @cached_property
    def atom(self) -> AtZero:
        frame, horizon = self._frame, self._question.horizons[0]
        if horizon == math.inf or frame.span == 0 or any(law.cdf(0) == 0 for law in self.claims):
            reach = real(horizon) if self._model.is_time_homogeneous else frame.span
            reach *= 1 + ON_TIME * self._times_have_atoms
            wait = self._arrivals.wait(frame.age)
            found = AtZero.of(wait.sf(reach), wait.cdf(reach))
            if found.none or reach >= wait._support[1]:
                return found
            with np.errstate(all="ignore"):
                return found._replace(log_none=float(wait._log_sf(np.array(reach))))
        nothing = frame.factors(np.zeros(1), lambda law, _: np.log([[law.cdf(0) or SMALLEST]]))
        return self._none_paid(nothing, frame)

    def _none_paid(self, nothing: Factors, frame: Frame) -> AtZero:
        """The atom at zero, from the chance that a claim pays nothing."""
        paid = -self._count * nothing(frame.span * (np.arange(8) + 0.5) / 8)[:, 1].mean()
        if paid > 1000 and not self._solver.is_poisson:
            # Dropping most claims at random gives an upper bound, at less cost.
            def thinned(times: Array) -> Array:
                return nothing(times)[:, 1:] * (1000 / paid) + np.array([[[1]], [[0]]])

            if self._solver.solve(thinned, _ROUGH, Work(), frame=frame).logs[0].real < -680:
                return AtZero(0.0, 1.0, math.nan)
        tolerance = 1e-13 if self._model.is_time_homogeneous else self._tolerance
        solved = self._solver.solve(nothing, tolerance, Work(), frame=frame)
        return AtZero.from_log(float(solved.logs[0].real))

    def _marked(self, mark: Mark, cases: int) -> Factors:
        def logs(law: Law, discounts: Array) -> Complexes:
            return np.log(mark(law, discounts * self._frame.top) + 1e-300)

        return self._frame.factors(np.zeros(cases), logs)

    @cached_property
    def _counted(self) -> Counted:
        tolerance = 0.0 if self._model.is_time_homogeneous else self._tolerance
        smooth = not self._times_have_atoms
        return Counted(self._solver, self._marked, self._laws, self._worth, tolerance, smooth)

    def _atoms(self, search: Search) -> Atoms:
        frame, gaps, streams = self._frame, self._gaps, len(self._model._streams)
        plain = len(self._laws) == streams and not (frame.dated or self._model._delayed)
        if gaps and self._times_have_atoms and plain and self._arrivals.independent:
            worthwhile = gaps._all_atoms if self._worth.is_narrow else True
            wait = self._arrivals.wait(frame.age)
            wanted = self._worth.radius and worthwhile
            if wanted and (found := by_arrival_times(frame, gaps, wait, search)) is not None:
                return found
        if self._worth.is_narrow and not frame.dated:
            return self._counted.atoms(self.atom.none, search)
        return Atoms.zero(self.atom.none, lost=1.0)

    # The scale and the tails.

    @cached_property
    def moments(self) -> Moments:
        if self._claim is None:
            question, size = self._without_extremes(), 1.0
            mean = answer(question._with(orders=[1]))
        else:
            (size, variance), mean = self._claim.moments, self._worth_of_units
            if self._solver.is_poisson:
                return Moments(mean * size, self._poisson_units(2) * (variance + size * size))
            question = self._with_claims(KnownMoments(1, 1 + variance / size / size))
        spread = math.sqrt(answer(question._with(kind="variance")))
        return Moments(mean * size, min(spread * size, _LARGEST_SPREAD) ** 2)

    @cached_property
    def _claim(self) -> SingleSource | None:
        """One claim, if the claims are of one law and independent of all else."""
        plain = self._model.is_time_homogeneous and self._model.arrivals.separable
        return SingleSource(self._laws[0], self._count) if plain and len(self._laws) == 1 else None

    def _poisson_units(self, order: int) -> float:
        """That cumulant of the sum, if every claim were 1."""
        count = self._frame.span / self._arrivals.typical_gap
        return count * float(special.exprel(-order * self._frame.growth))

    def _with_claims(self, claims: Law) -> Quantity:
        return self._question._with(model=dataclasses.replace(self._model, claims=claims))

    @cached_property
    def _worth_of_units(self) -> Estimate:
        if self._solver.is_poisson:
            found = self._poisson_units(1)
            return Estimate(found, error=EPSILON * (8 + abs(self._frame.growth)) * found)
        return answer(self._with_claims(Constant(1))._with(orders=[1]))

    @cached_property
    def mean(self) -> Estimate | None:
        if self._claim is None or (size := self._claim.mean) is None:
            return None
        units = self._worth_of_units
        return Estimate(units * size, error=units * size.error + units.error * size)

    def _stand_in(self, law: Law) -> Law:
        """A law with quick moments, which are those of `law` without a heavy tail's extremes."""
        if varies(law):
            return law
        if isinstance(law, Mixture) and holds_gap(law):
            return Mixture(law.weights, tuple(map(self._stand_in, law.laws)))
        if holds_gap(law):
            top = math.inf if self.mgf_limit else usual_top(self.claims[0], self._count)
            return Layer(law, limit=top) if 0 < top < math.inf else law
        mean, variance = SingleSource(law, self._count).moments
        if not variance > _HARDLY_VARIES * mean * mean:
            return Constant(mean)
        return Gamma(mean / variance * mean, mean / variance)

    def _without_extremes(self) -> Quantity:
        return self._with_claims(self._model.claims._each(self._stand_in))

    def _largest_factors(self) -> list[float]:
        """For each of the typical laws, the most that multiplies it."""
        return [self._worth.centre + self._worth.radius] * len(self.claims)

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        found, is_poisson = np.full(len(tilts), math.inf), self._solver.is_poisson
        if is_poisson and (claim := self._present_value) is not None:
            logs = SingleSource(claim, self._count).log_mgf(tilts, far)
            return special.expm1(np.where(logs < MOST_FOLDS, logs, math.inf)) * (
                self._frame.span / self._arrivals.typical_gap
            )
        usable = np.flatnonzero((tilts < 0) | (tilts < NEAR_LIMIT[far] * self.mgf_limit))
        with np.errstate(all="ignore"):
            each = [
                log_laplace(law, -tilts[usable] * factor, strict=False)
                for law, factor in zip(self.claims, self._largest_factors(), strict=True)
            ]
            logs = np.max(np.abs(each), axis=0) * np.sign(tilts[usable]) * len(self._model._streams)
            within = (logs < MOST_FOLDS) & ((logs > -MOST_FOLDS) | (far and is_poisson))
            if not (far and is_poisson):
                folds = _BODY_FOLDS if not far or self._count > _FAR_CLAIMS else 10 * _FAR_CLAIMS
                within &= self._count * (np.expm1(logs) - logs) < folds
        if (usable := usable[within]).size:
            claims = self._frame.real_factors(-tilts[usable])
            solved = self._solver.solve(claims, _ROUGH, Work(), hasty=not far)
            bounds = solved.logs.real + solved.errors * (not far)
            found[usable] = np.where(solved.errors < 0.5, bounds, math.inf)
        return found

    # The transform.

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
        if meshes.most == 1:  # on a lattice of times, claims are needed at those and no others
            times = meshes(1).times.ravel()
            few = times.size <= 400 or self._count < _MANY_CLAIMS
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
                line.points[cases], lambda law, discounts: parts[law].logs(discounts, cases, coarse)
            )

        return Claims(at, any(part.rough for part in parts.values()))

    def _marched(self, line: Line, walk: RenewalWalk) -> Transform:
        count, solver, many = line.stop - line.first, self._solver, self._count > _MANY_CLAIMS
        claims, rough = self._claims_on(line, walk)
        logs = np.full(count, -math.inf, dtype=complex)
        errors, changes = np.zeros(count), np.zeros(count, dtype=complex)
        batch = 64 if many and line.first < 1024 else 4096
        pieces = walk.fineness if rough and not self._model._delayed else 0
        for first in range(0, count, batch):
            live = cases = np.arange(first, min(first + batch, count))
            if many:
                distance = self._distance(claims(cases, False), walk)
                live = cases[distance < walk.dead]
                if not live.size:
                    continue
            if math.isnan(walk.size):
                walk.size = float(
                    solver.solve(claims(live[:1], False), 1e-2, walk.work).logs[0].real
                )
            # A term of the series is the transform over its frequency, so later ones need fewer digits.
            tolerance = self._tolerance + 2 * EPSILON * self._count
            tolerance *= 1 + (line.first + first) / 128
            sample = live if solver.meshes.is_noisy else live[:: 1 + len(live) // _SAMPLE]
            solved = solver.solve(claims(sample, False), tolerance, walk.work, walk.size, pieces)
            if len(sample) == len(live):
                logs[live], errors[live] = solved.logs, solved.errors
            else:
                panels = solved.fine if rough else solved.coarse
                logs[live] = solver.march(panels, claims(live, False), walk.work)
                errors[live] = 2 * solved.errors.mean()
            if rough:
                coarse = solver.march(solved.coarse, claims(live, True), walk.work)
                changes[live] = np.exp(coarse - walk.size) - np.exp(logs[live] - walk.size)
                errors[live] = 0.0
            if solver.meshes.is_noisy:  # the meshes differ as laws do, and far less in the tails
                changes[live] += np.exp(solved.farthest - walk.size) - np.exp(
                    logs[live] - walk.size
                )
                errors[live] = 0.0
            if many and len(live) == batch and np.all(logs[live[-16:]].real < walk.size - _DEAD):
                walk.dead = min(walk.dead, distance[-16:].min())
        return Transform(logs, errors, changes)

    def _distance(self, claims: Factors, walk: RenewalWalk) -> Array:
        """How far a claim's transform is from that at the real point, on average over time."""
        with np.errstate(all="ignore"):
            sampled = claims(self._solver.lasting * np.linspace(0.01, 1, 5))[:, 0].mean(axis=1)
        if walk.at_real_point is None:
            walk.at_real_point = sampled[:, :1]
        return np.abs(sampled - walk.at_real_point).mean(axis=0)

    @cached_property
    def _present_value(self) -> Law | None:
        """The law of each claim's present value, if those are independent given their number."""
        if len(self._laws) != 1:
            return None
        if self._frame.steady:
            return self._laws[0]
        law, uniform = self._laws[0], self._solver.is_poisson and self._claim is not None
        has_formula = not law._atoms[0].size and law._log_laplace(np.zeros(1)) is not None
        if not uniform or has_formula or self._worth.is_narrow or law.sf(_LAST_AMOUNT) > NEGLIGIBLE:
            return None
        return discounted(law, self._frame.growth)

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
            claims = self._frame.factors(turns, lambda *_, turns=turns: turns[None])
            logs = self._solver.solve(claims, 1e-13, Work(), 0.0).logs
            series = fft.fft(special.expm1(logs) / special.expm1(turns)) / size
            found = (series * np.exp(-1j * np.pi * np.arange(size) / size)).real
            if np.abs(found[-size // 4 :]).max() < 1e-14 * found[0] or size > 2**16:
                return found[: np.flatnonzero(found > 1e-16 * found[0])[-1] + 1]
            size *= 2
