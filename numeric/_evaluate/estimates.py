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
from renewalsum.model._base import Array, Indices, Reals

SIMULATED = ("simulation", "importance sampling")
_FITTED = ("likelihood", "quasi-likelihood", "least squares", "moments")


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

    def copy(self, order: Any = "C") -> Any:
        return labelled(type(self), np.asarray(self).copy(order), self.__dict__)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")


def labelled(kind: type[Labelled], array: Array, labels: dict[str, Any]) -> Any:
    result = array.view(kind)
    result.__dict__.update(labels)
    return result


_MOVING_METHODS = """__getitem__ compress copy diagonal flatten ravel repeat reshape squeeze swapaxes
take transpose"""
_MOVING_FUNCTIONS = (np.broadcast_to, np.copy, np.delete, np.resize, np.roll, np.tile)
_JOINING_FUNCTIONS = (np.column_stack, np.concatenate, np.hstack, np.stack, np.vstack)


class Estimates(Labelled):
    """An array with `method`, `engine`, and an array `error` of the same shape. See `Estimate`.

    Whatever only moves the entries (indexing, `copy`, `reshape`, `sort`, `numpy.concatenate` and
    the like) moves their errors too. An entry that is overwritten gets an infinite error.
    """

    error: Array
    method: str
    """If the entries took different routes, all of those; each entry then names its own."""
    engine: str
    _methods: NDArray[Any]
    _engines: NDArray[Any]

    def _columns(self) -> list[NDArray[Any]]:
        """The values, the errors and the names, of which the last two may be one for all."""
        return [np.asarray(self), self.error, self._methods, self._engines]

    def _moved(self, move: Callable[[NDArray[Any]], Any]) -> Any:
        if not hasattr(self, "error"):
            return move(np.asarray(self))
        return _assembled(*(move(x) if x.ndim else x for x in self._columns()))

    @property
    def T(self) -> Any:  # noqa: N802
        return self.transpose()

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        found = np.asarray(self).astype(dtype, *args, **options)
        return self.copy("K") if found.dtype == self.dtype else found

    def _reorder(self, order: Indices, axis: int) -> None:
        for column in self._columns() if hasattr(self, "error") else [np.asarray(self)]:
            if column.ndim:
                column[...] = np.take_along_axis(column, order, axis)

    def sort(self, axis: Any = -1, *args: Any, **options: Any) -> None:
        self._reorder(np.asarray(self).argsort(axis, *args, **options), axis)

    def partition(self, kth: Any, axis: Any = -1, *args: Any, **options: Any) -> None:
        self._reorder(np.asarray(self).argpartition(kth, axis, *args, **options), axis)

    def __setitem__(self, key: Any, entry: Any) -> None:
        np.asarray(self)[key] = entry
        if hasattr(self, "error"):
            self.error[key] = getattr(entry, "error", math.inf)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        for target in options.get("out", ()):
            if isinstance(target, Estimates) and hasattr(target, "error"):
                target.error[...] = math.inf
        options = {
            name: tuple(map(_bare, x)) if name == "out" else _bare(x) for name, x in options.items()
        }
        return getattr(ufunc, method)(*map(_bare, inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        first, rest = (args[0], args[1:]) if args else (None, ())
        if function in _MOVING_FUNCTIONS and first is self:
            return self._moved(lambda x: function(x, *rest, **options))
        parts = args[0] if args and function in _JOINING_FUNCTIONS else ()
        if (
            not len(parts)
            or options.keys() - {"axis"}
            or not all(isinstance(x, Estimates) and hasattr(x, "error") for x in parts)
        ):
            return super().__array_function__(function, types, args, options)
        columns = zip(*(np.broadcast_arrays(*x._columns()) for x in parts), strict=True)
        return _assembled(*(function(x, *rest, **options) for x in columns))


def _moving(name: str) -> Callable[..., Any]:
    def method(self: Estimates, *args: Any, **options: Any) -> Any:
        if options.get("out") is not None:
            return getattr(np.asarray(self), name)(*args, **options)
        return self._moved(lambda x: getattr(x, name)(*args, **options))

    return method


for _name in _MOVING_METHODS.split():
    setattr(Estimates, _name, _moving(_name))


def _bare(given: Any) -> Any:
    return np.asarray(given) if isinstance(given, Estimates) else given


def _assembled(values: Array, error: Array, methods: ArrayLike, engines: ArrayLike) -> Any:
    methods, engines = np.asarray(methods), np.asarray(engines)
    method, engine = (" and ".join(sorted(set(x.ravel().tolist()))) for x in (methods, engines))
    if np.ndim(values) == 0:
        return Estimate(float(values), float(error), method, engine)
    labels = {"method": method, "engine": engine, "_methods": methods, "_engines": engines}
    return labelled(Estimates, values, labels | {"error": error})


def estimate(number: Reals, error: Reals, method: ArrayLike = "", engine: ArrayLike = "") -> Any:
    """An `Estimate` or `Estimates`. `method` and `engine` are names, or have one for each entry."""
    values = np.asarray(number, dtype=float)
    if not values.ndim and isinstance(method, str) and isinstance(engine, str):
        return Estimate(float(values), float(error), str(method), engine)
    errors = np.empty_like(values)
    errors[...] = error
    return _assembled(values, errors, method, engine)


def if_it_exists(measure: Callable[..., Estimate], *args: Any) -> Estimate:
    """A measure that a heavy tail makes infinite is shown as such, beside those that exist."""
    try:
        return measure(*args)
    except DoesNotExistError:
        return Estimate(math.inf, 0.0)
