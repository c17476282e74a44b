"""Moments and joint moments, from the renewal equation that conditions on the first claim."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.model._base import Expr, exact, substitute, working_digits

from .dynamics import dynamics
from .explaining import explain_limit, explain_moment
from .modes import Index, require_solution
from .operators import (
    Operator,
    Vector,
    added,
    applied,
    characteristic,
    less_diagonal,
    near,
    plus_product,
    solved,
)
from .polynomials import Undecided
from .proof import Explanation, Lemma
from .ratios import Ratio, dot
from .reading import Reader
from .refuting import value_at
from .signs import Signs

Orders = tuple[int, ...]
State = dict[Orders, Vector]
"""The vector v of the system, for each order or pair of orders but zero."""

_MOST_REACH, _MOST_UNKNOWNS = 200, 16
"""The series of the true value serves up to this rate times horizon. Beyond it the whole matrix is
exponentiated, which takes seconds at this size."""


def _below(orders: Orders) -> Iterator[Orders]:
    return itertools.product(*(range(n + 1) for n in orders))


def _choices(orders: Orders, lower: Orders) -> int:
    return math.prod(map(math.comb, orders, lower))


class MomentSystem:
    """v_n' = (B - n delta) v_n + sum over k <= n of C(n, k) c_(n-k) M_k, where M_k = b(0) v_k."""

    def __init__(self, quantity: Quantity, signs: Signs, times: Sequence[Expr]) -> None:
        self.quantity, self.orders = quantity, tuple(quantity.orders)
        self.read = read = Reader(signs, times)
        means = [lambda law, n=n: law.exact_moment(n) for n in range(sum(self.orders) + 1)]
        self.dynamics = dynamics(read, quantity.model, means)
        self.start = self.dynamics.start(read, quantity.age)
        self._zeros = [read.number(0)] * len(self.start)
        self._drifts = [
            less_diagonal(self.dynamics.motion, [x * n for x in self.dynamics.forces])
            for n in range(len(means))
        ]

    def _closed(self, order: int) -> list[Vector]:
        """The matrix that acts on v_n itself."""
        return plus_product(self._drifts[order], self.dynamics.gains[0], self.dynamics.restarts)

    @cached_property
    def operators(self) -> list[Operator]:
        """One for each order. Their product annuls the moment, by the Cayley-Hamilton theorem."""
        force, *others = self.dynamics.forces
        orders = range(1, len(self._drifts))
        if all(force.equals(x) for x in others):
            plain = characteristic(self._closed(0))
            found = [near(plain, force * n, len(plain))[::-1] for n in orders]
        else:
            found = [characteristic(self._closed(n)) for n in orders]
        return [[self.read.number(1), self.read.number(0)], *found]

    def _inflow(self, orders: Orders, fresh: Mapping[Orders, Vector]) -> Vector:
        """The sum over those lower orders whose moments are in `fresh`."""
        parts = (
            applied(
                self.dynamics.gains[sum(orders) - sum(lower)],
                [x * _choices(orders, lower) for x in fresh[lower]],
            )
            for lower in _below(orders)
            if lower in fresh
        )
        return added(self._zeros, *parts)

    def _fresh(self, vector: Vector) -> Vector:
        return [x.cancelled() for x in applied(self.dynamics.restarts, vector)]

    def _derivatives(self, state: State, unit: int, count: int) -> Iterator[State]:
        """The state at zero, and its derivatives there. `unit` is the moment of order zero."""
        for step in range(count):
            yield state
            if step < count - 1:
                fresh = {orders: self._fresh(vector) for orders, vector in state.items()}
                if unit and not step:
                    fresh[(0,) * len(self.orders)] = [self.read.number(1)] * self._restarts
                state = {
                    orders: added(
                        applied(self._drifts[sum(orders)], x), self._inflow(orders, fresh)
                    )
                    for orders, x in state.items()
                }

    @property
    def _restarts(self) -> int:
        return len(self.dynamics.restarts)

    @property
    def odes(self) -> list[list[Operator]]:
        """For a joint moment, the second time is the excess of the later horizon over the first."""
        return [self.operators[: sum(self.orders[n:]) + 1] for n in range(len(self.orders))]

    @cached_property
    def initial(self) -> dict[Index, Ratio]:
        """The derivatives of the moment at zero, as many as its ODEs need."""
        counts = [sum(len(x) - 1 for x in ode) for ode in self.odes]
        empty = {orders: self._zeros for orders in _below(self.orders) if any(orders)}
        starts: dict[Index, State] = {(): empty}
        if len(self.orders) == 2:  # when the first horizon is zero, only the later sum is left
            later = {orders: x for orders, x in empty.items() if not orders[0]}
            states = self._derivatives(later, 1, counts[1])
            starts = {(n,): empty | state for n, state in enumerate(states)}
        return {
            (n, *index): dot(self.start, derivative[self.orders])
            for index, state in starts.items()
            for n, derivative in enumerate(self._derivatives(state, not any(index), counts[0]))
        }

    def limit(self) -> Ratio:
        """The moment over an infinite horizon, where every derivative is zero."""
        fresh: dict[Orders, Vector] = {(0,): [self.read.number(1)] * self._restarts}
        for order in range(1, self.orders[0] + 1):
            vector = solved(self._closed(order), [-x for x in self._inflow((order,), fresh)])
            fresh[order,] = self._fresh(vector)
        return dot(self.start, vector)

    def value(self, point: Mapping[Expr, Expr], digits: int) -> Expr:
        """The true moment at a point, by the Taylor series of the system. It refutes, never proves."""

        def number(x: Ratio) -> Expr:
            return value_at(x.expr(), point, 2 * digits)

        levels, size = list(_below(self.orders))[1:], len(self.start)
        entries: list[tuple[int, int, Expr]] = []  # the last unknown is the constant 1
        for block, orders in enumerate(levels):
            for lower in _below(orders):
                gain = self.dynamics.gains[sum(orders) - sum(lower)]
                if lower == orders:
                    matrix = self._closed(sum(orders))
                elif any(lower):
                    matrix = plus_product([self._zeros] * size, gain, self.dynamics.restarts)
                else:
                    matrix = [[sum(row, self._zeros[0])] for row in gain]
                first = size * (levels.index(lower) if any(lower) else len(levels))
                entries += [
                    (block * size + i, first + j, number(x) * _choices(orders, lower))
                    for i, row in enumerate(matrix)
                    for j, x in enumerate(row)
                    if x
                ]
        first_end, *later = (substitute(exact(x), point) for x in self.quantity.horizons)
        state = [sp.S.Zero] * (size * len(levels)) + [sp.S.One]
        for end in later:
            moving = [x for x in entries if not levels[x[0] // size][0]]
            state = _advanced(moving, state, end - first_end, digits)
        state = _advanced(entries, state, first_end, digits)
        parts = (number(x) * y for x, y in zip(self.start, state[-size - 1 :], strict=False))
        return sp.expand(sp.Add(*parts))


def _advanced(
    entries: Sequence[tuple[int, int, Expr]], state: Sequence[Expr], time: Expr, digits: int
) -> list[Expr]:
    """exp(matrix * time) times the state."""
    reach = max((abs(complex(x * time)) for i, j, x in entries if i == j), default=0)
    if reach > _MOST_REACH:
        if len(state) > _MOST_UNKNOWNS:
            raise Undecided("the horizon is too long for the series of the true value")
        with working_digits(2 * digits) as mp:
            matrix = mp.zeros(len(state))
            for i, j, x in entries:
                matrix[i, j] += mp.convert(x * time)
            return _as_floats(mp.expm(matrix) * mp.matrix(list(map(mp.convert, state))), digits)
    with working_digits(digits + 2 * int(reach)) as mp:  # the terms grow before they fall
        steps = [(i, j, mp.convert(x * time)) for i, j, x in entries]
        total = term = [mp.convert(x) for x in state]
        for n in itertools.count(1):
            before, term = term, [mp.zero] * len(state)
            for i, j, x in steps:
                term[i] += x * before[j]
            term = [x / n for x in term]
            before, total = total, [x + y for x, y in zip(total, term, strict=True)]
            if total == before:
                break
        return _as_floats(total, digits)


def _as_floats(numbers: Iterable[complex], digits: int) -> list[Expr]:
    return [sp.Float(x.real, digits) + sp.I * sp.Float(x.imag, digits) for x in numbers]


def moment_system(quantity: Quantity, signs: Signs) -> MomentSystem:
    """The system in the first horizon and, for a joint moment, in the excess of the second."""
    first, *later = quantity.horizons
    return MomentSystem(quantity, signs, [first, *(sp.Dummy("w", nonnegative=True) for _ in later)])


def prove_moment(expr: Expr, system: MomentSystem) -> Explanation:
    first, *later = system.read.clock.times
    table = {end: first + x for end, x in zip(system.quantity.horizons[1:], later, strict=True)}
    formula = system.read(substitute(expr, table))
    formula.expanded()  # a writing that cannot be read is found before the costly part
    require_solution(formula, system.odes, system.initial)
    return lambda: explain_moment(
        system.quantity, system.dynamics, system.operators, system.initial, formula
    )


def limit_of_moment(quantity: Quantity, signs: Signs) -> Lemma:
    value = MomentSystem(quantity, signs, [sp.Dummy("x", nonnegative=True)]).limit().expr()
    return Lemma(value, lambda: explain_limit(quantity, value))
