"""An xlsx workbook: which of its sheets holds the claims, and the values stored in it."""

from __future__ import annotations

import io
import itertools
import re
import threading
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from renewalsum._io import require
from renewalsum.model import LimitError, ParameterError, RenewalSumError
from renewalsum.model._base import suggest

from . import sheet
from .cells import Uncomputed, folded
from .sheet import HEAD_ROWS, Body, Rows, Sheet, filled, sheet_of, value_places

if TYPE_CHECKING:
    from openpyxl import Workbook

MOST_CELLS = 50_000_000
_FEWEST_ROWS = 4
"""A sheet with fewer rows of values may be a cover or a summary."""
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FILTERS = threading.Lock()
"""The warning filters are global, so two threads must not change and restore them at once."""


def _require_xlsx(archive: zipfile.ZipFile) -> None:
    if sum(x.file_size for x in archive.infolist()) > sheet.MOST_BYTES:
        raise LimitError(
            f"the workbook unpacks to over {sheet.MOST_BYTES // 10**6:,} MB; save it as CSV"
        )
    parts = archive.namelist()
    if "content.xml" in parts:
        raise ParameterError("the file is in OpenDocument (.ods) format; save it as xlsx or CSV")
    if "xl/workbook.bin" in parts:
        raise ParameterError("the file is a binary (.xlsb) workbook; save it as xlsx or CSV")
    if not any(x.startswith("xl/") or "workbook" in x for x in parts):
        raise ParameterError(
            "the file is a zip archive with no workbook; unpack it, or save the table as xlsx or CSV"
        )


def _values(book: Workbook, formulas: Workbook | None, title: str) -> Iterator[Sequence[object]]:
    """A formula that no spreadsheet has computed yet has no value, and must not pass for a blank."""
    book[title].reset_dimensions()  # some programs write the wrong ones
    if formulas is None:
        yield from book[title].iter_rows(values_only=True)
        return
    formulas[title].reset_dimensions()
    for stored, written in zip(book[title].iter_rows(), formulas[title].iter_rows(), strict=True):
        yield [
            Uncomputed(y.value if isinstance(y.value, str) else "=")
            # The type "str" marks a formula whose stored value is empty text.
            if y.data_type == "f" and x.value is None and x.data_type != "str"
            else x.value
            for x, y in zip(stored, written, strict=True)
        ]


def _trimmed(rows: Iterator[Sequence[object]]) -> list[Sequence[object]]:
    found, cells = [], 0
    for row in rows:
        found.append(row[: max(filled(row), default=-1) + 1])
        cells += len(row) + 1
        if cells > MOST_CELLS:
            raise LimitError(f"the sheet has more than {MOST_CELLS:,} cells; save it as CSV")
    return found


def _promise(rows: Rows, wanted: Sequence[object], is_visible: bool) -> tuple[bool, ...]:
    """What speaks for a sheet, the weightiest first."""
    has_names = {folded(x) for x in wanted} <= {folded(x) for row in rows for x in row}
    values = [len(value_places(row)) for row in rows]
    is_long = sum(map(bool, values)) >= _FEWEST_ROWS
    return has_names, is_long or max(values, default=0) > 1, is_visible, is_long


def _title(
    book: Workbook, formulas: Workbook | None, wanted: Sequence[object], name: object
) -> str:
    titles = [page.title for page in book.worksheets]
    if name is not None:
        for title in titles:
            if folded(title) == folded(name):
                return title
        raise ParameterError(f"--sheet: there is no sheet {name!r:.40}; {suggest(name, titles)}")
    promise = {
        title: _promise(
            _trimmed(itertools.islice(_values(book, formulas, title), HEAD_ROWS)),
            wanted,
            book[title].sheet_state == "visible",
        )
        for title in titles
    }
    best = [title for title in titles if promise[title] == max(promise.values())]
    if len(best) > 1:
        listed = ", ".join(map(repr, best))
        raise ParameterError(f"several sheets could hold the claims; give --sheet, one of {listed}")
    return best[0]


def open_workbook(data: bytes, wanted: Sequence[object], name: object) -> Sheet:
    openpyxl, pandas = require("openpyxl", "data"), require("pandas", "data")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _require_xlsx(archive)
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = None
            if any(_FORMULA.search(archive.read(x)) for x in archive.namelist() if "sheet" in x):
                formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            title = _title(book, formulas, wanted, name)
            rows = _trimmed(_values(book, formulas, title))
    except RenewalSumError:
        raise
    except Exception as error:  # a damaged archive fails in the ways of zip, of XML and of openpyxl
        raise ParameterError(
            f"the file is not a sound xlsx workbook ({error!s:.80}); save it again"
        ) from None
    notes = []
    if name is None and book[title].sheet_state != "visible":
        notes.append(f"The claims were read from the hidden sheet {title!r}, as no other fits.")

    def load(body: int, names: list[str], *_: object) -> Body:
        padding = [None] * len(names)
        even = [[*row, *padding][: len(names)] for row in rows[body:]]
        return Body(pandas.DataFrame(even, dtype=object), notes)

    found = sheet_of(rows[:HEAD_ROWS], wanted, load)
    return replace(found, counts_from_1904=book.epoch.year == 1904)
