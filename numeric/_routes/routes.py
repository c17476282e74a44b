"""The routes from a quantity to a number, and the choice between them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._closed import formula_for
from renewalsum.derive._quantities import RUIN, TRANSFORMS, RiskQuantity
from renewalsum.model import (
    AccuracyError,
    AccuracyWarning,
    DoesNotExistError,
    LogGaussian,
    Model,
    ParameterError,
    RandomTrend,
)
from renewalsum.model._base import Array, Expr, real, suggest
from renewalsum.model._laws import MOST_PHASES, floats
from renewalsum.model._processes import GaussianForce, varies
from renewalsum.numeric._evaluate import EPSILON, broadcast_shape, estimate, lambdify
from renewalsum.numeric._quadrature import cubature, equations
from renewalsum.numeric._renewal import matrix, volterra
from renewalsum.numeric._simulation import statistics as _sample

_WARN_ABOVE, _REFUSE_ABOVE = 1e-6, 1e-2
"""Relative errors of a deterministic route."""


def _closed(quantity: Quantity) -> tuple[float, float]:
    formula = formula_for(quantity)
    found = float(lambdify(formula, [], precision=17)())
    return found, abs(found) * (EPSILON if not formula.expr.has(sp.Float) else 1e-11)


def _linear(quantity: Quantity) -> tuple[float, float]:
    if quantity.summed.is_time_homogeneous and quantity.kind not in TRANSFORMS:
        return matrix.statistic(quantity)
    return volterra.statistic(quantity, by_phase=True)


def _by_quadrature(quantity: Quantity) -> tuple[float, float]:
    return (equations if quantity.summed.is_time_homogeneous else cubature).statistic(quantity)


def _one_factor(quantity: Quantity) -> tuple[float, float]:
    return volterra.statistic(quantity, by_phase(quantity.summed), one_factor=True)


ROUTES: dict[str, Callable[..., tuple[float, float]]] = {
    "closed": _closed,
    "matrix": _linear,
    "ode": _linear,
    "volterra": volterra.statistic,
    "quadrature": _by_quadrature,
    "one-factor": _one_factor,
    "simulation": _sample.statistic,
}


def by_phase(model: Model) -> bool:
    """Whether the gaps are phase-type, with few enough phases for the routes that use that."""
    return (model._states or math.inf) <= MOST_PHASES


def _rough_mixture(quantity: Quantity) -> bool:
    """Whether the quantity has kinks or jumps in a trend's continuous parameter."""
    model = quantity.summed
    if not isinstance(model.trend, RandomTrend) or model.trend.law._all_atoms:
        return False
    return bool(model.gaps._atoms[0].size or any(x > 0 for x in model.gaps._corners))


def _by_calendar(quantity: Quantity) -> str:
    """The route for a model that changes with the calendar."""
    model, transform = quantity.summed, quantity.kind in TRANSFORMS
    if isinstance(model.trend, LogGaussian):
        return "quadrature" if cubature.applies(quantity) else "simulation"
    random = [isinstance(force, GaussianForce) for _, force in model._streams]
    served = quantity._degree <= 2 if model._delayed else all(random)
    dated = [law for laws in model._laws for law in laws if varies(law)]
    if transform:
        unknown = any(not law._broadcasts or law._transform(sp.Dummy()) is None for law in dated)
    else:
        unknown = any(law._moment(n + 1) is None for law in dated for n in range(quantity._degree))
    if unknown or _rough_mixture(quantity) or (any(random) and (transform or not served)):
        return "simulation"
    return "ode" if by_phase(model) else "volterra"


def _routes_of(quantity: Quantity) -> Mapping[str, Callable[..., tuple[float, float]]]:
    if not isinstance(quantity, RiskQuantity):
        return ROUTES
    from renewalsum.numeric._risks import risk_routes

    return risk_routes.routes(quantity)


def choose(quantity: Quantity, method: str) -> str:
    routes, own_period = _routes_of(quantity), isinstance(quantity, RiskQuantity)
    if quantity.kind == RUIN and not own_period:
        raise ParameterError(
            "ruin has routes of its own; use numeric.ruin_probability, or the command ruin"
        )
    if method != "auto":
        if not isinstance(method, str) or method not in routes:
            raise ParameterError(
                f"there is no method {method!r}; {suggest(method, ['auto', *routes])}"
            )
        return method
    if own_period:
        return next(iter(routes))
    if not quantity.summed.is_time_homogeneous:
        return _by_calendar(quantity)
    if by_phase(quantity.summed):
        return "ode" if quantity.kind in TRANSFORMS else "matrix"
    # A second horizon puts a kink inside the mesh, which only quadrature adapts to.
    kinked = len(set(quantity.horizons)) == 2 and not quantity.model.gaps._atoms[0].size
    return "quadrature" if kinked else "volterra"


