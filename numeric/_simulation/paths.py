"""Paths of the arrivals, drawn by their definition a block of claims at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from renewalsum.model._base import Array, Indices, Mask, Number, real
from renewalsum.model._processes import Age, Arrivals, Marks, Step

from .tasks import CELLS


class Block(NamedTuple):
    """The next claims of each path, as claims by paths."""

    times: Array
    marks: Marks
    accrued: Array | None
    """The force integrated from time zero, if it depends on the state."""
    annuity: Array | None
    """And then the present value of a unit rate of income since time zero."""


class Paths:
    """Paths are dropped when they are finished. `index` says which are left."""

    def __init__(
        self, arrivals: Arrivals, age: Age | Array, count: int, rng: np.random.Generator
    ) -> None:
        self._arrivals, self._rng = arrivals, rng
        self._age: Age | Array | None = age
        self._states: Indices | None = None
        self._interest: Array | None = None
        self.index, self.time = np.arange(count), np.zeros(count)

    def advance(self, wanted: float) -> Block:
        """About `wanted` more claims for each path, but the first claims alone."""
        if self._age is None:
            steps = max(min(int(wanted), CELLS // len(self.index)), 1)
            return self.take(
                self._arrivals.draw_next(self._states, (steps, len(self.index)), self._rng)
            )
        return self.take(self._arrivals.draw_first(self._age, len(self.index), self._rng))

    def take(self, step: Step) -> Block:
        times = self.time + (np.cumsum(step.waits, axis=0) if len(step.waits) > 1 else step.waits)
        self.time, self._states, self._age = times[-1], step.states, None
        if step.interest is None or step.annuity is None:
            return Block(times, step.marks, None, None)
        accrued, annuity = (0.0, 0.0) if self._interest is None else self._interest
        accrued = accrued + np.cumsum(step.interest, axis=0)
        annuity = annuity + np.cumsum(step.annuity * np.exp(step.interest - accrued), axis=0)
        self._interest = np.array([accrued[-1], annuity[-1]])
        return Block(times, step.marks, accrued, annuity)

    def costs(self, block: Block, dated: Number = real) -> list[Array]:
        """The amounts of each stream. `dated` evaluates an expression at the claims' dates."""
        return self._arrivals.draw_costs(block.marks, block.times.shape, self._rng, dated)

    def keep(self, going: Mask) -> None:
        self.index, self.time = self.index[going], self.time[going]
        if self._states is not None:
            self._states = self._states[going]
        if self._interest is not None:
            self._interest = self._interest[:, going]
