"""Integrates the right side of a theorem in which the model has a formula for every function."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp
from scipy.integrate import tanhsinh
from sympy.core.function import AppliedUndef

from renewalsum.derive._printing import text
from renewalsum.derive._theorems import specialised
from renewalsum.model import AccuracyError, UnsupportedError
from renewalsum.model._base import Array, Expr, exact
from renewalsum.model._risks import Subject
from renewalsum.numeric._evaluate import EPSILON, Estimate

_MOST_NESTED = 2
"""Each further integral multiplies the work by a thousand or more."""
_LEVELS = (5, 6)
"""The rule starts from these two levels, whose results are compared. Each doubles the nodes."""
_MOST_LEVELS = 8
_TOLERANCE = 1e-12
"""What each integral aims at, relative to its value."""
_ACCEPTED = 1e-8
"""Two results that differ by more than this share have not converged."""
_REMEDY = "use the verbs of renewalsum.numeric"


def explicit_side(model: Subject, equation: Expr, point: Mapping[Expr, float]) -> Estimate:
    model._require_numbers()
    side = specialised(equation.rhs, model)
    for part in sorted(side.atoms(AppliedUndef, sp.Sum, sp.Product), key=str):
        raise UnsupportedError(f"{text(part):.60} has no formula for this model; {_REMEDY}")
    if _depth(side) > _MOST_NESTED:
        raise UnsupportedError(
            f"this equation nests {_depth(side)} integrals, and the limit is {_MOST_NESTED}; try "
            f"the theorem's doit(), or {_REMEDY}"
        )
    if not side.has(sp.Integral):
        value = float(side.evalf(20, subs={x: exact(at) for x, at in point.items()}))
        return Estimate(value, error=EPSILON * abs(value))
    with np.errstate(all="ignore"):
        coarse, fine = (
            float(_function(side, list(point), level)(*point.values())) for level in _LEVELS
        )
    if not abs(fine - coarse) <= _ACCEPTED * abs(fine) < np.inf:
        raise AccuracyError(f"the integral does not converge here, and may be infinite; {_REMEDY}")
    return Estimate(fine, error=abs(fine - coarse) + _TOLERANCE * abs(fine))


def _depth(expr: Expr) -> int:
    own = len(expr.limits) if isinstance(expr, sp.Integral) else 0
    return own + max(map(_depth, expr.args), default=0)


def _function(expr: Expr, variables: Sequence[Expr], level: int) -> Callable[..., Array]:
    """The expression as a function of arrays."""
    integrals = expr.atoms(sp.Integral)
    outer = [x for x in integrals if not any(y.function.has(x) for y in integrals)]
    names = [sp.Dummy() for _ in outer]
    masked = expr.xreplace(dict(zip(outer, names, strict=True)))
    rest = sp.lambdify([*variables, *names], masked, ["scipy", "numpy"], dummify=True)
    inner = [_integral(x, variables, level) for x in outer]
    return lambda *at: rest(*at, *(x(*at) for x in inner)) + np.zeros(np.broadcast(0, *at).shape)


def _integral(integral: Expr, variables: Sequence[Expr], level: int) -> Callable[..., Array]:
    *inside, (variable, low, high) = integral.limits
    body = sp.Integral(integral.function, *inside) if inside else integral.function
    own = sp.Dummy(positive=True)  # The point may give a value to a symbol of the same name.
    integrand = _function(body.xreplace({variable: own}), [own, *variables], level)
    first, last = (_function(x, variables, level) for x in (low, high))

    def value(*at: Array) -> Array:
        found = tanhsinh(
            integrand,
            first(*at),
            last(*at),
            args=at,
            minlevel=level,
            maxlevel=_MOST_LEVELS,
            rtol=_TOLERANCE,
        )
        # An inner integral over a vanishing range need not converge, since it adds nothing.
        values: Array = (
            found.integral if np.ndim(found.success) or found.success else np.array(np.nan)
        )
        return values

    return value
