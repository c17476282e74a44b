"""The public verbs. Each names a quantity, and returns its closed form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from renewalsum.derive._formulas import Equations, Formula
from renewalsum.derive._printing import notation as N
from renewalsum.derive._printing import own_symbol
from renewalsum.derive._quantities import CDF, RUIN, Quantity, premium_kind
from renewalsum.model import Law, Model, NoClosedFormError, ParameterError
from renewalsum.model._base import Expr, Value, exact, is_symbolic, value, whole
from renewalsum.model._processes import renewal
from renewalsum.model._risks import Risk, Subject

from .dispatch import formula_for
from .odes import ODE, integral_equation, scalar_ode, system
from .poisson_integrals import any_cumulant

_ANY_HORIZON = sp.Symbol.__xnew__(sp.Symbol, N.h.name, positive=True)
"""Equal to our h, but told by identity from one that the user passes. It yields to a user's h."""


def renewal_function(
    model: Model, *, horizon: Value, age: Value | Law = 0, start: Value | None = None
) -> Formula:
    """The expected number of claims within `horizon`, `age` after the last."""
    return formula_for(Quantity("renewal_function", model, (horizon,), age=age, start=start))


def moment(
    model: Subject,
    n: int = 1,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
    observed: Value | None = None,
) -> Formula:
    """E Z_a(h)**n: a raw moment of the claims within `horizon`, valued now.

    The horizon and the age may be infinite. With `observed`, the present value at time zero of
    the claims up to time `start`, it is a moment of the total Z(start + horizon) instead.
    A law, a `Compound`, a `Portfolio` or a life contract takes no horizon.

    >>> import renewalsum as rs
    >>> moment(rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05), 1, horizon=sp.oo).expr
    40000/401
    """
    return formula_for(Quantity("moment", model, (horizon,), (n,), age, 0, start, observed))


def cumulant(
    model: Subject,
    n: int | Expr,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
    observed: Value | None = None,
) -> Formula:
    """The cumulant of order n. For Poisson arrivals, n may be a symbol.

    The other arguments are those of `moment`.

    >>> import renewalsum as rs
    >>> n = sp.Symbol("n", integer=True, positive=True)
    >>> cumulant(rs.Model(rs.Exponential(3), rs.Constant(2)), n, horizon=5).expr
    15*2**n
    """
    if not is_symbolic(order := value("the order", n)):
        orders = (whole("the order", n, 1),)
        return formula_for(Quantity("cumulant", model, (horizon,), orders, age, 0, start, observed))
    if observed is not None:
        raise ParameterError("observed= needs an order that is a number; give one, or leave it out")
    return any_cumulant(Quantity("moment", model, (horizon,), (1,), age, 0, start), exact(order))


def variance(
    model: Subject,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
    observed: Value | None = None,
) -> Formula:
    """The variance. The arguments are those of `moment`."""
    return formula_for(Quantity("variance", model, (horizon,), (), age, 0, start, observed))


def std(
    model: Subject,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
    observed: Value | None = None,
) -> Formula:
    """The standard deviation. The arguments are those of `moment`."""
    return formula_for(Quantity("std", model, (horizon,), (), age, 0, start, observed))


def skewness(
    model: Subject,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
) -> Formula:
    """The third central moment over the cube of the standard deviation."""
    return formula_for(Quantity("skewness", model, (horizon,), age=age, start=start))


def joint_moment(
    model: Model,
    *,
    horizons: Sequence[Value],
    coverages: Sequence[Any] | None = None,
    orders: Sequence[int] = (1, 1),
    age: Value | Law = 0,
    start: Value | None = None,
    observed: Value | None = None,
) -> Formula:
    """E[Z_a(u)**p Z_a(v)**q]. Symbolic horizons (u, v) are taken to have u <= v.

    For `Delayed` claims, `coverages` gives each of the two sums a coverage of its own.
    """
    return formula_for(
        Quantity(
            "joint_moment", model, horizons, orders, age, 0, start, observed, coverages=coverages
        )
    )


def covariance(
    model: Model,
    *,
    horizons: Sequence[Value],
    coverages: Sequence[Any] | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
    observed: Value | None = None,
) -> Formula:
    """The covariance of Z_a(u) and Z_a(v). The arguments are those of `joint_moment`."""
    return formula_for(
        Quantity("covariance", model, horizons, (), age, 0, start, observed, coverages=coverages)
    )


