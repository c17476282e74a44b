"""Keeps our symbols apart from the user's, which may have any name."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.model._base import Expr, pieces

from .notation import PRINTED
from .printers import Notation, latex, text

_SECOND_CHOICES = {"p": "xi", "q": "eta", "rho": "zeta", "kappa": "chi", "i": "k"}
"""The letter that one of our named pieces takes when its own is in use."""


@lru_cache(maxsize=1024)
def _looks(symbol: Expr) -> frozenset[str]:
    """How a symbol is shown. Different names can look alike: p1 and p_1, or λ and lambda."""
    return frozenset((text(symbol), latex(symbol)))


class Reserved:
    """The looks that are in use, from which it hands out symbols that look like none of them."""

    def __init__(self, symbols: Iterable[Expr]) -> None:
        self._looks = {look for symbol in symbols for look in _looks(symbol)}

    def __contains__(self, symbol: Expr) -> bool:
        return not self._looks.isdisjoint(_looks(symbol))

    def apart(self, ours: Iterable[Expr], bound: bool = False) -> dict[Expr, Expr]:
        """A stand-in for each of `ours` that looks like a reserved symbol, or like an earlier one.

        All of them are reserved from then on. Variables that are `bound` may look alike.
        """
        clashes: list[Expr] = []
        free: list[Expr] = []
        for symbol in dict.fromkeys(ours):
            (clashes if symbol in self else free).append(symbol)
            if not bound:
                self._looks |= _looks(symbol)
        self._looks.update(*map(_looks, free))
        return {symbol: self._reserve(_stand_ins(symbol)) for symbol in clashes}

    def spare(self, *names: str, indexed: bool = False) -> Expr:
        """The first symbol of these names that is free. If `indexed`, so are its subscripts."""
        stems = itertools.chain(names, (names[0] + "tilde" * n for n in itertools.count(1)))
        endings = ("", "_1", "_2") if indexed else ("",)
        free = (x for x in stems if not any(sp.Symbol(x + end) in self for end in endings))
        return self._reserve(map(sp.Symbol, free))

    def _reserve(self, candidates: Iterable[Expr]) -> Expr:
        symbol = next(x for x in candidates if x not in self)
        self._looks |= _looks(symbol)
        return symbol


def _stand_ins(symbol: Expr) -> Iterator[Expr]:
    """Other symbols with the same assumptions, the most natural first."""
    if isinstance(symbol, Notation):
        plain, tex = symbol.name.split("\t")
        primes = ("'" * n for n in itertools.count(1))
        return (Notation(f"{plain}{marks}\t{{{tex}}}{marks}") for marks in primes)
    stem, mark, index = symbol.name.partition("_")
    first = []
    if symbol.is_Dummy and stem in _SECOND_CHOICES:
        first.append(_SECOND_CHOICES[stem] + mark + index)
    if not index:
        first.append(f"{stem}_0")
    later = (stem + "tilde" * n + mark + index for n in itertools.count(1))
    return (symbol.func(name, **symbol.assumptions0) for name in itertools.chain(first, later))


def own_symbol(ours: Expr, users: Iterable[Expr]) -> Expr:
    """Our symbol, such as a default horizon, or a stand-in if one of the user's looks like it."""
    return Reserved(users).apart([ours]).get(ours, ours)


def functions_apart(exprs: Iterable[Expr], users: Iterable[Expr]) -> dict[Expr, Expr]:
    """A stand-in for each of our abstract functions whose letter is a symbol of the user's."""
    reserved = Reserved(users)
    calls = (x for x in pieces(sp.Tuple(*exprs)) if isinstance(x, AppliedUndef))
    table = {}
    for function in dict.fromkeys(x.func for x in calls if x.func not in PRINTED):
        if sp.Symbol(function.name) in reserved:
            stem, mark, index = function.name.partition("_")
            names = (stem + "tilde" * n + mark + index for n in itertools.count(1))
            table[function] = sp.Function(next(x for x in names if sp.Symbol(x) not in reserved))
    return table


def with_functions(expr: Expr, table: dict[Expr, Expr]) -> Expr:
    """The expression with its abstract functions renamed. A relation stays unevaluated."""
    if expr.is_Relational and table:
        return expr.func(*(with_functions(x, table) for x in expr.args), evaluate=False)
    for old, new in table.items():
        expr = expr.replace(old, new)
    return expr
