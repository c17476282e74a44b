"""Compound sums, portfolios and allocation. Numbers may differ by their stated errors."""

import inspect
import math

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import renewalsum as rs
from renewalsum import Compound, Portfolio, derive, identities, numeric

theta, x, k = sp.symbols("theta x k", positive=True)
LIGHT, HEAVY = rs.Gamma(1.7, 0.003), rs.Lognormal(6, 1.2)
BOOK = rs.Model(rs.Erlang(2, 9), LIGHT, 0.05)
TIED = Portfolio(
    [Compound(rs.Poisson(3 * theta), LIGHT), Compound(rs.Poisson(theta), HEAVY)],
    [10, 4],
    rs.Factor(theta, rs.Gamma(9, 9)),
)
RISKS = [
    Compound(rs.Binomial(30, 0.4), rs.Weibull(2, 1e9)),
    Compound(rs.NegativeBinomial(0.3, 0.01), rs.Pareto(7.5, 1e-6)),
    Compound(rs.ZeroModified(rs.Poisson(3), 0.4), LIGHT),
    Compound(rs.ZeroModified(rs.Poisson(1e-3), 0), LIGHT),
    Compound(rs.MixedPoisson(20, rs.Lognormal(0, 0.4)), LIGHT),
    Compound(stats.geom(0.2), rs.Empirical([1, 2, 5])),
    Portfolio([Compound(stats.poisson(3), LIGHT), rs.Period(BOOK, 1, 0.2), HEAVY], [1, 2, 3]),
    Portfolio([rs.Exponential(theta)], 3, rs.Factor(theta, rs.Gamma(7.5, 2))),
    Portfolio(
        [rs.Period(rs.Model(rs.Erlang(2, theta), LIGHT), 1)],
        2,
        rs.Factor(theta, rs.Empirical([3, 20])),
    ),
    TIED,
]


def close(found, expected, floor=0.0):
    return np.all(
        np.abs(found - expected) <= 3 * (found.error + getattr(expected, "error", 0)) + floor
    )


@pytest.mark.parametrize(
    "risk", [*RISKS[:-4], *(pytest.param(x, marks=pytest.mark.long) for x in RISKS[-4:])]
)
def test_the_routes_agree(risk):
    for verb in (numeric.moment, numeric.variance, numeric.skewness):
        usual = verb(risk)
        assert close(usual, verb(risk, method="quadrature")) and usual.error < 1e-9 * abs(usual)
        assert close(usual, verb(risk, method="closed"))
    s = 0.3 / numeric.moment(risk)
    assert close(numeric.laplace(risk, s), numeric.laplace(risk, s, method="quadrature"))
    law, draws = (
        numeric.distribution(risk),
        numeric.simulate(risk, size=20_000, seed=1).distribution(),
    )
    for name, at in (("cdf", law.ppf(0.6)), ("tvar", 0.9), ("limited_mean", law.mean())):
        simulated = getattr(draws, name)(at)
        assert abs(getattr(law, name)(at) - simulated) < 4.5 * simulated.error
    assert (
        abs(np.exp(-s * draws._draws).mean() - numeric.laplace(risk, s)) < 4.5 * 0.5 / 20_000**0.5
    )


@pytest.mark.parametrize("mean", [1e-3, 7, 1e5])
def test_from_rare_to_very_many_claims(mean):
    counts = stats.nbinom(400, 400 / (400 + mean))
    law, n = numeric.distribution(Compound(counts, LIGHT)), np.arange(1, 2 * mean + 90)
    tails = (1 - law.atom) * np.array([0.9, 0.01, 1e-8])
    found = law.sf(amounts := np.asarray(law.isf(tails)))
    series = counts.pmf(n) @ special.gammaincc(1.7 * n[:, None], 0.003 * amounts)
    assert close(found, series, 1e-11 * series) and np.all(found.error < 1e-4 * tails)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (rs.Poisson(6.5), [0.00287989915808824, 0.24092072186679109, 0.99721267074115305]),
        (rs.Binomial(25, 0.3), [0.000382887777448336, 0.126908233362263784, 0.997051849108390065]),
        (
            rs.NegativeBinomial(2.5, 0.2),
            [0.0220346126710849, 0.2259397903829428, 0.8420099565181407],
        ),
        (
            rs.ZeroModified(rs.Poisson(6.5), 0.3),
            [0.300964972753435, 0.467844441783773, 0.998045931695943],
        ),
        (
            rs.ZeroModified(rs.NegativeBinomial(2.5, 0.2), 0),
            [0.00422158689321582, 0.21184076945011518, 0.83913226702764121],
        ),
    ],
)
def test_against_actuar(counts, expected):
    """Panjer's recursion in actuar 3.3-2, with model.sev = c(0.1, 0.4, 0.3, 0, 0.2)."""
    claims = rs.Empirical([0, 1, 1, 1, 1, 2, 2, 2, 4, 4])
    assert close(numeric.distribution(Compound(counts, claims)).cdf([0, 7, 30]), expected, 1e-14)


