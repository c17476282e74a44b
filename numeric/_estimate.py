"""Numbers that say how they were computed, and how far they can be trusted."""

from __future__ import annotations

from typing import Any

import numpy as np

from renewalsum.model._values import Array

EPSILON = float(np.finfo(float).eps)


class Estimate(float):
    """A float with `method`, the route that ran, and `error`, its estimated absolute error.

    After simulation, `error` is the standard error. Arithmetic gives plain floats.
    """

    error: float
    method: str

    def __new__(cls, number: float, error: float = 0.0, method: str = "") -> Estimate:
        self = super().__new__(cls, number)
        self.error, self.method = float(error), method
        return self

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

    def __getitem__(self, key: Any) -> Any:
        found = np.asarray(self)[key]
        return estimate(found, self.error[key], self.method) if hasattr(self, "error") else found


def estimate(number: Array, error: Array, method: str) -> Any:
    if np.ndim(number) == 0:
        return Estimate(number, error, method)
    errors = np.broadcast_to(error, np.shape(number))
    return labelled(Estimates, np.asarray(number, dtype=float), {"error": errors, "method": method})
