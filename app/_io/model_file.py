"""Models as JSON files. A part is an object with a "type", and its arguments by name."""

from __future__ import annotations

import json
import math
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from renewalsum import model as nouns
from renewalsum.model import LimitError, ParameterError, RenewalSumError, UnsupportedError
from renewalsum.model._base import Record, exact, readable, real, suggest, value
from renewalsum.model._laws import Listed, _Residual, _Wrapped, as_law

from .files import read_bytes, write_bytes
from .grammar import MOST_NESTING, NOUNS, build, parse

FORMAT, VERSION = "renewalsum model", 1
MOST_BYTES = 50_000_000
_SIGNS = ("positive", "nonnegative", "real")


class _Exact(StrPrinter):
    def _print_Float(self, expr: Any) -> str:
        return repr(float(expr))

    def _print_Exp1(self, expr: Any) -> str:
        return "exp(1)"


def _expression(text: Any, signs: Any, where: str) -> Any:
    if (
        not isinstance(text, str)
        or not isinstance(signs, dict)
        or any(x not in (*_SIGNS, "any") for x in signs.values())
    ):
        raise ParameterError(
            f'{where}: write {{"expression": "2*x", "symbols": {{"x": "positive"}}}}'
        )
    found = parse(text, where, dated="t" not in signs)
    if not isinstance(found, sp.Expr):
        return value(where, found, infinite=True)
    named = {x: signs[x.name] for x in found.free_symbols if x.name in signs}
    return found.xreplace(
        {x: sp.Symbol(x.name, **{sign: True} if sign != "any" else {}) for x, sign in named.items()}
    )


def encode(part: Any) -> Any:
    """A model, or a part of one, as plain data."""
    if isinstance(part, _Wrapped):
        family = getattr(getattr(part.source, "dist", None), "name", "")
        from scipy import stats

        if type(getattr(stats, family, None)) is not type(getattr(part.source, "dist", 0)):
            raise UnsupportedError(
                f"{part} cannot be saved; use a frozen SciPy family, or a built-in law"
            )
        keywords = {key: float(x) for key, x in part.source.kwds.items()}
        return {
            "type": "scipy",
            "name": family,
            "args": list(map(float, part.source.args)),
            "keywords": keywords,
        }
    if isinstance(part, Listed):
        return encode(part.law)
    if isinstance(part, Record):
        name = "residual" if isinstance(part, _Residual) else type(part).__name__
        if name not in NOUNS or name != "residual" and NOUNS[name] is not type(part):
            raise UnsupportedError(f"{name} is not a built-in part, so it cannot be saved")
        return {"type": name} | {key: encode(x) for key, x in part._fields().items()}
    if isinstance(part, tuple):
        return [encode(x) for x in part]
    if isinstance(part, sp.Basic) or part in (math.inf, -math.inf):
        expr = part if isinstance(part, sp.Basic) else exact(part)
        symbols = sorted(expr.free_symbols - {nouns.t}, key=str)
        signs = {
            x.name: next((sign for sign in _SIGNS if getattr(x, f"is_{sign}")), "any")
            for x in symbols
        }
        text = (
            _Exact().doprint(expr).replace("oo", "inf")
            if expr.is_infinite
            else _Exact().doprint(expr)
        )
        try:
            same = exact(_expression(text, signs, "")) == exact(expr)
        except RenewalSumError:
            same = False
        if not same:
            raise UnsupportedError(
                f"the expression {text:.60} cannot be saved; use the functions of the command "
                "line, "
                "and symbols that are positive, nonnegative, real or plain"
            )
        return {"expression": text} | ({"symbols": signs} if signs else {})
    if callable(part):
        raise UnsupportedError("a Python function cannot be saved; write it as an expression in t")
    return part


def _frozen(name: str, args: list[float], keywords: dict[str, float]) -> Any:
    from scipy import stats

    family = getattr(stats, name, None) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ParameterError(f"SciPy has no family {name!r:.40}")
    try:
        given = (
            [real(value(name, x)) for x in args],
            {key: real(value(key, x)) for key, x in keywords.items()},
        )
        return as_law(name, family(*given[0], **given[1]))
    except (TypeError, AttributeError):
        raise ParameterError(f"those are not the parameters of SciPy's {name}") from None


