"""When claims come and what they are, as the engines see it.

A model lowers itself once to `Arrivals`. They offer a Markov form, a kernel form or both, the
claims of each kind, and draws that follow the definition without either form. This base is the
renewal process with independent claims, and each other kind of arrivals is a subclass.
"""

from __future__ import annotations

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
    UnsupportedError,
    exact,
    real,
)
from renewalsum.model._laws import MOST_PHASES, Law, Number, minimum, residual

from .dependence import FGM
from .forms import KernelForm, MarkovForm
from .streams import Itemised, Streams
from .time import varies

Mean = TypeVar("Mean")
"""Any expectation that is linear in the law: a moment, a transform, an array of them, a formula."""
Marks = NDArray[Any] | None
"""What each simulated claim inherits from its arrival, such as its gap or the state that it left."""
Shape = tuple[int, ...]


class Step(NamedTuple):
    """Some simulated arrivals, as claims by paths."""

    waits: Array
    marks: Marks = None
    states: Indices | None = None
    """What each path must remember for its next step."""
    interest: Array | None = None
    """The force integrated over each wait, if it depends on the state."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    gaps: Law
    claims: Law
    dependence: FGM | None = None

    independent: ClassVar[bool] = True
    """Whether the gaps and the claims are two independent sequences of independent, like terms."""

    # The forms.

    @property
    def states(self) -> int | None:
        """The size of the Markov form, known before it is built, or None if there is none."""
        chain = self.gaps._chain
        return None if chain is None else chain.size

    @property
    def has_markov(self) -> bool:
        """Whether there is a Markov form that is small enough to use."""
        return self.states is not None and self.states <= MOST_PHASES

    @property
    def is_poisson(self) -> bool:
        return self.states == 1

    @cached_property
    def markov(self) -> MarkovForm:
        if self.states is None:
            raise UnsupportedError(f"this route needs {self._markov_needs}; leave out method=")
        if self.states > MOST_PHASES:
            raise LimitError(
                f"the model has {self.states} phases, and this route is limited to {MOST_PHASES}; "
                "leave out method="
            )
        return self._markov_form()

    @property
    def _markov_needs(self) -> str:
        return f"phase-type gaps, and {self.gaps} is not"

    def _markov_form(self) -> MarkovForm:
        assert self.gaps._chain is not None
        return MarkovForm.renewing(self.gaps._chain)

    @property
    def has_kernel(self) -> bool:
        """Whether every claim renews the process."""
        return True

    @cached_property
    def kernel(self) -> KernelForm:
        return KernelForm(self.gaps)

    def wait(self, age: float) -> Law:
        """The law of the wait for the first claim."""
        return residual(self.gaps, age)

    @property
    def typical_gap(self) -> float:
        """The mean time between claims, or a stand-in where that is infinite."""
        return self.gaps._typical

    # The claims.

    @cached_property
    def laws(self) -> tuple[tuple[Law, ...], ...]:
        """For each stream of cost, the laws from whose expectations `by_kind` builds the rest."""
        if self._tie != 0:
            return tuple((law, minimum(law)) for law in self._costs)
        return (self._variants(self._costs[0]), *((law,) for law in self._costs[1:]))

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

    def _variants(self, law: Law) -> tuple[Law, ...]:
        """The laws that `mix` needs, for a first cost of this law."""
        return (law,)

    @property
    def _costs(self) -> tuple[Law, ...]:
        if isinstance(self.claims, Itemised):
            return tuple(cost.law for cost in self.claims.costs)
        return (self.claims,)

    @property
    def _tie(self) -> Expr:
        """The FGM parameter between two streams."""
        copula = self.claims.dependence if isinstance(self.claims, Streams) else None
        return sp.S.Zero if copula is None else exact(copula.omega)

    # Draws.

    def draw_first(self, age: float, paths: int, rng: np.random.Generator) -> Step:
        waits = self.wait(age)._draw(rng, (1, paths))
        return Step(waits, self._draw_marks(waits + age, rng))

    def draw_next(self, states: Indices | None, shape: Shape, rng: np.random.Generator) -> Step:
        gaps = self.gaps._draw(rng, shape)
        return Step(gaps, self._draw_marks(gaps, rng))

    def draw_costs(
        self, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number = real
    ) -> list[Array]:
        """The amounts of each stream. `dated` evaluates an expression at the claims' dates."""
        first, *others = self._costs
        if self._tie == 0:
            found = [self._draw_first_cost(first, marks, shape, rng, dated)]
            return found + [draw(law, shape, rng, dated) for law in others]
        smaller = self._draw_smaller(marks, shape, rng)
        found = [draw_of_two(first, smaller, rng, dated)]
        smaller = lean(real(self._tie) * np.where(smaller, 1.0, -1.0), rng)
        return [*found, draw_of_two(others[0], smaller, rng, dated)]

    def _draw_marks(self, gaps: Array, rng: np.random.Generator) -> Marks:
        return None

    def _draw_first_cost(
        self, law: Law, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number
    ) -> Array:
        return draw(law, shape, rng, dated)

    def _draw_smaller(self, marks: Marks, shape: Shape, rng: np.random.Generator) -> Mask:
        """Whether the first cost is the smaller of two independent draws, or the larger."""
        return lean(np.zeros(shape), rng)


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
