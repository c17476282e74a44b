"""From a file or a data frame to named columns: its encoding, its separator and its header."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from renewalsum._io import read_bytes, require
from renewalsum.model import LimitError, ParameterError, RenewalSumError
from renewalsum.model._base import Array, suggest

from .cells import folded, is_value

MOST_BYTES, MOST_COLUMNS, MOST_CELLS = 1_000_000_000, 2000, 50_000_000
_HEAD = 200
_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 874)
]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNITS = re.compile(r"[(\[].*[)\]]|[-/.ymd]+|[^\w\s]|eur|usd|gbp|units?|")
Rows = Sequence[Sequence[Any]]


class Sheet(NamedTuple):
    names: list[str]
    head: Callable[[int], Array]
    """The first cells of a column."""
    load: Callable[[Sequence[int], str], Any]
    """The rows under the header, as a data frame with the given columns left as text.

    The others are read with the given decimal mark.
    """
    first: int
    """The number that the user knows the first of those rows by."""
    skipped: int = 0
    """Rows above the header that are not empty."""
    point: str = ""
    """The decimal mark that the separator implies."""


def open_sheet(source: Any, wanted: Sequence[str], sheet: Any, encoding: str | None) -> Sheet:
    """`wanted` are names of columns, which help to find the header."""
    if not isinstance(source, str | os.PathLike):
        return _of_frame(source)
    data = read_bytes(source, MOST_BYTES)
    if data.startswith(b"PK\3\4"):
        return _of_workbook(data, wanted, sheet)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise ParameterError(
            f"{str(source)!r} is not text or an open xlsx file; save it as xlsx or CSV"
        )
    if sheet is not None:
        raise ParameterError("--sheet applies only to an xlsx file; leave it out")
    return _of_text(_as_utf8(data, wanted, encoding), wanted)


def _of_frame(source: Any) -> Sheet:
    pandas = require("pandas", "data")
    try:
        frame = pandas.DataFrame(source)
        if frame.index.name is not None or frame.index.inferred_type in (
            "datetime64",
            "period",
            "date",
        ):
            frame = frame.reset_index(allow_duplicates=True)
    except (ValueError, TypeError) as error:
        raise ParameterError(
            f"claims are a file, a data frame, or columns of one length: {error}"
        ) from None
    return Sheet(
        [str(x) for x in frame.columns], lambda n: column(frame[:_HEAD], n), lambda *_: frame, 0
    )


def column(frame: Any, n: int) -> Array:
    cells = frame.iloc[:, n]
    if getattr(cells.dtype, "tz", None) is not None:
        cells = cells.dt.tz_localize(None)
    return np.asarray(cells)


def _as_utf8(data: bytes, wanted: Sequence[str], encoding: str | None) -> bytes:
    start = data[:4000]
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = None if encoding is None and data.isascii() else data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ParameterError(
                f"the file cannot be read as {encoding!r:.30}: {error!s:.80}; give its --encoding"
            ) from None
        text = data.decode(errors="replace")
        start, stray = data[:200_000], (sample := text[:200_000]).count("\ufffd")
        named = all(folded(x) in folded(sample[:20_000]) for x in wanted)
        if not (named and len(re.findall("[\x80-\ufffc]", sample)) >= stray > 0):  # or it is UTF-8
            text = data.decode(_code_page(start, wanted), errors="replace")
    data = (data if text is None else text.lstrip("\ufeff").encode(errors="replace")).rstrip(
        b"\x1a\0"
    )
    if data[:4000].count(0) > max(len(data[:4000]) / 500, 3):
        raise ParameterError("the file is not text; save it as xlsx or CSV, or give its --encoding")
    data = data.replace(b"\0", b"?")  # pandas would end the cell there
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _code_page(start: bytes, wanted: Sequence[str]) -> str:
    """One in which the wanted names appear. A detector is reliable only for other scripts than Latin."""
    pages = list(_PAGES)
    if words := re.findall(rb"[\x80-\xff][\x40-\xff]?[\x80-\xff]{2}[\x40-\xff]*", start):
        found = require("charset_normalizer", "data").from_bytes(
            b" ".join(words[:500]), cp_isolation=[*pages, "gbk"]
        )
        pages[:0] = [x.encoding for x in found][:1]
    names = [folded(x) for x in wanted]
    texts = {page: folded(start[:20_000].decode(page, "replace")) for page in pages}
    return max(pages, key=lambda page: sum(x in texts[page] for x in names))


def _filled(row: Sequence[Any]) -> list[int]:
    return [n for n, x in enumerate(row) if x is not None and str(x).strip()]


def _header(rows: Rows, wanted: Sequence[str]) -> tuple[int | None, int]:
    """The row of names, if there is one, and the first row after it."""
    names = {folded(x) for x in wanted if not str(x).isdigit()}
    for n, row in enumerate(rows):
        if names and names <= {folded(x) for x in row if x is not None}:
            return n, n + 1
    kinds = [frozenset(n for n, x in enumerate(row) if is_value(x)) for row in rows]
    if not any(kinds):
        return next(((n, n + 1) for n, row in enumerate(rows) if _filled(row)), (None, 0))
    usual = Counter(filter(None, kinds[::-1])).most_common(1)[0][0]
    body = kinds.index(usual)
    titles = [
        n
        for n, row in enumerate(rows[:body])
        if not kinds[n] & usual and len(_filled(row)) >= max(len(usual) - 1, min(len(usual), 2))
    ]
    named = [n for n in titles if not all(_UNITS.fullmatch(folded(x or "")) for x in rows[n])]
    if titles:
        return (named or titles)[-1], (named or titles)[-1] + 1
    return None, next(n for n, x in enumerate(kinds) if x & usual)


def _sheet(rows: Rows, wanted: Sequence[str], load: Callable[..., Any]) -> Sheet:
    header, body = _header(rows, wanted)
    under = [row for row in rows[body:] if _filled(row)]
    if not under:
        raise ParameterError("the file has no rows of claims; check that it is the right one")
    if max(map(len, rows)) > MOST_COLUMNS:
        raise LimitError(
            f"the file has more than {MOST_COLUMNS:,} columns; keep those of the claims"
        )
    width = Counter(map(len, under)).most_common(1)[0][0]
    names = [str(n + 1) for n in range(width)]
    if header is not None:
        names = [" ".join(str("" if x is None else x).split()) for x in rows[header]]
        if len(names) == width - 1 and all(re.fullmatch(r"\d{1,7}", str(row[0])) for row in under):
            names.insert(0, "")  # R writes no name for its row numbers

    def head(n: int) -> Array:
        return np.array([row[n] for row in under if n in _filled(row)], object)

    skipped = sum(bool(_filled(row)) for row in rows[: body - (header is not None)])
    return Sheet(names, head, lambda *how: load(body, names, *how), body + 1, skipped)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        lines = [x.replace("\t", " ").strip() + "\n" for x in lines]
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ParameterError(f"the file is not a table: {error}; check its quotes") from None


def _separator(lines: list[str], wanted: Sequence[str]) -> str:
    """The first that splits most rows, and their header too. If none does, there is one column."""
    for line in lines[:1]:
        if declared := re.fullmatch(r'"?sep=([ -~\t])"?\s*', line, re.IGNORECASE):
            return declared[1]
    for separator in "\t;|, ":
        rows = _split(lines, separator)
        split = [len(_filled(row)) > 1 for row in rows if _filled(row)]
        if sum(split) >= len(split) / 2 or sum(len(row) > 1 for row in rows) > 0.9 * len(split):
            header, body = _header(rows, wanted)
            if len(rows[header]) > 1 if header is not None else not body or separator != " ":
                return separator
    return "\t"


def _of_text(data: bytes, wanted: Sequence[str]) -> Sheet:
    pandas = require("pandas", "data")
    lines = [x.decode() for x in itertools.islice(io.BytesIO(data), _HEAD)]
    separator = _separator(lines, wanted)
    rows = _split(lines, separator)

    def load(body: int, names: list[str], texts: Sequence[int], point: str) -> Any:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        list(itertools.islice(reader, body))
        stream = io.BytesIO(data)
        stream.seek(len("".join(lines[: reader.line_num]).encode()))
        width = max(*map(len, rows), len(names))
        try:
            frame = pandas.read_csv(
                stream,
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                dtype=dict.fromkeys(texts, object),
                decimal=point,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        except pandas.errors.ParserError as error:
            place = re.search(r"(line|row) (\d+)", str(error))
            row = f"row {int(place[2]) + body + (place[1] == 'row')}" if place else "a row"
            raise _ragged(
                row, "opens a quote that never closes" if "EOF" in str(error) else None
            ) from None
        # An unquoted comma or space within a number would shift the cells after it.
        for n in range(max(_filled(names)) + 1, width if separator in ", " else 0):
            if (extra := frame[n].notna() & (frame[n] != "")).any():
                raise _ragged(f"row {extra.argmax() + body + 1}")
        if b'"' in data and data.count(b"\n", 0, -1) + 1 > len(frame) + reader.line_num:
            mark = re.escape(separator)
            swallowed = rf"\n[^\n]*(?:\d{{4}}[^\n]*{mark}|{mark}[^\n]*\d{{4}})"
            for n in frame.select_dtypes(exclude="number"):
                cells = frame[n].astype(str)
                lost = cells.str.contains(swallowed) & (
                    cells.str.count(re.escape(separator)) >= 2 * (len(names) - 1) - n
                )
                if lost.any() and separator != " ":
                    raise _ragged(
                        f"row {lost.argmax() + body + 1}", "opens a quote that swallows later rows"
                    )
        return frame

    return _sheet(rows, wanted, load)._replace(point="." if separator in ", " else "")


def _ragged(row: str, fault: str | None = None) -> ParameterError:
    return ParameterError(
        f"{row} {fault or 'has more cells than the header has names'}; put quotes round each cell "
        "that holds the separator, or save the file as xlsx"
    )


def _of_workbook(data: bytes, wanted: Sequence[str], name: Any) -> Sheet:
    openpyxl, pandas = require("openpyxl", "data"), require("pandas", "data")

    def read(page: Any, most: int | None) -> list[Sequence[Any]]:
        page.reset_dimensions()  # some programs write the wrong ones
        rows, cells = [], 0
        for row in itertools.islice(page.iter_rows(values_only=True), most):
            rows.append(row[: max(_filled(row), default=-1) + 1])
            if (cells := cells + len(row) + 1) > MOST_CELLS:
                raise LimitError(f"the sheet has more than {MOST_CELLS:,} cells; save it as CSV")
        return rows

    def tabular(rows: Rows) -> tuple[bool, bool]:
        named = {folded(x) for x in wanted} <= {folded(x) for row in rows for x in row}
        return named, sum(any(map(is_value, row)) for row in rows) >= 4

    try:
        if sum(x.file_size for x in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_BYTES:
            raise LimitError(
                f"the workbook unpacks to over {MOST_BYTES // 10**6:,} MB; save it as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {x.title: x for x in book.worksheets}
            if name is None:
                scores = {
                    key: (*tabular(read(x, _HEAD)), x.sheet_state == "visible")
                    for key, x in pages.items()
                }
                fitting = [key for key, x in scores.items() if x == max(scores.values())]
                if len(fitting) > 1:
                    raise ParameterError(
                        "several sheets could hold the claims; give --sheet, one of "
                        f"{', '.join(map(repr, fitting))}"
                    )
            elif not (fitting := [x for x in pages if folded(x) == folded(name)]):
                raise ParameterError(
                    f"--sheet: there is no sheet {name!r:.40}; {suggest(name, pages)}"
                )
            rows = read(pages[fitting[0]], None)
    except RenewalSumError:
        raise
    except Exception as error:  # a damaged archive fails in the ways of zip, of XML and of openpyxl
        raise ParameterError(
            f"the file is not a sound xlsx workbook ({error!s:.80}); save it again"
        ) from None

    def load(body: int, names: list[str], *_: Any) -> Any:
        return pandas.DataFrame([x[: len(names)] for x in rows[body:]], dtype=object).reindex(
            columns=range(len(names))
        )

    return _sheet(rows[:_HEAD], wanted, load)
