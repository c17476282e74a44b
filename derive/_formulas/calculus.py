"""Limits and series of an expression, each found or refused within seconds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, elementary, tidy
from renewalsum.model import NoClosedFormError
from renewalsum.model._base import Expr, pieces, substitute

from .budget import within_budget
from .comparing import is_singular
from .forms import signed

_REMEDY = "give other symbols values first, or evaluate it with numeric.lambdify"
_JUMPS = (sp.Piecewise, sp.Heaviside, sp.sign, sp.Abs, sp.floor, sp.ceiling, sp.Max, sp.Min)


def limit(expr: Expr, symbol: Expr, point: Expr, side: str, domain: Sequence[Expr]) -> Expr:
    """The limit as `symbol` approaches `point`, given the signs that the domain implies."""
    signs = {x: positive for x, positive in signed(domain).items() if x != symbol}
    expr, end = substitute(expr, signs), substitute(point, signs)

    def search() -> Expr:
        if end is sp.oo:
            return _at_infinity(elementary(expr), symbol)
        if end.is_finite and is_smooth(expr) and not is_singular(there := _at(expr, symbol, end)):
            return there
        if end.is_finite and (removed := _by_hopital(expr, symbol, end)) is not None:
            return removed
        found: Expr = sp.limit(expr, symbol, end, side)
        return found

    found = _searched(search, f"the limit as {symbol} approaches {point}")
    return tidy(substitute(found, {positive: x for x, positive in signs.items()}))


def is_smooth(expr: Expr) -> bool:
    """Whether it has no function with a jump or a corner."""
    return not any(isinstance(x, _JUMPS) for x in pieces(expr))


def _at(expr: Expr, symbol: Expr, point: Expr) -> Expr:
    """The value there, or nan where a varying exponent could make it indeterminate."""
    for power in (x for x in pieces(expr) if x.is_Pow and x.exp.has(symbol)):
        if substitute(power.base, {symbol: point}).is_zero:
            return sp.S.NaN
    return substitute(expr, {symbol: point})


def _by_hopital(expr: Expr, symbol: Expr, point: Expr) -> Expr | None:
    """The limit of an entire function over a polynomial, or None for a pole or any other kind."""
    waves = {x: sp.Dummy() for x in expr.atoms(sp.exp)}
    top, bottom = sp.fraction(sp.together(substitute(expr, waves)))
    if bottom.has(*waves.values()) or not bottom.is_polynomial(symbol):
        return None
    if not _is_entire(top := substitute(top, {y: x for x, y in waves.items()}), symbol):
        return None
    for _ in range(sp.degree(bottom, symbol) + 1):
        above, below = (substitute(x, {symbol: point}) for x in (top, bottom))
        if sp.expand(below) != 0:
            return above / below
        if sp.expand(above) != 0:
            return None
        top, bottom = top.diff(symbol), bottom.diff(symbol)
    return None


def _at_infinity(expr: Expr, symbol: Expr) -> Expr:
    """An exponential that dies away beats every power, so it goes first if nothing else grows."""
    moving = [x for x in pieces(expr) if x.is_Function or x.is_Pow and x.exp.has(symbol)]
    moving = [x for x in moving if x.has(symbol) and not isinstance(x, sp.cos | sp.sin)]
    rates = [x.args[0].diff(symbol) if isinstance(x, sp.exp) else symbol for x in moving]
    if all(rate.is_negative and not rate.has(symbol) for rate in rates):
        slow = substitute(expr, dict.fromkeys(moving, sp.S.Zero))
        expr = expr if is_singular(slow) else tidy(slow)
    found: Expr = sp.limit(expr, symbol, sp.oo)
    return found


def series(expr: Expr, symbol: Expr, point: Expr, order: int) -> Expr:
    """The series about `point`, with the terms below that order and then the order term."""

    def search() -> Expr:
        coefficients, slope = [], expr
        if point.is_finite and is_smooth(expr):
            for n in range(order + 1):  # The last shows that the order term is right.
                slope = slope.diff(symbol) if n else slope
                if is_singular(there := _at(slope, symbol, point)):
                    break
                coefficients.append(there)
                if n == order - 1 and _is_entire(expr, symbol):
                    return taylor(coefficients, symbol, point)
            else:
                return taylor(coefficients[:order], symbol, point)
        found: Expr = sp.series(expr, symbol, point, order)
        return found

    return _searched(search, f"the series in {symbol} about {point}")


def _is_entire(expr: Expr, symbol: Expr) -> bool:
    plain = sp.Add | sp.Mul | sp.exp | sp.cos | sp.sin | AnnuityCertain | sp.Symbol
    return all(
        isinstance(x, plain) or (x.is_Pow and x.exp.is_Integer and x.exp > 0) or not x.has(symbol)
        for x in pieces(expr)
    )


def taylor(derivatives: Sequence[Expr], symbol: Expr, point: Expr) -> Expr:
    """The Taylor series with these derivatives at the point."""
    step = symbol - point
    terms = (tidy(x / sp.factorial(n)) * step**n for n, x in enumerate(derivatives))
    return sp.Add(*terms, sp.Order(step ** len(derivatives), (symbol, point)))


def _searched(search: Callable[[], Expr], task: str) -> Expr:
    try:
        found = within_budget(search, task, _REMEDY)
    except (NotImplementedError, sp.PoleError, ValueError, TypeError, RecursionError):
        found = sp.S.NaN
    if found.has(sp.nan, sp.Limit, sp.AccumBounds):
        raise NoClosedFormError(
            f"{task} was not found: it may not exist, or depend on the sign of a symbol; {_REMEDY}"
        )
    return found
