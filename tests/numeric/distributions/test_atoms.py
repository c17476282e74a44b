"""Limits, sums insured and event tables give a sum atoms. Each reference here is plain NumPy."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, special, stats

import renewalsum as rs
from renewalsum import numeric

LAYER = rs.Layer(rs.Pareto(1.5, 1e6), 9e6, 1e7)
EVENTS = [123456.78, 345678.91, 987654.32]
POLICY = rs.Insurance(rs.LifeTable([0.02] * 9 + [1], 60), 60, 0.04, 5, "annual", 100_000)


def year(rate, claims, force=0):
    return numeric.distribution(rs.Model(rs.Exponential(rate), claims, force), horizon=1)


def tvar_of(amounts, masses, level):
    order = np.argsort(amounts)
    quantile = amounts[order][np.searchsorted(np.cumsum(masses[order]), level)]
    return quantile + np.maximum(amounts - quantile, 0) @ masses / (1 - level)


def layer_on_a_lattice(rate, shape, deductible, limit, cells):
    """Each claim is shared between its two neighbours, so as to keep its mean."""
    step = limit / cells
    areas = -np.diff((1 + (deductible + step * np.arange(cells + 1)) / 1e6) ** (1 - shape))
    masses = -np.diff(np.concatenate([[1], areas * 1e6 / (shape - 1) / step, [0]]))
    total = np.fft.irfft(np.exp(rate * (np.fft.rfft(masses, 32 * cells) - 1)))
    return step * np.arange(len(total)), total


@pytest.mark.parametrize(("shape", "rate"), list(itertools.product([1.5, 2.5], [0.5, 2, 5])))
def test_a_grid_of_96_layers(shape, rate):
    levels = [0.99, 0.995, 0.998]
    for deductible, limit in itertools.product([1e6, 2e6, 5e6, 9e6], [1e6, 2e6, 5e6, 1e7]):
        claims = rs.Layer(rs.Pareto(shape, 1e6), deductible, limit)
        found = numeric.distribution(rs.Compound(rs.Poisson(rate), claims)).tvar(levels)
        lattice = layer_on_a_lattice(rate, shape, deductible, limit, 1024)
        assert found == pytest.approx([tvar_of(*lattice, x) for x in levels], rel=2e-6)
        assert np.all(found.error <= 1e-8 * found)


@pytest.mark.parametrize("as_model", [False, True])
def test_a_layer_that_is_exhausted(as_model):
    law = year(2, LAYER) if as_model else numeric.distribution(rs.Compound(rs.Poisson(2), LAYER))
    assert law.tvar([0.995, 0.998]) == pytest.approx([11_244_999, 13_112_498], abs=0.6)
    once = 2 * 20**-1.5 * math.exp(-2 * 10**-1.5)
    assert law.pmf(1e7) == pytest.approx(once, rel=1e-13) == pytest.approx(0.0209903, abs=1e-7)
    assert law.sf(1e7) == pytest.approx(0.0013136, abs=1e-7)
    assert law.cdf(1e7) - law.cdf(1e7 - 1e-3) == pytest.approx(once, rel=1e-8)
    edge = float(law.cdf(1e7))
    assert law.ppf([edge - once + 1e-9, 0.995, edge]).tolist() == [1e7] * 3
    assert law.ppf(edge - once - 1e-7) < 1e7 < law.ppf(edge + 1e-7)


def test_an_event_table():
    counts = np.array(list(itertools.product(range(9), repeat=3)))
    amounts, masses = counts @ EVENTS, stats.poisson.pmf(counts, 0.05).prod(axis=1)
    law, expected = year(0.15, rs.Empirical(EVENTS)), tvar_of(amounts, masses, 0.99)
    assert law.tvar(0.99) == pytest.approx(expected, rel=1e-10)
    assert expected == pytest.approx(1_223_593.58, abs=0.005)
    assert law.ppf(0.99) == EVENTS[2]
    assert law.pmf(amounts[masses > 1e-7]) == pytest.approx(masses[masses > 1e-7], abs=1e-14)


def test_term_insurances():
    amounts = np.append(1e5 * np.exp(-0.04 * np.arange(1, 6)), 0)
    masses = np.append(0.02 * 0.98 ** np.arange(5), 0.98**5)
    assert numeric.distribution(POLICY).tvar(0.95) == pytest.approx(tvar_of(amounts, masses, 0.95))
    both = np.add.outer(amounts, amounts).ravel(), np.outer(masses, masses).ravel()
    found = numeric.distribution(rs.Portfolio([POLICY], 2)).tvar(0.99)
    assert found == pytest.approx(tvar_of(*both, 0.99), rel=1e-10)
    assert found == pytest.approx(171_660.49, abs=0.005)


def test_the_atom_of_a_capped_exponential():
    found = year(0.05, rs.Layer(rs.Exponential(1), 0, 2)).pmf([2, 2.000001])
    assert found.tolist() == pytest.approx([0.05 * math.exp(-2.05), 0], rel=1e-13, abs=1e-14)


@pytest.mark.parametrize("force", [0, 1e-6, 0.05])
def test_a_value_depends_on_neither_its_neighbours_nor_the_past(force):
    claims, x = rs.Layer(rs.Pareto(1.5, 1e5), 1e6, 1e6), [3e5, 1e6, 1.5e6]
    used = year(2, claims, force)
    used.tvar(0.999)
    together = used.cdf(x)
    assert together.tolist() == pytest.approx([year(2, claims, force).cdf(y) for y in x], abs=1e-15)
    assert force or together[2] == pytest.approx(0.9995517, abs=1e-7)


@pytest.mark.parametrize("force", [1e-9, 1e-6, 1e-3, 0.05, -1e-5])
def test_a_small_force_widens_each_atom_into_a_band(force):
    """Within the band of one claim, the amount says when it came."""
    law, shares = year(0.3, rs.Constant(2e6), force), np.array([0.01, 0.4, 0.97])
    amounts = 2e6 * np.exp(-force * (1 - shares if force > 0 else shares))
    levels = math.exp(-0.3) * (1 + 0.3 * shares)
    found = law.ppf(levels)
    assert np.all(np.abs(found - amounts) <= found.error + 1e-8) and found.error.max() < 0.02
    assert law.cdf(amounts) == pytest.approx(levels, abs=1e-7)
    assert law.pmf(2e6) <= law.pmf(2e6).error < 1e-9
    first = 1 - shares[1] if force > 0 else 0
    below = 2e6 * math.exp(-force * first) * -math.expm1(-force * shares[1]) / force
    above = float(law.mean()) - 0.3 * math.exp(-0.3) * below
    assert law.tvar(levels[1]) == pytest.approx(above / (1 - levels[1]), rel=1e-8)


def test_allocation_beside_a_rare_large_loss():
    """The worst 0.5% are the upper half of the gamma law, in the years with the large loss."""
    large = rs.Compound(rs.Binomial(1, 0.01), rs.Constant(1e6))
    parts = numeric.allocate(rs.Portfolio([rs.Gamma(100, 1), large]), "tvar", 0.995)
    median = optimize.brentq(lambda x: special.gammainc(100, x) - 0.5, 90, 110, xtol=1e-13)
    assert parts[0] == pytest.approx(200 * special.gammaincc(101, median), rel=1e-8)
    assert parts[0] == pytest.approx(107.968, abs=5e-4) and parts[1] == pytest.approx(1e6, rel=1e-9)


@pytest.mark.parametrize("force", [0.05, -0.3, pytest.param(4, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    "claims", [rs.Layer(rs.Pareto(1.5, 1e5), 1e5, 1e6), rs.Weibull(0.6, 1e-6), rs.Uniform(1, 2)]
)
def test_the_present_value_of_a_poisson_claim_against_the_renewal_equation(claims, force):
    model = rs.Model(rs.Exponential(4), claims, force)
    found, other = (
        numeric.distribution(model, horizon=1, method=x, rtol=1e-7).tvar(0.9)
        for x in ("auto", "volterra")
    )
    assert abs(found - other) <= found.error + other.error < 1e-6 * found


def test_many_claims_on_a_fine_lattice_under_a_small_force():
    sizes = np.arange(1, 30) ** 2
    masses = np.fft.irfft(np.exp(40 * (np.fft.rfft(np.bincount(sizes) / 29, 2**16) - 1)))
    law, cdf = year(40, rs.Empirical(sizes), 1e-6), np.cumsum(masses)
    atom = np.searchsorted(cdf, 0.99)
    assert atom * (1 - 1e-6) <= law.ppf(0.99) <= atom
    assert law.cdf([atom - 0.1, atom]) == pytest.approx(cdf[atom - 1 : atom + 1], abs=1e-10)


def test_a_quantile_within_a_band_of_unknown_shape_stays_in_that_band():
    claims = rs.Empirical([3e5, 5e5, 8e5, 14e5, 15e5, 108e5])
    laws = [
        numeric.distribution(rs.Model(rs.Erlang(2, 1.26), claims, x), horizon=1) for x in (0, 1e-6)
    ]
    levels = np.linspace(0.7, 0.99, 30)
    bound, found = (law.ppf(levels) for law in laws)
    assert np.all((found <= bound) & (bound - found < 1e-6 * bound) & (found.error < 2e-6 * bound))


def test_heavy_claims_that_are_chosen_by_the_gap():
    chance = sp.exp(-7.4 * rs.gap)
    claims = rs.Mixture([chance, 1 - chance], [rs.Pareto(1.5, 50), rs.Pareto(1.5, 50.0000001)])
    assert year(3.9, claims).tvar(0.99) == pytest.approx(
        year(3.9, claims.laws[0]).tvar(0.99), rel=1e-7
    )


def test_laws_that_are_nearly_constant_add_up_as_bands():
    """Above the middle of the band of two, their sum has a triangular density."""
    narrow = rs.Mixture([0.1, 0.9], [rs.Constant(0), rs.Uniform(1e6, 1e6 + 1)])
    found = numeric.distribution(rs.Portfolio([narrow], 2)).tvar(0.9)
    assert found == pytest.approx(2e6 + 2 - 2 / 3 * math.sqrt(0.2 / 0.81), abs=found.error)
    assert found.error < 1e-7 * found
    found = numeric.distribution(rs.Compound(rs.Poisson(0.3), rs.Uniform(1e6, 1e6 + 1))).ppf(0.9)
    assert found == pytest.approx(1e6 + (0.9 * math.exp(0.3) - 1) / 0.3, abs=1e-4)
