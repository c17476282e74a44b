"""Looks for a shorter way to write a formula, for a bounded time."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, nodes
from renewalsum.model import LimitError
from renewalsum.model._base import Expr, factorised, substitute

from .budget import within_budget
from .forms import Form
from .waves import waves

_MOST_SEARCHED_NODES = 120
"""SymPy's general search takes seconds on anything larger, and seldom shortens it."""
Rates = tuple[Expr, ...]


def simplified(form: Form) -> Form:
    """The shortest of the candidates that are found in time, which may be the form as it is."""
    found = [form]

    def search() -> None:
        for candidate in _candidates(form):
            used = candidate.body.free_symbols & candidate.names.keys()
            found.append(candidate if used else Form(candidate.body))

    with suppress(LimitError):
        within_budget(search, "simplifying", "")
    return min(reversed(found), key=lambda x: x.printed_size)


def _candidates(form: Form) -> Iterator[Form]:
    collected = _collected(form.body)
    yield Form(collected, form.names)
    yield Form(sp.factor_terms(collected), form.names)
    if form.names and not form.has(AnnuityCertain):
        yield Form(collected := _collected(form.written_out()))
    if nodes(collected, _MOST_SEARCHED_NODES) <= _MOST_SEARCHED_NODES:
        masks = {x: sp.Dummy() for x in collected.atoms(AnnuityCertain)}
        shorter = sp.simplify(substitute(collected, masks), doit=False)
        yield Form(substitute(shorter, {mask: x for x, mask in masks.items()}), form.names)


def _collected(expr: Expr) -> Expr:
    """One term for each exponential and each annuity, with its coefficient factored."""
    if expr.is_Pow and not expr.exp.is_Integer:
        return _collected(expr.base) ** expr.exp
    sizes = defaultdict(list)
    terms = waves(expr, lambda x: isinstance(x, AnnuityCertain | sp.cos | sp.sin))
    for (exponent, basis), size in terms.items():
        for term in sp.Add.make_args(_linear(basis)):
            count, single = term.as_coeff_Mul()
            sizes[exponent, single].append(count * size)
    return sp.Add(*(_factored(sp.Add(*x)) * basis * sp.exp(e) for (e, basis), x in sizes.items()))


def _factored(size: Expr) -> Expr:
    """SymPy would multiply out whatever stands inside a function, so each is masked."""
    masks = {x: sp.Dummy() for x in size.atoms(sp.Function, sp.Sum, sp.Integral, sp.Order)}
    factored = factorised(size.xreplace(masks))
    return substitute(factored, {mask: x for x, mask in masks.items()})


def _linear(basis: Expr) -> Expr:
    """A product of annuities over one term, as a sum of single annuities."""
    others = []
    sums: dict[Expr, Counter[Rates]] = defaultdict(lambda: Counter({(): 1}))
    for factor, power in basis.as_powers_dict().items():
        if not isinstance(factor, AnnuityCertain):
            others.append(factor**power)
            continue
        for _ in range(power):
            product: Counter[Rates] = Counter()
            for rates, count in sums[factor.term].items():
                product.update({x: count * n for x, n in _shuffles(rates, factor.rates).items()})
            sums[factor.term] = product
    singles = (
        sp.Add(*(count * AnnuityCertain(term, *rates) for rates, count in found.items()))
        for term, found in sums.items()
    )
    linear: Expr = sp.expand_mul(sp.Mul(*others, *singles), deep=False)
    return linear


@cache
def _shuffles(first: Rates, second: Rates) -> Counter[Rates]:
    """The two sets of times interleave in every way, and between two times both forces act."""
    if not first or not second:
        return Counter({first + second: 1})
    later = _shuffles(first[1:], second) + _shuffles(first, second[1:])
    return Counter({(first[0] + second[0], *rates): count for rates, count in later.items()})
