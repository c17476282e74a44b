"""Dates as people write them, as times in years.

pandas guesses between day and month from the first cell, and silently. Here the whole column
decides, or the user is asked.
"""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from renewalsum._io import require
from renewalsum.model import ParameterError
from renewalsum.model._base import Array, Reals, suggest

from .cells import Cells, Shape, Texts, numbers, shapes, sorted_cells

YEAR = 365.25
ORDERS = ("day-first", "month-first")
_FORMATS = (*ORDERS, "year-first", "years", "days")
_FIRST, _LAST = 1500, 2300
"""The years that a date can have."""
_YEARS_AHEAD = 10
"""A two-digit year is the latest that is at most this far in the future."""
_CENTURY = 36_525
_SERIAL_ZERO = {False: -25_569, True: -24_107}
"""The day, since 1970, from which a workbook counts: by whether it has the 1904 calendar."""
_WIDTHS = {"%Y": 4, "%j": 3, "%y": 2, "%m": 2, "%d": 2, "%H": 2, "%M": 2, "%S": 2}
_COMPACT_PATTERNS = ("%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y", "%Y%j", "%Y%m%d%H%M%S")
_FEW_SLIPS = 0.1
"""In a column that is read in the right way, fewer cells than this share are no dates."""
_SAME_TIME = 1e-6
"""In days or months: far above the rounding of a time, and below a tenth of a second in days."""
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


def _days(year: Array, month: Reals, day: Reals) -> Array:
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
        named = (n for n, x in enumerate(_MONTHS, 1) if re.match(x, name))
        part["month"] = np.array(next(named, 0.0))
    if len(words["year"]) == 2:
        if year_first and "one" in part:
            part |= {"month": part.pop("other"), "day": part["year"], "year": part.pop("one")}
        latest = datetime.date.today().year + _YEARS_AHEAD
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
    found = _days(part["year"], month, part.get("day", 1.0)) + within
    return found, found


