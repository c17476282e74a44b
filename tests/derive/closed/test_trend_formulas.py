import math

import pytest
import sympy as sp
from scipy import integrate

import renewalsum as rs
from renewalsum import derive, identities, numeric, t
from renewalsum.derive._printing import notation as N

h, s, x, k, b, delta = sp.symbols("h s x k b delta", positive=True)
ROOT = rs.Model(rs.Erlang(2, 1), rs.Exponential(1), 0.05, trend=sp.sqrt(t))
NOW = {"age": 0.3, "start": 0.8}
STREAMS = rs.Streams(
    [rs.Cost(rs.Exponential(0.6), 0.02), rs.Cost(rs.Gamma(2, 3), 0.3)], rs.FGM(0.5)
)
POISSON = rs.Exponential(3)
WITH_MGF = [
    rs.Model(
        POISSON, rs.Exponential(2), 0.05, trend=sp.exp(t / 10)
    ),  # the ratio of the rates is whole
    rs.Model(POISSON, rs.Exponential(2), -0.07, trend=sp.exp(t / 10)),
    rs.Model(POISSON, rs.Erlang(2, 2), 0.05, trend=rs.RandomTrend(k * t, k, rs.Gamma(7, 5))),
    rs.Model(rs.Erlang(2, 3), rs.Exponential(2), 0, rs.FGM(0.4), t**2),
    rs.Model(rs.Erlang(2, 3), rs.Exponential(2), 0.13, trend=3 * t),
]
WITHOUT = [
    rs.Model(POISSON, rs.Gamma(2, 0.7), 0.05, trend=t**1.5),
    rs.Model(POISSON, STREAMS, trend=t**2),
    rs.Model(POISSON, rs.Exponential(2 / (1 + t)), -0.1),
]


@pytest.mark.parametrize("model", WITH_MGF + WITHOUT)
def test_closed_forms_agree_with_the_solver(model):
    cases = [
        ("skewness", {"horizon": 1.2}),
        ("joint_moment", {"horizons": (0.5, 1.2), "orders": (1, 2)}),
    ]
    cases += [("laplace", {"s": 3, "horizon": 1.2})] * (model in WITH_MGF)
    for verb, given in cases:
        found = [float(getattr(layer, verb)(model, **given, **NOW)) for layer in (derive, numeric)]
        assert found[0] == pytest.approx(found[1], rel=1e-9)


def test_symbolic_trends_evaluate_at_their_singularities():
    model = rs.Model(POISSON, rs.Exponential(2), delta, trend=sp.exp(b * t))
    second = derive.moment(model, 2, horizon=h, **NOW)
    forces = [1e-9, 0.1, 0.2, 0.7]
    expected = [numeric.moment(model.subs({delta: y, b: 0.2}), 2, horizon=2, **NOW) for y in forces]
    assert numeric.lambdify(second, [delta, b, h])(forces, 0.2, 2) == pytest.approx(
        expected, rel=1e-10
    )
    assert float(second.subs({delta: 0.2, b: 0.2, h: 2})) == pytest.approx(expected[2], rel=1e-10)
    power = derive.variance(rs.Model(POISSON, rs.Exponential(2), delta, trend=t**b), horizon=h)
    assert identities.check(power, at={delta: 0.3, b: 0.5, h: 2}).passed
    assert not identities.check(
        power.expr * 1.001, at={delta: 0.3, b: 0.5, h: 2}, quantity=power
    ).passed


@pytest.mark.parametrize(
    "call",
    [
        lambda: derive.moment(ROOT, 1, horizon=h),
        lambda: derive.mgf(ROOT, s, horizon=h),
        lambda: derive.moment(rs.Model(POISSON, POISSON, rs.HoLee(0, 0, 1)), 3, horizon=h),
        lambda: derive.mgf_ode(rs.Model(POISSON, POISSON, trend=math.sqrt), s),
        lambda: derive.cdf_series(rs.Model(POISSON, POISSON, 0.1, trend=t**2), x, horizon=1),
    ],
)
def test_no_closed_form(call):
    with pytest.raises(rs.NoClosedFormError, match="numeric"):
        call()


