"""What every derivation shares: its first step, and the shape of its result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from renewalsum.derive._formulas import Form, Formula, Step
from renewalsum.derive._printing import sentence
from renewalsum.derive._quantities import Quantity

Derive = Callable[[Quantity], Formula]
"""Gives the formula of any quantity."""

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
    parts = [sentence("The gaps are {}. Each claim is {}", model.gaps, model.claims)]
    if model.arrivals.independent:
        parts.append(sentence(", independent of the gap before it"))
    elif model.dependence is not None:
        tie = ", tied to the gap before it by the FGM copula with parameter {}"
        parts.append(sentence(tie, model.dependence.omega))
    interest = ". The force of interest is {}, and the time since the last claim is {}."
    parts.append(sentence(interest, model.discount, quantity.age))
    if model.trend is not None:
        parts.append(sentence(" The gaps are measured on the clock {}.", model.trend))
    if not model.is_time_homogeneous:
        parts.append(sentence(" The date is {}.", quantity._start))
    return Step(sentence("{}" * len(parts), *parts))


def closing(quantity: Quantity) -> list[Step]:
    """The steps from the raw moments of the increment to the statistic."""
    steps = []
    if quantity.observed is not None:
        steps.append("The total is the observed part, plus the increment discounted to time zero.")
    if quantity.kind in _CLOSING:
        steps.append(_CLOSING[quantity.kind])
    return [Step(text) for text in steps]
