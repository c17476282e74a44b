"""A law that can be simulated, in place of claims known by their moments alone."""

import numpy as np
from scipy import linalg

from renewalsum.model import Constant, Law, Mixture, Moments, UnsupportedError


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
        if linalg.eigvalsh(gram)[0] <= 1e-12:  # the moments are those of fewer points
            continue
        points, vectors = linalg.eigh(moved, gram)
        weights = (gram[0] @ vectors) ** 2 / points**shift
        fitted = [weights @ points**n for n in range(shift, order + 1)]
        if (
            points.min() > 0
            and weights.sum() < 1 + 1e-9
            and np.allclose(fitted, moments, rtol=1e-9)
        ):
            laws: list[Law] = [Constant(x * scale) for x in points]
            return Mixture((*weights, max(1 - weights.sum(), 0.0)), (*laws, Constant(0)))
    raise UnsupportedError(f"no law on the positive numbers has the moments {claims.values}")
