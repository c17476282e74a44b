"""The roots of a polynomial with symbolic coefficients: their sum, and one of them.

SymPy's `RootSum` ignores the polynomial's own parameters when it is differentiated, and factors
and expands whenever it is rebuilt, so formulas with symbolic rates cannot use it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import sympy as sp

from renewalsum.model._base import Expr

_SPARE_DIGITS = 30
_MOST_ITERATIONS = 500
"""Of the root finder, which gains only one bit in each at a double root."""


class SumOverRoots(sp.Expr):
    """`SumOverRoots(term, root, polynomial)`: the sum of `term` over polynomial(root) = 0.

    The roots are simple, and the sum is real. `evalf` gives its value.
    """

    is_commutative = True

    def __new__(cls, term: Expr, root: Expr, polynomial: Expr) -> Expr:
        return sp.S.Zero if term == 0 else sp.Expr.__new__(cls, term, root, polynomial)

    @property
    def bound_symbols(self) -> list[Expr]:
        return [self.args[1]]

    @property
    def free_symbols(self) -> set[Expr]:
        term, root, polynomial = self.args
        return (term.free_symbols | polynomial.free_symbols) - {root}

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_derivative(self, symbol: Expr) -> Expr:
        term, root, polynomial = self.args
        drift = -polynomial.diff(symbol) / polynomial.diff(root)
        return SumOverRoots(term.diff(symbol) + term.diff(root) * drift, root, polynomial)

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        term, root, polynomial = self.args
        digits, roots = _working_digits(prec), _numeric_roots(polynomial, root, prec)
        total = sp.Add(*(term.evalf(digits, subs={root: x}) for x in roots))
        return sp.Float(sp.re(total), precision=prec)

    def _latex(self, printer: Any) -> str:
        term, root, polynomial = self.args
        body = printer.parenthesize(term, sp.printing.precedence.PRECEDENCE["Mul"], strict=True)
        return rf"\sum_{{{printer._print(root)}:\, {printer._print(polynomial)} = 0}} {body}"


class RankedRoot(sp.Expr):
    """`RankedRoot(polynomial, root, rank)`: a root of a polynomial, ranked by its real part.

    Rank 1 has the largest. Unlike SymPy's `CRootOf`, the coefficients may hold symbols.
    """

    is_commutative = True

    def __new__(cls, polynomial: Expr, root: Expr, rank: Expr) -> Expr:
        return sp.Expr.__new__(cls, polynomial, root, sp.Integer(rank))

    bound_symbols = SumOverRoots.bound_symbols
    is_number = SumOverRoots.is_number

    @property
    def free_symbols(self) -> set[Expr]:
        return self.args[0].free_symbols - {self.args[1]}

    def _eval_derivative(self, symbol: Expr) -> Expr:
        polynomial, root, _ = self.args
        return (-polynomial.diff(symbol) / polynomial.diff(root)).xreplace({root: self})

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        polynomial, root, rank = self.args
        return sorted(_numeric_roots(polynomial, root, prec), key=lambda x: x.as_real_imag())[
            -rank
        ]._eval_evalf(prec)

    def _latex(self, printer: Any) -> str:
        polynomial, root, rank = map(printer._print, self.args)
        return rf"\operatorname{{root}}_{{{rank}}}\left({root}:\, {polynomial}\right)"


@lru_cache(maxsize=256)
def _numeric_roots(polynomial: Expr, root: Expr, prec: int) -> list[Expr]:
    digits = _working_digits(prec)
    return list(sp.Poly(polynomial.evalf(digits), root).nroots(n=digits, maxsteps=_MOST_ITERATIONS))


def _working_digits(prec: int) -> int:
    """Twice the digits that are asked for, which is what a nearly double root costs, and some."""
    return 2 * math.ceil(prec * math.log10(2)) + _SPARE_DIGITS
