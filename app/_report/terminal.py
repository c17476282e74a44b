"""A report as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from renewalsum.derive._printing import text as in_text
from renewalsum.model._base import aligned

from .results import Results
from .sections import Block, Chart, Details, Heading, Mean, Points, Table, Text, blocks

_WIDTH, _MOST_ROWS = 100, 10


def _wrapped(line: str, lead: str = "  ", hanging: int | None = None) -> str:
    indent = " " * (len(lead) if hanging is None else hanging)
    return textwrap.fill(
        line, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )


def _rows(table: Table) -> Iterator[str]:
    cells = table.cells
    if table.of_figures:
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells = [[row[0], *map(str.rjust, row[1:], widths[1:])] for row in cells]
    return (_wrapped(x, hanging=6) for x in aligned(cells))


def _lines(block: Block) -> Iterator[str]:
    """Each block is followed by an empty line, except a heading."""
    match block:
        case Heading(title, minor):
            yield "  " * minor + title
        case Text(line, style):
            yield _wrapped(line, "" if style else "  ") + "\n"
        case Points(lines, _):
            yield "\n".join(_wrapped(x, "  - ") for x in lines) + "\n"
        case Table():
            yield "\n".join(_rows(block)) + "\n"
        case Chart(otherwise=Table() as table):
            yield from _lines(table)
        case Mean(report) if report.formula is not None:
            values = ", ".join(f"{in_text(x)} = {y:.4g}" for x, y in report.at.items())
            formula = textwrap.indent(str(report.formula), "  ")
            yield f"{formula}\n{_wrapped(f'at {values}')}\n"
        case Details(_, inner):
            # The rankings hold the parameters, so their own table is left out.
            first = next((n for n, x in enumerate(inner) if isinstance(x, Heading)), len(inner))
            for each in inner[first:]:
                yield from _lines(each)


def text(report: Results) -> str:
    found = "\n".join(line for x in blocks(report, _MOST_ROWS) for line in _lines(x)).rstrip()
    return "".join(x if x.isprintable() or x == "\n" else "?" for x in found)
