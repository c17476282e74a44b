"""Timing, and the table that the results go in."""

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


def timed(task: Callable[[], Any], repeats: int = 7) -> Timed:
    """The best of several runs, each from cold caches. Imports are not timed."""
    runs = []
    for _ in range(repeats):
        cold()
        started = time.perf_counter()
        result = task()
        runs.append(Timed(time.perf_counter() - started, result))
    return min(runs, key=lambda run: run.seconds)


@functools.cache
def fft_unit() -> float:
    """The seconds of one plain compound Poisson law, by FFT on 2^20 points: a unit that travels."""

    def law() -> np.ndarray:
        masses = np.diff(stats.lognorm(2, scale=100).cdf(np.arange(2**20 + 1) - 0.5))
        return np.cumsum(np.fft.irfft(np.exp(2 * (np.fft.rfft(masses) - 1))))

    return timed(law).seconds


def external(command: list[str], script: str, package: str) -> Timed:
    """Run a script whose last line holds its time in seconds, and then its results.

    To match `timed`, that time is the best of the script's own runs, and not their mean.
    """
    if not shutil.which(command[0]):
        raise Missing(f"{command[0]} (Debian's {package})")
    runs = []
    for _ in range(3):
        printed = subprocess.run(
            command, input=script, capture_output=True, text=True, check=True
        ).stdout
        line = [x for x in printed.splitlines() if x.startswith("RESULT")][-1]
        seconds, *results = map(float, line.split()[1:])
        runs.append(Timed(seconds, results))
    return min(runs, key=lambda run: run.seconds)


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh interpreter that runs the code. Linux only."""
    report = "\nprint([x for x in open('/proc/self/status') if 'VmHWM' in x][0].split()[1])"
    setup = "import renewalsum as rs, sympy as sp\nfrom renewalsum import derive, numeric\n"
    run = subprocess.run(
        [sys.executable, "-c", setup + code + report], capture_output=True, text=True, check=True
    )
    return float(run.stdout.split()[-1]) / 1024
