"""What a treaty pays, as a function of the amount that it applies to."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from renewalsum.model._base import Array, Expr, Number, Reals, is_symbolic, real

from .atoms import moved
from .parts import clipped


class Stretch(NamedTuple):
    """From `start`, and for `width`, each unit of the amount adds `slope` to the payment."""

    start: Expr
    width: Expr
    slope: Expr

    @property
    def end(self) -> Expr:
        return sp.oo if self.width is sp.oo else self.start + self.width

    def amount_at(self, paid: Expr, level: Expr) -> Expr:
        """The amount on this stretch that pays `paid`, if its start pays `level`."""
        return sp.oo if paid is sp.oo else self.start + (paid - level) / self.slope


@dataclass(frozen=True)
class Schedule:
    """A continuous payment that rises along its `stretches`, in order, and is level elsewhere."""

    stretches: tuple[Stretch, ...]
    floor: Expr = sp.S.Zero
    """What is paid on an amount of zero."""

    @cached_property
    def levels(self) -> list[Expr]:
        """The payment at the start of each stretch, and last of all the largest payment."""
        levels = [self.floor]
        for x in self.stretches:
            levels.append(sp.oo if x.width is sp.oo else levels[-1] + x.width * x.slope)
        return levels

    @cached_property
    def plateaus(self) -> list[tuple[Expr, Expr, Expr]]:
        """(low, high, payment) for each interval (low, high] of amounts that all pay the same."""
        lows = [-sp.oo, *(x.end for x in self.stretches)]
        highs = [*(x.start for x in self.stretches), sp.oo]
        return [x for x in zip(lows, highs, self.levels, strict=True) if x[0] is not sp.oo]

    @cached_property
    def kinks(self) -> Array:
        """The positive amounts at which the slope changes."""
        ends = np.unique(
            [real(x) for stretch in self.stretches for x in (stretch.start, stretch.end)]
        )
        return ends[(ends > 0) & (ends < math.inf)]

    @cached_property
    def _floats(self) -> tuple[list[float], list[float], list[float]]:
        """The starts, the slopes and the levels."""
        starts, slopes = [x.start for x in self.stretches], [x.slope for x in self.stretches]
        return [*map(real, starts)], [*map(real, slopes)], [*map(real, self.levels)]

    @property
    def final_slope(self) -> Expr:
        """The share of a very large amount that is paid."""
        unlimited = self.stretches and self.stretches[-1].width is sp.oo
        return self.stretches[-1].slope if unlimited else sp.S.Zero

    def pay(self, x: Reals, number: Number = real) -> Array:
        def value_of(expr: Expr) -> Reals:
            return number(expr) if is_symbolic(expr) else real(expr)

        paid = np.zeros(np.shape(x)) + value_of(self.floor)
        for stretch, level, top in zip(self.stretches, self.levels, self.levels[1:], strict=False):
            start = value_of(stretch.start)
            rising = value_of(level) + value_of(stretch.slope) * (x - start)
            capped = np.where(
                x >= value_of(stretch.end), value_of(top), np.minimum(rising, value_of(top))
            )
            paid = np.where(x > start, capped, paid)
        return paid

    def pay_exactly(self, points: Array) -> Array:
        """`pay` at amounts that mean the decimals that they print as."""
        paid = self.pay(points)
        for stretch, level in zip(self.stretches, self.levels, strict=False):
            inside = (points > real(stretch.start)) & (points < real(stretch.end))
            paid[inside] = moved(
                points[inside], level - stretch.slope * stretch.start, stretch.slope
            )
        return paid

    def largest_amount(self, paid: Reals) -> Array:
        """The largest amount that pays no more than `paid`: -inf if none does, inf if all do."""
        amount = np.full(np.shape(paid), -math.inf)
        starts, slopes, levels = self._floats
        for start, slope, level in zip(starts, slopes, levels, strict=False):
            amount = np.where(paid >= level, start + (paid - level) / slope, amount)
        return np.where(paid >= levels[-1], math.inf, amount)

    def slope_at(self, paid: Array) -> Array:
        """The slope just above each payment, or 0 outside their range."""
        _, slopes, levels = self._floats
        return np.array([0.0, *slopes, 0.0])[np.searchsorted(levels, paid, side="right")]

    def after(self, inner: Schedule) -> Schedule:
        """This schedule, applied to what `inner` pays. Both start from a payment of zero."""
        found = []
        for first, bottom, top in zip(
            inner.stretches, inner.levels, inner.levels[1:], strict=False
        ):
            for second in self.stretches:
                low, high = (clipped(x, bottom, top) for x in (second.start, second.end))
                if low is not sp.oo and (high <= low) is not sp.true:
                    start = first.amount_at(low, bottom)
                    width = sp.oo if high is sp.oo else (high - low) / first.slope
                    found.append(Stretch(start, width, first.slope * second.slope))
        return Schedule(tuple(found))
