"""Mixtures of many parts, against the weighted sum of those parts taken one by one."""

import math

import numpy as np
import pytest

import renewalsum as rs

LIMITS = np.geomspace(5e4, 1e7, 10).round(-3).tolist()
CLAIM, SAMPLE = rs.Lognormal(10, 2), rs.Empirical([2e4, 6e4, 123456.78, 3e7])
BOOKS = {
    "limits": [rs.Layer(CLAIM, 0, x) for x in LIMITS],
    "deductibles": [rs.Layer(CLAIM, x, y) for x in (0, 1e4) for y in (*LIMITS[:4], math.inf)],
    "limits on atoms": [rs.Layer(SAMPLE, 1e4, x) for x in LIMITS],
    "limits below all claims": [rs.Layer(rs.Uniform(2e7, 3e7), 0, x) for x in LIMITS],
    "events": [CLAIM, *map(rs.Constant, [0, *LIMITS, LIMITS[0]])],
    "scales": [rs.Gamma(0.3 * n**3, 1 / x) for n, x in enumerate(LIMITS, 1)],
    "narrow": [rs.Lognormal(math.log(x), 1e-3) for x in LIMITS],
}


@pytest.mark.parametrize("laws", BOOKS.values(), ids=BOOKS)
def test_a_mixture_is_the_sum_of_its_parts(laws):
    weights = np.random.default_rng(0).dirichlet(np.ones(len(laws)))
    law, x = rs.Mixture(weights, laws), np.array([0, 1, 7e4, 113456.78, *LIMITS, 1e9])
    for name in ("cdf", "sf", "pdf"):
        expected = weights @ [getattr(part, name)(x) for part in laws]
        assert getattr(law, name)(x) == pytest.approx(expected, rel=1e-12, abs=0)
    points, masses = law._atoms
    assert law.cdf(points) - law.cdf(np.nextafter(points, -1)) == pytest.approx(masses, abs=1e-14)
    nodes, chances = law._rule()
    for order in range(3):
        expected = weights @ [part.moment(order) for part in laws]
        assert law.moment(order) == pytest.approx(expected, rel=1e-12)
        assert chances @ nodes**order == pytest.approx(expected, rel=1e-11)
