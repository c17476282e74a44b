"""A sample always has a mean, so simulation must be told when the true one is infinite."""

import math

import numpy as np
import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import Exponential, Model, gap, numeric, t

GAPS, SPEED = rs.Erlang(2, 4), sp.Symbol("speed", positive=True)
DRAWN = {"method": "simulation", "size": 40_000, "seed": 3}
GROWING = Exponential(2e-3 - 1e-3 * t)
RANDOM_CLOCK = rs.RandomTrend(SPEED * t, SPEED, rs.Gamma(9, 9))
LATE = rs.Delayed(Exponential(3), Exponential(2), (rs.Cost(Exponential(1e-3)),))


@pytest.mark.parametrize(
    "model",
    [
        Model(GAPS, GROWING, 0.05),
        Model(GAPS, GROWING, 0.05, trend=RANDOM_CLOCK),
        Model(GAPS, Exponential(2e-3), -1.4 * t),
        Model(GAPS, Exponential(2e-3 / (1 + gap)), 0.05),
        Model(GAPS, LATE, 0.05),
        rs.Portfolio([Model(GAPS, GROWING, 0.05)], [2]),
    ],
)
def test_an_mgf_that_ends_at_some_date_or_gap_is_not_simulated_beyond(model):
    with pytest.raises(rs.DoesNotExistError, match="no MGF"):
        numeric.mgf(model, 1.2e-3, horizon=1, **DRAWN)
    found, expected = (numeric.mgf(model, 1e-4, horizon=1, **x) for x in (DRAWN, {}))
    assert abs(found - expected) < 4.5 * found.error < 0.05


def test_a_limit_on_the_total_restores_the_mgf():
    capped = rs.Layer(rs.Period(Model(GAPS, GROWING, 0.05), 1), 0, 2000)
    found = numeric.mgf(capped, 1.2e-3, **DRAWN)
    assert 1 < found < math.exp(2.4) and found.error < 0.05


@pytest.mark.parametrize(
    ("count", "s"),
    [(0.1, 5.1e-4), (1000, 1e-4), (1000, -2e-4)],
    ids=["no variance", "far", "below"],
)
def test_a_transform_that_rests_on_unseen_paths_states_no_error(count, s):
    risk = rs.Compound(rs.Poisson(count), Exponential(1e-3))
    assert numeric.mgf(risk, s, **DRAWN).error == math.inf
    found = numeric.mgf(risk, s / 10, **DRAWN)
    assert abs(found - math.exp(count * s / (1e-2 - s))) < 4.5 * found.error < 0.05 * found


@pytest.mark.parametrize("trend", [None, t**2, lambda x: x**2])
def test_the_longest_gap_decides_which_moments_exist(trend):
    model = Model(GAPS, rs.Pareto(1.5 + 1 / (0.1 + gap), 1e4), 0.05, trend=trend)
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.variance(model, horizon=3, **DRAWN)
    with pytest.raises(rs.DoesNotExistError, match="order 2"):
        numeric.distribution(model, horizon=3, **DRAWN).std()
    found, expected = (numeric.moment(model, horizon=1, **x) for x in (DRAWN, {}))
    assert abs(found - expected) < 4.5 * found.error < 0.1 * found


def test_the_distribution_of_claims_whose_tail_depends_on_the_gap():
    law = numeric.distribution(Model(GAPS, rs.Pareto(3 + gap, 1e4), 0.05), horizon=1)
    rng = np.random.default_rng(0)
    gaps = rng.gamma(2, 0.25, (300_000, 10))
    dates, claims = gaps.cumsum(axis=1), 1e4 * rng.pareto(3 + gaps)
    totals = (claims * np.exp(-0.05 * dates) * (dates <= 1)).sum(axis=1)
    quantile = law.ppf(0.9)
    assert abs(np.mean(totals <= quantile) - 0.9) < 4.5 * math.sqrt(0.09 / len(totals))
    kept, expected = np.minimum(totals, quantile), law.mean() - 0.1 * (law.tvar(0.9) - quantile)
    assert abs(kept.mean() - expected) < 4.5 * kept.std() / math.sqrt(len(totals))


def test_a_tail_counts_only_at_the_gaps_that_give_it_weight():
    soon = sp.Piecewise((1, gap < 0.2), (0, True))
    laws = [rs.Pareto(1.5 + 1 / (0.1 + 4 * gap**2), 1e4), Exponential(1e-4)]
    model = Model(GAPS, rs.Mixture([soon, 1 - soon], laws), 0.05)
    alone, drawn = (numeric.variance(model, horizon=1, **x) for x in ({}, DRAWN))
    assert abs(drawn - alone) < 4.5 * drawn.error < 0.1 * alone
    three = numeric.variance(rs.Portfolio([model], [3]), horizon=1)
    assert abs(three - 3 * alone) <= three.error + 3 * alone.error