def test_the_ode_runs_on_the_clock():
    ode = derive.mgf_ode(ROOT, 0.3, horizon=2, **NOW)
    (unknown,), tau, y = ode.functions, ode.variable, sp.symbols("y0 y1")
    right = sp.lambdify([tau, y], ode.expr.rhs.subs(unknown.diff(tau), y[1]).subs(unknown, y[0]))
    initial = [float(value) for value in ode.initial_conditions.values()]
    solved = integrate.solve_ivp(
        lambda u, v: [v[1], right(u, v)], (0, float(ode.end)), initial, rtol=1e-11, atol=1e-13
    )
    assert solved.y[0, -1] == pytest.approx(numeric.mgf(ROOT, 0.3, horizon=2, **NOW), rel=1e-9)


@pytest.mark.long
def test_the_series_converges_to_the_distribution():
    model = rs.Model(
        rs.Hyperexponential([0.3, 0.7], [1, 2]), rs.Erlang(2, 0.7), 0.3, trend=sp.sqrt(t) / 3
    )
    exact = numeric.distribution(model, horizon=1, **NOW).cdf(4)
    misses = [
        abs(float(derive.cdf_series(model, 4, horizon=1, terms=n, **NOW)) - exact)
        for n in (4, 8, 14)
    ]
    assert misses[0] > misses[1] > misses[2] and misses[2] < 1e-10
    series = derive.mgf_series(model, s, horizon=h, **NOW).subs({s: 0.2, h: 1})
    assert float(series) == pytest.approx(numeric.mgf(model, 0.2, horizon=1, **NOW), rel=1e-9)


def test_the_series_has_the_published_digits():
    """Hamel (2018), section 3.2, which prints the second coefficient ten times too large."""
    tail = sp.expand((1 - derive.cdf_series(ROOT, x, horizon=1).expr) * sp.exp(x))
    found = [float(tail.coeff(x, n)) for n in range(3)]
    assert found == pytest.approx([0.2642411177, 0.01338130042, -1.054855355e-6], rel=1e-8)


def evaluated(expr, functions):
    """An expression's value by Gauss's rule, with `functions` in place of the abstract ones."""
    if isinstance(expr, sp.Integral):
        *inner, (variable, low, high) = expr.limits
        body = sp.Integral(expr.function, *inner) if inner else expr.function
        rule = integrate.fixed_quad(
            lambda us: [evaluated(body.subs(variable, u), functions) for u in us],
            float(low),
            float(high),
            n=9,
        )
        return rule[0]
    args = [evaluated(arg, functions) for arg in expr.args]
    return (
        functions[expr.func](*args)
        if expr.func in functions
        else float(expr.func(*args) if args else expr)
    )


@pytest.mark.parametrize(
    ("key", "row", "claims"),
    [
        ("H16", 0, rs.Gamma(2, 3)),
        ("H17", 0, None),
        ("H18", 0, rs.Gamma(2, 3)),
        ("H20", 0, rs.Gamma(2, 3 + t)),
        ("H20", 1, rs.Gamma(2, 3 + t)),
        ("H corollary 2", 0, STREAMS),
    ],
)
def test_the_solver_satisfies_the_theorems(key, row, claims):
    model = rs.Model(rs.Erlang(2, 1.5), claims or POISSON, 0.2, trend=sp.sqrt(t))
    theorem = derive.theorem(
        key, model, **({"n": 3 if claims else 1} if key in ("H16", "H17", "H20") else {})
    )

    def moment(n, r, v):
        return numeric.moment(model, int(n), horizon=r**2 - v**2, start=v**2) * math.exp(
            -0.2 * n * v**2
        )

    def mgf(r, v, tilt):
        if claims is not STREAMS:
            return numeric.mgf(model, tilt * math.exp(-0.2 * v**2), horizon=r**2 - v**2, start=v**2)
        first, second = (math.exp(force * v**2) for force in (0.02, 0.3))
        costs = [rs.Cost(rs.Exponential(0.6 * first), 0.02), rs.Cost(rs.Gamma(2, 3 * second), 0.3)]
        at_zero = rs.Model(model.gaps, rs.Streams(costs, STREAMS.dependence), trend=model.trend)
        return numeric.mgf(at_zero, tilt, horizon=r**2 - v**2, start=v**2)

    functions = {
        N.moment_from: moment,
        N.mgf_from: mgf,
        N.moment: lambda n, end: moment(n, end**0.5, 0),
    }
    point = {N.r: 1.3, N.v: 0.4, N.s: 0.25, N.h: 1.5}
    left, right = (evaluated(side.subs(point), functions) for side in theorem.equations[row].args)
    assert left == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize(
    ("key", "trend"), [("H9", None), ("H11", t**2), ("H13", t**2), ("H14", t**2), ("H12", t**2)]
)
def test_the_poisson_theorems(key, trend):
    model = rs.Model(POISSON, rs.Gamma(2, 3 + t if key == "H14" else 3), 0.1 + t / 5, trend=trend)
    functions = {
        N.moment: lambda n, end: numeric.moment(model, int(n), horizon=end),
        N.mgf: lambda end, tilt: numeric.mgf(model, tilt, horizon=end),
    }
    equation = derive.theorem(key, model, **({"n": 3} if key == "H12" else {})).expr
    left, right = (evaluated(side.subs({N.h: 1.1, N.s: 0.4}), functions) for side in equation.args)
    assert left == pytest.approx(right, rel=1e-8)


