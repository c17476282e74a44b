"""Timing, and the table that the results go in.

Both sides of a row are timed by one rule, in any language. The time is that of the processor, and
leaves out imports. A run repeats the task until it fills `SHORTEST_RUN`, and gives the mean; the
best of up to `MOST_RUNS` runs counts.
"""

import functools
import math
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import stats

SHORTEST_RUN = 0.05
"""In seconds. R's clock counts whole milliseconds."""
MOST_RUNS, PATIENCE = 7, 5.0
"""No further run starts once the runs so far have taken `PATIENCE` seconds."""


class Timed(NamedTuple):
    seconds: float
    result: Any


class Row(NamedTuple):
    task: str
    peer: str
    ours: float
    theirs: float
    target: float
    """The least that their time divided by ours should be."""
    our_error: float = math.nan
    their_error: float = math.nan

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        errors = ("" if math.isnan(x) else f"{x:.0e}" for x in (self.our_error, self.their_error))
        verdict = "met" if ratio >= self.target else "**missed**"
        times = (f"{x * 1e3:,.1f}" for x in (self.ours, self.theirs))
        shown = f"{ratio:,.0f}" if ratio > 20 else f"{ratio:.2f}"
        cells = [self.task, self.peer, *times, *errors, shown, f"{self.target:.3g}", verdict]
        return f"| {' | '.join(cells)} |"


HEADER = (
    "| Task | Peer | Ours, ms | Peer, ms | Our error | Peer's error | Ratio | Target | |\n"
    + "|---" * 9
    + "|"
)
Rows = Iterator[Row]


class Missing(Exception):
    """A peer is not installed."""


def cold() -> None:
    """Empty SymPy's cache and every cache of ours."""
    sp.core.cache.clear_cache()
    for name, module in list(sys.modules.items()):
        if name.startswith("renewalsum."):
            for entry in vars(module).values():
                if hasattr(entry, "cache_clear"):
                    entry.cache_clear()


def _best(*sides: Callable[[], Timed]) -> list[Timed]:
    """The best run of each side. They take turns, so that other load falls on all alike."""
    runs: list[list[Timed]] = [[] for _ in sides]
    for _ in range(MOST_RUNS):
        for run, own in zip(sides, runs, strict=True):
            if sum(x.seconds for x in own) < PATIENCE:
                own.append(run())
    return [min(own, key=lambda x: x.seconds) for own in runs]


def _run(task: Callable[[], Any]) -> Timed:
    spent, calls = 0.0, 0
    while spent < SHORTEST_RUN:
        cold()
        started = time.process_time()
        result = task()
        spent, calls = spent + time.process_time() - started, calls + 1
    return Timed(spent / calls, result)


def in_turns(*tasks: Callable[[], Any]) -> list[Timed]:
    """The times of tasks in Python, and their results. Each call starts from cold caches."""
    return _best(*(functools.partial(_run, task) for task in tasks))


def timed(task: Callable[[], Any]) -> Timed:
    return in_turns(task)[0]


def plain_fft() -> np.ndarray:
    """One plain compound Poisson law, by FFT on 2^20 points. Its time is a unit that travels."""
    masses = np.diff(stats.lognorm(2, scale=100).cdf(np.arange(2**20 + 1) - 0.5))
    return np.cumsum(np.fft.irfft(np.exp(2 * (np.fft.rfft(masses) - 1))))


def in_units(task: str, ours: Timed, unit: Timed, most: float, error: float = math.nan) -> Row:
    """The row of a task that took turns with `plain_fft`, and should take at most so many units."""
    name = f"{task} ({ours.seconds / unit.seconds:.2g} units, of {most:g} allowed)"
    return Row(name, "one plain FFT", ours.seconds, unit.seconds, 1 / most, error)


def external(command: list[str], script: str, package: str) -> Timed:
    """Each run is a fresh process. It prints RESULT, its processor time, and then its results."""
    if not shutil.which(command[0]):
        raise Missing(f"{command[0]} (Debian's {package})")

    def run() -> Timed:
        done = subprocess.run(command, input=script, capture_output=True, text=True, check=False)
        lines = [x for x in done.stdout.splitlines() if x.startswith("RESULT")]
        if not lines:
            raise Missing(f"a result from {command[0]} (Debian's {package}): {done.stderr}")
        seconds, *results = map(float, lines[-1].split()[1:])
        return Timed(seconds, results)

    return _best(run)[0]


def in_actuar(task: str) -> Timed:
    """The time of some lines of R, and the numbers that the last one gives.

    The first call loads and compiles, and so is not timed, as imports are not in Python.
    """
    script = f"""suppressMessages(library(actuar))
task <- function() {{ {task} }}
used <- function() sum(proc.time()[1:2])
found <- task(); calls <- 0; started <- used()
while (used() - started < {SHORTEST_RUN}) {{ found <- task(); calls <- calls + 1 }}
cat("RESULT", (used() - started) / calls, format(found, digits = 17), "\\n")
"""
    return external(["R", "--slave"], script, "r-cran-actuar")


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh interpreter that runs the code. Linux only."""
    report = "\nprint([x for x in open('/proc/self/status') if 'VmHWM' in x][0].split()[1])"
    setup = "import renewalsum as rs, sympy as sp\nfrom renewalsum import derive, numeric\n"
    run = subprocess.run(
        [sys.executable, "-c", setup + code + report], capture_output=True, text=True, check=True
    )
    return float(run.stdout.split()[-1]) / 1024
