"""A table with named columns, and how its header is found among titles and rows of units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from renewalsum.model import LimitError, ParameterError

from .cells import Cells, folded, is_value

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_BYTES, MOST_COLUMNS = 1_000_000_000, 2000
HEAD_ROWS = 200
"""The layout of a table is judged from this many rows."""
_UNITS = re.compile(r"[(\[].*[)\]]|[-/.ymd]+|[^\w\s]|eur|usd|gbp|units?|")
Rows = Sequence[Sequence[object]]


class Body(NamedTuple):
    """The rows under the header, and what the user should know about how they were read."""

    frame: DataFrame
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Sheet:
    names: list[str]
    head: Callable[[int], Cells]
    """The first cells of a column."""
    load: Callable[[Sequence[int], str], Body]
    """It leaves the given columns as text, and reads the others with the given decimal mark."""
    first: int = 0
    """The number that the user knows the first row of the body by."""
    skipped: int = 0
    """Rows above the header that are not empty."""
    point: str = ""
    """The decimal mark that the separator implies."""
    counts_from_1904: bool = False
    """Whether serial numbers follow the calendar of old Macintosh workbooks."""


class Layout(NamedTuple):
    header: int | None
    body: int
    """The first row after the header."""


def filled(row: Sequence[object]) -> list[int]:
    return [n for n, x in enumerate(row) if x is not None and str(x).strip()]


def value_places(row: Sequence[object]) -> frozenset[int]:
    return frozenset(n for n, x in enumerate(row) if is_value(x))


def usual_places(rows: Rows) -> frozenset[int]:
    """The columns in which a typical row has its numbers and dates."""
    kinds = Counter(filter(None, map(value_places, reversed(rows))))
    return kinds.most_common(1)[0][0] if kinds else frozenset()


def layout_of(rows: Rows, wanted: Sequence[object]) -> Layout:
    """The header is the row with the `wanted` names, or else the last row of words above the data."""
    names = {folded(x) for x in wanted if not str(x).isdigit()}
    for n, row in enumerate(rows):
        if names and names <= {folded(x) for x in row if x is not None}:
            return Layout(n, n + 1)
    if not (usual := usual_places(rows)):
        return next((Layout(n, n + 1) for n, x in enumerate(rows) if filled(x)), Layout(None, 0))
    kinds = [value_places(row) for row in rows]
    fewest_names = max(len(usual) - 1, min(len(usual), 2))
    titles = [
        n
        for n, row in enumerate(rows[: kinds.index(usual)])
        if not kinds[n] & usual and len(filled(row)) >= fewest_names
    ]
    if not titles:
        return Layout(None, next(n for n, x in enumerate(kinds) if x & usual))
    named = [n for n in titles if not all(_UNITS.fullmatch(folded(x or "")) for x in rows[n])]
    header = (named or titles)[-1]
    return Layout(header, header + 1)


def sheet_of(rows: Rows, wanted: Sequence[object], load: Callable[..., Body]) -> Sheet:
    """From the first rows. `load` takes the body's first row and the names, before its own."""
    header, body = layout_of(rows, wanted)
    under = [row for row in rows[body:] if filled(row)]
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

    def head(n: int) -> Cells:
        return np.array([row[n] for row in under if n in filled(row)], object)

    skipped = sum(bool(filled(row)) for row in rows[: body if header is None else header])
    return Sheet(names, head, lambda *how: load(body, names, *how), body + 1, skipped)


def column(frame: DataFrame, n: int) -> Cells:
    """Timestamps come as local times, all to the millisecond."""
    cells = frame.iloc[:, n]
    if cells.dtype.kind == "M":
        if cells.dtype.name.startswith("datetime64") or "timestamp" in cells.dtype.name:
            cells = cells.dt.tz_localize(None)
        return cells.to_numpy("M8[ms]", na_value=np.datetime64("NaT", "ms"))
    return np.asarray(cells)
