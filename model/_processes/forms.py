"""The two forms to which arrivals are lowered, and against which the solvers are written.

Both sort claims into kinds. Given its kind, a claim is independent of everything else, so any
dependence between claims and gaps is in the chances of the kinds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import sympy as sp

from renewalsum.model._base import Array, Expr, Number, Reals, Value, real
from renewalsum.model._laws import Chain, Law, stack

from .ages import age_rule, is_stationary
from .markov_process import MarkovProcess, long_run

Chance = TypeVar("Chance", Expr, Array)


class MarkovArrays(NamedTuple):
    """A Markov form as numbers. Any leading axes are the cases of a batch."""

    quiet: Array
    """D0: the rates of the moves that bring no claim."""
    exits: Array
    """Kinds by states."""
    entries: Array
    """Kinds by states."""

    def claiming(self, weights: Reals = 1.0) -> Array:
        """The sum of the matrices D_k, each times the weight of its kind (the last axis)."""
        return (self.exits * np.asarray(weights)[..., None]).swapaxes(-1, -2) @ self.entries


@dataclass(frozen=True, eq=False)
class MarkovForm:
    """A Markov chain, some of whose moves are claims.

    `chain.moves` is D0, and `chain.initial` the law of the state at age zero. The matrix of the
    claims of kind k is the column `chain.exits[k]` times the row `entries[k]`.
    """

    source: Law | MarkovProcess
    """The model's gaps."""
    chain: Chain
    entries: tuple[tuple[Expr, ...], ...]
    """For each kind, the law of the state just after the claim."""
    forces: tuple[Value, ...] | None
    """The force of interest in each state, if the model has more than one."""

    @classmethod
    def renewing(cls, gaps: Law, chain: Chain) -> MarkovForm:
        return cls(gaps, chain, (chain.initial,) * len(chain.exits), None)

    @property
    def size(self) -> int:
        return self.chain.size

    @property
    def renews(self) -> bool:
        """Whether every claim starts the chain afresh, from `chain.initial`."""
        return all(entry == self.chain.initial for entry in self.entries)

    @cached_property
    def kinds_by_entry(self) -> list[list[int]]:
        """The kinds, in groups after which the chain goes on in the same way."""
        groups: dict[tuple[Expr, ...], list[int]] = {}
        for kind, entry in enumerate(self.entries):
            groups.setdefault(entry, []).append(kind)
        return list(groups.values())

    def generator(self, weights: Sequence[Expr | int]) -> dict[tuple[int, int], Expr]:
        """The non-zero entries of D0 + sum(weights[k] * D_k)."""
        found = dict(self.chain.moves)
        for weight, rates, entry in zip(weights, self.chain.exits, self.entries, strict=True):
            for i, rate in enumerate(rates):
                for j, share in enumerate(entry if rate != 0 else ()):
                    if share != 0:
                        found[i, j] = found.get((i, j), sp.S.Zero) + weight * rate * share
        return found

    def arrays(self, number: Number = real) -> MarkovArrays:
        _, quiet, exits = self.chain.arrays(number)
        entries = stack([share for entry in self.entries for share in entry], number)
        return MarkovArrays(quiet, exits, entries.reshape(*entries.shape[:-1], -1, self.size))

    @cached_property
    def numbers(self) -> MarkovArrays:
        """`arrays` of a form without symbols. They are shared, so they must not be changed."""
        return self.arrays()

    @cached_property
    def long_run(self) -> Array:
        """The law of the state in the long run."""
        return long_run(self.numbers.quiet + self.numbers.claiming(), stack(self.chain.initial))

    @property
    def phase(self) -> Chain:
        """The smallest chain from whose law at some age `lift` gives the law of the state."""
        return self.chain

    def lift(self, phases: Sequence[Chance], survival: Chance) -> list[Chance]:
        """The law of the state, from that of `phase` and the chance of reaching the same age."""
        return list(phases)

    def start(self, age: Reals | Law, number: Number = real) -> Array:
        """The law of the state after a quiet spell of length `age`, along the last axis."""
        if isinstance(age, Law):
            return self._mixed_start(age)
        phases, survival = self.phase.aged(np.asarray(age), number)
        if self.phase is self.chain:
            return phases
        return np.stack(self.lift(list(np.moveaxis(phases, -1, 0)), survival), axis=-1)

    def _mixed_start(self, age: Law) -> Array:
        if is_stationary(age, self.source):
            return self.long_run
        # Among n phases in a row, each is likely for about 1 / sqrt(n) of the time to reach it.
        fastest, step = np.abs(self.numbers.quiet).max(), min(4 / np.sqrt(self.phase.size), 1)
        ages, weights = age_rule(age, 2.0 ** np.arange(-2, 50, step) / fastest)
        return weights @ self.start(ages)


@dataclass(frozen=True, eq=False)
class KernelForm:
    """Independent gaps of any law, each of which ends in a claim whose kind may depend on it.

    The repeating kernel of kind k is f(x) shares(x)[k]. At age a, the first kernel is that at
    x + a, over S(a): the first claim depends on its whole gap.
    """

    gaps: Law

    def shares(self, gaps: Array) -> Array:
        """The chance of each kind, along a new first axis, given the whole gap."""
        return np.ones((1, *np.shape(gaps)))

    @property
    def cuts(self) -> Array:
        """Gaps between which `shares` is smooth."""
        return np.empty(0)

    @property
    def corners(self) -> Array:
        """Those of them at which a claim has a kink or a jump that the density does not."""
        return np.empty(0)
