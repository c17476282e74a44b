"""The quicker ways to a transform along a line, each against a formula that they do not use."""

import gc
import math
import weakref
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, linalg, ndimage, special, stats

import renewalsum as rs
from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.numeric._inversion import level, source_of
from renewalsum.numeric._inversion.claim_line import ClaimLine
from renewalsum.numeric._inversion.crossing import Knots
from renewalsum.numeric._inversion.fourier import Line, Work, exponential_sums, gains_of
from renewalsum.numeric._inversion.law_gains import law_gain, shared_rule, smooth_rule
from renewalsum.numeric._renewal import Frame, Meshes, march, paired


@pytest.mark.parametrize("damping, first", [(2e-5, 0), (2e-5, 3000), (-4e-6, 1)])
def test_equal_cells_give_the_transform_of_a_layer(damping, first):
    rate, deductible, limit = 1 / 70_000, 12_345.6, 410_000.7
    law, line = rs.Layer(rs.Exponential(rate), deductible, limit), Line(damping, 1e6, first, 9000)
    assert np.any(smooth_rule(law, line, Work()).rest)
    s = line.points
    exact = np.exp(-rate * deductible) * s / (rate + s) * np.expm1(-(rate + s) * limit)
    # The phase of the atom at the limit is up to 2e4 radians, and has their rounding.
    assert law_gain(law, line, Work()) == pytest.approx(exact, abs=1e-13, rel=0)


@pytest.mark.parametrize("growth", [0.04, -0.1, 0.45])
@pytest.mark.parametrize("shape", [0.4, 3, 200])
def test_a_formula_is_interpolated_in_time_only_where_that_is_exact(shape, growth):
    line, discounts = Line(1e-4, 3e5, 0, 400), np.exp(-growth * np.linspace(0, 1, 9))
    claim = ClaimLine(rs.Gamma(shape, shape / 900), line, growth, Work(), None, 1)
    exact = (1 + np.outer(discounts, line.points) * 900 / shape) ** -shape
    assert claim.pair(discounts, slice(None))[0] == pytest.approx(exact, abs=2e-15 * (9 + shape))


@pytest.mark.parametrize("horizon, panels", [(0.7, 11), (300, 2001)])
def test_doubling_the_panels_gives_the_matrix_exponential(horizon, panels):
    weather, rates = np.array([[-0.5, 0.5], [3, -3]]), np.array([4.0, 31])
    model = rs.Model(rs.Modulated(weather, rates, [0.7, 0.3]), rs.Exponential(1))
    frame = Frame(Quantity("moment", model, [horizon], [1]))
    memory, logs = Meshes(frame, by_phase=True)(panels), np.array([-1e-9, -0.02 + 0.3j, -0.7 - 1j])
    assert memory.is_worth_doubling
    with np.errstate(all="ignore"):
        found = march(frame, memory, frame.factors(logs, lambda *_: paired(logs[None])))
    for ours, gain in zip(found, np.expm1(logs), strict=True):
        system = weather + np.diag(rates * gain)
        lead = linalg.eigvals(system).real.max()
        rest = ([0.7, 0.3] @ linalg.expm((system - lead * np.eye(2)) * horizon)).sum()
        assert np.exp(ours - lead * horizon) == pytest.approx(rest, rel=1e-10)
    count = rs.numeric.renewal_function(model, horizon=horizon)
    assert found[0].real == pytest.approx(-1e-9 * count, rel=1e-8)


def test_the_tables_of_a_distribution_go_with_it():
    law = rs.numeric.distribution(rs.Model(rs.Erlang(2, 7), rs.Lognormal(9, 1), 0.03), horizon=2)
    law.tvar(0.99)
    bands = law._windows.octaves._bands.values()
    levels = [weakref.ref(stage.level) for band in bands for stage in band._stages]
    gc.disable()
    try:
        del law, bands
        assert levels and not any(level() for level in levels)
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "claims, force, words",
    [(rs.Lognormal(400, 1), 0.05, "larger units"), (rs.Gamma(2, 1), -9, "sign and the unit")],
)
def test_a_sum_beyond_the_floats_is_refused(claims, force, words):
    with pytest.raises(rs.LimitError, match=words):
        rs.numeric.distribution(rs.Model(rs.Erlang(2, 4), claims, force), horizon=90).ppf(0.9)


def test_limits_that_hardly_any_claim_reaches_change_nothing():
    plain = rs.Lognormal(12.4, 0.4)
    capped = rs.Mixture([0.2, 0.5, 0.3], [rs.Layer(plain, 0, x) for x in (7e6, 8.5e6, 1e7)])
    found, expected = (
        rs.numeric.distribution(rs.Model(rs.Exponential(0.017), x, 1e-6), horizon=1).cdf(222_000)
        for x in (capped, plain)
    )
    assert abs(found - expected) <= found.error + expected.error + plain.sf(7e6)


