"""The transforms of compound sums and portfolios, along the lines that inversion asks for."""

from __future__ import annotations

from functools import cache
from typing import Any

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import of_period
from renewalsum.model import Compound, Law, Period, Portfolio
from renewalsum.model._base import real
from renewalsum.numeric._distributions import Distribution, Inverted, OfLaw
from renewalsum.numeric._inversion import (
    LEVELS,
    CompoundSource,
    Mixed,
    SingleSource,
    Source,
    Sum,
    grain_of,
)
from renewalsum.numeric._renewal import is_discrete, outcomes
from renewalsum.numeric._routes import statistics

from .period import renewal_source


def source_for(risk: Any, copies: float, peers: int, built: dict[Any, Source]) -> Source:
    """The risk is in a sum `copies` times, among `peers` kinds. Scenarios share what is `built`."""
    if (risk, copies) not in built:
        built[risk, copies] = _source(risk, copies, peers, built)
    return built[risk, copies]


def _source(risk: Any, copies: float, peers: int, built: dict[Any, Source]) -> Source:
    if isinstance(risk, Compound):
        return CompoundSource(risk, copies, peers)
    if isinstance(risk, Period):
        return renewal_source(of_period(risk, "moment", [0]), "auto")
    if not isinstance(risk, Portfolio):
        single = SingleSource(law := getattr(risk, "_law", risk), copies * peers)
        single.grain = grain_of(law, copies)
        return single
    if (factor := risk.factor) is None:
        kinds, peers = [(x, real(n)) for x, n in risk._kinds.items()], peers * len(risk._kinds)
        return Sum([(n, source_for(x, copies * n, peers, built)) for x, n in kinds])
    given = cache(lambda x: _source(risk._given(x), copies, peers, built))
    return Mixed(
        lambda level, reach: [(w, given(x)) for w, x in outcomes(factor.law, level, reach)],
        1 if is_discrete(factor.law) else LEVELS,
    )


def distribution_of(quantity: Quantity) -> Distribution:
    risk, statistic = quantity.model, statistics(quantity)
    if isinstance(law := getattr(risk, "_law", risk), Law):
        return OfLaw(law, statistic)
    source = source_for(risk, 1, 1, {})
    source.tail_index, source.statistic = quantity._tail_index, statistic
    return Inverted(source)
