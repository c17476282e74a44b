"""The Florida model: its second moments, and a TVaR at 10,000 claims."""

import math
import time

import numpy as np
from harness import Row, Rows, peak_megabytes, timed
from scipy import stats
from scipy.stats import qmc

import renewalsum as rs
from renewalsum import numeric

DAYS = (91.25, 182.5, 273.75, 365)
COVERAGES = ("occurrence", "claims-made", "claims-paid", "tail", "ddr")
CLAIMS, SHAPE = rs.florida().claims, 0.68886
FORCES, POWERS = (
    np.array([[getattr(x, name)] for x in CLAIMS.costs]) for name in ("discount", "delay_power")
)
MEANS, SQUARES = (np.array([[x.law.moment(n)] for x in CLAIMS.costs]) for n in (1, 2))


def table(method: str = "auto") -> np.ndarray:
    return np.array(
        [numeric.moment(rs.florida(x), 2, horizon=DAYS, method=method) for x in COVERAGES]
    )


def sobol_batch(points: np.ndarray, grid: np.ndarray, renewals: np.ndarray) -> np.ndarray:
    """Theorem 25 of Hamel (2018) as it is stated, with the times drawn from the renewal function."""
    reports, settles = CLAIMS.report.ppf(points[2:4]), CLAIMS.settle.ppf(points[4:])
    growth = (1 + settles[:, None]) ** POWERS * np.exp(-FORCES * (reports + settles)[:, None])
    found = np.empty((5, 4))
    for n, end in enumerate(DAYS):
        total = np.interp(end, grid, renewals)
        first = np.interp(points[0] * total, renewals, grid)
        rest = np.interp(end - first, grid, renewals)
        times = np.array([first, first + np.interp(points[1] * rest, renewals, grid)])
        factors = growth * np.exp(-FORCES * times[:, None])
        means = (MEANS * factors).sum(axis=1)
        alone = means[0] ** 2 + ((SQUARES - MEANS**2) * factors[0] ** 2).sum(axis=0)
        made = times + reports <= end
        for row, taken in enumerate((made | True, made, times + reports + settles <= end, ~made)):
            found[row, n] = total * np.mean(
                taken[0] * (alone + 2 * rest * taken[1] * means[0] * means[1])
            )
    chances = rs.florida("ddr").claims.coverage.law.cdf(DAYS)
    found[4] = chances * found[0] + (1 - chances) * found[1]
    return found


def delayed_moments() -> Rows:
    exact, ours = table("quadrature"), timed(table, 3)
    started, sequence, batches = time.perf_counter(), qmc.Sobol(6, seed=0), []
    grid = 365 * np.linspace(0, 1, 1000) ** 3
    renewals = stats.gamma.cdf(grid[:, None], SHAPE * np.arange(1, 800)).sum(axis=1)
    while True:  # the sample doubles until every cell is close enough
        for _ in range(max(len(batches), 1)):
            batches.append(sobol_batch(sequence.random(2**16).T, grid, renewals))
        error = np.abs(np.mean(batches, axis=0) / exact - 1).max()
        if error <= 1e-3 or len(batches) >= 2**10:
            break
    peer = f"Sobol cubature, 2^{16 + round(math.log2(len(batches)))} points"
    seconds = time.perf_counter() - started
    yield Row(
        "Hamel's table 23",
        peer,
        ours.seconds,
        seconds,
        100,
        np.abs(ours.result / exact - 1).max(),
        error,
    )


def simulated_tvar(paths: int) -> tuple[float, float]:
    """Plain NumPy, 100 paths at a time. Gives the TVaR and its relative standard error."""
    rng, totals = np.random.default_rng(0), []
    for _ in range(paths // 100):
        clock = np.cumsum(rng.standard_gamma(SHAPE, (100, 10_800)), axis=1)
        reports, settles = (
            x.scale * rng.standard_gamma(x.shape, clock.shape) ** (1 / x.power)
            for x in (CLAIMS.report, CLAIMS.settle)
        )
        paid, total = clock ** (2 / 3) + reports + settles, 0.0
        for cost in CLAIMS.costs:
            (nothing, share, _), (_, one, two), side = (
                cost.law.weights,
                cost.law.laws,
                rng.random(clock.shape),
            )
            normal = rng.standard_normal(clock.shape)
            logs = np.where(
                side < nothing + share, one.mu + one.sigma * normal, two.mu + two.sigma * normal
            )
            total += (side > nothing) * np.exp(
                logs + cost.delay_power * np.log1p(settles) - cost.discount * paid
            )
        totals.extend((total * (clock <= 365**1.5)).sum(axis=1))
    quantile = np.quantile(totals, 0.95)
    terms = quantile + np.maximum(np.array(totals) - quantile, 0) / 0.05
    return terms.mean(), terms.std() / math.sqrt(paths) / terms.mean()


def delayed_tvar() -> Rows:
    code = "numeric.distribution(rs.florida(trend=rs.t**1.5), horizon=365).tvar(0.95)"
    ours = timed(
        lambda: numeric.distribution(rs.florida(trend=rs.t**1.5), horizon=365).tvar(0.95), 3
    )
    theirs = timed(lambda: simulated_tvar(100_000), 1)
    assert abs(theirs.result[0] / ours.result - 1) < 4.5 * theirs.result[1]
    yield Row(
        f"Occurrence TVaR of Hamel's table 28 ({peak_megabytes(code):.0f} MB); estimated errors",
        "100,000 NumPy paths",
        ours.seconds,
        theirs.seconds,
        20,
        ours.result.error / ours.result,
        theirs.result[1],
    )


ALL = (delayed_moments, delayed_tvar)
