"""Probabilities of ruin. Errors are absolute."""

import numpy as np
from harness import Row, Rows, external, timed

import renewalsum as rs
from renewalsum import numeric

# actuar ignores the premium rate unless the gaps are exponential, so time is rescaled to a rate of 1.
ACTUAR = """suppressMessages(library(actuar))
u <- seq(0, 50, length.out = 1000)
once <- function() ruin(claims = "exponential", par.claims = list(rate = 1), wait = "Erlang",
                        par.wait = list(shape = 2, rate = 10 / 6), tol = 1e-12, maxit = 1000)(u)
seconds <- system.time(for (i in 1:50) found <- once())[["elapsed"]] / 50
cat("RESULT", seconds, format(found, digits = 17), "\\n")
"""
PREMIUMS = np.array(
    [
        576402.33,
        679087.18,
        679155.082,
        679698.298,
        680377.317,
        685809.471,
        692599.664,
        695994.761,
        701653.255,
        712970.242,
        746921.206,
    ]
)
MONTHS, RESERVE, RATE, SIZE = np.array([9, 12, 18, 24, 30]), 102677.17, 63.972, 10614.32


def actuar() -> Rows:
    reserves = np.linspace(0, 50, 1000)
    ours = timed(
        lambda: numeric.ruin_probability(
            rs.Model(rs.Erlang(2, 10), rs.Exponential(1)), reserve=reserves, premium=6
        ),
        30,
    )
    theirs, root = (
        external(["R", "--slave"], ACTUAR, "r-cran-actuar"),
        np.roots([36, 84, -20]).max(),
    )
    errors = (
        np.abs(run.result - (1 - root) * np.exp(-root * reserves)).max() for run in (ours, theirs)
    )
    yield Row(
        "Ruin at 1,000 reserves, Erlang(2) gaps",
        "R's actuar",
        ours.seconds,
        theirs.seconds,
        1,
        *errors,
    )


def motor_table() -> Rows:
    def table(method: str = "auto") -> np.ndarray:
        model = rs.Model(rs.Exponential(RATE), rs.Exponential(1 / SIZE))
        return numeric.ruin_probability(
            model, reserve=RESERVE, premium=PREMIUMS[:, None], horizon=MONTHS, method=method
        )

    def simulated(paths: int = 250_000, block: int = 500) -> np.ndarray:
        """All the cells share the paths. This many give a standard error of 1e-3."""
        rng, ruined = np.random.default_rng(0), np.zeros((len(PREMIUMS), len(MONTHS)))
        for _ in range(paths // block):
            times, paid = (
                rng.exponential(scale, (block, 2200)).cumsum(axis=1) for scale in (1 / RATE, SIZE)
            )
            for row, premium in zip(ruined, PREMIUMS, strict=True):
                below = paid - premium * times > RESERVE
                when = np.where(
                    below.any(axis=1), times[np.arange(block), below.argmax(axis=1)], np.inf
                )
                row += (when[:, None] <= MONTHS).sum(axis=0)
        return ruined / paths

    ours, theirs, exact = timed(table), timed(simulated, 1), table("integral")
    errors = (np.abs(run.result - exact).max() for run in (ours, theirs))
    yield Row(
        "55 finite-horizon ruin probabilities",
        "250,000 NumPy paths",
        ours.seconds,
        theirs.seconds,
        100,
        *errors,
    )


ALL = (actuar, motor_table)
