"""The integrals of a specialised theorem, which are carried out or refused within seconds."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._algebra import tidy
from renewalsum.derive._formulas import waves, within_budget
from renewalsum.model._base import Expr, pieces, substitute


class BoundedIntegral(sp.Integral):
    """An integral whose `doit` returns.

    SymPy's own search takes minutes on exponentials with symbolic rates, which are integrated here
    term by term. Like any closed form, the result is 0/0 where a rate is zero.
    """

    def doit(self, **_: Any) -> Expr:
        return within_budget(
            lambda: _real(_carried_out(self)),
            "the search for a closed form of the integral",
            "numeric.quadrature gives its value",
        )

    def _eval_evalf(self, prec: int) -> Expr | None:
        value: Expr | None = within_budget(
            lambda: _plain(self).evalf(math.ceil(prec * math.log10(2))),
            "SymPy's quadrature of the integral",
            "numeric.quadrature gives its value",
        )
        return value if value is not None and value.is_Number else None


def bounded(expr: Expr) -> Expr:
    found: Expr = expr.replace(sp.Integral, BoundedIntegral)
    return found


def _plain(expr: Expr) -> Expr:
    found: Expr = expr.replace(BoundedIntegral, sp.Integral)
    return found


def _carried_out(integral: Expr) -> Expr:
    body = integral.function.replace(BoundedIntegral, lambda *x: _carried_out(sp.Integral(*x)))
    for limit in integral.limits:
        found = _across_steps(body, *limit)
        if found is None and not body.has(AppliedUndef, sp.Integral):
            found = sp.integrate(body, limit)
        body = BoundedIntegral(body, limit) if found is None else bounded(found)
    done: Expr = body
    return done


def _across_steps(body: Expr, x: Expr, low: Expr, high: Expr) -> Expr | None:
    """The same for a body with one kind of step, such as whether a claim is reported in time."""
    steps = [part for part in pieces(body) if isinstance(part, sp.Heaviside) and part.has(x)]
    if not steps:
        return _term_by_term(body, x, low, high)
    slope = steps[0].args[0].diff(x)
    cut = sp.expand(x - steps[0].args[0] * slope)
    if len(steps) > 1 or abs(slope) != 1 or high not in (sp.oo, cut):
        return None
    before, after = (substitute(body, {steps[0]: sp.Integer(slope == side)}) for side in (-1, 1))
    if high == cut:
        return _term_by_term(before, x, low, high)
    # If the step is passed before the range begins, only what follows it counts.
    later, more = _term_by_term(after, x, low, high), _term_by_term(before - after, x, low, cut)
    return None if later is None or more is None else later + sp.Heaviside(cut - low) * more


def _term_by_term(body: Expr, x: Expr, low: Expr, high: Expr) -> Expr | None:
    """The integral of a sum of powers of x times exponentials, or None if the body is not one."""
    turning = (part for part in pieces(body) if isinstance(part, sp.cos | sp.sin) and part.has(x))
    body = substitute(body, {part: part.rewrite(sp.exp) for part in turning})
    terms = []
    for (exponent, basis), size in waves(body, lambda part: part == x).items():
        if size == 0:
            continue
        rate, power = exponent.diff(x), int(sp.degree(basis, x))
        if size.has(x) or rate.has(x) or (high is sp.oo and not sp.re(rate).is_negative):
            return None
        if rate == 0:
            primitive = x ** (power + 1) / (power + 1)
        else:
            primitive = sp.Add(
                *(
                    (-1) ** n * math.perm(power, n) * x ** (power - n) / rate ** (n + 1)
                    for n in range(power + 1)
                )
            )
        for sign, end in ((1, high), (-1, low)):
            if end is not sp.oo:
                wave = sp.exp(sp.expand(exponent.xreplace({x: end})))
                terms.append(sign * size * primitive.xreplace({x: end}) * wave)
    return sp.Add(*terms)


def _real(expr: Expr) -> Expr:
    """A real expression with one term for each exponential, and without the imaginary unit."""
    if expr.has(sp.Integral):
        return expr
    terms = []
    for (exponent, _), size in waves(expr, lambda _: False).items():
        decay, turn = _parts(exponent)
        even, odd = _parts(size)
        terms.append((tidy(even) * sp.cos(turn) - tidy(odd) * sp.sin(turn)) * sp.exp(decay))
    return sp.Add(*terms)


def _parts(expr: Expr) -> tuple[Expr, Expr]:
    """The real and imaginary parts of a rational function of the imaginary unit."""
    if expr is sp.I:
        return sp.S.Zero, sp.S.One
    if not expr.has(sp.I) or not (
        expr.is_Add or expr.is_Mul or expr.is_Pow and expr.exp.is_Integer
    ):
        return expr, sp.S.Zero
    if expr.is_Add:
        evens, odds = zip(*map(_parts, expr.args), strict=True)
        return sp.Add(*evens), sp.Add(*odds)
    if expr.is_Mul:
        factors = [_parts(x) for x in expr.args]
    else:
        a, b = _parts(expr.base)
        single = (a, b) if expr.exp > 0 else (a / (a**2 + b**2), -b / (a**2 + b**2))
        factors = [single] * abs(int(expr.exp))
    even, odd = sp.S.One, sp.S.Zero
    for a, b in factors:
        even, odd = even * a - odd * b, even * b + odd * a
    return even, odd
