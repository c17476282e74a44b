"""Multiplies an expression out into its exponentials, and leaves their coefficients alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce

import sympy as sp

from renewalsum.model._base import Expr, pieces

Waves = dict[tuple[Expr, Expr], Expr]
"""For each pair of an exponent and a basis, the coefficient of basis * exp(exponent)."""

_PLAIN = (sp.S.Zero, sp.S.One)


def waves(expr: Expr, in_basis: Callable[[Expr], bool]) -> Waves:
    """The terms of the expression. A basis is a product of pieces that pass the test."""
    found: dict[Expr, Waves] = {}

    def of(node: Expr) -> Waves:
        return found.get(node, {_PLAIN: node})

    for node in pieces(expr):
        if isinstance(node, sp.exp):
            found[node] = {(sp.expand(node.args[0]), sp.S.One): sp.S.One}
        elif in_basis(node):
            found[node] = {(sp.S.Zero, node): sp.S.One}
        elif not any(arg in found for arg in node.args):
            continue
        elif node.is_Add:
            found[node] = _collected(term for arg in node.args for term in of(arg).items())
        elif node.is_Mul:
            found[node] = reduce(_product, map(of, node.args))
        elif node.is_Pow and node.exp.is_Integer and node.exp > 0:
            found[node] = reduce(_product, [of(node.base)] * int(node.exp))
    return of(expr)


def _product(first: Waves, second: Waves) -> Waves:
    return _collected(
        ((a[0] + b[0], a[1] * b[1]), x * y) for a, x in first.items() for b, y in second.items()
    )


def _collected(terms: Iterable[tuple[tuple[Expr, Expr], Expr]]) -> Waves:
    parts = defaultdict(list)
    for key, coefficient in terms:
        parts[key].append(coefficient)
    return {key: sp.Add(*coefficients) for key, coefficients in parts.items()}
