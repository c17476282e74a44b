"""Algebraic numbers and functions as generators: radicals, roots of unity, roots of polynomials.

Each relation given to the ring is true of the value that its generator stands for. A relation
that is missed can therefore leave a true formula undecided, but cannot prove a false one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import sympy as sp

from renewalsum.model._base import Expr

from .polynomials import Relation, Ring, TooLarge
from .ratios import Ratio

MOST_DEGREE = 30
_LARGEST_TRIAL_DIVISOR = 10_000
"""A factor of a whole number that has no smaller divisor is treated as a prime."""


def prime_powers(number: sp.Rational) -> dict[int, int]:
    """The factors of a positive rational number, those of its denominator with negative powers."""
    above, below = (sp.factorint(x, limit=_LARGEST_TRIAL_DIVISOR) for x in (number.p, number.q))
    return {int(x): int(n) for x, n in above.items()} | {int(x): -int(n) for x, n in below.items()}


class Roots:
    """The algebraic generators of one ring. Asking twice for the same root gives one generator."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self._radicals: list[tuple[Ratio, int, Ratio]] = []
        self._unity: dict[int, Ratio] = {}
        self._families: list[tuple[Sequence[Ratio], type, list[Ratio]]] = []

    def _number(self, value: int) -> Ratio:
        return Ratio.number(self.ring, value)

    def _adjoined(self, monic: Sequence[Ratio], meaning: Expr) -> tuple[Ratio, Ratio]:
        """A root of x**n + monic[0] x**(n - 1) + ..., and the multiple of it that is the generator.

        The multiple clears the denominators, so that the relation is a polynomial.
        """
        ring, degree = self.ring, len(monic)
        if degree > MOST_DEGREE:
            raise TooLarge(f"a root has degree {degree}, and the limit is {MOST_DEGREE}")
        multiple = self._number(math.lcm(*(x.scale for x in monic)))
        for index in {index for x in monic for index in x.bottom}:
            power = max(-(-x.bottom.get(index, 0) // n) for n, x in enumerate(monic, 1))
            multiple *= Ratio(ring, ring.factors[index]) ** power
        generator = ring.generator(multiple.expr() * meaning)
        tail = self._number(0)
        for n, coefficient in enumerate(monic, 1):
            power_of_root = Ratio(ring, {(degree - n) * generator.monomial: 1})
            tail -= (coefficient * multiple**n).cancelled() * power_of_root
        if tail.bottom:
            raise TooLarge("a root is taken of a quotient whose denominator cannot be cleared")
        ring.relations[generator] = Relation(generator, degree, tail.top)
        return Ratio.of(ring, generator) / multiple, multiple

    def radical(self, base: Ratio, degree: int) -> Ratio:
        """The principal root."""
        if not base or base.equals(1):
            return base
        for known, known_degree, root in self._radicals:
            if degree == known_degree and base.equals(known):
                return root
        found = self._from_conjugate(base) if degree == 2 else None
        if found is None:
            monic = [*[self._number(0)] * (degree - 1), -base.cancelled()]
            found, _ = self._adjoined(monic, base.expr() ** sp.Rational(1, degree))
        self._radicals.append((base, degree, found))
        return found

    def _from_conjugate(self, base: Ratio) -> Ratio | None:
        """Such as the root of 5 - sqrt(5) from that of 5 + sqrt(5), whose product is rational."""
        for known, degree, root in self._radicals:
            if degree == 2 and known.rational is None and len(known.top) == len(base.top) == 2:
                product = (base * known).rational
                if product is not None and product > 0 and known.expr().is_positive:
                    return self.of_rational(product, sp.S.Half) / root
        return None

    def of_rational(self, base: sp.Rational, exponent: sp.Rational) -> Ratio:
        """A rational power of a positive rational number."""
        found = self._number(1)
        for prime, count in prime_powers(base).items():
            found *= self.power(self._number(prime), exponent * count)
        return found

    def power(self, base: Ratio, exponent: sp.Rational) -> Ratio:
        whole, part = divmod(exponent.p, exponent.q)
        return base**whole * self.radical(base, exponent.q) ** part if part else base**whole

    @property
    def i(self) -> Ratio:
        return self.radical(self._number(-1), 2)

    def of_unity(self, turns: sp.Rational) -> Ratio:
        """exp(2 pi i turns), as a product of roots of unity whose orders are prime powers."""
        found = self._number(1)
        for prime, count in prime_powers(sp.Integer(turns.q)).items():
            order = prime**count
            share = turns.p * pow(turns.q // order, -1, order) % order
            found *= self._primitive_root(prime, order) ** share
        return found

    def _primitive_root(self, prime: int, order: int) -> Ratio:
        """exp(2 pi i / order). The small orders are in radicals, which is how SymPy writes them."""
        if order in self._unity:
            return self._unity[order]
        meaning, one = sp.exp(2 * sp.pi * sp.I / order), self._number(1)
        if order in (2, 4):
            root = -one if order == 2 else self.i
        elif order == 3:
            root = (self.i * self.radical(one * 3, 2) - 1) / 2
        elif order == 8:
            root = (self.i + 1) / self.radical(one * 2, 2)
        elif order == 5:
            five = self.radical(one * 5, 2)
            sine = self.radical(one * 2, 2) * self.radical(five + 5, 2)
            root = (five - 1 + self.i * sine) / 4
        elif order == prime:
            root, _ = self._adjoined([one] * min(prime - 1, MOST_DEGREE + 1), meaning)
        else:
            lower = self._primitive_root(prime, order // prime)
            root, _ = self._adjoined([*[one * 0] * (prime - 1), -lower], meaning)
        self._unity[order] = root
        return root

    def of_polynomial(self, monic: Sequence[Ratio], meaning: Callable[[int], Expr]) -> list[Ratio]:
        """All the roots of x**n + monic[0] x**(n - 1) + ..., where `meaning` names each by rank."""
        ranking = type(meaning(1))
        for known, their_ranking, roots in self._families:
            comparable = their_ranking is ranking and len(known) == len(monic)
            if comparable and all(map(Ratio.equals, known, monic)):
                return roots
        ring, roots = self.ring, []
        left: list[Ratio] = []
        for rank in range(1, len(monic) + 1):
            root, multiple = self._adjoined(monic, meaning(rank))
            roots.append(root)
            generator = ring.generators[-1]
            own = Ratio(ring, {generator.monomial: 1})
            if rank == 1:
                left = [(x * multiple**n).cancelled() for n, x in enumerate(monic, 1)]
            else:  # it is a root of what is left after dividing by the earlier roots
                tail = self._number(0)
                for coefficient in left:
                    tail = tail * own - coefficient
                ring.conjugacies[generator] = Relation(generator, len(left), tail.top)
            carried = self._number(1)
            left = [carried := carried * own + x for x in left[:-1]]
        self._families.append((monic, ranking, roots))
        return roots
