"""A sum over the roots of a polynomial.

SymPy's `RootSum` ignores the polynomial's own parameters when it is differentiated, and factors
and expands whenever it is rebuilt, so formulas with symbolic rates cannot use it.
"""

from __future__ import annotations

from typing import Any

import mpmath
import sympy as sp

from renewalsum.model._values import Expr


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
        digits = 2 * mpmath.libmp.prec_to_dps(prec) + 30
        roots = sp.Poly(polynomial.evalf(digits), root).nroots(n=digits, maxsteps=500)
        total = sp.Add(*(term.evalf(digits, subs={root: x}) for x in roots))
        return sp.Float(sp.re(total), precision=prec)

    def _latex(self, printer: Any) -> str:
        term, root, polynomial = self.args
        body = printer.parenthesize(term, sp.printing.precedence.PRECEDENCE["Mul"], strict=True)
        return rf"\sum_{{{printer._print(root)}:\, {printer._print(polynomial)} = 0}} {body}"
