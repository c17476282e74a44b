"""The Markov chain behind a phase-type law, exactly and as arrays."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import SMALLEST, Array, Expr, Number, Reals, real

from .exponential import surviving


def stack(entries: Sequence[Expr], number: Number = real) -> Array:
    """The entries along the last axis."""
    if number is real:
        return np.array([real(entry) for entry in entries])
    return np.stack(np.broadcast_arrays(*map(number, entries)), axis=-1)


@dataclass(frozen=True, eq=False)
class Chain:
    """A gap is the time until this chain exits. Each kind of exit has a claim law of its own."""

    initial: tuple[Expr, ...]
    moves: dict[tuple[int, int], Expr]
    """The non-zero entries of the sub-generator T, its diagonal included."""
    exits: tuple[tuple[Expr, ...], ...]

    @classmethod
    def series(cls, rates: Sequence[Expr]) -> Chain:
        size = len(rates)
        moves = {(i, i): -rate for i, rate in enumerate(rates)}
        moves |= {(i, i + 1): rate for i, rate in enumerate(rates[:-1])}
        zeros = (sp.S.Zero,) * (size - 1)
        found = cls((sp.S.One, *zeros), moves, ((*zeros, rates[-1]),))
        if all(rate is rates[0] for rate in rates):
            vars(found)["erlang_rate"] = rates[0]
        return found

    @classmethod
    def parallel(cls, weights: Sequence[Expr], chains: Sequence[Chain]) -> Chain:
        initial: list[Expr] = []
        exits: list[Expr] = []
        moves: dict[tuple[int, int], Expr] = {}
        for weight, chain in zip(weights, chains, strict=True):
            if weight != 0:
                shift = len(initial)
                moves |= {(i + shift, j + shift): rate for (i, j), rate in chain.moves.items()}
                initial += [weight * entry for entry in chain.initial]
                exits += chain.exits[0]
        return cls(tuple(initial), moves, (tuple(exits),))

    @property
    def size(self) -> int:
        return len(self.initial)

    @cached_property
    def erlang_rate(self) -> Expr | None:
        """The common rate, if this is the chain of an Erlang law."""
        rate = -self.moves[0, 0]
        erlang = Chain.series([rate] * self.size)
        return rate if (self.initial, self.moves) == (erlang.initial, erlang.moves) else None

    def matrix(self) -> Expr:
        return sp.Matrix(self.size, self.size, lambda i, j: self.moves.get((i, j), 0))

    def arrays(self, number: Number = real) -> tuple[Array, Array, Array]:
        """The initial vector, T, and the exit rates with one row for each kind."""
        rates = stack(list(self.moves.values()), number)
        generator = np.zeros((*rates.shape[:-1], self.size, self.size))
        rows, columns = zip(*self.moves, strict=True)
        generator[..., rows, columns] = rates
        exits = stack([rate for kind in self.exits for rate in kind], number)
        exits = exits.reshape(*exits.shape[:-1], len(self.exits), self.size)
        return stack(self.initial, number), generator, exits

    def aged(self, age: Reals, number: Number = real) -> tuple[Array, Array]:
        """The law of the phase at `age`, given no exit so far, and the chance of no exit."""
        age = np.asarray(age, dtype=float)
        if number is real and not (age.ndim or age):
            return stack(self.initial), np.ones(())
        if self.erlang_rate is None:
            phases, logs = self._surviving(age, number)
            return phases, np.exp(logs)
        stages = np.minimum(number(self.erlang_rate) * age, 1 / SMALLEST)[..., None]
        counts = np.arange(self.size)
        logs = special.xlogy(counts, stages) - special.gammaln(counts + 1)
        weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
        survival = special.gammaincc(self.size, stages[..., 0])
        return weights / weights.sum(axis=-1, keepdims=True), survival

    def log_survival(self, x: Array) -> Array:
        """log of the chance of no exit by x, however small that is."""
        return self._surviving(x, real)[1]

    def _surviving(self, ages: Array, number: Number) -> tuple[Array, Array]:
        """The last result for a single age is kept, since each solver starts from the same."""
        single = number is real and not np.ndim(ages)
        last, found = vars(self).get("_last_aged", (None, None))
        if not (single and last == ages):
            initial, generator, exits = self.arrays(number)
            found = surviving(initial, generator, exits.sum(axis=0), ages)
        if not single:
            return found
        vars(self)["_last_aged"] = float(ages), found
        return found[0].copy(), found[1].copy()

    def pair_states(self) -> list[list[tuple[int, int]]]:
        """The joint phases of two copies, grouped where they need not be told apart."""
        groups = defaultdict(list)
        for i in range(self.size):
            for j in range(self.size):
                groups[(i + j,) if self.erlang_rate is not None else (i, j)].append((i, j))
        return list(groups.values())

    def raced_start(self, phases: Sequence[Any], survival: Any) -> list[Any]:
        """The law of the state of `raced`, from the law of the phase and S at the same age."""
        both = [sum(phases[i] * phases[j] for i, j in group) for group in self.pair_states()]
        return [survival * x for x in both] + [(1 - survival) * x for x in phases]

    @cached_property
    def raced(self) -> Chain:
        """This chain, run beside an independent copy of itself.

        The first kind of exit is taken when the gap is the shorter of the two, with density
        f(x) S(x), and the second when it is the longer. FGM dependence is exactly that
        distinction. Two Erlang copies need only the total of their stages, since the split of
        that total is binomial at any time.
        """
        groups = self.pair_states()
        state = {pair: index for index, group in enumerate(groups) for pair in group}
        base, (out,) = len(groups), self.exits
        moves: dict[tuple[int, int], Expr] = defaultdict(lambda: sp.S.Zero)
        shorter = [sp.S.Zero] * (base + self.size)
        rows = defaultdict(list)
        for (i, j), rate in self.moves.items():
            moves[base + i, base + j] = rate
            rows[i].append((j, rate))
        for index, group in enumerate(groups):
            ways = [math.comb(i + j, i) for i, j in group]
            for (i, j), count in zip(group, ways, strict=True):
                share = sp.Rational(count, sum(ways))
                for to, rate in rows[i]:
                    moves[index, state[to, j]] += share * rate
                for to, rate in rows[j]:
                    moves[index, state[i, to]] += share * rate
                shorter[index] += share * out[i]
                moves[index, base + i] += share * out[j]
        return Chain(
            tuple(self.raced_start(self.initial, 1)),
            {key: rate for key, rate in moves.items() if rate != 0},
            (tuple(shorter), (sp.S.Zero,) * base + out),
        )

    def minimum(self) -> Chain:
        """The chain of the shorter of two gaps."""
        raced, size = self.raced, self.raced.size - self.size
        moves = {(i, j): rate for (i, j), rate in raced.moves.items() if j < size}
        out = list(raced.exits[0][:size])
        for (i, j), rate in raced.moves.items():
            if i < size <= j:
                out[i] += rate
        return Chain(raced.initial[:size], moves, (tuple(out),))
