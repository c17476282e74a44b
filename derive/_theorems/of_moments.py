"""The theorems on the moments and transforms of the sum, at age zero and given the age.

The quadrature route integrates these equations as they stand, so an error in one shows up as a
disagreement between routes.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy import Sum, binomial, exp, oo

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import (
    L,
    S,
    a,
    delta,
    f,
    h,
    i,
    j,
    k,
    mu,
    n,
    p,
    q,
    s,
    t,
    u,
    v,
    x,
    y,
    z,
)
from renewalsum.derive._printing import notation as N
from renewalsum.model._base import Expr

from .hypotheses import (
    CLASSICAL,
    DENSITY,
    FINITE_MOMENTS,
    FINITE_TRANSFORM,
    INDEPENDENT_PAIRS,
    POSITIVE_FORCE,
    STEADY,
)
from .statements import HAMEL, INCREMENTS, Built, after_first, discounted, integral, proof, states

_MOMENTS = (*CLASSICAL, DENSITY, FINITE_MOMENTS)
_DEPENDENT = (*STEADY, INDEPENDENT_PAIRS, DENSITY, FINITE_MOMENTS)
_RESTART = (
    "Condition on the first claim, which comes after a wait $x$. The process then starts afresh, so "
    "the sum is that claim plus an independent sum over the time $h - x$, both discounted over $x$."
)
_NO_CLAIM = "If there is no claim within the horizon the sum is zero, which gives the first term."


def _theorem(number: str) -> str:
    return f"{INCREMENTS}, {number}"


def _derived_again(number: str) -> str:
    return _theorem(f"{number}. Its display is illegible there, and was derived again")


def _dependent(order: Expr) -> Expr:
    return N.mu_given(order, x + a)


def _moments(claim: Callable[[Expr], Expr]) -> Expr:
    terms = binomial(n, k) * after_first(n, claim(n - k) * N.moment(k, h - x))
    return equation(N.moment_aged(n, h, a), Sum(terms, (k, 0, n)))


def _joint_moments(claim: Callable[[Expr], Expr]) -> Expr:
    later = after_first(p + q, claim(i + j) * N.joint(p - i, q - j, u - x, v - x), u)
    terms = Sum(binomial(p, i) * binomial(q, j) * later, (j, 0, q), (i, 0, p))
    return equation(N.joint_aged(p, q, u, v, a), terms)


def _transform(claim: Expr) -> Expr:
    later = N.laplace(h - x, s * exp(-delta * x))
    return equation(N.laplace_aged(h, s, a), N.S_aged(h, a) + after_first(0, claim * later))


def _renewal_equation(claim: Expr) -> Expr:
    """The moment at age zero by the first claim. Its last term holds the moment itself."""
    term = integral(exp(-n * delta * x) * claim * N.moment(k, h - x) * f(x), x, h)
    return equation(N.moment(n, h), Sum(binomial(n, k) * term, (k, 0, n)))


@states(
    "2.1", "The first two moments, from a claim at time zero", _theorem("theorem 2.1"), *_MOMENTS
)
def _() -> Built:
    pairs = discounted(2 * delta, v, h, discounted(delta, u, h - v))
    return [
        equation(N.moment(1, h), mu(1) * discounted(delta, v, h)),
        equation(N.moment(2, h), mu(2) * discounted(2 * delta, v, h) + 2 * mu(1) ** 2 * pairs),
    ], proof(
        "Claims arrive at the time $v$ at the mean rate $m'(v)$, and their amounts are independent "
        "of their times. Adding up their discounted means gives the first moment.",
        "The square of the sum holds each claim's square, and twice the product of each pair.",
        "The process starts afresh at the earlier claim of a pair, so pairs at $v$ and $v + u$ come "
        "at the rate $m'(v) m'(u)$.",
    )


@states(
    "2.2",
    "Moments of any order, and joint moments for $u <= v$ and $p >= 1$",
    _theorem(f"theorem 2.2; {HAMEL}, theorem 2"),
    *_MOMENTS,
)
def _() -> Built:
    simple = binomial(n, k) * mu(n - k) * discounted(n * delta, x, h, N.moment(k, h - x))
    later = discounted((p + q) * delta, x, u, N.joint(p - i, q - j, u - x, v - x))
    term = binomial(p, i) * binomial(q, j) * mu(i + j) * later
    return [
        equation(N.moment(n, h), Sum(simple, (k, 0, n - 1))),
        equation(
            N.joint(p, q, u, v),
            Sum(term, (j, 0, q), (i, 1, p)) + Sum(term.xreplace({i: sp.S.Zero}), (j, 1, q)),
        ),
    ], proof(
        _RESTART,
        "Expand the power by the binomial theorem.",
        _renewal_equation(mu(n - k)),
        "The last term holds the unknown moment, so this is a renewal equation. Putting it into "
        "itself again and again adds up the densities of all the arrival times, which make $m'$.",
        "For a joint moment expand both powers. A first claim after $u$ adds nothing, as $p >= 1$.",
    )


@states(
    "2.3",
    "The moment generating function, against the gap law and the renewal function",
    _theorem("theorem 2.3"),
    *CLASSICAL,
    DENSITY,
    FINITE_TRANSFORM,
)
def _() -> Built:
    claim, later = N.claim_mgf(s * exp(-delta * v)), N.mgf(h - v, s * exp(-delta * v))
    return [
        equation(N.mgf(h, s), S(h) + integral(claim * later * f(v), v, h)),
        equation(N.mgf(h, s), 1 + discounted(0, v, h, (claim - 1) * later)),
    ], proof(
        _NO_CLAIM,
        "A first claim at $v$ is independent of the sum that follows it, so their generating "
        "functions multiply. Both are discounted over $v$. This is the first equation.",
        "A product of factors is 1 plus the sum, over its factors, of that factor less 1 times all "
        "the later ones. Take one factor for each claim. Claims come at the mean rate $m'(v)$, and "
        "the process starts afresh at each, which gives the second equation.",
    )


@states("3.1", "The mean of the increment, given the age", _theorem("theorem 3.1"), *_MOMENTS)
def _() -> Built:
    mean = N.moment_aged(1, h, a)
    return [equation(mean, mu(1) * after_first(1, 1 + discounted(delta, y, h - x)))], proof(
        _RESTART,
        equation(mean, after_first(1, mu(1) + N.moment(1, h - x))),
        "Put in the mean at age zero, from theorem 2.1.",
        equation(N.moment(1, h - x), mu(1) * discounted(delta, y, h - x)),
    )


@states(
    "corollary 3.1",
    "The mean of the total given the past, and the mean for ever",
    _theorem("corollary 3.1"),
    *_MOMENTS,
    POSITIVE_FORCE,
)
def _() -> Built:
    return [
        equation(N.total(1, t + h, t), z + exp(-delta * t) * N.moment_aged(1, h, a)),
        equation(N.moment_aged(1, oo, a), mu(1) * N.L_aged(delta, a) / (1 - L(delta))),
    ], proof(
        "The total is the observed $z$ plus the increment, discounted from $t$ to time zero.",
        "In theorem 3.1 let the horizon grow. By monotone convergence the outer integral tends to "
        "the transform of the wait, and the inner one to that of the renewal density.",
        equation(1 + discounted(delta, y, oo), 1 / (1 - L(delta))),
    )


@states(
    "3.2", "The second moment of the increment, given the age", _theorem("theorem 3.2"), *_MOMENTS
)
def _() -> Built:
    singles = after_first(2, 1 + discounted(2 * delta, y, h - x))
    later = discounted(2 * delta, u, h - x, discounted(delta, v, h - x - u))
    pairs = after_first(2, discounted(delta, v, h - x) + later)
    second = N.moment_aged(2, h, a)
    return [equation(second, mu(2) * singles + 2 * mu(1) ** 2 * pairs)], proof(
        _RESTART,
        "Expand the square.",
        equation(
            second, after_first(2, mu(2) + 2 * mu(1) * N.moment(1, h - x) + N.moment(2, h - x))
        ),
        "Put in the two moments at age zero from theorem 2.1, and collect the terms of each moment "
        "of a claim.",
    )


@states(
    "corollary 3.2",
    "The second moment of the total given the past, and for ever",
    _theorem("corollary 3.2"),
    *_MOMENTS,
    POSITIVE_FORCE,
)
def _() -> Built:
    first, second = (exp(-order * delta * t) * N.moment_aged(order, h, a) for order in (1, 2))
    size = mu(2) + 2 * mu(1) ** 2 * L(delta) / (1 - L(delta))
    return [
        equation(N.total(2, t + h, t), z**2 + 2 * z * first + second),
        equation(N.moment_aged(2, oo, a), N.L_aged(2 * delta, a) / (1 - L(2 * delta)) * size),
    ], proof(
        "The total is the observed $z$ plus the increment, discounted from $t$. Expand its square.",
        "In theorem 3.2 let the horizon grow. By monotone convergence each integral tends to a "
        "Laplace transform, and the nested ones become products.",
        equation(discounted(s, y, oo), L(s) / (1 - L(s))),
    )


@states(
    "3.3",
    "Joint moments of two increments, for $u <= v$ and $p >= 1$, and of the totals",
    _derived_again("theorem 3.3"),
    *_MOMENTS,
)
def _() -> Built:
    means = N.moment(1, u - x) + N.moment(1, v - x)
    both = after_first(2, mu(2) + mu(1) * means + N.joint(1, 1, u - x, v - x), u)
    past = z**2 + z * exp(-delta * t) * (N.moment_aged(1, u, a) + N.moment_aged(1, v, a))
    return [
        equation(N.joint_aged(1, 1, u, v, a), both),
        _joint_moments(mu),
        equation(
            N.joint_total(t + u, t + v, t), past + exp(-2 * delta * t) * N.joint_aged(1, 1, u, v, a)
        ),
    ], proof(
        "If the first claim comes after $u$, the shorter sum is zero, and so is the product.",
        "If it comes at $x <= u$, it belongs to both sums, and the rest of them are sums at age zero "
        "over $u - x$ and $v - x$, independent of it. Expand both powers by the binomial theorem.",
        "Each total is the observed $z$ plus an increment discounted from $t$. Multiply them out.",
    )


@states(
    "3.4",
    "The Laplace transform of the increment. Its first term is the chance of no claim",
    _derived_again("theorem 3.4"),
    *CLASSICAL,
    DENSITY,
    FINITE_TRANSFORM,
)
def _() -> Built:
    return [_transform(N.claim_laplace(s * exp(-delta * x)))], proof(
        _NO_CLAIM,
        _RESTART,
        "The transforms of independent terms multiply, and discounting scales their argument.",
    )


@states(
    "3.5",
    "Moments of any order of the increment, given the age",
    _derived_again("theorem 3.5"),
    *_MOMENTS,
)
def _() -> Built:
    return [_moments(mu)], proof(
        _RESTART,
        "Expand the power by the binomial theorem. The claim is independent of the later sum, so "
        "the expectation of each term is a product of moments.",
    )


@states(
    "lemma 3.1",
    "Moments when each claim depends on the gap before it",
    _derived_again("lemma 3.1, for two moments"),
    *_DEPENDENT,
)
def _() -> Built:
    rest = N.moment(k, h - u) + discounted(n * delta, v, h - u, N.moment(k, h - u - v))
    term = binomial(n, k) * integral(exp(-n * delta * u) * N.mu_given(n - k, u) * rest * f(u), u, h)
    return [equation(N.moment(n, h), Sum(term, (k, 0, n - 1)))], proof(
        _RESTART,
        "Expand the power. The first claim has its moments given the gap $x$.",
        _renewal_equation(N.mu_given(n - k, x)),
        "The last term holds the unknown moment, so this is a renewal equation. Its solution is the "
        "other terms, plus their discounted convolution with the renewal density.",
    )


@states(
    "3.6",
    "The increment under dependence. The first claim depends on its whole gap",
    _derived_again("theorem 3.6, for two moments"),
    *_DEPENDENT,
)
def _() -> Built:
    claim = N.given_laplace(s * exp(-delta * x), x + a)
    return [_moments(_dependent), _joint_moments(_dependent), _transform(claim)], proof(
        _RESTART,
        "The gap before that claim began at the last claim, so its length is $x + a$, and the claim "
        "has its law given that gap. The later pairs of a gap and a claim are independent of it.",
        "The rest is as in theorems 3.5, 3.3 and 3.4.",
    )
