"""The laws that the scenarios of a forecast are lowered to, so that many of them cost little."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse, special

from renewalsum.model import Binomial, Law, NegativeBinomial
from renewalsum.model._base import (
    Array,
    Expr,
    Indices,
    Number,
    Numbers,
    Value,
    log_mixture,
    real,
    real_product,
    to_cumulants,
    to_moments,
)
from renewalsum.model._laws import Count

from .draws import NO_WEIGHT

_STRATA = np.array([0.1, 0.35, 0.65, 0.88, 0.97])
"""Counts are merged between these cumulative weights, which are closest in the upper tail."""
_NEARLY_POISSON = 1e-6
"""The least relative excess of a count's variance over its mean."""
_OVERLAP = 0.8
"""A node's spread over its distance from the next. Their densities then ripple by under 1e-5."""
_AT_A_CAP = 0.004
"""The relative spread that stands for an atom at the largest payment."""
_BLUR, _MOST_BLUR = 1e-3, 0.03
"""With many claims at the cap, the steps of their total are small and costly to resolve. So the
spread grows by the first for each such claim, until it adds 1 part in 1,000 to the variance."""
_NO_ECHO = 45
"""exp(-45) is below the rounding of 1."""
_ROUNDING = 1e-12
"""Masses that fall short of 1 by less than this leave no atom at zero."""
_KEPT_LINES = 8


def log_grid(low: float, high: float, step: float, top: float, growth: float, most: float) -> Array:
    """Points up to `top`, whose logs are `step` apart from `low` to `high`, and further outside.

    Above, each step is `growth` times the last, up to `most`. Below, they end at a thousandth.
    """
    high = min(high, top)
    low = min(low, high * math.exp(-step))
    fine = np.linspace(math.log(low), math.log(high), math.ceil(math.log(high / low) / step) + 1)
    below = np.cumsum(np.minimum(step * 1.3 ** np.arange(1, 60), most))
    above = np.cumsum(np.minimum(step * growth ** np.arange(1, 600), most))
    room = math.log(top / high)
    above = above[: np.searchsorted(above, room) + (room > 0)]
    above *= room / above[-1] if above.size else 1
    return np.exp(np.concatenate([fine[0] - below[below < 7][::-1], fine, fine[-1] + above]))


class Basis:
    """Narrow gamma laws with the given means. Their transforms are shared by all that mix them.

    `at_the_cap` is the number of claims that are expected to pay the largest amount, if any can.
    """

    def __init__(self, means: Array, at_the_cap: float | None) -> None:
        spreads = np.minimum(_OVERLAP * np.gradient(np.log(means)), 1)
        if at_the_cap is not None:  # the nodes near the cap must not reach far over it
            room, blur = np.log(means[-1] / means) / 4, min(_BLUR * at_the_cap, _MOST_BLUR)
            spreads = np.maximum(np.minimum(spreads, np.maximum(room, _AT_A_CAP)), blur)
        self.means, self.shapes = means, spreads**-2.0
        self.scales = means / self.shapes
        self._lines: dict[bytes, tuple[Numbers, int]] = {}

    def spreading(self, amounts: Array) -> Any:
        """The matrix that shares each amount between the two nearest means, and keeps its own."""
        upper = np.clip(np.searchsorted(self.means, amounts), 1, len(self.means) - 1)
        gaps = self.means[upper] - self.means[upper - 1]
        share = np.clip((amounts - self.means[upper - 1]) / gaps, 0, 1)
        entries = np.append(1 - share, share) * np.tile(amounts > 0, 2)
        places = np.tile(np.arange(len(amounts)), 2), np.append(upper - 1, upper)
        return sparse.csr_array((entries, places), (len(amounts), len(self.means)))

    def gains(self, masses: Array, s: Numbers) -> Numbers:
        """The transform of a mixture, less 1."""
        if (key := s.tobytes()) not in self._lines:
            if len(self._lines) >= _KEPT_LINES:
                self._lines.clear()
            decay = self.shapes * np.log1p(self.scales * max(s.real.min(initial=1e100), 0))
            count = int(np.sum(decay < _NO_ECHO))
            logs = -self.shapes[:count, None] * special.log1p(self.scales[:count, None] * s)
            self._lines[key] = special.expm1(logs), count
        table, count = self._lines[key]
        return real_product(masses[:count], table) - masses[count:].sum()