@pytest.mark.parametrize("x", [9.6e6, 9.7e6, 9.81e6, 9.9e6, 9.97e6])
def test_the_error_holds_where_interest_sweeps_a_jump_of_the_density(x):
    """Two claims need gaps that are too short to matter, so the cdf is a single integral."""
    gaps = rs.Weibull(16, 2.3)
    claims = rs.Spliced(rs.Lognormal(15.4, 2), rs.Pareto(2.5, 5e6), 1e7, 0.9)
    found = rs.numeric.distribution(rs.Model(gaps, claims, 0.1), horizon=0.5, age=2).cdf(x)
    wait, turn = rs.residual(gaps, 2), np.log(1e7 / x) / 0.1

    def after(u):
        return wait.pdf(u) * claims.cdf(x * np.exp(0.1 * u))

    def twice(u):
        return wait.pdf(u) * gaps.cdf(0.5 - u)

    exact = wait.sf(0.5) + integrate.quad(after, 0, 0.5, points=[turn], epsabs=1e-13)[0]
    # A second claim can only take a path above x.
    most = integrate.quad(twice, 0, 0.5)[0]
    assert exact - most - found.error <= found <= exact + found.error


@pytest.mark.parametrize(("size", "more"), [(1, 0), (30, 0), (500, 0), (500, 23), (500, 900)])
def test_an_error_is_widened_to_the_largest_near_it(size, more):
    errors = np.random.default_rng(size).lognormal(0, 3, size)
    expected = ndimage.maximum_filter1d(errors, level._RIPPLE + more)
    assert np.array_equal(level._widened(errors, more), expected)


@pytest.mark.parametrize(("n", "p"), [(1e-3, 1e-3), (2, 0.5), (2, 0.75), (1e12, 0.999999999999)])
def test_a_negative_binomial_keeps_its_digits_at_either_end_of_p(n, p):
    law = numeric.distribution(rs.Compound(rs.NegativeBinomial(n, p), rs.Gamma(2, 1e-3)))
    failure, k = float(1 - Fraction(str(p))), np.arange(1, 60_000)
    masses = math.exp(n * math.log1p(-failure)) * np.cumprod((n + k - 1) / k * failure)
    found, expected = law.sf(3000), masses @ special.gammaincc(2 * k, 3)
    assert abs(found - expected) <= found.error + 1e-13 * expected  # the rounding of the products
    assert found.error < 1e-9


@pytest.mark.parametrize("p", [1e-12, 0.2, 0.75])
def test_the_generating_function_of_a_negative_binomial_ends_at_its_pole(p):
    assert math.isclose(rs.NegativeBinomial(3, p)._log_radius, -math.log1p(-p), rel_tol=1e-15)


def lognormal_gain(mu, sigma, s):
    """By the trapezoid rule, on the ray along which nothing oscillates."""
    scores, turn = 0.02 * np.arange(-600, 600), np.angle(s)[:, None] / sigma
    gains = np.expm1(-np.outer(np.abs(s), np.exp(mu + sigma * scores)))
    return (gains * np.exp(-((scores - 1j * turn) ** 2) / 2)).sum(axis=1) * 0.02 / math.tau**0.5


def capped_gain(s):
    return s / (1e-4 + s) * np.expm1(-(1e-4 + s) * 35_000)


@pytest.mark.parametrize("growth", [0.05, -0.3, 1])
@pytest.mark.parametrize(
    "law, gain",
    [
        (rs.Lognormal(9, 1.5), lambda s: lognormal_gain(9, 1.5, s)),
        (rs.Lognormal(9, 0.8), lambda s: lognormal_gain(9, 0.8, s)),
        (rs.Weibull(1, 1e4), lambda s: -s / (1e-4 + s)),
        (rs.TransformedGamma(0.4, 1, 1e4), lambda s: special.expm1(-0.4 * special.log1p(1e4 * s))),
        (rs.Layer(rs.Exponential(1e-4), limit=35_000), capped_gain),
    ],
)
def test_one_rule_serves_every_discount(law, gain, growth):
    line, discounts = Line(24 / 2e6, 2e6, 0, 200), np.exp(-growth * np.linspace(0.01, 0.99, 7))
    rule, (points, masses) = shared_rule(law, line, discounts), law._atoms
    found = gains_of(rule.amounts, rule.weights, line, Work())
    for ours, s in zip(found, np.outer(discounts, line.points), strict=True):
        atoms = special.expm1(-np.outer(s, points)) @ masses
        # On its ray, the lognormal reference has terms up to seven times its value.
        assert ours + atoms == pytest.approx(gain(s), abs=1e-14, rel=0)


