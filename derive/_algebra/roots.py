"""The roots of a polynomial with symbolic coefficients: their sum, and one of them.

SymPy's `RootSum` ignores the polynomial's own parameters when it is differentiated, and factors
and expands whenever it is rebuilt, so formulas with symbolic rates cannot use it.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any

import sympy as sp

from renewalsum.model._base import Expr, bare, working_digits

from .divided import Precise

_SPARE_DIGITS = 30
_MOST_ITERATIONS = 500
"""Of the root finder, which gains only one bit in each at a double root."""


class SumOverRoots(sp.Expr):
    """`SumOverRoots(term, root, polynomial)`: the sum of `term` over polynomial(root) = 0.

    The roots are simple, and the sum is real. `evalf` gives its value.
    """

    is_commutative = True

    def __new__(cls, term: Expr, root: Expr, polynomial: Expr) -> SumOverRoots:
        built: SumOverRoots = sp.S.Zero if term == 0 else bare(cls, term, root, polynomial)
        return built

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
        return None if self.free_symbols else sp.Float(_total(self, _digits(prec)), precision=prec)

    def _latex(self, printer: Any) -> str:
        term, root, polynomial = self.args
        body = printer.parenthesize(term, sp.printing.precedence.PRECEDENCE["Mul"], strict=True)
        return rf"\sum_{{{printer._print(root)}:\, {printer._print(polynomial)} = 0}} {body}"


class RankedRoot(sp.Expr):
    """`RankedRoot(polynomial, root, rank)`: a root of a polynomial, ranked by its real part.

    Rank 1 has the largest. Unlike SymPy's `CRootOf`, the coefficients may hold symbols.
    """

    is_commutative = True

    def __new__(cls, polynomial: Expr, root: Expr, rank: Expr | int) -> RankedRoot:
        built: RankedRoot = bare(cls, polynomial, root, sp.Integer(rank))
        return built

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
        found: Expr = _numeric_roots(polynomial, root, _digits(prec))[-rank]._eval_evalf(prec)
        return found

    def _latex(self, printer: Any) -> str:
        polynomial, root, rank = map(printer._print, self.args)
        return rf"\operatorname{{root}}_{{{rank}}}\left({root}:\, {polynomial}\right)"


@lru_cache(maxsize=256)
def _numeric_roots(polynomial: Expr, root: Expr, digits: int) -> list[Expr]:
    """In the order of their real parts."""
    found = sp.Poly(polynomial.evalf(digits), root).nroots(n=digits, maxsteps=_MOST_ITERATIONS)
    return sorted(found, key=lambda x: x.as_real_imag())


@lru_cache(maxsize=256)
def _total(whole: SumOverRoots, digits: int) -> Expr:
    """In mpmath's arithmetic, since SymPy would evaluate the constants again for every root."""
    term, root, polynomial = whole.args
    with working_digits(digits) as mp:

        @cache
        def at(node: Expr, x: Precise | None) -> Precise:
            if node == root:
                return x
            if x is None:
                return mp.mpc(*node.evalf(digits).as_real_imag())
            if root not in node.free_symbols:
                return at(node, None)
            parts = [at(arg, x) for arg in node.args]
            if node.is_Add or node.is_Mul:
                return mp.fsum(parts) if node.is_Add else mp.fprod(parts)
            return parts[0] ** parts[1] if node.is_Pow else getattr(mp, node.func.__name__)(*parts)

        roots = _numeric_roots(polynomial, root, digits)
        return sp.Float(mp.fsum(at(term, at(x, None)) for x in roots).real, digits)


def _digits(prec: int) -> int:
    """Twice the digits that are asked for, which is what a nearly double root costs, and some.

    They are rounded up, because SymPy asks again and again for a few more.
    """
    return (math.ceil(2 * prec * math.log10(2) / _SPARE_DIGITS) + 1) * _SPARE_DIGITS
