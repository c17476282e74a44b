"""Integrals over the two delays of a claim, as a function of the time at which it occurs.

The integral is taken in two stages: over the settlement delay at each time of report, and then over
the reporting delay at each time of occurrence. Each stage is one matrix, whatever is integrated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from renewalsum.model import DoesNotExistError, Law, LimitError
from renewalsum.model._base import Array, Indices, composite
from renewalsum.model._processes import Region

from .panels import SLACK, Values, lagrange

MOST_ATOMS = 2000
_SHORTEST_SHARE = 1e-34
"""Of the longest delay, which a heavy tail can put that far beyond the usual ones."""
_MOST_CROSSINGS, _MOST_BREAKS = 64, 24
"""Edges for the growth of the factors and for the kinks of a law: each multiplies the work."""
_FADED, _NEGLIGIBLE, _UNSETTLED = 36, 30, 18
"""In e-folds below the largest: a factor that no longer needs panels, a part of a mean that is left
out, and a last part so large that the mean cannot be said to converge."""
_SAME_EDGE = 1e-12
"""Edges that are this close, relatively, are one."""
_SLIGHT, _RULE_MISSES = 1e-8, 1e-9
"""The share of a law's start that needs no grading, and what a short rule may miss of a panel."""
_LEVELS = np.array([1e-9, 1e-5, 1e-2, 0.2, 0.5, 0.8, 0.99, 1 - 1e-5, 1 - 1e-9])
"""The sums of these quantiles of the two delays show where a payment is likely."""
_MOST_VALUES = 2**18
"""Values of an integrand at a time, which bounds the memory."""
Logs = Callable[[Array], Array]
"""From times, the logarithms of some factors: factors by times."""


class Grid(NamedTuple):
    """Polynomials between `edges`, given by their values at Gauss nodes. They are zero beyond."""

    edges: Array
    size: int

    @property
    def nodes(self) -> Array:
        return composite(self.edges, self.size)[0].ravel()

    def matrix(self, x: Array) -> sparse.csr_array:
        """What takes values at the nodes to values at x."""
        panel = np.clip(np.searchsorted(self.edges, x / SLACK) - 1, 0, len(self.edges) - 2)
        local = np.clip((x - self.edges[panel]) / np.diff(self.edges)[panel], 0, 1)
        values = lagrange(local, count=self.size) * (x <= self.edges[-1] * SLACK)[:, None]
        columns = panel[:, None] * self.size + np.arange(self.size)
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), self.size * np.arange(len(x) + 1)),
            (len(x), self.size * (len(self.edges) - 1)),
        )


def grid(marks: Sequence[Array], last: float, size: int, scale: float = math.inf) -> Grid:
    inner = np.unique(np.concatenate([np.ravel(x) for x in marks]))
    inner = inner[(inner > _SAME_EDGE / 10 * min(last, scale)) & (inner < last / SLACK)]
    inner = inner[np.diff(inner, prepend=0) > _SAME_EDGE * inner]
    return Grid(np.concatenate([[0.0], inner, [last]]), size)


def crossings(logs: Logs, last: float, step: float) -> Array:
    """Times up to `last` between which no factor that still matters changes by more than exp(step)."""
    times = last * np.union1d(np.linspace(0, 1, 200), np.geomspace(_SHORTEST_SHARE, 1, 600))
    values = logs(times)
    values = np.maximum(values, values[:, :1] - _FADED)
    moved = np.append(0.0, np.cumsum(np.abs(np.diff(values)).max(axis=0)))
    count = min(math.ceil(moved[-1] / step), _MOST_CROSSINGS)
    return np.interp(np.linspace(0, moved[-1], count + 1)[1:-1], moved, times)


def breaks(law: Law) -> Array:
    """Where the cdf is not smooth, if there are few such points."""
    points = np.union1d(law._atoms[0], law._corners)
    return points if len(points) <= _MOST_BREAKS else law.ppf(np.linspace(0, 1, _MOST_BREAKS))


@lru_cache(maxsize=64)
def panels(law: Law, scale: float) -> Array:
    """The law's own panels, merged as far as a short rule allows. Times of order `scale` matter."""
    if len(law._atoms[0]) > MOST_ATOMS:
        raise LimitError(
            f"a delay takes {len(law._atoms[0]):,} values, and the limit is {MOST_ATOMS:,}; fit "
            "a continuous law to it, or use method='simulation'"
        )
    edges = law._edges
    if not edges.size:
        return edges
    scale, fixed = min(scale, law.ppf(0.5)), np.isin(edges, breaks(law))
    below, above = law.cdf(edges), law.sf(edges)
    slight = (below - below[0]) * edges < _SLIGHT * scale * law.cdf(scale)
    kept = [0, max(int(np.argmin(slight & ~np.append(False, fixed[1:]))) - 1, 1)]
    while (here := kept[-1]) < len(edges) - 1:
        ahead = np.arange(here + 1, max(np.searchsorted(edges, 3.5 * edges[here]), here + 2))
        nodes, weights = composite(np.stack([edges[0 * ahead + here], edges[ahead]], axis=-1), 8)
        mass = below[ahead] - below[here] if below[here] < 0.5 else above[here] - above[ahead]
        missed = np.abs((law.pdf(nodes) * weights).sum(axis=(1, 2)) - mass)
        good = (missed < _RULE_MISSES * np.sqrt(mass * above[here])) & ~np.append(
            False, fixed[ahead[:-1]]
        )
        kept.append(here + max(int(np.logical_and.accumulate(good).sum()), 1))
    return edges[kept]


