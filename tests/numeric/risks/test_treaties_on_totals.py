"""Layers, retentions and shares of a total, against sums and integrals of the test's own."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import renewalsum as rs
from renewalsum import Layer, Retained, Scaled, derive, numeric

RATE, SIZE = 3.5, 2e5
BOOK = rs.Compound(rs.Poisson(RATE), rs.Exponential(1 / SIZE))
EVENTS = [123456.78, 345678.91, 987654.32]


def cut(x, deductible, limit=math.inf):
    return np.clip(x - deductible, 0, limit)


TREATIES = {
    "annual layer": (lambda x: Layer(x, 8e5, 1e6), lambda x: cut(x, 8e5, 1e6)),
    "stop-loss": (lambda x: Layer(x, 1e6), lambda x: cut(x, 1e6)),
    "remote stop-loss": (lambda x: Layer(x, 5e6), lambda x: cut(x, 5e6)),
    "kept": (lambda x: Retained(x, 8e5, 1e6), lambda x: x - cut(x, 8e5, 1e6)),
    "share of what is kept": (
        lambda x: Scaled(Retained(x, 5e5, 4e5), 0.3),
        lambda x: 0.3 * (x - cut(x, 5e5, 4e5)),
    ),
    "layer of what is kept": (
        lambda x: Layer(Retained(x, 5e5, 4e5), 2e5, 6e5),
        lambda x: cut(x - cut(x, 5e5, 4e5), 2e5, 6e5),
    ),
}


def mean_over_book(function):
    """The sum of Poisson many exponential claims has a Bessel density."""

    def integrand(x):
        root = 2 * math.sqrt(RATE * x / SIZE)
        density = math.exp(root - RATE - x / SIZE) * special.i1e(root) * root / (2 * x)
        return function(x) * density

    edges = [0, 2e5, 5e5, 8e5, 9e5, 1e6, 1.2e6, 1.8e6, 5e6, 8e6, 3e7]
    parts = (
        integrate.quad(integrand, *x, epsabs=0, epsrel=1e-11)[0]
        for x in zip(edges, edges[1:], strict=False)
    )
    return math.exp(-RATE) * function(0.0) + sum(parts)


def holds(found, right, rel=1e-6):
    """The stated error covers the miss, give or take the reference's own, and is small."""
    return abs(found - right) <= found.error + 1e-10 * abs(right) and found.error <= rel * abs(
        right
    )


@pytest.mark.parametrize("name", TREATIES)
def test_moments_and_measures_against_the_density(name):
    treaty, pay = TREATIES[name]
    risk, law = treaty(BOOK), numeric.distribution(treaty(BOOK))
    mean = mean_over_book(pay)
    assert holds(numeric.moment(risk), mean) and holds(law.mean(), mean)
    assert holds(numeric.variance(risk), mean_over_book(lambda x: (pay(x) - mean) ** 2))
    assert holds(numeric.cumulant(risk, 3), mean_over_book(lambda x: (pay(x) - mean) ** 3))
    for s in (-2e-5, 1e-6):
        assert holds(numeric.mgf(risk, s), mean_over_book(lambda x, s=s: math.exp(s * pay(x))))
    for level in (0.6, 0.97):
        quantile = float(pay(numeric.distribution(BOOK).ppf(level)))
        assert law.ppf(level) == pytest.approx(quantile, rel=1e-12)
        excess = mean_over_book(lambda x, d=quantile: max(pay(x) - d, 0))
        assert holds(law.tvar(level), quantile + excess / (1 - level))


@pytest.mark.parametrize("name", ["annual layer", "kept", "layer of what is kept"])
def test_an_event_table_against_enumeration(name):
    treaty, pay = TREATIES[name]
    counts = np.indices((22, 22, 22)).reshape(3, -1)
    chances, paid = stats.poisson.pmf(counts, 0.5).prod(axis=0), pay(EVENTS @ counts)
    model = rs.Model(rs.Exponential(1.5), rs.Empirical(EVENTS))
    law, mean = numeric.distribution(treaty(model), horizon=1), chances @ paid
    assert holds(law.mean(), mean) and holds(law.var(), chances @ (paid - mean) ** 2)
    for amount in (0, pay(EVENTS[2]), pay(1.8e6)):
        assert holds(law.pmf(amount), chances @ np.isclose(paid, amount, rtol=1e-12))
        assert holds(law.cdf(amount), chances @ (paid <= amount * (1 + 1e-12)))


