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

from renewalsum.model._base import Array, Expr, Mask, exact, real
from renewalsum.model._laws import Chain, Law, Number, minimum

from .arrivals import Arrivals, Marks, Mean, Shape, draw_of_two, lean, leaning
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


class FGMArrivals(Arrivals):
    independent = False

    @property
    def omega(self) -> Expr:
        assert self.dependence is not None
        return exact(self.dependence.omega)

    @property
    def states(self) -> int | None:
        chain = self.gaps._chain
        if chain is None:
            return None
        return chain.size + (chain.size**2 if chain.erlang_rate is None else 2 * chain.size - 1)

    def _markov_form(self) -> MarkovForm:
        single = self.gaps._chain
        assert single is not None
        return _RacedChain(single.raced, (single.raced.initial,) * 2, single)

    @cached_property
    def kernel(self) -> KernelForm:
        return _RacedKernel(self.gaps)

    def _variants(self, law: Law) -> tuple[Law, ...]:
        return law, minimum(law)

    def mix(self, means: Sequence[Mean], number: Callable[[Expr], Any] = real) -> list[Mean]:
        return leaning(means, number(self.omega))

    def _draw_marks(self, gaps: Array, rng: np.random.Generator) -> Mask:
        """Whether each claim is the smaller of two. The race is run, so no quantile is needed."""
        rivals = self.gaps._draw(rng, gaps.shape)
        side = np.where(np.isclose(rivals, gaps, rtol=_TIE, atol=0), 0.0, np.sign(rivals - gaps))
        return lean(real(self.omega) * side, rng)

    def _draw_smaller(self, marks: Marks, shape: Shape, rng: np.random.Generator) -> Mask:
        assert marks is not None
        return marks

    def _draw_first_cost(
        self, law: Law, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number
    ) -> Array:
        return draw_of_two(law, self._draw_smaller(marks, shape, rng), rng, dated)
