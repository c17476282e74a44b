"""Wider arrivals beside the plain model, and the requests whose gaps or ages are many.

The references invert a transform by Euler's method, with NumPy and SciPy alone. They are good to
about nine digits, so a smaller error does not show.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from harness import Row, Rows, in_turns, in_units, plain_fft
from scipy import integrate, linalg, optimize, stats

import renewalsum as rs
from renewalsum import gap, numeric

Transform = Callable[[np.ndarray], np.ndarray]
Sizes = Callable[[np.random.Generator, float, int], np.ndarray]
FORCE, LEVEL, AGE = 0.05, 0.99, 0.85
OBSERVED = np.random.default_rng(0).weibull(0.8, 200) * 0.2
DAYS = np.ceil(OBSERVED * 365).astype(int)


def inverse(transform: Transform, x: float) -> float:
    k = np.arange(60)
    terms = (-1.0) ** k * transform((12 + 1j * np.pi * k) / x).real
    sums = (np.cumsum(terms) - terms[0] / 2) * math.exp(12) / x
    return float(sums[-21:] @ stats.binom.pmf(np.arange(21), 20, 0.5))


def tvar_from(laplace: Transform, mean: float) -> float:
    quantile = optimize.brentq(
        lambda x: inverse(lambda s: laplace(s) / s, x) - LEVEL, mean, 9 * mean, rtol=1e-7
    )
    below = inverse(lambda s: (1 - laplace(s)) / s**2, quantile)
    return quantile + (mean - below) / (1 - LEVEL)


def chain_tvar(quiet: np.ndarray, claims: dict[float, np.ndarray]) -> float:
    """`claims` has the matrix of the exponential claims of each mean. It starts in the first state."""
    start, size = linalg.expm(quiet * AGE)[0], len(quiet)
    start /= start.sum()

    def laplace(s: np.ndarray) -> np.ndarray:
        def slope(time: float, flat: np.ndarray) -> np.ndarray:
            rows, worth = flat.reshape(-1, size), s[:, None] * math.exp(-FORCE * time)
            paid = sum(rows @ rates / (1 + mean * worth) for mean, rates in claims.items())
            return (rows @ quiet + paid).ravel()

        first = np.tile(start + 0j, len(s))
        last = integrate.solve_ivp(slope, (0, 1), first, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
        return last.reshape(-1, size).sum(axis=1)

    return tvar_from(laplace, -laplace(np.array([1e-20j]))[0].imag / 1e-20)


def wider_arrivals() -> Rows:
    def tvar(gaps: object, claims: object) -> float:
        return numeric.distribution(rs.Model(gaps, claims, FORCE), horizon=1, age=AGE).tvar(LEVEL)

    small, large, weight = rs.Exponential(1), rs.Exponential(0.5), sp.exp(-3 * gap)
    stages, ending = np.array([[-10.0, 10], [0, -10]]), np.array([[0, 0], [10.0, 0]])
    weather = np.array([[-0.25, 0.25], [0.75, -0.75]])
    # The weight exp(-3 gap) is the chance that a clock of rate 3 has not rung during the gap.
    clocked = np.kron(np.eye(2), stages) + np.kron([[-3, 3], [0, 0]], np.eye(2))
    cases = {
        "two-state arrivals": (
            lambda: tvar(rs.Modulated(weather, [6, 3], [1, 0]), [small, large]),
            chain_tvar(weather - np.diag([6, 3]), {1: np.diag([6, 0]), 2: np.diag([0, 3])}),
        ),
        "claims that depend on the gap": (
            lambda: tvar(rs.Erlang(2, 10), rs.Mixture([weight, 1 - weight], [small, large])),
            chain_tvar(
                clocked,
                {1: np.kron([[1, 0], [0, 0]], ending), 2: np.kron([[0, 0], [1, 0]], ending)},
            ),
        ),
    }
    plain, *others = in_turns(
        lambda: tvar(rs.Erlang(2, 10), small), *(task for task, _ in cases.values())
    )
    plain_error = abs(plain.result / chain_tvar(stages, {1: ending}) - 1)
    for ours, (name, (_, exact)) in zip(others, cases.items(), strict=True):
        errors = abs(ours.result / exact - 1), plain_error
        peer = "ourselves, the Erlang(2) example"
        yield Row(f"TVaR with {name}", peer, ours.seconds, plain.seconds, 1 / 3, *errors)


def many_ages() -> Rows:
    ages, life = np.linspace(0, 3, 1000), stats.weibull_min(0.7, scale=0.2)
    edges = np.concatenate([[0], np.geomspace(1e-24, 0.05, 150), np.arange(0.1, 8, 0.05)])
    edges = np.append(edges, np.arange(8, 80))  # only an infinite horizon sees these
    nodes, weights = np.polynomial.legendre.leggauss(16)
    waits = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = np.outer(np.diff(edges) / 2, weights).ravel()

    def wait(s: np.ndarray, age: float) -> np.ndarray:
        return (
            np.exp(-np.outer(s + FORCE, waits)) @ (weights * life.pdf(waits + age)) / life.sf(age)
        )

    def task(ages: np.ndarray = ages, horizon: float = 2) -> np.ndarray:
        model = rs.Model(rs.Weibull(0.7, 0.2), rs.Lognormal(0, 1), FORCE)
        return numeric.moment(model, 1, horizon=horizon, age=ages)

    ours, more, for_ever, unit = in_turns(
        task, lambda: task(np.linspace(0, 3, 10_000)), lambda: task(horizon=math.inf), plain_fft
    )
    exact = [inverse(lambda s, x=x: wait(s, x) / (s - s * wait(s, 0)), 2) for x in ages[::111]]
    error = np.abs(ours.result[::111] / math.exp(0.5) / exact - 1).max()
    yield in_units("The mean at 1,000 ages, Weibull gaps", ours, unit, 2, error)
    yield Row(
        "The same at 10,000 ages", "ourselves, a tenth of them", more.seconds, ours.seconds, 0.1
    )
    first = np.array([wait(np.zeros(1), x)[0] for x in ages[::111]])
    error = np.abs(for_ever.result[::111] / math.exp(0.5) * (1 - first[0]) / first - 1).max()
    yield in_units("The mean at 1,000 ages, for ever", for_ever, unit, 2, error)


def observed_gaps() -> Rows:
    chances, worths = np.bincount(DAYS)[:366] / len(DAYS), np.exp(-FORCE * np.arange(366) / 365)

    def laplace(s: np.ndarray) -> np.ndarray:
        """A lognormal transform, on the ray where nothing oscillates, and then day by day."""
        scores = np.arange(-10, 10, 0.1)
        bells = (
            np.exp(-((scores - 1j * np.angle(s)[:, None]) ** 2) / 2) * 0.1 / math.sqrt(2 * np.pi)
        )
        arrived, total = np.zeros((366, len(s)), dtype=complex), np.ones(len(s), dtype=complex)
        arrived[0] = 1
        for day in range(1, 366):
            claim = (np.exp(-np.outer(np.abs(s) * worths[day], np.exp(scores))) * bells).sum(axis=1)
            due = chances[1 : day + 1] @ arrived[day - 1 :: -1][: len(chances) - 1]
            arrived[day], total = due * claim, total + due * (claim - 1)
        return total

    def task() -> float:
        model = rs.Model(rs.Empirical(DAYS / 365), rs.Lognormal(0, 1), FORCE)
        return numeric.distribution(model, horizon=1).tvar(LEVEL)

    renewals = np.eye(1, 366)[0]
    for day in range(1, 366):
        renewals[day] = chances[1 : day + 1] @ renewals[day - 1 :: -1][: len(chances) - 1]
    ours, unit = in_turns(task, plain_fft)
    exact = tvar_from(laplace, math.exp(0.5) * renewals[1:] @ worths[1:])
    yield in_units("TVaR, 200 observed gaps in days", ours, unit, 5, abs(ours.result / exact - 1))


def beside_paths(
    name: str, task: Callable[[], numeric.Estimate], most: float, draw: Callable[[], np.ndarray]
) -> Rows:
    """No exact value is known for these, so each side has its own estimate of its error."""

    def simulated() -> np.ndarray:
        quantile = np.quantile(totals := draw(), LEVEL)
        return quantile + np.maximum(totals - quantile, 0) / (1 - LEVEL)

    ours, theirs, unit = in_turns(task, simulated, plain_fft)
    spread = theirs.result.std() / math.sqrt(len(theirs.result))
    assert abs(theirs.result.mean() - ours.result) < 4.5 * spread
    yield in_units(name, ours, unit, most)
    errors = ours.result.error / ours.result, spread / ours.result
    peer = f"{len(theirs.result):,} NumPy paths"
    yield Row("The same; estimated errors", peer, ours.seconds, theirs.seconds, 1, *errors)


def unrounded_gaps() -> Rows:
    def task() -> numeric.Estimate:
        model = rs.Model(rs.Empirical(OBSERVED), rs.Lognormal(0, 1), FORCE)
        return numeric.distribution(model, horizon=1).tvar(LEVEL)

    def draw() -> np.ndarray:
        rng, totals = np.random.default_rng(0), np.zeros(10**6)
        paths, times = np.arange(len(totals)), rng.choice(OBSERVED, len(totals))
        while (paths := paths[times <= 1]).size:
            times = times[times <= 1]
            totals[paths] += np.exp(rng.standard_normal(len(paths)) - FORCE * times)
            times += rng.choice(OBSERVED, len(paths))
        return totals

    yield from beside_paths("TVaR, 200 observed gaps, unrounded", task, 5, draw)


def infinite_horizon() -> Rows:
    def task() -> numeric.Estimate:
        model = rs.Model(rs.Weibull(0.7, 0.2), rs.Lognormal(0, 1), FORCE)
        return numeric.distribution(model, horizon=math.inf).tvar(LEVEL)

    def draw() -> np.ndarray:
        rng, (times, totals) = np.random.default_rng(0), np.zeros((2, 100_000))
        for _ in range(800):  # by then a claim is worth 4e-5 of its size
            times += 0.2 * rng.weibull(0.7, len(times))
            totals += np.exp(rng.standard_normal(len(times)) - FORCE * times)
        return totals

    yield from beside_paths("TVaR for ever, Weibull gaps and lognormal claims", task, 5, draw)


def periods_beside_paths(name: str, claims: Callable[[float], rs.Law], sizes: Sizes) -> Rows:
    """`claims` and `sizes` take a parameter that differs from period to period."""
    units = [(0.7 + k / 100, 0.5 + k / 200, 1 + k / 100, k / 100) for k in range(100)]

    def task() -> numeric.Estimate:
        periods = [
            rs.Period(rs.Model(rs.Weibull(shape, scale), claims(own), FORCE), 1, age)
            for shape, scale, own, age in units
        ]
        return numeric.distribution(rs.Portfolio(periods)).tvar(LEVEL)

    def draw() -> np.ndarray:
        rng, totals = np.random.default_rng(0), np.zeros(100_000)
        for shape, scale, own, age in units:
            hazards = (age / scale) ** shape + rng.standard_exponential(len(totals))
            paths, times = np.arange(len(totals)), scale * hazards ** (1 / shape) - age
            while (paths := paths[times <= 1]).size:
                times = times[times <= 1]
                totals[paths] += sizes(rng, own, len(paths)) * np.exp(-FORCE * times)
                times += scale * rng.weibull(shape, len(paths))
        return totals

    yield from beside_paths(
        f"TVaR of 100 distinct periods, Weibull gaps and {name}", task, 15, draw
    )


def many_periods() -> Rows:
    yield from periods_beside_paths(
        "gamma claims", lambda x: rs.Gamma(2, x), lambda rng, x, n: rng.gamma(2, 1 / x, n)
    )
    yield from periods_beside_paths(
        "lognormal claims", lambda x: rs.Lognormal(x, 1), lambda rng, x, n: rng.lognormal(x, 1, n)
    )


def replacement() -> Rows:
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import RenewalRewardProcess

    def policy() -> float:
        cost = rs.Constant(sp.Piecewise((5, gap < 7), (1, True)))
        model = rs.Model(rs.Layer(rs.Weibull(2.5, 12), limit=7), cost, 0.04)
        return numeric.moment(model, 1, horizon=math.inf)

    def peer() -> float:
        process = RenewalRewardProcess(Weibull(2.5, 1 / 12))
        return process.asymptotic_expected_total_reward(
            cf=5.0, cp=1.0, ar=7.0, discounting_rate=0.04
        )

    life = stats.weibull_min(2.5, scale=12)
    failed = integrate.quad(
        lambda x: life.pdf(x) * math.exp(-0.04 * x), 0, 7, epsabs=0, epsrel=1e-13
    )[0]
    planned = life.sf(7) * math.exp(-0.28)
    exact = (5 * failed + planned) / (1 - failed - planned)
    ours, theirs = in_turns(policy, peer)
    errors = (abs(x.result / exact - 1) for x in (ours, theirs))
    yield Row(
        "Replacement at a fixed age, for ever", "relife", ours.seconds, theirs.seconds, 1, *errors
    )


ALL = (
    wider_arrivals,
    replacement,
    many_ages,
    observed_gaps,
    unrounded_gaps,
    infinite_horizon,
    many_periods,
)
