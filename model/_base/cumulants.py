"""Moments, cumulants and mixtures, in any arithmetic. A list holds the orders 1, 2, ..."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .types import Array, Numbers

Step = Callable[[Any], Any]
"""Applied to each partial result, such as `sympy.expand`."""


def _lower(cumulants: Sequence[Any], moments: Sequence[Any], n: int) -> Any:
    return sum(math.comb(n, i) * cumulants[i] * moments[n - 1 - i] for i in range(n))


def to_moments(cumulants: Sequence[Any], step: Step = lambda x: x) -> list[Any]:
    moments: list[Any] = []
    for n, x in enumerate(cumulants):
        moments.append(step(x + _lower(cumulants, moments, n)))
    return moments


def to_cumulants(moments: Sequence[Any], step: Step = lambda x: x) -> list[Any]:
    cumulants: list[Any] = []
    for n, x in enumerate(moments):
        cumulants.append(step(x - _lower(cumulants, moments, n)))
    return cumulants


def composed(outer: Sequence[Any], inner: Sequence[Any], step: Step) -> list[Any]:
    """The derivatives of f(g(s)) from those of f and of g, where g(0) = 0: Faà di Bruno's formula."""
    row, found = list(inner), [0] * len(inner)
    for j, factor in enumerate(outer):
        found = [x + factor * y for x, y in zip(found, row, strict=True)]
        if any(x != 0 for x in outer[j + 1 :]):
            row = [step(_lower(inner, row, n)) for n in range(len(inner))]
    return found


def log_mixture(weights: Array, logs: Numbers) -> Numbers:
    """log(weights @ exp(logs)), for weights that add up to 1. It is accurate near 0 and far below."""
    logs, weights = logs[weights != 0], weights[weights != 0]
    with np.errstate(all="ignore"):
        top = np.maximum(logs.real.max(axis=0), -sys.float_info.max)
        whole = top + np.log(weights @ np.exp(logs - top))
        small = np.abs(whole) < 0.5
        near = special.log1p(weights @ special.expm1(logs[:, small]))
    whole[small] = np.where(np.isfinite(near), near, whole[small])
    return whole
