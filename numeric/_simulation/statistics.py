"""Statistics of simulated paths, each by its definition and with its standard error."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import CDF, RUIN, TRANSFORMS
from renewalsum.model._base import Array, real, to_cumulants
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._renewal import SLACK

_SECTIONS, _SMALLEST_SECTION = 50, 20
"""Their spread gives an error to 10%, and none is so small that its statistic is wild."""
_FEWEST_CARRIERS = 300
"""The effective number of paths below which the standard error of a transform is often too small."""


def mean_and_error(values: Array) -> Estimate:
    """A sample that never varies has seen too little to say how wrong it is."""
    spread = float(np.std(values, ddof=1)) if len(values) > 1 else 0.0
    return Estimate(
        float(np.mean(values)), error=spread / math.sqrt(len(values)) if spread else math.inf
    )


def sections(draws: Array) -> list[Array]:
    return np.array_split(draws, max(min(_SECTIONS, len(draws) // _SMALLEST_SECTION), 1))


def by_sections(statistic: Callable[[Array], Any], draws: Array) -> Estimate:
    """A statistic of the whole sample, with an error from its spread over equal sections."""
    parts = mean_and_error(np.array([statistic(part) for part in sections(draws)]))
    return Estimate(statistic(draws), error=parts.error)


def _transform(exponents: Array) -> Estimate:
    """The mean of exp(exponents). If a few paths carry it, those that were not drawn carry more."""
    found, shares = mean_and_error(np.exp(exponents)), np.exp(exponents - exponents.max())
    carriers = shares.sum() ** 2 / (shares @ shares)
    enough = carriers >= min(_FEWEST_CARRIERS, len(shares) / 4)
    return found if enough else Estimate(found, error=math.inf)


def _centred(draws: Array, *columns: int) -> float:
    return np.prod([draws[:, i] - draws[:, i].mean() for i in columns], axis=0).mean()


def _cumulant(draws: Array, order: int) -> float:
    return to_cumulants([_centred(draws, *[0] * (n + 1)) for n in range(order)])[-1]


_SHAPES: dict[str, Callable[[Array], Any]] = {
    "variance": lambda x: np.var(x[:, 0], ddof=1),
    "std": lambda x: np.std(x[:, 0], ddof=1),
    "skewness": lambda x: _centred(x, 0, 0, 0) / _centred(x, 0, 0) ** 1.5,
    "covariance": lambda x: np.cov(x.T)[0, 1],
    "correlation": lambda x: _centred(x, 0, 1) / np.sqrt(_centred(x, 0, 0) * _centred(x, 1, 1)),
}


_RISKS: dict[str, Callable[[Array], Any]] = {
    "expected_value_premium": np.mean,
    "variance_premium": _SHAPES["variance"],
    "standard_deviation_premium": _SHAPES["std"],
}


def from_draws(quantity: Quantity, increments: Array) -> Estimate:
    tilt, index = real(quantity._tilt), quantity._tail_index
    quantity._require_degree_below(index)  # the question does not look at every gap
    total, factor, loading = map(real, quantity._constants)
    draws = total + factor * increments
    with np.errstate(all="ignore"):
        if quantity.kind in _SHAPES:
            found = by_sections(_SHAPES[quantity.kind], draws)
        elif quantity._is_central:
            found = by_sections(lambda x: _cumulant(x, quantity._degree), draws)
        elif quantity.kind in _RISKS:
            found = by_sections(lambda x: x.mean() + loading * _RISKS[quantity.kind](x), draws)
        elif quantity.kind in (CDF, RUIN):
            above = draws[:, 0] > real(quantity._amount) * SLACK
            found = mean_and_error(above == (quantity.kind == RUIN))
        elif quantity.kind in TRANSFORMS:
            found = _transform(tilt * draws[:, 0])
        else:
            found = mean_and_error(np.prod(draws ** np.array(quantity.orders or (1,)), axis=1))
    if 0 in quantity.horizons[:1] and np.ptp(draws[:, 0]) == 0 and found.error == math.inf:
        return Estimate(found, error=0.0)
    wild = 2 * quantity._degree >= index  # the estimator has no variance
    return Estimate(found, error=math.inf if wild or math.isnan(found.error) else found.error)
