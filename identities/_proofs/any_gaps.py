"""What the renewal equation gives for gaps of any law: perpetual moments, and the stationary mean."""

from __future__ import annotations

import math

import sympy as sp

from renewalsum.derive import AnnuityCertain, Quantity, Step
from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import name_of
from renewalsum.model import Gamma, Law, residual
from renewalsum.model._base import Expr, exact
from renewalsum.model._processes import is_stationary

from .explaining import explain_limit
from .polynomials import Undecided
from .proof import Lemma


def serves(quantity: Quantity) -> bool:
    """Whether it is one of those two, for gaps that have no phases to prove it by."""
    model = quantity.model
    if quantity.kind != "moment" or not model.arrivals.independent or model.arrivals.has_markov:
        return False
    is_stationary_mean = quantity.orders == (1,) and is_stationary(quantity.age, model.gaps)
    return is_stationary_mean or exact(quantity.horizons[0]) is sp.oo


def moment_for_any_gaps(quantity: Quantity) -> Lemma:
    return _perpetual(quantity) if exact(quantity.horizons[0]) is sp.oo else _stationary(quantity)


def _perpetual(quantity: Quantity) -> Lemma:
    """Each integral of the theorem is a transform: of the first wait, and then of whole gaps."""
    model, (order,) = quantity.model, quantity.orders
    force, fresh = exact(model.discount), [sp.S.One]
    for n in range(1, order + 1):
        discount = model.gaps.transform(n * force)
        terms = (math.comb(n, k) * model.claims.exact_moment(n - k) * fresh[k] for k in range(n))
        from_first_claim = sp.Add(*terms) / (1 - discount)
        fresh.append(discount * from_first_claim)
    value = _wait_transform(model.gaps, quantity, order * force) * from_first_claim
    return Lemma(value, lambda: explain_limit(quantity, value))


def _wait_transform(gaps: Law, quantity: Quantity, s: Expr) -> Expr:
    if is_stationary(quantity.age, gaps):  # the wait then has the density S(x) / mean
        return (1 - gaps.transform(s)) / (s * gaps.exact_moment(1))
    if isinstance(quantity.age, Law):
        raise Undecided("for gaps without phases, a random age must be their equilibrium")
    if isinstance(gaps, Gamma) and (age := exact(quantity.age)) not in (0, sp.oo):
        shape, rate = exact(gaps.shape), exact(gaps.rate)
        tails = sp.uppergamma(shape, (rate + s) * age) / sp.uppergamma(shape, rate * age)
        return gaps.transform(s) * sp.exp(s * age) * tails
    return residual(gaps, quantity.age).transform(s)


def _stationary(quantity: Quantity) -> Lemma:
    model = quantity.model
    annuity = AnnuityCertain(exact(quantity.horizons[0]), exact(model.discount))
    value = model.claims.exact_moment(1) * annuity / model.gaps.exact_moment(1)
    step = Step(
        "The density of claims is that of the first wait, plus its own convolution with the density "
        "of a gap. The first wait has the survival function over the mean gap as its density, so one "
        "over the mean gap solves this equation, which has one locally bounded solution. Discount it.",
        (equation(name_of(quantity).symbol, value),),
    )
    return Lemma(value, lambda: [step])
