"""Exponential polynomials: sums of exponentials in time, whose coefficients are exact ratios."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from renewalsum.model._base import Expr

from .polynomials import Generator, Ring, Undecided
from .ratios import Ratio, total

Wave: TypeAlias = tuple[int, ...]
"""An exponential: for each time variable, the place of its rate in `Clock.rates`."""


class NotExponential(Undecided):
    """The expression is not a sum of polynomials times exponentials in time."""

    def __init__(self) -> None:
        super().__init__("the expression is not a sum of polynomials times exponentials")


class Term(NamedTuple):
    """coefficient * t**power / power! * exp(rate * t)."""

    coefficient: Ratio
    power: int
    rate: Ratio


class Clock:
    """The time variables of a proof, and the distinct rates that have been met."""

    def __init__(self, ring: Ring, times: Sequence[Expr]) -> None:
        self.ring, self.times = ring, tuple(times)
        self.generators = [ring.generator(x) for x in times]
        self.rates = [Ratio(ring, {})]
        self.still: Wave = (0,) * len(times)
        self._sums: dict[tuple[int, int], int] = {}

    @property
    def varying(self) -> list[Generator]:
        """The generators that change with time, the times among them."""
        return [x for x in self.ring.generators if x.meaning.has(*self.times)]

    def place(self, rate: Ratio) -> int:
        for index, known in enumerate(self.rates):
            if rate.equals(known):
                return index
        self.rates.append(rate)
        return len(self.rates) - 1

    def product(self, left: Wave, right: Wave) -> Wave:
        for i, j in zip(left, right, strict=True):
            if (i, j) not in self._sums:
                self._sums[i, j] = self.place(self.rates[i] + self.rates[j]) if i and j else i + j
        return tuple(self._sums[pair] for pair in zip(left, right, strict=True))

    def constant(self, coefficient: Ratio) -> ExponentialSum:
        return ExponentialSum(self, {self.still: coefficient})

    def total(self, parts: Iterable[ExponentialSum]) -> ExponentialSum:
        return self.collected(pair for part in parts for pair in part.waves.items())

    def collected(self, pairs: Iterable[tuple[Wave, Ratio]]) -> ExponentialSum:
        groups: dict[Wave, list[Ratio]] = {}
        for wave, coefficient in pairs:
            groups.setdefault(wave, []).append(coefficient)
        return ExponentialSum(self, {wave: total(self.ring, x) for wave, x in groups.items()})

    def expr(self, wave: Wave, powers: Sequence[int] = ()) -> Expr:
        """The exponential, times t**power / power! for each time."""
        exponent = sp.Add(
            *(self.rates[n].expr() * t for n, t in zip(wave, self.times, strict=True))
        )
        factors = (t**n / math.factorial(n) for n, t in zip(powers, self.times, strict=False))
        return sp.Mul(*factors, sp.exp(exponent))


class ExponentialSum:
    """The sum of coefficient * wave. A coefficient may hold powers of the times."""

    __slots__ = ("clock", "waves")

    def __init__(self, clock: Clock, waves: Mapping[Wave, Ratio]) -> None:
        self.clock = clock
        self.waves = {wave: x for wave, x in waves.items() if x.top}

    def __bool__(self) -> bool:
        return any(self.waves.values())

    def __add__(self, other: ExponentialSum) -> ExponentialSum:
        return self.clock.total((self, other))

    def __sub__(self, other: ExponentialSum) -> ExponentialSum:
        return self + other * -1

    def __mul__(self, other: ExponentialSum | Ratio | int) -> ExponentialSum:
        if not isinstance(other, ExponentialSum):
            return ExponentialSum(self.clock, {wave: x * other for wave, x in self.waves.items()})
        found = self.clock.collected(
            (self.clock.product(first, second), x * y)
            for first, x in self.waves.items()
            for second, y in other.waves.items()
        )
        for coefficient in found.waves.values():
            self.clock.ring.require_room(coefficient.top)
        return found

    def __pow__(self, exponent: int) -> ExponentialSum:
        clock = self.clock
        waves = {wave: x for wave, x in self.waves.items() if x} or {clock.still: clock.rates[0]}
        if len(waves) == 1:
            ((wave, coefficient),) = waves.items()
            wave = tuple(n and clock.place(clock.rates[n] * exponent) for n in wave)
            return ExponentialSum(clock, {wave: coefficient**exponent})
        if exponent < 0:
            raise NotExponential
        found = clock.constant(Ratio.number(clock.ring, 1))
        for _ in range(exponent):
            found *= self
        return found

    @property
    def ratio(self) -> Ratio:
        """The value of a sum that has no exponential in time."""
        if any(x for wave, x in self.waves.items() if wave != self.clock.still):
            raise NotExponential
        return self.waves.get(self.clock.still, self.clock.rates[0])

    def expanded(self) -> dict[Wave, dict[tuple[int, ...], Ratio]]:
        """For each wave, the coefficient of each product of t**power / power!."""
        clock, found = self.clock, {}
        varying = [x for x in clock.varying if x not in clock.generators]
        for wave, coefficient in self.waves.items():
            if coefficient.divides_by(clock.generators):
                coefficient = coefficient.cancelled()
            if coefficient.divides_by(clock.generators) or coefficient.holds(varying):
                raise NotExponential
            parts: dict[tuple[int, ...], Ratio] = {(): coefficient}
            for time in clock.generators:
                split = [
                    (key, *x) for key, part in parts.items() for x in part.by_power(time).items()
                ]
                if any(n < 0 for _, n, _ in split):
                    raise NotExponential
                parts = {(*key, n): x * math.factorial(n) for key, n, x in split if x}
            if parts:
                found[wave] = parts
        return found

    def terms(self) -> list[Term]:
        """The terms of a sum in the first time alone."""
        return [
            Term(coefficient, powers[0], self.clock.rates[wave[0]])
            for wave, parts in self.expanded().items()
            for powers, coefficient in parts.items()
        ]

    def expr(self) -> Expr:
        return sp.Add(*(x.expr() * self.clock.expr(wave) for wave, x in self.waves.items() if x))


def convolution(rates: Sequence[Ratio]) -> Iterator[Term]:
    """The convolution of exp(rate * t) over the rates, which may repeat.

    Convolving with exp(other * t) inverts D - other. On a polynomial times exp(rate * t), that
    inverse is a geometric series in the derivative of the polynomial.
    """
    groups: list[list[Ratio]] = []
    for rate in rates:
        if same := next((group for group in groups if rate.equals(group[0])), None):
            same.append(rate)
        else:
            groups.append([rate])
    for group in groups:
        ring = group[0].ring
        highest_first = [Ratio.number(ring, int(n == 0)) for n in range(len(group))]
        for other in (x for rest in groups if rest is not group for x in rest):
            inverse, before = (group[0] - other).inverse(), Ratio(ring, {})
            for n, coefficient in enumerate(highest_first):
                highest_first[n] = before = (coefficient - before) * inverse
        for power, coefficient in enumerate(reversed(highest_first)):
            yield Term(coefficient, power, group[0])
