"""Closed forms of the moments of delayed claims, for phase-type gaps.

A moment is a sum over the ways to share its order among claims, and over a term of each claim. Each
of those is a convolution of renewal densities, so its transform is a product of known ratios.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import sympy as sp

from renewalsum.derive._algebra import Expand, ExpPoly, Series, combine
from renewalsum.derive._formulas import Formula, Step
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import MomentSystem
from renewalsum.derive._theorems import stated
from renewalsum.model import DoesNotExistError, LimitError
from renewalsum.model._base import Expr, exact

from .delayed import Term, claim_terms
from .steps import setting

MOST_PRODUCTS = 300


def shares(p: int, q: int) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """The ways to split two orders among claims, in the order of their times, and how many each is."""
    if p == q == 0:
        yield 1, []
    for i, j in itertools.product(range(p + 1), range(q + 1)):
        for ways, rest in shares(p - i, q - j) if i or j else ():
            yield ways * math.comb(p, i) * math.comb(q, j), [(i, j), *rest]


def _shifts(terms: Sequence[Term]) -> list[Expr]:
    """The rate of decay between claims: the forces of those to come, and the rates of those past."""
    return [
        sp.expand(sp.Add(*(x.rate for x in terms[:n]), *(x.force for x in terms[n:])))
        for n in range(len(terms), -1, -1)
    ]


def _convolved(system: MomentSystem, terms: Sequence[Term]) -> ExpPoly:
    resolvent, chain = system.resolvent, system.chain
    starts = [chain.initial] * (len(terms) - 1) + [system.weights]
    levels = [[resolvent.ratio(chain.initial, [sp.S.One] * chain.size)]]
    levels += [[resolvent.ratio(start, row) for row in system.exits] for start in starts]

    def transform(expand: Expand) -> Series:
        found = expand(levels[0][0], 0)
        for level, term in enumerate(terms[::-1], 1):
            for _ in range(term.power):  # a factor x is minus the derivative of the transform
                found = Series(
                    found.lowest - 1, tuple(-n * x for n, x in enumerate(found.terms, found.lowest))
                )
            sized = zip(term.sizes, levels[level], strict=True)
            found = combine([(size, expand(ratio, level).times(found)) for size, ratio in sized])
        return found

    return resolvent.invert(
        levels, transform, shifts=_shifts(terms), spare=sum(x.power for x in terms)
    )


def delayed(quantity: Quantity, derive: Callable[[Quantity], Formula]) -> Formula:
    outcomes = quantity._outcomes(lambda law, end: law.survival(end))
    horizon, degree = exact(quantity.horizons[0]), max(quantity._degree, 1)
    terms = cache(claim_terms)

    def products(given: Quantity, p: int, q: int) -> list[tuple[int, tuple[Term, ...]]]:
        found = (
            (ways, chosen)
            for ways, parts in shares(*((p, q) if given._joint else (p + q, 0)))
            for chosen in itertools.product(*(terms(given, *part) for part in parts))
        )
        listed = list(itertools.islice(found, MOST_PRODUCTS + 1))
        if len(listed) > MOST_PRODUCTS or degree > 6:
            raise LimitError(
                f"this formula would have more than {MOST_PRODUCTS} products of delays, or an "
                "order "
                "above 6; use renewalsum.numeric"
            )
        return listed

    @cache
    def raw(p: int, q: int) -> ExpPoly:
        total = ExpPoly.single(sp.S(int(p == q == 0)))
        for chance, given in outcomes if p or q else ():
            listed = products(given, p, q)
            shifts = [x for _, chosen in listed for x in _shifts(chosen)]
            system = MomentSystem(given.summed, exact(quantity.age), degree, shifts, aged)
            names.update(system.names)
            for ways, chosen in listed:
                total += _convolved(system, chosen) * (ways * chance)
        return total

    aged, names = (
        MomentSystem(quantity.summed, exact(quantity.age), degree).start,
        dict[Expr, Expr](),
    )
    body = quantity._from_moments(
        raw, *quantity._constants, finish=lambda x: x.tidied().at(horizon)
    )
    if body.has(sp.nan, sp.zoo):
        raise DoesNotExistError(f"the {quantity.kind} is undefined, since the sum does not vary")
    first = Step(
        "Integrate the delays out of each claim, and convolve what is left with the renewal "
        "density.",
        stated("H24" if degree == 1 else "H lemma 2" if quantity._joint else "H25"),
    )
    return Formula._derived(body, names, quantity, derive, lambda: [setting(quantity), first])
