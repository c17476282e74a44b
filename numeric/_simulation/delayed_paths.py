"""The simulated life of delayed claims: their reports, their payments and the interest until then."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from renewalsum.model import DDR, Model
from renewalsum.model._base import Array, Indices, Mask, real
from renewalsum.model._processes import GaussianForce, Marks
from renewalsum.numeric._renewal import SLACK, accrual

Window = tuple[float, str | DDR]
"""A horizon and a coverage."""
_LARGEST_LOG = 300
"""A factor is cut off here, so that its square is still a float."""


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
        self._claims, self._arrivals = model._delayed, model.arrivals
        self._start, self._windows, self._rng = start, windows, rng
        self._forces = [force for _, force in model._streams]
        self._random = [n for n, x in enumerate(self._forces) if isinstance(x, GaussianForce)]
        kinds = dict.fromkeys(x for _, x in windows if isinstance(x, DDR))
        self._events = {x: x.law._draw(rng, (paths,)) for x in kinds}
        self._totals, self._waiting = (
            np.zeros((len(windows), paths)),
            list[tuple[Indices, Array, Array, Mask]](),
        )

    def _covered(self, paths: Indices, occurred: Array, reported: Array, paid: Array) -> Mask:
        rows = []
        for horizon, coverage in self._windows:
            end = horizon * SLACK
            if isinstance(coverage, DDR):
                taken = (reported <= end) | (self._events[coverage][paths] <= end)
            elif coverage == "tail":
                taken = reported > end
            else:
                dates = {"occurrence": occurred, "claims-made": reported, "claims-paid": paid}
                taken = dates[coverage] <= end
            rows.append(taken & (occurred <= end))
        return np.array(rows)

    def enter(self, paths: Indices, occurred: Array, marks: Marks) -> None:
        reported = occurred + self._claims.report._draw(self._rng, paths.shape)
        kept = np.flatnonzero(self._covered(paths, occurred, reported, reported).any(axis=0))
        settles = self._claims.settle._draw(self._rng, kept.shape)
        paths, paid = paths[kept], reported[kept] + settles
        amounts = np.array(self._arrivals.draw_costs(marks[kept], kept.shape, self._rng))
        for n, (cost, force) in enumerate(zip(self._claims.costs, self._forces, strict=True)):
            logs = real(cost.delay_power) * np.log1p(settles)
            logs -= accrual(force, self._start, paid.max(initial=0.0))(paid)
            amounts[n] *= np.exp(np.minimum(logs, _LARGEST_LOG))
        covered = self._covered(paths, occurred[kept], reported[kept], paid)
        if self._random:
            self._waiting.append((paths, paid, amounts, covered))
        else:
            self._add(paths, amounts, covered)

    def _add(self, paths: Indices, amounts: Array, covered: Mask) -> None:
        for row, taken in zip(self._totals, covered, strict=True):
            row += np.bincount(paths[taken], amounts.sum(axis=0)[taken], len(row))

    def totals(self) -> Array:
        if self._waiting:
            paths, paid, amounts, covered = map(np.hstack, zip(*self._waiting, strict=True))
            order = np.lexsort((paid, paths))
            noise = self._noise(paths[order], paid[order])
            amounts[np.array(self._random)[:, None], order] *= np.exp(-noise)
            self._add(paths, amounts, covered)
        return self._totals

    def _noise(self, paths: Indices, times: Array) -> Array:
        """The random part of each integrated force, drawn exactly at times sorted within paths."""
        noises = [self._forces[n]._noise for n in self._random]
        first = np.diff(paths, prepend=-1) > 0
        steps = np.where(first, times, np.diff(times, prepend=0))
        ties = [[self._claims._force_correlation(i, j) for j in self._random] for i in self._random]
        # The covariance of a step's shocks, to each level and then to its integral.
        matrix = np.empty((2 * len(noises), 2 * len(noises), len(steps)))
        for i, j in itertools.product(range(len(noises)), repeat=2):
            shocks = noises[i].shocks(noises[j], steps)
            matrix[2 * i : 2 * i + 2, 2 * j : 2 * j + 2] = ties[i][j] * shocks
        state = np.zeros(matrix.shape[1:])
        for n in range(len(matrix)):  # Cholesky's method, which here must allow a singular matrix
            spreads = np.sqrt(np.abs(np.einsum("iis->is", matrix)))
            column = np.divide(matrix[n], spreads[n], out=0 * spreads, where=matrix[n, n] > 0)
            column = np.clip(column, -spreads, spreads)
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
