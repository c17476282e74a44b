"""Identities among moments and transforms. The two sides of each take different routes."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import scipy
import sympy as sp

from renewalsum import derive, numeric
from renewalsum.derive import Formula
from renewalsum.identities._checks import HAMEL, INCREMENTS, by_route, evaluated, stated_quantity
from renewalsum.model import (
    FGM,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Hypoexponential,
    Lognormal,
    Model,
    Weibull,
)
from renewalsum.model._base import working_digits
from renewalsum.numeric import Estimate

from .records import Sides, holds

_ERLANG = Model(Erlang(2, 7), Exponential(0.4), 0.08)
_POISSON = Model(Exponential(3.5), Erlang(3, 0.02), -0.1)
_WAVY = Model(Erlang(3, 9), Gamma(2.5, 4), 0.3)
_TIED = Model(Hyperexponential((0.3, 0.7), (1, 6)), Exponential(2), 0.06, FGM(-0.8))
_WEIBULL = Model(Weibull(2, 0.4), Gamma(1.5, 3), 0.07)
_MODELS = [{"model": model} for model in (_ERLANG, _POISSON, _WAVY, _TIED)]
_TIMES: dict[str, Any] = {"horizon": 1.3, "age": 0.21}
h, s = sp.symbols("h s", positive=True)


@holds(
    [{"model": _POISSON, "n": n} for n in (1, 3)],
    "Exponential gaps, independent claims",
    f"{INCREMENTS} 3.1",
)
def poisson_forgets_its_age(model: Model, n: int) -> Sides:
    """The moments do not depend on the age."""
    return numeric.moment(model, n, horizon=2, age=50, method="quadrature"), numeric.moment(
        model, n, horizon=2
    )


@holds([{"model": _ERLANG}, {"model": _WAVY}], "Independent claims", f"{INCREMENTS} 2.1 and 3.2")
def age_zero_is_the_classical_case(model: Model) -> Sides:
    """At age zero, the conditional second moment is the unconditional one."""
    a = sp.Symbol("a", nonnegative=True)
    aged = evaluated(derive.moment(model, 2, horizon=1.3, age=a), {a: 0})
    return aged, numeric.quadrature(derive.theorem("2.1", model), {"h": 1.3}, equation=1)


@holds(_MODELS, source=f"{INCREMENTS} 3.3")
def equal_horizons_give_the_second_moment(model: Model) -> Sides:
    """The joint moment at u = v is the second moment."""
    joint = derive.joint_moment(model, horizons=(0.7, h), age=0.21)
    return evaluated(joint, {h: 0.7}), numeric.moment(model, 2, horizon=0.7, age=0.21)


@holds(_MODELS[:2], source=f"{INCREMENTS} 3.6")
def omega_zero_is_independence(model: Model) -> Sides:
    """The FGM formula at omega = 0 is the formula for independent claims."""
    omega = sp.Symbol("omega", real=True)
    tied = derive.moment(dataclasses.replace(model, dependence=FGM(omega)), 2, **_TIMES)
    return evaluated(tied, {omega: 0}), numeric.moment(model, 2, **_TIMES)


@holds(
    [{"model": model, "n": n} for model in (_ERLANG, _POISSON) for n in (1, 2)],
    "The MGF exists near zero",
)
def mgf_derivatives_are_moments(model: Model, n: int) -> Sides:
    """The n-th derivative of the MGF at s = 0 is the n-th moment."""
    mgf, step = (
        numeric.lambdify(derive.mgf(model, s, **_TIMES), [s], precision=80),
        sp.Rational(1, 10**25),
    )
    with working_digits(
        80
    ) as mp:  # a difference quotient, whose own error is of the order of the step
        values = [mp.convert(mgf((k + 1) * step)) for k in range(n + 1)]
        total = sum((-1) ** (n - k) * math.comb(n, k) * x for k, x in enumerate(values))
        return float(total * 10 ** (25 * n)), numeric.moment(model, n, **_TIMES)


@holds(
    [
        {"model": model, "tilt": x}
        for model, x in (
            (_ERLANG, 0.13),
            (_POISSON, -0.01),
            (Model(Erlang(2, 10), Exponential(1), 0.05), 0.3),
            (Model(Erlang(3, 2), Gamma(1.5, 3)), 0.7),
        )
    ],
    "Erlang gaps, independent claims",
    f"{INCREMENTS} 3.2",
)
def closed_mgf_solves_its_ode(model: Model, tilt: float) -> Sides:
    """The closed form of the MGF satisfies the scalar ODE."""
    closed, ode = (
        derive.mgf(model, tilt, horizon=h, age=0.21),
        derive.mgf_ode(model, tilt, horizon=h, age=0.21),
    )
    left, right = (side.subs(ode.functions[0], closed.expr).doit() for side in ode.expr.args)
    return evaluated(Formula(left), {h: 0.9}), evaluated(Formula(right), {h: 0.9})


@holds(
    [{"shape": k, "n": n} for k, n in ((2, 1), (3, 1), (3, 2), (4, 3))],
    "Erlang gaps, independent claims",
)
def ode_starts_where_the_system_does(shape: int, n: int) -> Sides:
    """The initial conditions of the scalar ODE are the derivatives of the phase-type system."""
    model = Model(Erlang(shape, 7), Gamma(2.5, 4), 0.3)
    ode, system = (
        verb(model, 1.1, horizon=h, age=0.21) for verb in (derive.mgf_ode, derive.mgf_system)
    )
    total = sp.Add(*system.functions)
    for _ in range(n):
        total = total.diff(h).subs({row.lhs: row.rhs for row in system.equations})
    start = total.subs(h, 0).subs(system.initial_conditions)
    return evaluated(Formula(list(ode.initial_conditions.values())[n]), {}), evaluated(
        Formula(start), {}
    )


_POINT = {
    "h": 1.3,
    "u": 0.5,
    "v": 1.2,
    "a": 0.21,
    "s": 0.2,
    "t": 2,
    "z": 7.5,
    "n": 3,
    "p": 2,
    "q": 1,
}
_INDEPENDENT = {
    "renewal": (0, 2),
    "2.1": (0, 1),
    "2.2": (0, 1),
    "2.3": (0, 1),
    "3.1": (0,),
    "corollary 3.1": (0, 1),
    "3.2": (0,),
    "corollary 3.2": (0, 1),
    "3.3": (0, 1, 2),
    "3.4": (0,),
    "3.5": (0,),
}


@holds(
    [
        {"key": key, "number": n, "model": _WAVY}
        for key, numbers in _INDEPENDENT.items()
        for n in numbers
    ]
    + [
        {"key": key, "number": n, "model": _TIED}
        for key, n in (("lemma 3.1", 0), ("3.6", 0), ("3.6", 1), ("3.6", 2))
    ]
    + [{"key": key, "number": 0, "model": _WEIBULL} for key in ("3.4", "3.5")],
    source=f"{INCREMENTS} chapters 2 and 3",
)
def each_theorem_holds(key: str, number: int, model: Model) -> Sides:
    """The right-hand side of each theorem, integrated as stated, is the quantity on its left."""
    theorem = derive.theorem(key, model)
    names = {
        str(x) for side in derive.theorem(key).equations[number].args for x in side.free_symbols
    }
    at = {name: x for name, x in _POINT.items() if name in names}
    return numeric.quadrature(theorem, at, equation=number), by_route(
        stated_quantity(*theorem._at(at, number)), "volterra" if model is _WEIBULL else "matrix"
    )


@holds([{**case, "n": n} for case in _MODELS for n in (1, 3)], source=f"{INCREMENTS} 3.5 and 3.6")
def closed_moments_solve_the_recursion(model: Model, n: int) -> Sides:
    """Each closed form equals the integrals of the recursion that defines it."""
    return tuple(
        numeric.moment(model, n, method=method, **_TIMES) for method in ("closed", "quadrature")
    )


@holds([{"gaps": Erlang(3, 9)}, {"gaps": Hypoexponential((2, 5))}], source=f"{HAMEL} 1.1")
def renewal_transform(gaps: Any) -> Sides:
    """The transform of dm is L / (1 - L)."""
    model = Model(gaps, Exponential(1), 0.6)
    stated = numeric.quadrature(derive.theorem("renewal transform", model), {"s": 0.6})
    return stated, numeric.moment(model, 1, horizon=math.inf)


@holds([{"number": 0}, {"number": 1}], "Exponential gaps", f"{HAMEL} theorem 1")
def poisson_arrivals_are_uniform(number: int) -> Sides:
    """Given their number, Poisson arrival times are ordered uniform variables."""
    at = {"k": 2, "n": 5, "x": 0.6, "t": 2} | ({"j": 4, "y": 1.5} if number else {})
    density = (
        scipy.stats.dirichlet.pdf([0.3, 0.45, 0.25], [2, 2, 2]) / 4
        if number
        else scipy.stats.beta.pdf(0.3, 2, 4) / 2
    )
    return numeric.quadrature(
        derive.theorem("arrival times", _POISSON), at, equation=number
    ), density


@holds(
    [{"tilt": x, "horizon": y} for x, y in ((0.4, 1.5), (-3, 0.2))],
    "Erlang(2) gaps of rate delta, Exp(1) claims, age zero",
    f"{INCREMENTS} 2.2",
)
def elementary_mgf(tilt: float, horizon: float) -> Sides:
    """When the rate equals the force of interest, the hypergeometric MGF is elementary."""
    w = s * sp.exp(-h * 3 / 10)
    known = ((s - 1) * (w - 2) * sp.log((1 - s) / (1 - w)) + w * (s - 2) + 2 * s) / s**2
    general = derive.mgf(Model(Erlang(2, 0.3), Exponential(1), 0.3), tilt, horizon=horizon)
    return evaluated(general, {}), evaluated(Formula(known), {s: tilt, h: horizon})


@holds([_MODELS[0], _MODELS[3]], "Positive interest")
def long_horizons_reach_the_limit(model: Model) -> Sides:
    """The second moment tends to its closed-form limit in the horizon."""
    return numeric.moment(model, 2, horizon=1e3, age=0.21), evaluated(
        derive.moment(model, 2, horizon=sp.oo, age=0.21), {}
    )


@holds(
    [{"model": _TIED}, {"model": Model(Hypoexponential((6, 2, 9)), Exponential(3), 0.1)}],
    "A simple slowest rate",
)
def great_ages_reach_the_limit(model: Model) -> Sides:
    """The mean tends to its closed-form limit in the age."""
    return numeric.moment(model, 1, horizon=1.3, age=200), evaluated(
        derive.moment(model, 1, horizon=1.3, age=sp.oo), {}
    )


@holds([{"time": 365, "money": 1e9}, {"time": 1e-3, "money": 1e-6}])
def units_change_nothing(time: float, money: float) -> Sides:
    """A change of the units of time and money only rescales a moment."""
    plain = Model(Weibull(0.7, 0.3), Lognormal(0, 0.5), 0.05, FGM(0.6))
    other = Model(Weibull(0.7, 0.3 * time), Lognormal(math.log(money), 0.5), 0.05 / time, FGM(0.6))
    scaled = numeric.moment(other, 2, horizon=1.3 * time, age=0.21 * time)
    return Estimate(scaled / money**2, scaled.error / money**2), numeric.moment(plain, 2, **_TIMES)
