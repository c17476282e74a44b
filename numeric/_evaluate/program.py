"""Evaluates an expression together with the magnitude that its rounding error is relative to.

`sympy.lambdify` gives the value alone, so a result that has cancelled away looks like any other.
Here each operation also carries a magnitude M >= |value|: the value that it would have if nothing
cancelled. The error is then a small multiple of M times the unit roundoff, in any arithmetic.
No source code is generated, so nothing that a user names is ever executed.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from renewalsum.derive import RankedRoot, SumOverRoots
from renewalsum.model import LimitError
from renewalsum.model._base import Expr, symbols_of

from .arithmetic import Arithmetic


class Tracked(NamedTuple):
    value: Any
    magnitude: Any = None
    """None when nothing has cancelled, so that the magnitude is |value|."""
    sign: int = 0
    """1 or -1 where the value is known to be on that side of zero."""

    @property
    def size(self) -> Any:
        if self.magnitude is not None:
            return self.magnitude
        return self.value if self.sign > 0 else abs(self.value)


Operation = Callable[[Arithmetic, list[Tracked]], Tracked]


def _add(_: Arithmetic, parts: list[Tracked]) -> Tracked:
    value = reduce(operator.add, (x.value for x in parts))
    signs = {x.sign for x in parts}
    sign = signs.pop() if len(signs) == 1 else 0
    if sign and all(x.magnitude is None for x in parts):
        return Tracked(value, None, sign)
    return Tracked(value, reduce(operator.add, (x.size for x in parts)), sign)


def _multiply(_: Arithmetic, parts: list[Tracked]) -> Tracked:
    parts = sorted(parts, key=lambda x: getattr(x.value, "ndim", 0))  # scalars are cheap
    sign = math.prod(x.sign for x in parts)
    clean = [x for x in parts if x.magnitude is None]
    tracked = [x for x in parts if x.magnitude is not None]
    if clean:
        product = reduce(operator.mul, (x.value for x in clean))
        tracked.insert(0, Tracked(product, None, math.prod(x.sign for x in clean)))
    if len(clean) == len(parts):
        return tracked[0]
    value = reduce(operator.mul, (x.value for x in tracked))
    return Tracked(value, reduce(operator.mul, (x.size for x in tracked)), sign)


def _whole_power(exponent: int) -> Operation:
    def power(base: Any, n: int) -> Any:
        if n == 1:
            return base
        half = power(base * base, n // 2)
        return half * base if n % 2 else half

    def operation(_: Arithmetic, parts: list[Tracked]) -> Tracked:
        base, magnitude, sign = parts[0]
        value = power(base if exponent > 0 else 1 / base, abs(exponent))
        if magnitude is not None:
            magnitude = (
                power(magnitude, exponent) if exponent > 0 else abs(value / base) * magnitude
            )
        return Tracked(value, magnitude, sign if exponent % 2 else 1)

    return operation


def _power(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    base, exponent = parts
    value = base.value**exponent.value
    floor = abs(base.value) + arithmetic.tiny
    growth = abs(exponent.value) * base.size / floor + exponent.size * abs(arithmetic.log(floor))
    return Tracked(
        value, abs(value) * (1 + growth) + (base.size - abs(base.value)) * (base.value == 0)
    )


def _exp(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
    value = arithmetic.exp(parts[0].value)
    if not parts[0].sign:
        return Tracked(value, abs(value) * (1 + parts[0].size))
    return Tracked(value, value * (1 + parts[0].size), 1)


def _function(name: str, slope: Callable[[Arithmetic, Any], Any]) -> Operation:
    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        value = getattr(arithmetic, name)(parts[0].value)
        return Tracked(value, abs(value) + slope(arithmetic, parts[0].value) * parts[0].size)

    return operation


def _choose(test: Callable[[Any, Any], Any]) -> Operation:
    """The third part where the first two pass the test, and elsewhere the fourth."""

    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        left, right, yes, no = parts
        passed = test(left.value.real, right.value.real)
        return Tracked(
            arithmetic.where(passed, yes.value, no.value),
            arithmetic.where(passed, yes.size, no.size),
        )

    return operation


def _roots(arithmetic: Arithmetic, coefficients: list[Tracked]) -> Iterator[Tracked]:
    """The roots, from the largest real part down. Newton's method also gives their conditioning."""
    for root in arithmetic.roots([x.value for x in coefficients]):
        for _ in range(arithmetic.polishing):
            height = slope = size = 0
            for x in coefficients:
                slope, height = slope * root + height, height * root + x.value
                size = size * abs(root) + x.size
            root = root - height / slope
        yield Tracked(root, abs(root) + size / abs(slope))


