"""What a delayed claim is worth, by the time at which it occurs: the delays are integrated out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Delayed, Law, UnsupportedError
from renewalsum.model._base import Array, Indices, Numbers, real
from renewalsum.model._processes import Accrual, GaussianForce, Region, varies

from .calendar import accrual
from .claims import Factors, real_logs
from .delay_rule import DelayRule, Delays, Logs, reach
from .far_delays import folded
from .frame import Frame, gain_of_sum
from .panels import TINY
from .profiles import Profile, whole_law

COARSE_NODES, USUAL_NODES, FINE_NODES = 9, 12, 18
"""Nodes on each panel of the delays."""
_RANGE = 32
"""A factor that is this many e-folds from the usual one is as good as zero, or as infinite."""
_LONGEST = 1e30
"""No delay is followed beyond this, so that its powers stay within range."""


def frame_of(quantity: Quantity, profile: Profile = whole_law) -> Frame:
    return DelayedFrame(quantity) if quantity.summed._delayed else Frame(quantity, profile)


class DelayedFrame(Frame):
    """Under a Gaussian force, each discount factor here is the mean of the random one."""

    def __init__(self, quantity: Quantity, count: int = USUAL_NODES, split: int = 1) -> None:
        """The delays' rules have `count` nodes on a panel, and `split` makes panels narrower."""
        super().__init__(quantity)
        assert self.model._delayed is not None
        self.claims: Delayed = self.model._delayed
        self._degree = quantity._degree or int(quantity.kind == "renewal_function")
        self._count, self._step = count, (4 / max(self._degree, 2) if self._degree else 1.5) / split
        regions = [Region.of(real(x), str(coverage)) for x, coverage in quantity._windows]
        self.regions = [*regions, regions[0].meet(regions[1])] if quantity._joint else regions[:1]
        self.forces = [force for _, force in self.model._streams]
        self._powers = np.array([[real(cost.delay_power)] for cost in self.claims.costs])
        self._tables: dict[int, list[Array]] = {}

    @property
    def steady(self) -> bool:
        return False

    @property
    def flat(self) -> bool:
        """Whether the delays only decide which claims are covered."""
        return all(force == 0 for force in self.forces) and not self._powers.any()

    @property
    def cutoff(self) -> float:
        return self.span

    def variances(self, times: Array) -> Array:
        """Of the integrated force of each cost."""
        noises = (x._noise if isinstance(x, GaussianForce) else None for x in self.forces)
        return np.array([noise.variance(times) if noise else 0 * times for noise in noises])

    def _factors_until(self, longest: Sequence[float]) -> tuple[Logs, Logs]:
        """What multiplies each cost: the discount, and that times the power of the settlement."""
        accruals = [accrual(x, self.start, self._length + sum(longest)) for x in self.forces]

        def discounts(times: Array) -> Array:
            return self.variances(times) / 2 - np.array([x(times) for x in accruals])

        return discounts, lambda settles: discounts(settles) + self._powers * np.log1p(settles)

    def _in_moments(self, logs: Logs, times: Array) -> Array:
        """What multiplies the first and the highest moment."""
        if not (n := self._degree):  # a transform is bounded, however large the claim
            return np.minimum(logs(times), 0)
        return np.vstack([logs(times), n * logs(times) + n * (n - 1) / 2 * self.variances(times)])

    @cached_property
    def _reached(self) -> tuple[list[Law], list[float]]:
        """The laws of the report and the settlement, and the longest of each that matters."""
        laws = [self.claims.report, self.claims.settle]
        bounds = max(x.reported for x in self.regions), max(x.paid for x in self.regions)
        longest = [
            min(law._support[1], law.isf(TINY), _LONGEST, bound)
            for law, bound in zip(laws, bounds, strict=True)
        ]
        for n in (n for n in range(2) if bounds[n] == math.inf):
            weights = partial(self._in_moments, self._factors_until(longest)[n])
            if (
                self._degree
                and not self.model._random_interest
                and not any(map(varies, self.forces))
            ):
                rates = [-real(x) for x in self.forces if not isinstance(x, Accrual)]
                costs = list(zip(rates, n * self._powers[:, 0], strict=False))
                laws[n] = folded(laws[n], costs, self._degree, self._length)
            longest[n] = reach(laws[n], weights, self._length)
        return laws, longest

    @cached_property
    def _factors(self) -> tuple[Logs, Logs]:
        return self._factors_until(self._reached[1])

    @cached_property
    def delays(self) -> Delays:
        (report, settle), longest = self._reached
        # A force that changes with time may be singular now.
        marks = self._length * 0.2 ** np.arange(6 * any(map(varies, self.forces)))
        if self.model._random_interest and self._degree == 2:  # the covariance has a kink
            usual = self._length + report.isf(0.05) + settle.isf(0.05)
            usual = min(usual, max(x.paid for x in self.regions))
            marks = np.concatenate(
                [marks, usual * np.arange(16) / 16, usual * 1.25 ** np.arange(40)]
            )

        def bounded(logs: Logs) -> Logs:
            return logs if self._degree else lambda x: np.minimum(logs(x), _RANGE + self.growth)

        discounts, sizes = map(bounded, self._factors)
        pointwise = self.arrivals.has_atoms
        return Delays(report, settle, (longest[0], longest[1]), discounts, sizes, marks, pointwise)

    @cached_property
    def rules(self) -> list[DelayRule]:
        """For the first sum, the second, and the claims that are in both."""
        made = {x: DelayRule(self.delays, x, self._count, self._step) for x in set(self.regions)}
        return [made[x] for x in self.regions]

    @cached_property
    def cuts(self) -> Array:
        times = np.unique(np.concatenate([rule.times.edges[1:] for rule in self.rules]))
        return np.union1d(self._clock.reading(self.start + times) - self._origin, self.corners)

    def logs(self, rule: DelayRule) -> Array:
        """The logarithm of what multiplies each cost, at each point of a rule."""
        return self._factors[0](rule.payments) + self._powers * np.log1p(rule.settles)

    def column(self, first: Indices, second: Indices, degree: int) -> Indices:
        which = np.where(second == 0, 0, np.where(first == 0, 1, 2))
        return first + second + (degree + 1) * which

    def moments(self, elapsed: Array, degree: int) -> Array:
        if degree not in self._tables:
            self._tables[degree] = [self._moment_table(rule, degree) for rule in self.rules]
        tables = zip(self.rules, self._tables[degree], strict=True)
        return np.concatenate([rule.at(table, elapsed) for rule, table in tables], axis=-1)

    def _moment_table(self, rule: DelayRule, degree: int) -> Array:
        factors = np.exp(self.logs(rule))
        return rule.table(
            lambda part: self.moments_given(list(factors[:, part]), degree), (degree + 1) ** 2
        )

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """For each cost: its largest factor, and the e-folds from there to the smallest."""
        logs = np.clip(self.logs(self.rules[0]), -_RANGE, _RANGE + self.growth)
        return [(math.exp(x.max()), float(np.ptp(x))) if x.size else (1.0, 0.0) for x in logs]

    @property
    def mgf_limit(self) -> float:
        open_ended = self.claims._open_delays(self.claims.coverage)
        times = (self._length + sum(self.delays.longest)) * np.array([0.99, 1])
        for law, settles in open_ended:
            if law._support[1] == math.inf and np.any(np.diff(self._factors[settles](times)) > 0):
                return 0.0
        return min(
            x.law._mgf_limit / top
            for x, (top, _) in zip(self.claims.costs, self.ranges, strict=True)
        )

    def gains(self, gain: Callable[[int, Law, Array], Numbers], cases: int) -> Numbers:
        """The table of g - 1. `gain(cost, law, factors)` is the same for the law times each factor."""
        rule = self.rules[0]
        factors = np.exp(np.clip(self.logs(rule), -_RANGE, _RANGE + self.growth))

        def integrand(part: slice) -> Numbers:
            parts = [
                [gain(n, law, factors[n, part]) for law in laws]
                for n, laws in enumerate(self.arrivals.laws)
            ]
            return np.stack(self.arrivals.by_kind(parts, gain_of_sum), axis=1)

        return rule.table(integrand, cases)

    def tabulated(self, gains: Numbers) -> Factors:
        def at(times: Array) -> Numbers:
            found = self.rules[0].at(gains, self.elapsed(times))
            return np.stack([1 + found, found], axis=1)

        return Factors(at, gains.shape[-1])

    def require_mgf(self, tilt: float) -> None:
        if tilt > 0 and self.mgf_limit == 0 and min(x._mgf_limit for x in self.typical_laws):
            raise UnsupportedError(
                "costs that grow without bound with the delay seldom have an MGF; use laplace, "
                "or cap the delays with Layer"
            )
        super().require_mgf(tilt)

    def real_factors(self, s: Array) -> Factors:
        logs = [real_logs(s * top, growth) for top, growth in self.ranges]

        def gain(cost: int, law: Law, factors: Array) -> Array:
            shares = factors / self.ranges[cost][0]
            return special.expm1(logs[cost](law, shares)) if shares.size else np.empty((0, len(s)))

        return self.tabulated(self.gains(gain, len(s)))
