"""Models as JSON files, with the age and the start that they were valued at."""

from __future__ import annotations

import json
from typing import Any

from renewalsum.model import Law, LimitError, ParameterError, UnsupportedError
from renewalsum.model._base import Record, real, value
from renewalsum.model._processes import as_age, numeric_age

from .files import Location, read_bytes, write_bytes
from .parts import decode, encode

FORMAT, VERSION = "renewalsum model", 1
MOST_BYTES = 50_000_000
_LINE = 80


def _text(entry: object, indent: str = "") -> str:
    """JSON in which a part that fits on one line has just one."""
    short = json.dumps(entry, allow_nan=False, ensure_ascii=False)
    if len(short) < _LINE or not isinstance(entry, dict | list):
        return short
    members = entry.values() if isinstance(entry, dict) else entry
    if not any(isinstance(x, dict | list) for x in members):
        return short
    inner = indent + "  "
    if isinstance(entry, list):
        return "[\n" + ",\n".join(inner + _text(x, inner) for x in entry) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {_text(x, inner)}" for key, x in entry.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def document(model: object, age: float | Law = 0, start: float | None = None) -> bytes:
    if not isinstance(model, Record):
        raise ParameterError(f"only a model or a part of one can be saved, not {model!r:.60}")
    valuation = {}
    if age:
        valuation["age"] = encode(numeric_age(as_age(age)))
    if start:
        valuation["start"] = real(value("start", start))
    whole = {"format": FORMAT, "version": VERSION, "model": encode(model), "valuation": valuation}
    data = (_text(whole) + "\n").encode()
    if len(data) > MOST_BYTES:
        raise LimitError(
            f"the file would pass the limit of {MOST_BYTES // 10**6} MB; fit a law to the values"
        )
    return data


def save(
    model: object, path: Location, *, age: float | Law = 0, start: float | None = None
) -> None:
    """Write a model to a JSON file, in one step. The command line takes `age` and `start` as defaults.

    Python functions, new-style SciPy laws and laws of your own cannot be saved, and are refused.
    """
    write_bytes(path, document(model, age, start))


def read(path: Location) -> tuple[Any, dict[str, Any]]:
    """The model in a file, and its valuation."""
    data = read_bytes(path, MOST_BYTES)
    try:
        whole = json.loads(data)
    except UnicodeError:
        raise ParameterError(
            f"{str(path)!r} is not in UTF-8; if it is a model file, save it in that encoding"
        ) from None
    except (ValueError, RecursionError) as error:
        raise ParameterError(
            f"{str(path)!r} is not a model file, since it is not JSON: {error!s:.80}"
        ) from None
    if (
        not isinstance(whole, dict)
        or whole.get("format") != FORMAT
        or not isinstance(whole.get("model"), dict)
    ):
        raise ParameterError(
            f'{str(path)!r} is not a model file; one has "format": "{FORMAT}" and a "model"'
        )
    version = whole.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or version % 1 != 0:
        raise ParameterError(
            f'{str(path)!r} needs a whole number as its "version", such as {VERSION}'
        )
    if version != VERSION:
        raise UnsupportedError(
            f"{str(path)!r} has format version {version!r:.20}, and this release "
            f"reads version {VERSION}; upgrade renewalsum"
        )
    valuation = whole.get("valuation", {})
    if not isinstance(valuation, dict) or valuation.keys() - {"age", "start"}:
        raise ParameterError(f'the "valuation" in {str(path)!r} may hold "age" and "start" only')
    valuation = {name: decode(x, name) for name, x in valuation.items()}
    checked = {
        name: as_age(x) if name == "age" else value(name, x) for name, x in valuation.items()
    }
    return decode(whole["model"]), checked


def load(path: Location) -> Any:
    """The model in a file that `save` wrote. Nothing in the file is ever executed."""
    return read(path)[0]


def load_valuation(path: Location) -> dict[str, Any]:
    """The `age` and the `start` that were saved with a model, as keywords for the verbs."""
    return read(path)[1]
