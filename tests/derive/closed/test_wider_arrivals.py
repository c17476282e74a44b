"""Claims that depend on the gap, random ages and Markovian arrivals, against numeric routes."""

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric
from renewalsum.model._base import substitute

lam, theta, delta, h, a, b, u, w = sp.symbols("lambda theta delta h a b u w", positive=True)
AT = {lam: 3.7, theta: 0.45, delta: 0.13, h: 1.7, a: 0.35, b: 0.8, u: 0.6, w: 0.3}
ERLANG, HYPER = rs.Erlang(2, lam), rs.Hyperexponential([w, 1 - w], [lam, 2])
POISSON = rs.Exponential(lam)
REPAIR = rs.Constant(2 + theta * rs.gap)
QUIET = sp.exp(-b * rs.gap)
SHOCK = rs.Mixture([QUIET, 1 - QUIET], [rs.Exponential(theta), rs.Gamma(3, 0.2)])
WEATHER = rs.Modulated([[-b, b], [w, -w]], [lam, 0.5], [1, 0])


def assert_agrees(formula):
    """Both forms, within the stated error of the numeric layer, which must itself be small."""
    point = {x: sp.Rational(str(y)) for x, y in AT.items()}
    expected = numeric._routes.answer(formula.quantity.subs(AT))
    assert expected.engine != "formula" and expected.error < 1e-7 * abs(expected)
    for expr in (formula.expr, formula._written.written_out()):
        found = complex(substitute(expr, point).evalf(20))
        assert found == pytest.approx(float(expected), rel=1e-13, abs=3 * expected.error)
    assert all(str(step) for step in formula.steps)


@pytest.mark.parametrize(
    ("gaps", "claims"),
    [(ERLANG, REPAIR), (POISSON, SHOCK), (POISSON, rs.Exponential(1 / (rs.gap * QUIET)))],
)
def test_claims_that_depend_on_the_gap(gaps, claims):
    model = rs.Model(gaps, claims, delta)
    assert_agrees(derive.moment(model, 2, horizon=h, age=a))


def test_a_covariance_of_claims_that_depend_on_the_gap():
    assert_agrees(derive.covariance(rs.Model(POISSON, REPAIR, delta), horizons=(u, h), age=a))


def test_a_gap_that_leaves_no_rational_transform():
    model = rs.Model(ERLANG, rs.Constant(sp.sqrt(rs.gap)), delta)
    with pytest.raises(rs.NoClosedFormError, match="powers of the gap"):
        derive.moment(model, 1, horizon=h)
    assert_agrees(derive.moment(model, 2, horizon=sp.oo))
    assert_agrees(
        derive.moment(rs.Model(rs.Gamma(1.5, lam), REPAIR, delta), 2, horizon=sp.oo, age=a)
    )


@pytest.mark.parametrize("gaps", [rs.Erlang(3, lam), HYPER, rs.Weibull(2, lam)])
def test_the_stationary_mean_is_one_annuity(gaps):
    model = rs.Model(gaps, rs.Exponential(theta), delta)
    mean = derive.moment(model, 1, horizon=h, age=rs.equilibrium(gaps))._written.written_out()
    known = derive.AnnuityCertain(h, delta) / theta / gaps.exact_moment(1)
    assert sp.simplify(mean / known) == 1


@pytest.mark.parametrize(
    "model",
    [
        rs.Model(HYPER, rs.Exponential(theta), delta),
        rs.Model(POISSON, rs.Exponential(theta), delta, rs.FGM(-w)),
        rs.Model(POISSON, REPAIR, delta),
    ],
)
def test_random_ages(model):
    fleet = rs.Mixture([w, 1 - w], [rs.Constant(a), rs.Uniform(1, 2)])
    for age in (rs.equilibrium(model.gaps), rs.Gamma(0.6, b), fleet):
        assert_agrees(derive.moment(model, 1, horizon=h, age=age))


@pytest.mark.long
def test_a_stationary_perpetuity_for_any_gaps():
    for gaps, claims in ((rs.Gamma(1.5, lam), rs.Exponential(theta)), (POISSON, REPAIR)):
        model = rs.Model(gaps, claims, delta)
        assert_agrees(derive.moment(model, 2, horizon=sp.oo, age=rs.equilibrium(gaps)))


@pytest.mark.parametrize("discount", [delta, [delta, 0.05]])
def test_markovian_arrivals(discount):
    model = rs.Model(WEATHER, [rs.Exponential(theta), rs.Gamma(2, 3)], discount)
    assert_agrees(derive.moment(model, 2, horizon=h, age=a))
    assert_agrees(derive.covariance(model, horizons=(u, h)))
    assert_agrees(derive.variance(model, horizon=sp.oo, age=rs.equilibrium(WEATHER)))


def test_phase_type_gaps_as_markovian_arrivals_give_the_same_formula():
    same = rs.MarkovArrivals([[-lam, lam], [0, -lam]], [[0, 0], [lam, 0]], [1, 0])
    ours, plain = (
        derive.moment(rs.Model(gaps, rs.Exponential(theta), delta), 2, horizon=h, age=a)
        for gaps in (same, ERLANG)
    )
    assert ours._written.written_out() == plain._written.written_out()


def test_two_states_have_real_roots():
    model = rs.Model(WEATHER, [rs.Exponential(theta), rs.Gamma(2, 3)])
    transform = derive.laplace(model, u, horizon=h, age=a)
    assert not transform.expr.has(sp.Piecewise, sp.I)
    assert r"\sqrt" in transform.latex(document=True)
    assert_agrees(transform)


def test_claims_must_not_outgrow_the_gaps():
    growing = rs.Model(ERLANG, rs.Constant(1 / QUIET), delta)
    second = derive.moment(growing, 2, horizon=sp.oo)
    assert sp.Lt(2 * b - 2 * delta, lam, evaluate=False) in second.conditions
    with pytest.raises(rs.DoesNotExistError, match="order 2 is infinite"):
        second.subs({b: 0.7, delta: 0.1, lam: 1})


def test_what_is_not_served_names_what_is():
    by_state = rs.Model(WEATHER, rs.Exponential(theta), [delta, 0.05])
    for verb in (derive.mgf, derive.mgf_system, derive.mgf_series):
        with pytest.raises(rs.NoClosedFormError, match="moments only"):
            verb(by_state, u, horizon=h)
    with pytest.raises(rs.NoClosedFormError, match="moments only"):
        derive.lundberg_bound(by_state, reserve=u, premium=a)
    with pytest.raises(rs.NoClosedFormError, match="derive.moment gives"):
        derive.mgf_system(rs.Model(ERLANG, REPAIR, delta), u, horizon=h)
    assert not derive.mgf_equation(rs.Model(ERLANG, REPAIR), u, horizon=h).expr.has(rs.gap)
    assert not derive.adjustment_equation(rs.Model(ERLANG, REPAIR), premium=u).expr.has(rs.gap)


def test_of_treaties_on_a_total_only_a_share_has_a_formula():
    model = rs.Model(POISSON, rs.Exponential(theta), delta)
    gross = derive.variance(model, horizon=h)
    assert derive.variance(rs.Scaled(model, w), horizon=h).equals(w**2 * gross)
    with pytest.raises(rs.NoClosedFormError, match="renewalsum.numeric"):
        derive.moment(rs.Scaled(rs.Layer(model, 1, 2), w), 1, horizon=h)
