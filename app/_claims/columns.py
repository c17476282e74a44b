"""Which column plays which part: as the user names it, or as its heading and its cells suggest."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from renewalsum._io import require
from renewalsum.model import ParameterError
from renewalsum.model._base import Array, suggest

from . import dates
from .cells import Cells, are_durations, are_uncomputed, folded, numbers
from .sheet import Sheet

_DATE_WORDS = re.compile("date|datum|dato|fecha|time|year|month|period|day|occur")
_AMOUNT_WORDS = re.compile("amount|loss$|paid|cost|severity|betrag|montant|importe")
_LABEL_WORDS = re.compile(
    r"^$|^unnamed|^index$|^#$|(^|[\W_]|claim|policy|row)(id|no|nr|number|ref)\W*$"
)
_CLAIM = "(?:claim|clm|loss|case|file|incident|sinistre|siniestro|sinistro|dossier|schaden|schade)"
_NUMBER = r"(?:id|identifier|no|nr|n°|num|number|nummer|numero|numéro|ref|reference|key|#)\.?"
_CLAIM_ID = re.compile(
    rf"claim|id|ref|reference|{_CLAIM}[\W_]*{_NUMBER}|{_NUMBER}[\W_]*(?:de |du )?{_CLAIM}"
)
_DATED_PARTS = ["date", "reported", "settled"]
_MOST_LISTED = 30


@dataclass(frozen=True)
class Places:
    """Columns, counted from 0. `dates` runs from the claim to its report and its settlement."""

    dates: dict[str, int]
    amounts: list[int]
    count: int | None
    claim_id: int | None

    @property
    def numbers(self) -> list[int]:
        return self.amounts if self.count is None else [*self.amounts, self.count]

    @property
    def single(self) -> dict[str, int]:
        """The parts that have one column each."""
        others = {"count": self.count, "claim_id": self.claim_id}
        return self.dates | {part: n for part, n in others.items() if n is not None}


def _named(sheet: Sheet, name: str | int, part: str) -> int:
    """By name, or else by its place, counted from 1."""
    option = "--" + part.replace("_", "-")
    found = [n for n, x in enumerate(sheet.names) if x == name]
    found = found or [n for n, x in enumerate(sheet.names) if folded(x) == folded(name)]
    if len(found) > 1:
        places = " or ".join(str(n + 1) for n in found)
        raise ParameterError(f"several columns are called {name!r}; give {option} {places}")
    if not found and re.fullmatch("[0-9]{1,4}", str(name)) and 1 <= int(name) <= len(sheet.names):
        found = [int(name) - 1]
    if not found:
        known = [x[:40] for x in sheet.names[:_MOST_LISTED] if x and x.isprintable()]
        raise ParameterError(f"{option}: there is no column {name!r:.40}; {suggest(name, known)}")
    if are_durations(sheet.head(found[0])):
        raise ParameterError(
            f"{option}: {name!r:.40} holds time differences; add them to a date to get dates, or "
            "turn them into numbers"
        )
    return found[0]


def _mostly(read: Callable[[str], Array], ways: Sequence[str], cells: Cells) -> bool:
    """Whether most cells can be read in one of the ways. A refusal means that they nearly can."""
    try:
        return any(np.sum(~np.isnan(read(x))) > len(cells) / 2 for x in ways)
    except ParameterError:
        return True


def _promise(name: str, cells: Cells, part: str) -> int:
    """How well a column suits the part of the date or of the amount: 0 if it does not."""
    cells = cells[~require("pandas", "data").isna(cells)]
    if _LABEL_WORDS.search(name) or are_durations(cells):
        return 0
    has_numbers = cells.dtype.kind != "M" and _mostly(partial(numbers, cells, name), ".,", cells)
    has_dates = not has_numbers and _mostly(partial(dates.days_of, cells), dates.ORDERS, cells)
    names_amount = bool(_AMOUNT_WORDS.search(name))
    names_date = bool(_DATE_WORDS.search(name)) and not names_amount
    if part == "date":
        if has_dates or (names_date and has_numbers):
            return 3
        return 2 if names_date else int(has_numbers)
    if has_dates or names_date:
        return 0
    return 2 if has_numbers else int(names_amount or are_uncomputed(cells).any())


def _guessed(sheet: Sheet, part: str, taken: Sequence[int]) -> list[int]:
    """The one column that can play this part, if any can."""
    promise = [
        0 if n in taken else _promise(folded(name), sheet.head(n), part)
        for n, name in enumerate(sheet.names)
    ]
    best = [n for n, x in enumerate(promise) if x and x == max(promise)]
    if len(best) > 1 or (part == "date" and not best):
        choices = (best or range(len(sheet.names)))[:_MOST_LISTED]
        names = ", ".join(repr(sheet.names[n][:40]) for n in choices)
        cause = "several columns could hold" if best else "no column seems to hold"
        raise ParameterError(f"{cause} the {part}s; give --{part}, one of {names}")
    return best


def places_of(
    sheet: Sheet, names: Mapping[str, str | int], amounts: Sequence[str | int] | None
) -> Places:
    """The date and the amount are guessed if they are not named."""
    found = {part: _named(sheet, name, part) for part, name in names.items()}
    paid = [_named(sheet, name, "amount") for name in amounts or ()]
    if "date" not in found:
        found["date"] = _guessed(sheet, "date", [*found.values(), *paid])[0]
    if amounts is None:
        paid = _guessed(sheet, "amount", list(found.values()))
    distinct = [*paid, *(found[x] for x in ("date", "count", "claim_id") if x in found)]
    if len(set(distinct)) < len(distinct):
        raise ParameterError("one column is given two parts; name a different one for each")
    dated = {part: found[part] for part in _DATED_PARTS if part in found}
    return Places(dated, paid, found.get("count"), found.get("claim_id"))


def likely_claim_ids(sheet: Sheet, places: Places) -> list[int]:
    """Unused columns whose heading and cells are those of a claim's number."""
    used = {*places.single.values(), *places.amounts}
    return [
        n
        for n, name in enumerate(sheet.names)
        if n not in used
        and _CLAIM_ID.fullmatch(folded(name))
        and any(re.search(r"\d", str(x)) for x in sheet.head(n))
    ]
