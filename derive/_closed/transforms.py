"""Closed forms of the moment generating function and the Laplace transform."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._algebra import Resolvent, exponential
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import closed_chain, closed_claims, restarted, start
from renewalsum.derive._theorems import claim_factors, stated
from renewalsum.model import LimitError, NoClosedFormError
from renewalsum.model._base import Expr, exact, raised, substitute

from .odes import scalar_ode
from .steps import setting

Solution = tuple[Expr, dict[Expr, Expr], list[Step]]
"""An expression, the meaning of its named pieces, and the steps after the differential equation."""


def transform(quantity: Quantity) -> Formula:
    model, solution = quantity.model, None
    chain = model.gaps._chain
    if quantity.s == 0 or not quantity._horizon_matters:
        solution = (
            sp.S.One,
            dict[Expr, Expr](),
            [Step("The exponent is zero, so the expectation is one.")],
        )
    elif chain is not None and model.discount == 0:
        solution = _without_interest(quantity)
    elif (
        chain is not None and model._omega == 0 and (claims := closed_claims(model, 30)) is not None
    ):
        if chain.size == 1:
            solution = _poisson(quantity)
        elif chain.size == 2 and chain.erlang_rate is not None and claims.size == 1:
            solution = _hypergeometric(quantity)
    if solution is None:
        route = "derive.mgf_equation" if chain is None else "derive.mgf_system"
        if chain is not None and chain.erlang_rate is not None and model._omega == 0:
            route = "derive.mgf_ode"
        raise NoClosedFormError(
            f"no closed form is known for the {quantity.kind} of this model; {route} gives its "
            f"equation (an ODE for phase-type gaps), and numeric.{quantity.kind} its value"
        )
    body, names, steps = solution

    def explain() -> Iterator[Step]:
        yield setting(quantity)
        yield Step(
            "Condition on the first claim.",
            stated("3.6")[2:] if model._omega != 0 else stated("3.4"),
        )
        if (
            chain is not None
            and chain.erlang_rate is not None
            and model._omega == 0
            and quantity.s != 0
        ):
            time = sp.Dummy("h", positive=True)
            ode = scalar_ode(quantity._with(horizons=(time,)))
            shown = (*ode._shown, *(equation(*pair) for pair in ode._names.items()))
            yield Step("As a function of the horizon, the transform then solves an ODE.", shown)
        yield from steps

    return Formula._derived(body, names, quantity, transform, explain)


def _without_interest(quantity: Quantity) -> Solution | None:
    model = quantity.model
    try:
        chain = closed_chain(model, 6)
    except LimitError:
        raise LimitError(
            "a closed-form transform is limited to 10 phases; use renewalsum.numeric"
        ) from None
    weights, names = start(model, exact(quantity.age))
    factors = claim_factors(model, exact(quantity._tilt))
    if factors[0].atoms(AppliedUndef):
        return None
    symbols = [
        sp.Dummy("g" if len(factors) == 1 else f"g_{n + 1}", positive=True)
        for n in range(len(factors))
    ]
    resolvent = Resolvent(restarted(chain, symbols), chain.size, weights)
    body = resolvent.inverse(resolvent.ratio(weights, [sp.S.One] * chain.size)).at(
        exact(quantity.horizons[0])
    )
    step = Step(
        "Without interest the coefficients are constant, so the solution is a sum of exponentials."
    )
    return body, names | dict(zip(symbols, factors, strict=True)), [step]


def _decay(quantity: Quantity, time: Expr) -> Expr:
    return sp.S.Zero if time is sp.oo else sp.exp(-exact(quantity.model.discount) * time)


def _poisson(quantity: Quantity) -> Solution | None:
    """log M = rate / delta times the integral of (M_X(w) - 1) / w, by partial fractions."""
    model, w, tilt = quantity.model, sp.Dummy("w"), exact(quantity._tilt)
    assert model.gaps._chain is not None
    ratio = model.gaps._chain.exits[0][0] / exact(model.discount)
    low = tilt * _decay(quantity, exact(quantity.horizons[0]))
    factors, exponent = [], []
    for term in sp.Add.make_args(sp.apart(sp.cancel((model.claims.transform(-w) - 1) / w), w)):
        size, rest = term.as_independent(w)
        base, power = rest.as_base_exp()
        if not base.is_polynomial(w) or sp.degree(base, w) != 1:
            return None
        slope = base.coeff(w)
        pole, size = -base.xreplace({w: 0}) / slope, size * (-slope) ** power
        if power == -1:
            factors.append(raised((pole - low) / (pole - tilt), ratio * size))
        else:
            exponent.append(
                size / (power + 1) * ((pole - low) ** (power + 1) - (pole - tilt) ** (power + 1))
            )
    step = Step("The equation separates, and partial fractions integrate it.")
    return sp.Mul(*factors) * sp.exp(ratio * sp.Add(*exponent)), {}, [step]


def _hypergeometric(quantity: Quantity) -> Solution:
    """Erlang(2) gaps and exponential claims.

    In w = s exp(-delta h) / theta the ODE is Legendre's, of degree kappa = rate / delta. The two
    series at w = 0 fail when 2 kappa is a whole number, as it is in most examples, so the first
    solution is taken at infinity instead. The pair is then independent for every kappa.
    """
    model, time = quantity.model, sp.Dummy("h")
    assert model.gaps._chain is not None and model.claims._chain is not None
    rate, delta = model.gaps._chain.exits[0][-1], exact(model.discount)
    weights, names = start(model, exact(quantity.age))
    kappa, origin = sp.Dummy("kappa", real=True), sp.Dummy("w", real=True)
    meanings = {
        kappa: rate / delta,
        origin: exact(quantity._tilt) / model.claims._chain.exits[0][0],
    }
    degree = -kappa - 1 if delta.is_negative else kappa
    # Either argument solves the equation. This choice keeps it off the branch cut.
    below = meanings[origin].is_negative or (
        quantity.kind == "laplace" and not meanings[origin].is_positive
    )
    w = origin * sp.exp(-delta * time)
    pair = [
        sp.exp(-rate * time) * sp.hyper([-degree, degree + 1], [1], 1 / w if below else 1 - 1 / w),
        exponential([-2 * rate - delta if degree == kappa else sp.S.Zero], [time])
        * sp.hyper([degree + 1] * 2, [2 * degree + 2], w),
    ]
    values, slopes = ([sp.Dummy(f"{letter}_{n}") for n in (1, 2)] for letter in ("y", "d"))
    for solution, at_zero, slope in zip(pair, values, slopes, strict=True):
        names[at_zero], names[slope] = (
            substitute(x, {time: sp.S.Zero}) for x in (solution, solution.diff(time))
        )
    first_slope = rate * weights[1] * origin / (1 - origin)
    horizon = exact(quantity.horizons[0])
    if horizon is sp.oo:
        size = sp.gamma(2 * kappa + 1) / sp.gamma(kappa + 1) ** 2
        ends = [size * (-origin if below else origin) ** -kappa, sp.S.Zero]
    else:
        ends = [substitute(solution, {time: horizon}) for solution in pair]
    body = (slopes[1] - first_slope * values[1]) * ends[0] - (
        slopes[0] - first_slope * values[0]
    ) * ends[1]
    step = Step(
        "In the variable w exp(-delta h) this is the hypergeometric equation. Combine two of its "
        "solutions to meet the initial conditions."
    )
    return body / (values[0] * slopes[1] - values[1] * slopes[0]), names | meanings, [step]
