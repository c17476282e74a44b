"""Closed forms of the moments of delayed claims, for phase-type gaps.

A moment is a sum over the ways to share its order among claims, and over a term of each claim. Each
of those is a convolution of renewal densities, so its transform is a product of known ratios.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache

import sympy as sp

from renewalsum.derive._algebra import Algebra, ExpPoly, T, angles, by_residues
from renewalsum.derive._formulas import Formula, Step
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import MomentSystem, Vector, linear_system
from renewalsum.derive._theorems import stated
from renewalsum.model import DoesNotExistError, LimitError
from renewalsum.model._base import Expr, exact

from .delayed import Term, claim_terms
from .steps import Derive, setting

MOST_PRODUCTS, MOST_ORDER = 300, 6
"""At either limit a derivation takes about a minute."""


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
    """The expected sum, over claims in the order of their times, of the product of these terms."""
    shifts, ones = [system.ring(x) for x in _shifts(terms)], system.linear.chances

    def transform(algebra: Algebra[T], /) -> T:
        def factor(left: Vector, right: Vector, level: int, slopes: int) -> T:
            ratio = system.ratio(left, right)
            for _ in range(slopes):
                ratio = ratio.slope()
            return algebra.ratio(ratio, shifts[level])

        @cache
        def last(count: int, left: Vector, slopes: int) -> T:
            """That many derivatives of the transform of the last `count` claims, by Leibniz's rule."""
            if count == 0:
                return factor(left, ones, 0, slopes)
            # A power of the time that is left is minus a derivative of the transform.
            term, parts = terms[-count], []
            for jump in system.jumps:
                size = jump.size(term.sizes) * (-1) ** term.power
                for n in range(slopes + 1):
                    later = last(count - 1, jump.entry, slopes - n + term.power)
                    product = algebra.times(factor(left, jump.exits, count, n), later)
                    parts.append((math.comb(slopes, n) * size, product))
            return algebra.combine(parts)

        return last(len(terms), system.start.weights, 0)

    return by_residues(transform)


def delayed(quantity: Quantity, derive: Derive) -> Formula:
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
        if len(listed) > MOST_PRODUCTS or degree > MOST_ORDER:
            raise LimitError(
                f"this formula would have more than {MOST_PRODUCTS} products of delays, or an "
                f"order above {MOST_ORDER}; use renewalsum.numeric"
            )
        return listed

    @cache
    def raw(p: int, q: int) -> ExpPoly:
        total = ExpPoly.single(sp.S(int(p == q == 0)))
        for chance, given in outcomes if p or q else ():
            listed = products(given, p, q)
            shifts = [x for _, chosen in listed for x in _shifts(chosen)]
            system = MomentSystem(linear, aged, shifts)
            names.update(angles(system.resolvent(0).poles))
            for ways, chosen in listed:
                total += _convolved(system, chosen) * (ways * chance)
        return total

    linear = linear_system(quantity.summed, degree)
    aged = linear.start(quantity.age)
    names = dict(aged.names)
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
