"""When claims come and what they are, as the engines see it.

A model lowers itself once to `Arrivals`. They offer a Markov form, a kernel form or both, the
claims of each kind, and draws that follow the definition without either form. Each kind of
arrivals is a subclass, and `Renewal` is the plainest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from renewalsum.model._base import (
    Array,
    Expr,
    Indices,
    LimitError,
    Mask,
    Number,
    UnsupportedError,
    Value,
    exact,
    real,
)
from renewalsum.model._laws import MOST_PHASES, Law, minimum, residual

from .ages import Age, MixedWait, draw_outlasting, is_stationary, on_atoms
from .forms import KernelForm, MarkovForm
from .streams import Itemised, Streams
from .time import varies

Mean = TypeVar("Mean")
"""Any expectation that is linear in the law: a moment, a transform, an array of them, a formula."""
Marks = NDArray[Any]
"""What each simulated claim inherits from its arrival: its whole gap, or the state that it left."""
Shape = tuple[int, ...]


class Step(NamedTuple):
    """Some simulated arrivals, as claims by paths."""

    waits: Array
    marks: Marks
    states: Indices | None = None
    """What each path must remember for its next step."""
    interest: Array | None = None
    """The force integrated over each wait, if it depends on the state."""
    annuity: Array | None = None
    """And then the value of a unit rate of income over each wait, at the start of that wait."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    claims: Law

    independent: ClassVar[bool] = True
    """Whether the gaps and the claims are two independent sequences of independent, like terms."""

    # The forms.

    @property
    def states(self) -> int | None:
        """The size of the Markov form, known before it is built, or None if there is none."""
        raise NotImplementedError

    @property
    def has_markov(self) -> bool:
        """Whether there is a Markov form that is small enough to use."""
        return self.states is not None and self.states <= MOST_PHASES

    @property
    def is_poisson(self) -> bool:
        """Whether the gaps are exponential, and the claims independent of them."""
        return self.states == 1

    @cached_property
    def markov(self) -> MarkovForm:
        if self.states is None:
            raise UnsupportedError(f"this route needs {self.markov_needs}; leave out method=")
        if self.states > MOST_PHASES:
            raise LimitError(
                f"the model has {self.states} phases, and this route is limited to {MOST_PHASES}; "
                "leave out method="
            )
        return self._markov_form()

    @property
    def markov_needs(self) -> str:
        """What is missing, if there is no Markov form."""
        raise NotImplementedError

    def _markov_form(self) -> MarkovForm:
        raise NotImplementedError

    @property
    def has_kernel(self) -> bool:
        """Whether every claim renews the process."""
        return True

    @property
    def kernel(self) -> KernelForm:
        raise NotImplementedError

    @property
    def separable(self) -> bool:
        """Whether `laws` are free of the gap. If not, a solver must first resolve them into more."""
        return True

    @property
    def misfit(self) -> float:
        """The relative error that resolving the gap has left in an expectation of one claim."""
        return 0.0

    @property
    def has_atoms(self) -> bool:
        """Whether a gap can take some value with a positive chance."""
        return self.has_kernel and self.kernel.gaps._atoms[0].size > 0

    def wait(self, age: Age) -> Law:
        """The law of the wait for the first claim."""
        raise NotImplementedError

    def is_stationary(self, age: Value | Law) -> bool:
        """Whether this is the age of these arrivals once they have run for ever."""
        raise NotImplementedError

    @property
    def typical_gap(self) -> float:
        """The mean time between claims, or a stand-in where that is infinite."""
        raise NotImplementedError

    @property
    def mean_gap(self) -> float:
        """In the long run. It may be infinite."""
        return self.typical_gap

    @property
    def ergodic(self) -> bool:
        """Whether the long run is the same on every path."""
        return True

    # The claims.

    @property
    def mean_claim(self) -> float:
        """In the long run. It may be infinite."""
        return _mean(self.claim)

    @property
    def moves_jumps(self) -> bool:
        """Whether an atom of the claims, or a corner of their density, depends on the gap."""
        return False

    def require_moment(self, order: int, longest: float) -> None:
        """Refuse an order that is infinite at some gap up to `longest`. A question checks the rest."""

    def mgf_limit(self, longest: float) -> float:
        """Where the MGF of a claim ends, over the gaps up to `longest`."""
        return min(law._mgf_limit for law in self.costs)

    @cached_property
    def laws(self) -> tuple[tuple[Law, ...], ...]:
        """For each stream of cost, the laws from whose expectations `by_kind` builds the rest."""
        if self._tie != 0:
            return tuple((law, minimum(law)) for law in self._given_costs)
        return (self._variants(self._given_costs[0]), *((law,) for law in self._given_costs[1:]))

    def by_kind(
        self,
        parts: Sequence[Sequence[Mean]],
        product: Callable[[Mean, Mean], Mean],
        number: Callable[[Expr], Any] = real,
    ) -> list[Mean]:
        """An expectation of a whole claim of each kind, from the same for each of `laws`.

        `product` gives the expectation of a sum from those of its independent terms.
        """
        if self._tie == 0:
            whole = list(parts[0])
            for (other,) in parts[1:]:
                whole = [product(x, other) for x in whole]
            return self.mix(whole, number)
        # Given whether the first cost is the smaller or the larger of two, the costs are independent.
        first, second = leaning(parts[0], 1), leaning(parts[1], number(self._tie))
        smaller: Any = product(first[0], second[0])
        return self.mix([(smaller + product(first[1], second[1])) / 2, smaller], number)

    def mix(self, means: Sequence[Mean], number: Callable[[Expr], Any] = real) -> list[Mean]:
        """The same for the first stream alone, from an expectation for each of `laws[0]`."""
        return [means[0]]

    def moments(self, order: int) -> list[Expr]:
        """E[X**order] for each kind, if a claim is one cost."""
        return self.mix([law.exact_moment(order) for law in self.laws[0]], exact)

    @property
    def kind_laws(self) -> list[Law]:
        """The law of each kind, if a claim is one cost."""
        return self.mix(self.laws[0])

    @property
    def costs(self) -> tuple[Law, ...]:
        """For each stream, one law with the size, the tail and the atoms of its amounts."""
        return self._given_costs

    @property
    def claim(self) -> Law:
        """The same for a whole claim."""
        return self.claims if isinstance(self.claims, Itemised) else self.costs[0]

    def _variants(self, law: Law) -> tuple[Law, ...]:
        """The laws that `mix` needs, for a first cost of this law."""
        return (law,)

    @property
    def _given_costs(self) -> tuple[Law, ...]:
        if isinstance(self.claims, Itemised):
            return tuple(cost.law for cost in self.claims.costs)
        return (self.claims,)

    @property
    def _tie(self) -> Expr:
        """The FGM parameter between two streams."""
        copula = self.claims.dependence if isinstance(self.claims, Streams) else None
        return sp.S.Zero if copula is None else exact(copula.omega)

    # Draws.

    def draw_first(self, age: Age | Array, paths: int, rng: np.random.Generator) -> Step:
        """The first claim of each path. An array has an age for each."""
        raise NotImplementedError

    def draw_next(self, states: Indices | None, shape: Shape, rng: np.random.Generator) -> Step:
        raise NotImplementedError

    def draw_costs(
        self, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number = real
    ) -> list[Array]:
        """The amounts of each stream. `dated` evaluates an expression at the claims' dates."""
        first, *others = self._given_costs
        if self._tie == 0:
            found = [self._draw_first_cost(first, marks, shape, rng, dated)]
            return found + [draw(law, shape, rng, dated) for law in others]
        smaller = self._draw_smaller(marks, shape, rng)
        found = [draw_of_two(first, smaller, rng, dated)]
        smaller = lean(real(self._tie) * np.where(smaller, 1.0, -1.0), rng)
        return [*found, draw_of_two(others[0], smaller, rng, dated)]

    def _draw_first_cost(
        self, law: Law, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number
    ) -> Array:
        return draw(law, shape, rng, dated)

    def _draw_smaller(self, marks: Marks, shape: Shape, rng: np.random.Generator) -> Mask:
        """Whether the first cost is the smaller of two independent draws, or the larger."""
        return lean(np.zeros(shape), rng)


