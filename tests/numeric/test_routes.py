import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import renewalsum as rs
from renewalsum import numeric
from renewalsum.derive import Quantity
from renewalsum.numeric._routes import RENEWAL_STATISTICS, independent

CLAIMS = rs.Gamma(1.7, 0.6)
TIED = rs.Model(rs.Erlang(2, 9), CLAIMS, 0.11, rs.FGM(-0.7))


def assert_agree(verb, model, *args, methods, sharp=1e-8, **keywords):
    """Each route agrees with the first within their stated errors, and those errors are small."""
    engines = set()
    first = verb(model, *args, method=methods[0], **keywords)
    assert first.error <= sharp * abs(first)
    for method in methods[1:]:
        simulated = method == "simulation"
        other = verb(model, *args, method=method, **keywords, **({"seed": 5} if simulated else {}))
        engines.add(other.engine)
        assert other.error <= (0.05 if simulated else sharp) * abs(first)
        assert abs(other - first) <= 3 * first.error + (4.5 if simulated else 3) * other.error
    assert engines - {first.engine}


SWITCH = rs.Mixture([sp.exp(-rs.gap), 1 - sp.exp(-rs.gap)], [CLAIMS, rs.Exponential(2)])
WEAR, STAGES = rs.Weibull(2, 0.5), rs.Erlang(3, 8)
SEASONS = rs.MarkovArrivals([[-5, 1], [0.5, -2]], [[3, 1], [0, 1.5]], [0.2, 0.8])
CASES = {
    "FGM": (TIED, 0.15),
    "negative interest": (rs.Model(rs.Hyperexponential([0.3, 0.7], [1, 8]), CLAIMS, -0.3), 0.15),
    "weights in the gap": (rs.Model(rs.Exponential(3), SWITCH, 0.2), 0.4),
    "a cost in the gap": (rs.Model(STAGES, rs.Constant(2 + 3 * rs.gap), 0.2), 0.4),
    "equilibrium": (rs.Model(WEAR, CLAIMS, 0.2), rs.equilibrium(WEAR)),
    "a fleet": (rs.Model(STAGES, CLAIMS, 0.2), rs.Empirical([0.1, 0.9])),
    "atoms in the gaps": (rs.Model(rs.Layer(WEAR, limit=0.5), CLAIMS, 0.4), 0.2),
    "claims by state": (rs.Model(SEASONS, [CLAIMS, rs.Exponential(2)], 0.2), 0.3),
    "interest by state": (rs.Model(SEASONS, CLAIMS, [0.1, 0.6]), 0.3),
    "a trend": (rs.Model(STAGES, CLAIMS, 0.2, trend=rs.t**1.5), 0),
}
ASKED = {
    "variance": {"horizons": [1.2]},
    "joint_moment": {"horizons": [0.4, 1], "orders": [1, 2]},
    "laplace": {"horizons": [1.2], "s": 0.4},
}
REST = {
    "renewal_function": {"horizons": [1.2]},
    "std": {"horizons": [1.2]},
    "skewness": {"horizons": [1.2]},
    "moment": {"horizons": [1.2], "orders": [3], "start": 2, "observed": 7},
    "mgf": {"horizons": [1.2], "s": 0.03},
    "covariance": {"horizons": [0.4, 1]},
    "correlation": {"horizons": [0.4, 1]},
}


def assert_the_table_agrees(question, sharp=1e-8):
    """Every row that applies gives the same number, and they have two engines or more.

    Formulas are held against these numbers where they are derived, and "one-factor" is another model.
    """
    found = {}
    for route in RENEWAL_STATISTICS.applicable(question):
        if route.name not in ("closed", "one-factor"):
            options = {"seed": 5, "size": 20_000} if route.options else {}
            found[route] = route.solve(question, **options)
    assert len({route.engine for route in found}) >= 2
    for (one, first), (two, second) in itertools.combinations(found.items(), 2):
        reach = [x.error * (4.5 if y.options else 1) for x, y in ((first, one), (second, two))]
        assert abs(first - second) <= sum(reach), (one.name, two.name)
    for route, number in found.items():
        assert number.error <= (0.1 if route.options else sharp) * abs(number), route.name


@pytest.mark.parametrize("kind", ASKED)
@pytest.mark.parametrize("case", CASES)
def test_every_route_serves_every_kind_of_model(case, kind):
    model, age = CASES[case]
    question = Quantity(kind, model, age=age, **ASKED[kind])
    if (case, kind) == ("interest by state", "laplace"):
        assert RENEWAL_STATISTICS.choose(question).name == "simulation"
    else:
        assert_the_table_agrees(question, 1e-6 if kind == "joint_moment" else 1e-8)


@pytest.mark.parametrize("kind", REST)
@pytest.mark.parametrize("case", ["FGM", "negative interest"])
@pytest.mark.long
def test_every_route_gives_every_quantity(case, kind):
    model, age = CASES[case]
    assert_the_table_agrees(Quantity(kind, model, age=age, **REST[kind]))


