"""Compound negative binomial sums beside other tools, and the cost of a portfolio."""

import logging

import numpy as np
from harness import Row, Rows, external, timed
from scipy import optimize, special, stats

import renewalsum as rs
from renewalsum import numeric

ACTUAR = """suppressMessages(library(actuar))
seconds <- system.time({
  claims <- discretize(pgamma(x, 2, 1), from = 0, to = 40, step = 0.02, method = "rounding")
  law <- aggregateDist("recursive", model.freq = "negative binomial", model.sev = claims, size = 50,
                       prob = 1 / 21, x.scale = 0.02, maxit = 1e6, tol = 1e-3)
  found <- quantile(law, 0.99)
})[["elapsed"]]
cat("RESULT", seconds, format(found, digits = 12), "\\n")
"""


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
        return build(program, log2=16, bs=1 / 16).q(0.99)

    def by_us() -> float:
        risk = rs.Compound(rs.NegativeBinomial(50, 1 / 21), rs.Gamma(2, 1))
        return numeric.distribution(risk).ppf(0.99)

    ours, actuar = timed(by_us), external(["R", "--slave"], ACTUAR, "r-cran-actuar")
    peers = {"gemact": timed(by_gemact), "aggregate": timed(by_aggregate, 3)}
    for name, theirs in (peers | {"R's actuar": actuar._replace(result=actuar.result[0])}).items():
        errors = (abs(run.result / exact - 1) for run in (ours, theirs))
        task = "Negative binomial, 1,000 claims of Gamma(2, 1), 0.99 quantile"
        yield Row(task, name, ours.seconds, theirs.seconds, 1, *errors)


def portfolio() -> Rows:
    def seconds(kinds: int, copies: int = 1) -> float:
        def task() -> float:
            risks = [rs.Compound(rs.Poisson(2), rs.Lognormal(n / kinds, 1)) for n in range(kinds)]
            return numeric.distribution(rs.Portfolio(risks * copies)).tvar(0.99)

        return timed(task, 3).seconds

    few = seconds(100)
    yield Row("TVaR of 1,000 distinct risks", "ourselves, 100 of them", seconds(1000), few, 0.1)
    yield Row(
        "TVaR of 100 distinct risks, each listed 100 times",
        "ourselves, each once",
        seconds(100, 100),
        few,
        0.5,
    )


ALL = (negative_binomial, portfolio)
