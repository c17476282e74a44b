import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import renewalsum as rs
from renewalsum.model._laws import minimum

CYCLE = rs.PhaseType([0.6, 0.4, 0], [[-3, 2, 0.5], [0, -4, 3], [1.5, 0, -2.5]])
WITH_SCIPY = [
    (rs.Exponential(2.5), stats.expon(scale=0.4)),
    (rs.Erlang(100, 7), stats.gamma(100, scale=1 / 7)),
    (rs.Gamma(0.3, 1e-6), stats.gamma(0.3, scale=1e6)),
    (rs.Weibull(0.6, 3), stats.weibull_min(0.6, scale=3)),
    (rs.TransformedGamma(0.48, 1.8, 881), stats.gengamma(0.48, 1.8, scale=881)),
    (rs.Lognormal(-9, 1.2), stats.lognorm(1.2, scale=math.exp(-9))),
    (rs.Pareto(3.5, 2e9), stats.lomax(3.5, scale=2e9)),
    (rs.Uniform(0.5, 4), stats.uniform(0.5, 3.5)),
    (rs.Gompertz(0.02, math.e**0.5), stats.gompertz(0.04, scale=2)),
    (rs.Hypoexponential([3, 3, 3]), stats.gamma(3, scale=1 / 3)),
]
SMOOTH = [law for law, _ in WITH_SCIPY] + [
    CYCLE,
    rs.Hyperexponential([0.3, 0.7], [0.2, 9]),
    rs.Makeham(0.00022, 2.7e-6, 1.124),
    rs.Mixture([0.4, 0.6], [rs.Gamma(2.5, 3), rs.Lognormal(1, 0.4)]),
    rs.residual(rs.Weibull(2.5, 3), 40),
    rs.residual(rs.Gamma(0.5, 3), 0.01),
    rs.residual(rs.Erlang(100, 7), 1e4),
    rs.Model(stats.invgauss(0.7, scale=3), rs.Constant(1)).gaps,
    rs.Model(stats.Uniform(a=1, b=3), rs.Constant(1)).gaps,
]
WITH_ATOMS = [
    rs.Constant(2.5),
    rs.Empirical([0, 3, 3, 1.5, 40]),
    rs.Layer(rs.Pareto(0.8, 3), 2, 50),
    rs.Layer(rs.Exponential(0.4), 2, 5),
    rs.Mixture([0.25, 0.75], [rs.Constant(2), rs.Exponential(0.3)]),
    rs.Model(rs.Exponential(1), stats.nbinom(3, 0.2)).claims,
]


@pytest.mark.parametrize(("law", "peer"), WITH_SCIPY)
def test_laws_agree_with_scipy(law, peer):
    levels = np.array([1e-6, 0.1, 0.5, 0.97, 1 - 1e-6])
    x = peer.ppf(levels)
    for name in ("pdf", "cdf", "sf"):
        assert getattr(law, name)(x) == pytest.approx(getattr(peer, name)(x), rel=1e-9, abs=0)
    assert law.ppf(levels) == pytest.approx(x, rel=1e-9, abs=0)
    assert law.hazard(x) == pytest.approx(peer.pdf(x) / peer.sf(x), rel=1e-9, abs=0)
    assert (law.mean(), law.var()) == pytest.approx(peer.stats(), rel=1e-8, abs=0)


@pytest.mark.parametrize("law", SMOOTH + WITH_ATOMS)
def test_rule_moments_and_draws_describe_one_law(law):
    nodes, weights = law._rule()
    assert weights.sum() == pytest.approx(1, abs=1e-13)
    assert weights @ nodes**2 == pytest.approx(law.moment(2), rel=1e-11, abs=0)
    smaller = minimum(law)
    edges = np.unique([0, *law._atoms[0], *law.ppf([0, 0.01, 0.5, 0.99, 1 - 1e-6]), law.isf(1e-12)])
    area = sum(
        integrate.quad(lambda x: law.sf(x) ** 2, low, high, epsabs=1e-13 * law.mean())[0]
        for low, high in zip(edges, edges[1:], strict=False)
    )
    assert smaller.mean() == pytest.approx(area, rel=1e-7, abs=0)
    draws = law.rvs(20_000, random_state=1)
    x = law.ppf([0.1, 0.5, 0.9])
    assert (draws[:, None] <= x).mean(axis=0) == pytest.approx(law.cdf(x), abs=4.5 * 0.5 / 141)


@pytest.mark.parametrize("law", SMOOTH[:1] + SMOOTH[2:10] + SMOOTH[11:16])
def test_formulas_match_numbers(law):
    x = law.ppf(0.4)
    assert float(law.survival(x)) == pytest.approx(0.6, rel=1e-9)
    assert float(law.density(x)) == pytest.approx(law.pdf(x), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law",
    [rs.Gamma(2.5, 3), CYCLE, rs.Uniform(1, 4), rs.Constant(2), minimum(rs.Erlang(3, 2))],
)
@pytest.mark.parametrize("s", [-0.3, 1e-9, 0.02, 4.0])
def test_transforms_match_the_rule(law, s):
    nodes, weights = law._graded_rule()
    loss = np.expm1(-s * nodes[weights > 0]) @ weights[weights > 0]
    assert float(law.transform(s) - 1) == pytest.approx(loss, rel=1e-11, abs=0)
    assert np.expm1(law._log_laplace(np.array(s))) == pytest.approx(loss, rel=1e-11, abs=0)


