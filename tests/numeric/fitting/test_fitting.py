"""Estimators recover what was simulated, and their errors and tests are calibrated.

An estimate may be four standard errors out, which happens by chance once in 16,000.
"""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import renewalsum as rs
from renewalsum import numeric
from renewalsum.numeric._fitting import families, rounding

DAY = 1 / 365.25


def assert_recovers(parameters, truth):
    for name, expected in truth.items():
        found = parameters[name]
        assert abs(found - expected) < 4 * found.error < 1.5 * abs(expected), name


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (rs.Exponential(3e5), {"rate": 3e5}),
        (rs.Gamma(0.6, 2e-9), {"shape": 0.6, "rate": 2e-9}),
        (rs.Weibull(2.5, 40), {"shape": 2.5, "scale": 40}),
        (rs.Lognormal(8, 1.7), {"mu": 8, "sigma": 1.7}),
        (rs.Pareto(1.4, 900), {"shape": 1.4, "scale": 900}),
    ],
)
def test_the_true_family_ranks_first(law, truth):
    best = numeric.fit_law(law.rvs(3000, 1)).best
    assert best.name == type(law).__name__ and best.p_value > 1e-3
    assert_recovers(best.parameters, truth)


def test_the_likelihood_is_scipys():
    values = rs.Weibull(1.7, 250).rvs(400, 2)
    best = numeric.fit_law(values, "Weibull").best
    shape, _, scale = stats.weibull_min.fit(values, floc=0)
    total = stats.weibull_min.logpdf(values, shape, scale=scale).sum()
    # SciPy's simplex stops at 1e-4.
    assert [*best.parameters.values()] == pytest.approx([shape, scale], rel=1e-4)
    assert (best.aic, best.bic) == pytest.approx((4 - 2 * total, 2 * math.log(400) - 2 * total))


def _censored(seed):
    values = rs.Pareto(2.2, 50).rvs(400, seed)
    return numeric.fit_law(values[values < 90], "Pareto", censored=[90] * np.sum(values >= 90))


@pytest.mark.parametrize(
    ("fit", "name", "truth"),
    [
        (lambda n: numeric.fit_law(rs.Gamma(1.8, 0.02).rvs(200, n), "Gamma"), "shape", 1.8),
        (
            lambda n: numeric.fit_law(
                rs.Truncated(rs.Lognormal(3, 0.8), 12).rvs(300, n), "Lognormal", threshold=12
            ),
            "mu",
            3,
        ),
        (
            lambda n: numeric.fit_law(
                rs.Weibull(2, 4).rvs(200, n).round(), "Weibull", resolution=1
            ),
            "shape",
            2,
        ),
        (_censored, "shape", 2.2),
    ],
)
@pytest.mark.long
def test_intervals_cover_and_the_test_of_fit_keeps_its_size(fit, name, truth):
    """In 100 tries, a chance of 0.8 gives 68 to 92, and one of 0.2 at most 32: three deviations."""
    fits = [fit(seed).best for seed in range(100)]
    intervals = [x.parameters[name].interval(0.8) for x in fits]
    assert 68 <= sum(low < truth < high for low, high in intervals) <= 92
    assert 8 <= sum(x.p_value < 0.2 for x in fits) <= 32


def test_a_wrong_family_is_rejected():
    assert numeric.fit_law(rs.Lognormal(1, 1).rvs(500, 1), "Gamma").best.p_value < 1e-3


def test_a_zero_inflated_mixture():
    law = rs.Mixture([0.2, 0.5, 0.3], [rs.Constant(0), rs.Lognormal(5, 0.5), rs.Lognormal(8, 0.7)])
    best = numeric.fit_law(law.rvs(3000, 1), ["Lognormal", "LognormalMixture"]).best
    truth = {"zero": 0.2, "weight_1": 0.625, "mu_1": 5, "mu_2": 8, "sigma_2": 0.7}
    assert_recovers(best.parameters, truth)


def test_tied_dates_and_dependence():
    book = rs.Model(rs.Gamma(2.5, 300), rs.Lognormal(7, 1), dependence=rs.FGM(0.7))
    past = numeric.simulate_claims(book, horizon=15, seed=3)
    days = np.floor(past.times / DAY) * DAY
    assert len(np.unique(days)) < len(days)
    found = numeric.fit(days, past.amounts, gaps="Gamma", claims="Lognormal", trend="none")
    truth = {"gaps.shape": 2.5, "gaps.rate": 300, "claims.mu": 7, "dependence.omega": 0.7}
    assert_recovers(found.parameters, truth)
    assert found.independence < 1e-6 and found.model.dependence is not None


def test_the_open_gap_counts_as_exposure():
    times = np.cumsum(rs.Exponential(4).rvs(50, 1))
    found = numeric.fit(times, valuation=times[-1] + 9, gaps="Exponential", trend="none")
    assert found.age == pytest.approx(9)
    assert found.model.gaps.rate == pytest.approx(49 / (np.ptp(times) + 9), rel=1e-6)
    assert any("out of date" in note for note in found.notes)


