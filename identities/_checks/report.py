"""The outcome of comparing numbers that come with errors."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import Any

from renewalsum.model._base import aligned, html_table

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"

STANDARD_ERRORS = 4.5
"""A correct value is this far from a simulation about once in 150,000 comparisons."""
_SHARPEST, _SHARPEST_SIMULATED = 1e-6, 0.25
"""A comparison that allows a larger relative difference than this shows too little to count."""


def _simulated(number: Any) -> bool:
    return bool(getattr(number, "simulated", False))


def error_of(number: Any) -> float:
    """The largest difference that a number's own error explains."""
    error = getattr(number, "error", 0.0)
    if _simulated(number):
        return STANDARD_ERRORS * error
    return 3 * error + 1e-14 * abs(float(number))  # error estimates are good to a small factor


@dataclass(frozen=True)
class Comparison:
    """One number against another. `verdict` is "agrees", "differs" or "undecided"."""

    label: str
    value: float
    reference: float
    allowed: float
    verdict: str
    reason: str = ""

    @property
    def difference(self) -> float:
        return self.value - self.reference


def compare(
    label: str, value: Any, reference: Any, relation: str = "==", scale: float = 0.0
) -> Comparison:
    """`scale` is the size below which the numbers count as zero."""
    allowed = error_of(value) + error_of(reference)
    excess = float(value) - float(reference)
    excess = abs(excess) if relation == "==" else excess
    sharpest = _SHARPEST_SIMULATED if _simulated(value) or _simulated(reference) else _SHARPEST
    verdict, reason = AGREES, ""
    if excess > allowed:
        verdict = DIFFERS
    elif not (allowed <= sharpest * max(abs(value), abs(reference), scale) or excess < -allowed):
        verdict, reason = UNDECIDED, "the error is too large to tell"
    return Comparison(label, float(value), float(reference), allowed, verdict, reason)


def unavailable(label: str, value: float, error: Exception) -> Comparison:
    return Comparison(label, value, math.nan, math.nan, UNDECIDED, str(error))


@dataclass(frozen=True, repr=False)
class Report:
    """Comparisons and their joint verdict. It is true only if every one of them agrees."""

    title: str
    comparisons: tuple[Comparison, ...]

    @property
    def verdict(self) -> str:
        """ "passed", "failed", or "undecided" when nothing differs but something is unknown."""
        verdicts = {comparison.verdict for comparison in self.comparisons}
        return "failed" if DIFFERS in verdicts else "passed" if verdicts == {AGREES} else UNDECIDED

    @property
    def passed(self) -> bool:
        return self.verdict == "passed"

    def __bool__(self) -> bool:
        return self.passed

    def _cells(self) -> list[list[str]]:
        rows = [["", "value", "reference", "difference", "allowed", "verdict"]]
        for x in self.comparisons:
            numbers = (
                f"{x.value:.12g}",
                f"{x.reference:.12g}",
                f"{x.difference:.1e}",
                f"{x.allowed:.1e}",
            )
            rows.append(
                [
                    x.label,
                    *(cell.replace("nan", "-") for cell in numbers),
                    f"{x.verdict}: {x.reason}".rstrip(": "),
                ]
            )
        return rows

    def __repr__(self) -> str:
        return "\n".join([f"{self.title}: {self.verdict}", *aligned(self._cells())])

    def _repr_html_(self) -> str:
        head = f"<p>{html.escape(self.title)}: <b>{self.verdict}</b></p>"
        return head + html_table(self._cells())
