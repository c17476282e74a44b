"""The theorems on when claims arrive, and on the claim that follows a gap."""

from __future__ import annotations

import sympy as sp
from sympy import exp, oo

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import F, L, S, a, dm, f, h, j, k, m, mu, n, r, s, t, x, y
from renewalsum.derive._printing import notation as N

from .hypotheses import COPULA, DENSITY, NO_TREND, PLAIN_CLAIMS, POISSON, RENEWAL
from .statements import (
    HAMEL,
    INCREMENTS,
    TLILANE,
    Built,
    after_first,
    discounted,
    integral,
    proof,
    states,
)

_GAPS = (RENEWAL, DENSITY, NO_TREND)


@states(
    "renewal",
    "The renewal equation, for the renewal function and for its density",
    f"{HAMEL}, section 1.1",
    *_GAPS,
)
def _() -> Built:
    return [
        equation(m(h), F(h) + integral(m(h - x) * f(x), x, h)),
        equation(dm(h), f(h) + integral(f(h - x) * dm(x), x, h)),
        equation(N.m_aged(h, a), after_first(0, 1 + m(h - x))),
    ], proof(
        "If the first claim comes at $x <= h$, it counts once and the process starts afresh.",
        equation(m(h), integral((1 + m(h - x)) * f(x), x, h)),
        "That is the first equation, and its derivative in $h$ is the second.",
        "At an age, only the wait for the first claim has another density, which gives the third.",
    )


@states(
    "renewal transform",
    "The Laplace transform of the renewal density",
    f"{HAMEL}, section 1.1",
    *_GAPS,
)
def _() -> Built:
    transform = discounted(s, x, oo)
    return [equation(transform, L(s) / (1 - L(s)))], proof(
        "The renewal density adds up the densities of all the arrival times. The time of claim $k$ "
        "is a sum of $k$ independent gaps, whose transforms multiply.",
        equation(transform, sp.Sum(L(s) ** k, (k, 1, oo))),
        "For $s > 0$ the ratio is below 1, so the geometric series converges.",
    )


@states(
    "arrival times",
    "Arrival times given the count, for $x < y <= t$ and $k < j <= n$",
    f"{HAMEL}, theorem 1",
    *_GAPS,
)
def _() -> Built:
    first = N.arrival(k, x) / N.count(n, t)
    return [
        equation(N.arrival_given(k, x, n, t), first * N.count(n - k, t - x)),
        equation(
            N.arrivals_given(k, j, x, y, n, t),
            first * N.arrival(j - k, y - x) * N.count(n - j, t - y),
        ),
        equation(N.arrival(k, h), integral(N.arrival(k - 1, r) * f(h - r), r, h)),
        equation(N.count(k, h), integral(N.arrival(k, r) * S(h - r), r, h)),
    ], proof(
        "The process starts afresh at each claim. So if claim $k$ comes at $x$, the count at $t$ is "
        "$n$ when a new process has $n - k$ claims in the time $t - x$.",
        "Bayes' rule gives the first equation. Starting afresh at $y$ too gives the second.",
        "Each arrival time is the one before it plus a gap, and the count is $k$ when the gap after "
        "claim $k$ outlasts the horizon. These are the last two equations.",
    )


@states(
    "T1",
    "The count of Poisson arrivals at a rate $lambda$ has a Poisson law",
    f"{TLILANE}, theorem 1",
    RENEWAL,
    POISSON,
    NO_TREND,
)
def _() -> Built:
    rate = N.poisson_rate
    return [equation(N.count(n, h), exp(-rate * h) * (rate * h) ** n / sp.factorial(n))], proof(
        "A sum of exponential gaps has a gamma law.",
        equation(N.arrival(n, x), rate**n * x ** (n - 1) * exp(-rate * x) / sp.factorial(n - 1)),
        "The next gap must outlast the horizon. The exponentials then combine, and leave a power.",
        equation(N.count(n, h), integral(N.arrival(n, x) * exp(-rate * (h - x)), x, h)),
    )


@states(
    "residual", "The wait for the next claim, given the age", f"{INCREMENTS}, section 3.1", *_GAPS
)
def _() -> Built:
    return [
        equation(N.f_aged(x, a), f(x + a) / S(a)),
        equation(N.S_aged(x, a), S(x + a) / S(a)),
        equation(N.L_aged(s, a), integral(exp(-s * x) * N.f_aged(x, a), x, oo)),
    ], proof(
        "The gaps are independent, so all that the past says of the current one is that it exceeds "
        "the age $a$. The wait exceeds $x$ if that gap exceeds $x + a$: the second equation.",
        "Its derivative gives the density, and the transform follows by definition.",
    )


@states(
    "fgm",
    "A claim given the gap before it, under the FGM copula",
    f"{INCREMENTS}, chapter 3",
    RENEWAL,
    DENSITY,
    COPULA,
    *PLAIN_CLAIMS,
)
def _() -> Built:
    weight, claim = N.omega * (2 * S(x) - 1), N.claim_laplace(s)
    return [
        equation(N.mu_given(j, x), mu(j) + weight * (N.mu_min(j) - mu(j))),
        equation(N.given_laplace(s, x), claim + weight * (N.min_laplace(s) - claim)),
    ], proof(
        "Given a gap $x$, the copula multiplies the density of a claim $y$ by "
        "$1 + omega (2 S(x) - 1) (2 S_X(y) - 1)$.",
        "The smaller of two independent claims has the density $2 S_X(y) f_X(y)$. So any expectation "
        "given the gap mixes that of one claim and that of the smaller of two, with these weights.",
    )
