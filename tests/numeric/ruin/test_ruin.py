import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import derive, identities, numeric

POISSON, ERLANG, CLAIM = rs.Exponential(4), rs.Erlang(2, 8), rs.Exponential(0.4)
MOTOR = rs.Model(rs.Exponential(63.972), rs.Exponential(1 / 10614.32))
MAIN = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05)


def case(model, routes, sharp=1e-6, **question):
    return pytest.param(
        model,
        routes.split(),
        sharp,
        {"reserve": 20, "premium": 12.5} | question,
        id=f"{routes} {question}",
    )


@pytest.mark.parametrize(
    ("model", "routes", "sharp", "question"),
    [
        case(rs.Model(POISSON, CLAIM), "closed ladder galerkin simulation", 1e-9),
        case(rs.Model(POISSON, CLAIM), "ladder integral galerkin simulation", 1e-9, horizon=3),
        case(rs.Model(POISSON, CLAIM), "ladder integral", 1e-9, horizon=1e-6, reserve=0),
        case(
            rs.Model(POISSON, CLAIM),
            "ladder integral",
            1e-9,
            horizon=25_000,
            premium=10,
            reserve=2000,
        ),
        case(MOTOR, "ladder integral", 1e-9, reserve=102677.17, premium=576402.33, horizon=9),
        case(
            MOTOR,
            "ladder integral galerkin",
            1e-9,
            reserve=102677.17,
            premium=63.972 * 10614.32,
            horizon=30,
        ),
        case(rs.Model(POISSON, CLAIM), "ladder galerkin", horizon=800, premium=7.5, reserve=2000),
        case(rs.Model(POISSON, CLAIM, 0.05), "closed galerkin simulation", 1e-9, premium=8),
        case(rs.Model(POISSON, CLAIM, 1e-9), "closed galerkin", 1e-9),
        case(rs.Model(POISSON, CLAIM, 0.3), "closed simulation", 1e-9, reserve=90),
        case(rs.Model(rs.Erlang(3, 12), rs.Erlang(3, 1.2)), "ladder galerkin simulation", age=0.3),
        case(
            rs.Model(rs.Hyperexponential([0.3, 0.7], [1.5, 14]), rs.Erlang(2, 0.8)),
            "ladder galerkin",
            age=1e4,
            horizon=2,
            premium=7,
        ),
        case(
            rs.Model(rs.Erlang(3, 12), rs.Erlang(3, 1.2)),
            "ladder simulation",
            age=0.3,
            horizon=2,
            reserve=50,
        ),
        case(
            rs.Model(rs.Weibull(0.6, 0.17), rs.Hyperexponential([0.3, 0.7], [0.2, 1])),
            "ladder simulation",
            age=0.3,
        ),
        case(rs.Model(rs.Constant(0.25), rs.Erlang(2, 0.8)), "ladder simulation", age=0.1),
        case(rs.Model(POISSON, rs.Pareto(2.5, 3.75)), "galerkin bounds simulation"),
        case(rs.Model(POISSON, rs.Constant(2.5)), "galerkin bounds"),
        case(rs.Model(ERLANG, rs.Uniform(0, 5), 0.05, rs.FGM(0.7)), "galerkin simulation", age=0.3),
        case(
            rs.Model(ERLANG, rs.Pareto(2.5, 3.75), 0.3, rs.FGM(-1)), "galerkin simulation", age=0.3
        ),
        case(
            rs.Model(POISSON, CLAIM, -0.6, rs.FGM(0.7)),
            "galerkin simulation",
            age=0.3,
            horizon=2,
            reserve=30,
        ),
    ],
)
@pytest.mark.long
def test_routes_agree(model, routes, sharp, question):
    first = numeric.ruin_probability(model, method=routes[0], **question)
    assert first.method == routes[0] and first.error < sharp and 0 < first < 1
    for method in routes[1:]:
        other = numeric.ruin_probability(model, method=method, size=8000, seed=2, **question)
        assert abs(other - first) <= first.error + other.error * (4.5 if other.simulated else 1)
        assert other.error <= (
            0.1 * first if other.simulated else 3e-5 if method == "bounds" else sharp
        )


