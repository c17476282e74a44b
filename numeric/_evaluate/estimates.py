"""Numbers that say how they were computed, and how far they can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import StrEnum
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from renewalsum.model import DoesNotExistError, ParameterError
from renewalsum.model._base import Array, Reals

SIMULATED = ("simulation", "importance sampling")
_FITTED = ("likelihood", "quasi-likelihood", "least squares", "moments")
EPSILON = float(np.finfo(float).eps)


class Engine(StrEnum):
    """The solver behind a number. Two numbers check each other only if their engines differ."""

    FORMULA = "formula"
    MATRIX = "matrix exponential"
    RENEWAL = "renewal equation"
    QUADRATURE = "quadrature"
    INVERSION = "transform inversion"
    SIMULATION = "simulation"
    LADDER = "ladder heights"
    LATTICE = "lattice bounds"
    RESERVE = "reserve equation"
    APPROXIMATION = "approximation"


class Estimate(float):
    """A float with `error`, its estimated absolute error, the `method` of its route, and that
    route's `engine`.

    After simulation or a fit, `error` is the standard error. Arithmetic gives plain floats.
    """

    error: float
    method: str
    engine: str

    def __new__(
        cls, number: float, error: float = 0.0, method: str = "", engine: str = ""
    ) -> Estimate:
        self = super().__new__(cls, number)
        self.error, self.method, self.engine = float(error), method, str(engine)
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
    """An array with `method`, `engine`, and an array `error` of the same shape. See `Estimate`."""

    error: Array
    method: str
    """If the entries took different routes, all of those; each entry then names its own."""
    engine: str
    _methods: NDArray[Any]
    _engines: NDArray[Any]

    def __getitem__(self, key: Any) -> Any:
        found = np.asarray(self)[key]
        if not hasattr(self, "error"):
            return found
        names = (x[key] if x.ndim else x for x in (self._methods, self._engines))
        return estimate(found, self.error[key], *names)


def estimate(number: Reals, error: Reals, method: ArrayLike = "", engine: ArrayLike = "") -> Any:
    """An `Estimate` or `Estimates`. `method` and `engine` are names, or have one for each entry."""
    methods, engines = np.asarray(method), np.asarray(engine)
    method, engine = (" and ".join(sorted(set(x.ravel().tolist()))) for x in (methods, engines))
    if np.ndim(number) == 0:
        return Estimate(float(number), float(error), method, engine)
    labels = {
        "error": np.broadcast_to(error, np.shape(number)),
        "method": method,
        "engine": engine,
        "_methods": methods,
        "_engines": engines,
    }
    return labelled(Estimates, np.asarray(number, dtype=float), labels)


def if_it_exists(measure: Callable[..., Estimate], *args: Any) -> Estimate:
    """A measure that a heavy tail makes infinite is shown as such, beside those that exist."""
    try:
        return measure(*args)
    except DoesNotExistError:
        return Estimate(math.inf, 0.0)
