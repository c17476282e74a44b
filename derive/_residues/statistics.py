"""A statistic of a Markov form in its two closed forms: with annuities, and with exponentials."""

from __future__ import annotations

from functools import cache

import sympy as sp

from renewalsum.derive._algebra import (
    Annuities,
    ExpPoly,
    angles,
    by_residues,
    elementary,
    exponential,
)
from renewalsum.derive._formulas import Form
from renewalsum.derive._quantities import Quantity
from renewalsum.model import LimitError, NoClosedFormError
from renewalsum.model._base import Expr, exact, pieces, substitute

from .cumulants import poisson_form
from .limits import MOST_JOINT_ORDER
from .linear import linear_system
from .moments import MomentSystem


class Statistic:
    def __init__(self, quantity: Quantity) -> None:
        if quantity._joint and quantity._degree > MOST_JOINT_ORDER:
            raise LimitError(
                f"joint moments have formulas up to order {MOST_JOINT_ORDER}; use numeric"
            )
        self.quantity = quantity
        linear = linear_system(quantity.summed, max(quantity._degree, 1))
        self.system = MomentSystem(linear, linear.start(quantity.age))
        self._first, self._last = exact(quantity.horizons[0]), exact(quantity.horizons[-1])

    def with_annuities(self) -> Form | None:
        """None if that form would be too long, or if the horizon is infinite."""
        if self.system.size == 1:
            return poisson_form(self.quantity, self.system)
        if self._first is sp.oo:
            return None
        annuities, moments = Annuities(), dict[Expr, Expr]()

        @cache
        def raw(p: int, q: int) -> Expr:
            if q and not self.quantity._joint:
                return raw(p + q, 0)
            meaning = self._annuity_moment(annuities, p, q)
            if meaning.is_Rational:
                return meaning
            name = sp.Dummy(f"m_{p}{q}" if self.quantity._joint else f"m_{p + q}", positive=True)
            moments[name] = meaning
            return name

        try:
            body = self.quantity._from_moments(raw, *self.quantity._constants, finish=_polynomial)
        except LimitError:
            return None
        once = {name: x for name, x in moments.items() if body == name or body.count(name) == 1}
        repeated = {name: x for name, x in moments.items() if name not in once}
        return Form(substitute(body, once), repeated | self.system.start.names | annuities.names)

    def _annuity_moment(self, annuities: Annuities, p: int, q: int) -> Expr:
        u, v = self._first, self._last
        if p == 0 and v is not sp.oo:
            return annuities.inverse(self.system.moment(q), v)
        if p == 0:
            return by_residues(self.system.moment(q), long_run=True).at(sp.S.Zero)
        terms = [annuities.inverse(self.system.moment(p + q), u)]
        for split in self.system.splits(p, q):
            if v is sp.oo:
                after = by_residues(split.after, long_run=True).at(sp.S.Zero)
            else:
                after = annuities.inverse(split.after, v - u)
            before = annuities.inverse(split.before, u)
            terms.append(sp.Mul(split.weight, exponential([-split.force], [u]), before, after))
        return sp.Add(*terms)

    def with_exponentials(self) -> Form:
        if self.system.size == 1:
            return _rewritten(poisson_form(self.quantity, self.system))
        u, v = self._first, self._last
        plain = self.quantity.kind in ("moment", "renewal_function")

        def finish(found: ExpPoly) -> Expr:
            return (found if plain else found.tidied()).at(u, sp.S.Zero if u == v else v - u)

        raw = cache(self._exponential_moment)
        body = self.quantity._from_moments(raw, *self.quantity._constants, finish=finish)
        if not any(part is sp.nan or part is sp.zoo for part in pieces(body)):
            return Form(body, self.system.start.names | angles(self.system.resolvent(0).poles))
        # The ring takes sqrt(2) for a symbol, so it can miss that two poles coincide.
        if (form := self.with_annuities()) is None:
            raise NoClosedFormError(
                "two poles coincide through a relation between irrational parameters; derive the "
                "formula with plain symbols and evaluate it with numeric.lambdify"
            )
        return Form(elementary(form.written_out()))

    def _exponential_moment(self, p: int, q: int) -> ExpPoly:
        total = by_residues(self.system.moment(p + q), long_run=self._first is sp.oo)
        for split in self.system.splits(p, q) if self._first != self._last else ():
            after = by_residues(split.after, long_run=self._last is sp.oo).later()
            weight = ExpPoly.single(sp.Integer(split.weight), -split.force)
            total += weight * by_residues(split.before) * after
        return total


def _polynomial(expr: Expr) -> Expr:
    return expr if expr.is_Atom else sp.expand(expr)


def _rewritten(form: Form) -> Form:
    return Form(elementary(form.body), {name: elementary(x) for name, x in form.names.items()})


def closed_form(quantity: Quantity) -> tuple[Expr, MomentSystem]:
    """The elementary expression of a statistic."""
    statistic = Statistic(quantity)
    return statistic.with_exponentials().written_out(), statistic.system