def _root_sum(term: Program, degree: int) -> Operation:
    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        roots, others = _roots(arithmetic, parts[: degree + 1]), parts[degree + 1 :]
        total = _add(arithmetic, [term.run(arithmetic, [root, *others]) for root in roots])
        return Tracked(total.value.real, total.size)

    return operation


_FUNCTIONS: dict[Any, Operation] = {
    sp.Add: _add,
    sp.Mul: _multiply,
    sp.Pow: _power,
    sp.exp: _exp,
    sp.cos: _function("cos", lambda _, x: 1),
    sp.sin: _function("sin", lambda _, x: 1),
    sp.cosh: _function("cosh", lambda m, x: abs(m.cosh(x)) + 1),
    sp.sinh: _function("sinh", lambda m, x: abs(m.cosh(x)) + 1),
    sp.log: _function("log", lambda _, x: 1 / abs(x)),
    sp.Abs: lambda _, parts: Tracked(abs(parts[0].value), parts[0].magnitude, 1),
}
_TESTS = {sp.Gt: operator.gt, sp.Ge: operator.ge, sp.Lt: operator.lt, sp.Le: operator.le}


class Program:
    """An expression as a list of operations, each shared piece once."""

    def __init__(self, expr: Expr, arguments: Sequence[Expr]) -> None:
        self._slots = {symbol: index for index, symbol in enumerate(arguments)}
        self._roundings = [0.0] * len(arguments)
        self._steps: list[tuple[Operation, list[int]]] = []
        self._first = len(arguments)
        self._result = self._compile(expr)
        self.margin = 2 * math.sqrt(self._roundings[self._result] + 1)
        """The error in units of magnitude * roundoff. Independent roundings add in squares."""
        last = {slot: index for index, (_, inputs) in enumerate(self._steps) for slot in inputs}
        self._spent: list[list[int]] = [[] for _ in self._steps]
        for slot, index in last.items():
            self._spent[index].append(slot)

    def _compile(self, node: Expr) -> int:
        if node not in self._slots:
            operation, inputs, weight = self._translate(node)
            slots = [self._compile(x) for x in inputs]
            counts = [self._roundings[slot] for slot in slots]
            carried = max(counts) if node.is_Add else sum(counts)
            self._slots[node] = self._first + len(self._steps)
            self._roundings.append(weight * carried + max(len(slots) - 1, weight))
            self._steps.append((operation, slots))
        return self._slots[node]

    def _translate(self, node: Expr) -> tuple[Operation, Sequence[Expr], float]:
        """The operation, its inputs, and how much it amplifies the variance of their errors."""
        if node.is_Number and node.is_finite:
            if node.is_Float and abs(node._mpf_[2]) > 10**6:
                raise LimitError(f"the constant {node.evalf(3)} is too extreme; use another method")
            number = sp.Rational(node)
            return (
                lambda m, _: Tracked(m.ratio(number.p, number.q), None, 1 if number.p >= 0 else -1),
                (),
                1,
            )
        if node.is_Pow and node.exp.is_Integer:
            return _whole_power(int(node.exp)), [node.base], int(node.exp) ** 2
        if node.func in _FUNCTIONS:
            return _FUNCTIONS[node.func], node.args, 1
        if isinstance(node, sp.Max | sp.Min):
            pair = [node.args[0], node.func(*node.args[1:])]
            return _choose(operator.gt if node.func is sp.Max else operator.lt), pair * 2, 1
        if (
            isinstance(node, sp.Piecewise)
            and (test := node.args[0].cond).func in _TESTS
            and node.args[1:]
        ):
            return (
                _choose(_TESTS[test.func]),
                [*test.args, node.args[0].expr, sp.Piecewise(*node.args[1:])],
                1,
            )
        symbols = sorted(symbols_of(node), key=sp.default_sort_key)
        if isinstance(node, RankedRoot):
            coefficients, rank = sp.Poly(*node.args[:2]).all_coeffs(), int(node.args[2])
            return lambda m, parts: list(_roots(m, parts))[rank - 1], coefficients, 1
        if isinstance(node, SumOverRoots):
            term, root, polynomial = node.args
            coefficients, inner = (
                sp.Poly(polynomial, root).all_coeffs(),
                Program(term, [root, *symbols]),
            )
            return (
                _root_sum(inner, len(coefficients) - 1),
                [*coefficients, *symbols],
                inner.margin**2 / 4,
            )
        return (
            lambda m, parts: Tracked(m.special(node, symbols, [x.value for x in parts])),
            symbols,
            1,
        )

    def run(self, arithmetic: Arithmetic, arguments: Sequence[Tracked]) -> Tracked:
        found: list[Any] = list(arguments)
        for (operation, inputs), spent in zip(self._steps, self._spent, strict=True):
            found.append(operation(arithmetic, [found[slot] for slot in inputs]))
            for slot in spent:
                found[slot] = None
        return found[self._result]
