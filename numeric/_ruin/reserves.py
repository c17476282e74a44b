"""Paths of the reserve, and premiums that are reset each period from the age."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from renewalsum.derive._closed import ruin_quantity
from renewalsum.model import Law, LimitError, Model, ParameterError, UnsupportedError
from renewalsum.model._base import Array, Bound, real, value, whole
from renewalsum.model._processes import numeric_age
from renewalsum.numeric._distributions import Distribution
from renewalsum.numeric._evaluate import Engine, Estimate
from renewalsum.numeric._renewal import SLACK, expected_count
from renewalsum.numeric._simulation import Paths, in_tasks, seed_sequence
from renewalsum.numeric._verbs import distribution

from .adjustment import accumulated, with_gaps

_ALMOST = 1 - 1e-9
"""Of the longest gap: the oldest age that is priced, since the longest itself cannot occur."""
_MOST_PERIODS, _MOST_POINTS = 10_000, 10**7
_TARIFF_TOLERANCE = 1e-4
"""Far below the standard error of any simulation that uses the premiums."""
_GRID = 200
"""Points between the claims of a path, so that it can be drawn as a curve."""


class MultiPeriodRuin(NamedTuple):
    """Probabilities of ruin on the same simulated paths, each with its standard error."""

    fixed: Estimate
    """With the premium of age zero in every period."""
    conditional: Estimate
    """With the premium of the age at the start of each period."""
    difference: Estimate
    """Conditional less fixed. Its error is far smaller than theirs."""
    premium: Callable[[Array], Array]
    """The premium for a period, as a function of the age at its start."""


class _Tariff:
    """A premium as a function of the age, interpolated in age / (age + a typical gap)."""

    def __init__(self, price: Callable[[float], float], gap: float, oldest: float) -> None:
        self._gap, top, known = gap, oldest / (oldest + gap), dict[float, float]()
        for count in (8, 16, 32, 64, 128):
            shares = top * (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
            known |= {x: price(gap * x / (1 - x)) for x in shares if x not in known}
            prices = np.array([known[x] for x in shares])
            self._curve = scipy.interpolate.CubicSpline(shares, prices)
            coarser = scipy.interpolate.CubicSpline(shares[::2], prices[::2])
            if np.abs(coarser(shares) - prices).max() <= _TARIFF_TOLERANCE * np.abs(prices).max():
                break
        else:  # it has jumps, which a spline would overshoot
            self._curve = scipy.interpolate.PchipInterpolator(shares, prices)

    def __call__(self, age: ArrayLike) -> Array:
        age = np.asarray(age, dtype=float)
        return self._curve(np.minimum(age / (age + self._gap), self._curve.x[-1]))[()]


def _periods(
    model: Model,
    tariff: _Tariff,
    reserve: float,
    age: float,
    length: float,
    periods: int,
    advance: bool,
    count: int,
    seed: Any,
) -> Array:
    """Whether each path is ruined with the fixed premium, and with the conditional one."""
    rng, force, arrivals = np.random.default_rng(seed), real(model.discount), model.arrivals
    first = arrivals.draw_first(age, count, rng)
    last, due = np.full(count, -age), first.waits[0].copy()
    owed = arrivals.draw_costs(first.marks, (1, count), rng)[0][0]
    funds, ruined = np.full((2, count), reserve), np.zeros((2, count), dtype=bool)
    for start in length * np.arange(periods):  # `funds` is valued at the start of the period
        premiums = np.array([np.full(count, tariff(0.0)), tariff(start - last)])
        while (hit := np.flatnonzero(due <= (start + length) * SLACK)).size:
            elapsed = due[hit] - start
            funds[:, hit] -= owed[hit] * np.exp(-force * elapsed)
            earned = 1.0 if advance else accumulated(-force, elapsed) / accumulated(-force, length)
            ruined[:, hit] |= funds[:, hit] + premiums[:, hit] * earned < 0
            step = arrivals.draw_next(None, (1, hit.size), rng)
            last[hit], due[hit] = due[hit], due[hit] + step.waits[0]
            owed[hit] = arrivals.draw_costs(step.marks, (1, hit.size), rng)[0][0]
        funds = (funds + premiums) * math.exp(force * length)
    return ruined.T


def multi_period_ruin(
    model: Model,
    *,
    reserve: float,
    premium: Callable[[Distribution], float],
    periods: int,
    length: float = 1,
    age: float = 0,
    payment: str = "continuous",
    **options: Any,
) -> MultiPeriodRuin:
    """Compare a fixed premium with one that is reset from the age at the start of each period.

    `premium` is any principle: it takes the law of a period's claims, valued at the period's start,
    and gives the premium's value at that start. With `payment="continuous"` it is paid at a level
    rate through the period, and with "advance" at once. The reserve earns the model's interest, and
    ruin is checked at every claim. The options are those of `simulate`.

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), discount=0.05)
    >>> loaded = lambda law: law.premium("standard-deviation", 0.5)
    >>> multi_period_ruin(book, reserve=5, premium=loaded, periods=5, seed=1).difference < 0
    True
    """
    if payment not in ("continuous", "advance"):
        raise ParameterError(f"payment must be 'continuous' or 'advance', not {payment!r}")
    if not callable(premium):
        raise ParameterError(
            "premium must be a function of a period's law, such as lambda law: "
            "law.tvar(0.9); for a constant rate, use ruin_probability"
        )
    Bound("length", value("length", length), ">").check()
    if whole("periods", periods, 1) > _MOST_PERIODS:
        raise LimitError(f"there are {periods:,} periods; the limit is {_MOST_PERIODS:,}")
    ruin_quantity(model, reserve, 0, length, value("age", age))._require_numbers()
    if not (model := with_gaps(model)).arrivals.has_kernel:
        raise UnsupportedError(
            "a premium that is reset from the age needs independent gaps; with Markovian arrivals "
            "use ruin_probability"
        )
    length, age, gaps = real(length), real(age), model.arrivals.kernel.gaps
    oldest = min(age + length * periods, gaps._support[1] * _ALMOST)

    def price(since: float) -> float:
        return real(value("the premium", premium(distribution(model, horizon=length, age=since))))

    tariff = _Tariff(price, gaps.isf(0.5), oldest)
    task = partial(
        _periods, model, tariff, real(reserve), age, length, int(periods), payment == "advance"
    )
    work = expected_count(model, length * periods) + periods
    fixed, conditional = in_tasks(task, work, **options).T.astype(float)
    # One more event than was seen keeps the error honest when none was.
    first, second, change = (
        Estimate(
            x.mean(), math.sqrt((x.var() + 1 / len(x)) / len(x)), "simulation", Engine.SIMULATION
        )
        for x in (fixed, conditional, conditional - fixed)
    )
    return MultiPeriodRuin(first, second, change, tariff)


def reserve_paths(
    model: Model,
    *,
    reserve: float,
    premium: float,
    horizon: float,
    age: float | Law = 0,
    size: int = 10,
    seed: Any = None,
) -> list[tuple[Array, Array]]:
    """Simulated paths of the reserve, as (times, values), each up to the horizon or to its ruin.

    A claim's time appears twice, with the reserve just before it and just after.
    """
    asked = ruin_quantity(model, reserve, premium, value("horizon", horizon), age)
    asked._require_numbers()
    horizon, claims = real(horizon), expected_count(model, real(horizon))
    if whole("size", size, 1) * (claims + _GRID) > _MOST_POINTS:
        raise LimitError(
            f"{size:,} paths of about {claims:.3g} claims exceed {_MOST_POINTS:,} points; "
            "take a smaller size"
        )
    if len(model._forces) > 1:
        raise UnsupportedError(
            "paths of the reserve need one force of interest for all states; use ruin_probability"
        )
    rng, force, found = np.random.default_rng(seed_sequence(seed)), real(model.discount), []
    for _ in range(size):
        path = Paths(model.arrivals, numeric_age(asked.age), 1, rng)
        drawn = list[Array]()
        while not drawn or path.time[0] <= horizon:
            block = path.advance(claims + 10)
            drawn.append(np.hstack([block.times, *path.costs(block)]))
        dates, amounts = (table := np.vstack(drawn))[table[:, 0] <= horizon].T
        times = np.concatenate([np.linspace(0, horizon, _GRID), dates, dates])
        costs = amounts * np.exp(-force * dates)
        order = np.argsort(times, kind="stable")
        times, paid = times[order], np.cumsum(np.append(np.zeros(_GRID + len(costs)), costs)[order])
        income = real(premium) * accumulated(-force, times)
        values = (real(reserve) + income - paid) * np.exp(force * times)
        end = np.argmax(values < 0) + 1 if (values < 0).any() else len(values)
        found.append((times[:end], values[:end]))
    return found
