"""What formulas and equations have in common: their forms, and how they are shown and compared."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.derive._printing import (
    Name,
    Reserved,
    layout,
    name_of,
    printers,
    shows_unicode,
    with_unicode,
)
from renewalsum.derive._quantities import Quantity
from renewalsum.model import NoClosedFormError, ParameterError, UnsupportedError
from renewalsum.model._base import Expr, pieces, substitute, suggest

from .forms import Form, singularities
from .pickling import reduced
from .steps import Passage, Section, Step, display, kept_apart, shared_meanings, whole_document

ANNUITY, EXPONENTIAL = FORMS = ("annuity", "exponential")
_ENVIRONMENTS = ("aligned", "align*")
_LEAST_WIDTH = 200
"""In points. A narrower column holds too little of a term for the layout to work."""


class Shown:
    """A result in the form that it was derived in, and on demand in elementary functions."""

    _body: Expr
    _quantity: Quantity | None = None
    _names: Mapping[Expr, Expr] = {}
    _extra_conditions: tuple[Expr, ...] = ()
    _title: Name | None = None
    """The left-hand side, where it is not that of the quantity."""
    _chosen: str | None = None
    """The form that the user asked for, if any."""

    def __init__(self) -> None:
        self._explain: Callable[[], Iterable[Step]] = tuple
        self._expand: Callable[[], Form] | None = None

    @property
    def quantity(self) -> Quantity | None:
        return self._quantity

    @property
    def _written(self) -> Form:
        return Form(self._body, self._names)

    @cached_property
    def _elementary(self) -> Form:
        return self._written.without_annuities() if self._expand is None else self._expand()

    @property
    def _form(self) -> Form:
        """The form of `expr`."""
        return self._written if self._chosen == ANNUITY else self._elementary

    @cached_property
    def _shortest(self) -> Form:
        """The form that is shown."""
        if self._chosen is not None:
            return self._form
        if not self._written.has(AnnuityCertain):
            return self._written
        try:
            return min(self._written, self._elementary, key=lambda form: form.printed_size)
        except UnsupportedError:
            return self._written

    @cached_property
    def expr(self) -> Expr:
        """The SymPy expression, in elementary functions unless `form` chose otherwise."""
        return self._form.written_out()

    @cached_property
    def free_symbols(self) -> frozenset[Expr]:
        return self._written.free_symbols

    @cached_property
    def _symbols(self) -> frozenset[Expr]:
        """Also those that dropped out, such as the age under Poisson arrivals."""
        return self.free_symbols | (self.quantity.free_symbols if self.quantity else frozenset())

    @cached_property
    def _name(self) -> Name:
        if name := self._title or self._own_name():
            return name
        letter = Reserved(self.free_symbols).spare("F", "G")
        return Name(printers.latex(letter), printers.text(letter))

    def _own_name(self) -> Name | None:
        return None if self.quantity is None else name_of(self.quantity)

    @cached_property
    def conditions(self) -> tuple[Expr, ...]:
        """The domain, as inequalities, and then the removable singularities of `expr`, as `Ne`.

        At the latter the expression is 0/0; `subs` and `numeric.lambdify` take the limit.
        """
        return (*self._domain, *singularities(self._form.body, self._domain))

    @property
    def _shown_conditions(self) -> tuple[Expr, ...]:
        return (*self._domain, *singularities(self._shortest.body, self._domain))

    @cached_property
    def _domain(self) -> tuple[Expr, ...]:
        own = self.quantity._conditions() if self.quantity else ()
        return tuple(dict.fromkeys((*own, *self._extra_conditions)))

    @cached_property
    def steps(self) -> Passage[Step]:
        shared = shared_meanings(self.quantity) if self.quantity else set()
        return kept_apart(self._explain(), self._symbols, shared)

    def form(self, name: str) -> Self:
        """The same quantity, with `expr` and the display in the "annuity" or "exponential" form."""
        if name not in FORMS:
            raise ParameterError(f"there is no form {name!r}; {suggest(name, FORMS)}")
        has_annuity_form = self._expand is not None or self._written.has(AnnuityCertain)
        if name == ANNUITY and not has_annuity_form and self._written.has(sp.exp):
            raise NoClosedFormError(
                f"{self._name.text} has no annuity form of a usable size; show it as it is"
            )
        return self._with(_chosen=name)

    def _with(self, **changes: Any) -> Self:
        """A copy with some attributes changed, which forgets what followed from the others."""
        stale: tuple[str, ...] = ("expr", "conditions", "_domain", "_shortest", "_identity")
        stale += ("_name",) if "_title" in changes else ()
        other = object.__new__(type(self))
        vars(other).update({key: x for key, x in vars(self).items() if key not in stale}, **changes)
        return other

    def _titled(self, name: Name, conditions: Sequence[Expr] = ()) -> Self:
        return self._with(_title=name, _extra_conditions=tuple(conditions))

    def _rows(self, medium: layout.Medium) -> list[str]:
        left = self._name.latex if medium.is_latex else self._name.text
        body, names = self._shortest
        return layout.lines([layout.Row(left, body)], names, medium, self._symbols)

    def text(self, *, form: str | None = None, unicode: bool | None = None) -> str:
        """The formula as `print` shows it. By default a terminal gets Greek letters, a file none."""
        plain = "\n".join((self.form(form) if form else self)._rows(layout.TERMINAL))
        return with_unicode(plain) if unicode or (unicode is None and shows_unicode()) else plain

    def latex(
        self,
        *,
        document: bool = False,
        environment: str = "aligned",
        width: float = layout.PAGE.width,
        form: str | None = None,
    ) -> str:
        """The formula as LaTeX, in lines of at most `width` points. It needs `amsmath`.

        `aligned` goes inside your own display. `align*` is a display itself, and can break across
        pages. With `document`, the result is a complete file that holds the derivation too.
        The shortest form is shown, unless `form` is "annuity" or "exponential".
        """
        if environment not in _ENVIRONMENTS:
            raise ParameterError(
                f"there is no environment {environment!r}; {suggest(environment, _ENVIRONMENTS)}"
            )
        if not width >= _LEAST_WIDTH:
            raise ParameterError(
                f"width is in points, and must be at least {_LEAST_WIDTH}, not {width}"
            )
        shown, medium = self.form(form) if form else self, layout.PAGE._replace(width=width)
        if document:
            return whole_document(shown._document(medium), width)
        return display(shown._rows(medium), environment)

    def _document(self, medium: layout.Medium) -> list[str]:
        parts = Section("Derivation", self.steps)._typeset(medium)
        parts += [r"\section*{Result}", display(self._rows(medium), "align*")]
        if conditions := [f"${printers.latex(c)}$" for c in self._shown_conditions]:
            parts.append(f"This holds for {', '.join(conditions)}.")
        return parts

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return f"$${self.latex(width=layout.NOTEBOOK.width)}$$"

    # SymPy's own functions and printers see the expression.

    is_Relational = False
    """`nsolve` asks this before it converts its argument."""

    def _sympy_(self) -> Expr:
        return self.expr

    def _latex(self, printer: Any) -> Any:
        return printer._print(self.expr)

    _pretty = _sympystr = _pythoncode = _numpycode = _mpmathcode = _lambdacode = _latex

    @cached_property
    def _identity(self) -> Expr:
        return comparable(self.expr)

    def __eq__(self, other: object) -> bool:
        """As in SymPy, whether the expressions are written alike. See `equals` for their values."""
        if isinstance(other, Shown):
            return self is other or self._identity == other._identity
        return self._identity == (comparable(other) if isinstance(other, sp.Expr) else other)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the result itself, so loading it derives nothing."""
        settled = {"steps": self.steps, "_explain": tuple, "_elementary": self._elementary}
        return reduced(type(self), vars(self) | settled | {"_expand": self._expand and tuple})

    def __copy__(self) -> Self:
        return self._with()


def comparable(expr: Expr) -> Expr:
    """The expression with the variables of its sums and integrals the same in every derivation."""
    dummies = (x for x in pieces(expr) if x.is_Dummy)
    bound = {x for part in pieces(expr) for x in getattr(part, "bound_symbols", ())}
    table = {x: sp.Dummy(x.name, dummy_index=0, **x.assumptions0) for x in dummies if x in bound}
    if expr.is_Relational:
        relation: Expr = expr.func(*(substitute(x, table) for x in expr.args), evaluate=False)
        return relation
    return substitute(expr, table)
