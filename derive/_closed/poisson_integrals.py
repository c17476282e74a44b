"""What Poisson arrivals give for any claims: the transform as an integral, and every cumulant."""

from __future__ import annotations

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, Definite
from renewalsum.derive._formulas import Formula, Step
from renewalsum.derive._printing import Name, shown, sum_name
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._theorems import claim_factors, discounts, require_known, stated
from renewalsum.model import Moments, NoClosedFormError, ParameterError, t
from renewalsum.model._base import Bound, Expr, exact, substitute
from renewalsum.model._processes import Itemised

from .steps import setting


def log_transform(quantity: Quantity, intensity: Expr) -> Expr:
    """The integral of intensity * (g - 1), where g is the transform of a claim's present value."""
    model, x = quantity.model, sp.Dummy("x", positive=True)
    start, horizon, tilt = (
        exact(y) for y in (quantity._start, quantity.horizons[0], quantity._tilt)
    )
    claim = claim_factors(model, tilt, start, start + x)[0]
    if claim.has(N.claim_mgf) and not isinstance(model.claims, Moments):
        return intensity * _by_survival(quantity)
    size, rest = substitute(intensity, {t: start + x}).as_independent(x, as_Add=False)
    rest *= claim - 1
    return size * (Definite(rest, (x, 0, horizon)) if rest.has(x) else rest * horizon)


def _by_survival(quantity: Quantity) -> Expr:
    """For claims without a closed transform, integrate over the date first, and then by parts."""
    x, tilt, horizon = (
        sp.Dummy("x", positive=True),
        exact(quantity._tilt),
        exact(quantity.horizons[0]),
    )
    delta, survival = exact(quantity.model.discount), quantity.model.claims.survival(x)
    if delta == 0:
        return horizon * tilt * Definite(sp.exp(tilt * x) * survival, (x, 0, sp.oo))
    last = sp.S.Zero if horizon is sp.oo else tilt * sp.exp(-delta * horizon)
    change = sp.exp(tilt * x) - sp.exp(last * x)
    return Definite(change * survival / x, (x, 0, sp.oo)) / delta


def any_cumulant(mean: Quantity, order: Expr) -> Formula:
    """The cumulant of a symbolic order, of the sum whose mean is given."""
    model, x = mean.model, sp.Dummy("x", positive=True)
    is_plain = not mean.has_own_period and not isinstance(model.claims, Itemised)
    if not (is_plain and model.arrivals.is_poisson and model.arrivals.independent):
        raise NoClosedFormError(
            "a cumulant of symbolic order needs Poisson arrivals, with independent claims that are "
            "paid at once; give the order a value"
        )
    require_known(model)
    if order.is_integer is False:
        raise ParameterError(f"the order must be a whole number, not {order}")
    bounds = [Bound("the order", order, ">=", 1)]
    if (index := exact(model.claims._tail_index)) is not sp.oo:
        bounds.append(Bound("the order", order, "<", index))
    for bound in bounds:
        bound.check()
    start, horizon = exact(mean._start), exact(mean.horizons[0])
    size = model.arrivals.markov.chain.exits[0][0] * _any_moment(mean, order)
    if model.is_time_homogeneous:
        force = order * exact(model.discount)
        body = size * (1 / force if horizon is sp.oo else AnnuityCertain(horizon, force))
    else:
        speed = sp.S.One if model.trend is None else exact(model.trend).diff(t)
        worth = (
            substitute(size * speed, {t: start + x})
            * discounts(model, start, start + x)[0] ** order
        )
        size, rest = worth.as_independent(x, as_Add=False)
        body = size * Definite(rest, (x, 0, horizon))
    step = Step(
        "Poisson claims at different dates are independent, so the logarithm of the transform is "
        "one integral. Its coefficients are the cumulants.",
        stated("H14"),
    )
    name = Name(
        rf"\kappa_{{{shown(order, True)}}}[{sum_name(mean, True)}]",
        f"kappa_{shown(order, False)}[{sum_name(mean, False)}]",
    )
    conditions = (*mean._conditions(), *(bound.condition() for bound in bounds))
    return Formula._derived(
        body, {}, None, None, lambda: [setting(mean), step], conditions=conditions, name=name
    )._with(_cumulant_of=(mean, order))


def _any_moment(mean: Quantity, order: Expr) -> Expr:
    claims, x = mean.model.claims, sp.Dummy("x", positive=True)
    if isinstance(claims, Moments):
        return N.mu(order)
    if (known := claims._moment(order)) is not None:
        return known
    return order * Definite(x ** (order - 1) * claims.survival(x), (x, 0, sp.oo))
