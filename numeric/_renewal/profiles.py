"""What each kind of request can tell of a claim, which decides how finely its gap is resolved."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model import Law, t
from renewalsum.model._base import Array
from renewalsum.model._processes import gap, holds_gap, varies

from .calendar import curve
from .claims import log_laplace

_SMALLEST_SHARE = 1e-30
"""Of the largest amount: two laws are not compared below this."""
_LEVELS = np.concatenate([np.geomspace(1e-12, 0.1, 45), np.linspace(0.12, 0.88, 39)])
"""From each end of a typical claim: the amounts at which two laws are compared."""
_DISCOUNTS, _MORE_PER_FOLD = 33, 8
"""The discount factors at which two transforms are compared, and how many more for each e-fold."""


class Scope(NamedTuple):
    """The claims that a request can meet."""

    typical: Law
    dates: Array
    top: float
    growth: float
    """Discount factors over `top` run from 1 to exp(-growth)."""


Profile = Callable[[Scope, Law, Array], Array]
"""From a law that holds the gap, and some gaps: expectations of that law, by gaps."""


def _one_by_one(expectations: Callable[[Law], Array], scope: Scope, law: Law, gaps: Array) -> Array:
    def at_dates(law: Law) -> Array:
        return np.hstack(
            [expectations(law.subs({t: x}) if varies(law) else law) for x in scope.dates]
        )

    if not holds_gap(law):
        return at_dates(law)[:, None]
    return np.column_stack([at_dates(law.subs({gap: x})) for x in gaps])


def moments(degree: int, scope: Scope, law: Law, gaps: Array) -> Array:
    orders = range(1, degree + 1)
    formulas = [law._moment(sp.Integer(n)) for n in orders]
    if None in formulas:
        return _one_by_one(lambda x: np.array([x.moment(n) for n in orders]), scope, law, gaps)
    found = [curve(x, gap)(scope.dates[:, None], gaps) for x in formulas]
    return np.stack(found, axis=1).reshape(-1, len(gaps))


def transform(s: float, scope: Scope, law: Law, gaps: Array) -> Array:
    shares = np.linspace(0, 1, _DISCOUNTS + _MORE_PER_FOLD * int(abs(scope.growth)))
    arguments = s * scope.top * np.exp(-scope.growth * shares)
    return _one_by_one(lambda x: special.expm1(log_laplace(x, arguments)), scope, law, gaps)


def whole_law(scope: Scope, law: Law, gaps: Array) -> Array:
    """The survival function. One is added, so that its misfit is absolute."""
    low, high = scope.typical.ppf(_LEVELS), scope.typical.isf(_LEVELS)
    amounts = np.concatenate(
        [low, high, np.geomspace(max(low[0], _SMALLEST_SHARE * high[0]), high[0], 200)]
    )
    return _one_by_one(lambda x: 1 + x.sf(amounts), scope, law, gaps)