def test_claims_that_are_nearly_constant_leave_steps():
    law, n = numeric.distribution(Compound(rs.Poisson(900), rs.Gamma(1e5, 1e5))), np.arange(1, 1400)
    expected = stats.poisson.pmf(n, 900) @ special.gammainc(1e5 * n, 1e5 * 950.25)
    assert close(found := law.cdf(950.25), expected, 1e-12) and found.error < 1e-8


@pytest.mark.parametrize(
    "formula",
    [
        lambda: derive.moment(Compound(rs.NegativeBinomial(k, 0.3), rs.Moments(2, 7, 40, 300)), 3),
        lambda: derive.skewness(Compound(rs.ZeroModified(rs.Binomial(9, 0.2), k / 5), LIGHT)),
        lambda: derive.mgf(Compound(rs.MixedPoisson(k, rs.Gamma(3, 2)), LIGHT), x / 1e7),
        lambda: derive.cdf(Compound(rs.NegativeBinomial(k, 0.3), LIGHT), x),
        lambda: derive.cdf(
            Compound(rs.Poisson(k), rs.Mixture([0.3, 0.7], [rs.Erlang(n, 0.01) for n in (1, 4)])), x
        ),
        lambda: derive.ruin_probability(Compound(rs.Binomial(8, 0.3), LIGHT), reserve=x, premium=k),
        lambda: derive.variance(
            Portfolio([BOOK, Compound(rs.Poisson(k), LIGHT)]), horizon=k, age=0.1
        ),
        lambda: derive.laplace(
            Portfolio([Compound(rs.Poisson(k * theta), LIGHT)], 3, TIED.factor), x / 1e7
        ),
    ],
)
def test_formulas_pass_their_check(formula):
    formula = formula()
    at = {y: {k: 2.5, x: 1500}[y] for y in formula.free_symbols}
    assert (report := identities.check(formula, at, size=20_000)).passed, report
    assert not identities.check(formula.expr * (1 + 1e-5), at, quantity=formula, size=2000).passed


def test_a_sum_over_counts_knows_how_far_its_table_reaches():
    risk = Compound(rs.Poisson(2000), rs.Constant(1))
    assert close(
        found := numeric.mgf(risk, 0.1, method="quadrature"), math.exp(2000 * math.expm1(0.1))
    )
    assert found.error < 1e-7 * found
    with pytest.raises(rs.AccuracyError):
        numeric.mgf(Compound(rs.Poisson(2), rs.Constant(1)), 4, method="quadrature")


