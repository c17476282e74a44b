import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats

import renewalsum as rs
from renewalsum import derive, identities, numeric

MAIN = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05)


def count_law(shape, expected):
    """P(N = n) for Gamma(shape) gaps, from the law of the arrival times."""
    n = np.arange(
        max(int(expected - 25 * expected**0.5), 1), int(expected + 25 * expected**0.5) + 60
    )
    reached = [special.gammainc(k * shape, expected * shape) for k in (n, n + 1)]
    missed = [special.gammaincc(k * shape, expected * shape) for k in (n, n + 1)]
    return n, np.where(n > expected, reached[0] - reached[1], missed[1] - missed[0])


@pytest.mark.parametrize(
    ("gap_shape", "expected", "claim_shape", "size"),
    [
        (1, 1e-3, 0.5, 1e-6),
        (1, 10, 2, 1e9),
        (1, 1e5, 0.5, 3),
        (2, 0.3, 1, 7),
        pytest.param(2, 1e5, 2, 0.2, marks=pytest.mark.long),
        (0.5, 4, 0.3, 50),
        (2.5, 300, 1.5, 1e3),
    ],
)
def test_light_tails_against_an_exact_series(gap_shape, expected, claim_shape, size):
    model = rs.Model(rs.Gamma(gap_shape, gap_shape * expected / 2), rs.Gamma(claim_shape, 1 / size))
    law, (n, weights) = numeric.distribution(model, horizon=2), count_law(gap_shape, expected)
    assert law.atom == pytest.approx(special.gammaincc(gap_shape, gap_shape * expected), rel=1e-14)
    levels = np.append((1 - law.atom) * np.array([0.99, 0.5, 0.01]), [1e-6, 1e-10])
    x = np.asarray(law.isf(levels))
    tail = special.gammaincc(n * claim_shape, x[:, None] / size) @ weights
    found = law.sf(x)
    assert found == pytest.approx(tail, rel=1e-4, abs=0) and tail == pytest.approx(
        levels, rel=1e-4, abs=0
    )
    # The series itself is good to 1e-11 when it has a hundred thousand claims.
    assert np.all(np.abs(found - tail) <= found.error + 1e-14 + 2e-16 * expected * tail)
    assert law.error < 1e-9
    assert law.pdf(x) == pytest.approx(
        stats.gamma.pdf(x[:, None], n * claim_shape, scale=size) @ weights, rel=1e-6, abs=0
    )
    excess = (
        size
        * special.gammaincc(n * claim_shape + 1, x[:3, None] / size)
        @ (weights * n * claim_shape)
        - x[:3] * tail[:3]
    )
    assert law.stop_loss(x[:3]) == pytest.approx(excess, rel=1e-5, abs=0)


@pytest.mark.long
def test_a_perpetuity_of_exponential_claims_is_gamma():
    law, exact = (
        numeric.distribution(
            rs.Model(rs.Exponential(3), rs.Exponential(0.5), 0.4), horizon=math.inf
        ),
        stats.gamma(7.5, scale=2),
    )
    x = exact.isf([0.999, 0.5, 1e-3, 1e-10])
    assert law.atom == 0 and law.sf(x) == pytest.approx(exact.sf(x), rel=1e-9, abs=0)
    for found, g in [
        (law.dual_power(3.5), lambda s: 1 - (1 - s) ** 3.5),
        (law.proportional_hazard(0.4), lambda s: s**0.4),
        (law.wang(0.7), lambda s: stats.norm.cdf(stats.norm.ppf(s) + 0.7)),
    ]:
        assert found == pytest.approx(
            integrate.quad(lambda y, g=g: g(exact.sf(y)), 0, 400, epsabs=1e-11)[0], rel=1e-9
        )
    quantile = exact.ppf(0.2)
    assert law.lower_tvar(0.2) == pytest.approx(
        exact.expect(ub=quantile, conditional=True), rel=1e-8
    )
    assert law.mean_excess(30) == pytest.approx(
        exact.expect(lb=30, conditional=True) - 30, rel=1e-8
    )
    assert law.limited_mean(12) == pytest.approx(
        exact.expect(lambda y: min(y, 12), points=[12], ub=300), rel=1e-8
    )
    assert law.economic_capital(0.99) == pytest.approx(exact.ppf(0.99) - 15, rel=1e-9)
    assert law.premium("variance", 0.1) == pytest.approx(18)
    assert stats.kstest(law.rvs(2000, random_state=1), exact.cdf).pvalue > 0.001


