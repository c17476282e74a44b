"""A distribution can be sent to another process, and used by several threads."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric

BOOK = rs.Model(rs.Erlang(2, 3), rs.Layer(rs.Lognormal(0, 1), 0, 4))


@pytest.mark.parametrize(
    ("risk", "options"),
    [
        (BOOK, {"horizon": 1, "age": 0.3, "deductible": 0.5, "rtol": 1e-4}),
        (BOOK, {"horizon": 1, "method": "simulation", "size": 500}),
        (rs.Model(rs.Erlang(2, 1), rs.Exponential(1)), {"horizon": 1, "method": "thiele"}),
        (rs.Compound(rs.Poisson(2), rs.Gamma(2, 1)), {"method": "normal"}),
        (rs.Gamma(2, 1), {}),
    ],
)
def test_a_distribution_pickles(risk, options):
    law = numeric.distribution(risk, **options)
    found = law.tvar(0.9)
    again = pickle.loads(pickle.dumps(law)).tvar(0.9)
    assert (again, again.error, again.method) == (found, found.error, found.method)


def test_threads_share_one_distribution():
    x, filters, digits = np.geomspace(0.5, 12, 16), list(warnings.filters), mpmath.mp.dps
    alone, shared = (numeric.distribution(BOOK, horizon=1, rtol=1e-5) for _ in range(2))
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(shared.stop_loss, x))
    assert found == [alone.stop_loss(y) for y in x]
    assert (warnings.filters, mpmath.mp.dps) == (filters, digits)
