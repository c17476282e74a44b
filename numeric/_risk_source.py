"""The transforms of compound sums and portfolios, along the lines that inversion asks for."""

from __future__ import annotations

import math
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.derive._risk_quantity import of_period
from renewalsum.model import Compound, Law, Mixture, Period, Portfolio
from renewalsum.model._values import Array, real

from ._claims import log_laplace
from ._combined import LEVELS, Built, Mixed, Sum, floored, renewal_source
from ._convolution import tick
from ._distribution import Distribution
from ._estimate import EPSILON
from ._exact import OfLaw
from ._fourier import ClaimLine, Line, Work
from ._grain import grain_of
from ._inversion import Inverted
from ._routes import statistics
from ._scenarios import is_discrete, outcomes
from ._source import Source, Transform


class _Single(Built):
    """One draw of a law. A heavy tail is cut where one of `count` draws is likely to be beyond."""

    def __init__(self, law: Law, count: float) -> None:
        self._law, self._count, self.mgf_limit = law, count, law._mgf_limit
        self.step, self.lumpy = tick(law), bool(law._atoms[0].any())
        self._known = law._log_laplace(np.zeros(1)) is not None
        nodes, weights = law._rule()
        if not self.mgf_limit:
            nodes = np.minimum(nodes, law.isf(law.sf(0) * min(0.3, 1 / count)))
        mean = float(weights @ nodes)
        self.moments = mean, float((weights * (nodes - mean)) @ (nodes - mean))

    @cached_property
    def atom(self) -> tuple[float, float]:
        return self._law.cdf(0), self._law.sf(0)

    def largest_claim(self, chance: Array) -> Array:
        return self._law.isf(np.minimum(chance / self._count, 1))

    def cumulants(self, tilts: Array) -> Array:
        found, usable = np.full(len(tilts), math.inf), (tilts < 0.93 * self.mgf_limit)
        found[usable] = log_laplace(self._law, -tilts[usable], strict=False)
        # Without a formula, a transform that is far from 1 loses its digits.
        return found if self._known else np.where(np.abs(found) < 30, found, math.inf)

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        law = self._law
        if self._known:
            logs, size = floored(law._log_laplace(line.points), memo)
            errors = 2 * EPSILON * np.abs(logs) * np.exp(logs.real - size)
            work.done += 0.1 * len(logs)
        else:
            parts = law._parts if isinstance(law, Mixture) else [(1, law)]
            gains = sum(real(w) * _gain(x, line, work) for w, x in parts)
            logs, size = floored(special.log1p(gains), memo)
            errors = np.full(len(logs), 8 * EPSILON * np.abs(gains).max() * math.exp(-size))
        return Transform(logs, errors, np.zeros(len(logs)))


def _gain(law: Law, line: Line, work: Work) -> Array:
    """The scenarios of a factor share their laws, so the last results are kept with the work."""
    if (law, line) not in work.kept:
        if len(work.kept) * (line.stop - line.first) > 2**21:
            work.kept.clear()
        work.kept[law, line] = ClaimLine(law, line, 0.0, work, None, 0).gain(np.ones(1))[0]
    return work.kept[law, line]


class _Compound(Built):
    def __init__(self, risk: Compound, copies: float, peers: int) -> None:
        self._counts, count = risk.counts, risk.counts._typical
        self._claim = claim = _single(
            risk.claims, 2.0 ** round(math.log2(count * copies * peers + 1e-9))
        )
        self._join([claim])
        mean, variance = claim.moments
        self.moments = count * mean, count * variance + risk.counts._variance * mean**2
        self.grain = grain_of(risk.claims, count * copies)
        if (radius := real(risk.counts._radius)) < math.inf and self.mgf_limit and mean:
            tilts = min(math.log(radius) / mean, self.mgf_limit) * 2 ** -np.arange(0, 12, 0.05)
            self.mgf_limit = tilts[claim.cumulants(tilts) < math.log(radius)].max(initial=0.0)

    def _pgf(self, gain: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._counts._log_pgf(gain + 0j)

    @cached_property
    def atom(self) -> tuple[float, float]:
        logs = float(self._pgf(np.array([-self._claim.atom[1]])).real[0])
        return math.exp(logs), -math.expm1(logs)

    def cumulants(self, tilts: Array) -> Array:
        found, logs = np.full(len(tilts), math.inf), self._claim.cumulants(tilts)
        usable = (np.abs(logs) < 30) & ((tilts < 0) | (tilts < 0.95 * self.mgf_limit))
        if usable.any():
            found[usable] = self._pgf(np.expm1(logs[usable])).real
        return found

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        claim = self._claim.on_line(line, inner := memo.setdefault("claim", {}), work)
        gains, step = special.expm1(claim.logs), 1e-6 / max(self._counts._typical, 1)
        logs, size = floored(self._pgf(gains), memo)
        values, moved = np.exp(logs - size), np.exp(np.minimum(self._pgf(gains - step) - size, 690))
        slope = np.abs(values - np.nan_to_num(moved)) / step
        errors = slope * (claim.errors * math.exp(inner["size"]) + EPSILON * np.abs(gains))
        work.done += 4 * self._counts._cost * len(logs)
        return Transform(logs, errors + 2 * EPSILON * np.abs(logs * values), claim.changes)


@lru_cache(maxsize=256)
def _single(law: Law, count: float) -> _Single:
    return _Single(law, count)


def source_for(risk: Any, copies: float, peers: int, built: dict[Any, Source]) -> Source:
    """The risk is in a sum `copies` times, among `peers` kinds. Scenarios share what is `built`."""
    if (risk, copies) not in built:
        built[risk, copies] = _source(risk, copies, peers, built)
    return built[risk, copies]


def _source(risk: Any, copies: float, peers: int, built: dict[Any, Source]) -> Source:
    if isinstance(risk, Compound):
        return _Compound(risk, copies, peers)
    if isinstance(risk, Period):
        return renewal_source(of_period(risk, "moment", [0]), "auto")
    if not isinstance(risk, Portfolio):
        single = _Single(law := getattr(risk, "_law", risk), copies * peers)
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
