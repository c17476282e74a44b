"""The types of numbers, arrays and expressions that the whole package shares."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, cast, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

EPSILON = float(np.finfo(float).eps)

Expr: TypeAlias = sp.Expr
Value: TypeAlias = float | sp.Expr
"""A parameter: a plain number, or an expression that may hold symbols."""
Array: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Numbers: TypeAlias = NDArray[np.inexact[Any]]
"""Real or complex, for code that serves both."""
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Reals: TypeAlias = float | Array
"""One number, or an array of them."""

Number: TypeAlias = Callable[[Expr], Reals]
"""Gives a parameter's value: a float, or an array with one entry for each case of a batch."""


class Pointwise(Protocol):
    """A method that takes a number to a number, and an array to an array."""

    @overload
    def __call__(self, x: float, /) -> float: ...
    @overload
    def __call__(self, x: NDArray[Any], /) -> Array: ...
    @overload
    def __call__(self, x: ArrayLike, /) -> Reals: ...


def pointwise(method: Callable[[Any, ArrayLike], Reals]) -> Pointwise:
    """Marks a method as `Pointwise` for the type checker, and changes nothing."""
    return cast(Pointwise, method)
