"""What a forecast starts from: the claims so far, and what the user takes as given."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from renewalsum.model import Law
from renewalsum.model._base import Array, Mask
from renewalsum.numeric._fitting import NEARLY_WHOLE, Cap, Cells

_COLUMNS = ("times", "amounts", "reported", "settled", "counts")
_EPOCH, _DAYS = 1970, 365.25
"""A date's time is the first, plus its days since that year began over the second."""
SLACK = 1e-7
"""Three seconds, so that rounding does not move a date across the end of a period."""


@dataclass(frozen=True)
class History:
    """Claims up to `until`, with times in years. Each date starts an interval of length `step`.

    With `counts`, each row is a period, and its amount is a total.
    """

    times: Array
    amounts: Array
    until: float
    step: float = 0.0
    reported: Array | None = None
    settled: Array | None = None
    counts: Array | None = None

    @property
    def known(self) -> Array:
        """The date on which each claim entered the data."""
        return next(x for x in (self.settled, self.reported, self.times) if x is not None)

    @cached_property
    def end(self) -> float:
        return max(self.until, float(self.known.max()) + self.step)

    @property
    def opening(self) -> float:
        """A file of closed claims omits those that were settled before this."""
        return -math.inf if self.settled is None else float(self.settled.min())

    @property
    def size(self) -> int:
        return len(self.times) if self.counts is None else int(self.counts.sum())

    @cached_property
    def cells(self) -> Cells:
        if self.counts is None:
            return Cells.of(self.times, self.end, self.step)
        order = np.argsort(self.times)
        return Cells(np.append(self.times[order], self.end), self.counts[order])

    def _day(self, time: float) -> np.datetime64 | None:
        """The day that starts at this time, if the data are in days."""
        days = (time - _EPOCH) * _DAYS
        in_days = math.isclose(self.step * _DAYS, 1) and abs(days - round(days)) < NEARLY_WHOLE
        return np.datetime64(round(days), "D") if in_days else None

    @property
    def anniversary(self) -> float:
        """Where past years end: with the data, or a day sooner if their last day starts a month."""
        last = self._day(self.end - self.step)
        return self.end - self.step * (last is not None and last == last.astype("M8[M]"))

    def shifted(self, time: float, years: float) -> float:
        """If the data are in days, whole years keep the day of the month, leap years or not."""
        if years % 1 or (day := self._day(time)) is None:
            return time + years
        month = day.astype("M8[M]")
        moved = month + np.timedelta64(12 * round(years), "M") + (day - month)
        return _EPOCH + int(moved.astype(int)) / _DAYS

    def only(self, kept: Mask) -> History:
        columns: dict[str, Any] = {name: getattr(self, name) for name in _COLUMNS}
        return replace(self, **{name: x[kept] for name, x in columns.items() if x is not None})

    def before(self, date: float) -> History:
        """The data as they stood then."""
        return replace(self.only(self.known + self.step / 2 < date), until=date)

    def total(self, start: float, end: float, limit: float = math.inf) -> float:
        """Of the claims that occurred in a period, each capped at the limit."""
        middles = self.times + self.step / 2
        amounts = self.amounts[(middles >= start + SLACK) & (middles < end + SLACK)]
        return float(np.minimum(amounts, limit if self.counts is None else math.inf).sum())


class Given(NamedTuple):
    """What is not left to the forecast. Each field is as in `fit`, and None leaves it open.

    `gaps` is a law whose shape the gaps have, and `omega` is the FGM parameter.
    """

    cap: Cap = Cap(math.inf, math.inf)
    threshold: float = 0.0
    inflation: float | None = None
    claims: Any = None
    delays: Any = None
    trend: Any = "auto"
    gaps: Law | None = None
    omega: float = 0.0


class Window(NamedTuple):
    """The claims that occur from `start` to `end`, and become known from `after` to `by`."""

    start: float
    end: float
    after: float = -math.inf
    by: float = math.inf

    @property
    def is_past(self) -> bool:
        """Whether it is the whole of the record, which has no start. Any other is in the future."""
        return self.start == -math.inf
