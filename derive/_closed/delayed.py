"""What a delayed claim is worth, in symbols, as a function of the time x that is left to the horizon.

With exponential or Erlang delays it is a sum of terms c * x**n * exp(-b x).
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import principal_part
from renewalsum.derive._quantities import Quantity
from renewalsum.model import Constant, Law, Model, NoClosedFormError
from renewalsum.model._base import Expr, Record, exact
from renewalsum.model._processes import varies


class Term(NamedTuple):
    """sizes * x**power * exp(-rate x), for a claim that is worth exp(-force u) less at time u."""

    sizes: tuple[Expr, ...]
    """One for each kind of claim."""
    force: Expr
    rate: Expr
    power: int


Pieces = list[tuple[Expr, Expr, int]]
"""The size, the rate and the power of some terms."""


def _refusal(needs: str) -> NoClosedFormError:
    return NoClosedFormError(
        f"a closed form for delayed claims needs {needs}; derive.theorem('H24') and 'H25' give the "
        "integrals, and renewalsum.numeric their values"
    )


def _stages(delay: Law) -> tuple[int, Expr]:
    if delay == Constant(0):
        return 0, sp.S.One
    if delay._chain is None or delay._chain.erlang_rate is None:
        raise _refusal(f"delays that are exponential, Erlang or zero, not {delay}")
    return delay._chain.size, delay._chain.erlang_rate


def _accumulated(size: Expr, rates: Sequence[Expr]) -> Pieces:
    """The inverse transform of size / (s * product(s + rate))."""
    poles = Counter(sp.expand(x) for x in (sp.S.Zero, *rates))
    return [
        (size * x, rate, n) for rate in poles for n, x in enumerate(principal_part(rate, poles))
    ]


def _settlements(settle: Law, power: Expr) -> Iterator[tuple[Expr, int]]:
    """(1 + y)**power times the density is a sum of weight / (s + rate)**stages, once transformed."""
    shape, rate = _stages(settle)
    if shape and not (power.is_Integer and power >= 0):
        raise _refusal("whole delay powers here")
    for n in range(power + 1 if shape else 1):
        yield sp.binomial(power, n) * sp.rf(shape, n) * rate**shape, shape + n


def _settled(settle: Law, force: Expr, power: Expr) -> Expr:
    """E[(1 + delay)**power * exp(-force * delay)]."""
    if power == 0:
        return settle.transform(force)
    shape, rate = _stages(settle)
    if shape == 1 and not (power.is_Integer and power > 0):
        total = rate + force
        return rate * sp.exp(total) * sp.uppergamma(power + 1, total) / total ** (power + 1)
    return sp.Add(*(weight / (rate + force) ** n for weight, n in _settlements(settle, power)))


def _pieces(report: Law, settle: Law, coverage: str, force: Expr, power: Expr) -> Pieces:
    """E[covered * (1 + settlement)**power * exp(-force * both delays)]."""
    if coverage == "occurrence":
        return [(report.transform(force) * _settled(settle, force, power), sp.S.Zero, 0)]
    shape, rate = _stages(report)
    if coverage == "claims-paid":
        later = _stages(settle)[1] + force
        return [
            piece
            for weight, n in _settlements(settle, power)
            for piece in _accumulated(weight * rate**shape, [rate + force] * shape + [later] * n)
        ]
    made = _accumulated(rate**shape * _settled(settle, force, power), [rate + force] * shape)
    return made if coverage == "claims-made" else [(-x, b, n) for x, b, n in made if b != 0]


def _shared(coverages: set[str]) -> str | None:
    """The coverage of the claims that are under all of these."""
    narrower = coverages - {"occurrence"}
    if "tail" in narrower:
        return "tail" if len(narrower) == 1 else None
    return max(narrower, default="occurrence")  # claims-paid, which is the narrowest, sorts last


def claim_terms(quantity: Quantity, first: int, second: int) -> list[Term]:
    """What a claim adds to the first sum and to the second, raised to these orders."""
    model: Model = quantity.summed
    claims, order, windows = model._delayed, first + second, quantity._windows
    assert claims is not None
    if any(isinstance(x, Record) or varies(x) for _, x in model._streams):
        raise _refusal("constant forces of interest")
    if len(set(quantity.horizons)) > 1:
        raise _refusal("one horizon")
    coverage = _shared(
        {str(x) for (_, x), n in zip((windows[0], windows[-1]), (first, second), strict=True) if n}
    )
    found: dict[tuple[Expr, Expr, int], sp.Matrix] = {}
    for shares in itertools.product(range(order + 1), repeat=len(claims.costs)):
        if sum(shares) != order or coverage is None:
            continue
        force = sp.expand(
            sum(n * exact(x) for n, (_, x) in zip(shares, model._streams, strict=True))
        )
        power = sp.Add(
            *(n * exact(x.delay_power) for n, x in zip(shares, claims.costs, strict=True))
        )
        parts = [
            [x.exact_moment(n) / math.factorial(n) for x in laws]
            for n, laws in zip(shares, model.arrivals.laws, strict=True)
        ]
        by_kind = model.arrivals.by_kind(parts, sp.Mul, exact)
        sizes = sp.Matrix(by_kind) * math.factorial(order)
        for size, rate, n in _pieces(claims.report, claims.settle, coverage, force, power):
            found[force, rate, n] = found.get((force, rate, n), 0 * sizes) + sizes * size
    return [Term(tuple(sizes), *key) for key, sizes in found.items() if any(x != 0 for x in sizes)]