def test_stable_claims_with_an_infinite_mean():
    """A sum of n Levy variables is n**2 times one of them."""
    law = numeric.distribution(rs.Model(rs.Gamma(2.5, 2.5 * 6), stats.levy(scale=3)), horizon=1)
    n, weights = count_law(2.5, 6)
    levels = np.array([0.1, 0.9, 0.9999])
    exact = [
        optimize.brentq(
            lambda x, p=p: stats.levy.sf(x / n**2, scale=3) @ weights - (1 - p), 1, 1e12
        )
        for p in levels
    ]
    found = law.ppf(levels)
    assert found == pytest.approx(exact, rel=1e-8) and np.all(found.error < 1e-4 * found)
    assert law.limited_mean(100) < 100
    for measure in (law.mean, lambda: law.tvar(0.9), lambda: law.dual_power(2)):
        with pytest.raises(rs.DoesNotExistError, match="infinite"):
            measure()


def test_the_published_lognormal_quantile():
    law = numeric.distribution(rs.Model(rs.Exponential(100), rs.Lognormal(0, 2)), horizon=1)
    assert law.ppf(0.999) == pytest.approx(5853.1, abs=0.05)


@pytest.mark.long
def test_a_discounted_constant_claim_against_its_arrival_time():
    """The gaps leave room for one claim at most, so Z = 5 exp(-delta T) or 0."""
    gaps = rs.Uniform(0.6, 2)
    law = numeric.distribution(rs.Model(gaps, rs.Constant(5), 0.3), horizon=1.1)
    levels = np.array([0.7, 0.8, 0.95])
    found, expected = law.ppf(levels), 5 * np.exp(-0.3 * gaps.ppf(1 - levels))
    assert np.all(np.abs(found - expected) <= found.error) and np.all(found.error < 1e-4 * found)


def test_a_rough_quantile_is_announced():
    law = numeric.distribution(rs.Model(rs.Exponential(3), rs.Lognormal(0, 1)), horizon=1)
    with pytest.warns(rs.AccuracyWarning, match="quantile"):
        law.isf(1e-15)


def test_no_stated_error_is_negative():
    life = rs.Makeham(0.00022, 2.7e-6, 1.124)
    risks = [
        rs.Annuity(life, 75, 0, 5, "continuous", 12e3),
        rs.Annuity(life, 45, 0.05, 5, "due", 1e6),
    ]
    found = numeric.distribution(rs.Portfolio(risks, [10, 3])).cdf(np.linspace(1e7, 1.5e7, 200))
    assert found.error.min() >= 0


def test_lattices_are_exact():
    model = rs.Model(rs.Exponential(2), rs.Empirical([1.5, 1.5, 4]))
    law, counts = numeric.distribution(model, horizon=1.5), np.arange(40)
    sums = (1.5 * counts[:, None] + 4 * counts).ravel()
    weights = np.outer(stats.poisson.pmf(counts, 2), stats.poisson.pmf(counts, 1)).ravel()
    x = np.array([1.49, 1.5, 5.5, 7, 30])
    assert law.cdf(x) == pytest.approx((sums <= x[:, None]) @ weights, abs=1e-11)
    assert law.pmf([5.5, 5.6]).tolist() == pytest.approx([weights[sums == 5.5].sum(), 0], abs=1e-11)
    assert law.ppf(law.cdf(7.0)) == 7 and law.ppf(law.cdf(7.0) + 1e-6) == 7.5
    quantile = law.ppf(0.9)
    assert law.tvar(0.9) == pytest.approx(
        quantile + np.maximum(sums - quantile, 0) @ weights / 0.1, rel=1e-10
    )
    assert law.dual_power(1) == pytest.approx(7, rel=1e-9)
    n, pmf = count_law(0.5, 7)
    count = numeric.count_distribution(
        rs.Model(rs.Gamma(0.5, 3.5), rs.Pareto(0.5, 1), 0.3), horizon=1
    )
    assert count.pmf(n) == pytest.approx(pmf, abs=1e-10)