def test_published_values_and_the_choice_of_route():
    found = numeric.ruin_probability(
        rs.Model(MAIN.gaps, MAIN.claims), reserve=[0, 10], premium=[[6], [5], [0]]
    )
    assert found[0] == pytest.approx([0.7822294, 0.0886274], abs=5e-8) and np.all(found[1:] == 1)
    assert (found[0, 1].method, found[1, 1].method, found[1, 1].error) == ("ladder", "exact", 0)
    heavy = numeric.ruin_probability(
        rs.Model(POISSON, rs.Pareto(2.5, 3.75)), reserve=1e7, premium=12.5
    )
    low, high = heavy.interval()
    assert (
        heavy.method == "bounds"
        and low < 4 * (1 + 1e7 / 3.75) ** -1.5 < high * 1.0001
        and high < 1.001 * low
    )
    rare = numeric.ruin_probability(
        rs.Model(rs.Weibull(2, 0.28), rs.Gamma(1.5, 0.6), 0.1),
        reserve=120,
        premium=12.5,
        size=3000,
        seed=1,
    )
    assert rare.method == "importance sampling" and 0 < 10 * rare.error < rare < 1e-8


def test_without_premiums_ruin_is_the_tail_of_the_sum():
    found = numeric.ruin_probability(rs.Model(POISSON, CLAIM, 0.5), reserve=20, premium=[0, 1e-9])
    assert found == pytest.approx([stats.gamma.sf(20, 8, scale=2.5)] * 2, abs=1e-9)


def test_certain_and_impossible_ruin():
    assert (
        numeric.ruin_probability(rs.Model(POISSON, rs.Pareto(0.9, 1)), reserve=1e9, premium=1e9)
        == 1
    )
    assert numeric.ruin_probability(rs.Model(POISSON, CLAIM, -0.01), reserve=1e9, premium=99) == 1
    assert (
        numeric.ruin_probability(rs.Model(rs.Constant(1), rs.Constant(2)), reserve=0, premium=2)
        == 0
    )
    assert numeric.ruin_probability(MAIN, reserve=0, premium=1, horizon=0) == 0


def test_adjustment_coefficients():
    for loading in (1e-6, 0.25, 1e3):
        rate = numeric.adjustment_coefficient(
            rs.Model(POISSON, rs.Exponential(1e-9)), premium=4e9 * (1 + loading)
        )
        assert rate == pytest.approx(1e-9 * loading / (1 + loading), rel=1e-8, abs=0)
    lundberg, rate = (
        numeric.adjustment_coefficient(MAIN, premium=6, kind=x) for x in ("lundberg", "cai-dickson")
    )
    step = integrate.quad(
        lambda x: MAIN.gaps.pdf(x) * math.exp(-rate * 120 * math.expm1(0.05 * x)),
        0,
        9,
        epsabs=1e-13,
    )[0]
    assert step / (1 - rate) == pytest.approx(1, abs=1e-11) and rate > lundberg
    for claims, premium, words in [
        (rs.Lognormal(0, 1), 99, "heavy tail"),
        (stats.weibull_min(0.7), 99, "heavy tail"),
        (CLAIM, 10, "does not exceed"),
    ]:
        with pytest.raises(rs.DoesNotExistError, match=words):
            numeric.adjustment_coefficient(rs.Model(POISSON, claims), premium=premium)


def test_inverse_questions():
    model = rs.Model(POISSON, CLAIM)
    assert numeric.required_reserve(model, 1e-9, premium=12.5) == pytest.approx(
        math.log(0.8e9) / 0.08, rel=1e-10
    )
    assert numeric.required_reserve(model, 0.9, premium=12.5) == 0
    premium = numeric.required_premium(
        rs.Model(ERLANG, CLAIM), 0.01, reserve=20, horizon=5, age=0.3
    )
    assert numeric.ruin_probability(
        rs.Model(ERLANG, CLAIM), reserve=20, premium=premium, horizon=5, age=0.3, method="galerkin"
    ) == pytest.approx(0.01, abs=1e-8)
    rough = numeric.required_reserve(model, 0.01, premium=12.5, method="simulation", size=1000)
    assert abs(rough - math.log(80) / 0.08) < 4.5 * rough.error < 5
    with pytest.raises(rs.DoesNotExistError, match="raise the premium"):
        numeric.required_reserve(model, 0.01, premium=10)


