"""Many compound Poisson risks are pooled. Nested portfolios of one risk each are not."""

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import Compound, Poisson, Portfolio, numeric

SIZES = np.linspace(1, 3, 8).tolist()
BOOKS = {
    "families": [Compound(Poisson(x / 9), rs.Lognormal(10 + x, x / 2)) for x in SIZES[:4]]
    + [Compound(Poisson(0.3), rs.Gamma(x / 2, 1e-5)) for x in SIZES[:2]]
    + [Compound(Poisson(0.1), law) for law in (rs.Pareto(1.4, 1e5), rs.Weibull(2, 3e5))],
    "a spike": [Compound(Poisson(x), rs.Gamma(1e4 if x == 1 else x, 3e3)) for x in SIZES],
    "limits": [Compound(Poisson(6 * x), rs.Layer(rs.Exponential(1 / x), 0, 2 * x)) for x in SIZES],
    "events": [
        Compound(Poisson(x / 9), rs.Empirical([n + 1, 3 * n + 2])) for n, x in enumerate(SIZES)
    ],
}


@pytest.mark.parametrize(
    "name",
    [
        "families",
        "events",
        *(pytest.param(x, marks=pytest.mark.long) for x in ("a spike", "limits")),
    ],
)
def test_a_pool_has_the_law_and_the_shares_of_its_risks(name):
    other = Compound(rs.Binomial(3, 0.2), BOOKS[name][1].claims)
    pooled = Portfolio([*BOOKS[name], other], [2] + [1] * 8)
    apart = Portfolio([Portfolio([x]) for x in pooled.risks], pooled.copies)
    for measure in ("value_at_risk", "tvar"):
        found, expected = (numeric.allocate(x, measure, 0.99) for x in (pooled, apart))
        for x, y in zip(
            [found.total, *found.values()], [expected.total, *expected.values()], strict=True
        ):
            assert abs(x - y) <= x.error + y.error and x.error < 1e-6 * found.total


def test_a_level_within_the_atom_at_zero_shares_out_the_means():
    risks = [Compound(Poisson(1e-4 * x), rs.Lognormal(x, 1)) for x in SIZES]
    found = numeric.allocate(Portfolio(risks), "tvar", 0.99)
    assert list(found.values()) == pytest.approx(
        [1e-2 * x * np.exp(x + 0.5) for x in SIZES], rel=1e-12
    )
