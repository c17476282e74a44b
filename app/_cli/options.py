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
from renewalsum.model import Constant, Law, Model, ParameterError, florida
from renewalsum.model._base import suggest
from renewalsum.model._laws import floats
from renewalsum.model._risks import parts_of

Options = Mapping[str, Any]
EQUATIONS = ("mgf_ode", "mgf_system", "mgf_equation")


def read(options: Options, name: str, default: str | None = None) -> Any:
    text = default if options.get(name) is None else options[name]
    return None if text is None else parse(text, f"--{name}", dated=name == "claims")


def read_list(options: Options, name: str, default: str) -> list[Any]:
    """Values separated by commas, with or without brackets."""
    found = parse(f"[{default if options.get(name) is None else options[name]}]", f"--{name}")
    return found[0] if len(found) == 1 and isinstance(found[0], list) else found


def prepared(options: Options) -> Options:
    """The options with the model of `--model` loaded, and its valuation as defaults."""
    loaded, valuation = None, dict[str, float]()
    if re.match(r"\s*[A-Z]\w*\s*\(", name := options.get("model") or "") and not os.path.exists(
        name
    ):
        loaded = parse(name, "--model")
    elif options.get("model") is not None:
        loaded, valuation = (florida("ddr"), {}) if name == "florida" else model_file.read(name)
    defaults = {"age": "0"} | {key: repr(x) for key, x in valuation.items()}
    return {**options, "loaded": loaded} | {
        key: x for key, x in defaults.items() if options.get(key, "") is None
    }


def model_of(options: Options) -> Any:
    """Each option that is given replaces that part of a loaded model."""
    names, loaded = ("gaps", "claims", "discount", "dependence", "trend"), options["loaded"]
    parts = {name: read(options, name) for name in names if options.get(name) is not None}
    for name in sorted(parts.keys() & {"gaps", "claims"}, reverse=True):
        if not isinstance(parts[name], Law):
            laws = (
                x for x, noun in NOUNS.items() if isinstance(noun, type) and issubclass(noun, Law)
            )
            raise ParameterError(
                f"--{name} must be a law with its parameters, such as Exponential(2); "
                f"{suggest(options[name].strip(), laws)}"
            )
    if loaded is None:
        for name in ("gaps", "claims")[: 1 + ("quantity" not in options)]:
            if name not in parts:
                raise ParameterError(f"give --{name}, such as 'Exponential(2)', or a saved --model")
        return Model(claims=parts.pop("claims", Constant(1)), **parts)
    for name in sorted(parts.keys() - {x.name for x in dataclasses.fields(loaded)}):
        raise ParameterError(
            f"--model is a {type(loaded).__name__}, which has no {name}; leave it out"
        )
    return dataclasses.replace(loaded, **parts) if parts else loaded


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
    if kind not in known:
        names = (name.replace("_", "-") for name in known)
        raise ParameterError(
            f"there is no quantity {options['quantity']!r:.40}; {suggest(kind, names)}"
        )
    return kind


def quantity_of(options: Options, kind: str) -> Quantity:
    applies = {"order": kind.endswith("moment"), "s": kind in (*TRANSFORMS, *EQUATIONS)}
    applies["observed"] = kind.endswith(("moment", "variance", "std", "mean"))
    applies["loading"] = kind.endswith("premium")
    applies["reserve"] = applies["premium"] = kind == RUIN
    for name, used in applies.items():
        if options.get(name) is not None and not used:
            raise ParameterError(f"--{name} does not apply to {options['quantity']}; leave it out")
    kind = "mgf" if kind in EQUATIONS else "moment" if kind == "mean" else kind
    joint = HORIZONS[kind] == 2
    usual = (
        "u, v" if joint else "inf" if kind == RUIN else "h" if needs_horizon(options) else "none"
    )
    return Quantity(
        kind,
        model_of(options),
        read_list(options, "horizon", usual),
        read_list(options, "order", "1, 1" if joint else "1"),
        read(options, "age"),
        read(options, "s", "s" if kind in TRANSFORMS else "0"),
        read(options, "start"),
        read(options, "observed"),
        read(options, "loading", "c" if kind.endswith("premium") else "0"),
        read(options, "reserve", "u" if kind == RUIN else "0"),
        read(options, "premium", "c" if kind == RUIN else "0"),
        coverages_of(options),
    )