@dataclass(frozen=True, eq=False)
class Renewal(Arrivals):
    """Independent gaps of one law."""

    gaps: Law

    @property
    def states(self) -> int | None:
        if stages := self.gaps._stages:  # which builds no chain
            return stages[0]
        return None if self.gaps._chain is None else self.gaps._chain.size

    @property
    def markov_needs(self) -> str:
        return f"phase-type gaps, and {self.gaps} is not"

    def _markov_form(self) -> MarkovForm:
        assert self.gaps._chain is not None
        return MarkovForm.renewing(self.gaps, self.gaps._chain)

    @cached_property
    def kernel(self) -> KernelForm:
        return KernelForm(self.gaps)

    def wait(self, age: Age) -> Law:
        if not isinstance(age, Law):
            return residual(self.gaps, age)
        return age if self.is_stationary(age) else MixedWait(self.gaps, age)

    def is_stationary(self, age: Value | Law) -> bool:
        return is_stationary(age, self.gaps)

    @property
    def typical_gap(self) -> float:
        return self.gaps._typical

    @property
    def mean_gap(self) -> float:
        return _mean(self.gaps)

    def draw_first(self, age: Age | Array, paths: int, rng: np.random.Generator) -> Step:
        if isinstance(age, Law | np.ndarray):
            ages = age._draw(rng, (paths,)) if isinstance(age, Law) else age
            gaps = draw_outlasting(self.gaps, ages, rng)[None]
            return Step(gaps - ages, gaps)
        waits = self.wait(age)._draw(rng, (1, paths))
        return Step(waits, on_atoms(self.gaps, waits + age))

    def draw_next(self, states: Indices | None, shape: Shape, rng: np.random.Generator) -> Step:
        gaps = self.gaps._draw(rng, shape)
        return Step(gaps, gaps)


def _mean(law: Law) -> float:
    return law.mean() if real(law._tail_index) > 1 else math.inf


def leaning(means: Sequence[Any], omega: Any) -> list[Any]:
    """From expectations of X and min(X, X'): those of X tilted towards the smaller, and away."""
    plain, smaller = means
    return [plain + omega * (smaller - plain), plain - omega * (smaller - plain)]


def lean(omega: Array, rng: np.random.Generator) -> Mask:
    """True with the chance (1 + omega) / 2."""
    return 2 * rng.random(omega.shape) < 1 + omega


def draw(law: Law, shape: Shape, rng: np.random.Generator, dated: Number) -> Array:
    return (law._varying(dated) if varies(law) else law)._draw(rng, shape)


def draw_of_two(law: Law, smaller: Mask, rng: np.random.Generator, dated: Number) -> Array:
    """The `smaller` or else the larger of two independent draws."""
    law = law._varying(dated) if varies(law) else law
    first, second = law._draw(rng, smaller.shape), law._draw(rng, smaller.shape)
    return np.where(smaller, np.minimum(first, second), np.maximum(first, second))
