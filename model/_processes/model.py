"""The risk model: gaps, claims, interest and dependence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.model._base import (
    Expr,
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
)
from renewalsum.model._laws import Law, Moments, Total, as_law

from .arrivals import Arrivals, Renewal
from .delays import Delayed
from .dependence import FGM
from .fgm_arrivals import FGMArrivals
from .gap_arrivals import GapArrivals, gap, holds_gap, require_valid_at_all_gaps
from .markov_arrivals import Markovian
from .markov_process import ClaimsByState, ForceByState, MarkovProcess, require_one_each
from .streams import Itemised
from .time import Accrual, GaussianForce, LogGaussian, RandomTrend, as_interest, as_trend, t, varies


@dataclass(frozen=True)
class Model(Total):
    """Claims that arrive after independent, identically distributed gaps, and are discounted.

    `discount` is the net force of interest, which may be zero or negative: a value, an expression
    in the time `t`, a `Vasicek` or a `HoLee`. With a cumulative `trend`, the gaps are measured on
    its clock: it is an increasing expression in `t` or function, a `RandomTrend` or a `LogGaussian`.
    The claims' parameters may depend on `t`, and the claims may be two `Streams` or `Delayed`.
    They may also hold `gap`, the gap before the claim. With `MarkovArrivals` or `Modulated` in place
    of the gaps, `claims` and `discount` may be lists, by state.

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
        if not isinstance(self.gaps, MarkovProcess):
            self._set("gaps", _as_gaps(self.gaps))
        claims = self._by_state("claims", self.claims, ClaimsByState)
        self._set("claims", as_law("claims", claims))
        discount = self._by_state("discount", self.discount, ForceByState)
        if not isinstance(discount, ForceByState):
            discount = as_interest("discount", discount)
        self._set("discount", discount)
        if not isinstance(self.trend, RandomTrend | LogGaussian | None):
            self._set("trend", as_trend("trend", self.trend))
        if not isinstance(self.dependence, FGM | None):
            raise ParameterError(
                f"dependence must be None or FGM(omega), not {self.dependence!r:.60}"
            )
        sized = isinstance(self.claims, Moments) or self.claims.free_symbols
        if not sized and self.claims._support[1] == 0:
            raise ParameterError(f"the claims {self.claims} are always zero; give them a size")
        self._require_served()

    def _by_state(self, name: str, given: Any, kind: Callable[[Any], Record]) -> Any:
        """A list as one record, or as its one entry if they are all the same."""
        if isinstance(given, ClaimsByState | ForceByState):
            given = next(iter(given._fields().values()))
        if not (isinstance(given, list | tuple) or isinstance(given, np.ndarray) and given.ndim):
            return given
        if not isinstance(self.gaps, MarkovProcess):
            single = "one law such as Exponential(2)" if name == "claims" else "one number"
            raise ParameterError(
                f"{name} must be {single}, not {given!r:.60}; a list by state needs "
                "MarkovArrivals or Modulated in place of the gaps"
            )
        require_one_each(name, entries := tuple(given), self.gaps.size)
        return (
            entries[0]
            if all(x is entries[0] or x == entries[0] for x in entries)
            else kind(entries)
        )

    def _require_served(self) -> None:
        """Refuse the combinations that have no meaning, or no engine."""
        if any(map(holds_gap, (self.gaps, self.discount, self.dependence, self.trend))):
            raise ParameterError("only the parameters of the claims may hold the gap")
        markovian, given_gap = isinstance(self.gaps, MarkovProcess), holds_gap(self.claims)
        if markovian + given_gap + self._has_copula > 1:
            raise UnsupportedError(
                "claims can depend on their arrivals in one way only: by FGM, by holding the gap, "
                "or by the state of MarkovArrivals or Modulated; choose one"
            )
        if given_gap and isinstance(self.claims, Itemised):
            raise UnsupportedError(
                f"{type(self.claims).__name__} cannot hold the gap; use a plain law that does, or "
                "tie the first cost to the gap with FGM"
            )
        if isinstance(self.discount, ForceByState):
            self.require_time_homogeneous("a force of interest by state")
        if given_gap:
            assert isinstance(self.gaps, Law)
            require_valid_at_all_gaps(self.claims, self.gaps)

    @property
    def _has_copula(self) -> bool:
        return self.dependence is not None and exact(self.dependence.omega) != 0

    @cached_property
    def arrivals(self) -> Arrivals:
        """The model as the engines see it."""
        if isinstance(self.gaps, MarkovProcess):
            forces = self.discount.forces if isinstance(self.discount, ForceByState) else None
            return Markovian(self.claims, self.gaps, forces)
        if holds_gap(self.claims):
            return GapArrivals(self.claims, self.gaps)
        if self.dependence and self._has_copula:
            return FGMArrivals(self.claims, self.gaps, exact(self.dependence.omega))
        return Renewal(self.claims, self.gaps)

    def _symbols(self) -> frozenset[Expr]:
        return super()._symbols() - {t, gap}

    def _conditions(self) -> tuple[Expr, ...]:
        return tuple(c for c in super()._conditions() if not c.has(t, gap))

    @cached_property
    def is_time_homogeneous(self) -> bool:
        """Whether nothing depends on the calendar."""
        curve = isinstance(self.discount, GaussianForce | Accrual) or varies(self.discount)
        return not (curve or varies(self.claims) or isinstance(self.claims, Itemised)) and (
            self.trend is None
        )

    @property
    def _forces(self) -> tuple[Value, ...]:
        """Each value that the force of interest of a time-homogeneous model can take."""
        return self.discount.forces if isinstance(self.discount, ForceByState) else (self.discount,)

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


def _as_gaps(given: Any) -> Law:
    gaps = as_law("gaps", given)
    if isinstance(gaps, Moments | Itemised):
        raise ParameterError(
            f"{type(gaps).__name__} can describe claims only; give the gaps a full law"
        )
    if not gaps.free_symbols and (atoms := gaps._atoms[0]).size and atoms[0] == 0:
        raise ParameterError(
            f"gaps must be positive, but {gaps} can be zero; merge simultaneous claims"
        )
    if varies(gaps):
        raise ParameterError("the gaps cannot depend on the time; give the model a trend instead")
    return gaps


def renewal(given: Any) -> Model:
    """For what only a renewal model has."""
    if not isinstance(given, Model):
        raise ParameterError(f"the model must be a renewalsum.Model, not {given!r:.60}")
    return given
