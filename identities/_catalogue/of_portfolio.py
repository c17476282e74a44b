"""Identities of compound sums, risk measures and life contracts."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from renewalsum import derive, numeric
from renewalsum.identities._checks import NOTES, SUQUET
from renewalsum.model import (
    Annuity,
    Binomial,
    Compound,
    Constant,
    Empirical,
    Factor,
    Gamma,
    Insurance,
    Law,
    Lognormal,
    Makeham,
    NegativeBinomial,
    Pareto,
    Poisson,
    Portfolio,
    Weibull,
)
from renewalsum.numeric import Estimate

from .records import Sides, holds

_FIRE, _MOTOR = Compound(Poisson(0.7), Pareto(2.8, 90)), Compound(Poisson(12), Gamma(1.6, 0.2))
_COUNTED = Compound(Binomial(9, 0.3), Empirical((10, 20, 70)))
_LEVEL, _THETA = 0.95, sp.Symbol("theta", positive=True)
_LIVES = [
    {"lifetime": Makeham(0.0007, 5e-5, 1.096), "age": 47.5, "force": 0.04},
    {"lifetime": Weibull(6, 85), "age": 70, "force": -0.01},
]


def _tvar(risk: Any) -> Estimate:
    return numeric.distribution(risk).tvar(_LEVEL)


def _combined(*terms: tuple[float, Any]) -> Estimate:
    errors = (abs(weight) * getattr(x, "error", 0) for weight, x in terms)
    return Estimate(sum(weight * x for weight, x in terms), sum(errors))


@holds([{"x": 40}, {"x": 900}], "Independent compound Poisson risks", f"{SUQUET}; {NOTES} 5.4.2")
def compound_poisson_sums_are_compound_poisson(x: float) -> Sides:
    """The rates add up, and the claims are the mixture with those rates as weights."""
    both = Portfolio([_FIRE, _MOTOR], copies=[3, 1])
    return numeric.distribution(both).cdf(x), numeric.distribution(both.collective()).cdf(x)


@holds(
    [{"shape": 0.8, "mean": 4}, {"shape": 30, "mean": 900}],
    "A gamma level of risk",
    f"{NOTES} 5.5.1",
)
def poisson_gamma_is_negative_binomial(shape: float, mean: float) -> Sides:
    """A Poisson count whose mean is gamma is negative binomial."""
    claims, level = Gamma(1.6, 0.2), Factor(_THETA, Gamma(shape, shape))
    mixed = Portfolio([Compound(Poisson(mean * _THETA), claims)], factor=level)
    return _tvar(mixed), _tvar(Compound(NegativeBinomial(shape, shape / (shape + mean)), claims))


@holds([{"risk": _FIRE}, {"risk": _COUNTED}], "A finite mean", f"{NOTES} 2.2")
def tvar_is_the_mean_of_the_higher_quantiles(risk: Compound) -> Sides:
    """VaR plus the stop-loss premium over 1 - level is the integral of VaR above the level."""
    law = numeric.distribution(risk)
    return law.tvar(_LEVEL), law.distortion(lambda s: np.minimum(s / (1 - _LEVEL), 1.0))


@holds([{"mean": 0.04}, {"mean": 7}], "A finite mean; atoms are allowed", f"{NOTES} 2.2")
def tvar_is_a_truncated_mean_and_a_share_of_the_atom(mean: float) -> Sides:
    """(1 - level) TVaR is E[S; S > VaR] + VaR (F(VaR) - level)."""
    law = numeric.distribution(Compound(Poisson(mean), Constant(25)))
    quantile = law.value_at_risk(_LEVEL)
    masses = {25 * n: math.exp(-mean) * mean**n / math.factorial(n) for n in range(70)}
    beyond = sum(x * p for x, p in masses.items() if x > quantile)
    atom = sum(p for x, p in masses.items() if x <= quantile) - _LEVEL
    return law.tvar(_LEVEL), (beyond + quantile * atom) / (1 - _LEVEL)


_TIED = Portfolio(
    [Compound(Poisson(4 * _THETA), Gamma(1.6, 0.2)), Compound(Poisson(_THETA), Lognormal(3, 0.8))],
    factor=Factor(_THETA, Empirical((0.5, 0.8, 3))),
)


@holds(
    [{"both": Portfolio([_FIRE, _COUNTED])}, {"both": _TIED}], "Finite means", f"{NOTES} 2.3", "<="
)
def tvar_is_subadditive(both: Portfolio) -> Sides:
    """The TVaR of a sum is at most the sum of the TVaRs."""
    return _tvar(both), _combined(*((1, _tvar(both._part({x: 1}))) for x in both.risks))


@holds([{"factor": 1e-4}, {"factor": 3e6}], "A finite mean", f"{NOTES} 2.3")
def tvar_is_homogeneous(factor: float) -> Sides:
    """Scaling the claims scales TVaR."""
    return _tvar(replace(_FIRE, claims=Pareto(2.8, 90 * factor))), _combined((factor, _tvar(_FIRE)))


@holds([{"amount": 35}], "A finite mean", f"{NOTES} 2.3")
def tvar_moves_with_a_sure_amount(amount: float) -> Sides:
    """Adding a constant adds it to TVaR."""
    return _tvar(Portfolio([_MOTOR, Constant(amount)])), _combined((1, _tvar(_MOTOR)), (1, amount))


@holds([{"more": _FIRE}, {"more": _COUNTED}], "Finite means", f"{NOTES} 2.3", "<=")
def tvar_is_monotone(more: Compound) -> Sides:
    """A cost that is never smaller has no smaller TVaR."""
    return _tvar(_MOTOR), _tvar(Portfolio([_MOTOR, more]))


@holds(_LIVES, "Whole life, a constant force", f"{NOTES} 8.4, 8.6")
def insurance_and_annuity_make_one(lifetime: Law, age: float, force: float) -> Sides:
    """A + d ä = 1."""
    insurance = numeric.moment(Insurance(lifetime, age, force, timing="annual"))
    annuity = float(derive.moment(Annuity(lifetime, age, force, timing="due")))
    return _combined((1, insurance), (-math.expm1(-force), annuity)), 1


@holds(_LIVES, "Whole life, a constant force", f"{NOTES} 8.4.2")
def whole_life_recursion(lifetime: Law, age: float, force: float) -> Sides:
    """A at one age is v q + v p times A a year later."""
    now, later = (
        numeric.moment(Insurance(lifetime, x, force, timing="annual")) for x in (age, age + 1)
    )
    p, v = lifetime.sf(age + 1) / lifetime.sf(age), math.exp(-force)
    return now, _combined((v, 1 - p), (v * p, later))
