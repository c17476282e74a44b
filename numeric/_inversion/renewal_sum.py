"""The sum of a renewal model's claims: its atoms, its scale and its tails."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Constant, Gamma, Law, Layer, LimitError, Mixture
from renewalsum.model._base import SMALLEST, Array, real
from renewalsum.model._processes import holds_gap, varies
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._renewal import (
    Factors,
    Frame,
    Pair,
    frame_of,
    log_laplace,
    paired,
    tick,
)
from renewalsum.numeric._routes import answer

from .atoms import NEGLIGIBLE, Atoms, Search
from .compound_source import MOST_FOLDS, NEAR_LIMIT, SingleSource, usual_top
from .fourier import Work
from .grain import Grain, Lattice, grain_of
from .renewal_atoms import ON_TIME, Counted, Mark, Worth, by_arrival_times
from .renewal_size import Claim, Size, size_of
from .renewal_solver import Solver
from .source import AtZero, Moments, Source
from .tabulated import discounted

MOST_CLAIMS = 3_000_000
_FAR_CLAIMS = 5000
"""With more, and arrivals that are not Poisson, the far tails would take minutes."""
_BODY_FOLDS = 400
"""A tilt that moves the sum further than this from its mean is wanted only for a far tail."""
_ROUGH = 0.1
"""The tolerance of a cumulant that only places windows."""
_HOMOGENEOUS_TOLERANCE = 2e-12
_AS_GOOD = 3e-12
"""With a larger relative error of the mean, the moment routes may do better."""
_HARDLY_VARIES = 1e-9
"""A claim whose variance is less than this share of its squared mean has the scale of a constant."""
_MOST_GROWTH = 700
"""E-folds by which interest may make a claim grow. A few more are beyond a float."""
_LAST_AMOUNT = 1e250
"""Claims that may pass this are beyond a table of their present value."""
_LARGEST_SPREAD = 1e150
"""Its square is still a float, and is refused as too large."""


class RenewalSum(Source):
    """All of the sum Z_a(h) but its transform along a line."""

    _tolerance = 5e-11
    """Of the solver, for a model that changes with the calendar."""

    def __init__(self, question: Quantity, method: str, among: float) -> None:
        """It is one `among` so many terms of a total."""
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
        self._terms = self._count * among
        """Roughly the claims of that total, which decide where a heavy tail's extremes begin."""
        if self._count > MOST_CLAIMS and not self._solver.is_poisson:
            raise LimitError(
                f"that is about {self._count:.3g} claims, and a distribution takes {MOST_CLAIMS:,} "
                "unless the arrivals are Poisson; use method='normal'"
            )
        if frame.growth < -_MOST_GROWTH:
            raise LimitError(
                f"interest makes a claim grow by exp({-frame.growth:.3g}), which is beyond a float; "
                "check the sign and the unit of the discount, or take a shorter horizon"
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
        return np.max([law.isf(np.minimum(chance / self._terms, 1)) for law in self.claims], axis=0)

    # The atoms.

    @cached_property
    def atom(self) -> AtZero:
        frame, horizon = self._frame, self._question.horizons[0]
        if horizon == math.inf or frame.span == 0 or any(law._zero == 0 for law in self.claims):
            reach = real(horizon) if self._model.is_time_homogeneous else frame.span
            reach *= 1 + ON_TIME * self._times_have_atoms
            wait = self._arrivals.wait(frame.age)
            none = wait.sf(reach)
            found = AtZero.of(none, 1 - none if none < 0.5 else wait.cdf(reach))
            if found.none or reach >= wait._support[1]:
                return found
            with np.errstate(all="ignore"):
                return found._replace(log_none=float(wait._log_sf(np.array(reach))))
        nothing = frame.factors(
            np.zeros(1), lambda law, _: paired(np.log([[law._zero or SMALLEST]]))
        )
        return self._none_paid(nothing, frame)

    def _none_paid(self, nothing: Factors, frame: Frame) -> AtZero:
        """The atom at zero, from the chance that a claim pays nothing."""
        paid = -self._count * nothing.at(frame.span * (np.arange(8) + 0.5) / 8)[:, 1].mean()
        if paid > 1000 and not self._solver.is_poisson:
            # Dropping most claims at random gives an upper bound, at less cost.
            def thinned(times: Array) -> Array:
                return nothing.at(times)[:, 1:] * (1000 / paid) + np.array([[[1]], [[0]]])

            fewer = self._solver.solve(Factors(thinned, 1), _ROUGH, Work(), frame=frame)
            if fewer.logs[0].real < -680:
                return AtZero(0.0, 1.0, math.nan)
        tolerance = 1e-13 if self._model.is_time_homogeneous else self._tolerance
        solved = self._solver.solve(nothing, tolerance, Work(), frame=frame)
        return AtZero.from_log(float(solved.logs[0].real))

    def _marked(self, mark: Mark, cases: int) -> Factors:
        def pairs(law: Law, discounts: Array) -> Pair:
            found = mark(law, discounts * self._frame.top)
            return found, found - 1

        return self._frame.factors(np.zeros(cases), pairs)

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
        if self._size:
            mean, spread = self._size[:2]
        else:
            question = self._without_extremes()
            mean = answer(question._with(orders=[1]))
            spread = math.sqrt(answer(question._with(kind="variance")))
        return Moments(mean, min(spread, _LARGEST_SPREAD) ** 2)

    @cached_property
    def _singles(self) -> dict[Law, SingleSource]:
        """A draw of each law of the claims, unless those hold the date or the gap."""
        plain = self._model.is_time_homogeneous and self._model.arrivals.separable
        return {law: SingleSource(law, self._terms) for law in self._laws} if plain else {}

    @cached_property
    def _means(self) -> dict[Law, Estimate]:
        """Of those, if all are finite and quick to find."""
        finite = all(real(law._tail_index) > 1 for law in self._singles)
        found = {law: x.mean for law, x in self._singles.items() if finite and x.mean is not None}
        return found if len(found) == len(self._singles) else {}

    @cached_property
    def _size(self) -> Size | None:
        claims = {}
        for law, single in self._singles.items():
            centre, variance = single.moments
            claims[law] = Claim(centre, math.sqrt(variance), self._means.get(law, centre))
        return size_of(self._solver, claims, self._tolerance) if claims else None

    @cached_property
    def mean(self) -> Estimate | None:
        if not (self._means and self._size):
            return None
        found, (size, *others) = self._size.mean, self._means.values()
        if not (self._size.pinned or self._solver.is_poisson or found.error <= _AS_GOOD * found):
            if others:
                return None
            units = answer(self._with_claims(Constant(1))._with(orders=[1]))
            found = Estimate(units * size, error=units.error * size)
        # A copula takes differences of its laws, so each may count up to twice.
        share = sum(x.error / x for x in self._means.values() if x) * (2 if others else 1)
        return Estimate(found, error=found.error + share * found)

    @cached_property
    def mean_shift(self) -> Array:
        return self._size.shift if self._size and self._means else np.zeros(1)

    def _with_claims(self, claims: Law) -> Quantity:
        return self._question._with(model=dataclasses.replace(self._model, claims=claims))

    def _stand_in(self, law: Law) -> Law:
        """A law with quick moments, which are those of `law` without a heavy tail's extremes."""
        if varies(law):
            return law
        if isinstance(law, Mixture) and holds_gap(law):
            return Mixture(law.weights, tuple(map(self._stand_in, law.laws)))
        if holds_gap(law):
            top = math.inf if self.mgf_limit else usual_top(self.claims[0], self._terms)
            return Layer(law, limit=top) if 0 < top < math.inf else law
        mean, variance = SingleSource(law, self._terms).moments
        if not variance > _HARDLY_VARIES * mean * mean:
            return Constant(mean)
        return Gamma(mean / variance * mean, mean / variance)

    def _without_extremes(self) -> Quantity:
        return self._with_claims(self._model.claims._each(self._stand_in))

    def _largest_factors(self) -> list[float]:
        """For each of the typical laws, the most that multiplies it."""
        return [self._worth.centre + self._worth.radius] * len(self.claims)

    def cumulants(self, tilts: Array, far: bool = False) -> Array:
        if not far and self._size and (bounds := self._size.lower_cumulants(tilts)) is not None:
            return bounds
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
            solved = self._solver.each(claims, _ROUGH, hasty=not far)
            bounds = solved.logs.real + solved.errors * (not far)
            # Beyond a tilt that the mesh cannot follow, two meshes agree only by chance.
            sound, upward = solved.errors < 0.5, tilts[usable]
            sound &= upward < upward[~sound & (upward > 0)].min(initial=math.inf)
            found[usable] = np.where(sound, bounds, math.inf)
        return found

    @cached_property
    def _present_value(self) -> Law | None:
        """The law of each claim's present value, if those are independent given their number."""
        if len(self._laws) != 1:
            return None
        if self._frame.steady:
            return self._laws[0]
        law, uniform = self._laws[0], self._solver.is_poisson and bool(self._singles)
        has_formula = not law._atoms[0].size and law._log_laplace(np.zeros(1)) is not None
        if not uniform or has_formula or self._worth.is_narrow or law.sf(_LAST_AMOUNT) > NEGLIGIBLE:
            return None
        return discounted(law, self._frame.growth)