def test_the_forward_equations_hold():
    """The slope of the MGF gives rho, which must then solve its own equation."""
    model = rs.Model(rs.Erlang(2, 1.5), rs.Exponential(2), 0.3)
    exact = derive.mgf(model, 0.5, horizon=h)
    slope = numeric.lambdify(exact.diff(h), [h])
    functions = {
        N.weighted_rate: lambda u: slope(u) / (2 / (2 - 0.5 * math.exp(-0.3 * u)) - 1),
        N.mgf_from: lambda r, v, tilt: float(exact.subs(h, r)),
    }
    rows = [
        *derive.theorem("H19", model).equations,
        *derive.theorem("H21", model).equations,
        derive.theorem("H4", model).equations[1],
    ]
    for row in rows:
        left, right = (
            evaluated(side.subs({N.r: 1.25, N.h: 1.25, N.s: 0.5}), functions) for side in row.args
        )
        assert left == pytest.approx(right, rel=1e-8)


def test_the_integral_equation_holds_at_an_age():
    model = rs.Model(rs.Gamma(2, 3), rs.Exponential(2), 0, rs.FGM(0.8), t**2)
    first, second = derive.mgf_equation(model, 0.5, horizon=0.6, **NOW).equations

    def later(r, v, tilt):
        date = math.sqrt(0.64 + v)
        return numeric.mgf(model, tilt, horizon=1.4 - date, start=date)

    assert evaluated(first.rhs, {N.mgf_from: later}) == pytest.approx(
        numeric.mgf(model, 0.5, horizon=0.6, **NOW), rel=1e-6
    )
    left, right = (
        evaluated(x.subs(second.lhs.args[1], 0.4), {N.mgf_from: later}) for x in second.args
    )
    assert left == pytest.approx(right, rel=1e-6)


def test_the_densities_of_arrival_times():
    """Under the trend t**2, Poisson arrivals given their number are a sample with density 2 t / h**2."""
    poisson = {
        N.trend: lambda u: u**2,
        N.trend_rate: lambda u: 2 * u,
        N.clock_count: lambda n, r: sp.exp(-r) * r**n / sp.factorial(n),
        N.arrival: lambda n, r: sp.exp(-r) * r ** (n - 1) / sp.factorial(n - 1),
        N.date: lambda j: [0, x, b][j],
        N.number: lambda j: 2 * j,
    }

    def density(key, **indices):
        right = derive.theorem(key).expr.rhs
        right = right.subs(
            {y: indices[y.name] for y in right.free_symbols if y.name in indices}
        ).doit()
        for function, meaning in poisson.items():
            right = right.replace(function, meaning)
        return float(right.subs({x: 0.5, b: 1.2}))

    assert density("H8", n=2, t=2) == pytest.approx(2 / 4)
    assert density("H10", n=2, t=2) == pytest.approx(2 * (0.5 / 2) * (1.2 / 2))
    assert density("H15", n=3, k=1, t=2) == pytest.approx(6 * (1 / 16) * (15 / 16) * (0.5 / 2))


def test_the_moments_under_a_curve():
    model = rs.Model(rs.Erlang(2, 1.5), rs.Gamma(2, 3), 0.1 + t / 5)
    for n, row in enumerate(derive.theorem("H3", model).equations, 1):
        found = evaluated(row.rhs.subs(N.h, 1.1), {})
        assert found == pytest.approx(numeric.moment(model, n, horizon=1.1), rel=1e-8)


def test_a_theorem_refuses_a_model_that_it_does_not_cover():
    assert {f"H{n}" for n in range(1, 24)} <= set(derive.theorems())
    for key in ("3.2", "H9", "H12", "H corollary 2"):
        with pytest.raises(rs.UnsupportedError, match="see"):
            derive.theorem(key, ROOT)
    assert r"\leq" in derive.theorem("h 23").latex()
