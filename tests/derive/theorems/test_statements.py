"""The displayed equations are evaluated as they stand, against routes that do not read them."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import derive, identities, numeric, t
from renewalsum.derive._printing import notation as N
from renewalsum.numeric._fitting.closed_claims import _growth

GAMMA = rs.Gamma(2, 3)
WEARING = rs.Model(rs.Weibull(1.7, 0.4), GAMMA, 0.2)
POISSON = rs.Model(rs.Exponential(1.5), GAMMA)
MARKOV = rs.Model(rs.Exponential(1.5), rs.Exponential(2.5))
FIRE = rs.Compound(rs.NegativeBinomial(2.5, 0.4), GAMMA)


def right(key, model, equation=0, **at):
    return numeric.quadrature(derive.theorem(key, model), at, equation=equation)


def filled(expr, functions, **at):
    """The value of an expression with `functions` in place of the abstract ones."""
    expr = expr.subs({x: at[x.name] for x in expr.free_symbols})
    expr = expr.replace(lambda x: isinstance(x, sp.Sum), lambda x: x.doit(deep=False))
    for function, meaning in functions.items():
        expr = expr.replace(function, lambda *x, f=meaning: sp.S(f(*x)))
    return float(expr)


@pytest.mark.parametrize("n", [2, 5])
def test_ageing_gaps_give_fewer_and_later_claims(n):
    fewer = numeric.count_distribution(WEARING, horizon=1.3).cdf(n - 1)
    poisson = stats.poisson.cdf(n - 1, (1.3 / 0.4) ** 1.7)
    assert right("H6", WEARING, n=n, h=1.3) == pytest.approx(poisson, rel=1e-12)
    assert right("H22", WEARING, 1, n=n, h=1.3) == pytest.approx(1 - poisson, rel=1e-12)
    chances = {N.fewer: fewer, N.arrived: 1 - fewer, N.poisson_arrived: 1 - poisson}
    functions = {name: lambda *_, p=p: p for name, p in chances.items()}
    for key in ("H6", "H22"):
        row = derive.theorem(key, WEARING, n=n).expr
        assert row.func(*(filled(x, functions, h=1.3) for x in row.args))


def test_ageing_gaps_give_an_underdispersed_count():
    counts = numeric.count_distribution(WEARING, horizon=1.3)
    mean = right("H7", WEARING, h=1.3)
    assert mean == pytest.approx(counts.mean(), rel=1e-7)
    row = derive.theorem("H7").expr
    functions = {N.count_variance: lambda _: counts.var(), N.m: lambda _: mean}
    assert row.func(*(filled(x, functions, h=1.3) for x in row.args))


def test_the_sum_under_ageing_is_smaller():
    model = rs.Model(rs.Erlang(2, 3), GAMMA, 0.2, trend=t**2)
    twin = identities.associated_poisson(model)
    expected = numeric.mgf(twin, 0.7, horizon=1.3)
    assert right("H23", model, 1, h=1.3, s=0.7) == pytest.approx(expected, rel=1e-8)
    tails = (numeric.distribution(x, horizon=1.3).sf(1.1) for x in (model, twin))
    functions = {f: lambda *_, p=p: p for f, p in zip((N.tail, N.poisson_tail), tails, strict=True)}
    row = derive.theorem("H23", model).expr
    assert row.func(*(filled(x, functions, h=1.3, x=1.1) for x in row.args))


def test_the_sandwich_is_that_of_the_fit():
    """With the mean exp(theta) and the Poisson family, the slope is the mean and C' its inverse."""
    amounts = np.random.default_rng(1).gamma(0.7, 40, 500)
    (level, *_), covariance = _growth(amounts, np.zeros((2, 500)), 0.0)
    variance, inner, outer = derive.theorem("H5").equations
    meanings = {sp.Function("g"): sp.exp, sp.Function("C"): sp.log, N.E: lambda x: x}

    def value(row):
        side = row.rhs
        for function, meaning in meanings.items():
            side = side.replace(function, meaning)
        return filled(side.doit(), {}, theta=level, x=math.exp(level), Omega=amounts.var())

    found = filled(variance.rhs, {}, I=value(inner), J=value(outer))
    assert found / 500 == pytest.approx(covariance[0, 0], rel=1e-9)


@pytest.mark.parametrize("coverage", ["claims-made", "claims-paid", "tail"])
def test_the_moments_of_delayed_claims(coverage):
    costs = [rs.Cost(GAMMA, 0.1), rs.Cost(rs.Exponential(4), 0.3, 1)]
    claims = rs.Delayed(rs.Exponential(2), rs.Exponential(3), costs, coverage)
    model = rs.Model(rs.Erlang(2, 5), claims)
    found = filled(derive.theorem("H24", model).doit().expr.rhs, {}, h=1.3)
    assert found == pytest.approx(numeric.moment(model, 1, horizon=1.3), rel=1e-8)


