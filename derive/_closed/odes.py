"""The equations of the moment generating function: differential, and integral."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from renewalsum.derive._formulas import Equations, Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._printing import own_symbol
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import closed_markov, start
from renewalsum.derive._theorems import (
    claim_factors,
    date_at,
    reading,
    require_known,
    specialised,
    stated,
)
from renewalsum.model import Model, NoClosedFormError, ParameterError
from renewalsum.model._base import Expr, exact, factorised, substitute
from renewalsum.model._processes import holds_gap

from .steps import age_on_clock, given_age, setting


class ODE(Equations):
    """Differential equations in the horizon.

    `functions` are the unknowns, and `initial_conditions` is in the form that `sympy.dsolve`
    takes as `ics`. The generating function is the sum of `functions` where `variable` is `end`.
    Under a trend, the variable is the time on its clock since the start.
    """

    def __init__(
        self,
        rows: Sequence[Expr],
        initial: Mapping[Expr, Expr],
        names: Mapping[Expr, Expr],
        quantity: Quantity,
    ) -> None:
        self.variable = time = _variable(quantity)
        first = exact(quantity._start)
        self.end = reading(quantity.model.trend, first, first + exact(quantity.horizons[0]))

        def filled(expr: Expr) -> Expr:
            return substitute(expr.subs(names), names).replace(
                lambda x: isinstance(x, sp.Derivative), lambda x: x.doit()
            )

        super().__init__([equation(row.lhs, filled(row.rhs)) for row in rows], quantity)
        self.functions: tuple[Expr, ...] = tuple(row.lhs.expr for row in rows)
        self.initial_conditions = {
            left.subs(time, 0): filled(right) for left, right in initial.items()
        }
        at_zero = (equation(_at_zero(left, time), right) for left, right in initial.items())
        clock = [equation(time, self.end)] if time != self.end else []
        self._shown, self._names = (*rows, *at_zero, *clock), names


def _at_zero(expr: Expr, time: Expr) -> Expr:
    return sp.Subs(expr, time, 0) if isinstance(expr, sp.Derivative) else expr.subs(time, 0)


def erlang_rate(model: Model) -> Expr | None:
    """The rate of the gaps, if they are Erlang and the claims are independent of them."""
    arrivals = model.arrivals
    chain = arrivals.kernel.gaps._chain if arrivals.independent else None
    return None if chain is None else chain.erlang_rate


def _prepared(quantity: Quantity) -> tuple[Expr, list[Expr], tuple[Expr, ...], dict[Expr, Expr]]:
    """The time, the claim factors as functions of it, the starting weights, and all the names."""
    model, time, first = quantity.model, _variable(quantity), exact(quantity._start)
    weights, names = start(closed_markov(model), age_on_clock(quantity))
    meanings = claim_factors(model, exact(quantity._tilt), first, date_at(model.trend, first, time))
    factors = [
        sp.Function("g" if len(meanings) == 1 else f"g_{n + 1}")(time) for n in range(len(meanings))
    ]
    return time, factors, weights, dict(zip(factors, meanings, strict=True)) | names


def require_one_force(model: Model) -> None:
    if len(model._forces) > 1:
        raise NoClosedFormError(
            "with a force of interest by state there are formulas for moments only; use "
            "derive.moment, or renewalsum.numeric"
        )


def _variable(quantity: Quantity) -> Expr:
    require_one_force(quantity.model)
    require_known(quantity.model)
    if quantity.model.trend is not None:
        return own_symbol(sp.Symbol("tau", positive=True), quantity.free_symbols)
    if not isinstance(time := quantity.horizons[0], sp.Symbol):
        raise ParameterError(f"an ODE runs in the horizon, which must be a symbol, not {time}")
    return time


def integral_equation(quantity: Quantity) -> Equations:
    """The MGF's integral equation at the age, and then at age zero."""
    model = quantity.model
    if not model.arrivals.has_kernel:
        raise NoClosedFormError(
            "the integral equation needs independent gaps; use derive.mgf_system"
        )
    if not model.is_time_homogeneous:
        return _calendar_equation(quantity)
    time, tilt = exact(quantity.horizons[0]), exact(quantity.s)
    general = stated("3.4" if model.arrivals.independent else "3.6")[-1].rhs
    rows = []
    for since in dict.fromkeys([given_age(quantity), sp.S.Zero]):
        right = specialised(general, model, {N.s: -tilt, N.h: time, N.a: since})
        left = N.mgf(time, tilt) if since == 0 else N.mgf_aged(time, tilt, since)
        rows.append(equation(left, right.replace(N.laplace, lambda h, s: N.mgf(h, -s))))
    return Equations(rows, quantity)


