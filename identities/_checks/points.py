"""Points of a quantity's domain at which a wrong formula is likely to show."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from renewalsum.derive import Formula, Quantity
from renewalsum.model import Gamma, Moments, ParameterError, RenewalSumError
from renewalsum.model._base import Expr, Record, Value, exact, real
from renewalsum.model._laws import minimum

from .claims import whole_symbols

Point = dict[Expr, Expr]

_USUAL, _WIDE = (0.2, 4.0), (1e-4, 1e5)
"""Values come from the first range, and from the second if the domain rejects them."""
_NEAR_ONE = 0.2
"""No value is within this of 1 in logarithm, since at 1 a wrong power does not show."""
_TRIES, _USUAL_TRIES = 300, 40
_ZERO_RATE = 1e-6
"""Per mean gap. A repeated eigenvalue of zero comes out as large as the root of the rounding."""
_GREAT_AGE = 30
"""In mean gaps. The next claim is then long overdue, and no survival function underflows."""


class Trial(NamedTuple):
    """A point, and what is special about it."""

    point: Mapping[Expr, Value]
    remark: str = ""

    @property
    def label(self) -> str:
        values = ", ".join(f"{x} = {float(entry):.6g}" for x, entry in self.point.items())
        return f"{self.remark}: {values}" if self.remark else values


class _Domain:
    def __init__(
        self,
        quantity: Quantity | None,
        symbols: Iterable[Expr],
        conditions: Sequence[Expr],
        seed: int,
        whole: Sequence[Expr] = (),
    ) -> None:
        self.quantity, self.conditions, self.whole = quantity, conditions, whole
        own = quantity.free_symbols if quantity else frozenset()
        self.symbols = sorted({*symbols, *own}, key=sp.default_sort_key)
        self._random = random.Random(seed)

    def _draw(self, symbol: Expr, span: tuple[float, float], turned: float) -> Expr:
        if symbol.is_integer or symbol in self.whole:
            size = sp.Integer(self._random.randint(2, 5 if span is _USUAL else 12))
        else:
            while abs(log := self._random.uniform(*map(math.log, span))) < _NEAR_ONE:
                pass
            size = sp.Rational(f"{math.exp(log):.3g}")
        may_turn = not symbol.is_nonnegative and self._random.random() < turned
        return -size if may_turn or symbol.is_nonpositive else size

    def _moments(self) -> Point:
        """Symbolic moments are those of some law, which few lists of numbers are."""
        found: Point = {}
        for claims in _parts(self.quantity):
            if isinstance(claims, Moments):
                law = Gamma(self._random.randint(2, 4), self._draw(sp.Dummy(), _USUAL, 0))
                for given, source in ((claims.values, law), (claims.minimum, minimum(law))):
                    found |= {
                        exact(x): exact(source.exact_moment(n)) for n, x in enumerate(given, 1)
                    }
        return {x: entry for x, entry in found.items() if x.is_Symbol}

    def point(self, fixed: Mapping[Expr, Expr], turned: float = 0) -> Point | None:
        """Draw, and redraw the symbols of a failing condition. `turned` is the chance of a minus."""
        if not all(_allows(x, entry) for x, entry in fixed.items()):
            return None
        point = {x: self._draw(x, _USUAL, turned) for x in self.symbols}
        point |= self._moments() | dict(fixed)
        for attempt in range(_TRIES):
            if (culprits := self._culprits(point)) is None:
                return point
            if not (movable := [x for x in self.symbols if x in culprits and x not in fixed]):
                return None
            symbol, is_early = self._random.choice(movable), attempt < _USUAL_TRIES
            point[symbol] = self._draw(
                symbol, _USUAL if is_early else _WIDE, 0 if is_early else 0.5
            )
        return None

    def _culprits(self, point: Point) -> Iterable[Expr] | None:
        for condition in self.conditions:
            try:
                holds = condition.func(*(x.xreplace(point) for x in condition.args)) is sp.true
            except TypeError:  # a side is complex or undefined
                holds = False
            if not holds:
                return condition.free_symbols
        try:
            if self.quantity is not None:
                there = self.quantity.subs(point)
                if there.kind == "mgf":  # near its pole it is huge, and cannot be simulated
                    there._with(s=2 * there.s)
        except RenewalSumError:
            return self.symbols
        return None


def _parts(record: Record | None) -> Iterator[Record]:
    for part in record._leaves() if record else ():
        if isinstance(part, Record):
            yield part
            yield from _parts(part)


def _allows(symbol: Expr, value: Expr) -> bool:
    """Whether the value keeps the assumptions of the symbol, on which SymPy may have relied."""
    signs = ("positive", "nonnegative", "negative", "nonpositive", "nonzero", "integer")
    return all(getattr(value, f"is_{x}") for x in signs if getattr(symbol, f"is_{x}"))


def scattered_points(
    quantity: Quantity | None, symbols: Iterable[Expr], conditions: Sequence[Expr]
) -> Iterator[Point]:
    """Random points away from unit values, of which every other one may have negative values."""
    return _scattered(_Domain(quantity, symbols, conditions, 0))


def _scattered(domain: _Domain) -> Iterator[Point]:
    for turned in itertools.cycle((0, 1, 0, 0.5)) if domain.symbols else [0]:
        if (point := domain.point({}, turned)) is None:
            return
        yield point


def trials(claim: Formula, symbols: Iterable[Expr], count: int, seed: int = 0) -> list[Trial]:
    """`count` scattered points, and one at each edge of the domain that the symbols can reach."""
    quantity = claim.quantity
    domain = _Domain(quantity, symbols, claim._domain, seed, whole_symbols(claim))
    found = list(itertools.islice(_scattered(domain), count))
    if not (chosen := [Trial(x) for x in found]):
        raise ParameterError("no random point falls in the domain; give the points as at=")
    if quantity is not None:
        for remark, fixed in _edges(quantity, found[0], claim.expr.has(sp.hyper)):
            if (point := domain.point(fixed)) is not None:
                chosen.append(Trial(point, remark))
    return chosen


def _edges(quantity: Quantity, usual: Point, needs_interest: bool) -> Iterator[tuple[str, Point]]:
    """A hypergeometric form `needs_interest`: its parameters grow without bound as that vanishes."""
    parts = [quantity, *_parts(quantity)]
    fields = [pair for part in parts for pair in part._fields().items()]
    forces, ages, tilts, ties = (
        _symbols_in(entry for name, entry in fields if name in names)
        for names in (("discount", "forces"), ("age",), ("s",), ("omega",))
    )
    if forces and not needs_interest:
        yield "no interest", dict.fromkeys(forces, sp.S.Zero)
        yield "tiny interest", dict.fromkeys(forces, sp.Rational(3, 10**7))
    if forces:
        yield "negative interest", dict.fromkeys(forces, sp.Rational(-27, 100))
    for remark, symbols in (("negative s", tilts), ("negative dependence", ties)):
        if symbols:
            yield remark, dict.fromkeys(symbols, sp.Rational(-63, 100))
    if ages:
        yield "age zero", dict.fromkeys(ages, sp.S.Zero)
    if quantity.has_own_period:
        return
    arrivals = quantity.subs(usual).summed.arrivals
    held = {x: usual[x] for x in quantity.model.free_symbols}  # on which these edges depend
    if ages:
        great = sp.Rational(f"{_GREAT_AGE * arrivals.typical_gap:.3g}")
        yield "great age", held | dict.fromkeys(ages, great)
    if forces and arrivals.has_markov:
        numbers = arrivals.markov.numbers
        rates = -np.linalg.eigvals(numbers.quiet + numbers.claiming())
        fastest = real(max(np.where(np.isclose(rates.imag, 0), rates.real, 0)))
        if not math.isclose(fastest, 0, abs_tol=_ZERO_RATE / arrivals.typical_gap):
            yield "resonant interest", held | dict.fromkeys(forces, sp.Rational(f"{fastest:.12g}"))


def _symbols_in(entries: Iterable[object]) -> list[Expr]:
    """The symbols that stand alone as an entry, or in a tuple of them."""
    flat = (x for entry in entries for x in (entry if isinstance(entry, tuple) else [entry]))
    return [x for x in flat if isinstance(x, sp.Symbol)]
