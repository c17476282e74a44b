"""Checking a formula against engines that know nothing of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from renewalsum import numeric
from renewalsum.derive import Formula, Quantity, Theorem
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import RATIOS
from renewalsum.model import DoesNotExistError, Model, ParameterError, UnsupportedError
from renewalsum.model._base import Expr, by_symbol, items, needs_numbers
from renewalsum.numeric import Estimate
from renewalsum.numeric._evaluate import Engine

from .claims import Claimed, as_claim, quantity_at
from .points import Trial, trials
from .references import (
    Overflow,
    Table,
    by_route,
    derivative,
    evaluated,
    long_run,
    named_route,
    other_routes,
)
from .report import DIFFERS, UNDECIDED, Comparison, Report, compare, unavailable

Points = Mapping[Any, Any] | Sequence[Mapping[Any, Any]]

SCATTERED_POINTS = 6
"""Besides those at the edges. A formula that is wrong on half of the domain escapes once in 64."""


def check(
    formula: Claimed | Theorem,
    at: Points | None = None,
    *,
    quantity: Quantity | Formula | None = None,
    methods: Sequence[str] | None = None,
    size: int | None = None,
    seed: int = 0,
) -> Report:
    """Compare a formula with the numbers of other engines.

    Without `at`, the points are spread over the domain that the symbols' assumptions allow: away
    from unit values, with zero, negative and resonant interest, and at extreme ages. Each goes to
    the sharpest engine that applies. At the point or points in `at`, the formula is compared with
    quadrature and simulation. `methods` chooses other routes.

    For an expression of your own, say what it claims to be with `quantity`. A specialised theorem is
    integrated, and a derivative is compared with finite differences. A route that cannot run, or is
    too rough to tell, leaves the report undecided. One that shares the formula's engine does not count.

    >>> import renewalsum as rs
    >>> h = sp.Symbol("h", positive=True)
    >>> mean = rs.derive.moment(rs.Model(rs.Exponential(5), rs.Exponential(1)), 1, horizon=h)
    >>> check(5 * h**2, at={h: 1}, quantity=mean).verdict, check(5 * h**2, quantity=mean).verdict
    ('passed', 'failed')
    """
    names = None if methods is None else items("methods", methods)
    solve = partial(by_route, size=size, seed=seed)
    if isinstance(formula, Theorem):
        return _check_theorem(formula, at or {}, names, solve)
    claim = as_claim(formula, quantity, "check")
    if at is None and claim._symbols:
        chosen = trials(claim, claim._symbols, SCATTERED_POINTS, seed)
        rows = tuple(x for trial in chosen for x in across_domain(claim, trial, names, solve))
        count = len({row.point for row in rows})
        return Report(claim._name.text, rows, f"Tried at {count} points of the domain.")
    is_difference = bool(claim._variables or claim._asymptote_of)  # which noise would swamp
    given, comparisons = given_points(at or {}, claim._symbols), []
    for trial in given:
        target = quantity_at(claim, trial.point)  # outside the domain is an error, not a failure
        value = evaluated(claim, trial.point)
        for method in names or _usual_routes(target, value, is_difference):
            row = _against(claim, value, trial.point, named_route(target, method), solve)
            comparisons.append(_placed(row, trial) if len(given) > 1 else row)
    return Report(claim._name.text, tuple(comparisons), only_at(given))


def given_points(at: Points, symbols: Iterable[Expr]) -> list[Trial]:
    found = []
    for point in [at] if isinstance(at, Mapping) else items("at", at):
        if not isinstance(point, Mapping):
            raise ParameterError(f"a point maps each symbol to a value; {point!r:.60} does not")
        table = by_symbol(point, symbols)
        if missing := set(symbols) - set(table):
            raise needs_numbers(missing)
        found.append(Trial(table))
    return found


def only_at(given: Sequence[Trial]) -> str:
    if not given[0].point:
        return ""
    points = (
        f"the point {given[0].label} was" if len(given) == 1 else f"these {len(given)} points were"
    )
    return f"Only {points} tried."


def _usual_routes(quantity: Quantity, value: Estimate, is_difference: bool) -> list[str]:
    """One sharp route, by choice the theorem integrated as stated, and one of another kind."""
    routes = other_routes(quantity, value.engine)
    routes.sort(key=lambda name: name != "quadrature")
    return routes[:2] if is_difference else list(dict.fromkeys([routes[0], routes[-1]]))


def _against(
    claim: Formula, value: Estimate, point: Table, method: str, solve: Callable[..., Estimate]
) -> Comparison:
    quantity = claim.quantity
    assert quantity is not None

    def route(values: Table) -> Estimate:
        return solve(quantity_at(claim, values), method)

    try:
        if claim._asymptote_of is not None:
            reference = long_run(route, point, quantity)
        else:
            reference = derivative(route, point, claim._variables)
    except UnsupportedError as error:
        return unavailable(method, value, error)
    # A ratio is a pure number, and a derivative may be zero where its quantity is not.
    scale = float(quantity.kind in RATIOS)
    if claim._variables and abs(reference) <= 3 * reference.error:
        scale = abs(route(point))
    row = compare(method, value, reference, scale=scale)
    is_ours = claim._derive is not None or value.engine != Engine.FORMULA
    return row.between_engines(value, reference) if is_ours else row


def across_domain(
    claim: Formula, trial: Trial, methods: Sequence[str] | None, solve: Callable[..., Estimate]
) -> list[Comparison]:
    """The comparisons at one point: with each of `methods`, or with the first engine that can tell."""
    target = quantity_at(claim, trial.point)
    try:
        value = evaluated(claim, trial.point)
    except DoesNotExistError as error:
        return [_placed(replace(unavailable("formula", math.nan, error), verdict=DIFFERS), trial)]
    except Overflow:
        return []
    except UnsupportedError as error:
        return [_placed(unavailable("formula", math.nan, error), trial)]
    if methods is not None:
        routes = [named_route(target, x) for x in methods]
        return [_placed(_against(claim, value, trial.point, x, solve), trial) for x in routes]
    rows = []
    for method in other_routes(target, Engine.FORMULA):
        rows.append(_placed(_against(claim, value, trial.point, method, solve), trial))
        if rows[-1].verdict != UNDECIDED:
            return rows[-1:]
    return rows[:1]


def _placed(row: Comparison, trial: Trial) -> Comparison:
    return replace(row, point=trial.label)


def _check_theorem(
    theorem: Theorem, at: Points, methods: Sequence[str] | None, solve: Callable[..., Estimate]
) -> Report:
    if not isinstance(at, Mapping):
        raise ParameterError("a theorem is checked at one point; give at= one mapping")
    value = Estimate(
        found := numeric.quadrature(theorem, at), found.error, found.method, Engine.QUADRATURE
    )
    target = stated_quantity(*theorem._at(at, 0))
    claim = Formula(sp.S.Zero, target)
    routes = [named_route(target, x) for x in methods or _usual_routes(target, value, False)]
    rows = tuple(_against(claim, value, {}, x, solve) for x in routes)
    return Report(f"Theorem {theorem.key}", rows, only_at([Trial(dict(at))]))


def stated_quantity(model: Model, equation: Expr, point: Mapping[Expr, float]) -> Quantity:
    """The quantity on the left-hand side of a theorem."""
    name, args = equation.lhs.func, [x.subs(point) for x in equation.lhs.args]
    age = point[N.a]
    if name in (N.m, N.m_aged):
        return Quantity("renewal_function", model, args[:1], age=age if name is N.m_aged else 0)
    if name in (N.moment, N.moment_aged):
        return Quantity("moment", model, args[1:2], args[:1], age if name is N.moment_aged else 0)
    if name in (N.joint, N.joint_aged):
        return Quantity(
            "joint_moment", model, args[2:4], args[:2], age if name is N.joint_aged else 0
        )
    if name in (N.mgf, N.laplace_aged):
        kind, age = ("mgf", 0) if name is N.mgf else ("laplace", age)
        return Quantity(kind, model, args[:1], age=age, s=args[1])
    past: dict[str, Any] = {"age": age, "start": point.get(N.t), "observed": point.get(N.z)}
    if name is N.total:
        return Quantity("moment", model, [point[N.h]], args[:1], **past)
    if name is N.joint_total:
        return Quantity("joint_moment", model, [point[N.u], point[N.v]], (1, 1), **past)
    raise ParameterError(
        "this theorem gives no moment or transform; numeric.quadrature evaluates it"
    )
