"""The risk model: gaps, claims, interest and dependence."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ._chain import Chain, Number
from ._composed import minimum
from ._errors import LimitError, ParameterError, UnsupportedError
from ._law import Law
from ._moments import Moments
from ._phase_type import MOST_PHASES
from ._scipy import as_law
from ._values import Array, Bound, Expr, Record, Value, exact, real, value


@dataclass(frozen=True)
class FGM(Record):
    """The Farlie-Gumbel-Morgenstern copula between each claim and the gap before it.

    With `omega` above zero, a long gap tends to end in a large claim.
    """

    omega: Value

    def _domain(self) -> Iterable[Bound]:
        name = self._label("omega")
        return Bound(name, self.omega, ">=", -1), Bound(name, self.omega, "<=", 1)


@dataclass(frozen=True)
class Model(Record):
    """Claims that arrive after independent, identically distributed gaps, and are discounted.

    `discount` is the net force of interest, which may be zero or negative.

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
        self._set("discount", value("discount", self.discount))
        if isinstance(self.gaps, Moments):
            raise ParameterError("Moments can describe claims only; give the gaps a full law")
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
        if self.trend is not None:
            raise UnsupportedError("arrivals with a trend are not supported; leave trend=None")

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
