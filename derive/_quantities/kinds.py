"""The kinds of quantity, and each one as a function of the raw moments."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from renewalsum.model import ParameterError
from renewalsum.model._base import suggest, to_cumulants

MOST_ORDER = 20
RUIN, CDF = "ruin_probability", "cdf"
TRANSFORMS = ("mgf", "laplace")
PRINCIPLES = ("expected-value", "variance", "standard-deviation")
HORIZONS = {
    "renewal_function": 1,
    "moment": 1,
    "cumulant": 1,
    "variance": 1,
    "std": 1,
    "skewness": 1,
    "joint_moment": 2,
    "covariance": 2,
    "correlation": 2,
    "mgf": 1,
    "laplace": 1,
    "expected_value_premium": 1,
    "variance_premium": 1,
    "standard_deviation_premium": 1,
    RUIN: 1,
}
"""The kinds that a renewal model has, and how many horizons each takes."""
WITH_ORDERS = ("moment", "joint_moment", "cumulant")
CENTRAL = ("variance", "std", "skewness", "covariance", "correlation")
RATIOS = ("skewness", "correlation")
"""Pure numbers, which are undefined for a sum that does not vary."""
DEGREES = {
    **dict.fromkeys(("renewal_function", *TRANSFORMS, RUIN, CDF), 0),
    "expected_value_premium": 1,
    "skewness": 3,
}
"""The highest moment of the claims that a kind without orders needs, where it is not 2."""


def premium_kind(principle: str) -> str:
    name = str(principle).replace("_", "-").replace(" ", "-")
    name = "standard-deviation" if name == "std" else name
    if name not in PRINCIPLES:
        raise ParameterError(
            f"there is no premium principle {principle!r}; {suggest(name, PRINCIPLES)}"
        )
    return f"{name.replace('-', '_')}_premium"


def from_moments(
    kind: str,
    orders: Sequence[int],
    raw: Callable[[int, int], Any],
    total: Any,
    factor: Any,
    loading: Any,
    finish: Callable[[Any], Any],
) -> Any:
    """The statistic of total + factor * Z, from raw(p, q) = E[Z(u)**p Z(v)**q], in any arithmetic.

    With one horizon, q is always 0. `total` is None if nothing was observed. `finish` closes each
    part that is a polynomial in the moments, before any root or quotient is taken.
    """

    def spread(p: int, q: int) -> Any:
        return finish(raw(2 * p, 2 * q) - raw(p, q) * raw(p, q))

    def covariance() -> Any:
        return finish(raw(1, 1) - raw(1, 0) * raw(0, 1))

    def cumulant(order: int) -> Any:
        return finish(to_cumulants([raw(n + 1, 0) for n in range(order)])[-1])

    def root(x: Any) -> Any:
        """Rounding can make a variance of zero negative."""
        return sp.sqrt(x) if isinstance(x, sp.Basic) else abs(x) ** 0.5

    match kind:
        case "expected_value_premium":
            return (1 + loading) * finish(raw(1, 0))
        case "variance_premium":
            return finish(raw(1, 0)) + loading * spread(1, 0)
        case "standard_deviation_premium":
            return finish(raw(1, 0)) + loading * root(spread(1, 0))
        case "variance":
            return spread(1, 0) * factor**2
        case "std":
            return root(spread(1, 0)) * factor
        case "skewness":
            mean = raw(1, 0)
            third = raw(3, 0) - mean * raw(2, 0) * 3 + mean * mean * mean * 2
            return finish(third) / root(spread(1, 0)) ** 3
        case "covariance":
            return covariance() * factor**2
        case "correlation":
            return covariance() / (root(spread(1, 0)) * root(spread(0, 1)))
        case "cumulant" if orders[0] > 1:
            return cumulant(orders[0]) * factor ** orders[0]
    p, q = (*(orders or (1,)), 0)[:2]
    if total is None:
        return finish(raw(p, q))
    return sum(
        finish(raw(i, j))
        * (math.comb(p, i) * math.comb(q, j) * total ** (p + q - i - j) * factor ** (i + j))
        for i in range(p + 1)
        for j in range(q + 1)
    )
