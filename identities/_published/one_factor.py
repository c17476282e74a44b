"""The five transforms of section 2.4.1 of Hamel (2018), inverted on Talbot's contour.

They share nothing with the solvers, and are far quicker for these five models alone.
"""

from __future__ import annotations

import numpy as np
import scipy
from scipy import special

from renewalsum.model._base import Array, gauss
from renewalsum.numeric import Estimate

METHOD = "the source's transform"
_ENGINE = "Talbot's contour"
_NODES = (20, 26)
"""On the contour. The difference between the two rules is the error."""
_ROUNDING = 1e-11
"""Talbot's sum cancels: its terms reach exp(0.4 nodes), which is 1e5 times the result."""
_STEEPNESS = 100
"""One over the density at the highest quantile, by which an error of the cdf moves it."""


def _spread(speed: float, volatility: float, time: Array) -> Array:
    nodes, weights = gauss(20)
    return (
        volatility
        * np.sqrt(time * (np.expm1(-speed * np.outer(time, nodes)) ** 2 @ weights))
        / speed
    )


def _transform(case: int, s: Array) -> Array:
    (readings, widths), (scores, weights) = gauss(60), special.roots_hermitenorm(16)
    readings, widths, weights = readings**2, 2 * readings * widths, weights / weights.sum()
    dates = readings ** {3: 2, 4: 0.5}.get(case, 1)
    tilts = s[:, None, None] * np.exp(-0.05 * dates - np.outer(scores, _spread(0.02, 0.2, dates)))
    noise = _spread(1, 1, dates) * (case == 5)
    counts = (tilts / (1 + tilts)) @ (widths * np.exp(np.outer(scores, noise) - noise**2 / 2)).T
    return ((1 + counts / 2) ** -2 if case == 2 else np.exp(-counts)) @ weights @ weights


def _cdf(case: int, x: float, count: int) -> float:
    if x == 0:
        return float(_transform(case, np.array([1e18]))[0])
    angles = np.arange(1, count) * np.pi / count
    slopes = 1 / np.tan(angles)
    s = 0.4 * count / x * np.append(1, angles * (slopes + 1j))
    turns = np.append(0.5, 1 + 1j * (angles + (angles * slopes - 1) * slopes))
    return float((np.exp(x * s) * _transform(case, s) / s * turns).real.sum() * 0.4 / x)


def cdf(case: int, x: float) -> Estimate:
    rough, fine = (_cdf(case, x, n) for n in _NODES)
    return Estimate(fine, abs(fine - rough) + _ROUNDING, METHOD, _ENGINE)


def quantile(case: int, level: float) -> Estimate:
    rough, fine = (
        scipy.optimize.brentq(lambda x, n=n: _cdf(case, x, n) - level, 1, 20) for n in _NODES
    )
    return Estimate(fine, abs(fine - rough) + _ROUNDING * _STEEPNESS, METHOD, _ENGINE)
