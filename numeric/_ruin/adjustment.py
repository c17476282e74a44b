"""Adjustment coefficients, and the Lundberg-type bound that follows from them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from scipy import special

from renewalsum.derive._closed import require_mgf, ruin_quantity
from renewalsum.model import AccuracyError, DoesNotExistError, Model, ParameterError, residual
from renewalsum.model._base import Array, Bound, real, suggest, value
from renewalsum.model._laws import floats
from renewalsum.numeric._evaluate import Estimate, broadcast_shape, estimate
from renewalsum.numeric._renewal import log_laplace, shortness
from renewalsum.numeric._verbs import mgf, moment, variance

_KINDS = ("cai-dickson", "lundberg", "de-finetti")


def accumulated(force: float, time: Array) -> Array:
    """The value after `time` of a unit rate of income. At minus the force, it is its present value."""
    return np.expm1(force * time) / force if force else time


def log_step(model: Model, rate: float, cost: Callable[[Array], Array], age: float = 0.0) -> float:
    """log E exp(rate * X - cost(wait)) for the next claim X, accurate where it is near zero."""
    wait = residual(model.gaps, age)
    ladder = wait._typical * 2.0 ** np.arange(-40, 12, 0.5)
    nodes, weights = wait._rule(
        np.append(ladder, model.gaps._edges - age) if model._omega != 0 else ladder
    )
    with np.errstate(all="ignore"):
        claim = log_laplace(model.claims, np.array(-rate), strict=False)
        exponents = claim - cost(nodes)
        if model._omega != 0 and claim < math.inf:
            smaller = np.expm1(log_laplace(model._smaller, np.array(-rate), strict=False) - claim)
            exponents = exponents + np.log1p(
                real(model._omega) * shortness(model.gaps, nodes + age) * smaller
            )
        whole = special.logsumexp(exponents, b=weights)
        return float(np.log1p(weights @ np.expm1(exponents)) if abs(whole) < 0.5 else whole)


def positive_root(
    cumulant: Callable[[float], float], limit: float, scale: float, why: str
) -> Estimate:
    """The root above zero of a convex function that is zero at zero.

    It is sought as the root of cumulant(r) / r, which rises and has no root at zero.
    """
    high = min(1 / scale, limit / 2)
    low = high * 1e-12
    if cumulant(low) >= 0:
        raise DoesNotExistError(f"there is no adjustment coefficient: {why}; raise the premium")
    while (top := cumulant(high)) < 0:
        low, high = high, min(2 * high, (high + limit) / 2)
        if high > 1e6 / scale or high > limit * (1 - 1e-14):
            raise DoesNotExistError(
                "there is no adjustment coefficient: the claims' MGF never outgrows the premium, "
                "so "
                "either ruin is impossible or it decays at the claims' own rate; use "
                "numeric.ruin_probability"
            )
    root = scipy.optimize.brentq(
        lambda r: min(cumulant(r), 1e3) / r, low, high, xtol=1e-300, rtol=1e-14
    )
    if top == math.inf and abs(cumulant(root)) > 1e-8:
        raise AccuracyError("the adjustment coefficient is too close to where the claims' MGF ends")
    # Each side of the equation is good to 1e-13 of its size, which is about root * scale.
    slope = abs(cumulant(root * (1 - 1e-4))) / (1e-4 * root)
    return Estimate(root, 1e-13 * root * (scale / slope + 1), "quadrature")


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
    require_mgf(model)
    Bound("period", value("period", period), ">").check()
    income, force = real(premium), real(model.discount) if name == "cai-dickson" else 0.0
    Bound("for Cai and Dickson's coefficient, the discount", force, ">=").check()
    why = f"a premium of {income:g} does not exceed the expected claims"
    plain, scale = dataclasses.replace(model, discount=0), model.claims.mean()

    def per_claim(r: float) -> float:
        return log_step(model, r, lambda wait: r * income * accumulated(force, wait))

    def per_period(r: float) -> float:
        try:
            found = mgf(plain, r, horizon=period)
        except (DoesNotExistError, AccuracyError):  # it overflows
            return math.inf
        if abs(found - 1) < 1e-6:  # too near 1 to keep its digits, so take the first two cumulants
            return (
                r * (moment(plain, 1, horizon=period) - income * period)
                + r * r * variance(plain, horizon=period) / 2
            )
        return math.log(found) - r * income * period

    return positive_root(
        per_period if name == "de-finetti" else per_claim, model.claims._mgf_limit, scale, why
    )


def lundberg_bound(model: Model, *, reserve: Array, premium: float, age: Array = 0) -> Any:
    """An upper bound of the probability of ruin, from one step of the process at this age.

    It is E exp(-R (reserve just before the next claim - that claim)), with R the adjustment
    coefficient, or 1 if that is larger. `reserve` and `age` broadcast.
    """
    rate, force = adjustment_coefficient(model, premium=premium), real(model.discount)
    given = {"reserve": floats("reserve", reserve), "age": floats("age", age)}
    found = np.empty(broadcast_shape(given))
    for index, (u, since) in enumerate(np.broadcast(*given.values())):
        ruin_quantity(model, u, premium, age=since)

        def cost(wait: Array, u: float = u) -> Array:
            return rate * (u + (u * force + real(premium)) * accumulated(force, wait))

        found.flat[index] = math.exp(min(log_step(model, rate, cost, since), 0))
    return estimate(
        found, found * (1e-12 + rate.error / rate * (1 + rate * given["reserve"])), "quadrature"
    )
