"""The operations of a program. Each gives a value, and the magnitude that its error is relative to."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import sympy as sp

from renewalsum.derive import AnnuityCertain

from .arithmetic import Arithmetic, Scalar

_MOST_ROUNDOFFS = 10_000
"""No value is further from the truth than this many roundoffs of its magnitude."""


class Tracked(NamedTuple):
    value: Scalar
    magnitude: Scalar = None
    """None when nothing has cancelled, so that the magnitude is |value|."""
    sign: int = 0
    """1 or -1 where the value is known to be on that side of zero."""

    @property
    def size(self) -> Scalar:
        if self.magnitude is not None:
            return self.magnitude
        return self.value if self.sign > 0 else abs(self.value)


Operation = Callable[[Arithmetic, list[Tracked]], Tracked]


def add(_: Arithmetic, parts: list[Tracked]) -> Tracked:
    value = reduce(operator.add, (x.value for x in parts))
    signs = {x.sign for x in parts}
    sign = signs.pop() if len(signs) == 1 else 0
    if sign and all(x.magnitude is None for x in parts):
        return Tracked(value, None, sign)
    return Tracked(value, reduce(operator.add, (x.size for x in parts)), sign)


def _multiply(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    parts = sorted(parts, key=lambda x: getattr(x.value, "ndim", 0))  # scalars are cheap
    sign = math.prod(x.sign for x in parts)
    clean = [x for x in parts if x.magnitude is None]
    tracked = [x for x in parts if x.magnitude is not None]
    if clean:
        product = reduce(operator.mul, (x.value for x in clean))
        tracked.insert(0, Tracked(product, None, math.prod(x.sign for x in clean)))
    if len(clean) == len(parts):
        return tracked[0]
    value, size = tracked[0].value, tracked[0].size
    for index, factor in enumerate(tracked[1:]):
        if arithmetic.is_hasty or (clean and not index):
            size = size * factor.size
        else:  # each factor's error is multiplied by the other's value, not by its magnitude
            size = size * _largest(arithmetic, factor) + abs(value) * factor.size
        value = value * factor.value
    return Tracked(value, size, sign)


def _largest(arithmetic: Arithmetic, x: Tracked) -> Scalar:
    """A bound on the true size of a value, which may itself have cancelled to nothing."""
    return abs(x.value) + x.size * (_MOST_ROUNDOFFS * arithmetic.roundoff)


def whole_power(exponent: int) -> Operation:
    def power(base: Scalar, n: int) -> Scalar:
        if n == 1:
            return base
        half = power(base * base, n // 2)
        return half * base if n % 2 else half

    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        base, magnitude, sign = parts[0]
        value = power(base if exponent > 0 else 1 / base, abs(exponent))
        if magnitude is not None and exponent < 0:
            magnitude = abs(value / base) * magnitude
        elif magnitude is not None and exponent > 1:
            largest = magnitude if arithmetic.is_hasty else _largest(arithmetic, parts[0])
            magnitude = power(largest, exponent - 1) * magnitude
        return Tracked(value, magnitude, sign if exponent % 2 else abs(sign))

    return operation


def _power(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    base, exponent = parts
    value = arithmetic.power(base.value, exponent.value)
    floor = abs(base.value) + arithmetic.tiny
    growth = abs(exponent.value) * base.size / floor + exponent.size * abs(
        arithmetic.function("log", floor)
    )
    return Tracked(
        value, abs(value) * (1 + growth) + (base.size - abs(base.value)) * (base.value == 0)
    )


def _exp(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    value = arithmetic.function("exp", parts[0].value)
    if not parts[0].sign:
        return Tracked(value, abs(value) * (1 + parts[0].size))
    return Tracked(value, value * (1 + parts[0].size), 1)


def _function(name: str, slope: Callable[[Arithmetic, Scalar], Scalar]) -> Operation:
    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        value = arithmetic.function(name, parts[0].value)
        return Tracked(value, abs(value) + slope(arithmetic, parts[0].value) * parts[0].size)

    return operation


def choose(test: Callable[[Scalar, Scalar], Scalar]) -> Operation:
    """The third part where the first two pass the test, and elsewhere the fourth."""

    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        left, right, yes, no = parts
        passed = test(left.value.real, right.value.real)
        return Tracked(
            arithmetic.where(passed, yes.value, no.value),
            arithmetic.where(passed, yes.size, no.size),
        )

    return operation


def tracked_roots(arithmetic: Arithmetic, coefficients: list[Tracked]) -> Iterator[Tracked]:
    """The roots, from the largest real part down. Newton's method also gives their conditioning."""
    for root in arithmetic.roots([x.value for x in coefficients]):
        for _ in range(arithmetic.polishing):
            height = slope = size = 0
            for x in coefficients:
                slope, height = slope * root + height, height * root + x.value
                size = size * abs(root) + x.size
            root = root - height / slope
        yield Tracked(root, abs(root) + size / abs(slope))


def _annuity(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    term, *rates = parts
    value, magnitude = arithmetic.annuity(term.value, [x.value for x in rates])
    span = abs(term.value)
    # Its slope in a rate is at most itself times the term, and for a positive rate over the rate.
    growth = 1
    for rate in rates:
        decay = rate.value.real * span
        growth = growth + rate.size * span / arithmetic.where(decay > 1, decay, 1)
    if term.magnitude is not None:
        growth = (growth + len(rates)) * term.magnitude / (span + arithmetic.tiny)
    return Tracked(value, magnitude + abs(value) * growth)


def _error_function(name: str) -> Operation:
    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        (x,) = parts
        value = arithmetic.function(name, x.value)
        slope = 2 * abs(arithmetic.function("exp", -x.value * x.value))
        return Tracked(value, abs(value) * arithmetic.special_roundoffs + slope * x.size)

    return operation


def _upper_gamma(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    shape, x = parts
    value = arithmetic.function("gammainc", shape.value, x.value)
    floor = abs(x.value) + arithmetic.tiny
    log = arithmetic.function("log", floor)
    slope = abs(arithmetic.function("exp", (shape.value - 1) * log - x.value))
    # Its slope in the shape is itself times the mean of log t over the tail.
    mean_log = abs(log) + arithmetic.function("log", 3 + abs(shape.value))
    growth = arithmetic.special_roundoffs + mean_log * shape.size
    return Tracked(value, abs(value) * growth + slope * x.size)


FUNCTIONS: dict[type, Operation] = {
    sp.Add: add,
    sp.Mul: _multiply,
    sp.Pow: _power,
    sp.exp: _exp,
    sp.cos: _function("cos", lambda _, x: 1),
    sp.sin: _function("sin", lambda _, x: 1),
    sp.cosh: _function("cosh", lambda m, x: abs(m.function("cosh", x)) + 1),
    sp.sinh: _function("sinh", lambda m, x: abs(m.function("cosh", x)) + 1),
    sp.log: _function("log", lambda _, x: 1 / abs(x)),
    sp.erf: _error_function("erf"),
    sp.erfc: _error_function("erfc"),
    sp.uppergamma: _upper_gamma,
    sp.floor: lambda m, parts: Tracked(m.function("floor", parts[0].value.real)),
    sp.ceiling: lambda m, parts: Tracked(m.function("ceil", parts[0].value.real)),
    sp.And: _multiply,
    sp.Or: add,
    AnnuityCertain: _annuity,
    sp.Abs: lambda _, parts: Tracked(abs(parts[0].value), parts[0].magnitude, 1),
}
TESTS = {sp.Gt: operator.gt, sp.Ge: operator.ge, sp.Lt: operator.lt, sp.Le: operator.le}
