"""The verbs that give a whole distribution, or a sample of it."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

from renewalsum.derive import Quantity
from renewalsum.model import (
    Compound,
    Constant,
    Law,
    Layer,
    Model,
)
from renewalsum.model._risks import Subject, as_risk, with_claims
from renewalsum.numeric._distributions import (
    Distribution,
    Sample,
)
from renewalsum.numeric._evaluate import labelled
from renewalsum.numeric._risks import simulated
from renewalsum.numeric._routes import Topic, options_for

RENEWAL_LAWS = Topic[Quantity, Distribution]("The distribution of a model")
RISK_LAWS = Topic[Quantity, Distribution]("The distribution of any other risk")


def whole_law(model: Any, horizon: float | None, age: Any, start: float | None) -> Quantity:
    """The question of a distribution. It needs no moment, so it is that of order zero."""
    question = Quantity("moment", model, [horizon], [0], age, start=start)
    question._require_numbers()
    return question


def law_of(question: Quantity, method: str = "auto", **options: Any) -> Distribution:
    route = (RISK_LAWS if question.has_own_period else RENEWAL_LAWS).choose(question, method)
    lenient = method == "auto" and not question.is_time_homogeneous
    return route.solve(question, **options_for(route, options, lenient))


def sample(question: Quantity, **options: Any) -> Sample:
    return labelled(Sample, simulated(question, **options)[:, 0], {"_quantity": question})


def distribution(
    model: Subject,
    *,
    horizon: float | None = None,
    age: float | Law = 0,
    start: float | None = None,
    deductible: float = 0,
    limit: float = math.inf,
    method: str = "auto",
    rtol: float | None = None,
    **options: Any,
) -> Distribution:
    """The law of Z_a(h). Its values are computed as they are asked for, with no grid to choose.

    `deductible` and `limit` apply to each claim, as in `Layer`. `method` is "auto", "ode" or
    "volterra", which invert the transform; "thiele", which takes `points`; "one-factor", which
    approximates a Gaussian process by one normal variable; or "simulation", which takes the options
    of `simulate`. `start` is the date now, which matters if the model changes with the calendar.

    A law, a `Compound`, a `Portfolio` or a life contract takes no horizon, and its methods are
    "inversion" and "simulation". "normal" and "subexponential" are the textbook approximations.

    Values aim at a relative error of 1e-8 while that is cheap. `rtol` sets another aim, so that four
    digits come sooner, or more digits are worked for.

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), discount=0.05)
    >>> round(distribution(book, horizon=1, age=0.85).tvar(0.99), 5)
    14.75129
    """
    if (deductible, limit) != (0, math.inf):
        layer = partial(Layer, deductible=deductible, limit=limit)
        model = with_claims(as_risk("the model", model), layer)
    law = law_of(whole_law(model, horizon, age, start), method, **options)
    period: dict[str, Any] = {"horizon": horizon, "age": age, "start": start}
    return law._asked(
        partial(distribution, model, method=method, rtol=rtol, **period, **options), rtol
    )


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
    question = whole_law(model, horizon, age, start)
    return sample(question, size=size, seed=seed, executor=executor, progress=progress)
