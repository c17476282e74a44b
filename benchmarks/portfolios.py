"""Compound negative binomial sums beside other tools, and the cost of a portfolio."""

import logging

import numpy as np
from harness import Row, Rows, Timed, in_actuar, in_turns, in_units, plain_fft
from scipy import interpolate, optimize, special, stats

import renewalsum as rs
from renewalsum import numeric

ACTUAR = """
claims <- discretize(pgamma(x, 2, 1), from = 0, to = 40, step = 1 / 16, method = "rounding")
law <- aggregateDist("recursive", model.freq = "negative binomial", model.sev = claims, size = 50,
                     prob = 1 / 21, x.scale = 1 / 16, maxit = 1e6, tol = 1e-3)
quantile(law, 0.99)
"""
RISKS = 1000


def negative_binomial() -> Rows:
    import gemact
    import twiggy
    from aggregate import build

    logging.disable(logging.WARNING)
    twiggy.emitters.clear()
    n = np.arange(1, 4000)
    masses = stats.nbinom.pmf(n, 50, 1 / 21)
    exact = optimize.brentq(
        lambda x: masses @ special.gammaincc(2 * n, x) - 0.01, 1e3, 5e3, xtol=1e-12
    )

    def by_gemact() -> float:
        return gemact.LossModel(
            frequency=gemact.Frequency(dist="nbinom", par={"n": 50, "p": 1 / 21}),
            severity=gemact.Severity(dist="gamma", par={"a": 2, "scale": 1}),
            aggr_loss_dist_method="fft",
            sev_discr_step=1 / 16,
            n_aggr_dist_nodes=2**16,
            n_sev_discr_nodes=2**10,
        ).ppf(0.99)

    def by_aggregate() -> float:
        program = f"agg C 1000 claims sev gamma 2 mixed gamma {50**-0.5!r}"
        return build(program).q(0.99)

    def by_us() -> float:
        risk = rs.Compound(rs.NegativeBinomial(50, 1 / 21), rs.Gamma(2, 1))
        return numeric.distribution(risk).ppf(0.99)

    ours, *peers = in_turns(by_us, by_gemact, by_aggregate)
    seconds, (found,) = in_actuar(ACTUAR)
    names = "gemact", "aggregate", "R's actuar"
    for name, theirs in zip(names, [*peers, Timed(seconds, found)], strict=True):
        errors = (abs(run.result / exact - 1) for run in (ours, theirs))
        task = "Negative binomial, 1,000 claims of Gamma(2, 1), 0.99 quantile"
        yield Row(task, name, ours.seconds, theirs.seconds, 10 if name == "gemact" else 1, *errors)


def book(kinds: int) -> rs.Portfolio:
    pairs = zip(*parameters(kinds), strict=True)
    return rs.Portfolio([rs.Compound(rs.Poisson(n), rs.Lognormal(mu, 1)) for n, mu in pairs])


def parameters(kinds: int) -> tuple[np.ndarray, np.ndarray]:
    """The claims a year of each risk, and the mean of their logarithm."""
    return 0.5 + 2 * np.arange(kinds) / kinds, np.arange(kinds) / kinds


def on_lattice(step: float, top: float = 2**14) -> np.ndarray:
    """The TVaR and the first risk's part of it, from the densities at the points of a lattice.

    A lognormal density meets zero so smoothly that the sum over the points is its integral.
    """
    x, (rates, mus) = step * np.arange(1, round(top / step)), parameters(RISKS)
    knots = np.geomspace(x[0], x[-1], 4000)
    pooled = np.log(rates @ stats.norm.pdf(np.log(knots) - mus[:, None]))
    claims = np.append(
        0, np.exp(interpolate.CubicSpline(np.log(knots), pooled)(np.log(x))) / x * step
    )
    first, x = np.append(0, rates[0] * stats.norm.pdf(np.log(x)) * step), np.append(0, x)
    total = np.exp(np.fft.rfft(claims) - claims.sum())
    masses, part = (np.fft.irfft(total * y) for y in (1, np.fft.rfft(first)))
    taken = np.clip((np.cumsum(masses) - 0.99) / np.maximum(masses, 1e-300), 0, 1)
    taken[np.argmax(np.cumsum(masses) > 0.99) + 1 :] = 1
    return np.array([x * masses, part]) @ taken / 0.01


def by_simulation(paths: int = 10_000) -> float:
    rng, (rates, mus) = np.random.default_rng(0), parameters(RISKS)
    totals = np.zeros(paths)
    for rate, mu in zip(rates, mus, strict=True):
        owners = rng.integers(paths, size=rng.poisson(rate * paths))
        totals += np.bincount(owners, rng.lognormal(mu, 1, len(owners)), paths)
    return np.sort(totals)[-paths // 100 :].mean()


def portfolio() -> Rows:
    exact, task = on_lattice(1 / 128), f"TVaR of {RISKS:,} distinct compound Poisson risks"
    few, ours, parts, theirs, unit = in_turns(
        *(lambda n=n: numeric.distribution(book(n)).tvar(0.99) for n in (RISKS // 10, RISKS)),
        lambda: numeric.allocate(book(RISKS))[0],
        by_simulation,
        plain_fft,
    )
    errors = [abs(run.result / exact[0] - 1) for run in (ours, theirs)]
    yield in_units(task, ours, unit, 3, errors[0])
    yield Row(task, "10,000 NumPy paths", ours.seconds, theirs.seconds, 1, *errors)
    yield Row(task, "ourselves, a tenth of them", ours.seconds, few.seconds, 0.1)
    yield in_units("Their allocation", parts, unit, 8, abs(parts.result / exact[1] - 1))


ALL = (negative_binomial, portfolio)
