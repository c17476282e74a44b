"""Expressions and identifiers in the syntax of a target. A symbol's name never becomes code."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import sympy as sp

from renewalsum.derive._printing import printers
from renewalsum.model import UnsupportedError
from renewalsum.model._base import Expr, readable

_LONGEST_IDENTIFIER = 40
_LARGEST_WHOLE = 2**31
"""A larger integer is written as a float, which every target reads alike."""


class Syntax(NamedTuple):
    function: Callable[[str, bool], str]
    """The target's name for one of SymPy's functions, for a real or for a complex argument."""
    power: str | None
    """The operator for powers, if there is one."""
    pi: str
    imaginary: str = ""
    whole: str = "{}"
    minus_binds_first: bool = False
    """In a spreadsheet, -x^2 is the square of -x."""


def identifiers(
    symbols: Iterable[Expr],
    is_reserved: Callable[[str], bool],
    fold: Callable[[str], str] = str,
) -> dict[Expr, str]:
    """A distinct, harmless identifier for each symbol. The earlier symbols get the plainer ones."""
    wanted = {}
    for symbol in symbols:
        letters = printers.escape(re.sub(r"\W+|_+", " ", symbol.name.split("\t")[0]))
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:_LONGEST_IDENTIFIER]
        wanted[symbol] = stem if stem[:1].isalpha() else f"x{stem}"
    found, taken = {}, set()
    for symbol, stem in wanted.items():
        endings = itertools.chain([""], (f"_{n}" for n in itertools.count(2)))
        names = (stem + ending + mark for ending in endings for mark in ("", "_"))
        if isinstance(symbol, sp.Dummy):  # Ours need not keep to their names as closely.
            names = (x for x in names if not x.endswith("_") or is_reserved(x[:-1]))
        found[symbol] = next(x for x in names if fold(x) not in taken and not is_reserved(x))
        taken.add(fold(found[symbol]))
    return found


class Writer:
    def __init__(
        self, syntax: Syntax, names: Mapping[Expr, str], complex_names: Iterable[Expr] = ()
    ) -> None:
        self._syntax, self._names, self._complex = syntax, names, tuple(complex_names)

    def is_complex(self, expr: Expr) -> bool:
        return bool(expr.has(*self._complex))

    def __call__(self, expr: Expr) -> str:
        return " ".join(self.terms(expr))

    def terms(self, expr: Expr) -> list[str]:
        """The terms of a sum, each but the first with its sign."""
        first, *others = printers.positive_first(expr.as_ordered_terms())
        found = [self._product(first)]
        if first.as_coeff_Mul()[0] < 0:
            size = self._product(-first)
            found = [f"-({size})" if self._syntax.minus_binds_first and "^" in size else f"-{size}"]
        for term in others:
            negative = term.as_coeff_Mul()[0] < 0
            found.append(f"- {self._product(-term)}" if negative else f"+ {self._product(term)}")
        return found

    def _product(self, term: Expr) -> str:
        number, rest = term.as_coeff_Mul()
        above, below = [], []
        if number.is_Rational and max(abs(number.p), number.q) < _LARGEST_WHOLE:
            if rest == 1 and isinstance(readable(number), float):
                return repr(float(number))
            above += [self._syntax.whole.format(number.p)] * (number.p != 1)
            below += [self._syntax.whole.format(number.q)] * (number.q != 1)
        else:
            above.append(_decimal(number))
        for factor in rest.as_ordered_factors() if rest != 1 else ():
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(self._factor(sp.Pow(factor.base, -factor.exp)))
            else:
                above.append(self._factor(factor))
        top = " * ".join(above) or self._syntax.whole.format(1)
        if len(below) > 1:
            return f"{top} / ({' * '.join(below)})"
        return " / ".join([top, *below])

    def _factor(self, expr: Expr) -> str:
        if expr in self._names:
            return self._names[expr]
        if expr is sp.I or expr is sp.pi:
            return self._syntax.imaginary if expr is sp.I else self._syntax.pi
        if expr.is_Add or expr.is_Mul or expr.is_Number:
            return self(expr) if expr.is_Integer and expr >= 0 else f"({self(expr)})"
        if expr.is_Atom:
            return _decimal(expr)
        if expr.is_Pow and expr.exp == sp.S.Half:
            return self._call("sqrt", expr.base)
        if expr.is_Pow and expr.exp.is_Integer and self._syntax.power:
            base = self._factor(expr.base)
            return f"{f'({base})' if expr.base.is_Pow else base}{self._syntax.power}{expr.exp}"
        if isinstance(expr, sp.Max | sp.Min):
            return self._call(expr.func.__name__, expr.args[0], expr.func(*expr.args[1:]))
        return self._call(expr.func.__name__, *expr.args)

    def _call(self, name: str, *args: Expr) -> str:
        function = self._syntax.function(name, any(map(self.is_complex, args)))
        if function == "^":
            return "({})^({})".format(*map(self, args))
        return f"{function}({', '.join(map(self, args))})"

    def condition(self, relation: Any) -> str:
        return f"{self(relation.lhs)} {relation.rel_op} {self(relation.rhs)}"


def _decimal(number: Expr) -> str:
    value = float(number)
    if abs(value) == float("inf") or (value == 0 and not number.is_zero):
        raise UnsupportedError(f"the constant {number.evalf(3)} is beyond the range of a float")
    return repr(value)
