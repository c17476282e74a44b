"""A formula as a list of assignments, in which each shared piece is computed once."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, RankedRoot, SumOverRoots, nodes
from renewalsum.model import LimitError, UnsupportedError
from renewalsum.model._base import Expr, pieces, substitute

Named = tuple[Expr, Mapping[Expr, Expr]]
"""A body, and the meanings of its named pieces. A meaning may use the names after it."""

FUNCTIONS = (sp.exp, sp.log, sp.cos, sp.sin, sp.cosh, sp.sinh, sp.gamma, sp.Abs, sp.Max, sp.Min)
"""Those that the standard library of every target has."""
_UNSUPPORTED: dict[type, str] = {
    sp.Integral: "an integral",
    sp.Sum: "a series or a sum of symbolic length",
    SumOverRoots: "the roots of a polynomial",
    RankedRoot: "the roots of a polynomial",
    sp.hyper: "a hypergeometric function",
    sp.Order: "an order term",
}
_SMALLEST_SHARED = 6
"""In nodes. A smaller piece reads better written twice."""
_MOST_TERMS = 20
"""A longer sum is split, since parsers limit their depth and spreadsheets the length of a cell."""
_MOST_PIECES = 20_000
"""Past this, the code would run to hundreds of pages."""


class ChainMoment(sp.Expr):
    """A call of `helpers.chain_moment`, with the same arguments. The last two name tables."""

    is_commutative = True


class Request(NamedTuple):
    """What is to be exported."""

    title: str
    arguments: Sequence[Expr]
    domain: Sequence[Expr]
    """The inequalities in the arguments under which the formula holds."""
    forces: frozenset[Expr]
    """The arguments that are forces of interest, which may be zero or negative."""
    written: Named
    by_chain: Callable[[], Named | None]
    """The same value from the Markov form of the model, where there is one."""


class Program(NamedTuple):
    assignments: dict[Expr, Expr]
    """In the order of execution. A call of a helper is always the whole of its assignment."""
    result: Expr

    def calls(self, kind: type) -> list[Expr]:
        return [x for x in self.assignments.values() if isinstance(x, kind)]

    @property
    def complex_names(self) -> set[Expr]:
        """The variables that may be complex, with the imaginary unit if there are any."""
        found = {sp.I}
        for name, expr in self.assignments.items():
            if expr.has(*found):
                found.add(name)
        return found if len(found) > 1 or self.result.has(sp.I) else set()


def program_of(written: Named) -> Program:
    body, names = written
    parts = pieces(sp.Tuple(body, *names.values()))
    if len(parts) > _MOST_PIECES:
        raise LimitError(f"it has {len(parts):,} pieces, and the limit is {_MOST_PIECES:,}")
    uses = Counter(arg for part in parts for arg in part.args)
    assignments: dict[Expr, Expr] = {}
    numbers = {stem: itertools.count(1) for stem in ("abar", "c")}
    done: dict[Expr, Expr] = {}

    def assigned(stem: str, expr: Expr) -> Expr:
        name: Expr = sp.Dummy(f"{stem}_{next(numbers[stem])}")
        assignments[name] = expr
        return name

    def rebuilt(node: Expr) -> Expr:
        _require_supported(node)
        args = [visit(x) for x in node.args]
        while node.is_Add and len(args) > _MOST_TERMS:
            args = [*args[_MOST_TERMS:], assigned("c", sp.Add(*args[:_MOST_TERMS]))]
        rebuilt: Expr = node.func(*args) if args != list(node.args) else node
        return rebuilt

    def visit(node: Expr) -> Expr:
        if node in done:
            return done[node]
        if node in names:
            assignments[node] = rebuilt(names[node]) if names[node].args else visit(names[node])
            done[node] = node
        elif isinstance(new := rebuilt(node), AnnuityCertain):
            done[node] = assigned("abar", new)
        else:
            is_large = nodes(new, _SMALLEST_SHARED) >= _SMALLEST_SHARED
            is_shared = uses[node] > 1 and is_large and isinstance(new, sp.Expr)
            done[node] = assigned("c", new) if is_shared else new
        return done[node]

    return Program(assignments, visit(body))


def _require_supported(node: Expr) -> None:
    plain = (sp.Add, sp.Mul, sp.Pow, sp.Symbol, sp.Tuple, AnnuityCertain, ChainMoment, *FUNCTIONS)
    is_constant = node is sp.I or (node.is_Atom and node.is_number and node.is_finite)
    if not (isinstance(node, plain) or is_constant):
        known = (words for kind, words in _UNSUPPORTED.items() if isinstance(node, kind))
        kind = next(known, node if node.is_Atom else f"the function {node.func.__name__}")
        raise UnsupportedError(f"it holds {kind}, which the standard libraries do not offer")


def without_differences(written: Named) -> Named:
    """Each c (1 - exp(-x)) as c x times an annuity, which keeps its digits for a small x."""

    def rewritten(expr: Expr) -> Expr:
        table = {}
        for part in (x for x in pieces(expr) if x.is_Add and len(x.args) == 2):
            for plain, other in itertools.permutations(part.args):
                if isinstance(wave := -other / plain, sp.exp) and not wave.has(sp.I):
                    table[part] = -plain * wave.args[0] * AnnuityCertain(1, -wave.args[0])
        return substitute(expr, table)

    body, names = written
    return rewritten(body), {name: rewritten(meaning) for name, meaning in names.items()}
