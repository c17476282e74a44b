"""The probability of ruin in closed form, and the equations around it."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from renewalsum.derive._algebra import RankedRoot, Resolvent
from renewalsum.derive._formulas import Equations, Formula, Step, equation
from renewalsum.derive._printing import Name, name_of
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import RUIN, Quantity
from renewalsum.derive._residues import (
    closed_chain,
    closed_claims,
    exit_transform,
    restarted,
    start,
)
from renewalsum.derive._theorems import specialised, stated
from renewalsum.model import DoesNotExistError, Model, NoClosedFormError
from renewalsum.model._base import Bound, Expr, Value, exact, is_symbolic, value
from renewalsum.model._laws import Chain
from renewalsum.model._processes import renewal

from .steps import setting
from .transforms import Solution


def ruin_probability(
    model: Model, *, reserve: Value, premium: Value, horizon: Value = sp.oo, age: Value = 0
) -> Formula:
    """The chance that the reserve ever falls below zero, when premiums come in at a constant rate.

    Without interest, gaps and claims must be phase-type, and a symbolic formula assumes a positive
    loading. With interest, both must be exponential. For a `Compound`, it is the chance that the cost
    exceeds the reserve plus the premium, in the cases of `cdf`.

    >>> import renewalsum as rs
    >>> u = sp.Symbol("u", positive=True)
    >>> ruin_probability(rs.Model(rs.Exponential(3), rs.Exponential(2)), reserve=u, premium=2)
    psi(u) = 3*exp(-u/2)/4
    """
    from .verbs import formula_for

    return formula_for(Quantity(RUIN, model, (horizon,), age=age, reserve=reserve, premium=premium))


def ruin_quantity(
    model: Model, reserve: Value, premium: Value, horizon: Value = sp.oo, age: Value = 0
) -> Quantity:
    return Quantity(RUIN, renewal(model), (horizon,), age=age, reserve=reserve, premium=premium)


def ruin(quantity: Quantity) -> Formula:
    model, gaps, claims = quantity.model, quantity.model.gaps._chain, quantity.model.claims._chain
    simple = (
        gaps is not None
        and claims is not None
        and (model.discount == 0 or gaps.size == claims.size == 1)
    )
    if not simple or model._omega != 0 or exact(quantity.horizons[0]) is not sp.oo:
        raise NoClosedFormError(
            "ruin has a closed form only over an infinite horizon, for independent phase-type gaps "
            "and claims, both exponential if there is interest; derive.ruin_equation gives its "
            "equation, and numeric.ruin_probability its value"
        )
    assert claims is not None
    closed_claims(model, 30 if model._states == 1 else 10)
    if model.discount == 0:
        fair = model.claims.exact_moment(1) / model.gaps.exact_moment(1)
        profitable = Bound("premium", exact(quantity.premium), ">", fair)
    else:
        profitable = Bound("discount", exact(model.discount), ">")
    condition = profitable.condition()
    solution: Solution
    if condition.doit() is sp.false:
        solution = sp.S.One, {}, [Step("The reserve does not drift upwards, so ruin is certain.")]
    elif model.discount != 0:
        solution = _with_interest(quantity)
    else:
        solution = (_poisson if closed_chain(model, 6).size == 1 else _by_roots)(quantity, claims)
    body, names, steps = solution

    def explain() -> Iterator[Step]:
        yield setting(quantity)
        yield Step("Condition on the first claim.", stated("ruin equation"))
        yield from steps

    formula = Formula._derived(body, names, quantity, ruin, explain)
    formula._extra_conditions = (condition,) if body != 1 and condition.free_symbols else ()
    return formula


def _with_interest(quantity: Quantity) -> Solution:
    model, delta = quantity.model, exact(quantity.model.discount)
    kappa, level = sp.Dummy("kappa", positive=True), sp.Dummy("y", positive=True)
    rate = 1 / model.claims.exact_moment(1)
    tail = sp.uppergamma(kappa, level + rate * exact(quantity.reserve))
    body = tail / (sp.uppergamma(kappa, level) + level**kappa * sp.exp(-level) / kappa)
    names = {
        kappa: 1 / (model.gaps.exact_moment(1) * delta),
        level: rate * exact(quantity.premium) / delta,
    }
    if not is_symbolic(names[kappa]):  # SymPy would expand a whole kappa into that many terms
        names = {name: x if x.free_symbols else x.evalf(40) for name, x in names.items()}
    step = Step(
        "With exponential laws this becomes an ODE in the reserve, of first order in its "
        "derivative."
    )
    return body, names, [step]


def _poisson(quantity: Quantity, claims: Chain) -> Solution:
    """The deepest deficit is phase-type: a geometric sum of draws from the claims' integrated tail."""
    model = quantity.model
    ladder = (
        -sp.Matrix([claims.initial])
        * claims.matrix().inv()
        / (model.gaps.exact_moment(1) * exact(quantity.premium))
    )
    chain = Chain(tuple(map(sp.cancel, ladder)), claims.moves, claims.exits)
    resolvent = Resolvent(restarted(chain, [1]), chain.size, chain.initial)
    found = resolvent.inverse(resolvent.ratio(chain.initial, [sp.S.One] * chain.size))
    step = Step(
        "By the Pollaczek-Khinchine formula the deepest deficit is phase-type. Invert its "
        "transform by residues."
    )
    return found.tidied().at(exact(quantity.reserve)), {}, [step]


