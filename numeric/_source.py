"""What inversion needs to know about a sum: its atom at zero, its scale, and its transform."""

from __future__ import annotations

from typing import Any, NamedTuple

from renewalsum.model._values import Array

from ._fourier import Line, Work


class Transform(NamedTuple):
    """Values along a line. The last two are in units of the value at the line's real point."""

    logs: Array
    errors: Array
    changes: Array
    """For rough claims: how the values change under a coarser treatment of time."""


class Source:
    method: str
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

    def statistic(self, kind: str, orders: Any = (), loading: float = 0) -> Any:
        raise NotImplementedError

    def cumulants(self, tilts: Array) -> Array:
        """log E exp(tilt * Z), roughly, for placing windows. It is infinite where out of reach."""
        raise NotImplementedError

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        """The transform on a stretch of a line. `memo` lasts along the whole line."""
        raise NotImplementedError
