import dataclasses
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import Cost, Delayed, numeric, t

COSTS = [Cost(rs.Gamma(2, 0.01), 0.04, 0.3), Cost(rs.Lognormal(3, 0.6), None, 1.1)]
FORCES = rs.Vasicek(0.03, 0.05, 0.5, 0.08), rs.Vasicek(0.01, 0.04, 0.15, 0.02)
RANDOM = [dataclasses.replace(x, discount=force) for x, force in zip(COSTS, FORCES, strict=True)]
DDR = rs.DDR(rs.Exponential(0.4))
WHEN = {"age": 0.1, "start": 1}
DRAWS = {"method": "simulation", "size": 40_000, "seed": 1}
REPORT, SETTLE, GAPS = rs.Gamma(0.6, 1.5), rs.Weibull(1.4, 2), rs.Erlang(2, 7)


def book(coverage, report=REPORT, settle=SETTLE, costs=COSTS, rho=0, gaps=GAPS, **rest):
    return rs.Model(
        gaps, Delayed(report, settle, costs, coverage, rho), **{"discount": -0.02} | rest
    )


@pytest.mark.parametrize("coverage", ["occurrence", "claims-made", "claims-paid", "tail", DDR])
@pytest.mark.long
def test_the_solver_agrees_with_the_theorems(coverage):
    model = book(coverage, trend=t**2, discount=0.02 + t / 100 if coverage == "tail" else -0.02)
    for verb, more in (
        (numeric.renewal_function, {"horizon": 1.5}),
        (numeric.covariance, {"horizons": (1.5, 1.5), "coverages": (coverage, "claims-made")}),
    ):
        found, stated = (verb(model, **more, **WHEN, method=x) for x in ("auto", "quadrature"))
        assert abs(found - stated) <= 3 * (found.error + stated.error) < 1e-6 * abs(found)


CASES = {
    "dependent": book("tail", dependence=rs.FGM(0.9), gaps=rs.Weibull(0.7, 0.3)),
    "fixed delays": book("claims-paid", rs.Constant(0.4), rs.Empirical([0, 0.3, 2])),
    "corners": book("claims-paid", rs.Uniform(0.2, 0.9), rs.Uniform(0, 1), trend=sp.sqrt(t)),
    "event": book(DDR, costs=COSTS[:1]),
    "constant costs": book("claims-made", costs=[Cost(rs.Constant(5), 0.05)]),
    "mixed": book(
        "tail",
        trend=rs.RandomTrend(sp.Symbol("k") * t, sp.Symbol("k"), rs.Empirical([1, 3])),
        costs=COSTS[:1],
    ),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long
def test_simulation_confirms_moments_and_distributions(name):
    model = CASES[name]
    law, drawn = (numeric.distribution(model, horizon=1.5, **WHEN, **x) for x in ({}, DRAWS))
    for measure in (lambda x: x.moment(3), lambda x: x.tvar(0.9), lambda x: x.cdf(0)):
        found, sample = measure(law), measure(drawn)
        assert abs(found - sample) < 4.5 * sample.error and found.error <= 1e-5 * found
    pair = {"horizons": (1.5, 0.8), "coverages": (model.claims.coverage, "occurrence"), **WHEN}
    sample = numeric.covariance(model, **pair, **DRAWS)
    assert abs(numeric.covariance(model, **pair) - sample) < 4.5 * sample.error < 0.3 * sample


def test_cumulants_of_any_order_for_poisson_arrivals():
    rate, force, h = 3e3, 0.07, 2.0
    model = book(
        "tail",
        rs.Exponential(0.8),
        rs.Constant(0.5),
        [Cost(rs.Constant(1e-6), force, 2)],
        gaps=rs.Exponential(rate),
    )

    def cumulant(n):
        later = integrate.dblquad(
            lambda v, u: 0.8 * math.exp(-0.8 * v - n * force * (u + v + 0.5)),
            0,
            h,
            lambda u: h - u,
            60,
            epsabs=0,
            epsrel=1e-11,
        )
        return rate * (1e-6 * 1.5**2) ** n * later[0]

    moments = [1.0]
    for n in range(1, 7):
        moments.append(
            sum(math.comb(n - 1, k) * cumulant(k + 1) * moments[n - 1 - k] for k in range(n))
        )
    assert numeric.moment(model, 6, horizon=h) == pytest.approx(moments[6], rel=1e-8)


def test_covered_poisson_claims_are_poisson():
    model = book("claims-made", gaps=rs.Exponential(5000))
    mean = 5000 * integrate.quad(REPORT.cdf, 0, 2, epsabs=0, epsrel=1e-12)[0]
    count, points = numeric.count_distribution(model, horizon=2), np.rint(mean) + [-200, 0, 300]
    assert count.cdf(points) == pytest.approx(stats.poisson.cdf(points, mean), abs=1e-6)


def test_the_transform_is_that_of_a_thinned_poisson_sum():
    costs = [Cost(rs.Exponential(0.5), 0.1)]
    model = book("claims-made", rs.Exponential(2), rs.Constant(1), costs, gaps=rs.Exponential(3))
    exponent = integrate.dblquad(
        lambda v, u: 6 * math.exp(-2 * v) * (1 / (1 - 0.4 * math.exp(-0.1 * (u + v + 1))) - 1),
        0,
        2,
        0,
        lambda u: 2 - u,
    )[0]
    assert numeric.mgf(model, 0.2, horizon=2) == pytest.approx(math.exp(exponent), rel=1e-8)


def test_two_correlated_forces_against_their_definition():
    """With fixed delays and one claim, the second moment is a sum of four lognormal means."""
    costs = [Cost(rs.Constant(3), FORCES[0]), Cost(rs.Constant(5), rs.HoLee(0.02, 0.01, 0.05))]
    model = book("occurrence", rs.Constant(1), rs.Constant(2), costs, -0.6, rs.Constant(1.5))
    kernels = (lambda s: 0.08 * -math.expm1(-0.5 * s) / 0.5, lambda s: 0.05 * s)
    means = (
        lambda x: 0.05 * x - 0.02 * -math.expm1(-0.5 * x) / 0.5,
        lambda x: 0.02 * x + 0.005 * x**2,
    )

    def covariance(i, x, j, y):
        return integrate.quad(lambda s: kernels[i](x - s) * kernels[j](y - s), 0, min(x, y))[0] * (
            1 if i == j else -0.6
        )

    parts = [(i, x, size) for i, size in enumerate((3, 5)) for x in (4.5, 6)]
    exact = sum(
        a
        * b
        * math.exp(
            covariance(i, x, j, y)
            + (covariance(i, x, i, x) + covariance(j, y, j, y)) / 2
            - means[i](x)
            - means[j](y)
        )
        for i, x, a in parts
        for j, y, b in parts
    )
    assert numeric.moment(model, 2, horizon=3.2) == pytest.approx(exact, rel=1e-7)
    variance = exact - numeric.moment(model, 1, horizon=3.2) ** 2
    sample = numeric.variance(model, horizon=3.2, **DRAWS)
    assert abs(sample - variance) < 4.5 * sample.error < 0.1 * variance


def test_random_interest_with_dependence_and_continuous_delays():
    model = book("claims-made", costs=RANDOM, rho=0.7, dependence=rs.FGM(-1), gaps=rs.Erlang(2, 30))
    found, sample = (numeric.std(model, horizon=1, **WHEN, **x) for x in ({}, DRAWS))
    assert found.method == "ode" and found.error < 1e-6 * found
    assert abs(found - sample) < 4.5 * sample.error
    assert numeric.moment(model, 3, horizon=1, size=50).simulated
    assert numeric.distribution(model, horizon=1, size=50).method == "simulation"


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (book("occurrence", rs.Pareto(3, 1)), 1),
        (book("tail", rs.Exponential(0.05)), 3),
        (book("claims-made", settle=rs.Pareto(3, 1), discount=0), 3),
        (book("occurrence", discount=rs.HoLee(0.02, 0, 0.01)), 1),
        (book("occurrence", rs.Exponential(1), discount=-t), 1),
    ],
)
def test_late_payments_can_make_a_moment_infinite(model, order):
    with pytest.raises(rs.DoesNotExistError, match="Layer"):
        numeric.moment(model, order, horizon=1)
    paid = dataclasses.replace(model, claims=model.claims.under("claims-paid"))
    assert 0 < numeric.moment(paid, min(order, 2), horizon=1) < math.inf


