"""Theorems 1 to 23 of Hamel (2018), on trends, Cox arrivals and random interest.

D is the discount factor and Lambda the cumulative trend. The renewal function m belongs to the
gaps on the trend's clock, and Z(r, v) is the sum up to the reading r after a claim at the reading v.
"""

from __future__ import annotations

import sympy as sp
from sympy import Sum, binomial, exp

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import D, E, S, dm, h, j, k, mu, n, r, s, t, trend, u, v, x
from renewalsum.derive._printing import notation as N
from renewalsum.model._base import Expr

from .of_renewal import STATEMENTS, integral, states


def _at_most(left: Expr, right: Expr) -> Expr:
    return sp.Le(left, right, evaluate=False)


def _rate(date: Expr) -> Expr:
    return sp.Derivative(trend(date), date)


def _factor(reading: Expr) -> Expr:
    return D(N.trend_inverse(reading))


def _claim(reading: Expr) -> Expr:
    return N.claim_mgf(s * _factor(reading))


def _dated_claim(reading: Expr) -> Expr:
    return N.dated_mgf(s * _factor(reading), N.trend_inverse(reading))


def _poisson(claim: Expr, rate: Expr) -> list[Expr]:
    return [equation(N.mgf(h, s), E(exp(integral((claim - 1) * rate, v, h))))]


def _recursion(size: Expr) -> Expr:
    later = integral(
        size * _factor(v + u) ** (n - k) * N.moment_from(k, r, v + u) * dm(u), u, r - v
    )
    return equation(N.moment_from(n, r, v), Sum(binomial(n, k) * later, (k, 0, n - 1)))


def _backward(claim: Expr) -> Expr:
    later = integral((claim - 1) * N.mgf_from(r, v + u, s) * dm(u), u, r - v)
    return equation(N.mgf_from(r, v, s), 1 + later)


def _forward(claim: Expr) -> list[Expr]:
    """Substituting the second equation into itself gives the source's series."""
    earlier = integral((claim - 1) * N.weighted_rate(u) * N.renewal_density(r - u), u, r)
    return [
        equation(N.mgf_from(r, 0, s), 1 + integral((claim - 1) * N.weighted_rate(u), u, r)),
        equation(N.weighted_rate(r), dm(r) + earlier),
    ]


STATEMENTS["H1"], STATEMENTS["H2"] = STATEMENTS["arrival times"], STATEMENTS["2.2"]


@states("H3", "The first two moments under a random force of interest", allows="interest")
def _() -> list[Expr]:
    pairs = integral(integral(E(D(v) * D(u + v)) * dm(u), u, h - v) * dm(v), v, h)
    return [
        equation(N.moment(1, h), mu(1) * integral(E(D(v)) * dm(v), v, h)),
        equation(
            N.moment(2, h), mu(2) * integral(E(D(v) ** 2) * dm(v), v, h) + 2 * mu(1) ** 2 * pairs
        ),
    ]


@states(
    "H4",
    "The slope of the MGF in the horizon. For phase-type gaps m' is a matrix exponential",
    allows="interest",
)
def _() -> list[Expr]:
    gain = N.claim_mgf(s * D(h)) - 1
    return [
        equation(sp.Derivative(N.mgf(h, s), h), gain * N.weighted_rate(h)),
        _forward(N.claim_mgf(s * D(u)))[1].xreplace({r: h}),
    ]


@states(
    "H5",
    "The variance V / n of a quasi-likelihood estimate of theta from n observations with "
    "mean g and variance Omega. C is the natural parameter of the family that is fitted",
)
def _() -> list[Expr]:
    variance, outer, inner, spread = sp.symbols("V J I Omega", positive=True)
    slope, link = sp.Function("g")(N.theta).diff(N.theta), sp.Function("C")(x).diff(x)
    return [
        equation(variance, inner / outer**2),
        equation(inner, E(slope**2 * link**2 * spread)),
        equation(outer, E(slope**2 * link)),
    ]


@states(
    "H6", "NBU gaps give fewer claims than a Poisson law with mean -log S(h). NWU gaps give more"
)
def _() -> list[Expr]:
    poisson = Sum((-sp.log(S(h))) ** j / sp.factorial(j), (j, 0, n - 1)) * S(h)
    return [sp.Ge(N.fewer(n, h), poisson, evaluate=False)]


@states("H7", "NBU gaps give a count that is underdispersed. For NWU gaps it is overdispersed")
def _() -> list[Expr]:
    return [_at_most(N.count_variance(h), N.m(h))]


@states(
    "H8", "Given their number, Poisson arrival times are an ordered uniform sample", poisson=True
)
def _() -> list[Expr]:
    return [equation(N.all_arrivals(n, t), sp.factorial(n) / t**n)]


