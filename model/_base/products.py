"""Products of symbols, sums and their whole powers, built as SymPy builds them but sooner.

SymPy asks of every factor whether it is zero, infinite or imaginary, which is most of the time of
a derivation. For these factors the answers change nothing.
"""

from __future__ import annotations

from functools import cmp_to_key
from typing import Any, cast

import sympy as sp

from .types import Expr

bare: Any = sp.Expr.__new__
"""Builds a node of a class from its arguments, and evaluates nothing."""
_INERT = ("cos", "sin", "AnnuityCertain")
CANONICAL = cmp_to_key(sp.Basic.compare)
"""The key by which SymPy sorts the terms of a sum or a product."""


def multiplied(*factors: Expr | int) -> Expr:
    """The same as `sympy.Mul`."""
    factors = tuple(x for x in factors if x is not sp.S.One)
    if not factors:
        return sp.S.One
    if len(factors) == 1 and not isinstance(factors[0], int):
        return factors[0]
    found = _power_of_product(factors, 1)
    return sp.Mul(*factors) if found is None else found


def powered(base: Expr, exponent: int) -> Expr:
    """The same as base**exponent."""
    if exponent == -1 and base.is_Rational and base.p > 0:
        return sp.Rational.from_coprime_ints(base.q, base.p)
    found = base if exponent == 1 else _power_of_product((base,), exponent)
    return base**exponent if found is None else found


def _power_of_product(factors: tuple[Expr | int, ...], exponent: int) -> Expr | None:
    """None if SymPy might simplify it further."""
    above, below, powers = 1, 1, dict[Expr, int]()
    for factor in factors:
        for part in factor.args if isinstance(factor, sp.Mul) else (factor,):
            if isinstance(part, int):
                above *= part
            elif part.is_Rational:
                above, below = above * part.p, below * part.q
            elif part.is_Pow and part.exp.is_Integer and _is_inert(part.base):
                powers[part.base] = powers.get(part.base, 0) + part.exp.p
            elif _is_inert(part):
                powers[part] = powers.get(part, 0) + 1
            else:
                return None
    if not above:
        return sp.S.Zero if exponent > 0 else None
    parts = [
        x if n * exponent == 1 else _node(sp.Pow, x, sp.Integer(n * exponent))
        for x, n in powers.items()
        if n * exponent
    ]
    if exponent < 0:
        above, below = below, above
    number = sp.Rational(above ** abs(exponent), below ** abs(exponent))
    if not parts or (len(parts) == 1 and number is sp.S.One):
        return parts[0] if parts else number
    if len(parts) == 1 and parts[0].is_Add:  # SymPy multiplies the number into the sum.
        return None
    parts.sort(key=CANONICAL)
    return _node(sp.Mul, *parts) if number is sp.S.One else _node(sp.Mul, number, *parts)


def _is_inert(base: Expr) -> bool:
    """Whether its whole powers stay as they are. Those of 1 + I, or of exp(x), do not."""
    if base.is_Add:
        return not base.is_number
    return bool(base.is_Symbol or (base.func.__name__ in _INERT and not base.is_number))


def _node(kind: type, *args: Expr) -> Expr:
    node = bare(kind, *args)
    node.is_commutative = True
    return cast(Expr, node)
