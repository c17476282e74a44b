"""Markovian arrivals. States whose claims have the same law and the same sequel make one kind."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from scipy.sparse import csgraph

from renewalsum.model._base import (
    Array,
    Expr,
    Indices,
    LimitError,
    Mask,
    Number,
    UnsupportedError,
    Value,
    probabilities,
    real,
)
from renewalsum.model._laws import Chain, Law, Mixture, absorption

from .ages import Age, is_stationary
from .arrivals import Arrivals, Marks, Mean, Shape, Step, draw
from .forms import KernelForm, MarkovForm
from .markov_process import ClaimsByState, MarkovProcess, total

_PASSING = 1e-15
"""The weight of a state that the chain only passes through, whose tail and atoms must still show."""
_MOST_SWITCHES = 10_000
"""Changes of state for each claim, beyond which a simulation would take hours."""


@dataclass(frozen=True, eq=False)
class Markovian(Arrivals):
    process: MarkovProcess
    forces: tuple[Value, ...] | None

    independent = False

    @property
    def states(self) -> int:
        return self.process.size

    @property
    def is_poisson(self) -> bool:
        return False

    @cached_property
    def _laws(self) -> tuple[Law, ...]:
        """The law of the first cost, by state."""
        if isinstance(self.claims, ClaimsByState):
            return self.claims.laws
        return self._given_costs[:1] * self.states

    @cached_property
    def _kinds(self) -> dict[tuple[Law, tuple[Expr, ...]], list[Expr]]:
        """The exit rates, by the law of the claim and that of the next state."""
        rows = [[sp.S.Zero] * self.states for _ in range(self.states)]
        for (i, j), rate in self.process._claiming.items():
            rows[i][j] = rate
        found: dict[tuple[Law, tuple[Expr, ...]], list[Expr]] = {}
        for i, row in enumerate(rows):
            if (rate := total(row)) != 0:
                entry = tuple(x / rate if x != 0 else x for x in row)
                found.setdefault((self._laws[i], entry), [sp.S.Zero] * self.states)[i] = rate
        return found

    def _markov_form(self) -> MarkovForm:
        initial, exits = probabilities("initial", self.process.initial), self._kinds.values()
        chain = Chain(initial, self.process._quiet, tuple(map(tuple, exits)))
        return MarkovForm(self.process, chain, tuple(x for _, x in self._kinds), self.forces)

    @property
    def has_kernel(self) -> bool:
        return False

    @property
    def kernel(self) -> KernelForm:
        raise UnsupportedError(
            f"this needs independent gaps, which {type(self.process).__name__} does not have; "
            "leave out method=, or use 'matrix', 'ode' or 'simulation'"
        )

    def wait(self, age: Age) -> Law:
        return _FirstClaim(self.markov, tuple(self.markov.start(age)))

    def is_stationary(self, age: Value | Law) -> bool:
        return is_stationary(age, self.process)

    @cached_property
    def _frequencies(self) -> Array:
        """The long-run rate of each kind."""
        return self.markov.numbers.exits @ self.markov.long_run

    @property
    def typical_gap(self) -> float:
        return 1 / float(self._frequencies.sum())

    @property
    def ergodic(self) -> bool:
        quiet, lasting = self.markov.numbers.quiet, self.markov.long_run > 0
        moves = (quiet + self.markov.numbers.claiming())[np.ix_(lasting, lasting)] > 0
        return bool(csgraph.connected_components(moves, connection="strong")[0] == 1)

    def _variants(self, law: Law) -> tuple[Law, ...]:
        return tuple(dict.fromkeys(law for law, _ in self._kinds))

    @cached_property
    def _law_of_kind(self) -> list[int]:
        places = {law: n for n, law in enumerate(self._variants(self.claims))}
        return [places[law] for law, _ in self._kinds]

    def mix(self, means: Sequence[Mean], number: Callable[[Expr], Any] = real) -> list[Mean]:
        return [means[n] for n in self._law_of_kind]

    @cached_property
    def costs(self) -> tuple[Law, ...]:
        if not isinstance(self.claims, ClaimsByState):
            return self._given_costs
        weights = np.bincount(self._law_of_kind, self._frequencies * self.typical_gap) + _PASSING
        return (Mixture(tuple(weights / weights.sum()), self.laws[0]),)

    # Draws, which follow the chain from one move to the next.

    @cached_property
    def _moves(self) -> tuple[Array, Array, Indices, Mask]:
        """The rate of leaving each state, and for every move: its state plus the chance of the
        moves from there up to it, where it leads, and whether it is a claim."""
        switches, claiming = self.process._switches, self.process._claiming
        moves = [(i, j, 0, real(x)) for (i, j), x in switches.items()]
        moves += [(i, j, 1, real(x)) for (i, j), x in claiming.items()]
        sources, targets, claims, rates = np.array(sorted(moves)).T
        leaving = np.bincount(sources.astype(int), rates).astype(float)
        ladder = np.cumsum(rates / leaving[sources.astype(int)])
        ladder[np.diff(sources, append=np.inf) > 0] = np.arange(1, self.states + 1)
        if (each := self.markov.long_run @ leaving * self.typical_gap) > _MOST_SWITCHES:
            raise LimitError(
                f"the chain changes state about {each:.3g} times for each claim, and simulation "
                f"takes {_MOST_SWITCHES:,}; merge the states between which it moves fastest"
            )
        return leaving, ladder, targets.astype(np.intp), claims > 0

    def draw_first(self, age: Age | Array, paths: int, rng: np.random.Generator) -> Step:
        ladder = np.cumsum(self.markov.start(age), axis=-1)[..., :-1]
        return self.draw_next((rng.random((paths, 1)) >= ladder).sum(axis=1), (1, paths), rng)

    def draw_next(self, states: Indices | None, shape: Shape, rng: np.random.Generator) -> Step:
        assert states is not None
        leaving, ladder, targets, claims = self._moves
        forces = np.array([real(x) for x in self.forces or ()])
        (waits, interest, annuity), left = np.zeros((3, *shape)), np.zeros(shape, dtype=np.intp)
        states, paths, done = states.copy(), np.arange(shape[1]), np.zeros(shape[1], dtype=np.intp)
        while paths.size:
            here, slots = states[paths], (done, paths)
            stays = rng.standard_exponential(paths.size) / leaving[here]
            waits[slots] += stays
            if forces.size:
                growth = forces[here] * stays
                annuity[slots] += np.exp(-interest[slots]) * stays * special.exprel(-growth)
                interest[slots] += growth
            move = np.searchsorted(ladder, here + rng.random(paths.size), side="right")
            move = np.minimum(move, len(ladder) - 1)
            left[slots], states[paths], done = here, targets[move], done + claims[move]
            paths, done = paths[done < shape[0]], done[done < shape[0]]
        return Step(waits, left, states, *((interest, annuity) if forces.size else ()))

    def _draw_first_cost(
        self, law: Law, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number
    ) -> Array:
        if not isinstance(law, ClaimsByState):
            return draw(law, shape, rng, dated)
        found, order = np.empty(marks.size), np.argsort(marks, axis=None)
        states, firsts = np.unique(marks.flat[order], return_index=True)
        for state, here in zip(states, np.split(order, firsts[1:]), strict=False):
            found[here] = draw(law.laws[state], here.shape, rng, _restricted(dated, here))
        return found.reshape(shape)


def _restricted(dated: Number, claims: Indices) -> Number:
    return lambda expr: np.ravel(dated(expr))[claims]


@dataclass(frozen=True)
class _FirstClaim(Law):
    """The time to the first claim of a Markov form, from a given law of the state."""

    form: MarkovForm
    start: tuple[float, ...]

    def _normalise(self) -> None:
        """It is only made internally."""

    def _flow(self, x: Array, waiting: Array | float, claimed: float) -> Array:
        quiet, exits, _ = self.form.numbers
        column = np.append(waiting * np.ones(len(quiet)), claimed)
        return absorption(np.array(self.start), quiet, exits.sum(axis=0), x, column)

    def _pdf(self, x: Array) -> Array:
        return self._flow(x, self.form.numbers.exits.sum(axis=0), 0.0)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._flow(x, 1.0, 0.0), 1.0)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._flow(x, 0.0, 1.0), 1.0)
