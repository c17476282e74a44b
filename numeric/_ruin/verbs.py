"""The probability of ruin: the choice of a route, and the inverse questions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from renewalsum.derive._closed import ruin_quantity
from renewalsum.derive._quantities import RUIN, Quantity
from renewalsum.model import (
    AccuracyError,
    AccuracyWarning,
    DoesNotExistError,
    Model,
    ParameterError,
    UnsupportedError,
)
from renewalsum.model._base import Array, real, suggest
from renewalsum.model._laws import floats, levels
from renewalsum.model._risks import Subject
from renewalsum.numeric._distributions import Distribution
from renewalsum.numeric._evaluate import SIMULATED, Estimate, broadcast_shape, estimate
from renewalsum.numeric._verbs import distribution

from . import exact
from .case import Case
from .galerkin import galerkin
from .ladder import ladder
from .simulation import simulated

_ROUTES: dict[str, Callable[[Case], tuple[Array, Array]]] = {
    "closed": exact.closed,
    "ladder": ladder,
    "bounds": exact.bounds,
    "galerkin": galerkin,
    "integral": exact.integral,
}
"""In the order in which they are tried."""
_METHODS = ("auto", *_ROUTES, "simulation")


def ruin_probability(
    model: Subject,
    *,
    reserve: Array,
    premium: Array,
    horizon: Array = math.inf,
    age: Array = 0,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The chance that the reserve falls below zero within `horizon`, `age` after the last claim.

    Premiums come in continuously at the rate `premium`, and the reserve earns the model's interest.
    Arrays broadcast. Each result names its `method` and has an `error` and an `interval()`. The
    options of `simulate` apply if simulation is the route.

    For a risk that carries its own period, such as a `Compound`, ruin is a cost above the reserve plus
    the period's premium, and the methods are those of `distribution`.

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1))
    >>> ruin_probability(book, reserve=[0, 10], premium=6).round(7)
    array([0.7822294, 0.0886274])
    """
    if not isinstance(model, Model):
        funds = {"reserve": floats("reserve", reserve), "premium": floats("premium", premium)}
        broadcast_shape(funds)
        lowest = {name: x.min(initial=0) for name, x in funds.items()}
        law = _one_period(model, horizon=horizon, age=age, method=method, **lowest, **options)
        return law.sf(sum(funds.values()))
    if method not in _METHODS:
        raise ParameterError(f"there is no method {method!r}; {suggest(method, _METHODS)}")
    if extra := options.keys() - {"size", "seed", "executor", "progress"}:
        raise TypeError(f"unexpected keyword argument {min(extra)!r}")
    given = {
        name: floats(name, x)
        for name, x in {
            "reserve": reserve,
            "premium": premium,
            "horizon": horizon,
            "age": age,
        }.items()
    }
    shape = broadcast_shape(given)
    if not math.prod(shape):
        return np.empty(shape)
    for extreme in (np.min, np.max):
        ruin_quantity(model, *(extreme(x) for x in given.values()))._require_numbers()
    reserves, premiums, horizons, ages = (np.broadcast_to(x, shape).ravel() for x in given.values())
    found, error = np.zeros((2, len(reserves)))
    methods = np.full(len(reserves), "exact", dtype=object)
    pending = np.flatnonzero(horizons > 0)
    while pending.size:
        first = pending[0]
        alike = (
            (premiums[pending] == premiums[first])
            & (ages[pending] == ages[first])
            & (np.isinf(horizons[pending]) == np.isinf(horizons[first]))
        )
        here, pending = pending[alike], pending[~alike]
        case = Case(
            model, float(premiums[first]), float(ages[first]), reserves[here], horizons[here]
        )
        found[here], error[here], methods[here] = _solve(case, method, options)
    return estimate(
        np.clip(found, 0, 1).reshape(shape), error.reshape(shape), methods.reshape(shape)
    )


def _one_period(
    risk: Any, reserve: float, premium: float, horizon: Array, age: Array, **options: Any
) -> Distribution:
    asked = Quantity(RUIN, risk, [horizon], age=age, reserve=reserve, premium=premium)
    return distribution(asked.model, **options)


def _shortfall(
    risk: Any, target: float, held: float, horizon: float, age: float, **options: Any
) -> Estimate:
    """What must be added to the funds `held`, for one period's ruin to meet the target."""
    needed = _one_period(risk, held, 0, horizon, age, **options).isf(_target(target))
    return Estimate(max(needed - held, 0), needed.error, needed.method)


def _target(given: float) -> float:
    if not 0 < float(levels("target", given)) < 1:
        raise ParameterError(f"target must be strictly between 0 and 1, not {given}")
    return given


def _is_certain(case: Case) -> bool:
    """Whether ruin is sure to come, in an infinite horizon."""
    gaps, claims = case.model.gaps, case.model.claims
    if case.force > 0:
        return False
    if case.force == 0 and math.isnan(case.loading):
        raise UnsupportedError(
            "gaps and claims both have an infinite mean, so the loading is undefined; use a "
            "finite horizon"
        )
    # Negative interest caps the reserve, and then it is enough that a run of bad luck is possible.
    worst = claims._support[1] - case.premium * gaps._support[0]
    if case.force < 0 and worst <= 0:
        raise UnsupportedError("with negative interest and bounded losses, use a finite horizon")
    return worst > 0 and (case.force < 0 or case.loading <= 4e-16)


