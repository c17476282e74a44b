"""Numbers that say how they were computed, and how far they can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from renewalsum.model import DoesNotExistError, ParameterError
from renewalsum.model._values import Array

SIMULATED = ("simulation", "importance sampling")
_FITTED = ("likelihood", "quasi-likelihood", "least squares", "moments")
EPSILON = float(np.finfo(float).eps)


class Estimate(float):
    """A float with `method`, the route that ran, and `error`, its estimated absolute error.

    After simulation or a fit, `error` is the standard error. Arithmetic gives plain floats.
    """

    error: float
    method: str

    def __new__(cls, number: float, error: float = 0.0, method: str = "") -> Estimate:
        self = super().__new__(cls, number)
        self.error, self.method = float(error), method
        return self

    @property
    def simulated(self) -> bool:
        return self.method in SIMULATED

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval, or for an exact route the value give or take its error."""
        if not 0 < confidence < 1:
            raise ParameterError(f"confidence must be strictly between 0 and 1, not {confidence}")
        reach = self.error * (
            NormalDist().inv_cdf((1 + confidence) / 2) if self.method in SIMULATED + _FITTED else 1
        )
        return self - reach, self + reach

    def __format__(self, spec: str) -> str:
        return format(float(self), spec)


class Labelled(np.ndarray):
    """An array with attributes that describe these very values, so arithmetic drops them."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> Any:
        return labelled, (type(self), np.asarray(self), self.__dict__)


def labelled(kind: type[Labelled], array: Array, labels: dict[str, Any]) -> Any:
    result = array.view(kind)
    result.__dict__.update(labels)
    return result


class Estimates(Labelled):
    """An array with `method`, and an array `error` of the same shape. See `Estimate`."""

    error: Array
    method: str
    """If the entries took different routes, all of those; each entry then names its own."""
    _methods: Array

    def __getitem__(self, key: Any) -> Any:
        found = np.asarray(self)[key]
        if not hasattr(self, "error"):
            return found
        return estimate(
            found, self.error[key], self._methods[key] if self._methods.ndim else self.method
        )


def estimate(number: Array, error: Array, method: Array) -> Any:
    """`method` is one name, or an array with a name for each entry."""
    methods = np.asarray(method)
    names = " and ".join(sorted(set(methods.ravel().tolist())))
    if np.ndim(number) == 0:
        return Estimate(number, error, names)
    labels = {
        "error": np.broadcast_to(error, np.shape(number)),
        "method": names,
        "_methods": methods,
    }
    return labelled(Estimates, np.asarray(number, dtype=float), labels)


def if_it_exists(measure: Callable[..., Estimate], *args: Any) -> Estimate:
    """A measure that a heavy tail makes infinite is shown as such, beside those that exist."""
    try:
        return measure(*args)
    except DoesNotExistError:
        return Estimate(math.inf, 0.0)
