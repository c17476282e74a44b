"""Exponential tilting of any law, for importance sampling."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from renewalsum.model import Law, Model, residual
from renewalsum.model._base import Array, real
from renewalsum.numeric._renewal import log_laplace, shortness

from .adjustment import accumulated, log_step


class Proposal:
    """Draws from close to law * exp(tilt(x)), and gives the exact log-likelihood ratio of each.

    Between the law's atoms, the density is exponential on each of many small cells.
    """

    def __init__(self, law: Law, tilt: Callable[[Array], Array]) -> None:
        self._law, (points, masses), edges = law, law._atoms, law._edges
        edges = (edges[:-1, None] + np.diff(edges)[:, None] * np.arange(12) / 12).ravel()
        edges = np.append(edges, law._edges[-1:])
        self._left, self._width = (
            np.append(points, edges[:-1]),
            np.append(0 * points, np.diff(edges)),
        )
        with np.errstate(all="ignore"):
            inner = (edges[:-1] + np.diff(edges) * share for share in (0.25, 0.75))
            low, high = (np.log(np.clip(law.pdf(x), 1e-300, 1e300)) + tilt(x) for x in inner)
            reached = law.pdf(edges[:-1] + np.diff(edges) / 2) > 1e-290
            self._slope = np.append(0 * points, np.clip(2 * (high - low), -30, 30)) + 1e-9
            area = (
                np.log(special.exprel(self._slope[len(points) :]) * np.diff(edges))
                - self._slope[len(points) :] / 2
            )
            logs = np.append(
                np.log(masses) + tilt(points), np.where(reached, (low + high) / 2 + area, -np.inf)
            )
        self._own = np.append(np.log(masses), np.zeros(len(low)))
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

    high = 1 / model.gaps.isf(0.5)
    while excess(high) > 0:
        high *= 8
        if high * model.gaps.isf(0.5) > 1e9:
            return math.inf
    return float(scipy.optimize.brentq(excess, 0, high, xtol=1e-300, rtol=1e-9))


def best_tilt(
    model: Model, premium: float, reserve: float, horizon: float
) -> tuple[float, float, float]:
    """The tilt at time zero along the likeliest way to ruin, that way's log-probability, and its time.

    Ruin at time t has about the probability of Chernoff's bound for the claims up to t.
    """
    force, limit, size = real(model.discount), model.claims._mgf_limit, model.claims.mean()
    rates = 2.0 ** np.arange(-14, 8, 0.5) / size
    rates = np.union1d(
        rates[rates < 0.6 * limit],
        limit * np.array([0.7, 0.8, 0.9, 0.95, 0.98]) if limit < math.inf else [],
    )
    with np.errstate(all="ignore"):
        rates = rates[log_laplace(model.claims, -rates, strict=False) < 25]
    growth = np.array([balance(model, x) for x in rates])
    rates, growth = rates[growth < math.inf], growth[growth < math.inf]
    longest = min(horizon, 10 / force if force > 0 else 1e9 * model.gaps._typical)
    times = longest * np.geomspace(1e-9 if longest < horizon and not force else 1e-3, 1, 150)
    tilts = np.geomspace(rates[0], rates[-1], 600)
    discounts = np.exp(-force * times[:, None] * (np.arange(12) + 0.5) / 12)
    speeds = np.interp(tilts[:, None, None] * discounts, rates, growth / rates, right=math.inf)
    exponents = tilts[:, None] * (
        times * (speeds * discounts).mean(axis=-1) - reserve - premium * accumulated(-force, times)
    )
    when = np.argmax(np.minimum(exponents.min(axis=0), 0) + 1e-12 * np.arange(len(times)))
    return (
        float(tilts[exponents[:, when].argmin()]),
        float(min(exponents[:, when].min(), 0)),
        float(times[when]),
    )


@lru_cache(maxsize=128)
def _proposals(model: Model, rate: float, age: float) -> tuple[Proposal, list[Proposal]]:
    """For the wait, and for the claim; under dependence, the smaller and the larger of two claims."""
    omega, slowing = real(model._omega), min(balance(model, rate), 1e9 / model.gaps.isf(0.5))

    def sided(sign: int) -> Proposal:
        return Proposal(
            model.claims,
            lambda x: (
                rate * x
                + (np.log1p(sign * shortness(model.claims, x) * (1 - 1e-12)) if sign else 0)
            ),
        )

    claims = [sided(sign) for sign in ((1, -1) if omega else (0,))]
    lean = omega * math.tanh((claims[0].log_mass - claims[-1].log_mass) / 2)
    return Proposal(
        residual(model.gaps, age),
        lambda x: np.log1p(lean * shortness(model.gaps, x + age)) - slowing * x,
    ), claims


def tilted_step(
    model: Model, rate: float, rng: np.random.Generator, times: Array, age: float
) -> tuple[Array, Array, Array]:
    """The next waits and claims of paths now at `times`, and the log of their likelihood ratio.

    The tilt starts at `rate` and follows the discount factor, in steps so that proposals are reused.
    """
    level = np.clip(round(real(model.discount) * float(times.mean()) * 8 / math.log(2)), -200, 48)
    wait, claims = _proposals(
        model, min(rate * 2 ** (-level / 8), max(rate, 0.98 * model.claims._mgf_limit)), age
    )
    waits, ratios = wait.draw(rng, len(times))
    amounts, sides = np.empty(len(times)), {0: np.ones(len(times), dtype=bool)}
    if model._omega != 0:
        chance = (1 + real(model._omega) * shortness(model.gaps, waits + age)) / 2
        leaning = chance / (
            chance + (1 - chance) * math.exp(claims[1].log_mass - claims[0].log_mass)
        )
        smaller = rng.random(len(times)) < leaning
        ratios += np.log(
            np.where(smaller, chance, 1 - chance) / np.where(smaller, leaning, 1 - leaning)
        )
        sides = {1: smaller, -1: ~smaller}
    for (sign, part), proposal in zip(sides.items(), claims, strict=True):
        amounts[part], more = proposal.draw(rng, int(part.sum()))
        ratios[part] += more + (
            np.log1p(sign * shortness(model.claims, amounts[part])) if sign else 0
        )
    return waits, amounts, ratios
