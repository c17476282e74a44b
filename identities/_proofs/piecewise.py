"""A formula that is given by cases, as the list of those cases."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from renewalsum.model._base import Expr, pieces, substitute

from .polynomials import TooLarge, Undecided
from .reading import written_out

MOST_CASES = 16


class Case(NamedTuple):
    expr: Expr
    conditions: tuple[Expr, ...] = ()
    values: Mapping[Expr, Expr] = {}
    """What an equation among the conditions says about a symbol."""


def cases(expr: Expr) -> list[Case]:
    """One case for each way to answer the tests of every `Piecewise`, possible or not."""
    found = []
    for case in _split(Case(_without_bound_cases(expr))):
        found.append(case)
        if len(found) > MOST_CASES:
            raise TooLarge(f"the formula has more than the limit of {MOST_CASES} cases")
    return found


def _without_bound_cases(expr: Expr) -> Expr:
    """A test under a sum has an answer for each term, so such a sum is written out first."""
    choosing: set[Expr] = set()
    for part in pieces(expr):
        if isinstance(part, sp.Piecewise) or any(x in choosing for x in part.args):
            choosing.add(part)
        if part in choosing and _binds(part):
            if (terms := written_out(part)) is None:
                raise Undecided("the formula has cases under an integral, or under a long sum")
            return _without_bound_cases(substitute(expr, {part: terms}))
    return expr


def _binds(part: Expr) -> bool:
    return not all(x.free_symbols <= part.free_symbols for x in part.args) or bool(
        getattr(part, "bound_symbols", ())
    )


def _split(case: Case) -> Iterator[Case]:
    choice = next((x for x in pieces(case.expr) if isinstance(x, sp.Piecewise)), None)
    if choice is None:
        yield case
        return
    tests = [x for x in pieces(choice) if x.is_Relational]
    if not tests:
        raise Undecided("a condition of the formula is not an equation or an inequality")
    test, opposite = tests[0], tests[0].negated
    for true, false in ((test, opposite), (opposite, test)):
        expr = substitute(case.expr, {true: sp.true, false: sp.false})
        values = _solution(true) if isinstance(true, sp.Eq) else {}
        conditions = [x.xreplace(values) for x in (*case.conditions, true)]
        if sp.false not in conditions:
            known = {x: substitute(y, values) for x, y in case.values.items()} | values
            kept = tuple(x for x in conditions if x is not sp.true)
            yield from _split(Case(substitute(expr, values), kept, known))


def _solution(equation: Expr) -> dict[Expr, Expr]:
    difference = sp.expand(equation.lhs - equation.rhs)
    for symbol in sorted(difference.free_symbols, key=str):
        if (slope := difference.diff(symbol)).is_Rational and slope != 0:
            return {symbol: sp.expand(symbol - difference / slope)}
    return {}
