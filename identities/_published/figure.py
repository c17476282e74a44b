"""Published figures as records, and the verdict on each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from renewalsum.identities._checks import AGREES, UNDECIDED, compare
from renewalsum.model import ParameterError, UnsupportedError
from renewalsum.numeric import Estimate

ERRATUM, IMPRECISE, NOT_REPRODUCED = "erratum", "imprecise", "not reproduced"
_SAMPLING_ERRORS = 3
"""A simulated figure that is further than this from the true value is not chance."""


@dataclass(frozen=True)
class Figure:
    """One printed number. `compute(method)` recomputes it, by each of two independent `methods`."""

    source: str
    table: str
    label: str
    printed: str
    compute: Callable[[str], Estimate]
    methods: Sequence[str]
    corrected: str | None = None
    """The recomputed value, where the print is known to differ from it."""
    note: str = ""
    sampling_error: Callable[[], float] | None = None
    """For a figure that its authors simulated: the standard error of their simulation."""
    settled: bool = True
    """False where the source leaves open a convention that the figure depends on."""
    approximate: bool = False
    """Whether its authors used an approximate method, and did not say how precise it was."""

    def __post_init__(self) -> None:
        if self.settled and len(set(self.methods)) < 2:
            raise ParameterError("a figure that could be called an erratum needs two routes")

    @property
    def verdict(self) -> str:
        """What is on record: "agrees", "erratum", "imprecise" or "not reproduced"."""
        return AGREES if self.corrected is None else self._against(float(self.corrected))

    def _against(self, value: float) -> str:
        """The verdict, given that the print differs from this value."""
        if self.approximate and abs(value - float(self.printed)) <= 0.01 * max(abs(value), 1):
            return IMPRECISE
        return ERRATUM if self.settled else NOT_REPRODUCED

    def recompute(self) -> Finding:
        try:
            first, second = (self.compute(self.methods[n]) for n in (0, -1))
        except UnsupportedError:
            return Finding(self, math.nan, math.nan, UNDECIDED)
        allowed = _last_digit(self.printed) * 1.5  # rounding, and a last digit that is off by one
        theirs = self.sampling_error() if self.sampling_error else 0.0
        allowed += _SAMPLING_ERRORS * math.hypot(theirs, first.error if first.simulated else 0.0)
        zero = float(self.printed) == 0
        if len(self.methods) > 1 and compare("", first, second, scale=zero).verdict != AGREES:
            verdict = UNDECIDED
        elif abs(first - float(self.printed)) <= allowed:
            verdict = AGREES
        else:
            verdict = self._against(first)
        return Finding(self, first, second, verdict)


def _last_digit(number: str) -> float:
    return 10.0 ** int(Decimal(number).as_tuple().exponent)


@dataclass(frozen=True)
class Finding:
    """A figure, recomputed by two routes."""

    figure: Figure
    computed: float
    confirmed: float
    verdict: str

    @property
    def regression(self) -> bool:
        """Whether this departs from the record: another verdict, or another corrected value."""
        corrected = self.figure.corrected
        if self.verdict != self.figure.verdict:
            return True
        noise = 4.5 * getattr(self.computed, "error", 0.0)
        return (
            corrected is not None
            and abs(self.computed - float(corrected)) > _last_digit(corrected) + noise
        )
