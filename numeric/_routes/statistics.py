"""From a quantity, or arrays of them, to numbers that can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import CDF, RATIOS, RUIN
from renewalsum.model import AccuracyError, DoesNotExistError, ParameterError
from renewalsum.model._base import Array, Expr, Reals, floats, is_symbolic, real, warn_accuracy
from renewalsum.numeric._evaluate import (
    Engine,
    Estimate,
    Estimates,
    broadcast_shape,
    estimate,
    lambdify,
)

from .route import Route, Topic, options_for, require_simulation_options

RENEWAL_STATISTICS = Topic[Quantity, Any]("Moments and transforms of a model")
RISK_STATISTICS = Topic[Quantity, Any]("Moments and transforms of any other risk")
RISK_PROBABILITIES = Topic[Quantity, Any]("A cdf or one period's ruin, when a formula is checked")

_WARN_ABOVE, _REFUSE_ABOVE = 1e-6, 1e-2
"""Relative errors of a deterministic route: beyond six digits, and beyond any use."""
_PLAIN = int, float, type(None)
_BATCH_ENTRIES = 2**19
"""Matrix entries in one batch, which bounds the memory."""


def topic_of(quantity: Quantity) -> Topic[Quantity, Any]:
    if quantity.has_own_period:
        return RISK_PROBABILITIES if quantity.kind in (CDF, RUIN) else RISK_STATISTICS
    if quantity.kind == RUIN:
        raise ParameterError(
            "ruin has routes of its own; use numeric.ruin_probability, or the command ruin"
        )
    return RENEWAL_STATISTICS


def answer(quantity: Quantity, method: str = "auto", **options: Any) -> Estimate:
    """The number by one route, with its error however large. Options that it lacks are ignored."""
    quantity._require_numbers()
    route = topic_of(quantity).choose(quantity, method)
    return _by(route, quantity, method, options_for(route, options, lenient=True))


def _by(route: Route, quantity: Quantity, method: str, options: Mapping[str, Any]) -> Estimate:
    found = route.solve(quantity, **options)
    name = route.name if method == "auto" else method
    return Estimate(found, found.error, name, found.engine or route.engine)


def compute(
    build: Callable[..., Quantity],
    given: Mapping[str, Any],
    method: str,
    options: Mapping[str, Any],
) -> Any:
    """`build(**given)` as an `Estimate`, or as `Estimates` if any of `given` is an array."""
    require_simulation_options(options)
    arrays = {
        name: floats(name, x)
        for name, x in given.items()
        if type(x) not in _PLAIN and (isinstance(x, list | tuple) or np.ndim(x))
    }
    shape = broadcast_shape(arrays) if arrays else ()
    if not math.prod(shape):
        return np.empty(shape)
    flat = {
        name: (x if x.shape == shape else np.broadcast_to(x, shape)).ravel()
        for name, x in arrays.items()
    }

    def case(index: Any) -> Quantity:
        return build(**{**given, **{name: x[index] for name, x in flat.items()}})

    # A route for a finite horizon also serves an infinite one, but not the other way round.
    ended = [np.isfinite(x) for name, x in flat.items() if name.endswith("horizon")]
    quantity = case(np.any(ended, axis=0).argmax() if ended else 0)
    quantity._require_numbers()
    route = topic_of(quantity).choose(quantity, method)
    options = options_for(route, options, method == "auto" and not quantity.is_time_homogeneous)
    if not arrays:
        return require_accuracy(quantity, _by(route, quantity, method, options))
    curve = None
    if route.curve and flat.keys() == {"horizon"}:
        if shortest := flat["horizon"].argmin():
            case(shortest)  # which checks it
        curve = route.curve(case(flat["horizon"].argmax()), flat["horizon"])
    if curve is not None:
        found, engine = [curve], str(route.engine)
    elif route.batch and quantity.is_time_homogeneous and len(quantity.horizons) == 1:
        for x in flat.values():  # the domain is an interval in each argument
            case(x.argmin()), case(x.argmax())
        symbols = {name: sp.Dummy(name, real=True) for name in flat}
        general = build(**{**given, **symbols})
        found = _in_batches(route.batch, general, {symbols[name]: x for name, x in flat.items()})
        engine = str(route.engine)
    else:
        found = [_by(route, case(n), method, options) for n in range(math.prod(shape))]
        engine = found[0].engine
    values, errors = np.hstack([np.asarray(x) for x in found]), np.hstack([x.error for x in found])
    name = route.name if method == "auto" else method
    return require_accuracy(
        quantity, estimate(values.reshape(shape), errors.reshape(shape), name, engine)
    )


def _in_batches(
    solve: Callable[..., Any], general: Quantity, arrays: dict[Expr, Array]
) -> list[Any]:
    def number(part: dict[Expr, Array], expr: Expr) -> Reals:
        if expr in part:
            return part[expr]
        return lambdify(expr, list(part))(*part.values()) if is_symbolic(expr) else real(expr)

    count, found = len(next(iter(arrays.values()))), []
    step = max(
        _BATCH_ENTRIES // ((general.summed.arrivals.states or 1) * (general._degree + 2)) ** 2, 1
    )
    for start in range(0, count, step):
        part = {symbol: x[start : start + step] for symbol, x in arrays.items()}
        solved = solve(general, partial(number, part))
        size = min(step, count - start)
        found.append(estimate(np.broadcast_to(solved, size), solved.error))
    return found


def require_accuracy(quantity: Quantity, found: Estimate | Estimates) -> Any:
    """The numbers, unless they are not to be trusted."""
    if isinstance(found, Estimate) and found.error <= _WARN_ABOVE * abs(found) < math.inf:
        return found
    values, kind = np.asarray(found), quantity.kind
    if not np.isfinite(values).all():
        if kind in RATIOS and not np.isinf(values).any():
            raise DoesNotExistError(f"the {kind} is undefined, since the sum does not vary")
        raise DoesNotExistError(
            f"the {kind} is too large for a float; use larger units of money, or "
            "numeric.lambdify with precision="
        )
    if found.engine == Engine.SIMULATION:
        return found
    # A ratio is a pure number, so an error that is small beside 1 is small for it too.
    scale = np.maximum(np.abs(values), kind in RATIOS)
    if np.count_nonzero(found.error <= _WARN_ABOVE * scale) == scale.size:
        return found
    worst = np.max(np.divide(found.error, scale, out=np.zeros(values.shape), where=scale > 0))
    message = f"method '{found.method}' has a relative error of {worst:.1g} for this {kind}"
    if not worst <= _REFUSE_ABOVE:
        raise AccuracyError(f"{message}; use another method, such as 'simulation'")
    if worst > _WARN_ABOVE:
        warn_accuracy(message)
    return found


def _statistic(
    quantity: Quantity, method: str, kind: str, orders: Sequence[int] = (), loading: float = 0
) -> Estimate:
    asked = quantity._with(kind=kind, orders=orders, loading=loading)
    return require_accuracy(asked, answer(asked, method))


def statistics(quantity: Quantity, method: str = "auto") -> Callable[..., Estimate]:
    """The function from a kind, its orders and a loading to that statistic of the same sum."""
    return partial(_statistic, quantity, method)
