"""Which rows can be used, why each of the others cannot, and how payments add up to claims."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from renewalsum._io import require
from renewalsum.model import ParameterError
from renewalsum.model._base import Array, Indices, Mask

from .cells import are_uncomputed
from .sheet import Sheet, column

if TYPE_CHECKING:
    from pandas import DataFrame

_CANCELLED = 1e-12
"""A net amount below this share of the payments is the rounding of their sum, and means zero."""


class Sieve:
    """The rows still in use, and the number, text and money of each of the others, by reason."""

    def __init__(self, sheet: Sheet, frame: DataFrame, money: Array | None) -> None:
        self.sheet, self.frame, self.money = sheet, frame, money
        self.kept = np.ones(len(frame), bool)
        self.set_aside: dict[str, list[tuple[int, str]]] = {}
        self.money_set_aside: dict[str, float] = {}

    def blank(self, rows: Mask, n: int) -> Mask:
        """Those of the rows that have nothing in this column."""
        found = np.zeros(len(self.frame), bool)
        cells = self.frame.iloc[np.flatnonzero(rows), n]
        found[rows] = cells.isna() | (cells.astype(str).str.strip() == "")
        return found

    def skip_empty(self, rows: Mask) -> None:
        """A row with nothing in any column is no part of the table."""
        for n in range(self.frame.shape[1]):
            rows = self.blank(rows, n)
        self.kept &= ~rows

    def drop(self, reason: str, rows: Mask, n: int) -> None:
        """Each row is listed with its cell in column n."""
        dropped = np.flatnonzero(rows & self.kept)
        if not dropped.size:
            return
        cells = self.frame.iloc[dropped, n].astype(object)
        cells = cells.where(cells.notna(), "")
        shown = (f"{x:.15g}" if isinstance(x, float) else str(x).strip()[:60] for x in cells)
        listed = zip((dropped + self.sheet.first).tolist(), shown, strict=True)
        self.set_aside.setdefault(reason, []).extend(listed)
        if self.money is not None:
            earlier = self.money_set_aside.get(reason, 0.0)
            self.money_set_aside[reason] = earlier + float(self.money[dropped].sum())
        self.kept[dropped] = False

    def drop_unreadable(self, values: Array, n: int, what: str, remedy: str) -> None:
        """If most of a column is unreadable, the fault is not in its rows, and it is refused."""
        missing = np.isnan(values) & self.kept
        blank = self.blank(missing, n)
        unreadable = missing & ~blank
        uncomputed = unreadable.copy()
        uncomputed[unreadable] = are_uncomputed(column(self.frame.iloc[unreadable], n))
        if unreadable.sum() > max(np.sum(self.kept & ~missing), 1):
            row = unreadable.argmax()
            fault, remedy = f"not {what}s", f"name another column, or give {remedy}"
            if uncomputed[row]:
                fault = "formulas with no stored value"
                remedy = "open the workbook in a spreadsheet and save it, which computes them"
            raise ParameterError(
                f"most cells of {self.sheet.names[n]!r:.40} are {fault}, such as "
                f"{str(self.frame.iloc[row, n])!r:.40} in row {row + self.sheet.first}; {remedy}"
            )
        self.drop(f"blank {what}", blank, n)
        self.drop("formula with no stored value", uncomputed, n)
        self.drop(f"{'impossible' if what == 'date' else 'unreadable'} {what}", unreadable, n)

    def require_some(self) -> None:
        if not self.kept.any():
            reasons = ", ".join(f"{why}: {len(rows):,}" for why, rows in self.set_aside.items())
            raise ParameterError(
                f"no row can be used ({reasons or 'it is empty'}); check the columns and the dates"
            )


def identifiers(frame: DataFrame, n: int) -> Indices:
    """A number for each distinct text in the column, and -1 for a blank."""
    factorize = require("pandas", "data").factorize
    index, distinct = factorize(column(frame, n))
    texts = (f"{x:.17g}" if isinstance(x, float) else str(x).strip() for x in distinct)
    merged = factorize(np.array([x or None for x in texts], object))[0]
    return np.append(merged, -1)[index]


@dataclass(frozen=True)
class Ledger:
    """Rows as payments. Each method gives every row the figure of the claim that it belongs to."""

    claim: Indices
    """The number of each row's claim, which is below twice the number of rows."""

    @classmethod
    def of(cls, ids: Indices) -> Ledger:
        """A row with no id is a claim of its own."""
        return cls(np.where(ids < 0, len(ids) + np.arange(len(ids)), ids))

    def _reduced(self, how: np.ufunc, values: Array, kept: Mask, start: float) -> Array:
        by_claim = np.full(2 * len(values), start)
        how.at(by_claim, self.claim[kept], values[kept])
        return by_claim[self.claim]

    def earliest(self, dates: Array, kept: Mask) -> Array:
        return self._reduced(np.fmin, dates, kept, np.nan)

    def latest(self, dates: Array, kept: Mask) -> Array:
        return self._reduced(np.fmax, dates, kept, np.nan)

    def net(self, amounts: Array, kept: Mask) -> Array:
        net, gross = (self._reduced(np.add, x, kept, 0.0) for x in (amounts, np.abs(amounts)))
        return np.where(np.abs(net) <= _CANCELLED * gross, 0, net)

    def first_rows(self, kept: Mask) -> Indices:
        rows = np.flatnonzero(kept)
        return rows[np.sort(np.unique(self.claim[rows], return_index=True)[1])]
