"""Ruin with exponential laws by formula, and with Poisson arrivals between two bounds."""

from __future__ import annotations

import contextlib
import math

import numpy as np
from scipy import fft

from renewalsum.derive._printing import notation as N
from renewalsum.derive._theorems import stated
from renewalsum.model import DoesNotExistError, Gamma, UnsupportedError
from renewalsum.model._base import Array, composite
from renewalsum.numeric._evaluate import EPSILON, Estimates, Floats, Program, Tracked, estimate
from renewalsum.numeric._renewal import TINY

from .adjustment import adjustment_coefficient
from .case import Case

_WRAPPED = 1e-3
"""Without a tilt, about this share of the largest values reaches the small ones through rounding."""
_CANCELLED = 1e-4
"""A smaller mass that is found by subtraction has lost digits, so it is integrated instead."""
_CELLS, _DAMPING = 2**17, 6
"""The grid of the bounds, and the e-folds by which its far end is damped."""
_ALIASING = 3 * math.exp(-4 * _DAMPING)
"""What wraps round a transform of four times that length, relative to the values."""
_MOST_TILT = 600
"""E-folds that a float can hold."""
_ROUNDINGS = 450
"""SciPy's incomplete gamma functions are good to this many roundings."""
_MOST_WAVES = 10**5


def obstacle_of_closed(case: Case) -> str | None:
    applies = case.exponential and case.endless
    return None if applies else "exponential gaps and claims, and an infinite horizon"


def obstacle_of_integral(case: Case) -> str | None:
    applies = case.exponential and case.without_interest and not case.endless
    return None if applies else "exponential gaps and claims, no interest and a finite horizon"


def obstacle_of_bounds(case: Case) -> str | None:
    if case.arrivals.is_poisson and case.without_interest and case.endless:
        return None
    return "Poisson arrivals, independent claims, no interest and an infinite horizon"


def closed(case: Case) -> Estimates:
    size, rate = case.claim.mean(), 1 / case.arrivals.mean_gap
    reserves = case.reserves / size
    if case.force == 0:
        share = rate * size / case.premium
        found = share * np.exp((share - 1) * reserves)
        return estimate(found, 4 * EPSILON * found * (1 + reserves))
    # The ratios of incomplete gamma functions, as a residual survival function and a hazard rate.
    shape, level = rate / case.force, case.premium / (case.force * size)
    law = Gamma(shape, 1)
    with np.errstate(all="ignore"):
        boundary = level * law.hazard(level) / shape if level else 0
        found = np.exp(law._log_survival(reserves, level)) / (1 + boundary)
    conditioning = (reserves + math.sqrt(shape)) * (1 + np.abs(np.log(found + TINY)))
    return estimate(found, found * EPSILON * (_ROUNDINGS + 20 * conditioning))


def integral(case: Case) -> Estimates:
    """The catalogue's integral for a finite horizon, whose exponentials are already combined."""
    size = case.claim.mean()
    share = size / (case.arrivals.mean_gap * case.premium)
    constant, body = stated("finite ruin")[0].rhs.as_independent(N.u)
    program = Program(constant * body.function, [N.x, N.rho, N.u, N.h])
    found, error = np.empty((2, len(case.reserves)))
    scaled = zip(case.reserves / size, case.horizons * case.premium / size, strict=True)
    for index, (u, time) in enumerate(scaled):
        # The integrand has a narrow peak at zero when the loading is small or the horizon long.
        waves = 8 + min(int(u * math.sqrt(share)), _MOST_WAVES)
        edges = np.union1d(np.pi * 0.5 ** np.arange(50), np.linspace(0, np.pi, waves))
        terms = []
        for nodes, weights in (composite(edges, 12), composite(edges, 20)):
            given = [Tracked(x, None, 1) for x in (nodes, *np.array([share, u, time]))]
            with np.errstate(all="ignore"):
                terms.append(program.run(Floats(np.float64), given).value * weights)
        ever = share * math.exp((share - 1) * u) if share < 1 else 1.0
        rounding = 4 * EPSILON * (ever + np.abs(terms[1]).sum() * (10 + u))
        found[index] = ever - terms[1].sum()
        error[index] = abs(terms[1].sum() - terms[0].sum()) + rounding
    return estimate(found, error)


def bounds(case: Case) -> Estimates:
    """Pollaczek-Khinchine: the deepest deficit is a geometric sum of ladder heights.

    Rounding each height down, and then up, to a fine grid gives a lower and an upper bound. The
    result is their middle, and its error is half their distance.
    """
    share, tilt = 1 / (1 + case.loading), 0.0
    if case.claim._mgf_limit > 0:  # the bounds then keep their relative accuracy far out
        with contextlib.suppress(DoesNotExistError, UnsupportedError):
            tilt = adjustment_coefficient(case.model, premium=case.premium)
    found = np.full(len(case.reserves), share)
    error = found * (4 * EPSILON + case.claim._moment_error(1) / case.claim.mean())
    groups = np.ceil(np.log(case.reserves + TINY) / math.log(4))
    for group in np.unique(groups[case.reserves > 0]):
        here = (groups == group) & (case.reserves > 0)
        step = 4.0**group / (_CELLS - 1)
        lower, upper = _rounded_tails(case, share, step, min(tilt, _MOST_TILT / (step * _CELLS)))
        cell = np.floor(case.reserves[here] / step).astype(int)
        size = 1 if tilt else upper[cell] + _WRAPPED * upper[_CELLS // 4]
        noise = _ALIASING * np.exp(-tilt * case.reserves[here]) * size
        found[here] = (lower[cell] + upper[cell]) / 2
        error[here] = np.abs(upper[cell] - lower[cell]) / 2 + noise
    return estimate(found, error)


def _rounded_tails(case: Case, share: float, step: float, tilt: float) -> list[Array]:
    claims, grid = case.claim, step * np.arange(_CELLS + 1)
    edges = np.union1d(grid, [x for x in (*claims._edges, *claims._atoms[0]) if x < grid[-1]])
    nodes, weights = composite(edges.astype(float), 5)
    cell = np.searchsorted(grid, edges[:-1], side="right") - 1
    masses = np.bincount(cell, (claims.sf(nodes) * weights).sum(axis=1), _CELLS) / claims.mean()
    beyond = 1 - masses.sum()
    if beyond < _CANCELLED:
        points, chances = claims._rule(grid[-1:])
        beyond = np.maximum(points - grid[-1], 0) @ chances / claims.mean()
    above = beyond + np.cumsum(masses[::-1])[::-1]  # P(height > each grid point)
    damping, found = np.exp((tilt * step - _DAMPING / _CELLS) * np.arange(_CELLS)), []
    for pmf, tail in ((masses, np.append(above[1:], beyond)), (np.append(0, masses[:-1]), above)):
        top, bottom = (fft.rfft(x * damping, 4 * _CELLS) for x in (tail, pmf))
        found.append(fft.irfft(share * top / (1 - share * bottom))[:_CELLS] / damping)
    return found
