"""Sums and integrals of terms that are not negative, and that die away."""

from __future__ import annotations

import itertools
from typing import Any

import mpmath
import sympy as sp

from renewalsum.model import LimitError

_MOST_TERMS = 300_000
_MOST_ZEROS = 1000


class Summation(sp.Sum):
    """Terms that are not negative, and that fall at least geometrically once they are negligible.

    SymPy's own evaluation extrapolates from the first terms, and misses a peak that comes later.
    """

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        limits, counter = self.limits[::-1], itertools.count()
        indices = [x[0] for x in limits]
        # Only numbers and our own indices are left, so no text of a user's is compiled.
        term = sp.lambdify(indices, self.function, "mpmath")
        ends = [sp.lambdify(indices[:n], x[1:], "mpmath") for n, x in enumerate(limits)]

        def add(*outer: Any) -> Any:
            if len(outer) == len(limits):
                if next(counter) > _MOST_TERMS:
                    raise LimitError(
                        f"the sum needs over {_MOST_TERMS:,} terms; use renewalsum.numeric"
                    )
                return term(*outer)
            first, last = ends[len(outer)](*outer)
            total = before = mpmath.mpf(0)
            for n in itertools.takewhile(lambda n: n <= last, itertools.count(int(first))):
                total += (now := add(*outer, mpmath.mpf(n)))
                settled = now < before and now * before <= (
                    before - now
                ) * total * 2 ** -mpmath.mpf(prec + 8)
                if (settled and not outer) or (not total and n > _MOST_ZEROS):
                    break
                before = now
            return total

        with mpmath.workprec(prec + 60):
            return sp.Float(add(), precision=prec)


class Integration(sp.Integral):
    """From zero, by stretches that double until one is negligible.

    SymPy's own evaluation samples so far out that a survival function takes minutes.
    """

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        ((time, _, end),) = self.limits
        term = sp.lambdify([time], self.function, "mpmath")
        with mpmath.workprec(prec + 20):
            last = sp.lambdify([], end, "mpmath")()
            total, left, right = mpmath.mpf(0), mpmath.mpf(0), mpmath.mpf(2) ** -10
            for _ in range(2000):
                rule = "gauss-legendre" if left else "tanh-sinh"
                total += (part := mpmath.quad(term, [left, min(right, last)], method=rule))
                if right >= last or part < total * 2 ** -mpmath.mpf(prec + 8):
                    return sp.Float(total, precision=prec)
                left, right = right, 2 * right
        raise LimitError("the integral converges too slowly; use renewalsum.numeric")
