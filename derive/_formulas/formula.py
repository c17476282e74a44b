"""A formula: an expression, what it stands for, when it holds, and how it was derived."""

from __future__ import annotations

import copy
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from renewalsum.derive._algebra import tidy
from renewalsum.derive._printing import Name, layout, name_of, printers
from renewalsum.derive._quantities import Quantity
from renewalsum.model import DoesNotExistError, ParameterError
from renewalsum.model._base import (
    Expr,
    by_symbol,
    exact,
    pieces,
    resolved,
    substitute,
    suggest,
    symbols_of,
    value,
)

_ENVIRONMENTS = ("aligned", "align*")


class Step(NamedTuple):
    """One step of a derivation: a sentence, and the equations that it leads to."""

    text: str
    equations: tuple[Expr, ...] = ()

    def __str__(self) -> str:
        rows = layout.lines(_sides(self.equations, layout.TERMINAL), {}, layout.TERMINAL)
        return "\n".join([textwrap.fill(self.text, 88), *(f"  {row}" for row in rows)])


class Form(NamedTuple):
    """One way to write a formula: a body, and the meanings of the pieces that it names.

    A meaning may use the names that come after it.
    """

    body: Expr
    names: Mapping[Expr, Expr] = {}

    def written_out(self) -> Expr:
        return substitute(self.body, resolved(self.names))


