"""The few requests that every kind of risk answers, and what the kinds share in answering them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import singledispatch
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._closed import Derivation, formula_for
from renewalsum.model import Law, NoClosedFormError, ParameterError
from renewalsum.model._base import Array, Expr, Indices, Record, to_cumulants, to_moments
from renewalsum.numeric._distributions import Distribution, OfLaw, inverted_law
from renewalsum.numeric._evaluate import EPSILON, Engine
from renewalsum.numeric._inversion import Source
from renewalsum.numeric._routes import statistics

Kind = TypeVar("Kind")
Levels = Mapping[Expr, Array]
"""The value of each factor on each simulated path."""

_DIGITS = 60
"""Exact cumulants are rounded to this many digits, which leaves room for their cancellation."""
_DRAWS_AT_ONCE = 2**19


class Values(NamedTuple):
    """Cumulants of the orders 1, 2, ..., or the logarithm of a transform as a list of one."""

    values: Array
    relative_error: float
    engines: frozenset[str]


def combined(values: Array, parts: Iterable[Values], more_error: float = 0.0) -> Values:
    """Values that were made from `parts` without cancellation."""
    _, errors, engines = zip(*parts, strict=True)
    return Values(values, max(errors) + more_error, frozenset().union(*engines))


class Place(NamedTuple):
    """Where a risk stands in a sum: `copies` times, among `peers` kinds that share what is `built`."""

    copies: float
    peers: int
    built: dict[Any, Source]


class Answers(Generic[Kind]):
    """A kind of risk subclasses this, and registers the subclass with `answers`."""

    def __init__(self, risk: Kind) -> None:
        self.risk = risk

    has_formula = False
    """Whether `derive` finds its cumulants quickly."""

    def cumulants(self, order: int, by_formula: bool) -> Values:
        """Without `by_formula`, it sums and integrates even where it has a formula."""
        raise NotImplementedError

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        raise NotImplementedError

    def source(self, place: Place) -> Source:
        """Its transform, atoms and tail, as inversion needs them."""
        raise NotImplementedError

    def law(self) -> Law | None:
        """Its law, if that needs no inversion."""
        return None

    def distribution(self, question: Quantity) -> Distribution:
        if (law := self.law()) is not None:
            return OfLaw(law, statistics(question))
        whole = source(self.risk, Place(1, 1, {}))
        return inverted_law(whole, statistics(question), question._tail_index)

    def drawback(self, question: Quantity) -> str | None:
        """Why only simulation answers this question in good time."""
        return None

    def draws(self, size: int, rng: np.random.Generator, levels: Levels) -> Array:
        """By default, the risk is built again for each distinct value of its factors."""
        if not levels:
            return self.plain_draws(size, rng)
        rows, index = np.unique(np.transpose(list(levels.values())), axis=0, return_inverse=True)
        risk: Any = self.risk
        parts = [
            draws(risk.subs(dict(zip(levels, row, strict=True))), count, rng, {})
            for row, count in zip(rows, np.bincount(index.ravel()), strict=True)
        ]
        found = np.empty(size)
        found[np.argsort(index.ravel(), kind="stable")] = np.concatenate(parts)
        return found

    def plain_draws(self, size: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    rebuilt = False
    """Whether `draws` must build it again for each value of a factor."""

    def work(self) -> float:
        """Roughly the number of draws on one path."""
        return 1.0

    def payments(self) -> Array:
        """The amounts expected in each year, and their present values: two rows."""
        raise ParameterError(
            f"cash flows are of life contracts, not of {self.risk!r:.60}; leave it out"
        )

    def exact_cumulants(self, order: int) -> Values | None:
        """By `derive`, if it has a formula."""
        work = Derivation(formula_for, _DIGITS)
        try:
            found = np.array(work.cumulants(self.risk, order), dtype=float)
        except NoClosedFormError:
            return None
        if work.measured:
            return Values(found, measured_error(self.risk, order), BY_RULE | {Engine.FORMULA})
        return Values(found, EPSILON, frozenset({Engine.FORMULA}))


RULE = 1e-12
"""What rounding may leave, relatively, in a sum over a rule or a table, beside its measured error."""
BY_RULE = frozenset({Engine.QUADRATURE})


def measured_error(part: object, order: int) -> float:
    """The relative error that a formula takes over from those moments of its laws that have none."""
    if not isinstance(part, Record):
        return 0.0
    if not isinstance(part, Law) or part.free_symbols or getattr(part, "_of_total", False):
        return max((measured_error(x, order) for x in part._leaves()), default=0.0)
    return part._moment_doubt(order)


@singledispatch
def answers(risk: Any) -> Answers:
    return Answers(risk)


def source(risk: Any, place: Place) -> Source:
    key = (risk, place.copies)
    if key not in place.built:
        place.built[key] = answers(risk).source(place)
    return place.built[key]


def draws(risk: Any, size: int, rng: np.random.Generator, levels: Levels) -> Array:
    return answers(risk).draws(
        size, rng, {x: y for x, y in levels.items() if x in risk.free_symbols}
    )


def sums_of_draws(risk: Any, counts: Indices, rng: np.random.Generator, levels: Levels) -> Array:
    """For each path, the sum of that many independent copies of the risk."""
    ends: Indices = np.cumsum(counts)
    found = np.zeros(len(counts))
    for first in range(0, ends[-1], _DRAWS_AT_ONCE):
        taken = np.diff(np.clip(ends, first, first + _DRAWS_AT_ONCE), prepend=first).astype(int)
        paths = np.repeat(np.arange(len(counts)), taken)
        amounts = draws(risk, len(paths), rng, {x: y[paths] for x, y in levels.items()})
        found += np.bincount(paths, amounts, len(counts))
    return found


def mixed_cumulants(weights: Array, rows: Array) -> Array:
    """The cumulants of a mixture, from a row of them for each scenario, taken about the mean."""
    columns, weights = rows[weights > 0].T, weights[weights > 0]
    mean = columns[0] @ weights
    columns, orders = np.vstack([columns[0] - mean, columns[1:]]), np.arange(1, len(columns) + 1)
    # Each weight goes inside the powers, so that a far node does not overflow.
    scaled = (columns[:n] * weights ** (orders[:n, None] / n) for n in orders)
    central = [to_moments(list(x))[-1].sum() for x in scaled]
    return np.array([mean, *to_cumulants([0.0, *central[1:]])[1:]])


def sizes_of(cumulants: Array) -> Array:
    """What the error of each cumulant is relative to."""
    spread = math.sqrt(abs(cumulants[1])) if len(cumulants) > 1 else 0.0
    orders = np.arange(1, len(cumulants) + 1)
    return np.maximum(np.abs(cumulants), np.where(orders > 1, spread**orders, 0))


def added_by_year(parts: Iterable[Array]) -> Array:
    parts = list(parts)
    years = max(x.shape[1] for x in parts)
    return np.sum([np.pad(x, [(0, 0), (0, years - x.shape[1])]) for x in parts], axis=0)


Blend = Callable[[Array, Array], Array]