def _stamped(stamps: Cells) -> Array:
    return (stamps.astype("M8[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "D")


def _local_time(text: str, pattern: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.strptime(text, pattern).replace(tzinfo=None)
    except ValueError:
        return None


def _by_pattern(texts: Texts, pattern: str) -> Array:
    """The days, from a `strptime` pattern."""
    cleaned = [x.strip().removesuffix(".0") if "." not in pattern else x.strip() for x in texts]
    fields = re.findall("%.|.", pattern)
    if all(x in _WIDTHS for x in fields):  # as a number, such a date has lost its leading zeros
        width = sum(_WIDTHS[x] for x in fields)
        cleaned = [x.zfill(width) if x.isdigit() else x for x in cleaned]
    try:
        is_zoned = "%z" in fields or "%Z" in fields
        to_datetime = require("pandas", "data").to_datetime
        stamps = to_datetime(["1"] if is_zoned else cleaned, format=pattern, errors="coerce")
    except (ValueError, re.error):
        raise ParameterError(
            f"--date-format {pattern!r:.40} is no pattern; use each of %d, %m, %Y, %y, %b, %H, %M, "
            "%S and %z at most once"
        ) from None
    if is_zoned:  # pandas wants one offset for the whole column
        stamps = [_local_time(x, pattern) for x in cleaned]
    days = _stamped(np.array(stamps, "M8[ms]"))
    if "%y" in fields:
        too_late = _days(np.array(datetime.date.today().year + _YEARS_AHEAD + 1.0), 1, 1)
        days[days >= too_late] -= _CENTURY
    first, last = _days(np.array([_FIRST, _LAST], float), 1, 1)
    return np.where((days >= first) & (days <= last), days, np.nan)


def _written(texts: Texts, form: str | None, name: str) -> tuple[Array, str | None]:
    """The days, and the order of day and month that they show."""
    if form and "%" in form:
        return _by_pattern(texts, form), form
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
        form = next((x for x, y in zip(ORDERS, only, strict=True) if y.any()), None)
        if form is None and (differ := np.abs(both[0] - both[1]) > 0).any():
            raise ParameterError(
                f"in {name}, {texts[differ.argmax()]!r} may have the day or the month first; "
                f"{remedy}"
            )
    return both[int(form == "month-first")], form


def days_of(cells: Cells, form: str) -> Array:
    """The cells that are written as dates."""
    if cells.dtype.kind == "M":
        return _stamped(cells)
    return _written(sorted_cells(cells)[2], form, "")[0]


def _coded(values: Array, from_1904: bool) -> Array:
    """A spreadsheet's serial numbers, and the compact forms 20240131 and 202401."""
    whole = np.where((values % 1 == 0) & (np.abs(values) < 1e8), values, 0)
    whole = np.where(whole < 1e6, whole * 100 + 1, whole)
    compact = _days(whole // 10000, whole // 100 % 100, whole % 100)
    is_serial = (values >= 10_000) & (values < 100_000)
    return np.where(is_serial, values + _SERIAL_ZERO[from_1904], compact)


def _require_no_pattern(cells: Cells, days: Array, name: str) -> None:
    """Digits such as 900131 can be read in several ways, so the user must choose the pattern."""
    texts = np.array([str(x).strip().removesuffix(".0") for x in cells], object)
    digits = np.array([x.isdigit() and len(x) > 4 for x in texts], bool)
    texts = texts[digits]
    # No serial number has a leading zero.
    unread = np.isnan(days[digits]) | np.array([x[0] == "0" and len(x) == 6 for x in texts], bool)
    if unread.sum() <= _FEW_SLIPS * len(cells):
        return
    slips = {x: np.isnan(_by_pattern(texts, x)).mean() for x in _COMPACT_PATTERNS}
    least = min(slips.values())
    if least <= _FEW_SLIPS:
        options = " or ".join(f"--date-format {x}" for x in slips if slips[x] == least)
        raise ParameterError(f"{name} has dates such as {texts[unread.argmax()]!r}; give {options}")


def _whole_days(years: Array) -> Array | None:
    """The dates, if these decimal years were made from dates."""
    known = ~np.isnan(years)
    year, share = np.divmod(years[known], 1)
    if len(np.unique(share.round(4))) <= 12:  # they may be months
        return None
    first = _first_of((year - 1970) * 12)
    for length in (_first_of((year - 1969) * 12) - first, YEAR, 365):
        for offset in (0, 0.5):
            day = share * length - offset
            if np.abs(day - np.rint(day)).max() < 0.05:  # four decimals are good to 0.02 of a day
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
    """In years, if the dates are whole days or months."""
    from_1904: bool = False

    @property
    def rest_of_day(self) -> float:
        """How far a time may pass a date, and still be on it."""
        has_hours = self.unit == "days" and not self.step
        return (1 - _SAME_TIME if has_hours else _SAME_TIME) / YEAR

    def years(self, days: Array) -> Array:
        if self.unit != "months":
            return 1970 + days / YEAR
        return np.where(np.isnan(days), np.nan, 1970 + _month_of(np.nan_to_num(days)) / 12)

    def time(self, date: object, option: str) -> float:
        """The time of one more date, such as the valuation."""
        texts = np.array([str(date)], object)
        number = numbers(np.array([date], object) if np.isscalar(date) else texts, option, ".")
        if self.unit == "plain" or _FIRST <= number[0] <= _LAST:
            found = number / (YEAR if self.form == "days" else 1)
        else:
            days = _written(texts, self.form, option)[0]
            if np.isnan(days[0]):
                days = np.fmax(_written(texts, None, option)[0], _coded(number, self.from_1904))
            found = self.years(days)
        if math.isnan(found[0]):
            is_plain = self.unit == "plain"
            wanted = "a number, as in the data" if is_plain else "a date such as 2024-12-31"
            raise ParameterError(f"{option} must be {wanted}, not {date!r:.40}")
        return float(found[0])

    def label(self, time: float) -> str:
        """The date of a time."""
        if self.unit == "months":
            return str(np.datetime64(math.floor((time - 1970) * 12 + _SAME_TIME), "M"))
        if self.unit == "days":
            return str(np.datetime64(math.floor((time - 1970) * YEAR + _SAME_TIME), "D"))
        return f"{time:.7g}"


def _from_days(days: Array, form: str | None, from_1904: bool) -> tuple[Array, Calendar]:
    known = days[~np.isnan(days)]
    if known.size and np.median(known) > (1930 - 1970) * YEAR:
        # Among modern dates, one at the very start of a spreadsheet's calendar is its blank.
        is_blank = np.any([np.abs(days - zero) < 3 for zero in _SERIAL_ZERO.values()], axis=0)
        days = np.where(is_blank | (np.abs(days) > (1970 - _FIRST) * YEAR), np.nan, days)
        known = days[~np.isnan(days)]
    are_whole = np.all(np.abs((known - known[:1] + 0.5) % 1 - 0.5) < _SAME_TIME)
    calendar = Calendar("days", form, float(are_whole / YEAR), from_1904)
    if are_whole and len(known) > 3:
        # Months are dated by one day of theirs, which may be the last.
        into_month = (x - _first_of(_month_of(x)) for x in (known, known + 1))
        if any(np.ptp(x) < _SAME_TIME for x in into_month):
            calendar = Calendar("months", form, 1 / 12, from_1904)
    return calendar.years(days), calendar


def _from_numbers(values: Array, form: str | None, name: str) -> tuple[Array, Calendar]:
    """Decimal years of the calendar, or plain times."""
    small, dated = np.abs(values) <= _LAST, (values >= _FIRST) & (values <= _LAST)
    if form == "days" or dated.sum() < (1 - 2 * _FEW_SLIPS) * small.sum():
        if form not in ("years", "days") and not np.any(values[small] % 1):
            raise ParameterError(
                f"{name} holds plain numbers; give --date-format years or --date-format days"
            )
        return values / (YEAR if form == "days" else 1), Calendar("plain", form)
    values = np.where(dated, values, np.nan)
    if (days := _whole_days(values)) is not None:
        return _from_days(days, form, False)
    months = np.rint(12 * values)
    are_months = np.nanmax(np.abs(12 * values - months), initial=0) < 0.01  # to three decimals
    return months / 12 if are_months else values, Calendar("years", form)


def _distinct_times(
    cells: Cells, name: str, form: str | None, from_1904: bool
) -> tuple[Array, Calendar]:
    if cells.dtype.kind == "M":
        if form in ("years", "days"):
            raise ParameterError(f"{name} holds dates, and not {form}; leave out --date-format")
        return _from_days(_stamped(cells), form, from_1904)
    days, values = np.full((2, len(cells)), np.nan)
    if form and "%" in form:
        texts = np.array([str(x) for x in cells], object)
        are_dates = np.array([isinstance(x, datetime.date) for x in cells], bool)
        days[are_dates] = _written(texts[are_dates], None, name)[0]
        days[~are_dates] = _by_pattern(texts[~are_dates], form)
        return _from_days(days, form, from_1904)
    _, rows, texts = sorted_cells(cells)
    days[rows], form = _written(texts, form, name)
    rest = np.isnan(days)
    values[rest] = numbers(cells[rest], name, usual=".")
    days[rest] = _coded(values[rest], from_1904)
    if form in ("years", "days") or np.sum(np.abs(values) <= _LAST) > np.sum(~np.isnan(days)):
        return _from_numbers(values, form, name)
    if rest.sum() > len(cells) / 2:
        _require_no_pattern(cells[rest], days[rest], name)
    return _from_days(days, form, from_1904)


def times_of(cells: Cells, name: str, form: str | None, from_1904: bool) -> tuple[Array, Calendar]:
    """Years, with NaN where a cell is no date."""
    if form is not None and not (isinstance(form, str) and ("%" in form or form in _FORMATS)):
        raise ParameterError(
            f"--date-format is a pattern such as %d%m%Y, or a name, not {form!r:.40}; "
            f"{suggest(form, _FORMATS)}"
        )
    try:
        index, distinct = require("pandas", "data").factorize(cells)
    except TypeError:
        raise ParameterError(f"{name} has lists in its cells; give one date in each") from None
    years, calendar = _distinct_times(distinct, name, form, from_1904)
    return np.append(years, np.nan)[index], calendar  # a blank has the index -1


def in_order(times: Array, most: int) -> Array:
    """Sorted, and each at most that often. A long file has few dates, so this beats a plain sort."""
    index, distinct = require("pandas", "data").factorize(times, sort=True, use_na_sentinel=False)
    return np.repeat(distinct, np.minimum(np.bincount(index), most))
