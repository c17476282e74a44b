"""From the text of the command line's options to a model and a quantity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from renewalsum.derive import Quantity
from renewalsum.derive._quantity import HORIZONS, RUIN, TRANSFORMS
from renewalsum.model import Law, Model, ParameterError
from renewalsum.model._errors import suggest

from ._grammar import NOUNS, parse

Options = Mapping[str, Any]
EQUATIONS = ("mgf_ode", "mgf_system", "mgf_equation")


def read(options: Options, name: str, default: str | None = None) -> Any:
    text = default if options.get(name) is None else options[name]
    return None if text is None else parse(text, f"--{name}")


def read_list(options: Options, name: str, default: str) -> list[Any]:
    """Values separated by commas, with or without brackets."""
    found = parse(f"[{default if options.get(name) is None else options[name]}]", f"--{name}")
    return found[0] if len(found) == 1 and isinstance(found[0], list) else found


def model_of(options: Options) -> Model:
    parts = {
        name: read(options, name) for name in ("gaps", "claims", "discount", "dependence", "trend")
    }
    for name in ("gaps", "claims"):
        if not isinstance(parts[name], Law):
            hint = suggest(options[name].strip(), (x for x in NOUNS if issubclass(NOUNS[x], Law)))
            raise ParameterError(
                f"--{name} must be a law with its parameters, such as Exponential(2); {hint}"
            )
    return Model(**parts)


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
    return Quantity(
        kind,
        model_of(options),
        read_list(options, "horizon", "u, v" if joint else "inf" if kind == RUIN else "h"),
        read_list(options, "order", "1, 1" if joint else "1"),
        read(options, "age"),
        read(options, "s", "s" if kind in TRANSFORMS else "0"),
        read(options, "start"),
        read(options, "observed"),
        read(options, "loading", "c" if kind.endswith("premium") else "0"),
        read(options, "reserve", "u" if kind == RUIN else "0"),
        read(options, "premium", "c" if kind == RUIN else "0"),
    )
