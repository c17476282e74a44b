"""Closed forms of the moment generating function and the Laplace transform."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._algebra import Resolvent, inverse
from renewalsum.derive._formulas import Form, Formula, Step, equation
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import closed_claims, closed_markov, start
from renewalsum.derive._theorems import claim_factors, stated
from renewalsum.model import LimitError, NoClosedFormError
from renewalsum.model._base import Expr, exact, raised

from .legendre import erlang_transform
from .odes import erlang_rate, require_one_force, scalar_ode
from .poisson_integrals import log_transform
from .steps import Derive, Solution, setting

_COST_AS_ORDER = 6
"""The roots hold the claims' transform, which makes them as costly as a moment of this order."""


def transform(quantity: Quantity, derive: Derive) -> Formula:
    model, solution = quantity.model, _solved(quantity)
    if solution is None:
        require_one_force(model)
        route = "mgf_equation" if model.arrivals.states is None else "mgf_system"
        route = route if erlang_rate(model) is None else "mgf_ode"
        raise NoClosedFormError(
            f"no closed form is known for the {quantity.kind} of this model; derive.{route} gives "
            f"its equation (an ODE for phase-type gaps), and numeric.{quantity.kind} its value"
        )

    def explain() -> Iterator[Step]:
        yield setting(quantity)
        theorem = stated("3.4") if model.arrivals.independent else stated("3.6")[2:]
        yield Step("Condition on the first claim.", theorem if model.arrivals.has_kernel else ())
        if erlang_rate(model) is not None and quantity.s != 0:
            ode = scalar_ode(quantity._with(horizons=(sp.Dummy("h", positive=True),)))
            shown = (*ode._shown, *(equation(*pair) for pair in ode._names.items()))
            yield Step("As a function of the horizon, the transform then solves an ODE.", shown)
        yield from solution.steps

    return Formula._derived(*solution.form, quantity, derive, explain)


def _solved(quantity: Quantity) -> Solution | None:
    model = quantity.model
    if quantity.s == 0 or not quantity._horizon_matters:
        return Solution(Form(sp.S.One), [Step("The exponent is zero, so the expectation is one.")])
    arrivals, rate, solution = model.arrivals, erlang_rate(model), None
    if arrivals.states is not None and model.discount == 0:
        solution = _without_interest(quantity)
    elif rate is not None and (claims := closed_claims(model)) is not None:
        if arrivals.is_poisson:
            solution = _poisson(quantity, rate)
        elif arrivals.states == 2 and claims.size == 1:
            solution = erlang_transform(quantity, rate, claims.exits[0][0])
    if solution is None and rate is not None and arrivals.is_poisson:
        step = Step("The equation separates, which leaves one integral.")
        return Solution(Form(sp.exp(log_transform(quantity, rate))), [step])
    return solution


def _without_interest(quantity: Quantity) -> Solution | None:
    try:
        markov = closed_markov(quantity.model, _COST_AS_ORDER)
    except LimitError:
        raise LimitError(
            "a closed-form transform is limited to 10 phases; use renewalsum.numeric"
        ) from None
    weights, names = start(markov, quantity.age)
    factors = claim_factors(quantity.model, exact(quantity._tilt))
    if factors[0].atoms(AppliedUndef):
        return None
    symbols = [
        sp.Dummy("g" if len(factors) == 1 else f"g_{n + 1}", positive=True)
        for n in range(len(factors))
    ]
    resolvent = Resolvent.of(markov.generator(symbols), markov.size, weights)
    body = inverse(resolvent.ratio(weights, [sp.S.One] * markov.size))
    step = Step(
        "Without interest the coefficients are constant, so the solution is a sum of exponentials."
    )
    names = names | dict(zip(symbols, factors, strict=True))
    return Solution(Form(body.at(exact(quantity.horizons[0])), names), [step])


def _poisson(quantity: Quantity, rate: Expr) -> Solution | None:
    """log M = rate / delta times the integral of (M_X(w) - 1) / w, by partial fractions."""
    model, w, tilt = quantity.model, sp.Dummy("w"), exact(quantity._tilt)
    delta, horizon = exact(model.discount), exact(quantity.horizons[0])
    last = sp.S.Zero if horizon is sp.oo else tilt * sp.exp(-delta * horizon)
    factors, exponent = [], []
    for term in sp.Add.make_args(sp.apart(sp.cancel((model.claims.transform(-w) - 1) / w), w)):
        size, rest = term.as_independent(w)
        base, power = rest.as_base_exp()
        if not base.is_polynomial(w) or sp.degree(base, w) != 1:
            return None
        slope = base.coeff(w)
        pole, size = -base.xreplace({w: 0}) / slope, size * (-slope) ** power
        if power == -1:
            factors.append(raised((pole - last) / (pole - tilt), rate / delta * size))
        else:
            change = (pole - last) ** (power + 1) - (pole - tilt) ** (power + 1)
            exponent.append(size / (power + 1) * change)
    body = sp.Mul(*factors) * sp.exp(rate / delta * sp.Add(*exponent))
    return Solution(
        Form(body), [Step("The equation separates, and partial fractions integrate it.")]
    )
