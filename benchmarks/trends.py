"""Moments and the distribution under a trend."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from harness import Row, Rows, in_turns
from scipy import integrate

import renewalsum as rs
from renewalsum import numeric

MODEL = rs.Model(rs.Erlang(2, 1), rs.Exponential(1), 0.05, trend=sp.sqrt(rs.t))
TIMES = [0.5, 1, 1.5, 2]


def nested(
    order: int, end: float, since: float, density: Callable[[float], float], tolerance: float
) -> float:
    """Theorem 16 of Hamel (2018), as it is stated."""

    def body(u: float) -> float:
        factor = math.exp(-0.05 * (since + u) ** 2)
        later = (
            math.perm(order, order - k)
            * factor ** (order - k)
            * nested(k, end, since + u, density, tolerance)
            for k in range(order)
        )
        return sum(later) * density(u)

    return integrate.quad(body, 0, end - since, epsabs=0, epsrel=tolerance)[0] if order else 1.0


def by_quad(density: Callable[[float], float], tolerance: float = 1e-8) -> np.ndarray:
    mean, second = np.array(
        [[nested(n, math.sqrt(x), 0, density, tolerance) for x in TIMES] for n in (1, 2)]
    )
    return np.array([mean, np.sqrt(second - mean**2)])


def known(u: float) -> float:
    return -math.expm1(-2 * u) / 2


def trend_moments() -> Rows:
    exact = by_quad(known, 1e-13)
    ours, theirs = in_turns(
        lambda: np.array(
            [numeric.moment(MODEL, 1, horizon=TIMES), numeric.std(MODEL, horizon=TIMES)]
        ),
        lambda: by_quad(known),
    )
    errors = (np.abs(x.result / exact - 1).max() for x in (ours, theirs))
    yield Row(
        "Hamel's table 6",
        "nested `quad`, given m′ in closed form",
        ours.seconds,
        theirs.seconds,
        1,
        *errors,
    )


def trend_distribution() -> Rows:
    trended = dataclasses.replace(MODEL, gaps=rs.Erlang(2, 10))
    models = trended, dataclasses.replace(trended, trend=None)
    ours, theirs = in_turns(
        *(lambda x=x: numeric.distribution(x, horizon=1).tvar(0.99) for x in models)
    )
    yield Row(
        "TVaR under the trend √t", "ourselves, without a trend", ours.seconds, theirs.seconds, 1 / 3
    )


ALL = (trend_moments, trend_distribution)
