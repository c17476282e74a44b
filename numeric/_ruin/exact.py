"""Ruin with exponential laws by formula, and with Poisson arrivals between two bounds."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from renewalsum.derive._printing import notation as N
from renewalsum.derive._theorems import stated
from renewalsum.model import DoesNotExistError, Gamma, UnsupportedError
from renewalsum.model._base import Array, composite
from renewalsum.numeric._evaluate import EPSILON, Floats, Program, Tracked

from .adjustment import adjustment_coefficient
from .case import Case, require

_CELLS = 2**17


def closed(case: Case) -> tuple[Array, Array]:
    require(
        case.exponential and case.endless,
        "closed",
        "exponential gaps and claims, and an infinite horizon",
    )
    size, rate = case.model.claims.mean(), 1 / case.model.gaps.mean()
    reserves = case.reserves / size
    if case.force == 0:
        share = rate * size / case.premium
        found = share * np.exp((share - 1) * reserves)
        return found, 4 * EPSILON * found * (1 + reserves)
    # The ratios of incomplete gamma functions, as a residual survival function and a hazard rate.
    shape, level = rate / case.force, case.premium / (case.force * size)
    law = Gamma(shape, 1)
    with np.errstate(all="ignore"):
        found = np.exp(law._log_survival(reserves, level)) / (
            1 + (level * law.hazard(level) / shape if level else 0)
        )
    return found, found * (
        1e-13 + 20 * EPSILON * (reserves + math.sqrt(shape)) * (1 + np.abs(np.log(found + 1e-300)))
    )


def integral(case: Case) -> tuple[Array, Array]:
    """The catalogue's integral for a finite horizon, whose exponentials are already combined."""
    require(
        case.exponential and case.force == 0 and not case.endless,
        "integral",
        "exponential gaps and claims, no interest and a finite horizon",
    )
    size = case.model.claims.mean()
    share = size / (case.model.gaps.mean() * case.premium)
    constant, body = stated("finite ruin")[0].rhs.as_independent(N.u)
    program, found = (
        Program(constant * body.function, [N.x, N.rho, N.u, N.h]),
        np.empty((2, len(case.reserves))),
    )
    for index, (u, time) in enumerate(
        zip(case.reserves / size, case.horizons * case.premium / size, strict=True)
    ):
        # The integrand has a narrow peak at zero when the loading is small or the horizon long.
        edges = np.union1d(
            np.pi * 0.5 ** np.arange(50),
            np.linspace(0, np.pi, 8 + min(int(u * math.sqrt(share)), 10**5)),
        )
        sums = []
        for count in (12, 20):
            nodes, weights = composite(edges, count)
            with np.errstate(all="ignore"):
                values = program.run(
                    Floats(np.float64),
                    [Tracked(x, None, 1) for x in (nodes, *np.array([share, u, time]))],
                )
            sums.append(np.sum(values.value * weights))
        ever = share * math.exp((share - 1) * u) if share < 1 else 1.0
        found[:, index] = (
            ever - sums[1],
            abs(sums[1] - sums[0])
            + 4 * EPSILON * (ever + np.sum(np.abs(values.value) * weights) * (10 + u)),
        )
    return found[0], found[1]


def bounds(case: Case) -> tuple[Array, Array]:
    """Pollaczek-Khinchine: the deepest deficit is a geometric sum of ladder heights.

    Rounding each height down, and then up, to a fine grid gives a lower and an upper bound. The
    result is their middle, and its error is half their distance.
    """
    require(
        case.poisson and case.force == 0 and case.endless,
        "bounds",
        "Poisson arrivals, independent claims, no interest and an infinite horizon",
    )
    share, tilt = 1 / (1 + case.loading), 0.0
    if case.model.claims._mgf_limit > 0:  # the bounds then keep their relative accuracy far out
        try:
            tilt = adjustment_coefficient(case.model, premium=case.premium)
        except (DoesNotExistError, UnsupportedError):
            tilt = 0.0
    found, error = np.full(len(case.reserves), share), np.full(len(case.reserves), 1e-13)
    groups = np.ceil(np.log(case.reserves + 1e-300) / math.log(4))
    for group in np.unique(groups[case.reserves > 0]):
        here = (groups == group) & (case.reserves > 0)
        step = 4.0**group / (_CELLS - 1)
        lower, upper = _rounded_tails(case, share, step, min(tilt, 600 / (step * _CELLS)))
        cell = np.floor(case.reserves[here] / step).astype(int)
        noise = (
            1e-10
            * np.exp(-tilt * case.reserves[here])
            * (1 if tilt else upper[cell] + 1e-3 * upper[_CELLS // 4])
        )
        found[here], error[here] = (
            (lower[cell] + upper[cell]) / 2,
            np.abs(upper[cell] - lower[cell]) / 2 + noise,
        )
    return found, error


def _rounded_tails(case: Case, share: float, step: float, tilt: float) -> list[Array]:
    claims, grid = case.model.claims, step * np.arange(_CELLS + 1)
    edges = np.union1d(grid, [x for x in (*claims._edges, *claims._atoms[0]) if x < grid[-1]])
    nodes, weights = composite(edges, 5)
    cell = np.searchsorted(grid, edges[:-1], side="right") - 1
    masses = np.bincount(cell, (claims.sf(nodes) * weights).sum(axis=1), _CELLS) / claims.mean()
    beyond = 1 - masses.sum()
    if beyond < 1e-4:
        points, chances = claims._rule(grid[-1:])
        beyond = np.maximum(points - grid[-1], 0) @ chances / claims.mean()
    above = beyond + np.cumsum(masses[::-1])[::-1]  # P(height > each grid point)
    damping, found = np.exp((tilt * step - 6 / _CELLS) * np.arange(_CELLS)), []
    for pmf, tail in ((masses, np.append(above[1:], beyond)), (np.append(0, masses[:-1]), above)):
        top, bottom = (fft.rfft(x * damping, 4 * _CELLS) for x in (tail, pmf))
        found.append(fft.irfft(share * top / (1 - share * bottom))[:_CELLS] / damping)
    return found
