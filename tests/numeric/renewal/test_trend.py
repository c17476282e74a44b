import dataclasses
import math
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import numeric, t
from renewalsum.identities._published import one_factor
from renewalsum.identities._published.tables_of_trend import CASES

k = sp.Symbol("k", positive=True)
BOOK = rs.Model(rs.Erlang(2, 3), rs.Gamma(1.5, 0.4), 0.07)
TRENDS = {
    "given": 2 * sp.sqrt(t) + t**2 / 3,
    "RandomTrend": rs.RandomTrend(k * t**1.5, k, rs.Gamma(9, 8)),
    "LogGaussian": rs.LogGaussian(0.8, 0.5),
}
FORCES = {"given": 0.2 - t / 4, "Gaussian": rs.Vasicek(0.1, 0.03, 0.6, 0.3)}
PAGE = (Path(__file__).parents[3] / "docs" / "trend.md").read_text(encoding="utf-8")
TABLE = re.findall(r"^\| `?(\w+)`? \| (\w+) \| `(\w+)` \| `(\w+)` \|$", PAGE, re.MULTILINE)
DRAWS = {"size": 12_000, "seed": 3}


def close(first, second):
    """Within 4.5 standard errors, which a right answer misses once in 150,000."""
    return abs(first - second) <= 4.5 * math.hypot(first.error, second.error)


def test_the_table_of_routes_is_complete():
    assert {row[:2] for row in TABLE} == {(x, y) for x in TRENDS for y in FORCES}


@pytest.mark.parametrize(
    ("trend", "force", "moments", "law"),
    [pytest.param(*x, marks=[pytest.mark.long] * (x[0] == "RandomTrend")) for x in TABLE],
)
@pytest.mark.parametrize(("age", "tie"), [(0, None), (0.6, rs.FGM(0.9))])
def test_the_table_of_routes(trend, force, moments, law, age, tie):
    model = dataclasses.replace(BOOK, trend=TRENDS[trend], discount=FORCES[force], dependence=tie)
    now, other = {"age": age, "start": 0.8}, {"method": "simulation", "size": 12_000, "seed": 4}
    for verb, times in (
        (numeric.std, {"horizon": 1.3}),
        (numeric.covariance, {"horizons": (0.5, 1.3)}),
    ):
        found = verb(model, **times, **now, **DRAWS)
        assert found.method == moments and found.simulated == (found.error > 1e-8 * found)
        assert close(found, verb(model, **times, **now, **other))
    found = numeric.distribution(model, horizon=1.3, **now, **DRAWS)
    assert found.method == law
    assert close(found.sf(9), numeric.distribution(model, horizon=1.3, **now, **other).sf(9))
    assert numeric.laplace(model, 0.2, horizon=1.3, **now, **DRAWS).method == law


@pytest.mark.parametrize(
    ("trend", "force"),
    [
        (None, 0.1 * t),
        (None, rs.HoLee(0.04, -0.02, 0.3)),
        (sp.sqrt(t), -0.3),
        (sp.sqrt(t), rs.Vasicek(0.1, 0.02, 3, 0.8)),
        (sp.exp(t), 1e-9),
        (lambda x: x + np.sin(x) / 2, 0.1 * t),
    ],
)
def test_three_routes_agree_to_1e8(trend, force):
    model = dataclasses.replace(BOOK, trend=trend, discount=force)
    given = {"horizons": (0.7, 1.6), "orders": (2, 1)}
    found = [
        numeric.joint_moment(model, **given, method=x) for x in ("ode", "volterra", "quadrature")
    ]
    assert found[1:] == pytest.approx([found[0]] * 2, rel=1e-8)


def test_vasicek_against_its_textbook_covariance():
    speed, volatility = 0.6, 0.3

    def covariance(u, v):
        def memory(x):
            return -math.expm1(-speed * x) / speed

        return (
            volatility**2 * integrate.quad(lambda x: memory(u - x) * memory(v - x), 0, min(u, v))[0]
        )

    def factor(*dates):
        mean = sum(0.03 * x + 0.07 * -math.expm1(-speed * x) / speed for x in dates)
        return math.exp(sum(covariance(u, v) for u in dates for v in dates) / 2 - mean)

    singles = integrate.quad(lambda x: factor(x, x), 0, 2)[0]
    pairs = integrate.dblquad(factor, 0, 2, 0, lambda x: x)[0]
    model = rs.Model(rs.Exponential(3), rs.Constant(5), FORCES["Gaussian"])
    exact = numeric.moment(model, 2, horizon=2)
    assert exact == pytest.approx(25 * (3 * singles + 18 * pairs), rel=1e-9)
    assert numeric.moment(model, 2, horizon=2, method="one-factor") > exact * 1.001


