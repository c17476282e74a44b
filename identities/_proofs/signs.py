"""What the domain of a quantity says about the sign of an expression."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from renewalsum.model._base import Expr, pieces

_MOST_PIECES = 120
"""SymPy factors an expression with this many distinct parts in well under a second."""
_MOST_DEGREE = 24
"""SymPy takes exp(p x / q) for a p-th power, and its polynomials are dense."""


def factored(expr: Expr) -> Expr:
    """`sympy.factor`, or the expression as it is where that could take long."""
    parts = pieces(expr)
    exponents = (x.exp for x in parts if x.is_Pow or isinstance(x, sp.exp))
    sizes = (y for x in exponents if x.free_symbols or x.is_Rational for y in x.atoms(sp.Rational))
    is_small = len(parts) <= _MOST_PIECES and all(abs(x.p) <= _MOST_DEGREE for x in sizes)
    if is_small:
        return sp.factor(expr)
    waves = {x: sp.Dummy(positive=True) for x in parts if isinstance(x, sp.exp)}
    if len(parts) > _MOST_PIECES or not waves:
        return expr
    return factored(expr.xreplace(waves)).xreplace({y: x for x, y in waves.items()})


class Factors(NamedTuple):
    """The product of base**exponent over bases that are never negative, times `rest`."""

    positive: list[tuple[Expr, Expr]]
    rest: Expr


class Signs:
    """Signs that follow from the assumptions of symbols, and from a list of inequalities.

    Every symbol is real. An answer of False means only that the sign is not known.
    """

    def __init__(self, conditions: Iterable[Expr]) -> None:
        self._stand_ins: dict[Expr, Expr] = {}
        self._facts: list[tuple[Expr, bool]] = []
        for condition in conditions:
            if condition.rel_op in ("==", "!="):
                continue
            excess, strict = condition.gts - condition.lts, condition.rel_op in ("<", ">")
            if not excess.is_Symbol:
                self._facts.append((excess, strict))
            elif strict or excess.is_positive:
                self._stand_ins[excess] = sp.Dummy(positive=True)
            else:
                self._stand_ins.setdefault(excess, sp.Dummy(nonnegative=True))

    def assumed(self, expr: Expr) -> Expr:
        """The expression in symbols whose assumptions say what the domain does."""
        for symbol in expr.free_symbols:
            if symbol not in self._stand_ins and not symbol.is_real:
                self._stand_ins[symbol] = sp.Dummy(real=True)
        return expr.xreplace(self._stand_ins)

    def is_positive(self, expr: Expr, *, strict: bool = True) -> bool:
        def plainly(x: Expr) -> bool:
            return bool(self.assumed(x).is_positive if strict else self.assumed(x).is_nonnegative)

        if plainly(expr):
            return True
        if len(pieces(expr)) > _MOST_PIECES:
            return False
        for fact, is_strict in self._facts:
            usable = (is_strict or not strict) and fact.free_symbols <= expr.free_symbols
            if usable and plainly(factored(expr / fact)):
                return True
        return self._is_positive_at_both_ends(expr, strict)

    def _is_positive_at_both_ends(self, expr: Expr, strict: bool) -> bool:
        """For an expression that is linear in one exponential, which stays on one side of 1."""
        if len(waves := expr.atoms(sp.exp)) != 1:
            return False
        (wave,), y = waves, sp.Dummy()
        line, exponent = expr.xreplace({wave: y}), self.assumed(wave.args[0])
        if (slope := line.diff(y)).has(y) or not self.is_positive(line.subs(y, 1), strict=strict):
            return False
        if exponent.is_nonpositive:
            return self.is_positive(line.subs(y, 0), strict=False)
        return bool(exponent.is_nonnegative) and self.is_positive(slope, strict=False)

    def factors(self, expr: Expr, *, strict: bool = False) -> Factors:
        """Set apart the factors of known sign, since roots and logarithms split over those."""
        positive, rest = [], sp.S.One
        for factor in sp.Mul.make_args(factored(expr)):
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            if exponent.is_real and self.is_positive(base, strict=strict):
                positive.append((base, exponent))
            elif exponent.is_Integer and self.is_positive(-base, strict=strict):
                positive.append((-base, exponent))
                rest *= (-1) ** exponent
            else:
                rest *= factor
        return Factors(positive, rest)
