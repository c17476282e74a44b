"""Where the results that reach over gaps of every length are finite."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from renewalsum.derive._quantities import Quantity
from renewalsum.model import DoesNotExistError, Law, ParameterError, residual
from renewalsum.model._base import Bound, Expr, exact, is_symbolic
from renewalsum.model._processes import GapArrivals, gap, is_stationary

from .expectations import exponential_terms


def long_gap_conditions(quantity: Quantity, endless: bool) -> list[Expr]:
    """Those with symbols. One that is false is refused. `endless` is for an infinite horizon."""
    model, age = quantity.summed, quantity.age
    if not model.arrivals.has_kernel:
        return []
    gaps = model.arrivals.kernel.gaps
    stationary, conditions = is_stationary(age, gaps), []
    if isinstance(model.arrivals, GapArrivals) and (endless or stationary):
        force = sp.S.Zero if stationary else exact(model.discount)
        for bound in _growth(model.arrivals, quantity._degree, force):
            try:
                bound.check()
            except ParameterError as error:
                raise DoesNotExistError(f"{error}; take a finite horizon and a given age") from None
            if is_symbolic(bound.left) or is_symbolic(bound.right):
                conditions.append(bound.condition())
    if model.arrivals.states is None and not isinstance(age, Law):
        outlasting = residual(gaps, age)._conditions()
        conditions += [x for x in outlasting if x.doit() is not sp.true]
    return conditions


def _growth(arrivals: GapArrivals, degree: int, force: Expr) -> Iterator[Bound]:
    """A claim that grows exponentially with its gap must not outgrow the gaps' tail."""
    for order in range(1, degree + 1):
        for rate, _ in exponential_terms(arrivals.moment_given_gap(order), gap) or ():
            cause = (
                f"the moment of order {order} is infinite: its growth with the gap, less interest,"
            )
            for decay in () if rate.is_nonnegative else arrivals.gaps._decay_rates:
                yield Bound(cause, -rate - order * force, "<=" if decay == 0 else "<", decay)
