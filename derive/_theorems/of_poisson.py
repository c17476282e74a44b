"""The theorems of Hamel (2018) on Poisson and Cox arrivals, and on the order that ageing gives.

D is the discount factor and Lambda the cumulative trend.
"""

from __future__ import annotations

import sympy as sp
from sympy import Sum, binomial, exp

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import (
    D,
    E,
    S,
    dm,
    h,
    j,
    k,
    m,
    mu,
    n,
    s,
    t,
    trend,
    u,
    v,
    x,
)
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
    NEW_BETTER_THAN_USED,
    NO_TREND,
    NONNEGATIVE_FORCE,
    ONE_COST,
    PAID_AT_ONCE,
    PLAIN_CLAIMS,
    POISSON,
    RENEWAL,
    Hypothesis,
)
from .statements import Built, at_most, hamel, integral, proof, states

_AGEING = (RENEWAL, DENSITY, NEW_BETTER_THAN_USED)
_TRANSFORM = (RENEWAL, POISSON, INDEPENDENCE, INDEPENDENT_FORCE, FINITE_TRANSFORM)
_HAZARDS = (
    "The cumulative hazard $-log S$ turns each gap into a unit exponential. For NBU gaps, the "
    "hazard of a sum is at least the sum of the hazards."
)
_LATER = (
    "So the hazard at claim $n$ is at least a sum of $n$ unit exponentials. That sum is the hazard "
    "at claim $n$ of Poisson arrivals with the trend $-log S$, which therefore comes no later."
)
_REVERSED = "For NWU gaps each inequality is reversed."


def _rate(date: Expr) -> Expr:
    return N.poisson_rate * sp.Derivative(trend(date), date)


def _fewer_poisson_claims() -> Expr:
    chance: Expr = Sum((-sp.log(S(h))) ** j / sp.factorial(j), (j, 0, n - 1)) * S(h)
    return chance


def _poisson(claim: Expr, rate: Expr, given: str) -> Built:
    return [equation(N.mgf(h, s), E(exp(integral((claim - 1) * rate, v, h))))], proof(
        f"Fix the path of {given}. Given their number, the arrival times are an independent sample "
        "with a density in proportion to the rate, by theorems H8 and H10.",
        "So the generating function given the count is a power of that of one discounted claim, and "
        "the sum over the Poisson count is an exponential series.",
        f"Take the expectation over {given}.",
    )


@states(
    "H6",
    "NBU gaps give fewer claims than a Poisson law with mean $-log S(h)$. NWU gaps give more",
    hamel("theorem 6"),
    *_AGEING,
    NO_TREND,
)
def _() -> Built:
    return [sp.Ge(N.fewer(n, h), _fewer_poisson_claims(), evaluate=False)], proof(
        _HAZARDS,
        _LATER,
        f"There are fewer than $n$ claims if claim $n$ comes after the horizon. {_REVERSED}",
    )


@states(
    "H7",
    "NBU gaps give a count that is underdispersed. For NWU gaps it is overdispersed",
    hamel("theorem 7"),
    *_AGEING,
    NO_TREND,
)
def _() -> Built:
    pairs = integral(m(h - x) * dm(x), x, h)
    return [at_most(N.count_variance(h), m(h))], proof(
        "Use theorem 2.1 with unit claims and no interest.",
        equation(N.count_variance(h), m(h) + 2 * pairs - m(h) ** 2),
        "With NBU gaps, the wait at any moment is stochastically shorter than a new gap.",
        at_most(m(h - x), m(h) - m(x)),
        f"Integrate this against the renewal function. {_REVERSED}",
        at_most(2 * pairs, m(h) ** 2),
    )


@states(
    "H8",
    "Given their number, Poisson arrival times are an ordered uniform sample",
    hamel("theorem 8"),
    RENEWAL,
    POISSON,
    NO_TREND,
)
def _() -> Built:
    rate = N.poisson_rate
    joint = rate**n * exp(-rate * t)
    return [equation(N.all_arrivals(n, t), sp.factorial(n) / t**n)], proof(
        "Multiply the densities of $n$ gaps and the chance that the next outlasts $t$. The exponents "
        "add up, whatever the times are. Divide by the chance of the count, from theorem T1.",
        equation(N.all_arrivals(n, t), joint / N.count(n, t)),
    )


@states(
    "H9",
    "The MGF for Poisson arrivals at a rate $lambda$, with random interest",
    hamel("theorem 9"),
    *_TRANSFORM,
    NO_TREND,
    *PLAIN_CLAIMS,
)
def _() -> Built:
    return _poisson(N.claim_mgf(s * D(v)), N.poisson_rate, "the interest")