class Formula:
    """A SymPy expression that knows which quantity it stands for.

    The verbs of `derive` make these. To have a formula of your own checked, give it the
    `quantity` that it claims to be: a `Quantity`, or a derived formula for the same thing.

    >>> import renewalsum as rs, sympy as sp
    >>> from renewalsum import derive
    >>> h = sp.Symbol("h", positive=True)
    >>> mean = derive.moment(rs.Model(rs.Exponential(3), rs.Exponential(2)), 1, horizon=h)
    >>> mean
    E[Z(h)] = 3*h/2
    >>> mean.diff(h).expr, float(mean.subs({h: 4}))
    (3/2, 6.0)
    """

    def __init__(self, expr: Expr, quantity: Quantity | Formula | None = None) -> None:
        if isinstance(quantity, Formula):
            quantity = quantity.quantity
        if not isinstance(quantity, Quantity | None):
            raise ParameterError(f"quantity must be a Quantity or a Formula, not {quantity!r:.60}")
        self._quantity = quantity
        self._body = expr if isinstance(expr, sp.Basic) else exact(value("expr", expr))
        self._name = Name("F", "F") if quantity is None else name_of(quantity)
        self._names: Mapping[Expr, Expr] = {}
        self._extra_conditions: tuple[Expr, ...] = ()
        self._explain: Callable[[], Iterable[Step]] = tuple
        self._derive: Callable[[Quantity], Formula] | None = None
        self._variables: tuple[Expr, ...] = ()
        self._expand: Callable[[], Form] | None = None

    @classmethod
    def _derived(
        cls,
        body: Expr,
        names: Mapping[Expr, Expr],
        quantity: Quantity | None,
        derive: Callable[[Quantity], Formula] | None,
        explain: Callable[[], Iterable[Step]],
        *,
        elementary: Callable[[], Form] | None = None,
        conditions: Sequence[Expr] = (),
        name: Name | None = None,
    ) -> Formula:
        """`body` is written with `names`, and `derive` makes the formula again for other values.

        Where the body holds annuities, `elementary` writes it with exponentials when asked.
        """
        formula = cls(body, quantity)
        formula._names, formula._derive, formula._explain = names, derive, explain
        formula._expand, formula._extra_conditions = elementary, tuple(conditions)
        formula._name = name or formula._name
        return formula

    @property
    def _written(self) -> Form:
        return Form(self._body, self._names)

    @cached_property
    def _elementary(self) -> Form:
        return self._written if self._expand is None else self._expand()

    @cached_property
    def expr(self) -> Expr:
        return self._elementary.written_out()

    @property
    def quantity(self) -> Quantity | None:
        return self._quantity

    @cached_property
    def free_symbols(self) -> frozenset[Expr]:
        return symbols_of(self.expr)

    @property
    def _symbols(self) -> frozenset[Expr]:
        """Also those that dropped out, such as the age under Poisson arrivals."""
        return self.free_symbols | (self.quantity.free_symbols if self.quantity else frozenset())

    @cached_property
    def conditions(self) -> tuple[Expr, ...]:
        """The domain, as inequalities, and then the removable singularities, as `Ne`.

        At the latter the expression is 0/0; `subs` and `numeric.lambdify` take the limit.
        """
        return (*self._domain, *_singularities(self._elementary.body, self._domain))

    @cached_property
    def _domain(self) -> tuple[Expr, ...]:
        return (*(self.quantity._conditions() if self.quantity else ()), *self._extra_conditions)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple(self._explain())

    def subs(self, *given: Any) -> Formula:
        """Substitute, as in SymPy: `subs({x: 1})`, `subs([(x, 1)])` or `subs(x, 1)`.

        A derived formula is derived again, so zero interest, resonant rates and an infinite
        horizon or age give their exact limits.
        """
        table = by_symbol(dict([given]) if len(given) == 2 else dict(*given), self._symbols)
        table = {symbol: exact(entry) for symbol, entry in table.items()}
        if self._derive is None or self.quantity is None:
            return self._substituted(table)
        early = {
            x: entry
            for x, entry in table.items()
            if not ({x} | entry.free_symbols) & set(self._variables)
        }
        formula = self._derive(self.quantity.subs(early))
        late = {x: entry for x, entry in table.items() if x not in early}
        formula = formula.diff(*self._variables) if self._variables else formula
        return formula._substituted(late) if late else formula

    def _substituted(self, table: Mapping[Expr, Expr]) -> Formula:
        moved = [
            c.func(*(substitute(x, table) for x in c.args), evaluate=False) for c in self._domain
        ]
        for condition in moved:
            if not condition.free_symbols and not condition.doit():
                raise ParameterError(
                    f"the formula does not hold there: {printers.text(condition)} is false"
                )
        expr = substitute(self.expr, table)
        if expr.has(sp.nan, sp.zoo):
            expr = self.expr
            for symbol, entry in table.items():
                direct = substitute(expr, {symbol: entry})
                expr = sp.limit(expr, symbol, entry) if direct.has(sp.nan, sp.zoo) else direct
            if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                raise DoesNotExistError(f"the formula has a pole at {table}; choose other values")
        formula = Formula(
            expr, self.quantity.subs(table) if self.quantity and not self._variables else None
        )
        if formula.quantity is None:
            formula._name = self._name.at(table)
            formula._extra_conditions = tuple(c for c in moved if c.free_symbols)
        return formula

    def diff(self, *variables: Any) -> Formula:
        """Differentiate, as in SymPy: `diff(x)`, `diff(x, y)` or `diff(x, 2)`."""
        symbols: list[Expr] = []
        for entry in variables:
            if isinstance(entry, int) and symbols and entry > 0:
                symbols += symbols[-1:] * (entry - 1)
            else:
                symbols += by_symbol({entry: 0}, self._symbols)
        if not symbols:
            raise ParameterError("name the symbol to differentiate by, as in diff(h)")
        body, names = self._elementary.body, resolved(self._elementary.names)
        for symbol in symbols:  # by the chain rule, while the named pieces stay named
            inner = {name: tidy(meaning.diff(symbol)) for name, meaning in names.items()}
            body = body.diff(symbol) + sp.Add(
                *(body.diff(name) * x for name, x in inner.items() if x != 0)
            )
        step = Step(f"Differentiate with respect to {', '.join(map(str, symbols))}.")
        formula = Formula._derived(
            body, self._elementary.names, self.quantity, self._derive, lambda: (*self.steps, step)
        )
        formula._name, formula._variables = (
            self._name.derivative(symbols),
            (*self._variables, *symbols),
        )
        formula._extra_conditions = self._extra_conditions
        return formula

    def _titled(self, name: Name, conditions: Sequence[Expr] = ()) -> Formula:
        formula = copy.copy(self)
        formula._name, formula._extra_conditions = name, tuple(conditions)
        return formula

    def _rows(self, medium: layout.Medium) -> list[str]:
        left = self._name.latex if medium.show is printers.latex else self._name.text
        return layout.lines([layout.Row(left, self._body)], self._names, medium)

    def latex(
        self, *, document: bool = False, environment: str = "aligned", width: float = 345
    ) -> str:
        """The formula as LaTeX, in lines of at most `width` points. It needs `amsmath`.

        `aligned` goes inside your own display. `align*` is a display itself, and can break across
        pages. With `document`, the result is a complete file that holds the derivation too.
        """
        if environment not in _ENVIRONMENTS:
            raise ParameterError(
                f"there is no environment {environment!r}; {suggest(environment, _ENVIRONMENTS)}"
            )
        if not width >= 200:
            raise ParameterError(f"width is in points, and must be at least 200, not {width}")
        medium = layout.PAGE._replace(width=width)
        if not document:
            return _display(self._rows(medium), environment)
        parts = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\allowdisplaybreaks"]
        parts += [rf"\setlength{{\textwidth}}{{{width:g}pt}}", r"\begin{document}", r"\raggedright"]
        if self.steps:
            parts.append(r"\section*{Derivation}")
        for step in self.steps:
            parts.append(printers.escape(step.text).replace(",", r",\allowbreak{}"))
            rows = layout.lines(_sides(step.equations, medium), {}, medium)
            parts.append(_display(rows, "align*") if rows else "")
        parts += [r"\section*{Result}", _display(self._rows(medium), "align*")]
        if self.conditions:
            parts.append(
                "This holds for "
                + ", ".join(f"${printers.latex(c)}$" for c in self.conditions)
                + "."
            )
        return "\n".join([*parts, r"\end{document}", ""])

    def __repr__(self) -> str:
        return "\n".join(self._rows(layout.TERMINAL))

    def _repr_latex_(self) -> str:
        return f"$${self.latex(width=460)}$$"

    def _sympy_(self) -> Expr:
        return self.expr

    def __float__(self) -> float:
        if self.free_symbols:
            names = ", ".join(sorted(map(str, self.free_symbols)))
            raise ParameterError(f"the formula still depends on {names}; substitute values first")
        return float(sp.re(self.expr.evalf(20, maxn=2000)))


