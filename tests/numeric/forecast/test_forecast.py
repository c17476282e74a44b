"""Forecasts of simulated books against their truth, and the mixture against a plain simulation.

The books are large, so that a forecast's mean has a standard error of 3% to 4%, and 12% is three.
`benchmarks/calibration.py` measures the calibration over many histories.
"""

import math

import numpy as np
import pytest
from scipy import stats

import renewalsum as rs
from renewalsum import numeric
from renewalsum.numeric._fitting import Cap, covariance_root
from renewalsum.numeric._forecast import (
    Backtest,
    Cost,
    Given,
    History,
    Posterior,
    Trial,
    Window,
    discounting,
    forecast,
    periods_to_test,
    trials,
)

START, END = 2010, 2020
NEXT, QUICK = Window(END, END + 1), {"claims": "Lognormal", "delays": "Exponential"}
MEAN = math.exp(5 + 0.8**2 / 2)


def book(count=3000, seed=1):
    rng = np.random.default_rng(seed)
    return np.sort(rng.uniform(START, END, count)), rng.lognormal(5, 0.8, count), rng


def ahead(history, window=NEXT, force=0, treaty=None, **given):
    posterior = Posterior.of(
        history, Given(Cap.of(history.amounts, given.pop("limit", None)), **QUICK | given)
    )
    return forecast(posterior, window, discounting(force, START, window.start), [0.99], treaty)


@pytest.mark.parametrize(
    ("inflation", "force", "limit"), [(0, 0, math.inf), (0.3, 0.1, 900), (0, -0.2, 400)]
)
def test_chance_alone_is_the_plain_simulation_of_the_fitted_book(inflation, force, limit):
    """400,000 paths put the mean within 0.15% and the VaR within 0.4%; the tables add 0.2%."""
    times, amounts, rng = book(60)
    claims = rs.Lognormal(5, 0.8)
    given = {"claims": claims, "gaps": rs.Exponential(1), "trend": "none", "inflation": inflation}
    found = ahead(History(times, amounts, END), Window(END, END + 2), force, limit=limit, **given)
    paths = np.repeat(np.arange(400_000), rng.poisson(2 * 59 / (END - times[0]), 400_000))
    dates = rng.uniform(0, 2, len(paths))
    paid = np.minimum(rng.lognormal(5 + inflation * dates, 0.8), limit) * np.exp(-force * dates)
    totals, chance = np.bincount(paths, paid), found.sources["chance"]
    assert chance.mean == pytest.approx(totals.mean(), rel=0.003)
    assert chance.value_at_risk[0.99] == pytest.approx(np.quantile(totals, 0.99), rel=0.006)
    assert found.value_at_risk[0.99] > 1.02 * chance.value_at_risk[0.99]


def test_an_uncertain_poisson_rate_gives_the_negative_binomial():
    times = book(40)[0]
    history = History(times, np.ones(40), END)
    found = ahead(history, trend="none", gaps=rs.Exponential(1)).sources["parameters"].law
    span = END - times[0]
    exact = stats.nbinom(39, span / (span + 1))
    assert found.cdf(np.arange(12)) == pytest.approx(exact.cdf(np.arange(12)), abs=1e-5)


def test_the_mixture_is_the_same_by_inversion_and_by_simulation():
    times, amounts, _ = book(80)
    risk = Cost(
        Posterior.of(History(times, amounts, END), Given(**QUICK)), NEXT, np.zeros_like
    ).risk()
    exact, drawn = (
        numeric.distribution(risk),
        numeric.simulate(risk, size=40_000, seed=1).distribution(),
    )
    for measure in (lambda x: x.mean(), lambda x: x.ppf(0.05), lambda x: x.tvar(0.99)):
        assert abs(measure(exact) - measure(drawn)) < 4.5 * measure(drawn).error


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_growth_and_inflation_go_on_in_any_unit(unit):
    _, amounts, rng = book()
    times = START + np.log1p(rng.random(3000) * math.expm1(1.2)) / 0.12
    found = ahead(History(times, unit * amounts * np.exp(0.07 * (times - END)), END))
    rate = 3000 * 0.12 / -math.expm1(-1.2)
    assert found.mean == pytest.approx(unit * MEAN * rate * math.expm1(0.19) / 0.19, rel=0.12)
    assert found.findings.inflation.size == pytest.approx(0.07, abs=0.02)


