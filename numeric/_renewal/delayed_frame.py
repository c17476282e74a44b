"""What a delayed claim is worth, by the time at which it occurs: the delays are integrated out."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Delayed, Law, UnsupportedError
from renewalsum.model._base import Array, real
from renewalsum.model._processes import GaussianForce, Region, varies

from .calendar import accrual
from .claims import Factors, real_logs
from .delay_rule import DelayRule, Delays, Logs, reach
from .frame import Frame

_RANGE = 32
"""A factor that is this many e-folds from the usual one is as good as zero, or as infinite."""


def frame_of(quantity: Quantity) -> Frame:
    return (DelayedFrame if quantity.summed._delayed else Frame)(quantity)


class DelayedFrame(Frame):
    """Under a Gaussian force, each discount factor here is the mean of the random one."""

    def __init__(self, quantity: Quantity, count: int = 12, split: int = 1) -> None:
        """The delays' rules have `count` nodes on a panel, and `split` makes panels narrower."""
        super().__init__(quantity)
        assert self.model._delayed is not None
        self.claims: Delayed = self.model._delayed
        self._degree, self._count = (
            quantity._degree or int(quantity.kind == "renewal_function"),
            count,
        )
        self._step = (4 / max(self._degree, 2) if self._degree else 1.5) / split
        self.regions = [Region.of(real(x), str(coverage)) for x, coverage in quantity._windows]
        self.regions = [*self.regions, self.regions[0].meet(self.regions[-1])][
            : 3 if quantity._joint else 1
        ]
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
        return np.array(
            [
                x._noise.variance(times) if isinstance(x, GaussianForce) else 0 * times
                for x in self.forces
            ]
        )

    def _discounts(self, times: Array) -> Array:
        return self.variances(times) / 2 - np.array([x(times) for x in self._accruals])

    def _sizes(self, settles: Array) -> Array:
        return self._discounts(settles) + self._powers * np.log1p(settles)

    @cached_property
    def delays(self) -> Delays:
        laws, length = (self.claims.report, self.claims.settle), self._length
        bounds = (max(x.reported for x in self.regions), max(x.paid for x in self.regions))
        longest = [
            min(law._support[1], law.isf(1e-300), 1e30, x)
            for law, x in zip(laws, bounds, strict=True)
        ]
        for index, logs in enumerate((self._discounts, self._sizes)):
            self._accruals = [accrual(x, self.start, length + sum(longest)) for x in self.forces]

            def weights(times: Array, logs: Logs = logs) -> Array:
                if not (n := self._degree):  # a transform is bounded, however large the claim
                    return np.minimum(logs(times), 0)
                return np.vstack(
                    [logs(times), n * logs(times) + n * (n - 1) / 2 * self.variances(times)]
                )

            if bounds[index] == math.inf:
                longest[index] = reach(laws[index], weights, length)
        self._accruals = [accrual(x, self.start, length + sum(longest)) for x in self.forces]
        marks = length * 0.2 ** np.arange(6 * any(map(varies, self.forces)))  # it may be singular
        if self.model._random_interest and self._degree == 2:  # the covariance has a kink
            usual = min(length + sum(law.isf(0.05) for law in laws), bounds[1])
            marks = np.concatenate(
                [marks, usual * np.arange(16) / 16, usual * 1.25 ** np.arange(40)]
            )

        def bounded(logs: Logs) -> Logs:
            return logs if self._degree else lambda x: np.minimum(logs(x), _RANGE + self.growth)

        return Delays(
            *laws,
            (longest[0], longest[1]),
            bounded(self._discounts),
            bounded(self._sizes),
            marks,
            bool(self.model.gaps._atoms[0].size),
        )

    @cached_property
    def rules(self) -> list[DelayRule]:
        """For the first sum, the second, and the claims that are in both."""
        made = {x: DelayRule(self.delays, x, self._count, self._step) for x in set(self.regions)}
        return [made[x] for x in self.regions]

    @cached_property
    def cuts(self) -> Array:
        times = np.unique(np.concatenate([rule.times.edges[1:] for rule in self.rules]))
        return self._clock.reading(self.start + times) - self._origin

    def logs(self, rule: DelayRule) -> Array:
        """The logarithm of what multiplies each cost, at each point of a rule."""
        return self._discounts(rule.payments) + self._powers * np.log1p(rule.settles)

    def column(self, first: Array, second: Array, degree: int) -> Array:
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
        if any(
            law._support[1] == math.inf
            and np.any(np.diff((self._sizes if settles else self._discounts)(times)) > 0)
            for law, settles in open_ended
        ):
            return 0.0
        return min(
            x.law._mgf_limit / top
            for x, (top, _) in zip(self.claims.costs, self.ranges, strict=True)
        )

    def gains(self, gain: Callable[[int, Law, Array], Array], cases: int) -> Array:
        """The table of g - 1. `gain(cost, law, factors)` is the same for the law times each factor."""
        rule = self.rules[0]
        factors = np.exp(np.clip(self.logs(rule), -_RANGE, _RANGE + self.growth))

        def integrand(part: slice) -> Array:
            parts = [
                [gain(n, law, factors[n, part]) for law in laws]
                for n, laws in enumerate(self.model._laws)
            ]
            return np.stack(self.model._joined(parts, lambda a, b: a + b + a * b), axis=1)

        return rule.table(integrand, cases)

    def tabulated(self, gains: Array) -> Factors:
        def at(times: Array) -> Array:
            found = self.rules[0].at(gains, self.elapsed(times))
            return np.stack([1 + found, found], axis=1)

        return at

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
