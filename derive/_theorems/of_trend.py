"""The theorems of Hamel (2018) on renewal arrivals under a trend and a changing force of interest.

D is the discount factor and Lambda the cumulative trend. The renewal function m belongs to the
gaps on the trend's clock, and Z(r, v) is the sum up to the reading r after a claim at the reading v.
"""

from __future__ import annotations

import sympy as sp
from sympy import Sum, binomial

from renewalsum.derive._formulas import Step, equation
from renewalsum.derive._printing import D, E, dm, h, j, k, mu, n, r, s, t, trend, u, v, x
from renewalsum.derive._printing import notation as N
from renewalsum.model._base import Expr

from .hypotheses import (
    DENSITY,
    FINITE_MOMENTS,
    FINITE_TRANSFORM,
    GIVEN_FORCE,
    GIVEN_TREND,
    INDEPENDENCE,
    INDEPENDENT_FORCE,
    NO_TREND,
    ONE_COST,
    PAID_AT_ONCE,
    PLAIN_CLAIMS,
    RENEWAL,
    TWO_COSTS,
    Hypothesis,
)
from .statements import Built, hamel, integral, proof, states

_ARRIVALS = (RENEWAL, DENSITY, INDEPENDENCE)
_GIVEN = (*_ARRIVALS, GIVEN_TREND, GIVEN_FORCE)
_ON_THE_CLOCK = (
    "On the clock of the trend the arrivals are an ordinary renewal process, and a claim at a given "
    "reading has the discount factor of its date."
)
_BY_DATE = "A claim's date is known from its reading, so it may have the law of that date."
_POWERS = (
    "A power of the sum adds up, over the claims, the change in that power when the claim joins all "
    "the later ones. Expand each change by the binomial theorem."
)
_PRODUCTS = (
    "The exponential of the sum is a product with one factor for each claim. That product is 1 plus "
    "the sum, over the claims, of the claim's factor less 1 times all the {} factors."
)
_AFRESH = "Claims come at the mean rate $m'$, and the process starts afresh at each."


def _factor(reading: Expr) -> Expr:
    return D(N.trend_inverse(reading))


def _claim(reading: Expr) -> Expr:
    return N.claim_mgf(s * _factor(reading))


def _dated_claim(reading: Expr) -> Expr:
    return N.dated_mgf(s * _factor(reading), N.trend_inverse(reading))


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


def _forward_proof() -> list[Step]:
    return proof(
        _PRODUCTS.format("earlier"),
        "Let $rho$ be the rate of claims, with each path weighted by the product of its earlier "
        "factors. Taking expectations gives the generating function from $rho$.",
        "Expand that weight in the same way. The process starts afresh at each earlier claim, which "
        "gives the equation of $rho$.",
    )


@states(
    "H3",
    "The first two moments under a random force of interest",
    hamel("theorem 3"),
    *_ARRIVALS,
    NO_TREND,
    INDEPENDENT_FORCE,
    *PLAIN_CLAIMS,
    FINITE_MOMENTS,
)
def _() -> Built:
    pairs = integral(integral(E(D(v) * D(u + v)) * dm(u), u, h - v) * dm(v), v, h)
    return [
        equation(N.moment(1, h), mu(1) * integral(E(D(v)) * dm(v), v, h)),
        equation(
            N.moment(2, h), mu(2) * integral(E(D(v) ** 2) * dm(v), v, h) + 2 * mu(1) ** 2 * pairs
        ),
    ], proof(
        "Fix the path of the interest, and add up single claims and pairs as in theorem 2.1.",
        "Take the expectation over the interest, which passes inside the integrals.",
    )


@states(
    "H4",
    "The slope of the MGF in the horizon. For phase-type gaps $m'$ is a matrix exponential",
    hamel("theorem 4, which is written for phase-type gaps"),
    *_ARRIVALS,
    NO_TREND,
    GIVEN_FORCE,
    *PLAIN_CLAIMS,
    FINITE_TRANSFORM,
)
def _() -> Built:
    gain = N.claim_mgf(s * D(h)) - 1
    return [
        equation(sp.Derivative(N.mgf(h, s), h), gain * N.weighted_rate(h)),
        _forward(N.claim_mgf(s * D(u)))[1].xreplace({r: h}),
    ], [*_forward_proof(), Step("Differentiate the generating function in the horizon.")]


@states(
    "H5",
    "The variance $V / n$ of a quasi-likelihood estimate of $theta$ from $n$ observations with "
    "mean $g$ and variance $Omega$. $C$ is the natural parameter of the family that is fitted",
    hamel("theorem 5, here for one parameter"),
    Hypothesis("independent data", "the observations are independent, given their covariates"),
    Hypothesis("right mean", "their mean $x$ is $g$ at the true parameter, and $g$ is smooth"),
    Hypothesis(
        "exponential family", "the likelihood that is fitted is of a linear exponential family"
    ),
)
def _() -> Built:
    variance, outer, inner, spread = sp.symbols("V J I Omega", positive=True)
    slope, link = sp.Function("g")(N.theta).diff(N.theta), sp.Function("C")(x).diff(x)
    return [
        equation(variance, inner / outer**2),
        equation(inner, E(slope**2 * link**2 * spread)),
        equation(outer, E(slope**2 * link)),
    ], proof(
        "The score of an observation is $g' C'$ times its distance from the mean. At the true "
        "parameter it has the mean 0, the variance $I$ and the mean slope $-J$.",
        "The estimate makes the total score zero. To first order, its error is the mean score "
        "divided by $J$, and the central limit theorem applies to that mean.",
    )


