"""What each command does. Each takes the options as text, prints, and returns the exit status."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import json
import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from renewalsum import derive as exact
from renewalsum import numeric
from renewalsum._io import require, require_writable, write_bytes
from renewalsum.derive._algebra import nodes
from renewalsum.derive._closed import formula_for
from renewalsum.derive._printing import name_of, text
from renewalsum.derive._quantities import RUIN
from renewalsum.model import LimitError, Model, ParameterError, RenewalSumError
from renewalsum.model._base import aligned
from renewalsum.numeric._evaluate import if_it_exists
from renewalsum.numeric._routes import compute

from .options import (
    EQUATIONS,
    Options,
    coverages_of,
    kind_of,
    levels_of,
    model_of,
    needs_horizon,
    quantity_of,
    read,
    values_of,
)

_MOST_NODES = 300_000


def print_json(document: Any) -> None:
    """Strict JSON, in which a number that is not finite is null."""

    def finite(entry: Any) -> Any:
        if isinstance(entry, dict):
            return {key: finite(x) for key, x in entry.items()}
        if isinstance(entry, list | tuple):
            return [finite(x) for x in entry]
        return None if isinstance(entry, float) and not math.isfinite(entry) else entry

    print(json.dumps(finite(document), indent=2, allow_nan=False))


def described(number: numeric.Estimate) -> str:
    if number.simulated:
        return f"{number:.6g}  ({number.method}, standard error {number.error:.2g})"
    return f"{number:.12g}  ({number.method}, error {number.error:.0e})"


def simulation_options(options: Options) -> dict[str, Any]:
    return {name: options[name] for name in ("size", "seed") if options.get(name) is not None}


def require_horizon(options: Options) -> None:
    if options["horizon"] is None and not options.get("at") and needs_horizon(options):
        raise ParameterError(
            "a number needs the length of the period; give --horizon, which may be inf"
        )


def derive(options: Options) -> int:
    kind = kind_of(options, equations=True)
    quantity = quantity_of(options, kind).subs(values_of(options))
    if kind in EQUATIONS:
        formula = getattr(exact, kind)(
            quantity.model,
            quantity.s,
            horizon=quantity.horizons[0],
            age=quantity.age,
            start=quantity.start,
        )
    else:
        formula = formula_for(quantity)
    return show(formula, options)


def show(formula: exact.Formula, options: Options) -> int:
    conditions = [text(condition) for condition in formula.conditions]
    if options["json"]:
        if nodes(formula.expr, _MOST_NODES) > _MOST_NODES:
            raise LimitError(
                "written out in full, the formula is too long for JSON; leave out --json"
            )
        found = {
            "quantity": formula._name.text,
            "expression": text(formula.expr),
            "text": str(formula),
        }
        found["latex"] = formula.latex(document=options["document"])
        symbols = sorted(map(str, formula.free_symbols))
        print_json(
            found
            | {
                "symbols": symbols,
                "conditions": conditions,
                "steps": [str(x) for x in formula.steps],
            }
        )
    elif options["latex"] or options["document"]:
        print(formula.latex(document=options["document"] or options["steps"]))
    else:
        print(*(formula.steps if options["steps"] else ()), formula, sep="\n\n")
        if conditions:
            print("for", ", ".join(conditions))
    return 0


def evaluate(options: Options) -> int:
    kind = kind_of(options)
    quantity = quantity_of(options, kind).subs(values_of(options))
    require_horizon(options)
    number = compute(lambda: quantity, {}, options["method"], simulation_options(options))
    name = name_of(quantity).text
    if options["json"]:
        print_json(
            {"quantity": name, "value": number, "error": number.error, "method": number.method}
        )
    else:
        print(f"{name} = {described(number)}")
    return 0


def check(options: Options) -> int:
    from renewalsum import identities

    quantity, own = quantity_of(options, kind_of(options)), read(options, "formula")
    require_horizon(options)
    formula = formula_for(quantity) if own is None else exact.Formula(own, quantity)
    report = identities.check(formula, values_of(options), **simulation_options(options))
    if options["json"]:
        comparisons = [
            dataclasses.asdict(x) | {"difference": x.difference} for x in report.comparisons
        ]
        print_json(
            {"quantity": report.title, "verdict": report.verdict, "comparisons": comparisons}
        )
    else:
        print(report)
    return int(not report.passed)


def save_plot(options: Options, draw: Callable[[Any, Any], object]) -> None:
    """`draw(plot, axes)` fills a pair of axes."""
    from renewalsum import plot

    path = options["plot"]
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ParameterError(
            f"--plot needs a file name that ends in .png, .pdf or .svg, not {path!r}"
        )
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 3.6), layout="constrained")
    draw(plot, figure.subplots(1, 2))
    figure.savefig(picture := io.BytesIO(), dpi=150, format=Path(path).suffix[1:].lower())
    write_bytes(path, picture.getvalue(), [options["model"]])


def risk(options: Options) -> int:
    require_horizon(options)
    given = {
        name: read(options, name) for name in ("horizon", "age", "start", "deductible", "limit")
    }
    levels = levels_of(options)
    law = numeric.distribution(
        model_of(options), method=options["method"], **given, **simulation_options(options)
    )
    summary = {"mean": if_it_exists(law.mean), "std": if_it_exists(law.std)}
    rows: list[Any] = [(x, law.value_at_risk(x), if_it_exists(law.tvar, x)) for x in levels]
    if options["json"]:
        columns = {
            name: {str(row[0]): row[n] for row in rows}
            for n, name in ((1, "value_at_risk"), (2, "tvar"))
        }
        errors = {
            name: {key: x.error for key, x in column.items()} for name, column in columns.items()
        }
        print_json({"method": law.method, "atom": law.atom, **summary, **columns, "errors": errors})
    else:
        kind = "standard error" if law.method == "simulation" else "error"
        head = [
            ["P(Z = 0)", f"{law.atom:.6g}"],
            *([name, f"{x:.8g}"] for name, x in summary.items()),
            ["method", law.method],
        ]
        table = [
            [f"{x:g}", f"{var:.8g}", f"{tail:.8g}", f"{max(var.error, tail.error):.0e}"]
            for x, var, tail in rows
        ]
        print(*aligned(head), "", *aligned([["level", "VaR", "TVaR", kind], *table]), sep="\n")
    if options["plot"]:
        second = "cdf" if law.method == "simulation" else "density"
        save_plot(
            options,
            lambda plot, axes: (plot.cdf(law, ax=axes[0]), getattr(plot, second)(law, ax=axes[1])),
        )
    return 0


def coverages(options: Options) -> int:
    require_horizon(options)
    given = {name: read(options, name) for name in ("horizon", "age", "start", "level")}
    table = numeric.compare_coverages(
        model_of(options),
        coverages=coverages_of(options),
        method=options["method"],
        **given,
        **simulation_options(options),
    )
    if options["json"]:
        rows = {
            name: row._asdict()
            | {
                "method": row.tvar.method,
                "errors": {key: x.error for key, x in row._asdict().items()},
            }
            for name, row in table.items()
        }
        print_json({"level": table.level, "coverages": rows})
    else:
        print(table)
    return 0


def ruin(options: Options) -> int:
    model, given = (
        model_of(options),
        {name: read(options, name) for name in ("reserve", "premium", "horizon", "age")},
    )
    route, target = (
        {"method": options["method"], **simulation_options(options)},
        read(options, "target"),
    )
    unknown = [name for name, entry in given.items() if entry is None]
    if len(unknown) != (target is not None):
        raise ParameterError("give two of --reserve, --premium and --target")
    known: dict[str, Any] = {name: entry or 0 for name, entry in given.items()}
    exact.Quantity(RUIN, model, [known.pop("horizon")], **known)._require_numbers()
    found = {}
    for name in unknown:
        known = {key: entry for key, entry in given.items() if key != name}
        found[name] = given[name] = getattr(numeric, f"required_{name}")(
            model, target, **known, **route
        )
    chance = found["ruin probability"] = numeric.ruin_probability(model, **given, **route)
    # Heavy tails, negative interest and a premium below cost have no coefficient.
    with contextlib.suppress(RenewalSumError):
        found["adjustment coefficient"] = numeric.adjustment_coefficient(
            model, premium=given["premium"]
        )
        found["lundberg bound"] = numeric.lundberg_bound(
            model, **{x: given[x] for x in ("reserve", "premium", "age")}
        )
    if options["json"]:
        values = {name.replace(" ", "_"): x for name, x in found.items()}
        print_json(
            {name: float(x) for name, x in given.items()}
            | values
            | {"method": chance.method, "error": chance.error, "interval": chance.interval()}
        )
    else:
        print(*aligned([[name, described(x)] for name, x in found.items()]), sep="\n")
    if options["plot"]:
        if not isinstance(model, Model):
            raise ParameterError("one period has no paths to draw; leave out --plot")
        shown = given | {
            "horizon": min(float(given["horizon"]), 100 * model.gaps._typical),
            "seed": options["seed"] or 0,
        }
        reserves = np.linspace(
            0,
            2 * float(given.pop("reserve")) or 10 * model.claims._typical,
            15 if chance.simulated else 100,
        )
        save_plot(
            options,
            lambda plot, axes: (
                plot.reserve_paths(model, ax=axes[0], **shown),
                plot.ruin_curve(model, reserves, ax=axes[1], **given, **route),
            ),
        )
    return 0


def report(options: Options) -> int:
    from renewalsum._report import report

    taken = [options["file"], options["model"]]
    for path in filter(None, (options["html"], options["save"])):
        taken.append(require_writable(path, taken))
    if options["html"]:
        require("matplotlib", "plot")
    own = ("file", "html", "save", "json", "loaded", "age", "start", "model", "level")
    given = {name: x for name, x in options.items() if x is not None and name not in own}
    for name in given.keys() & {"discount", "horizon", "reserve", "premium", "threshold"}:
        given[name] = read(options, name)
    if "(" in given.get("claims", ""):
        given["claims"] = read(options, "claims")
    if options["level"]:
        given["level"] = levels_of(options)
    found = report(options["file"], model=options["loaded"], **given)
    if options["save"]:
        found.save(options["save"])
    if options["html"]:
        found.to_html(options["html"])
    if options["json"]:
        print_json(found.to_dict())
    else:
        print(found)
    return 0


def example(options: Options) -> int:
    from renewalsum._claims import example_claims

    print(f"Wrote simulated claims to {example_claims(options['file'])}")
    return 0


def theorem(options: Options) -> int:
    if options["key"] is None:
        print(*aligned([list(row) for row in exact.theorems().items()]), sep="\n")
    else:
        found = exact.theorem(options["key"])
        print(found.latex() if options["latex"] else f"{found.title}.\n\n{found}")
    return 0


def verify(options: Options) -> int:
    from renewalsum import identities

    rows: list[dict[str, Any]]
    if options["identities"]:
        reports = [identity.test() for identity in identities.catalogue().values()]
        rows = [
            {
                "identity": x.title,
                "cases": len(x.comparisons),
                "verdict": x.verdict,
                "regression": not x.passed,
            }
            for x in reports
        ]
    else:
        findings = identities.verify(options["table"])
        rows = [
            {name: getattr(x.figure, name) for name in ("source", "table", "label", "printed")}
            | {
                name: getattr(x, name)
                for name in ("computed", "confirmed", "verdict", "regression")
            }
            for x in findings
        ]
    regressions = sum(row["regression"] for row in rows)
    if options["json"]:
        print_json(rows)
    elif options["markdown"] and not options["identities"]:
        print(identities.errata(findings), end="")
    else:
        columns = [name for name in rows[0] if name not in ("confirmed", "regression")]
        cells = [
            [
                f"{row[name]:.8g}" if isinstance(row[name], float) else str(row[name])
                for name in columns
            ]
            + ["REGRESSION" * row["regression"]]
            for row in rows
        ]
        counts = ", ".join(
            f"{verdict}: {n}" for verdict, n in Counter(row["verdict"] for row in rows).items()
        )
        print(*aligned([[*columns, ""], *cells]), f"{counts}, regressions: {regressions}", sep="\n")
    return int(regressions > 0)
