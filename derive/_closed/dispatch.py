"""Chooses the derivation of a quantity."""

from __future__ import annotations

from renewalsum.derive._formulas import Formula
from renewalsum.derive._quantities import RUIN, TRANSFORMS, Quantity
from renewalsum.model import Model

from .delayed_moments import delayed
from .markov_moments import markov_moments
from .risk_formulas import risk_formula
from .ruin import ruin
from .steps import Derive
from .transforms import transform
from .trended import trended


def formula_for(quantity: Quantity) -> Formula:
    """The closed form of any quantity. Each derivation is given this function, to derive again."""
    if not isinstance(quantity.model, Model):
        return risk_formula(quantity, formula_for)
    return _of_renewal(quantity, formula_for)


def _of_renewal(quantity: Quantity, derive: Derive) -> Formula:
    model = quantity.summed
    if quantity.kind in TRANSFORMS:
        is_one = 0 in (quantity.s, *quantity.horizons)
        return (transform if is_one or model.is_time_homogeneous else trended)(quantity, derive)
    if quantity.kind == RUIN:
        return ruin(quantity, derive)
    if model.is_time_homogeneous:
        return markov_moments(quantity, derive)
    if model._delayed and model.trend is None and not model.arrivals.is_poisson:
        return delayed(quantity, derive)
    return trended(quantity, derive)
