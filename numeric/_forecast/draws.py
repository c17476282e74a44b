"""Weighted draws of a fit's parameters, and how much of the uncertainty a figure takes in."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Array
from renewalsum.numeric._fitting import Solution, covariance_root

NEGLIGIBLE = 1e-3
"""A model with less weight than this is left out."""
NO_WEIGHT = 1e-9
"""A single scenario with less weight than this moves no figure that is shown."""
_MOST_CORRECTION = 2.0
"""The log of the most that one draw may gain, so that no draw on a plateau takes over."""


class Doubt(IntEnum):
    """Each takes in those before it."""

    CHANCE = 0
    PARAMETERS = 1
    FAMILIES = 2


class Draws(NamedTuple):
    """A row of parameters for each draw, of which the first is the centre."""

    vectors: Array
    weights: Array


def log_evidence(solution: Solution, size: int) -> float:
    """Schwarz's approximation to the log chance of the data, for that many parameters."""
    return solution.log_likelihood - size * math.log(solution.count) / 2


def draw(solution: Solution, centre: Array, covariance: Array, pairs: int) -> Draws:
    """Points of a normal law, weighted by how far the likelihood departs from a normal curve.

    The weights add up to 1, or to less if even the best point is far less likely than it seems.
    """
    vectors = centre + solution.draws(pairs) @ covariance_root(covariance)
    vectors[0] = np.clip(centre, solution.low, solution.high)
    logs = np.minimum([solution.correction(x) for x in vectors], _MOST_CORRECTION)
    weights = special.softmax(logs)
    kept = (weights > NEGLIGIBLE / len(weights)) | (np.arange(len(weights)) == 0)
    trust = math.exp(min(logs.max() + _MOST_CORRECTION, 0))
    return Draws(vectors[kept], trust * weights[kept])
