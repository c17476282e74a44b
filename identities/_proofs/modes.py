"""Whether a sum of exponentials is the solution of an ODE with given initial values.

Let P(D) y = 0, and P = (D - r)**m Q. The operator Q(D) removes every term of y except those in
exp(r t). So the values at zero of (D - r)**i Q(D) y, for i < m, fix those terms, and they follow
from the initial values of y alone. Comparing them rate by rate is the same as comparing the
initial values themselves, but no sum over all the terms of the formula is ever formed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp

from .exponentials import Clock, ExponentialSum, Wave
from .operators import Operator, Vector, divided, near, remainder, series_product
from .polynomials import Undecided
from .proof import Differs
from .ratios import Ratio

Index = tuple[int, ...]


class Mode(NamedTuple):
    """The terms t**power / power! * exp(rate t), with the rate given by its place on the clock."""

    place: int
    power: int


_UNMATCHED = -1
"""The place of the rates that P has and the formula has not."""


class Modes:
    """An ODE, as a product of operators, and those of its rates that a formula has."""

    def __init__(self, clock: Clock, factors: Sequence[Operator], places: Iterable[int]) -> None:
        self.clock, self.factors = clock, factors
        self.unmatched = list(factors)
        self.cofactors: dict[int, Vector] = {}
        """For each rate, Q in rising powers of D - r, with as many terms as the rate repeats."""
        for place in places:
            self.cofactors[place] = self._cofactor(clock.rates[place])

    def _cofactor(self, rate: Ratio) -> Vector:
        quotients, count = [], 0
        for n, factor in enumerate(self.factors):
            quotient, value = divided(factor, rate)
            while not value:
                self.unmatched[n], left = divided(self.unmatched[n], rate)
                if left:
                    raise Undecided("two rates of the formula cannot be told apart")
                factor, count = quotient, count + 1
                quotient, value = divided(factor, rate)
            if not rate.ring.is_regular(value.top):
                raise Undecided("two rates of the formula cannot be told apart")
            quotients.append(factor)
        found = [Ratio.number(rate.ring, int(n == 0)) for n in range(count)]
        for quotient in quotients if count else ():
            found = series_product(found, near(quotient, rate, count))
        return found

    def of_solution(self, initial: Vector) -> dict[Mode, Ratio]:
        """(D - r)**power Q(D) y at zero, from the derivatives of y there."""
        for factor in self.factors:  # entry k becomes (P div D**(order - k))(D) y at zero
            initial = series_product(initial, factor)
        found: dict[Mode, Ratio] = {}
        for place, cofactor in self.cofactors.items():
            values = near(initial, self.clock.rates[place], len(cofactor))
            found |= {Mode(place, n): x for n, x in enumerate(reversed(values))}
        rest = [Ratio.number(self.clock.ring, 1)]
        for factor in self.unmatched:
            rest = series_product(rest + [self.clock.rates[0]] * (len(factor) - 1), factor)
        if len(rest) > 1:
            found |= {Mode(_UNMATCHED, n): x for n, x in enumerate(remainder(initial, rest))}
        return found

    def of_term(self, term: Mode) -> Iterable[tuple[Mode, Ratio]]:
        """The same values for one term."""
        cofactor = self.cofactors[term.place]
        return ((Mode(term.place, n), cofactor[term.power - n]) for n in range(term.power + 1))

    def plain_rates(self) -> list[int]:
        """The unmatched rates that take no root to find."""
        lines = (x for x in self.unmatched if len(x) == 2)
        return [self.clock.place(-x[1]) for x in lines]


def require_solution(
    formula: ExponentialSum, odes: Sequence[Sequence[Operator]], initial: Mapping[Index, Ratio]
) -> None:
    """Raise `Differs` unless the formula solves one ODE in each time, with these derivatives at 0."""
    clock, terms = formula.clock, formula.expanded()
    places = [dict.fromkeys(wave[n] for wave in terms) for n in range(len(odes))]
    axes = [Modes(clock, *pair) for pair in zip(odes, places, strict=True)]
    claimed: dict[tuple[Mode, ...], Ratio] = {}
    for wave, parts in terms.items():
        for powers, coefficient in parts.items():
            term = tuple(map(Mode, wave, powers))
            if any(x.power >= len(y.cofactors[x.place]) for x, y in zip(term, axes, strict=True)):
                raise Differs(
                    "the formula has a term that no solution of the equation has",
                    partial(_term, clock, coefficient, wave, powers),
                )
            for choice in itertools.product(*map(Modes.of_term, axes, term)):
                key, value = tuple(mode for mode, _ in choice), coefficient
                for _, weight in choice:
                    value *= weight
                claimed[key] = claimed[key] + value if key in claimed else value
    true = _isolated(axes, initial)
    for key in sorted(true, key=lambda modes: [(x.place < 0, x.place, -x.power) for x in modes]):
        if excess := (claimed[key] - true[key] if key in claimed else -true[key]):
            if any(x.place == _UNMATCHED for x in key):
                raise _missing(axes, initial)
            raise _wrong_term("a term of the formula has the wrong coefficient", axes, key, excess)


def _term(clock: Clock, coefficient: Ratio, wave: Wave, powers: Sequence[int]) -> sp.Expr:
    return coefficient.expr() * clock.expr(wave, powers)


def _isolated(
    axes: Sequence[Modes], initial: Mapping[Index, Ratio]
) -> dict[tuple[Mode, ...], Ratio]:
    """`of_solution`, along each time in turn."""
    done: dict[tuple[Mode, ...], Mapping[Index, Ratio]] = {(): initial}
    for axis in axes:
        following: dict[tuple[Mode, ...], dict[Index, Ratio]] = {}
        for modes, table in done.items():
            lines: dict[Index, Vector] = {}
            for index in sorted(table):
                lines.setdefault(index[1:], []).append(table[index])
            for later, line in lines.items():
                for mode, value in axis.of_solution(line).items():
                    following.setdefault((*modes, mode), {})[later] = value
        done = dict(following)
    return {modes: table[()] for modes, table in done.items()}


def _wrong_term(reason: str, axes: Sequence[Modes], key: Sequence[Mode], excess: Ratio) -> Differs:
    """The excess is that of the highest power that differs, so Q(r) alone scales it."""

    def term() -> sp.Expr:
        coefficient = excess
        for axis, mode in zip(axes, key, strict=True):
            coefficient /= axis.cofactors[mode.place][0]
        wave: Wave = tuple(x.place for x in key)
        return _term(axes[0].clock, coefficient, wave, [x.power for x in key])

    return Differs(reason, term)


def _missing(axes: Sequence[Modes], initial: Mapping[Index, Ratio]) -> Differs:
    reason = "the formula lacks a term"
    wider = [Modes(x.clock, x.factors, {*x.cofactors, *x.plain_rates()}) for x in axes]
    true = _isolated(wider, initial)
    for key in sorted(true, key=lambda modes: [-x.power for x in modes]):
        is_new = any(x.place not in y.cofactors for x, y in zip(key, axes, strict=True))
        if is_new and true[key] and all(x.place != _UNMATCHED for x in key):
            return _wrong_term(reason, wider, key, -true[key])
    return Differs(reason)