def reach(law: Law, logs: Logs, scale: float) -> float:
    """The delay beyond which claims add nothing to the means of some factors."""
    if law._support[1] < math.inf:
        return law._support[1]
    times = np.union1d(panels(law, scale), law._atoms[0])
    times = times[law.sf(times) > 0]
    sizes = logs(times) + np.log(law.sf(times))
    sizes = (sizes - sizes.max(axis=1, keepdims=True)).max(axis=0)
    if sizes[-1] > -_UNSETTLED and law._edges.size:
        raise DoesNotExistError(
            f"the cost grows with the delay about as fast as {law} dies out, so this is infinite "
            "or nearly so; cap the delay with Layer, or take a higher net force"
        )
    return float(times[min(np.flatnonzero(sizes > -_NEGLIGIBLE)[-1] + 1, len(times) - 1)])


def _rule(
    law: Law, edges: Array, low: Array, high: Array, count: int
) -> tuple[Indices, Array, Array]:
    """Rows, points and weights that integrate against the law on each (low, high]."""
    points, masses = law._atoms
    inside = (points > low[:, None] * SLACK) & (points <= high[:, None] * SLACK)
    rows, atoms = np.nonzero(inside)
    found = [(rows, points[atoms], masses[atoms])]
    if law._edges.size:
        edges = np.sort(np.clip(edges, np.maximum(low, law._edges[0])[:, None], high[:, None]))
        rows, panel = np.nonzero(np.diff(edges) > 0)
        nodes, weights = law._weighted(
            np.stack([edges[rows, panel], edges[rows, panel + 1]], axis=-1), count
        )
        found.append((np.repeat(rows, count), nodes.ravel(), weights.ravel()))
    owners, delays, chances = map(np.concatenate, zip(*found, strict=True))
    return owners, delays, chances


class Delays(NamedTuple):
    """What the rules of one model have in common."""

    report: Law
    settle: Law
    longest: tuple[float, float]
    """The report and the settlement beyond which claims no longer matter."""
    discounts: Logs
    sizes: Logs
    """The whole factor of each cost, by the settlement delay."""
    marks: Array
    """More times at which panels should end."""
    pointwise: bool
    """Whether claims can occur at given times, so that averages over time are not enough."""


class DelayRule:
    """Averages over the claims of one region. Integrands are given at `settles` and `payments`."""

    def __init__(self, delays: Delays, region: Region, count: int, step: float) -> None:
        """A panel has `count` nodes, and no factor changes on it by more than exp(step)."""
        report, settle, end = delays.report, delays.settle, region.occurred
        reports, settles = (panels(law, end) for law in (report, settle))
        first, second = np.append(reports, breaks(report)), np.append(settles, breaks(settle))
        last = min(end + delays.longest[0], region.reported)
        steps = np.append(crossings(delays.discounts, last, step), delays.marks)
        marks = [
            steps,
            end * (1 - 0.2 ** np.arange(17 * delays.pointwise)),
            region.after - first,
            region.reported - first,
        ]
        if region.paid < math.inf:
            corners = np.add.outer(breaks(report), breaks(settle))
            sums = np.append(report.ppf(_LEVELS) + settle.ppf(_LEVELS), corners)
            marks += [region.paid - second, region.paid - sums[:: 1 + len(sums) // 100]]
        self.times = grid(marks, end, count + 4)
        middle = grid(
            [steps, region.paid - second], last, count + 2 * (region.paid < math.inf), end
        )

        longest = min(delays.longest[1], region.paid)
        edges = np.concatenate(
            [settles, [longest], crossings(delays.sizes, longest, step), delays.marks]
        )
        if np.any(delays.sizes(np.ones(1)) != delays.discounts(np.ones(1))):
            edges = np.append(edges, np.expm1(np.arange(0, math.log1p(settles[1:2].sum()), 1.2)))
        room = np.minimum(region.paid - middle.nodes, longest)
        rows, self.settles, weights = _rule(settle, edges, np.full(len(room), -1.0), room, count)
        self.payments = middle.nodes[rows] + self.settles
        self.inner = sparse.csc_array(
            (weights, (rows, np.arange(len(rows)))), (len(middle.nodes), len(rows))
        )

        now = self.times.nodes
        edges = np.hstack([np.tile(reports, (len(now), 1)), middle.edges - now[:, None]])
        rows, waits, weights = _rule(report, edges, region.after - now, last - now, count)
        sums = sparse.csr_array((weights, (rows, np.arange(len(rows)))), (len(now), len(rows)))
        self.outer = (sums @ middle.matrix(now[rows] + waits)).toarray()

    def table(self, integrand: Callable[[slice], Values], width: int = 1) -> Values:
        """The average at each node of `times`. `integrand` gives `width` values for each point."""
        stride, total = max(_MOST_VALUES // width, 16), 0.0
        for first in range(0, max(len(self.settles), 1), stride):
            values = integrand(part := slice(first, first + stride))
            total = total + self.inner[:, part] @ values.reshape(
                len(values), math.prod(values.shape[1:])
            )
        return (self.outer @ total).reshape(-1, *values.shape[1:])

    def at(self, table: Values, elapsed: Array) -> Values:
        found = self.times.matrix(elapsed) @ table.reshape(len(table), -1)
        return found.reshape(len(elapsed), *table.shape[1:])