def test_atoms_off_a_lattice():
    values = [math.pi, math.e, 0.5**0.5]
    law = numeric.distribution(rs.Model(rs.Exponential(0.9), rs.Empirical(values)), horizon=1)
    assert law.ppf(0.6) == pytest.approx(math.e, rel=1e-4)  # 0.55 lies below it, and 0.67 up to it
    at = law.cdf(math.e)
    assert (
        abs(at - math.exp(-0.9) * (sum(0.3**k / math.factorial(k) for k in range(4)) + 0.3))
        <= at.error
    )


@pytest.mark.parametrize(
    ("model", "times"),
    [
        (
            rs.Model(rs.Gamma(0.5, 3), rs.Exponential(1.3), -0.5, rs.FGM(-1)),
            {"horizon": 1.5, "age": 0.2},
        ),
        (rs.Model(rs.Erlang(100, 500), rs.Weibull(2, 1e9), 0.05), {"horizon": 1, "age": 1e4}),
        (
            rs.Model(stats.fisk(3, scale=0.2), stats.pareto(2.5), 0.05, rs.FGM(0.7)),
            {"horizon": 1, "age": 0.3},
        ),
        (rs.Model(rs.Constant(1 / 12), rs.Lognormal(0, 1), 0.3), {"horizon": 1, "age": 0.05}),
        pytest.param(
            rs.Model(rs.Erlang(2, 4), rs.Pareto(0.7, 1), 0.5),
            {"horizon": math.inf},
            marks=pytest.mark.long,
        ),
        (
            rs.Model(
                rs.Erlang(2, 1.5), rs.Empirical(np.random.default_rng(0).lognormal(0, 1, 20)), 0.05
            ),
            {"horizon": 2},
        ),
        (rs.Model(MAIN.gaps, stats.poisson(2), dependence=rs.FGM(1)), {"horizon": 1, "age": 0.3}),
        (
            rs.Model(MAIN.gaps, rs.Lognormal(0, 1), 0.05),
            {"horizon": 1, "deductible": 0.5, "limit": 3},
        ),
        (rs.Model(rs.Weibull(0.6, 1e-3), rs.Uniform(1, 2), 0.05), {"horizon": 1}),
    ],
)
def test_against_simulation(model, times):
    law, size = numeric.distribution(model, **times), 100_000 if model.gaps.mean() > 0.01 else 5000
    sample = numeric.distribution(model, method="simulation", size=size, seed=3, **times)
    x = np.append(0, sample.ppf([0.6, 0.95]))
    p = np.asarray(law._sketched().cdf(x))
    assert np.all(np.abs(sample.cdf(x) - p) <= 4.5 * np.sqrt(p * (1 - p) / size) + 1e-5)
    assert (
        abs(sample.limited_mean(x[1]) - law.limited_mean(x[1]))
        <= 4.5 * sample.limited_mean(x[1]).error
    )


@pytest.mark.long
def test_the_two_solvers_agree_and_the_cdf_is_one():
    tied = rs.Model(rs.Hypoexponential([9, 20]), rs.Gamma(0.7, 2), 0.3, rs.FGM(0.8))
    x = np.append(np.linspace(-1, 40, 300), [1e-200, 1e6, math.inf])
    first, second = (
        numeric.distribution(tied, horizon=1, age=0.3, method=method).cdf(x)
        for method in ("ode", "volterra")
    )
    assert np.all(np.abs(first - second) <= first.error + second.error) and first.error.max() < 1e-9
    assert np.all(np.diff(first[np.argsort(x)]) >= 0) and (first.min(), first.max()) == (0, 1)


