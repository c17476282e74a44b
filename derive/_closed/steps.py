"""What every derivation shares: its first step, and the shape of its result."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from renewalsum.derive._algebra import MOST_SUMMED
from renewalsum.derive._formulas import Form, Formula, Step
from renewalsum.derive._printing import listed, sentence
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._theorems import clock_age
from renewalsum.model import Law, LimitError, NoClosedFormError
from renewalsum.model._base import Expr
from renewalsum.model._processes import ClaimsByState

Derive = Callable[[Quantity], Formula]
"""Gives the formula of any quantity."""
Derivation = Callable[[Quantity, Derive], Formula]

_CLOSING = {
    "variance": "Subtract the square of the mean from the second moment.",
    "std": "Subtract the square of the mean from the second moment, and take the root.",
    "cumulant": "Write the cumulant in the moments.",
    "expected_value_premium": "Load the mean in proportion.",
    "variance_premium": "Add the loading times the variance to the mean.",
    "standard_deviation_premium": "Add the loading times the standard deviation to the mean.",
    "skewness": "Divide the third central moment by the cube of the standard deviation.",
    "covariance": "Subtract the product of the means from the joint moment.",
    "correlation": "Divide the covariance by both standard deviations.",
}


class Solution(NamedTuple):
    """A result, and the steps that lead to it from the equation that it solves."""

    form: Form
    steps: Sequence[Step]


def setting(quantity: Quantity) -> Step:
    """The model and the age, in words."""
    model = quantity.model
    opening = "The gaps are" if model.arrivals.has_kernel else "The arrivals are"
    claims, force = sentence("{}", model.claims), sentence("{}", model.discount)
    if isinstance(model.claims, ClaimsByState):
        claims = sentence("{}, by the state that it leaves", listed(list(model.claims.laws)))
    if len(model._forces) > 1:
        force = sentence("{}, by state", listed(list(model._forces)))
    parts = [sentence(opening + " {}. Each claim is {}", model.gaps, claims)]
    if model.arrivals.independent:
        parts.append(sentence(", independent of the gap before it"))
    elif model.dependence is not None:
        tie = ", tied to the gap before it by the FGM copula with parameter {}"
        parts.append(sentence(tie, model.dependence.omega))
    interest = ". The force of interest is {}, and the time since the last claim is {}."
    parts.append(sentence(interest, force, quantity.age))
    if model.trend is not None:
        parts.append(sentence(" The gaps are measured on the clock {}.", model.trend))
    if not model.is_time_homogeneous:
        parts.append(sentence(" The date is {}.", quantity._start))
    return Step(sentence("{}" * len(parts), *parts))


def restated(quantity: Quantity, derive: Derive, step: Step, simpler: Formula) -> Formula:
    """The formula of a quantity that one step turns into a simpler one."""
    return Formula._derived(
        *simpler._written,
        quantity,
        derive,
        lambda: [setting(quantity), step, *simpler.steps],
        elementary=lambda: simpler._elementary,
    )


def or_else(derive: Derive, derivation: Derivation) -> Derive:
    """For a formula of any shape of the gaps, to which a shape past the usual limit may be given."""
    return partial(_first_that_fits, derive, derivation)


def _first_that_fits(derive: Derive, derivation: Derivation, quantity: Quantity) -> Formula:
    try:
        return derive(quantity)
    except LimitError:
        if (quantity.summed.arrivals.states or math.inf) > MOST_SUMMED:
            raise
        return derivation(quantity, derive)


def age_on_clock(quantity: Quantity) -> Expr | Law:
    """The age as the gaps measure it."""
    is_random = isinstance(quantity.age, Law)
    return quantity.age if is_random and quantity.model.trend is None else given_age(quantity)


def given_age(quantity: Quantity) -> Expr:
    """The same, for a derivation that cannot average over the age."""
    if isinstance(quantity.age, Law):
        raise NoClosedFormError(
            "this has no formula at a random age; give the age as a symbol, or use renewalsum.numeric"
        )
    return clock_age(quantity)


def closing(quantity: Quantity) -> list[Step]:
    """The steps from the raw moments of the increment to the statistic."""
    steps = []
    if quantity.observed is not None:
        steps.append("The total is the observed part, plus the increment discounted to time zero.")
    if quantity.kind in _CLOSING:
        steps.append(_CLOSING[quantity.kind])
    return [Step(text) for text in steps]
