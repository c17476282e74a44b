"""Reading claims: which column is which, which rows can be used, and the date of the valuation."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from renewalsum._io import require
from renewalsum.model import ParameterError
from renewalsum.model._base import Array, suggest
from renewalsum.numeric._fitting import resolution_of

from . import dates as _dates
from .cells import folded, numbers
from .sheet import Sheet, column, open_sheet

_DATE_WORDS = re.compile("date|datum|dato|fecha|time|year|month|period|day|occur")
_AMOUNT_WORDS = re.compile("amount|loss$|paid|cost|severity|betrag|montant|importe")
_LABEL_WORDS = re.compile(
    r"^$|^unnamed|^index$|^#$|(^|[\W_]|claim|policy|row)(id|no|nr|number|ref)\W*$"
)
_SILENCE = 3
"""A wait of this many times the longest gap is taken as no part of the record."""


@dataclass(frozen=True, repr=False)
class Claims:
    """The usable rows of a table, with `times` in years and a `valuation` on the same scale.

    `costs` has the amounts of each column, and `amounts` their sum; without any it is None. So are
    `counts`, `reported` and `settled` unless they were asked for. `set_aside` gives, for each reason,
    the number and the text of every row that was not used.
    """

    times: Array
    costs: Mapping[str, Array]
    counts: Array
    reported: Array
    settled: Array
    valuation: float
    resolution: float
    columns: Mapping[str, Any]
    set_aside: Mapping[str, Sequence[tuple[int, str]]]
    notes: tuple[str, ...]
    _calendar: _dates.Calendar = field(compare=False)
    _path: Any = None

    @property
    def amounts(self) -> Array:
        return np.sum(list(self.costs.values()), axis=0) if self.costs else None

    def __len__(self) -> int:
        return len(self.times) if self.counts is None else int(self.counts.sum())

    def __repr__(self) -> str:
        first, last = (self._calendar.label(x(self.times)) for x in (np.min, np.max))
        aside = sum(map(len, self.set_aside.values()))
        return f"<{len(self):,} claims from {first} to {last}; rows set aside: {aside:,}>"


def _named(sheet: Sheet, name: Any, option: str) -> int:
    """By name, or else by its place, counted from 1."""
    found = [n for n, x in enumerate(sheet.names) if x == name] or [
        n for n, x in enumerate(sheet.names) if folded(x) == folded(name)
    ]
    if len(found) > 1:
        places = " or ".join(str(n + 1) for n in found)
        raise ParameterError(f"several columns are called {name!r}; give --{option} {places}")
    if found:
        return found[0]
    if re.fullmatch("[0-9]{1,4}", str(name)) and 1 <= int(name) <= len(sheet.names):
        return int(name) - 1
    known = [x[:40] for x in sheet.names[:30] if x and x.isprintable()]
    raise ParameterError(f"--{option}: there is no column {name!r:.40}; {suggest(name, known)}")


def _mostly(read: Callable[[str], Array], ways: Sequence[str], cells: Array) -> bool:
    """Whether most cells can be read in one of the ways. A refusal means that they nearly can."""
    try:
        return any(np.sum(~np.isnan(read(x))) > len(cells) / 2 for x in ways)
    except ParameterError:
        return True


def _guessed(sheet: Sheet, option: str, taken: Sequence[int]) -> list[int]:
    """The one column that can play this part, if any can."""
    found: dict[int, list[int]] = {}
    for n, name in enumerate(map(folded, sheet.names)):
        if n in taken or _LABEL_WORDS.search(name):
            continue
        cells = (cells := sheet.head(n))[~require("pandas", "data").isna(cells)]
        plain = cells.dtype.kind != "M" and _mostly(partial(numbers, cells, name), ".,", cells)
        paid = bool(_AMOUNT_WORDS.search(name))
        dated = bool(_DATE_WORDS.search(name)) and not paid
        written = not plain and _mostly(partial(_dates.days_of, cells), _dates.FORMATS[:2], cells)
        if option == "date" and (plain or written or dated):
            found.setdefault(2 * (written or (dated and plain)) + dated, []).append(n)
        if option == "amount" and not written and (paid or (plain and not dated)):
            found.setdefault(int(plain), []).append(n)
    if option == "date" and 2 in found:  # a name alone does not prefer one date to another
        found[3] = sorted(found.pop(2) + found.get(3, []))
    best = found[max(found)] if found else []
    if len(best) > 1 or (option == "date" and not best):
        names = ", ".join(repr(sheet.names[n][:40]) for n in (best or range(len(sheet.names)))[:30])
        cause = "several columns could hold" if best else "no column seems to hold"
        raise ParameterError(f"{cause} the {option}s; give --{option}, one of {names}")
    return best


def _plain_point(sheet: Sheet, n: int, decimal: str | None) -> str:
    """The decimal mark, if it is so clear that pandas may be left to read this column's numbers."""
    shown = (re.fullmatch(r"\d*([.,])(\d\d?|\d{4,})", str(x).strip()) for x in sheet.head(n))
    return decimal or sheet.point or next((x[1] for x in shown if x), "")


