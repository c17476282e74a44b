"""The probability of ruin over an infinite horizon, from its integral equation."""

from __future__ import annotations

import math
from collections.abc import Iterator

import sympy as sp

from renewalsum import derive
from renewalsum.derive import Quantity
from renewalsum.model._base import Expr, exact, substitute

from .dynamics import dynamics, law_of_wait
from .explaining_odes import explain_ruin, explain_ruin_with_interest
from .exponentials import ExponentialSum, Term, convolution
from .operators import divided
from .polynomials import Undecided
from .proof import Differs, Explanation
from .ratios import Ratio
from .reading import Reader
from .signs import Signs
from .transforms import require_ode


def uncertain_ruin(quantity: Quantity) -> list[Expr]:
    """The conditions under which the reserve drifts upwards, which the closed forms assume."""
    model, premium = quantity.model, exact(quantity.premium)
    if not model.arrivals.independent or exact(quantity.horizons[0]) is not sp.oo:
        raise Undecided("ruin is proved only over an infinite horizon, for independent claims")
    if model.discount != 0:
        sides = exact(model.discount), sp.S.Zero
    else:
        sides = premium, model.claims.exact_moment(1) / model.gaps.exact_moment(1)
    return [sp.Gt(*sides, evaluate=False), sp.Gt(premium, 0, evaluate=False)]


def prove_ruin(expr: Expr, quantity: Quantity, signs: Signs) -> Explanation:
    """For a reserve that is a symbol, and an age that is a symbol or zero."""
    if quantity.model.discount != 0:
        return _with_interest(expr, quantity, signs)
    model, u = quantity.model, exact(quantity.reserve)
    read = Reader(signs, [u])
    fresh = read(substitute(expr, {quantity.age: sp.S.Zero}) if quantity.age != 0 else expr)
    claim_density, claim_tail = law_of_wait(read, model.claims, "claims")
    reserve, premium = read.ratio(u), read.ratio(exact(quantity.premium))
    after_claim = claim_tail + read.at(_convolved(fresh, claim_density), reserve)
    phases = dynamics(read, model, [])
    for age, claimed in {sp.S.Zero: fresh, quantity.age: read(expr)}.items():
        wait, _ = law_of_wait(read, model.gaps, "gaps", phases.start(read, age))
        if claimed - read.at(_averaged(after_claim, wait, premium), reserve):
            raise Differs("the formula does not solve the integral equation of ruin")
    rates = [-read.clock.rates[wave[0]] for wave in fresh.expanded()]
    equation = _require_decay(read, quantity, rates)
    return lambda: explain_ruin(quantity, fresh, claim_density, after_claim, equation)


def _convolved(left: ExponentialSum, right: ExponentialSum) -> Iterator[Term]:
    for x in left.terms():
        for y in right.terms():
            for term in convolution([x.rate] * (x.power + 1) + [y.rate] * (y.power + 1)):
                yield term._replace(coefficient=term.coefficient * x.coefficient * y.coefficient)


def _averaged(function: ExponentialSum, wait: ExponentialSum, premium: Ratio) -> Iterator[Term]:
    """The integral of function(u + premium t) wait(t) over all t, as terms in u."""
    for x in function.terms():
        for y in wait.terms():
            inverse = (-y.rate - x.rate * premium).cancelled().inverse()
            for k in range(x.power + 1):
                weight = premium**k * inverse ** (k + y.power + 1) * math.comb(k + y.power, k)
                yield Term(x.coefficient * (y.coefficient * weight), x.power - k, x.rate)


def _require_decay(read: Reader, quantity: Quantity, rates: list[Ratio]) -> Expr:
    """Require that each exp(-rate u) vanish as u grows, and return Lundberg's polynomial.

    With a positive loading, it has as many roots in the right half-plane as the claims' transform
    has poles, by Rouché's theorem.
    """
    model, r = quantity.model, sp.Dummy("r")
    claim = sp.cancel(model.claims.transform(-r))
    gap = model.gaps.transform(exact(quantity.premium) * r)
    polynomial = sp.Poly(sp.cancel(sp.numer(sp.cancel(claim * gap - 1)) / r), r)
    operator, count = (
        [read.ratio(x) for x in polynomial.all_coeffs()],
        sp.degree(sp.denom(claim), r),
    )

    def is_positive(x: Ratio) -> bool:
        value = x.expr()
        return not value.has(derive.RankedRoot, sp.CRootOf) and read.signs.is_positive(value)

    def decays(rate: Ratio) -> bool:
        if divided(operator, rate)[1]:
            return False
        if polynomial.degree() == count or is_positive(rate):
            return True
        if polynomial.degree() == 2 and _is_larger_root(read, rate * 2 + operator[1] / operator[0]):
            return True
        return any(map(rate.equals, read.roots_of(polynomial.as_expr(), r)[:count]))

    if not all(map(decays, rates)):
        raise Differs("the formula is not shown to vanish as the reserve grows")
    return sp.collect(polynomial.as_expr(), r)


def _is_larger_root(read: Reader, lead: Ratio) -> bool:
    """`lead` is one root less the other. They lie either side of the imaginary axis, so it is real.

    A positive multiple of one principal square root is therefore positive.
    """
    factors = sp.Mul.make_args(lead.expr())
    unsigned = [x for x in factors if not read.signs.is_positive(x)]
    if lead.expr().has(derive.RankedRoot, sp.CRootOf) or len(unsigned) > 1:
        return False
    return all(x.is_Pow and x.exp == sp.S.Half for x in unsigned)


def _with_interest(expr: Expr, quantity: Quantity, signs: Signs) -> Explanation:
    model, u, read = quantity.model, exact(quantity.reserve), Reader(signs)
    if any(law._chain is None or law._chain.size > 1 for law in (model.gaps, model.claims)):
        raise Undecided("with interest, ruin is proved only for exponential gaps and claims")
    arrivals, decay = 1 / model.gaps.exact_moment(1), 1 / model.claims.exact_moment(1)
    premium, force = exact(quantity.premium), exact(model.discount)
    income = premium + force * u
    coefficients = [sp.S.Zero, decay * income + force - arrivals, income]
    slope = require_ode(read, expr, u, coefficients)[1]
    if read(substitute(premium * slope + arrivals * (1 - expr), {u: sp.S.Zero})):
        raise Differs("the formula does not meet the condition at reserve zero")
    if not _vanishes(expr, u, signs):
        raise Differs("the formula is not shown to vanish as the reserve grows")
    return lambda: explain_ruin_with_interest(quantity, coefficients, arrivals)


def _vanishes(expr: Expr, u: Expr, signs: Signs) -> bool:
    """Whether it is made of upper incomplete gamma functions and of exponentials that decay."""
    expr = expr.replace(sp.lowergamma, lambda a, x: sp.gamma(a) - sp.uppergamma(a, x))
    tails = {x: sp.Dummy() for x in expr.atoms(sp.uppergamma) if x.has(u)}
    slopes = [x.args[1].diff(u) for x in tails]
    rest = expr.xreplace(tails)
    if any(x.has(u) or not signs.is_positive(x) for x in slopes):
        return False
    if any(rest.diff(x).has(u, *tails.values()) for x in tails.values()):
        return False
    terms = Reader(signs, [u])(rest.xreplace(dict.fromkeys(tails.values(), sp.S.Zero))).terms()
    return all(signs.is_positive(-x.rate.expr()) for x in terms)
