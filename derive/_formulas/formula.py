"""A formula: an expression that knows what it stands for, and can be worked with as one."""

from __future__ import annotations

import numbers
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.derive._export import Request, by_chain, source, write_workbook
from renewalsum.derive._printing import Name
from renewalsum.derive._quantities import Quantity
from renewalsum.model import DoesNotExistError, LimitError, ParameterError
from renewalsum.model._base import (
    SYMPY_PRECISION,
    Expr,
    by_symbol,
    exact,
    needs_numbers,
    pieces,
    real,
    substitute,
    value,
    whole,
)

from .budget import within_budget
from .comparing import agree
from .evaluating import value_of
from .forms import Form
from .operations import Operable
from .shown import ANNUITY
from .simplifying import simplified
from .steps import Step

_FLOAT_DIGITS = 20
_MOST_SERIES_ORDER = 30


def _arithmetic(
    operation: Callable[[Expr, Expr], Expr], reflected: bool = False
) -> Callable[[Formula, Any], Formula]:
    def method(self: Formula, other: Any) -> Formula:
        if isinstance(other, bool) or not isinstance(other, _OPERANDS):
            return NotImplemented
        left, parts = self._operand()
        if isinstance(other, Formula):
            right, more = other._operand()
        else:
            right, more = exact(value("a term of a formula", other)), {}
        skeleton = operation(right, left) if reflected else operation(left, right)
        return Formula._composed(skeleton, {**parts, **more})

    return method


