"""The first two moments under a Vasicek or a Ho-Lee force of interest.

The integrated force is Gaussian, so a product of discount factors has a lognormal mean. The moments
integrate that against the density of one claim, and of two.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache, singledispatch
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, Definite
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import TRANSFORMS, Quantity
from renewalsum.derive._residues import from_cumulants
from renewalsum.derive._theorems import stated
from renewalsum.model import Constant, HoLee, Model, NoClosedFormError, Vasicek, t
from renewalsum.model._base import Expr, exact, substitute
from renewalsum.model._processes import GaussianForce, Itemised

from .steps import Derive, closing, restated, setting


class _Force(NamedTuple):
    """dr = (drift - speed * r) dt + volatility dW, from `initial`."""

    initial: Expr
    level: Expr
    """What the force reverts to. Without reversion, it is `initial`."""
    drift: Expr
    speed: Expr
    volatility: Expr

    def mean(self, time: Expr) -> Expr:
        """Of the force integrated up to that time."""
        reverting = (self.initial - self.level) * self._memory(time)
        return self.level * time + reverting + self.drift * time**2 / 2

    def variance(self, time: Expr) -> Expr:
        """It is the volatility squared, times the integral of the square of `_memory`."""
        return 2 * self.volatility**2 * AnnuityCertain(time, 0, self.speed, 2 * self.speed)

    def covariance(self, earlier: Expr, later: Expr) -> Expr:
        carried = self._memory(earlier) ** 2 * self._memory(later - earlier) / 2
        return self.variance(earlier) + self.volatility**2 * carried

    def discount(self, time: Expr, power: int) -> Expr:
        """E D(time)**power."""
        return sp.exp(-power * self.mean(time) + power**2 * self.variance(time) / 2)

    def pair(self, earlier: Expr, later: Expr) -> Expr:
        """E[D(earlier) D(later)]."""
        spread = (self.variance(earlier) + self.variance(later)) / 2
        return sp.exp(
            spread + self.covariance(earlier, later) - self.mean(earlier) - self.mean(later)
        )

    def _memory(self, time: Expr) -> Expr:
        return AnnuityCertain(time, self.speed)


@singledispatch
def _force(given: GaussianForce) -> _Force:
    raise _refusal()


@_force.register
def _(given: Vasicek) -> _Force:
    initial, speed = exact(given.initial), exact(given.speed)
    level = initial if speed == 0 else exact(given.mean)
    return _Force(initial, level, sp.S.Zero, speed, exact(given.volatility))


@_force.register
def _(given: HoLee) -> _Force:
    initial = exact(given.initial)
    return _Force(initial, initial, exact(given.drift), sp.S.Zero, exact(given.volatility))


def _refusal() -> NoClosedFormError:
    return NoClosedFormError(
        "under random interest there are formulas for moments up to the second, for independent "
        "claims that are paid at once, and for phase-type gaps without a trend or Poisson arrivals "
        "with one; derive.theorem('H17') gives the integrals, and renewalsum.numeric their values"
    )


def gaussian(quantity: Quantity, derive: Derive) -> Formula:
    model, force = quantity.model, _force(quantity.model.discount)
    if force.volatility == force.drift == force.initial - force.level == 0:
        inner = derive(quantity._with(model=replace(model, discount=force.initial)))
        step = Step("The force of interest is in fact constant.")
        return restated(quantity, derive, step, inner)
    arrivals = model.arrivals
    plain = arrivals.independent and not isinstance(model.claims, Itemised)
    timed = model.trend is None or (arrivals.is_poisson and isinstance(model.trend, sp.Expr))
    if (
        quantity.kind in TRANSFORMS
        or quantity._degree > 2
        or not (plain and timed and arrivals.states)
    ):
        raise _refusal()
    moments = _Moments(quantity, force, derive)
    if force.volatility == 0 and arrivals.is_poisson:
        body = from_cumulants(quantity, moments.cumulant)
    else:
        body = quantity._from_moments(moments.raw, *quantity._constants)
    body = substitute(body, moments.integrals)

    def explain() -> list[Step]:
        s, x = moments.earlier, moments.time
        lognormal = (
            equation(N.E(N.D(x)), force.discount(x, 1)),
            equation(N.E(N.D(s) * N.D(x)), force.pair(s, x)),
        )
        return [
            setting(quantity),
            Step("Given the path of interest, integrate over the claims' dates.", stated("H17")),
            Step(
                "The integrated force is Gaussian, so each product of discount factors is lognormal.",
                lognormal[: max(quantity._degree, 1)],
            ),
            *closing(quantity),
        ]

    return Formula._derived(body, moments.names, quantity, derive, explain)


class _Moments:
    def __init__(self, quantity: Quantity, force: _Force, derive: Derive) -> None:
        self._quantity, self._force = quantity, force
        self.earlier, self.time = sp.Dummy("s", positive=True), sp.Dummy("t", positive=True)
        self.integrals: dict[Expr, Expr] = {}
        """What each placeholder stands for. They keep SymPy from expanding the integrands."""
        model, self._date = quantity.model, exact(quantity._start) + self.time
        if model.arrivals.is_poisson:
            speed = sp.S.One if model.trend is None else exact(model.trend).diff(t)
            self._first = model.arrivals.markov.chain.exits[0][0] * speed.xreplace({t: self._date})
            self._next, self.names = self._first, dict[Expr, Expr]()
        else:
            counted = Model(model.gaps, Constant(1))
            first, fresh = (
                derive(Quantity("renewal_function", counted, (self.time,), age=age))._elementary
                for age in (quantity.age, 0)
            )
            self._first, self.names = first.body.diff(self.time), {**first.names, **fresh.names}
            self._next = substitute(
                fresh.body.diff(self.time), {self.time: self.time - self.earlier}
            )
        self.raw, self.cumulant = cache(self._raw), cache(self._cumulant)

    def _claim(self, order: int) -> Expr:
        return self._quantity.model.claims.exact_moment(order).xreplace({t: self._date})

    def _end(self, p: int) -> Expr:
        return exact(self._quantity.horizons[0 if p else -1])

    def _cumulant(self, p: int, q: int) -> Expr:
        """The part of a moment in which one claim is all of the factors."""
        worth = self._claim(p + q) * self._force.discount(self.time, p + q)
        return self._integral(worth * self._first, (self.time, sp.S.Zero, self._end(p)))

    def _raw(self, p: int, q: int) -> Expr:
        if p + q < 2:
            return self.cumulant(p, q) if p + q else sp.S.One
        s, x, end = self.earlier, self.time, self._end(p)
        first = substitute(self._claim(1) * self._first, {x: s})
        density = first * self._claim(1) * self._next * self._force.pair(s, x)
        total = self.cumulant(p, q) + 2 * self._integral(density, (x, s, end), (s, sp.S.Zero, end))
        if p == 1 and (last := self._end(0)) != end:
            total += self._integral(density, (x, end, last), (s, sp.S.Zero, end))
        return total

    def _integral(self, function: Expr, *limits: tuple[Expr, Expr, Expr]) -> Expr:
        size, rest = function.as_independent(self.time, self.earlier, as_Add=False)
        closed = _bell(rest, self.time, limits[0][2]) if len(limits) == 1 else None
        self.integrals[placeholder := sp.Dummy()] = closed or Definite(rest, *limits)
        return size * placeholder


def _bell(function: Expr, x: Expr, end: Expr) -> Expr | None:
    """The integral from zero of exp(-a x**2 - b x), where the sign of a is known."""
    exponent = sp.expand(function.exp).as_poly(x) if isinstance(function, sp.exp) else None
    if exponent is None or exponent.degree() != 2:
        return None
    a, b = -exponent.nth(2), -exponent.nth(1)
    if not (a.is_positive or a.is_negative):
        return None
    # The complementary function keeps its digits where a is small beside b.
    primitive, width = (lambda y: -sp.erfc(y)) if a.is_positive else sp.erfi, sp.sqrt(abs(a))
    change = primitive(width * (end + b / (2 * a))) - primitive(width * b / (2 * a))
    return sp.sqrt(sp.pi) / (2 * width) * sp.exp(b**2 / (4 * a)) * change
