"""The small language of the command line: numbers, symbols, arithmetic, lists and laws.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number ["%"] | quoted | name | name "(" arguments ")" | "(" sum ")"
            | "[" sum {"," sum} "]"
    case    = "(" sum "," ("true" | sum ("<" | "<=" | ">" | ">=" | "==") sum) ")"

The arguments of Piecewise are cases.

The text is never handed to `eval` or `sympify`. Only the names below can be called.
"""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, NoReturn

import sympy as sp

from renewalsum import model
from renewalsum.model import LimitError, ParameterError
from renewalsum.model._base import Expr, Record, exact, raised, readable, suggest

MOST_CHARACTERS, MOST_NESTING, MOST_DIGITS, MOST_TERMS = 20_000, 20, 1000, 300
MOST_EXPONENT = 100
_LARGEST_ARGUMENT = {"exp": 700, "gamma": 170, "lowergamma": 170}
"""Beyond these, the value overflows a float."""
_LARGEST_IN_EXPONENT = 10**6
"""Of any number inside an exponent, since SymPy may split it off as a power of its own."""

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"""|(?P<name>[^\W\d_]\w*)|(?P<quoted>'[^']*'|"[^"]*")|(?P<mark>\*\*|[<>=]=|\S))"""
)
NOUNS: dict[str, Any] = {
    name: noun
    for name in model.__all__
    if isinstance(noun := getattr(model, name), type)
    and issubclass(noun, Record)
    and noun is not model.Law
} | {"residual": model.residual, "equilibrium": model.equilibrium}
SPECIAL_SYMBOLS = {"t": model.t, "gap": model.gap}
_PAIRED = ("lowergamma", "Min", "Max")
_FUNCTIONS = {"Heaviside": sp.Heaviside} | {
    name: getattr(sp, name)
    for name in ("exp", "log", "sqrt", "sin", "cos", "erf", "gamma", "floor", "Abs", *_PAIRED)
}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq}
_MOST_CASES = 20
_CONSTANTS = {
    "inf": sp.oo,
    "oo": sp.oo,
    "infinity": sp.oo,
    "pi": sp.pi,
    "true": True,
    "false": False,
    "none": None,
}


