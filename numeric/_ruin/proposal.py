"""Exponential tilting of any law, for importance sampling."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from renewalsum.model import Law, Model
from renewalsum.model._base import Array, real
from renewalsum.model._processes import on_atoms
from renewalsum.numeric._renewal import TINY, log_laplace

from .adjustment import accumulated, log_step

_NEVER_FLAT = 1e-9
"""Added to the slope on a cell, by which a draw divides."""
_BALANCED = 1e-9
"""The relative error of a tilt. It changes only the variance, since each ratio is exact."""
_EARLIEST = 1e-3
"""The first time of ruin that is tried, as a share of the last."""
_PREFER_LATER = 1e-12
"""Breaks a tie between equally likely times of ruin."""
_CELLS, _STEEPEST = 12, 30
"""Cells on each panel of a law, and the e-folds by which the density may change on one."""
_FASTEST = 1e9
"""In typical gaps: the longest time, and the reciprocal of the shortest, that is considered."""
_LEVELS_PER_HALVING = 8
"""The tilt follows the discount factor in steps, so that proposals are reused."""
_NEAR_LIMIT = np.array([0.7, 0.8, 0.9, 0.95, 0.98])
"""Tilts, as shares of where the MGF ends."""
_LARGEST_LOG_MGF = 25


class Proposal:
    """Draws from close to law * exp(tilt(x)), and gives the exact log-likelihood ratio of each.

    Between the law's atoms, the density is exponential on each of many small cells.
    """

    @np.errstate(all="ignore")
    def __init__(self, law: Law, tilt: Callable[[Array], Array]) -> None:
        self._law, (points, masses), panels = law, law._atoms, law._edges
        lefts = (panels[:-1, None] + np.diff(panels)[:, None] * np.arange(_CELLS) / _CELLS).ravel()
        widths = np.diff(np.append(lefts, panels[-1:]))
        inner = (lefts + widths * share for share in (0.25, 0.75))
        low, high = (np.log(np.clip(law.pdf(x), TINY, 1 / TINY)) + tilt(x) for x in inner)
        slopes = np.clip(2 * (high - low), -_STEEPEST, _STEEPEST) + _NEVER_FLAT
        logs = (low + high) / 2 + np.log(special.exprel(slopes) * widths) - slopes / 2
        logs[~(law.pdf(lefts + widths / 2) > 1e10 * TINY)] = -np.inf
        logs = np.append(np.log(masses) + tilt(points), logs)
        self._left, self._width = np.append(points, lefts), np.append(0 * points, widths)
        self._slope = np.append(np.ones(len(points)), slopes)
        self._own = np.append(np.log(masses), np.zeros(len(lefts)))
        self.log_mass = special.logsumexp(logs)
        self._logs = logs - self.log_mass
        self._ladder = np.cumsum(np.exp(self._logs))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        cell = np.searchsorted(self._ladder, rng.random(count) * self._ladder[-1])
        slope, width = self._slope[cell], self._width[cell]
        share = np.log1p(rng.random(count) * np.expm1(slope)) / slope
        x = self._left[cell] + width * share
        with np.errstate(all="ignore"):
            smooth = np.log(self._law._pdf(x) * width * special.exprel(slope)) - slope * share
        return x, np.where(width > 0, smooth, self._own[cell]) - self._logs[cell]


@lru_cache(maxsize=512)
def balance(model: Model, rate: float) -> float:
    """The tilt of the gaps that offsets a tilt of the claims: E exp(rate * X - it * gap) = 1."""

    def excess(tilt: float) -> float:
        return log_step(model, rate, lambda wait: tilt * wait)

    high = usual = 1 / model.arrivals.kernel.gaps.isf(0.5)
    while excess(high) > 0:
        high *= 8
        if high > _FASTEST * usual:
            return math.inf
    return float(scipy.optimize.brentq(excess, 0, high, xtol=TINY, rtol=_BALANCED))


class Way(NamedTuple):
    """A way to ruin."""

    tilt: float
    """At time zero."""
    log_chance: float
    time: float


def likeliest_way(model: Model, premium: float, reserve: float, horizon: float) -> Way:
    """Ruin at time t has about the probability of Chernoff's bound for the claims up to t."""
    force, claim = real(model.discount), model.arrivals.claim
    limit, size = claim._mgf_limit, claim.mean()
    rates = 2.0 ** np.arange(-14, 8, 0.5) / size
    rates = np.union1d(rates[rates < 0.6 * limit], limit * _NEAR_LIMIT if limit < math.inf else [])
    with np.errstate(all="ignore"):
        rates = rates[log_laplace(claim, -rates, strict=False) < _LARGEST_LOG_MGF]
    growth = np.array([balance(model, x) for x in rates])
    rates, growth = rates[growth < math.inf], growth[growth < math.inf]
    longest = min(horizon, 10 / force if force > 0 else _FASTEST * model.arrivals.typical_gap)
    times = longest * np.geomspace(
        1 / _FASTEST if longest < horizon and not force else _EARLIEST, 1, 150
    )
    tilts = np.geomspace(rates[0], rates[-1], 600)
    discounts = np.exp(-force * times[:, None] * (np.arange(12) + 0.5) / 12)
    speeds = np.interp(tilts[:, None, None] * discounts, rates, growth / rates, right=math.inf)
    exponents = tilts[:, None] * (
        times * (speeds * discounts).mean(axis=-1) - reserve - premium * accumulated(-force, times)
    )
    when = np.argmax(np.minimum(exponents.min(axis=0), 0) + _PREFER_LATER * np.arange(len(times)))
    best = exponents[:, when].argmin()
    return Way(float(tilts[best]), float(min(exponents[best, when], 0)), float(times[when]))


