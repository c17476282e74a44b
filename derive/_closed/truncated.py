"""The MGF as a truncated Taylor series on the trend's clock, and the cdf that it inverts to.

For Erlang claims each coefficient is a polynomial in r = rate / (rate - s), whose powers are the
transforms of Erlang laws.
"""

from __future__ import annotations

import math

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._algebra import Polynomials
from renewalsum.derive._formulas import Formula, Step
from renewalsum.derive._printing import Name, name_of, shown, sum_name
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import closed_markov
from renewalsum.derive._residues import start as starting
from renewalsum.derive._theorems import date_at, discounts, reading, require_known
from renewalsum.model import LimitError, Model, NoClosedFormError
from renewalsum.model._base import Bound, Expr, Value, exact, factorised, substitute, value, whole
from renewalsum.model._processes import renewal, varies

from .odes import require_one_force
from .steps import age_on_clock, setting

MOST_TERMS = 60


def _lost(quantity: Quantity, terms: int) -> list[Expr]:
    """The Taylor coefficients of one minus the discount factor."""
    x, start = sp.Dummy("x", positive=True), exact(quantity._start)
    factor = discounts(quantity.model, start, date_at(quantity.model.trend, start, x))[0]
    slope, slopes, found = sp.expand(factor.diff(x) / factor), [], [sp.S.One]
    for n in range(1, terms):
        slopes.append(slope.subs(x, 0))
        if slopes[-1].has(sp.zoo, sp.nan, sp.oo, -sp.oo, AppliedUndef):
            raise NoClosedFormError(
                "the series needs a trend with a closed-form inverse that is smooth at the start, "
                "such as sqrt(t), or t**2 with start > 0; use renewalsum.numeric"
            )
        found.append(
            sp.expand(sp.Add(*(a * b for a, b in zip(slopes, found[::-1], strict=True))) / n)
        )
        slope = factorised(slope.diff(x) / n)
    return [sp.S.Zero, *(-x for x in found[1:])]


def _weights(quantity: Quantity, terms: int) -> tuple[list[Expr], Expr, dict[Expr, Expr]]:
    """The coefficient of each power of r, the claims' rate, and the named pieces."""
    model, terms = quantity.model, whole("terms", terms, 2)
    require_one_force(model)
    require_known(model)
    markov, claims = closed_markov(model), model.claims._chain
    plain = model.arrivals.independent and not varies(model.claims)
    if claims is None or claims.erlang_rate is None or not plain:
        raise NoClosedFormError(
            "the series needs independent Erlang or exponential claims; use renewalsum.numeric"
        )
    if terms * claims.size > MOST_TERMS:
        raise LimitError(
            f"terms times the claims' shape is limited to {MOST_TERMS}; take fewer terms"
        )
    if quantity.horizons[0] == math.inf:
        raise NoClosedFormError("the series needs a finite horizon; give one")
    initial, names = starting(markov, age_on_clock(quantity))
    lost = _lost(quantity, terms)
    generator, restarts = markov.generator([0]), markov.generator([1])
    restarts = {key: x - generator.get(key, sp.S.Zero) for key, x in restarts.items()}
    symbol = sp.Dummy("r")
    lifted = Polynomials([symbol, *initial, *lost, *generator.values(), *restarts.values()])
    r, ring = lifted(symbol), lifted.z.ring
    # One phase of a claim has the transform r / (1 + (r - 1) * lost).
    losses, g = [lifted(x) for x in lost], [ring.one] + [ring.zero] * terms
    for _ in range(claims.size):
        for n in range(terms):
            g[n] = r * g[n] - (r - 1) * sum(
                (losses[k] * g[n - k] for k in range(1, n + 1)), ring.zero
            )
    rows = [[lifted(x) for x in initial]]
    for n in range(terms - 1):
        row = [ring.zero] * markov.size
        for (i, j), rate in generator.items():
            row[j] += rows[n][i] * lifted(rate)
        for (i, j), rate in restarts.items():
            if rate != 0:
                row[j] += lifted(rate) * sum(
                    (g[k] * rows[n - k][i] for k in range(n + 1)), ring.zero
                )
        rows.append([x / (n + 1) for x in row])
    clock, first = sp.Dummy("tau", positive=True), exact(quantity._start)
    names[clock] = reading(model.trend, first, first + exact(quantity.horizons[0]))
    totals = [sum(row, ring.zero) for row in rows]
    weights = [
        sp.Add(*(x.coeff_wrt(r, power).as_expr() * clock**n for n, x in enumerate(totals)))
        for power in range(max(x.degree(r) for x in totals) + 1)
    ]
    return weights, claims.erlang_rate, names


def _formula(
    body: Expr, names: dict[Expr, Expr], quantity: Quantity, name: Name, terms: int, *steps: Step
) -> Formula:
    if not any(x.free_symbols for x in names.values()):
        body, names = substitute(body, names), {}
    step = Step(
        f"Solve the linear system of the MGF by {terms} terms of its Taylor series on the trend's "
        "clock. The result is an approximation, which is good while few claims are expected."
    )
    name = Name(rf"{name.latex}\big|_{{{terms}\text{{ terms}}}}", f"{name.text}, {terms} terms")
    return Formula._derived(
        body,
        names,
        None,
        None,
        lambda: [setting(quantity), step, *steps],
        conditions=quantity._conditions(),
        name=name,
    )


def mgf_series(
    model: Model,
    s: Value,
    *,
    horizon: Value,
    age: Value = 0,
    start: Value | None = None,
    terms: int = 15,
) -> Formula:
    """The first `terms` of the MGF's Taylor series in the time on the trend's clock.

    It needs phase-type gaps and Erlang claims. It is an approximation: compare two lengths.
    """
    quantity = Quantity("mgf", renewal(model), (horizon,), age=age, start=start, s=s)
    weights, rate, names = _weights(quantity, terms)
    r = sp.Dummy("r", positive=True)
    body = sp.Add(*(x * r**n for n, x in enumerate(weights)))
    return _formula(
        body, names | {r: rate / (rate - exact(quantity.s))}, quantity, name_of(quantity), terms
    )


def cdf_series(
    model: Model,
    x: Value,
    *,
    horizon: Value,
    age: Value = 0,
    start: Value | None = None,
    terms: int = 15,
) -> Formula:
    """P(Z_a(h) <= x), by inverting `mgf_series` term by term.

    >>> import renewalsum as rs
    >>> model = rs.Model(rs.Erlang(2, 1), rs.Exponential(1), 0.05, trend=sp.sqrt(rs.t))
    >>> round(float(cdf_series(model, 2, horizon=1)), 6)
    0.960617
    """
    quantity = Quantity("moment", renewal(model), (horizon,), (0,), age, start=start)
    Bound("x", value("x", x), ">=").check()
    (weights, rate, names), amount = _weights(quantity, terms), exact(value("x", x))
    tail = (
        sp.Add(*weights[n + 1 :]) * (rate * amount) ** n / math.factorial(n)
        for n in range(len(weights))
    )
    name = Name(
        rf"\mathrm{{P}}({sum_name(quantity, True)} \leq {shown(amount, True)})",
        f"P({sum_name(quantity, False)} <= {shown(amount, False)})",
    )
    step = Step(
        "Each power of the transform of one phase is that of an Erlang law, so invert term by term."
    )
    return _formula(1 - sp.exp(-rate * amount) * sp.Add(*tail), names, quantity, name, terms, step)