def test_each_year_draws_its_own_factor():
    rng = np.random.default_rng(2)
    counts = rng.poisson(200 * rng.gamma(1 / 0.4**2, 0.4**2, 40))
    history = History(np.arange(1980.0, END), counts * 1.0, END, 1.0, counts=counts * 1.0)
    found = ahead(history, claims=None)
    assert found.findings.years.chance > 0.99
    assert found.law.std() == pytest.approx(counts.std(ddof=1), rel=0.2)


@pytest.mark.parametrize(("start", "share"), [(0.9, 0.7 + 0.3 * 0.2), (0.4, 0.3 * 0.2)])
def test_a_season_that_spans_the_new_year(start, share):
    times, amounts, rng = book(6000)
    winter = np.floor(times) + (0.9 + 0.2 * rng.random(6000)) % 1
    times = np.where(rng.random(6000) < 0.7, winter, times)
    found = ahead(History(times, amounts, END), Window(END + start, END + start + 0.2))
    assert found.mean == pytest.approx(600 * share * MEAN, rel=0.17)  # the summer has 360 claims


def test_amounts_at_a_cap_are_censored():
    times, amounts, _ = book()
    history = History(times, np.minimum(amounts, 200), END)
    capped = rs.Layer(rs.Lognormal(5, 0.8), 0, 200).mean()
    assert ahead(history).mean == pytest.approx(300 * capped, rel=0.07)
    assert ahead(history, limit=1e5).mean == pytest.approx(300 * MEAN, rel=0.12)


@pytest.mark.parametrize("closed", [False, True])
def test_claims_not_yet_seen_are_no_trend_and_have_a_cost(closed):
    times, amounts, rng = book(6000)
    reported = times + rng.exponential(0.2 if closed else 1.3, 6000)
    settled = reported + rng.exponential(1.1, 6000) if closed else None
    whole = History(times, amounts, END, 0, reported, settled)
    found = ahead(whole.before(END))
    assert found.mean == pytest.approx(600 * MEAN, rel=0.12)
    assert found.outstanding.mean == pytest.approx(600 * 1.3 * MEAN, rel=0.15)


def test_an_overdue_claim_raises_the_forecast():
    rng = np.random.default_rng(1)
    times = 1900 + np.cumsum(rng.gamma(9, 1 / 9, 120))
    fresh, overdue = (
        ahead(History(times, np.ones(120), end), Window(end, end + 0.3), trend="none").mean
        for end in times[-1] + np.array([0.05, 1.1])
    )
    gaps = stats.gamma(9, scale=1 / 9)
    assert fresh < 0.03 and overdue == pytest.approx(1 - gaps.sf(1.4) / gaps.sf(1.1), rel=0.2)


def test_no_mean_until_there_is_a_limit():
    times, _, rng = book(500)
    history = History(times, 10 * rng.pareto(0.6, 500), END)
    found = ahead(history, claims="Pareto")
    assert found.mean == found.tvar[0.99] == math.inf and found.high < math.inf
    capped = 50 * rs.Layer(rs.Pareto(0.6, 10), 0, 1000).mean()
    assert ahead(history, claims="Pareto", limit=1000).mean == pytest.approx(capped, rel=0.3)


def test_a_tail_that_is_barely_allowed_does_not_decide_the_forecast():
    times = book(30)[0]
    amounts = stats.lognorm(1.7).ppf((np.random.default_rng(1).permutation(30) + 0.5) / 30)
    found = ahead(History(times, amounts, END), claims=None)
    assert min(found.weights["Pareto"], found.weights["Lognormal"]) > 0.1
    assert found.mean < 2 * 3 * math.exp(1.7**2 / 2)


