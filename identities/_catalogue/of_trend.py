"""Identities under a trend, and the ordering against the associated Poisson process."""

from __future__ import annotations

import dataclasses
import math
from functools import cache
from typing import Any

import sympy as sp

from renewalsum import numeric
from renewalsum.identities._checks import HAMEL
from renewalsum.model import (
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Law,
    Model,
    ParameterError,
    RandomTrend,
    Weibull,
    t,
)
from renewalsum.model._base import substitute

from .records import Sides, holds


@cache
def associated_poisson(model: Model) -> Model:
    """The model with Poisson arrivals whose first claim has the same law: its trend is -log S(trend).

    At age zero its sum is stochastically larger if the gaps are IFR, and smaller if they are DFR.
    NBU and NWU are enough if the force of interest is never negative.

    >>> associated_poisson(Model(Weibull(2, 1), Exponential(1))).trend
    t**2
    """
    trend, arrivals = t if model.trend is None else model.trend, model.arrivals
    if not (isinstance(trend, sp.Expr) and arrivals.independent and arrivals.has_kernel):
        raise ParameterError(
            "the associated Poisson model needs a law of the gaps, independent claims, and a "
            "trend that is an expression or None"
        )
    x = sp.Dummy(positive=True)
    hazard = -sp.expand_log(sp.log(sp.factor(arrivals.kernel.gaps.survival(x))))
    clock = trend - substitute(trend, {t: sp.S.Zero})
    return dataclasses.replace(model, gaps=Exponential(1), trend=substitute(hazard, {x: clock}))


def _ordered(gaps: Law, renewal: float, poisson: float) -> Sides:
    """The sides, with the one that should be smaller first."""
    classes = numeric.ageing_classes(gaps)
    if not classes & {"NBU", "NWU"}:
        raise ParameterError(f"the ordering needs gaps that are NBU or NWU, and {gaps} is neither")
    return (renewal, poisson) if "NBU" in classes else (poisson, renewal)


_GAPS = (Erlang(3, 4), Weibull(1.6, 0.8), Hyperexponential((0.3, 0.7), (0.9, 6)))
_COUNTS = [{"gaps": gaps, "n": n} for gaps in _GAPS for n in (2, 4)]
_AGEING = "NBU gaps, and reversed for NWU gaps; age zero"


def _count(gaps: Law, **options: Any) -> numeric.Distribution:
    return numeric.count_distribution(Model(gaps, Exponential(1), **options), horizon=1.7)


@holds(_COUNTS, _AGEING, f"{HAMEL}, theorem 6", "<=")
def ageing_gaps_give_fewer_claims(gaps: Law, n: int) -> Sides:
    """n claims or more are less likely than under a Poisson law with mean -log S(h)."""
    mean = -math.log(gaps.sf(1.7))
    return _ordered(gaps, _count(gaps).sf(n - 1), float(Gamma(n, 1).cdf(mean)))


@holds([{"gaps": gaps} for gaps in _GAPS], _AGEING, f"{HAMEL}, theorem 7", "<=")
def ageing_gaps_give_underdispersed_counts(gaps: Law) -> Sides:
    """The variance of the count is at most its mean, under any given trend."""
    count = _count(gaps, trend=t**2)
    return _ordered(gaps, count.var(), count.mean())


@holds(
    _COUNTS,
    f"{_AGEING}. IFR, which the source asks for, is more than it needs",
    f"{HAMEL}, theorem 22",
    "<=",
)
def ageing_gaps_bring_claims_later(gaps: Law, n: int) -> Sides:
    """Claim n has come by a given date less often than in the associated Poisson model."""
    model = Model(gaps, Exponential(1), trend=sp.sqrt(t))
    laws = (numeric.count_distribution(x, horizon=2.5) for x in (model, associated_poisson(model)))
    return _ordered(gaps, *(law.sf(n - 1) for law in laws))


@holds(
    [
        {"gaps": gaps, "discount": force, "x": x}
        for gaps in _GAPS
        for force, x in ((-0.4, 2), (0.3 * t, 9))
    ],
    "IFR gaps, or NBU gaps and a force that is never negative, and reversed for DFR and NWU; "
    "age zero; independent claims; the same interest on the same calendar",
    f"{HAMEL}, theorem 23",
    "<=",
)
def ageing_gaps_give_a_smaller_sum(gaps: Law, discount: Any, x: float) -> Sides:
    """The tail of the sum lies below that of the associated Poisson model."""
    model = Model(gaps, Gamma(1.5, 0.4), discount, trend=sp.sqrt(t))
    laws = (numeric.distribution(each, horizon=2.5) for each in (model, associated_poisson(model)))
    return _ordered(gaps, *(law.sf(x) for law in laws))


@holds(
    [{"shape": 0.7, "n": 0}, {"shape": 3, "n": 4}],
    "Poisson arrivals with a gamma rate",
    f"{HAMEL}, section 2.4",
)
def gamma_mixing_is_negative_binomial(shape: float, n: int) -> Sides:
    """The count is negative binomial, and a silence adds its length to the gamma law's rate."""
    factor = sp.Symbol("theta", positive=True)
    model = Model(
        Exponential(1), Exponential(1), trend=RandomTrend(factor * t, factor, Gamma(shape, 0.8))
    )
    count = numeric.count_distribution(model, horizon=1.5, age=0.4, start=2)
    p = (0.8 + 0.4) / (0.8 + 0.4 + 1.5)
    return count.pmf(n), math.gamma(shape + n) / math.gamma(shape) / math.factorial(
        n
    ) * p**shape * (1 - p) ** n
