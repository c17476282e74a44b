"""Sums that do not vary, delays that are almost outgrown, and solvers that threads share."""

import math
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy import special, stats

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


@pytest.mark.parametrize("gaps", [rs.Gamma(0.7, 3), rs.Gamma(30.5, 20)])
@pytest.mark.parametrize(("horizon", "age"), [(math.inf, 0), (9, 0.4)])
@pytest.mark.long
def test_panels_that_widen_keep_the_past(gaps, horizon, age):
    model = rs.Model(gaps, rs.Gamma(2, 1), 0.8)
    for verb, argument in ((numeric.moment, 2), (numeric.laplace, 1.5)):
        found, other = (
            verb(model, argument, horizon=horizon, age=age, method=x)
            for x in ("volterra", "quadrature")
        )
        assert abs(found - other) <= found.error + other.error < 1e-9 * other


@pytest.mark.filterwarnings("ignore::renewalsum.AccuracyWarning")
@pytest.mark.parametrize(
    ("ticks", "sharp"), [(365, 1e-9), pytest.param(2**18, 2e-4, marks=pytest.mark.long)]
)
def test_observed_gaps_against_the_law_of_their_count(ticks, sharp):
    """On the finer lattice no mesh follows the atoms, and the error must show it."""
    steps = np.ceil(np.random.default_rng(3).weibull(0.9, 200) * 0.25 * ticks).astype(int)
    one = np.fft.rfft(np.bincount(steps[steps <= ticks]) / 200, 4 * ticks)
    arrived, at_least = np.ones(1), []
    while not at_least or at_least[-1] > 1e-13:
        arrived = np.fft.irfft(np.fft.rfft(arrived, 4 * ticks) * one)[: ticks + 1]
        at_least.append(arrived.sum())
    shapes = 2 * np.arange(1, len(at_least) + 1)
    exact = -np.diff(at_least, append=0) @ stats.gamma.sf(25, shapes)
    model = rs.Model(rs.Empirical(steps / ticks), rs.Gamma(2, 1))
    found = numeric.distribution(model, horizon=1 + 0.1 / ticks).sf(25)
    assert abs(found - exact) <= found.error + 1e-12 and found.error < sharp * exact


@pytest.mark.parametrize(
    "model",
    [
        rs.Model(rs.Erlang(2, 3), rs.Gamma(2, 1e-3), -0.2, trend=rs.t**1.5),
        rs.Model(rs.Erlang(3, 40), rs.Exponential(1 + rs.t), 0.05 + 0.3 * rs.t),
    ],
)
@pytest.mark.parametrize("times", [[2, 0, 0.7, 2, 3.1], [1e-6, 1, 3]])
def test_many_horizons_in_one_solve(model, times):
    found = numeric.variance(model, horizon=times, age=0.2, start=0.2)
    other = numeric.variance(model, horizon=times, age=0.2, start=0.2, method="quadrature")
    assert np.all(np.abs(found - other) <= found.error + other.error)
    assert np.all(found.error <= 1e-8 * found)


# A mesh that cannot follow the growth of an MGF damps it, and two such meshes agree with each other.

WEATHER, RATES, START = np.array([[-0.5, 0.5], [3, -3]]), [6.1, 48.8], [0.7, 0.3]


@pytest.mark.parametrize("age", [0, 1.3])
@pytest.mark.parametrize(("shape", "s"), [(0.3, 3), (0.5, 6), (0.5, 12), (0.7, 9)])
def test_an_mgf_that_outgrows_every_mesh_is_too_large(shape, s, age):
    with pytest.raises(rs.DoesNotExistError):
        numeric.mgf(rs.Model(rs.Gamma(shape, 0.3), rs.Constant(1)), s, horizon=1, age=age)


def test_an_mgf_that_grows_fast_against_its_series():
    n = np.arange(1, 3000)
    terms = np.log(special.gammainc(n[:250] / 2, 0.2)) + 3 * (n[:250] - 1)
    more = n[250:] / 2 * math.log(0.2) - 0.2 - special.gammaln(n[250:] / 2 + 1) + 3 * (n[250:] - 1)
    more += np.log(special.hyp1f1(1, n[250:] / 2 + 1, 0.2))
    expected = 1 + math.expm1(3) * np.exp(np.append(terms, more)).sum()
    found = numeric.mgf(rs.Model(rs.Gamma(0.5, 0.2), rs.Constant(1)), 3, horizon=1)
    assert found == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("s", [1, 2, 2.5])
def test_an_mgf_whose_busy_state_grows_faster_than_its_quiet_one(s):
    with mpmath.workdps(30):  # SciPy's exponential loses five digits at this size
        growth = mpmath.expm(mpmath.matrix(WEATHER + np.diag(RATES) * math.expm1(s)))
        expected = float(sum(mpmath.matrix([START]) * growth))
    found = numeric.mgf(rs.Model(rs.Modulated(WEATHER, RATES, START), rs.Constant(1)), s, horizon=1)
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("gaps", "age"),
    [
        (rs.Weibull(0.7, 2.9), 1),
        (rs.Hyperexponential([0.2, 0.8], [0.01575, 0.252]), 21),
        (rs.Modulated(WEATHER, RATES, START), 0.098),
    ],
    ids=["Weibull", "hyperexponential", "two states"],
)
def test_limited_claims_with_clustered_arrivals(gaps, age):
    """Given their number, claims on a lattice are summed by a plain FFT."""
    count = numeric.count_distribution(rs.Model(gaps, rs.Constant(1)), horizon=1, age=age)
    chances, cells = np.asarray(count.pmf(np.arange(count.ppf(1 - 1e-13) + 1))), 2000
    limited = 2 - 2 / np.sqrt(1 + np.arange(cells + 1) / cells)  # E min(X, x), for Pareto(1.5, 1)
    masses = -np.diff(np.concatenate([[1], np.diff(limited) * cells, [0]]))
    total = np.fft.irfft(np.polyval(chances[::-1], np.fft.rfft(masses, 128 * cells)))
    law = numeric.distribution(
        rs.Model(gaps, rs.Layer(rs.Pareto(1.5, 1e5), limit=1e5)), horizon=1, age=age
    )
    for x in (1.2, 2.5, 8.3):
        expected = total @ np.minimum(np.arange(len(total)) / cells, x) * 1e5
        assert law.limited_mean(x * 1e5) == pytest.approx(expected, rel=1e-7)  # the lattice's error