@pytest.mark.parametrize("method", ["likelihood", "least-squares"])
@pytest.mark.parametrize(
    ("trend", "truth"),
    [(rs.t**1.5 / 3, {"trend.power": 1.5}), (6 * sp.exp(rs.t / 6) - 6, {"trend.growth": 1 / 6})],
)
def test_trends(trend, truth, method):
    book = rs.Model(rs.Gamma(1.6, 110), rs.Constant(1), trend=trend)
    times = numeric.simulate_claims(book, horizon=10, seed=2).times
    found = numeric.fit(np.append(0, times), valuation=10, method=method)
    assert_recovers(found.parameters, truth)
    rate = float(sp.diff(trend, rs.t).subs(rs.t, 5)) * 110 / 1.6
    assert found._rate(np.array([4.9, 5.1]))[0] == pytest.approx(rate, rel=0.15)
    assert found.intensity(5) == pytest.approx(rate, rel=0.2)  # some 150 claims are in the kernel


def test_a_gamma_mixture_trend_follows_two_humps():
    times = np.append(rs.Gamma(6, 3).rvs(600, 1), rs.Gamma(50, 7).rvs(900, 2))
    found = numeric.fit(np.append(0, times), trend="gamma-mixture", method="least-squares")
    truth = {"weight": 0.4, "shape_1": 6, "rate_1": 3, "shape_2": 50, "rate_2": 7}
    assert_recovers(found.parameters, {f"trend.{name}": x for name, x in truth.items()})


def test_counts_alone():
    book = rs.Model(rs.Gamma(0.3, 24), rs.Gamma(2, 0.01))
    past = numeric.simulate_claims(book, horizon=150, seed=1)
    counts, totals = (
        np.histogram(past.times, np.arange(151), weights=x)[0] for x in (None, past.amounts)
    )
    found = numeric.fit_counts(counts, totals)
    truth = {"arrivals.rate": 80, "gaps.shape": 0.3, "claims.shape": 2, "claims.rate": 0.01}
    assert_recovers(found.parameters, truth)


def test_closed_claims():
    cost = rs.Cost(rs.Lognormal(6, 0.7), delay_power=0.8)
    claims = rs.Delayed(rs.Weibull(0.9, 0.7), rs.Weibull(1.4, 2), [cost])
    past = numeric.simulate_claims(rs.Model(rs.Exponential(400), claims), horizon=9, seed=1)
    seen = (past.settled > 2) & (past.settled < 9)
    found = numeric.fit_closed_claims(
        *(np.floor(12 * x[seen]) / 12 for x in (past.times, past.reported, past.settled)),
        (past.amounts * np.exp(0.06 * (past.settled - 9)))[seen],
        delays="Weibull",
        discount=0.04,
    )
    truth = {
        "report.shape": 0.9,
        "settle.shape": 1.4,
        "settle.scale": 2,
        "arrivals.rate": 400,
        "claims.mu": 6,
    }
    assert_recovers(found.parameters, truth | {"claims.inflation": 0.06, "claims.delay_power": 0.8})
    assert len(found.rankings["claims"]) > 1 and found.rankings["claims"].best.name == "Lognormal"
    assert found.model.trend is None  # the window hides recent claims, and that is no trend
    net = 0.04 - found.parameters["claims.inflation"]
    assert float(found.model.claims.costs[0].discount) == pytest.approx(net, abs=1e-7)


