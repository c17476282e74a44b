"""Expectations over a law in symbols: closed where the law has the formula, or else one integral."""

from __future__ import annotations

import math
from functools import singledispatch

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._algebra import MOST_SUMMED, Definite, tidy
from renewalsum.derive._printing import notation as N
from renewalsum.model import (
    Constant,
    Gamma,
    Law,
    LimitError,
    Mixture,
    NoClosedFormError,
    Uniform,
    residual,
)
from renewalsum.model._base import Expr, Value, exact, substitute
from renewalsum.model._processes import is_stationary

Shape = tuple[Expr, int]
"""The rate and the power of x**power * exp(-rate * x)."""

_ROUGH = (sp.Piecewise, sp.Heaviside, sp.floor, sp.ceiling, sp.Integral)
"""What may jump, or would make a double integral."""
WAIT = sp.Dummy("x", positive=True)
"""The variable of every integral over a wait, so that equal integrals are equal expressions."""


def exponential_terms(expr: Expr, x: Expr) -> dict[Shape, Expr] | None:
    """The coefficient of each shape, if the expression is an exponential polynomial in x."""
    found: dict[Shape, Expr] = {}
    constants = {y: sp.Dummy() for y in expr.atoms(sp.Pow) if y.exp.is_negative and not y.has(x)}
    back = {name: y for y, name in constants.items()}
    # Expanding would multiply a constant denominator out with a falling exponential.
    for term in sp.Add.make_args(sp.expand(expr.xreplace(constants)) if expr.has(x) else expr):
        size, rest = term.as_independent(x, as_Add=False)
        rate, power = sp.S.Zero, 0
        for base, exponent in (y.as_base_exp() for y in sp.Mul.make_args(rest) if y != 1):
            if base == x and exponent.is_Integer and exponent > 0:
                power += int(exponent)
            elif not base.has(x) and not (slope := exponent / x).has(x):
                rate -= slope * sp.log(base)
            else:
                return None
        shape = rate.xreplace(back), power
        found[shape] = found.get(shape, sp.S.Zero) + size.xreplace(back)
    return found


@singledispatch
def expectation(law: Law, function: Expr, x: Expr) -> Expr:
    """E function(X), by parts, so that the law may have atoms and the function may not jump."""
    if not function.has(x):
        return function
    if function.has(*_ROUGH):
        raise NoClosedFormError(f"the average over {law} has no closed form; use numeric")
    size, slope = sp.factor_terms(tidy(function.diff(x))).as_independent(x, as_Add=False)
    return function.subs(x, 0) + size * Definite(sp.powsimp(slope * law.survival(x)), (x, 0, sp.oo))


@expectation.register
def _(law: Constant, function: Expr, x: Expr) -> Expr:
    return substitute(function, {x: exact(law.value)})


@expectation.register
def _(law: Gamma, function: Expr, x: Expr) -> Expr:
    """The density is elementary. It may have a pole at zero, which the difference softens."""
    if not function.has(x) or function.has(*_ROUGH):
        return expectation.dispatch(Law)(law, function, x)
    first = function.subs(x, 0)
    size, rest = sp.powsimp((function - first) * law.density(x)).as_independent(x, as_Add=False)
    return first + size * Definite(rest, (x, 0, sp.oo))


@expectation.register
def _(law: Mixture, function: Expr, x: Expr) -> Expr:
    return sp.Add(*(weight * expectation(part, function, x) for weight, part in law._parts))


@expectation.register
def _(law: Uniform, function: Expr, x: Expr) -> Expr:
    low, high = exact(law.low), exact(law.high)
    return Definite(function, (x, low, high)) / (high - low) if function.has(x) else function


def _require_short_tail(gaps: Law, age: Expr) -> None:
    """SymPy writes an incomplete gamma function out, with a term for each unit of its shape."""
    if age != 0 and isinstance(gaps, Gamma) and (exact(gaps.shape) > MOST_SUMMED) is sp.true:
        raise LimitError(
            f"at an age, gamma gaps have formulas up to the shape {MOST_SUMMED}; make the shape a "
            "symbol, or use renewalsum.numeric"
        )


def wait_transform(gaps: Law, age: Expr, s: Expr) -> Expr:
    """E exp(-s W), for the wait W after that age."""
    _require_short_tail(gaps, age)
    wait, x = residual(gaps, age), WAIT
    if (known := wait._transform(s)) is not None:
        return known
    if age != 0 and (tail := gaps._partial(0, s, age, sp.oo)) is not None:
        return sp.exp(s * age) * tail / gaps.survival(age)
    if gaps._survival(x) is None and (gaps._transform(s) or x).atoms(AppliedUndef):
        return N.L_aged(s, age)
    return expectation(wait, sp.exp(-s * x), x)


def wait_moment(gaps: Law, age: Value | Law, order: int) -> Expr:
    """E W**order, at an age that may be random."""
    if is_stationary(age, gaps):
        return gaps.exact_moment(order + 1) / ((order + 1) * gaps.exact_moment(1))
    if isinstance(age, Law):
        a = sp.Dummy("a", positive=True)
        return expectation(age, wait_moment(gaps, a, order), a)
    _require_short_tail(gaps, age := exact(age))
    wait = residual(gaps, age)
    if (known := wait._moment(sp.Integer(order)) if order else sp.S.One) is not None:
        return known
    parts = (gaps._partial(n, sp.S.Zero, age, sp.oo) for n in range(order + 1))
    if len(tails := [x for x in parts if x is not None]) <= order:
        return expectation(wait, WAIT**order, WAIT)
    terms = (math.comb(order, n) * (-age) ** (order - n) * y for n, y in enumerate(tails))
    return sp.Add(*(term / gaps.survival(age) for term in terms))
