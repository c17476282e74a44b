"""A model with a given trend and interest, as a renewal problem on the clock of that trend.

On that clock the gaps are independent and alike, so the solvers need to know only what a claim at
each reading is worth.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import (
    Constant,
    DoesNotExistError,
    Law,
    LogGaussian,
    Model,
    RandomTrend,
    UnsupportedError,
    t,
)
from renewalsum.model._base import Array, composite, gauss, real
from renewalsum.model._processes import varies

from .calendar import GRADED, Clock, accrual, curve
from .claims import Factors, real_logs
from .panels import NODES, lagrange


def finite_horizon(model: Model, horizon: float, digits: float = 17) -> float:
    """The horizon, or if that is sooner the time after which claims are worth nothing."""
    force = real(model.discount) * min(real(model.claims._tail_index), 1.0) if horizon > 0 else 0.0
    if force <= 0 or force * horizon < digits:
        return horizon
    return min(horizon, digits * math.log(10) / force + 2 * model.gaps.isf(0.5))


def expected_count(model: Model, horizon: float) -> float:
    """Roughly how many claims there are, for sizing work."""
    return horizon / model.gaps._typical


@lru_cache(maxsize=256)
def _projection(graded: bool, cuts: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """A finer rule on a panel, and the matrix that projects values at its points onto the nodes."""
    edges = np.union1d(np.append(GRADED[:-8:2], [0.25, 0.5]) if graded else [0], [*cuts, 1])
    points, weights = (x.ravel() for x in composite(edges, 14 if cuts else 10))
    return points, weights, (lagrange(points) * weights[:, None] / gauss(NODES)[1]).T


class Frame:
    """`renewal` is the model of the gaps on the clock, and `age` and `horizons` are on it too.

    Discount factors, divided by `top`, run from 1 to exp(-growth).
    """

    def __init__(self, quantity: Quantity) -> None:
        model = self.model = self.renewal = quantity.summed
        self.start, self.age, lengths = (
            real(quantity._start),
            real(quantity.age),
            [real(x) for x in quantity.horizons],
        )
        if model.is_time_homogeneous:
            ends = [finite_horizon(model, x) for x in lengths]
            self.horizons, self.top = (ends[0], max(ends)), 1.0
            self.growth = real(model.discount) * self.span
            return
        if isinstance(model.trend, RandomTrend | LogGaussian):
            raise UnsupportedError("a random trend is outside this route; leave out method=")
        self.renewal, self._length = (
            Model(model.gaps, Constant(1), 0, model.dependence),
            lengths[-1],
        )
        self._clock = Clock(
            model.trend,
            self.start - self.age * (model.trend is not None),
            self.start + self._length,
        )
        self._clock.require_increasing()
        self._origin, before, *ends = self._clock.reading(
            self.start + np.array([0, -self.age, lengths[0], lengths[-1]])
        )
        self.age, self.horizons = (
            float(self._origin - before),
            (float(ends[0] - self._origin), float(ends[1] - self._origin)),
        )
        self._accruals = [
            accrual(interest, self.start, self._length) for _, interest in model._streams
        ]
        sampled = np.array([x(np.linspace(0, self._length, 257)) for x in self._accruals])
        self.top, self.growth = math.exp(-sampled.min()), float(np.ptp(sampled))

    @property
    def span(self) -> float:
        return self.horizons[1]

    @property
    def cutoff(self) -> float:
        """The reading after which claims leave the first of two sums, unless `moments` knows it."""
        return self.horizons[0]

    @cached_property
    def cuts(self) -> Array:
        """Readings at which the worth of a claim is not smooth."""
        return np.empty(0)

    @property
    def steady(self) -> bool:
        """Whether every claim has the same law of its present value."""
        return self.growth == 0 and not self.dated

    @property
    def dated(self) -> bool:
        return any(varies(law) for law, _ in self.model._streams)

    @cached_property
    def typical_laws(self) -> list[Law]:
        """The laws of the streams, and for one that changes with the date, at a few dates."""
        laws = [law for law, _ in self.model._streams]
        if not self.dated:
            return laws
        dates = self.start + self._length * np.array([1e-9, 0.25, 0.5, 0.75, 1])
        return [law.subs({t: x}) for law in laws for x in (dates if varies(law) else dates[:1])]

    @property
    def mgf_limit(self) -> float:
        return (
            min(law._mgf_limit for law in self.typical_laws)
            * math.exp(min(self.growth, 0))
            / self.top
        )

    def require_mgf(self, tilt: float) -> None:
        if tilt > 0 and tilt >= self.mgf_limit:
            raise DoesNotExistError(
                f"the discounted claims have no MGF at or beyond {self.mgf_limit:g}; take a "
                "smaller s"
            )

    def elapsed(self, times: Array) -> Array:
        """The calendar time since the start, at readings of the clock."""
        if self.model.trend is None:
            return times
        return np.maximum(self._clock.date(self._origin + times) - self.start, 0)

    def discounts(self, elapsed: Array) -> list[Array]:
        """For each stream. Under a random force, they are those of its mean."""
        if self.model.is_time_homogeneous:
            return [np.exp(-real(self.model.discount) * elapsed)]
        return [np.exp(-integral(elapsed)) for integral in self._accruals]

    def at_nodes(self, function: Callable[[Array], Array], nodes: Array, first: bool) -> Array:
        """A function of time, along its first axis, at the nodes of some panels.

        A trend can make it singular at time zero, so on the `first` panel it is projected. So it is
        on each panel that one of `cuts` falls in.
        """
        if self.model.is_time_homogeneous or nodes.shape[1] == 1 or self.steady:
            return function(nodes.ravel())
        unit, gaps = gauss(NODES)[0], self.model.gaps
        widths = (nodes[:, -1] - nodes[:, 0]) / (unit[-1] - unit[0])
        lefts = np.where(np.arange(len(nodes)) < first, 0.0, nodes[:, 0] - unit[0] * widths)
        shares = (self.cuts - lefts[:, None]) / widths[:, None]
        inside, rules = (shares > 1e-13) & (shares < 1 - 1e-13), {}
        for panel in np.flatnonzero(inside.any(axis=1) | (np.arange(len(nodes)) < first)):
            opening = first and not panel
            points, weights, matrix = _projection(opening, tuple(shares[panel, inside[panel]]))
            times = lefts[panel] + points * widths[panel]
            if opening and self.age == 0 and gaps._chain is None and not gaps._atoms[0].size:
                # The density may be singular there too. Keep its integral against the function, by
                # a shift that is spread over all the claims expected on the panel.
                masses, chance = weights * gaps.pdf(times), gaps.cdf(times[-1])
                missed = masses - masses @ lagrange(points) @ matrix
                matrix = matrix + missed * (1 - chance) / (masses.sum() or 1)
            rules[panel] = times, matrix
        found = function(np.concatenate([nodes.ravel(), *(times for times, _ in rules.values())]))
        found, extra = np.array(found[: nodes.size]), found[nodes.size :]
        for panel, (times, matrix) in rules.items():
            found[panel * NODES :][:NODES] = np.tensordot(matrix, extra[: len(times)], 1)
            extra = extra[len(times) :]
        return found

    def column(self, first: Array, second: Array, degree: int) -> Array:
        """Where `moments` has what one claim adds to two sums, raised to these orders."""
        return first + second

    def moments(self, elapsed: Array, degree: int) -> Array:
        """E[present value**n] of a claim at each time: times by kinds by orders."""
        return self.moments_given(self.discounts(elapsed), degree, elapsed)

    def moments_given(self, factors: list[Array], degree: int, elapsed: Array = None) -> Array:
        """The same, given what multiplies each stream."""
        orders, parts = np.arange(degree + 1), []
        for laws, discounts in zip(self.model._laws, factors, strict=True):
            sizes = (
                np.stack(
                    [curve(law.exact_moment(n))(self.start + elapsed) for n in range(degree + 1)],
                    axis=-1,
                )
                if varies(law)
                else _sizes(law, degree)
                for law in laws
            )
            parts.append([x * discounts[:, None] ** orders for x in sizes])
        ways = special.binom(orders[:, None], orders)

        def of_sum(first: Array, second: Array) -> Array:
            return (ways * first[:, None, :] * second[:, np.abs(orders[:, None] - orders)]).sum(
                axis=-1
            )

        return np.stack(self.model._joined(parts, of_sum), axis=1)

    def factors(self, s: Array, logs: Callable[[Law, Array], Array]) -> Factors:
        """`logs(law, discounts)` is the log-transform of discounts * top * X at each s."""

        def at(times: Array) -> Array:
            elapsed = self.elapsed(times[:1] if self.steady else times)
            parts = [
                [
                    self._dated(law, elapsed, discounts[:, None] * s)
                    if varies(law)
                    else logs(law, discounts / self.top)
                    for law in laws
                ]
                for laws, discounts in zip(self.model._laws, self.discounts(elapsed), strict=True)
            ]
            found = [
                self.model._joined([[function(x) for x in part] for part in parts], product)
                for function, product in (
                    (np.exp, operator.mul),
                    (special.expm1, lambda a, b: a + b + a * b),
                )
            ]
            pairs = np.moveaxis(np.array(found), 2, 0)
            return np.broadcast_to(pairs, (len(times), *pairs.shape[1:]))

        return at

    def _dated(self, law: Law, elapsed: Array, s: Array) -> Array:
        found = law._varying(lambda x: curve(x)(self.start + elapsed[:, None]))._log_laplace(s)
        if found is None:
            raise UnsupportedError(
                f"claims that change with the date need a closed-form transform, and {law} "
                "has none; use method='simulation'"
            )
        return found

    def real_factors(self, s: Array) -> Factors:
        """The factors at real arguments."""
        return self.factors(s, real_logs(s * self.top, self.growth))


@lru_cache(maxsize=64)
def _sizes(law: Law, degree: int) -> Array:
    return np.array([real(law.exact_moment(n)) for n in range(degree + 1)])
