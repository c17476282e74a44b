"""A simulation in pieces, each with a seed of its own, on any executor."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from itertools import count
from typing import Any, TypeVar

import numpy as np

from renewalsum.model import LimitError, ParameterError
from renewalsum.model._base import Array, whole

Part = TypeVar("Part")

MOST_PATHS, MOST_CLAIMS = 200_000_000, 1e11
CELLS = 2**16
"""Claims drawn at a time, which bounds the working memory."""
_CLAIMS_PER_TASK = 2**21
_USUAL_CLAIMS, _USUAL_PATHS = 2e7, (400, 200_000)
"""Without a size, a simulation takes about a second, within these numbers of paths."""
_MOST_WAITING = 256
"""Tasks that an executor holds at a time, which bounds the memory of their results."""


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
    usual = int(np.clip(_USUAL_CLAIMS / (claims + 1), *_USUAL_PATHS))
    size = usual if size is None else whole("size", size, 1)
    if size > MOST_PATHS or size * claims > MOST_CLAIMS:
        raise LimitError(
            f"{size:,} paths of about {claims:.3g} claims are past the limits of {MOST_PATHS:,} "
            f"paths and {MOST_CLAIMS:.0e} claims; take a smaller size"
        )
    each = int(np.clip(_CLAIMS_PER_TASK / (claims + 1), 1, CELLS))
    root, firsts = seed_sequence(seed), range(0, size, each)
    seeds = (np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, n)) for n in count())
    jobs = ((min(each, size - first), seed) for first, seed in zip(firsts, seeds, strict=False))
    found = np.empty(0)
    for n, part in enumerate(with_progress(_results(task, jobs, executor), len(firsts), progress)):
        found = found if n else np.empty((size, *part.shape[1:]), part.dtype)
        found[n * each : (n + 1) * each] = part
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
            if len(waiting) >= _MOST_WAITING:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def with_progress(
    parts: Iterator[Part], total: int, wanted: bool | None, label: str = "Simulating"
) -> Iterator[Part]:
    """Unless told otherwise, show a bar on a terminal once a run has lasted two seconds."""
    delay = 0 if wanted else 2 if wanted is None and sys.stderr.isatty() else math.inf
    started = time.monotonic()
    for done, part in enumerate(parts, 1):
        yield part
        if time.monotonic() - started >= delay:
            from rich.console import Console  # slow to load, and seldom needed
            from rich.progress import Progress

            with Progress(console=Console(stderr=True)) as bar:
                line = bar.add_task(label, total=total, completed=done)
                for rest in parts:
                    yield rest
                    bar.advance(line)
