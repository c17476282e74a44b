"""The routes that join several folders, each as a function of the question."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._closed import formula_for
from renewalsum.derive._quantities import TRANSFORMS, of_period
from renewalsum.model import DoesNotExistError, Law, Period, UnsupportedError
from renewalsum.model._base import Record, real
from renewalsum.model._risks import parts_of
from renewalsum.numeric._distributions import Distribution, Inverted, Normal, Subexponential, Thiele
from renewalsum.numeric._evaluate import EPSILON, Estimate, lambdify
from renewalsum.numeric._renewal import frame_of, volterra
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


def _require_mgf(question: Quantity) -> None:
    """At every date and every gap, which the question could not know."""
    if question.has_own_period:
        for part in parts_of(question.model, shielded=False):
            if isinstance(part, Period) and not part.free_symbols:
                _require_mgf(of_period(part, question.kind, s=question.s))
        return
    model = question.model
    if model.is_time_homogeneous and model.arrivals.separable or question.horizons[-1] == 0:
        return
    if model.trend is not None and (
        isinstance(model.trend, Record) or isinstance(question.age, Law)
    ):
        # A random clock or age moves the claims, but does not change their laws.
        question = question._with(model=replace(model, trend=None), age=0)
    for _, given in question._outcomes(lambda law, x: law.sf(real(x))):
        with suppress(UnsupportedError):  # which says only that it cannot tell
            frame_of(given).require_mgf(real(given._tilt))


def simulated_statistic(question: Quantity, **options: Any) -> Estimate:
    if question.kind not in TRANSFORMS or real(question._tilt) <= 0:
        return from_draws(question, simulated(question, **options))
    _require_mgf(question)
    found = from_draws(question, simulated(question, **options))
    try:
        _require_mgf(question._with(s=2 * question.s))
    except DoesNotExistError:  # then the estimator has no variance
        return Estimate(found, error=math.inf)
    return found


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
