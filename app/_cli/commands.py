"""The commands that give numbers. Each prints, and returns the exit status."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

import renewalsum as rs
from renewalsum import numeric
from renewalsum._io import require, require_writable
from renewalsum.derive import Quantity
from renewalsum.derive._printing import name_of
from renewalsum.derive._quantities import RUIN
from renewalsum.model import Model, ParameterError, RenewalSumError
from renewalsum.numeric._evaluate import if_it_exists
from renewalsum.numeric._routes import compute

from .options import (
    Options,
    age_of,
    coverages_of,
    kind_of,
    levels_of,
    model_of,
    period_of,
    quantity_of,
    read,
    require_horizon,
    require_values,
    simulation_options,
    values_of,
)
from .output import described, print_json, print_table, require_picture, two_plots

_MOST_GAPS_DRAWN = 100
"""With more claims on a path of the reserve, their jumps could not be told apart."""
_REPORT_NUMBERS = ("discount", "horizon", "reserve", "premium", "threshold", "limit", "inflation")
_NOT_FOR_REPORT = ("file", "html", "save", "json", "loaded", "saved", "model", "level")


def evaluate(options: Options) -> int:
    quantity = quantity_of(options, kind_of(options)).subs(values_of(options))
    require_values(options, quantity)
    number = compute(lambda: quantity, {}, options["method"], simulation_options(options))
    name = name_of(quantity).text
    if options["json"]:
        route = {"method": number.method, "engine": number.engine}
        print_json({"quantity": name, "value": number, "error": number.error} | route)
    else:
        print(f"{name} = {described(number)}")
    return 0


def risk(options: Options) -> int:
    require_horizon(options)
    require_picture(options["plot"], options["model"])
    levels, model = levels_of(options), model_of(options)
    law = numeric.distribution(
        model,
        deductible=read(options, "deductible"),
        limit=read(options, "limit"),
        rtol=read(options, "rtol"),
        method=options["method"],
        **period_of(options, model),
        **simulation_options(options),
    )
    summary = {"mean": if_it_exists(law.mean), "std": if_it_exists(law.std)}
    columns: dict[str, dict[str, Any]] = {
        "value_at_risk": {str(x): law.value_at_risk(x) for x in levels},
        "tvar": {str(x): if_it_exists(law.tvar, x) for x in levels},
    }
    is_simulated = law.method == "simulation"
    if options["json"]:
        errors = {name: {key: x.error for key, x in row.items()} for name, row in columns.items()}
        print_json({"method": law.method, "atom": law.atom, **summary, **columns, "errors": errors})
    else:
        moments = [[name, f"{x:.8g}"] for name, x in summary.items()]
        print_table([["P(Z = 0)", f"{law.atom:.6g}"], *moments, ["method", law.method]])
        table = [["level", "VaR", "TVaR", "standard error" if is_simulated else "error"]]
        for level in levels:
            var, tail = (column[str(level)] for column in columns.values())
            error = max(var.error, tail.error)
            table.append([f"{level:g}", f"{var:.8g}", f"{tail:.8g}", f"{error:.0e}"])
        print()
        print_table(table)
    if options["plot"]:
        with two_plots(options["plot"]) as (left, right):
            rs.plot.cdf(law, ax=left)
            (rs.plot.cdf if is_simulated else rs.plot.density)(law, ax=right)
    return 0


def coverages(options: Options) -> int:
    require_horizon(options)
    model = model_of(options)
    table = numeric.compare_coverages(
        model,
        level=read(options, "level"),
        coverages=coverages_of(options),
        method=options["method"],
        **period_of(options, model),
        **simulation_options(options),
    )
    if not options["json"]:
        print(table)
        return 0
    rows = {}
    for name, row in table.items():
        errors = {key: x.error for key, x in row._asdict().items()}
        rows[name] = row._asdict() | {"method": row.tvar.method, "errors": errors}
    print_json({"level": table.level, "coverages": rows})
    return 0


def ruin(options: Options) -> int:
    require_picture(options["plot"], options["model"])
    model, target = model_of(options), read(options, "target")
    money = {name: read(options, name) for name in ("reserve", "premium")}
    period = {"horizon": read(options, "horizon"), "age": age_of(options, model)}
    route = {"method": options["method"], **simulation_options(options)}
    known = {name: x for name, x in money.items() if x is not None}
    if len(known) + (target is not None) != 2:
        raise ParameterError("give two of --reserve, --premium and --target")
    Quantity(RUIN, model, [period["horizon"]], age=period["age"], **known)._require_numbers()
    found = {}
    for name in money.keys() - known:
        required = getattr(numeric, f"required_{name}")
        found[name] = money[name] = required(model, target, **known, **period, **route)
    chance = found["ruin probability"] = numeric.ruin_probability(model, **money, **period, **route)
    # Heavy tails, negative interest and a premium below cost have no coefficient.
    with contextlib.suppress(RenewalSumError):
        coefficient = numeric.adjustment_coefficient(model, premium=money["premium"])
        found["adjustment coefficient"] = coefficient
        found["lundberg bound"] = numeric.lundberg_bound(model, **money, age=period["age"])
    if options["json"]:
        asked = {
            x: str(y) if isinstance(y, rs.Law) else float(y) for x, y in (money | period).items()
        }
        values = {name.replace(" ", "_"): x for name, x in found.items()}
        accuracy = {"method": chance.method, "error": chance.error, "interval": chance.interval()}
        print_json(asked | values | accuracy)
    else:
        print_table([[name, described(x)] for name, x in found.items()])
    if options["plot"]:
        if not isinstance(model, Model):
            raise ParameterError("one period has no paths to draw; leave out --plot")
        shown = min(float(period["horizon"]), _MOST_GAPS_DRAWN * model.arrivals.typical_gap)
        most = 2 * float(money["reserve"]) or 10 * model.arrivals.claim._typical
        reserves = np.linspace(0, most, 15 if chance.simulated else 100)
        paths = money | period | {"horizon": shown, "seed": options["seed"] or 0}
        with two_plots(options["plot"]) as (left, right):
            rs.plot.reserve_paths(model, ax=left, **paths)
            curve = {"premium": money["premium"], **period, **route}
            rs.plot.ruin_curve(model, reserves, ax=right, **curve)
    return 0


def report(options: Options) -> int:
    taken = [options["file"], options["model"]]
    for path in filter(None, (options["html"], options["save"])):
        taken.append(require_writable(path, taken))
    if options["html"]:
        require("matplotlib", "plot")
    given = {
        name: x for name, x in options.items() if x is not None and name not in _NOT_FOR_REPORT
    }
    for name in given.keys() & _REPORT_NUMBERS:
        given[name] = read(options, name)
    if "(" in given.get("claims", ""):
        given["claims"] = read(options, "claims")
    if options["level"]:
        given["level"] = levels_of(options)
    found = rs.report(options["file"], model=options["loaded"], **given)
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
    print(f"Wrote simulated claims to {rs.example_claims(options['file'])}")
    return 0
