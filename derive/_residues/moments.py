"""The Laplace transforms in the horizon of the moments of a Markov form.

Let G be the generator of the state. A claim of kind k leaves at the rates e_k and restarts the state
from the law b_k. From a law w of the state, the transform of E Z(h)**n is then the sum over kinds of

    w (s + n delta - G)^-1 e_k * sum(C(n, j) mu_k[n - j] * transform of E Z(h)**j from b_k, j < n).

With a force of interest for each state, delta is the diagonal matrix of those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import (
    Algebra,
    Polynomials,
    Ratio,
    Resolvent,
    T,
    Transform,
)
from renewalsum.model._base import Expr, multiplied
from renewalsum.model._laws import Chain

from .ageing import Start, Vector, unit
from .linear import Linear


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
    """The moments of one linear system from one start."""

    def __init__(self, linear: Linear, start: Start, shifts: Sequence[Expr] = ()) -> None:
        """`shifts` are more rates for the ring to hold."""
        self.linear, self.start, self.jumps = linear, start, linear.jumps
        self.size = linear.markov.size
        self.by_state = len(set(linear.forces)) > 1
        self.delta = sp.S.Zero if self.by_state else linear.forces[0]
        """The force of interest, where it only shifts the argument of one resolvent."""
        vectors = [start.weights, shifts, linear.forces, *(x.exits + x.entry for x in self.jumps)]
        rates = [*linear.generator.values(), *linear.phase.moves.values()]
        self.ring = Polynomials([*rates, *(x for vector in vectors for x in vector)])
        self.resolvent, self.sizes = cache(self._resolvent), cache(self._sizes)
        self._ratio = cache(lambda left, right, level: self.resolvent(level).ratio(left, right))

    def _resolvent(self, level: int) -> Resolvent:
        """That of G, less `level` times the forces by state."""
        markov, phase, generator = (
            self.linear.markov,
            self.linear.phase,
            dict(self.linear.generator),
        )
        for i, force in enumerate(self.linear.forces if level else ()):
            generator[i, i] = generator.get((i, i), sp.S.Zero) - level * force
        parallel = markov.renews and all(i == j for i, j in markov.chain.moves)
        rate = phase.erlang_rate
        erlang = None if rate is None else (phase.size, rate)
        return Resolvent(generator, self.size, self.ring, erlang, parallel)

    def ratio(self, left: Vector, right: Vector, level: int = 0) -> Ratio:
        return self._ratio(left, right, level if self.by_state else 0)

    def _sizes(self, order: int) -> list[Expr]:
        """The moment of each jump's claim."""
        by_kind = self.linear.moments(order)
        return [jump.size(by_kind) for jump in self.jumps]

    def moment(
        self, order: int, first: Vector | None = None, last: Vector | None = None, powers: int = 0
    ) -> Transform:
        """E[Z**order * last[the final state]], from the weights `first` or else from the age.

        With a force by state, it is also times that many `powers` of the discount factor.
        """
        right, delta = last or self.linear.chances, self.ring(self.delta)

        def transform(algebra: Algebra[T], /) -> T:
            @cache
            def moment(n: int, left: Vector) -> T:
                if n == 0:
                    return algebra.ratio(self.ratio(left, right, powers), 0 * delta)
                parts = []
                for index, jump in enumerate(self.jumps):
                    later = [
                        (multiplied(math.comb(n, k), size), moment(k, jump.entry))
                        for k in range(n)
                        if (size := self.sizes(n - k)[index]) != 0
                    ]
                    wait = algebra.ratio(self.ratio(left, jump.exits, n + powers), n * delta)
                    parts.append((sp.S.One, algebra.times(wait, algebra.combine(later))))
                return algebra.combine(parts)

            return moment(order, first or self.start.weights)

        return transform

    def splits(self, p: int, q: int) -> Iterator[Split]:
        """The terms of E[Z(u)**p Z(v)**q] that involve claims after u.

        Given the state at u, those are independent of the past. Each state is compared with the
        first, which leaves fewer terms.
        """
        states = [unit(self.size, i) for i in range(self.size)]
        pairs = [(self.linear.chances, states[0])]
        pairs += [
            (x, (-chance, *x[1:])) for x, chance in zip(states, self.linear.chances, strict=True)
        ][1:]
        for n in range(1, q + 1):
            for last, first in pairs:
                before = self.moment(p + q - n, last=last, powers=n)
                yield Split(
                    math.comb(q, n), sp.expand(n * self.delta), before, self.moment(n, first)
                )
