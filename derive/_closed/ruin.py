"""The probability of ruin in closed form, and the equations around it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import sympy as sp

from renewalsum.derive._algebra import RankedRoot, Resolvent, inverse
from renewalsum.derive._formulas import Equations, Form, Formula, Step, equation
from renewalsum.derive._printing import Name, name_of, own_symbol
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import RUIN, Quantity
from renewalsum.derive._residues import (
    MOST_STATES,
    closed_claims,
    closed_markov,
    exit_transform,
    start,
)
from renewalsum.derive._theorems import specialised, stated
from renewalsum.model import DoesNotExistError, Law, Model, NoClosedFormError
from renewalsum.model._base import (
    Bound,
    Expr,
    Value,
    evaluated,
    exact,
    factorised,
    is_symbolic,
    value,
)
from renewalsum.model._laws import Chain
from renewalsum.model._processes import MarkovForm, renewal

from .legendre import MOST_ELEMENTARY_DEGREE
from .odes import require_one_force
from .steps import Derive, Solution, given_age, setting

_MOST_PHASES = 10
"""Of the gaps and of the claims, when the roots of Lundberg's equation are needed."""
_COST_AS_ORDER = 6
"""The order of a moment whose limit on the gaps' phases is that same number."""
_CONSTANT_DIGITS = 40
"""Enough for the difference of incomplete gamma functions to keep the precision of a float."""
_ANY_COEFFICIENT = sp.Symbol.__xnew__(sp.Symbol, N.R.name, positive=True)
"""Equal to our R, but told by identity from one that the user passes. It yields to a user's R."""


def ruin_quantity(
    model: Model, reserve: Value, premium: Value, horizon: Value = sp.oo, age: Value | Law = 0
) -> Quantity:
    return Quantity(RUIN, renewal(model), (horizon,), age=age, reserve=reserve, premium=premium)


def ruin(quantity: Quantity, derive: Derive) -> Formula:
    model, claims = quantity.model, quantity.model.claims._chain
    arrivals = model.arrivals
    if (
        claims is None
        or arrivals.states is None
        or not arrivals.independent
        or exact(quantity.horizons[0]) is not sp.oo
        or (model.discount != 0 and not arrivals.states == claims.size == 1)
    ):
        raise NoClosedFormError(
            "ruin has a closed form only over an infinite horizon, for independent phase-type gaps "
            "and claims, both exponential if there is interest; derive.ruin_equation gives its "
            "equation, and numeric.ruin_probability its value"
        )
    closed_claims(model, MOST_STATES if arrivals.is_poisson else _MOST_PHASES)
    if model.discount == 0:
        fair = model.claims.exact_moment(1) / _mean_gap(model)
        profitable = Bound("premium", exact(quantity.premium), ">", fair)
    else:
        profitable = Bound("discount", exact(model.discount), ">")
    condition = profitable.condition()
    if condition.doit() is sp.false:
        certain = Step("The reserve does not drift upwards, so ruin is certain.")
        solution = Solution(Form(sp.S.One), [certain])
    elif model.discount != 0:
        solution = _with_interest(quantity)
    else:
        solution = (_poisson if arrivals.is_poisson else _by_roots)(quantity, claims)

    def explain() -> Iterator[Step]:
        yield setting(quantity)
        yield Step("Condition on the first claim.", stated("ruin equation"))
        yield from solution.steps

    conditions = [condition] if solution.form.body != 1 and condition.free_symbols else []
    return Formula._derived(*solution.form, quantity, derive, explain, conditions=conditions)


def _mean_gap(model: Model) -> Expr:
    return model.arrivals.kernel.gaps.exact_moment(1)


def _with_interest(quantity: Quantity) -> Solution:
    model, delta = quantity.model, exact(quantity.model.discount)
    kappa, level = sp.Dummy("kappa", positive=True), sp.Dummy("y", positive=True)
    rate, ratio = 1 / model.claims.exact_moment(1), 1 / (_mean_gap(model) * delta)
    reserve, names = rate * exact(quantity.reserve), {level: rate * exact(quantity.premium) / delta}
    step = Step(
        "With exponential laws this becomes an ODE in the reserve, of first order in its "
        "derivative."
    )
    if ratio.is_Integer and ratio <= MOST_ELEMENTARY_DEGREE:
        above = sp.Add(*((level + reserve) ** n / math.factorial(n) for n in range(int(ratio))))
        below = sp.Add(*(level**n / math.factorial(n) for n in range(int(ratio) + 1)))
        return Solution(Form(sp.exp(-reserve) * above / below, names), [step])
    tail = sp.uppergamma(kappa, level + reserve)
    body = tail / (sp.uppergamma(kappa, level) + level**kappa * sp.exp(-level) / kappa)
    names = {kappa: ratio, **names}
    if not is_symbolic(ratio):  # SymPy would expand a whole kappa into that many terms.
        names |= {name: evaluated(x, _CONSTANT_DIGITS) for name, x in names.items() if x.is_number}
    return Solution(Form(body, names), [step])