@lru_cache(maxsize=128)
def _proposals(model: Model, rate: float, age: float) -> tuple[Proposal, list[Proposal], Array]:
    """For the wait and for the claim of each kind, and how much the tilt favours each kind."""
    kernel = model.arrivals.kernel
    slowing = min(balance(model, rate), _FASTEST / kernel.gaps.isf(0.5))
    claims = [Proposal(law, lambda x: rate * x) for law in model.arrivals.kind_laws]
    favour = special.softmax([x.log_mass for x in claims])

    def tilt(waits: Array) -> Array:
        shares = kernel.shares(on_atoms(kernel.gaps, waits + age))
        return np.log(np.maximum(favour @ shares, TINY)) - slowing * waits

    return Proposal(model.arrivals.wait(age), tilt), claims, favour


def tilted_step(
    model: Model, rate: float, rng: np.random.Generator, times: Array, age: float
) -> tuple[Array, Array, Array]:
    """The next waits and claims of paths now at `times`, and the log of their likelihood ratio."""
    kernel, halvings = model.arrivals.kernel, real(model.discount) * times.mean() / math.log(2)
    level = np.clip(round(halvings * _LEVELS_PER_HALVING), -200, 48) / _LEVELS_PER_HALVING
    highest = max(rate, _NEAR_LIMIT[-1] * model.arrivals.claim._mgf_limit)
    wait, claims, favour = _proposals(model, min(rate * 2**-level, highest), age)
    waits, ratios = wait.draw(rng, len(times))
    amounts, kinds = np.empty(len(times)), np.zeros(len(times), dtype=int)
    if len(claims) > 1:
        ladder = np.cumsum(
            favour[:, None] * kernel.shares(on_atoms(kernel.gaps, waits + age)), axis=0
        )
        kinds = (rng.random(len(times)) * ladder[-1] >= ladder[:-1]).sum(axis=0)
        ratios += np.log(ladder[-1] / favour[kinds])
    for kind, proposal in enumerate(claims):
        here = kinds == kind
        amounts[here], more = proposal.draw(rng, int(here.sum()))
        ratios[here] += more
    return waits, amounts, ratios