@pytest.mark.parametrize("integrated", [False, True])
def test_cox_paths_have_the_exact_variance(integrated):
    model = rs.Model(
        rs.Exponential(9), rs.Constant(2), 0.1, trend=rs.LogGaussian(1.5, 0.9, t**2, integrated)
    )
    exact = numeric.variance(model, horizon=1.2, start=0.5)
    assert exact.method == "quadrature" and exact.error < 1e-8 * exact
    assert close(
        exact, numeric.variance(model, horizon=1.2, start=0.5, method="simulation", **DRAWS)
    )


def test_cox_paths_without_noise_follow_the_given_trend():
    given = dataclasses.replace(BOOK, trend=t**2, dependence=rs.FGM(-0.9))
    cox, now = (
        dataclasses.replace(given, trend=rs.LogGaussian(1, 0, t**2)),
        {"horizon": 0.4, "start": 1, "age": 0.5},
    )
    assert close(numeric.moment(cox, 1, **now, **DRAWS), numeric.moment(given, 1, **now))


def test_a_silence_lowers_a_cox_intensity():
    """Against paths of the logarithm, a Brownian motion, weighted by their chance of the silence."""
    steps = np.random.default_rng(1).normal(0, 0.1, (20_000, 150)).cumsum(axis=1)
    rates = 3 * np.exp(np.pad(steps, ((0, 0), (1, 0))) - np.arange(151) / 200)
    weights, later = (
        np.exp(-np.trapezoid(rates[:, :101], dx=0.01)),
        np.trapezoid(rates[:, 100:], dx=0.01),
    )
    mean = np.average(later, weights=weights)
    error = np.linalg.norm(weights * (later - mean)) / weights.sum()
    model = rs.Model(rs.Exponential(3), rs.Constant(1), trend=rs.LogGaussian(0, 1))
    found = numeric.moment(model, 1, horizon=0.5, start=1, age=1, size=3000, seed=2)
    assert close(found, numeric.Estimate(mean, error)) and not close(
        found, numeric.Estimate(1.5, 0.0)
    )


@pytest.mark.parametrize("case", [3, 4])
def test_the_one_factor_law_is_that_of_the_source(case):
    law = numeric.distribution(CASES[case - 1], horizon=1, method="one-factor")
    assert law.cdf([2, 3]) == pytest.approx([one_factor.cdf(case, x) for x in (2, 3)], abs=1e-9)


@pytest.mark.parametrize("count", [1e-3, 30, 1e5])
@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_poisson_under_a_root_at_every_scale(count, size):
    model = rs.Model(rs.Exponential(count), rs.Exponential(1 / size), 0.4, trend=sp.sqrt(t))
    first, second = (
        count * n * size**n * math.sqrt(math.pi / 1.6 / n) * math.erf(math.sqrt(0.4 * n))
        for n in (1, 2)
    )
    found = [numeric.moment(model, n, horizon=1) for n in (1, 2)]
    assert found == pytest.approx([first, first**2 + second], rel=1e-8, abs=0)


def test_a_count_under_a_trend_is_poisson():
    model = rs.Model(rs.Exponential(2), rs.Exponential(1), trend=t**3)
    law = numeric.count_distribution(model, horizon=1, start=1, age=0.4)
    assert law.cdf(np.arange(30)) == pytest.approx(stats.poisson.cdf(np.arange(30), 14), abs=1e-10)


@pytest.mark.parametrize(
    "claims",
    [
        rs.Gamma(2, 1 / (1 + t)),
        rs.Lognormal(t / 2, 0.5),
        rs.Streams([rs.Cost(rs.Exponential(0.5), -0.2), rs.Cost(rs.Gamma(2, 3))], rs.FGM(-1)),
    ],
)
def test_dated_claims_and_streams_with_any_gaps(claims):
    model = rs.Model(rs.Weibull(1.7, 0.5), claims, 0.3, rs.FGM(0.7), sp.sqrt(t))
    now = {"horizon": 3, "start": 1, "age": 0.5}
    exact = numeric.std(model, **now)
    assert exact.method == "volterra" and exact.error < 1e-8 * exact
    assert close(exact, numeric.std(model, **now, method="simulation", **DRAWS))
    drawn = numeric.distribution(model, **now, method="simulation", size=12_000, seed=9)
    assert close(numeric.distribution(model, **now, **DRAWS).sf(5), drawn.sf(5))


