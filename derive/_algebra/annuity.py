"""The annuity-certain with several forces of interest, as a SymPy function."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from renewalsum.model._base import (
    CANONICAL,
    Expr,
    bare,
    evaluated,
    pieces,
    substitute,
    working_digits,
)

from .divided import Precise, annuity_value
from .exppoly import exponential
from .series import Series, product

_GUARD_BITS = 30
"""Added to the precision of the arguments, whose rounding moves the value in proportion."""
_BITS_PER_DIGIT = math.log2(10)


class AnnuityCertain(sp.Function):
    """`AnnuityCertain(h, r1, ..., rk)`: the continuous annuity over a term h, with k forces.

    With one force it is the actuary's (1 - exp(-r h)) / r. In general it is the integral of
    exp(-r1 t1 - r2 (t2 - t1) - ...) over 0 < t1 < ... < tk < h, whose Laplace transform in h is
    1 / (s (s + r1) ... (s + rk)). It is symmetric in the forces, which may be zero, negative, equal
    or complex. It has no singularity, and it is positive when they are real.

    >>> h, delta = sp.symbols("h delta", positive=True)
    >>> AnnuityCertain(h, delta).rewrite(sp.exp)
    (1 - exp(-delta*h))/delta
    >>> AnnuityCertain(h, delta, 2 * delta).subs(h, sp.oo), AnnuityCertain(h, delta).subs(delta, 0)
    (1/(2*delta**2), h)
    >>> AnnuityCertain(10, sp.Rational(1, 20), 0).evalf(20)
    42.612263885053369442
    """

    is_commutative = True

    @classmethod
    def eval(cls, term: Expr, *rates: Expr) -> Expr | None:
        if not rates:
            return sp.S.One
        if term.is_zero:
            return sp.S.Zero
        if all(rate.is_zero for rate in rates):
            return term ** len(rates) / math.factorial(len(rates))
        if any(rate is sp.oo for rate in rates) and term.is_finite:
            return sp.S.Zero
        if term is sp.oo:
            if all(sp.re(rate).is_positive for rate in rates):
                return 1 / sp.Mul(*rates)
            if all(x.is_real for x in rates) and any(x.is_nonpositive for x in rates):
                return sp.oo
        ordered = in_order(rates)
        return None if ordered == rates else cls(term, *ordered)

    @classmethod
    def of_ordered(cls, term: Expr, rates: Sequence[Expr]) -> Expr:
        """Skip `eval`, for a finite term and rates that are `in_order` and not all zero."""
        annuity: Expr = bare(cls, term, *rates)
        annuity.nargs = sp.S.Naturals0  # type: ignore[attr-defined]
        return annuity

    @property
    def term(self) -> Expr:
        term: Expr = self.args[0]
        return term

    @property
    def rates(self) -> tuple[Expr, ...]:
        return tuple(self.args[1:])

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == 1:
            return convolution(self.term, self.rates)
        return -AnnuityCertain(*self.args, self.args[argindex - 1])

    def _eval_is_extended_real(self) -> bool | None:
        return True if self.term.is_extended_real and _is_self_conjugate(self.rates) else None

    def _eval_is_finite(self) -> bool | None:
        return True if all(x.is_finite for x in self.args) else None

    def _eval_is_extended_positive(self) -> bool | None:
        return True if self.term.is_positive and all(x.is_real for x in self.rates) else None

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return True if self.term.is_nonnegative and all(x.is_real for x in self.rates) else None

    def _eval_conjugate(self) -> Expr:
        return AnnuityCertain(*(x.conjugate() for x in self.args))

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not all(x.is_number and x.is_finite is not False for x in self.args):
            return None
        term, *rates = (_number(x, _GUARD_BITS) for x in self.args)
        exponent_bits = max(0, *(mpmath.mag(term * x) for x in rates))
        term, *rates = (_number(x, prec + exponent_bits + _GUARD_BITS) for x in self.args)
        value = annuity_value(term, rates, prec)
        parts = (sp.Float(x, precision=prec) for x in (value.real, value.imag))
        return sp.Add(*(x * unit for x, unit in zip(parts, (1, sp.I), strict=True) if x))

    @staticmethod
    def _imp_(*args: Any) -> Any:
        """What `sympy.lambdify` calls. It takes numbers, arrays or mpmath numbers."""
        if any(isinstance(x, mpmath.mpf | mpmath.mpc) for x in args):
            return +annuity_value(args[0], args[1:], mpmath.mp.prec)

        def at(term: complex, *rates: complex) -> complex:
            return complex(annuity_value(term, rates, np.finfo(float).nmant + 1))

        found = np.vectorize(at, otypes=[complex])(*args)
        return (found if found.imag.any() else found.real)[()]

    def _eval_rewrite_as_exp(self, term: Expr, *rates: Expr, **_: Any) -> Expr:
        return self if term is sp.oo else _exponentials(term, rates)

    def _eval_rewrite_as_tractable(self, term: Expr, *rates: Expr, **_: Any) -> Expr:
        return self._eval_rewrite_as_exp(term, *rates)

    def _eval_expand_func(self, **_: Any) -> Expr:
        return self._eval_rewrite_as_exp(*self.args)

    def _eval_nseries(self, x: Expr, n: int, logx: Expr | None, cdir: int = 0) -> Expr:
        """The function is entire, so this is its Taylor series wherever the arguments are finite."""
        centre = [arg.limit(x, 0) for arg in self.args]
        if any(at.is_finite is False or at.has(sp.AccumBounds) for at in centre):
            series: Expr = self.rewrite(sp.exp)._eval_nseries(x, n, logx, cdir)
            return series
        steps = [arg - at for arg, at in zip(self.args, centre, strict=True)]
        slowest = min((step.leadterm(x)[1] for step in steps if step != 0), default=1)
        if not slowest > 0:
            raise sp.PoleError(f"{self} has no series in powers of {x}")
        total = _taylor(centre, steps, int(sp.ceiling(n / slowest)))
        return total._eval_nseries(x, n, logx, cdir) + sp.Order(x**n, x)

    def _eval_as_leading_term(self, x: Expr, logx: Expr | None = None, cdir: int = 0) -> Expr:
        centre = [arg.limit(x, 0) for arg in self.args]
        if any(at.is_finite is False or at.has(sp.AccumBounds) for at in centre):
            whole = self.rewrite(sp.exp)
        elif centre[0] == 0:
            whole = self.term ** len(self.rates) / math.factorial(len(self.rates))
        else:
            return AnnuityCertain(*centre)
        leading: Expr = whole.as_leading_term(x, logx=logx, cdir=cdir)
        return leading

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        rates = ", ".join(printer._print(x) for x in self.rates)
        shown = rf"\bar{{a}}_{{{printer._print(self.term)}}}\left({rates}\right)"
        return shown if exp is None else f"{shown}^{{{exp}}}"


def in_order(rates: Iterable[Expr]) -> tuple[Expr, ...]:
    """The one order in which rates are kept, so that equal annuities are equal expressions."""
    return tuple(sorted(rates, key=CANONICAL))


def convolution(time: Expr, rates: Sequence[Expr]) -> Expr:
    """The convolution of the functions exp(-rate * time), which is the annuity's slope in its term.

    It is written as the slowest exponential times an annuity, so that nothing cancels.
    """
    candidates = [x for x in rates if not x.has(sp.I)] or rates
    slowest = next(
        (x for x in candidates if all((y - x).is_nonnegative for y in candidates)), candidates[0]
    )
    others = list(rates)
    others.remove(slowest)
    return exponential([-slowest], [time]) * AnnuityCertain(time, *(x - slowest for x in others))


def elementary(expr: Expr) -> Expr:
    """The expression with each annuity written in exponentials, cosines and sines."""
    annuities = (x for x in pieces(expr) if isinstance(x, AnnuityCertain))
    return substitute(expr, {x: x.rewrite(sp.exp) for x in annuities})


def _number(expr: Expr, bits: int) -> Precise:
    """The mpmath number of a constant."""
    digits = math.ceil(bits / _BITS_PER_DIGIT) + 1
    with working_digits(digits) as mp:
        real, imaginary = (mp.mpf(x) for x in evaluated(expr, digits).as_real_imag())
        return mp.mpc(real, imaginary) if imaginary else real


def _is_self_conjugate(rates: Sequence[Expr]) -> bool:
    unreal = [sp.expand(x) for x in rates if not x.is_extended_real]
    return Counter(unreal) == Counter(x.conjugate() for x in unreal)


def _taylor(centre: Sequence[Expr], steps: Sequence[Expr], degree: int) -> Expr:
    """The Taylor polynomial of the annuity about `centre`, with the terms below that degree."""
    term, *rates = centre
    moving = [(rate, step) for rate, step in zip(rates, steps[1:], strict=True) if step != 0]
    time, terms = sp.Dummy("h"), []
    for order in range(degree):
        # Each derivative in a rate repeats that rate, with a minus sign.
        for repeated in itertools.combinations_with_replacement(moving, order):
            size = sp.Mul(*(-step for _, step in repeated))
            nodes = [*rates, *(rate for rate, _ in repeated)]
            if term == 0:
                terms += [size * x for x in _early(steps[0], nodes, degree - order)]
                continue
            slope = AnnuityCertain(time, *nodes)
            for n in range(degree - order if steps[0] != 0 else 1):
                slope = slope.diff(time) / n if n else slope
                terms.append(size * slope.subs(time, term) * steps[0] ** n)
    return sp.Add(*terms)


def _early(term: Expr, rates: Sequence[Expr], degree: int) -> list[Expr]:
    """The terms below that degree of the annuity's series in a short term."""
    sums = [sp.S(int(n == 0)) for n in range(max(degree - len(rates), 0))]
    for rate in rates:
        for n in range(1, len(sums)):
            sums[n] = sp.expand(sums[n] - rate * sums[n - 1])
    return [x * term**n / math.factorial(n) for n, x in enumerate(sums, len(rates))]


