"""Statistics of Poisson arrivals, whose every cumulant is one term."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import cache

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.derive._formulas import Form
from renewalsum.derive._quantities import Quantity
from renewalsum.model._base import Expr, exact, substitute

from .moments import MomentSystem

Orders = tuple[int, int]
"""The powers of the sums at the first horizon and at the second."""

_MOST_UNNAMED_ORDER = 3
"""Above it the cumulants come back so often that the formula is shorter with their names."""


@cache
def partitions(p: int, q: int) -> Counter[tuple[Orders, ...]]:
    """E[Z(u)**p Z(v)**q] is the sum of count * product(joint cumulants of these orders)."""
    if p == q == 0:
        return Counter({(): 1})
    # One of the factors is singled out, and shares its cumulant with i and j of the others.
    rest_p, rest_q = (p - 1, q) if p else (0, q - 1)
    found: Counter[tuple[Orders, ...]] = Counter()
    for i in range(rest_p + 1):
        for j in range(rest_q + 1):
            block, ways = (
                (i + p - rest_p, j + q - rest_q),
                math.comb(rest_p, i) * math.comb(rest_q, j),
            )
            for blocks, count in partitions(rest_p - i, rest_q - j).items():
                found[tuple(sorted((block, *blocks)))] += ways * count
    return found


def from_cumulants(quantity: Quantity, cumulant: Callable[[int, int], Expr]) -> Expr:
    """The statistic in the joint cumulants, which should be symbols so that they cancel."""
    if quantity.kind == "cumulant" and quantity._degree > 1:
        return cumulant(quantity._degree, 0) * quantity._constants[1] ** quantity._degree

    def raw(p: int, q: int) -> Expr:
        terms = partitions(p, q).items()
        return sp.Add(*(sp.Mul(count, *(cumulant(*x) for x in blocks)) for blocks, count in terms))

    found: Expr = quantity._from_moments(raw, *quantity._constants, finish=sp.expand)
    return found


def poisson_form(quantity: Quantity, system: MomentSystem) -> Form:
    """The cumulant of order n is rate * E X**n * annuity(n delta), up to the earliest horizon."""
    u, v = exact(quantity.horizons[0]), exact(quantity.horizons[-1])
    names: dict[Expr, Expr] = {}

    @cache
    def named(order: int, time: Expr) -> Expr:
        pairs = zip(system.jumps, system.sizes(order), strict=True)
        intensity = sp.Add(*(jump.exits[0] * size for jump, size in pairs))
        force = order * system.delta
        name = sp.Dummy(f"{'kappa' if time == u else 'eta'}_{order}", positive=True)
        names[name] = intensity * (1 / force if time is sp.oo else AnnuityCertain(time, force))
        return name

    body = from_cumulants(quantity, lambda p, q: named(p + q, u if p else v))
    if quantity._degree > _MOST_UNNAMED_ORDER and len(names) > 1 and quantity.free_symbols:
        return Form(body, names)
    return Form(substitute(body, names))