def _poisson(quantity: Quantity, claims: Chain) -> Solution:
    """The deepest deficit is phase-type: a geometric sum of draws from the claims' integrated tail."""
    income = _mean_gap(quantity.model) * exact(quantity.premium)
    ladder = tuple(map(sp.cancel, -sp.Matrix([claims.initial]) * claims.matrix().inv() / income))
    deficit = MarkovForm.renewing(quantity.model.claims, Chain(ladder, claims.moves, claims.exits))
    resolvent = Resolvent.of(deficit.generator([1]), deficit.size, ladder)
    found = inverse(resolvent.ratio(ladder, [sp.S.One] * deficit.size))
    step = Step(
        "By the Pollaczek-Khinchine formula the deepest deficit is phase-type. Invert its "
        "transform by residues."
    )
    return Solution(Form(found.tidied().at(exact(quantity.reserve))), [step])


def _first_wait(markov: MarkovForm, age: Value | Law, s: Expr) -> Form:
    """The Laplace transform of the wait for the first claim."""
    weights, names = start(markov, age)
    return Form(exit_transform(markov.chain, weights, markov.chain.exits[0], s), names)


def _by_roots(quantity: Quantity, claims: Chain) -> Solution:
    """One exponential for each root of Lundberg's equation that has a positive real part."""
    model, premium, r = quantity.model, exact(quantity.premium), sp.Dummy("r")
    wait, names = _first_wait(closed_markov(model, _COST_AS_ORDER), quantity.age, premium * r)
    claim, between = (
        factorised(model.claims.transform(-r)),
        factorised(model.arrivals.kernel.gaps.transform(premium * r)),
    )
    poles = sp.denom(claim)
    polynomial = sp.Poly(sp.cancel(sp.numer(sp.together(claim * between - 1)) / r), r)
    count = int(sp.degree(poles, r))
    roots = [sp.Dummy("R" if count == 1 else f"R_{n + 1}") for n in range(count)]
    if polynomial.degree() == 2:
        a, b, c = (x / polynomial.LC() for x in polynomial.all_coeffs())
        meanings = [sp.sqrt(factorised(b * b / 4 - a * c)) - factorised(b / 2)]
    else:
        meanings = [RankedRoot(sp.collect(polynomial.as_expr(), r), r, n + 1) for n in range(count)]
    scale = factorised(claim * poles / poles.xreplace({r: sp.S.Zero}))
    terms = (
        (scale * wait).xreplace({r: root})
        * sp.Mul(*(x / (x - root) for x in roots if x != root))
        * sp.exp(-root * exact(quantity.reserve))
        for root in roots
    )
    step = Step(
        "The solution is a sum of exponentials, whose rates are the roots of Lundberg's equation "
        "with a positive real part. The age changes only the wait for the first claim.",
        (
            equation(
                sp.S.One, (claim * between).xreplace({r: own_symbol(N.R, quantity.free_symbols)})
            ),
        ),
    )
    names = {**names, **dict(zip(roots, meanings, strict=True))}
    return Solution(Form(sp.Add(*terms), names), [step])


def _at(key: str, quantity: Quantity, coefficient: Expr) -> Expr:
    if not quantity.model.arrivals.has_kernel:
        raise NoClosedFormError("this equation needs independent gaps; use renewalsum.numeric")
    point = {
        N.u: exact(quantity.reserve),
        N.c: exact(quantity.premium),
        N.a: given_age(quantity),
        N.R: coefficient,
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
    if not model.arrivals.independent:
        raise NoClosedFormError(
            "the ruin equation is stated for independent claims; use numeric.ruin_probability"
        )
    left = N.ruin_aged(exact(reserve), given_age(quantity)) if age != 0 else N.ruin(exact(reserve))
    return Equations([equation(left, _at("ruin equation", quantity, N.R))], quantity)


def adjustment_equation(model: Model, *, premium: Value) -> Equations:
    """The equation whose positive root R is the adjustment coefficient."""
    quantity = ruin_quantity(model, 0, premium)
    require_mgf(model)
    rate = own_symbol(N.R, quantity.free_symbols)
    right = None
    if model.discount == 0 and model.arrivals.independent:
        claim = model.claims._transform(-rate)
        between = model.arrivals.kernel.gaps._transform(exact(quantity.premium) * rate)
        right = None if claim is None or between is None else claim * between
    return Equations([equation(sp.S.One, right or _at("adjustment", quantity, rate))], quantity)


def lundberg_bound(
    model: Model,
    *,
    reserve: Value,
    premium: Value,
    age: Value = 0,
    coefficient: Value = _ANY_COEFFICIENT,
) -> Formula:
    """An upper bound of the probability of ruin at this age, in the adjustment `coefficient`."""
    quantity = ruin_quantity(model, reserve, premium, age=age)
    require_mgf(model)
    require_one_force(model)
    Bound("for the bound to hold, the discount", model.discount, ">=").check()
    if coefficient is _ANY_COEFFICIENT:
        coefficient = own_symbol(N.R, quantity.free_symbols)
    rate, arrivals = exact(value("coefficient", coefficient)), model.arrivals
    claim = model.claims._transform(-rate)
    if model.discount == 0 and arrivals.independent and arrivals.states and claim is not None:
        wait, names = _first_wait(closed_markov(model), quantity.age, exact(premium) * rate)
        form = Form(claim * wait * sp.exp(-rate * exact(reserve)), names)
    else:
        form = Form(_at("ruin bound", quantity, rate))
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
    conditions = quantity._conditions()
    return Formula._derived(*form, None, None, lambda: steps, conditions=conditions, name=title)
