"""Open whatever holds the claims: a text file, a workbook or a data frame."""

from __future__ import annotations

import os
from collections.abc import Sequence

from renewalsum._io import read_bytes, require
from renewalsum.model import ParameterError

from . import sheet
from .decoding import as_utf8
from .sheet import HEAD_ROWS, Body, Sheet, column
from .text import open_text
from .workbook import open_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one locked with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
}


def open_sheet(
    source: object, wanted: Sequence[object], page: str | None, encoding: str | None
) -> Sheet:
    """`wanted` are names of columns, which help to find the header."""
    if not isinstance(source, str | os.PathLike):
        return _open_frame(source)
    data = read_bytes(source, sheet.MOST_BYTES)
    if data.startswith(b"PK\3\4"):
        return open_workbook(data, wanted, page)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ParameterError(f"{str(source)!r} is {what}; save the table as xlsx or CSV")
    if page is not None:
        raise ParameterError("--sheet applies only to an xlsx file; leave it out")
    return open_text(as_utf8(data, wanted, encoding), wanted)


def _open_frame(source: object) -> Sheet:
    try:
        frame = require("pandas", "data").DataFrame(source)
        is_dated = frame.index.inferred_type in ("datetime64", "period", "date")
        if is_dated or frame.index.name is not None:
            frame = frame.reset_index(allow_duplicates=True)
    except (ValueError, TypeError):
        raise ParameterError(
            "claims are a file, a data frame, or columns of one length, and this "
            f"{type(source).__name__} is none of those"
        ) from None
    names = [str(x) for x in frame.columns]
    return Sheet(names, lambda n: column(frame.iloc[:HEAD_ROWS], n), lambda *_: Body(frame))