def _display(rows: Sequence[str], environment: str) -> str:
    body = " \\\\\n".join(f"&{row}" for row in rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def _sides(equations: Iterable[Expr], medium: layout.Medium) -> list[layout.Row]:
    signs = {"==": "="} | ({"<=": r"\leq", ">=": r"\geq"} if medium.show is printers.latex else {})
    return [
        layout.Row(medium.show(x.lhs), x.rhs, f" {signs.get(x.rel_op, x.rel_op)} ")
        for x in equations
    ]


def _singularities(body: Expr, domain: Sequence[Expr]) -> list[Expr]:
    """The short denominators that the domain does not keep away from zero."""
    positive = {c.lhs for c in domain if isinstance(c, sp.Gt) and c.rhs == 0 and c.lhs.is_Symbol}
    bases = (x.base for x in pieces(body) if x.is_Pow and x.exp.is_negative)
    found: dict[Expr, None] = {}
    for base in bases:
        if len(pieces(base)) < 14 and base.free_symbols and base.is_polynomial():
            if any(x.is_Dummy for x in base.free_symbols):
                continue
            signs = {
                x: sp.Dummy(positive=True) if x in positive else sp.Dummy(real=True)
                for x in base.free_symbols
            }
            if not base.xreplace(signs).is_nonzero:
                base = base.as_content_primitive()[1]
                found[-base if base.could_extract_minus_sign() else base] = None
    known = {
        sp.expand(sign * (c.lhs - c.rhs)) for c in domain if c.rel_op in "<>" for sign in (1, -1)
    }
    found = {base: None for base in found if base not in known}
    return [sp.Ne(base, 0, evaluate=False) for base in sorted(found, key=sp.default_sort_key)]


class Equations(Formula):
    """A statement made of one or more SymPy equations. `expr` is the first of `equations`."""

    def __init__(self, equations: Sequence[Expr], quantity: Quantity | None = None) -> None:
        super().__init__(equations[0], quantity)
        self.equations: tuple[Expr, ...] = tuple(equations)
        self._shown = self.equations

    @cached_property
    def expr(self) -> Expr:
        return self.equations[0]

    @cached_property
    def free_symbols(self) -> frozenset[Expr]:
        return frozenset().union(*(equation.free_symbols for equation in self.equations))

    @cached_property
    def conditions(self) -> tuple[Expr, ...]:
        return self._domain

    def _rows(self, medium: layout.Medium) -> list[str]:
        return layout.lines(_sides(self._shown, medium), self._names, medium)

    def _substituted(self, table: Mapping[Expr, Expr]) -> Formula:
        return Equations([on_both_sides(x, lambda side: side.subs(table)) for x in self.equations])

    def diff(self, *variables: Any) -> Formula:
        if not all(isinstance(x, sp.Eq) for x in self.equations):
            raise ParameterError("an inequality cannot be differentiated; differentiate one side")
        return Equations(
            [on_both_sides(x, lambda side: side.diff(*variables)) for x in self.equations]
        )


def on_both_sides(relation: Expr, change: Callable[[Expr], Expr]) -> Expr:
    return relation.func(*map(change, relation.args), evaluate=False)


def equation(left: Expr, right: Expr) -> Expr:
    return sp.Eq(left, right, evaluate=False)
