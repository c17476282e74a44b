"""Sums and integrals of terms that are not negative, and that die away."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import mpmath
import sympy as sp

from renewalsum.model import AccuracyError, LimitError
from renewalsum.model._base import Expr, working_digits

Precise: TypeAlias = mpmath.mpf

_MOST_TERMS = 300_000
_MOST_ZEROS = 1000
"""A sum that is still zero after this many terms is taken to be zero."""
_GUARD_BITS = 8
"""What is left out, or missed by a rule, is this many bits below the precision asked for."""
_GUARD_DIGITS = 18
"""A term may cancel, as a difference of two survival probabilities does."""
_FIRST_STRETCH = 2.0**-4
_MOST_STRETCHES, _MOST_PANELS = 2000, 2000
_LEAST_INTERVALS = 64
_FUNCTIONS = {name for name in dir(mpmath.mp) if not name.startswith("_")}


def _digits(bits: int) -> int:
    return math.ceil(bits * math.log10(2)) + _GUARD_DIGITS


def compiled(
    mp: mpmath.MPContext, variables: Sequence[Expr], expr: object
) -> Callable[..., Precise]:
    """A function that computes in the context `mp`.

    Only numbers and our own variables are left in `expr`, so no text of a user's is compiled.
    """
    # A common subexpression must not be lifted out of the sum or integral that binds its variable.
    is_flat = isinstance(expr, sp.Expr) and not expr.has(sp.Sum, sp.Integral)
    function = sp.lambdify(variables, expr, "mpmath", cse=is_flat)
    known = function.__globals__
    known.update({name: getattr(mp, name) for name in known.keys() & _FUNCTIONS})
    return function


class Summation(sp.Sum):
    """Terms that are not negative, and that fall at least geometrically once they are negligible.

    SymPy's own evaluation extrapolates from the first terms, and misses a peak that comes later.
    """

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        with working_digits(_digits(prec)) as mp:
            return sp.Float(
                mpmath.mpmathify(self._added(mp, mp.ldexp(1, -prec - _GUARD_BITS))), precision=prec
            )

    def _added(self, mp: mpmath.MPContext, tolerance: Precise) -> Precise:
        limits, counter = self.limits[::-1], itertools.count()
        indices = [x[0] for x in limits]
        term = compiled(mp, indices, self.function)
        ends = [compiled(mp, indices[:n], x[1:]) for n, x in enumerate(limits)]

        def add(*outer: Precise) -> Precise:
            if len(outer) == len(limits):
                if next(counter) > _MOST_TERMS:
                    raise LimitError(
                        f"the sum needs over {_MOST_TERMS:,} terms; use renewalsum.numeric"
                    )
                return term(*outer)
            first, last = ends[len(outer)](*outer)
            total = before = mp.zero
            for n in itertools.takewhile(lambda n: n <= last, itertools.count(int(first))):
                now = add(*outer, mp.mpf(n))
                total += now
                # The rest is at most a geometric series with the ratio now / before.
                settled = now < before and now * before <= (before - now) * total * tolerance
                if (settled and not outer) or (not total and n > _MOST_ZEROS):
                    break
                before = now
            return total

        return add()


@lru_cache(maxsize=16)
def _clenshaw_curtis(intervals: int, digits: int) -> list[tuple[Precise, Precise]]:
    """Nodes and weights on [0, 1]. Every second node belongs to the rule of half the size."""
    with working_digits(digits) as mp:
        cosines = [mp.cospi(mp.mpf(n) / intervals) for n in range(2 * intervals)]
        half, rule = intervals // 2, []
        factors = [mp.mpf(1 if j == half else 2) / (4 * j * j - 1) for j in range(1, half + 1)]
        for n in range(intervals + 1):
            waves = (cosines[2 * j * n % (2 * intervals)] for j in range(1, half + 1))
            weight = (1 - mp.fdot(factors, waves)) / intervals / (2 if n in (0, intervals) else 1)
            rule.append((mpmath.mpmathify((1 - cosines[n]) / 2), mpmath.mpmathify(weight)))
        return rule


class _Panel(NamedTuple):
    priority: Precise
    """The error with its sign changed, so that a heap has the worst panel first."""
    value: Precise
    left: Precise
    right: Precise


class Integration(sp.Integral):
    """From zero, by stretches that double until one is negligible, and that end at each kink.

    SymPy's own evaluation samples so far out that a survival function takes minutes. The rule here
    has nodes at the ends of each panel, so a survival function cannot drop unseen, and a panel is
    halved until the rule of half the size agrees with it.
    """

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        ((time, _, end),) = self.limits
        with working_digits(_digits(prec)) as mp:
            term, tolerance = compiled(mp, [time], self.function), mp.ldexp(1, -prec - _GUARD_BITS)
            last, *kinks = map(mp.convert, compiled(mp, [], [end, *self._kinks()])())
            total, left = mp.zero, mp.zero
            for _ in range(_MOST_STRETCHES):
                doubled = max(2 * left, mp.mpf(_FIRST_STRETCH))
                right = min(doubled, last, *(x for x in kinks if x > left))
                part = _stretch(mp, term, left, right, total, tolerance)
                total += part
                if right >= last or (right == doubled and part < total * tolerance):
                    return sp.Float(mpmath.mpmathify(total), precision=prec)
                left = right
        raise LimitError("the integral converges too slowly; use renewalsum.numeric")

    def _kinks(self) -> list[Expr]:
        """Where a condition that is linear in the time changes. Bisection finds any others."""
        time, body = self.limits[0][0], self.function
        tests = [x.args[0] for x in body.atoms(sp.Heaviside)]
        tests += [x.lhs - x.rhs for x in body.atoms(sp.Rel)]
        tests += [x.args[0] - x.args[1] for x in body.atoms(sp.Max, sp.Min)]
        slopes = {test: test.diff(time) for test in tests}
        return [
            -x.subs(time, 0) / slope
            for x, slope in slopes.items()
            if slope.is_number and slope != 0
        ]


def _stretch(
    mp: mpmath.MPContext,
    term: Callable[..., Precise],
    start: Precise,
    end: Precise,
    earlier: Precise,
    tolerance: Precise,
) -> Precise:
    """The integral over one stretch, to a tolerance that is relative to it and the `earlier` ones."""
    intervals = max(_LEAST_INTERVALS, 4 * (mp.dps // 4))
    nodes, fine = zip(*_clenshaw_curtis(intervals, mp.dps), strict=True)
    coarse = [weight for _, weight in _clenshaw_curtis(intervals // 2, mp.dps)]
    # The end nodes move inwards by a negligible share, to the right side of a jump there.
    inset = tolerance / 2**_GUARD_BITS
    shares = [inset, *map(mp.convert, nodes[1:-1]), 1 - inset]

    def panel(left: Precise, right: Precise) -> _Panel:
        heights = [term(left + (right - left) * share) for share in shares]
        value = mp.fdot(fine, heights) * (right - left)
        return _Panel(
            -abs(value - mp.fdot(coarse, heights[::2]) * (right - left)), value, left, right
        )

    panels = [panel(start, end)]
    while len(panels) < _MOST_PANELS:
        value = mp.fsum(x.value for x in panels)
        if -mp.fsum(x.priority for x in panels) <= tolerance * abs(earlier + value):
            return value
        worst = heapq.heappop(panels)
        middle = (worst.left + worst.right) / 2
        heapq.heappush(panels, panel(worst.left, middle))
        heapq.heappush(panels, panel(middle, worst.right))
    raise AccuracyError(
        f"the integral does not settle near {float(panels[0].left):.6g}; ask for fewer digits, or "
        "use renewalsum.numeric"
    )
