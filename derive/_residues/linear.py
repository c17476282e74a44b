"""Arrivals as one linear system, which is all that the transforms of the moments need.

For a Markov form it is that form. For claims whose moments are exponential polynomials in the gap,
each phase comes once for each x**m exp(-b x) / m!, and carries its chance times that function.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial, singledispatch
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import Matrix
from renewalsum.model import DoesNotExistError, Law, Model, NoClosedFormError
from renewalsum.model._base import Expr, Value, exact
from renewalsum.model._laws import Chain
from renewalsum.model._processes import Arrivals, GapArrivals, MarkovForm, gap, is_stationary

from .ageing import Start, Vector, averaged, long_run, named, start
from .expectations import Shape, exponential_terms
from .limits import closed_markov, require_usable_size


class Jump(NamedTuple):
    """Claims that come at the rates `exits`, and restart the state from the law `entry`."""

    exits: Vector
    entry: Vector
    shares: Vector
    """What each kind contributes to this jump's claim."""

    def size(self, by_kind: Sequence[Expr]) -> Expr:
        """An expectation of this jump's claim, from the same for each kind."""
        return sp.Add(*(w * x for w, x in zip(self.shares, by_kind, strict=True)))


class Linear(NamedTuple):
    markov: MarkovForm
    chances: Vector
    """1 for each state whose weight is a probability, and 0 for the others. The first is 1."""
    generator: Matrix
    jumps: list[Jump]
    moments: Callable[[int], list[Expr]]
    """The moment of each kind."""
    forces: Vector
    """By state."""
    start: Callable[[Value | Law], Start]
    """The weights of the states at an age, which may be random."""
    phase: Chain
    """The chain of the gaps alone, whose poles may be known."""


def linear_system(model: Model, order: int) -> Linear:
    """The system for moments up to that order."""
    return _lowered(model.arrivals, model, order)


@singledispatch
def _lowered(arrivals: Arrivals, model: Model, order: int) -> Linear:
    markov = closed_markov(model, order)
    return Linear(
        markov,
        (sp.S.One,) * markov.size,
        markov.generator([1] * len(markov.entries)),
        list(_regrouped(markov)),
        arrivals.moments,
        tuple(map(exact, markov.forces or [model.discount] * markov.size)),
        partial(start, markov),
        markov.phase,
    )


def _regrouped(markov: MarkovForm) -> Iterator[Jump]:
    """The kinds of a renewal process as their average, and the departures from it.

    Under FGM the first jump is then the independent model, and the second all of the dependence.
    """
    exits, every = markov.chain.exits, range(len(markov.entries))
    for kinds in [every] if markov.renews else [[kind] for kind in every]:
        entry = markov.entries[kinds[0]]
        average = tuple(sp.Rational(int(k in kinds), len(kinds)) for k in every)
        total = tuple(sp.Add(*x) for x in zip(*(exits[k] for k in kinds), strict=True))
        yield Jump(total, entry, average)
        for kind in kinds[:-1]:
            excess = tuple(a - b for a, b in zip(exits[kind], exits[kinds[-1]], strict=True))
            yield Jump(excess, entry, tuple(int(k == kind) - x for k, x in enumerate(average)))


def _weighted(single: Chain, shapes: Sequence[Shape]) -> Chain:
    """The phases once for each shape, which is then a kind. A lower power comes just before."""
    size, zeros = single.size, (sp.S.Zero,) * single.size
    moves: Matrix = {}
    for n, (rate, power) in enumerate(shapes):
        for (i, j), x in single.moves.items():
            moves[n * size + i, n * size + j] = x - rate if i == j else x
        for i in range(size if power else 0):
            moves[(n - 1) * size + i, n * size + i] = sp.S.One
    initial = tuple(x for _, power in shapes for x in (zeros if power else single.initial))
    last = len(shapes) - 1
    exits = tuple(zeros * n + single.exits[0] + zeros * (last - n) for n in range(last + 1))
    return Chain(initial, moves, exits)


def _weighted_start(plain: MarkovForm, shapes: Sequence[Shape], age: Expr) -> Start:
    """The first claim depends on its whole gap, so each shape starts from its value at the age."""
    if age is sp.oo and not all(rate.is_positive for rate, _ in shapes[1:]):
        raise DoesNotExistError(
            "these claims need not settle as the gap grows, so there is no limit; give a finite age"
        )
    phases, names = start(plain, age)
    decays = {sp.S.Zero: sp.S.One}
    for n, rate in enumerate(dict.fromkeys(rate for rate, _ in shapes if rate != 0), 1):
        decays[rate] = named(names, f"q_{n}", sp.S.Zero if age is sp.oo else sp.exp(-rate * age))
    values = (decays[rate] and decays[rate] * age**m / math.factorial(m) for rate, m in shapes)
    return Start(tuple(x * phase for x in values for phase in phases), names)


@_lowered.register
def _(arrivals: GapArrivals, model: Model, order: int) -> Linear:
    @cache
    def terms(n: int) -> dict[Shape, Expr]:
        if (found := exponential_terms(arrivals.moment_given_gap(n), gap)) is None:
            raise NoClosedFormError(
                "closed forms need the claims' moments to be sums of powers of the gap times "
                f"exponentials in it, and those of {model.claims} are not; use renewalsum.numeric"
            )
        return found

    highest = {sp.S.Zero: 0}
    for rate, power in (shape for n in range(1, order + 1) for shape in terms(n)):
        highest[rate] = max(highest.get(rate, 0), power)
    shapes = [(rate, power) for rate, most in highest.items() for power in range(most + 1)]
    single = arrivals.gaps._chain
    require_usable_size(model, None if single is None else single.size * len(shapes), order)
    assert single is not None
    markov = MarkovForm.renewing(arrivals.gaps, _weighted(single, shapes))
    kinds = range(len(shapes))
    jumps = [
        Jump(markov.chain.exits[k], markov.chain.initial, tuple(sp.S(int(j == k)) for j in kinds))
        for k in kinds
    ]
    chances = tuple(sp.S(int(i < single.size)) for i in range(markov.size))
    generator = markov.generator([int(k == 0) for k in kinds])
    at_age = partial(_weighted_start, MarkovForm.renewing(arrivals.gaps, single), shapes)

    def moments(n: int) -> list[Expr]:
        return [terms(n).get(x, sp.S.Zero) * math.factorial(x[1]) for x in shapes]

    def starting(age: Value | Law) -> Start:
        if is_stationary(age, arrivals.gaps):
            return long_run(generator, markov.chain.initial)
        return averaged(at_age, age, chances) if isinstance(age, Law) else at_age(exact(age))

    forces = (exact(model.discount),) * markov.size
    return Linear(markov, chances, generator, jumps, moments, forces, starting, single)
