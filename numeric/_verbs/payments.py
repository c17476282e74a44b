"""The expected payments of life contracts, year by year."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from renewalsum.model import Portfolio
from renewalsum.model._base import Array, Indices
from renewalsum.model._risks import Contract
from renewalsum.numeric._risks import answers

_NEGLIGIBLE = 1e-17
"""Beside the largest year, this share is lost in rounding."""


class CashFlows(NamedTuple):
    """The `amounts` expected at each of the whole `times` from 0, and their `present_values`.

    Payments within a year are listed at its end, and discounted from when they are made.
    """

    times: Indices
    amounts: Array
    present_values: Array


def cash_flows(contracts: Contract | Portfolio) -> CashFlows:
    """The expected payments of a life contract or a portfolio of them. Negligible years are left out.

    >>> import renewalsum as rs
    >>> pension = rs.Annuity(rs.LifeTable([0.1, 0.5, 1], 90), 90, 0.0, timing="due", amount=100)
    >>> cash_flows(pension).amounts.round(6)
    array([100.,  90.,  45.])
    """
    if isinstance(contracts, Portfolio):
        contracts._require_numbers()
    found = answers(contracts).payments()
    shown = np.flatnonzero((found > _NEGLIGIBLE * found.max(axis=1, keepdims=True)).any(axis=0))
    found = found[:, : shown.max(initial=0) + 1]
    return CashFlows(np.arange(found.shape[1]), *found)