@states(
    "H15",
    "The density of the times of claims number $i_1 < ... < i_k$ given the count, where $i_0 = "
    "t_0 = 0$. The source omits the rate of the trend",
    hamel("theorem 15"),
    RENEWAL,
    DENSITY,
    GIVEN_TREND,
)
def _() -> Built:
    date, number = N.date, N.number
    step = N.arrival(number(j) - number(j - 1), trend(date(j)) - trend(date(j - 1)))
    rest = N.clock_count(n - number(k), trend(t) - trend(date(k))) / N.clock_count(n, trend(t))
    return [
        equation(
            N.some_arrivals(k, n, t), rest * sp.Product(N.trend_rate(date(j)) * step, (j, 1, k))
        )
    ], proof(
        "On the clock of the trend, start afresh at each of these claims, as in theorem H1.",
        "Going back to calendar time multiplies the density by the rate of the trend at each.",
    )


@states(
    "H16",
    "Moments under a trend. $Z(r, v)$ runs from a claim at $v$ to $r$ on its clock",
    hamel("theorem 16"),
    *_GIVEN,
    *PLAIN_CLAIMS,
    FINITE_MOMENTS,
)
def _() -> Built:
    return [
        _recursion(mu(n - k)),
        equation(N.moment(n, h), N.moment_from(n, trend(h), 0)),
    ], proof(_ON_THE_CLOCK, _POWERS, _AFRESH)


@states(
    "H17",
    "Moments under a trend and random interest",
    hamel("theorem 17"),
    *_ARRIVALS,
    GIVEN_TREND,
    INDEPENDENT_FORCE,
    *PLAIN_CLAIMS,
    FINITE_MOMENTS,
)
def _() -> Built:
    later = integral(E(_factor(u) ** (n - k) * N.sum_from(trend(h), u) ** k) * dm(u), u, trend(h))
    return [
        equation(N.moment(n, h), Sum(binomial(n, k) * mu(n - k) * later, (k, 0, n - 1)))
    ], proof(
        "Fix the path of the interest, and apply theorem H16.",
        "Take the expectation over the interest. The discount factor and the later sum share that "
        "path, so they stay inside one expectation.",
    )


@states(
    "H18", "The MGF under a trend", hamel("theorem 18"), *_GIVEN, *PLAIN_CLAIMS, FINITE_TRANSFORM
)
def _() -> Built:
    return [
        _backward(_claim(v + u)),
        equation(N.mgf(h, s), N.mgf_from(trend(h), 0, s)),
    ], proof(_ON_THE_CLOCK, _PRODUCTS.format("later"), _AFRESH)


@states(
    "H19",
    "The MGF under a trend, forward in time",
    hamel("theorem 19"),
    *_GIVEN,
    *PLAIN_CLAIMS,
    FINITE_TRANSFORM,
)
def _() -> Built:
    return _forward(_claim(u)), [Step(_ON_THE_CLOCK), *_forward_proof()]


@states(
    "H20",
    "Moments and the MGF under a trend, with claims that depend on their date",
    hamel("theorem 20"),
    *_GIVEN,
    ONE_COST,
    PAID_AT_ONCE,
    FINITE_MOMENTS,
)
def _() -> Built:
    return [
        _recursion(N.dated_moment(n - k, N.trend_inverse(v + u))),
        _backward(_dated_claim(v + u)),
    ], proof(_ON_THE_CLOCK, _BY_DATE, "The rest is as in theorems H16 and H18.")


@states(
    "H corollary 2",
    "The MGF under a trend, for two streams $U$ and $V$ with their own forces",
    hamel("corollary 2"),
    *_GIVEN,
    TWO_COSTS,
    PAID_AT_ONCE,
    FINITE_TRANSFORM,
)
def _() -> Built:
    date = N.trend_inverse(v + u)
    return [
        _backward(
            N.streams_mgf(s * N.stream_discount(1, date), s * N.stream_discount(2, date), date)
        )
    ], proof(
        "The present value of a claim is the sum of its two costs, each with its own discount factor. "
        "Its generating function is their joint one, at two arguments.",
        "That value depends only on the claim's date, so theorem H20 applies to it.",
    )


@states(
    "H21",
    "The MGF under a trend, forward in time, with claims that depend on their date",
    hamel("theorem 21"),
    *_GIVEN,
    ONE_COST,
    PAID_AT_ONCE,
    FINITE_TRANSFORM,
)
def _() -> Built:
    return _forward(_dated_claim(u)), [Step(_ON_THE_CLOCK), Step(_BY_DATE), *_forward_proof()]
