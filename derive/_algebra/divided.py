"""The value of an annuity-certain to any precision, as a divided difference of the exponential."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import mpmath

from renewalsum.model import LimitError
from renewalsum.model._base import working_digits

Precise: TypeAlias = "mpmath.mpf | mpmath.mpc"

_GUARD_BITS = 20
"""Covers the roundings of a table with up to a thousand rates."""
_MOST_BITS = 1 << 20
"""Past this, one table takes minutes. Twenty rates that agree to 1e-300 need a fiftieth of it."""


def annuity_value(
    term: Precise | complex, rates: Sequence[Precise | complex], bits: int
) -> Precise:
    """The annuity, right to that many bits. It is real when the rates come in conjugate pairs."""
    with working_digits(15) as mp:
        mp.prec = bits + _GUARD_BITS
        term, rates = mp.convert(term), [mp.convert(x) for x in rates]
        if not term:
            return mpmath.mpf(0)
        if mp.isinf(term):
            value = 1 / mp.fprod(rates) if all(x.real > 0 for x in rates) else mp.inf
        elif all(mp.isfinite(x) for x in (term, *rates)):
            value = _converged(mp, term, sorted([mp.zero, *rates], key=lambda x: (x.real, x.imag)))
        else:
            value = mp.nan
        above = Counter((x.real, x.imag) for x in rates if x.imag > 0)
        below = Counter((x.real, mp.fneg(x.imag, exact=True)) for x in rates if x.imag < 0)
        return mpmath.mpmathify(value.real if above == below and not term.imag else value)


def _converged(mp: mpmath.MPContext, term: Precise, nodes: Sequence[Precise]) -> Precise:
    """Close nodes make the table cancel, so raise the precision until enough of it is left."""
    needed = mp.prec + max(0, *(mp.mag(term * x) for x in nodes))
    mp.prec = needed + _GUARD_BITS
    while mp.prec <= _MOST_BITS:
        value, magnitude = _newton(mp, term, nodes)
        lost = mp.mag(magnitude) - mp.mag(value) if value else mp.prec
        if mp.prec - lost >= needed:
            return value
        mp.prec = max(needed + lost + _GUARD_BITS, 2 * mp.prec)
    raise LimitError(
        f"the annuity cancels by more than {_MOST_BITS:,} bits; make its nearly equal rates equal"
    )


def _newton(
    mp: mpmath.MPContext, term: Precise, nodes: Sequence[Precise]
) -> tuple[Precise, Precise]:
    """The divided difference of exp(-x term) up to its sign, and its size if nothing cancelled."""
    heights = [mp.exp(-term * x) for x in nodes]
    table = [(x, abs(x)) for x in heights]
    for span in range(1, len(nodes)):
        for i in range(len(nodes) - span):
            (left, left_size), (right, right_size) = table[i : i + 2]
            if width := nodes[i + span] - nodes[i]:
                table[i] = (left - right) / width, (left_size + right_size) / abs(width)
            else:
                table[i] = left * term / span, left_size * abs(term) / span
    return table[0]
