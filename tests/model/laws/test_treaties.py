"""Laws that are cut from others, against integrals of SciPy's densities."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum.model._laws import Equilibrium, Total, as_law

MILLION = 1e6
INNER = [
    (rs.Exponential(1 / 2e6), stats.expon(scale=2e6)),
    (rs.Gamma(2.5, 1e-6), stats.gamma(2.5, scale=1e6)),
    (rs.Weibull(0.7, 2e6), stats.weibull_min(0.7, scale=2e6)),
    (rs.Lognormal(14, 1.1), stats.lognorm(1.1, scale=math.exp(14))),
    (rs.Pareto(4.5, 7e6), stats.lomax(4.5, scale=7e6)),
    (rs.Uniform(5e5, 9e6), stats.uniform(5e5, 8.5e6)),
    (rs.Hypoexponential([1e-6, 1e-6]), stats.gamma(2, scale=1e6)),
    (stats.invgauss(0.7, scale=4e6), stats.invgauss(0.7, scale=4e6)),
]


def ceded(x, deductible, limit):
    return np.clip(x - deductible, 0, limit)


TREATIES = {
    "layer": (lambda x: rs.Layer(x, 1.5e6, 3e6), lambda x: ceded(x, 1.5e6, 3e6)),
    "kept": (lambda x: rs.Retained(x, 1.5e6, 3e6), lambda x: x - ceded(x, 1.5e6, 3e6)),
    "nested": (
        lambda x: rs.Layer(rs.Scaled(rs.Retained(x, 1.5e6, 3e6), 0.4), 2e5, 1e6),
        lambda x: ceded(0.4 * (x - ceded(x, 1.5e6, 3e6)), 2e5, 1e6),
    ),
}


def expectation(peer, function, low=0, high=math.inf):
    marks = MILLION * np.array([0, 0.5, 1.5, 4.5, 6, 9, 30, 100, 1e3, 1e5, 1e8, 1e11])
    edges = np.log(np.unique(np.clip(marks, max(low, 1e-18), high)))

    def integrand(u):
        return function(np.exp(u)) * peer.pdf(np.exp(u)) * np.exp(u)

    return integrate.tanhsinh(
        integrand, edges[:-1], edges[1:], rtol=1e-13, minlevel=5, maxlevel=7
    ).integral.sum()


@pytest.mark.parametrize("treaty", TREATIES)
@pytest.mark.parametrize(("law", "peer"), INNER)
def test_payments_against_integrals(law, peer, treaty):
    build, pay = TREATIES[treaty]
    paid = build(law)
    for order in (1, 3, 0.5):
        expected = expectation(peer, lambda x, n=order: pay(x) ** n)
        assert paid.moment(order) == pytest.approx(expected, rel=1e-11)
    assert paid.exact_moment(2).has(sp.Float) == (not isinstance(law, rs.Law))
    nodes, weights = paid._rule()
    assert (weights.sum(), weights @ nodes) == pytest.approx((1, paid.mean()), rel=1e-12)
    for x in (8e5, 5e6):
        assert paid.sf(pay(x)) == pytest.approx(
            peer.sf(1.5e6 if pay(x) == 0 else 0 if pay(x) == 3e6 else x) * (pay(x) != 3e6),
            rel=1e-12,
        )
    levels = np.array([0.01, 0.4, 0.8, 0.999])
    assert paid.ppf(levels) == pytest.approx(pay(peer.ppf(levels)), rel=1e-9)
    assert pickle.loads(pickle.dumps(paid)).mean() == paid.mean()


@pytest.mark.parametrize("treaty", TREATIES)
@pytest.mark.parametrize(("law", "peer"), [INNER[n] for n in (0, 1, 5, 6)])
def test_transforms_and_survival_formulas(law, peer, treaty):
    build, pay = TREATIES[treaty]
    paid = build(law)
    for s in (7e-7, -2e-7):
        expected = expectation(peer, lambda x, s=s: np.exp(-s * pay(x)), high=1e9)
        assert float(paid.transform(s)) == pytest.approx(expected, rel=1e-11)
    for x in (1e5, 7e5, 2e6, 4e6):
        assert float(paid.survival(x)) == pytest.approx(paid.sf(x), rel=1e-12)


@pytest.mark.parametrize(("law", "peer"), INNER)
def test_truncated_spliced_and_equilibrium_against_integrals(law, peer):
    between = rs.Truncated(law, 1.5e6, upper=6e6)
    chance = peer.cdf(6e6) - peer.cdf(1.5e6)
    spliced = rs.Spliced(law, rs.Pareto(3, 2e6), 4.5e6, 0.9)
    long_run = Equilibrium(law)
    for order, tail in ((1, 5.5e6), (2, 4.5e6**2 + 9e12 + 4e12)):
        power = lambda x, n=order: x**n  # noqa: E731
        assert between.moment(order) == pytest.approx(
            expectation(peer, power, 1.5e6, 6e6) / chance, rel=1e-11
        )
        body = expectation(peer, power, 0, 4.5e6) / peer.cdf(4.5e6)
        assert spliced.moment(order) == pytest.approx(0.9 * body + 0.1 * tail, rel=1e-11)
        expected = expectation(peer, lambda x, n=order: x ** (n + 1)) / (order + 1) / peer.mean()
        assert long_run.moment(order) == pytest.approx(expected, rel=1e-11)
    assert between.cdf([1e6, 3e6, 6e6]) == pytest.approx(
        [0, (peer.cdf(3e6) - peer.cdf(1.5e6)) / chance, 1], rel=1e-12
    )
    assert spliced.sf([4.5e6, 6.5e6]) == pytest.approx([0.1, 0.1 / 8], rel=1e-13)
    stop_loss = expectation(peer, lambda x: x - 6e6, 6e6)
    assert long_run.sf(6e6) == pytest.approx(stop_loss / peer.mean(), rel=1e-11)
    capped = expectation(peer, lambda x: np.minimum(x, 6e6) * (x - np.minimum(x, 6e6) / 2))
    assert rs.Layer(long_run, limit=6e6).mean() == pytest.approx(capped / peer.mean(), rel=1e-11)
    levels = np.array([0.05, 0.5, 0.95])
    for each in (between, spliced, long_run):
        x = each.ppf(levels)
        assert each.cdf(x) == pytest.approx(levels, rel=1e-9)
        shares = (each.rvs(10_000, random_state=3)[:, None] <= x).mean(axis=0)
        assert shares == pytest.approx(levels, abs=4.5 * 0.5 / 100)


def test_ceded_and_kept_add_up_even_for_a_barely_finite_mean():
    for law in (rs.Pareto(1.01, 1e6), as_law("law", stats.lomax(1.01, scale=1e6))):
        parts = rs.Layer(law, 9e6, 1e7), rs.Retained(law, 9e6, 1e7)
        assert sum(x.mean() for x in parts) == pytest.approx(1e8, rel=1e-11)
    with pytest.raises(rs.DoesNotExistError):
        rs.Retained(rs.Pareto(0.9, 1), 1, 2).mean()
    assert rs.Retained(rs.Pareto(0.5, 1), 3).mean() == pytest.approx(2)


def test_thin_and_remote_layers():
    assert rs.Layer(rs.Exponential(1), 200, 1).mean() == pytest.approx(
        math.exp(-200) * -math.expm1(-1), rel=1e-13, abs=0
    )
    thin = rs.Layer(rs.Pareto(1.2345678, 1e9), 1e9, 10)
    assert thin.moment(4) == pytest.approx(1e4 * 2**-1.2345678 * (1 - 1.2345678 * 4e-9), rel=1e-12)
    far = rs.Layer(stats.chi2(2), 100, 4)
    assert far.mean() == pytest.approx(2 * math.exp(-50) * -math.expm1(-2), rel=1e-12, abs=0)
    remote = rs.Truncated(rs.Weibull(1, 1), 5000, upper=5001)
    assert remote.mean() - 5000 == pytest.approx(1 - 1 / math.expm1(1), rel=1e-10)
    assert remote.cdf(5000.5) == pytest.approx(math.expm1(-0.5) / math.expm1(-1), rel=1e-10)
    head = rs.Truncated(rs.Lognormal(30, 1), upper=1)
    assert head.mean() == pytest.approx(
        math.exp(30.5 + stats.norm.logcdf(-31) - stats.norm.logcdf(-30)), rel=1e-11
    )


def test_atoms_are_the_decimals_that_they_should_be():
    events = rs.Empirical([123456.78, 345678.91, 987654.32, 1100000.3])
    layer = rs.Layer(events, 100000.1, 1000000.2)
    cases = [
        (layer, [23456.68, 245678.81, 887654.22, 1000000.2]),
        (rs.Layer(layer, 23456.68, 864197.54), [0, 222222.13, 864197.54, 864197.54]),
        (rs.Retained(events, 123456.78, 222222.13), [123456.78, 123456.78, 765432.19, 877778.17]),
        (rs.Scaled(layer, 0.3), [7037.004, 73703.643, 266296.266, 300000.06]),
        (
            rs.residual(rs.Mixture([1], [events]), 100000.1),
            [23456.68, 245678.81, 887654.22, 1000000.2],
        ),
        (rs.Truncated(layer, 23456.68, upper=887654.22), [245678.81, 887654.22]),
        (
            rs.Spliced(events, rs.Empirical([0.1, 0.2]), 345678.91, 0.5),
            [123456.78, 345678.91, 345679.01, 345679.11],
        ),
    ]
    for law, values in cases:
        expected = rs.Empirical(values)
        points, masses = expected._atoms
        assert law._atoms[0].tolist() == points.tolist()
        assert law._atoms[1] == pytest.approx(masses, rel=1e-14)
        assert law._support == expected._support
        for x in (points, np.nextafter(points, -1)):
            assert law.cdf(x) == pytest.approx(expected.cdf(x), abs=1e-15)
            assert law.sf(x) == pytest.approx(expected.sf(x), abs=1e-15)
        assert law.ppf(expected.cdf(points)).tolist() == points.tolist()
        assert set(law.rvs(200, random_state=1)) == set(points)
        assert law.var() == pytest.approx(expected.var(), rel=1e-12)


def test_a_level_on_a_step_gives_that_atom():
    blend = rs.Mixture([0.7, 0.1, 0.2], [rs.Constant(1e6), rs.Constant(2e6), rs.Uniform(3e6, 4e6)])
    assert blend.ppf([0.7, 0.8]).tolist() == [1e6, 2e6]
    assert rs.Empirical(np.arange(1.0, 200_001)).ppf(0.995) == 199_000
    layer = rs.Layer(rs.Pareto(1.5, 1e6), 9e6, 1e7)
    assert layer.ppf([layer.cdf(0), 0.999]).tolist() == [0, 1e7]
    assert rs.Layer(layer, 0.1, 1e7)._atoms[0].tolist() == [0, 9999999.9]


def test_a_spliced_body_keeps_its_atom_at_zero():
    body = rs.Mixture([0.5, 0.5], [rs.Constant(0), rs.Uniform(0, 20)])
    spliced = rs.Spliced(body, rs.Exponential(0.1), 10, 0.75)
    assert spliced.cdf(0) == pytest.approx(0.5)
    assert spliced.mean() == pytest.approx(0.25 * 5 + 0.25 * 20)
    assert float(spliced.transform(0.1)) == pytest.approx(
        0.5 + 0.25 * -math.expm1(-1) + 0.125 / math.e
    )


def test_symbols_in_treaties():
    d, limit, share, rate = sp.symbols("d L q theta", positive=True)
    layer = rs.Layer(rs.Exponential(rate), d, limit)
    assert (
        sp.simplify(layer.exact_moment(1) - sp.exp(-rate * d) * (1 - sp.exp(-rate * limit)) / rate)
        == 0
    )
    point = {d: 3, limit: 4, share: 0.3, rate: 0.25}
    for law in (
        layer,
        rs.Scaled(rs.Retained(rs.Lognormal(rate, 1), d, limit), share),
        rs.Layer(rs.Retained(rs.Pareto(3, 1 / rate), d, limit), 1, limit),
        rs.Spliced(rs.Gamma(2, rate), rs.Pareto(3, limit), d, share),
    ):
        filled = law.subs({x: y for x, y in point.items() if x in law.free_symbols})
        assert float(law.exact_moment(2).subs(point)) == pytest.approx(
            filled._ruled_moment(2).value, rel=1e-11
        )


def test_parameters_may_differ_from_draw_to_draw():
    x, count = sp.Symbol("x", positive=True), 20_000
    values = np.repeat([0.5, 2.0], count)
    law = rs.Mixture(
        [sp.exp(-x), 1 - sp.exp(-x)], [rs.Constant(2 + 3 * x), rs.Scaled(rs.Exponential(1), x)]
    )
    twin = law._varying(lambda expr: sp.lambdify(x, expr)(values))
    draws = twin._draw(np.random.default_rng(1), values.shape).reshape(2, count)
    logs = twin._log_laplace(np.array(40.0))
    for row, at in enumerate((0.5, 2.0)):
        fixed = law.subs({x: at})
        assert draws[row].mean() == pytest.approx(fixed.mean(), abs=4.5 * fixed.std() / count**0.5)
        assert logs[row * count] == pytest.approx(math.log(fixed.transform(40)), rel=1e-13)


def test_nested_payments_on_a_total_are_one_schedule():
    @dataclasses.dataclass(frozen=True)
    class Year(Total):
        pass

    build, pay = TREATIES["nested"]
    treaty, amounts = build(Year()), np.linspace(0, 1e7, 41)
    assert treaty._gross == Year()
    assert treaty._overall.pay(amounts) == pytest.approx(pay(amounts))
    with pytest.raises(rs.ParameterError, match="applies to a total"):
        rs.Model(rs.Exponential(1), treaty)


def test_the_first_argument_has_both_names():
    law = rs.Exponential(2)
    assert rs.Layer(risk=law, limit=3) == rs.Layer(law=law, limit=3) == rs.Layer(law, 0, 3)
    assert rs.Scaled(rs.Moments(3, 13), 2).var() == 16


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda x: rs.Retained(x, 1, -2), "limit of Retained must be greater than 0"),
        (lambda x: rs.Retained(x, -1, 2), "deductible of Retained must be at least 0"),
        (lambda x: rs.Scaled(x, -0.5), "factor of Scaled"),
        (lambda x: rs.Scaled(3, 0.5), "must be a law"),
        (lambda x: rs.Layer(x, 1, 2, risk=x), "one law or risk"),
        (lambda x: rs.Truncated(x, 3, upper=2), "greater than 3"),
        (lambda x: rs.Truncated(x, 0, upper=0.5), "never above"),
        (lambda x: rs.Spliced(x, x, 2, 1.5), "weight of Spliced must be at most 1"),
        (lambda x: rs.Spliced(x, x, 0.5, 0.9), "raise the threshold"),
    ],
)
def test_bad_treaties_name_their_cause(build, words):
    with pytest.raises(rs.ParameterError, match=words):
        build(rs.Uniform(1, 5))
