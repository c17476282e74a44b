"""The left-hand side of a formula."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._quantities import CDF, RUIN, Quantity
from renewalsum.model import Law
from renewalsum.model._base import Expr, Value, exact
from renewalsum.model._processes import coverage_name, is_stationary

from .printers import Notation, latex, text
from .symbols import own_symbol

_OPERATORS = {
    "variance": "Var",
    "std": "SD",
    "skewness": "Skew",
    "covariance": "Cov",
    "correlation": "Corr",
}
_COVERAGES = {
    "occurrence": "occ",
    "claims-made": "cm",
    "claims-paid": "cp",
    "tail": "tc",
    "ddr": "ddr",
}


class Name(NamedTuple):
    latex: str
    text: str
    compound: Expr | None = None
    """For the result of arithmetic, the same arithmetic on the names of the operands."""
    is_phrase: bool = False
    """Whether it needs brackets in arithmetic, as a derivative does."""

    @classmethod
    def of(cls, compound: Expr) -> Name:
        return cls(latex(compound), text(compound), compound)

    @property
    def symbol(self) -> Expr:
        """An expression that prints as this name."""
        if self.compound is not None:
            return self.compound
        name = self._bracketed
        return Notation(f"{name.text}\t{name.latex}", dummy_index=0)

    @property
    def _bracketed(self) -> Name:
        if self.compound is None and not self.is_phrase:
            return self
        return Name(rf"\left({self.latex}\right)", f"({self.text})")

    def limit(self, symbol: Expr, point: Expr) -> Name:
        return Name(
            rf"\lim_{{{latex(symbol)} \to {latex(point)}}} {self._bracketed.latex}",
            f"limit({self.text}, {symbol} -> {text(point)})",
            is_phrase=True,
        )

    def derivative(self, symbols: Sequence[Expr]) -> Name:
        marks = "".join(rf"\frac{{\partial}}{{\partial {latex(x)}}}" for x in symbols)
        inner = self if self.compound is None else self._bracketed
        return Name(
            f"{marks} {inner.latex}",
            "".join(f"d/d{x} " for x in symbols) + inner.text,
            is_phrase=True,
        )

    def at(self, table: Mapping[Expr, Expr]) -> Name:
        def listed(show: Callable[[Expr], str]) -> str:
            return ", ".join(f"{show(x)} = {show(entry)}" for x, entry in table.items())

        return Name(
            rf"{{{(self._bracketed if self.compound else self).latex}}}\big|_{{{listed(latex)}}}",
            f"{self.text} at ({listed(text)})",
            is_phrase=True,
        )


def name_of(quantity: Quantity) -> Name:
    return Name(_name(quantity, True), _name(quantity, False))


def shown(entry: Value | None, tex: bool) -> str:
    assert entry is not None
    if isinstance(entry, float) and "e" not in (digits := repr(entry)) and digits != "inf":
        return digits
    return (latex if tex else text)(exact(entry))


def _age(quantity: Quantity, tex: bool) -> str:
    """A random age is A, and that of the stationary process is e, for equilibrium."""
    if not isinstance(quantity.age, Law):
        return shown(quantity.age, tex)
    if is_stationary(quantity.age, quantity.model.gaps):
        return r"\mathrm{e}" if tex else "e"
    return shown(own_symbol(sp.Symbol("A"), quantity.free_symbols), tex)


def sum_name(quantity: Quantity, tex: bool, index: int = 0, letter: str = "Z") -> str:
    """Z_a(h), or Z_a(h; start) if the date matters."""
    if quantity.has_own_period:
        return quantity._letter
    age = _age(quantity, tex)
    aged = "" if quantity.age == 0 else f"_{{{age}}}" if tex else f"_{age}"
    dated = (
        ""
        if quantity.model.is_time_homogeneous or quantity._start == 0
        else f"; {shown(quantity.start, tex)}"
    )
    if quantity.model._delayed:
        short = _COVERAGES[coverage_name(quantity._windows[index][1])]
        letter = rf"{{{letter}^{{\mathrm{{{short}}}}}}}" if tex else f"{letter}{short}"
    return f"{letter}{aged}({shown(quantity.horizons[index], tex)}{dated})"


def _name(quantity: Quantity, tex: bool) -> str:
    def show(entry: Value | None) -> str:
        return shown(entry, tex)

    def sub(body: str) -> str:
        return f"_{{{body}}}" if tex else f"_{body}"

    aged = "" if quantity.age == 0 else sub(_age(quantity, tex))
    if quantity.has_own_period and quantity.kind in (CDF, RUIN):
        sign = ">" if quantity.kind == RUIN else r"\leq" if tex else "<="
        chance = r"\mathrm{P}" if tex else "P"
        return f"{chance}({quantity._letter} {sign} {show(quantity._amount)})"
    if quantity.kind == RUIN:
        within = "" if quantity.horizons[0] == math.inf else f", {show(quantity.horizons[0])}"
        return ("\\psi" if tex else "psi") + f"{aged}({show(quantity.reserve)}{within})"
    if quantity.kind == "renewal_function":
        return sum_name(quantity, tex, letter="m")
    sums, given = [sum_name(quantity, tex, n) for n in range(len(quantity.horizons) or 1)], ""
    if quantity.observed is not None:
        sums = [f"Z({show(exact(quantity._start) + exact(x))})" for x in quantity.horizons]
        bar, age = (r" \mid ", r"\text{age }") if tex else (" | ", "age ")
        given = f"{bar}Z({show(quantity.start)}) = {show(quantity.observed)}, {age}{_age(quantity, tex)}"
    if quantity.kind in ("mgf", "laplace"):
        return f"{quantity.kind[0].upper()}{sub(sums[0])}({show(quantity.s)})"
    if quantity.kind.endswith("premium"):
        principle = {"e": "EV", "v": "Var", "s": "SD"}[quantity.kind[0]]
        symbol = rf"\Pi_{{\mathrm{{{principle}}}}}" if tex else f"Premium_{principle}"
        return f"{symbol}[{sums[0]}; {show(quantity.loading)}]"
    if quantity.kind == "cumulant":
        letter = r"\kappa" if tex else "kappa"
        return f"{letter}{sub(show(quantity.orders[0]))}[{sums[0]}{given}]"
    if quantity.orders:
        powers = ("" if n == 1 else f"^{{{n}}}" if tex else f"**{n}" for n in quantity.orders)
        operator, body = "E", " ".join(x + n for x, n in zip(sums, powers, strict=True))
    else:
        operator, body = _OPERATORS[quantity.kind], ", ".join(sums)
    return (rf"\mathrm{{{operator}}}" if tex else operator) + f"[{body}{given}]"