@pytest.mark.parametrize(
    "treaty",
    [
        rs.Treaty(300, 500),
        rs.Treaty(share=0.3),
        rs.Treaty(annual_deductible=2500, annual_limit=1000),
        rs.Treaty(200, 600, 300, 900, 0.8),
    ],
)
def test_treaties_against_a_plain_simulation(treaty):
    """The rate is known to 2%, and the net of the last is itself simulated: 4% covers both."""
    times, amounts, rng = book()
    given = {"claims": rs.Lognormal(5, 0.8), "trend": "none", "gaps": rs.Exponential(1)}
    found = ahead(
        History(times, amounts, END), Window(END, END + 1 / 30), 0, treaty, **given
    ).treaty
    paths = np.repeat(np.arange(200_000), rng.poisson(10, 200_000))
    claims = rng.lognormal(5, 0.8, len(paths))
    layer = np.bincount(paths, np.clip(claims - treaty.deductible, 0, treaty.limit))
    ceded = treaty.share * np.clip(layer - treaty.annual_deductible, 0, treaty.annual_limit)
    for name, totals in {"ceded": ceded, "net": np.bincount(paths, claims) - ceded}.items():
        assert found[name].mean == pytest.approx(totals.mean(), rel=0.04)
        assert found[name].value_at_risk[0.99] == pytest.approx(np.quantile(totals, 0.99), rel=0.04)
    assert found["ceded"].mean + found["net"].mean == pytest.approx(found["gross"].mean, rel=1e-4)


def test_a_simulated_net_cost_keeps_a_heavy_tail():
    times, amounts, _ = book(100)
    treaty = rs.Treaty(100, 1000, annual_limit=500)
    found = ahead(History(times, amounts, END), treaty=treaty, claims=rs.Pareto(1.1, 100)).treaty
    assert 0 <= found["gross"].tvar[0.99] - found["net"].tvar[0.99] <= 500.001


def test_a_long_horizon_does_not_favour_deflation():
    times, amounts, _ = book(60)
    posterior = Posterior.of(History(times, amounts, END), Given(**QUICK))
    near, far = (Cost(posterior, Window(END + x, END + x + 1), np.zeros_like) for x in (0, 30))
    forces = [x.inflation for x in posterior.severity.scenarios]
    assert far.weights @ forces == pytest.approx(near.weights @ forces, abs=0.002)


@pytest.mark.parametrize(("jump", "passed"), [(1, True), (3, False), (0.3, False)])
@pytest.mark.long
def test_the_back_test_sees_a_change_that_the_earlier_years_did_not(jump, passed):
    times, amounts, _ = book(1000)
    amounts = amounts * np.where(times > END - 1, jump, 1)
    posterior = Posterior.of(History(times, amounts, END), Given(**QUICK))
    test = Backtest(tuple(trials(posterior, periods_to_test(posterior.history))))
    assert test.passed is passed and len(test.trials) == 5
    assert test.trials[-1].outcome == pytest.approx(amounts[times > END - 1].sum())
    assert test.trials[-1].mean == pytest.approx(100 * MEAN, rel=0.2)


def test_a_sound_forecast_seldom_fails_its_back_test():
    levels = np.random.default_rng(1).random((4000, 5))
    failed = [not Backtest(tuple(Trial(0, 1, 0, 0, 0, 0, x) for x in row)).passed for row in levels]
    assert 0.005 < np.mean(failed) < 0.02  # two tests, each at 1%


@pytest.mark.parametrize("seed", range(5))
def test_draws_of_parameters_do_not_turn_on_rounding(seed):
    # Two equal variances leave the principal axes to the last bits, which vary with the processor.
    noise = np.random.default_rng(seed).normal(0, 1e-16, (3, 3))
    root = covariance_root(np.diag([0.04, 0.04, 0.01]) + noise + noise.T)
    assert root == pytest.approx(np.diag([0.2, 0.2, 0.1]), abs=1e-14)
