"""The TVaR of claims with limits, and of event tables. Errors are relative, from a fine lattice."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import Row, Rows, in_turns, in_units, plain_fft
from scipy import stats

import renewalsum as rs
from renewalsum import numeric

POINTS = 2**22
LIMITS, FORCE = np.round(np.geomspace(1e5, 1e7, 25), -3), 0.05


def on_lattice(rate: float, masses: np.ndarray, step: float, level: float) -> float:
    """The TVaR of a compound Poisson sum, on a lattice that is long enough to hold all of it."""
    total = np.fft.irfft(np.exp(rate * (np.fft.rfft(masses, POINTS) - 1)))
    cut, mean = np.searchsorted(np.cumsum(total), level), rate * masses @ np.arange(len(masses))
    return step * (cut + (mean - cut + total[:cut] @ np.arange(cut, 0, -1)) / (1 - level))


def split(amounts: np.ndarray, chances: np.ndarray, step: float) -> np.ndarray:
    """Each amount is shared between its two neighbours, so as to keep its mean."""
    beyond, cells = np.modf(amounts / step)
    places = np.append(cells, cells + 1).astype(int)
    return np.bincount(places, np.append(chances * (1 - beyond), chances * beyond))


def beside_aggregate(
    task: str, risk: Callable[[], object], peer: Callable[[], Any], level: float, exact: float
) -> Rows:
    logging.disable(logging.WARNING)
    ours, theirs = in_turns(
        lambda: numeric.distribution(risk()).tvar(level), lambda: peer().tvar(level)
    )
    errors = (abs(run.result / exact - 1) for run in (ours, theirs))
    yield Row(task, "aggregate", ours.seconds, theirs.seconds, 1, *errors)


def layer() -> Rows:
    from aggregate import build

    step = 20
    tails = (10 + step * (np.arange(1e7 / step) + 0.5) / 1e6) ** -1.5
    yield from beside_aggregate(
        "99.5% TVaR of two claims a year in a layer of a Pareto law",
        lambda: rs.Compound(rs.Poisson(2), rs.Layer(rs.Pareto(1.5, 1e6), 9e6, 1e7)),
        lambda: build("agg L 2 claims 10000000 xs 9000000 sev 1000000 * lomax 1.5 ! poisson"),
        0.995,
        on_lattice(2, -np.diff(np.concatenate([[1], tails, [0]])), step, 0.995),
    )


def our_table(rate: float, amounts: np.ndarray, chances: np.ndarray) -> object:
    return rs.Compound(rs.Poisson(rate), rs.Mixture(chances, [rs.Constant(x) for x in amounts]))


def their_table(rate: float, amounts: np.ndarray, chances: np.ndarray) -> object:
    """Its own grid would have a step of 1, and its parser is slow on a long table."""
    from aggregate import Aggregate

    claims = {"sev_name": "dhistogram", "sev_xs": amounts, "sev_ps": chances}
    law = Aggregate("E", exp_en=rate, freq_name="poisson", **claims)
    law.update(log2=16, bs=2 ** np.ceil(np.log2(4 * amounts[-1] / 2**16)))
    return law


def event_tables() -> Rows:
    rng = np.random.default_rng(0)
    few = 0.15, np.array([123456.78, 345678.91, 987654.32]), np.full(3, 1 / 3)
    many = 1.5, np.sort(rng.lognormal(13, 1.5, 200)).round(2), rng.dirichlet(np.ones(200))
    for rate, amounts, chances in (few, many):
        ours, theirs = (partial(x, rate, amounts, chances) for x in (our_table, their_table))
        task, step = f"99% TVaR of a table of {len(amounts)} events", 8 * amounts[-1] / POINTS
        exact = on_lattice(rate, split(amounts, chances, step), step, 0.99)
        yield from beside_aggregate(task, ours, theirs, 0.99, exact)
    more = 1.5, rng.lognormal(13, 1.5, 2000).round(2), rng.dirichlet(np.ones(2000))
    run, longer, unit = in_turns(
        *(lambda x=x: numeric.distribution(our_table(*x)).tvar(0.99) for x in (many, more)),
        plain_fft,
    )
    yield in_units(task, run, unit, 2, abs(run.result / exact - 1))
    yield Row("The same with 2,000", "ourselves, a tenth of them", longer.seconds, run.seconds, 0.1)


def mixed_limits() -> Rows:
    def by_us() -> float:
        layers = [rs.Layer(rs.Lognormal(10, 2), limit=x) for x in LIMITS]
        model = rs.Model(rs.Exponential(2), rs.Mixture([1 / 25] * 25, layers), FORCE)
        return numeric.distribution(model, horizon=1).tvar(0.99)

    def by_simulation(paths: int = 10**6) -> float:
        rng = np.random.default_rng(0)
        size = rng.poisson(2 * paths)
        claims = np.minimum(rng.lognormal(10, 2, size), rng.choice(LIMITS, size))
        claims *= np.exp(-FORCE * rng.random(size))
        totals = np.bincount(rng.integers(paths, size=size), claims, paths)
        return np.sort(totals)[-paths // 100 :].mean()

    def area(x: np.ndarray) -> np.ndarray:
        """The integral of a claim's survival function over log x, less a constant."""
        score = (np.log(x) - 10) / 2
        return 2 * (score * stats.norm.sf(score) - stats.norm.pdf(score))

    step = 16
    x = step * (np.arange(LIMITS[-1] / step) + 0.5)
    ends, tails = np.array([area(x), area(x * np.exp(FORCE))]), np.zeros(len(x))
    for limit in LIMITS:
        tails += np.diff(np.minimum(ends, area(limit)), axis=0)[0] / FORCE / len(LIMITS)
    exact = on_lattice(2, -np.diff(np.concatenate([[1], tails, [0]])), step, 0.99)
    ours, theirs, unit = in_turns(by_us, by_simulation, plain_fft)
    errors = [abs(run.result / exact - 1) for run in (ours, theirs)]
    task = "99% TVaR of two lognormal claims a year under 25 limits, with interest"
    yield in_units(task, ours, unit, 2, errors[0])
    yield Row(task, "a million NumPy paths", ours.seconds, theirs.seconds, 1, *errors)


ALL = (layer, event_tables, mixed_limits)
