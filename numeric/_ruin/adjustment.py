"""Adjustment coefficients, and the Lundberg-type bound that follows from them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.derive._closed import require_mgf, ruin_quantity
from renewalsum.model import (
    AccuracyError,
    DoesNotExistError,
    Model,
    ParameterError,
    PhaseType,
    UnsupportedError,
)
from renewalsum.model._base import OTHER_CUTS, Array, Bound, Reals, floats, real, suggest, value
from renewalsum.model._processes import Arrivals, on_atoms
from renewalsum.numeric._evaluate import EPSILON, Engine, Estimate, broadcast_shape, estimate
from renewalsum.numeric._renewal import TINY, log_laplace
from renewalsum.numeric._verbs import cumulant as cumulant_of
from renewalsum.numeric._verbs import mgf, moment, variance

_KINDS = ("cai-dickson", "lundberg", "de-finetti")
_LADDER = 2.0 ** np.arange(-40, 12, 0.5)
"""In typical waits: cuts on which a rule follows an exponential of any rate."""
_LOWEST, _HIGHEST = 1e-12, 1e6
"""The range in which a coefficient is sought, in reciprocals of a claim."""
_ROUNDING = 20 * EPSILON
"""Of a sum over the nodes of a rule, each an exponential of a few operations."""
_ROOT_TOLERANCE, _ROOT_FOUND = 1e-14, 1e-8
"""The relative width at which a search ends, and what may be left of the equation at a true root."""
_SLOPE_STEP = 1e-4
"""Relative to the root: short beside the curvature, and long beside the rounding."""
_NEAR_ONE = 1e-6
"""An MGF that is nearer to 1 has lost its digits, so two cumulants stand in for its logarithm."""


def accumulated(force: float, time: Reals) -> Array:
    """The value after `time` of a unit rate of income. At minus the force, it is its present value."""
    return np.expm1(force * time) / force if force else np.asarray(time)


def with_gaps(model: Model) -> Model:
    """The same model, with phase-type gaps if its Markovian arrivals are just those."""
    if model.arrivals.has_kernel:
        return model
    form, laws = model.arrivals.markov, model.arrivals.laws[0]
    if not form.renews or len(laws) > 1 or form.forces:
        return model
    gaps = PhaseType(form.chain.initial, form.chain.matrix().tolist())
    return dataclasses.replace(model, gaps=gaps, claims=laws[0])


@np.errstate(all="ignore")
def log_claim(arrivals: Arrivals, rate: float, gaps: Array) -> Array:
    """log E[exp(rate * X) | the whole gap]."""
    logs = [log_laplace(law, np.array(-rate), strict=False) for law in arrivals.laws[0]]
    if len(logs) == 1 or (top := max(logs)) == math.inf:
        return np.full(gaps.shape, max(logs))
    kinds = arrivals.mix([np.expm1(x - top) for x in logs])
    return top + np.log1p(np.tensordot(kinds, arrivals.kernel.shares(gaps), 1))


@np.errstate(all="ignore")
def log_step(
    model: Model, rate: float, cost: Callable[[Array], Array], age: float = 0.0, cuts: float = 1.0
) -> float:
    """log E exp(rate * X - cost(wait)) for the next claim X, accurate where it is near zero."""
    kernel, wait = model.arrivals.kernel, model.arrivals.wait(age)
    nodes, weights = wait._rule(np.append(wait._typical * cuts * _LADDER, kernel.cuts - age))
    exponents = log_claim(model.arrivals, rate, on_atoms(kernel.gaps, nodes + age)) - cost(nodes)
    whole = special.logsumexp(exponents, b=weights)
    return float(np.log1p(weights @ np.expm1(exponents)) if abs(whole) < 0.5 else whole)


def positive_root(
    cumulant: Callable[[float], float],
    error: Callable[[float], float],
    limit: float,
    scale: float,
    why: str,
) -> Estimate:
    """The root above zero of a convex function that is zero at zero.

    It is sought as the root of cumulant(r) / r, which rises and has no root at zero. `error` is
    that of the cumulant.
    """
    high = min(1 / scale, limit / 2)
    low = high * _LOWEST
    if cumulant(low) >= 0:
        raise DoesNotExistError(f"there is no adjustment coefficient: {why}; raise the premium")
    while (top := cumulant(high)) < 0:
        low, high = high, min(2 * high, (high + limit) / 2)
        if high > _HIGHEST / scale or high > limit * (1 - _ROOT_TOLERANCE):
            raise DoesNotExistError(
                "there is no adjustment coefficient: the claims' MGF never outgrows the premium, "
                "so either ruin is impossible or it decays at the claims' own rate; use "
                "numeric.ruin_probability"
            )
    root = scipy.optimize.brentq(
        lambda r: min(cumulant(r), 1e3) / r, low, high, xtol=TINY, rtol=_ROOT_TOLERANCE
    )
    if top == math.inf and abs(cumulant(root)) > _ROOT_FOUND:
        raise AccuracyError("the adjustment coefficient is too close to where the claims' MGF ends")
    # The two sides of the equation are each about root * scale, and they cancel.
    slope = abs(cumulant(root * (1 - _SLOPE_STEP))) / (_SLOPE_STEP * root)
    missed = (error(root) + _ROUNDING * root * scale) / slope
    return Estimate(root, missed + _ROOT_TOLERANCE * root, "quadrature", Engine.QUADRATURE)


def adjustment_coefficient(
    model: Model, *, premium: float, kind: str = "cai-dickson", period: float = 1
) -> Estimate:
    """The positive root R, which gives the bound exp(-R * reserve) just after a claim.

    "cai-dickson" solves E exp(R (X - premium accumulated over a gap)) = 1, and is "lundberg" when
    there is no interest; "lundberg" ignores the interest. "de-finetti" is for a reserve that is
    looked at once each `period`, without interest, with independent periods that each begin at age
    zero: E exp(R (Z - premium * period)) = 1.

    >>> import renewalsum as rs
    >>> round(adjustment_coefficient(rs.Model(rs.Exponential(3), rs.Exponential(2)), premium=2), 12)
    0.5
    """
    ruin_quantity(model, 0, premium)
    name = str(kind).lower().replace("_", "-").replace(" ", "-").replace("\N{EN DASH}", "-")
    if name not in _KINDS:
        raise ParameterError(f"there is no coefficient {kind!r}; {suggest(name, _KINDS)}")
    ruin_quantity(model, 0, premium)._require_numbers()
    require_mgf(model := with_gaps(model))
    if not (model.arrivals.has_kernel and model.arrivals.separable):
        raise UnsupportedError(
            "an adjustment coefficient needs independent gaps, and claims that hold the gap in "
            "mixing weights at most; use numeric.ruin_probability"
        )
    Bound("period", value("period", period), ">").check()
    income, force = real(premium), real(model.discount) if name == "cai-dickson" else 0.0
    Bound("for Cai and Dickson's coefficient, the discount", force, ">=").check()
    why = f"a premium of {income:g} does not exceed the expected claims"
    plain, scale = dataclasses.replace(model, discount=0), model.arrivals.mean_claim

    def per_claim(r: float, cuts: float = 1.0) -> float:
        return log_step(model, r, lambda wait: r * income * accumulated(force, wait), cuts=cuts)

    def error(r: float) -> float:
        if name != "de-finetti":
            of_claims = max(law._moment_error(1) for law in model.arrivals.laws[0])
            return abs(per_claim(r, OTHER_CUTS) - per_claim(r)) + r * of_claims
        found = mgf(plain, r, horizon=period)
        third = (
            r**3 * abs(cumulant_of(plain, 3, horizon=period)) if abs(found - 1) < _NEAR_ONE else 0
        )
        return third or found.error / found

    def per_period(r: float) -> float:
        try:
            found = mgf(plain, r, horizon=period)
        except (DoesNotExistError, AccuracyError):  # it overflows
            return math.inf
        if abs(found - 1) < _NEAR_ONE:
            drift = moment(plain, 1, horizon=period) - income * period
            return r * drift + r * r * variance(plain, horizon=period) / 2
        return math.log(found) - r * income * period

    cumulant = per_period if name == "de-finetti" else per_claim
    return positive_root(cumulant, error, model.arrivals.claim._mgf_limit, scale, why)


def lundberg_bound(model: Model, *, reserve: ArrayLike, premium: float, age: ArrayLike = 0) -> Any:
    """An upper bound of the probability of ruin, from one step of the process at this age.

    It is E exp(-R (reserve just before the next claim - that claim)), with R the adjustment
    coefficient, or 1 if that is larger. `reserve` and `age` broadcast.
    """
    rate, force = adjustment_coefficient(model, premium=premium), real(model.discount)
    model = with_gaps(model)
    given = {"reserve": floats("reserve", reserve), "age": floats("age", age)}
    found, other = np.empty(shape := broadcast_shape(given)), np.empty(shape)
    for index, (u, since) in enumerate(np.broadcast(*given.values())):
        ruin_quantity(model, u, premium, age=since)

        def cost(wait: Array, u: float = u) -> Array:
            return rate * (u + (u * force + real(premium)) * accumulated(force, wait))

        found.flat[index], other.flat[index] = (
            math.exp(min(log_step(model, rate, cost, since, x), 0)) for x in (1.0, OTHER_CUTS)
        )
    relative = (_ROUNDING + rate.error / rate) * (1 + rate * given["reserve"])
    return estimate(
        found, found * relative + np.abs(other - found), "quadrature", Engine.QUADRATURE
    )
