"""A model that changes with the calendar, in symbols: its clock, and what a claim is worth."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import sympy as sp

from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import Quantity
from renewalsum.model import Law, Model, Moments, NoClosedFormError, t
from renewalsum.model._base import Expr, Record, exact, substitute
from renewalsum.model._processes import accrued, inverted


def require_known(model: Model) -> None:
    """Refuse a model in which the trend or the interest is not a given expression."""
    if (
        isinstance(model.discount, Record)
        or model._random_interest
        or not isinstance(model.trend, sp.Basic | None)
    ):
        raise NoClosedFormError(
            "this needs a trend and a force of interest that are expressions, not random or Python "
            "functions; derive.theorem('H17') gives the integrals, and renewalsum.numeric their "
            "values"
        )


def reading(trend: Expr | None, first: Expr, last: Expr) -> Expr:
    """How far the trend's clock moves between two dates."""
    if trend is None:
        return last - first
    return sp.expand_mul(substitute(exact(trend), {t: last}) - substitute(exact(trend), {t: first}))


def date_at(trend: Expr | None, start: Expr, elapsed: Expr) -> Expr:
    """The date at which the clock has moved by `elapsed` since `start`."""
    if trend is None:
        return start + elapsed
    level = substitute(exact(trend), {t: start}) + elapsed
    found = inverted(exact(trend), level)
    return N.trend_inverse(level) if found is None else found


def clock_age(quantity: Quantity) -> Expr:
    if quantity.model.trend is None or quantity.age == 0:
        return exact(quantity.age)
    start = exact(quantity._start)
    return reading(quantity.model.trend, start - exact(quantity.age), start)


def discounts(model: Model, start: Expr, date: Expr) -> list[Expr]:
    """For each stream, the factor from `date` back to `start`."""
    return [sp.exp(-sp.expand_mul(accrued(force, start, date))) for _, force in model._streams]


def _by_exit(
    model: Model, factors: list[Expr], part: Callable[[Law, Expr, int], Any], product: Any
) -> list[Any]:
    parts = [
        [part(law, factor, n) for n, law in enumerate(laws)]
        for laws, factor in zip(model.arrivals.laws, factors, strict=True)
    ]
    return model.arrivals.by_kind(parts, product, exact)


def claim_factors(
    model: Model, tilt: Expr, start: Expr = sp.S.Zero, date: Expr = sp.S.Zero
) -> list[Expr]:
    """E exp(tilt * present value) of a claim at `date`, at each exit of the model's chain."""
    if model._delayed:
        raise NoClosedFormError(
            "the transform of delayed claims has no closed form; use renewalsum.numeric"
        )
    return factors_at(model, [tilt * x for x in discounts(model, start, date)], date)


def factors_at(model: Model, tilts: list[Expr], date: Expr) -> list[Expr]:
    """The same, for the amounts as they are paid, with a tilt for each stream."""

    def part(law: Law, tilt: Expr, smaller: int) -> Expr:
        s = sp.Dummy("s", real=True)
        known = None if isinstance(law, Moments) else law._transform(-s)
        if known is None and not model.is_time_homogeneous:
            raise NoClosedFormError(
                f"the transform of {law} has no closed form; use renewalsum.numeric"
            )
        abstract = N.min_laplace(-s) if smaller else N.claim_mgf(s)
        return substitute(abstract if known is None else known, {s: tilt, t: date})

    return _by_exit(model, tilts, part, operator.mul)


def claim_moment(model: Model, order: int, start: Expr) -> Expr:
    """E[present value**order] of a claim at the date t, which is independent of its gap."""
    orders = range(order + 1)

    def part(law: Law, factor: Expr, _: int) -> Any:
        return sp.Matrix([law.exact_moment(n) * factor**n for n in orders])

    def of_sum(first: Any, second: Any) -> Any:
        return sp.Matrix(
            [
                sum(sp.binomial(n, k) * first[k] * second[n - k] for k in range(n + 1))
                for n in orders
            ]
        )

    return _by_exit(model, discounts(model, start, t), part, of_sum)[0][order]
