"""Gaps that were observed to many digits, so that they are all atoms and share no usable step."""

import math
import warnings

import numpy as np
import pytest
from scipy import fft, optimize, special

import renewalsum as rs
from renewalsum import numeric

TICKS = 250_000
"""Too many for the package's own lattice, and few enough for an FFT."""


def observed(seed, size, scale):
    return np.ceil(np.random.default_rng(seed).weibull(1.2, size) * scale * TICKS) / TICKS


def chances_of_counts(gaps):
    """P(N = n) by the time 1, from one convolution for each claim."""
    masses = np.bincount(np.rint(gaps[gaps <= 1] * TICKS).astype(int), minlength=TICKS + 1)
    size, masses = fft.next_fast_len(2 * TICKS + 1, real=True), masses / len(gaps)
    one, reached = fft.rfft(masses, size), [1.0]
    while reached[-1] > 1e-14:
        reached.append(masses.sum())
        masses = fft.irfft(fft.rfft(masses, size) * one, size)[: TICKS + 1]
    return -np.diff(reached)


@pytest.mark.parametrize("seed, size, scale", [(0, 200, 0.25), (1, 30, 0.3), (2, 100, 0.9)])
def test_the_risk_measures_have_six_digits_and_errors_that_hold(seed, size, scale):
    gaps = observed(seed, size, scale)
    chances = chances_of_counts(gaps)[1:]
    shapes = 1.7 * np.arange(1, len(chances) + 1)
    cut = optimize.brentq(lambda x: chances @ special.gammaincc(shapes, x) - 0.01, 1, 99)
    tvar = chances @ (shapes * special.gammaincc(shapes + 1, cut)) / 0.01
    model = rs.Model(rs.Empirical(gaps), rs.Gamma(1.7, 1 / 300))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        law = numeric.distribution(model, horizon=1)
        found = law.value_at_risk(0.99), law.tvar(0.99)
    for ours, exact in zip(found, (300 * cut, 300 * tvar), strict=True):
        assert abs(ours - exact) <= min(ours.error, 1e-6 * exact)


def paths(gaps, time, last):
    """Each run of later claims, with its chance."""
    for gap in gaps:
        if time + gap > last:
            yield 1 / len(gaps), ()
        else:
            for chance, later in paths(gaps, time + gap, last):
                yield chance / len(gaps), (time + gap, *later)


@pytest.mark.filterwarnings("ignore::renewalsum.AccuracyWarning")
@pytest.mark.parametrize("force, age", [(0, 0), (0.06, 0), (-0.04, 0.33)])
def test_moments_and_transforms_agree_with_every_path(force, age):
    gaps = np.sqrt([0.05, 0.07, 0.13, 0.19, 0.31, 0.47, 0.83, 1.9])
    waits, runs = gaps[gaps > age] - age, []
    for wait in waits:
        later = paths(gaps, wait, 1.3) if wait <= 1.3 else None
        runs += [(chance, (wait, *rest)) for chance, rest in later] if later else [(1, ())]
    chances = np.array([chance for chance, _ in runs]) / len(waits)
    worths = [40 * np.exp(-force * np.array(times)) for _, times in runs]
    model = rs.Model(rs.Empirical(gaps), rs.Exponential(1 / 40), force)
    period = {"horizon": 1.3, "age": age}
    for ours, each in (
        (numeric.moment(model, 1, **period), [x.sum() for x in worths]),
        (numeric.moment(model, 2, **period), [x.sum() ** 2 + x @ x for x in worths]),
        (numeric.laplace(model, 0.01, **period), [1 / math.prod(1 + 0.01 * x) for x in worths]),
    ):
        exact = chances @ each
        assert abs(ours - exact) <= min(ours.error, 1e-6 * exact)


def test_a_sum_of_periods_states_the_error_of_its_tvar():
    gaps = observed(3, 200, 0.3)
    chances = np.convolve(*[chances_of_counts(gaps)] * 2)[1:]
    shapes = np.arange(1.0, len(chances) + 1)
    cut = optimize.brentq(lambda x: chances @ special.gammaincc(shapes, x) - 0.01, 1, 99)
    exact = chances @ (shapes * special.gammaincc(shapes + 1, cut)) / 0.01
    period = rs.Period(rs.Model(rs.Empirical(gaps), rs.Exponential(1)), 1)
    found = numeric.distribution(rs.Portfolio([period], [2])).tvar(0.99)
    assert abs(found - exact) <= found.error <= 1e-5 * exact