def test_what_does_not_exist_is_refused():
    for call in (
        lambda: numeric.variance(Compound(rs.MixedPoisson(3, rs.Pareto(1.5, 1)), LIGHT)),
        lambda: numeric.variance(
            Portfolio([rs.Exponential(theta)], 3, rs.Factor(theta, rs.Gamma(1.5, 2)))
        ),
        lambda: numeric.mgf(Compound(rs.NegativeBinomial(2, 0.1), LIGHT), 0.001),
        lambda: numeric.mgf(Compound(rs.NegativeBinomial(2, 0.1), rs.Weibull(2, 1)), 1),
        lambda: numeric.mgf(Portfolio([LIGHT, HEAVY]), 1e-9),
    ):
        with pytest.raises(rs.DoesNotExistError):
            call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Compound(3, LIGHT), "whole numbers"),
        (lambda: rs.Binomial(5, 1.2), "at most 1"),
        (lambda: Portfolio([LIGHT], [1, 2]), "as many copies"),
        (lambda: Portfolio([LIGHT], factor=TIED.factor), "no risk depends"),
        (lambda: numeric.moment(Portfolio([BOOK])), "needs a horizon"),
        (lambda: numeric.moment(TIED, horizon=1), "its own period"),
        (lambda: numeric.moment(rs.Poisson(3)), "in a Compound"),
        (lambda: numeric.allocate(TIED, "var"), "did you mean"),
        (lambda: numeric.allocate([[1, 2], [3]]), "real numbers"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(rs.ParameterError, match=words):
        call()


def test_verbs_for_renewal_models_refuse_other_risks():
    given = {"horizon": 1, "horizons": (1, 2), "reserve": 1, "premium": 1, "periods": 2, "s": 0}
    given |= {"coefficient": 1, "x": 1}
    names = """renewal_function covariance adjustment_coefficient lundberg_bound reserve_paths
        multi_period_ruin compare_coverages simulate_claims mgf_ode mgf_series ruin_equation"""
    for verb in (getattr(y, x) for x in names.split() for y in (derive, numeric) if hasattr(y, x)):
        with pytest.raises(rs.RenewalSumError):
            verb(
                RISKS[0], **{x: given[x] for x in inspect.signature(verb).parameters if x in given}
            )


def test_the_individual_model_and_its_collective_counterpart():
    lives = Portfolio([Compound(rs.Binomial(1, 0.02), rs.Constant(1000))] * 300)
    assert close(numeric.distribution(lives).pmf(7000), stats.binom.pmf(7, 300, 0.02), 1e-15)
    assert close(numeric.distribution(lives.collective()).pmf(7000), stats.poisson.pmf(7, 6), 1e-15)
    ruin = numeric.ruin_probability(lives, reserve=[0, 2500], premium=7000)
    assert close(ruin, stats.binom.sf([7, 9], 300, 0.02), 1e-15)
    assert numeric.required_reserve(lives, 0.01, premium=7000) == 5000


def test_approximations_say_how_far_out_they_are():
    normal, exact = (numeric.distribution(RISKS[2], method=x) for x in ("normal", "auto"))
    found, z = normal.tvar(0.99), stats.norm.ppf(0.99)
    assert found == pytest.approx(exact.mean() + exact.std() * stats.norm.pdf(z) / 0.01)
    assert found.error == pytest.approx(exact.tvar(0.99) - found)
    tail = numeric.distribution(
        Compound(rs.Poisson(10), rs.Pareto(1.5, 2)), method="subexponential"
    )
    assert tail.sf(2e5) == pytest.approx(10 * (1e5 + 1) ** -1.5) and 0 < tail.sf(
        2e5
    ).error < 1e-3 * tail.sf(2e5)
    assert tail.limited_mean(50) - tail.limited_mean(30) == pytest.approx(
        40 * (16**-0.5 - 26**-0.5)
    )
    with pytest.raises(rs.UnsupportedError, match="heavy"):
        numeric.distribution(RISKS[2], method="subexponential")


@pytest.mark.parametrize("level", [0.2, 0.999999])
@pytest.mark.parametrize("measure", ["std", "value_at_risk", "tvar"])
def test_like_claims_share_in_proportion_to_their_number(measure, level):
    for claims in (LIGHT, rs.Constant(3)):
        risks = {n: Compound(rs.Poisson(n), claims) for n in (2, 5)}
        parts = numeric.allocate(Portfolio(risks, [3, 1]), measure, level)
        assert (
            close(parts["2"], parts.total * 6 / 11, 1e-12) and parts["2"].error < 1e-6 * parts.total
        )
        assert math.fsum(parts.values()) == pytest.approx(parts.total, rel=1e-14)


@pytest.mark.parametrize("measure", ["std", "value_at_risk", "tvar"])
@pytest.mark.parametrize("factor", [rs.Constant(1), rs.Empirical([0.4, 0.4, 3])])
def test_a_part_is_the_slope_of_the_measure(measure, factor):
    def book(scale=1):
        risks = [Compound(rs.NegativeBinomial(2 * theta, 0.3), rs.Pareto(3.5, 800 * scale))]
        return Portfolio([*risks, rs.Period(BOOK, theta)], [2, 1], rs.Factor(theta, factor))

    more, less = (
        getattr(numeric.distribution(book(1 + x)), measure)(*[0.95] * (measure != "std"))
        for x in (1e-3, -1e-3)
    )
    part = numeric.allocate(book(), measure, 0.95)[0]
    assert part == pytest.approx((more - less) / 2e-3, rel=1e-6)  # the square of the step
    simulated = numeric.allocate(book(), measure, 0.95, method="simulation", size=30_000, seed=1)[0]
    assert abs(simulated - part) < 4.5 * simulated.error


def test_a_table_with_ties_weights_and_gains():
    table = {"a": [5, 1, -2, 9], "b": [1, 5, 3, 1]}
    parts = numeric.allocate(table, "tvar", 0.5, weights=[1, 3, 2, 2])
    assert dict(parts) == pytest.approx({"a": (2 + 9) / 2, "b": (4 + 1) / 2})
    spread = numeric.allocate(np.transpose(list(table.values())), "std")
    assert spread[0] == pytest.approx(
        np.cov(table["a"], [6, 6, 1, 10], ddof=0)[0, 1] / spread.total
    )


def test_pooling_helps_tvar_and_can_harm_var():
    pool = Portfolio([Compound(rs.Binomial(1, 0.04), rs.Constant(100))], 2)
    assert numeric.diversification_benefit(pool, "value_at_risk", 0.95) == -100
    assert numeric.diversification_benefit(pool, "tvar", 0.95) == pytest.approx(160 - 103.2)


def test_risks_are_saved(tmp_path):
    for risk in (
        *RISKS[:5],
        TIED,
        Portfolio({"a": rs.Period(BOOK, 1), "b": rs.Annuity(rs.LifeTable([0.5, 1]), 0, 0)}),
    ):
        rs.save(risk, tmp_path / "a.json")
        assert rs.load(tmp_path / "a.json") == risk
