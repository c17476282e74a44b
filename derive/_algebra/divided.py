"""The value of an annuity-certain to any precision, as a divided difference of the exponential."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import mpmath

from renewalsum.model import LimitError

Number: TypeAlias = "mpmath.mpf | mpmath.mpc"

_GUARD_BITS = 20
"""Covers the roundings of a table with up to a thousand rates."""
_MOST_BITS = 1 << 20
"""Past this, one table takes minutes. Twenty rates that agree to 1e-300 need a fiftieth of it."""


def annuity_value(term: Number, rates: Sequence[Number], bits: int) -> Number:
    """The annuity, right to that many bits. It is real when the rates come in conjugate pairs.

    Close rates make Newton's table cancel. The same table of absolute values says by how much, and
    the precision is raised until enough is left.
    """
    if not term:
        return mpmath.mpf(0)
    if mpmath.isinf(term):
        converges = all(x.real > 0 for x in rates)
        with mpmath.workprec(bits + _GUARD_BITS):
            return (
                _real_if_paired(1 / mpmath.fprod(rates), term, rates) if converges else mpmath.inf
            )
    if not all(mpmath.isfinite(x) for x in (term, *rates)):
        return mpmath.nan
    nodes = sorted([mpmath.mpf(0), *rates], key=lambda x: (x.real, x.imag))
    needed = bits + _GUARD_BITS + max(0, *(mpmath.mag(term * x) for x in nodes))
    working = needed + _GUARD_BITS
    while working <= _MOST_BITS:
        with mpmath.workprec(working):
            value, magnitude = _newton(term, nodes)
        lost = mpmath.mag(magnitude) - mpmath.mag(value) if value else working
        if working - lost >= needed:
            return _real_if_paired(value, term, rates)
        working = max(needed + lost + _GUARD_BITS, 2 * working if lost > working - needed else 0)
    raise LimitError(
        f"the annuity cancels by more than {_MOST_BITS:,} bits; make its nearly equal rates equal"
    )


def _newton(term: Number, nodes: Sequence[Number]) -> tuple[Number, Number]:
    """The divided difference of exp(-x term) up to its sign, and its size if nothing cancelled."""
    heights = [mpmath.exp(-term * x) for x in nodes]
    table = [(x, abs(x)) for x in heights]
    for span in range(1, len(nodes)):
        for i in range(len(nodes) - span):
            (left, left_size), (right, right_size) = table[i : i + 2]
            if width := nodes[i + span] - nodes[i]:
                table[i] = (left - right) / width, (left_size + right_size) / abs(width)
            else:
                table[i] = left * term / span, left_size * abs(term) / span
    return table[0]


def _real_if_paired(value: Number, term: Number, rates: Sequence[Number]) -> Number:
    above = Counter((x.real, x.imag) for x in rates if x.imag > 0)
    below = Counter((x.real, mpmath.fneg(x.imag, exact=True)) for x in rates if x.imag < 0)
    return value.real if above == below and not term.imag else value
