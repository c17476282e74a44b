"""The transform of a sum of delayed claims, along the lines that inversion asks for."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import Cost, Law, Layer
from renewalsum.model._base import Array
from renewalsum.numeric._renewal import DelayedFrame, Factors, tick

from .fourier import ClaimLine, Line, Work
from .renewal_source import Claims, RenewalSource

_PIECE = 1.5
"""The e-folds of a cost's factor over which its transform is one polynomial."""


def source_of(quantity: Quantity, method: str) -> RenewalSource:
    return (DelayedSource if quantity.model._delayed else RenewalSource)(quantity, method)


class DelayedSource(RenewalSource):
    _frame: DelayedFrame
    _most_terms, _most_pieces, _tolerance = 2048, 16, 5e-9

    def __init__(self, quantity: Quantity, method: str) -> None:
        super().__init__(quantity, method)
        frame, laws = self._frame, self._frame.typical_laws
        self.tail_index = min(self.tail_index, quantity._delay_index)
        self.step = tick(laws[0]) if frame.flat and len(laws) == 1 else None
        still = max(growth for _, growth in frame.ranges) < 3e-3
        discrete = all(
            x._atoms[0].size for x in (self.model.gaps, frame.claims.report, frame.claims.settle)
        )
        self.lumpy = any(law._atoms[0].any() for law in laws) and (still or discrete)
        self._frames = {(12, 1): frame}

    @cached_property
    def atom(self) -> tuple[float, float]:
        frame = self._frame
        if frame.span == 0 or (
            frame.claims.coverage == "occurrence"
            and any(law.cdf(0) == 0 for law in frame.typical_laws)
        ):
            return super().atom
        # Without interest, the rule reaches every claim, however little it is worth.
        costs = tuple(Cost(x.law, 0) for x in frame.claims.costs)
        bare = DelayedFrame(self._changed(costs=costs))
        gains = bare.gains(lambda _, law, factors: np.full((len(factors), 1), -law.sf(0)), 1)
        return self._none_paid(bare.tabulated(gains), bare)

    def _changed(self, **changes: Any) -> Quantity:
        claims = dataclasses.replace(self._frame.claims, **changes)
        return self._quantity._with(model=dataclasses.replace(self.model, claims=claims))

    def _tamed(self) -> Quantity:
        claims = self._frame.claims
        changes: dict[str, Any] = {"costs": super()._tamed().model._delayed.costs}
        if self._quantity._delay_index < 4:
            ends = (self._quantity.horizons[0] * 2, 0.0)
            for name, end in zip(("report", "settle"), ends, strict=True):
                law = getattr(claims, name)
                changes[name] = Layer(law, limit=max(law.isf(0.05), end) or math.inf)
        return self._changed(**changes)

    def largest_claim(self, chance: Array) -> Array:
        return np.zeros(np.shape(chance))

    def _peaks(self) -> list[float]:
        return [top for top, _ in self._frame.ranges]

    def _first_pieces(self) -> int:
        return 1

    def _on_stretch(self, line: Line, memo: dict[str, Any], work: Work) -> tuple[Claims, bool]:
        split = memo["pieces"]
        for count in (12, 9):
            if (count, split) not in self._frames:
                self._frames[count, split] = DelayedFrame(self._quantity, count, split)
        ranges, cases = self._frame.ranges, np.arange(line.stop - line.first)
        parts = {
            (n, law): ClaimLine(
                law,
                line._replace(damping=line.damping * top, period=line.period / top),
                growth,
                work,
                None,
                math.ceil(growth / _PIECE * split),
                settle=False,
            )
            for n, (top, growth) in enumerate(ranges)
            for law in self.model._laws[n]
        }

        def table(coarse: bool) -> Array:
            def gain(cost: int, law: Law, factors: Array) -> Array:
                top, growth = ranges[cost]
                work.done += 0.05 * len(factors) * len(cases)
                return parts[cost, law].gain(np.clip(factors / top, math.exp(-growth), 1), coarse)

            return self._frames[9 if coarse else 12, split].gains(gain, len(cases))

        tables = [table(False), table(True)]

        def claims(cases: Array, coarse: bool = False) -> Factors:
            return self._frames[9 if coarse else 12, split].tabulated(tables[coarse][..., cases])

        return claims, True
