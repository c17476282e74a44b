"""A sum of risks that are independent, or are so given a common factor."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._closed import MOST_ORDER
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import Compound, Factor, Period, Poisson, Portfolio
from renewalsum.model._base import Array, Value, real
from renewalsum.model._risks import parts_of
from renewalsum.numeric._inversion import Pool, Source, Sum, pool_source
from renewalsum.numeric._mixtures import Mixing, is_discrete

from .mixture import OfMixture
from .requests import (
    Answers,
    Levels,
    Place,
    Values,
    added_by_year,
    answers,
    combined,
    draws,
    measured_error,
    source,
    sums_of_draws,
)

_LEAST_POOLED = 8
"""Fewer risks are as quick to take one by one."""
_REBUILDING = 20_000
"""The cost, in claims, of building a risk again for one path's value of a factor."""


@answers.register
def _(risk: Portfolio) -> Answers:
    return OfSum(risk) if risk.factor is None else OfFactor(risk, risk.factor)


class Pooled(NamedTuple):
    pools: dict[Pool, list[Any]]
    """Each with the kinds of risk that are in it."""
    others: dict[Any, float]
    """The other kinds, with their copies."""


@lru_cache(maxsize=1)  # an allocation asks for the law of the total, and then for its parts
def pooled(risk: Portfolio) -> Pooled:
    """Many compound Poisson risks make one: a pool of event tables, and a pool of the rest."""
    found = Pooled({}, {kind: real(copies) for kind, copies in risk._kinds.items()})
    members: dict[bool, list[Compound]] = {True: [], False: []}
    means = {}
    for kind in found.others:
        if (
            isinstance(kind, Compound)
            and isinstance(kind.counts, Poisson)
            and kind.counts.mean != 0
        ):
            means[kind] = real(kind.counts.mean)
            members[kind.claims._all_atoms].append(kind)
    for kinds in members.values():
        if len(kinds) >= _LEAST_POOLED:
            rates = [means[x] * found.others[x] for x in kinds]
            if (pool := Pool(rates, [x.claims for x in kinds])).is_feasible:
                found.pools[pool] = kinds
                for kind in kinds:
                    del found.others[kind]
    return found


def copies_of(kind: Any, copies: float, place: Place) -> tuple[float, Source]:
    """A part of a sum. Copies of a compound Poisson risk are one such risk, with fewer atoms to add."""
    if copies > 1 and isinstance(kind, Compound) and isinstance(kind.counts, Poisson):
        kind, copies = Compound(Poisson(copies * real(kind.counts.mean)), kind.claims), 1
    return copies, source(kind, place._replace(copies=place.copies * copies))


def columns(
    risk: Portfolio,
    counted: Iterable[tuple[Any, Value]],
    size: int,
    rng: np.random.Generator,
    levels: Levels,
) -> Iterator[Array]:
    """Draws of each of some risks with its copies, all under one draw of the factor for each path."""
    if risk.factor is not None:
        levels = {**levels, risk.factor.parameter: draws(risk.factor.law, size, rng, levels)}
    for kind, copies in counted:
        yield sums_of_draws(kind, np.full(size, int(real(copies))), rng, levels)


class OfSum(Answers[Portfolio]):
    def _kinds(self) -> list[tuple[float, Answers]]:
        return [(real(copies), answers(x)) for x, copies in self.risk._kinds.items()]

    def _added(self, request: Callable[[Answers], Values]) -> Values:
        copies, parts = zip(*((n, request(x)) for n, x in self._kinds()), strict=True)
        return combined(np.array(copies) @ np.array([x.values for x in parts]), parts)

    def cumulants(self, order: int, by_formula: bool) -> Values:
        return self._added(lambda x: x.cumulants(order, by_formula))

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        return self._added(lambda x: x.log_mgf(tilt, by_formula))

    def source(self, place: Place) -> Source:
        pools, others = pooled(self.risk)
        peers = place.peers * (len(pools) + len(others))
        parts: list[tuple[float, Source]] = [
            (1, pool_source(x, place.copies, peers)) for x in pools
        ]
        for kind, n in others.items():
            parts.append(copies_of(kind, n, place._replace(peers=peers)))
        return Sum(parts)

    def drawback(self, question: Quantity) -> str | None:
        return next(filter(None, (answers(x).drawback(question) for x in self.risk._parts)), None)

    def draws(self, size: int, rng: np.random.Generator, levels: Levels) -> Array:
        return sum(columns(self.risk, self.risk._kinds.items(), size, rng, levels), np.zeros(size))

    def work(self) -> float:
        return sum(n * x.work() for n, x in self._kinds())

    def payments(self) -> Array:
        return added_by_year(n * x.payments() for n, x in self._kinds())


class OfFactor(OfMixture[Portfolio]):
    def __init__(self, risk: Portfolio, factor: Factor) -> None:
        self.risk, self._factor = risk, factor

    def mixing(self) -> Mixing[Portfolio]:
        return Mixing.over(self._factor.law).map(self.risk._given)

    def cumulants(self, order: int, by_formula: bool) -> Values:
        inner = (x for x in parts_of(self.risk) if not isinstance(x, Portfolio))
        simple = order <= MOST_ORDER and all(answers(x).has_formula for x in inner)
        if by_formula and simple and (known := self.exact_cumulants(order)):
            # The factor's moments may be by a rule.
            return combined(known.values, [known], measured_error(self._factor, order))
        return super().cumulants(order, by_formula)

    def drawback(self, question: Quantity) -> str | None:
        whole_law = not question._degree and question.kind not in TRANSFORMS
        periods = (x for x in parts_of(self.risk) if isinstance(x, Period))
        dependent = any(self._factor.parameter in x.free_symbols for x in periods)
        if whole_law and dependent and not is_discrete(self._factor.law):
            return "a discrete factor, or each renewal model is solved hundreds of times"
        return super().drawback(question)

    def draws(self, size: int, rng: np.random.Generator, levels: Levels) -> Array:
        return OfSum(self.risk).draws(size, rng, levels)

    def work(self) -> float:
        law = self._factor.law
        rebuilt = sum(answers(x).rebuilt and bool(x.free_symbols) for x in self.risk._parts)
        extra = 0 if is_discrete(law) else _REBUILDING * rebuilt
        return answers(self.risk._given(law._typical)).work() + extra
