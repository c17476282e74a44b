"""All the published figures, and the errata page that they make."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache

from renewalsum.identities._checks import AGREES, CITATIONS, INCREMENTS
from renewalsum.model import ParameterError
from renewalsum.model._base import suggest
from renewalsum.numeric._simulation import with_progress

from . import (
    tables_of_allocation,
    tables_of_delay,
    tables_of_moments,
    tables_of_risk,
    tables_of_ruin,
    tables_of_trend,
)
from .figure import Figure, Finding


@cache
def _all() -> tuple[Figure, ...]:
    modules = (
        tables_of_moments,
        tables_of_risk,
        tables_of_ruin,
        tables_of_trend,
        tables_of_delay,
        tables_of_allocation,
    )
    return tuple(figure for module in modules for figure in module.figures())


def _key(figure: Figure) -> str:
    """Two sources have a table 6, so their initials go in front, as in "H6"."""
    return figure.table if figure.source == INCREMENTS else figure.source[0] + figure.table


def figures(table: str | None = None) -> tuple[Figure, ...]:
    """The published figures: all, or those of one table, such as "3.7", "H6" or "T6"."""
    found = tuple(x for x in _all() if table in (None, _key(x)))
    if not found:
        raise ParameterError(f"there is no table {table!r}; {suggest(table, map(_key, _all()))}")
    return found


def verify(table: str | None = None) -> tuple[Finding, ...]:
    """Recompute the published figures, each by two independent routes. All of them take minutes."""
    listed = figures(table)
    return tuple(with_progress((x.recompute() for x in listed), len(listed), None, "Verifying"))


def errata(findings: Sequence[Finding]) -> str:
    """A Markdown page that lists the figures which do not agree."""
    wrong = [x for x in findings if x.verdict != AGREES]
    lines = [
        "# Errata",
        "",
        f"Of {len(findings)} published figures, the {len(wrong)} below differ from their "
        "recomputed values.",
        "A figure is an *erratum* only where two independent routes agree with each other and not",
        "with the print. A last digit that is off by one is not counted, and a figure that "
        "its authors",
        "simulated may be three standard errors out. It is *not reproduced* where the source "
        "leaves open",
        "a convention that the figure depends on, and *imprecise* where its authors used an",
        "approximate method of unstated precision and it is within 1%, or 0.01 if it is below 1.",
        "",
        "`renewalsum verify` recomputes every figure, and `renewalsum verify --markdown` "
        "writes this page.",
    ]
    for source, of_source in itertools.groupby(wrong, lambda x: x.figure.source):
        lines += ["", f"## {source}", "", CITATIONS[source]]
        for table, group in itertools.groupby(of_source, lambda x: x.figure.table):
            rows = list(group)
            routes = dict.fromkeys(" and ".join(x.figure.methods) for x in rows)
            lines += [
                "",
                f"### Table {table}",
                "",
                f"{rows[0].figure.note} Computed by {', or by '.join(routes)}.",
                "",
            ]
            lines += ["| Figure | Printed | Recomputed | Verdict |", "|---|---|---|---|"]
            lines += [
                f"| {x.figure.label} | {x.figure.printed} | "
                f"{f'{x.computed:.8g}' if x.regression else x.figure.corrected} | "
                f"{x.verdict} |"
                for x in rows
            ]
    return "\n".join([*lines, ""])
