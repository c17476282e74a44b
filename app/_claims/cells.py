"""Numbers as people write them, with currency signs, thousands marks and decimal commas.

pandas reads a column in one notation that it must be told. Here each cell is reduced to its shape,
with every digit a 9. A column has few shapes, so each is judged once and converted as one array.
"""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Number
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from renewalsum._io import require
from renewalsum.model import ParameterError
from renewalsum.model._base import Array, Indices, Mask

Cells: TypeAlias = NDArray[Any]
"""A column as it was given: numbers, timestamps, text, or a mixture of objects."""
Texts: TypeAlias = NDArray[np.object_]

_LONGEST = 60
"""No number or date takes more characters."""
_EXACT_DIGITS = 15
"""A float holds any whole number of this many digits."""
_FEWEST_TO_SHOW_THOUSANDS = 10
"""Decimals that are not padded would hardly all have three digits, in so many cells."""
_NINES = str.maketrans("012345678", "9" * 9)
_TYPOGRAPHY = str.maketrans("−–’", "--'", "\ufeff\u200b\u200e\u200f\0")
_CODES = (
    "aud|brl|cad|chf|cny|czk|dkk|dzd|eur|gbp|hkd|huf|inr|jpy|krw|mad|mxn|nok|nzd|pln|ron|rub|sek|sgd|"
    "try|usd|zar|kr|fr|sfr|zł|kč|ft|lei|rs|руб|р|грн|лв|円|元|원"
)
_CURRENCY = rf"(?:[a-z]{{0,2}}\$|[£¥¤€₹₽₩₺₪₫₴₦฿\\]|(?:{_CODES})\.?)"
_AMOUNT = re.compile(
    rf"['(+\- ]*(?P<before>{_CURRENCY})?[(+\- ]*"
    r"(?P<body>9(?:[9.,' ]*9)?\.?|[.,]9+)(?P<power>e[-+]?9{1,3})?"
    rf"(?:[,.]-(?=\s|$)|[)\- ]*) ?(?P<after>{_CURRENCY})?[)\-]?"
)
_NOTATIONS = {
    point: re.compile(rf"(?:9*|9{{1,3}}([{other}' ])(?:9{{2,3}}\1)*999)(?:\{point}9*)?")
    for point, other in (".,", ",.")
}


@dataclass(frozen=True)
class Uncomputed:
    """A workbook's formula that has no stored value."""

    formula: str

    def __str__(self) -> str:
        return self.formula


def are_uncomputed(cells: Cells) -> Mask:
    return np.array([isinstance(x, Uncomputed) for x in cells], bool)


def are_durations(cells: Cells) -> bool:
    return "timedelta" in require("pandas", "data").api.types.infer_dtype(cells)


def folded(text: object) -> str:
    """Without differences of case, width, spacing or typography."""
    plain = unicodedata.normalize("NFKC", str(text)).casefold()
    if re.search("[\udc80-\udcff]", plain):  # an argument typed under an ASCII locale
        escaped = re.sub("[\ud800-\udc7f\udd00-\udfff]", "", str(text))
        return folded(escaped.encode(errors="surrogateescape").decode(errors="replace"))
    return " ".join(plain.translate(_TYPOGRAPHY).split())


class Shape(NamedTuple):
    """The cells that differ only in their digits. `codes` has a row of code points for each."""

    text: str
    rows: Indices
    codes: NDArray[np.uint32]

    def number(self, span: tuple[int, int], point: str = ".") -> Array:
        """The value of a stretch, without its thousands marks."""
        kept = [n for n in range(*span) if self.text[n] in f"9e+-{point}"]
        if all(self.text[n] == "9" for n in kept) and len(kept) <= _EXACT_DIGITS:
            return (self.codes[:, kept] - float(ord("0"))) @ 10.0 ** np.arange(len(kept))[::-1]
        digits = np.ascontiguousarray(self.codes[:, kept], dtype=np.uint8)
        digits[digits == ord(point)] = ord(".")
        with np.errstate(over="ignore"):
            return digits.view(f"S{len(kept)}").ravel().astype(float)


def shapes(texts: Texts) -> Iterator[Shape]:
    pandas = require("pandas", "data")
    if not len(texts):
        return
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts) or not joined.isascii():
        whole = unicodedata.normalize("NFKC", joined).split("\n")
        texts = np.array(whole if len(whole) == len(texts) else [folded(x) for x in texts], object)
        joined = "\n".join(texts)
    # Bytes are translated many times faster than text that is not ASCII.
    nines = joined.encode(errors="replace").translate(bytes.maketrans(b"012345678", b"9" * 9))
    index, found = pandas.factorize(np.array(nines.decode().split("\n"), object))
    groups = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
    for raw, rows in zip(found, groups, strict=True):
        if len(raw) > 4 * _LONGEST or "9" not in raw or len(text := folded(raw)) > _LONGEST:
            continue
        codes = texts[rows].astype(f"U{len(raw)}").view(np.uint32).reshape(len(rows), -1)
        if text != raw.lower():
            digits = codes[:, [x == "9" for x in raw]]
            codes = np.tile(np.array(list(map(ord, text)), np.uint32), (len(rows), 1))
            codes[:, [x == "9" for x in text]] = digits
        yield Shape(text, rows, codes)


