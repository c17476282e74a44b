"""Moments under a Gaussian force of interest, as more unknowns of the same renewal equation."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from renewalsum.model import UnsupportedError
from renewalsum.model._base import Array
from renewalsum.model._processes import Noise

_MOST_POWERS, _LEFT_OUT = 60, 5e-15
"""Terms of the exponential series that are carried at most, and the first term that is not."""
_MOST_GROWTH = 600
"""E-folds that a float can hold."""


class Coupling:
    """How a Gaussian force of interest ties the discount factors of different claims.

    For s <= t the covariance of the integrated force is alpha(s) + beta(s) gamma(t). So a claim
    feels the earlier ones only through b, the sum of their orders times beta, and the solver
    carries the powers of b beside the moments.
    """

    def __init__(self, noise: Noise, length: float, degree: int) -> None:
        self._noise, self._length, self._degree = noise, length, degree
        _, beta, gamma = self._parts(np.linspace(0, length, 65))
        reach = degree**2 / 4 * np.max(np.abs(beta * gamma)) if degree > 1 else 0.0
        self.size = math.floor(min(reach, _MOST_POWERS)) + 1
        while self.size <= _MOST_POWERS and reach**self.size > _LEFT_OUT * math.factorial(
            self.size
        ):
            self.size += 1
        if self.size > _MOST_POWERS or self.size * noise.speed * length > 2 * _MOST_GROWTH:
            raise UnsupportedError(
                "the interest is too volatile, or reverts too often, for this route; use "
                "method='simulation'"
            )

    def _parts(self, time: Array) -> tuple[Array, Array, Array]:
        noise, speed = self._noise, self._noise.speed
        variance, cross = noise.variance(time), noise.cross(time)
        if speed * self._length <= 1:
            beta = cross * np.exp(speed * time)
            return variance - beta * noise.memory(time), beta, noise.memory(time)
        middle = np.exp(np.clip(speed * (time - self._length / 2), -_MOST_GROWTH, _MOST_GROWTH))
        return variance + cross / speed, -cross / speed * middle, 1 / middle

    def __call__(self, time: Array) -> Array:
        """By time, the claim's order and the order before it: the map on the powers of b."""
        alpha, beta, gamma = (x[:, None, None, None] for x in self._parts(time))
        orders, powers = np.arange(self._degree + 1), np.arange(self.size)
        lag, d = np.maximum(powers - powers[:, None], 0), orders[:, None, None]
        felt = np.triu((d * gamma) ** lag / special.factorial(lag))
        shifted = special.binom(powers[:, None], powers) * (d * beta) ** lag.T
        later = np.maximum(self._degree - orders[:, None] - orders, 0)
        own = orders[:, None] * (
            orders[:, None] * self._noise.variance(time)[:, None, None] / 2 + later * alpha[..., 0]
        )
        return np.exp(own)[..., None, None] * (shifted @ felt)[:, :, None]
