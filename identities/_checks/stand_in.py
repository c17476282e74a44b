"""A law that can be simulated, in place of claims known by their moments alone."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from renewalsum.model import (
    Compound,
    Constant,
    Law,
    Mixture,
    Model,
    Moments,
    Portfolio,
    UnsupportedError,
)
from renewalsum.model._processes import ClaimsByState

_SINGULAR = 1e-12
"""A Gram matrix of scaled moments with an eigenvalue below this is singular but for rounding."""
_ROUNDING = 1e-9
"""What solving for the points and weights may lose of the moments."""


def drawable(risk: Any, order: int) -> Any:
    """The risk, with a full law in place of any claims that are known by their moments."""
    if isinstance(risk, Portfolio):
        return replace(risk, risks=[drawable(x, order) for x in risk.risks])
    if isinstance(risk, ClaimsByState):
        return replace(risk, laws=tuple(drawable(x, order) for x in risk.laws))
    if isinstance(risk, Model) and risk.dependence and isinstance(risk.claims, Moments) and order:
        raise UnsupportedError(
            "dependent claims that are known by their moments cannot be simulated"
        )
    if isinstance(risk, Compound | Model):
        return replace(risk, claims=drawable(risk.claims, order))
    return with_the_same_moments(risk, order) if isinstance(risk, Moments) and order else risk


def with_the_same_moments(claims: Moments, order: int) -> Law:
    """A discrete law with the same moments up to `order`: the Gauss rule of those moments.

    For an even order it is the rule of the size-biased law, and the rest of the mass is at zero.
    """
    scale, shift = claims.moment(1), 1 - order % 2
    moments = [claims.moment(n) / scale**n for n in range(shift, order + 1)]
    for size in range((order + 1) // 2, 0, -1):
        gram, moved = (
            linalg.hankel(moments[n : n + size], moments[n + size - 1 : n + 2 * size - 1])
            for n in (0, 1)
        )
        if linalg.eigvalsh(gram)[0] <= _SINGULAR:  # the moments are those of fewer points
            continue
        points, vectors = linalg.eigh(moved, gram)
        weights = (gram[0] @ vectors) ** 2 / points**shift
        fitted = [weights @ points**n for n in range(shift, order + 1)]
        if (
            points.min() > 0
            and weights.sum() < 1 + _ROUNDING
            and np.allclose(fitted, moments, rtol=_ROUNDING)
        ):
            laws: list[Law] = [Constant(x * scale) for x in points]
            return Mixture((*weights, max(1 - weights.sum(), 0.0)), (*laws, Constant(0)))
    raise UnsupportedError(f"no law on the positive numbers has the moments {claims.values}")