def _solve(case: Case, method: str, options: dict[str, Any]) -> tuple[Array, Array, Array]:
    gaps, claims = case.model.gaps, case.model.claims
    if case.endless and _is_certain(case):
        return 1.0, 0.0, "exact"
    if case.force >= 0 and case.age == 0 and claims._support[1] <= case.premium * gaps._support[0]:
        return 0.0, 0.0, "exact"  # no claim is larger than the premiums since the last
    if (
        case.premium == 0 and method != "simulation"
    ):  # the reserve only falls, so ruin is Z > reserve
        laws = {
            x: distribution(case.model, horizon=x, age=case.age) for x in np.unique(case.horizons)
        }
        tails = [laws[x].sf(u) for u, x in zip(case.reserves, case.horizons, strict=True)]
        return np.array(tails), np.array([x.error for x in tails]), tails[0].method
    if method in _ROUTES:
        found, error = _ROUTES[method](case)
        if not np.all(error < 1e-2):
            raise AccuracyError(
                f"method {method!r} has an error of {np.max(error):.1g} here; leave out method="
            )
        if np.max(error) > 1e-6 and method != "bounds":
            warnings.warn(
                f"method {method!r} has an error of {np.max(error):.1g}",
                AccuracyWarning,
                stacklevel=3,
            )
        return found, error, method
    for name in list(_ROUTES)[:-1] if method == "auto" else ():
        try:
            found, error = _ROUTES[name](case)
        except UnsupportedError:
            continue
        # A probability that is lost in the solver's absolute error is better simulated.
        lost = ~(error <= np.minimum(0.02 * found + 1e-300, 1e-3)) & (
            name not in ("closed", "bounds")
        )
        names = np.full(len(found), name, dtype=object)
        if lost.any() and (name == "galerkin" or not np.all(error < 1e-6)):
            rest = case._replace(reserves=case.reserves[lost], horizons=case.horizons[lost])
            found[lost], error[lost], names[lost] = simulated(rest, **options)
        return found, error, names
    return simulated(case, **options)


def _meets(chance: Callable[[float], Estimate], target: float, scale: float, what: str) -> Estimate:
    """The smallest argument at which a falling probability is at most the target."""
    _target(target)
    seen: dict[float, Estimate] = {}

    def excess(x: float) -> float:
        if x not in seen:
            seen[x] = chance(x)
        return math.log(max(seen[x], 1e-300) / target)

    if excess(0.0) <= 0:
        return Estimate(0.0, 0.0, seen[0.0].method)
    low, high = 0.0, scale
    while excess(high) > 0:
        if (seen[high] == 1 and seen[high].error == 0 and what == "reserve") or high > 1e15 * scale:
            raise DoesNotExistError(
                f"no {what} brings the probability of ruin down to {target:g}; raise the "
                "premium, or shorten the horizon"
            )
        # Far out the logarithm is nearly straight or flatter, so its slope says how far to go.
        fall = (excess(low) - excess(high)) / (high - low)
        low, high = (
            high,
            high + min(max(1.2 * excess(high) / max(fall, 1e-300), high / 2), 7 * high),
        )
    rough = seen[high].method in SIMULATED
    root = scipy.optimize.brentq(
        excess, low, high, xtol=1e-300, rtol=2e-3 if rough else 1e-11, disp=False, maxiter=60
    )
    step = 0.05 if rough else 1e-3
    slope = (excess(root) - excess(root * (1 + step))) / (root * step)
    miss = seen[root].error / target + abs(excess(root))
    return Estimate(root, min(miss / max(slope, 1e-300), root), seen[root].method)


def required_reserve(
    model: Subject,
    target: float,
    *,
    premium: float,
    horizon: float = math.inf,
    age: float = 0,
    **options: Any,
) -> Estimate:
    """The smallest reserve whose probability of ruin is at most `target`. See `ruin_probability`.

    >>> import renewalsum as rs
    >>> round(required_reserve(rs.Model(rs.Exponential(3), rs.Exponential(2)), 0.01, premium=2), 6)
    8.634976
    """
    if not isinstance(model, Model):
        return _shortfall(model, target, premium, horizon, age, **options)
    ruin_quantity(model, 0, premium, horizon, age)._require_numbers()
    options = {"premium": premium, "horizon": horizon, "age": age, "seed": 0} | options
    return _meets(
        lambda x: ruin_probability(model, reserve=x, **options),
        target,
        4 * model.claims.isf(0.1 * model.claims.sf(0)),
        "reserve",
    )


def required_premium(
    model: Subject,
    target: float,
    *,
    reserve: float,
    horizon: float = math.inf,
    age: float = 0,
    **options: Any,
) -> Estimate:
    """The smallest premium rate whose probability of ruin is at most `target`. See `ruin_probability`."""
    if not isinstance(model, Model):
        return _shortfall(model, target, reserve, horizon, age, **options)
    ruin_quantity(model, reserve, 0, horizon, age)._require_numbers()
    options = {"reserve": reserve, "horizon": horizon, "age": age, "seed": 0} | options
    if horizon == math.inf and (
        real(model.discount) < 0 or (model.discount == 0 and real(model.claims._tail_index) <= 1)
    ):
        raise DoesNotExistError("ruin is certain at any premium; use a finite horizon")
    fair = model.claims._typical / model.gaps._typical
    return _meets(
        lambda x: ruin_probability(model, premium=x, **options), target, 1.5 * fair, "premium"
    )
