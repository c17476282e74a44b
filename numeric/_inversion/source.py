"""What inversion needs to know about a sum: its atom at zero, its scale, and its transform."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from renewalsum.model import LimitError
from renewalsum.model._base import Array

from .fourier import Line, Work


class Transform(NamedTuple):
    """Values along a line. The last two are in units of the value at the line's real point."""

    logs: Array
    errors: Array
    changes: Array
    """For rough claims: how the values change under a coarser treatment of time."""


def given_positive(mean: float, variance: float, atom: tuple[float, float]) -> tuple[float, float]:
    """A source's `scale`, from the moments of the whole sum."""
    none, some = atom
    if not (mean < 1e140 and variance < 1e290):
        raise LimitError("the sum is beyond 1e140, the limit of a distribution; use larger units")
    spread = math.sqrt(max(variance / some - (mean / some) ** 2 * none, 0))
    return mean / some, max(spread, 1e-4 * mean / some)


class Source:
    method: str
    statistic: Callable[..., Any]
    """From a kind, its orders and a loading."""
    tail_index: float
    mgf_limit: float
    step: float | None
    """If the sum lives on a lattice, the step of that lattice."""
    lumpy: bool
    """Whether the law has atoms above zero, or clusters too narrow to tell from atoms."""
    grain: tuple[float, float] = (0.0, 0.0)
    """The spacing of clusters that the first terms of a series would miss, and their strength."""

    @property
    def atom(self) -> tuple[float, float]:
        """P(Z = 0) and P(Z > 0), each with its own relative accuracy."""
        raise NotImplementedError

    @property
    def scale(self) -> tuple[float, float]:
        """The mean and the standard deviation given Z > 0, with a heavy tail's extremes cut off."""
        raise NotImplementedError

    def largest_claim(self, chance: Array) -> Array:
        """Roughly the amount that some claim exceeds with the given chance."""
        raise NotImplementedError

    def cumulants(self, tilts: Array) -> Array:
        """log E exp(tilt * Z), roughly, for placing windows. It is infinite where out of reach."""
        raise NotImplementedError

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        """The transform on a stretch of a line. `memo` lasts along the whole line."""
        raise NotImplementedError
