"""Identities of the probability of ruin."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from renewalsum import derive, numeric
from renewalsum.derive import Formula
from renewalsum.identities._checks import INCREMENTS, SUQUET, evaluated
from renewalsum.model import (
    FGM,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Law,
    Model,
    Weibull,
    residual,
)
from renewalsum.model._base import composite
from renewalsum.numeric import Estimate

from .records import Sides, holds

_WEARING, _IMPROVING = Erlang(3, 12), Hyperexponential((0.3, 0.7), (1.5, 14))
_PLAIN = Model(_WEARING, Erlang(2, 0.8))
_EARNING = Model(_IMPROVING, Gamma(2.5, 1), 0.07)
_TIED = Model(Erlang(2, 8), Exponential(0.4), 0.07, FGM(-0.8))
_WHERE: dict[str, Any] = {"reserve": 9, "premium": 12.5}
_NEGLIGIBLE = 1e-16
"""The chance of a wait beyond the end of an integral, which is then below its rounding."""


@holds(
    [{"model": x, "age": a} for x in (_PLAIN, _EARNING, _TIED) for a in (0, 0.7)],
    "Claims with an MGF, and interest that is not negative",
    f"{INCREMENTS} 4.2.2",
    "<=",
)
def the_bound_dominates_ruin(model: Model, age: float) -> Sides:
    """The age-conditional Lundberg bound is at least the probability of ruin."""
    return numeric.ruin_probability(model, age=age, **_WHERE), numeric.lundberg_bound(
        model, age=age, **_WHERE
    )


@holds(
    [{"model": _PLAIN, "horizons": x} for x in ((0.1, 1), (1, 20), (20, math.inf))]
    + [{"model": _EARNING, "horizons": (2, math.inf)}],
    relation="<=",
)
def ruin_rises_with_the_horizon(model: Model, horizons: tuple[float, float]) -> Sides:
    """The probability of ruin rises with the horizon, and stays below its limit."""
    return tuple(numeric.ruin_probability(model, horizon=x, age=0.2, **_WHERE) for x in horizons)


@holds(
    [{"model": _PLAIN}, {"model": Model(Exponential(4), Exponential(0.4), 0.07)}],
    "A positive loading",
)
def ruin_reaches_its_limit(model: Model) -> Sides:
    """Over a very long horizon, the probability of ruin is that of an infinite one."""
    return tuple(
        numeric.ruin_probability(model, horizon=x, age=0.2, **_WHERE) for x in (2000, math.inf)
    )


@holds(
    [{"gaps": x} for x in (_WEARING, Weibull(2, 0.28))],
    "IFR gaps, independent claims",
    f"{INCREMENTS} 4.2.2",
    "<=",
)
def ruin_rises_with_age(gaps: Law) -> Sides:
    """With an increasing hazard rate, an older gap makes ruin more likely."""
    return tuple(
        numeric.ruin_probability(dataclasses.replace(_PLAIN, gaps=gaps), age=x, **_WHERE)
        for x in (0.1, 0.3)
    )


@holds(
    [{"gaps": x} for x in (_IMPROVING, Gamma(0.5, 2))],
    "DFR gaps, independent claims",
    f"{INCREMENTS} 4.2.2",
    "<=",
)
def ruin_falls_with_age(gaps: Law) -> Sides:
    """With a decreasing hazard rate, an older gap makes ruin less likely."""
    return tuple(
        numeric.ruin_probability(dataclasses.replace(_PLAIN, gaps=gaps), age=x, **_WHERE)
        for x in (0.3, 0.1)
    )


@holds([{"age": 0.3}, {"age": 5}], "DFR gaps, independent claims", f"{INCREMENTS} 4.2.2", "<=")
def dfr_improves_on_lundberg(age: float) -> Sides:
    """With a decreasing hazard rate, the age-conditional bound is below exp(-R u)."""
    rate = numeric.adjustment_coefficient(_EARNING, premium=12.5)
    return numeric.lundberg_bound(_EARNING, age=age, **_WHERE), math.exp(-9 * rate)


@holds(
    [
        {"time": 365, "money": 1e9, "force": 0, "horizon": 3},
        {"time": 1e-3, "money": 1e-6, "force": 0.07, "horizon": math.inf},
    ]
)
def ruin_ignores_units(time: float, money: float, force: float, horizon: float) -> Sides:
    """A change of the units of time and money leaves the probability of ruin as it is."""

    def chance(time: float, money: float) -> Estimate:
        model = Model(Erlang(3, 12 / time), Erlang(2, 0.8 / money), force / time)
        return numeric.ruin_probability(
            model,
            reserve=9 * money,
            premium=12.5 * money / time,
            horizon=horizon * time,
            age=0.2 * time,
        )

    return chance(time, money), chance(1, 1)


@holds([{"claims": Gamma(2.5, 1)}, {"claims": Weibull(2, 2.8)}], "Poisson arrivals", SUQUET)
def de_finetti_is_lundberg(claims: Law) -> Sides:
    """For a compound Poisson sum, the coefficient of yearly results is that of continuous time."""
    model = Model(Exponential(4), claims)
    return tuple(
        numeric.adjustment_coefficient(model, premium=12.5, kind=x)
        for x in ("de-finetti", "lundberg")
    )


@holds(
    [{"model": x} for x in (_PLAIN, _EARNING, _TIED)], "Claims with an MGF", f"{INCREMENTS} 4.2.2"
)
def the_coefficient_solves_its_equation(model: Model) -> Sides:
    """The numeric adjustment coefficient satisfies the derived equation."""
    right = derive.adjustment_equation(model, premium=12.5).expr.rhs
    return _integrated(
        right.subs(*right.free_symbols, numeric.adjustment_coefficient(model, premium=12.5))
    ), 1


@holds([{"model": x} for x in (_PLAIN, _TIED)], "Claims with an MGF", f"{INCREMENTS} 4.2.2")
def the_bound_is_its_formula(model: Model) -> Sides:
    """The derived bound has the value of the numeric one."""
    rate = float(numeric.adjustment_coefficient(model, premium=12.5))
    return _integrated(
        derive.lundberg_bound(model, age=0.3, coefficient=rate, **_WHERE).expr
    ), numeric.lundberg_bound(model, age=0.3, **_WHERE)


def _refined(rule: Callable[[int], float], panels: int) -> Estimate:
    """A rule on finer panels, with its change from the coarser ones as its error."""
    rough, fine = rule(panels), rule(panels * 3 // 2)
    return Estimate(fine, abs(fine - rough))


def _integrated(expr: sp.Expr) -> Estimate:
    """A constant, or an integral over the gap."""
    if not isinstance(expr, sp.Integral):
        return evaluated(Formula(expr), {})
    integrand = numeric.lambdify(expr.function, expr.variables)

    def rule(panels: int) -> float:
        nodes, weights = composite(np.append(0, np.geomspace(0.02, 24, panels)))
        return float(np.sum(integrand(nodes) * weights))

    return _refined(rule, 20)


@holds(
    [{"model": _PLAIN}, {"model": Model(Exponential(4), Exponential(0.4), 0.5)}],
    "Independent claims",
    f"{INCREMENTS} 4.2.2",
)
def closed_ruin_solves_its_equation(model: Model) -> Sides:
    """The closed form satisfies the integral equation of ruin."""
    u = sp.Symbol("u", positive=True)
    right, fresh = (
        derive.ruin_equation(model, age=0.3, **_WHERE).expr.rhs,
        derive.ruin_probability(model, reserve=u, premium=12.5),
    )
    (inner,) = right.function.atoms(sp.Integral)
    (unknown,), (wait,), (claim, _, top) = (
        inner.atoms(sp.core.function.AppliedUndef),
        right.variables,
        inner.limits[0],
    )
    longest = float(residual(model.arrivals.kernel.gaps, 0.3).isf(_NEGLIGIBLE))
    roots = {x: x.evalf(20) for x in fresh.expr.atoms(derive.RankedRoot)}
    body = sp.lambdify(
        [wait, claim],
        inner.function.xreplace({unknown: fresh.expr.xreplace({u: unknown.args[0]} | roots)}),
        "scipy",
    )
    reserve = numeric.lambdify(top, [wait])
    outer = numeric.lambdify(right.function.xreplace({inner: u}), [wait, u])

    def rule(panels: int) -> float:
        waits, weights = (x.ravel() for x in composite(np.linspace(0, longest, panels)))
        shares, parts = (x.ravel() for x in composite(np.append(0, np.geomspace(1e-3, 1, panels))))
        tops = reserve(waits)[:, None]
        survived = (body(waits[:, None], tops * shares) * tops) @ parts
        return float(outer(waits, survived) @ weights)

    return _refined(rule, 10), evaluated(derive.ruin_probability(model, age=0.3, **_WHERE), {})
