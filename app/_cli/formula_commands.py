"""The commands about formulas and their evidence. Each prints, and returns the exit status."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any

import renewalsum as rs
from renewalsum._io import require_writable
from renewalsum.derive import Formula
from renewalsum.derive._algebra import nodes
from renewalsum.derive._closed import formula_for
from renewalsum.derive._printing import for_terminal, text
from renewalsum.model import LimitError, ParameterError

from .options import (
    EQUATIONS,
    Options,
    kind_of,
    quantity_of,
    read,
    simulation_options,
    values_of,
)
from .output import print_json, print_table

_MOST_NODES = 300_000
"""A formula with more, once its named pieces are written out, would take minutes to print."""


def derive(options: Options) -> int:
    kind = kind_of(options, equations=True)
    quantity = quantity_of(options, kind)
    if options["code"] is not None and any(
        options[x] for x in ("json", "latex", "document", "steps")
    ):
        raise ParameterError("--code prints the source alone; leave out the other kinds of output")
    if options["excel"] is None:
        quantity = quantity.subs(values_of(options))
    else:
        require_writable(options["excel"], [options["model"]])
    if kind in EQUATIONS:
        period = {"horizon": quantity.horizons[0], "age": quantity.age, "start": quantity.start}
        formula = getattr(rs.derive, kind)(quantity.model, quantity.s, **period)
    else:
        formula = formula_for(quantity)
    if options["form"] is not None:
        formula = formula.form(options["form"])
    if options["excel"] is not None:
        formula.to_excel(options["excel"], at=values_of(options))
    if options["code"] is not None:
        print(formula.code(options["code"]).rstrip())
    elif options["json"]:
        print_json(_as_data(formula, options["document"]))
    elif options["latex"] or options["document"]:
        print(formula.latex(document=options["document"] or options["steps"]))
    else:
        print(*(formula.steps if options["steps"] else ()), formula, sep="\n\n")
        if formula.conditions:
            print("for", for_terminal(", ".join(map(text, formula.conditions))))
    return 0


def _as_data(formula: Formula, document: bool) -> dict[str, object]:
    if nodes(formula.expr, _MOST_NODES) > _MOST_NODES:
        raise LimitError("written out in full, the formula is too long for JSON; leave out --json")
    return {
        "quantity": formula._name.text,
        "expression": text(formula.expr),
        "text": formula.text(unicode=False),
        "latex": formula.latex(document=document),
        "symbols": sorted(map(str, formula.free_symbols)),
        "conditions": [text(x) for x in formula.conditions],
        "steps": [str(x) for x in formula.steps],
    }


def theorem(options: Options) -> int:
    if options["key"] is None:
        print_table(list(rs.derive.theorems().items()))
    else:
        found = rs.derive.theorem(options["key"])
        is_latex = options["latex"] or options["document"]
        print(found.latex(document=options["document"]) if is_latex else found.in_full())
    return 0


def _claimed(options: Options) -> Formula:
    quantity, own = quantity_of(options, kind_of(options)), read(options, "formula")
    return formula_for(quantity) if own is None else Formula(own, quantity)


def prove(options: Options) -> int:
    formula, values = _claimed(options), values_of(options)
    proof = rs.identities.prove(formula.subs(values) if values else formula)
    if options["json"]:
        example = None
        if found := proof.counterexample:
            point = {str(symbol): str(x) for symbol, x in found.point.items()}
            numbers = {x: float(getattr(found, x)) for x in ("value", "reference", "difference")}
            example = {"point": point, **numbers}
        steps = [str(x) for x in proof.steps]
        print_json(
            {
                "verdict": proof.verdict,
                "reason": proof.reason,
                "steps": steps,
                "counterexample": example,
            }
        )
    elif options["latex"] or options["document"]:
        print(proof.latex(document=options["document"]))
    else:
        print(*(proof.steps if options["steps"] else ()), proof, sep="\n\n")
    return int(proof.verdict != "proved")


def check(options: Options) -> int:
    values = values_of(options) or None
    report = rs.identities.check(_claimed(options), values, **simulation_options(options))
    if options["json"]:
        rows = [dataclasses.asdict(x) | {"difference": x.difference} for x in report.comparisons]
        summary = {"quantity": report.title, "verdict": report.verdict, "scope": report.scope}
        print_json(summary | {"comparisons": rows})
    else:
        print(report)
    return int(not report.passed)


def verify(options: Options) -> int:
    rows: list[dict[str, Any]] = []
    if options["identities"]:
        for identity in rs.identities.catalogue().values():
            report = identity.test()
            row = {"identity": report.title, "cases": len(report.comparisons)}
            rows.append(row | {"verdict": report.verdict, "regression": not report.passed})
    else:
        findings = rs.identities.verify(options["table"], thorough=options["thorough"])
        printed = ("source", "table", "label", "printed")
        computed = ("computed", "confirmed", "verdict", "regression")
        for finding in findings:
            row = {name: getattr(finding.figure, name) for name in printed}
            rows.append(row | {name: getattr(finding, name) for name in computed})
    if options["json"]:
        print_json(rows)
    elif options["markdown"] and not options["identities"]:
        print(rs.identities.errata(findings), end="")
    else:
        _print_verdicts(rows)
    return int(any(row["regression"] for row in rows))


def _print_verdicts(rows: list[dict[str, Any]]) -> None:
    columns = [name for name in rows[0] if name not in ("confirmed", "regression")]
    table = [[*columns, ""]]
    for row in rows:
        cells = [f"{row[x]:.8g}" if isinstance(row[x], float) else str(row[x]) for x in columns]
        table.append([*cells, "REGRESSION" if row["regression"] else ""])
    print_table(table)
    counts = Counter(row["verdict"] for row in rows)
    counts["regressions"] = sum(row["regression"] for row in rows)
    print(", ".join(f"{name}: {count}" for name, count in counts.items()))
