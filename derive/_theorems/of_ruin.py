"""The theorems on ruin. The reserve starts at u, and premiums come in at the rate c."""

from __future__ import annotations

import sympy as sp
from sympy import exp, oo

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import R, a, c, delta, f, h, mu, n, u, x, y
from renewalsum.derive._printing import notation as N
from renewalsum.model._base import Expr

from .hypotheses import (
    CLASSICAL,
    DENSITY,
    EXPONENTIAL_CLAIMS,
    FINITE_MOMENTS,
    INDEPENDENT_PAIRS,
    LIGHT_TAIL,
    NET_PROFIT,
    NO_INTEREST,
    NONNEGATIVE_FORCE,
    ONE_TOTAL,
    POISSON,
    STEADY,
    Hypothesis,
)
from .statements import (
    INCREMENTS,
    SUQUET,
    TLILANE,
    Built,
    after_first,
    at_most,
    integral,
    proof,
    states,
)

_BOUNDED = (*STEADY, INDEPENDENT_PAIRS, DENSITY, NONNEGATIVE_FORCE, LIGHT_TAIL, NET_PROFIT)
_CRAMER_LUNDBERG = (*CLASSICAL, POISSON, NO_INTEREST)
_RATE = N.poisson_rate


def _reserve(wait: Expr) -> Expr:
    """The reserve just before the first claim."""
    return u * exp(delta * wait) + c * N.accumulated(wait)


@states(
    "ruin equation",
    "The probability of ruin, by conditioning on the first claim",
    f"{INCREMENTS}, sections 2.4 and 4.2",
    *CLASSICAL,
    DENSITY,
)
def _() -> Built:
    survived = integral(N.ruin(_reserve(x) - y) * N.claim_density(y), y, _reserve(x))
    return [
        equation(N.ruin_aged(u, a), after_first(0, N.claim_survival(_reserve(x)) + survived, oo))
    ], proof(
        "Ruin can come only at a claim. During the wait $x$ for the first, the reserve $u$ and the "
        "premiums, which come at the rate $c$, earn interest.",
        equation(N.accumulated(x), integral(exp(delta * y), y, x)),
        "A claim above the reserve brings ruin. After a smaller claim $y$, the process starts afresh "
        "at age zero with what is left.",
    )


@states(
    "adjustment",
    "Cai and Dickson's coefficient $R > 0$, which is Lundberg's without interest",
    f"{INCREMENTS}, section 2.4",
    *_BOUNDED,
)
def _() -> Built:
    step = exp(-R * c * N.accumulated(x)) * N.given_laplace(-R, x)
    return [equation(sp.S.One, integral(step * f(x), x, oo))], proof(
        "The right side is the generating function, at $R$, of a claim less the premiums of its gap.",
        "It is convex, and it is 1 at zero, where it falls because of the net profit. So there is "
        "at most one positive root, and there is one if it rises above 1 while it is finite.",
    )


@states(
    "ruin bound",
    "An upper bound of the probability of ruin, given the age",
    f"{INCREMENTS}, section 4.2",
    *_BOUNDED,
)
def _() -> Built:
    step = exp(-R * _reserve(x)) * N.given_laplace(-R, x + a)
    return [equation(N.ruin_bound(u, a), after_first(0, step, oo))], proof(
        "At age zero, use induction on the number of claims within which ruin comes. Interest can "
        "only add to the reserve $u$, and the adjustment coefficient $R$ makes the remaining factor 1.",
        at_most(N.ruin(u), exp(-R * u)),
        "That bound exceeds 1 at a negative reserve, so it holds there too. Apply it to the reserve "
        "after the first claim, whose gap is the wait $x$ plus the age $a$.",
    )


@states(
    "lundberg",
    "Lundberg's inequality, and the equation of its coefficient $R > 0$",
    f"{SUQUET}, Lundberg's theorem",
    *_CRAMER_LUNDBERG,
    LIGHT_TAIL,
    NET_PROFIT,
)
def _() -> Built:
    return [
        at_most(N.ruin(u), exp(-R * u)),
        equation(_RATE + c * R, _RATE * N.claim_mgf(R)),
    ], proof(
        "From one claim to the next the reserve gains the premiums of an exponential gap, and loses "
        "a claim. The second equation says that this loss has the generating function 1 at $R$.",
        equation(sp.S.One, N.claim_mgf(R) * _RATE / (_RATE + c * R)),
        "These losses are independent, and ruin comes only at a claim. So the induction of de "
        "Finetti's theorem applies, with a gap in place of a year.",
    )