class Formula(Operable):
    """A SymPy expression that knows which quantity it stands for.

    The verbs of `derive` make these. To have a formula of your own checked, give it the
    `quantity` that it claims to be: a `Quantity`, or a derived formula for the same thing.
    Arithmetic gives a formula too, which has the conditions of its terms.

    >>> import renewalsum as rs, sympy as sp
    >>> from renewalsum import derive
    >>> h = sp.Symbol("h", positive=True)
    >>> mean = derive.moment(rs.Model(rs.Exponential(3), rs.Exponential(2)), 1, horizon=h)
    >>> mean
    E[Z(h)] = 3*h/2
    >>> mean.diff(h).expr, float(mean.subs({h: 4}))
    (3/2, 6.0)
    >>> mean**2 / h
    E[Z(h)]**2/h = 9*h/4
    """

    _op_priority = 20.0
    """Above that of SymPy's expressions, so that 2 * h * formula is a formula."""
    __array_ufunc__ = None

    def __init__(self, expr: Any, quantity: Quantity | Formula | None = None) -> None:
        super().__init__()
        if isinstance(quantity, Formula):
            quantity = quantity.quantity
        if not isinstance(quantity, Quantity | None):
            raise ParameterError(f"quantity must be a Quantity or a Formula, not {quantity!r:.60}")
        expr = expr.expr if isinstance(expr, Formula) else expr
        self._body = expr if isinstance(expr, sp.Basic) else exact(value("expr", expr))  # type: ignore[assignment]
        self._quantity = quantity
        if self._written.has(AnnuityCertain):
            self._chosen = ANNUITY

    def _operand(self) -> tuple[Expr, Mapping[Expr, Formula]]:
        self._require_value()
        return self._as_operand()

    def _require_value(self) -> None:
        if not isinstance(self._body, sp.Expr):
            raise ParameterError(
                "an equation has no single value; take one of its sides, as in Formula(x.expr.rhs)"
            )

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, True)

    def __neg__(self) -> Formula:
        return self * -1

    def __pos__(self) -> Formula:
        return self

    def __abs__(self) -> Formula:
        skeleton, parts = self._operand()
        return self._composed(abs(skeleton), parts)

    def __lt__(self, other: Any) -> Any:
        return self.expr < other

    def __le__(self, other: Any) -> Any:
        return self.expr <= other

    def __gt__(self, other: Any) -> Any:
        return self.expr > other

    def __ge__(self, other: Any) -> Any:
        return self.expr >= other

    def _table(self, *given: Any) -> dict[Expr, Expr]:
        """A checked substitution, from any of the ways in which SymPy takes one."""
        try:
            pairs = dict([given]) if len(given) == 2 else dict(*given)
        except (TypeError, ValueError):
            raise ParameterError("give a substitution as subs({x: 1}) or subs(x, 1)") from None
        pairs = {key: x.expr if isinstance(x, Formula) else x for key, x in pairs.items()}
        return {symbol: exact(x) for symbol, x in by_symbol(pairs, self._symbols).items()}

    def _in_same_form(self, result: Formula) -> Formula:
        result = result.simplify() if self._is_simplified else result
        return result._with(_chosen=self._chosen) if self._chosen else result

    def subs(self, *given: Any) -> Formula:
        """Substitute, as in SymPy: `subs({x: 1})`, `subs([(x, 1)])` or `subs(x, 1)`.

        A derived formula is derived again, so zero interest, resonant rates and an infinite
        horizon or age give their exact limits.
        """
        return self._in_same_form(self._with_values(self._table(*given)))

    def diff(self, *variables: Any, **_: Any) -> Formula:
        """Differentiate, as in SymPy: `diff(x)`, `diff(x, y)`, `diff(x, 2)` or `diff((x, 2))`."""
        symbols: list[Expr] = []
        count = 0
        for entry in (x for y in variables for x in (y if isinstance(y, tuple) else [y])):
            if isinstance(entry, numbers.Integral) and count:
                symbols[-1:] *= whole("the order of a derivative", entry)
            else:
                symbols += self._table(entry, 0)
            count += 1
        if not count and len(self.free_symbols) != 1:
            raise ParameterError("name the symbol to differentiate by, as in diff(h)")
        symbols = symbols if count else list(self.free_symbols)
        return self._in_same_form(self._differentiated(symbols)) if symbols else self

    def limit(self, x: Any, to: Any, dir: str = "+") -> Formula:
        """The limit as the symbol `x` approaches `to`, from above unless `dir` is "-" or "+-"."""
        self._require_value()
        if dir not in ("+", "-", "+-"):
            raise ParameterError(f'dir must be "+", "-" or "+-", not {dir!r}')
        ((symbol, point),) = self._table(x, to).items()
        return self._in_same_form(self._limit(symbol, point, dir))

    def series(self, x: Any, at: Any = 0, n: int = 6) -> Formula:
        """The terms in (x - at) below the power `n`, and an order term that `removeO` drops."""
        self._require_value()
        ((symbol, point),) = self._table(x, at).items()
        if (order := whole("the order of a series", n, 1)) > _MOST_SERIES_ORDER:
            raise LimitError(f"the order of the series is {n}; the limit is {_MOST_SERIES_ORDER}")
        found = self._series(symbol, point, order)
        return found._with(_chosen=self._chosen)

    def removeO(self) -> Formula:
        """A series without its order term."""
        orders = {x: sp.S.Zero for x in pieces(self._body) if x.is_Order}
        if not orders:
            return self
        return self._derived(
            substitute(self._body, orders),
            self._names,
            None,
            None,
            self._followed_by(Step("Drop the order term, which leaves an approximation.")),
            conditions=self._domain,
            name=Name(
                rf"{self._name.latex}\big|_{{\text{{truncated}}}}",
                f"{self._name.text}, truncated",
                None,
                True,
            ),
        )._with(_symbols=self._symbols, _chosen=self._chosen)

    def simplify(self, **_: Any) -> Formula:
        """The shortest way to write the formula that is found within seconds."""
        self._require_value()
        if self._is_simplified:
            return self
        written = simplified(self._written)
        if written.has(AnnuityCertain):
            return self._rewritten(
                written, lambda: simplified(self._elementary), _is_simplified=True
            )
        return self._rewritten(written, None, _is_simplified=True)

    def doit(self, **_: Any) -> Formula:
        """The formula with its sums, integrals and derivatives carried out, within seconds."""
        if not self._written.has(sp.Sum | sp.Integral | sp.Derivative):
            return self
        done = within_budget(
            lambda: self._written.changed(lambda x: x.doit()),
            "carrying out the sums and integrals",
            "evalf and numeric.lambdify give the value",
        )
        return self._rewritten(done, None)

    def _rewritten(self, form: Form, expand: Callable[[], Form] | None, **more: Any) -> Formula:
        """The same function, written in another way."""
        other = self._with(_body=form.body, _names=form.names, _expand=expand, **more)
        other._symbols = self._symbols
        for stale in ("_elementary", "free_symbols", "_placeholder"):
            vars(other).pop(stale, None)
        return other

    def evalf(self, n: int = 15, subs: Mapping[Any, Any] | None = None) -> Expr:
        """The value to `n` digits as a SymPy number, or if symbols are left an expression."""
        digits = whole("the number of digits", n, 1)
        formula = self.subs(subs) if subs else self
        formula._require_value()
        with SYMPY_PRECISION:
            if formula.free_symbols:
                partial: Expr = formula.expr.evalf(digits)
                return partial
            return value_of(formula._written, digits)

    n = evalf

    def __float__(self) -> float:
        self._require_value()
        if self.free_symbols:
            raise needs_numbers(self.free_symbols)
        found = self.evalf(_FLOAT_DIGITS)
        if not found.is_extended_real:
            raise DoesNotExistError(f"the formula is {found.evalf(6)}, which is not a real number")
        return float(found)

    def equals(self, other: Any) -> bool | None:
        """Whether the two are the same function, however each is written; None if it is unknown.

        They are compared to 70 digits at generic points of the domain. For a proof, see
        `identities.prove`.
        """
        if not isinstance(other, Formula):
            other = Formula(exact(value("the other formula", other)))
        if not isinstance(self._body, sp.Expr) or not isinstance(other._body, sp.Expr):
            return True if self == other else None
        first, second = self._written.written_out(), other._written.written_out()
        with suppress(LimitError):
            return first == second or within_budget(
                lambda: agree(first, second, (*self._domain, *other._domain)), "comparing", ""
            )
        return None

    def code(self, language: str, args: Sequence[Any] | None = None, name: str = "formula") -> str:
        """Source text in "python", "r" or "c": one function of `args`, called `name`.

        `args` are symbols or their names, by default all the symbols in alphabetical order. The
        code needs only its language's standard library, and is right to 1e-10 also at zero, tiny,
        negative and resonant interest. A formula for which it would not be is refused.
        """
        return source(self._export_request(args), language, name)

    def to_excel(self, path: str | os.PathLike[str], at: Mapping[Any, Any] | None = None) -> None:
        """Write a workbook with an input cell for each symbol, and the named cell `result`.

        `at` fills the input cells. The workbook has live formulas and no macros, and is right to
        1e-8. It needs `openpyxl`.
        """
        values = {x: real(entry) for x, entry in self._table(at or {}).items()}
        arguments = self.free_symbols | (values.keys() & self._symbols)
        write_workbook(self._export_request(sorted(arguments, key=str)), values, path)

    def _export_request(self, args: Sequence[Any] | None) -> Request:
        self._require_value()
        if args is None:
            args = sorted(self._symbols, key=str)
        elif isinstance(args, sp.Symbol | str) or not isinstance(args, Iterable):
            args = [args]
        symbols = [symbol for entry in args for symbol in self._table(entry, 0)]
        if len(set(symbols)) < len(symbols):
            raise ParameterError(f"args names a symbol twice: {symbols}")
        if missing := self.free_symbols - set(symbols):
            raise needs_numbers(missing)
        domain = [c for c in self._domain if c.free_symbols <= set(symbols) and not c.has(sp.oo)]
        models = (x.quantity.model for x in self._leaves if x.quantity)
        forces = [getattr(model, "discount", 0) for model in models]

        def from_chain() -> Form | None:
            skeleton, leaves = self._flattened()
            quantities = {
                k: x.quantity
                for k, x in leaves.items()
                if x.quantity and x._derive and not x._variables
            }
            found = by_chain(skeleton, quantities) if len(quantities) == len(leaves) else None
            # A symbol that is no argument has dropped out of the formula, so any value serves.
            unused = dict.fromkeys(self._symbols - set(symbols), sp.S.One)
            return found and Form(*found).changed(lambda x: substitute(x, unused))

        return Request(
            self._name.text,
            symbols,
            domain,
            frozenset(x for x in forces if isinstance(x, sp.Symbol)),
            self._written,
            from_chain,
        )


_OPERANDS = (Formula, sp.Expr, numbers.Real, Decimal)