def is_value(cell: object) -> bool:
    """Whether a cell looks like a number or a date, as opposed to a heading."""
    if not isinstance(cell, str):
        return cell is not None and cell == cell
    return _is_shape_of_value(cell[:_LONGEST].translate(_NINES))


@functools.lru_cache(maxsize=1024)
def _is_shape_of_value(shape: str) -> bool:
    text = folded(shape).translate(_NINES)  # folding turns wide digits into plain ones
    dated = r"(?:[a-z]{3,9}\.?,? ){0,2}(?:9[9\W年月]|9$|9{1,2}(?:st|nd|rd|th))|[a-z]{3}-99|q9"
    return bool(
        _AMOUNT.fullmatch(text)
        or (text.count("9") > 2 and len(text) < 36 and re.match(dated, text))
    )


def sorted_cells(cells: Cells) -> tuple[Array, Indices, Texts]:
    """The cells that are numbers already, with NaN for others; which hold text; and that text."""
    pandas = require("pandas", "data")
    if cells.dtype.kind in "iuf":
        return cells.astype(float), np.arange(0), np.array([], object)
    found, rows = np.full(len(cells), np.nan), np.flatnonzero(~pandas.isna(cells))
    if pandas.api.types.infer_dtype(cells[rows]) == "string":
        return found, rows, cells[rows].astype(object)
    native = np.array(
        [
            isinstance(x, Number) and not isinstance(x, bool | complex | np.timedelta64)
            for x in cells[rows]
        ],
        bool,
    )
    found[rows[native]] = [float(x) if abs(x) < 1e308 else np.inf for x in cells[rows[native]]]
    return found, rows[~native], np.array([str(x) for x in cells[rows[~native]]], object)


def _point_of(known: list[tuple[Shape, re.Match[str]]], texts: Texts, usual: str, name: str) -> str:
    """The decimal mark that the column shows. `usual` settles a mark that equals it, as in 1.234."""
    proof, unsure, short = {}, [], False
    for shape, match in known:
        fits = [x for x, form in _NOTATIONS.items() if form.fullmatch(match["body"])]
        marks = set(match["body"]) & set(".,")
        if match["power"] or not fits:
            continue
        if not marks:
            short |= len(match["body"]) <= 3
        elif len(fits) == 1:
            proof[fits[0]] = shape.rows[0]
        elif (zeros := shape.codes[:, match.start("body")] == ord("0")).any():
            proof[marks.pop()] = shape.rows[zeros.argmax()]
        else:
            unsure.append((marks.pop(), shape.rows, match["before"] in ("$", "£")))
    remedy = "give --decimal . or --decimal ,"
    if len(proof) == 2:
        both = " and ".join(repr(texts[x]) for x in proof.values())
        raise ParameterError(f"{name} has two decimal marks, as in {both}; correct it, or {remedy}")
    if proof or not unsure:
        return next(iter(proof), ".")
    mark, rows, dollars = unsure[0]
    if all(x[0] == mark for x in unsure):
        if mark == usual or dollars:
            return "."
        # A short whole number shows that decimals, if there are any, are not padded.
        if short and sum(len(x[1]) for x in unsure) >= _FEWEST_TO_SHOW_THOUSANDS:
            return "," if mark == "." else "."
    raise ParameterError(
        f"in {name}, the {mark!r} of {texts[rows[0]]!r} may mark decimals or thousands; {remedy}"
    )


def numbers(cells: Cells, name: str, point: str | None = None, usual: str = "") -> Array:
    """NaN where a cell is no number. An ambiguous notation is refused, unless `point` is given."""
    found, rows, texts = sorted_cells(cells)
    known = [(x, match) for x in shapes(texts) if (match := _AMOUNT.fullmatch(x.text))]
    signs = {(x["before"] or x["after"] or "").rstrip(".") for _, x in known} - {""}
    same = {"eur": "€", "gbp": "£", "usd": "$", "us$": "$", "jpy": "¥", "inr": "₹"}
    if len({same.get(x, x) for x in signs}) > 1:
        raise ParameterError(
            f"{name} mixes the currencies {', '.join(sorted(signs)).upper()}; convert them to one"
        )
    point = point or _point_of(known, texts, usual, name)
    for shape, match in known:
        mark = ("," if "," in match["body"] else ".") if match["power"] else point
        if _NOTATIONS[mark].fullmatch(match["body"]):
            start, end = match.start("body"), max(match.end("body"), match.end("power"))
            outside = shape.text[:start] + re.sub(r"^[,.]-", "", shape.text[end:])
            sign = -1 if set(outside) & set("-(") else 1
            found[rows[shape.rows]] = sign * shape.number((start, end), mark)
    return np.where(np.isinf(found), np.nan, found)
