"""Checking a formula against routes that know nothing of it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from renewalsum import numeric
from renewalsum.derive import Equations, Formula, Quantity, Theorem
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import CDF, RUIN, RiskQuantity
from renewalsum.model import (
    Compound,
    DoesNotExistError,
    Model,
    Moments,
    ParameterError,
    Portfolio,
    UnsupportedError,
)
from renewalsum.model._base import Expr, Value, by_symbol, items, needs_numbers, real, whole
from renewalsum.numeric import Estimate
from renewalsum.numeric._quadrature import cubature
from renewalsum.numeric._routes import answer, topic_of

from .report import Report, compare, unavailable
from .stand_in import with_the_same_moments

_DIGITS = 30


def check(
    formula: Any,
    at: Mapping[Any, Any] | None = None,
    *,
    quantity: Quantity | Formula | None = None,
    methods: Sequence[str] | None = None,
    size: int | None = None,
    seed: int = 0,
) -> Report:
    """Compare a formula with quadrature and simulation, at the values in `at`.

    For an expression of your own, say what it claims to be with `quantity`. A specialised theorem
    is integrated, and compared with the default route and simulation. A derivative is compared
    with finite differences of quadrature and the default route. `methods` chooses other routes.
    A route that cannot run, or is too rough to tell, leaves the report undecided and not passed.

    >>> import renewalsum as rs
    >>> h = sp.Symbol("h", positive=True)
    >>> mean = rs.derive.moment(rs.Model(rs.Erlang(2, 10), rs.Exponential(1)), 1, horizon=h)
    >>> check(mean, at={h: 1}).passed, check(5 * h, at={h: 1}, quantity=mean).verdict
    (True, 'failed')
    """
    variables: tuple[Expr, ...] = ()
    if isinstance(formula, Theorem):
        value, target = (
            numeric.quadrature(formula, at or {}),
            stated_quantity(*formula._at(at or {}, 0)),
        )
        title, table, usual = f"Theorem {formula.key}", {}, ("auto", "simulation")
    else:
        formula = _as_formula(formula, quantity)
        assert formula.quantity is not None
        table, target, variables = (
            by_symbol(at or {}, formula._symbols),
            formula.quantity,
            formula._variables,
        )
        if missing := formula._symbols - set(table):
            raise needs_numbers(missing)
        target.subs(table)  # a point outside the domain is an error, not a failure
        value, title = evaluated(formula, table), formula._name.text
        usual = (
            _second_route(target.subs(table)),
            "auto" if variables else "simulation",
        )
    comparisons = []
    for method in items("methods", usual if methods is None else methods):
        if method == "auto" and target.kind != RUIN:
            method = topic_of(target).choose(target.subs(table)).name

        def route(point: Mapping[Expr, Value], method: str = method) -> Estimate:
            return by_route(target.subs(point), method, size=size, seed=seed)

        try:
            reference = _derivative(route, table, variables)
        except UnsupportedError as error:
            comparisons.append(unavailable(method, value, error))
        else:
            comparisons.append(
                compare(method, value, reference, scale=target.kind in ("skewness", "correlation"))
            )
    return Report(title, tuple(comparisons))


def _second_route(quantity: Quantity) -> str:
    if isinstance(quantity, RiskQuantity):
        return "inversion" if quantity.kind in (CDF, RUIN) else "quadrature"
    if quantity.kind == RUIN:
        return "galerkin"
    return (
        "quadrature"
        if quantity.summed.is_time_homogeneous or cubature.applies(quantity)
        else "auto"
    )


def _as_formula(formula: Any, quantity: Quantity | Formula | None) -> Formula:
    if isinstance(formula, Equations):
        raise ParameterError("check takes a closed form or a specialised theorem, not an equation")
    if quantity is not None or not isinstance(formula, Formula):
        formula = Formula(formula.expr if isinstance(formula, Formula) else formula, quantity)
    if formula.quantity is None:
        raise ParameterError(
            "say what the formula stands for: give quantity= a derived formula or a derive.Quantity"
        )
    return formula


def evaluated(formula: Formula, table: Mapping[Expr, Value]) -> Estimate:
    """The expression itself, in high precision. No other route may stand in for it here."""
    symbols = [x for x in table if x in formula._symbols]
    value = float(
        numeric.lambdify(formula, symbols, precision=_DIGITS)(*(table[x] for x in symbols))
    )
    inexact = formula.expr.has(sp.Float)  # such as a moment of the claims found by quadrature
    return Estimate(value, abs(value) * (1e-11 if inexact else 0.0), "closed")


def by_route(quantity: Quantity, method: str, **options: Any) -> Estimate:
    if isinstance(quantity, RiskQuantity):
        if method == "simulation":
            quantity = quantity._with(model=_drawable(quantity.model, quantity._degree))
        return answer(quantity, method, **options)
    if quantity.kind == RUIN:
        where = {name: getattr(quantity, name) for name in ("reserve", "premium", "age")}
        options = options if method == "simulation" else {}
        return numeric.ruin_probability(
            quantity.model, horizon=quantity.horizons[0], method=method, **where, **options
        )
    claims = quantity.model.claims
    if method == "simulation" and isinstance(claims, Moments) and quantity._degree:
        if quantity.model._omega != 0:
            raise UnsupportedError(
                "dependent claims that are known by their moments cannot be simulated"
            )
        law = with_the_same_moments(claims, quantity._degree)
        quantity = quantity._with(model=dataclasses.replace(quantity.model, claims=law))
    return answer(quantity, method, **options)


def _drawable(risk: Any, order: int) -> Any:
    """The risk, with a full law in place of claims that are known by their moments."""
    if isinstance(risk, Portfolio):
        return dataclasses.replace(risk, risks=[_drawable(x, order) for x in risk.risks])
    if isinstance(risk, Compound):
        return Compound(risk.counts, _drawable(risk.claims, order))
    return with_the_same_moments(risk, order) if isinstance(risk, Moments) and order else risk


def _derivative(
    route: Callable[[Mapping[Expr, Value]], Estimate],
    table: Mapping[Expr, Value],
    variables: Sequence[Expr],
) -> Estimate:
    """Central differences at two steps, extrapolated."""
    if not variables:
        return route(table)
    centre = real(table[variables[0]])
    step = (abs(centre) or 0.1) * 4e-3

    def slope(step: float) -> tuple[float, float, str]:
        try:
            ends = [
                _derivative(route, {**table, variables[0]: centre + x}, variables[1:])
                for x in (step, -step)
            ]
        except (ParameterError, DoesNotExistError) as error:
            raise UnsupportedError(f"a finite difference leaves the domain: {error}") from None
        return (
            (ends[0] - ends[1]) / (2 * step),
            (ends[0].error + ends[1].error) / (2 * step),
            ends[0].method,
        )

    (wide, _, _), (narrow, noise, method) = slope(step), slope(step / 2)
    return Estimate((4 * narrow - wide) / 3, 2 * noise + abs(narrow - wide) / 100, method)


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


def pin(
    expr: Any,
    reference: Formula | Quantity,
    at: Sequence[Mapping[Any, Any]] | Mapping[Any, Any] | None = None,
    *,
    points: int = 6,
) -> None:
    """Assert that your closed form has the value of `reference`, for use inside a test.

    The comparison is by value, so it survives any change in how either side is written. It is made
    at each point in `at`, or else at seeded random points of the domain. `reference` is a formula,
    or a `Quantity` that is then computed by the default route.

    >>> import renewalsum as rs
    >>> rate, h = sp.symbols("lambda h", positive=True)
    >>> count = rs.derive.renewal_function(rs.Model(rs.Erlang(2, rate), rs.Constant(1)), horizon=h)
    >>> pin(rate * h / 2 - (1 - sp.exp(-2 * rate * h)) / 4, count)
    """
    __tracebackhide__ = True
    mine = Formula(expr.expr if isinstance(expr, Formula) else expr, reference)
    symbols = sorted(mine._symbols | reference.free_symbols, key=str)
    given = (
        _random_points(mine, symbols, whole("points", points, 1))
        if at is None
        else [at]
        if isinstance(at, Mapping)
        else at
    )
    comparisons = []
    for point in given:
        table = by_symbol(point, symbols)
        if isinstance(reference, Quantity):
            expected = by_route(reference.subs(table), "auto")
        else:
            expected = evaluated(reference, table)
        label = ", ".join(f"{x} = {float(entry):.3g}" for x, entry in table.items())
        comparisons.append(compare(label, evaluated(mine, table), expected))
    if not (report := Report(mine._name.text, tuple(comparisons))).passed:
        raise AssertionError(str(report))


def _random_points(
    formula: Formula, symbols: Sequence[Expr], count: int
) -> Iterator[dict[Expr, float]]:
    rng = np.random.default_rng(0)
    for _ in range(500 * count):
        point = {x: round(math.exp(rng.uniform(-2.5, 1.2)), 4) for x in symbols}
        if all(c.func(*(x.subs(point) for x in c.args)) for c in formula._domain):
            yield point
            if not (count := count - 1):
                return
    raise ParameterError("no random point falls in the domain; give the points as at=")
