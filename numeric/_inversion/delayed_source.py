"""The sum of claims that are reported and settled late."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import Cost, Law, Layer
from renewalsum.model._base import Array, Complexes, Indices
from renewalsum.numeric._renewal import DelayedFrame, Factors

from .claim_line import ClaimLine
from .fourier import Line, Work
from .pool import merged
from .renewal_atoms import Mark, Worth
from .renewal_source import Claims, RenewalSource, RenewalWalk
from .source import AtZero, Walk

_PIECE = 1.5
"""The e-folds of a cost's factor over which its transform is one polynomial."""
_NODES = {False: 12, True: 9}
"""On each panel of the delays' rule, and of the coarse one that shows its error."""
_BEYOND_THE_NODES = 0.05
"""The factors reach this share of their range beyond those at the nodes of the rule."""
_ENOUGH_MOMENTS = 4
"""Delays that leave the sum fewer moments than this are cut before its scale is taken."""


def source_of(question: Quantity, method: str, among: float = 1) -> RenewalSource:
    model = question.model
    if model._delayed:
        return DelayedSource(question, method, among)
    if model.is_time_homogeneous and (claims := model.claims._each(merged)) != model.claims:
        question = question._with(model=dataclasses.replace(model, claims=claims))
    return RenewalSource(question, method, among)


class DelayedSource(RenewalSource):
    _frame: DelayedFrame
    _most_terms, _most_pieces, _tolerance = 2048, 16, 5e-9

    def __init__(self, question: Quantity, method: str, among: float) -> None:
        super().__init__(question, method, among)
        self._frames = {(False, 1): self._frame}

    @cached_property
    def _worth(self) -> Worth:
        low = min(top * math.exp(-growth) for top, growth in self._frame.ranges)
        high = max(self._largest_factors())
        margin = _BEYOND_THE_NODES * (high - low)
        # A factor of 1, for a claim that is paid at once, is a natural end of the range.
        return Worth.between(
            max(low - margin, 1 if low >= 1 else 0),
            min(high + margin, 1 if high <= 1 else math.inf),
        )

    @cached_property
    def atom(self) -> AtZero:
        frame = self._frame
        all_pay = any(law._zero == 0 for law in self.claims)
        if frame.span == 0 or (frame.claims.coverage == "occurrence" and all_pay):
            return super().atom
        # Without interest, the rule reaches every claim, however little it is worth.
        bare = DelayedFrame(self._changed(costs=tuple(Cost(x.law, 0) for x in frame.claims.costs)))
        gains = bare.gains(lambda _, law, factors: np.full((len(factors), 1), -law._above_zero), 1)
        return self._none_paid(bare.tabulated(gains), bare)

    def _marked(self, mark: Mark, cases: int) -> Factors:
        gains = self._frame.gains(lambda _, law, factors: mark(law, factors) - 1, cases)
        return self._frame.tabulated(gains)

    def _changed(self, **changes: Any) -> Quantity:
        claims = dataclasses.replace(self._frame.claims, **changes)
        return self._question._with(model=dataclasses.replace(self._model, claims=claims))

    def _without_extremes(self) -> Quantity:
        claims = self._frame.claims
        costs = claims._each(self._stand_in).costs
        if self._question._delay_index >= _ENOUGH_MOMENTS:
            return self._changed(costs=costs)
        report = max(claims.report.isf(0.05), 2 * self._question.horizons[0])
        return self._changed(
            costs=costs,
            report=Layer(claims.report, limit=report or math.inf),
            settle=Layer(claims.settle, limit=claims.settle.isf(0.05) or math.inf),
        )

    def largest_claim(self, chance: Array) -> Array:
        return np.zeros(np.shape(chance))

    def _largest_factors(self) -> list[float]:
        return [top for top, _ in self._frame.ranges]

    def walk(self, work: Work) -> RenewalWalk:
        return RenewalWalk(self, work, 1)

    def _claims_on(self, line: Line, walk: Walk) -> Claims:
        split, ranges, count = walk.fineness, self._frame.ranges, line.stop - line.first
        parts = {
            (cost, law): ClaimLine(
                law,
                line.scaled(top),
                growth,
                walk.work,
                None,
                math.ceil(growth / _PIECE * split),
                settle=False,
            )
            for cost, (top, growth) in enumerate(ranges)
            for law in self._arrivals.laws[cost]
        }

        def table(coarse: bool) -> Complexes:
            def gain(cost: int, law: Law, factors: Array) -> Complexes:
                top, growth = ranges[cost]
                walk.work.done += 0.05 * len(factors) * count
                return parts[cost, law].gain(np.clip(factors / top, math.exp(-growth), 1), coarse)

            if (coarse, split) not in self._frames:
                self._frames[coarse, split] = DelayedFrame(self._question, _NODES[coarse], split)
            return np.asarray(self._frames[coarse, split].gains(gain, count), dtype=complex)

        tables = [table(False), table(True)]

        def at(cases: Indices, coarse: bool) -> Factors:
            return self._frames[coarse, split].tabulated(tables[coarse][..., cases])

        return Claims(at, rough=True)
