"""SciPy's distributions as laws, and laws that users write."""

import math
import pickle
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import renewalsum as rs
from renewalsum import numeric
from renewalsum.model._laws import as_count, as_law


def law_of(source):
    return as_law("claims", source)


class TwoHumps(stats.rv_discrete):
    def _pmf(self, k):
        return 0.9 * stats.poisson.pmf(k, 2) + 0.1 * stats.poisson.pmf(k, 500)


class Exposure(stats.rv_continuous):
    def _cdf(self, x):
        return np.where(x < 1, 1 - np.exp(-3 * x), 1.0)


class ExposureWithDensity(Exposure):
    def _pdf(self, x):
        return 3 * np.exp(-3 * x)


class Stepped(stats.rv_continuous):
    """Atoms at 0 and at 0.7, the second with its cdf continuous from the left."""

    def _cdf(self, x):
        return 0.2 + 0.3 * (x > 0.7) + 0.5 * -np.expm1(-x)


class ShapeAndRate(stats.rv_continuous):
    def _pdf(self, x, shape, rate):
        return np.exp(special.xlogy(shape - 1, rate * x) - rate * x - special.gammaln(shape)) * rate


class HeavyByCdf(stats.rv_continuous):
    def _cdf(self, x, shape):
        return 1 - (1 + x) ** -shape


class HeavyBySf(stats.rv_continuous):
    def _sf(self, x, shape):
        return (1 + x) ** -shape


class Spike(stats.rv_continuous):
    def _pdf(self, x):
        return 0.99 * np.exp(-x) + 0.01 * stats.norm.pdf(x, 3000, 1)


BINS = stats.rv_histogram(([98, 0, 1, 0, 1], [0, 1, 100, 101, 1000, 2000]), density=False)
NORMAL = stats.Normal(mu=1, sigma=2)
HALF_NORMAL = 0.3 * stats.norm.pdf(0.7 / 0.3) / stats.norm.cdf(0.7 / 0.3)
ZETA = special.zeta
MOMENTS = [
    (stats.lomax(2.01), 2, 2 / 1.01 / 0.01),
    (stats.lomax(1.01), 1, 100),
    (stats.pareto(3.001, scale=1e6), 3, 3.001e21),
    (stats.fisk(1.02), 1, math.pi / 1.02 / math.sin(math.pi / 1.02)),
    (stats.invgamma(1.005, scale=1e-6), 1, 2e-4),
    (BINS, 1, 16.495),
    (stats.poisson(3, loc=0.1), 1, 3.1),
    (stats.binom(10, 0.3, 0.7), 2, 2.1 + 3.7**2),
    (stats.rv_discrete(values=([1, 5], [0.5, 0.5]))(loc=0.1), 1, 3.1),
    (TwoHumps(), 1, 51.8),
    (stats.zipf(5.1), 4, ZETA(1.1) / ZETA(5.1)),
    (Exposure(a=0, b=1), 1, -math.expm1(-3) / 3),
    (ExposureWithDensity(a=0, b=1)(scale=2e6), 1, -2e6 * math.expm1(-3) / 3),
    (Stepped(a=0), 2, 0.3 * 0.49 + 1),
    (ShapeAndRate(a=0, name="gamma")(2, 5), 1, 0.4),
    (ShapeAndRate(a=0)(0.3, 1e-6), 2, 0.39e12),
    (HeavyBySf(a=0, shapes="shape")(2.5), 2, 2 / 0.75),
    (Spike(a=0), 1, 30.99),
    (stats.beta(0.1, 10, scale=1e6), 2, 0.11e12 / 10.1 / 11.1),
    (stats.beta(0.5, 2, scale=5e4), 1, 1e4),  # whose own low quantiles warn
    (stats.beta(2, 0.1, loc=5), 1, 5 + 2 / 2.1),
    (stats.truncnorm(-0.7 / 0.3, math.inf, loc=0.7, scale=0.3), 1, 0.7 + HALF_NORMAL),
    (stats.truncate(NORMAL, 0), 1, 1 + 2 * stats.norm.pdf(0.5) / stats.norm.cdf(0.5)),
    (stats.mielke(7.82, 2.21), 2, 7.82 / 2.21 * special.beta(9.82 / 2.21, 0.21 / 2.21)),
    (stats.rdist(0.228, loc=1e-3, scale=1e-3), 1, 1e-3),
    (stats.exp(NORMAL), 2, math.exp(10)),
    (stats.abs(NORMAL), 2, 5),
    (stats.Uniform(a=1, b=2) ** 2, 1, 7 / 3),
    (
        stats.Mixture([stats.exp(NORMAL), stats.Uniform(a=1, b=2)], weights=[0.5, 0.5]),
        1,
        math.exp(3) / 2 + 0.75,
    ),
]


