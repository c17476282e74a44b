"""One way of writing a formula, and the conditions under which it holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import UnionType
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, elementary, tidy
from renewalsum.derive._printing import layout
from renewalsum.model._base import Expr, pieces, resolved, substitute, symbols_of

_MOST_PIECES_IN_A_CONDITION = 13
"""A longer denominator would say nothing to a reader, so it is not listed."""


class Form(NamedTuple):
    """A body, and the meanings of the pieces that it names.

    A meaning may use the names that come after it.
    """

    body: Expr
    names: Mapping[Expr, Expr] = {}

    def written_out(self) -> Expr:
        return substitute(self.body, resolved(self.names))

    def has(self, kind: type | UnionType) -> bool:
        return any(isinstance(x, kind) for x in pieces(sp.Tuple(self.body, *self.names.values())))

    def changed(self, change: Callable[[Expr], Expr]) -> Form:
        """The form with its body and each meaning changed. A plain number needs no name."""
        meanings = {name: change(meaning) for name, meaning in self.names.items()}
        numbers = {name: x for name, x in meanings.items() if x.is_Rational}
        names = {name: substitute(x, numbers) for name, x in meanings.items() if not x.is_Rational}
        return Form(substitute(change(self.body), numbers), names)

    def without_annuities(self) -> Form:
        """Rates that coincide or are complex can be recognised only once they are written out."""
        if not self.has(AnnuityCertain):
            return self
        meanings = resolved(self.names)

        def expanded(expr: Expr) -> Expr:
            annuities = (x for x in pieces(expr) if isinstance(x, AnnuityCertain))
            return elementary(substitute(expr, {x: substitute(x, meanings) for x in annuities}))

        return self.changed(expanded)

    def differentiated(self, symbols: Sequence[Expr]) -> Form:
        """By the chain rule, so that the named pieces stay named."""
        body, names = self.body, dict(self.names)
        for symbol in symbols:
            slopes = {name: _slope(meaning, symbol, names) for name, meaning in names.items()}
            body = _slope(body, symbol, names, slopes)
        return Form(body, names)

    @property
    def printed_size(self) -> int:
        return layout.printed_size(self.body, self.names)

    @property
    def free_symbols(self) -> frozenset[Expr]:
        return symbols_of(self.written_out())


def _slope(
    expr: Expr, symbol: Expr, names: Mapping[Expr, Expr], known: Mapping[Expr, Expr] | None = None
) -> Expr:
    """The total derivative. `known` has those of the names, if they have been found."""
    total = expr.diff(symbol)
    for name in symbols_of(expr) & names.keys():
        inner = _slope(names[name], symbol, names) if known is None else known[name]
        if inner != 0:
            total += expr.diff(name) * inner
    return tidy(total) if known is None else total


def combined(skeleton: Expr, forms: Mapping[Expr, Form]) -> Form:
    """The skeleton with each placeholder filled. Pieces that two forms both name are named once."""
    known: dict[tuple[str, Expr], Expr] = {}
    bodies = {}
    for placeholder, form in forms.items():
        same: dict[Expr, Expr] = {}
        for name, meaning in reversed(list(form.names.items())):
            key = name.name, substitute(meaning, same)
            if key not in known:  # A name that is in use may have had other values put in.
                reused = name in known.values()
                known[key] = name.func(name.name, **name.assumptions0) if reused else name
            same[name] = known[key]
        bodies[placeholder] = substitute(form.body, same)
    names = {name: meaning for (_, meaning), name in reversed(known.items())}
    return Form(substitute(skeleton, bodies), names)


def equation(left: Expr, right: Expr) -> Expr:
    found: Expr = sp.Eq(left, right, evaluate=False)
    return found


def on_both_sides(relation: Expr, change: Callable[[Expr], Expr]) -> Expr:
    changed: Expr = relation.func(*map(change, relation.args), evaluate=False)
    return changed


def signed(domain: Iterable[Expr]) -> dict[Expr, Expr]:
    """A positive stand-in for each symbol that the domain keeps from being negative."""
    bounded = (c.lhs for c in domain if c.rel_op in (">", ">=") and c.rhs.is_nonnegative)
    return {
        x: sp.Dummy(x.name, positive=True) for x in bounded if x.is_Symbol and not x.is_positive
    }


def singularities(body: Expr, domain: Sequence[Expr]) -> list[Expr]:
    """As `Ne`, the short denominators that the domain does not keep away from zero."""
    positive = {c.lhs for c in domain if isinstance(c, sp.Gt) and c.rhs == 0}
    excluded = {
        sp.expand(sign * (c.lhs - c.rhs)) for c in domain if c.rel_op in "<>" for sign in (1, -1)
    }
    found = set()
    for base in (x.base for x in pieces(body) if x.is_Pow and x.exp.is_negative):
        if len(pieces(base)) > _MOST_PIECES_IN_A_CONDITION or not base.is_polynomial():
            continue
        if not base.free_symbols or any(x.is_Dummy for x in base.free_symbols):
            continue
        signs = {
            x: sp.Dummy(positive=True) if x in positive else sp.Dummy(real=True)
            for x in base.free_symbols
        }
        if not base.xreplace(signs).is_nonzero:
            base = base.as_content_primitive()[1]
            found.add(-base if base.could_extract_minus_sign() else base)
    return [sp.Ne(x, 0, evaluate=False) for x in sorted(found - excluded, key=sp.default_sort_key)]
