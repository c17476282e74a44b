"""What Gaussian interest adds to a second moment of delayed claims.

Two discount factors have the product of their means, times the exponential of a covariance. That
kernel is interpolated in the two times of payment, which parts the six-fold integral over a pair of
claims into sums that the renewal equation carries forward.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable

import numpy as np

from renewalsum.model._base import Array
from renewalsum.model._processes import GaussianForce

from .delay_rule import DelayRule, crossings, grid
from .delayed_frame import DelayedFrame
from .panels import Memory

_LARGEST_EXPONENT = 700
"""It keeps the kernel a float at times when no payment is left to make."""


class SharedInterest:
    def __init__(self, frame: DelayedFrame, count: int) -> None:
        self._frame = frame
        self._costs = [n for n, x in enumerate(frame.forces) if isinstance(x, GaussianForce)]
        last = max(rule.payments.max(initial=frame.regions[-1].occurred) for rule in frame.rules)
        marks = [frame.delays.marks, crossings(frame.variances, last, 2)]
        self._grid = grid(marks, last, count * 2 // 3)
        nodes = self._grid.nodes
        self._kernel = np.block(
            [[self._excess(i, j, nodes[:, None], nodes) for j in self._costs] for i in self._costs]
        )

        self._shares = [self._by_payment(rule) for rule in frame.rules[:2]]
        self._alone = [self._within_claim(rule) for rule in frame.rules]

    def _sizes(self, cost: int, order: int) -> Array:
        """A moment of one cost, for each kind."""
        arrivals = self._frame.arrivals
        parts = [
            [x.moment(order * (n == cost)) for x in laws] for n, laws in enumerate(arrivals.laws)
        ]
        return np.array(arrivals.by_kind(parts, operator.mul))

    def _excess(self, i: int, j: int, first: Array, second: Array) -> Array:
        """Cov(D_i(first), D_j(second)), over the product of their means."""
        one, other = (self._frame.forces[n]._noise for n in (i, j))
        exponent = self._frame.claims._force_correlation(i, j) * one.joint_covariance(
            other, first, second
        )
        return np.expm1(np.minimum(exponent, _LARGEST_EXPONENT))

    def _by_payment(self, rule: DelayRule) -> Array:
        """The mean present value by cost and time of payment: nodes by kinds by those."""
        basis, factors = self._grid.matrix(rule.payments), np.exp(self._frame.logs(rule))
        shares = (rule.outer @ ((rule.inner * factors[n]) @ basis).toarray() for n in self._costs)
        return np.concatenate(
            [
                x[:, None] * self._sizes(n, 1)[:, None]
                for n, x in zip(self._costs, shares, strict=True)
            ],
            axis=-1,
        )

    def _within_claim(self, rule: DelayRule) -> Array:
        factors, times, total = np.exp(self._frame.logs(rule)), rule.payments, np.zeros(())
        for i, j in itertools.product(self._costs, repeat=2):
            sizes = self._sizes(i, 2) if i == j else self._sizes(i, 1) * self._sizes(j, 1)
            total = total + np.outer(
                factors[i] * self._excess(i, j, times, times) * factors[j], sizes
            )
        return rule.table(lambda part: total[part])

    def __call__(self, memory: Memory, order: tuple[int, int]) -> float:
        """The addition to E[Z_1**p Z_2**q], where p + q = 2."""
        frame, sums = self._frame, [0] * order[0] + [1] * order[1]

        def at_nodes(index: int, table: Array) -> Callable[[int], Array]:
            def function(times: Array) -> Array:
                return frame.rules[index].at(table, frame.elapsed(times))

            def in_slots(panel: int) -> Array:
                found = frame.at_nodes(function, memory.times[panel : panel + 1], not panel)
                return memory.spread(found.swapaxes(0, 1))

            return in_slots

        both = 2 if sums[0] != sums[1] else sums[0]
        total = 0.0
        for first, second in {tuple(sums), tuple(sums[::-1])}:
            alone, pairs = _pairs(
                memory,
                at_nodes(both, self._alone[both]),
                at_nodes(first, self._shares[first]),
                at_nodes(second, self._shares[second] @ self._kernel),
                len(self._kernel),
            )
            total += pairs * (2 if first == second else 1)
        return total + alone


def _pairs(
    memory: Memory,
    alone: Callable[[int], Array],
    earlier: Callable[[int], Array],
    later: Callable[[int], Array],
    size: int,
) -> tuple[float, float]:
    """The mean sum of `alone` over the claims, and of earlier . later over their ordered pairs."""
    memory = memory.begin(size + 1, float, np.eye(size + 1)[0])
    singles = pairs = 0.0
    for panel in range(len(memory.times)):
        within, inverse = memory.response.within, memory.response.renewed
        arrived = memory.arrivals()
        inflow = arrived.sum(axis=0)
        claims = arrived[..., 0] + within @ (inverse @ inflow[:, 0])
        inflow[:, 1:] += np.einsum("kj,kja->ja", claims, earlier(panel))
        masses = inverse @ inflow
        singles += np.sum(claims * alone(panel))
        pairs += np.einsum("kja,kja->", (arrived + within @ masses)[..., 1:], later(panel))
        memory.advance(masses)
    return singles, pairs
