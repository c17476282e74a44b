"""Text in whatever encoding it was saved, as UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

from renewalsum._io import require
from renewalsum.model import ParameterError

from .cells import folded

_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 874)
]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# How much of the start is searched: for zero bytes, for the header, and for other scripts.
_START, _HEADER, _SAMPLE = 4000, 20_000, 200_000
_BYTES_PER_STRAY_ZERO = 500
"""Text has a zero byte only by accident, and binary data have one in every 256."""


def as_utf8(data: bytes, wanted: Sequence[object], encoding: str | None) -> bytes:
    encoding = encoding or _wide_encoding(data[:_START])
    if encoding or not data.isascii():
        data = _decoded(data, wanted, encoding).lstrip("\ufeff").encode(errors="replace")
    data = data.rstrip(b"\x1a\0")
    start = data[:_START]
    if start.count(0) > max(len(start) / _BYTES_PER_STRAY_ZERO, 3):
        raise ParameterError("the file is not text; save it as xlsx or CSV, or give its --encoding")
    data = data.replace(b"\0", b"?")  # pandas would end the cell there
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _wide_encoding(start: bytes) -> str | None:
    """By its mark, or by the zero that UTF-16 puts beside each digit."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _decoded(data: bytes, wanted: Sequence[object], encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ParameterError(
                f"the file cannot be read as {encoding!r:.30}: {error!s:.80}; give its --encoding"
            ) from None
    text = data.decode(errors="replace")
    sample = text[:_SAMPLE]
    has_names = all(folded(x) in folded(sample[:_HEADER]) for x in wanted)
    if has_names and len(re.findall("[\x80-\ufffc]", sample)) >= sample.count("\ufffd") > 0:
        return text  # UTF-8, with a few stray bytes
    return data.decode(_code_page(data[:_SAMPLE], wanted), errors="replace")


def _code_page(start: bytes, wanted: Sequence[object]) -> str:
    """One in which the wanted names appear. A detector is reliable only for other scripts than Latin."""
    pages = list(_PAGES)
    if words := re.findall(rb"[\x80-\xff][\x40-\xff]?[\x80-\xff]{2}[\x40-\xff]*", start):
        found = require("charset_normalizer", "data").from_bytes(
            b" ".join(words[:500]), cp_isolation=[*pages, "gbk"]
        )
        pages[:0] = [x.encoding for x in found][:1]
    names = [folded(x) for x in wanted]
    texts = {page: folded(start[:_HEADER].decode(page, "replace")) for page in pages}
    return max(pages, key=lambda page: sum(x in texts[page] for x in names))