class _Sieve:
    """The rows still in use, and why each of the others is not."""

    def __init__(self, frame: Any, first: int) -> None:
        self.frame, self.first, self.kept = frame, first, np.ones(len(frame), bool)
        self.aside: dict[str, list[tuple[int, str]]] = {}

    def blank(self, rows: Array, n: int) -> Array:
        found = np.zeros(len(self.frame), bool)
        cells = self.frame.iloc[np.flatnonzero(rows), n]
        found[rows] = cells.isna() | (cells.astype(str).str.strip() == "")
        return found

    def drop(self, reason: str, rows: Array, n: int) -> None:
        if (rows := np.flatnonzero(rows & self.kept)).size:
            cells = self.frame.iloc[rows, n].astype(object).fillna("")
            shown = (f"{x:.15g}" if isinstance(x, float) else str(x).strip()[:60] for x in cells)
            self.aside.setdefault(reason, []).extend(
                zip((rows + self.first).tolist(), shown, strict=True)
            )
            self.kept[rows] = False

    def unreadable(self, values: Array, n: int, what: str, name: str, remedy: str) -> None:
        bad = np.isnan(values) & self.kept
        blank = self.blank(bad, n)
        if (bad & ~blank).sum() > max(np.sum(self.kept & ~bad), 1):
            row = (bad & ~blank).argmax()
            raise ParameterError(
                f"most cells of {name!r:.40} are not {what}s, such as "
                f"{self.frame.iloc[row, n]!r:.40} in row {row + self.first}; name another column, "
                f"or give {remedy}"
            )
        self.drop(f"blank {what}", blank, n)
        self.drop(f"{'impossible' if what == 'date' else 'unreadable'} {what}", bad, n)


def _valuation(times: Array, calendar: _dates.Calendar) -> tuple[float, str]:
    """Today, if the record plausibly runs to today; else the last claim. Stray future dates are left."""
    dates = np.unique(times)
    if calendar.unit == "plain":
        return dates[-1], "The times are plain numbers, so the valuation is at the last claim."
    today = calendar.time(datetime.date.today(), "today")
    past = np.sum(dates <= today + 1 / _dates.YEAR)
    longest = _SILENCE * np.diff(dates[: past if past > len(dates) / 2 else None]).max(initial=0)
    last = dates[np.argmax(np.append(np.diff(dates) > longest, True))]
    if last <= today <= last + longest:
        return (
            today,
            f"The valuation is today, {calendar.label(today)}, with no claim since the last in the "
            "data.",
        )
    return last, (
        "The data do not end near today, so the valuation is at the last claim, "
        f"{calendar.label(last)}. Give the valuation date to count the time since then."
    )


