"""All the published figures, and their recomputation."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from renewalsum.identities._checks import INCREMENTS
from renewalsum.model import ParameterError
from renewalsum.model._base import suggest
from renewalsum.numeric._simulation import with_progress

from . import (
    tables_of_allocation,
    tables_of_delay,
    tables_of_moments,
    tables_of_risk,
    tables_of_ruin,
    tables_of_trend,
)
from .figure import Figure, Finding

_MOST_WORKERS = 8
"""Each takes a few hundred megabytes, and beyond this the longest batch sets the time."""


@cache
def _all() -> tuple[Figure, ...]:
    modules = (
        tables_of_moments,
        tables_of_risk,
        tables_of_ruin,
        tables_of_trend,
        tables_of_delay,
        tables_of_allocation,
    )
    return tuple(figure for module in modules for figure in module.figures())


def key_of(figure: Figure) -> str:
    """Two sources have a table 6, so their initials go in front, as in "H6"."""
    return figure.table if figure.source == INCREMENTS else figure.source[0] + figure.table


def figures(table: str | None = None) -> tuple[Figure, ...]:
    """The published figures: all, or those of one table, such as "3.7", "H6" or "T6"."""
    found = tuple(x for x in _all() if table in (None, key_of(x)))
    if not found:
        raise ParameterError(f"there is no table {table!r}; {suggest(table, map(key_of, _all()))}")
    return found


def verify(
    table: str | None = None, *, thorough: bool = False, progress: bool | None = None
) -> tuple[Finding, ...]:
    """Recompute the published figures, and confirm each by a second route.

    Where that route is simulation, it runs only for an erratum, unless `thorough` is set; then it
    takes some minutes. `progress` shows or hides the bar, which by default appears on a terminal.
    On Linux, a program without other threads shares the work among its processors.
    """
    listed = figures(table)
    batches: dict[str, list[int]] = {}
    for number, figure in enumerate(listed):
        batches.setdefault(figure.batch or figure.source, []).append(number)
    # The last batches are the dearest, and starting with them lets the processes end together.
    tasks = [(table, numbers, thorough) for numbers in reversed(batches.values())]
    with _mapping(len(tasks)) as each:
        outcomes = itertools.chain.from_iterable(each(_recomputed, tasks))
        found = dict(with_progress(outcomes, len(listed), progress, "Verifying"))
    return tuple(Finding(figure, *found[number]) for number, figure in enumerate(listed))


def _recomputed(
    task: tuple[str | None, list[int], bool],
) -> list[tuple[int, tuple[float, float, str]]]:
    """Figures hold functions, so only their numbers and their results pass between processes."""
    table, numbers, thorough = task
    listed = figures(table)
    findings = {n: listed[n].recompute(thorough) for n in numbers}
    return [(n, (x.computed, x.confirmed, x.verdict)) for n, x in findings.items()]


@contextmanager
def _mapping(tasks: int) -> Iterator[Callable[..., Iterable[Any]]]:
    """`map`, or that of a pool. It forks, since spawning would run the user's script again."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    can_fork = can_fork and not multiprocessing.current_process().daemon
    workers = min(len(os.sched_getaffinity(0)), tasks, _MOST_WORKERS) if can_fork else 1
    if workers == 1:
        yield map
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
