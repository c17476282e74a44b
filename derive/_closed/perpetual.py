"""Moments for gaps of any law, where the renewal function is not needed.

Over an infinite horizon the renewal equation is algebraic in the transform of the gaps. And a
stationary process has a constant rate of claims, which gives its mean over any horizon.
"""

from __future__ import annotations

import math
from functools import cache, singledispatch

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._printing import own_symbol
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import (
    expectation,
    exponential_terms,
    long_gap_conditions,
    wait_moment,
    wait_transform,
)
from renewalsum.derive._theorems import stated
from renewalsum.model import Law, residual
from renewalsum.model._base import Expr, exact
from renewalsum.model._laws import minimum
from renewalsum.model._processes import Arrivals, FGMArrivals, GapArrivals, gap, is_stationary

from .steps import Derive, closing, or_else, setting

Terms = list[tuple[Expr, Expr]]
"""A sum of size * transform, where only the transforms depend on the argument."""


@singledispatch
def _first_claim(arrivals: Arrivals, order: int, age: Expr, s: Expr) -> Terms:
    """E[X**order exp(-s W)], for the first claim X after that age, and the wait W for it."""
    return [(arrivals.moments(order)[0], wait_transform(arrivals.kernel.gaps, age, s))]


@_first_claim.register
def _(arrivals: FGMArrivals, order: int, age: Expr, s: Expr) -> Terms:
    """The copula adds a multiple of 2 S(gap) - 1, and 2 S f is the density of the shorter of two."""
    gaps, (shorter, longer) = arrivals.kernel.gaps, arrivals.moments(order)
    plain = wait_transform(gaps, age, s)
    raced = wait_transform(minimum(gaps), age, s) * (gaps.survival(age) if age != 0 else 1)
    return [((shorter + longer) / 2, plain), ((shorter - longer) / 2, raced - plain)]


@_first_claim.register
def _(arrivals: GapArrivals, order: int, age: Expr, s: Expr) -> Terms:
    """Each power of the wait is minus a derivative of its transform."""
    gaps, x, z = arrivals.kernel.gaps, sp.Dummy("x", positive=True), sp.Dummy("z", positive=True)
    given = arrivals.moment_given_gap(order).xreplace({gap: x + age}) if order else sp.S.One
    if (terms := exponential_terms(given, x)) is None:
        return [(sp.S.One, expectation(residual(gaps, age), given * sp.exp(-s * x), x))]

    def weighted(rate: Expr, power: int) -> Expr:
        if s + rate == 0:
            return wait_moment(gaps, age, power)
        return (-1) ** power * wait_transform(gaps, age, z).diff(z, power).subs(z, s + rate)

    return [(size, weighted(*shape)) for shape, size in terms.items()]


def _total(terms: Terms) -> Expr:
    return sp.Add(*(size * transform for size, transform in terms))


def _from_age(quantity: Quantity, order: int, s: Expr) -> Terms:
    """`_first_claim`, at an age that may be random."""
    arrivals, age = quantity.summed.arrivals, quantity.age
    if not isinstance(age, Law):
        return _first_claim(arrivals, order, exact(age), s)
    if is_stationary(age, arrivals.kernel.gaps):
        whole, part = (_total(_first_claim(arrivals, order, sp.S.Zero, x)) for x in (sp.S.Zero, s))
        return [
            (sp.S.One, sp.factor_terms(whole - part) / (s * arrivals.kernel.gaps.exact_moment(1)))
        ]
    a = sp.Dummy("a", positive=True)
    return [(sp.S.One, expectation(age, _total(_first_claim(arrivals, order, a, s)), a))]


def perpetual(quantity: Quantity, derive: Derive) -> Formula:
    model = quantity.summed
    delta, names = exact(model.discount), dict[Expr, Expr]()
    conditions = long_gap_conditions(quantity, endless=True)

    @cache
    def named(meaning: Expr, stem: str) -> Expr:
        if meaning.is_Atom or meaning.is_Function or quantity._degree < 2:
            return meaning
        twins = sum(x.name.split(",")[0] == stem for x in names)
        names[name := sp.Dummy(f"{stem},{twins}" if twins else stem, real=True)] = meaning
        return name

    @cache
    def claim(order: int, level: int, aged: bool) -> Expr:
        if aged:
            terms = _from_age(quantity, order, level * delta)
        else:
            terms = _first_claim(model.arrivals, order, sp.S.Zero, level * delta)
        stem = f"{'W' if aged else 'L'}_{level}"
        return _total([(size, named(x, stem)) for size, x in terms if size != 0])

    def after_first(n: int, aged: bool, orders: range) -> Expr:
        return sp.factor_terms(
            sp.Add(*(math.comb(n, k) * claim(n - k, n, aged) * fresh(k) for k in orders))
        )

    @cache
    def fresh(n: int) -> Expr:
        if n == 0:
            return sp.S.One
        divisor = 1 - claim(0, n, False)  # It comes first, so that it gets the plain name.
        return named(after_first(n, False, range(n)) / divisor, f"m_{n}")

    @cache
    def raw(p: int, q: int) -> Expr:
        n = p + q
        if n == 0 or quantity.age == 0:
            return fresh(n)
        if not model.arrivals.independent:
            return after_first(n, True, range(n + 1))
        claims = (math.comb(n, k) * model.claims.exact_moment(n - k) * fresh(k) for k in range(n))
        return claim(0, n, True) * sp.Add(*claims) / (1 - claim(0, n, False))

    body = quantity._from_moments(raw, *quantity._constants)
    names = dict(reversed(names.items()))
    body = names.pop(body, body)
    return Formula._derived(
        body,
        names,
        quantity,
        or_else(derive, perpetual),
        lambda: _perpetual_steps(quantity),
        conditions=conditions,
    )


def _perpetual_steps(quantity: Quantity) -> list[Step]:
    n, k = (own_symbol(x, quantity.free_symbols) for x in (N.n, N.k))
    force, arrivals = n * exact(quantity.summed.discount), quantity.summed.arrivals
    earlier = sp.binomial(n, k) * N.phi(n - k, force) * N.moment(k, sp.oo)
    recursion = sp.Sum(earlier, (k, 0, n - 1)) / (1 - N.phi(0, force))
    return [
        setting(quantity),
        Step(
            "Condition on the first claim, after which the process starts afresh.",
            stated("3.5" if arrivals.independent else "3.6")[:1],
        ),
        Step(
            "Over an infinite horizon, what follows the first claim has the same law whenever that "
            "comes. So each integral is a transform of the first gap, weighted by a moment of its "
            "claim, and the moments follow one from another. The age changes only the first gap.",
            (equation(N.moment(n, sp.oo), recursion),),
        ),
        *closing(quantity),
    ]


def stationary_mean(quantity: Quantity, derive: Derive) -> Formula:
    model, zero = quantity.summed, sp.S.Zero
    conditions = long_gap_conditions(quantity, endless=False)
    claim = _total(_first_claim(model.arrivals, 1, zero, zero))
    annuity = AnnuityCertain(exact(quantity.horizons[0]), exact(model.discount))
    mean = claim * annuity / model.arrivals.kernel.gaps.exact_moment(1)
    body = quantity._from_moments(lambda p, q: mean ** (p + q), *quantity._constants)
    step = Step(
        "In the stationary process claims come at a constant rate, which is one over the mean gap."
    )
    return Formula._derived(
        body,
        {},
        quantity,
        derive,
        lambda: [setting(quantity), step, *closing(quantity)],
        conditions=conditions,
    )
