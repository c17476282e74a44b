"""Delays whose tail is almost outgrown by a negative force of interest.

Most of a moment then comes from delays so long that their chance underflows and their factor
overflows. Far enough out only the fastest-growing term of the moment is left, so all longer delays
can be replaced by one, whose weight is found in logarithms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from renewalsum.model import Law
from renewalsum.model._base import Array, composite

_APART = 40
"""After this many e-folds, a term that grows more slowly is lost in the rounding."""
_MOST_GROWTH = 600
"""E-folds that a float can hold."""
_FAR_EDGES = 1.25 ** np.arange(120)
"""Panels beyond the fold, in multiples of it. They reach a net decay 1e-10 times the growth."""


@dataclass(frozen=True)
class _Folded(Law):
    """The law up to `end`, and an atom there that stands for the rest."""

    law: Law
    end: float
    weight: float

    def _normalise(self) -> None:
        """It is only made internally."""

    @property
    def _support(self) -> tuple[float, float]:
        return self.law._support[0], self.end

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, masses = self.law._atoms
        return np.append(points, self.end), np.append(masses, self.weight)

    @property
    def _corners(self) -> tuple[float, ...]:
        return self.law._corners

    @cached_property
    def _edges(self) -> Array:
        return np.unique(np.minimum(self.law._edges, self.end))

    def _pdf(self, x: Array) -> Array:
        return np.where(x < self.end, self.law._pdf(x), 0.0)

    def _sf(self, x: Array) -> Array:
        return np.where(x < self.end, self.law._sf(x), 0.0)

    def _cdf(self, x: Array) -> Array:
        return self.law._cdf(np.minimum(x, self.end)) + self.weight * (x >= self.end)


@np.errstate(all="ignore")
def folded(law: Law, costs: list[tuple[float, float]], degree: int, horizon: float) -> Law:
    """The delay for moments up to `degree`. Each cost grows by exp(rate * x) (1 + x)**power."""
    (rate, power), *others = [*sorted(set(costs), reverse=True), (0.0, 0.0)]
    if rate <= 0 or not 0 < law._mgf_limit < 2 * degree * rate:
        return law
    slower = max(x for x, _ in others)
    end = max(_APART / (rate - slower), 2 * horizon) if slower < rate else math.inf
    if degree * rate * end > _MOST_GROWTH or end <= max((*law._atoms[0], *law._corners, 0)):
        return law
    if not 0 < law.sf(end) < math.exp(-_APART / 2):
        return law
    nodes, weights = composite(end * _FAR_EDGES)
    growth = rate * (nodes - end) + power * (np.log1p(nodes) - math.log1p(end))
    logs = np.log(law._hazard(nodes) * weights) + law._log_sf(nodes) + degree * growth
    total = special.logsumexp(logs)
    if not logs[-1].max() < total - _APART:
        return law
    return _Folded(law, end, math.exp(total))
