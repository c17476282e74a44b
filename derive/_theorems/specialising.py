"""Puts a model's own functions into the general equations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import sympy as sp

from renewalsum.derive._printing import Reserved
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import closed_form
from renewalsum.model import (
    Annuity,
    Compound,
    Constant,
    Delayed,
    Insurance,
    Law,
    MixedPoisson,
    Model,
    ParameterError,
    Portfolio,
    UnsupportedError,
    gap,
    t,
)
from renewalsum.model._base import (
    Expr,
    Record,
    Value,
    exact,
    factorised,
    pieces,
    substitute,
    suggest,
    value,
)
from renewalsum.model._laws import minimum
from renewalsum.model._processes import holds_gap
from renewalsum.model._risks import Subject

from .clock import date_at, discounts, factors_at, reading
from .integrals import bounded
from .statements import applied, stated

Formulas = dict[N.Function, Callable[..., Expr]]
"""For each abstract function, what it is at some arguments."""

_ROLES = {"age": N.a, "horizon": N.h}
"""Names that always mean our symbols, unless the model has a symbol of that very name."""
_TIME, _TILT = sp.Dummy("x", positive=True), sp.Dummy("s", real=True)
_LAG = sp.Dummy("y", positive=True)
_INDEXED = dict.fromkeys((N.mu, N.mu_min, N.mu_given, N.dated_moment, N.moment), 1) | {N.joint: 2}
"""These have a formula only once that many arguments, their orders, are numbers."""


def specialised(expr: Expr, model: Subject, point: Mapping[Expr, Expr] | None = None) -> Expr:
    """The expression at `point`, with each abstract function replaced by the model's formula.

    A function that has none stays abstract. None of our symbols is left that looks like one of the
    model's or of the point's.
    """
    definitions = [*stated("residual")[::-1]]
    if isinstance(model, Model) and not holds_gap(model.claims):
        definitions = [*stated("fgm"), *definitions]
    for definition in definitions:
        expr = applied(expr, definition)
    table = {**parameters(model), **(point or {})}
    users = model.free_symbols.union(*(x.free_symbols for x in (point or {}).values()))
    # A variable of integration takes no value from the point, even if it has the same name.
    expr = expr.xreplace(stand_ins([expr], users, table) | table)
    if not isinstance(model, Model):
        return bounded(_replaced(expr, _of_total(model)))
    expr = _replaced(expr, _by_laws(model) | _by_calendar(model))
    if not isinstance(model.trend, Record):
        random = (N.D, N.sum_from, N.stream_discount)
        expr = expr.replace(N.E, lambda x: N.E(x) if x.has(*random) else x)
    return bounded(
        expr.replace(lambda x: isinstance(x, sp.Derivative), lambda x: x.doit(deep=False))
    )


def parameters(model: Subject) -> dict[Expr, Expr]:
    """Our symbols that the model gives a value."""
    if isinstance(model, Insurance | Annuity):
        term = {} if model.term == math.inf else {N.h: exact(model.term)}
        return {N.delta: exact(model.discount), N.a: exact(model.age)} | term
    if isinstance(model, Compound) and isinstance(counts := model.counts, MixedPoisson):
        return {N.poisson_rate: exact(counts.mean)}
    if not isinstance(model, Model):
        return {}
    table = {N.omega: exact(model.dependence.omega) if model.dependence else sp.S.Zero}
    if not isinstance(model.discount, Record):
        table[N.delta] = exact(model.discount)
    if model.arrivals.has_kernel and (chain := model.gaps._chain) and chain.size == 1:
        table[N.poisson_rate] = chain.exits[0][0]
    return table


def stand_ins(
    exprs: Iterable[Expr], users: Iterable[Expr], given: Iterable[Expr] = ()
) -> dict[Expr, Expr]:
    """Another symbol for each of ours that looks like a user's, apart from those that are `given`."""
    ours = {x for x in pieces(sp.Tuple(*exprs)) if x.is_Symbol} - set(given)
    reserved = Reserved(users)
    return {x: reserved.apart([x])[x] for x in sorted(ours, key=str) if x in reserved}


def sorted_out(
    given: Mapping[Any, Any], ours: set[Expr], users: frozenset[Expr]
) -> tuple[dict[Expr, Value], dict[Expr, Value]]:
    """The values of the model's symbols, and those of the theorem's own.

    A name that both have is the model's, unless the model's symbol is among the keys itself.
    """
    shown = stand_ins(ours, users)
    own = {name: x for name, x in _ROLES.items() if x in ours}
    own |= {x.name: x for x in ours} | {new.name: old for old, new in shown.items()}
    named = {x.name: x for x in users if x not in given}
    theirs, values = {}, {}
    for key, entry in given.items():
        name = str(key)
        if key in users or name in named:
            theirs[key if key in users else named[name]] = value(name, entry, infinite=True)
        elif name in own:
            values[own[name]] = value(name, entry, infinite=True)
        elif not isinstance(key, sp.Symbol):
            choices = sorted({*own, *(x.name for x in users)})
            raise ParameterError(f"there is no symbol {key!r}; {suggest(key, choices)}")
    return theirs, values


def with_moments(expr: Expr, model: Model) -> Expr:
    """The expression with the closed form of each moment of the sum at age zero put in."""

    def moment(order: Expr, horizon: Expr) -> Expr:
        found = closed_form(Quantity("moment", model, (_TIME,), (int(order),)))[0]
        return substitute(found, {_TIME: horizon})

    def joint(first: Expr, second: Expr, short: Expr, long: Expr) -> Expr:
        orders = int(first), int(second)
        found = closed_form(Quantity("joint_moment", model, (_TIME, _TIME + _LAG), orders))[0]
        return substitute(found, {_TIME: short, _LAG: long - short})

    return _replaced(expr, {N.moment: moment, N.joint: joint})


