"""Reading claims: from named columns to the dates and amounts of those that can be used."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from renewalsum.model import ParameterError
from renewalsum.model._base import Array, Indices
from renewalsum.numeric._fitting import resolution_of

from .cells import numbers
from .columns import Places, likely_claim_ids, places_of
from .dates import Calendar, in_order, times_of
from .ending import ending_of
from .rows import Ledger, Sieve, identifiers
from .sheet import Sheet, column
from .sources import open_sheet

_FEWEST_DATES_FOR_A_STEP = 12
"""With fewer distinct dates, a common step longer than a day or a month may be chance."""


@dataclass(frozen=True, repr=False)
class Claims:
    """The usable rows of a table, with `times` in years.

    The data end at `until`, and the forecast starts at `valuation`, both on the same scale.
    `costs` has the amounts of each column, and `amounts` their sum; without any it is None. So are
    `counts`, `reported` and `settled` unless they were asked for. `set_aside` gives, for each reason,
    the number and the text of every row that was not used, and `money_set_aside` the sum of their
    readable amounts. `calendar.label(time)` is the date of a time.
    """

    times: Array
    costs: Mapping[str, Array]
    counts: Array | None
    reported: Array | None
    settled: Array | None
    valuation: float
    resolution: float
    columns: Mapping[str, str | list[str]]
    set_aside: Mapping[str, Sequence[tuple[int, str]]]
    notes: tuple[str, ...]
    calendar: Calendar = field(compare=False)
    path: str | os.PathLike[str] | None
    until: float
    money_set_aside: Mapping[str, float]

    @property
    def amounts(self) -> Array | None:
        return np.sum(list(self.costs.values()), axis=0) if self.costs else None

    def __len__(self) -> int:
        return len(self.times) if self.counts is None else int(self.counts.sum())

    def __repr__(self) -> str:
        first, last = map(self.calendar.label, (self.times.min(), self.times.max()))
        aside = sum(map(len, self.set_aside.values()))
        return f"<{len(self):,} claims from {first} to {last}; rows set aside: {aside:,}>"


def _plain_point(sheet: Sheet, n: int, decimal: str | None) -> str:
    """The decimal mark, if it is so clear that pandas may be left to read this column's numbers."""
    shown = (re.fullmatch(r"\d*([.,])(\d\d?|\d{4,})", str(x).strip()) for x in sheet.head(n))
    return decimal or sheet.point or next((x[1] for x in shown if x), "")