def correlation(
    model: Model,
    *,
    horizons: Sequence[Value],
    coverages: Sequence[Any] | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
) -> Formula:
    """The correlation of Z_a(u) and Z_a(v)."""
    return formula_for(
        Quantity("correlation", model, horizons, age=age, start=start, coverages=coverages)
    )


def premium(
    model: Subject,
    principle: str,
    loading: Value,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
) -> Formula:
    """The mean, plus `loading` times the "expected-value", "variance" or "standard-deviation"."""
    return formula_for(
        Quantity(premium_kind(principle), model, (horizon,), age=age, start=start, loading=loading)
    )


def mgf(
    model: Subject,
    s: Value,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
) -> Formula:
    """E exp(s Z_a(h)).

    There is a closed form for Poisson arrivals with Erlang, hyper- or hypoexponential claims, for
    Erlang(2) gaps with exponential claims, and for phase-type gaps without interest. Poisson
    arrivals with any other claims give one integral.
    """
    return formula_for(Quantity("mgf", model, (horizon,), age=age, start=start, s=s))


def laplace(
    model: Subject,
    s: Value,
    *,
    horizon: Value | None = None,
    age: Value | Law = 0,
    start: Value | None = None,
) -> Formula:
    """E exp(-s Z_a(h)), in the cases that `mgf` lists."""
    return formula_for(Quantity("laplace", model, (horizon,), age=age, start=start, s=s))


def cdf(model: Risk, x: Value) -> Formula:
    """P(S <= x) for a `Compound` of gamma claims, or of a mixture of them with one rate.

    It is a series of gamma cdfs, which for Erlang claims is a mixed Erlang law.

    >>> import renewalsum as rs
    >>> round(float(cdf(rs.Compound(rs.Poisson(10), rs.Erlang(2, 1)), 30)), 6)
    0.894349
    """
    if isinstance(model, Model):
        raise NoClosedFormError(
            "a renewal model has no such cdf; use cdf_series or numeric.distribution"
        )
    return formula_for(Quantity(CDF, model, s=x))


def ruin_probability(
    model: Subject, *, reserve: Value, premium: Value, horizon: Value = sp.oo, age: Value | Law = 0
) -> Formula:
    """The chance that the reserve ever falls below zero, when premiums come in at a constant rate.

    Without interest, gaps and claims must be phase-type, and a symbolic formula assumes a positive
    loading. With interest, both must be exponential. For a `Compound`, it is the chance that the cost
    exceeds the reserve plus the premium, in the cases of `cdf`.

    >>> import renewalsum as rs
    >>> u = sp.Symbol("u", positive=True)
    >>> ruin_probability(rs.Model(rs.Exponential(3), rs.Exponential(2)), reserve=u, premium=2).expr
    3*exp(-u/2)/4
    """
    return formula_for(Quantity(RUIN, model, (horizon,), age=age, reserve=reserve, premium=premium))


def mgf_ode(
    model: Model,
    s: Value,
    *,
    horizon: Value = _ANY_HORIZON,
    age: Value | Law = 0,
    start: Value | None = None,
) -> ODE:
    """The scalar ODE of the MGF in the horizon, for Erlang gaps of any order."""
    return scalar_ode(_mgf_in_horizon(model, s, horizon, age, start))


def mgf_system(
    model: Model,
    s: Value,
    *,
    horizon: Value = _ANY_HORIZON,
    age: Value | Law = 0,
    start: Value | None = None,
) -> ODE:
    """The linear system whose unknowns add up to the MGF, for phase-type gaps, with or without FGM."""
    return system(_mgf_in_horizon(model, s, horizon, age, start))


def mgf_equation(
    model: Model,
    s: Value,
    *,
    horizon: Value = _ANY_HORIZON,
    age: Value | Law = 0,
    start: Value | None = None,
) -> Equations:
    """The integral equation of the MGF, for any gaps: at the given age, and then at age zero."""
    return integral_equation(_mgf_in_horizon(model, s, horizon, age, start))


def _mgf_in_horizon(
    model: Model, s: Value, horizon: Value, age: Value | Law, start: Value | None
) -> Quantity:
    if horizon is _ANY_HORIZON:
        given = Quantity("mgf", renewal(model), (0,), age=age, start=start, s=s)
        horizon = own_symbol(N.h, given.free_symbols)
    return Quantity("mgf", renewal(model), (horizon,), age=age, start=start, s=s)
