"""A model with a given trend and interest, as a renewal problem on the clock of that trend.

On that clock the gaps are independent and alike, so the solvers need to know only what a claim at
each reading is worth.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import cast

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import (
    DoesNotExistError,
    Law,
    LogGaussian,
    Model,
    ParameterError,
    RandomTrend,
    UnsupportedError,
)
from renewalsum.model._base import Array, Indices, Numbers, composite, gauss, real
from renewalsum.model._processes import (
    Age,
    Arrivals,
    GapArrivals,
    corner_dates,
    laws_over,
    numeric_age,
    varies,
)

from .calendar import GRADED, Clock, accrual, curve
from .claims import Factors, Pair, Pairs, paired, real_logs
from .convolution import between_ticks, on_lattice
from .panels import NODES, PLACES, WEIGHTS, Values, lagrange
from .profiles import Profile, Scope, whole_law
from .skeleton import skeleton

_EVEN_DATES = np.linspace(0, 1, 257)
"""Shares of the horizon among which the range of the discount factor is sought."""
_ON_EDGE = 1e-13
"""A cut that is this close to the edge of a panel, in widths, is on it."""
_PROFILE_DATES = 24
"""Dates at which a claim that holds both the gap and the date is resolved."""


def finite_horizon(model: Model, horizon: float, digits: float = 17) -> float:
    """The horizon, or if that is sooner the time after which claims are worth nothing."""
    force = min(map(real, model._forces))
    if force * horizon >= digits:
        force *= min(real(model.arrivals.claim._tail_index), 1.0)
    if not force * horizon >= digits:
        return horizon
    return min(horizon, digits * math.log(10) / force + 2 * model.arrivals.wait(0).isf(0.5))


def expected_count(model: Model, horizon: float) -> float:
    """Roughly how many claims there are, for sizing work."""
    return horizon / model.arrivals.typical_gap


@lru_cache(maxsize=256)
def _projection(graded: bool, cuts: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """A finer rule on a panel, and the matrix that projects values at its points onto the nodes."""
    edges = np.union1d(np.append(GRADED[:-8:2], [0.25, 0.5]) if graded else [0], [*cuts, 1])
    points, weights = (x.ravel() for x in composite(edges, 14 if cuts else 10))
    return points, weights, (lagrange(points) * weights[:, None] / WEIGHTS).T


@lru_cache(maxsize=64)
def _checked_clock(trend: object, first: float, last: float) -> Clock:
    clock = Clock(trend, first, last)
    clock.require_increasing()
    return clock


def clock_of(quantity: Quantity) -> tuple[Clock, Age]:
    """The clock of a trend that is not random, and the age on it.

    A random age is only taken as it is: there is no trend, or it is the equilibrium of the gaps.
    """
    trend, start, age = quantity.model.trend, real(quantity._start), numeric_age(quantity.age)
    if isinstance(trend, RandomTrend | LogGaussian):
        raise UnsupportedError("a random trend is outside this route; leave out method=")
    known = 0.0 if trend is None or isinstance(age, Law) else age
    # A user's function may give other values when it is next called, so its clock is not kept.
    build = _checked_clock if isinstance(trend, sp.Expr | None) else _checked_clock.__wrapped__
    clock = build(trend, start - known, start + real(quantity.horizons[-1]))
    return clock, float(np.ptp(clock.reading(start - np.array([known, 0])))) if known else age


def require_reachable(quantity: Quantity, age: Age) -> None:
    """`age` is on the clock."""
    try:
        quantity.model.arrivals.wait(age)
    except ParameterError as error:
        if quantity.model.trend is None:
            raise
        raise ParameterError(
            f"on the clock of the trend the age {quantity.age} is {age}, and {error}"
        ) from None


class Frame:
    """`age` and `horizons` are on the clock. Discount factors over `top` run from 1 to exp(-growth).

    `force` is the model's force of interest if it is time-homogeneous, and otherwise zero.
    """

    def __init__(self, quantity: Quantity, profile: Profile = whole_law) -> None:
        model = self.model = quantity.summed
        self.start, self.age = real(quantity._start), numeric_age(quantity.age)
        self._length, first = real(quantity.horizons[-1]), real(quantity.horizons[0])
        self._profile = profile
        if model.is_time_homogeneous:
            self.force, self.top = real(model.discount), 1.0
            ends = [finite_horizon(model, x) for x in (first, self._length)]
            self.horizons = between_ticks(model.arrivals, self.age, (ends[0], max(ends)))
            self.growth = self.force * self.span
            return
        self._clock, self.age = clock_of(quantity)
        require_reachable(quantity, self.age)
        self._origin, *ends = self._clock.reading(self.start + np.array([0, first, self._length]))
        readings = float(ends[0] - self._origin), float(ends[1] - self._origin)
        self.horizons = between_ticks(model.arrivals, self.age, readings)
        self._accruals = [accrual(force, self.start, self._length) for _, force in model._streams]
        sampled = np.array([x(self._length * _EVEN_DATES) for x in self._accruals])
        self.force, self.top, self.growth = 0.0, math.exp(-sampled.min()), float(np.ptp(sampled))

    @property
    def count(self) -> float:
        return expected_count(self.model, self.span)

    @cached_property
    def arrivals(self) -> Arrivals:
        """The model's, with any gap in the claims' laws resolved into finitely many kinds."""
        found = self.model.arrivals
        if found.separable:
            return found
        dates = self.start + self._length * gauss(_PROFILE_DATES)[0] if self.dated else np.zeros(1)
        scope = Scope(self.typical_laws[0], dates, self.top, self.growth)
        beyond = (
            math.exp(-self.growth)
            if self.model.is_time_homogeneous and self.span < self._length
            else 0.0
        )
        return skeleton(
            cast(GapArrivals, found), self.age, self.span, beyond, partial(self._profile, scope)
        )

    # Time and interest.

    @property
    def span(self) -> float:
        return self.horizons[1]

    @property
    def cutoff(self) -> float:
        """The reading after which claims leave the first of two sums, unless `moments` knows it."""
        return self.horizons[0]

    @cached_property
    def is_on_lattice(self) -> bool:
        """Whether claims fall only on the ticks of a lattice that is coarse enough to solve."""
        arrivals = self.arrivals
        return arrivals.has_atoms and on_lattice(arrivals.kernel.gaps, self.age, self.span)

    @cached_property
    def _corner_dates(self) -> Array:
        """The times since the start at which the trend, a force or a claim has a kink or a jump."""
        if self.model.is_time_homogeneous:
            return np.empty(0)
        expressions = tuple(filter(varies, self.model._expressions()))
        return corner_dates(expressions, self.start, self._length)

    @cached_property
    def corners(self) -> Array:
        """The same as readings."""
        if not (dates := self._corner_dates).size:
            return dates
        found = np.unique(self.readings(dates))
        return found[(found > 0) & (found < self.span)]

    @cached_property
    def cuts(self) -> Array:
        """Readings at which the worth of a claim is not smooth."""
        return self.corners

    @property
    def steady(self) -> bool:
        """Whether every claim has the same law of its present value."""
        return self.growth == 0 and not self.dated

    @cached_property
    def dated(self) -> bool:
        return any(varies(law) for law, _ in self.model._streams)

    @cached_property
    def typical_laws(self) -> list[Law]:
        """The laws of the streams, and for one that changes with the date, at a few dates."""
        arrivals = self.model.arrivals
        if not self.dated:
            return list(arrivals.costs)
        period = self.start, self._length, arrivals.has_atoms
        return [x for law in arrivals.costs for x in laws_over(law, *period)]

    @property
    def _longest_gap(self) -> float:
        """That can end in a claim."""
        return (self.age._support[1] if isinstance(self.age, Law) else self.age) + self.span

    def require_moment(self, order: int) -> None:
        """At every date and every gap, which the question could not know."""
        if not self.dated:
            self.model.arrivals.require_moment(order, self._longest_gap)
        for law in self.typical_laws if self.dated else ():
            law._require_moment(order)

    @property
    def mgf_limit(self) -> float:
        if self.dated:
            limit = min(law._mgf_limit for law in self.typical_laws)
        else:
            limit = self.model.arrivals.mgf_limit(self._longest_gap)
        return limit * math.exp(min(self.growth, 0)) / self.top

    def require_mgf(self, tilt: float) -> None:
        if tilt > 0 and tilt >= self.mgf_limit:
            raise DoesNotExistError(
                f"the discounted claims have no MGF at or beyond {self.mgf_limit:g}; take a "
                "smaller s"
            )

    def elapsed(self, times: Array) -> Array:
        """The calendar time since the start, at readings of the clock."""
        if self.model.trend is None:  # the span may end half a tick after the horizon
            return times if self.model.is_time_homogeneous else np.minimum(times, self._length)
        return np.maximum(self._clock.date(self._origin + times) - self.start, 0)

    def readings(self, elapsed: Array) -> Array:
        """The inverse of `elapsed`."""
        if self.model.trend is None:
            return elapsed
        return np.maximum(self._clock.reading(self.start + elapsed) - self._origin, 0) * (
            elapsed > 0
        )

    def discounts(self, elapsed: Array) -> list[Array]:
        """For each stream. Under a random force, they are those of its mean."""
        if self.model.is_time_homogeneous:
            return [np.exp(-real(self.model.discount) * elapsed)]
        return [np.exp(-integral(elapsed)) for integral in self._accruals]

    def at_nodes(self, function: Callable[[Array], Values], nodes: Array, first: bool) -> Values:
        """A function of time, along its first axis, at the nodes of some panels.

        A trend can make it singular at time zero, so on the `first` panel it is projected. So it is
        on each panel that one of `cuts` falls in.
        """
        if self.model.is_time_homogeneous or self.is_on_lattice or self.steady:
            return function(nodes.ravel())
        unit, opening = PLACES, np.arange(len(nodes)) < first
        widths = (nodes[:, -1] - nodes[:, 0]) / (unit[-1] - unit[0])
        lefts = np.where(opening, 0.0, nodes[:, 0] - unit[0] * widths)
        shares = (self.cuts - lefts[:, None]) / widths[:, None]
        inside, rules = (shares > _ON_EDGE) & (shares < 1 - _ON_EDGE), {}
        for panel in np.flatnonzero(inside.any(axis=1) | opening):
            points, weights, matrix = _projection(
                opening[panel], tuple(shares[panel, inside[panel]])
            )
            times = lefts[panel] + points * widths[panel]
            if opening[panel] and (gaps := self._singular_gaps):
                # Keep the integral of the density against the function, by a shift that is spread
                # over all the claims expected on the panel.
                masses, chance = weights * gaps.pdf(times), gaps.cdf(times[-1])
                missed = masses - masses @ lagrange(points) @ matrix
                matrix = matrix + missed * (1 - chance) / (masses.sum() or 1)
            rules[panel] = times, matrix
        found = function(np.concatenate([nodes.ravel(), *(times for times, _ in rules.values())]))
        found, extra = cast(Values, found[: nodes.size].copy()), found[nodes.size :]
        for panel, (times, matrix) in rules.items():
            found[panel * NODES :][:NODES] = np.tensordot(matrix, extra[: len(times)], 1)
            extra = extra[len(times) :]
        return found

    @property
    def _singular_gaps(self) -> Law | None:
        """The gaps, if the density of the first claim may be singular at time zero."""
        if self.age != 0 or self.arrivals.states is not None:
            return None
        return None if self.arrivals.has_atoms else self.arrivals.kernel.gaps

    # What a claim is worth.

    def column(self, first: Indices, second: Indices, degree: int) -> Indices:
        """Where `moments` has what one claim adds to two sums, raised to these orders."""
        return first + second

    def moments(self, elapsed: Array, degree: int) -> Array:
        """E[present value**n] of a claim at each time: times by kinds by orders."""
        return self.moments_given(self.discounts(elapsed), degree, self.start + elapsed)

    def moments_given(self, factors: list[Array], degree: int, dates: Array | None = None) -> Array:
        """The same, given what multiplies each stream."""
        orders = np.arange(degree + 1)
        ways, lags = special.binom(orders[:, None], orders), np.abs(orders[:, None] - orders)

        def sizes(law: Law) -> Array:
            if not varies(law):
                return _sizes(law, degree)
            return np.stack([curve(law.exact_moment(n))(dates) for n in range(degree + 1)], axis=-1)

        def of_sum(first: Array, second: Array) -> Array:
            return (ways * first[:, None, :] * second[:, lags]).sum(axis=-1)

        streams = zip(self.arrivals.laws, (x[:, None] ** orders for x in factors), strict=True)
        parts = [[sizes(law) * powers for law in laws] for laws, powers in streams]
        return np.stack(self.arrivals.by_kind(parts, of_sum), axis=1)

    def factors(self, s: Numbers, pairs: Pairs) -> Factors:
        """`pairs(law, discounts)` is the transform of discounts * top * X at each s, and its gain."""

        def of_law(law: Law, elapsed: Array, discounts: Array) -> Pair:
            if varies(law):
                return paired(self._dated(law, elapsed, discounts[:, None] * s))
            return pairs(law, discounts / self.top)

        def at(times: Array) -> Numbers:
            elapsed = self.elapsed(times[:1] if self.steady else times)
            streams = zip(self.arrivals.laws, self.discounts(elapsed), strict=True)
            parts = [[of_law(law, elapsed, x) for law in laws] for laws, x in streams]
            both = [
                self.arrivals.by_kind([[pair[n] for pair in part] for part in parts], product)
                for n, product in enumerate((operator.mul, gain_of_sum))
            ]
            found = np.array(both).transpose(2, 0, 1, 3)
            if len(found) == len(times):
                return found
            return np.broadcast_to(found, (len(times), *found.shape[1:]))

        return Factors(at, len(s))

    def _dated(self, law: Law, elapsed: Array, s: Numbers) -> Numbers:
        found = law._varying(lambda x: curve(x)(self.start + elapsed[:, None]))._log_laplace(s)
        if found is None:
            raise UnsupportedError(
                f"claims that change with the date need a closed-form transform, and {law} "
                "has none; use method='simulation'"
            )
        return found

    def real_factors(self, s: Array) -> Factors:
        """The factors at real arguments."""
        logs = real_logs(s * self.top, self.growth)
        return self.factors(s, lambda law, discounts: paired(logs(law, discounts)))


def gain_of_sum(first: Numbers, second: Numbers) -> Numbers:
    """g - 1 of a sum of two independent costs, from the same of each."""
    return first + second + first * second


@lru_cache(maxsize=1024)
def _sizes(law: Law, degree: int) -> Array:
    return np.array([real(law.exact_moment(n)) for n in range(degree + 1)])
