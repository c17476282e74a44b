"""The catalogue's expressions, rewritten once into the shapes that quadrature evaluates."""

from __future__ import annotations

from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._printing import notation as N
from renewalsum.derive._theorems import written_out
from renewalsum.model._base import Expr

DENSITY = sp.Function("dm")
"""The derivative of the renewal function."""
END = sp.Dummy("b", positive=True)
"""The upper limit of an inner integral."""


@cache
def prepared(expr: Expr, **indices: int) -> Expr:
    """The expression at the given indices."""
    expr = written_out(expr, {getattr(N, name): n for name, n in indices.items()})
    return expr.replace(lambda x: isinstance(x, sp.Derivative), lambda x: DENSITY(x.variables[0]))


@cache
def halves(integral: Expr) -> tuple[Expr, Expr]:
    """The integrand measured from each end, so that a pole at either is met at an exact zero."""
    (point, _, end), body = integral.limits[0], integral.function
    return body, body.xreplace({point: end - point})


@cache
def by_its_end(integral: Expr) -> Expr | None:
    """An inner integral as a function of its upper limit alone, if it is one."""
    point, _, end = integral.limits[0]
    outer = [x for x in (END, N.h, N.u, N.v, N.x) if end.diff(x) == 1]
    moved = integral.xreplace({outer[0]: END + outer[0] - end}) if outer else integral
    return moved if moved.free_symbols <= {END, N.delta, N.omega} else None


@cache
def functions(body: Expr) -> list[Expr]:
    """The exponentials, abstract functions and integrals, without what is inside them."""
    if isinstance(body, sp.exp | sp.Integral | AppliedUndef):
        return [body]
    return list(dict.fromkeys(x for arg in body.args for x in functions(arg)))


@cache
def slope_in(body: Expr, call: Expr) -> Expr:
    unknown = sp.Dummy()
    return body.xreplace({call: unknown}).diff(unknown)


@cache
def fresh(expr: Expr) -> Expr:
    """A conditional equation at age zero, where it becomes an equation for its own unknown."""
    return (
        expr.replace(N.f_aged, lambda x, _: N.f(x))
        .replace(N.S_aged, lambda x, _: N.S(x))
        .xreplace({N.a: sp.S.Zero})
    )
