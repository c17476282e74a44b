"""The parts of a model as plain data. A part is an object with a "type", and its arguments by name."""

from __future__ import annotations

import math
from functools import singledispatch
from typing import Any

import numpy as np
import sympy as sp
from scipy import stats
from sympy.printing.str import StrPrinter

from renewalsum.model import Law, LimitError, ParameterError, RenewalSumError, UnsupportedError
from renewalsum.model._base import Expr, Record, Value, exact, readable, real, suggest, value
from renewalsum.model._laws import FromScipy, Listed, Residual, as_law
from renewalsum.model._processes import ClaimsByState, Equilibrium, ForceByState
from renewalsum.model._risks import Ceded

from .grammar import MOST_NESTING, NOUNS, SPECIAL_SYMBOLS, build, parse

_SIGNS = ("positive", "nonnegative", "real")
_NAMES = {noun: name for name, noun in NOUNS.items()}
_NAMES |= {Residual: "residual", Equilibrium: "equilibrium"}
_LATER_DEFAULTS = [("upper", math.inf)]
"""Fields that the first release did not have are left out at their default, so it can read the file."""
_LARGEST = 10**300


class _Exact(StrPrinter):
    def _print_Float(self, expr: Expr) -> str:
        return repr(float(expr))

    def _print_Relational(self, expr: Expr) -> str:
        return f"{self.doprint(expr.lhs)} {expr.rel_op} {self.doprint(expr.rhs)}"

    def _print_Exp1(self, expr: Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, expr: Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, expr: Expr) -> str:
        return "-inf"


def _expression(text: object, signs: object, where: str) -> Value:
    """The names t and gap have their special meaning, unless `signs` declares them as symbols."""
    if (
        not isinstance(text, str)
        or not isinstance(signs, dict)
        or any(x not in (*_SIGNS, "any") for x in signs.values())
    ):
        raise ParameterError(
            f'{where}: write {{"expression": "2*x", "symbols": {{"x": "positive"}}}}'
        )
    found = parse(text, where, SPECIAL_SYMBOLS.keys() - signs)
    if not isinstance(found, sp.Expr):
        return value(where, found, infinite=True)
    named = {x: signs[x.name] for x in found.free_symbols if x.name in signs}
    return found.xreplace(
        {x: sp.Symbol(x.name, **{sign: True} if sign != "any" else {}) for x, sign in named.items()}
    )


@singledispatch
def encode(part: object) -> Any:
    """A model, or a part of one, as plain data."""
    if isinstance(part, float) and math.isinf(part):
        return encode(exact(part))
    if part is None or isinstance(part, str | int | float):
        return part
    if callable(part):
        raise UnsupportedError("a Python function cannot be saved; write it as an expression in t")
    raise UnsupportedError(f"{part!r:.60} is not a built-in part, so it cannot be saved")


encode.register(tuple, lambda entries: [encode(x) for x in entries])
encode.register(Listed, lambda count: encode(count.law))
encode.register(Ceded, lambda treaty: encode(treaty.payment))
encode.register(ClaimsByState, lambda claims: encode(claims.laws))
encode.register(ForceByState, lambda discount: encode(discount.forces))


@encode.register
def _record(part: Record) -> dict[str, Any]:
    if type(part) not in _NAMES:
        raise UnsupportedError(
            f"{type(part).__name__} is not a built-in part, so it cannot be saved"
        )
    fields = (field for field in part._fields().items() if field not in _LATER_DEFAULTS)
    return {"type": _NAMES[type(part)]} | {name: encode(x) for name, x in fields}


@encode.register(sp.Expr)
def _formula(expr: Expr) -> dict[str, Any]:
    signs = {
        x.name: next((sign for sign in _SIGNS if getattr(x, f"is_{sign}")), "any")
        for x in sorted(expr.free_symbols - set(SPECIAL_SYMBOLS.values()), key=str)
    }
    text = _Exact().doprint(expr)
    try:
        reads_back = exact(_expression(text, signs, "")) == exact(expr)
    except RenewalSumError:
        reads_back = False
    if not reads_back:
        raise UnsupportedError(
            f"the expression {text:.60} cannot be saved; use the functions of the command line, "
            "and symbols that are positive, nonnegative, real or plain"
        )
    return {"expression": text} | ({"symbols": signs} if signs else {})


@encode.register
def _from_scipy(law: FromScipy) -> dict[str, Any]:
    family = getattr(law.source, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is None or type(getattr(stats, name, None)) is not type(family):
        raise UnsupportedError(
            f"{law!r:.80} cannot be saved, since it is not one of SciPy's named families; use a "
            "frozen one of those, or a built-in law such as Mixture or Empirical"
        )
    keywords = {key: np.asarray(x, float).tolist() for key, x in law.source.kwds.items()}
    arguments = [np.asarray(x, float).tolist() for x in law.source.args]
    return {"type": "scipy", "name": name, "args": arguments, "keywords": keywords}


def _parameter(name: str, given: object) -> float | list[float]:
    """A list is for a family such as poisson_binom, which takes one chance for each trial."""
    if isinstance(given, list):
        return [real(value(name, x)) for x in given]
    return real(value(name, given))


def _frozen(name: object, args: list[object], keywords: dict[str, object]) -> Law:
    family = getattr(stats, name, None) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ParameterError(f"SciPy has no family {name!r:.40}")
    try:
        numbers = [_parameter(family.name, x) for x in args]
        named = {key: _parameter(key, x) for key, x in keywords.items()}
        return as_law(family.name, family(*numbers, **named))
    except RenewalSumError:
        raise
    except (TypeError, AttributeError, ValueError, IndexError):
        raise ParameterError(f"those are not the parameters of SciPy's {name}") from None


def decode(entry: object, where: str = "model", depth: int = 0) -> Any:
    if depth > MOST_NESTING:
        raise LimitError(f"{where[:60]} is nested more than {MOST_NESTING} deep; simplify it")
    if isinstance(entry, list):
        return [decode(x, where, depth + 1) for x in entry]
    if isinstance(entry, int) and abs(entry) > _LARGEST:
        raise LimitError(f"{where} holds a number that is too large; use larger units")
    if not isinstance(entry, dict):
        return entry
    if "expression" in entry and entry.keys() <= {"expression", "symbols"}:
        found = _expression(entry["expression"], entry.get("symbols", {}), where)
        return readable(found) if isinstance(found, sp.Expr) and found.is_Float else found
    fields = dict(entry)
    name = fields.pop("type", None)
    if not name or not isinstance(name, str):
        raise ParameterError(f'{where} needs a "type", such as "Exponential"')
    if name not in (*NOUNS, "scipy"):
        raise ParameterError(f"{where}: there is no type {name!r:.40}; {suggest(name, NOUNS)}")
    if name != "scipy":
        fields = {key: decode(x, f"{where}.{key[:30]}", depth + 1) for key, x in fields.items()}
    spread = fields.pop("values", ()) if name == "Moments" else ()
    by_place = spread if isinstance(spread, list | tuple) else [spread]
    try:
        return build(name, NOUNS.get(name, _frozen), by_place, fields)
    except RenewalSumError as error:
        raise type(error)(f"{where}: {error}") from None