@dataclass(frozen=True, eq=False, repr=False)
class GammaMixture(Law):
    """The laws of `basis` with the given masses, and an atom at zero for the rest.

    It stands for a law with that `tail_index`. Its quantiles are good to within one node.
    """

    basis: Basis
    masses: Array
    tail_index: float
    __eq__, __hash__ = object.__eq__, object.__hash__

    def _normalise(self) -> None:
        """The masses come from a caller that has checked them."""

    def __repr__(self) -> str:
        return "a forecast's claims"

    def _leaves(self) -> Iterable[object]:
        return ()

    @property
    def _tail_index(self) -> Value:
        return self.tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return (0,)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        zero = np.array([1 - self.masses.sum()])
        return np.zeros(1)[zero > _ROUNDING], zero[zero > _ROUNDING]

    @property
    def _edges(self) -> Array:
        return np.append(0, self.basis.means)

    def _rule(
        self, cuts: ArrayLike = (), upper: float = math.inf, count: int = 16
    ) -> tuple[Array, Array]:
        """Gauss's rule of two points for each gamma law."""
        shapes, scales = self.basis.shapes, self.basis.scales
        sides = np.array([[-1], [1]])
        nodes = np.append((shapes + 1 + sides * np.sqrt(shapes + 1)) * scales, self._atoms[0])
        weights = np.append((1 - sides / np.sqrt(shapes + 1)) / 2 * self.masses, self._atoms[1])
        return nodes[nodes <= upper], weights[nodes <= upper]

    def _moment(self, order: Expr) -> Expr:
        powers = special.poch(self.basis.shapes, real(order)) * self.basis.scales ** real(order)
        return sp.Float(self.masses @ powers, 17)

    def _pdf(self, x: Array) -> Array:
        shapes, y = self.basis.shapes, np.asarray(x)[..., None] / self.basis.scales
        logs = special.xlogy(shapes - 1, y) - y - special.gammaln(shapes)
        return np.exp(logs) @ (self.masses / self.basis.scales)

    def _sf(self, x: Array) -> Array:
        y = np.asarray(x)[..., None] / self.basis.scales
        return special.gammaincc(self.basis.shapes, y) @ self.masses

    def _isf(self, q: Array) -> Array:
        above = np.cumsum(self.masses[::-1])
        found = np.interp(q, above - self.masses[::-1] / 2, self.basis.means[::-1])
        return np.where(q < above[-1], found, 0.0)

    def _ppf(self, p: Array) -> Array:
        return self._isf(1 - p)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        node = np.searchsorted(np.cumsum(self.masses), rng.random(shape))
        shapes, scales = np.append(self.basis.shapes, 1), np.append(self.basis.scales, 0)
        return rng.gamma(shapes[node], scales[node])

    def _log_laplace(self, s: Numbers) -> Numbers:
        gains = self.basis.gains(self.masses, np.ravel(s))
        return special.log1p(gains).reshape(np.shape(s))


def _count(mean: float, variance: float) -> Count:
    """The binomial or negative binomial law with this mean, and about this variance."""
    if variance < mean * (1 - _NEARLY_POISSON):
        trials = max(round(mean**2 / (mean - variance)), math.ceil(mean))
        return Binomial(trials, mean / trials)
    chance = min(mean / variance, 1 - _NEARLY_POISSON)
    return NegativeBinomial(mean * chance / (1 - chance), chance)


@dataclass(frozen=True)
class CountMixture(Count):
    """One of `counts`, chosen with the given weights."""

    weights: tuple[float, ...]
    counts: tuple[Count, ...]

    @classmethod
    def matching(cls, weights: Array, means: Array, variances: Array) -> CountMixture:
        """A few laws in place of many. Like ones are merged, and keep their first two moments."""
        order = np.argsort(means + 2 * np.sqrt(variances))
        order = order[weights[order] > NO_WEIGHT]
        weights, means, variances = weights[order], means[order], variances[order]
        strata = np.searchsorted(_STRATA, np.cumsum(weights) - weights / 2)
        strata = np.unique(strata, return_inverse=True)[1]
        totals = np.bincount(strata, weights)
        centres = np.bincount(strata, weights * means) / totals
        spreads = np.bincount(strata, weights * (variances + (means - centres[strata]) ** 2))
        counts = map(_count, centres.tolist(), (spreads / totals).tolist())
        return cls(tuple((totals / totals.sum()).tolist()), tuple(counts))

    def _normalise(self) -> None:
        """The parts come from a caller that has checked them."""

    def _factorial_cumulants(self, order: int) -> list[Expr]:
        known = self.__dict__.setdefault("_known_cumulants", {})
        if order not in known:
            rows = [to_moments(x._factorial_cumulants(order)) for x in self.counts]
            moments = np.array(self.weights) @ np.array(rows, dtype=float)
            known[order] = [sp.Float(x, 17) for x in to_cumulants(moments.tolist())]
        return list(known[order])

    def _log_pgf(self, gain: Numbers) -> Numbers:
        logs = np.array([x._log_pgf(np.ravel(gain)) for x in self.counts])
        return log_mixture(np.array(self.weights), logs).reshape(np.shape(gain))

    @cached_property
    def _radius(self) -> Value:
        return min(real(x._radius) for x in self.counts)

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        draws = np.array([x._draw(rng, size, number) for x in self.counts])
        return draws[rng.choice(len(draws), size, p=self.weights), np.arange(size)]

    def _table(self) -> tuple[Array, Array]:
        points, masses = zip(*(x._table() for x in self.counts), strict=True)
        values, index = np.unique(np.concatenate(points), return_inverse=True)
        weighted = [w * x for w, x in zip(self.weights, masses, strict=True)]
        return values, np.bincount(index, np.concatenate(weighted)).astype(float)
