"""A transform or a mean that is wrong must show in the stated error."""

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric
from renewalsum.numeric._distributions import Inverted
from renewalsum.numeric._inversion import Order, SingleSource
from renewalsum.numeric._inversion.level import SeriesLevel


class Dented(rs.Gamma):
    """Its transform is that of a density which is negative near 1.5."""

    def _log_laplace(self, s):
        return np.log(1.2 * (1 + s) ** -2.0 - 0.2 * (1 + s / 100) ** -150.0 + 0j)


def inverted(law, mean):
    return Inverted(SingleSource(law, 1), lambda *_: numeric.Estimate(mean, error=0.0), np.inf)


def test_a_cdf_that_falls_raises_its_error():
    with pytest.warns(rs.AccuracyWarning, match="the cdf"):
        found = inverted(Dented(2, 1), 2.1).cdf([1.35, 1.65])
    assert 0.01 < found[0] - found[1] <= found.error[1]


def test_a_cdf_that_misses_the_mean_raises_its_error():
    assert inverted(rs.Gamma(2, 1), 2).error < 1e-9 and inverted(rs.Gamma(2, 1), 2.01).error > 1e-3


def test_a_stop_loss_that_drifts_from_the_tail_warns(monkeypatch):
    risk = rs.Compound(rs.Poisson(2.5), rs.Layer(rs.Lognormal(13, 1.1), 0, 2e6))
    sound, series = numeric.distribution(risk).stop_loss(3.3e6), SeriesLevel._series

    def inflated(self, order, *rest):
        return series(self, order, *rest) * (1.05 if order is Order.AREA else 1)

    monkeypatch.setattr(SeriesLevel, "_series", inflated)
    with pytest.warns(rs.AccuracyWarning, match="the stop-loss"):
        wrong = numeric.distribution(risk).stop_loss(3.3e6)
    assert sound.error < 1e-8 * sound and wrong > 1.01 * sound
