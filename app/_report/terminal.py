"""A report as plain text."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator

import rich.table
import rich.text
from rich.console import Console

from renewalsum.derive._printing import text as in_text

from .results import Results
from .sections import Block, Chart, Details, Heading, Mean, Points, Table, Text, blocks

_WIDTH, _MOST_ROWS = 100, 10


def _wrapped(line: str, lead: str = "  ") -> str:
    indent = " " * len(lead)
    return textwrap.fill(
        line, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )


def _rows(table: Table) -> Iterator[str]:
    grid = rich.table.Table.grid(padding=(0, 2))
    for place in range(len(table.cells[0])):
        grid.add_column(justify="right" if table.of_figures and place else "left", overflow="fold")
    for row in table.cells:
        grid.add_row(*map(rich.text.Text, row))  # as text, so that nothing is read as markup
    console = Console(file=io.StringIO(), width=_WIDTH - 2, force_jupyter=False)
    for line in console.render_lines(grid):
        yield f"  {''.join(x.text for x in line)}".rstrip()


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