def test_symbolic_ruin():
    u, c, a, lam, theta, delta = sp.symbols("u c a lambda theta delta", positive=True)
    point = {u: 7, c: 12.5, a: 0.3, lam: 4, theta: 0.4, delta: 0.05}
    simple = derive.ruin_probability(
        rs.Model(rs.Exponential(lam), rs.Exponential(theta)), reserve=u, premium=c
    )
    identities.pin(
        lam / (c * theta) * sp.exp((lam / c - theta) * u),
        simple,
        at={x: point[x] for x in (u, c, lam, theta)},
    )
    assert simple.subs({lam: 4, theta: 0.4, c: 9}).expr == 1
    for gaps, claims, force in [(2, 1, 0), (3, 3, 0), (1, 3, 0), (1, 1, delta)]:
        model = rs.Model(rs.Erlang(gaps, gaps * lam), rs.Erlang(claims, claims * theta), force)
        formula = derive.ruin_probability(model, reserve=u, premium=c, age=a)
        report = identities.check(formula, at=point, size=4000)
        assert report.passed and "\\psi_{a}(u)" in formula.latex()
        assert numeric.lambdify(formula, list(point))(*point.values()) == pytest.approx(
            report.comparisons[0].value, rel=1e-10
        )
    with pytest.raises(rs.ParameterError, match="c > lambda/theta"):
        numeric.lambdify(simple, [u, c, lam, theta])(7, 9, 4, 0.4)
    with pytest.raises(rs.NoClosedFormError, match="numeric.ruin_probability"):
        derive.ruin_probability(MAIN, reserve=u, premium=c)


def test_premiums_that_are_reset():
    def price(law):
        return law.premium("standard-deviation", 0.5)

    common = {"reserve": 5, "premium": price, "size": 60_000, "seed": 4}
    both = numeric.multi_period_ruin(MAIN, periods=5, **common)
    assert both.premium([0, 0.15, 0.85]) == pytest.approx([5.94532, 6.27819, 6.43540], abs=1e-4)
    assert (
        both.difference < -10 * both.difference.error
        and both.difference.error < both.fixed.error / 2
    )
    # In a single period, each premium is a constant rate, or paid in advance a larger reserve.
    level, early = (
        numeric.multi_period_ruin(MAIN, periods=1, age=0.85, payment=x, **common)
        for x in ("continuous", "advance")
    )
    for name, age in (("fixed", 0), ("conditional", 0.85)):
        rate = both.premium(age) * 0.05 / -math.expm1(-0.05)
        exact = numeric.ruin_probability(
            MAIN, reserve=[5, 5 + both.premium(age)], premium=[rate, 0], horizon=1, age=0.85
        )
        for found, expected in zip(
            (getattr(level, name), getattr(early, name)), exact, strict=True
        ):
            assert abs(found - expected) < 4.5 * found.error


def test_reserve_paths_are_ruined_as_often_as_they_should_be():
    paths = numeric.reserve_paths(MAIN, reserve=1, premium=5, horizon=2, age=0.5, size=1500, seed=0)
    expected = numeric.ruin_probability(MAIN, reserve=1, premium=5, horizon=2, age=0.5)
    assert np.mean([values[-1] < 0 for _, values in paths]) == pytest.approx(
        expected, abs=4.5 * 0.5 / 38
    )
    assert all(values[0] == 1 and (times[-1] == 2 or values[-1] < 0) for times, values in paths)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        ({"reserve": -1}, rs.ParameterError, "reserve must be at least 0"),
        ({"premium": [6, math.inf]}, rs.ParameterError, "finite"),
        ({"method": "lader"}, rs.ParameterError, "did you mean 'ladder'"),
        ({"method": "ladder"}, rs.UnsupportedError, "no interest"),
    ],
)
def test_refusals(question, error, words):
    with pytest.raises(error, match=words):
        numeric.ruin_probability(MAIN, **{"reserve": 5, "premium": 6} | question)
