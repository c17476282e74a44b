"""Identities between the coverages of delayed claims."""

from __future__ import annotations

import dataclasses
import itertools
from functools import cache
from typing import Any

from renewalsum import numeric
from renewalsum.identities._checks import HAMEL
from renewalsum.model import (
    DDR,
    FGM,
    Constant,
    Cost,
    Delayed,
    Erlang,
    Exponential,
    Gamma,
    Model,
    Streams,
    Vasicek,
    Weibull,
    t,
)
from renewalsum.numeric import Estimate

from .records import Sides, holds

_CLAIMS = Delayed(
    Gamma(0.7, 1.4),
    Weibull(1.5, 0.6),
    (Cost(Gamma(2, 0.03), 0.05, 0.4), Cost(Exponential(0.2), -0.02, 1.1)),
)
_PERIOD: dict[str, Any] = {"horizon": 1.6, "age": 0.2, "start": 0.5}
_ORDER = ("claims-paid", "claims-made", DDR(Exponential(0.5)), "occurrence")


def _model(coverage: str | DDR) -> Model:
    return Model(Erlang(2, 9), _CLAIMS.under(coverage), trend=t**2 / 2)


@cache
def _tail(coverage: str | DDR) -> Estimate:
    return numeric.distribution(_model(coverage), **_PERIOD).sf(400)


@holds(
    [{"narrower": a, "wider": b} for a, b in (*itertools.pairwise(_ORDER), ("tail", "occurrence"))],
    "None: it holds on every path",
    f"{HAMEL}, section 4.2.2",
    "<=",
)
def coverages_are_ordered(narrower: str | DDR, wider: str | DDR) -> Sides:
    """Stochastically, occurrence >= ddr >= claims-made >= claims-paid, and occurrence >= tail."""
    return _tail(narrower), _tail(wider)


@holds([{"n": 1}, {"n": 2}], "None", f"{HAMEL}, section 4.2.1")
def tail_is_occurrence_less_claims_made(n: int) -> Sides:
    """The moments of tail coverage follow from the joint moments of the other two."""
    terms = [
        numeric.joint_moment(
            _model("occurrence"),
            horizons=(1.6, 1.6),
            orders=(n - k, k),
            coverages=("occurrence", "claims-made"),
            age=0.2,
            start=0.5,
        )
        for k in range(n + 1)
    ]
    signs = (1, -1) if n == 1 else (1, -2, 1)
    difference = Estimate(
        sum(x * y for x, y in zip(signs, terms, strict=True)), 2 * sum(x.error for x in terms)
    )
    return numeric.moment(_model("tail"), n, **_PERIOD), difference


@holds(
    [
        {"coverage": "claims-paid", "n": 3, "discount": 0.03 + t / 20},
        {"coverage": "claims-made", "n": 2, "discount": Vasicek(0.02, 0.06, 0.4, 0.1)},
    ],
    "Any coverage but tail, which is then empty",
    f"{HAMEL}, section 4.1",
)
def zero_delays_give_the_plain_model(coverage: str, n: int, discount: Any) -> Sides:
    """Claims that are reported and paid at once cost what their streams do."""
    costs = (Cost(Gamma(2, 0.03)), Cost(Exponential(0.2)))
    grown = [dataclasses.replace(x, delay_power=0.7) for x in costs]
    return [
        numeric.moment(Model(Erlang(2, 9), claims, discount, FGM(0.6)), n, **_PERIOD)
        for claims in (Delayed(Constant(0), Constant(0), tuple(grown), coverage), Streams(costs))
    ]
