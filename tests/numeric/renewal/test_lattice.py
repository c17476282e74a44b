"""Gaps on a lattice are solved a panel of ticks at a time. The reference goes tick by tick."""

import math

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric

STEP, RATE, FORCE = 0.001, 1 / 250, 0.3
SAMPLES = {
    "a claim at most ticks": [1, 1, 1, 2, 5],
    "some gaps within a panel": [1, 3, 29, 41, 77, 90, 160, 333],
    "some gaps beyond the horizon": [7, 150, 212, 640, 655, 5000],
}


def tick_by_tick(ticks, passed, count, s):
    """E exp(-s Z), when `passed` and a half ticks have gone by, and `count` more are in time."""
    ticks, arrived = np.array(ticks), np.zeros(count + 1)
    first, total = ticks[ticks > passed] - passed, 1.0
    for now in range(1, count + 1):
        due = np.mean(first == now) + arrived[now - ticks[ticks < now]].sum() / len(ticks)
        claim = RATE / (RATE + s * math.exp(-FORCE * STEP * (now - 0.5)))
        arrived[now], total = due * claim, total + due * (claim - 1)
    return total


@pytest.mark.parametrize("ticks", SAMPLES.values(), ids=SAMPLES)
@pytest.mark.parametrize("passed, count", [(0, 1), (2, 3), (0, 64), (3, 65), (4, 701)])
def test_the_transform_and_the_mean(ticks, passed, count):
    model = rs.Model(rs.Empirical(np.array(ticks) / 1000), rs.Exponential(RATE), FORCE)
    period = {"horizon": STEP * count, "age": STEP * (passed + 0.5)}
    s = RATE * np.mean(ticks) / (count + np.mean(ticks))
    # The reference rounds once at each tick.
    rounding = 1e-15 * (10 + count)
    found = numeric.laplace(model, s, **period)
    assert abs(found - tick_by_tick(ticks, passed, count, s)) <= found.error + rounding
    # A central difference with a step of 1e-5 of the scale leaves nine digits.
    above, below = (tick_by_tick(ticks, passed, count, x * s) for x in (-1e-5, 1e-5))
    slope = (above - below) / (2e-5 * s)
    assert numeric.moment(model, 1, **period) == pytest.approx(slope, rel=1e-8, abs=1e-10 / s)
