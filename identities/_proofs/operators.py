"""Matrices of ratios, and differential operators with constant coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp

from renewalsum.model._base import Expr

from .polynomials import Undecided
from .ratios import Ratio, dot, total

Vector: TypeAlias = list[Ratio]
Matrix: TypeAlias = list[Vector]
Operator: TypeAlias = list[Ratio]
"""The coefficients of a polynomial in the derivative D, the highest power first."""


def transposed(matrix: Sequence[Sequence[Ratio]]) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def applied(matrix: Matrix, vector: Vector) -> Vector:
    return [dot(row, vector) for row in matrix]


def added(*vectors: Vector) -> Vector:
    return [total(parts[0].ring, parts) for parts in zip(*vectors, strict=True)]


def plus_product(matrix: Matrix, left: Matrix, right: Matrix) -> Matrix:
    columns = transposed(right)
    return [added(x, applied(columns, y)) for x, y in zip(matrix, left, strict=True)]


def less_diagonal(matrix: Matrix, diagonal: Vector) -> Matrix:
    return [[*row[:i], row[i] - diagonal[i], *row[i + 1 :]] for i, row in enumerate(matrix)]


def characteristic(matrix: Matrix) -> Operator:
    """det(D - matrix), by the recurrence of Faddeev and Le Verrier."""
    ring, size = matrix[0][0].ring, len(matrix)
    found, power = [Ratio.number(ring, 1)], matrix
    for n in range(1, size + 1):
        trace = total(ring, (row[i] for i, row in enumerate(power)))
        found.append((trace * Ratio.number(ring, -1, n)).cancelled())
        if n < size:
            columns = transposed(less_diagonal(power, [-found[-1]] * size))
            power = [[x.cancelled() for x in applied(columns, row)] for row in matrix]
    return found


def solved(matrix: Matrix, right: Vector) -> Vector:
    """The solution of a linear system, by elimination."""
    rows = [[*row, x] for row, x in zip(matrix, right, strict=True)]
    for n in range(len(rows)):
        candidates = [i for i in range(n, len(rows)) if rows[i][n]]
        if not candidates:
            raise Undecided("a linear system of the proof is singular")
        best = min(candidates, key=lambda i: len(rows[i][n].top))
        rows[n], rows[best] = rows[best], rows[n]
        inverse = rows[n][n].inverse()
        pivot = [(x * inverse).cancelled() for x in rows[n]]
        rows = [
            [(x - y * row[n]).cancelled() for x, y in zip(row, pivot, strict=True)] for row in rows
        ]
        rows[n] = pivot
    return [row[-1] for row in rows]


def divided(operator: Operator, rate: Ratio) -> tuple[Operator, Ratio]:
    """The quotient by D - rate, and the remainder, which is the value at that rate."""
    found = [operator[0]]
    for coefficient in operator[1:]:
        found.append(found[-1] * rate + coefficient)
    return found[:-1], found[-1]


def near(operator: Operator, rate: Ratio, count: int) -> Vector:
    """The first coefficients of the operator in rising powers of D - rate."""
    found: Vector = []
    while operator and len(found) < count:
        operator, value = divided(operator, rate)
        found.append(value)
    return found + [rate * 0] * (count - len(found))


def series_product(series: Vector, other: Vector) -> Vector:
    """The product of two power series, to as many terms as the first has."""
    ring = series[0].ring
    return [
        total(ring, (series[n - k] * x for k, x in enumerate(other[: n + 1])))
        for n in range(len(series))
    ]


def remainder(operator: Operator, monic: Operator) -> Operator:
    while len(operator) >= len(monic):
        head = [x - operator[0] * y for x, y in zip(operator[1:], monic[1:], strict=False)]
        operator = head + operator[len(monic) :]
    return operator


def as_polynomial(operator: Operator, variable: Expr) -> Expr:
    return sp.Add(*(x.expr() * variable**n for n, x in enumerate(reversed(operator))))
