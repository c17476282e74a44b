"""Chooses the derivation of a quantity."""

from __future__ import annotations

import math

from renewalsum.derive._formulas import Formula
from renewalsum.derive._quantities import RUIN, TRANSFORMS, Quantity
from renewalsum.model._processes import GaussianForce, is_stationary

from .delayed_moments import delayed
from .erlang_shape import any_shape, has_symbolic_shape
from .gaussian import gaussian
from .markov_moments import markov_moments
from .perpetual import perpetual, stationary_mean
from .risk_formulas import risk_formula
from .ruin import ruin
from .steps import Derivation
from .transforms import transform
from .trended import trended


def formula_for(quantity: Quantity) -> Formula:
    """The closed form of any quantity. Each derivation is given this function, to derive again."""
    return _derivation(quantity)(quantity, formula_for)


def _derivation(quantity: Quantity) -> Derivation:
    if quantity.has_own_period:
        return risk_formula
    if quantity.kind == RUIN:
        return ruin
    model = quantity.summed
    if quantity.kind in TRANSFORMS:
        if model.is_time_homogeneous or 0 in (quantity.s, *quantity.horizons):
            return transform
    elif model.is_time_homogeneous:
        return _of_steady_moments(quantity)
    if isinstance(model.discount, GaussianForce):
        return gaussian
    if model._delayed and model.trend is None and not model.arrivals.is_poisson:
        return trended if quantity.kind in TRANSFORMS else delayed
    return trended


def _of_steady_moments(quantity: Quantity) -> Derivation:
    arrivals = quantity.summed.arrivals
    if not arrivals.has_kernel or arrivals.states is not None:
        return markov_moments
    if quantity.horizons[0] == math.inf:
        return perpetual
    is_mean = quantity._degree <= 1 and len(quantity.horizons) == 1
    if is_mean and is_stationary(quantity.age, arrivals.kernel.gaps):
        return stationary_mean
    return any_shape if has_symbolic_shape(arrivals.kernel.gaps) else markov_moments
