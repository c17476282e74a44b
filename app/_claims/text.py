"""Separated text, as in RFC 4180. pandas reads it, and the standard library finds what is wrong."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from renewalsum._io import require
from renewalsum.model import ParameterError

from .sheet import HEAD_ROWS, Body, Sheet, filled, layout_of, sheet_of, usual_places, value_places

_SAMPLE_BYTES = 1_000_000
_QUOTED_CELL = re.compile(rb'"(?<![^\n,;\t| ]")(?:[^"]|"")*+"(?![^\n,;\t| ])')
_PADDED = re.compile(rb"00000[0-9.,]{12}")
"""pandas may keep only 17 digits, leading zeros included, so it is not left to read such numbers."""
_TOO_MANY_CELLS = "has more cells than the header has names"


class Record(NamedTuple):
    """A row of the table, and the lines that it takes up. It has several if a quoted cell does."""

    cells: list[str]
    lines: list[str]
    is_closed: bool


def _records(data: bytes, separator: str) -> Iterator[Record]:
    taken: list[str] = []
    has_ended = False

    def lines() -> Iterator[str]:
        nonlocal has_ended
        for line in map(bytes.decode, io.BytesIO(data)):
            taken.append(line)
            yield line.replace("\t", " ").strip() + "\n" if separator == " " else line
        has_ended = True

    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            yield Record(cells, taken.copy(), not has_ended)
            taken.clear()
    except csv.Error:  # a cell is longer than any that a spreadsheet can hold
        yield Record([], taken, False)


def _head(data: bytes, separator: str) -> list[Record]:
    return list(itertools.islice(_records(data, separator), HEAD_ROWS))


def _separator(data: bytes, wanted: Sequence[object]) -> str:
    """The first that splits most rows, and their header too. If none does, there is one column."""
    if declared := re.match(rb'"?sep=([ -~\t])"?[ \t]*(\n|$)', data, re.IGNORECASE):
        return declared[1].decode()
    # To a wrong separator, the inside of a long note would look like rows and cells.
    sample = data[: data.find(b"\n", _SAMPLE_BYTES) + 1 or None]
    sample = _QUOTED_CELL.sub(lambda cell: re.sub(rb"[\n\t;|]", b" ", cell[0]), sample)
    for separator in "\t;|, ":
        rows = [x.cells for x in _head(sample, separator)]
        split = [len(filled(row)) > 1 for row in rows if filled(row)]
        nearly_all_have_it = sum(len(row) > 1 for row in rows) > 0.9 * len(split)
        if sum(split) < len(split) / 2 and not nearly_all_have_it:
            continue
        header, body = layout_of(rows, wanted)
        if header is None and (body == 0 or separator != " "):
            return separator
        if header is not None and len(rows[header]) > 1:
            return separator
    return "\t"


def _fault(row: int, fault: str) -> ParameterError:
    return ParameterError(
        f"row {row} {fault}; put quotes round each cell that holds the separator or a quote, or "
        "save the file as xlsx"
    )


def _first_fault(records: Iterator[Record], first: int, width: int) -> ParameterError:
    for row, record in enumerate(records, first):
        if not record.is_closed:
            return _fault(row, "opens a quote that never closes")
        if len(record.cells) > width:
            return _fault(row, _TOO_MANY_CELLS)
    return ParameterError("the file is not a table; save it again, as xlsx or CSV")


def _looks_like_a_row(line: str, separator: str, places: frozenset[int]) -> bool:
    """Whether the line alone has values in those places, with or without its quotes."""
    if len(re.findall(r"\d+", line)) < len(places):
        return False
    forms = {line, line.replace('"', "")}
    return any(places <= value_places(next(_records(x.encode(), separator)).cells) for x in forms)


def _check_long_cells(
    records: Iterator[Record], first: int, separator: str, places: frozenset[int]
) -> list[str]:
    """Two stray quotes make one cell of the rows between them. That is refused, and a doubt noted."""
    long = {row: record for row, record in enumerate(records, first) if len(record.lines) > 1}
    doubtful = []
    for row, (cells, lines, _) in long.items():
        alike = sum(_looks_like_a_row(x, separator, places) for x in lines if x.strip())
        if alike < 2:
            continue
        place, cell = next(((n, x) for n, x in enumerate(cells) if "\n" in x), (0, ""))
        is_note = place not in places and not cell.startswith(("\n", separator))
        is_quoted_properly = '"{}"'.format(cell.replace('"', '""')) in "".join(lines)
        has_other_lines = alike - 1 <= (len(lines) - 1) / 2
        if not (is_note and is_quoted_properly and (has_other_lines or len(long) > 1)):
            raise _fault(row, "opens a quote that swallows later rows")
        doubtful.append(row)
    if not doubtful:
        return []
    return [
        f"Quoted cells with lines that look like rows of their own: {len(doubtful):,}, the first "
        f"in row {doubtful[0]}. Each was read as one cell; check that no quote is a stray one."
    ]


def open_text(data: bytes, wanted: Sequence[object]) -> Sheet:
    pandas = require("pandas", "data")
    separator = _separator(data, wanted)
    head = _head(data, separator)
    rows = [record.cells for record in head]
    if head and not head[-1].is_closed:
        raise _fault(len(head), "opens a quote that never closes")

    def load(body: int, names: list[str], texts: Sequence[int], point: str) -> Body:
        rest = data[sum(len(line.encode()) for x in head[:body] for line in x.lines) :]
        width = max(*map(len, rows), len(names))
        try:
            frame = pandas.read_csv(
                io.BytesIO(rest),
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                dtype=object if _PADDED.search(rest) else dict.fromkeys(texts, object),
                decimal=point,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        except pandas.errors.ParserError:
            raise _first_fault(_records(rest, separator), body + 1, width) from None
        notes = []
        if b'"' in rest and rest.count(b"\n", 0, -1) + 1 > len(frame):
            single = [x.cells for x in head[body:] if len(x.lines) == 1]
            places = usual_places(single) or usual_places(rows[body:])
            notes = _check_long_cells(_records(rest, separator), body + 1, separator, places)
        # An unquoted comma or space within a number would shift the cells after it.
        for n in range(max(filled(names)) + 1, width if separator in ", " else 0):
            if (extra := frame[n].notna() & (frame[n] != "")).any():
                raise _fault(extra.argmax() + body + 1, _TOO_MANY_CELLS)
        return Body(frame, notes)

    return replace(sheet_of(rows, wanted, load), point="." if separator in ", " else "")