def _cartesian(rate: Expr) -> Expr:
    """The rate as a + b I, with roots of unity written by their cosine and sine."""
    turns = {x: x.rewrite(sp.cos) for x in rate.atoms(sp.exp) if x.has(sp.I)}
    expanded: Expr = sp.expand(rate.xreplace(turns), power_exp=False, log=False)
    return expanded


def _exponentials(time: Expr, rates: Sequence[Expr]) -> Expr:
    """The sum of the residues of exp(s time) / (s (s + r1) ... (s + rk))."""
    if len(rates) == 1:
        return (1 - exponential([-rates[0]], [time])) / rates[0]
    poles = Counter(_cartesian(x) for x in (sp.S.Zero, *rates))
    mirror = {x: x.xreplace({sp.I: -sp.I}) for x in poles}
    paired = all(poles[mirror[x]] == n for x, n in poles.items())
    terms, done = [], set()
    for rate in poles:
        if paired and mirror[rate] in done:
            continue
        done.add(rate)
        sizes = principal_part(rate, poles, rationalise=paired)
        size = sp.Add(*(x * time**n for n, x in enumerate(sizes)))
        if not (paired and rate.has(sp.I)):
            terms.append(size * exponential([-rate], [time]))
            continue
        (decay, speed), (even, odd) = _parts(rate), _parts(size)
        wave = even * sp.cos(speed * time) + odd * sp.sin(speed * time)
        terms.append(2 * wave * exponential([-decay], [time]))
    total = sp.Add(*terms)
    return _parts(total)[0] if paired and total.has(sp.I) else total


