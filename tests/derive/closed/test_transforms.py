import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import renewalsum as rs
from renewalsum import derive, numeric

lam, theta, delta, h, a, s = sp.symbols("lambda theta delta h a s", positive=True)
ERLANG = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)


@pytest.mark.parametrize("verb", ["mgf", "laplace"])
@pytest.mark.parametrize(
    "point",
    [
        (10, 1, 0.05, 1, 0.15, 0.3),
        (3, 2, 2, 0.7, 0, -5),
        (0.7, 4, 0.31, 9, 2, 1.1),
        pytest.param((3, 5, -1.2, 0.4, 1, 0.5), marks=pytest.mark.long),
        (3, 5, -2, 0.4, 1, -0.5),
    ],
)
def test_the_hypergeometric_form_holds_at_any_ratio(verb, point):
    point = (*point[:-1], point[-1] if verb == "mgf" else -point[-1])
    symbols = [lam, theta, delta, h, a, s]
    model = ERLANG.subs(dict(zip(symbols, point, strict=True)))
    times = {"horizon": point[3], "age": point[4]}
    expected = getattr(numeric, verb)(model, point[5], **times)
    general = getattr(derive, verb)(ERLANG, s, horizon=h, age=a)
    assert float(numeric.lambdify(general, symbols, precision=15)(*point)) == pytest.approx(
        expected, rel=1e-11
    )
    assert float(getattr(derive, verb)(model, point[5], **times)) == pytest.approx(
        expected, rel=1e-11
    )


@pytest.mark.parametrize(
    "model",
    [
        rs.Model(rs.Exponential(3), rs.Exponential(2), 0.07),
        rs.Model(rs.Exponential(3), rs.Erlang(4, 2), -0.2),
        rs.Model(rs.Exponential(3), rs.Hyperexponential([0.3, 0.7], [2, 5]), 0.0123456789),
        rs.Model(rs.Erlang(2, 3), rs.Exponential(2), 0.3),
        rs.Model(rs.Erlang(4, 3), rs.Uniform(1, 2)),
        rs.Model(rs.Exponential(3), rs.Exponential(2), dependence=rs.FGM(0.6)),
    ],
)
def test_closed_transforms_match_the_ode(model):
    for horizon in (1.4, math.inf) if model.discount > 0.05 else (1.4,):
        for tilt in (0.5, -0.9):
            closed = numeric.mgf(model, tilt, horizon=horizon, age=0.3, method="closed")
            expected = numeric.mgf(model, tilt, horizon=horizon, age=0.3)
            assert closed == pytest.approx(expected, rel=0, abs=3 * expected.error)


def test_the_poisson_mgf_is_the_known_formula():
    found = derive.mgf(
        rs.Model(rs.Exponential(lam), rs.Exponential(theta), delta), s, horizon=h, age=a
    )
    assert found.expr == ((theta - s * sp.exp(-delta * h)) / (theta - s)) ** (lam / delta)


@pytest.mark.parametrize("shape", [1, 2, 3, 5])
def test_integrating_the_scalar_ode_gives_the_mgf(shape):
    model = rs.Model(rs.Erlang(shape, 4.5), rs.Gamma(1.5, 2), 0.4)
    ode = derive.mgf_ode(model, 0.7, horizon=h, age=0.6)
    unknowns = [ode.functions[0].diff(h, n) for n in range(shape)]
    state = sp.symbols(f"y:{shape}")
    top = sp.lambdify([h, state], ode.expr.rhs.subs(list(zip(unknowns, state, strict=True))[::-1]))
    start = [float(x) for x in ode.initial_conditions.values()]
    path = integrate.solve_ivp(
        lambda x, y: [*y[1:], top(x, y)], (0, 1.2), start, "DOP853", rtol=1e-11, atol=1e-12
    )
    assert path.y[0, -1] == pytest.approx(numeric.mgf(model, 0.7, horizon=1.2, age=0.6), rel=1e-9)


def test_integrating_the_system_gives_the_dependent_mgf():
    model = rs.Model(rs.Hypoexponential([3, 7]), rs.Erlang(2, 3), 0.4, rs.FGM(-0.6))
    system = derive.mgf_system(model, 0.7, horizon=h, age=0.2)
    slope = sp.lambdify([h, system.functions], [row.rhs for row in system.equations])
    start = [float(x) for x in system.initial_conditions.values()]
    path = integrate.solve_ivp(slope, (0, 1.2), start, "DOP853", rtol=1e-11, atol=1e-12)
    expected = numeric.mgf(model, 0.7, horizon=1.2, age=0.2, method="quadrature")
    assert np.sum(path.y[:, -1]) == pytest.approx(expected, rel=1e-9)


def test_the_closed_form_solves_the_integral_equation():
    model = rs.Model(rs.Exponential(3), rs.Exponential(2), 0.4)
    equation = derive.mgf_equation(model, s, horizon=h, age=a).equations[1]
    closed = derive.mgf(model, s, horizon=h).expr
    filled = equation.rhs.replace(equation.lhs.func, sp.Lambda((h, s), closed))
    assert float(filled.subs({h: 1.2, s: 0.7}).evalf()) == pytest.approx(
        float(closed.subs({h: 1.2, s: 0.7}))
    )


def test_no_closed_form_points_to_the_other_routes():
    with pytest.raises(rs.NoClosedFormError, match=r"derive\.mgf_ode.*numeric\.mgf"):
        derive.mgf(rs.Model(rs.Erlang(3, lam), rs.Exponential(theta), delta), s, horizon=h)
    with pytest.raises(rs.NoClosedFormError, match="mgf_system"):
        derive.mgf_ode(rs.Model(rs.Hypoexponential([1, 2]), rs.Exponential(1)), s)
    with pytest.raises(rs.DoesNotExistError, match="no MGF"):
        derive.mgf(rs.Model(rs.Exponential(1), rs.Exponential(2), -1), 1.5, horizon=1)


def test_a_specialised_theorem_is_a_working_expression():
    model = rs.Model(rs.Erlang(2, 4), rs.Exponential(3), 0.2)
    right = derive.theorem("3.1").specialise(model).expr.rhs
    assert not right.atoms(sp.core.function.AppliedUndef)
    value = sp.lambdify(sorted(right.free_symbols, key=str), right, "scipy")(0.3, 1.1)
    assert value == pytest.approx(numeric.moment(model, 1, horizon=1.1, age=0.3), rel=1e-8)
    with pytest.raises(rs.UnsupportedError, match="3.6"):
        derive.theorem("3.2", rs.Model(model.gaps, model.claims, dependence=rs.FGM(1)))
    with pytest.raises(rs.ParameterError, match="did you mean 'corollary 3.1'"):
        derive.theorem("corolary 3.1")
