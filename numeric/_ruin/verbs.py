"""The probability of ruin: the choice of a route, and the inverse questions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from renewalsum.derive import Quantity
from renewalsum.derive._closed import ruin_quantity
from renewalsum.model import (
    AccuracyError,
    DoesNotExistError,
    Law,
    Model,
    ParameterError,
    UnsupportedError,
)
from renewalsum.model._base import floats, levels, real, warn_accuracy
from renewalsum.model._processes import as_age
from renewalsum.model._risks import Subject
from renewalsum.numeric._distributions import Distribution
from renewalsum.numeric._evaluate import (
    EPSILON,
    Engine,
    Estimate,
    Estimates,
    broadcast_shape,
    estimate,
)
from renewalsum.numeric._renewal import TINY
from renewalsum.numeric._routes import options_for, require_simulation_options
from renewalsum.numeric._verbs import distribution

from .case import RUIN, Case
from .simulation import simulated

_ROOT_TOLERANCE = {True: 2e-3, False: 1e-11}
"""Relative, by whether the probability is simulated. A finer search would follow its noise."""
_SLOPE_STEP = {True: 0.05, False: 1e-3}
"""The same for the step that shows the slope at the root."""
_WARN_ABOVE, _REFUSE_ABOVE = 1e-6, 1e-2
"""Absolute errors of a route that was asked for by name."""
_LOST_SHARE, _LOST_ABOVE = 0.02, 1e-3
"""A probability whose error is a larger share of it, or larger, is better simulated."""
_FURTHEST = 1e15
"""In claims: no reserve or premium is sought beyond this."""
_ENTRY = np.dtype([("value", float), ("error", float), ("method", object), ("engine", object)])
"""One probability of many, each of which may take its own route."""


def ruin_probability(
    model: Subject,
    *,
    reserve: ArrayLike,
    premium: ArrayLike,
    horizon: ArrayLike = math.inf,
    age: ArrayLike | Law = 0,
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
        cost = _one_period(model, horizon=horizon, age=age, method=method, **lowest, **options)
        return cost.sf(funds["reserve"] + funds["premium"])
    RUIN.require_known(method)
    require_simulation_options(options)
    random = as_age(age) if hasattr(age, "cdf") else None
    law = random if isinstance(random, Law) else None
    named = {"reserve": reserve, "premium": premium, "horizon": horizon, "age": 0 if law else age}
    given = {name: floats(name, x) for name, x in named.items()}
    shape = broadcast_shape(given)
    if not math.prod(shape):
        return np.empty(shape)
    for extreme in (np.min, np.max):
        held, income, end, since = (float(extreme(x)) for x in given.values())
        ruin_quantity(model, held, income, end, law or since)._require_numbers()
    reserves, premiums, horizons, ages = (np.broadcast_to(x, shape).ravel() for x in given.values())
    found, pending = _exactly(0.0, len(reserves)), np.flatnonzero(horizons > 0)
    keys = np.column_stack([premiums, ages, np.isinf(horizons)])
    while pending.size:
        alike = (keys[pending] == keys[pending[0]]).all(axis=1)
        here, pending = pending[alike], pending[~alike]
        income, since = keys[here[0], :2].tolist()
        case = Case(model, income, law or since, reserves[here], horizons[here])
        found[here] = _solve(case, method, options)
    found = found.reshape(shape)
    return estimate(np.clip(found["value"], 0, 1), found["error"], found["method"], found["engine"])


def _entries(found: Estimates, method: str, engine: str) -> NDArray[np.void]:
    entries = np.empty(np.size(found), _ENTRY)
    entries["value"], entries["error"] = found, found.error
    entries["method"], entries["engine"] = method, str(engine)
    return entries


def _listed(found: Iterable[Estimate]) -> NDArray[np.void]:
    return np.array([(x, x.error, x.method, x.engine) for x in found], _ENTRY)


def _exactly(chance: float, count: int) -> NDArray[np.void]:
    return _entries(estimate(np.full(count, chance), 0.0), "exact", Engine.FORMULA)


def _one_period(
    risk: Any,
    reserve: float,
    premium: float,
    horizon: ArrayLike,
    age: ArrayLike | Law,
    **options: Any,
) -> Distribution:
    asked = Quantity("ruin_probability", risk, [horizon], age=age, reserve=reserve, premium=premium)
    return distribution(asked.model, **options)


def _shortfall(
    risk: Any, target: float, held: float, horizon: float, age: float | Law, **options: Any
) -> Estimate:
    """What must be added to the funds `held`, for one period's ruin to meet the target."""
    needed = _one_period(risk, held, 0, horizon, age, **options).isf(_target(target))
    return Estimate(max(needed - held, 0), needed.error, needed.method, needed.engine)


def _target(given: float) -> float:
    if not 0 < float(levels("target", given)) < 1:
        raise ParameterError(f"target must be strictly between 0 and 1, not {given}")
    return given


