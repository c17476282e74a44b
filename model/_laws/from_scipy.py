"""SciPy distributions as laws."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from renewalsum.model._base import ParameterError

from .gamma import Exponential, Gamma
from .law import Law
from .scipy_continuous import ContinuousFromScipy
from .scipy_discrete import DiscreteFromScipy
from .scipy_source import Source

_START_ROUNDING = 1e-12
"""A support that starts below zero by this share of the median starts at zero, but for rounding."""


def from_scipy(name: str, given: Any) -> Law:
    """`given` as a law: it must be a frozen or new-style SciPy distribution."""
    if not all(hasattr(given, method) for method in ("cdf", "support", "median")):
        raise ParameterError(
            f"{name} must be a law such as Exponential(2), or a SciPy distribution, "
            f"not {given!r:.60}"
        )
    try:
        low, _ = given.support()
    except TypeError:
        raise ParameterError(
            f"{name} is a SciPy family without its parameters; freeze it, as in stats.gamma(2)"
        ) from None
    if np.ndim(low) or math.isnan(low):
        raise ParameterError(f"{name} needs one valid value for each of its SciPy parameters")
    source = Source(given)
    if low < 0 and (low == -math.inf or -low > _START_ROUNDING * source.median):
        raise ParameterError(
            f"{name} can be negative (its support starts at {low}); truncate it at 0, "
            "for example with scipy.stats.truncnorm or scipy.stats.truncate"
        )
    if low == 0 and source.is_of("expon", "gamma", "erlang"):  # these have closed forms
        shape, scale = source.parameters.get("a", 1), source.parameters.get("scale", 1)
        return Exponential(1 / scale) if shape == 1 else Gamma(shape, 1 / scale)
    return DiscreteFromScipy(given) if source.is_discrete else ContinuousFromScipy(given)
