"""The simulated life of delayed claims: their reports, their payments and the interest until then."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from renewalsum.model import DDR, Model
from renewalsum.model._base import Array, real
from renewalsum.model._processes import GaussianForce
from renewalsum.numeric._renewal import accrual

from .paths import draw_marked

Window = tuple[float, Any]
"""A horizon and a coverage."""


class Ledger:
    """The total of each path under each window, as claims are entered."""

    def __init__(
        self,
        model: Model,
        start: float,
        windows: Sequence[Window],
        paths: int,
        rng: np.random.Generator,
    ) -> None:
        assert model._delayed is not None
        self._claims, self._start, self._windows, self._rng = model._delayed, start, windows, rng
        self._forces = [force for _, force in model._streams]
        self._random = [n for n, x in enumerate(self._forces) if isinstance(x, GaussianForce)]
        kinds = dict.fromkeys(x for _, x in windows if isinstance(x, DDR))
        self._events = {x: x.law._draw(rng, (paths,)) for x in kinds}
        self._totals, self._waiting = np.zeros((len(windows), paths)), list[tuple[Array, ...]]()

    def _covered(self, paths: Array, occurred: Array, reported: Array, paid: Array) -> Array:
        rows = []
        for horizon, coverage in self._windows:
            end = horizon * (1 + 1e-12)
            if isinstance(coverage, DDR):
                taken = (reported <= end) | (self._events[coverage][paths] <= end)
            elif coverage == "tail":
                taken = reported > end
            else:
                dates = {"occurrence": occurred, "claims-made": reported, "claims-paid": paid}
                taken = dates[coverage] <= end
            rows.append(taken & (occurred <= end))
        return np.array(rows)

    def enter(self, paths: Array, occurred: Array, smaller: Array | None) -> None:
        """`smaller` marks the claims whose first cost is the smaller of two, under FGM."""
        reported = occurred + self._claims.report._draw(self._rng, paths.shape)
        kept = np.flatnonzero(self._covered(paths, occurred, reported, reported).any(axis=0))
        settles = self._claims.settle._draw(self._rng, kept.shape)
        paths, paid = paths[kept], reported[kept] + settles
        amounts = np.empty((len(self._forces), len(kept)))
        for n, (cost, force) in enumerate(zip(self._claims.costs, self._forces, strict=True)):
            marks = None if n or smaller is None else smaller[kept]
            logs = real(cost.delay_power) * np.log1p(settles)
            logs -= accrual(force, self._start, paid.max(initial=0.0))(paid)
            factors = np.exp(np.minimum(logs, 300))
            amounts[n] = draw_marked(cost.law, kept.shape, marks, self._rng) * factors
        covered = self._covered(paths, occurred[kept], reported[kept], paid)
        if self._random:
            self._waiting.append((paths, paid, amounts, covered))
        else:
            self._add(paths, amounts, covered)

    def _add(self, paths: Array, amounts: Array, covered: Array) -> None:
        for row, taken in zip(self._totals, covered, strict=True):
            row += np.bincount(paths[taken], amounts.sum(axis=0)[taken], len(row))

    def totals(self) -> Array:
        if self._waiting:
            paths, paid, amounts, covered = map(np.hstack, zip(*self._waiting, strict=True))
            order = np.lexsort((paid, paths))
            amounts[np.array(self._random)[:, None], order] *= np.exp(
                -self._noise(paths[order], paid[order])
            )
            self._add(paths, amounts, covered)
        return self._totals

    def _noise(self, paths: Array, times: Array) -> Array:
        """The random part of each integrated force, drawn exactly at times sorted within paths."""
        noises, first = (
            [self._forces[n]._noise for n in self._random],
            np.diff(paths, prepend=-1) > 0,
        )
        steps = np.where(first, times, np.diff(times, prepend=0))
        ties = [[self._claims._force_correlation(i, j) for j in self._random] for i in self._random]
        # The covariance of a step's shocks, to each level and then to its integral.
        matrix = np.empty((2 * len(noises), 2 * len(noises), len(steps)))
        for i, j in itertools.product(range(len(noises)), repeat=2):
            matrix[2 * i : 2 * i + 2, 2 * j : 2 * j + 2] = ties[i][j] * noises[i].shocks(
                noises[j], steps
            )
        state = np.zeros(matrix.shape[1:])
        for n in range(len(matrix)):  # Cholesky's method, which here must allow a singular matrix
            pivot = matrix[n, n]
            column = matrix[n] * np.divide(
                1, np.sqrt(np.abs(pivot)), out=0 * pivot, where=pivot > 0
            )
            column = np.clip(
                column, -(bound := np.sqrt(np.abs(np.einsum("iis->is", matrix)))), bound
            )
            state += column * self._rng.standard_normal(len(steps))
            matrix -= column[:, None] * column
        levels, integrals = state[::2], state[1::2]
        decay = np.array([np.exp(-x.speed * steps) for x in noises])
        memory, last = np.array([x.memory(steps) for x in noises]), np.append(first[1:], True)
        here = np.flatnonzero(first)
        while (here := here[~last[here]] + 1).size:
            integrals[:, here] += integrals[:, here - 1] + levels[:, here - 1] * memory[:, here]
            levels[:, here] += levels[:, here - 1] * decay[:, here]
        return integrals
