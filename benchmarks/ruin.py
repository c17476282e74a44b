"""Probabilities of ruin. Errors are absolute."""

import math

import numpy as np
from harness import Row, Rows, in_actuar, in_turns, timed
from scipy import integrate

import renewalsum as rs
from renewalsum import numeric

# actuar ignores the premium rate unless the gaps are exponential, so time is rescaled to a rate of 1.
ACTUAR = """ruin(claims = "exponential", par.claims = list(rate = 1), wait = "Erlang",
                par.wait = list(shape = 2, rate = 10 / 6))(seq(0, 50, length.out = 1000))"""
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
    )
    theirs, root = (
        in_actuar(ACTUAR),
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


def by_integral(premium: float, horizon: float) -> float:
    """The classical integral for exponential claims, in units of a claim and of its premium."""
    share, u, time = RATE * SIZE / premium, RESERVE / SIZE, horizon * premium / SIZE
    root = math.sqrt(share)

    def body(x: float) -> float:
        rate, turn = (1 - root) ** 2 + 4 * root * math.sin(x / 2) ** 2, u * root * math.sin(x)
        wave = 2 * math.sin(turn + x) * math.sin(x)
        return share * math.exp(u * (root * math.cos(x) - 1) - rate * time) * wave / rate

    later = integrate.quad(
        body, 0, math.pi, points=np.geomspace(1e-7, 1, 30), epsabs=1e-14, limit=200
    )
    return (share * math.exp((share - 1) * u) if share < 1 else 1) - later[0] / math.pi


def motor_table() -> Rows:
    def table() -> np.ndarray:
        model = rs.Model(rs.Exponential(RATE), rs.Exponential(1 / SIZE))
        return numeric.ruin_probability(
            model, reserve=RESERVE, premium=PREMIUMS[:, None], horizon=MONTHS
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

    ours, theirs = in_turns(table, simulated)
    exact = np.vectorize(by_integral)(PREMIUMS[:, None], MONTHS)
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
