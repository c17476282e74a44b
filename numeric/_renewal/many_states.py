"""One value of the transform, for Markovian arrivals with too many states for panels.

The row y' = y (D0 + sum(g_k(t) D_k)) is integrated as a law of the state, with the logarithm of its
mass beside it, so that neither underflows.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import integrate

from renewalsum.derive import Quantity
from renewalsum.model import AccuracyError
from renewalsum.model._base import Array, Numbers, gauss, real, to_legendre
from renewalsum.numeric._evaluate import Estimate

from .claims import in_pieces
from .frame import Frame
from .marching import rounding

_LEVELS = ((16, 1e-11), (20, 1e-13))
"""For a coarse solution and a fine one: the nodes on a piece of time, and the integrator's tolerance."""
_MOST_PIECES = 512


def _gains(frame: Frame, s: float, nodes: int, tolerance: float) -> Numbers:
    """g - 1, as Legendre series on equal pieces of time: pieces by degrees by kinds."""
    claims, pieces = frame.real_factors(np.array([s])), max(math.ceil(abs(frame.growth)), 1)
    while True:
        times = (np.arange(pieces)[:, None] + gauss(nodes)[0]).ravel() * frame.span / pieces
        series = to_legendre(nodes).T @ claims.at(times)[:, 1, :, 0].reshape(pieces, nodes, -1)
        if np.abs(series[:, -1]).max() <= tolerance * np.abs(series).max() or pieces > _MOST_PIECES:
            return series
        pieces *= 2


def _log_transform(frame: Frame, s: float, nodes: int, tolerance: float) -> float:
    form, series = frame.arrivals.markov, _gains(frame, s, nodes, tolerance)
    arrays = form.numbers
    generator = arrays.quiet + arrays.claiming()

    def slope(time: float, state: Array) -> Array:
        law, gains = state[:-1], in_pieces(series, np.array([time / frame.span]))[0]
        changes = gains * (arrays.exits @ law)
        return np.append(
            law @ generator + changes @ arrays.entries - law * changes.sum() / law.sum(),
            changes.sum(),
        )

    def jacobian(time: float, _: Array) -> Array:
        """Near enough for the iterations of a stiff step."""
        gains = in_pieces(series, np.array([time / frame.span]))[0]
        return np.pad((generator + arrays.claiming(gains)).T, (0, 1))

    start = np.append(form.start(frame.age), 0.0)
    solved = integrate.solve_ivp(
        slope,
        (0, frame.span),
        start,
        "LSODA",
        [frame.span],
        jac=jacobian,
        rtol=tolerance,
        atol=tolerance / 100,
    )
    if not solved.success:
        raise AccuracyError("the transform's equation is too stiff; use method='simulation'")
    return float(solved.y[-1, -1])


@np.errstate(all="ignore")
def transform(quantity: Quantity) -> Estimate:
    frame, s = Frame(quantity), -real(quantity._tilt)
    if s == 0 or frame.span == 0:
        return Estimate(1.0, error=0.0)
    coarse, fine = (_log_transform(frame, s, *level) for level in _LEVELS)
    found = float(np.exp(fine))
    return Estimate(found, error=found * (abs(fine - coarse) + rounding(frame)))
