"""The matrix exponential, for matrices that are not negative off the diagonal.

Small entries keep their relative accuracy, which `scipy.linalg.expm` does not promise. There is one
method, a Taylor series for a short step and then squaring, and each use restores after a squaring
what it knows exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from renewalsum.model._base import Array

TAYLOR_TERMS = 16
"""Enough for full precision on a step whose rates are at most one half."""
_MOST_STEPS = 2.0**62
"""In stays of the fastest state. A longer time is as good as infinite."""
_SMALLEST_MASS = 1e-200
"""Above this, nothing that matters to the law of the phase has underflowed."""
_MOST_JUMPS = 170
"""The chance of more jumps in one step, 1 / 171!, is not a float."""


def doublings(
    step: Array,
    whole: Callable[[Array, int], Array],
    columns: int | None = None,
    terms: int = TAYLOR_TERMS,
) -> Iterator[Array]:
    """exp(step * 2**n) for n = 0, 1, ..., along the last two axes.

    Only the leading `columns` are computed. `whole(those, n)` corrects them in place, and gives the
    whole matrix, which then multiplies them.
    """
    first = found = np.eye(step.shape[-1], columns)
    product = np.ndarray.dot if step.ndim == 2 else np.matmul  # the first has less overhead
    for term in range(terms, 0, -1):
        found = product(step, found) / term + first
    for done in count():
        yield (matrix := whole(found, done))
        found = product(matrix, found)


def _stochastic(matrix: Array, _: int) -> Array:
    matrix /= matrix.sum(axis=-1, keepdims=True)
    return matrix


def absorption(initial: Array, generator: Array, out: Array, x: Array, columns: Array) -> Array:
    """(initial, 0) @ exp(Q x) @ columns, where Q is `generator` with the absorbing state added.

    Whole steps use binary powers. The rest of a step is a Poisson number of jumps of the
    uniformised chain, whose series has no negative term.
    """
    size, rate = len(out) + 1, np.abs(generator).max()
    moves = np.zeros((size, size))
    moves[:-1] = np.column_stack([generator, out]) / rate
    rest, whole_steps = np.modf(np.minimum(np.ravel(x), _MOST_STEPS / rate) * rate)
    steps, index = np.unique(whole_steps.astype(np.int64), return_inverse=True)
    rows = np.tile(np.append(initial, 0.0), (len(steps), 1))
    # A step is cut into as many parts as there are states, so that a short series reaches them all.
    parts = math.ceil(math.log2(size))
    powers = islice(doublings(moves / 2**parts, _stochastic), parts, None)
    while steps.any():
        odd, steps = steps % 2 == 1, steps // 2
        rows[odd] = rows[odd] @ next(powers)
    jumps, series = np.eye(size) + moves, [(rows @ columns).T]
    for n in range(1, min(size + 20, _MOST_JUMPS)):
        rows = rows @ jumps / n
        series.append((rows @ columns).T)
    total = np.zeros((*columns.shape[1:], len(rest)))
    for term in reversed(series):
        total = total * rest + term[..., index]
    return (total * np.exp(-rest)).reshape((*columns.shape[1:], *np.shape(x)))


def surviving(initial: Array, generator: Array, out: Array, ages: Array) -> tuple[Array, Array]:
    """initial @ exp(generator * age), normalised along a new last axis, and the log of its mass."""
    flat, size = np.ravel(ages), len(initial)
    phases = absorption(initial, generator, out, flat, np.eye(size + 1, size)).T
    logs = np.log(np.maximum(phases.sum(axis=-1), _SMALLEST_MASS))
    remote, fastest = ~(logs > math.log(2 * _SMALLEST_MASS)), np.abs(generator).max()
    spans = np.minimum(flat, _MOST_STEPS / fastest) * fastest
    needed = np.ceil(np.log2(np.maximum(4 * spans, 2 * size)))
    for times in np.unique(needed[remote]):  # more doublings than an age needs would cost digits
        here = remote & (needed == times)
        step = generator * (spans[here] / fastest / 2**times)[:, None, None]
        phases[here], logs[here] = _remote(initial, step.astype(np.longdouble), int(times))
    phases /= phases.sum(axis=-1, keepdims=True)
    return phases.reshape(*np.shape(ages), size), logs.reshape(np.shape(ages))


def _remote(initial: Array, step: Array, needed: int) -> tuple[Array, Array]:
    """The same where the mass underflows. Each row is kept stochastic, with the logarithm of its
    mass beside it, and long doubles give the range that long chains need."""
    logs, offset = np.zeros(step.shape[:2], step.dtype), np.zeros((len(step), 1), step.dtype)

    def weighed(rows: Array) -> tuple[Array, Array]:
        """Each entry times the mass of the row that it leads to, and the scale taken out."""
        with np.errstate(divide="ignore"):
            scores = np.log(rows) + logs[:, None, :]
        top = scores.max(axis=-1, keepdims=True)
        return np.exp(scores - top), top[..., 0]

    pending, latest = np.zeros_like(logs), step

    def whole(found: Array, _: int) -> Array:
        nonlocal logs, offset, pending, latest
        logs = logs + pending + np.log(found.sum(axis=-1))
        top = logs.max(axis=-1, keepdims=True)
        logs, offset, latest = logs - top, 2 * offset + top, _stochastic(found, 0)
        weights, pending = weighed(found)
        return weights

    next(islice(doublings(step, whole), needed, None))
    weights, scale = weighed(initial[None, None, :])
    phases = (weights @ latest)[:, 0]
    return phases, np.log(phases.sum(axis=-1)) + (scale + offset)[:, 0]