def test_the_joint_moment_of_two_coverages():
    claims = rs.Delayed(rs.Exponential(2), rs.Exponential(3), [rs.Cost(GAMMA, 0.1)])
    model = rs.Model(rs.Erlang(2, 5), claims)
    found = filled(derive.theorem("H lemma 2", model).doit().expr.rhs, {}, h=1.3)
    both = {"horizons": (1.3, 1.3), "coverages": ("occurrence", "claims-made")}
    assert found == pytest.approx(numeric.joint_moment(model, **both), rel=1e-8)


def test_integrals_under_a_curve_and_a_trend():
    curve = rs.Model(rs.Erlang(2, 1.5), GAMMA, 0.1 + t / 5)
    found = right("H3", curve, 1, h=1.1)
    assert abs(found - numeric.moment(curve, 2, horizon=1.1)) < 1e-9 and found.error < 1e-10
    trended = rs.Model(POISSON.gaps, GAMMA, -0.1, trend=sp.sqrt(t))
    expected = numeric.mgf(trended, 0.4, horizon=1.1)
    assert right("H11", trended, h=1.1, s=0.4) == pytest.approx(expected, rel=1e-8)
    with pytest.raises(rs.UnsupportedError, match="no formula"):
        right("H18", trended, r=1.1, v=0, s=0.4)


def test_the_poisson_count():
    counts = numeric.count_distribution(POISSON, horizon=1.3)
    assert right("T1", POISSON, n=3, h=1.3) == pytest.approx(
        counts.cdf(3) - counts.cdf(2), rel=1e-8
    )


def test_the_classical_results_on_ruin():
    ever = numeric.ruin_probability(MARKOV, reserve=1.2, premium=0.9)
    assert right("exponential ruin", MARKOV, u=1.2, c=0.9) == pytest.approx(ever, rel=1e-10)
    assert numeric.ruin_probability(POISSON, reserve=30, premium=1) == right(
        "certain ruin", POISSON
    )
    unit = rs.Model(rs.Exponential(0.7), rs.Exponential(1))
    soon, late = (
        numeric.ruin_probability(unit, reserve=1.2, premium=1, horizon=h) for h in (2, math.inf)
    )
    assert right("T4", unit, u=1.2, h=2, rho=0.7) == pytest.approx(late - soon, rel=1e-7)

    rate = numeric.adjustment_coefficient(POISSON, premium=1.4)
    assert right("lundberg", POISSON, 1, R=rate, c=1.4) == pytest.approx(1.5 + 1.4 * rate, rel=1e-9)
    bound = right("lundberg", POISSON, u=2, R=rate)
    assert 0.5 * bound < numeric.ruin_probability(POISSON, reserve=2, premium=1.4) < bound
    year = rs.Compound(rs.Poisson(1.5), GAMMA)
    assert right("de finetti", year, 1, R=rate) == pytest.approx(math.exp(1.4 * rate), rel=1e-9)
    assert right("adjustment", POISSON, R=rate, c=1.4) == pytest.approx(1, rel=1e-9)


def test_the_pollaczek_khinchine_series():
    """Each tail comes from the one before it, by the theorem's own recursion."""
    series, first, later = derive.theorem("T3", MARKOV).equations
    tails = [first.rhs.doit()]
    for _ in range(4):
        step = later.rhs.replace(
            N.ladder_tail, lambda n, u: tails[0 if n == 1 else -1].xreplace({N.u: u})
        )
        tails.append(step.replace(lambda x: isinstance(x, sp.Integral), lambda x: x.doit()))
    cut = series.rhs.xreplace({sp.oo: len(tails)})
    tail = {N.ladder_tail: lambda n, u: tails[n - 1].subs(N.u, u)}
    expected = numeric.ruin_probability(MARKOV, reserve=1.2, premium=150)
    assert filled(cut, tail, u=1.2, c=150) == pytest.approx(expected, rel=1e-9)


