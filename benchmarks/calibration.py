"""Forecasts of simulated books, each held against simulated futures of the same book.

    python benchmarks/calibration.py [SEEDS] [BOOK ...]

Each book gets SEEDS histories, 50 by default. The books are made with NumPy alone. The forecast is
the report's, without the single fitted model and the back-test, which do not change it here.
"""

import math
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
from harness import Row, Rows, timed  # noqa: E402

import renewalsum as rs  # noqa: E402
from renewalsum.numeric._fitting import Cap  # noqa: E402
from renewalsum.numeric._forecast import (  # noqa: E402
    Cost,
    Given,
    History,
    Posterior,
    Window,
    law_of,
)

START, DAY, FUTURES = 2015, 1 / 365.25, 50_000
Draw = Callable[[np.random.Generator, int], np.ndarray]


def lognormal(mu: float, sigma: float) -> Draw:
    return lambda rng, size: rng.lognormal(mu, sigma, size)


def exponential(mean: float) -> Draw:
    return lambda rng, size: rng.exponential(mean, size)


class Book(NamedTuple):
    """`rate` is at the start, `season` is the rate by month, and `spread` is of a year's factor."""

    rate: float = 50
    amount: Draw = lognormal(8, 1)
    growth: float = 0
    inflation: float = 0
    spread: float = 0
    season: tuple[float, ...] = (1,) * 12
    report: Draw | None = None
    settle: Draw | None = None
    limit: float = math.inf
    years: float = 10
    horizon: float = 1
    mean_within: float = 0.1

    def claims(self, rng: np.random.Generator, start: float, end: float, paths: int) -> tuple:
        """The path, the date and the amount of each claim. The rate is constant over 96ths."""
        dates = (np.arange(round(96 * start), round(96 * end)) + 0.5) / 96
        season = np.array(self.season)[(12 * dates).astype(int) % 12] / np.mean(self.season)
        means = self.rate / 96 * np.exp(self.growth * dates) * season * np.ones((paths, 1))
        if self.spread:
            factors = rng.gamma(self.spread**-2, self.spread**2, (paths, math.ceil(end)))
            means *= factors[:, dates.astype(int)]
        cells = np.repeat(np.arange(means.size), rng.poisson(means).ravel())
        times = dates[cells % len(dates)] + rng.uniform(-0.5, 0.5, len(cells)) / 96
        amounts = self.amount(rng, len(cells)) * np.exp(self.inflation * times)
        return cells // len(dates), times, np.minimum(amounts, self.limit)

    def futures(self, rng: np.random.Generator) -> np.ndarray:
        batches = (
            self.claims(rng, self.years, self.years + self.horizon, 2000)
            for _ in range(FUTURES // 2000)
        )
        return np.concatenate([np.bincount(path, amounts, 2000) for path, _, amounts in batches])

    def history(self, rng: np.random.Generator) -> History:
        _, times, amounts = self.claims(rng, 0, self.years, 1)
        dates, last = {"times": times}, times
        for name, delay in (("reported", self.report), ("settled", self.settle)):
            if delay is not None:
                dates[name] = last = last + delay(rng, len(times))
        seen = last < self.years
        days = {name: START + np.floor(x[seen] / DAY) * DAY for name, x in dates.items()}
        return History(amounts=amounts[seen], until=START + self.years, step=DAY, **days)


BOOKS = {
    "steady": Book(),
    "few-claims": Book(5, lognormal(8, 1.5), mean_within=0.2),
    "inflation": Book(inflation=0.08),
    "growth-and-inflation": Book(20, growth=0.15, inflation=0.15),
    "good-and-bad-years": Book(100, lognormal(6, 1), spread=0.5),
    "storm-season": Book(60, season=(1,) * 6 + (17,) * 3 + (1,) * 3, years=9.5, horizon=0.25),
    "policy-limit": Book(amount=lognormal(8, 1.6), limit=25_000),
    "late-reports": Book(report=exponential(1.5)),
    "settled-only": Book(80, report=exponential(0.3), settle=exponential(2)),
    # Other sizes, laws and seasons, and several faults at once.
    "pareto": Book(30, lambda rng, n: 5e3 * rng.pareto(1.8, n), years=8),
    "large-shrinking": Book(900, lambda rng, n: rng.gamma(0.7, 40, n), -0.06, 0.03, years=6),
    "winter-years": Book(
        150,
        lambda rng, n: 2e6 * rng.weibull(0.7, n),
        spread=0.25,
        season=(9, 7, 4, 2, 1, 1, 1, 1, 1, 2, 5, 8),
        years=11.75,
        horizon=0.5,
    ),
    "late-capped-inflating": Book(
        120,
        lognormal(9, 1.3),
        inflation=0.06,
        limit=60_000,
        years=7,
        report=lambda rng, n: rng.gamma(2, 0.4, n),
    ),
}


def row(name: str, seeds: int) -> str:
    book, started = BOOKS[name], time.process_time()
    futures, found = book.futures(np.random.default_rng(0)), []
    for seed in range(1, seeds + 1):
        history = book.history(np.random.default_rng([seed, *name.encode()]))
        posterior = Posterior.of(history, Given(Cap.of(history.amounts, None)))
        window = Window(history.end, history.end + book.horizon)
        law = law_of(Cost(posterior, window, np.zeros_like).risk())
        low, high, top = law.ppf([0.05, 0.95, 0.99])
        mean = law.mean() if posterior.has_mean else math.inf
        found.append(
            [np.mean(futures > top), np.mean((low <= futures) & (futures <= high)), mean, top]
        )
    exceeded, held, means, tops = np.transpose(found)
    bias = np.median(means) / futures.mean() - 1
    excess = np.median(tops) / np.quantile(futures, 0.99) - 1
    met = exceeded.mean() <= 0.02 and 0.85 <= held.mean() <= 0.95 and abs(bias) <= book.mean_within
    cells = [
        name,
        *(f"{x.mean():.1%} ± {x.std() / math.sqrt(seeds):.1%}" for x in (exceeded, held)),
        f"{bias:+.1%}",
        f"{excess:+.1%}",
        str(np.isinf(means).sum()),
        "met" if met and (name != "steady" or excess <= 0.15) else "**missed**",
        f"{(time.process_time() - started) / seeds:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def large_reports() -> Rows:
    """A whole report on about 10,000 claims, with its back-test, against its limit of 15 seconds."""
    books = {
        "plain": Book(1000),
        "closed": Book(1300, report=exponential(0.3), settle=exponential(2)),
    }
    for name, book in books.items():
        past = book.history(np.random.default_rng(1))
        dates = {"date": past.times, "reported": past.reported, "settled": past.settled}
        columns = {
            key: np.datetime64(f"{START}-01-01") + np.rint((x - START) / DAY).astype(int)
            for key, x in dates.items()
            if x is not None
        }
        ours = timed(partial(rs.report, amount=past.amounts, progress=False, **columns))
        yield Row(f"Report on {past.size:,} {name} claims", "15 seconds", ours.seconds, 15, 1)


ALL = [large_reports]

if __name__ == "__main__":
    print("| Book | Above the 99% VaR | Within 5-95% | Median mean | Median VaR | No mean | | s |")
    print("|---" * 8 + "|")
    for book_name in sys.argv[2:] or BOOKS:
        print(row(book_name, int(sys.argv[1]) if sys.argv[1:] else 50), flush=True)
