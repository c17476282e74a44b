"""The risk model: gaps, claims, interest and dependence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    Array,
    Expr,
    LimitError,
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
    real,
)
from renewalsum.model._laws import MOST_PHASES, Chain, Law, Moments, Number, as_law, minimum

from .delays import Delayed
from .dependence import FGM
from .streams import Itemised, Streams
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

    @property
    def _cost_omega(self) -> Expr:
        """The FGM parameter between two streams."""
        tied = isinstance(self.claims, Streams) and self.claims.dependence
        return exact(tied.omega) if tied else sp.S.Zero

    @cached_property
    def _laws(self) -> tuple[tuple[Law, ...], ...]:
        """For each stream its law, and if a copula needs it the law of the smaller of two draws."""
        return tuple(
            (law, minimum(law)) if self._cost_omega != 0 or (self._omega != 0 and not n) else (law,)
            for n, (law, _) in enumerate(self._streams)
        )

    def _joined(
        self,
        parts: Sequence[Sequence[Any]],
        product: Callable[[Any, Any], Any],
        number: Number = real,
    ) -> list[Any]:
        """A claim's expectation at each exit of the chain, from one for each of `_laws`.

        `product` gives that of a sum from those of its independent terms. Given whether the first
        cost is the smaller or the larger of two, the streams are independent.
        """
        pair = parts[0]
        if self._cost_omega == 0:
            for (other,) in parts[1:]:
                pair = [product(x, other) for x in pair]
        else:
            first, second = (
                self._by_exit(x[0], x[-1], y)
                for x, y in zip(parts, (1, number(self._cost_omega)), strict=True)
            )
            smaller, larger = map(product, first, second)
            pair = ((smaller + larger) / 2, smaller)
        return (
            [pair[0]] if self._omega == 0 else self._by_exit(pair[0], pair[1], number(self._omega))
        )

    @property
    def _omega(self) -> Expr:
        return sp.S.Zero if self.dependence is None else exact(self.dependence.omega)

    @cached_property
    def _smaller(self) -> Law:
        """The law of the smaller of two claims."""
        return minimum(self.claims)

    def _by_exit(self, plain: Any, smaller: Any, omega: Any) -> list[Any]:
        """A claim's expectation at each exit of the chain, from those of X and min(X, X')."""
        return [plain + omega * (smaller - plain), plain - omega * (smaller - plain)]

    def _exit_moments(self, order: int) -> list[Expr]:
        moment = self.claims.exact_moment(order)
        if self._omega == 0:
            return [moment]
        return self._by_exit(moment, self._smaller.exact_moment(order), self._omega)

    @property
    def _states(self) -> int | None:
        """The size of `_chain`, known before it is built. None unless the gaps are phase-type."""
        chain = self.gaps._chain
        if chain is None or self._omega == 0:
            return None if chain is None else chain.size
        return chain.size + (chain.size**2 if chain.erlang_rate is None else 2 * chain.size - 1)

    @property
    def _chain(self) -> Chain:
        """The chain whose exits are the claims: that of the gaps, raced under dependence."""
        chain, states = self.gaps._chain, self._states
        if chain is None or states is None:
            raise UnsupportedError(
                f"this route needs phase-type gaps, and {self.gaps} is not; leave out method="
            )
        if states > MOST_PHASES:
            raise LimitError(
                f"the model has {states} phases, and this route is limited to {MOST_PHASES}; "
                "leave out method="
            )
        return chain if self._omega == 0 else chain.raced

    def _start(self, age: Array, number: Number = real) -> Array:
        """The law of the state of `_chain` at the given age, along the last axis."""
        chain = self.gaps._chain
        assert chain is not None
        phases, survival = chain.aged(age, number)
        if self._omega == 0:
            return phases
        return np.stack(chain.raced_start(list(np.moveaxis(phases, -1, 0)), survival), axis=-1)


def renewal(given: Any) -> Model:
    """For what only a renewal model has."""
    if not isinstance(given, Model):
        raise ParameterError(f"the model must be a renewalsum.Model, not {given!r:.60}")
    return given
