"""The numbers against which a formula is checked, and the formula's own value."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import sympy as sp

from renewalsum import numeric
from renewalsum.derive import Formula, Quantity
from renewalsum.derive._formulas import within_budget
from renewalsum.derive._quantities import RUIN
from renewalsum.model import DoesNotExistError, LimitError, ParameterError, UnsupportedError
from renewalsum.model._base import Expr, Value, real
from renewalsum.numeric import Estimate
from renewalsum.numeric._evaluate import Engine
from renewalsum.numeric._routes import answer, on_request, topic_of

from .stand_in import drawable

Table = Mapping[Expr, Value]

_DIGITS = 30
_ERROR_OF_FLOATS = 1e-11
"""A float in a formula comes from quadrature, such as a moment of the claims, or from a printout."""
_STEP, _STEP_AT_ZERO = 4e-3, 4e-4
"""Of a finite difference, relative to the value. Truncation and rounding are then both near 1e-10."""
_GAIN_OF_EXTRAPOLATION = 100
"""Extrapolating leaves an error far below the change that halving the step makes."""
_FIRST_LONG_RUN, _DOUBLINGS, _SETTLED = 12, 6, 1e-9
"""A horizon, in typical gaps, is doubled until that changes the asymptote by this share at most."""
_RUIN_ROUTES = {
    "galerkin": Engine.RESERVE,
    "ladder": Engine.LADDER,
    "simulation": Engine.SIMULATION,
}


class Overflow(LimitError):
    """No engine that computes in floats can be asked about this point."""


def evaluated(formula: Formula, table: Table) -> Estimate:
    """The expression itself, in high precision. No other route may stand in for it here."""
    symbols = [x for x in table if x in formula._symbols]
    function = numeric.lambdify(formula, symbols, precision=_DIGITS)
    precise = partial(function, *(table[x] for x in symbols))
    if formula.expr.has(sp.hyper):  # whose series can take hours at large parameters
        precise = partial(within_budget, precise, "evaluating the formula", "choose another point")
    if math.isinf(value := float(found := precise())) and abs(found) < math.inf:
        raise Overflow("the formula is too large for a float there; choose another point")
    error = abs(value) * _ERROR_OF_FLOATS if formula.expr.has(sp.Float) else 0.0
    return Estimate(value, error, "closed", Engine.FORMULA)


def _is_ruin_in_time(quantity: Quantity) -> bool:
    return quantity.kind == RUIN and not quantity.has_own_period


def other_routes(quantity: Quantity, engine: str) -> list[str]:
    """From the table of routes, the best that applies of each engine but this one, simulation last."""
    if _is_ruin_in_time(quantity):
        return [name for name, other in _RUIN_ROUTES.items() if other != engine]
    best: dict[str, str] = {}
    for route in topic_of(quantity).applicable(quantity):
        if route.engine != engine and route.drawback is not on_request:
            best.setdefault(route.engine, route.name)
    return sorted(best.values(), key=lambda name: name == "simulation")


def named_route(quantity: Quantity, method: str) -> str:
    """The route that `method` stands for. An unknown name is refused."""
    if _is_ruin_in_time(quantity):
        return method
    topic_of(quantity).require_known(method)
    return topic_of(quantity).choose(quantity).name if method == "auto" else method


def by_route(quantity: Quantity, method: str, **options: Any) -> Estimate:
    """The number by one route. The options are those of simulation, and other routes ignore them."""
    if _is_ruin_in_time(quantity):
        where = {name: getattr(quantity, name) for name in ("reserve", "premium", "age")}
        where |= options if method == "simulation" else {}
        return numeric.ruin_probability(
            quantity.model, horizon=quantity.horizons[0], method=method, **where
        )
    if method == "simulation":
        quantity = dataclasses.replace(quantity, model=drawable(quantity.model, quantity._degree))
    return answer(quantity, method, **options)


def derivative(
    route: Callable[[Table], Estimate], table: Table, variables: Sequence[Expr]
) -> Estimate:
    """Central differences at two steps, extrapolated. Without variables, it is the value."""
    if not variables:
        return route(table)
    centre = real(table[variables[0]])

    def slope(step: float) -> Estimate:
        try:
            after, before = (
                derivative(route, {**table, variables[0]: centre + x}, variables[1:])
                for x in (step, -step)
            )
        except (ParameterError, DoesNotExistError) as error:
            raise UnsupportedError(f"a finite difference leaves the domain: {error}") from None
        noise = (after.error + before.error) / (2 * step)
        return Estimate((after - before) / (2 * step), noise, after.method, after.engine)

    step = abs(centre) * _STEP or _STEP_AT_ZERO
    wide, narrow = slope(step), slope(step / 2)
    error = 2 * narrow.error + abs(narrow - wide) / _GAIN_OF_EXTRAPOLATION
    return Estimate((4 * narrow - wide) / 3, error, narrow.method, narrow.engine)


def long_run(route: Callable[[Table], Estimate], table: Table, quantity: Quantity) -> Estimate:
    """The polynomial through the quantity at a few long horizons, taken at the table's own."""
    (time,), is_line = (
        quantity.horizons,
        quantity._is_central or quantity.kind == "renewal_function",
    )
    degree = 1 if is_line else max(quantity._degree, 1)

    def through(first: float) -> Estimate:
        ends = [first * (1 + n / degree) for n in range(degree + 1)]
        values = [route({**table, time: end}) for end in ends]
        weights = [
            math.prod((real(table[time]) - y) / (x - y) for y in ends if y != x) for x in ends
        ]
        pairs = list(zip(weights, values, strict=True))
        error = sum(abs(weight) * x.error for weight, x in pairs)
        return Estimate(
            sum(weight * x for weight, x in pairs), error, values[0].method, values[0].engine
        )

    first = _FIRST_LONG_RUN * quantity.subs(table).summed.arrivals.typical_gap
    later = through(first)
    for doubling in range(1, _DOUBLINGS + 1):
        earlier, later = later, through(first * 2**doubling)
        if (change := abs(later - earlier)) <= max(later.error, _SETTLED * abs(later)):
            break
    return Estimate(later, later.error + change, later.method, later.engine)
