"""Identities of the distribution, the risk measures, and ageing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from renewalsum import numeric
from renewalsum.identities._checks import INCREMENTS
from renewalsum.model import (
    FGM,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Law,
    Model,
    ParameterError,
    Pareto,
    Uniform,
    Weibull,
)
from renewalsum.numeric import Estimate

from .records import Sides, holds

_LIGHT = Model(Erlang(2, 7), Gamma(1.5, 0.4), 0.08, FGM(0.6))
_HEAVY = Model(Weibull(0.7, 0.3), Pareto(2.6, 40), -0.1)
_BOTH = [{"model": _LIGHT}, {"model": _HEAVY}]
_TIMES: dict[str, Any] = {"horizon": 1.3, "age": 0.21}


@holds(_BOTH, "A finite mean")
def area_under_the_tail_is_the_mean(model: Model) -> Sides:
    """The integral of the survival function is the mean."""
    return numeric.distribution(model, **_TIMES).distortion(lambda s: s), numeric.moment(
        model, 1, **_TIMES
    )


@holds(_BOTH, "A finite mean", f"{INCREMENTS} 2.3")
def tvar_is_a_distortion(model: Model) -> Sides:
    """TVaR is the distorted mean with g(s) = min(s / (1 - level), 1)."""
    law = numeric.distribution(model, **_TIMES)
    return law.tvar(0.9), law.distortion(lambda s: np.minimum(s / 0.1, 1.0))


@holds(_BOTH, "A finite mean")
def both_tails_make_the_mean(model: Model) -> Sides:
    """level * lower TVaR + (1 - level) * TVaR is the mean."""
    law = numeric.distribution(model, **_TIMES)
    low, high = law.lower_tvar(0.4), law.tvar(0.4)
    return Estimate(0.4 * low + 0.6 * high, low.error + high.error), numeric.moment(
        model, 1, method="quadrature", age=0.21, horizon=1.3
    )


@holds([{"gaps": Gamma(2.5, 9)}, {"gaps": Erlang(3, 9)}], "Gamma gaps, age zero")
def counts_and_arrivals_are_dual(gaps: Gamma) -> Sides:
    """There are more than n claims by time h exactly when claim n + 1 comes by then."""
    count = numeric.count_distribution(Model(gaps, Exponential(1)), horizon=1.3)
    return count.sf(4), Gamma(5 * gaps.shape, gaps.rate).cdf(1.3)


@holds([{"shape": 0.6}, {"shape": 3}], "Poisson arrivals, gamma claims, no interest")
def compound_poisson_is_a_gamma_series(shape: float) -> Sides:
    """The tail of a compound Poisson sum of gamma claims is a Poisson mixture of gamma tails."""
    law = numeric.distribution(
        Model(Exponential(4), Gamma(shape, 0.3)), method="volterra", **_TIMES
    )
    series = sum(
        math.exp(-5.2) * 5.2**n / math.factorial(n) * Gamma(n * shape, 0.3).sf(40)
        for n in range(1, 60)
    )
    return law.sf(40), series


def _at_two_ages(gaps: Law, kind: str, n: int, ages: tuple[float, float]) -> Sides:
    if kind not in numeric.ageing_classes(gaps):
        raise ParameterError(f"the identity assumes {kind} gaps, and {gaps} is not")
    model = Model(gaps, Gamma(1.5, 0.4), 0.08)
    return tuple(numeric.moment(model, n, horizon=1.3, age=age) for age in ages)


_AGES = [
    {"n": n, "younger": a, "older": b} for n, a, b in ((1, 0, 0.1), (2, 0.1, 0.3), (4, 0.2, 0.25))
]
_ORDERED = "independent claims, and interest that is not negative"


@holds(
    [
        {"gaps": x, **case}
        for x in (Erlang(3, 9), Weibull(2, 0.4), Uniform(0, 0.5))
        for case in _AGES
    ],
    f"IFR gaps, {_ORDERED}",
    f"{INCREMENTS} 3.1",
    "<=",
)
def moments_rise_with_age(gaps: Law, n: int, younger: float, older: float) -> Sides:
    """With an increasing hazard rate, every moment rises with the age."""
    return _at_two_ages(gaps, "IFR", n, (younger, older))


@holds(
    [
        {"gaps": x, **case}
        for x in (Hyperexponential((0.3, 0.7), (1, 6)), Gamma(0.5, 2), Pareto(1.5, 0.2))
        for case in _AGES
    ],
    f"DFR gaps, {_ORDERED}",
    f"{INCREMENTS} 3.1",
    "<=",
)
def moments_fall_with_age(gaps: Law, n: int, younger: float, older: float) -> Sides:
    """With a decreasing hazard rate, every moment falls with the age."""
    return _at_two_ages(gaps, "DFR", n, (older, younger))
