"""Sums that do not vary, delays that are almost outgrown, and solvers that threads share."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.numeric._renewal import Frame, Meshes, march

STEADY = rs.Model(rs.Uniform(0.9, 1.1), rs.Constant(1))


@pytest.mark.parametrize("method", ["auto", "quadrature"])
@pytest.mark.parametrize(("horizon", "age"), [(3.5, 0), (3.3, 0), (3.6, 0), (0.5, 0), (2, 0.5)])
def test_a_certain_count_has_no_variance(horizon, age, method):
    found = numeric.variance(STEADY, horizon=horizon, age=age, method=method)
    assert (found, found.error) == (0, 0)


def test_what_follows_from_a_certain_count():
    assert numeric.covariance(STEADY, horizons=(3.5, 6)) == 0
    assert numeric.premium(STEADY, "standard-deviation", 0.5, horizon=3.5) == pytest.approx(3)
    with pytest.raises(rs.DoesNotExistError, match="does not vary"):
        numeric.skewness(STEADY, horizon=3.5)


def test_a_count_that_is_nearly_certain():
    late = (0.05 / 0.2) ** 3 / 6
    assert numeric.variance(STEADY, horizon=3.25) == pytest.approx(late * (1 - late), rel=1e-8)
    atoms = rs.Model(rs.Empirical([0.9, 1.1]), rs.Constant(1))
    assert numeric.variance(atoms, horizon=3.6) == pytest.approx(15 / 256, rel=1e-10)


@pytest.mark.parametrize("rate", [0.07, 0.051, 0.05001])
@pytest.mark.parametrize("late", ["report", "settle"])
def test_a_delay_that_interest_almost_outgrows(rate, late):
    delays = {"report": rs.Exponential(2), "settle": rs.Exponential(2), late: rs.Exponential(rate)}
    model = rs.Model(rs.Exponential(3), rs.Delayed(**delays, costs=[rs.Constant(7)]), -0.05)
    exact = 21 * math.expm1(0.1) / 0.05 * 2 / 1.95 * rate / (rate - 0.05)
    found = numeric.moment(model, 1, horizon=2)
    assert abs(found - exact) <= found.error < 1e-6 * exact


def test_a_second_moment_with_a_delay_power_near_its_limit():
    cost = rs.Cost(rs.Constant(1), delay_power=0.5)
    model = rs.Model(
        rs.Exponential(3), rs.Delayed(rs.Constant(0), rs.Exponential(0.101), [cost]), -0.05
    )
    exact = 3 * math.expm1(0.2) / 0.1 * 0.101 * (1 / 0.001 + 1 / 0.001**2)
    assert numeric.variance(model, horizon=2) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("by_phase", [True, False])
def test_threads_can_share_a_mesh(by_phase):
    frame = Frame(Quantity("moment", rs.Model(rs.Erlang(2, 9), rs.Gamma(2, 1), 0.05), [4], [1]))
    memory = Meshes(frame, by_phase)(150)

    def solve(s):
        with np.errstate(all="ignore"):
            return march(frame, memory, frame.real_factors(np.array([s])))[0]

    arguments = np.linspace(0.01, 0.3, 8)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, arguments)) == list(map(solve, arguments))