def _calendar_equation(quantity: Quantity) -> Equations:
    """The MGF's integral equation on the trend's clock. Z(r, v) follows a claim at the reading v."""
    model, first, s = quantity.model, exact(quantity._start), exact(quantity.s)
    require_known(model)
    if holds_gap(model.claims):
        raise NoClosedFormError(
            "claims that hold the gap have this equation only where nothing depends on the "
            "calendar; use numeric.mgf"
        )
    gaps = model.arrivals.kernel.gaps
    v, x = sp.Dummy("v", nonnegative=True), sp.Dummy("x", positive=True)
    end = reading(model.trend, first, first + exact(quantity.horizons[0]))
    factors = claim_factors(model, s, first, date_at(model.trend, first, v + x))

    def right(age: Expr) -> Expr:
        survival = gaps.survival
        claim = survival(age + x) * factors[0] + (1 - survival(age + x)) * factors[-1]
        body = (claim if len(factors) > 1 else factors[0]) * N.mgf_from(end, v + x, s)
        later = sp.Integral(body * gaps.density(age + x), (x, 0, end - v))
        return (survival(age + end - v) + later) / (survival(age) if age != 0 else 1)

    now = N.mgf_aged(exact(quantity.horizons[0]), s, exact(quantity.age))
    rows = [
        equation(now, right(given_age(quantity)).xreplace({v: sp.S.Zero})),
        equation(N.mgf_from(end, v, s), right(sp.S.Zero)),
    ]
    return Equations(rows, quantity)


def system(quantity: Quantity) -> ODE:
    time, factors, weights, names = _prepared(quantity)
    markov = quantity.model.arrivals.markov
    unknowns = [sp.Function(f"y_{n + 1}")(time) for n in range(markov.size)]
    inflow: list[Expr] = [sp.S.Zero] * markov.size
    for (i, j), rate in markov.generator(factors).items():
        inflow[j] += unknowns[i] * rate
    rows = [equation(y.diff(time), flow) for y, flow in zip(unknowns, inflow, strict=True)]
    ode = ODE(rows, dict(zip(unknowns, weights, strict=True)), names, quantity)
    ode._derive = system
    ode._explain = lambda: [
        setting(quantity),
        Step(
            "Split the transform by the state at the horizon. The state moves as a Markov chain, "
            "and each claim multiplies by the transform of its present value. The age only sets "
            "the starting law. The transform is the sum of the unknowns."
        ),
    ]
    return ode


def scalar_ode(quantity: Quantity) -> ODE:
    arrivals = quantity.model.arrivals
    if (rate := erlang_rate(quantity.model)) is None:
        remedy = "derive.mgf_equation" if arrivals.states is None else "derive.mgf_system"
        raise NoClosedFormError(
            f"the scalar ODE needs Erlang gaps and independent claims; use {remedy}"
        )
    if quantity.s == 0:
        raise ParameterError("at s = 0 the transform is 1, and its ODE is singular; give another s")
    time, (g,), weights, names = _prepared(quantity)
    size, unknown = arrivals.markov.size, sp.Function("M")(time)
    # M' = rate (g - 1) y[-1], and each earlier phase is (1 + D / rate) applied to the next. So
    # M = sum(C(size, n + 1) D**n y[-1] / rate**n), and Leibniz's rule collects the derivatives.
    inverse = [1 / (g - 1)]
    for _ in range(size - 1):
        inverse.append(inverse[-1].diff(time))
    right = rate**size * (g - 1) * unknown
    for order in range(1, size):
        terms = (
            sp.binomial(size, n + 1)
            * sp.binomial(n, order - 1)
            * rate ** (size - 1 - n)
            * x
            * (g - 1)
            for n in range(order - 1, size)
            for x in sp.Add.make_args(sp.expand_mul(inverse[n - order + 1], deep=False))
        )
        right -= sp.Add(*terms) * unknown.diff(time, order)
    # Until a second claim can have come, y[-1] follows the first gap alone.
    initial, phases, last = {unknown: sp.S.One}, list(weights), []
    for order in range(1, size):
        last.append(phases[-1])
        phases = [
            rate * (before - here)
            for before, here in zip([sp.S.Zero, *phases], phases, strict=False)
        ]
        gain = [sp.diff(names[g] - 1, time, order - 1 - n).subs(time, 0) for n in range(order)]
        terms = (
            sp.binomial(order - 1, n) * factorised(gain[n]) * sp.expand(last[n])
            for n in range(order)
        )
        initial[unknown.diff(time, order)] = rate * sp.Add(*terms)
    if any(x.has(sp.zoo, sp.nan, sp.oo) for x in initial.values()):
        raise NoClosedFormError(
            "the trend makes the initial conditions infinite; use derive.mgf_system"
        )
    ode = ODE([equation(unknown.diff(time, size), right)], initial, names, quantity)
    ode._derive = scalar_ode
    ode._explain = lambda: [
        setting(quantity),
        Step("Condition on the first claim.", stated("3.4")),
        Step("Split the transform by the phase of the gap.", system(quantity)._shown),
        Step("Eliminate the phases one by one, from the last."),
    ]
    return ode