def _by_roots(quantity: Quantity, claims: Chain) -> Solution:
    """One exponential for each root of Lundberg's equation that has a positive real part."""
    model, premium, r = quantity.model, exact(quantity.premium), sp.Dummy("r")
    claim, gap = sp.factor(model.claims.transform(-r)), sp.factor(model.gaps.transform(premium * r))
    poles = sp.denom(claim)
    polynomial = sp.Poly(sp.cancel(sp.numer(sp.together(claim * gap - 1)) / r), r)
    count = int(sp.degree(poles, r))
    roots = [sp.Dummy("R" if count == 1 else f"R_{n + 1}") for n in range(count)]
    weights, names = start(model, exact(quantity.age))
    if polynomial.degree() == 2:
        a, b, c = (x / polynomial.LC() for x in polynomial.all_coeffs())
        meanings = [sp.sqrt(sp.factor(b * b / 4 - a * c)) - sp.factor(b / 2)]
    else:
        meanings = [RankedRoot(sp.collect(polynomial.as_expr(), r), r, n + 1) for n in range(count)]
    wait = exit_transform(model._chain, weights, model._chain.exits[0], premium * r)
    scale = sp.factor(claim * poles / poles.xreplace({r: sp.S.Zero}))
    terms = (
        (scale * wait).xreplace({r: root})
        * sp.Mul(*(x / (x - root) for x in roots if x != root))
        * sp.exp(-root * exact(quantity.reserve))
        for root in roots
    )
    step = Step(
        "The solution is a sum of exponentials, whose rates are the roots of Lundberg's equation "
        "with a positive real part. The age changes only the wait for the first claim.",
        (equation(sp.S.One, (claim * gap).xreplace({r: N.R})),),
    )
    return sp.Add(*terms), names | dict(zip(roots, meanings, strict=True)), [step]


def _at(key: str, quantity: Quantity, coefficient: Value = N.R) -> Expr:
    point = {
        N.u: exact(quantity.reserve),
        N.c: exact(quantity.premium),
        N.a: exact(quantity.age),
        N.R: exact(value("coefficient", coefficient)),
    }
    return specialised(stated(key)[0].rhs, quantity.model, point)


def require_mgf(model: Model) -> None:
    if 0 in model.claims._decay_rates:
        raise DoesNotExistError(
            f"the claims {model.claims} have a heavy tail and no MGF, so there is no adjustment "
            "coefficient and no exponential bound; use numeric.ruin_probability, or cap them with "
            "Layer"
        )


def ruin_equation(model: Model, *, reserve: Value, premium: Value, age: Value = 0) -> Equations:
    """The integral equation of the probability of ruin, for any independent gaps and claims."""
    quantity = ruin_quantity(model, reserve, premium, age=age)
    if model._omega != 0:
        raise NoClosedFormError(
            "the ruin equation is stated for independent claims; use numeric.ruin_probability"
        )
    left = N.ruin_aged(exact(reserve), exact(age)) if age != 0 else N.ruin(exact(reserve))
    return Equations([equation(left, _at("ruin equation", quantity))], quantity)


def adjustment_equation(model: Model, *, premium: Value) -> Equations:
    """The equation whose positive root R is the adjustment coefficient."""
    quantity = ruin_quantity(model, 0, premium)
    require_mgf(model)
    known = model.claims._transform(-N.R), model.gaps._transform(exact(quantity.premium) * N.R)
    closed = model.discount == 0 and model._omega == 0 and None not in known
    return Equations(
        [equation(sp.S.One, sp.Mul(*known) if closed else _at("adjustment", quantity))], quantity
    )


def lundberg_bound(
    model: Model, *, reserve: Value, premium: Value, age: Value = 0, coefficient: Value = N.R
) -> Formula:
    """An upper bound of the probability of ruin at this age, in the adjustment `coefficient`."""
    quantity = ruin_quantity(model, reserve, premium, age=age)
    require_mgf(model)
    Bound("for the bound to hold, the discount", model.discount, ">=").check()
    names: dict[Expr, Expr] = {}
    body, rate = _at("ruin bound", quantity, coefficient), exact(coefficient)
    claim = model.claims._transform(-rate)
    if (
        model.discount == 0
        and model._omega == 0
        and model.gaps._chain is not None
        and claim is not None
    ):
        chain, (weights, names) = closed_chain(model), start(model, exact(quantity.age))
        wait = exit_transform(chain, weights, chain.exits[0], exact(premium) * rate)
        body = claim * wait * sp.exp(-rate * exact(reserve))
    steps = [
        setting(quantity),
        Step(
            "Bound the ruin that follows the first claim by Lundberg's inequality.",
            (*stated("adjustment"), *stated("ruin bound")),
        ),
    ]
    name = name_of(quantity)
    title = Name(
        name.latex.replace(r"\psi", r"\bar{\psi}", 1), name.text.replace("psi", "bound", 1)
    )
    return Formula._derived(body, names, None, None, lambda: steps)._titled(
        title, quantity._conditions()
    )
