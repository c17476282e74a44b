"""A mixture as weighted scenarios, and the average over them with its error."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from renewalsum.model import Law
from renewalsum.model._base import Array

Scenario = TypeVar("Scenario", bound=Hashable)
Other = TypeVar("Other", bound=Hashable)
Weighted = Sequence[tuple[float, Scenario]]

_MOST_ATOMS = 2000
"""A law with more values than this is averaged as if it were continuous."""
REACH = 9.0
"""In normal scores. The chance beyond it, 1e-19, is lost in the rounding of the rest."""
_WIDENING = 4.0
_NEGLIGIBLE = 1e-13
"""The share of the outermost scenarios below which a rule reaches far enough."""
_SAFETY = 10
"""An extrapolated error is multiplied by this."""


def is_discrete(law: Law) -> bool:
    return law._all_atoms and len(law._atoms[0]) <= _MOST_ATOMS


def outcomes(law: Law, level: int, reach: float) -> Weighted[float]:
    """Weights and values: the trapezoid rule in the normal score, which converges fast and nests."""
    values, weights = law._atoms
    if not is_discrete(law):
        scores = np.arange(-reach, reach + 0.5 ** (level + 1), 0.5**level)
        tails, weights = special.ndtr(-np.abs(scores)), np.exp(-(scores**2) / 2)
        values = np.where(scores < 0, law.ppf(tails), law.isf(tails))
    return list(zip((weights / weights.sum()).tolist(), values.tolist(), strict=True))


def _linear(weights: Array, rows: Array) -> Array:
    return np.tensordot(weights, rows, 1)


class Average(NamedTuple):
    values: Array
    relative_error: float


@dataclass(frozen=True)
class Mixing(Generic[Scenario]):
    """`scenarios(level, reach)` have weights that add up to one.

    For a continuous parameter they are a rule, which each level makes twice as fine, and which
    covers normal scores up to `reach`. A finite list is `exact`, and ignores both.
    """

    scenarios: Callable[[int, float], Weighted[Scenario]]
    exact: bool

    @staticmethod
    def over(law: Law) -> Mixing[float]:
        return Mixing(partial(outcomes, law), is_discrete(law))

    @staticmethod
    def listed(scenarios: Weighted[Other]) -> Mixing[Other]:
        return Mixing(partial(_the_same, scenarios), exact=True)

    def map(self, change: Callable[[Scenario], Other]) -> Mixing[Other]:
        """The mixture of what each scenario leads to, which is worked out once."""
        return Mixing(_Mapped(self.scenarios, change), self.exact)

    def average(
        self,
        solve: Callable[[Scenario], Array],
        distance: Callable[[Array, Array], float],
        blend: Callable[[Array, Array], Array] = _linear,
        *,
        tolerance: float,
        levels: int,
        widest: float = REACH,
    ) -> Average:
        """`blend(weights, rows)` of a row for each scenario. `distance` is a relative difference.

        The rule is widened until nothing lies beyond it, and then refined until two levels agree.
        """
        solved = _Mapped(self.scenarios, solve)

        def at(level: int, reach: float) -> Array:
            weights, rows = zip(*solved(level, reach), strict=True)
            return blend(np.array(weights), np.array(rows))

        found, reach = at(0, REACH), REACH
        if self.exact:
            return Average(found, 0.0)
        while (beyond := distance(at(0, reach - 1), found)) > _NEGLIGIBLE and reach < widest:
            reach += _WIDENING
            found = at(0, reach)
        change = error = 0.0
        for level in range(1, levels):
            coarser, found, before = found, at(level, reach), change
            change = distance(coarser, found)
            # Each level doubles the digits, so the next change is smaller again by the same ratio.
            error = change * min(_SAFETY * change / before, 1) if before else change
            if error <= tolerance:
                break
        return Average(found, error + _SAFETY * beyond)


def _the_same(scenarios: Weighted[Scenario], level: int, reach: float) -> Weighted[Scenario]:
    return scenarios


@dataclass(frozen=True, eq=False)
class _Mapped:
    scenarios: Callable[[int, float], Weighted]
    change: Callable
    known: dict = field(default_factory=dict)

    def __call__(self, level: int, reach: float) -> Weighted:
        weighted = self.scenarios(level, reach)
        for _, scenario in weighted:
            if scenario not in self.known:
                self.known[scenario] = self.change(scenario)
        return [(weight, self.known[scenario]) for weight, scenario in weighted]
