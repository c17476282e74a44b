"""Polynomials with whole coefficients, in generators that may satisfy algebraic relations.

A monomial is one integer, in which each generator has a field of bits for its exponent, so that
multiplying two monomials adds two integers. The exponent of a free generator may be negative.
"""

from __future__ import annotations

import heapq
import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from renewalsum.model._base import Expr

Polynomial: TypeAlias = dict[int, int]
"""The coefficient of each monomial. None is zero."""

MOST_WORK = 40_000_000
"""The products of two terms that one proof may take, which is about ten seconds' worth."""
_CALL_WORK = 12
"""Starting a product of two polynomials costs about as much as this many products of terms."""
_EXPONENT_BITS = 14
_SPARE_BITS = 10
"""Room above an exponent that was read, so that the proof's own products cannot overflow."""
_PRIME = 2**61 - 1
"""A whole number that is not zero modulo this prime is not zero."""


class Undecided(Exception):
    """The proof cannot go on. The message is the reason, as the user will read it."""


class TooLarge(Undecided):
    """The proof would pass the limit on its work."""


class Generator(NamedTuple):
    """A symbol, or a number or function that the polynomials treat as one."""

    meaning: Expr
    shift: int
    width: int
    steps: int = 1
    """The exponent is counted in steps of 1 / steps, which lets an exponential have any rate."""

    @property
    def monomial(self) -> int:
        return 1 << self.shift


class Relation(NamedTuple):
    """generator**degree = tail, where the tail holds lower powers and earlier generators."""

    generator: Generator
    degree: int
    tail: Polynomial


def combination(left: Polynomial, a: int, right: Polynomial, b: int) -> Polynomial:
    """a * left + b * right."""
    found = dict(left) if a == 1 else {monomial: a * x for monomial, x in left.items()}
    for monomial, x in right.items():
        if total := found.get(monomial, 0) + b * x:
            found[monomial] = total
        else:
            del found[monomial]
    return found