@pytest.mark.parametrize(("source", "order", "expected"), MOMENTS, ids=range(len(MOMENTS)))
def test_a_moment_is_right_to_its_stated_error(source, order, expected):
    law = law_of(source)
    error = law._moment_error(order)
    # The expected values are computed in floats, from shapes such as 1.005 that round.
    assert abs(law.moment(order) - expected) <= error + 2e-13 * expected
    assert error < 1e-8 * expected
    nodes, weights = law._rule()
    assert (weights.sum(), weights @ nodes) == pytest.approx((1, law.mean()), rel=1e-10)
    x = law.ppf([0.3, 0.9])
    shares = (law.rvs(4000, random_state=2)[:, None] <= x).mean(axis=0)
    assert shares == pytest.approx(law.cdf(x), abs=4.5 * 0.5 / 63)


@pytest.mark.parametrize(("source", "order", "expected"), MOMENTS, ids=range(len(MOMENTS)))
def test_the_same_as_claims_of_a_poisson_sum(source, order, expected):
    model = rs.Model(rs.Exponential(1), source)
    compound = rs.Compound(rs.Poisson(1), model.claims)
    for found in (
        numeric.cumulant(model, order, horizon=1),
        numeric.cumulant(compound, order),
        numeric.moment(model.claims, order),
    ):
        assert abs(found - expected) <= found.error + 2e-13 * expected
        assert found.error < 1e-7 * expected


@pytest.mark.parametrize("shape", [1.01, 2.01])
def test_the_tvar_of_a_tail_that_outlasts_the_floats(shape):
    expected = 0.1 ** (-1 / shape) * shape / (shape - 1) - 1
    assert numeric.distribution(stats.lomax(shape)).tvar(0.9) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("family", [Exposure, ExposureWithDensity])
def test_a_jump_in_the_claims_is_an_atom_of_the_sum(family):
    law = numeric.distribution(rs.Compound(rs.Poisson(0.5), family(a=0, b=1)(scale=2e6)))
    expected = [math.exp(-0.5) * (0.5 * math.exp(-3)) ** n / math.factorial(n) for n in (1, 2)]
    assert law.pmf([2e6, 4e6]) == pytest.approx(expected, rel=1e-10)
    same = rs.Compound(rs.Poisson(0.5), rs.Layer(rs.Exponential(1.5e-6), 0, 2e6))
    assert law.tvar(0.99) == pytest.approx(numeric.distribution(same).tvar(0.99), rel=1e-8)


def test_jumps_and_corners_are_found():
    for family in (Exposure, ExposureWithDensity):
        law = law_of(family(a=0, b=1)(scale=2e6))
        assert law._atoms[0].tolist() == [2e6]
        assert law._atoms[1] == pytest.approx([math.exp(-3)], rel=1e-12)
        assert (law.ppf(0.96), law.sf(2e6)) == (2e6, 0)
    stepped = law_of(Stepped(a=0))
    assert stepped._atoms[0].tolist() == [0, 0.7]
    assert stepped.cdf([0, 0.7]) == pytest.approx([0.2, 1 - 0.5 * math.exp(-0.7)], rel=1e-12)
    assert set(law_of(BINS)._corners) == {1, 100, 101, 1000, 2000}
    assert law_of(stats.poisson(3, loc=0.1))._atoms[0][:5].tolist() == [0.1, 1.1, 2.1, 3.1, 4.1]
    assert pickle.loads(pickle.dumps(law_of(BINS))).mean() == pytest.approx(16.495)


def test_a_histogram_of_many_bins():
    counts, edges = np.histogram(np.random.default_rng(1).lognormal(10, 1.5, 5000), 400)
    mean = counts @ (edges[1:] + edges[:-1]) / 10_000
    law = law_of(stats.rv_histogram((counts, edges), density=False))
    assert law.mean() == pytest.approx(mean, rel=1e-12)


def test_far_tails_keep_their_digits():
    fisk = law_of(stats.fisk(3))
    x = np.array([1e2, 1e5, 1e20, 1e90])
    assert fisk.sf(x) == pytest.approx(1 / (1 + x**3), rel=1e-11, abs=0)
    assert fisk.isf(1e-15) == pytest.approx(1e5, rel=1e-11)
    assert law_of(stats.rice(0)).sf(30) == pytest.approx(math.exp(-450), rel=1e-10, abs=0)
    assert law_of(stats.zipf(5)).sf([1e3, 1e7]) == pytest.approx(
        ZETA(5, [1e3 + 1, 1e7 + 1]) / ZETA(5), rel=1e-8, abs=0
    )


def test_a_cdf_that_is_a_quadrature_is_not_believed_far_out():
    law = law_of(stats.geninvgauss(10.1, 0.305))
    assert law.cdf([1e5, 1e20]) == pytest.approx([1, 1], abs=1e-13)
    assert law.sf([1e5, 1e20]).tolist() == [0, 0]
    assert law.mean() == pytest.approx(special.kv(11.1, 0.305) / special.kv(10.1, 0.305), rel=1e-11)


def log_gamma_chance(shape, low, high):
    return float(mpmath.log(mpmath.gammainc(shape, low, high, regularized=True)))


