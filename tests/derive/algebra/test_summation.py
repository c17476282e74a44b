"""The integrals in the formulas of life contracts, against an integral over the quantiles."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import renewalsum as rs
from renewalsum import derive


@pytest.mark.parametrize(
    ("lifetime", "peer"),
    [
        (rs.Lognormal(4.4, 0.002), stats.lognorm(0.002, scale=math.exp(4.4))),
        (rs.Lognormal(math.log(72.001), 1e-6), stats.lognorm(1e-6, scale=72.001)),
        (rs.Uniform(70, 100), stats.uniform(70, 30)),
        (rs.Weibull(60, 80), stats.weibull_min(60, scale=80)),
    ],
)
def test_an_annuity_on_a_narrow_or_kinked_lifetime(lifetime, peer):
    def worth(level):
        return -np.expm1(-0.05 * (peer.isf(level * peer.sf(40)) - 40)) / 0.05

    expected = integrate.tanhsinh(worth, 0, 1, rtol=1e-14).integral
    found = float(derive.moment(rs.Annuity(lifetime, 40, 0.05), 1))
    assert found == pytest.approx(expected, rel=1e-12)


def test_payments_on_set_dates_until_a_narrow_lifetime_ends():
    annuity = rs.Annuity(rs.Lognormal(4.4, 0.002), 40, 0.05, timing="due")
    years = np.arange(60)
    alive = stats.lognorm(0.002, scale=math.exp(4.4)).sf(40 + years)
    assert float(derive.moment(annuity, 1)) == pytest.approx(
        alive @ np.exp(-0.05 * years), rel=1e-13
    )
