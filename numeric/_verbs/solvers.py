"""The routes that join several folders, each as a function of the question."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._closed import formula_for
from renewalsum.numeric._distributions import Distribution, Inverted, Normal, Subexponential, Thiele
from renewalsum.numeric._evaluate import EPSILON, Estimate, lambdify
from renewalsum.numeric._renewal import volterra
from renewalsum.numeric._risks import measured_error, renewal_source, simulated
from renewalsum.numeric._routes import answer, statistics
from renewalsum.numeric._simulation import from_draws

from .distributions import law_of, sample


def closed_form(question: Quantity) -> Estimate:
    formula = formula_for(question)
    found = float(lambdify(formula, [], precision=17)())
    order = max(question._degree, 1)
    inherited = order * measured_error(question.risk, order) if formula.expr.has(sp.Float) else 0.0
    return Estimate(found, error=abs(found) * (EPSILON + inherited))


def simulated_statistic(question: Quantity, **options: Any) -> Estimate:
    return from_draws(question, simulated(question, **options))


def one_factor(question: Quantity) -> Estimate:
    return volterra.statistic(question, question.summed.arrivals.has_markov, one_factor=True)


def inverted(question: Quantity, method: str) -> Inverted:
    statistic = statistics(question, method if method in ("volterra", "one-factor") else "auto")
    return Inverted(renewal_source(question, method), statistic, question._tail_index)


def thiele(question: Quantity, points: int = 11) -> Distribution:
    def laplace(s: float) -> float:
        return answer(question._with(kind="laplace", s=s))

    return Thiele(inverted(question, "auto"), question, points, laplace)


def simulated_law(question: Quantity, **options: Any) -> Distribution:
    return sample(question, **options).distribution()


def normal(question: Quantity, **options: Any) -> Distribution:
    return Normal(partial(law_of, question, **options), statistics(question))


def subexponential(question: Quantity, **options: Any) -> Distribution:
    return Subexponential(question.risk, partial(law_of, question, **options), statistics(question))
