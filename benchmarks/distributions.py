"""Quantiles and tail means. Errors are relative, except where a row says otherwise."""

import logging

import numpy as np
from harness import Row, Rows, Timed, in_actuar, in_turns, peak_megabytes
from scipy import integrate, optimize, special, stats

import renewalsum as rs
from renewalsum import numeric

ACTUAR = """
claims <- discretize(pgamma(x, 2, 1), from = 0, to = 40, step = 0.01, method = "rounding")
law <- aggregateDist("recursive", model.freq = "poisson", model.sev = claims, lambda = 10,
                     x.scale = 0.01, maxit = 1e6, tol = 1e-3)
quantile(law, 0.99)
"""


def quantile(rate: float, claims: rs.Law, level: float) -> float:
    return numeric.distribution(rs.Model(rs.Exponential(rate), claims), horizon=1).ppf(level)


def compound_poisson() -> Rows:
    import gemact
    import twiggy
    from aggregate import build

    logging.disable(logging.WARNING)
    twiggy.emitters.clear()  # gemact logs through it
    n = np.arange(1, 80)
    exact = optimize.brentq(
        lambda x: stats.poisson.pmf(n, 10) @ special.gammaincc(2 * n, x) - 0.01, 1, 99, xtol=1e-13
    )

    def by_gemact() -> float:
        parts = {
            "frequency": gemact.Frequency(dist="poisson", par={"mu": 10}),
            "severity": gemact.Severity(dist="gamma", par={"a": 2, "scale": 1}),
        }
        return gemact.LossModel(
            aggr_loss_dist_method="fft",
            sev_discr_step=0.002,
            n_aggr_dist_nodes=2**16,
            n_sev_discr_nodes=2**15,
            **parts,
        ).ppf(0.99)

    ours, *peers = in_turns(
        lambda: quantile(10, rs.Gamma(2, 1), 0.99),
        by_gemact,
        lambda: build("agg A 10 claims sev gamma 2 poisson").q(0.99),
    )
    seconds, (found,) = in_actuar(ACTUAR)
    names = "gemact", "aggregate", "R's actuar"
    for name, theirs in zip(names, [*peers, Timed(seconds, found)], strict=True):
        errors = (abs(run.result / exact - 1) for run in (ours, theirs))
        yield Row(
            "Poisson(10) × Gamma(2, 1), 0.99 quantile",
            name,
            ours.seconds,
            theirs.seconds,
            10 if name == "gemact" else 5,
            *errors,
        )
    ours, theirs = in_turns(
        lambda: quantile(100, rs.Lognormal(0, 2), 0.999),
        lambda: build(
            "agg B 100 claims sev lognorm 2 poisson", log2=20, bs=1 / 8, normalize=False
        ).q(0.999),
    )
    errors = (abs(run.result - 5853.1) for run in (ours, theirs))
    yield Row(
        "Poisson(100) × Lognormal(0, 2), 0.999 quantile; distance from 5853.1",
        "aggregate, 2²⁰ buckets",
        ours.seconds,
        theirs.seconds,
        5,
        *errors,
    )


def risk(rate: float = 10) -> np.ndarray:
    law = numeric.distribution(
        rs.Model(rs.Erlang(2, rate), rs.Exponential(1), 0.05), horizon=1, age=0.85
    )
    return np.array([law.value_at_risk(0.99), law.tvar(0.99)])


def by_euler_summation() -> np.ndarray:
    """The reference: SciPy solves the phases' equation, and the series is summed as Euler did."""
    k = np.arange(61)
    weights = (-1.0) ** k * stats.binom.sf(k - 41, 20, 0.5) * np.where(k, 1, 0.5)

    def inverse(x: float, power: int) -> float:
        s = (11 + 1j * np.pi * k) / x

        def slope(t: float, y: np.ndarray) -> np.ndarray:
            first, second = y.reshape(2, -1)
            return 10 * np.append(second / (1 + s * np.exp(-0.05 * t)) - first, first - second)

        start = np.repeat([1 / 9.5 + 0j, 8.5 / 9.5], len(s))
        end = integrate.solve_ivp(slope, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
        return np.exp(11) / x * weights @ ((1 - end.reshape(2, -1).sum(axis=0)) / s**power).real

    cut = optimize.brentq(lambda x: inverse(x, 1) - 0.01, 10, 16)
    mean = 10 * (-np.expm1(-0.05) / 0.1 - (8.5 / 9.5 - 0.5) * np.expm1(-20.05) / 20.05)
    # The next period adds exp(-22) times the mean to the limited mean.
    return np.array([cut, cut + (mean * (1 + np.exp(-22)) - inverse(cut, 2)) / 0.01])


def simulation() -> Rows:
    def paths(size: int = 10**6, most: int = 20) -> np.ndarray:
        rng = np.random.default_rng(0)
        gaps = rng.gamma(2, 0.1, (size, most))
        gaps[:, 0] = rng.gamma(np.where(rng.random(size) < 8.5 / 9.5, 1, 2), 0.1)
        times = gaps.cumsum(axis=1)
        totals = (rng.exponential(1, times.shape) * np.exp(-0.05 * times) * (times <= 1)).sum(
            axis=1
        )
        cut = np.quantile(totals, 0.99)
        return np.array([cut, totals[totals > cut].mean()])

    (ours, theirs), exact = in_turns(risk, paths), by_euler_summation()
    errors = (np.abs(run.result / exact - 1).max() for run in (ours, theirs))
    yield Row(
        "VaR and TVaR of the Erlang(2) example",
        "a million NumPy paths",
        ours.seconds,
        theirs.seconds,
        200,
        *errors,
    )


def scaling() -> Rows:
    runs = in_turns(*(lambda n=n: risk(2 * 10**n) for n in range(1, 6)))
    times = {n: run.seconds for n, run in enumerate(runs, start=1)}
    worst = max(range(2, 6), key=lambda n: times[n] / times[n - 1])
    memory = peak_megabytes(
        "numeric.distribution(rs.Model(rs.Erlang(2, 2e5), rs.Exponential(1), 0.05), "
        "horizon=1).tvar(0.99)"
    )
    task = f"The same with 1e{worst} claims, the steepest step up to 1e5 ({memory:.0f} MB there)"
    yield Row(task, "ourselves, a tenth of the claims", times[worst], times[worst - 1], 0.1)


ALL = (compound_poisson, simulation, scaling)