@pytest.mark.filterwarnings("ignore::renewalsum.AccuracyWarning")
@pytest.mark.parametrize(
    "horizon, force", [(30, 0), (30, 0.05), (47, 0.01), (100, 0), (130, -0.01)]
)
def test_the_error_holds_for_many_claims_from_few_gaps(horizon, force):
    """Here coarse and fine meshes agree closely, and are all wrong in the sixth digit."""
    gaps = np.array([math.sqrt(2) / 7, math.pi / 11, math.e / 5])
    short, middle = np.ogrid[: int(horizon / gaps[0]) + 1, : int(horizon / gaps[1]) + 1]
    exact = -1.0  # the start is no claim
    for long in range(int(horizon / gaps[2]) + 1):
        times, count = short * gaps[0] + middle * gaps[1] + long * gaps[2], short + middle + long
        logs = special.gammaln(count + 1) - sum(
            special.gammaln(x + 1) for x in (short, middle, long)
        )
        exact += np.exp(logs - count * math.log(3) - force * times)[times <= horizon].sum()
    found = numeric.moment(rs.Model(rs.Empirical(gaps), rs.Constant(1), force), horizon=horizon)
    assert abs(found - exact) <= found.error <= 1e-4 * exact


def test_the_error_of_a_variance_holds_when_interest_weighs_the_claims_unevenly():
    gaps, force, horizon = np.array([math.sqrt(2) / 7, math.pi / 11, math.e / 5]), 0.4, 2.5
    runs = list(paths(gaps, 0.0, horizon))
    chances = np.array([chance for chance, _ in runs])
    totals = np.array([np.exp(-force * np.array(times)).sum() for _, times in runs])
    model = rs.Model(rs.Empirical(gaps), rs.Constant(1), force)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.AccuracyWarning)
        found = numeric.variance(model, horizon=horizon)
    assert abs(found - chances @ (totals - chances @ totals) ** 2) <= found.error


@pytest.mark.filterwarnings("ignore::renewalsum.AccuracyWarning")
@pytest.mark.parametrize("seed, size, horizon", [(14, 2, 8.2), (13, 30, 1.9), (17, 10, 2.7)])
def test_the_errors_hold_with_delays_and_with_random_interest(seed, size, horizon):
    gaps, force, volatility = np.random.default_rng(seed).uniform(0.3, 1.3, size), 0.3, 0.05
    runs = list(paths(gaps, 0.0, horizon))
    chances, times = np.array([x for x, _ in runs]), np.array([x for _, y in runs for x in y])
    chances = np.repeat(chances, [len(x) for _, x in runs])
    worth, claims = 40 * chances * np.exp(-force * times), rs.Exponential(1 / 40)
    delayed = rs.Delayed(rs.Exponential(2), rs.Exponential(1), [claims])
    for model, exact in (
        (rs.Model(rs.Empirical(gaps), delayed, force), worth.sum() * 2 / (2 + force) / (1 + force)),
        (
            rs.Model(rs.Empirical(gaps), claims, rs.HoLee(force, 0, volatility)),
            worth @ np.exp(volatility**2 * times**3 / 6),
        ),
    ):
        found = numeric.moment(model, horizon=horizon)
        assert abs(found - exact) <= min(found.error, 2e-6 * exact)


def test_a_horizon_between_two_ticks_keeps_the_worth_of_a_delayed_claim():
    gaps, horizon = np.array([0.66094667, 1.00273931]), 12.18
    short, long = np.ogrid[:19, :13]
    times = short * gaps[0] + long * gaps[1]
    each = special.binom(short + long, long) / 2.0 ** (short + long) * np.exp(-0.3 * times)
    exact = (each[times <= horizon].sum() - 1) * 2 / 2.3 / 1.3
    delayed = rs.Delayed(rs.Exponential(2), rs.Exponential(1), [rs.Exponential(1)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.AccuracyWarning)
        found = numeric.moment(rs.Model(rs.Empirical(gaps), delayed, 0.3), horizon=horizon)
    assert abs(found - exact) <= found.error <= 1e-4 * exact
