"""The verbs that give a whole distribution, or a sample of it."""

from __future__ import annotations

import dataclasses
import math
from concurrent.futures import Executor
from typing import Any

from renewalsum.derive import Quantity
from renewalsum.model import Layer, Model, ParameterError, UnsupportedError
from renewalsum.model._errors import suggest

from ._blend import Blend, too_dear
from ._delayed_source import source_of
from ._distribution import Distribution
from ._estimate import labelled
from ._inversion import Inverted
from ._routes import choose
from ._sample import draws_of
from ._sampled import Sample
from ._scenarios import has_event, is_random
from ._thiele import Thiele

_METHODS = ("auto", "ode", "volterra", "thiele", "one-factor", "simulation")


def _request(model: Model, horizon: float, age: float, start: float | None) -> Quantity:
    quantity = Quantity("moment", model, [horizon], [0], age, start=start)
    quantity._require_numbers()
    return quantity


def distribution(
    model: Model,
    *,
    horizon: float,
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

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), discount=0.05)
    >>> round(distribution(book, horizon=1, age=0.85).tvar(0.99), 5)
    14.75129
    """
    if method not in _METHODS:
        raise ParameterError(f"there is no method {method!r}; {suggest(method, _METHODS)}")
    quantity = _request(model, horizon, age, start)
    if (deductible, limit) != (0, math.inf):
        quantity = _request(
            dataclasses.replace(model, claims=Layer(model.claims, deductible, limit)),
            horizon,
            age,
            start,
        )
    if method == "auto" and (
        choose(quantity._with(kind="laplace"), method) == "simulation" or too_dear(quantity)
    ):
        method = "simulation"
    if method == "simulation":
        return simulate(
            quantity.model, horizon=horizon, age=age, start=start, **options
        ).distribution()
    points = options.pop("points", 11) if method == "thiele" else 0
    if options and (method != "auto" or model._plain):
        raise ParameterError(f"{min(options)}= does not apply to method {method!r}")
    if is_random(model) or has_event(quantity):
        if method == "thiele" or (model._random_interest and method != "one-factor"):
            raise UnsupportedError(
                f"method {method!r} does not apply when the trend, the interest or the coverage "
                "is random; "
                "leave out method="
            )
        return Blend(quantity, method)
    exact = Inverted(source_of(quantity, method))
    return Thiele(exact, points) if method == "thiele" else exact


def count_distribution(
    model: Model,
    *,
    horizon: float,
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
    counted = Quantity("renewal_function", model, [horizon], age=age, start=start)._sum
    return distribution(counted, horizon=horizon, age=age, start=start, method=method, **options)


def simulate(
    model: Model,
    *,
    horizon: float,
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
