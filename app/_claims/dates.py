"""Dates as people write them, as times in years.

pandas guesses between day and month from the first cell, and silently. Here the whole column
decides, or the user is asked.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from renewalsum._io import require
from renewalsum.model import ParameterError
from renewalsum.model._base import Array, suggest

from .cells import Shape, numbers, shapes, sorted_cells

YEAR = 365.25
FORMATS = ("day-first", "month-first", "year-first", "years", "days")
_FIRST, _LAST = 1500, 2300
_SERIAL_OF_1970 = 25569
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mei|maj|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic|des",
)
_TIME = (
    r"(?:[t ,:]+(?P<hour>99?):(?P<minute>99)(?::(?P<second>99(?:\.9+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|[+-]99:?(?:99)?)?)?"
)
_NAME, _MARK, _TH = r"(?P<name>[^\W\d]{3,10})\.?", r"(?:[-/. ,]+|[年月] ?)", "(?:st|nd|rd|th|er)?"
_LAYOUTS = [
    re.compile(rf"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{x}{_TIME}")
    for x in (
        rf"(?P<year>9999){_MARK}(?P<month>99?){_MARK}(?P<day>99?)[日.]?",
        r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=.)",
        rf"(?P<one>99?){_MARK}(?P<other>99?){_MARK}(?P<year>9999|99)",
        rf"(?P<day>99?){_TH}{_MARK}?{_NAME}{_MARK}?(?P<year>9999|99)",
        rf"{_NAME}{_MARK}(?:(?P<day>99?){_TH}{_MARK})?(?P<year>9999|99)",
        rf"(?P<year>9999){_MARK}{_NAME}(?:{_MARK}(?P<day>99?))?",
        r"(?P<year>9999)[-/m年](?P<month>99?)月?",
        r"(?P<month>99?)[-/](?P<year>9999)",
        r"(?P<year>9999)[- ]?q(?P<quarter>9)",
        r"q(?P<quarter>9)[- /](?P<year>9999)",
    )
]


def _first_of(months: Array) -> Array:
    return months.astype(np.int64).astype("M8[M]").astype("M8[D]").astype(float)


def _month_of(days: Array) -> Array:
    return np.floor(days).astype(np.int64).astype("M8[D]").astype("M8[M]").astype(float)


def _days(year: Array, month: Array, day: Array) -> Array:
    """Since 1970, or NaN if there is no such date."""
    months = np.asarray((year - 1970) * 12 + month - 1)
    found = _first_of(months) + day - 1
    real = (month >= 1) & (month <= 12) & (day >= 1) & (found < _first_of(months + 1))
    return np.where(real & (year >= _FIRST) & (year <= _LAST), found, np.nan)


def _readings(shape: Shape, year_first: bool) -> tuple[Array, Array] | None:
    """The dates if the day comes first, and if the month does."""
    match = next(filter(None, (x.fullmatch(shape.text) for x in _LAYOUTS)), None)
    if match is None:
        return None
    words = {key: x for key, x in match.groupdict().items() if x}
    part = {key: shape.number(match.span(key)) for key, x in words.items() if x[0] == "9"}
    if "name" in words:
        name = unicodedata.normalize("NFD", words["name"]).encode("ascii", "ignore").decode()
        part["month"] = next((n for n, x in enumerate(_MONTHS, 1) if re.match(x, name)), 0)
    if len(words["year"]) == 2:
        if year_first and "one" in part:
            part |= {"month": part.pop("other"), "day": part["year"], "year": part.pop("one")}
        latest = int(str(np.datetime64("today", "Y"))) + 10
        part["year"] = latest - (latest - part["year"]) % 100
    hour, minute, second = (part.get(x, 0) for x in ("hour", "minute", "second"))
    if "half" in words:
        hour = np.where(hour <= 12, hour % 12 + 12 * (words["half"] == "pm"), 99)
    within = np.where(
        (hour <= 24) & (minute < 60) & (second < 61),
        hour / 24 + minute / 1440 + second / 86400,
        np.nan,
    )
    if "one" in part:
        first, then = part["one"], part["other"]
        return _days(part["year"], then, first) + within, _days(part["year"], first, then) + within
    month = 3 * part["quarter"] - 2 if "quarter" in part else part["month"]
    return (found := _days(part["year"], month, part.get("day", 1)) + within), found


def _written(texts: Array, form: str | None, name: str) -> tuple[Array, str | None]:
    """The days, and the order of day and month that they show."""
    if form and "%" in form:
        try:
            stamps = require("pandas", "data").to_datetime(
                [x.strip() for x in texts], format=form, errors="coerce"
            )
        except (ValueError, re.error) as error:
            raise ParameterError(f"--date-format {form!r:.40} is no pattern: {error}") from None
        return _stamped(stamps.tz_localize(None).to_numpy()), form
    both = np.full((2, len(texts)), np.nan)
    for shape in shapes(texts):
        if found := _readings(shape, form == "year-first"):
            both[:, shape.rows] = found
    if form is None:
        only = [np.isnan(y) & ~np.isnan(x) for x, y in (both, both[::-1])]
        remedy = "give --date-format day-first or --date-format month-first"
        if only[0].any() and only[1].any():
            examples = " and ".join(repr(texts[x.argmax()]) for x in only)
            raise ParameterError(
                f"{name} has both orders of day and month, as in {examples}; correct it, or "
                f"{remedy}"
            )
        form = next((x for x, y in zip(FORMATS, only, strict=False) if y.any()), None)
        if form is None and (differ := np.abs(both[0] - both[1]) > 0).any():
            raise ParameterError(
                f"in {name}, {texts[differ.argmax()]!r} may have the day or the month first; "
                f"{remedy}"
            )
    return both[int(form == "month-first")], form


def days_of(cells: Array, form: str) -> Array:
    """The cells that are written as dates."""
    return (
        _stamped(cells)
        if cells.dtype.kind == "M"
        else _written(sorted_cells(cells)[2], form, "")[0]
    )


def _stamped(stamps: Array) -> Array:
    return (stamps.astype("M8[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "D")


def _coded(values: Array) -> Array:
    """A spreadsheet's serial numbers, and the compact forms 20240131 and 202401."""
    whole = np.where((values % 1 == 0) & (np.abs(values) < 1e8), values, 0)
    whole = np.where(whole < 1e6, whole * 100 + 1, whole)
    compact = _days(whole // 10000, whole // 100 % 100, whole % 100)
    return np.where((values >= 10_000) & (values < 100_000), values - _SERIAL_OF_1970, compact)


def _whole_days(years: Array) -> Array | None:
    """The dates, if these decimal years were made from dates."""
    year, share = np.divmod(years[known := ~np.isnan(years)], 1)
    if len(np.unique(share.round(4))) < 13:
        return None
    first = _first_of((year - 1970) * 12)
    for length in (_first_of((year - 1969) * 12) - first, YEAR, 365):
        for offset in (0, 0.5):
            if np.abs((day := share * length - offset) - np.rint(day)).max() < 0.05:
                found = np.full(len(years), np.nan)
                found[known] = first + np.rint(day)
                return found
    return None


@dataclass(frozen=True)
class Calendar:
    """How dates became years. The `unit` of the data is "days", "months", "years" or "plain"."""

    unit: str
    form: str | None
    step: float = 0

    def _years(self, days: Array) -> Array:
        if self.unit != "months":
            return 1970 + days / YEAR
        return np.where(np.isnan(days), np.nan, 1970 + _month_of(np.nan_to_num(days)) / 12)

    def time(self, date: Any, option: str) -> float:
        """The time of one more date, such as the valuation."""
        cells = np.array([date], object)
        number = numbers(cells, option, ".")[0]
        if self.unit == "plain" or _FIRST <= number <= _LAST:
            found = number / (YEAR if self.form == "days" else 1)
        else:
            days = _written(texts := np.array([str(date)], object), self.form, option)[0]
            days = _written(texts, None, option)[0] if np.isnan(days[0]) else days
            found = self._years(np.fmax(days, _coded(np.array([number]))))[0]
        if math.isnan(found):
            wanted = (
                "a number, as in the data" if self.unit == "plain" else "a date such as 2024-12-31"
            )
            raise ParameterError(f"{option} must be {wanted}, not {date!r:.40}")
        return float(found)

    def label(self, time: float) -> str:
        if self.unit == "months":
            return str(np.datetime64(math.floor((time - 1970) * 12 + 1e-6), "M"))
        if self.unit == "days":
            return str(np.datetime64(math.floor((time - 1970) * YEAR + 1e-6), "D"))
        return f"{time:.7g}"


def times(cells: Array, name: str, form: str | None = None) -> tuple[Array, Calendar]:
    """Years, with NaN where a cell is no date."""
    if form is not None and "%" not in str(form) and form not in FORMATS:
        raise ParameterError(
            f"--date-format is a pattern such as %d%m%Y, or a name, not {form!r:.40}; "
            f"{suggest(form, FORMATS)}"
        )
    index, cells = require("pandas", "data").factorize(cells)

    def by_row(distinct: Array) -> Array:
        return np.append(distinct, np.nan)[index]  # a blank has the index -1

    days, values = np.full((2, len(cells)), np.nan)
    if cells.dtype.kind == "M":
        days = _stamped(cells)
    else:
        pattern = bool(form and "%" in form)
        _, rows, texts = sorted_cells(
            np.array([str(x).removesuffix(".0") for x in cells], object) if pattern else cells
        )
        days[rows], form = _written(texts, form, name)
        if not pattern:
            rest = np.isnan(days)
            values[rest] = numbers(cells[rest], name, usual=".")
            days[rest] = _coded(values[rest])
    small = np.abs(values) <= _LAST
    if form in ("years", "days") or small.sum() > np.sum(~np.isnan(days)):
        dated = (values >= _FIRST) & (values <= _LAST)
        if form == "days" or dated.sum() < 0.8 * small.sum():
            if form not in ("years", "days") and not np.any(values[small] % 1):
                raise ParameterError(
                    f"{name} holds plain numbers; give --date-format years or --date-format days"
                )
            return by_row(values) / (YEAR if form == "days" else 1), Calendar("plain", form)
        values = np.where(dated, values, np.nan)
        if (days := _whole_days(values)) is None:
            monthly = np.nanmax(np.abs(12 * values - np.rint(12 * values)), initial=0) < 0.01
            return by_row(np.rint(12 * values) / 12 if monthly else values), Calendar("years", form)
    known = days[~np.isnan(days)]
    if (
        known.size and np.median(known) > -40 * YEAR
    ):  # spreadsheets show an empty date as about 1900
        days = np.where(
            (np.abs(days + _SERIAL_OF_1970) < 3) | (np.abs(days) > 470 * YEAR), np.nan, days
        )
        known = days[~np.isnan(days)]
    whole = np.all(np.abs((known - known[:1] + 0.5) % 1 - 0.5) < 1e-6)
    monthly = (
        whole
        and len(known) > 3
        and any(np.ptp(x - _first_of(_month_of(x))) < 1e-6 for x in (known, known + 1))
    )
    calendar = (
        Calendar("months", form, 1 / 12) if monthly else Calendar("days", form, float(whole / YEAR))
    )
    return by_row(calendar._years(days)), calendar