def test_a_singular_density_under_a_singular_clock():
    """The renewal density of gamma gaps is a series of gamma densities."""
    model = rs.Model(rs.Gamma(0.7, 3), rs.Constant(1), 0.4, trend=t**2)
    shapes = 0.7 * np.arange(1, 80)
    exact = integrate.quad(
        lambda x: math.exp(-0.4 * x) * 2 * x * stats.gamma.pdf(x**2, shapes, scale=1 / 3).sum(),
        0,
        1.5,
        epsabs=0,
        epsrel=1e-12,
    )[0]
    found = numeric.moment(model, 1, horizon=1.5)
    assert abs(found - exact) <= found.error < 1e-8 * exact


def test_a_rough_mixture_is_simulated():
    model = dataclasses.replace(BOOK, trend=TRENDS["RandomTrend"], claims=rs.Lognormal(0, 1))
    assert not numeric.std(model, horizon=1).simulated
    assert numeric.distribution(model, horizon=1, **DRAWS).method == "simulation"
    assert numeric.std(
        dataclasses.replace(model, gaps=rs.Constant(0.3)), horizon=1, **DRAWS
    ).simulated


def test_a_layer_of_dated_claims():
    model = dataclasses.replace(BOOK, claims=rs.Layer(rs.Exponential(1 / (1 + t)), 1, 3))
    drawn = numeric.distribution(model, horizon=2, **DRAWS)
    assert drawn.method == "simulation" and close(drawn.mean(), numeric.moment(model, 1, horizon=2))
    rough = dataclasses.replace(BOOK, claims=rs.Layer(rs.Lognormal(t, 1), 1, 3))
    drawn = numeric.moment(rough, 1, horizon=2, method="simulation", **DRAWS)
    assert close(drawn, numeric.moment(rough, 1, horizon=2))


def test_a_curve_that_equals_inflation_leaves_the_plain_model():
    inflated = rs.Model(BOOK.gaps, rs.Gamma(1.5, 0.4 * sp.exp(-(t**2) / 10)), 0.07 + t / 5)
    laws = [numeric.distribution(x, horizon=2, age=0.3).cdf([3, 20]) for x in (inflated, BOOK)]
    assert laws[0] == pytest.approx(laws[1], abs=1e-9)


def test_nbu_gaps_do_not_order_the_sum_under_inflation():
    gaps = rs.Mixture([0.5, 0.45, 0.05], [rs.Uniform(x, x + 0.1) for x in (1, 1.8, 2.5)])
    assert "NBU" in numeric.ageing_classes(gaps) and "IFR" not in numeric.ageing_classes(gaps)
    bound = rs.Model(rs.Exponential(1), rs.Constant(1), -12, trend=lambda x: -np.log(gaps.sf(x)))
    models = (rs.Model(gaps, rs.Constant(1), -12), bound)
    own, poisson = (numeric.moment(x, 1, horizon=2.3, method="simulation", **DRAWS) for x in models)
    assert own > poisson and not close(own, poisson)


TRENDED = dataclasses.replace(BOOK, trend=sp.sqrt(t))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: rs.Model(BOOK.gaps, BOOK.claims, trend=3), rs.ParameterError, "renewalsum.t"),
        (lambda: rs.Model(BOOK.gaps, BOOK.claims, trend=1 / t), rs.ParameterError, "increase"),
        (
            lambda: numeric.std(dataclasses.replace(BOOK, trend=math.sin), horizon=3),
            rs.ParameterError,
            "increasing",
        ),
        (lambda: rs.Model(rs.Exponential(t), BOOK.claims), rs.ParameterError, "trend instead"),
        (lambda: rs.Vasicek(0, 0, 1, -1), rs.ParameterError, "volatility"),
        (lambda: numeric.std(TRENDED, horizon=1, age=1), rs.ParameterError, "start="),
        (lambda: numeric.std(TRENDED, horizon=1, age=2, start=1), rs.ParameterError, "precede"),
        (lambda: numeric.std(TRENDED, horizon=math.inf), rs.UnsupportedError, "infinite"),
        (
            lambda: numeric.ruin_probability(TRENDED, reserve=1, premium=9),
            rs.UnsupportedError,
            "ruin",
        ),
        (lambda: numeric.adjustment_coefficient(TRENDED, premium=9), rs.UnsupportedError, "ruin"),
        (lambda: numeric.mgf(CASES[0], 0.1, horizon=1), rs.DoesNotExistError, "lognormal"),
        (lambda: numeric.std(CASES[4], horizon=1, method="ode"), rs.UnsupportedError, "method="),
        (
            lambda: numeric.laplace(CASES[0], 1, horizon=1, method="ode"),
            rs.UnsupportedError,
            "method=",
        ),
        (
            lambda: numeric.mgf(dataclasses.replace(CASES[1], discount=0), 0.9, horizon=1),
            rs.RenewalSumError,
            None,
        ),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()
