"""Evaluates an expression together with the magnitude that its rounding error is relative to.

`sympy.lambdify` gives the value alone, so a result that has cancelled away looks like any other.
Here each operation also carries a magnitude M >= |value|: the value that it would have if nothing
cancelled. The error is then a small multiple of M times the unit roundoff, in any arithmetic.
No source code is generated, so nothing that a user names is ever executed.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

import mpmath
import sympy as sp

from renewalsum.derive import RankedRoot, SumOverRoots
from renewalsum.model import LimitError
from renewalsum.model._base import Expr, symbols_of

from .arithmetic import Arithmetic
from .operations import (
    FUNCTIONS,
    TESTS,
    Operation,
    Tracked,
    add,
    choose,
    tracked_roots,
    whole_power,
)

_SPECIAL = sp.erf, sp.erfc, sp.uppergamma
_MOST_EXPONENT_BITS = 10**6
"""A constant is made exact, and one beyond 2**(this) would take too long."""


def _root_sum(term: Program, degree: int) -> Operation:
    def operation(arithmetic: Arithmetic, parts: list[Tracked]) -> Tracked:
        roots, others = tracked_roots(arithmetic, parts[: degree + 1]), parts[degree + 1 :]
        total = add(arithmetic, [term.run(arithmetic, [root, *others]) for root in roots])
        return Tracked(total.value.real, total.size)

    return operation


def _is_test(condition: Expr) -> bool:
    if isinstance(condition, sp.And | sp.Or):
        return all(map(_is_test, condition.args))
    return condition.func in TESTS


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
            if (
                node.is_Float
                and node
                and abs(mpmath.mag(mpmath.mpmathify(node))) > _MOST_EXPONENT_BITS
            ):
                raise LimitError(f"the constant {node.evalf(3)} is too extreme; use another method")
            number = sp.Rational(node)
            return (
                lambda m, _: Tracked(m.ratio(number.p, number.q), None, 1 if number.p >= 0 else -1),
                (),
                1,
            )
        if node is sp.I:
            return lambda m, _: Tracked(m.imaginary_unit, m.ratio(1, 1)), (), 1
        if isinstance(node, sp.Heaviside) and node.args[1].is_finite:
            level, on_the_step = node.args
            otherwise = on_the_step * (1 - sp.Heaviside(-level, 0))
            return choose(operator.gt), [level, sp.S.Zero, sp.S.One, otherwise], 1
        if isinstance(node, sp.sign) and node.args[0].is_extended_real:
            return add, [sp.Heaviside(node.args[0], 0), -sp.Heaviside(-node.args[0], 0)], 1
        if node.is_Pow and node.exp.is_Integer:
            return whole_power(int(node.exp)), [node.base], int(node.exp) ** 2
        # A constant special function is evaluated whole, to more digits than SciPy would give.
        if node.func in FUNCTIONS and not (node.func in _SPECIAL and node.is_number):
            return FUNCTIONS[node.func], node.args, 1
        if isinstance(node, sp.Max | sp.Min):
            pair = [node.args[0], node.func(*node.args[1:])]
            return choose(operator.gt if node.func is sp.Max else operator.lt), pair * 2, 1
        if isinstance(node, sp.Mod | sp.frac):
            number, period = (*node.args, sp.S.One)[:2]
            return add, [number, -period * sp.floor(number / period)], 1
        # A condition is a number, which is positive if it holds and otherwise zero.
        if node.func in TESTS:
            return choose(TESTS[node.func]), [*node.args, sp.S.One, sp.S.Zero], 0
        if isinstance(node, sp.Piecewise) and node.args[1:] and _is_test(test := node.args[0].cond):
            cases = node.args[0].expr, sp.Piecewise(*node.args[1:])
            return choose(operator.gt), [test, sp.S.Zero, *cases], 1
        symbols = sorted(symbols_of(node), key=sp.default_sort_key)
        if isinstance(node, RankedRoot):
            coefficients, rank = sp.Poly(*node.args[:2]).all_coeffs(), int(node.args[2])
            return lambda m, parts: list(tracked_roots(m, parts))[rank - 1], coefficients, 1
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
            lambda m, parts: Tracked(m.by_sympy(node, symbols, [x.value for x in parts])),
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