@states(
    "de finetti",
    "The chance of ruin at the end of some year, with a yearly premium $c$, and its coefficient $R > 0$",
    f"{SUQUET}, de Finetti's theorem",
    ONE_TOTAL,
    Hypothesis(
        "like years", "the yearly totals are independent copies of $Y$, and earn no interest"
    ),
    LIGHT_TAIL,
    Hypothesis("net profit", "the premium exceeds the mean of a yearly total"),
)
def _() -> Built:
    return [
        at_most(N.yearly_ruin(u), exp(-R * u)),
        equation(exp(c * R), N.total_mgf(R)),
    ], proof(
        "Use induction on the number of years. The bound holds for none, and for a negative reserve.",
        "After one year the reserve is $u + c - Y$. Apply the bound for one year fewer to it.",
        at_most(N.yearly_ruin(u), exp(-R * (u + c)) * N.total_mgf(R)),
        "By the equation of $R$ that is the same bound. Let the number of years grow.",
    )


@states(
    "certain ruin",
    "Without a net profit, ruin is certain from any reserve",
    f"{SUQUET}, the proposition on ruin in continuous time",
    *_CRAMER_LUNDBERG,
    Hypothesis(
        "no profit", "the premium rate $c$ is at most the mean cost of the claims per unit of time"
    ),
)
def _() -> Built:
    return [equation(N.ruin(u), sp.S.One)], proof(
        "From claim to claim the reserve is a random walk, whose steps have a mean of at most zero.",
        "If that mean is negative, the walk falls without bound by the law of large numbers. If it "
        "is zero the walk oscillates, and still falls below any level.",
    )


@states(
    "T3",
    "The Pollaczek-Khinchine series for the probability of ruin",
    f"{TLILANE}, theorem 3",
    *_CRAMER_LUNDBERG,
    FINITE_MOMENTS,
    NET_PROFIT,
)
def _() -> Built:
    ratio, tail = _RATE * mu(1) / c, N.ladder_tail
    height = N.claim_survival(y) / mu(1)
    return [
        equation(N.ruin(u), (1 - ratio) * sp.Sum(ratio**n * tail(n, u), (n, 1, oo))),
        equation(tail(1, u), 1 - integral(height, y, u)),
        equation(tail(n + 1, u), tail(1, u) + integral(tail(n, u - y) * height, y, u)),
    ], proof(
        "Condition on the first claim, differentiate in the reserve, and integrate again. As ruin "
        "vanishes at a large reserve, this gives a defective renewal equation.",
        equation(N.ruin(u), ratio * (tail(1, u) + integral(N.ruin(u - y) * height, y, u))),
        "Put it into itself again and again. Its kernel has a mass below 1, so the series converges: "
        "the reserve sets a geometric number of new lows, and ruin comes if they add up to over $u$.",
    )


@states(
    "exponential ruin",
    "The probability of ruin for Poisson arrivals and exponential claims",
    f"{SUQUET}; {TLILANE}, equation 3",
    *_CRAMER_LUNDBERG,
    EXPONENTIAL_CLAIMS,
    NET_PROFIT,
)
def _() -> Built:
    return [equation(N.ruin(u), _RATE * mu(1) / c * exp(-(1 / mu(1) - _RATE / c) * u))], proof(
        "In theorem T3, each new low of the reserve is deeper by an exponential amount, like a claim.",
        "There is one at all with the chance $lambda mu_1 / c$. Given that, their sum is a geometric "
        "sum of exponentials, which is exponential with the rate in the exponent.",
    )


@states(
    "finite ruin",
    "Ruin after time $h$ for Poisson arrivals and exponential claims, without interest. The "
    "unit of money is the mean claim, the premium rate is 1, and $rho$ is the claim rate",
    f"{TLILANE}, theorem 4, whose misprints are corrected here",
    *_CRAMER_LUNDBERG,
    EXPONENTIAL_CLAIMS,
)
def _() -> Built:
    root = sp.sqrt(N.rho)
    distance = (1 - root) ** 2 + 4 * root * sp.sin(x / 2) ** 2
    wave = sp.sin(x) * sp.sin(x + u * root * sp.sin(x))
    body = exp(u * (root * sp.cos(x) - 1) - h * distance) * wave / distance
    return [equation(N.ruin_after(u, h), 2 * N.rho / sp.pi * integral(body, x, sp.pi))], proof(
        "In outline: transform in time. The transform of the time of ruin is exponential in the "
        "reserve, at a rate that solves a quadratic equation.",
        "That root has a branch cut on the negative axis, where its discriminant is negative. Close "
        "the line of inversion around the cut, whose points the angle $x$ runs through.",
        "The pole at zero gives the probability of ruin for ever, and the cut gives this integral.",
    )