def run(quantity: Quantity, method: str, **options: Any) -> tuple[float, float]:
    """The value by one route, and its error, however large."""
    quantity._require_numbers()
    found, error = _routes_of(quantity)[method](
        quantity, **(options if method == "simulation" else {})
    )
    return float(found), float(error)


def compute(
    build: Callable[..., Quantity],
    given: Mapping[str, Any],
    method: str,
    options: Mapping[str, Any],
) -> Any:
    """`build(**given)` as a number, or as an array if any of `given` is one."""
    if extra := options.keys() - {"size", "seed", "executor", "progress"}:
        raise TypeError(f"unexpected keyword argument {min(extra)!r}")
    arrays = {
        name: floats(name, x)
        for name, x in given.items()
        if isinstance(x, list | tuple) or np.ndim(x)
    }
    shape = broadcast_shape(arrays)
    flat = {name: np.broadcast_to(x, shape).ravel() for name, x in arrays.items()}
    if not math.prod(shape):
        return np.empty(shape)

    def case(index: Any) -> Quantity:
        return build(**{**given, **{name: x[index] for name, x in flat.items()}})

    quantity = case(0)
    quantity._require_numbers()
    asked, method = method, choose(quantity, method)
    if options and method != "simulation" and (asked != "auto" or quantity.is_time_homogeneous):
        raise ParameterError(f"{min(options)}= applies to method='simulation' only")
    if (
        arrays
        and quantity.is_time_homogeneous
        and ROUTES[method] is _linear
        and quantity.kind not in TRANSFORMS
        and len(quantity.horizons) == 1
    ):
        for x in flat.values():  # the domain is an interval in each argument
            case(x.argmin()), case(x.argmax())
        symbols = {name: sp.Dummy(name, real=True) for name in flat}
        found, error = _in_batches(
            build(**{**given, **symbols}), {symbols[name]: x for name, x in flat.items()}
        )
    else:
        cases = (case(index) if index else quantity for index in range(math.prod(shape)))
        found, error = np.transpose([run(x, method, **options) for x in cases])
    return estimate(
        vouch(quantity, found, error, method).reshape(shape), error.reshape(shape), method
    )


def _in_batches(general: Quantity, arrays: dict[Expr, Array]) -> tuple[Array, Array]:
    count = len(next(iter(arrays.values())))
    step = max(2**19 // (general.summed._chain.size * (general._degree + 2)) ** 2, 1)
    found, error = np.empty((2, count))
    for start in range(0, count, step):
        part = {symbol: x[start : start + step] for symbol, x in arrays.items()}

        def number(expr: Expr, part: dict[Expr, Array] = part) -> Array:
            if expr in part or not expr.free_symbols:
                return part[expr] if expr in part else real(expr)
            return lambdify(expr, list(part))(*part.values())

        found[start : start + step], error[start : start + step] = matrix.statistic(general, number)
    return found, error


def vouch(quantity: Quantity, found: Array, error: Array, method: str) -> Array:
    """The values, unless they are not to be trusted."""
    if np.isinf(found).any() or (
        np.isnan(found).any() and quantity.kind not in ("skewness", "correlation")
    ):
        raise DoesNotExistError(
            f"the {quantity.kind} is too large for a float; use larger units of money, or "
            "numeric.lambdify with precision="
        )
    if np.isnan(found).any():
        raise DoesNotExistError(f"the {quantity.kind} is undefined, since the sum does not vary")
    if method == "simulation":
        return found
    # Skewness and correlation are pure numbers, so an error beside 1 is small for them too.
    scale = np.maximum(np.abs(found), quantity.kind in ("skewness", "correlation"))
    worst = np.max(np.divide(error, scale, out=np.zeros(found.shape), where=scale > 0))
    message = f"method '{method}' has a relative error of {worst:.1g} for this {quantity.kind}"
    if not worst <= _REFUSE_ABOVE:
        raise AccuracyError(f"{message}; use another method, such as 'simulation'")
    if worst > _WARN_ABOVE:
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return found


def statistics(quantity: Quantity, method: str = "auto") -> Callable[..., Any]:
    """The function from a kind, its orders and a loading to that statistic of the same sum."""

    def statistic(kind: str, orders: Any = (), loading: float = 0) -> Any:
        return compute(
            lambda: quantity._with(kind=kind, orders=orders, loading=loading), {}, method, {}
        )

    return statistic