class _Reading:
    """A table on its way to being claims. Its arrays keep an entry for every row to the end."""

    def __init__(self, sheet: Sheet, places: Places, form: str | None, decimal: str | None) -> None:
        self.sheet, self.places = sheet, places
        points = {n: _plain_point(sheet, n, decimal) for n in places.numbers}
        point = "," if "," in points.values() and not sheet.point else "."
        self.ids = likely_claim_ids(sheet, places) if places.claim_id is None else [places.claim_id]
        texts = [*places.dates.values(), *self.ids, *(n for n in points if points[n] != point)]
        self.frame, notes = sheet.load(texts, point)
        self.notes = list(notes)
        if sheet.skipped:
            self.notes.append(f"Rows above the header that were skipped: {sheet.skipped}.")
        cells = [column(self.frame, n) for n in places.dates.values()]
        if len({x.dtype for x in cells}) > 1:
            cells = [x.astype(object) for x in cells]
        name = repr(sheet.names[places.dates["date"]])
        years, self.calendar = times_of(np.concatenate(cells), name, form, sheet.counts_from_1904)
        self.dates = dict(zip(places.dates, years.reshape(len(cells), -1), strict=True))
        self.values = {
            n: numbers(column(self.frame, n), repr(sheet.names[n]), decimal, sheet.point)
            for n in places.numbers
        }
        paid = [self.values[n] for n in places.amounts]
        self.sieve = Sieve(sheet, self.frame, np.nansum(paid, axis=0) if paid else None)

    def drop_unreadable(self) -> None:
        self.sieve.skip_empty(np.isnan(self.dates["date"]))
        for part, n in self.places.dates.items():
            self.sieve.drop_unreadable(self.dates[part], n, "date", "--date-format")
        for n, values in self.values.items():
            what = "count" if n == self.places.count else "amount"
            self.sieve.drop_unreadable(values, n, what, "--decimal or --encoding")
            if self.places.claim_id is None:
                self.sieve.drop(f"negative {what}", values < 0, n)

    def drop_zeros(self, reason: str) -> None:
        if paid := self.places.amounts:
            self.sieve.drop(reason, np.sum([self.values[n] for n in paid], axis=0) == 0, paid[0])

    def drop_disordered(self) -> None:
        for earlier, later in itertools.pairwise(self.dates.values()):
            self.sieve.drop("dates out of order", later < earlier, self.places.dates["date"])

    def drop_before(self, start: float) -> None:
        early = self.dates["date"] < start
        self.sieve.drop("before the first date", early, self.places.dates["date"])

    def drop_after(self, end: float | None, reason: str) -> float:
        """By the last of a row's dates. It returns the end, which it finds if none is given."""
        self.sieve.require_some()
        part = list(self.dates)[-1]
        known = self.dates[part][self.sieve.kept]
        if end is None and (part != "date" or self.places.count is not None):
            end = known.max()
        elif end is None:
            end, note = ending_of(known, self.calendar)
            self.notes.append(note)
        late = self.dates[part] > end + self.calendar.rest_of_day
        self.sieve.drop(reason, late, self.places.dates[part])
        return float(self.dates[part][self.sieve.kept].max(initial=end))

    def net(self, ledger: Ledger) -> None:
        """Give each payment the dates and the net amounts of its claim."""
        kept = self.sieve.kept
        self.values = {n: ledger.net(x, kept) for n, x in self.values.items()}
        self.dates = {
            part: (ledger.latest if part == "settled" else ledger.earliest)(x, kept)
            for part, x in self.dates.items()
        }
        if costs := list(self.values.values()):
            # The columns of a closed claim are separate costs, and those of any other are added.
            least = np.min(costs, axis=0) if "settled" in self.dates else np.sum(costs, axis=0)
            self.sieve.drop("claim nets to less than zero", least < 0, self.places.amounts[0])

    def note_netting(self, ids: Indices, claims: int) -> None:
        kept, name = self.sieve.kept, self.sheet.names[self.ids[0]]
        self.notes.append(
            f"By {name!r}, {kept.sum():,} rows were netted into {claims:,} claims, each at its "
            "earliest date."
        )
        if blank := np.sum(kept & (ids < 0)):
            self.notes.append(f"Rows with no {name!r}, each taken as a claim: {blank:,}.")
        if partial := len(np.intersect1d(ids[kept & (ids >= 0)], ids[~kept])):
            self.notes.append(f"Claims that lack a payment which was set aside: {partial:,}.")

    def note_repeated_ids(self) -> None:
        for n in self.ids:
            ids, name = identifiers(self.frame, n), self.sheet.names[n]
            rows = np.bincount(ids[ids >= 0])
            if repeated := np.sum(rows > 1):
                self.notes.append(
                    f"The column {name!r} repeats {repeated:,} of its {len(rows):,} ids, and each "
                    f"row was taken as a claim. If the rows are payments, give --claim-id {name!r} "
                    "to net them."
                )
                return

    def claims(self, rows: Indices, until: float, valuation: float, source: object) -> Claims:
        names, places, step = self.sheet.names, self.places, self.calendar.step
        dates = {part: x[rows] for part, x in self.dates.items()}
        every_date = in_order(np.concatenate(list(dates.values())), 2)  # twice still shows a tie
        common = resolution_of(every_date, None)
        if not step:
            step = common
        elif common > 1.5 * step and len(np.unique(every_date)) >= _FEWEST_DATES_FOR_A_STEP:
            step *= round(common / step)
        columns: dict[str, str | list[str]] = {part: names[n] for part, n in places.single.items()}
        return Claims(
            times=dates["date"],
            costs={names[n] or str(n + 1): self.values[n][rows] for n in places.amounts},
            counts=None if places.count is None else self.values[places.count][rows],
            reported=dates.get("reported", dates["date"] if "settled" in dates else None),
            settled=dates.get("settled"),
            valuation=valuation,
            resolution=step,
            columns=columns | {"amount": [names[n] for n in places.amounts]},
            set_aside=self.sieve.set_aside,
            notes=tuple(self.notes),
            calendar=self.calendar,
            path=source if isinstance(source, str | os.PathLike) else None,
            until=until,
            money_set_aside=self.sieve.money_set_aside,
        )


