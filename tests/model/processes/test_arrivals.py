"""The nouns of wider arrivals: what they refuse, and the forms to which they lower."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import linalg

import renewalsum as rs
from renewalsum import MarkovArrivals, Modulated, equilibrium, gap

SMALL, LARGE = rs.Exponential(1), rs.Gamma(2, 0.1)
WEATHER = Modulated([[-0.25, 0.25], [0.75, -0.75]], [1, 2 / 3], [1, 0])
b = sp.Symbol("b", positive=True)


def by_weight(weight, gaps=SMALL):
    return rs.Model(gaps, rs.Mixture([weight, 1 - weight], [SMALL, LARGE]))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Modulated([[-1, 2], [1, -1]], [1, 1], [1, 0]), "row 1 adds up to 1"),
        (lambda: Modulated([[-b, 1], [1, -1]], [1, 1], [1, 0]), "row 1 adds up to"),
        (lambda: Modulated([[1, -1], [1, -1]], [1, 1], [1, 0]), "off-diagonal"),
        (lambda: Modulated([[-1, 1], [1, -1]], [1, 1, 1], [1, 0]), "each of the 2 states"),
        (lambda: Modulated([[-1, 1], [1, -1]], [1, -1], [1, 0]), "each rate"),
        (lambda: Modulated([[-1, 1], [1, -1]], [1, 1], [0.5, 0.4]), "add up to 1"),
        (lambda: Modulated([[-1, 1], [0, 0]], [1, 0], [1, 0]), "no claim ever comes from state 2"),
        (lambda: Modulated([[-1, 1], [1, -1]], [1, rs.t], [1, 0]), "give the model a trend"),
        (lambda: Modulated(np.zeros((401, 401)), np.ones(401), np.ones(401) / 401), "limit is 400"),
        (lambda: MarkovArrivals([[-2, 1], [0, -1]], [[1, 0], [0, 2]], [1, 0]), "row 2 adds up"),
        (lambda: MarkovArrivals([[-1, 2], [0, -1]], [[-1, 0], [1, 0]], [1, 0]), "entry of D1"),
        (lambda: MarkovArrivals([[-1]], [[1, 0]], [1]), "must be 1 by 1"),
        (lambda: rs.Model(WEATHER, [SMALL]), "each of the 2 states, not 1"),
        (lambda: rs.Model(WEATHER, SMALL, [0.1, 0.2, 0.3]), "each of the 2 states, not 3"),
        (lambda: rs.Model(SMALL, [SMALL, LARGE]), "needs MarkovArrivals or Modulated"),
        (lambda: rs.Model(WEATHER, SMALL, 0, rs.FGM(0.5)), "one way only"),
        (lambda: rs.Model(WEATHER, rs.Constant(gap)), "one way only"),
        (lambda: rs.Model(WEATHER, SMALL, [0.1, 0.2], trend=rs.t**2), "without a trend"),
        (lambda: rs.Model(rs.Exponential(gap), SMALL), "only the parameters of the claims"),
        (lambda: rs.Model(SMALL, SMALL, gap), "only the parameters of the claims"),
        (lambda: rs.Model(SMALL, rs.Streams([rs.Constant(gap), SMALL])), "cannot hold the gap"),
        (lambda: by_weight(gap / 100), "at a gap of 100"),
        (lambda: by_weight(2 * sp.exp(-gap)), "each weight"),
        (lambda: by_weight(gap, rs.Empirical([0.5, 1.5])), "at a gap of 1.5"),
        (lambda: rs.Model(SMALL, rs.Constant(5 - gap)), "value of Constant"),
        (lambda: rs.Model(SMALL, rs.Constant(sp.sqrt(1 - gap))), "value of Constant"),
        (lambda: rs.Model(SMALL, rs.Mixture([sp.exp(-gap), 0.5], [SMALL, LARGE])), "add up to 1"),
        (lambda: equilibrium(rs.Pareto(1, 1)), "infinite mean"),
        (lambda: equilibrium(rs.Moments(1, 2)), "full law"),
    ],
)
def test_bad_input_is_refused_when_built(build, cause):
    with pytest.raises(rs.RenewalSumError, match=cause):
        build()


def test_a_parameter_need_only_be_valid_at_gaps_that_can_occur():
    assert by_weight(gap / 2, rs.Uniform(0, 2)).arrivals.mean_claim == pytest.approx(10.5)
    assert rs.Model(SMALL, rs.Exponential(sp.exp(-gap))).free_symbols == set()
    assert by_weight(sp.exp(gap) / (1 + sp.exp(gap))).arrivals.separable


def test_another_symbol_called_gap_is_a_parameter():
    other = sp.Symbol("gap", positive=True)
    assert rs.Model(SMALL, rs.Constant(other)).free_symbols == {other}


def test_symbols_are_substituted_by_state_and_models_pickle():
    general = rs.Model(
        Modulated([[-b, b], [1, -1]], [b, 2], [1, 0]), [rs.Constant(b), SMALL], [b, 0]
    )
    given = rs.Model(Modulated([[-3, 3], [1, -1]], [3, 2], [1, 0]), [rs.Constant(3), SMALL], [3, 0])
    assert general.subs({b: 3}) == given
    for model in (given, by_weight(sp.exp(-gap))):
        assert model.arrivals.markov.start(1.0).sum() == pytest.approx(1)
        assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    "model",
    [
        rs.Model(rs.Hyperexponential([0.3, 0.7], [0.5, 4]), LARGE, 0, rs.FGM(0.6)),
        by_weight(0.2 + 0.7 * sp.exp(-0.8 * gap), rs.Erlang(3, 2)),
    ],
)
def test_the_two_forms_have_the_same_kernels(model):
    form, kernel, age = model.arrivals.markov, model.arrivals.kernel, 0.7
    for x in (0.1, 2.5):
        by_state = form.numbers.exits @ (form.start(age) @ linalg.expm(form.numbers.quiet * x))
        density = model.gaps.pdf(x + age) / model.gaps.sf(age)
        assert by_state == pytest.approx(density * kernel.shares(np.array(x + age)), rel=1e-12)


def test_a_small_age_keeps_its_digits_beside_a_huge_one():
    form = rs.Model(rs.Hyperexponential([0.3, 0.7], [0.5, 4]), SMALL).arrivals.markov
    masses = np.array([0.3, 0.7]) * np.exp(-0.3 * np.array([0.5, 4]))
    small, huge = form.start(np.array([0.3, 1e30]))
    assert small == pytest.approx(masses / masses.sum(), rel=1e-14) and huge.tolist() == [1, 0]


def test_the_long_run_of_a_chain_with_two_closed_classes():
    rates = [[-3, 1, 2, 0], [0, 0, 0, 0], [0, 0, -1e-9, 1e-9], [0, 0, 1, -1]]
    process = Modulated(rates, [1, 2, 3, 4], [1, 0, 0, 0])
    arrivals = rs.Model(process, SMALL).arrivals
    expected = np.array([0, 1, 2 / (1 + 1e-9), 2e-9 / (1 + 1e-9)]) / 3
    assert arrivals.markov.start(equilibrium(process)) == pytest.approx(expected, rel=1e-13, abs=0)
    assert not arrivals.ergodic


def test_a_sum_of_exponentials_is_refused_only_if_it_can_never_be_a_rate():
    assert rs.Exponential(1 - sp.exp(-b)).free_symbols == {b}
    assert rs.Exponential(sp.exp(b) - 5).free_symbols == {b}
    assert rs.Exponential(sp.exp(sp.exp(sp.exp(99 * b))) - 5).free_symbols == {b}
    with pytest.raises(rs.ParameterError, match="greater than 0"):
        rs.Exponential(-1 - sp.exp(-b))
