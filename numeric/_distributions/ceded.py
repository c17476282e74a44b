"""The law of what a treaty pays on a total, from the law of that total."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from renewalsum.model._base import Array, real
from renewalsum.model._laws import Schedule
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._inversion import SAME, AtZero, Support

from .base import Distribution
from .hooks import Found, Quantiles, Statistic


class OfTreaty(Distribution):
    """The payment never falls as the total rises, so each value is read off the total's law."""

    def __init__(self, gross: Distribution, schedule: Schedule, statistic: Statistic) -> None:
        self._whole, self._schedule, self._statistic = gross, schedule, statistic
        self.method, self.engine = gross.method, gross.engine
        self._tail_index = gross._tail_index if schedule.final_slope != 0 else math.inf
        self._support = Support(*schedule.pay_exactly(np.array(gross._support)).tolist())
        self._unpaid = schedule.largest_amount(np.zeros(1))

    @cached_property
    def _atom(self) -> AtZero:  # type: ignore[override]
        """It takes an inversion, which the mean does without."""
        gross = self._whole
        none, some = (float(gross._tails(self._unpaid, x).value[0]) for x in (False, True))
        logs = math.log(none) if none else float(gross._log_tails(self._unpaid, False).value[0])
        return AtZero(none, some, logs)

    @property
    def _gross(self) -> Distribution:
        return self._whole._with_goal(self._goal)

    @property
    def error(self) -> float:
        return self._gross.error

    @property
    def _atom_error(self) -> float:
        return float(self._whole._tails(self._unpaid, self._atom.some < 0.5).error[0])

    @cached_property
    def _mean(self) -> Estimate:
        if self._tail_index <= 1:
            return self._statistic("moment", [1])  # which says why there is none
        value, error = self._area(np.zeros(1), True, np.zeros(1))
        return Estimate(value[0], error[0], self.method, self.engine)

    def _tail(self, x: Array, upper: bool) -> Found:
        return self._gross._tails(self._schedule.largest_amount(x), upper)

    def _log_tail(self, x: Array, upper: bool) -> Found:
        return self._gross._log_tails(self._schedule.largest_amount(x), upper)

    def _area(self, x: Array, upper: bool, allowance: Array) -> Found:
        """Each stretch adds its slope times the integral of the total's survival function."""
        gross, amounts = self._gross, self._schedule.largest_amount(x)
        total = np.zeros((2, len(x)))
        for stretch in self._schedule.stretches:
            start, end, slope = real(stretch.start), real(stretch.end), real(stretch.slope)
            inside = np.clip(amounts, start, end)
            edge = end if upper else start
            # The area is a difference of stop-losses or of limited means: whichever are smaller.
            above = gross._tail_index > 1 and (edge == math.inf or start > gross._finite_mean)
            areas = gross._areas(
                np.append(inside, edge), above, np.append(allowance, allowance.min()) / slope
            )
            value = np.abs(areas.value[:-1] - areas.value[-1])
            total += (
                slope * np.array([value, areas.error[:-1] + areas.error[-1]]) * (inside != edge)
            )
        return Found(*total)

    def _density(self, x: Array) -> Found:
        value, error = self._gross._densities(self._schedule.largest_amount(x))
        slopes = self._schedule.slope_at(x)
        return Found(value / slopes, error / slopes)

    def _mass(self, x: Array) -> Found:
        gross, lows = self._gross, self._schedule.largest_amount(x)
        between = np.zeros((2, len(x)))
        for low, high, level in (map(real, plateau) for plateau in self._schedule.plateaus):
            if (here := np.abs(x - level) <= SAME * level).any():
                tails, errors = gross._tails(np.array([low, high]), upper=True)
                lows[here], between[0, here], between[1, here] = low, -np.diff(tails), errors.sum()
        return Found(*(between + gross._masses(lows)))

    def _quantiles(self, p: Array, q: Array, weights: Array | None) -> Quantiles:
        value, error, doubt = self._gross._at_levels(p, q, weights)
        paid, pay = self._schedule.pay_exactly(value), self._schedule.pay
        moved = np.maximum(pay(value + error) - pay(value), pay(value) - pay(value - error))
        return Quantiles(paid, moved, doubt)

    @cached_property
    def _median_payment(self) -> float:
        half = np.array([self._atom.some / 2])
        return float(self._sketched()._at_levels(1 - half, half).value[0])

    def _octaves(self) -> tuple[float, float]:
        return 0.0, self._median_payment or float(self._mean)

    def _breaks(self, low: float, high: float) -> Array:
        ends = self._schedule.largest_amount(np.array([low, high]))
        last = self._schedule.kinks.max(initial=0.0) if ends[1] == math.inf else ends[1]
        amounts = np.append(self._gross._breaks(max(ends[0], 0.0), last), self._schedule.kinks)
        paid = np.unique(self._schedule.pay(amounts))
        return paid[(paid > low) & (paid < high)]