def principal_part(rate: Expr, poles: Counter[Expr], rationalise: bool = False) -> list[Expr]:
    """What multiplies t**n exp(-rate t), for each n, in the convolution of exp(-pole t) over poles.

    With `rationalise`, no denominator holds the imaginary unit.
    """
    order = poles[rate]
    one = (sp.S.One, *[sp.S.Zero] * (order - 1))
    factors = [Series(0, one)]
    for other, count in poles.items():
        if other == rate:
            continue
        inverse = 1 / (other - rate)
        if rationalise and inverse.has(sp.I):
            along, across = _parts(other - rate)
            inverse = (along - sp.I * across) / (along**2 + across**2)
        terms = (
            math.comb(count + n - 1, n) * (-1) ** n * inverse ** (count + n) for n in range(order)
        )
        factors.append(Series(0, tuple(terms)))
    return [x / math.factorial(n) for n, x in enumerate(reversed(product(factors).terms))]


def _parts(expr: Expr) -> tuple[Expr, Expr]:
    """The a and b of a + b I, for a polynomial in I, whatever its symbols may stand for."""
    if expr is sp.I:
        return sp.S.Zero, sp.S.One
    if not expr.has(sp.I):
        return expr, sp.S.Zero
    if expr.is_Add:
        evens, odds = zip(*map(_parts, expr.args), strict=True)
        return sp.Add(*evens), sp.Add(*odds)
    even, odd = sp.S.One, sp.S.Zero
    for a, b in [_parts(expr.base)] * int(expr.exp) if expr.is_Pow else map(_parts, expr.args):
        even, odd = even * a - odd * b, even * b + odd * a
    return even, odd