def parse(text: str, option: str, special: Collection[str] = ()) -> Any:
    """The number, expression, list or law that `text` spells. Errors name the `option`.

    The names t and gap are calendar time and the gap before a claim if they are in `special`.
    """
    try:
        if len(text) > MOST_CHARACTERS:
            raise LimitError(f"it has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
        parser = _Parser(text.replace("\N{MINUS SIGN}", "-"), special)
        found = parser.sum()
        if parser.tokens:
            parser.fail("an operator or the end")
        return _plain(found)
    except (ParameterError, LimitError) as error:
        raise type(error)(f"{option}: {error}") from None


def _plain(found: Any) -> Any:
    if isinstance(found, list):
        return [_plain(entry) for entry in found]
    return readable(found) if isinstance(found, sp.Expr) else found


class _Parser:
    def __init__(self, text: str, special: Collection[str]) -> None:
        self.tokens = [(str(x.lastgroup), x[x.lastgroup or 0]) for x in _TOKEN.finditer(text)][::-1]
        self.depth = 0
        self.special = special

    def fail(self, wanted: str) -> NoReturn:
        found = repr(self.tokens[-1][1][:30]) if self.tokens else "the end"
        hint = ""
        if found == "','":
            hint = "; write decimals with a point"
        elif "operator" in wanted and self.tokens[-1][0] != "mark":
            hint = "; write products with *"
        raise ParameterError(f"expected {wanted}, but found {found}{hint}")

    def take(self, *marks: str) -> str | None:
        if self.tokens and self.tokens[-1] in [("mark", x) for x in marks]:
            return self.tokens.pop()[1]
        return None

    def sum(self) -> Any:
        terms = [self.product()]
        while mark := self.take("+", "-"):
            terms.append(_operand(self.product()) * (1 if mark == "+" else -1))
        return terms[0] if len(terms) == 1 else _bounded(sp.Add(*map(_operand, terms)))

    def product(self) -> Any:
        found = self.signed()
        while mark := self.take("*", "/"):
            factor = _operand(self.signed())
            found = _bounded(_operand(found) * (factor if mark == "*" else 1 / factor))
        return found

    def signed(self) -> Any:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise LimitError(f"it is nested more than {MOST_NESTING} deep; simplify it")
        if mark := self.take("+", "-"):
            found = _operand(self.signed()) * (1 if mark == "+" else -1)
        else:
            found = self.atom()
            if self.take("^", "**"):
                exponent = _bounded(_operand(self.signed()), MOST_EXPONENT)
                found = _bounded(raised(_operand(found), exponent))
        self.depth -= 1
        return found

    def atom(self) -> Any:
        if self.take("["):
            return self.listed("]", self.sum)
        if self.take("("):
            entries = self.listed(")", self.sum)
            return entries[0] if len(entries) == 1 else entries
        if not self.tokens or self.tokens[-1][0] == "mark":
            self.fail("a number, a name or a bracket")
        kind, word = self.tokens.pop()
        if kind == "quoted":
            return word[1:-1]
        if kind == "number":
            if not math.isfinite(float(word)) or len(word) > 100:
                raise LimitError(f"the number {word[:30]} is too large or too long")
            number = exact(int(word) if word.isdigit() else float(word))
            return number / 100 if self.take("%") else number
        if self.take("("):
            return self.call(word)
        if word in NOUNS and word[0].isupper():
            raise ParameterError(f"{word} needs its parameters, as in {_usage(word, NOUNS[word])}")
        if word.lower() == "nan":
            raise ParameterError("nan is not a value; give a number")
        if word in self.special:
            return SPECIAL_SYMBOLS[word]
        return _CONSTANTS.get(word.lower(), sp.Symbol(word, real=True))

    def listed(self, closing: str, entry: Callable[[], Any]) -> list[Any]:
        entries: list[Any] = []
        while not self.take(closing):
            entries.append(entry())
            if not self.take(",") and self.tokens[-1:] != [("mark", closing)]:
                self.fail(f"an operator, ',' or '{closing}'" if self.tokens else f"'{closing}'")
        return entries

    def argument(self) -> tuple[str | None, Any]:
        if self.tokens[-2:-1] != [("mark", "=")]:
            return None, self.sum()
        name = self.tokens.pop()[1]
        self.tokens.pop()
        return name, self.sum()

    def expect(self, *marks: str) -> str:
        return self.take(*marks) or self.fail(" or ".join(map(repr, marks)))

    def case(self) -> tuple[Expr, object]:
        self.expect("(")
        result = _operand(self.sum())
        self.expect(",")
        condition = self.sum()
        if condition is not True:
            compare = _COMPARISONS[self.expect(*_COMPARISONS)]
            sides = _operand(condition), _operand(self.sum())
            if any(x.is_extended_real is False for x in sides):
                raise ParameterError("a comparison needs real sides")
            condition = compare(*sides)
        self.expect(")")
        return result, condition

    def call(self, name: str) -> Any:
        if name == "Piecewise":
            cases = self.listed(")", self.case)
            if not 0 < len(cases) <= _MOST_CASES:
                raise ParameterError(f"Piecewise takes from 1 to {_MOST_CASES} cases")
            return _bounded(sp.Piecewise(*cases))
        if name not in NOUNS and name not in _FUNCTIONS:
            raise ParameterError(
                f"there is no law or function {name[:30]!r}; {suggest(name, [*_FUNCTIONS, *NOUNS])}"
            )
        arguments = self.listed(")", self.argument)
        if name in NOUNS:
            keywords = {key: _plain(x) for key, x in arguments if key}
            return build(
                name, NOUNS[name], [_plain(x) for key, x in arguments if not key], keywords
            )
        if len(arguments) != 1 + (name in _PAIRED) or any(key for key, _ in arguments):
            hint = "; the law is Gamma" if name == "gamma" else ""
            raise ParameterError(
                f"{name} takes {'two arguments' if name in _PAIRED else 'one argument'}{hint}"
            )
        most = _LARGEST_ARGUMENT.get(name)
        given = [_bounded(_operand(x), None if n else most) for n, (_, x) in enumerate(arguments)]
        if any(x.is_extended_real is False for x in given):
            raise ParameterError(f"{name} needs real arguments")
        if name == "lowergamma":  # SymPy would write it out as a long sum that cancels
            return _bounded(sp.lowergamma(*given, evaluate=False))
        return _bounded(_FUNCTIONS[name](*given))


def build(
    name: str, noun: Callable[..., Any], given: Sequence[Any], keywords: dict[str, Any]
) -> Any:
    """Call a constructor, and say what it takes if the arguments do not fit."""
    signature = inspect.signature(noun)
    for key in keywords.keys() - signature.parameters:
        raise ParameterError(
            f"{name} has no parameter {key[:30]!r}; {suggest(key, signature.parameters)}"
        )
    try:
        bound = signature.bind(*given, **keywords)
    except TypeError as error:
        raise ParameterError(f"{error}; write {_usage(name, noun)}") from None
    return noun(*bound.args, **bound.kwargs)


def _usage(name: str, noun: Callable[..., Any]) -> str:
    return f"{name}({', '.join(inspect.signature(noun).parameters)})"


def _operand(found: object) -> Expr:
    if not isinstance(found, sp.Expr):
        raise ParameterError(f"arithmetic needs numbers or symbols, not {found!r:.40}")
    return found


def _terms(expr: Expr) -> int:
    """The most terms that the expression, or a part of it, has once it is multiplied out."""
    inner = [_terms(x) for x in expr.args]
    if expr.is_Pow and expr.exp.is_Rational:
        power = min(max(int(abs(expr.exp)), 1), MOST_EXPONENT)
        count = math.comb(inner[0] + power - 1, power)
    elif expr.is_Add:
        count = sum(inner)
    elif expr.is_Mul:
        count = math.prod(inner)
    else:
        count = max(inner, default=1)
    return min(count, MOST_TERMS + 1)


def _bounded(expr: Expr, most: int | None = None) -> Expr:
    """Refuse what would take SymPy minutes: a huge number, or a huge power.

    `most` is given for an exponent, or the argument of a function that grows as fast.
    """
    if expr.has(sp.zoo, sp.nan):
        raise ParameterError("it divides by zero, or is otherwise undefined")
    numbers = expr.atoms(sp.Rational)
    exponents = [x.exp for x in expr.atoms(sp.Pow) if x.exp.is_number and x.exp.is_real]
    if (
        any(max(abs(x.p), x.q) > 10**MOST_DIGITS for x in numbers)
        or any(abs(x) > MOST_EXPONENT for x in exponents)
        or (most and expr.is_number and abs(expr) > most)
        or (most and any(abs(x) > _LARGEST_IN_EXPONENT for x in numbers))
    ):
        raise LimitError(
            f"a number or a power is too large: exponents go up to {most or MOST_EXPONENT}, and "
            f"numbers to {MOST_DIGITS} digits"
        )
    if expr.free_symbols and _terms(expr) > MOST_TERMS:
        raise LimitError(
            f"multiplied out, it has over {MOST_TERMS} terms; give a part of it a symbol"
        )
    return expr
