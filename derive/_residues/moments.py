"""The Laplace transforms in the horizon of the moments of a Markov form.

Let G be the generator of the state. A claim of kind k leaves at the rates e_k and restarts the state
from the law b_k. From a law w of the state, the transform of E Z(h)**n is then the sum over kinds of

    w (s + n delta - G)^-1 e_k * sum(C(n, j) mu_k[n - j] * transform of E Z(h)**j from b_k, j < n).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import Algebra, Polynomials, Ratio, Resolvent, T, Transform
from renewalsum.model import Model
from renewalsum.model._base import Expr, exact
from renewalsum.model._laws import Chain

from .ageing import Start, start, unit
from .limits import closed_markov

Vector = tuple[Expr, ...]


class Jump(NamedTuple):
    """One term of the sum over kinds.

    Kinds that restart alike are regrouped as their average, and the departures from it. Under FGM
    the first jump is then the independent model, and the second carries all of the dependence.
    """

    exits: Vector
    entry: Vector
    shares: Vector
    """What each kind contributes to this jump's claim."""

    def size(self, by_kind: Sequence[Expr]) -> Expr:
        """An expectation of this jump's claim, from the same for each kind."""
        return sp.Add(*(w * x for w, x in zip(self.shares, by_kind, strict=True)))


class Split(NamedTuple):
    """One term of a joint moment: weight * exp(-force u) * before(u) * after(v - u)."""

    weight: int
    force: Expr
    before: Transform
    after: Transform


def exit_transform(chain: Chain, weights: Sequence[Expr], exits: Sequence[Expr], s: Expr) -> Expr:
    """The transform of the density of the first exit, from the given law of the state."""
    return Resolvent.of(chain.moves, chain.size, weights, exits).ratio(weights, exits).at(s)


class MomentSystem:
    """The moments of one model at one age."""

    def __init__(
        self, model: Model, age: Expr | Start, order: int, shifts: Sequence[Expr] = ()
    ) -> None:
        """`age` may be a start that is shared, and `shifts` are more rates for the ring to hold."""
        self.model, self.markov = model, closed_markov(model, order)
        self.start = age if isinstance(age, Start) else start(self.markov, age)
        self.jumps = list(self._regrouped())
        self.delta = exact(model.discount)
        generator = self.markov.generator([1] * len(self.markov.entries))
        vectors = [self.start.weights, shifts, *(x.exits + x.entry for x in self.jumps)]
        phase = self.markov.phase
        entries = [self.delta, *generator.values(), *phase.moves.values()]
        self.ring = Polynomials([*entries, *(x for vector in vectors for x in vector)])
        parallel = self.markov.renews and all(i == j for i, j in self.markov.chain.moves)
        self.resolvent = Resolvent(
            generator,
            self.markov.size,
            self.ring,
            erlang=None if phase.erlang_rate is None else (phase.size, phase.erlang_rate),
            real_poles=parallel or self.markov.size == 2,
        )
        self.ratio = cache(self._ratio)
        self.sizes = cache(self._sizes)

    def _regrouped(self) -> Iterator[Jump]:
        exits, alike = self.markov.chain.exits, defaultdict(list)
        for kind, entry in enumerate(self.markov.entries):
            alike[entry].append(kind)
        for entry, kinds in alike.items():
            average = tuple(sp.Rational(int(k in kinds), len(kinds)) for k in range(len(exits)))
            total = tuple(sp.Add(*x) for x in zip(*(exits[k] for k in kinds), strict=True))
            yield Jump(total, entry, average)
            for kind in kinds[:-1]:
                excess = tuple(a - b for a, b in zip(exits[kind], exits[kinds[-1]], strict=True))
                yield Jump(excess, entry, tuple(int(k == kind) - x for k, x in enumerate(average)))

    def _ratio(self, left: Vector, right: Vector) -> Ratio:
        return self.resolvent.ratio(left, right)

    def _sizes(self, order: int) -> list[Expr]:
        """The moment of each jump's claim."""
        by_kind = self.model.arrivals.moments(order)
        return [jump.size(by_kind) for jump in self.jumps]

    def moment(
        self, order: int, first: Vector | None = None, last: Vector | None = None
    ) -> Transform:
        """E[Z**order * last[the final state]], from the law `first` or else from the age."""
        right = last or (sp.S.One,) * self.markov.size
        delta = self.ring(self.delta)

        def transform(algebra: Algebra[T], /) -> T:
            @cache
            def moment(n: int, left: Vector) -> T:
                if n == 0:
                    return algebra.ratio(self.ratio(left, right), 0 * delta)
                parts = []
                for index, jump in enumerate(self.jumps):
                    later = [
                        (math.comb(n, k) * self.sizes(n - k)[index], moment(k, jump.entry))
                        for k in range(n)
                    ]
                    wait = algebra.ratio(self.ratio(left, jump.exits), n * delta)
                    parts.append((sp.S.One, algebra.times(wait, algebra.combine(later))))
                return algebra.combine(parts)

            return moment(order, first or self.start.weights)

        return transform

    def splits(self, p: int, q: int) -> Iterator[Split]:
        """The terms of E[Z(u)**p Z(v)**q] that involve claims after u.

        Given the state at u, those are independent of the past. Each state is compared with the
        first, which leaves fewer terms.
        """
        states = [tuple(unit(self.markov.size, i)) for i in range(self.markov.size)]
        ends = [None, *states[1:]]
        starts = [states[0], *((sp.S.NegativeOne, *x[1:]) for x in states[1:])]
        for n in range(1, q + 1):
            for last, first in zip(ends, starts, strict=True):
                before, after = self.moment(p + q - n, last=last), self.moment(n, first=first)
                yield Split(math.comb(q, n), sp.expand(n * self.delta), before, after)
