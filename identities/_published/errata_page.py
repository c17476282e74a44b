"""The page of errata: first what changes a conclusion, and last what is only imprecise."""

from __future__ import annotations

import itertools
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from renewalsum.identities._checks import AGREES, CITATIONS, UNDECIDED

from .figure import ERRATUM, IMPRECISE, NOT_REPRODUCED, Finding
from .findings import key_of

_TERMS = """\
| Verdict | Figures | Meaning |
|---|---|---|
| Erratum | {} | Two different engines agree with each other, and not with the print |
| Imprecise | {} | The source used an approximate method, and is within 1%, or 0.01 for a figure below 1 |
| Not reproduced | {} | The source leaves open a setting that the figure depends on, so it may be right |
| Agrees | {} | To its last digit, give or take one, or to three standard errors if simulated |"""
_COMMANDS = (
    "`renewalsum verify` recomputes every figure, and `renewalsum verify --markdown` writes this page. "
    "`--table H20` lists the cells of one table, and `--thorough` also confirms by simulation the "
    "figures that are not errata. A figure that is printed in two tables is counted twice."
)


def errata(findings: Sequence[Finding]) -> str:
    """A Markdown page on the figures which do not agree. It lists each erratum, and sums up the rest."""
    counts = Counter(x.verdict for x in findings)
    wrong = [x for x in findings if x.verdict == ERRATUM]
    serious = [x for x in wrong if x.figure.conclusion]
    blocks = [
        "# Errata",
        _wrapped(
            f"Before you quote a published figure, see whether it is here. Of {len(findings)} that were "
            f"recomputed, {len(wrong)} are errata, and {len(serious)} of those change a conclusion."
        ),
        _TERMS.format(*(counts[x] for x in (ERRATUM, IMPRECISE, NOT_REPRODUCED, AGREES))),
        *_listed("Errata that change a conclusion", serious),
        *_listed("Other errata", [x for x in wrong if not x.figure.conclusion]),
        *_listed(
            "Figures that could not be confirmed", [x for x in findings if x.verdict == UNDECIDED]
        ),
        *_summed_up([x for x in findings if x.verdict in (IMPRECISE, NOT_REPRODUCED)]),
        "## Sources and method",
        "\n".join(
            _wrapped(f"- **{source}.** {CITATIONS.get(source, '')}", "  ")
            for source in dict.fromkeys(x.figure.source for x in findings)
        ),
        _wrapped(_COMMANDS),
    ]
    return "\n\n".join(blocks) + "\n"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False)


def _by_table(findings: Sequence[Finding]) -> Iterator[list[Finding]]:
    return (list(rows) for _, rows in itertools.groupby(findings, lambda x: key_of(x.figure)))


def _recomputed(finding: Finding) -> str:
    """The value on record, which is shown to the digits that are certain, unless it has changed."""
    recorded = finding.figure.corrected
    return f"{finding.computed:.8g}" if finding.regression or recorded is None else recorded


def _listed(title: str, findings: Sequence[Finding]) -> Iterator[str]:
    if findings:
        yield f"## {title}"
    before = None
    for rows in _by_table(findings):
        first = rows[0].figure
        routes = ", ".join(dict.fromkeys(name for x in rows for name in x.figure.methods))
        yield f"### {first.source}, table {first.table}"
        note = "As in the table above." if first.note == before else first.note
        yield _wrapped(f"{note} {first.conclusion}".strip() + f" Routes: {routes}.")
        before = first.note
        lines = [f"| {x.figure.label} | {x.figure.printed} | {_recomputed(x)} |" for x in rows]
        yield "\n".join(["| Figure | Printed | Recomputed |", "|---|---|---|", *lines])


def _miss(finding: Finding) -> float:
    value = float(_recomputed(finding))
    return abs(float(finding.figure.printed) - value) / max(abs(value), 1)


def _summed_up(findings: Sequence[Finding]) -> Iterator[str]:
    if not findings:
        return
    yield "## Figures that are imprecise or not reproduced"
    yield "None of these is an erratum. Each row shows the cell of its table that is furthest out."
    tables = list(_by_table(findings))
    notes = list(dict.fromkeys(rows[0].figure.note for rows in tables))
    lines = [
        "| Table | Imprecise | Not reproduced | Furthest | Printed | Recomputed | Note |",
        "|---" * 7 + "|",
    ]
    for rows in tables:
        counts, worst = Counter(x.verdict for x in rows), max(rows, key=_miss)
        cells = [
            key_of(worst.figure),
            counts[IMPRECISE],
            counts[NOT_REPRODUCED],
            worst.figure.label,
        ]
        cells += [worst.figure.printed, _recomputed(worst), notes.index(rows[0].figure.note) + 1]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    yield "\n".join(lines)
    yield "\n".join(_wrapped(f"{n}. {note}", "    ") for n, note in enumerate(notes, 1))