def test_edges_of_the_domain():
    law, nothing = (numeric.distribution(MAIN, horizon=x, age=0.85) for x in (0.1, 0))
    assert law.atom == pytest.approx(MAIN.gaps.sf(0.95) / MAIN.gaps.sf(0.85), rel=1e-14)
    assert law.ppf([0, law.atom, 1]).tolist() == [0, 0, math.inf]
    assert law.tvar(0.2) == pytest.approx(law.mean() / 0.8) and law.stop_loss(-2) == pytest.approx(
        law.mean() + 2
    )
    assert (nothing.cdf(0), nothing.tvar(0.99), nothing.dual_power(2), nothing.error) == (
        1,
        0,
        0,
        0,
    )
    for request, words in [
        (lambda: law.ppf(99), "write 99% as 0.99"),
        (lambda: law.tvar(1), "strictly between"),
        (lambda: law.cdf(math.nan), "NaN"),
        (lambda: law.distortion(lambda s: 1 - s), "must rise"),
        (lambda: law.premium("varience", 1), "did you mean 'variance'"),
        (lambda: numeric.distribution(MAIN, horizon=1, seed=1), "does not apply"),
    ]:
        with pytest.raises(rs.ParameterError, match=words):
            request()
    with pytest.raises(rs.DoesNotExistError, match="tail index"):
        numeric.distribution(rs.Model(MAIN.gaps, rs.Pareto(2.5, 1)), horizon=1).proportional_hazard(
            0.4
        )
    with pytest.raises(rs.UnsupportedError, match="full law"):
        numeric.distribution(rs.Model(MAIN.gaps, rs.Moments(1, 2)), horizon=1).cdf(1)


def test_premiums_have_closed_forms():
    c, a = sp.symbols("c a", positive=True)
    for principle in ("expected-value", "variance", "standard-deviation"):
        formula = derive.premium(MAIN, principle, c, horizon=1, age=a)
        assert identities.check(formula, at={c: 0.5, a: 0.15}).passed
    assert numeric.premium(
        MAIN, "standard-deviation", [0.5, 2], horizon=1, age=0.15
    ) == pytest.approx([6.27819, 10.33197], abs=1e-5)


@pytest.mark.parametrize(("rate", "bound"), [(0.05, 1e-10), (10, 1e-3)])
def test_thiele_exports_its_cdf_and_knows_its_error(rate, bound):
    model = rs.Model(rs.Erlang(2, rate), rs.Exponential(1), 0.05)
    exact, thiele = (
        numeric.distribution(model, horizon=1, age=0.5, method=x) for x in ("auto", "thiele")
    )
    x = np.linspace(0.1, 15, 77)
    assert np.abs(thiele.cdf(x) - exact.cdf(x)).max() <= 1.01 * thiele.error < bound
    assert numeric.lambdify(thiele.formula)(x) == pytest.approx(thiele.cdf(x), abs=1e-11)
    assert numeric.lambdify(thiele.transform)(0.13) == pytest.approx(
        numeric.laplace(model, 0.13, horizon=1, age=0.5), rel=1e-8
    )
    assert abs(thiele.tvar(0.999) - exact.tvar(0.999)) <= thiele.tvar(0.999).error + 1e-9
    assert thiele.formula.latex().startswith("\\begin{aligned}\n&F(x) = 1")


WEARING, IMPROVING = {"IFR", "IFRA", "NBU", "DMRL", "NBUE"}, {"DFR", "DFRA", "NWU", "IMRL", "NWUE"}


@pytest.mark.parametrize(
    ("law", "classes"),
    [
        (rs.Exponential(3e4), WEARING | IMPROVING),
        (rs.Gamma(1.01, 2), WEARING),
        (rs.Uniform(1, 2), WEARING),
        (rs.Constant(3), WEARING),
        (rs.Hyperexponential([0.3, 0.7], [1, 5]), IMPROVING),
        (rs.Pareto(0.7, 1), {"DFR", "DFRA", "NWU"}),
        (stats.lognorm(1), set()),
        (rs.Mixture([0.5, 0.5], [rs.Erlang(20, 20), rs.Erlang(20, 10)]), WEARING - {"IFR"}),
    ],
)
def test_ageing_classes(law, classes):
    assert numeric.ageing_classes(law) == classes
