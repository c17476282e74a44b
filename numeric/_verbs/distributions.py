"""The verbs that give a whole distribution, or a sample of it."""

from __future__ import annotations

import dataclasses
import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import CDF, RiskQuantity
from renewalsum.model import (
    Compound,
    Constant,
    Layer,
    Model,
    ParameterError,
    Period,
    Portfolio,
    UnsupportedError,
)
from renewalsum.model._base import suggest
from renewalsum.model._risks import Subject, as_risk, within
from renewalsum.numeric._distributions import (
    Distribution,
    Inverted,
    Normal,
    Sample,
    Subexponential,
    Thiele,
)
from renewalsum.numeric._evaluate import labelled
from renewalsum.numeric._renewal import has_event, is_random
from renewalsum.numeric._risks import distribution_of, renewal_source, too_dear
from renewalsum.numeric._routes import choose, statistics
from renewalsum.numeric._simulation import draws_of

_METHODS = ("auto", "ode", "volterra", "thiele", "one-factor", "simulation")
_APPROXIMATIONS = ("normal", "subexponential")


def _request(model: Any, horizon: float | None, age: float, start: float | None) -> Quantity:
    quantity = Quantity("moment", model, [horizon], [0], age, start=start)
    quantity._require_numbers()
    return quantity


def _layered(model: Any, deductible: float, limit: float) -> Any:
    if isinstance(model, Portfolio):
        return dataclasses.replace(
            model, risks=[_layered(x, deductible, limit) for x in model.risks]
        )
    if isinstance(model, Period):
        return dataclasses.replace(model, model=_layered(model.model, deductible, limit))
    if isinstance(model, Model | Compound):
        return dataclasses.replace(model, claims=Layer(model.claims, deductible, limit))
    return Layer(getattr(model, "_law", model), deductible, limit)


def distribution(
    model: Subject,
    *,
    horizon: float | None = None,
    age: float = 0,
    start: float | None = None,
    deductible: float = 0,
    limit: float = math.inf,
    method: str = "auto",
    **options: Any,
) -> Distribution:
    """The law of Z_a(h). Its values are computed as they are asked for, with no grid to choose.

    `deductible` and `limit` apply to each claim, as in `Layer`. `method` is "auto", "ode" or
    "volterra", which invert the transform; "thiele", which takes `points`; "one-factor", which
    approximates a Gaussian process by one normal variable; or "simulation", which takes the options
    of `simulate`. `start` is the date now, which matters if the model changes with the calendar.

    A law, a `Compound`, a `Portfolio` or a life contract takes no horizon, and its methods are
    "inversion" and "simulation". "normal" and "subexponential" are the textbook approximations.

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), discount=0.05)
    >>> round(distribution(book, horizon=1, age=0.85).tvar(0.99), 5)
    14.75129
    """
    if (deductible, limit) != (0, math.inf):
        model = _layered(as_risk("the model", model), deductible, limit)
    quantity = _request(model, horizon, age, start)
    own_period = isinstance(quantity, RiskQuantity)
    known = [*(("auto", "inversion", "simulation") if own_period else _METHODS), *_APPROXIMATIONS]
    if method not in known:
        raise ParameterError(f"there is no method {method!r}; {suggest(method, known)}")
    if method == "auto" and (
        choose(quantity._with(kind=CDF if own_period else "laplace"), method) == "simulation"
        or (not own_period and too_dear(quantity))
    ):
        method = "simulation"
    if method == "simulation":
        return simulate(model, horizon=horizon, age=age, start=start, **options).distribution()
    if method in _APPROXIMATIONS:
        exact = partial(distribution, model, horizon=horizon, age=age, start=start, **options)
        if method == "normal":
            return Normal(exact, statistics(quantity))
        risk = quantity.model if own_period else within(model, horizon, age, start)
        return Subexponential(risk, exact, statistics(quantity))
    points = options.pop("points", 11) if method == "thiele" else 0
    if options and (method != "auto" or quantity.is_time_homogeneous):
        raise ParameterError(f"{min(options)}= does not apply to method {method!r}")
    if own_period:
        return distribution_of(quantity)
    random = is_random(quantity.model) or has_event(quantity)
    if (random and method == "thiele") or (
        quantity.model._random_interest and method != "one-factor"
    ):
        raise UnsupportedError(
            f"method {method!r} does not apply when the trend, the interest or the coverage is "
            "random; leave out method="
        )
    law = Inverted(renewal_source(quantity, method))
    return Thiele(law, points) if method == "thiele" else law


def count_distribution(
    model: Model | Compound,
    *,
    horizon: float | None = None,
    age: float = 0,
    start: float | None = None,
    method: str = "auto",
    **options: Any,
) -> Distribution:
    """The law of the number of claims within `horizon`. Its `pmf(n)` is P(N = n).

    >>> import renewalsum as rs
    >>> count = count_distribution(rs.Model(rs.Exponential(3), rs.Exponential(1)), horizon=1)
    >>> round(count.pmf(2), 6), round(4.5 * math.exp(-3), 6)
    (0.224042, 0.224042)
    """
    if isinstance(model, Compound):
        counted: Any = Compound(model.counts, Constant(1))
    else:
        counted = Quantity("renewal_function", model, [horizon], age=age, start=start).summed
    return distribution(counted, horizon=horizon, age=age, start=start, method=method, **options)


def simulate(
    model: Subject,
    *,
    horizon: float | None = None,
    age: float = 0,
    start: float | None = None,
    size: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sample:
    """`size` independent draws of Z_a(h), as an array that also knows its standard errors.

    The default size draws about twenty million claims, in 400 to 200,000 paths. `seed` is a whole
    number or a NumPy generator. Any `concurrent.futures` executor may share the work, and the
    result does not depend on it. A progress bar appears on a terminal after two seconds, unless
    `progress` is True or False.

    >>> import renewalsum as rs
    >>> draws = simulate(rs.Model(rs.Exponential(3), rs.Constant(2)), horizon=1, size=9999, seed=1)
    >>> bool(abs(draws.mean() - 6) < 3 * draws.standard_error)
    True
    """
    quantity = _request(model, horizon, age, start)
    options = {"size": size, "seed": seed, "executor": executor, "progress": progress}
    draws = draws_of(quantity, **options)
    return labelled(Sample, draws[:, 0], {"_quantity": quantity})