@pytest.mark.parametrize("case", ["FGM", "atoms in the gaps", "equilibrium", "weights in the gap"])
@pytest.mark.long
def test_every_route_serves_an_infinite_horizon(case):
    model, age = CASES[case]
    model = dataclasses.replace(model, discount=1.5)
    assert_the_table_agrees(Quantity("cumulant", model, [math.inf], [3], age=age), 1e-7)


def test_routes_that_share_a_solver_do_not_vouch_for_each_other():
    ode, volterra, quadrature = (
        numeric.laplace(TIED, 0.4, horizon=1, method=x) for x in ("ode", "volterra", "quadrature")
    )
    assert not independent(ode, volterra) and independent(ode, quadrature)


def power(low, high):
    return st.floats(low, high).map(lambda x: 10.0**x)


@settings(max_examples=40)
@given(
    shape=st.sampled_from([1, 2, 7]),
    rate=power(-3, 3),
    count=power(-3, 5),
    size=power(-6, 9),
    interest=st.sampled_from([0, 1e-12, 0.05, 3, -2]),
    age=st.sampled_from([0, 0.3, 1e4]),
    omega=st.sampled_from([0, -1, 0.4]),
    order=st.integers(1, 4),
)
def test_matrix_and_volterra_agree_at_any_scale(
    shape, rate, count, size, interest, age, omega, order
):
    horizon = count * shape / rate
    model = rs.Model(
        rs.Erlang(shape, rate), rs.Weibull(0.8, size), interest / horizon, rs.FGM(omega)
    )
    assert_agree(
        numeric.moment,
        model,
        order,
        horizon=horizon,
        age=age / rate,
        methods=("matrix", "volterra"),
    )


@pytest.mark.parametrize(
    ("gaps", "horizon", "age", "third"),
    [
        (rs.Erlang(100, 500), 1, 1e4, "quadrature"),
        (rs.Erlang(100, 500), 0.02, 0, "quadrature"),
        (rs.Erlang(2, 2e5), 1, 1e4, "closed"),
    ],
)
@pytest.mark.long
def test_extremes(gaps, horizon, age, third):
    model = rs.Model(gaps, rs.Exponential(1.3), 0.05)
    assert_agree(numeric.moment, model, 2, horizon=horizon, age=age, methods=("matrix", third))
    assert_agree(numeric.laplace, model, 1e-3, horizon=horizon, age=age, methods=("ode", third))


def test_a_hundred_phases_and_a_hundred_thousand_claims():
    model, given = (
        rs.Model(rs.Erlang(100, 1e7), rs.Exponential(1.3), 0.05),
        {"horizon": 1, "age": 1e4},
    )
    assert_agree(numeric.moment, model, 2, methods=("matrix", "volterra"), **given)
    # The two routes to a transform share their solver, so the matrix's cumulants check both.
    logs = sum(
        (-1e-3) ** n * numeric.cumulant(model, n, **given) / math.factorial(n) for n in range(1, 5)
    )
    for method in ("ode", "volterra"):
        found = numeric.laplace(model, 1e-3, method=method, **given)
        assert (
            found == pytest.approx(math.exp(logs), rel=1e-8, abs=0) and found.error < 1e-8 * found
        )


def test_central_moments_survive_a_hundred_thousand_claims():
    model = rs.Model(rs.Erlang(2, 2e5), rs.Exponential(1e-9), 0.05, rs.FGM(0.5))
    assert_agree(numeric.variance, model, horizon=1, methods=("matrix", "closed"), sharp=1e-11)
    assert_agree(numeric.skewness, model, horizon=1, methods=("matrix", "closed"), sharp=1e-10)


@pytest.mark.parametrize(
    ("gaps", "age"),
    [
        (rs.Gamma(0.5, 2), 0),
        (rs.Weibull(2.5, 0.3), 30),
        (rs.Uniform(0.1, 0.35), 0.2),
        (rs.Lognormal(-2, 1.5), 0.01),
        (rs.Pareto(0.7, 0.1), 3),
        (stats.invgauss(0.3), 0.4),
    ],
)
@pytest.mark.long
def test_any_gap_law(gaps, age):
    model, routes = (
        rs.Model(gaps, rs.Lognormal(0, 0.5), 0.05),
        ("volterra", "quadrature", "simulation"),
    )
    assert_agree(numeric.moment, model, 2, horizon=1, age=age, methods=routes)
    assert_agree(numeric.laplace, model, 0.3, horizon=1, age=age, methods=routes)


def test_joint_moments_for_any_gap_law():
    model = rs.Model(rs.Weibull(2, 0.3), CLAIMS, 0.05, rs.FGM(0.8))
    assert_agree(
        numeric.covariance, model, horizons=(0.37, 1), age=0.1, methods=("auto", "simulation")
    )
    # With a gamma shape this close to whole, the answer moves by about the same amount.
    near, whole = (
        numeric.covariance(rs.Model(rs.Gamma(k, 9), CLAIMS, 0.05), horizons=(0.37, 1))
        for k in (2 + 1e-9, 2)
    )
    assert (near.method, whole.method) == ("quadrature", "matrix")
    assert near == pytest.approx(whole, rel=3e-9)


