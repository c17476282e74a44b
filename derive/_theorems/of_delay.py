"""Theorems 24 and 25 and lemma 2 of Hamel (2018), on delays and coverages.

A claim occurs at u, is reported v later and is paid w after that. I is 1 if it is covered. X and Y
are its indemnity and its expenses, with the discount factors D_1 and D_2.
"""

from __future__ import annotations

import sympy as sp

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import E, h, trend, u, v
from renewalsum.derive._printing import notation as N
from renewalsum.model._base import Expr

from .hypotheses import (
    DELAYED,
    DENSITY,
    FINITE_MOMENTS,
    GIVEN_TREND,
    INDEPENDENCE,
    INDEPENDENT_FORCE,
    LIKE_CLAIMS,
    RENEWAL,
)
from .statements import Built, hamel, integral, proof, states

w, u2, v2, w2 = sp.symbols("w u_2 v_2 w_2", positive=True)
_ASSUMED = (
    RENEWAL,
    DENSITY,
    INDEPENDENCE,
    GIVEN_TREND,
    INDEPENDENT_FORCE,
    DELAYED,
    LIKE_CLAIMS,
    FINITE_MOMENTS,
)
_ONE_CLAIM = (
    "A claim occurs at $u$, is reported $v$ later, and is paid $w$ after that. $I$ is 1 if it is "
    "covered. Claims occur at the renewal density on the clock of the trend, times the clock's rate."
)
_PAIRS = (
    "The process starts afresh at the earlier claim of a pair, and each claim has its own delays. "
    "$A$ is the mean square of a claim's present value, and $B$ the mean product of two."
)


def _delays(body: Expr, report: Expr, settle: Expr) -> Expr:
    inner = integral(body * N.settle_density(settle), settle, sp.oo)
    return integral(inner * N.report_density(report), report, sp.oo)


def _one_claim(body: Expr) -> Expr:
    return integral(_delays(body, v, w) * N.renewal_density(trend(u)) * N.trend_rate(u), u, h)


def _two_claims(covered: Expr) -> Expr:
    """The second occurs at u_2, after the first."""
    later = N.renewal_density(trend(u2) - trend(u)) * N.trend_rate(u2)
    body = _delays(covered * N.pair_worth(u + v + w, w, u2 + v2 + w2, w2), v2, w2)
    return _one_claim(sp.Integral(body * later, (u2, u, h)))


def _worths() -> list[Expr]:
    x, y, costs = N.x, N.y, (1, 2)
    alone = (
        N.costs_moment(2 - k, k, w)
        * sp.binomial(2, k)
        * E(N.stream_discount(1, x) ** (2 - k) * N.stream_discount(2, x) ** k)
        for k in range(3)
    )
    pairs = (
        N.costs_moment(2 - i, i - 1, w)
        * N.costs_moment(2 - j, j - 1, w2)
        * E(N.stream_discount(i, x) * N.stream_discount(j, y))
        for i in costs
        for j in costs
    )
    return [
        equation(N.claim_worth(x, w), sp.Add(*alone)),
        equation(N.pair_worth(x, w, y, w2), sp.Add(*pairs)),
    ]


@states("H24", "The mean of delayed claims under a coverage", hamel("theorem 24"), *_ASSUMED)
def _() -> Built:
    worth = sum(
        N.costs_moment(2 - i, i - 1, w) * E(N.stream_discount(i, u + v + w)) for i in (1, 2)
    )
    return [equation(N.moment(1, h), _one_claim(N.covered(u, v, w, h) * worth))], proof(
        _ONE_CLAIM,
        "Its costs depend on the delay of settlement, and are discounted from the date of "
        "payment. Average over both delays, and add up the claims.",
    )


@states(
    "H25", "The second moment of delayed claims under a coverage", hamel("theorem 25"), *_ASSUMED
)
def _() -> Built:
    first, second = N.covered(u, v, w, h), N.covered(u2, v2, w2, h)
    total = _one_claim(first * N.claim_worth(u + v + w, w)) + 2 * _two_claims(first * second)
    return [equation(N.moment(2, h), total), *_worths()], proof(
        _ONE_CLAIM,
        "The square of the sum holds the square of each covered claim, and twice the product of "
        "each covered pair.",
        _PAIRS,
    )


@states(
    "H lemma 2",
    "The joint moment of occurrence and claims-made coverage",
    hamel("lemma 2"),
    *_ASSUMED,
)
def _() -> Built:
    first, second = N.made(u, v, h), N.made(u2, v2, h)
    total = _one_claim(first * N.claim_worth(u + v + w, w)) + _two_claims(first + second)
    return [equation(N.both_coverages(h), total), *_worths()], proof(
        _ONE_CLAIM,
        "Occurrence coverage takes every claim within the horizon. So the product of the two sums "
        "holds the square of each claim that is reported in time, and each pair once for each of "
        "its claims that is.",
        _PAIRS,
    )