@pytest.mark.parametrize(
    ("law", "x", "logcdf", "logsf"),
    [
        (rs.Gamma(1000, 2), 2.5, log_gamma_chance(1000, 0, 5), 0),
        (rs.Gamma(2.5, 2), 1000, 0, log_gamma_chance(2.5, 2000, mpmath.inf)),
        (rs.Exponential(2), 25, -math.exp(-50), -50),
        (rs.Weibull(3, 1), 1e-200, -600 * math.log(10), 0),
        (rs.Lognormal(0, 1), math.exp(-50), special.log_ndtr(-50), 0),
        (rs.Pareto(5, 1), 1e100, 0, -500 * math.log(10)),
        (rs.Hyperexponential([0.5, 0.5], [1, 2]), 2000, 0, -2000 - math.log(2)),
        (rs.Mixture([0.5, 0.5], [rs.Weibull(2, 1), rs.Constant(1)]), 100, 0, -1e4 - math.log(2)),
        (rs.Retained(rs.Exponential(1), 1, 2000), 1, 0, -2001),
        (rs.Truncated(rs.Weibull(2, 1), 30), 50, 0, -1600),
        (stats.chi2(5), 4000, 0, log_gamma_chance(2.5, 2000, mpmath.inf)),
        (stats.chi2(2000), 10, log_gamma_chance(1000, 0, 5), 0),
        (stats.poisson(1000), 5, log_gamma_chance(6, 1000, mpmath.inf), 0),
        (stats.poisson(3), 400, 0, log_gamma_chance(401, 0, 3)),
    ],
)
def test_logarithms_of_chances(law, x, logcdf, logsf):
    law = law_of(law)
    assert (law.logcdf(x), law.logsf(x)) == pytest.approx((logcdf, logsf), rel=1e-11, abs=1e-300)
    assert (
        law.logcdf([-1, math.inf]).tolist() == law.logsf([math.inf, -1]).tolist() == [-math.inf, 0]
    )


def test_a_tail_that_is_lost_in_rounding_is_owned_up_to():
    with pytest.warns(rs.AccuracyWarning, match="too little is known"):
        found = law_of(HeavyByCdf(a=0)(3)).moment(2)
    assert found == pytest.approx(1, rel=1e-3)
    with pytest.raises(rs.AccuracyError):
        law_of(HeavyByCdf(a=0)(1.01)).mean()
    with pytest.raises(rs.DoesNotExistError):
        law_of(HeavyByCdf(a=0)(1.5)).moment(2)


def test_counts_are_known_by_class():
    class Doubled(stats.rv_discrete):
        def _pmf(self, k, mu):
            return stats.poisson.pmf(k, 2 * mu)

    assert as_count("counts", stats.nbinom(p=0.2, n=3)) == rs.NegativeBinomial(3, 0.2)
    assert as_count("counts", Doubled(name="poisson")(3))._typical == pytest.approx(6)
    assert as_count("counts", stats.poisson(3, 2))._typical == pytest.approx(5)
    second = ZETA(2.5) / ZETA(4.5)
    assert as_count("counts", stats.zipf(4.5))._variance == pytest.approx(
        second - (ZETA(3.5) / ZETA(4.5)) ** 2, rel=1e-12
    )


@dataclass(frozen=True)
class OwnLomax(rs.Law):
    shape: float

    def _sf(self, x):
        return (1 + x) ** -self.shape

    def _pdf(self, x):
        return self.shape * (1 + x) ** (-self.shape - 1)


@dataclass(frozen=True)
class OwnSpike(rs.Law):
    jumps: float

    def _sf(self, x):
        return 0.999 * np.exp(-x) + 0.001 * special.ndtr(
            (3.3 - x) / (1e-4 * (not self.jumps) + 1e-300)
        )

    def _pdf(self, x):
        return 0.999 * np.exp(-x) + 0.001 * stats.norm.pdf(x, 3.3, 1e-4) * (not self.jumps)


def test_the_rule_of_a_users_law_holds_its_mass_and_mean():
    assert OwnLomax(1.01).mean() == pytest.approx(100, rel=1e-11)
    with pytest.raises(rs.DoesNotExistError, match="infinite"):
        OwnLomax(2).var()
    assert OwnSpike(0).mean() == pytest.approx(0.999 + 0.0033, rel=1e-12)
    with pytest.raises(rs.AccuracyError, match="near 3.3; list each jump"):
        OwnSpike(1).mean()


def test_a_density_that_is_not_one_is_refused():
    class Half(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-2 * x)

    with pytest.raises(rs.AccuracyError, match="probability of 0.5"):
        law_of(Half(a=0)).mean()


def test_a_doubtful_mean_warns_every_time():
    class ByCdf(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - (1 + x) ** -1.6

    law = rs.Model(rs.Exponential(3), ByCdf(a=0)()).claims
    for _ in range(2):
        with pytest.warns(rs.AccuracyWarning, match="too little is known"):
            law.mean()
