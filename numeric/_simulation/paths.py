"""Simulation, which follows the definition of the process and shares nothing with the solvers."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

import numpy as np

from renewalsum.model import Law, LimitError, Model, ParameterError, residual
from renewalsum.model._base import Array, real, whole
from renewalsum.numeric._renewal import expected_count, finite_horizon

MOST_PATHS = 200_000_000
MOST_CLAIMS = 1e11
_CELLS = 2**16
"""Claims drawn at a time, which bounds the working memory."""
_CLAIMS_PER_TASK = 2**21


class Paths:
    """Paths that are drawn a block of claims at a time, and dropped when they are finished."""

    def __init__(self, model: Model, age: float, count: int, rng: np.random.Generator) -> None:
        self._model, self._rng, self._age = model, rng, age
        self.index, self.time = np.arange(count), np.zeros(count)
        self._first = True

    def arrivals(self, wanted: float) -> tuple[Array, Array]:
        """The times of the next claims, about `wanted` for each path (a column), and their gaps."""
        steps = 1 if self._first else max(min(int(wanted), _CELLS // len(self.index)), 1)
        shape, waited = (steps, len(self.index)), self._age if self._first else 0.0
        waits = residual(self._model.gaps, waited)._draw(self._rng, shape)
        times = self.time + (np.cumsum(waits, axis=0) if steps > 1 else waits)
        self.time, self._first = times[-1], False
        return times, waits + waited

    def draw(self, wanted: float) -> tuple[Array, Array]:
        """The times and the amounts of the next claims."""
        times, gaps = self.arrivals(wanted)
        return times, claims_after(self._model, gaps, self._rng)

    def keep(self, going: Array) -> None:
        self.index, self.time = self.index[going], self.time[going]


def smaller_of_two(model: Model, gaps: Array, rng: np.random.Generator) -> Array:
    """Whether the claim that ends each whole gap is the smaller of two independent ones.

    The FGM copula makes it so with probability (1 + omega (2 S - 1)) / 2, and otherwise it is the
    larger. S is found by a second, independent gap, so no law needs a quantile function.
    """
    rivals = model.gaps._draw(rng, gaps.shape)
    side = np.where(np.isclose(rivals, gaps, rtol=1e-14, atol=0), 0.0, np.sign(rivals - gaps))
    return 2 * rng.random(gaps.shape) < 1 + real(model._omega) * side


def draw_marked(
    law: Law, shape: tuple[int, ...], smaller: Array | None, rng: np.random.Generator
) -> Array:
    """Draws of the law, or of the `smaller` or the larger of two."""
    first = law._draw(rng, shape)
    if smaller is None:
        return first
    second = law._draw(rng, shape)
    return np.where(smaller, np.minimum(first, second), np.maximum(first, second))


def claims_after(model: Model, gaps: Array, rng: np.random.Generator) -> Array:
    """Claims that end the given whole gaps."""
    return draw_marked(
        model.claims,
        gaps.shape,
        smaller_of_two(model, gaps, rng) if model._omega != 0 else None,
        rng,
    )


def _totals(model: Model, horizons: Sequence[float], age: float, count: int, seed: Any) -> Array:
    paths, delta = Paths(model, age, count, np.random.default_rng(seed)), real(model.discount)
    totals, last = np.zeros((len(horizons), count)), max(horizons)
    while paths.index.size:
        times, amounts = paths.draw(
            expected_count(model, last - paths.time.mean()) / 2 + 64 / len(paths.index)
        )
        values = amounts * np.exp(-delta * np.minimum(times, last)) if delta else amounts
        for row, horizon in zip(totals, horizons, strict=True):
            # The slack keeps a claim that falls on the horizon, whatever the rounding of its time.
            row[paths.index] += (values * (times <= horizon * (1 + 1e-12))).sum(axis=0)
        paths.keep(paths.time <= last * (1 + 1e-12))
    return totals.T


def totals(model: Model, horizons: Sequence[float], age: float, **options: Any) -> Array:
    """Draws of Z at each horizon: paths by horizons."""
    model._require_numbers()
    ends = [finite_horizon(model, horizon, digits=12) for horizon in horizons]
    return in_tasks(partial(_totals, model, ends, age), expected_count(model, max(ends)), **options)


def in_tasks(
    task: Callable[[int, Any], Array],
    claims: float,
    size: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Array:
    """Run `task(paths, seed)` in pieces, and stack the results.

    The pieces and their seeds depend on the model and `size` alone, so any executor with any
    number of workers gives the same result.
    """
    size = (
        int(np.clip(2e7 / (claims + 1), 400, 200_000)) if size is None else whole("size", size, 1)
    )
    if size > MOST_PATHS or size * claims > MOST_CLAIMS:
        raise LimitError(
            f"{size:,} paths of about {claims:.3g} claims are past the limits of {MOST_PATHS:,} "
            f"paths and {MOST_CLAIMS:.0e} claims; take a smaller size"
        )
    each = int(np.clip(_CLAIMS_PER_TASK / (claims + 1), 1, _CELLS))
    root, firsts = seed_sequence(seed), range(0, size, each)
    jobs = (
        (
            min(each, size - first),
            np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, n)),
        )
        for n, first in enumerate(firsts)
    )
    found = None
    for first, part in zip(
        firsts, with_progress(_results(task, jobs, executor), len(firsts), progress), strict=True
    ):
        found = np.empty((size, *part.shape[1:]), part.dtype) if found is None else found
        found[first : first + each] = part
    return found


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    return np.random.SeedSequence(None if seed is None else whole("seed", seed))


def _results(
    task: Callable[..., Array], jobs: Iterator[tuple[Any, ...]], executor: Executor | None
) -> Iterator[Array]:
    if executor is None:
        yield from (task(*job) for job in jobs)
        return
    if not hasattr(executor, "submit"):
        raise ParameterError(
            f"executor must be a concurrent.futures.Executor, not {executor!r:.60}"
        )
    waiting: deque[Future[Array]] = deque()
    try:
        for job in jobs:
            waiting.append(executor.submit(task, *job))
            if len(waiting) >= 256:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def with_progress(
    parts: Iterator[Array], count: int, wanted: bool | None, label: str = "Simulating"
) -> Iterator[Array]:
    """Unless told otherwise, show a bar on a terminal once a run has lasted two seconds."""
    delay = 0 if wanted else 2 if wanted is None and sys.stderr.isatty() else math.inf
    started = time.monotonic()
    for done, part in enumerate(parts, 1):
        yield part
        if time.monotonic() - started >= delay:
            from rich.console import Console
            from rich.progress import Progress

            with Progress(console=Console(stderr=True)) as bar:
                line = bar.add_task(label, total=count, completed=done)
                for rest in parts:
                    yield rest
                    bar.advance(line)
