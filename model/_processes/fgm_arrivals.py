"""Arrivals under the FGM copula.

Race each gap against an independent copy. The copula says exactly that the claim leans towards the
smaller of two draws if its gap was the shorter, and away from it otherwise. Those are the two kinds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.model._base import Array, Expr, Mask, Number, real
from renewalsum.model._laws import Chain, Law, minimum

from .arrivals import Marks, Mean, Renewal, Shape, draw_of_two, lean, leaning
from .forms import Chance, KernelForm, MarkovForm

_TIE = 1e-14
"""Two values that are this close, relatively, are the same atom."""


def shortness(law: Law, x: Array) -> Array:
    """2 S(x) - 1, with a tie counted as half: the factor that a value has in the FGM copula."""
    if not law._atoms[0].size:
        return 2 * law.sf(x) - 1
    return law.sf(x * (1 - _TIE)) + law.sf(x * (1 + _TIE)) - 1


@dataclass(frozen=True, eq=False)
class _RacedChain(MarkovForm):
    single: Chain

    @property
    def phase(self) -> Chain:
        return self.single

    def lift(self, phases: Sequence[Chance], survival: Chance) -> list[Chance]:
        return self.single.raced_start(phases, survival)


class _RacedKernel(KernelForm):
    def shares(self, gaps: Array) -> Array:
        shorter = (1 + shortness(self.gaps, gaps)) / 2
        return np.array([shorter, 1 - shorter])

    @property
    def cuts(self) -> Array:
        return self.gaps._edges


@dataclass(frozen=True)
class _Leaning(Law):
    """The smaller of two draws with the chance (1 + omega) / 2, and otherwise the larger."""

    law: Law
    omega: float

    def _normalise(self) -> None:
        """It is only made internally."""

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, masses = self.law._atoms
        return points, masses * (1 + self.omega * shortness(self.law, points))

    @property
    def _edges(self) -> Array:
        return self.law._edges

    def _pdf(self, x: Array) -> Array:
        return self.law._pdf(x) * (1 + self.omega * (2 * self.law._sf(x) - 1))

    def _sf(self, x: Array) -> Array:
        tail = self.law._sf(x)
        return tail * (1 - self.omega + self.omega * tail)


@dataclass(frozen=True, eq=False)
class FGMArrivals(Renewal):
    omega: Expr

    independent = False

    @property
    def states(self) -> int | None:
        chain = self.gaps._chain
        if chain is None:
            return None
        return chain.size + (chain.size**2 if chain.erlang_rate is None else 2 * chain.size - 1)

    def _markov_form(self) -> MarkovForm:
        single = self.gaps._chain
        assert single is not None
        return _RacedChain(self.gaps, single.raced, (single.raced.initial,) * 2, None, single)

    @cached_property
    def kernel(self) -> KernelForm:
        return _RacedKernel(self.gaps)

    def _variants(self, law: Law) -> tuple[Law, ...]:
        return law, minimum(law)

    def mix(self, means: Sequence[Mean], number: Callable[[Expr], Any] = real) -> list[Mean]:
        return leaning(means, number(self.omega))

    @property
    def kind_laws(self) -> list[Law]:
        return [_Leaning(self.claims, sign * real(self.omega)) for sign in (1, -1)]

    def _draw_smaller(self, marks: Marks, shape: Shape, rng: np.random.Generator) -> Mask:
        """The race of the gaps is run, so that no law needs a quantile function."""
        rivals = self.gaps._draw(rng, shape)
        side = np.where(np.isclose(rivals, marks, rtol=_TIE, atol=0), 0.0, np.sign(rivals - marks))
        return lean(real(self.omega) * side, rng)

    def _draw_first_cost(
        self, law: Law, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number
    ) -> Array:
        return draw_of_two(law, self._draw_smaller(marks, shape, rng), rng, dated)