def test_gaps_on_a_lattice_are_exact():
    monthly = rs.Model(rs.Constant(1 / 12), CLAIMS, 0.3)
    discounts = np.exp(-0.3 * (np.arange(1, 13) / 12 - 0.01))
    assert numeric.variance(monthly, horizon=1, age=0.01) == pytest.approx(
        CLAIMS.var() * (discounts**2).sum(), rel=1e-12
    )
    assert numeric.renewal_function(monthly, horizon=[0.05, 0.99, 1]).tolist() == pytest.approx(
        [0, 11, 12]
    )
    observed = rs.Model(rs.Empirical([0.1, 0.25, 0.25, 0.4]), CLAIMS, 0.05, rs.FGM(1))
    assert_agree(
        numeric.covariance,
        observed,
        horizons=(0.35, 1),
        age=0.1,
        methods=("volterra", "simulation"),
    )


def test_infinite_horizons():
    assert_agree(
        numeric.moment,
        TIED,
        2,
        horizon=math.inf,
        age=0.3,
        methods=("matrix", "volterra", "quadrature", "closed"),
    )


def test_results_broadcast_and_carry_their_route():
    found = numeric.moment(TIED, 2, horizon=[[0.5], [2]], age=[0, 0.3, 1e4])
    assert (found.shape, found.error.shape, found.method) == ((2, 3), (2, 3), "matrix")
    assert found[1, 1] == pytest.approx(numeric.moment(TIED, 2, horizon=2, age=0.3), rel=1e-13)
    assert type(found * 2) is np.ndarray
    assert pickle.loads(pickle.dumps(found))[0, 0].method == "matrix"
    assert (
        numeric.moment(TIED, 0, horizon=3) == pytest.approx(1)
        and numeric.moment(TIED, 2, horizon=0) == 0
    )


@pytest.mark.filterwarnings("ignore::renewalsum.AccuracyWarning")
def test_the_error_on_a_lattice_covers_the_cancellation_of_a_variance():
    model = rs.Model(rs.Constant(0.001), rs.Gamma(3000, 7.3))
    found = numeric.variance(model, horizon=3.0005)
    assert abs(found - 3000 * model.claims.var()) <= found.error < 1e-4 * found


def test_a_sure_sum_does_not_vary():
    model = rs.Model(rs.Constant(0.25), rs.Constant(3), 0.05)
    assert numeric.std(model, horizon=2.1) == 0
    with pytest.raises(rs.DoesNotExistError, match="does not vary"):
        numeric.skewness(model, horizon=2.1)


def test_a_rough_result_is_announced():
    model = rs.Model(rs.Gamma(0.4, 2), CLAIMS)
    with pytest.warns(rs.AccuracyWarning, match="relative error"):
        numeric.skewness(model, horizon=4e4)
    rare = rs.Model(rs.Erlang(100, 1), CLAIMS)
    assert (
        numeric.moment(rare, 1, horizon=1, method="simulation", size=1000, seed=1).error == math.inf
    )


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        (
            lambda: numeric.moment(TIED, 1, horizon=1, method="quadratur"),
            rs.ParameterError,
            "did you mean 'quadrature'",
        ),
        (
            lambda: numeric.moment(TIED, 1, horizon=[1, -1]),
            rs.ParameterError,
            "horizon must be at least 0",
        ),
        (lambda: numeric.moment(TIED, 1, horizon=1, size=10), rs.ParameterError, "simulation"),
        (lambda: numeric.moment(TIED, 1, horizon=1, agee=1), TypeError, "agee"),
        (
            lambda: numeric.moment(
                rs.Model(rs.Weibull(2, 1), CLAIMS), 1, horizon=1, method="matrix"
            ),
            rs.UnsupportedError,
            "phase-type",
        ),
        (
            lambda: numeric.moment(rs.Model(TIED.gaps, stats.pareto(2.5)), 3, horizon=1),
            rs.DoesNotExistError,
            "below 2.5",
        ),
        (
            lambda: numeric.mgf(rs.Model(TIED.gaps, rs.Lognormal(0, 1)), 1e-9, horizon=1),
            rs.DoesNotExistError,
            "no MGF",
        ),
        (lambda: numeric.mgf(TIED, 0.6, horizon=1), rs.DoesNotExistError, "no MGF"),
        (
            lambda: numeric.mgf(rs.Model(TIED.gaps, CLAIMS), 0.5, horizon=1e3),
            rs.DoesNotExistError,
            "too large",
        ),
        (lambda: numeric.skewness(TIED, horizon=0), rs.DoesNotExistError, "constant"),
        (
            lambda: numeric.moment(
                rs.Model(TIED.gaps, CLAIMS), 1, horizon=1e9, method="simulation"
            ),
            rs.LimitError,
            "smaller size",
        ),
    ],
)
def test_refusals(request_, error, words):
    with pytest.raises(error, match=words):
        request_()
