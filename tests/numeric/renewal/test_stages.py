"""The mean under Erlang gaps, against the exponential of its linear system to 40 digits."""

import math

import mpmath
import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.numeric._renewal.stages import by_stages


def discounted_count(shape, rate, force, horizon, age):
    with mpmath.workdps(
        40 + 12 * shape
    ):  # the exponential is accurate only beside its largest entry
        system, rate = mpmath.zeros(shape + 1), mpmath.mpf(rate)
        for phase in range(shape):
            system[phase, phase] -= rate + force
            system[phase, (phase + 1) % shape] += rate
        system[shape - 1, shape] = rate
        earned = mpmath.expm(system * horizon)[:, shape]
        start = [(rate * age) ** n / math.factorial(n) for n in range(shape)]
        return mpmath.fdot(start, earned[:shape]) / sum(start)


@pytest.mark.parametrize("seed", range(40))
def test_the_mean_is_within_its_error(seed):
    rng = np.random.default_rng(seed)
    shape, rate, unit = (
        int(rng.choice([1, 2, 3, 9])),
        *(10 ** rng.uniform([-3, -6], [3, 9])).tolist(),
    )
    horizon = 10 ** rng.choice([rng.uniform(-4, 0), rng.uniform(0, 1.5)]) / rate
    force, age = rng.choice([0, 1e-12, -0.4, 0.02, 0.9]) * rate, rng.choice([0, 0.7, 60]) / rate
    model = rs.Model(rs.Erlang(shape, rate), rs.Constant(unit), force)
    assert by_stages(Quantity("moment", model, [horizon], [1], age)) is not None
    found = numeric.moment(model, horizon=horizon, age=age)
    assert abs(found - unit * discounted_count(shape, rate, force, horizon, age)) <= found.error
    assert found.error < 3e-14 * found
    assert found.method == "matrix"


@pytest.mark.parametrize(
    ("force", "horizon", "age"),
    [
        (0.05, 6.3, 0),
        (0.05, 6.5, 0),
        (-4.9, 1, 1),
        (-10, 1, 1),
        (-12, 1, 0),
        (0.05, 1, 1e6),
        (0, 0, 1),
    ],
)
def test_each_side_of_its_limits_agrees(force, horizon, age):
    model = rs.Model(rs.Erlang(2, 10), rs.Gamma(3, 0.01), force)
    mean, count = (discounted_count(2, 10, x, horizon, age) for x in (force, 0))
    period = {"horizon": horizon, "age": age}
    for found, exact in (
        (numeric.moment(model, **period), 300 * mean),
        (numeric.premium(model, "expected-value", 0.25, **period), 375 * mean),
        (numeric.renewal_function(model, **period), count),
        (numeric.moment(model, 0, **period), 1),
    ):
        assert abs(found - exact) <= found.error
