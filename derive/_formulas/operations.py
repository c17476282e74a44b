"""Arithmetic, substitution and calculus on formulas.

Each keeps the way back to the derivations, so that new values can be derived and not just put in.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Self

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.derive._printing import Name, listed, printers, sentence
from renewalsum.derive._quantities import TRANSFORMS, Quantity
from renewalsum.model import DoesNotExistError, ParameterError
from renewalsum.model._base import Expr, exact, pieces, resolved, substitute

from . import calculus
from .comparing import is_singular
from .forms import Form, combined, on_both_sides
from .shown import ANNUITY, Shown
from .steps import Step

Table = Mapping[Expr, Expr]
_LONGEST_NAME = 70
"""In characters. A longer left-hand side would leave no room for the formula."""
_INFINITIES = (sp.oo, -sp.oo)


class Operable(Shown):
    """A formula is either derived, given, or a skeleton of arithmetic whose parts are formulas."""

    _derive: Callable[[Quantity], Self] | None = None
    _variables: tuple[Expr, ...] = ()
    """The quantity has been differentiated by each of these."""
    _skeleton: Expr | None = None
    _parts: Mapping[Expr, Self] = {}
    """The formula that each placeholder of the skeleton stands for."""
    _is_simplified = False
    _asymptote_of: Quantity | None = None
    """It is the polynomial that this quantity approaches as its horizon grows."""
    _cumulant_of: tuple[Quantity, Expr] | None = None
    """For a cumulant of symbolic order: the mean of the same sum, and that order."""

    @classmethod
    def _derived(
        cls,
        body: Expr,
        names: Mapping[Expr, Expr],
        quantity: Quantity | None,
        derive: Callable[[Quantity], Self] | None,
        explain: Callable[[], Iterable[Step]],
        *,
        elementary: Callable[[], Form] | None = None,
        conditions: Sequence[Expr] = (),
        name: Name | None = None,
    ) -> Self:
        """`body` is written with `names`, and `derive` makes the formula of any other quantity.

        Where the body holds annuities, `elementary` writes it with exponentials when asked.
        """
        formula = cls.__new__(cls)
        formula._body, formula._names, formula._expand = body, names, elementary
        formula._quantity, formula._derive, formula._explain = quantity, derive, explain
        formula._extra_conditions, formula._title = tuple(conditions), name
        return formula

    def _followed_by(self, step: Step) -> Callable[[], Iterable[Step]]:
        return lambda: (*self._explain(), step)

    # Arithmetic.

    @cached_property
    def _placeholder(self) -> Expr:
        placeholder: Expr = sp.Dummy("F", real=True)
        return placeholder

    def _as_operand(self) -> tuple[Expr, Mapping[Expr, Self]]:
        """A skeleton and its parts. A formula that the user has rewritten stays in one piece."""
        if self._skeleton is None or self._is_simplified or self._chosen or self._title:
            return self._placeholder, {self._placeholder: self}
        return self._skeleton, self._parts

    @classmethod
    def _composed(cls, skeleton: Expr, parts: Mapping[Expr, Self]) -> Self:
        written = combined(skeleton, {key: x._written for key, x in parts.items()})
        if written.body.has(sp.zoo, sp.nan):
            raise DoesNotExistError("the result is undefined, since it divides by zero")
        formulas = list(parts.values())

        def elementary() -> Form:
            forms = {key: x._elementary for key, x in parts.items()}
            return combined(Form(skeleton).without_annuities().body, forms)

        def explain() -> Iterator[Step]:
            yield from dict.fromkeys(step for x in formulas for step in x._explain())
            yield Step("Combine these results.")

        formula = cls._derived(
            *written,
            None,
            None,
            explain if any(x._explain is not tuple for x in formulas) else tuple,
            elementary=elementary if any(x._expand for x in formulas) else None,
            conditions=[c for x in formulas for c in x._domain],
        )
        formula._skeleton, formula._parts = skeleton, parts
        own = skeleton.free_symbols - parts.keys()
        formula._symbols = frozenset(own).union(*(x._symbols for x in formulas))
        chosen = {x._chosen for x in formulas if x._chosen}
        formula._chosen = ANNUITY if skeleton.has(AnnuityCertain) else min(chosen, default=None)
        return formula

    def _own_name(self) -> Name | None:
        if self._skeleton is None:
            return super()._own_name()
        names = {key: x._title or x._own_name() for key, x in self._parts.items()}
        if None in names.values() or not self._skeleton.has(*names):
            return None
        name = Name.of(self._skeleton.xreplace({key: x.symbol for key, x in names.items() if x}))
        return name if len(name.text) <= _LONGEST_NAME else None

    # Substitution.

    def _with_values(self, table: Table) -> Self:
        found = self._derived_at(table)
        return self._substituted(table) if found is None else found

    def _derived_at(self, table: Table) -> Self | None:
        """The formula derived again with these values, if there is a way back to a derivation."""
        if self._skeleton is not None:
            return self._composed_at(self._skeleton, table)
        if self._derive is None or self.quantity is None:
            return None
        if not self._variables:
            return self._derive(self.quantity.subs(table))
        late = {x: y for x, y in table.items() if ({x} | y.free_symbols) & set(self._variables)}
        quantity = self.quantity.subs({x: y for x, y in table.items() if x not in late})
        variables = list(self._variables)
        order = variables.count(tilt := exact(quantity.s))
        if order and late.get(tilt) == 0 and (moment := _moment_behind(quantity, order)):
            formula = self._derive(moment)._differentiated([x for x in variables if x != tilt])
            del late[tilt]
            formula = formula._with_values(late) if late else formula
            if quantity.kind == "mgf" or order % 2 == 0:
                return formula
            return self._composed(-formula._placeholder, {formula._placeholder: formula})
        formula = self._derive(quantity)._differentiated(variables)
        return formula._substituted(late) if late else formula

    def _composed_at(self, skeleton: Expr, table: Table) -> Self | None:
        """None where the arithmetic becomes indeterminate, as a mean over its horizon does."""
        with suppress(DoesNotExistError):
            parts = {key: x._with_values(table) for key, x in self._parts.items()}
            skeleton = substitute(skeleton, table)
            values = substitute(
                skeleton, {key: x._written.written_out() for key, x in parts.items()}
            )
            if not (skeleton.has(*_INFINITIES) or is_singular(values)):
                keys = {key: x._placeholder for key, x in parts.items()}
                moved = {keys[key]: x for key, x in parts.items()}
                formula = self._composed(skeleton.xreplace(keys), moved)
                return formula._with(_title=self._name.at(table)) if self._title else formula
        return None

    def _substituted(self, table: Table) -> Self:
        """The values put into the expression, by a limit where that is indeterminate."""
        moved = [on_both_sides(c, lambda x: substitute(x, table)) for c in self._domain]
        for condition in moved:
            if not condition.free_symbols and not condition.doit():
                raise ParameterError(
                    f"the formula does not hold there: {printers.text(condition)} is false"
                )
        if any(x.has(*table) for x in pieces(self._body) if x.is_Order):
            raise ParameterError("a series has an order term, which has no value; use removeO()")
        written = self._written.changed(lambda x: substitute(x, table))
        expand = None if self._expand is None else lambda: self._elementary_at(table, written)
        if _is_indeterminate(written):
            written, expand = Form(self._approached(table)), None
        quantity = self.quantity.subs(table) if self.quantity and not self._variables else None
        return self._derived(
            *written,
            quantity,
            None,
            tuple,
            elementary=expand,
            conditions=[] if quantity else [c for c in moved if c.free_symbols],
            name=None if quantity else self._name.at(table),
        )

    def _elementary_at(self, table: Table, written: Form) -> Form:
        direct = self._elementary.changed(lambda x: substitute(x, table))
        return written.without_annuities() if _is_indeterminate(direct) else direct

    def _approached(self, table: Table) -> Expr:
        """The limit in each symbol in turn, the infinite ones last."""
        expr = self._written.written_out()
        for symbol, point in sorted(table.items(), key=lambda pair: pair[1] in _INFINITIES):
            expr = calculus.limit(expr, symbol, point, "+", self._domain)
            if expr.has(sp.zoo) or _is_infinite(expr):
                raise DoesNotExistError(
                    f"the formula has a pole at {symbol} = {point}; choose other values"
                )
        return expr

    # Calculus.

    def _differentiated(self, symbols: Sequence[Expr]) -> Self:
        if not symbols:
            return self
        title = self._name.derivative(symbols)
        if self._skeleton is not None:
            skeleton, parts = self._skeleton, dict(self._parts)
            for symbol in symbols:
                slopes = {key: x._differentiated([symbol]) for key, x in parts.items()}
                terms = (skeleton.diff(key) * x._placeholder for key, x in slopes.items())
                skeleton = sp.Add(skeleton.diff(symbol), *terms)
                parts |= {
                    x._placeholder: x for x in slopes.values() if skeleton.has(x._placeholder)
                }
            return self._composed(skeleton, parts)._with(_title=title)
        step = Step(sentence("Differentiate with respect to {}.", listed(list(symbols))))
        formula = self._derived(
            *self._written.differentiated(symbols),
            self.quantity,
            self._derive,
            self._followed_by(step),
            elementary=self._expand and (lambda: self._elementary.differentiated(symbols)),
            conditions=self._extra_conditions,
            name=title,
        )
        formula._variables, formula._symbols = (*self._variables, *symbols), self._symbols
        return formula

    def _flattened(self) -> tuple[Expr, dict[Expr, Self]]:
        """A skeleton and its parts, none of which is a result of arithmetic itself."""
        if self._skeleton is None:
            return self._placeholder, {self._placeholder: self}
        inner = {key: part._flattened() for key, part in self._parts.items()}
        skeleton = self._skeleton.xreplace({key: x for key, (x, _) in inner.items()})
        return skeleton, {key: x for _, leaves in inner.values() for key, x in leaves.items()}

    @property
    def _leaves(self) -> Iterable[Self]:
        return self._flattened()[1].values()

    def _limit(self, symbol: Expr, point: Expr, side: str) -> Self:
        is_smooth = self._skeleton is None or calculus.is_smooth(self._skeleton)
        if is_smooth and all(x._derive for x in self._leaves):  # What is derived is continuous.
            with suppress(ParameterError, DoesNotExistError):
                if (found := self._derived_at({symbol: point})) is not None:
                    return found
        body = calculus.limit(self._written.written_out(), symbol, point, side, self._domain)
        step = Step(sentence("Let {} approach {}.", symbol, point))
        return self._without(symbol, body, step, self._name.limit(symbol, point))

    def _series(self, symbol: Expr, point: Expr, order: int) -> Self:
        tilts = [x.quantity.s for x in self._leaves if x.quantity and x._derive]
        if point == 0 and symbol in tilts:  # The derivatives of a transform there are moments.
            slopes = (
                self._differentiated([symbol] * n)._with_values({symbol: point})
                for n in range(order)
            )
            body = calculus.taylor([x._written.written_out() for x in slopes], symbol, point)
        else:
            body = calculus.series(self._written.written_out(), symbol, point, order)
        step = Step(sentence("Expand in {} about {}.", symbol, point))
        return self._without(symbol, body, step, self._name)

    def _without(self, symbol: Expr, body: Expr, step: Step, name: Name) -> Self:
        """A result for which the conditions on that symbol no longer matter."""
        conditions = [c for c in self._domain if not c.has(symbol)]
        explain = self._followed_by(step)
        meanings = resolved(self._names)
        named = {y: x for x, y in meanings.items() if not (y.has(symbol) or y.is_Atom)}
        found = self._derived(
            substitute(body, named), meanings, None, None, explain, conditions=conditions, name=name
        )
        found._symbols = (self._symbols - {symbol}) | found.free_symbols
        return found


def _moment_behind(transform: Quantity, order: int) -> Quantity | None:
    """The moment that is the derivative at zero, if the argument appears nowhere else."""
    if transform.kind not in TRANSFORMS:
        return None
    moment = transform._with(kind="moment", orders=(order,), s=0)
    return None if transform.s in moment.free_symbols else moment


def _is_indeterminate(form: Form) -> bool:
    expr = form.written_out()
    endless = (x.term is sp.oo for x in pieces(expr) if isinstance(x, AnnuityCertain))
    return any(endless) or is_singular(expr)


def _is_infinite(expr: Expr) -> bool:
    """An infinite limit of a sum or an integral does not count."""
    terms = (x for term in sp.Add.make_args(expr) for x in sp.Mul.make_args(term))
    return any(x in _INFINITIES for x in terms)