def _replaced(expr: Expr, formulas: Formulas) -> Expr:
    def attempt(call: Expr) -> Expr:
        if not all(x.is_Integer for x in call.args[: _INDEXED.get(call.func, 0)]):
            return call
        try:
            return formulas[call.func](*call.args)
        except UnsupportedError:
            return call

    found: Expr = expr.replace(lambda x: x.func in formulas, attempt)
    return found


def _by_laws(model: Model) -> Formulas:
    gaps, claims = model.gaps, model.claims
    force = parameters(model).get(N.delta, N.delta)

    @cache
    def renewal() -> Expr:
        return closed_form(Quantity("renewal_function", Model(gaps, Constant(1)), (_TIME,)))[0]

    formulas: Formulas = {
        N.m: lambda x: substitute(renewal(), {_TIME: x}),
        N.renewal_density: lambda x: substitute(renewal().diff(_TIME), {_TIME: x}),
        N.f: gaps.density,
        N.S: gaps.survival,
        N.F: lambda x: 1 - gaps.survival(x),
        N.L: gaps.transform,
        N.accumulated: lambda x: (sp.exp(force * x) - 1) / force if force != 0 else x,
    }
    if holds_gap(claims):
        return formulas | {
            N.mu_given: lambda n, x: substitute(claims.exact_moment(int(n)), {gap: x}),
            N.given_laplace: lambda s, x: substitute(claims.transform(_TILT), {_TILT: s, gap: x}),
        }
    formulas |= {
        N.mu: lambda n: claims.exact_moment(int(n)),
        N.claim_density: claims.density,
        N.claim_survival: claims.survival,
        N.claim_laplace: claims.transform,
        N.claim_mgf: lambda s: claims.transform(-s),
    }
    if model.dependence is not None:
        formulas[N.mu_min] = lambda n: minimum(claims).exact_moment(int(n))
        formulas[N.min_laplace] = lambda s: minimum(claims).transform(s)
    return formulas


def _of_total(risk: Subject) -> Formulas:
    """The functions of a law, a compound, a portfolio or a life contract."""
    if isinstance(risk, Insurance | Annuity):
        return {N.f: risk.lifetime.density, N.S: risk.lifetime.survival}
    if isinstance(risk, Law):
        return {N.total_survival: risk.survival, N.total_mgf: lambda s: risk.transform(-s)}
    if isinstance(risk, Portfolio) and risk.factor:
        return {N.level_density: risk.factor.law.density}
    if not isinstance(risk, Compound):
        return {}
    counts, claims = risk.counts, risk.claims
    formulas: Formulas = {
        N.count_mean: lambda: counts._factorial_cumulants(1)[0],
        N.count_spread: lambda: factorised(sp.Add(*counts._factorial_cumulants(2))),
        N.count_pgf: counts._pgf,
        N.count_mass: counts._mass,
        N.mu: lambda n: claims.exact_moment(int(n)),
        N.claim_laplace: claims.transform,
        N.total_mgf: lambda s: counts._pgf(claims.transform(-s)),
    }
    if isinstance(counts, MixedPoisson):
        level = counts.law
        formulas[N.level_density] = level.density
        formulas[N.level_variance] = lambda: level.exact_moment(2) - level.exact_moment(1) ** 2
    return formulas


def _by_calendar(model: Model) -> Formulas:
    """The functions of time that are known for this model."""
    formulas: Formulas = {
        N.dated_moment: lambda n, date: substitute(model.claims.exact_moment(int(n)), {t: date}),
        N.dated_mgf: lambda s, date: substitute(
            model.claims.transform(-_TILT), {_TILT: s, t: date}
        ),
    }
    if isinstance(model.trend, sp.Expr | None):
        trend = t if model.trend is None else exact(model.trend)
        formulas[N.trend_inverse] = lambda x: date_at(trend, sp.S.Zero, x)
        formulas[N.trend] = lambda x: reading(trend, sp.S.Zero, x)
        formulas[N.trend_rate] = lambda x: substitute(trend.diff(t), {t: x})
    if not (isinstance(model.discount, Record) or model._random_interest):
        zero = sp.S.Zero
        formulas[N.D] = lambda x: discounts(model, zero, x)[0]
        formulas[N.stream_discount] = lambda n, x: discounts(model, zero, x)[
            min(n, len(model._streams)) - 1
        ]
        formulas[N.streams_mgf] = lambda u, v, date: factors_at(model, [u, v], date)[0]
    return formulas | (_by_delays(model._delayed) if model._delayed else {})


def _by_delays(claims: Delayed) -> Formulas:
    def moment(first: Expr, second: Expr, delay: Expr) -> Expr:
        pairs = zip(claims.costs, (first, second), strict=False)
        parts = (
            x.law.exact_moment(int(n)) * (1 + delay) ** (n * exact(x.delay_power)) for x, n in pairs
        )
        return sp.S.Zero if second and len(claims.costs) == 1 else sp.Mul(*parts)

    def covered(u: Expr, v: Expr, w: Expr | int, h: Expr, coverage: Any = claims.coverage) -> Expr:
        if coverage == "occurrence":
            return sp.S.One
        if not isinstance(coverage, str):
            raise UnsupportedError("ddr coverage is a mixture of two others, so I stays abstract")
        room = h - u - v - (w if coverage == "claims-paid" else 0)
        return sp.Heaviside(-room if coverage == "tail" else room)

    return {
        N.report_density: claims.report.density,
        N.settle_density: claims.settle.density,
        N.costs_moment: moment,
        N.covered: covered,
        N.made: lambda u, v, h: covered(u, v, 0, h, "claims-made"),
    }
