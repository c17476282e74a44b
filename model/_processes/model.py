"""The risk model: gaps, claims, interest and dependence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from renewalsum.model._base import (
    Array,
    Expr,
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
    real,
)
from renewalsum.model._laws import Chain, Law, Moments, Number, as_law, minimum

from .arrivals import Arrivals, leaning
from .delays import Delayed
from .dependence import FGM
from .fgm_arrivals import FGMArrivals
from .streams import Itemised
from .time import GaussianForce, LogGaussian, RandomTrend, as_interest, as_trend, t, varies


@dataclass(frozen=True)
class Model(Record):
    """Claims that arrive after independent, identically distributed gaps, and are discounted.

    `discount` is the net force of interest, which may be zero or negative: a value, an expression
    in the time `t`, a `Vasicek` or a `HoLee`. With a cumulative `trend`, the gaps are measured on
    its clock: it is an increasing expression in `t` or function, a `RandomTrend` or a `LogGaussian`.
    The claims' parameters may depend on `t`, and the claims may be two `Streams` or `Delayed`.

    >>> from renewalsum import Erlang, Exponential
    >>> Model(Erlang(2, 10), Exponential(1), discount=0.05).gaps.mean()
    0.2
    """

    gaps: Law
    claims: Law
    discount: Value = 0
    dependence: FGM | None = None
    trend: Any = None

    def _normalise(self) -> None:
        self._set("gaps", as_law("gaps", self.gaps))
        self._set("claims", as_law("claims", self.claims))
        self._set("discount", as_interest("discount", self.discount))
        if isinstance(self.gaps, Moments | Itemised):
            raise ParameterError(
                f"{type(self.gaps).__name__} can describe claims only; give the gaps a full law"
            )
        if not self.gaps.free_symbols and 0 in self.gaps._atoms[0][:1]:
            raise ParameterError(
                f"gaps must be positive, but {self.gaps} can be zero; merge simultaneous claims"
            )
        if (
            not isinstance(self.claims, Moments)
            and not self.claims.free_symbols
            and self.claims._support[1] == 0
        ):
            raise ParameterError(f"the claims {self.claims} are always zero; give them a size")
        if not isinstance(self.dependence, FGM | None):
            raise ParameterError(
                f"dependence must be None or FGM(omega), not {self.dependence!r:.60}"
            )
        if not isinstance(self.trend, RandomTrend | LogGaussian | None):
            self._set("trend", as_trend("trend", self.trend))
        if varies(self.gaps):
            raise ParameterError(
                "the gaps cannot depend on the time; give the model a trend instead"
            )

    def _symbols(self) -> frozenset[Expr]:
        return super()._symbols() - {t}

    def _conditions(self) -> tuple[Expr, ...]:
        return tuple(c for c in super()._conditions() if not c.has(t))

    @cached_property
    def is_time_homogeneous(self) -> bool:
        """Whether nothing depends on the calendar."""
        steady = not (
            isinstance(self.discount, Record) or varies(self.discount) or varies(self.claims)
        )
        return steady and self.trend is None and not isinstance(self.claims, Itemised)

    def require_time_homogeneous(self, what: str) -> None:
        if not self.is_time_homogeneous:
            raise UnsupportedError(
                f"{what} needs a model without a trend, with a constant force of interest and "
                "with one claim law for all dates, paid at once"
            )

    @cached_property
    def _streams(self) -> tuple[tuple[Law, Any], ...]:
        """The law and the interest of each stream of cost."""
        if not isinstance(self.claims, Itemised):
            return ((self.claims, self.discount),)
        return tuple(
            (x.law, self.discount if x.discount is None else x.discount) for x in self.claims.costs
        )

    @property
    def _delayed(self) -> Delayed | None:
        return self.claims if isinstance(self.claims, Delayed) else None

    @property
    def _random_interest(self) -> bool:
        return any(isinstance(force, GaussianForce) for _, force in self._streams)

    @cached_property
    def arrivals(self) -> Arrivals:
        """The model as the engines see it."""
        kind = Arrivals if self._omega == 0 else FGMArrivals
        return kind(self.gaps, self.claims, self.dependence)

    # What follows is replaced by `arrivals`.

    @property
    def _cost_omega(self) -> Expr:
        return self.arrivals._tie

    @property
    def _laws(self) -> tuple[tuple[Law, ...], ...]:
        return self.arrivals.laws

    def _joined(self, parts: Any, product: Any, number: Any = real) -> list[Any]:
        return self.arrivals.by_kind(parts, product, number)

    @property
    def _omega(self) -> Expr:
        return sp.S.Zero if self.dependence is None else exact(self.dependence.omega)

    @cached_property
    def _smaller(self) -> Law:
        return minimum(self.claims)

    def _by_exit(self, plain: Any, smaller: Any, omega: Any) -> list[Any]:
        return leaning((plain, smaller), omega)

    def _exit_moments(self, order: int) -> list[Expr]:
        return self.arrivals.moments(order)

    @property
    def _states(self) -> int | None:
        return self.arrivals.states

    @property
    def _chain(self) -> Chain:
        return self.arrivals.markov.chain

    def _start(self, age: Array, number: Number = real) -> Array:
        return self.arrivals.markov.start(age, number)


def renewal(given: Any) -> Model:
    """For what only a renewal model has."""
    if not isinstance(given, Model):
        raise ParameterError(f"the model must be a renewalsum.Model, not {given!r:.60}")
    return given