def test_huge_ages_forget_all_but_the_slowest_phase():
    assert rs.residual(rs.Hyperexponential([0.01, 0.99], [2, 30]), 1e8).mean() == pytest.approx(0.5)
    assert rs.residual(rs.Hypoexponential([5, 2, 5]), math.inf).mean() == pytest.approx(0.5)
    assert rs.residual(rs.Gamma(2.5, 4), 1e12).mean() == pytest.approx(0.25, rel=1e-10)
    slowest = -np.linalg.eigvals(np.array(CYCLE.generator)).real.max()
    assert CYCLE.hazard(1e6) == pytest.approx(slowest, rel=1e-12)
    blend = rs.Mixture([0.5, 0.5], [rs.Gamma(1.5, 2), rs.Weibull(2, 1)])
    assert rs.residual(blend, 1e4).mean() == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("source", "index", "decay"),
    [
        (stats.pareto(2.5), 2.5, 0),
        (stats.lomax(2, scale=1e6), 2, 0),
        (stats.fisk(3), 3, 0),
        (stats.invgamma(4), 4, 0),
        (stats.halfcauchy(), 1, 0),
        (stats.lognorm(2), math.inf, 0),
        (stats.weibull_min(0.7), math.inf, 0),
        (stats.weibull_min(1.3), math.inf, math.inf),
        (stats.chi2(3), math.inf, 0.5),
        (stats.invgauss(0.5), math.inf, 2),
        (stats.beta(0.5, 0.5), math.inf, math.inf),
        (stats.poisson(4), math.inf, math.inf),
        (stats.geom(0.5), math.inf, math.log(2)),
    ],
)
def test_existence_is_read_from_the_tail(source, index, decay):
    law = rs.Model(rs.Exponential(1), source).claims
    assert (law._tail_index, law._mgf_limit) == pytest.approx((index, decay), rel=1e-6)
    if index < math.inf:
        with pytest.raises(rs.DoesNotExistError, match="infinite"):
            law.moment(math.ceil(index))
    if index > 2:
        assert law.moment(2) == pytest.approx(source.moment(2), rel=1e-9)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: rs.Exponential(0), "greater than 0, not 0"),
        (lambda: rs.Exponential("__import__('os')"), "must be a number"),
        (lambda: rs.Exponential(math.nan), "finite"),
        (lambda: rs.Exponential(sp.Symbol("x", negative=True)), "greater than 0"),
        (lambda: rs.Exponential(2 + sp.I), "real"),
        (lambda: rs.Erlang(2.5, 1), "Gamma"),
        (lambda: rs.Uniform(3, 2), "greater than 3"),
        (lambda: rs.FGM(1.5), "at most 1"),
        (lambda: rs.Hyperexponential([0.5, 0.6], [1, 2]), "add up to 1, not 1.1"),
        (lambda: rs.Hyperexponential([1], [1, 2]), "one weight for each"),
        (lambda: rs.PhaseType([1, 0], [[-1, 2], [0, -1]]), "row 1"),
        (lambda: rs.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never absorbed"),
        (lambda: rs.PhaseType([1, 0], [[-1]]), "2 by 2"),
        (lambda: rs.Empirical([]), "empty"),
        (lambda: rs.Empirical([1, -2]), "negative"),
        (lambda: rs.Moments(3, 4), "raw moment 2"),
        (lambda: rs.Model(2, rs.Constant(1)), "must be a law"),
        (lambda: rs.Model(stats.norm(), rs.Constant(1)), "negative"),
        (lambda: rs.Model(stats.gamma, rs.Constant(1)), "freeze"),
        (lambda: rs.Model(rs.Empirical([0, 1]), rs.Constant(1)), "can be zero"),
        (lambda: rs.Model(rs.Constant(1), rs.Constant(1), dependence=0.5), "FGM"),
        (lambda: rs.residual(rs.Uniform(0, 2), 2), "cannot occur"),
        (lambda: rs.Exponential(sp.Symbol("rate")).cdf(1), "no value was given for rate"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(rs.ParameterError, match=words):
        build()


def test_models_are_plain_data():
    rate = sp.Symbol("rate", positive=True)
    model = rs.Model(rs.Hypoexponential([rate, 2]), rs.Moments(rate, 9), 0.05, rs.FGM(0.5))
    filled = rs.Model(rs.Hypoexponential((1.5, 2.0)), rs.Moments(1.5, 9), 0.05, rs.FGM(0.5))
    assert {model.subs({"rate": 1.5}), filled, pickle.loads(pickle.dumps(filled))} == {filled}
    with pytest.raises(AttributeError):
        model.discount = 1
    with pytest.raises(rs.ParameterError, match="did you mean 'rate'"):
        model.subs({"rat": 1})
