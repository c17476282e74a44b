"""Closed forms for a model that changes with the calendar.

Either a change of time leaves a model without a trend, or the arrivals are Poisson, perhaps with a
random rate, and each cumulant is one integral.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._formulas import Formula, Step
from renewalsum.derive._quantities import TRANSFORMS, Quantity
from renewalsum.derive._theorems import (
    claim_factors,
    claim_moment,
    clock_age,
    reading,
    require_known,
    stated,
)
from renewalsum.model import (
    DoesNotExistError,
    Exponential,
    Gamma,
    Law,
    Model,
    NoClosedFormError,
    RandomTrend,
    t,
)
from renewalsum.model._base import Expr, exact, substitute
from renewalsum.model._processes import varies

from .delayed import claim_terms
from .steps import setting

Derive = Callable[[Quantity], Formula]


def _refusal(quantity: Quantity) -> NoClosedFormError:
    return NoClosedFormError(
        f"no closed form is known for this {quantity.kind.replace('_', ' ')} when the model "
        "changes "
        "with the calendar like this; derive.theorem('H16') and 'H18' give the integrals, and "
        "renewalsum.numeric their values"
    )


def _retimed(quantity: Quantity) -> Quantity | None:
    """The same quantity in a model without a trend, if the trend is linear or there is no interest."""
    model, start = quantity.summed, exact(quantity._start)
    steady = dataclasses.replace(model, trend=None)
    if not isinstance(model.trend, sp.Basic) or not steady.is_time_homogeneous:
        return None
    speed = exact(model.trend).diff(t)
    if model.discount != 0 and speed.has(t):
        return None
    return quantity._with(
        model=dataclasses.replace(steady, discount=exact(model.discount) / speed),
        horizons=[reading(model.trend, start, start + exact(x)) for x in quantity.horizons],
        age=clock_age(quantity),
        start=None if quantity.observed is None else start * speed if model.discount != 0 else 0,
    )


class _Arrivals(NamedTuple):
    """Poisson arrivals with the cumulative rate `trend`, times a draw from `mixing` if it is given."""

    trend: Expr
    mixing: Law | None


def _arrivals(quantity: Quantity) -> _Arrivals:
    model, start = quantity.summed, exact(quantity._start)
    trend, law = t if model.trend is None else model.trend, None
    if isinstance(trend, RandomTrend):
        parameter, trend, law = (
            trend.parameter,
            sp.expand_mul(trend.trend / trend.parameter),
            trend.law,
        )
        if trend.has(parameter):
            raise _refusal(quantity)
    require_known(dataclasses.replace(model, trend=trend))
    if not model.arrivals.is_poisson:
        raise _refusal(quantity)
    trend = model.arrivals.markov.chain.exits[0][0] * exact(trend)
    if law is not None and quantity.age != 0:
        if not isinstance(law, Gamma | Exponential):
            raise _refusal(quantity)
        silence = reading(trend, start - exact(quantity.age), start)
        law = Gamma(getattr(law, "shape", 1), exact(law.rate) + silence)
    return _Arrivals(trend, law)


def _antiderivative(term: Expr, date: Expr) -> Expr | None:
    """Of c * t**q * exp(b t), at `date`."""
    size, shape = term.as_independent(t, as_Add=False)
    power = slope = sp.S.Zero
    for factor in sp.Mul.make_args(shape):
        base, exponent = factor.as_base_exp()
        if base == t and not exponent.has(t):
            power += exponent
        elif not base.has(t) and not exponent.diff(t).has(t):
            size, slope = size * factor.subs(t, 0), slope + exponent.diff(t) * sp.log(base)
        else:
            return None
    if (power + 1).is_nonpositive:
        return None
    if slope == 0:
        return size * date ** (power + 1) / (power + 1)
    if power.is_Integer:
        terms = (
            sp.ff(power, k) * date ** (power - k) / (-slope) ** (k + 1) for k in range(power + 1)
        )
        return -size * sp.exp(slope * date) * sp.Add(*terms)
    if date == 0:
        return sp.S.Zero
    return (
        size * date ** (power + 1) / (power + 1) * sp.hyper([power + 1], [power + 2], slope * date)
    )


def _delayed_moment(quantity: Quantity, p: int, q: int) -> Expr:
    """What a delayed claim at the date t adds to two sums, raised to these orders."""
    since = t - exact(quantity._start)
    left = exact(quantity.horizons[0]) - since
    return sp.Add(
        *(
            x.sizes[0] * left**x.power * sp.exp(sp.expand(-x.rate * left - x.force * since))
            for x in claim_terms(quantity, p, q)
        )
    )


def _moments(quantity: Quantity, arrivals: _Arrivals) -> tuple[Expr, dict[Expr, Expr]]:
    start, names = exact(quantity._start), dict[Expr, Expr]()
    joint, outcomes = quantity._joint, quantity._outcomes(lambda law, end: law.survival(end))
    known: dict[tuple[Expr, bool], Expr] = {}

    def cumulant(outcome: Quantity, p: int, q: int) -> Expr:
        worth = (
            _delayed_moment(outcome, p, q)
            if outcome.summed._delayed
            else claim_moment(outcome.summed, p + q, start)
        )
        key = worth, len(set(quantity.horizons)) == 2 and not p
        if key not in known:
            known[key] = integral(worth * arrivals.trend.diff(t), key[1])
            if quantity._degree > 1 and known[key] != 0:
                stem = f"{'kappa' if p else 'eta'}_{p + q}"
                taken = sum(str(x.name).startswith(stem) for x in names)
                name = sp.Dummy(stem + " bcdefghijklmnopqrstuvwxyz"[taken % 26].strip(), real=True)
                names[name], known[key] = known[key], name
        return known[key]

    def integral(density: Expr, last: bool) -> Expr:
        groups: dict[Expr, Expr] = {}
        # Expanding would multiply a constant denominator out with a falling exponential.
        held = {
            x: sp.Dummy()
            for x in density.atoms(sp.Pow)
            if x.base.is_Add and x.exp.is_negative and not x.has(t)
        }
        density, back = density.xreplace(held), {name: x for x, name in held.items()}
        for term in sp.Add.make_args(
            sp.expand(density, power_base=False, power_exp=False, log=False)
        ):
            size, shape = sp.powsimp(term).as_independent(t, as_Add=False)
            shape = shape.xreplace(back)
            groups[shape] = groups.get(shape, 0) + size.xreplace(back)
        dates, total = (start, start + exact(quantity.horizons[-last])), sp.S.Zero
        for shape, size in groups.items():
            first, second = (_antiderivative(shape, x) for x in dates)
            if first is None or second is None:
                raise _refusal(quantity)
            total += sp.factor(size) * sp.factor_terms(sp.powsimp(second) - sp.powsimp(first))
        return total

    factor = sp.Dummy()

    @cache
    def given(outcome: Quantity, p: int, q: int) -> Expr:
        """E[Z(u)**p Z(v)**q], given the random factor of the rate."""
        if p == q == 0:
            return sp.S.One
        low = (p - 1, q) if p else (0, q - 1)
        terms = (
            math.comb(low[0], i)
            * math.comb(low[1], j)
            * cumulant(outcome, i + p - low[0], j + q - low[1])
            * given(outcome, low[0] - i, low[1] - j)
            for i in range(low[0] + 1)
            for j in range(low[1] + 1)
        )
        total = factor * sp.Add(*terms)
        return sp.expand_mul(total) if quantity._degree > 1 else total

    def raw(p: int, q: int) -> Expr:
        orders, law = (p, q) if joint else (p + q, 0), arrivals.mixing
        moment = sp.Add(
            *(
                chance * term
                for chance, outcome in outcomes
                for term in sp.Add.make_args(given(outcome, *orders))
            )
        )
        terms = (x.as_coeff_exponent(factor) for x in sp.Add.make_args(moment))
        return sp.Add(*(size * (law.exact_moment(int(n)) if law else 1) for size, n in terms))

    def finish(found: Expr) -> Expr:
        if not names:
            return found
        return sp.Add(
            *(
                sp.factor(size) * sp.Mul(*(x**n for x, n in zip(names, powers, strict=True)))
                for powers, size in sp.Poly(found, *names).terms()
            )
        )

    body = quantity._from_moments(raw, *quantity._constants, finish=finish)
    return (names[body], {}) if body in names else (body, names)


def _growing(w: Expr, growth: Expr, force: Expr, time: Expr) -> Expr:
    """An antiderivative in time of exp(growth * time) * y / (1 - y), where y = w exp(-force * time)."""
    ratio, y = growth / force, w * sp.exp(-force * time)
    if ratio.is_Integer and 0 < ratio <= 50:  # there the hypergeometric series has a pole
        early = (
            w**n * sp.exp((growth - n * force) * time) / (growth - n * force)
            for n in range(1, ratio)
        )
        return sp.Add(*early) + w**ratio * (time + sp.log(1 - y) / force)
    return y * sp.exp(growth * time) / (growth - force) * sp.hyper([1, 1 - ratio], [2 - ratio], y)


def _log_transform(quantity: Quantity, trend: Expr, derive: Derive) -> Expr:
    """The logarithm of the transform, for Poisson arrivals with this cumulative rate."""
    model, start, length = quantity.model, exact(quantity._start), exact(quantity.horizons[0])
    rate, tilt = sp.powsimp(trend.diff(t)), exact(quantity._tilt)
    if model._delayed or any(varies(x) for stream in model._streams for x in stream):
        raise _refusal(quantity)
    if all(force == 0 for _, force in model._streams):
        return (claim_factors(model, tilt)[0] - 1) * reading(trend, start, start + length)
    if len(model._streams) > 1:
        raise _refusal(quantity)
    if not rate.has(t):
        unit = quantity._with(model=Model(Exponential(1), model.claims, model.discount), age=0)
        return rate * sp.expand_log(sp.log(derive(unit).expr), deep=False)
    growth, chain = sp.cancel(rate.diff(t) / rate), model.claims._chain
    if growth.has(t) or chain is None or chain.size > 1:
        raise _refusal(quantity)
    ends = [
        _growing(tilt / chain.exits[0][0], growth, exact(model.discount), x)
        for x in (sp.S.Zero, length)
    ]
    return substitute(rate, {t: start}) * (ends[1] - ends[0])


def _mixed_transform(quantity: Quantity, law: Law, exponent: Expr) -> tuple[Expr, list[Expr]]:
    s = sp.Dummy("s", real=True)
    if (known := law._transform(-s)) is None:
        raise _refusal(quantity)
    conditions = [sp.Lt(exponent, exact(x), evaluate=False) for x in law._decay_rates]
    if any(not x.free_symbols and sp.re(x.lhs.evalf()) >= x.rhs for x in conditions):
        raise DoesNotExistError(f"the mixing law {law} has no MGF that far; take a smaller s")
    return substitute(known, {s: exponent}), [x for x in conditions if x.free_symbols]


def trended(quantity: Quantity, derive: Derive) -> Formula:
    """`derive` gives the formula of any quantity."""
    conditions: list[Expr] = []
    if (plain := _retimed(quantity)) is not None:
        inner = derive(plain)
        body, names = inner._elementary
        change = Step("On the clock of the trend, this is the following problem without a trend.")

        def steps() -> list[Step]:
            return [change, *inner.steps]

    else:
        arrivals = _arrivals(quantity)
        if quantity.kind in TRANSFORMS:
            exponent, names = _log_transform(quantity, arrivals.trend, derive), {}
            body, conditions = (
                _mixed_transform(quantity, arrivals.mixing, exponent)
                if arrivals.mixing
                else (sp.exp(exponent), [])
            )
            step = Step("Poisson claims at different dates are independent.", stated("H14"))
        else:
            body, names = _moments(quantity, arrivals)
            step = Step(
                "For Poisson arrivals each cumulant is one integral, and the moments follow "
                "by recursion.",
                stated("H24" if quantity.summed._delayed else "H12"),
            )
        mixed = Step(
            f"Average over the factor of the rate, which given the age is {arrivals.mixing}."
        )

        def steps() -> list[Step]:
            return [step, mixed] if arrivals.mixing else [step]

    formula = Formula._derived(body, names, quantity, derive, lambda: [setting(quantity), *steps()])
    formula._extra_conditions = tuple(conditions)
    return formula
