"""A sum over roots of unity, whose number of terms may be a symbol."""

from __future__ import annotations

import math

import mpmath
import sympy as sp

from renewalsum.model import LimitError, ParameterError
from renewalsum.model._base import Expr, working_digits

from .annuity import elementary
from .summation import compiled

MOST_SUMMED = 200
"""Two nested sums of this many terms take seconds."""
_GUARD_DIGITS = 30
"""Added to twice the digits that are asked for, since the terms cancel."""


class FiniteSum(sp.Sum):
    """A real sum of complex terms, which are added one by one once its limits are numbers.

    SymPy would extrapolate a long sum, or look for a closed form of it.
    """

    def doit(self, **hints: object) -> Expr:
        return self

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        ((_, first, last),) = self.limits
        if (count := last - first + 1) % 1:
            raise ParameterError(f"the number of terms must be whole, not {count}")
        if count > MOST_SUMMED:
            raise LimitError(
                f"the sum has {count} terms, and the limit is {MOST_SUMMED}; use numeric"
            )
        whole = {x: sp.Integer(x) for y in self.atoms(FiniteSum) for x in y.limits[0][1:]}
        with working_digits(2 * math.ceil(prec * math.log10(2)) + _GUARD_DIGITS) as mp:
            total = compiled(mp, [], elementary(self.xreplace(whole)))()
            return sp.Float(mpmath.mpmathify(mp.re(total)), precision=prec)
