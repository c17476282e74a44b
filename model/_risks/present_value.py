"""The law of a life contract's present value, when it is paid continuously."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.model._base import Array, Value, real
from renewalsum.model._laws import Law, merged

MOST_GROWTH = 300
"""E-folds of a discount factor. Its square is still a float."""
_PANEL_GROWTH = 0.25
"""E-folds of the discount factor on one panel of a rule."""


@dataclass(frozen=True, repr=False)
class PresentValue(Law):
    """A continuous contract's present value. Its rule is that of the lifetime, which is smoother."""

    contract: Any

    def _normalise(self) -> None:
        """The field is a contract already."""

    def __repr__(self) -> str:
        return f"the value of {self.contract}"

    @property
    def _tail_index(self) -> Value:
        return self.contract._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.contract._decay_rates

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        alive = self.contract._wait.sf(self.contract._last)
        return merged(np.array([self.contract._on_survival()]), np.array([alive]))

    @cached_property
    def _times(self) -> Array:
        """Edges that follow the lifetime and the discount."""
        force, last = abs(real(self.contract.discount)), self.contract._last
        steps = (
            np.arange(0, min(force * last, MOST_GROWTH), _PANEL_GROWTH) / force if force else [0]
        )
        return np.unique(np.minimum([*steps, *self.contract._wait._edges, last], last))

    @cached_property
    def _edges(self) -> Array:
        return np.unique(self.contract._on_death(self._times))

    @property
    def _support(self) -> tuple[float, float]:
        ends = np.append(self._edges, self._atoms[0])
        return float(ends.min()), math.inf if self._decay_rates else float(ends.max())

    @cached_property
    def _rising(self) -> bool:
        return bool(self.contract._on_death(self.contract._last) > self.contract._on_death(0.0))

    def _time(self, x: Array) -> Array:
        last = self.contract._last
        with np.errstate(all="ignore"):
            time = np.clip(self.contract._time_of(x)[0], 0, last)
        return np.where(x >= self._edges[-1], last * self._rising, time)

    def _side(self, x: Array, above: bool) -> Array:
        """The chance of a value above x, or of one that is not."""
        wait, (_, alive) = self.contract._wait, self._atoms
        time, lump = self._time(x), alive.sum() * ((self.contract._on_survival() > x) == above)
        found = wait._sf(time) - alive.sum() if above == self._rising else wait._cdf(time)
        return np.clip(found + lump, 0, 1)

    def _sf(self, x: Array) -> Array:
        return self._side(x, True)

    def _cdf(self, x: Array) -> Array:
        return self._side(x, False)

    def _pdf(self, x: Array) -> Array:
        found = self.contract._wait._pdf(self._time(x)) / self.contract._time_of(x)[1]
        return np.where((x > self._edges[0]) & (x < self._edges[-1]), found, 0.0)

    def _rule(
        self, cuts: ArrayLike = (), upper: float = math.inf, count: int = 16
    ) -> tuple[Array, Array]:
        cuts = np.append(self._times, self._time(np.append(cuts, upper)))
        times, weights = self.contract._wait._rule(cuts, self.contract._last, count)
        nodes = np.append(self.contract._on_death(times), self._atoms[0])
        return nodes[nodes <= upper], np.append(weights, self._atoms[1])[nodes <= upper]

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.contract._value(self.contract._wait._draw(rng, shape))
