"""An expression, joined to the quantity that it claims to be."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from renewalsum.derive import Equations, Formula, Quantity
from renewalsum.model import Erlang, ParameterError
from renewalsum.model._base import Expr, Value, exact, substitute, symbols_of

Claimed = Formula | Expr | float


def quantity_of(formula: Formula) -> Quantity | None:
    """What it stands for, or what it is the asymptote or a cumulant of."""
    mean = formula._cumulant_of[0] if formula._cumulant_of else None
    return formula.quantity or formula._asymptote_of or mean


def as_claim(formula: Claimed, quantity: Quantity | Formula | None, verb: str) -> Formula:
    """The formula, with its quantity. A symbol stands for the quantity's symbol of the same name."""
    if isinstance(formula, Equations):
        raise ParameterError(f"{verb} takes a closed form, not an equation")
    if quantity is not None or not isinstance(formula, Formula):
        formula = claimed_as(formula, quantity)
    elif formula.quantity is None:
        formula = claimed_as(formula, formula)
    if formula.quantity is None:
        raise ParameterError(
            "say what the formula stands for: give quantity= a derived formula or a derive.Quantity"
        )
    return formula


def claimed_as(formula: Claimed, reference: Quantity | Formula | None) -> Formula:
    """The expression in the place of the reference, even if that is a derivative or an asymptote."""
    quantity = quantity_of(reference) if isinstance(reference, Formula) else reference
    own = Formula(formula.expr if isinstance(formula, Formula) else formula, quantity)
    if not isinstance(own.expr, sp.Expr):
        raise ParameterError(f"the formula must be an expression, not {own.expr!r:.60}")
    theirs = reference._symbols if isinstance(reference, Formula) else frozenset()
    theirs |= own.quantity.free_symbols if own.quantity else frozenset()
    by_name = {str(x): x for x in theirs}
    twins = {x: by_name[str(x)] for x in symbols_of(own.expr) - theirs if str(x) in by_name}
    found = Formula(substitute(own.expr, twins), quantity)
    if isinstance(reference, Formula):
        for kept in ("_name", "_variables", "_extra_conditions", "_asymptote_of", "_cumulant_of"):
            setattr(found, kept, getattr(reference, kept))
        found._symbols |= found._cumulant_of[1].free_symbols if found._cumulant_of else set()
    return found


def quantity_at(claim: Formula, point: Mapping[Expr, Value]) -> Quantity:
    """The claim's quantity with these values, which include any symbolic order."""
    assert claim.quantity is not None
    found = claim.quantity.subs(point)
    if claim._cumulant_of is None:
        return found
    order = substitute(claim._cumulant_of[1], {x: exact(y) for x, y in point.items()})
    return found._with(kind="cumulant", orders=(order,))


def whole_symbols(claim: Formula) -> list[Expr]:
    """Those that count something, whatever their assumptions: an order, or a number of phases."""
    quantity, counts = claim.quantity, [claim._cumulant_of[1]] if claim._cumulant_of else []
    if quantity is not None and not quantity.has_own_period and quantity.model.arrivals.has_kernel:
        gaps = quantity.model.arrivals.kernel.gaps
        counts += [exact(gaps.shape)] if isinstance(gaps, Erlang) else []
    return sorted({x for count in counts for x in count.free_symbols}, key=str)