@states(
    "H9",
    "The MGF for Poisson arrivals at a rate lambda, with random interest",
    allows="interest",
    poisson=True,
)
def _() -> list[Expr]:
    return _poisson(N.claim_mgf(s * D(v)), N.poisson_rate)


@states(
    "H10",
    "Given their number, Poisson arrival times under a trend are an ordered sample",
    allows="trend",
    poisson=True,
)
def _() -> list[Expr]:
    density = sp.Product(N.trend_rate(N.date(j)) / trend(t), (j, 1, n))
    return [equation(N.all_arrivals(n, t), sp.factorial(n) * density)]


@states(
    "H11",
    "The MGF for Poisson arrivals under a trend, with random interest",
    allows="trend interest",
    poisson=True,
)
def _() -> list[Expr]:
    return _poisson(N.claim_mgf(s * D(v)), N.poisson_rate * _rate(v))


@states(
    "H12",
    "Moments for Poisson arrivals under a trend, with deterministic interest",
    allows="trend interest",
    poisson=True,
)
def _() -> list[Expr]:
    cumulant = N.poisson_rate * mu(n - k) * integral(D(u) ** (n - k) * _rate(u), u, h)
    return [
        equation(N.moment(n, h), Sum(binomial(n - 1, k) * N.moment(k, h) * cumulant, (k, 0, n - 1)))
    ]


STATEMENTS["H13"] = STATEMENTS["H11"]._replace(
    title="The MGF for Cox arrivals: the expectation is also over the trend"
)


@states(
    "H14",
    "The MGF for Poisson arrivals, with claims that depend on their date",
    allows="trend interest dated",
    poisson=True,
)
def _() -> list[Expr]:
    return _poisson(N.dated_mgf(s * D(v), v), N.poisson_rate * _rate(v))


@states(
    "H15",
    "The density of the times of claims number i_1 < ... < i_k given the count, where i_0 = "
    "t_0 = 0. The source omits the rate of the trend",
    allows="trend",
)
def _() -> list[Expr]:
    date, number = N.date, N.number
    step = N.arrival(number(j) - number(j - 1), trend(date(j)) - trend(date(j - 1)))
    rest = N.clock_count(n - number(k), trend(t) - trend(date(k))) / N.clock_count(n, trend(t))
    return [
        equation(
            N.some_arrivals(k, n, t), rest * sp.Product(N.trend_rate(date(j)) * step, (j, 1, k))
        )
    ]


@states(
    "H16",
    "Moments under a trend. Z(r, v) runs from a claim at v to r on its clock",
    allows="trend interest",
)
def _() -> list[Expr]:
    return [_recursion(mu(n - k)), equation(N.moment(n, h), N.moment_from(n, trend(h), 0))]


@states("H17", "Moments under a trend and random interest", allows="trend interest")
def _() -> list[Expr]:
    later = integral(E(_factor(u) ** (n - k) * N.sum_from(trend(h), u) ** k) * dm(u), u, trend(h))
    return [equation(N.moment(n, h), Sum(binomial(n, k) * mu(n - k) * later, (k, 0, n - 1)))]


@states("H18", "The MGF under a trend", allows="trend interest")
def _() -> list[Expr]:
    return [_backward(_claim(v + u)), equation(N.mgf(h, s), N.mgf_from(trend(h), 0, s))]


@states("H19", "The MGF under a trend, forward in time", allows="trend interest")
def _() -> list[Expr]:
    return _forward(_claim(u))


@states(
    "H20",
    "Moments and the MGF under a trend, with claims that depend on their date",
    allows="trend interest dated",
)
def _() -> list[Expr]:
    return [
        _recursion(N.dated_moment(n - k, N.trend_inverse(v + u))),
        _backward(_dated_claim(v + u)),
    ]


@states(
    "H corollary 2",
    "The MGF under a trend, for two streams U and V with their own forces",
    allows="trend dated interest streams",
)
def _() -> list[Expr]:
    date = N.trend_inverse(v + u)
    return [
        _backward(
            N.streams_mgf(s * N.stream_discount(1, date), s * N.stream_discount(2, date), date)
        )
    ]


@states(
    "H21",
    "The MGF under a trend, forward in time, with claims that depend on their date",
    allows="trend interest dated",
)
def _() -> list[Expr]:
    return _forward(_dated_claim(u))


@states(
    "H22",
    "NBU gaps bring each claim later than Poisson arrivals with the trend -log S do. NWU "
    "gaps bring it sooner",
)
def _() -> list[Expr]:
    return [_at_most(N.arrived(n, h), N.poisson_arrived(n, h))]


@states(
    "H23",
    "With NBU gaps, independent claims and a force that is never negative, the sum is "
    "stochastically smaller than under Poisson arrivals with the trend -log S(Lambda). With "
    "NWU gaps it is larger",
    allows="trend interest",
)
def _() -> list[Expr]:
    return [_at_most(N.tail(h, x), N.poisson_tail(h, x))]
