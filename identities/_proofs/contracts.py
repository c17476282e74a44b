"""The moments of a life contract, from the definition of its present value.

The derivation goes through the relation between annuities and insurances. Here the present value is
written for each date of death, raised to the power, and summed against the chance of that date.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from renewalsum.derive import Quantity, Step
from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import name_of
from renewalsum.model import Exponential, Insurance
from renewalsum.model._base import Expr, exact
from renewalsum.model._risks import Contract

from .polynomials import Undecided
from .proof import Lemma
from .reading import MOST_TERMS_OF_A_SUM


def moment_of_contract(quantity: Quantity) -> Lemma:
    """T is the moment of death or, with payments on set dates, the end of its period."""
    contract, (order,) = quantity.model, quantity.orders
    force, term, y = exact(contract.discount), exact(contract.term), sp.Dummy("y", real=True)
    alive = _survival(contract)
    transform = _transform_of_death(contract, alive, y)
    # Both present values are linear in exp(-force T), or in T itself if there is no interest.
    powers = [
        (
            transform.subs(y, n * force)
            if force != 0
            else (-1) ** n * transform.diff(y, n).subs(y, 0)
        )
        for n in range(order + 1)
    ]
    constant, slope, on_survival = _present_value(contract)
    terms = (
        math.comb(order, n) * constant ** (order - n) * slope**n * x for n, x in enumerate(powers)
    )
    value = sp.Add(*terms) + (0 if term is sp.oo else alive(term) * on_survival**order)
    step = Step(
        "Write the present value for each date of death within the term, and for survival. Raise it "
        "to the power, and sum it against the chance of each. By the binomial theorem, each part is "
        "a finite sum, a geometric series, or the integral of an exponential.",
        (equation(name_of(quantity).symbol, value),),
    )
    return Lemma(value, lambda: [step])


def _survival(contract: Contract) -> Callable[[Expr], Expr]:
    law, age = contract.lifetime, exact(contract.age)
    return lambda time: law.survival(age + time) / law.survival(age)


def _transform_of_death(contract: Contract, alive: Callable[[Expr], Expr], y: Expr) -> Expr:
    """E exp(-y T), over the deaths within the term."""
    term, step = exact(contract.term), sp.Rational(1, contract.frequency)
    is_continuous = contract.timing == "continuous"
    if isinstance(contract.lifetime, Exponential):
        rate = exact(contract.lifetime.rate)
        within = 1 - (0 if term is sp.oo else sp.exp(-(rate + y) * term))
        if is_continuous:
            return within * rate / (rate + y)
        first = (1 - sp.exp(-rate * step)) * sp.exp(-y * step)
        return within * first / (1 - sp.exp(-(rate + y) * step))
    if is_continuous or not (count := term / step).is_Integer or count > MOST_TERMS_OF_A_SUM:
        raise Undecided(
            "a life contract is proved for an exponential lifetime, or for up to "
            f"{MOST_TERMS_OF_A_SUM} payments on set dates"
        )
    dates = (n * step for n in range(1, int(count) + 1))
    return sp.Add(*((alive(x - step) - alive(x)) * sp.exp(-y * x) for x in dates))


def _present_value(contract: Contract) -> tuple[Expr, Expr, Expr]:
    """The constant and the slope of the value after a death, and the value on survival."""
    force, amount, term = exact(contract.discount), exact(contract.amount), exact(contract.term)
    zero, at_term = sp.S.Zero, sp.exp(-force * term) if term is not sp.oo else sp.S.Zero
    if isinstance(contract, Insurance):
        on_death = (zero, amount) if force != 0 else (amount, zero)
        return *on_death, exact(contract.endowment) * at_term
    step = sp.Rational(1, contract.frequency)
    late = step if contract.timing == "immediate" else zero  # the last period is then unpaid
    if force == 0:
        return -amount * late, amount, amount * term
    scale = amount / (
        force if contract.timing == "continuous" else (1 - sp.exp(-force * step)) / step
    )
    first = sp.exp(-force * late)
    return scale * first, -scale, scale * first * (1 - at_term)