@pytest.mark.long
def test_ceded_and_kept_add_up_under_a_heavy_tail_and_agree_with_simulation():
    claims = Layer(rs.Pareto(2.6, 4e5), 1e5)
    gross = rs.Period(rs.Model(rs.Weibull(0.8, 0.2), claims, 0.04), 1, age=0.3)
    parts = [kind(gross, 1e6, 2e6) for kind in (Layer, Retained)]
    assert sum(map(numeric.moment, parts)) == pytest.approx(numeric.moment(gross), rel=1e-9)
    ceded, drawn = (numeric.std(parts[0], method=x) for x in ("auto", "simulation"))
    assert abs(ceded - drawn) < 4 * drawn.error and ceded.engine != drawn.engine
    # Var(Z) = Var(kept) + Var(ceded) + 2 Cov, and for a stop-loss Cov = E ceded (d - E kept).
    top, bottom = Layer(gross, 1e6), Retained(gross, 1e6)
    covariance = numeric.moment(top) * (1e6 - numeric.moment(bottom))
    total = numeric.variance(top) + numeric.variance(bottom) + 2 * covariance
    assert total == pytest.approx(numeric.variance(gross), rel=1e-7)


def test_a_limit_gives_moments_to_a_total_that_has_none():
    gross = rs.Compound(rs.Poisson(2), rs.Pareto(0.9, 1e5))
    layer = Layer(gross, 1e6, 5e6)
    for verb in (numeric.moment, numeric.variance):
        found, drawn = verb(layer), verb(layer, method="simulation", seed=2)
        assert abs(found - drawn) < 4 * drawn.error
    with pytest.raises(rs.DoesNotExistError, match="infinite"):
        numeric.moment(Retained(gross, 1e6, 5e6))


def test_a_share_of_a_total_keeps_its_formulas():
    share, rate, h = sp.symbols("c lambda h", positive=True)
    model = rs.Model(rs.Erlang(2, rate), rs.Gamma(3, 0.01), 0.05)
    whole, part = (derive.variance(x, horizon=h).expr for x in (model, Scaled(model, share)))
    assert sp.simplify(part - share**2 * whole) == 0
    pension = rs.Annuity(rs.Exponential(0.02), 65, 0.05, amount=1000)
    assert numeric.moment(Scaled(pension, 0.4)) == pytest.approx(400 / 0.07, rel=1e-11)
    with pytest.raises(rs.NoClosedFormError, match="numeric"):
        derive.moment(Layer(BOOK, 8e5, 1e6))


def test_treaties_in_a_portfolio():
    net = rs.Portfolio([Retained(BOOK, 8e5, 1e6), rs.Gamma(4, 1e-5)])
    assert numeric.moment(net) == pytest.approx(mean_over_book(TREATIES["kept"][1]) + 4e5, rel=1e-8)
    drawn = numeric.simulate(net, size=50_000, seed=3).distribution().tvar(0.9)
    found = numeric.distribution(net).tvar(0.9)
    assert abs(found - drawn) < 4 * math.hypot(drawn.error, found.error)


def test_a_treaty_pickles_and_is_no_claim():
    law = numeric.distribution(Layer(BOOK, 8e5, 1e6))
    assert pickle.loads(pickle.dumps(law)).tvar(0.9) == law.tvar(0.9)
    with pytest.raises(rs.ParameterError, match="applies to a total"):
        rs.Compound(rs.Poisson(2), Layer(BOOK, 8e5))


def test_a_treaty_out_of_reach_is_not_said_to_cost_exactly_nothing():
    book = rs.Compound(rs.Poisson(4), rs.Lognormal(7, 1))
    with pytest.raises(rs.AccuracyError, match="so rarely"):
        numeric.moment(Layer(book, 1e9, 1e6))
    assert numeric.moment(Layer(rs.Compound(rs.Binomial(3, 0.1), rs.Constant(5)), 20)) == 0
