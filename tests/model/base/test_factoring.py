import pytest
import sympy as sp
from sympy.core import random
from sympy.polys import polyconfig

import renewalsum as rs
from renewalsum import derive
from renewalsum.model._base import factorised

lam, theta, delta, h, a = sp.symbols("lambda theta delta h a", positive=True)


@pytest.mark.parametrize("seed", [15, 39, 103, 104])
def test_a_series_is_found_where_three_trial_points_all_mislead(seed):
    model = rs.Model(rs.Erlang(2, lam), rs.Gamma(2.5, theta), delta)
    variance = derive.variance(model, horizon=h, age=a)
    random.seed(seed)
    series = variance.series(delta, 0, 3).removeO()
    at = {lam: 3.7, theta: 0.45, delta: 1e-4, h: 1.7, a: 0.35}
    # The first term left out is about (delta h)**3 = 5e-12 of the whole.
    assert float(series.subs(at)) == pytest.approx(float(variance.subs(at)), rel=1e-10)


def test_factoring_leaves_sympys_setting_alone():
    before = polyconfig.query("EEZ_NUMBER_OF_CONFIGS")
    assert factorised(a**2 - h**2) == (a - h) * (a + h)
    assert polyconfig.query("EEZ_NUMBER_OF_CONFIGS") == before
