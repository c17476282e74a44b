"""Claims that hold the gap, unknown ages and Markovian arrivals, against values found by hand."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, stats

import renewalsum as rs
from renewalsum import equilibrium, gap, numeric

WEATHER = rs.Modulated([[-0.25, 0.25], [0.75, -0.75]], [1, 2 / 3], [1, 0])
SIZES = [rs.Exponential(1), rs.Exponential(0.5)]
WEAR = rs.Weibull(1.6, 0.8)


def assert_right(found, exact, sharp=1e-9):
    assert abs(found - exact) <= found.error + 1e-13 * abs(exact)
    assert found.error <= sharp * abs(exact)


@pytest.mark.parametrize("age", [0, 0.4, 25])
def test_the_first_repair_costs_its_whole_gap(age):
    """Without interest, the sum is 2 N + 3 (age + the time of the last claim), if there is one."""
    rate, horizon = 1.7, 2.5
    some = -math.expm1(-rate * horizon)
    exact = 2 * rate * horizon + 3 * (age * some + horizon - some / rate)
    model = rs.Model(rs.Exponential(rate), rs.Constant(2 + 3 * gap))
    assert_right(numeric.moment(model, 1, horizon=horizon, age=age), exact)


@pytest.mark.parametrize("force", [0.04, 1e-6])
def test_replacement_at_a_fixed_age(force):
    life = stats.weibull_min(2.5, scale=12)
    failed = integrate.quad(
        lambda x: life.pdf(x) * math.exp(-force * x), 0, 7, epsabs=0, epsrel=1e-13
    )[0]
    cycle = integrate.quad(
        lambda x: life.sf(x) * math.exp(-force * x), 0, 7, epsabs=0, epsrel=1e-13
    )[0]
    exact = (5 * failed + life.sf(7) * math.exp(-7 * force)) / (force * cycle)
    cost = rs.Constant(sp.Piecewise((5, gap < 7), (1, True)))
    policy = rs.Model(rs.Layer(rs.Weibull(2.5, 12), limit=7), cost, force)
    assert_right(numeric.moment(policy, 1, horizon=math.inf), exact, 1e-7)


@pytest.mark.long
def test_replacement_agrees_with_relife():
    lifetimes = pytest.importorskip("relife.lifetime_models")
    processes = pytest.importorskip("relife.stochastic_processes")
    peer = processes.RenewalRewardProcess(lifetimes.Weibull(2.5, 1 / 12))
    theirs = peer.asymptotic_expected_total_reward(cf=5.0, cp=1.0, ar=7.0, discounting_rate=0.04)
    cost = rs.Constant(sp.Piecewise((5, gap < 7), (1, True)))
    policy = rs.Model(rs.Layer(rs.Weibull(2.5, 12), limit=7), cost, 0.04)
    assert numeric.moment(policy, 1, horizon=math.inf) == pytest.approx(float(theirs), rel=1e-6)


def test_a_cost_that_climbs_in_stairs():
    """A claim at time u has a gap beyond k with the chance exp(-k), if u is beyond k."""
    exact = sum((3.5 - k) * math.exp(-k) for k in range(4))
    model = rs.Model(rs.Exponential(1), rs.Constant(sp.floor(gap) + 1))
    assert_right(numeric.moment(model, 1, horizon=3.5), exact)


def test_a_moment_exists_if_it_does_at_the_gaps_within_reach():
    model = rs.Model(rs.Exponential(1), rs.Pareto(1 + 3 * sp.exp(-gap), 1))
    near, other = (numeric.moment(model, 2, horizon=0.5, method=x) for x in ("auto", "quadrature"))
    assert near == pytest.approx(other, rel=1e-10)
    for method in ("auto", "quadrature"):
        with pytest.raises(rs.DoesNotExistError, match="infinite at a gap of 5"):
            numeric.moment(model, 2, horizon=5, method=method)


def test_the_first_gap_of_a_stationary_process_has_a_heavier_tail():
    model = rs.Model(rs.Pareto(1.5, 1), rs.Constant(gap))
    assert_right(numeric.moment(model, 1, horizon=2, age=equilibrium(model.gaps)), 2)
    with pytest.raises(rs.UnsupportedError, match="may be infinite"):
        numeric.moment(model, 2, horizon=2, age=equilibrium(model.gaps))


@pytest.mark.parametrize("gaps", [WEAR, rs.Erlang(3, 4), rs.Constant(0.7), rs.Pareto(1.5, 0.2)])
@pytest.mark.parametrize("force", [0.05, -0.3])
def test_a_stationary_process_has_a_constant_mean_rate(gaps, force):
    model = rs.Model(gaps, rs.Gamma(2, 1e-4), force)
    exact = 2e4 * -math.expm1(-3 * force) / force / gaps.mean()
    assert_right(numeric.moment(model, 1, horizon=3, age=equilibrium(gaps)), exact)


def test_a_fleet_is_the_mixture_of_its_units():
    model, ages = rs.Model(WEAR, rs.Gamma(2, 3), 0.05), [0, 0.3, 0.3, 2.5]
    first, second = (numeric.moment(model, n, horizon=2, age=ages).mean() for n in (1, 2))
    assert_right(numeric.variance(model, horizon=2, age=rs.Empirical(ages)), second - first**2)


@pytest.mark.parametrize(
    ("order", "exact"), [(1, 4.905458982868), (2, 35.35163095762), (3, 329.1832253270)]
)
def test_claims_and_interest_by_state(order, exact):
    found = numeric.moment(rs.Model(WEATHER, SIZES, [0.03, 0.05]), order, horizon=5)
    assert found == pytest.approx(exact, rel=3e-13)


@pytest.mark.parametrize("age", [0, 0.6, 1e4, rs.Uniform(0, 2)])
def test_phase_type_gaps_as_markov_arrivals(age):
    start, moves = np.array([0.6, 0.4, 0]), np.array([[-3, 2, 0.5], [0, -4, 3], [1.5, 0, -2.5]])
    arrivals = rs.MarkovArrivals(moves, np.outer(-moves.sum(axis=1), start), start)
    models = [rs.Model(x, rs.Gamma(2, 3), 0.05) for x in (rs.PhaseType(start, moves), arrivals)]
    for verb, argument in ((numeric.cumulant, 3), (numeric.laplace, 0.7)):
        before, now = (verb(x, argument, horizon=2, age=age) for x in models)
        assert now == pytest.approx(before, rel=1e-11)


def test_four_hundred_states():
    rng = np.random.default_rng(0)
    generator = rng.random((400, 400)) * (rng.random((400, 400)) < 0.02)
    generator -= np.diag(generator.sum(axis=1))
    rates, sizes, forces = 3 * rng.random(400), 1 + rng.random(400), rng.random(400) / 10
    process = rs.Modulated(generator, rates, np.eye(400)[7])
    model = rs.Model(process, [rs.Exponential(1 / x) for x in sizes], forces)
    start = linalg.expm((generator - np.diag(rates)) * 0.5)[7]
    system = np.block([[generator - np.diag(forces), (rates * sizes)[:, None]], [np.zeros(401)]])
    exact = start @ linalg.expm(2 * system)[:-1, -1] / start.sum()
    assert_right(numeric.moment(model, 1, horizon=2, age=0.5), exact)


@pytest.mark.parametrize(
    ("gaps", "claims", "age"),
    [
        (WEAR, rs.Mixture([sp.exp(-gap), 1 - sp.exp(-gap)], [SIZES[0], rs.Lognormal(1, 0.6)]), 0.4),
        (WEAR, rs.Exponential(1 / (1 + gap)), equilibrium(WEAR)),
        (WEAR, SIZES[0], rs.Uniform(0, 2)),
        (WEATHER, SIZES, 1.0),
    ],
)
def test_distributions_against_paths(gaps, claims, age):
    model = rs.Model(gaps, claims, 0.05)
    found = numeric.distribution(model, horizon=3, age=age).tvar(0.9)
    drawn = numeric.simulate(model, horizon=3, age=age, size=50_000, seed=2).distribution()
    assert found.error < 1e-7 * found
    assert abs(found - drawn.tvar(0.9)) < 4.5 * drawn.tvar(0.9).error


@pytest.mark.parametrize("gaps", [WEAR, rs.Layer(WEAR, limit=0.7), rs.Empirical([0.3, 0.5, 1.1])])
def test_in_equilibrium_a_cost_for_each_unit_of_gap_comes_at_unit_rate(gaps):
    model = rs.Model(gaps, rs.Constant(gap), 0.02)
    found = numeric.moment(model, 1, horizon=2.33, age=equilibrium(gaps))
    assert_right(found, -math.expm1(-0.02 * 2.33) / 0.02)


@pytest.mark.parametrize("method", ["matrix", "volterra", "quadrature"])
def test_the_error_of_a_claims_moment_is_passed_on(method):
    law = rs.Model(rs.Exponential(2), stats.fisk(2.05)).claims
    found = numeric.variance(rs.Model(rs.Exponential(2), law), horizon=1, method=method)
    exact = 2 * (2 * math.pi / 2.05) / math.sin(2 * math.pi / 2.05)
    assert abs(found - exact) <= found.error and found.error >= 2 * law._moment_error(2)


@pytest.mark.parametrize("gaps", [rs.Constant(1), rs.Uniform(0.5, 1)])
@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_an_age_that_the_gaps_cannot_reach_under_a_trend(gaps, method):
    model = rs.Model(gaps, SIZES[0], trend=rs.t**2)
    with pytest.raises(rs.ParameterError, match="on the clock of the trend"):
        numeric.moment(model, 1, horizon=1, age=0.5, start=3, method=method)
