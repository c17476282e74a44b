"""Published figures as records, and the verdict on each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from renewalsum.identities._checks import AGREES, STANDARD_ERRORS, UNDECIDED, compare
from renewalsum.model import ParameterError, UnsupportedError
from renewalsum.numeric import Estimate
from renewalsum.numeric._routes import independent

ERRATUM, IMPRECISE, NOT_REPRODUCED = "erratum", "imprecise", "not reproduced"
_SAMPLING_ERRORS = 3
"""A simulated figure that is further than this from the true value is not chance."""
_LAST_DIGITS = 1.5
"""Rounding, and a last digit that is off by one."""
_IMPRECISION = 0.01
"""What an approximate method of unstated precision may miss: 1%, or 0.01 for a figure below 1."""


class Cell(NamedTuple):
    """One cell of a table. Both numbers are text, since their last digit shows their precision."""

    printed: str
    corrected: str | None = None
    """The recomputed value, where the print is known to differ from it."""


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
    conclusion: str = ""
    """For an erratum: what the source concludes from it, and what holds instead."""
    batch: str = ""
    """Figures of one batch share their work, so one process recomputes them. By default, the source."""

    def __post_init__(self) -> None:
        if self.settled and len(set(self.methods)) < 2:
            raise ParameterError("a figure that could be called an erratum needs two routes")

    @property
    def verdict(self) -> str:
        """What is on record: "agrees", "erratum", "imprecise" or "not reproduced"."""
        return AGREES if self.corrected is None else self._against(float(self.corrected))

    def _against(self, value: float) -> str:
        """The verdict, given that the print differs from this value."""
        if self.approximate and abs(value - float(self.printed)) <= _IMPRECISION * max(
            abs(value), 1
        ):
            return IMPRECISE
        return ERRATUM if self.settled else NOT_REPRODUCED

    def recompute(self, thorough: bool = True) -> Finding:
        """Unless `thorough`, a simulation confirms the first route only where that finds an erratum."""
        try:
            first = self.compute(self.methods[0])
            verdict = self._judged(first)
            if len(self.methods) == 1:
                return Finding(self, first, first, verdict)
            if self.methods[-1] == "simulation" and not thorough and verdict != ERRATUM:
                return Finding(self, first, math.nan, verdict)
            second = self.compute(self.methods[-1])
        except UnsupportedError:
            return Finding(self, math.nan, math.nan, UNDECIDED)
        agree = compare("", first, second, scale=float(self.printed) == 0).verdict == AGREES
        if verdict == ERRATUM:  # the second engine alone must also reject the print
            agree = agree and independent(first, second) and self._judged(second) != AGREES
        return Finding(self, first, second, verdict if agree else UNDECIDED)

    def _judged(self, value: Estimate) -> str:
        theirs = self.sampling_error() if self.sampling_error else 0.0
        noise = math.hypot(theirs, value.error if value.simulated else 0.0)
        allowed = _last_digit(self.printed) * _LAST_DIGITS + _SAMPLING_ERRORS * noise
        return AGREES if abs(value - float(self.printed)) <= allowed else self._against(value)


def _last_digit(number: str) -> float:
    return 10.0 ** int(Decimal(number).as_tuple().exponent)


@dataclass(frozen=True)
class Finding:
    """A figure, recomputed and `confirmed` by a second route. That is NaN if it was not run."""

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
        noise = STANDARD_ERRORS * getattr(self.computed, "error", 0.0)
        return (
            corrected is not None
            and abs(self.computed - float(corrected)) > _last_digit(corrected) + noise
        )
