"""Draw a request, put it to the package, and give the verdict."""

import contextlib
import math
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from random import Random

import numpy as np
import sympy as sp
from scipy import stats

import renewalsum as rs

from . import books
from .claims import choose
from .reference import Reference, Risk, quantile

LEVELS = (0.5, 0.9, 0.95, 0.99, 0.99, 0.995, 0.995, 0.998, 0.999)
MEASURES = {
    "tvar": 30,
    "value_at_risk": 25,
    "cdf": 12,
    "sf": 12,
    "pmf": 6,
    "stop_loss": 8,
    "limited_mean": 4,
    "mean": 3,
}
PROBABILITIES = ("cdf", "sf", "pmf")
BESIDE = 1e-6
"""The distance from an atom, or from the edge of its jump, of a request that is beside it."""
PROMISED = 1e-4
"""Without a warning, an amount is right to this share and a probability to this distance."""
STANDARD_ERRORS = 5
SLOW, TOO_SLOW = 15, 150
"""In units of one plain FFT."""
VERDICTS = ("right", "warned", "refused", "crashed", "cut off", "silently wrong")
PREAMBLE = (
    "import sympy as sp; from scipy import stats; from renewalsum import *; "
    "theta = sp.Symbol('theta', positive=True)"
)


@dataclass(frozen=True)
class Request:
    book: str
    call: str
    risk: Risk
    level: float
    measure: str
    arguments: tuple[float, ...]
    reference: Reference

    def truth(self, refinement=1):
        known = self.reference if refinement == 1 else Reference(self.risk, self.level, refinement)
        return getattr(known, self.measure)(*self.arguments)


def _heavy_atom(random, law, level, top):
    """One of the atoms that a user would notice, if there is any up to that level."""
    values, masses = law.atoms.values, law.atoms.masses
    seen = (masses > 1e-4) & (values <= quantile(law, level, top))
    if not seen.any():
        return None
    return float(random.choice(values[seen][-4:]))


def _level(random, law, level, atom):
    """A usual level, or one on or beside the edges of an atom's jump."""
    if atom is None or random.random() < 0.6:
        return level
    above = 1 - float(law.sf(atom))
    below = above - law.atoms.at(atom)
    edge = random.choice([above, below]) + random.choice([-BESIDE, 0, BESIDE])
    chosen = round(random.choice([edge, edge, (above + below) / 2]), 12)
    return float(chosen) if 0.01 < chosen < 0.9995 else level


def _amount(random, law, level, atom, top):
    """An atom, an amount beside one, or an amount near the quantile, which is mostly a round one."""
    if atom is not None and random.random() < 0.7:
        # An atom that is no whole number of cents cannot be typed exactly.
        typed = math.isclose(atom, round(atom, 2), rel_tol=1e-13)
        side = random.choice([-1, 1, 0, 0] if typed else [-1, 1])
        return float(f"{atom * (1 + 5 * side * BESIDE):.12g}")
    found = quantile(law, level, top) or random.uniform(0.1, 0.5) * top
    return float(f"{found:.{3 if law.atoms.at(found) else random.choice([3, 3, 10])}g}")


def request(number):
    """The same number always gives the same request."""
    random = Random(number)
    book = choose(random, books.BOOKS)
    text, keywords, risk = book(random)
    measure, level = choose(random, MEASURES), random.choice(LEVELS)
    reference = Reference(risk, level)
    law, top = reference.laws[-1], reference.top
    atom = _heavy_atom(random, law, level, top)
    if atom == 0 and (measure in ("stop_loss", "limited_mean") or random.random() < 0.7):
        atom = None  # nearly every sum has that one, and it is the easiest
    if measure == "mean":
        arguments = ()
    elif measure in ("tvar", "value_at_risk"):
        arguments = (_level(random, law, level, atom),)
        if arguments[0] > level - 2 * BESIDE and arguments[0] != level:
            level = arguments[0] + 2 * BESIDE
            reference = Reference(risk, level)
    else:
        arguments = (min(_amount(random, law, level, atom, top), float(f"{0.999 * top:.6g}")),)
    asked = f"{measure}({', '.join(map(repr, arguments))})"
    if arguments and random.random() < 0.15:  # a value must not depend on its neighbours
        asked = f"{measure}({[float(f'{arguments[0] * 0.7:.3g}'), *arguments]})[1]"
    call = f"numeric.distribution({', '.join(filter(None, [text, keywords]))}).{asked}"
    return Request(book.__name__, call, risk, level, measure, arguments, reference)


def unit_of_time():
    """The seconds that a plain compound Poisson law takes by FFT, on 2^20 points."""
    times = []
    for _ in range(3):
        start = time.process_time()
        masses = np.diff(stats.lognorm(2, scale=100).cdf(np.arange(2**20 + 1) - 0.5))
        np.cumsum(np.fft.irfft(np.exp(2 * (np.fft.rfft(masses) - 1))))
        times.append(time.process_time() - start)
    return min(times)


class CutOff(BaseException):
    pass


@contextlib.contextmanager
def _time_limit(seconds):
    """Of processor time. Windows has no such timer, so there a request runs to its end."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_):
        raise CutOff

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def is_within_its_error(asked, truth, value):
    """A miss counts only if a reference that is eight times as fine sees it too."""
    allowed = value.error
    if value.simulated:
        allowed *= STANDARD_ERRORS
    else:
        allowed = min(allowed, PROMISED * (1 if asked.measure in PROBABILITIES else abs(value)))
    return truth.distance(value) <= allowed or asked.truth(8).distance(value) <= allowed


def judge(number, unit, most_units=TOO_SLOW):
    """A record of one request, as plain data."""
    asked = request(number)
    names = {name: getattr(rs, name) for name in rs.__all__}
    names |= {"stats": stats, "sp": sp, "theta": sp.Symbol("theta", positive=True)}
    truth = asked.truth()
    if not is_tight(*truth):
        truth = asked.truth(2)
    record = {"number": number, "book": asked.book, "call": asked.call, "truth": list(truth)}
    start, value = time.process_time(), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with _time_limit(most_units * unit):
                value = eval(asked.call, names)  # the text is the sweep's own
        except CutOff:
            record |= {"verdict": "cut off", "found": f"nothing in {most_units} units"}
        except Exception as error:
            verdict = "refused" if isinstance(error, rs.RenewalSumError) else "crashed"
            record |= {"verdict": verdict, "found": f"{type(error).__name__}: {error}"}
    record["units"] = (time.process_time() - start) / unit
    if value is not None:
        record["found"] = f"{float(value)!r} ± {value.error:.1e} by {value.method}"
        record["simulated"] = value.simulated
        if caught:
            record["verdict"] = "warned"
            record["found"] += f"; {caught[0].message}"
        else:
            record["verdict"] = (
                "right" if is_within_its_error(asked, truth, value) else "silently wrong"
            )
    return record


def peak_megabytes(call):
    """Of a fresh interpreter that makes the call, imports included. Linux only."""
    report = "print([x for x in open('/proc/self/status') if 'VmHWM' in x][0].split()[1])"
    command = [sys.executable, "-W", "ignore", "-c", f"{PREAMBLE}; {call}; {report}"]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


def is_tight(low, high):
    """Whether the reference would catch a wrong fifth digit."""
    return high - low <= max(2e-5 * abs(high), 2e-8)


def described(record):
    low, high = record["truth"]
    return (
        f"{record['verdict']}: request {record['number']}, {record['units']:.0f} units\n"
        f"  {record['call']}\n  gave {record['found']}\n  true: from {low:.12g} to {high:.12g}"
    )