def read_claims(
    source: Any = None,
    *,
    date: Any = None,
    amount: Any = None,
    count: Any = None,
    reported: Any = None,
    settled: Any = None,
    valuation: Any = None,
    since: Any = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    keep_zeros: bool = False,
) -> Claims:
    """Read claims from a CSV, text or xlsx file, a data frame, or a mapping of columns.

    `date`, `amount` (one or several), `count`, `reported` and `settled` name columns; without a
    `source` they are the arrays themselves. The first two are found if only one column can be meant.
    With `count`, each row is a period. With `reported` and `settled`, the claims are closed ones.
    Rows before `since` or after `valuation` are set aside, as are zeros unless `keep_zeros`.
    `date_format` is "day-first", "month-first", "year-first", "years", "days" or a `strptime` pattern,
    and `decimal` is "." or ",". They are needed only where the data are ambiguous.
    """
    given = {
        "date": date,
        "reported": reported,
        "settled": settled,
        "count": count,
        "amount": amount,
    }
    given = {key: x for key, x in given.items() if x is not None}
    if source is None:
        if not given or not all(np.ndim(x) == 1 for x in given.values()):
            raise ParameterError("give a file or a data frame, or else arrays as date= and amount=")
        source, given = (
            {key: x.array if hasattr(x, "iloc") else x for key, x in given.items()},
            {key: key for key in given},
        )
    closed = bool(given.keys() & {"reported", "settled"})
    if closed and not ("settled" in given and "count" not in given):
        raise ParameterError("closed claims need --settled, and take no --count")
    if decimal not in (None, ".", ","):
        raise ParameterError(f"--decimal must be '.' or ',', not {decimal!r:.20}")
    wanted = given.pop("amount", None)
    amounts = (
        list(wanted) if isinstance(wanted, list | tuple) else [] if wanted is None else [wanted]
    )
    if not all(isinstance(x, str | int) for x in (*given.values(), *amounts)):
        raise ParameterError("with a file or a data frame, columns are given by name")
    table = open_sheet(source, [*given.values(), *amounts], sheet, encoding)
    places = {key: _named(table, x, key) for key, x in given.items()}
    paid = [_named(table, x, "amount") for x in amounts]
    if "date" not in places:
        places["date"] = _guessed(table, "date", [*places.values(), *paid])[0]
    if wanted is None:
        paid = _guessed(table, "amount", list(places.values()))
    if len({*paid, places["date"], places.get("count")}) < len(paid) + 2:
        raise ParameterError("one column is given two parts; name a different one for each")

    dated = {key: places[key] for key in ("date", "reported", "settled") if key in places}
    numeric = [*paid, *([places["count"]] if "count" in places else [])]
    points = {n: _plain_point(table, n, decimal) for n in numeric}
    point = "," if "," in points.values() and not table.point else "."
    frame = table.load([*dated.values(), *(n for n in numeric if points[n] != point)], point)
    cells = [column(frame, n) for n in dated.values()]
    joined = np.concatenate(
        [x if len({y.dtype for y in cells}) == 1 else x.astype(object) for x in cells]
    )
    years, calendar = _dates.times(joined, repr(table.names[places["date"]]), date_format)
    dates, sieve = years.reshape(len(cells), -1), _Sieve(frame, table.first)
    values = {
        n: numbers(column(frame, n), repr(table.names[n]), decimal, table.point) for n in numeric
    }

    empty = np.isnan(dates[0])
    for n in range(frame.shape[1]):
        empty = sieve.blank(empty, n)
    sieve.kept &= ~empty
    for n, x in zip(dated.values(), dates, strict=True):
        sieve.unreadable(x, n, "date", table.names[n], "--date-format")
    for n, x in values.items():
        what = "amount" if n in paid else "count"
        sieve.unreadable(x, n, what, table.names[n], "--decimal or --encoding")
        sieve.drop(f"negative {what}", x < 0, n)
    if paid and not (keep_zeros or closed or "count" in places):
        sieve.drop("zero amount", sum(values[n] for n in paid) == 0, paid[0])
    sieve.drop("dates out of order", np.any(np.diff(dates, axis=0) < 0, axis=0), places["date"])
    if since is not None:
        sieve.drop(
            "before the first date", dates[0] < calendar.time(since, "--since"), places["date"]
        )
    notes = [f"Rows above the header that were skipped: {table.skipped}."] * bool(table.skipped)
    if valuation is not None:
        if "count" in places:
            raise ParameterError(
                "counts are valued at the end of their last period; leave out --valuation"
            )
        end = calendar.time(valuation, "--valuation")
    elif closed or "count" in places or not sieve.kept.any():
        end = dates[-1][sieve.kept].max(initial=-np.inf)
    else:
        end, note = _valuation(dates[0][sieve.kept], calendar)
        notes.append(note)
    # A date without a time of day covers the whole of that day.
    grace = (1 - 1e-4) / _dates.YEAR if calendar.unit == "days" and not calendar.step else 1e-9
    sieve.drop("after the valuation", dates[-1] > end + grace, list(dated.values())[-1])
    if not sieve.kept.any():
        why = (
            ", ".join(f"{reason}: {len(x):,}" for reason, x in sieve.aside.items()) or "it is empty"
        )
        raise ParameterError(f"no row can be used ({why}); check the columns and the dates")
    dates = dates[:, sieve.kept]
    step = resolution_of(dates.ravel(), None)
    return Claims(
        dates[0],
        {table.names[n] or str(n + 1): values[n][sieve.kept] for n in paid},
        values[places["count"]][sieve.kept] if "count" in places else None,
        dates[-2] if closed else None,
        dates[-1] if closed else None,
        float(max(end, dates.max())),
        round(step / calendar.step) * calendar.step
        if calendar.step and step > 1.5 * calendar.step and len(np.unique(dates)) > 11
        else calendar.step or step,
        {key: table.names[n] for key, n in places.items()}
        | {"amount": [table.names[n] for n in paid]},
        sieve.aside,
        tuple(notes),
        calendar,
        source if isinstance(source, str | os.PathLike) else None,
    )