def test_no_rule_is_shared_when_a_pole_moves_with_the_discount():
    law = rs.Model(rs.Exponential(1), stats.beta(2, 0.3, scale=1e4)).claims
    assert shared_rule(law, Line(24 / 2e5, 2e5, 0, 200), np.array([0.9, 0.95, 1])) is None


@pytest.mark.parametrize("first, stop", [(0, 20), (0, 700), (5000, 5900)])
def test_the_grid_gives_sums_of_exponentials_to_rounding(first, stop):
    rng = np.random.default_rng(3)
    # Whole numbers of 2**-30 of a turn have exact phases.
    parts, weights = rng.integers(2**30, size=400), rng.dirichlet(np.ones(400), 2).T
    exact = weights.T @ np.exp(
        -2j * np.pi * (np.outer(parts, np.arange(first, stop)) % 2**30) / 2**30
    )
    assert exponential_sums(parts / 2**30, weights, first, stop) == pytest.approx(exact, abs=2e-15)


def compound_gamma(rate):
    counts = np.arange(1, 400)
    chances = stats.poisson.pmf(counts, rate)
    law = numeric.distribution(rs.Compound(rs.Poisson(rate), rs.Gamma(1.7, 1 / 3e4)))
    return law, lambda x: special.gammaincc(1.7 * counts, x[:, None] / 3e4) @ chances


@pytest.mark.parametrize("rate", [0.3, 7, 150])
def test_smooth_quantiles_need_no_search(rate, monkeypatch):
    law, tail = compound_gamma(rate)
    monkeypatch.setattr(Knots, "_root", None)
    levels = np.array([0.1, 0.05, 0.01, 0.005])
    found = law.isf(levels)
    assert np.all(found.error < 1e-9 * found)
    assert np.all(tail(found + found.error) <= levels) and np.all(
        tail(found - found.error) >= levels
    )


def test_a_quantile_does_not_depend_on_the_levels_beside_it():
    law, tail = compound_gamma(7)
    levels = np.linspace(1e-7, 0.999, 40_001)
    found, picked = law.isf(levels), slice(None, None, 2000)
    assert np.all(np.diff(found) < 0)
    assert found[picked].tolist() == [law.isf(x) for x in levels[picked]]
    x, error = found[picked], found.error[picked]
    assert np.all(tail(x + error) <= levels[picked]) and np.all(tail(x - error) >= levels[picked])


def test_many_periods_are_sized_by_the_claims_of_them_all():
    period = rs.Period(rs.Model(rs.Weibull(0.8, 0.5), rs.Lognormal(9, 1), 0.04), 1)
    law = numeric.distribution(rs.Portfolio([period] * 500))
    # Only claims that one in a thousand exceeds are left out of the centre: 0.4% of the mean.
    assert law._source.scale.centre == pytest.approx(500 * numeric.moment(period), rel=0.01)


@pytest.mark.parametrize("claims", [rs.Lognormal(9, 1.5), rs.Pareto(1.2, 5000), rs.Gamma(3, 1e-3)])
def test_two_moments_bound_the_lower_tail_of_one_among_many(claims):
    model, period = rs.Model(rs.Weibull(0.8, 0.5), claims, 0.04), {"horizon": 1, "age": 0.3}
    source = source_of(Quantity("moment", model, [1], [0], 0.3), "auto", among=100)
    centre, variance = source.moments
    tilts = -np.array([0.03, 0.3, 3]) / (centre + variance / centre)
    bounds, exact = (
        source._size.lower_cumulants(tilts),
        np.log(numeric.laplace(model, -tilts, **period)),
    )
    assert np.all(exact <= bounds) and np.all(bounds < exact / 3)
    assert source._size.lower_cumulants(10 * tilts) is None
    assert source._size.lower_cumulants(-tilts) is None


def test_a_tilt_does_not_magnify_the_rounding_of_a_far_survival_function():
    """SciPy gives 7e-271 for this law's chance beyond 818, which is below 1e-360."""
    law, line = rs.Model(rs.Exponential(1), stats.invgauss(0.7)).claims, Line(-0.9, 900, 0, 64)
    exact = special.expm1((1 - np.sqrt(1 + 2 * 0.49 * line.points)) / 0.7)
    # The density's exponent reaches 700 where it still shows, and has that many roundings.
    assert law_gain(law, line, Work()) == pytest.approx(exact, rel=1e-13)
