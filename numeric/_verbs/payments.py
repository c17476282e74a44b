"""The expected payments of life contracts, year by year."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from renewalsum.model import Insurance, ParameterError, Portfolio
from renewalsum.model._base import Array, composite, real
from renewalsum.model._risks import Contract
from renewalsum.numeric._renewal import outcomes


class CashFlows(NamedTuple):
    """The `amounts` expected at each of the whole `times` from 0, and their `present_values`.

    Continuous payments are listed at the end of their year, and discounted from when they are made.
    """

    times: Array
    amounts: Array
    present_values: Array


def _payments(contract: Contract) -> tuple[Array, Array]:
    """Times, and the amount expected at each."""
    wait, years, amount = contract._wait, contract._years, real(contract.amount)
    if isinstance(contract, Insurance):
        if contract._yearly:
            times, chances = years[1:], np.diff(wait.cdf(years))
        else:
            times, chances = wait._rule(years, contract._last)
        term = min(real(contract.term), years[-1])
        return np.append(times, term), np.append(
            amount * chances, real(contract.endowment) * wait.sf(term)
        )
    if contract._yearly:
        times = years[:-1] if contract.timing == "due" else years[1:]
        return times, amount * wait.sf(times)
    edges = np.unique(np.minimum([*years, *wait._edges, *wait._atoms[0]], contract._last))
    times, weights = (x.ravel() for x in composite(edges))
    return times, amount * weights * wait.sf(times)


def _by_year(risk: Any) -> Array:
    if isinstance(risk, Contract):
        times, amounts = _payments(risk)
        values = amounts * np.exp(-real(risk.discount) * times)
        return np.array([np.bincount(np.ceil(times).astype(int), x) for x in (amounts, values)])
    if not isinstance(risk, Portfolio):
        raise ParameterError(f"cash flows are of life contracts, not of {risk!r:.60}; leave it out")
    if risk.factor is None:
        parts = [real(n) * _by_year(x) for x, n in risk._kinds.items()]
    else:
        parts = [w * _by_year(risk._given(x)) for w, x in outcomes(risk.factor.law, 2, 7)]
    found = np.zeros((2, max(x.shape[1] for x in parts)))
    for x in parts:
        found[:, : x.shape[1]] += x
    return found


def cash_flows(contracts: Contract | Portfolio) -> CashFlows:
    """The expected payments of a life contract or a portfolio of them. Negligible years are left out.

    >>> import renewalsum as rs
    >>> pension = rs.Annuity(rs.LifeTable([0.1, 0.5, 1], 90), 90, 0.0, timing="due", amount=100)
    >>> cash_flows(pension).amounts.round(6)
    array([100.,  90.,  45.])
    """
    if isinstance(contracts, Portfolio):
        contracts._require_numbers()
    found = _by_year(contracts)
    shown = np.flatnonzero((found > 1e-17 * found.max(axis=1, keepdims=True)).any(axis=0))
    found = found[:, : shown.max(initial=0) + 1]
    return CashFlows(np.arange(found.shape[1]), *found)
