"""Closed forms for a model that changes with the calendar.

Either a change of time leaves a model without a trend, or the arrivals are Poisson, perhaps with a
random rate, and each cumulant is one integral.
"""

from __future__ import annotations

import dataclasses
import string
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._formulas import Form, Formula, Step
from renewalsum.derive._printing import sentence
from renewalsum.derive._quantities import TRANSFORMS, Quantity
from renewalsum.derive._residues import partitions
from renewalsum.derive._theorems import (
    claim_factors,
    claim_moment,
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
from renewalsum.model._base import Expr, Value, exact, factorised, substitute
from renewalsum.model._processes import varies

from .delayed import claim_terms
from .legendre import MOST_ELEMENTARY_DEGREE
from .poisson_integrals import log_transform
from .steps import Derive, given_age, restated, setting


def _refusal(quantity: Quantity) -> NoClosedFormError:
    return NoClosedFormError(
        f"no closed form is known for this {quantity.kind.replace('_', ' ')} when the model "
        "changes with the calendar like this; derive.theorem('H16') and 'H18' give the integrals, "
        "and renewalsum.numeric their values"
    )


def _retimed(quantity: Quantity) -> Quantity | None:
    """The same quantity in a model without a trend, if the trend is linear or there is no interest."""
    model, start = quantity.summed, exact(quantity._start)
    steady = dataclasses.replace(model, trend=None)
    if not isinstance(model.trend, sp.Expr) or not steady.is_time_homogeneous:
        return None
    speed = exact(model.trend).diff(t)
    if model.discount != 0 and speed.has(t):
        return None
    return quantity._with(
        model=dataclasses.replace(steady, discount=exact(model.discount) / speed),
        horizons=[reading(model.trend, start, start + exact(x)) for x in quantity.horizons],
        age=given_age(quantity),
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
        parameter, law = trend.parameter, trend.law
        trend = sp.expand_mul(trend.trend / parameter)
        if trend.has(parameter):
            raise _refusal(quantity)
    require_known(dataclasses.replace(model, trend=trend))
    if not (model.arrivals.is_poisson and model.arrivals.independent):
        raise _refusal(quantity)
    trend = model.arrivals.markov.chain.exits[0][0] * exact(trend)
    if law is not None and quantity.age != 0:
        if not isinstance(law, Gamma | Exponential) or isinstance(quantity.age, Law):
            raise _refusal(quantity)
        silence = reading(trend, start - exact(quantity.age), start)
        law = Gamma(law._form[0], exact(law.rate) + silence)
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


def _integral(quantity: Quantity, density: Expr, horizon: Value) -> Expr:
    """Over the dates t from the start to that horizon."""
    start = exact(quantity._start)
    groups: dict[Expr, Expr] = {}
    # Expanding would multiply a constant denominator out with a falling exponential.
    held = {
        x: sp.Dummy()
        for x in density.atoms(sp.Pow)
        if x.base.is_Add and x.exp.is_negative and not x.has(t)
    }
    density, back = density.xreplace(held), {name: x for x, name in held.items()}
    for term in sp.Add.make_args(sp.expand(density, power_base=False, power_exp=False, log=False)):
        size, shape = sp.powsimp(term).as_independent(t, as_Add=False)
        shape = shape.xreplace(back)
        groups[shape] = groups.get(shape, 0) + size.xreplace(back)
    dates, total = (start, start + exact(horizon)), sp.S.Zero
    for shape, size in groups.items():
        first, second = (_antiderivative(shape, x) for x in dates)
        if first is None or second is None:
            raise _refusal(quantity)
        total += factorised(size) * sp.factor_terms(sp.powsimp(second) - sp.powsimp(first))
    return total


def _moments(quantity: Quantity, arrivals: _Arrivals) -> Form:
    start, names = exact(quantity._start), dict[Expr, Expr]()
    outcomes = quantity._outcomes(lambda law, end: law.survival(end))
    known: dict[tuple[Expr, Value], Expr] = {}

    def cumulant(outcome: Quantity, p: int, q: int) -> Expr:
        worth = (
            _delayed_moment(outcome, p, q)
            if outcome.summed._delayed
            else claim_moment(outcome.summed, p + q, start)
        )
        key = worth, quantity.horizons[0 if p else -1]
        if key not in known:
            known[key] = _integral(quantity, worth * arrivals.trend.diff(t), key[1])
            if quantity._degree > 1 and known[key] != 0:
                stem = f"{'kappa' if p else 'eta'}_{p + q}"
                taken = sum(str(x.name).startswith(stem) for x in names)
                name = sp.Dummy(
                    stem + (string.ascii_lowercase[taken % 26] if taken else ""), real=True
                )
                names[name], known[key] = known[key], name
        return known[key]

    def raw(p: int, q: int) -> Expr:
        """Each cumulant is in proportion to the random factor of the rate."""
        orders, law = (p, q) if quantity._joint else (p + q, 0), arrivals.mixing
        terms = (
            sp.Mul(chance * count, *(cumulant(outcome, *x) for x in blocks))
            * (law.exact_moment(len(blocks)) if law else 1)
            for chance, outcome in outcomes
            for blocks, count in partitions(*orders).items()
        )
        return sp.Add(*terms)

    def finish(found: Expr) -> Expr:
        if not names:
            return found
        return sp.Add(
            *(
                factorised(size) * sp.Mul(*(x**n for x, n in zip(names, powers, strict=True)))
                for powers, size in sp.Poly(found, *names).terms()
            )
        )

    body = quantity._from_moments(raw, *quantity._constants, finish=finish)
    return Form(names[body]) if body in names else Form(body, names)


def _growing(w: Expr, growth: Expr, force: Expr, time: Expr) -> Expr:
    """An antiderivative in time of exp(growth * time) * y / (1 - y), where y = w exp(-force * time)."""
    ratio, y = growth / force, w * sp.exp(-force * time)
    if ratio.is_Integer and -MOST_ELEMENTARY_DEGREE <= ratio < 0:
        powers = sp.Add(*(y**n / n for n in range(1, 1 - ratio)))
        return w**ratio * (sp.log(1 - y) + powers) / force
    if ratio.is_Integer and ratio > 0:  # There the hypergeometric series has a pole.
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
    if model._delayed:
        raise _refusal(quantity)
    if any(varies(x) for stream in model._streams for x in stream):
        return log_transform(quantity, rate)
    if all(force == 0 for _, force in model._streams):
        return (claim_factors(model, tilt)[0] - 1) * reading(trend, start, start + length)
    growth, chain = sp.cancel(rate.diff(t) / rate), model.claims._chain
    if (
        len(model._streams) > 1
        or chain is None
        or growth.has(t)
        or (growth != 0 and chain.size > 1)
    ):
        return log_transform(quantity, rate)
    if growth == 0:
        unit = quantity._with(model=Model(Exponential(1), model.claims, model.discount), age=0)
        return rate * sp.expand_log(sp.log(derive(unit).expr), deep=False)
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
    if (plain := _retimed(quantity)) is not None:
        change = Step("On the clock of the trend, this is the following problem without a trend.")
        return restated(quantity, derive, change, derive(plain))
    arrivals, conditions = _arrivals(quantity), list[Expr]()
    if quantity.kind in TRANSFORMS:
        exponent = _log_transform(quantity, arrivals.trend, derive)
        body = sp.exp(exponent)
        if arrivals.mixing:
            body, conditions = _mixed_transform(quantity, arrivals.mixing, exponent)
        form, theorem = Form(body), "H14"
        text = "Poisson claims at different dates are independent."
    else:
        form, theorem = _moments(quantity, arrivals), "H24" if quantity.summed._delayed else "H12"
        text = (
            "For Poisson arrivals each cumulant is one integral, and the moments follow from them."
        )

    def explain() -> Iterator[Step]:
        yield setting(quantity)
        yield Step(text, stated(theorem))
        if arrivals.mixing:
            mixed = "Average over the factor of the rate, which given the age is {}."
            yield Step(sentence(mixed, arrivals.mixing))

    return Formula._derived(*form, quantity, derive, explain, conditions=conditions)