def _opened(
    source: object, named: dict[str, Any], page: str | None, encoding: str | None
) -> tuple[Sheet, Places]:
    """`named` has the name of each part's column, or with no `source` the column itself."""
    if source is None:
        if not named or not all(np.ndim(x) == 1 for x in named.values()):
            raise ParameterError("give a file or a data frame, or else arrays as date= and amount=")
        source = {part: x.array if hasattr(x, "iloc") else x for part, x in named.items()}
        named = {part: part for part in named}
    amounts = named.pop("amount", None)
    if amounts is not None and not isinstance(amounts, list | tuple):
        amounts = [amounts]
    wanted = [*named.values(), *(amounts or ())]
    if not all(isinstance(x, str | int) for x in wanted):
        raise ParameterError("with a file or a data frame, columns are given by name")
    sheet = open_sheet(source, wanted, page, encoding)
    return sheet, places_of(sheet, named, amounts)


def read_claims(
    source: object = None,
    *,
    date: object = None,
    amount: object = None,
    count: object = None,
    reported: object = None,
    settled: object = None,
    claim_id: object = None,
    valuation: object = None,
    since: object = None,
    until: object = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    keep_zeros: bool = False,
) -> Claims:
    """Read claims from a CSV, text or xlsx file, a data frame, or a mapping of columns.

    `date`, `amount` (one or several), `count`, `reported`, `settled` and `claim_id` name columns;
    without a `source` they are the arrays themselves. The first two are found if only one column can
    be meant. With `count`, each row is a period. With `settled`, the claims are closed ones. With
    `claim_id`, each row is a payment or a recovery, and a claim is their net at its earliest date.

    The data end at `until`, and the forecast starts at `valuation`; either stands for the other.
    Rows before `since` or after the end are set aside, as are zeros unless `keep_zeros`.
    `date_format` is "day-first", "month-first", "year-first", "years", "days" or a `strptime` pattern,
    and `decimal` is "." or ",". They are needed only where the data are ambiguous.
    """
    if count is not None and any(x is not None for x in (reported, settled, claim_id)):
        raise ParameterError(
            "with --count each row is a period, so it takes no --reported, --settled or --claim-id"
        )
    if count is not None and valuation is not None:
        raise ParameterError(
            "counts are valued at the end of their last period; leave out --valuation"
        )
    if decimal not in (None, ".", ","):
        raise ParameterError(f"--decimal must be '.' or ',', not {decimal!r:.20}")
    named = {"date": date, "reported": reported, "settled": settled, "count": count}
    named |= {"claim_id": claim_id, "amount": amount}
    named = {part: x for part, x in named.items() if x is not None}
    table = _Reading(*_opened(source, named, sheet, encoding), date_format, decimal)
    start = -np.inf if since is None else table.calendar.time(since, "--since")
    now = None if valuation is None else table.calendar.time(valuation, "--valuation")
    end = now if until is None else table.calendar.time(until, "--until")
    if now is not None and end is not None and end > now:
        raise ParameterError(
            f"--until {until!s:.40} is after --valuation {valuation!s:.40}; a forecast can use "
            "only the data before it, so leave one out"
        )
    too_late = "after the valuation" if until is None else "after the end of the data"
    drops_zeros = not keep_zeros and settled is None and count is None

    table.drop_unreadable()
    if drops_zeros and claim_id is None:
        table.drop_zeros("zero amount")
    table.drop_disordered()
    if claim_id is None:
        table.drop_before(start)
        end = table.drop_after(end, too_late)
        table.note_repeated_ids()
        rows = np.flatnonzero(table.sieve.kept)
    else:
        # A payment after the end is not known yet, but a claim before the start goes as a whole.
        end = table.drop_after(end, too_late)
        ids = identifiers(table.frame, table.ids[0])
        table.net(ledger := Ledger.of(ids))
        if drops_zeros:
            table.drop_zeros("claim nets to zero")
        table.drop_before(start)
        rows = ledger.first_rows(table.sieve.kept)
        table.note_netting(ids, len(rows))
    table.sieve.require_some()
    if count is not None:
        end = float(table.dates["date"][rows].max())
    return table.claims(rows, end, end if now is None else max(now, end), source)