def test_what_is_poor_is_said():
    times = np.arange(400) + rs.Uniform(0, 0.9).rvs(400, 1)

    def notes(amounts):
        return " ".join(numeric.fit(times, amounts, gaps="Gamma", trend="none").notes)

    assert "no variance" in notes(rs.Pareto(1.3, 5).rvs(400, 1))
    assert "only 2 values" in notes(np.resize([10, 500], 400))
    assert "reporting threshold" in notes(rs.Truncated(rs.Lognormal(2, 1.5), 20).rvs(400, 1))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: numeric.fit([1, 2, 3]), "at least 5"),
        (lambda: numeric.fit(range(9), [1] * 8), "9 values"),
        (lambda: numeric.fit(range(9), valuation=3), "precede"),
        (lambda: numeric.fit_law([1, 2, 3, 4, -5]), "index 4"),
        (lambda: numeric.fit_law([1, 2, 3, 4, 5], "Gama"), "did you mean"),
        (lambda: numeric.fit_law([1, 2, 3, 4, 5], threshold=2), "below the threshold"),
        (lambda: numeric.fit_counts([4, 5.5, 6, 7]), "whole"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(rs.ParameterError, match=words):
        call()


def test_a_truncated_law_is_scipys():
    law, peer = rs.Truncated(rs.Lognormal(2, 0.8), 15), stats.lognorm(0.8, scale=math.exp(2))
    assert law.sf([3, 40]) == pytest.approx([1, peer.sf(40) / peer.sf(15)], rel=1e-12)
    assert law.mean() == pytest.approx(peer.expect(lb=15, conditional=True), rel=1e-8)


@pytest.mark.parametrize("name", ["Gamma", "Weibull", "Lognormal"])
def test_interpolated_chances_of_short_gaps_are_the_direct_ones(name):
    """Many gaps are interpolated in their step, and a few are integrated one by one."""
    ticks, steps = np.resize(np.arange(5.0), 3000), np.geomspace(0.01, 0.7, 3000)
    family, vector = families.FAMILIES[name], np.array([0.1, -0.3])
    together = rounding.rounded_log_chance(family, vector, ticks, steps)
    parts = zip(np.split(ticks, 20), np.split(steps, 20), strict=True)
    direct = np.concatenate([rounding.rounded_log_chance(family, vector, *x) for x in parts])
    # A direct chance is a difference of numbers near 1, so it is itself only good to 1e-15.
    assert np.exp(together) == pytest.approx(np.exp(direct), rel=1e-7, abs=1e-15)


def _dated(count=1500, growth=0.15):
    rng = np.random.default_rng(4)
    times = np.log1p(rng.random(count) * math.expm1(10 * growth)) / growth
    return times, rng.lognormal(7, 0.9, count), rng


def test_common_trends_are_no_dependence():
    times, amounts, _ = _dated()
    options = {"valuation": 10, "discount": 0.04, "gaps": "Exponential", "claims": "Lognormal"}
    amounts = amounts * np.exp(0.2 * (times - 10))
    found = numeric.fit(times, amounts, inflation=None, **options)
    assert_recovers(
        found.parameters, {"claims.inflation": 0.2, "claims.mu": 7, "claims.sigma": 0.9}
    )
    assert found.model.dependence is None
    assert found.model.discount == pytest.approx(0.04 - found.parameters["claims.inflation"])
    assert numeric.fit(times, amounts, inflation=0.2, **options).model.discount == -0.16
    blind = numeric.fit(times, amounts, trend="none", **options)
    assert blind.model.dependence is not None


def test_a_cap_is_found_and_censors():
    times, amounts, _ = _dated()
    options = {"gaps": "Exponential", "claims": "Lognormal", "trend": "none"}
    found = numeric.fit(times, np.minimum(amounts, 2000), **options)
    assert found.model.claims.limit == 2000
    assert_recovers(found.parameters, {"claims.mu": 7, "claims.sigma": 0.9})
    assert isinstance(numeric.fit(times, amounts.round(-3), **options).model.claims, rs.Mixture)
    lower = numeric.fit(times, amounts, limit=2000, **options)
    assert lower.parameters["claims.sigma"].error < found.parameters["claims.sigma"].error


def test_a_threshold_in_restated_money_is_no_deflation():
    times, _, rng = _dated()
    amounts = 1 + rng.pareto(1.5, len(times))
    kept = amounts > np.exp(0.05 * (10 - times))
    found = numeric.fit(times[kept], amounts[kept], gaps="Exponential", threshold=1, inflation=None)
    assert found.model.discount == 0


def test_a_season_enters_the_clock():
    rng = np.random.default_rng(1)
    times = 2010 + rng.integers(0, 10, 1500) + rng.vonmises(2, 1, 1500) / (2 * np.pi) % 1
    found = numeric.fit(times, valuation=2020, gaps="Exponential", season=True)
    half = numeric.renewal_function(found.model, horizon=0.5, start=found.start)
    assert half == pytest.approx(np.sum(times % 1 < 0.5) / 10, rel=0.1)


def test_late_reports_are_no_trend():
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 8, 2000)
    reported = times + rng.exponential(1.6, 2000)
    seen = reported < 8
    found = numeric.fit(times[seen], reported=reported[seen], valuation=8, delays="Exponential")
    assert found.model.trend is None
    assert_recovers(found.parameters, {"arrivals.rate": 250, "report.rate": 1 / 1.6})


def test_the_spliced_family_is_its_law():
    family, vector = families.FAMILIES["Spliced"], np.log([1.7, 0.5, 1.6, 1.1])
    law, x = family.law(vector, 1), np.geomspace(0.1, 1e4, 40)
    # The law's parameters are rounded to seven digits.
    assert np.exp(family.log_pdf(vector, x)) == pytest.approx(law.pdf(x), rel=1e-4)
    assert np.exp(family.log_sf(vector, x)) == pytest.approx(law.sf(x), rel=1e-4)
    best = numeric.fit_law(300 * law.rvs(4000, 1)).best
    assert best.name == "Spliced" and best.p_value > 1e-3
    assert_recovers(best.parameters, {"shape": 1.6, "sigma": 0.5, "threshold": 510})
