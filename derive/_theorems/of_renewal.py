"""The theorems, as SymPy equations with the gap density, renewal function and moments abstract.

The quadrature route integrates these equations as they stand, so an error in one shows up as a
disagreement between routes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy import Sum, binomial, exp, oo

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import (
    F,
    L,
    S,
    a,
    delta,
    dm,
    f,
    h,
    i,
    j,
    k,
    m,
    mu,
    n,
    omega,
    p,
    q,
    r,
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


class Statement(NamedTuple):
    title: str
    build: Callable[[], list[Expr]]
    dependent: bool
    """Whether it still holds when each claim depends on the gap before it."""
    allows: frozenset[str]
    """Those of "trend", "interest", "dated", "streams" and "delays" that the model may have."""
    poisson: bool


STATEMENTS: dict[str, Statement] = {}


def states(
    key: str, title: str, dependent: bool = False, allows: str = "", poisson: bool = False
) -> Callable[[Callable[[], list[Expr]]], None]:
    def register(build: Callable[[], list[Expr]]) -> None:
        STATEMENTS[key] = Statement(title, build, dependent, frozenset(allows.split()), poisson)

    return register


def integral(body: Expr, point: Expr, end: Expr) -> Expr:
    return sp.Integral(body, (point, 0, end))


def _discounted(force: Expr, point: Expr, end: Expr, weight: Expr = 1) -> Expr:
    """The integral of weight * exp(-force * point) against the renewal function."""
    return integral(exp(-force * point) * weight * dm(point), point, end)


def _after_first(order: Expr, body: Expr, end: Expr = h) -> Expr:
    """Condition on the first claim, which comes after a wait x."""
    return integral(exp(-order * delta * x) * body * N.f_aged(x, a), x, end)


def _independent(order: Expr) -> Expr:
    return mu(order)


def _dependent(order: Expr) -> Expr:
    return N.mu_given(order, x + a)


def _moments(claim: Callable[[Expr], Expr]) -> Expr:
    terms = binomial(n, k) * _after_first(n, claim(n - k) * N.moment(k, h - x))
    return equation(N.moment_aged(n, h, a), Sum(terms, (k, 0, n)))


def _joint_moments(claim: Callable[[Expr], Expr]) -> Expr:
    later = _after_first(p + q, claim(i + j) * N.joint(p - i, q - j, u - x, v - x), u)
    terms = Sum(binomial(p, i) * binomial(q, j) * later, (j, 0, q), (i, 0, p))
    return equation(N.joint_aged(p, q, u, v, a), terms)


def _transform(claim: Expr) -> Expr:
    later = N.laplace(h - x, s * exp(-delta * x))
    return equation(N.laplace_aged(h, s, a), N.S_aged(h, a) + _after_first(0, claim * later))


@states("renewal", "The renewal equation, for the renewal function and for its density", True)
def _() -> list[Expr]:
    return [
        equation(m(h), F(h) + integral(m(h - x) * f(x), x, h)),
        equation(dm(h), f(h) + integral(f(h - x) * dm(x), x, h)),
        equation(N.m_aged(h, a), _after_first(0, 1 + m(h - x))),
    ]


@states("renewal transform", "The Laplace transform of the renewal density", True)
def _() -> list[Expr]:
    return [equation(_discounted(s, x, oo), L(s) / (1 - L(s)))]


@states("arrival times", "Arrival times given the count, for x < y <= t and k < j <= n", True)
def _() -> list[Expr]:
    first = N.arrival(k, x) / N.count(n, t)
    return [
        equation(N.arrival_given(k, x, n, t), first * N.count(n - k, t - x)),
        equation(
            N.arrivals_given(k, j, x, y, n, t),
            first * N.arrival(j - k, y - x) * N.count(n - j, t - y),
        ),
        equation(N.arrival(k, h), integral(N.arrival(k - 1, r) * f(h - r), r, h)),
        equation(N.count(k, h), integral(N.arrival(k, r) * S(h - r), r, h)),
    ]


@states("2.1", "The first two moments, from a claim at time zero")
def _() -> list[Expr]:
    pairs = _discounted(2 * delta, v, h, _discounted(delta, u, h - v))
    return [
        equation(N.moment(1, h), mu(1) * _discounted(delta, v, h)),
        equation(N.moment(2, h), mu(2) * _discounted(2 * delta, v, h) + 2 * mu(1) ** 2 * pairs),
    ]


@states("2.2", "Moments of any order, and joint moments for u <= v and p >= 1")
def _() -> list[Expr]:
    simple = binomial(n, k) * mu(n - k) * _discounted(n * delta, x, h, N.moment(k, h - x))
    later = _discounted((p + q) * delta, x, u, N.joint(p - i, q - j, u - x, v - x))
    term = binomial(p, i) * binomial(q, j) * mu(i + j) * later
    return [
        equation(N.moment(n, h), Sum(simple, (k, 0, n - 1))),
        equation(
            N.joint(p, q, u, v),
            Sum(term, (j, 0, q), (i, 1, p)) + Sum(term.xreplace({i: sp.S.Zero}), (j, 1, q)),
        ),
    ]


@states("2.3", "The moment generating function, against the gap law and the renewal function")
def _() -> list[Expr]:
    claim, later = N.claim_mgf(s * exp(-delta * v)), N.mgf(h - v, s * exp(-delta * v))
    return [
        equation(N.mgf(h, s), S(h) + integral(claim * later * f(v), v, h)),
        equation(N.mgf(h, s), 1 + _discounted(0, v, h, (claim - 1) * later)),
    ]


@states("3.1", "The mean of the increment, given the age")
def _() -> list[Expr]:
    return [
        equation(N.moment_aged(1, h, a), mu(1) * _after_first(1, 1 + _discounted(delta, y, h - x)))
    ]


@states("corollary 3.1", "The mean of the total given the past, and the mean for ever")
def _() -> list[Expr]:
    return [
        equation(N.total(1, t + h, t), z + exp(-delta * t) * N.moment_aged(1, h, a)),
        equation(N.moment_aged(1, oo, a), mu(1) * N.L_aged(delta, a) / (1 - L(delta))),
    ]


@states("3.2", "The second moment of the increment, given the age")
def _() -> list[Expr]:
    singles = _after_first(2, 1 + _discounted(2 * delta, y, h - x))
    later = _discounted(2 * delta, u, h - x, _discounted(delta, v, h - x - u))
    pairs = _after_first(2, _discounted(delta, v, h - x) + later)
    return [equation(N.moment_aged(2, h, a), mu(2) * singles + 2 * mu(1) ** 2 * pairs)]


@states("corollary 3.2", "The second moment of the total given the past, and for ever")
def _() -> list[Expr]:
    first, second = (exp(-order * delta * t) * N.moment_aged(order, h, a) for order in (1, 2))
    size = mu(2) + 2 * mu(1) ** 2 * L(delta) / (1 - L(delta))
    return [
        equation(N.total(2, t + h, t), z**2 + 2 * z * first + second),
        equation(N.moment_aged(2, oo, a), N.L_aged(2 * delta, a) / (1 - L(2 * delta)) * size),
    ]


@states("3.3", "Joint moments of two increments, for u <= v and p >= 1, and of the totals")
def _() -> list[Expr]:
    means = N.moment(1, u - x) + N.moment(1, v - x)
    both = _after_first(2, mu(2) + mu(1) * means + N.joint(1, 1, u - x, v - x), u)
    past = z**2 + z * exp(-delta * t) * (N.moment_aged(1, u, a) + N.moment_aged(1, v, a))
    return [
        equation(N.joint_aged(1, 1, u, v, a), both),
        _joint_moments(_independent),
        equation(
            N.joint_total(t + u, t + v, t), past + exp(-2 * delta * t) * N.joint_aged(1, 1, u, v, a)
        ),
    ]


@states("3.4", "The Laplace transform of the increment. Its first term is the chance of no claim")
def _() -> list[Expr]:
    return [_transform(N.claim_laplace(s * exp(-delta * x)))]


@states("3.5", "Moments of any order of the increment, given the age")
def _() -> list[Expr]:
    return [_moments(_independent)]


@states("lemma 3.1", "Moments when each claim depends on the gap before it", True)
def _() -> list[Expr]:
    rest = N.moment(k, h - u) + _discounted(n * delta, v, h - u, N.moment(k, h - u - v))
    term = binomial(n, k) * integral(exp(-n * delta * u) * N.mu_given(n - k, u) * rest * f(u), u, h)
    return [equation(N.moment(n, h), Sum(term, (k, 0, n - 1)))]


@states("3.6", "The increment under dependence. The first claim depends on its whole gap", True)
def _() -> list[Expr]:
    claim = N.given_laplace(s * exp(-delta * x), x + a)
    return [_moments(_dependent), _joint_moments(_dependent), _transform(claim)]


@states("fgm", "A claim given the gap before it, under the FGM copula", True)
def _() -> list[Expr]:
    weight, claim = omega * (2 * S(x) - 1), N.claim_laplace(s)
    return [
        equation(N.mu_given(j, x), mu(j) + weight * (N.mu_min(j) - mu(j))),
        equation(N.given_laplace(s, x), claim + weight * (N.min_laplace(s) - claim)),
    ]


@states("residual", "The wait for the next claim, given the age", True)
def _() -> list[Expr]:
    return [
        equation(N.f_aged(x, a), f(x + a) / S(a)),
        equation(N.S_aged(x, a), S(x + a) / S(a)),
        equation(N.L_aged(s, a), integral(exp(-s * x) * N.f_aged(x, a), x, oo)),
    ]


def _reserve(wait: Expr) -> Expr:
    """The reserve just before the first claim."""
    return u * exp(delta * wait) + N.c * N.accumulated(wait)


@states("ruin equation", "The probability of ruin, by conditioning on the first claim")
def _() -> list[Expr]:
    survived = integral(N.ruin(_reserve(x) - y) * N.claim_density(y), y, _reserve(x))
    return [
        equation(N.ruin_aged(u, a), _after_first(0, N.claim_survival(_reserve(x)) + survived, oo))
    ]


@states(
    "adjustment", "Cai and Dickson's coefficient R > 0, which is Lundberg's without interest", True
)
def _() -> list[Expr]:
    step = exp(-N.R * N.c * N.accumulated(x)) * N.given_laplace(-N.R, x)
    return [equation(sp.S.One, integral(step * f(x), x, oo))]


@states("ruin bound", "An upper bound of the probability of ruin, given the age", True)
def _() -> list[Expr]:
    step = exp(-N.R * _reserve(x)) * N.given_laplace(-N.R, x + a)
    return [equation(N.ruin_bound(u, a), _after_first(0, step, oo))]


@states(
    "finite ruin",
    "Ruin after time h for Poisson arrivals and exponential claims, without interest. The "
    "unit of money is the mean claim, the premium rate is 1, and rho is the claim rate",
)
def _() -> list[Expr]:
    root = sp.sqrt(N.rho)
    distance = (1 - root) ** 2 + 4 * root * sp.sin(x / 2) ** 2
    wave = sp.sin(x) * sp.sin(x + u * root * sp.sin(x))
    body = exp(u * (root * sp.cos(x) - 1) - h * distance) * wave / distance
    return [equation(N.ruin_after(u, h), 2 * N.rho / sp.pi * integral(body, x, sp.pi))]