def test_the_comparison_has_a_row_for_each_coverage():
    table = numeric.compare_coverages(book(DDR, costs=COSTS[:1]), horizon=1, level=0.9)
    assert list(table) == ["occurrence", "claims-made", "claims-paid", "tail", "ddr"]
    made, tail, chance = table["claims-made"], table["tail"], DDR.law.cdf(1)
    assert table["ddr"].mean == pytest.approx(made.mean + chance * tail.mean, rel=1e-7)
    assert table["occurrence"].claims == pytest.approx(made.claims + tail.claims, rel=1e-7)
    assert made.value_at_risk < made.tvar and "TVaR 0.9" in repr(table)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: book("claims made twice"), "did you mean 'claims-made'"),
        (lambda: book("ddr"), r"DDR\(law\)"),
        (lambda: book("tail", rho=1.2), "at most 1"),
        (lambda: book("tail", costs=[Cost(rs.Exponential(1 + t))]), "inflation"),
        (lambda: rs.Streams(COSTS), "delay_power"),
        (lambda: numeric.distribution(book("tail"), horizon=1, limit=5), "each cost"),
        (lambda: numeric.moment(book("tail"), horizon=math.inf), "paid at once"),
        (lambda: numeric.moment(book("tail"), horizon=1, start=1, observed=3), "value the past"),
        (lambda: numeric.compare_coverages(rs.Model(GAPS, SETTLE), horizon=1), "Delayed"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(rs.RenewalSumError, match=words):
        attempt()


def test_random_interest_stretches_the_tail_of_a_delay():
    """Claims are so rare that pairs do not count, and E D**2 all but outgrows the delay's tail."""
    force = rs.Vasicek(0.05, 0.05, 1, 0.5)
    claims = Delayed(rs.Constant(0), rs.Exponential(0.5), [rs.Constant(1)])

    def worth(w, u):
        variance = (u + w - 1.5 + 2 * math.exp(-u - w) - math.exp(-2 * (u + w)) / 2) / 4
        return 0.5 * math.exp(-0.5 * w - 0.1 * (u + w) + 2 * variance)

    expected = integrate.dblquad(worth, 0, 1, 0, 500, epsrel=1e-11)[0]
    found = numeric.moment(rs.Model(rs.Exponential(1e-12), claims, force), 2, horizon=1)
    assert found / 1e-12 == pytest.approx(expected, rel=1e-8)