@states(
    "H10",
    "Given their number, Poisson arrival times under a trend are an ordered sample",
    hamel("theorem 10"),
    RENEWAL,
    POISSON,
    GIVEN_TREND,
)
def _() -> Built:
    density = sp.Product(N.trend_rate(N.date(j)) / trend(t), (j, 1, n))
    return [equation(N.all_arrivals(n, t), sp.factorial(n) * density)], proof(
        "On the clock of the trend the arrivals are homogeneous, so theorem H8 applies there.",
        "Going back to calendar time multiplies the density by the rate of the trend at each claim.",
    )


@states(
    "H11",
    "The MGF for Poisson arrivals under a trend, with random interest",
    hamel("theorem 11"),
    *_TRANSFORM,
    GIVEN_TREND,
    *PLAIN_CLAIMS,
)
def _() -> Built:
    return _poisson(N.claim_mgf(s * D(v)), _rate(v), "the interest")


@states(
    "H12",
    "Moments for Poisson arrivals under a trend, with deterministic interest",
    hamel("theorem 12"),
    RENEWAL,
    POISSON,
    INDEPENDENCE,
    GIVEN_TREND,
    GIVEN_FORCE,
    *PLAIN_CLAIMS,
    FINITE_MOMENTS,
)
def _() -> Built:
    slope = sp.Derivative(trend(u), u)
    cumulant = N.poisson_rate * mu(n - k) * integral(D(u) ** (n - k) * slope, u, h)
    return [
        equation(N.moment(n, h), Sum(binomial(n - 1, k) * N.moment(k, h) * cumulant, (k, 0, n - 1)))
    ], proof(
        "By theorem H11 the generating function is an exponential, so its derivative in the argument "
        "is itself times the derivative of the exponent.",
        "Differentiate that product $n - 1$ more times by Leibniz's rule, and set the argument to 0.",
    )


@states(
    "H13",
    "The MGF for Cox arrivals: the expectation is also over the trend",
    hamel("theorem 13"),
    *_TRANSFORM,
    Hypothesis("independent trend", "the trend may be random, and is independent of the claims"),
    *PLAIN_CLAIMS,
)
def _() -> Built:
    return _poisson(N.claim_mgf(s * D(v)), _rate(v), "the trend and the interest")


@states(
    "H14",
    "The MGF for Poisson arrivals, with claims that depend on their date",
    hamel("theorem 14"),
    *_TRANSFORM,
    ONE_COST,
    PAID_AT_ONCE,
)
def _() -> Built:
    return _poisson(N.dated_mgf(s * D(v), v), _rate(v), "the trend and the interest")


@states(
    "H22",
    "NBU gaps bring each claim later than Poisson arrivals with the trend $-log S$ do. NWU "
    "gaps bring it sooner",
    hamel("theorem 22, which assumes a monotone hazard rate"),
    *_AGEING,
    NO_TREND,
)
def _() -> Built:
    return [
        at_most(N.arrived(n, h), N.poisson_arrived(n, h)),
        equation(N.poisson_arrived(n, h), 1 - _fewer_poisson_claims()),
    ], proof(_HAZARDS, f"{_LATER} {_REVERSED}")


@states(
    "H23",
    "With NBU gaps, independent claims and a force that is never negative, the sum is "
    "stochastically smaller than under Poisson arrivals with the trend $-log S(Lambda)$. With "
    "NWU gaps it is larger",
    hamel("theorem 23, which assumes a monotone hazard rate"),
    *_AGEING,
    INDEPENDENCE,
    GIVEN_TREND,
    GIVEN_FORCE,
    NONNEGATIVE_FORCE,
    *PLAIN_CLAIMS,
)
def _() -> Built:
    hazard = N.f(trend(v)) / S(trend(v)) * N.trend_rate(v)
    exponent = integral((N.claim_mgf(s * D(v)) - 1) * hazard, v, h)
    return [
        at_most(N.tail(h, x), N.poisson_tail(h, x)),
        equation(N.poisson_sum_mgf(h, s), exp(exponent)),
    ], proof(
        "Build both processes from the same gaps, as in theorem H22, and give them the same amounts. "
        "Each claim then comes no earlier than its Poisson twin, on the clock and in calendar time.",
        f"A later claim is discounted no less, and may miss the horizon. So the sum is no larger on "
        f"every path. {_REVERSED}",
        "The second equation, from theorem H11, gives the law of the Poisson sum.",
    )
