"""The outcome of comparing numbers that come with errors."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass, replace

from renewalsum.model._base import aligned, html_table
from renewalsum.numeric import Estimate
from renewalsum.numeric._routes import independent

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"

STANDARD_ERRORS = 4.5
"""A correct value is this far from a simulation about once in 150,000 comparisons."""
_SHARPEST, _SHARPEST_SIMULATED = 1e-6, 0.25
"""A comparison that allows a larger relative difference than this shows too little to count."""
_ERROR_MARGIN = 3
"""The error that a deterministic route states is good to a small factor."""
_ROUNDING = 1e-14
"""A few dozen roundings, which is what a short expression in floats loses."""


def _simulated(number: float) -> bool:
    return bool(getattr(number, "simulated", False))


def error_of(number: float) -> float:
    """The largest difference that a number's own error explains."""
    error = getattr(number, "error", 0.0)
    if _simulated(number):
        return STANDARD_ERRORS * error
    return _ERROR_MARGIN * error + _ROUNDING * abs(float(number))


@dataclass(frozen=True)
class Comparison:
    """One number against another. `verdict` is "agrees", "differs" or "undecided".

    `point` says where, if the report has several. An agreement `counts` as evidence unless both
    numbers come from one engine.
    """

    label: str
    value: float
    reference: float
    allowed: float
    verdict: str
    reason: str = ""
    point: str = ""
    counts: bool = True

    def between_engines(self, value: Estimate, reference: Estimate) -> Comparison:
        """The same, but marked if the two numbers share an engine."""
        if self.verdict != AGREES or independent(value, reference):
            return self
        return replace(self, counts=False, reason="it does not count, since the engine is the same")

    @property
    def difference(self) -> float:
        return self.value - self.reference


def compare(
    label: str, value: float, reference: float, relation: str = "==", scale: float = 0.0
) -> Comparison:
    """`scale` is the size below which the numbers count as zero."""
    allowed = error_of(value) + error_of(reference)
    excess = float(value) - float(reference)
    excess = abs(excess) if relation == "==" else excess
    sharpest = _SHARPEST_SIMULATED if _simulated(value) or _simulated(reference) else _SHARPEST
    verdict, reason = AGREES, ""
    if excess > allowed or math.isinf(value) != math.isinf(reference):
        verdict = DIFFERS
    elif not (allowed <= sharpest * max(abs(value), abs(reference), scale) or excess < -allowed):
        verdict, reason = UNDECIDED, "the error is too large to tell"
    return Comparison(label, float(value), float(reference), allowed, verdict, reason)


def unavailable(label: str, value: float, error: Exception) -> Comparison:
    return Comparison(label, value, math.nan, math.nan, UNDECIDED, str(error))


@dataclass(frozen=True, repr=False)
class Report:
    """Comparisons and their joint verdict. It is true only if all of them agree, and one counts.

    `scope` says how much of the domain was tried.
    """

    title: str
    comparisons: tuple[Comparison, ...]
    scope: str = ""

    @property
    def verdict(self) -> str:
        """ "passed", "failed", or "undecided" when nothing differs but something is unknown."""
        verdicts = {comparison.verdict for comparison in self.comparisons}
        if DIFFERS in verdicts:
            return "failed"
        has_evidence = any(comparison.counts for comparison in self.comparisons)
        return "passed" if verdicts == {AGREES} and has_evidence else UNDECIDED

    @property
    def passed(self) -> bool:
        return self.verdict == "passed"

    def __bool__(self) -> bool:
        return self.passed

    @property
    def _points(self) -> list[str]:
        return list(dict.fromkeys(x.point for x in self.comparisons if x.point))

    def _cells(self) -> list[list[str]]:
        rows = [["", "value", "reference", "difference", "allowed", "verdict"]]
        for x in self.comparisons:
            label = f"({self._points.index(x.point) + 1}) {x.label}" if x.point else x.label
            numbers = [
                f"{x.value:.12g}",
                f"{x.reference:.12g}",
                f"{x.difference:.1e}",
                f"{x.allowed:.1e}",
            ]
            verdict = f"{x.verdict}: {x.reason}" if x.reason else x.verdict
            rows.append([label, *(cell.replace("nan", "-") for cell in numbers), verdict])
        return rows

    def _notes(self) -> list[str]:
        places = [f"({n}) {point}" for n, point in enumerate(self._points, 1)]
        return [self.scope, *places] if self.scope else places

    def __repr__(self) -> str:
        return "\n".join([f"{self.title}: {self.verdict}", *aligned(self._cells()), *self._notes()])

    def _repr_html_(self) -> str:
        head = f"<p>{html.escape(self.title)}: <b>{self.verdict}</b></p>"
        notes = "<br>".join(map(html.escape, self._notes()))
        return head + html_table(self._cells()) + (f"<p>{notes}</p>" if notes else "")