def decode(entry: Any, where: str = "model", depth: int = 0) -> Any:
    if depth > MOST_NESTING:
        raise LimitError(f"{where[:60]} is nested more than {MOST_NESTING} deep; simplify it")
    if isinstance(entry, list):
        return [decode(x, where, depth + 1) for x in entry]
    if isinstance(entry, int) and abs(entry) > 10**300:
        raise LimitError(f"{where} holds a number that is too large; use larger units")
    if not isinstance(entry, dict):
        return entry
    if "expression" in entry and entry.keys() <= {"expression", "symbols"}:
        found = _expression(entry["expression"], entry.get("symbols", {}), where)
        return readable(found) if isinstance(found, sp.Expr) and found.is_Float else found
    fields = dict(entry)
    name = fields.pop("type", None)
    if not isinstance(name, str) or name not in (*NOUNS, "scipy"):
        raise ParameterError(f"{where}: there is no type {name!r:.40}; {suggest(name, NOUNS)}")
    if name != "scipy":
        fields = {key: decode(x, f"{where}.{key[:30]}", depth + 1) for key, x in fields.items()}
    spread = fields.pop("values", ()) if name == "Moments" else ()
    try:
        return build(
            name,
            NOUNS.get(name, _frozen),
            spread if isinstance(spread, list | tuple) else [spread],
            fields,
        )
    except RenewalSumError as error:
        raise type(error)(f"{where}: {error}") from None


def _text(entry: Any, indent: str = "") -> str:
    """JSON in which a part that fits on one line has just one."""
    short = json.dumps(entry, allow_nan=False, ensure_ascii=False)
    nested = isinstance(entry, dict | list) and any(
        isinstance(x, dict | list) for x in (entry.values() if isinstance(entry, dict) else entry)
    )
    if len(short) < 80 or not nested:
        return short
    inner = indent + "  "
    if isinstance(entry, list):
        return "[\n" + ",\n".join(inner + _text(x, inner) for x in entry) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {_text(x, inner)}" for key, x in entry.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def document(model: Any, age: float = 0, start: float | None = None) -> bytes:
    if not isinstance(model, Record):
        raise ParameterError(f"only a model or a part of one can be saved, not {model!r:.60}")
    valuation = {name: real(value(name, x)) for name, x in (("age", age), ("start", start)) if x}
    whole = {"format": FORMAT, "version": VERSION, "model": encode(model), "valuation": valuation}
    data = (_text(whole) + "\n").encode()
    if len(data) > MOST_BYTES:
        raise LimitError(
            f"the file would pass the limit of {MOST_BYTES // 10**6} MB; fit a law to the values"
        )
    return data


def save(model: Any, path: Any, *, age: float = 0, start: float | None = None) -> None:
    """Write a model to a JSON file, in one step. The command line takes `age` and `start` as defaults.

    Python functions, new-style SciPy laws and laws of your own cannot be saved, and are refused.
    """
    write_bytes(path, document(model, age, start))


def read(path: Any) -> tuple[Any, dict[str, float]]:
    """The model in a file, and its valuation."""
    data = read_bytes(path, MOST_BYTES)
    try:
        whole = json.loads(data)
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
    if type(whole.get("version")) is not int:
        raise ParameterError(
            f'{str(path)!r} needs a whole number as its "version", such as {VERSION}'
        )
    if whole["version"] != VERSION:
        raise UnsupportedError(
            f"{str(path)!r} has format version {whole.get('version')!r:.20}, and this release "
            f"reads version {VERSION}; upgrade renewalsum"
        )
    valuation = whole.get("valuation", {})
    if not isinstance(valuation, dict) or valuation.keys() - {"age", "start"}:
        raise ParameterError(f'the "valuation" in {str(path)!r} may hold "age" and "start" only')
    return decode(whole["model"]), {
        name: value(name, decode(x, name)) for name, x in valuation.items()
    }


def load(path: Any) -> Any:
    """The model in a file that `save` wrote. Nothing in the file is ever executed."""
    return read(path)[0]


def load_valuation(path: Any) -> dict[str, float]:
    """The `age` and the `start` that were saved with a model, as keywords for the verbs."""
    return read(path)[1]
