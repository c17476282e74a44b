"""The steps of a derivation, and the document that holds them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import sympy as sp

from renewalsum.derive._printing import (
    for_terminal,
    functions_apart,
    in_latex,
    in_markdown,
    layout,
    own_symbol,
    with_functions,
)
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import Quantity
from renewalsum.model._base import Expr, pieces

from .forms import on_both_sides

_LATEX_SIGNS = {"==": "=", "<=": r"\leq", ">=": r"\geq", "!=": r"\neq"}


class Printable(Protocol):
    def _typeset(self, medium: layout.Medium) -> list[str]: ...

    def _repr_markdown_(self) -> str: ...


Item = TypeVar("Item", bound=Printable)


class Step(NamedTuple):
    """One step of a derivation: a sentence, and the equations that it leads to."""

    text: str
    equations: tuple[Expr, ...] = ()

    def __str__(self) -> str:
        rows = layout.lines(sides(self.equations, layout.TERMINAL), {}, layout.TERMINAL)
        words = textwrap.fill(self.text, int(layout.TERMINAL.width))
        return "\n".join([words, *(f"  {for_terminal(row)}" for row in rows)])

    def _typeset(self, medium: layout.Medium) -> list[str]:
        rows = layout.lines(sides(self.equations, medium), {}, medium)
        return [in_latex(self.text), display(rows, "align*") if rows else ""]

    def _repr_markdown_(self) -> str:
        rows = layout.lines(sides(self.equations, layout.NOTEBOOK), {}, layout.NOTEBOOK)
        return in_markdown(self.text) + (f"\n\n$${display(rows, 'aligned')}$$" if rows else "")


class Section(NamedTuple):
    """Some steps under a heading."""

    heading: str
    steps: Sequence[Printable]

    def __str__(self) -> str:
        return "\n".join([self.heading, "-" * len(self.heading), *map(str, self.steps), ""])

    def _typeset(self, medium: layout.Medium) -> list[str]:
        lines = Passage(self.steps)._typeset(medium)
        return [rf"\section*{{{self.heading}}}", *lines] if lines else []

    def _repr_markdown_(self) -> str:
        return f"**{self.heading}**\n\n{Passage(self.steps)._repr_markdown_()}"


class Passage(tuple[Item, ...]):
    """A tuple of steps, hypotheses or sections, which prints as text, as LaTeX and in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "\n".join(map(str, self)).rstrip()

    def latex(self) -> str:
        """Paragraphs and displays for the body of a document. They need `amsmath`."""
        return "\n".join(self._typeset(layout.PAGE))

    def _typeset(self, medium: layout.Medium) -> list[str]:
        return [line for item in self for line in item._typeset(medium)]

    def _repr_markdown_(self) -> str:
        return "\n\n".join(item._repr_markdown_() for item in self)


def sides(equations: Iterable[Expr], medium: layout.Medium) -> list[layout.Row]:
    signs = _LATEX_SIGNS if medium.is_latex else {"==": "="}
    return [
        layout.Row(medium.show(x.lhs), x.rhs, f" {signs.get(x.rel_op, x.rel_op)} ")
        for x in equations
    ]


def display(rows: Sequence[str], environment: str) -> str:
    body = " \\\\\n".join(f"&{row}" for row in rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def whole_document(parts: Sequence[str], width: float) -> str:
    preamble = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\allowdisplaybreaks"]
    preamble += [rf"\setlength{{\textwidth}}{{{width:g}pt}}", r"\begin{document}", r"\raggedright"]
    return "\n".join([*preamble, *parts, r"\end{document}", ""])


def kept_apart(steps: Iterable[Step], users: frozenset[Expr], shared: set[str]) -> Passage[Step]:
    """The steps, with each of our symbols renamed if a user's is alike, unless its name is `shared`."""
    steps = list(steps)
    equations = [x for step in steps for x in step.equations]
    functions = functions_apart(equations, users)

    def renamed(relation: Expr) -> Expr:
        symbols = {x for x in pieces(relation) if x.is_Symbol}
        ours = symbols if relation in N.GENERAL else symbols - users
        bound = symbols - relation.free_symbols
        table = {x: own_symbol(x, users) for x in ours if x in bound or x.name not in shared}
        if any(old != new for old, new in table.items()):
            relation = on_both_sides(relation, lambda side: side.xreplace(table))
        return with_functions(relation, functions)

    return Passage(Step(text, tuple(map(renamed, found))) for text, found in steps)


def shared_meanings(quantity: Quantity) -> set[str]:
    """The names that the user has given to the same things as the theorems do."""
    model = quantity.model
    meanings = [
        *zip(
            ("h",) if len(quantity.horizons) == 1 else ("u", "v"), quantity.horizons, strict=False
        ),
        ("a", quantity.age),
        ("s", quantity.s),
        ("t", quantity.start),
        ("z", quantity.observed),
        ("u", quantity.reserve),
        ("c", quantity.premium),
        ("delta", getattr(model, "discount", None)),
        ("omega", getattr(getattr(model, "dependence", None), "omega", None)),
        ("lambda", getattr(getattr(model, "gaps", None), "rate", None)),
    ]
    return {name for name, given in meanings if isinstance(given, sp.Symbol) and given.name == name}
