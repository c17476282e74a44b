"""Closed forms of moments, from their Laplace transforms in the horizon.

With G the generator of the phase, w its law at the start and e the exit rates, the transform of
E Z(h)**n is  w (s + n delta - G)^-1 e * sum(C(n, k) mu[n - k] * transform of E Z(h)**k, k < n).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import sympy as sp

from renewalsum.derive._algebra import Expand, ExpPoly, Matrix, Resolvent, Series, combine
from renewalsum.derive._quantities import Quantity
from renewalsum.model import LimitError, Model, NoClosedFormError
from renewalsum.model._base import Expr, exact
from renewalsum.model._laws import Chain

from .ageing import Start, start, unit

MOST_STATES = 30
MOST_WORK = 60
MOST_SYMBOLS, MOST_JOINT_ORDER = 16, 10


def closed_chain(model: Model, order: int = 1) -> Chain:
    """The model's chain, if it has one and a formula of this order would be of usable size."""
    states = model._states
    if states is None:
        raise NoClosedFormError(
            f"closed forms need phase-type gaps (exponential, Erlang, hyper- or hypoexponential, "
            f"PhaseType), not {model.gaps}; derive.theorem gives the integrals, and "
            "renewalsum.numeric their values"
        )
    if states > MOST_STATES or states * order > MOST_WORK:
        raise LimitError(
            f"closed forms are limited to {MOST_STATES} phases, and phases times order to "
            f"{MOST_WORK}; this has {states} phases and order {order}; use renewalsum.numeric"
        )
    if (count := len(model.gaps.free_symbols)) > MOST_SYMBOLS or (count > 9 and states > 9):
        raise LimitError(
            f"the gaps have {count} symbols; closed forms take {MOST_SYMBOLS}, or 9 with ten or more "
            "phases; give some of them values"
        )
    return model._chain


def closed_claims(model: Model, most: int) -> Chain | None:
    """The claims' chain, for a formula that has a term for each of its phases."""
    if (chain := model.claims._chain) is not None and chain.size > most:
        raise LimitError(
            f"the claims have {chain.size} phases, and this formula takes {most}; use renewalsum.numeric"
        )
    return chain


def restarted(chain: Chain, weights: Sequence[Expr]) -> Matrix:
    """The generator of the phase when each kind of exit restarts the chain, with a weight."""
    generator = dict(chain.moves)
    for weight, rates in zip(weights, chain.exits, strict=True):
        for i, rate in enumerate(rates):
            for j, share in enumerate(chain.initial):
                if rate != 0 and share != 0:
                    generator[i, j] = generator.get((i, j), 0) + weight * rate * share
    return generator


def exit_transform(chain: Chain, weights: Sequence[Expr], exits: Sequence[Expr], s: Expr) -> Expr:
    """The transform of the density of the first exit, from the given law of the state."""
    first = Resolvent(chain.moves, chain.size, [*weights, *exits])
    return first.expression(first.ratio(weights, exits), s)


class MomentSystem:
    """The moments of one model at one age."""

    def __init__(
        self,
        model: Model,
        age: Expr,
        order: int,
        shifts: Sequence[Expr] = (),
        aged: Start | None = None,
    ) -> None:
        """`shifts` are more rates for the resolvent to know, and `aged` a start to share."""
        self.model, self.chain = model, closed_chain(model, order)
        self.start = aged or start(model, age)
        self.weights, self.names = self.start.weights, dict(self.start.names)
        self.delta = exact(model.discount)
        chain, gaps = self.chain, model.gaps._chain
        assert gaps is not None
        self.exits = [tuple(map(sum, zip(*chain.exits, strict=True)))]
        if model._omega != 0:  # f(x) (2 S(x) - 1), which carries all of the dependence
            self.exits.append(tuple(a - b for a, b in zip(*chain.exits, strict=True)))
        self.resolvent = Resolvent(
            restarted(chain, [1] * len(chain.exits)),
            chain.size,
            [
                *chain.initial,
                *self.weights,
                *shifts,
                *gaps.exits[0],
                *(x for row in self.exits for x in row),
            ],
            shift=self.delta,
            erlang=None if gaps.erlang_rate is None else (gaps.size, gaps.erlang_rate),
            real_poles=model._omega == 0 and all(i == j for i, j in gaps.moves),
        )
        self.names |= self.resolvent.names
        self._fresh = [self.resolvent.ratio(chain.initial, row) for row in self.exits]
        self._sizes: dict[int, list[Expr]] = {}

    def sizes(self, order: int) -> list[Expr]:
        """What multiplies each row of `exits` in E[X**order; gap]."""
        if order not in self._sizes:
            model = self.model
            sizes = [model.claims.exact_moment(order)]
            if model._omega != 0:
                sizes.append(model._omega * (model._smaller.exact_moment(order) - sizes[0]))
            self._sizes[order] = sizes
        return self._sizes[order]

    def moment(
        self, order: int, limit: bool, first: int | None = None, last: int | None = None
    ) -> ExpPoly:
        """E[Z**order; the chain ends in state `last`], from state `first` or else from the age."""
        size, resolvent = self.chain.size, self.resolvent
        left = self.weights if first is None else unit(size, first)
        right = [sp.S.One] * size if last is None else unit(size, last)
        if order == 0:
            return resolvent.inverse(resolvent.ratio(left, right))
        levels = [[resolvent.ratio(self.chain.initial, right)], *[self._fresh] * (order - 1)]
        levels.append([resolvent.ratio(left, row) for row in self.exits])

        def transform(expand: Expand) -> Series:
            found = [expand(levels[0][0], 0)]
            for n in range(1, order + 1):
                parts = []
                for kind, ratio in enumerate(levels[n]):
                    earlier = [
                        (math.comb(n, k) * self.sizes(n - k)[kind], x) for k, x in enumerate(found)
                    ]
                    parts.append((sp.S.One, expand(ratio, n).times(combine(earlier))))
                found.append(combine(parts))
            return found[-1]

        return resolvent.invert(levels, transform, limit)

    def joint(self, p: int, q: int, limit: bool) -> ExpPoly:
        """E[Z(u)**p Z(v)**q]. Given the state at u, what follows is independent of the past."""
        total = self.moment(p + q, False)
        for n in range(1, q + 1):
            weight = ExpPoly.single(sp.S(math.comb(q, n)), sp.expand(-n * self.delta))
            for state in range(self.chain.size):
                before = self.moment(p + q - n, False, last=state)
                total += weight * before * self.moment(n, limit, first=state).later()
        return total


def closed_form(quantity: Quantity) -> tuple[Expr, MomentSystem]:
    """The expression of a statistic, in terms of the system's named pieces."""
    if quantity._joint and quantity._degree > MOST_JOINT_ORDER:
        raise LimitError(f"joint moments have formulas up to order {MOST_JOINT_ORDER}; use numeric")
    system = MomentSystem(quantity.summed, exact(quantity.age), quantity._degree)
    u, v = exact(quantity.horizons[0]), exact(quantity.horizons[-1])

    @cache
    def raw(p: int, q: int) -> ExpPoly:
        if q == 0 or u == v:
            return system.moment(p + q, u is sp.oo)
        return system.joint(p, q, v is sp.oo)

    def finish(found: ExpPoly) -> Expr:
        plain = quantity.kind in ("moment", "renewal_function")
        return (found if plain else found.tidied()).at(u, sp.S.Zero if u == v else v - u)

    return quantity._from_moments(raw, *quantity._constants, finish=finish), system