def _is_certain(case: Case) -> bool:
    """Whether ruin is sure to come, in an infinite horizon."""
    if case.force >= 0 and not (case.without_interest and case.arrivals.ergodic):
        return False
    if case.without_interest and math.isnan(case.loading):
        raise UnsupportedError(
            "gaps and claims both have an infinite mean, so the loading is undefined; use a "
            "finite horizon"
        )
    if case.force < 0 and max(case.forces) >= 0:
        raise UnsupportedError("with negative interest in some states only, use a finite horizon")
    # Negative interest caps the reserve, and then it is enough that a run of bad luck is possible.
    if case.force < 0 and (case.worst <= 0 or not case.arrivals.separable):
        raise UnsupportedError("with negative interest and bounded losses, use a finite horizon")
    # A claim that follows its gap may be paid exactly by the gap's premiums.
    even = 2 * EPSILON if case.arrivals.separable else -math.sqrt(EPSILON)
    return case.worst > 0 and (case.force < 0 or case.loading <= even)


def _solve(case: Case, method: str, options: dict[str, Any]) -> NDArray[np.void]:
    if case.endless and _is_certain(case):
        return _exactly(1.0, len(case.reserves))
    if case.force >= 0 and case.age == 0 and case.worst <= 0:
        return _exactly(0.0, len(case.reserves))
    if case.premium == 0 and method != "simulation":  # the reserve only falls, so ruin is Z > it
        laws = {x: distribution(case.model, horizon=x, age=case.age) for x in set(case.horizons)}
        return _listed(laws[x].sf(u) for u, x in zip(case.reserves, case.horizons, strict=True))
    route = RUIN.choose(case, method)
    found: Estimates = route.solve(case, **options_for(route, options, lenient=True))
    if route.engine == Engine.SIMULATION:
        return _listed(found[n] for n in range(len(found)))
    values, errors = np.asarray(found), found.error
    entries = _entries(found, route.name, route.engine)
    if method != "auto":
        message = f"method {method!r} has an error of {errors.max():.1g}"
        if not np.all(errors < _REFUSE_ABOVE):
            raise AccuracyError(f"{message} here; leave out method=")
        if errors.max() > _WARN_ABOVE and route.engine != Engine.LATTICE:
            warn_accuracy(message)
    elif route.engine == Engine.RESERVE or (
        route.engine == Engine.LADDER and not errors.max() < _WARN_ABOVE
    ):
        for n in np.flatnonzero(~(errors <= np.minimum(_LOST_SHARE * values + TINY, _LOST_ABOVE))):
            one = case._replace(
                reserves=case.reserves[n : n + 1], horizons=case.horizons[n : n + 1]
            )
            entries[n : n + 1] = _listed([simulated(one, **options)[0]])
    return entries


def _meets(chance: Callable[[float], Estimate], target: float, scale: float, what: str) -> Estimate:
    """The smallest argument at which a falling probability is at most the target."""
    _target(target)
    seen: dict[float, Estimate] = {}

    def excess(x: float) -> float:
        if x not in seen:
            seen[x] = chance(x)
        return math.log(max(seen[x], TINY) / target)

    if excess(0.0) <= 0:
        return Estimate(0.0, 0.0, seen[0.0].method, seen[0.0].engine)
    low, high = 0.0, scale
    while excess(high) > 0:
        if (
            seen[high] == 1 and seen[high].error == 0 and what == "reserve"
        ) or high > _FURTHEST * scale:
            raise DoesNotExistError(
                f"no {what} brings the probability of ruin down to {target:g}; raise the "
                "premium, or shorten the horizon"
            )
        # Far out the logarithm is nearly straight or flatter, so its slope says how far to go.
        fall = (excess(low) - excess(high)) / (high - low)
        stride = np.clip(1.2 * excess(high) / max(fall, TINY), high / 2, 7 * high)
        low, high = high, high + float(stride)
    rough = seen[high].simulated
    root = scipy.optimize.brentq(
        excess, low, high, xtol=TINY, rtol=_ROOT_TOLERANCE[rough], disp=False, maxiter=60
    )
    step = _SLOPE_STEP[rough]
    slope = (excess(root) - excess(root * (1 + step))) / (root * step)
    miss = seen[root].error / target + abs(excess(root))
    return Estimate(root, min(miss / max(slope, TINY), root), seen[root].method, seen[root].engine)


def required_reserve(
    model: Subject,
    target: float,
    *,
    premium: float,
    horizon: float = math.inf,
    age: float | Law = 0,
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
    scale = 4 * model.arrivals.claim.isf(0.1 * model.arrivals.claim._above_zero)
    return _meets(lambda x: ruin_probability(model, reserve=x, **options), target, scale, "reserve")


def required_premium(
    model: Subject,
    target: float,
    *,
    reserve: float,
    horizon: float = math.inf,
    age: float | Law = 0,
    **options: Any,
) -> Estimate:
    """The smallest premium rate whose probability of ruin is at most `target`. See `ruin_probability`."""
    if not isinstance(model, Model):
        return _shortfall(model, target, reserve, horizon, age, **options)
    ruin_quantity(model, reserve, 0, horizon, age)._require_numbers()
    options = {"reserve": reserve, "horizon": horizon, "age": age, "seed": 0} | options
    arrivals, forces = model.arrivals, [real(x) for x in model._forces]
    boundless = not any(forces) and arrivals.mean_claim == math.inf
    if horizon == math.inf and (max(forces) < 0 or boundless):
        raise DoesNotExistError("ruin is certain at any premium; use a finite horizon")
    scale = 1.5 * arrivals.claim._typical / arrivals.typical_gap
    return _meets(lambda x: ruin_probability(model, premium=x, **options), target, scale, "premium")
