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

from . import calendar_paths
from .paths import totals

_SECTIONS = 50


def mean_and_error(values: Array) -> tuple[float, float]:
    """A sample that never varies has seen too little to say how wrong it is."""
    spread = float(np.std(values, ddof=1)) if len(values) > 1 else 0.0
    return float(np.mean(values)), spread / math.sqrt(len(values)) if spread else math.inf


def sections(draws: Array) -> list[Array]:
    return np.array_split(draws, max(min(_SECTIONS, len(draws) // 20), 1))


def by_sections(statistic: Callable[[Array], Any], draws: Array) -> tuple[float, float]:
    """A statistic of the whole sample, with an error from its spread over equal sections."""
    parts = sections(draws)
    return float(statistic(draws)), mean_and_error(np.array([statistic(part) for part in parts]))[1]


def _centred(draws: Array, *columns: int) -> Array:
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


def draws_of(quantity: Quantity, **options: Any) -> Array:
    """Draws of Z at each horizon: paths by horizons."""
    if not quantity.summed.is_time_homogeneous:
        return calendar_paths.totals(quantity, **options)
    return totals(
        quantity.summed, [real(x) for x in quantity.horizons], real(quantity.age), **options
    )


def from_draws(quantity: Quantity, increments: Array) -> Estimate:
    tilt = real(quantity._tilt)
    total, factor, loading = map(real, quantity._constants)
    draws = total + factor * increments
    with np.errstate(all="ignore"):
        if quantity.kind in _SHAPES:
            found, error = by_sections(_SHAPES[quantity.kind], draws)
        elif quantity._is_central:
            found, error = by_sections(lambda x: _cumulant(x, quantity._degree), draws)
        elif quantity.kind in _RISKS:
            found, error = by_sections(
                lambda x: x.mean() + loading * _RISKS[quantity.kind](x), draws
            )
        elif quantity.kind in (CDF, RUIN):
            above = draws[:, 0] > real(quantity._amount) * (1 + 1e-12)
            found, error = mean_and_error(above == (quantity.kind == RUIN))
        elif quantity.kind in TRANSFORMS:
            found, error = mean_and_error(np.exp(tilt * draws[:, 0]))
        else:
            found, error = mean_and_error(
                np.prod(draws ** np.array(quantity.orders or (1,)), axis=1)
            )
    if 0 in quantity.horizons[:1] and np.ptp(draws[:, 0]) == 0 and error == math.inf:
        return Estimate(found, error=0.0)
    wild = 2 * quantity._degree >= quantity._tail_index  # the estimator has no variance
    return Estimate(found, error=math.inf if wild or math.isnan(error) else error)
