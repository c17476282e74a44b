"""A continuous SciPy distribution as a law. Each of its methods is checked before it is relied on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from renewalsum.model._base import (
    EPSILON,
    MOST_PANELS,
    AccuracyError,
    Array,
    Curve,
    composite,
)

from .numerics import MOST_LOST_MASS, REMOTE, UNDERFLOWING, first_point
from .panels import BODY, PowerTail, RunningIntegral, log_integral
from .scipy_source import FromScipy, Tail, read_tail
from .survey import (
    Chances,
    Survey,
    missing_mass,
    only_complement,
    running_mass,
    survey_both,
    survey_cdf,
    survey_density,
)

_AGREEMENT = 1e-12
"""SciPy's cdf and survival function are used where they are this close to the density's integral."""
_LEAST_COMPARED = 1e-18
"""A formula that is right down to here is no rounded complement, and is trusted further out."""
_QUANTILE_MISS = 1e-10
"""A quantile whose level is off by more than this share is found again by bisection."""
_MOST_HISTOGRAM_PANELS = 500_000
"""Each edge of a bin takes about 45 panels to find."""
_MOST_SMOOTH_PANELS = 800
"""A density that needs more is noisy, and the cdf is a better guide."""
_HEADROOM = 1.25
"""A density that a polynomial follows rises less than this above its highest node."""
_LEAST_COMPLEMENT = 1e-11
"""1 - cdf has five digits here, which is enough to read a slope."""


@dataclass(frozen=True, repr=False)
class ContinuousFromScipy(FromScipy):
    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self.source.support()
        return max(float(low), 0.0), float(high)

    @cached_property
    def _formulas(self) -> frozenset[str]:
        names = {x for x in ("pdf", "cdf", "sf", "ppf", "isf") if self._scipy.has_formula(x)}
        if self._scipy.is_of("kstwo"):  # its density is a slow and noisy difference quotient
            names.remove("pdf")
        if self._scipy.is_of("beta"):  # its search for a low quantile gives up, with a warning
            names.remove("ppf")
        return frozenset(names | {"pdf"} if self._scipy.is_new_style else names)

    @property
    def _has_chances(self) -> bool:
        return bool(self._formulas & {"cdf", "sf"})

    def _given(self, name: str, x: Array) -> Array:
        """SciPy's "cdf" or "sf". Some of its formulas give NaN far out, where the limit is known."""
        other = "sf" if name == "cdf" else "cdf"
        if name not in self._formulas and other in self._formulas:
            return 1 - self._given(other, x)
        found = self._scipy.call(name, x)
        if np.isnan(found).any():
            found = np.where(np.isnan(found), (x > self._scipy.median) == (name == "cdf"), found)
        return np.clip(found, 0, 1)

    def _marks(self, needed: bool = True) -> Array:
        """Quantiles through the body, as SciPy has them. They are left out if slow and not needed."""
        levels = np.append(BODY, 1 - BODY)
        only_by_scipy = needed and self._scipy.is_new_style and not self._has_chances
        if "ppf" in self._formulas or only_by_scipy:
            marks = self._scipy.call("ppf", levels)
        elif needed and self._has_chances:
            marks = first_point(lambda x: self._given("cdf", x) >= levels, levels.shape)
        else:
            marks = np.empty(0)
        return marks[(marks > self._support[0]) & (marks < self._support[1])]

    @cached_property
    def _survey(self) -> Survey:
        from scipy import stats  # slow to import, and loaded already by whoever gave this law

        is_histogram = isinstance(self._scipy.family, stats.rv_histogram)
        most = _MOST_HISTOGRAM_PANELS if is_histogram else _MOST_SMOOTH_PANELS
        chances = Chances(
            partial(self._given, "cdf"), partial(self._given, "sf"), np.empty(0), np.empty(0)
        )
        with np.errstate(all="ignore"):
            if "pdf" not in self._formulas and self._has_chances:
                survey = survey_cdf(chances, *self._support, self._marks())
            elif self._has_chances or self._scipy.is_new_style:
                survey = survey_both(
                    self._scipy.density, chances, *self._support, self._marks, most
                )
            else:
                survey = survey_density(
                    self._scipy.density, *self._support, self._marks(), MOST_PANELS
                )
            missing = missing_mass(survey)
        if not abs(missing) <= MOST_LOST_MASS:
            raise AccuracyError(
                f"only a probability of {1 - missing:.10g} can be found in {self}; check that its "
                "density integrates to 1, and give it a _cdf, or write it as a Mixture"
            )
        return survey

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        return self._survey.atoms

    @property
    def _corners(self) -> tuple[float, ...]:
        return (*super()._corners, *self._survey.corners.tolist())

    @cached_property
    def _edges(self) -> Array:
        return np.empty(0) if self._all_atoms else self._survey.edges

    @cached_property
    def _power_tail(self) -> PowerTail | None:
        return self._survey.beyond

    @property
    def _tail_rounding(self) -> float:
        return self._survey.tail_rounding

    @cached_property
    def _tail(self) -> Tail:
        if self._support[1] < math.inf:
            return Tail()
        with np.errstate(all="ignore"):
            median = (
                self._scipy.median
                if "ppf" in self._formulas
                else float(super()._ppf(np.array(0.5)))
            )
            x = (median or 1.0) * 2.0 ** np.arange(0, 300, 0.25)
            if "pdf" in self._formulas or not self._has_chances:
                return read_tail(x, self._scipy.call("logpdf", x))
            tails = self._given("sf", x)
            logs = np.log(tails * (tails > _LEAST_COMPLEMENT) if only_complement(tails) else tails)
            return Tail(read_tail(x, logs - np.log(x)).index, read_tail(x, logs).decay)

    @cached_property
    def _trusted(self) -> dict[str, tuple[float, float]]:
        """Where SciPy's "cdf" and "sf" are used. Elsewhere, the integral of the density is.

        Far out, some of its formulas are rounded, some overflow, and some are quadratures that
        miss the mass.
        """
        if not self._has_chances or self._atoms[0].size:
            return dict.fromkeys(("cdf", "sf"), (math.inf, math.inf))
        if self._survey.density != self._scipy.density:
            return dict.fromkeys(("cdf", "sf"), (-math.inf, math.inf))
        running, found = running_mass(self._survey, finely=False), {}
        edges = running.edges
        rounding = 4 * EPSILON * edges * self._pdf(edges)
        for name, integrals in (("cdf", running.before), ("sf", running.after)):
            allowed = _AGREEMENT * integrals + rounding
            allowed += _LEAST_COMPARED * np.where(integrals > _LEAST_COMPARED, _AGREEMENT, 1)
            wrong = np.abs(self._given(name, edges) - integrals) > allowed
            if name not in self._formulas:  # a complement may be exact at the edges by luck
                wrong |= integrals < EPSILON / _AGREEMENT
            wrong[1:] |= wrong[:-1].copy()
            wrong[:-1] |= wrong[1:].copy()
            middle = edges[np.argmin(np.abs(running.before - running.after))]
            found[name] = (
                float(edges[wrong & (edges <= middle)].max(initial=edges[0])),
                float(edges[wrong & (edges >= middle)].min(initial=edges[-1])),
            )
        return found

    @cached_property
    def _running(self) -> RunningIntegral:
        return running_mass(self._survey, finely=self._survey.density == self._scipy.density)

    def _chance(self, name: str, x: Array, integral: Curve) -> Array:
        with np.errstate(all="ignore"):
            low, high = self._trusted[name]
            found, trusted = np.empty(np.shape(x)), (x > low) & (x < high)
            if np.any(trusted):
                found[trusted] = self._given(name, np.asarray(x)[trusted])
            if not np.all(trusted):
                found[~trusted] = np.clip(integral(np.asarray(x)[~trusted]), 0, 1)
        return found

    def _integral_below(self, x: Array) -> Array:
        found = self._running.below(x) + self._atoms_up_to(x)
        if self._power_tail:
            found = np.where(x > self._power_tail.start, 1 - self._power_tail.above(x), found)
        return np.where(x >= self._support[1], 1.0, found)

    def _integral_above(self, x: Array) -> Array:
        found = self._running.above(x) + (
            self._atoms_up_to(np.array(np.inf)) - self._atoms_up_to(x)
        )
        if self._power_tail:
            found = np.where(x > self._power_tail.start, self._power_tail.above(x), found)
        return np.where(x < self._support[0], 1.0, found)

    def _pdf(self, x: Array) -> Array:
        return self._survey.density(x)

    def _cdf(self, x: Array) -> Array:
        return self._chance("cdf", x, self._integral_below)

    def _sf(self, x: Array) -> Array:
        return self._chance("sf", x, self._integral_above)

    def _log_pdf(self, x: Array) -> Array:
        return self._scipy.call("logpdf", x) if "pdf" in self._formulas else np.log(self._pdf(x))

    def _log_chance(self, chances: Array, x: Array, end: float) -> Array:
        logs = np.array(np.log(chances))
        faint = (chances < UNDERFLOWING) & (x > self._support[0]) & (x < self._support[1])
        if faint.any():
            beyond = log_integral(self._log_pdf, np.asarray(x)[faint], end)
            logs[faint] = np.where(beyond > -math.inf, beyond, logs[faint])
        return logs

    def _log_cdf(self, x: Array) -> Array:
        return self._log_chance(self._cdf(x), x, self._support[0])

    def _log_sf(self, x: Array) -> Array:
        return self._log_chance(self._sf(x), x, self._support[1])

    def _hazard(self, x: Array) -> Array:
        return np.exp(self._log_pdf(x) - self._log_sf(x))

    def _log_survival(self, x: Array, age: float) -> Array:
        if self._sf(np.asarray(age)) > REMOTE:
            return super()._log_survival(x, age)
        return self._log_sf(age + x) - self._log_sf(np.asarray(age))

    def _checked_quantile(
        self, name: str, level: Array, chance: Curve, by_bisection: Curve
    ) -> Array:
        if name not in self._formulas or self._atoms[0].size:
            return by_bisection(level)
        x = self._scipy.call(name, level)
        allowed = _QUANTILE_MISS * level + 4 * EPSILON * x * self._pdf(x)
        wrong = ~(np.abs(chance(x) - level) <= allowed)
        if wrong.any():
            x[wrong] = by_bisection(np.asarray(level)[wrong])
        return np.maximum(x, self._support[0])

    def _ppf(self, p: Array) -> Array:
        return self._checked_quantile("ppf", p, self._cdf, super()._ppf)

    def _isf(self, q: Array) -> Array:
        return self._checked_quantile("isf", q, self._sf, super()._isf)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        sampled = (
            self._scipy.is_new_style or "ppf" in self._formulas or self._scipy.has_formula("rvs")
        )
        if sampled and not self._atoms[0].size:
            return np.maximum(self._scipy.draw(rng, shape), 0.0)
        with np.errstate(all="ignore"):
            return self._draw_by_panels(rng, math.prod(shape)).reshape(shape)

    def _draw_by_panels(self, rng: np.random.Generator, count: int) -> Array:
        """An atom or a panel by its mass, and then a point of the panel by rejection."""
        edges, (points, masses) = self._survey.edges, self._atoms
        chances = np.append(self._survey.masses, masses)
        choice = rng.choice(len(chances), count, p=chances / chances.sum())
        draws = np.append(edges[:-1], points)[choice]
        heights = self._pdf(composite(edges)[0]).max(axis=1) * _HEADROOM
        waiting = np.flatnonzero(choice < len(heights))
        while waiting.size:
            panel = choice[waiting]
            draws[waiting] = rng.uniform(edges[panel], edges[panel + 1])
            waiting = waiting[rng.random(waiting.size) * heights[panel] > self._pdf(draws[waiting])]
        return draws