class Ring:
    """The generators and relations of one proof, and the count of its work."""

    def __init__(self) -> None:
        self.generators: list[Generator] = []
        self.relations: dict[Generator, Relation] = {}
        self.conjugacies: dict[Generator, Relation] = {}
        """The relations between different roots of one polynomial. Few steps need them."""
        self.factors: list[Polynomial] = []
        """The polynomials that have been divided by."""
        self.work = 0
        self._bits = self._bias = self._margin = self._spare = 0

    def generator(self, meaning: Expr, steps: int = 1) -> Generator:
        used = _EXPONENT_BITS + (0 if steps == 1 else steps.bit_length() + _EXPONENT_BITS)
        new = Generator(meaning, self._bits, used + _SPARE_BITS, steps)
        self._bits += new.width
        self._bias += 1 << (self._bits - 1)
        self._margin += 1 << (new.shift + used - 1)
        self._spare += (1 << self._bits) - (1 << (new.shift + used))
        self.generators.append(new)
        return new

    def exponents(self, monomials: Iterable[int], generator: Generator) -> list[int]:
        bias, shift = self._bias, generator.shift
        mask, half = (1 << generator.width) - 1, 1 << (generator.width - 1)
        return [((x + bias) >> shift & mask) - half for x in monomials]

    def used(self, polynomial: Polynomial, among: Iterable[Generator]) -> list[Generator]:
        return [x for x in among if any(self.exponents(polynomial, x))]

    def by_power(self, polynomial: Polynomial, generator: Generator) -> dict[int, Polynomial]:
        """The coefficient of each power of one generator."""
        found: dict[int, Polynomial] = {}
        powers = self.exponents(polynomial, generator)
        for (monomial, x), power in zip(polynomial.items(), powers, strict=True):
            found.setdefault(power, {})[monomial - (power << generator.shift)] = x
        return found

    def require_room(self, polynomial: Polynomial) -> None:
        if any((monomial + self._margin) & self._spare for monomial in polynomial):
            raise TooLarge(f"an exponent is beyond the limit of {2 ** (_EXPONENT_BITS - 1):,}")

    def spend(self, work: int) -> None:
        self.work += work + _CALL_WORK
        if self.work > MOST_WORK:
            raise TooLarge(
                f"the exact algebra needs more than its limit of {MOST_WORK:,} operations; "
                "give some of the parameters values, or use check"
            )

    def _expanded(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) > len(right):
            left, right = right, left
        self.spend(len(left) * len(right))
        if len(left) == 1:
            ((first, a),) = left.items()
            return {first + second: a * b for second, b in right.items()}
        found: Polynomial = {}
        known, terms = found.get, list(right.items())
        for first, a in left.items():
            for second, b in terms:
                monomial = first + second
                found[monomial] = known(monomial, 0) + a * b
        return {monomial: x for monomial, x in found.items() if x}

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return self.reduced(self._expanded(left, right), self.relations)

    def reduced(self, polynomial: Polynomial, relations: dict[Generator, Relation]) -> Polynomial:
        """The polynomial with every power that a relation can lower lowered."""
        for generator, degree, tail in reversed(relations.values()):
            self.spend(len(polynomial) // 2)
            while polynomial and max(powers := self.exponents(polynomial, generator)) >= degree:
                low, high, drop = {}, {}, degree << generator.shift
                for (monomial, x), power in zip(polynomial.items(), powers, strict=True):
                    if power < degree:
                        low[monomial] = x
                    else:
                        high[monomial - drop] = x
                polynomial = combination(low, 1, self._expanded(high, tail), 1)
        return polynomial

    def fully_reduced(self, polynomial: Polynomial) -> Polynomial:
        if not self.conjugacies:
            return polynomial
        return self.reduced(polynomial, self.relations | self.conjugacies)

    def quotient(self, polynomial: Polynomial, divisor: Polynomial) -> Polynomial | None:
        """The quotient by a divisor that no monomial divides, or None if it leaves a remainder."""
        lead, last = max(divisor), min(divisor)
        if (
            polynomial[max(polynomial)] % divisor[lead]
            or polynomial[min(polynomial)] % divisor[last]
        ):
            return None
        variables = self.used(divisor, self.generators)
        if any(x.steps != 1 for x in variables):  # the quotient could have any number of terms
            return None
        floors = [(x, min(self.exponents(polynomial, x))) for x in variables]
        rest, found = dict(polynomial), {}
        pending = [-monomial for monomial in rest]
        heapq.heapify(pending)
        while pending:
            top = -heapq.heappop(pending)
            if not rest[top]:
                continue
            size, remainder = divmod(rest[top], divisor[lead])
            step = top - lead
            if remainder or any(self.exponents([step], x)[0] < floor for x, floor in floors):
                return None
            self.spend(len(divisor))
            found[step] = size
            for monomial, x in divisor.items():
                if step + monomial not in rest:
                    heapq.heappush(pending, -step - monomial)
                rest[step + monomial] = rest.get(step + monomial, 0) - size * x
        return found

    def is_regular(self, polynomial: Polynomial) -> bool:
        """Whether it is not zero, whichever root each algebraic generator stands for.

        That is so if multiplying by it is invertible for some values of the free generators.
        """
        if not self.used(polynomial, self.relations):
            return bool(polynomial)
        return self._is_invertible(polynomial, self.relations) or (
            bool(self.conjugacies)
            and self._is_invertible(polynomial, self.relations | self.conjugacies)
        )

    def _is_invertible(self, polynomial: Polynomial, relations: dict[Generator, Relation]) -> bool:
        needed = set(self.used(polynomial, relations))
        for generator, _, tail in reversed(relations.values()):
            if generator in needed:
                needed.update(self.used(tail, relations))
        kept = {
            x: relation._replace(tail=self._specialised(relation.tail))
            for x, relation in relations.items()
            if x in needed
        }
        powers = ([n << x.shift for n in range(relation.degree)] for x, relation in kept.items())
        basis = [sum(choice) for choice in itertools.product(*powers)]
        self.spend(len(basis) ** 3 // 3)
        special = self._specialised(polynomial)
        rows = (self.reduced(self._expanded({x: 1}, special), kept) for x in basis)
        return _is_nonsingular([[row.get(x, 0) % _PRIME for x in basis] for row in rows])

    def _specialised(self, polynomial: Polynomial) -> Polynomial:
        """Modulo the prime, with a fixed whole number for each free generator."""
        terms = list(polynomial.items())
        for generator in self.generators:
            if generator not in self.relations:
                number = random.Random(generator.shift).randrange(2, _PRIME)
                powers = self.exponents((monomial for monomial, _ in terms), generator)
                terms = [
                    (monomial - (n << generator.shift), x * pow(number, n, _PRIME) % _PRIME)
                    for (monomial, x), n in zip(terms, powers, strict=True)
                ]
        found: Polynomial = {}
        for monomial, x in terms:
            found[monomial] = found.get(monomial, 0) + x
        return {monomial: x for monomial, x in found.items() if x}

    def terms(self, polynomial: Polynomial) -> Iterator[tuple[int, list[tuple[Generator, int]]]]:
        """The coefficient of each term, and the generators in it with their exponents."""
        columns = [(x, self.exponents(polynomial, x)) for x in self.generators]
        for n, size in enumerate(polynomial.values()):
            yield size, [(x, column[n]) for x, column in columns if column[n]]

    def expr(self, polynomial: Polynomial) -> Expr:
        return sp.Add(
            *(
                sp.Mul(size, *(_power(x, n) for x, n in powers))
                for size, powers in self.terms(polynomial)
            )
        )


def _power(generator: Generator, exponent: int) -> Expr:
    if generator.steps == 1:
        return generator.meaning**exponent
    return sp.exp(generator.meaning * sp.Rational(exponent, generator.steps))


def _is_nonsingular(rows: Sequence[list[int]]) -> bool:
    """Gaussian elimination modulo the prime."""
    while rows:
        pivot = next((row for row in rows if row[0]), None)
        if pivot is None:
            return False
        rows = [
            [(x * pivot[0] - y * row[0]) % _PRIME for x, y in zip(row[1:], pivot[1:], strict=True)]
            for row in rows
            if row is not pivot
        ]
    return True
