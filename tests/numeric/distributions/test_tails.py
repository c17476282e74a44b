"""Both tails keep their relative accuracy, and their logarithms go on where floats end."""

import numpy as np
import pytest
from scipy import special, stats

import renewalsum as rs
from renewalsum import numeric


def test_the_left_tail_of_a_large_count():
    law = numeric.count_distribution(rs.Model(rs.Exponential(1000), rs.Constant(1)), horizon=1)
    assert law.ppf(1e-12) == 786 == stats.poisson.ppf(1e-12, 1000)
    assert law.cdf(700) == pytest.approx(stats.poisson.cdf(700, 1000), rel=1e-9, abs=0)
    assert law.logcdf(5) == pytest.approx(-970.2437, abs=5e-5)
    beyond = special.logsumexp(stats.poisson.logpmf(np.arange(3001, 3200), 1000))
    assert law.logsf(3000) == pytest.approx(beyond, rel=1e-10)


def test_both_tails_of_a_compound_gamma_sum():
    law = numeric.distribution(rs.Compound(rs.Poisson(300), rs.Gamma(2, 1e-3)))
    n = np.arange(1, 1500)[:, None]
    masses, low, high = stats.poisson.pmf(n, 300), np.array([5e4, 2e5, 4e5]), np.array([1e6, 2e6])
    expected = (masses * special.gammainc(2 * n, 1e-3 * low)).sum(axis=0)
    assert law.cdf(low) == pytest.approx(expected, rel=1e-7, abs=0)
    assert law.ppf(expected) == pytest.approx(low, rel=1e-8)
    expected = (masses * special.gammaincc(2 * n, 1e-3 * high)).sum(axis=0)
    assert law.logsf(high) == pytest.approx(np.log(expected), abs=1e-7)
    assert law.logcdf(high) == pytest.approx(-expected, rel=1e-7, abs=0)


def test_any_rough_measure_warns():
    law = numeric.distribution(rs.Model(rs.Exponential(3), rs.Lognormal(0, 1)), horizon=1)
    for name, at in [("isf", 1e-15), ("sf", 1000), ("tvar", 1 - 1e-14)]:
        with pytest.warns(rs.AccuracyWarning, match="relative error"):
            found = getattr(law, name)(at)
        assert found.error > 1e-4 * found
