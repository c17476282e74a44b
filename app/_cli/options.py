"""From the text of the command line's options to a model and a quantity."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Mapping
from typing import Any

from renewalsum._io import NOUNS, model_file, parse
from renewalsum.derive import Quantity
from renewalsum.derive._quantities import HORIZONS, RUIN, TRANSFORMS
from renewalsum.model import Constant, Law, Model, ParameterError, equilibrium, florida
from renewalsum.model._base import Record, floats, suggest
from renewalsum.model._laws import Count
from renewalsum.model._processes import MarkovProcess
from renewalsum.model._risks import Subject, parts_of

Options = Mapping[str, Any]
EQUATIONS = ("mgf_ode", "mgf_system", "mgf_equation")
_SYMBOLS = [("horizon", "h"), ("horizon", "u"), ("s", "s"), ("loading", "c")]
"""What stands for an option that is left out."""


def read(options: Options, name: str, default: str | None = None) -> Any:
    text = default if options.get(name) is None else options[name]
    if text is None:
        return None
    special = {"claims": {"t", "gap"}, "model": {"gap"}}.get(name, set())
    if "gap" in values_of(options):  # then it is a symbol like any other
        special.discard("gap")
    return parse(text, f"--{name}", special)


def read_list(options: Options, name: str, default: str) -> list[Any]:
    """Values separated by commas, with or without brackets."""
    text = default if options.get(name) is None else options[name]
    found = parse(f"[{text}]" if "," in text else text, f"--{name}")
    if not isinstance(found, list):
        return [found]
    return found[0] if len(found) == 1 and isinstance(found[0], list) else found


def prepared(options: Options) -> Options:
    """The options, with the model of `--model` as "loaded" and its age and start as "saved"."""
    loaded, name = None, options.get("model")
    saved: dict[str, Any] = {}
    if name == "florida":
        loaded = florida("ddr")
    elif name is not None and re.match(r"\s*[A-Z]\w*\s*\(", name) and not os.path.exists(name):
        loaded = read(options, "model")
    elif name is not None:
        loaded, saved = model_file.read(name)
    return {**options, "loaded": loaded, "saved": saved}


def _require_law(options: Options, name: str, part: object) -> None:
    by_state = MarkovProcess if name == "gaps" else list
    if name == "gaps" and isinstance(part, Count):
        raise ParameterError(
            "--gaps is the law of the time between claims, not of their number; for 3 Poisson "
            "claims a year write Exponential(3), or give --model 'Compound(counts, claims)'"
        )
    if not isinstance(part, Law | by_state):
        laws = (x for x, noun in NOUNS.items() if isinstance(noun, type) and issubclass(noun, Law))
        raise ParameterError(
            f"--{name} must be a law with its parameters, such as Exponential(2); "
            f"{suggest(options[name].strip(), laws)}"
        )


def model_of(options: Options) -> Any:
    """Each option that is given replaces that part of a loaded model."""
    names, loaded = ("gaps", "claims", "discount", "dependence", "trend"), options["loaded"]
    parts = {name: read(options, name) for name in names if options.get(name) is not None}
    for name in ("gaps", "claims"):
        if name in parts:
            _require_law(options, name, parts[name])
        elif loaded is None and (name == "gaps" or "quantity" not in options):
            raise ParameterError(f"give --{name}, such as 'Exponential(2)', or a saved --model")
    if loaded is None:
        return Model(claims=parts.pop("claims", Constant(1)), **parts)
    if not isinstance(loaded, Record):
        raise ParameterError(f"--model must be one model or risk, not {loaded!r:.60}")
    for name in sorted(parts.keys() - loaded._fields()):
        raise ParameterError(
            f"--model is a {type(loaded).__name__}, which has no {name}; leave it out"
        )
    return dataclasses.replace(loaded, **parts) if parts else loaded


def age_of(options: Options, model: Subject) -> Any:
    text = options["age"]
    if text is None:
        return options["saved"].get("age", 0)
    if text.strip().lower() != "stationary" or text.strip() in values_of(options):
        return read(options, "age")
    gaps = {x.gaps for x in parts_of(model) if isinstance(x, Model)}
    if len(gaps) != 1:
        raise ParameterError(
            "--age stationary needs one law of the gaps; in a portfolio, give each model its own "
            "age, as in Period(model, 1, equilibrium(gaps))"
        )
    return equilibrium(gaps.pop())


def start_of(options: Options) -> Any:
    return options["saved"].get("start") if options["start"] is None else read(options, "start")


def period_of(options: Options, model: Subject) -> dict[str, Any]:
    age = age_of(options, model)
    return {"horizon": read(options, "horizon"), "age": age, "start": start_of(options)}


def simulation_options(options: Options) -> dict[str, Any]:
    return {name: options[name] for name in ("size", "seed") if options.get(name) is not None}


def require_horizon(options: Options) -> None:
    if options["horizon"] is None and needs_horizon(options):
        raise ParameterError(
            "a number needs the length of the period; give --horizon, which may be inf"
        )


def require_values(options: Options, quantity: Quantity) -> None:
    """An option that was left out stands as a symbol, so name the option rather than the symbol."""
    missing = sorted(map(str, quantity.free_symbols))
    for name, symbol in _SYMBOLS:
        if symbol in missing and options[name] is None and _applies(name, quantity.kind):
            raise ParameterError(f"a number for {options['quantity']} needs --{name}")
    if missing:
        raise ParameterError(
            f"no value was given for {', '.join(missing)}; add --at {missing[0]}=NUMBER, or use "
            "derive for a formula"
        )


def needs_horizon(options: Options) -> bool:
    loaded = options["loaded"]
    return loaded is None or any(isinstance(x, Model) for x in parts_of(loaded))


def levels_of(options: Options) -> list[float]:
    text = ",".join(options["level"] or ["0.9, 0.95, 0.99, 0.995"])
    return floats("--level", read_list({}, "level", text)).ravel().tolist()


def coverages_of(options: Options) -> list[Any] | None:
    """Names need no quotes here."""
    if options.get("coverages") is None:
        return None
    names = r"(?i)(?<![\w'\"-])(occurrence|claims[-_ ](?:made|paid)|tail)\b"
    return read_list({"coverages": re.sub(names, r"'\1'", options["coverages"])}, "coverages", "")


def values_of(options: Options) -> dict[str, Any]:
    found = {}
    for pair in ",".join(options.get("at") or []).split(","):
        name, equals, text = pair.partition("=")
        if pair and not equals:
            raise ParameterError(f"--at takes name=value, as in lambda=10, not {pair!r:.40}")
        if pair:
            found[name.strip()] = parse(text, "--at")
    return found


def kind_of(options: Options, equations: bool = False) -> str:
    kind = options["quantity"].lower().replace("-", "_")
    known = [*HORIZONS, "mean", *(EQUATIONS if equations else ())]
    if kind in ("var", "tvar", "value_at_risk", "quantile"):
        raise ParameterError(
            "VaR and TVaR come from the command risk; for the spread, ask for variance"
        )
    if kind not in known:
        names = (name.replace("_", "-") for name in known)
        raise ParameterError(
            f"there is no quantity {options['quantity']!r:.40}; {suggest(kind, names)}"
        )
    return kind


def _applies(option: str, kind: str) -> bool:
    return {
        "horizon": True,
        "order": kind.endswith(("moment", "cumulant")),
        "s": kind in (*TRANSFORMS, *EQUATIONS),
        "observed": kind.endswith(("moment", "variance", "std", "mean")),
        "loading": kind.endswith("premium"),
        "reserve": kind == RUIN,
        "premium": kind == RUIN,
    }[option]


def quantity_of(options: Options, kind: str) -> Quantity:
    for name in ("order", "s", "observed", "loading", "reserve", "premium"):
        if options.get(name) is not None and not _applies(name, kind):
            raise ParameterError(f"--{name} does not apply to {options['quantity']}; leave it out")
    kind = {"mean": "moment", **dict.fromkeys(EQUATIONS, "mgf")}.get(kind, kind)
    if HORIZONS[kind] == 2:
        horizons, orders = "u, v", "1, 1"
    elif kind == RUIN:
        horizons, orders = "inf", "1"
    else:
        horizons, orders = "h" if needs_horizon(options) else "none", "1"
    symbols = {"s": "s", "loading": "c", "reserve": "u", "premium": "c"}
    model, lengths = model_of(options), read_list(options, "horizon", horizons)
    if len(lengths) != HORIZONS[kind]:
        hint = "two lengths, as in 1,2" if HORIZONS[kind] == 2 else "one length, such as 0.5"
        raise ParameterError(f"for {options['quantity']}, --horizon takes {hint}")
    return Quantity(
        kind,
        model,
        lengths,
        read_list(options, "order", orders),
        age=age_of(options, model),
        start=start_of(options),
        observed=read(options, "observed"),
        coverages=coverages_of(options),
        **{name: read(options, name, x) for name, x in symbols.items() if _applies(name, kind)},
    )
