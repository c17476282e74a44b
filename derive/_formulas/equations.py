"""Statements that are made of equations: theorems, ODEs and integral equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._printing import functions_apart, layout, own_symbol, with_functions
from renewalsum.derive._quantities import Quantity
from renewalsum.model import ParameterError
from renewalsum.model._base import Expr

from .budget import within_budget
from .comparing import is_singular
from .forms import Form, on_both_sides
from .formula import Formula
from .shown import comparable
from .simplifying import simplified
from .steps import Step, sides


class Equations(Formula):
    """A statement made of one or more SymPy equations. `expr` is the first of `equations`."""

    def __init__(
        self,
        equations: Sequence[Expr],
        quantity: Quantity | None = None,
        *,
        shown: Sequence[Expr] | None = None,
        names: Mapping[Expr, Expr] | None = None,
        derive: Callable[[Quantity], Self] | None = None,
        explain: Callable[[], Iterable[Step]] = tuple,
    ) -> None:
        """`shown` is what is printed in place of the equations, and may use `names`."""
        super().__init__(equations[0], quantity)
        self.equations: tuple[Expr, ...] = tuple(equations)
        self._shown = tuple(shown or equations)
        self._names, self._derive, self._explain = names or {}, derive, explain

    @cached_property
    def expr(self) -> Expr:
        return self.equations[0]

    @cached_property
    def free_symbols(self) -> frozenset[Expr]:
        return frozenset().union(*(equation.free_symbols for equation in self.equations))

    @cached_property
    def conditions(self) -> tuple[Expr, ...]:
        return self._domain

    @property
    def _shown_conditions(self) -> tuple[Expr, ...]:
        return self._domain

    @cached_property
    def _identity(self) -> Expr:
        """What is shown counts too, since it holds the initial conditions of an ODE."""
        rights = [self._filled(x.rhs) for x in self._shown[len(self.equations) :]]
        found: Expr = sp.Tuple(*map(comparable, [*self.equations, *rights]))
        return found

    def _filled(self, expr: Expr) -> Expr:
        return self._written._replace(body=expr).written_out()

    def _rows(self, medium: layout.Medium) -> list[str]:
        table = functions_apart([*self._shown, *self._names], self._symbols)
        shown = [with_functions(self._bound_apart(x), table) for x in self._shown]
        names = {with_functions(x, table): with_functions(y, table) for x, y in self._names.items()}
        return layout.lines(sides(shown, medium), names, medium, self._symbols)

    def _bound_apart(self, row: Expr) -> Expr:
        """A variable of integration must not look like a user's symbol in another equation."""
        bound = {x for part in row.atoms(sp.Integral, sp.Sum) for x in part.variables}
        users = self.quantity.free_symbols if self.quantity else ()
        table = {x: own_symbol(x, users) for x in bound - row.free_symbols}
        return on_both_sides(row, lambda side: side.xreplace(table)) if table else row

    def _latex(self, printer: Any) -> Any:
        return r", \quad ".join(map(printer._print, self.equations))

    def _changed(self, change: Callable[[Expr], Expr]) -> Equations:
        return Equations([on_both_sides(x, change) for x in self.equations])

    def _substituted(self, table: Mapping[Expr, Expr]) -> Equations:
        self._require_valid(table)

        def put_in(side: Expr) -> Expr:
            found: Expr = side.subs(table, simultaneous=True)
            is_closed = isinstance(side, sp.Expr) and not side.has(AppliedUndef, sp.Integral)
            if is_closed and is_singular(found):
                return simplified(Form(Formula(side)._approached(table))).body
            return found

        return self._changed(put_in)

    def _require_valid(self, table: Mapping[Expr, Expr]) -> None:
        """Refuse values at which the equations are known not to hold."""

    def _differentiated(self, symbols: Sequence[Expr]) -> Equations:
        if not all(isinstance(x, sp.Eq) for x in self.equations):
            raise ParameterError("an inequality cannot be differentiated; differentiate one side")
        return self._changed(lambda side: side.diff(*symbols))

    def doit(self, **_: Any) -> Equations:
        """The equations with their sums, integrals and derivatives carried out, within seconds."""
        return within_budget(
            lambda: self._changed(lambda side: side.doit()),
            "carrying out the sums and integrals",
            "the verbs of renewalsum.numeric give the values",
        )
