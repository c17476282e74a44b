"""The verbs that make numbers of a formula or a theorem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from renewalsum.derive import Formula, Theorem
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import ParameterError, UnsupportedError
from renewalsum.model._base import Expr
from renewalsum.numeric import _evaluate
from renewalsum.numeric._evaluate import Engine, Estimate, Estimates
from renewalsum.numeric._quadrature import explicit_side, right_side
from renewalsum.numeric._routes import answer


def _transform_by_ode(formula: Formula, point: dict[Expr, float]) -> Estimate | Estimates:
    """A derived transform at one point, where its series would be slow or would cancel."""
    quantity = formula.quantity
    derived = formula._derive is not None and not formula._variables
    if not (derived and quantity and quantity.kind in TRANSFORMS and quantity.is_time_homogeneous):
        raise UnsupportedError("this formula has no other route")
    # A symbol that is no argument has dropped out of the formula, so any value serves.
    return answer(quantity.subs(dict.fromkeys(quantity.free_symbols, 1) | point), "ode")


def lambdify(
    formula: Any, args: Sequence[Any] | None = None, *, precision: int | None = None
) -> Callable[..., Any]:
    """A function of `args` that broadcasts, and is right to 1e-10 relative on the whole domain.

    Points where the expression cancels are found as it is evaluated, and only those are computed
    again: in extended precision, by an ODE, or by mpmath. Zero interest, resonant rates
    and infinite horizons or ages give their limits. A point outside the domain raises an error.

    `args` are symbols or their names, by default all the symbols in alphabetical order. With
    `precision`, results are mpmath numbers with that many correct digits.

    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> lambdify((1 - sp.exp(-x)) / x, [x])([0, 1e-300, 1]).round(6)
    array([1.      , 1.      , 0.632121])
    """
    return _evaluate.lambdify(formula, args, precision=precision, fallback=_transform_by_ode)


def quadrature(theorem: Theorem, at: Mapping[Any, Any], *, equation: int = 0) -> Estimate:
    """The right-hand side of a specialised theorem's equation, integrated as it is stated.

    >>> import renewalsum as rs
    >>> model = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), discount=0.05)
    >>> round(quadrature(rs.derive.theorem("3.1", model), {"h": 1, "a": 0}), 6)
    4.627681
    """
    if not isinstance(theorem, Theorem) or theorem.model is None:
        raise ParameterError(
            "quadrature needs a theorem and a model, as in derive.theorem('3.2', model)"
        )
    found = (right_side if theorem._is_tabulated else explicit_side)(*theorem._at(at, equation))
    return Estimate(found, found.error, "quadrature", Engine.QUADRATURE)