def test_the_collective_model():
    law = numeric.distribution(FIRE)
    assert right("compound moments", FIRE) == pytest.approx(law.mean(), rel=1e-10)
    assert right("compound moments", FIRE, 1) == pytest.approx(law.var(), rel=1e-10)
    assert right("compound law", FIRE, s=0.6) == pytest.approx(
        numeric.laplace(FIRE, 0.6), rel=1e-10
    )
    series = derive.theorem("compound law", FIRE).equations[1].rhs.xreplace({sp.oo: 70})
    tails = {N.claims_survival: lambda k, x: stats.gamma.sf(3 * float(x), 2 * int(k))}
    assert filled(series, tails, x=2.5) == pytest.approx(law.sf(2.5), rel=1e-8)

    mixed = rs.Compound(rs.MixedPoisson(2.5, GAMMA), rs.Constant(1))
    same = stats.nbinom(2, 3 / 5.5)
    assert right("mixed poisson", mixed) == pytest.approx(same.var(), rel=1e-10)
    assert right("mixed poisson", mixed, 1, k=3) == pytest.approx(same.pmf(3), rel=1e-10)


def test_a_sum_of_compound_poisson_risks():
    rates, claims = (1.5, 0.4), (GAMMA, rs.Uniform(1, 2))
    book = rs.Portfolio([rs.Compound(rs.Poisson(x), y) for x, y in zip(rates, claims, strict=True)])
    total, rate, claim = derive.theorem("poisson sums", book, n=2).equations
    parts = {
        N.part_rate: lambda i: rates[i - 1],
        N.part_laplace: lambda i, s: claims[i - 1].transform(s),
    }
    at = {"s": 0.6, "lambda": filled(rate.rhs, parts)}
    found = filled(total.rhs, {N.claim_laplace: lambda _: filled(claim.rhs, parts, **at)}, **at)
    assert found == pytest.approx(numeric.laplace(book, 0.6), rel=1e-10)


def test_a_common_factor():
    level = sp.Symbol("q", positive=True)
    risks = [rs.Compound(rs.Poisson(2 * level), GAMMA), rs.Exponential(1 / level)]
    book = rs.Portfolio(risks, factor=rs.Factor(level, rs.Gamma(3, 2)))
    mean, variance = derive.theorem("common factor", book, n=2).equations
    functions = {
        N.mean_given: lambda i, x: derive.moment(risks[i - 1]).expr.subs(level, x),
        N.variance_given: lambda i, x: derive.variance(risks[i - 1]).expr.subs(level, x),
    }
    first = filled(mean.rhs, functions)
    assert first == pytest.approx(numeric.moment(book), rel=1e-9)
    second = filled(variance.rhs, functions | {N.total_mean: lambda: first})
    assert second == pytest.approx(numeric.variance(book), rel=1e-9)


def test_the_tail_value_at_risk():
    law = rs.Exponential(0.4)
    quantile = {N.value_at_risk: lambda level: -sp.log(1 - level) / 0.4}
    for row in derive.theorem("tvar", law).equations:
        found = filled(row.rhs, quantile, kappa=sp.Rational(9, 10))
        assert found == pytest.approx(numeric.distribution(law).tvar(0.9), rel=1e-8)


def test_eulers_allocation():
    """Gamma risks of one rate are a Dirichlet share of their total."""
    book, shapes, total = rs.Portfolio([GAMMA, rs.Gamma(5, 3)]), (2, 5), stats.gamma(7, scale=1 / 3)
    spread, tail, whole = derive.theorem("euler", book, n=2).equations
    beyond = integrate.quad(lambda x: x * total.pdf(x), total.ppf(0.9), np.inf)[0] / 0.1
    functions = {
        N.part_covariance: lambda i: shapes[i - 1] / 9,
        N.total_variance: total.var,
        N.part_in_tail: lambda i, _: shapes[i - 1] / 7 * beyond,
    }
    for row, arguments in ((spread, ("std",)), (tail, ("tvar", 0.9))):
        found = [filled(row.rhs, functions, i=i, kappa=0.9) for i in (1, 2)]
        assert found == pytest.approx(list(numeric.allocate(book, *arguments).values()), rel=1e-6)
    summed = filled(whole.rhs, {N.tail_share: lambda i: found[i - 1]})
    assert summed == pytest.approx(numeric.distribution(book).tvar(0.9), rel=1e-8)


def test_life_contracts():
    terms = rs.Makeham(5e-4, 1e-4, 1.1), 55, 0.03, 20
    insurance, annuity = (numeric.moment(kind(*terms)) for kind in (rs.Insurance, rs.Annuity))
    assert right("life", rs.Insurance(*terms)) == pytest.approx(insurance, rel=1e-9)
    assert right("life", rs.Annuity(*terms), 1) == pytest.approx(annuity, rel=1e-9)
    related = derive.theorem("life", rs.Annuity(*terms)).equations[2].rhs
    assert filled(related, {N.life_annuity: lambda *_: annuity}) == pytest.approx(
        insurance, rel=1e-9
    )
