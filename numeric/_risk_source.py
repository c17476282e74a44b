"""The transforms of compound sums and portfolios, along the lines that inversion asks for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.derive._risk_quantity import of_period
from renewalsum.model import AccuracyError, Compound, Law, Mixture, Period, Portfolio
from renewalsum.model._cumulants import log_mixture
from renewalsum.model._discrete import Points
from renewalsum.model._values import Array, real

from ._claims import log_laplace
from ._convolution import tick
from ._delayed_source import source_of
from ._distribution import Distribution
from ._estimate import EPSILON
from ._exact import OfLaw
from ._fourier import ClaimLine, Line, Work
from ._grain import grain_of
from ._inversion import Inverted
from ._routes import statistics
from ._scenarios import has_event, is_discrete, is_random, outcomes, scenarios
from ._source import Source, Transform, given_positive

REACH, LEVELS = 7.5, 9
Weighted = Sequence[tuple[float, Source]]


def floored(logs: Array, memo: dict[str, Any]) -> tuple[Array, float]:
    """Logarithms without that of zero, and the real part at the line's real point."""
    size = memo.setdefault("size", logs[0].real if np.isfinite(logs[0]) else -600.0)
    if np.any(logs.real == math.inf):
        raise AccuracyError("the transform overflows; use method='simulation'")
    return np.where(np.isfinite(logs) & (logs.real > size - 700), logs, size - 700), size


def _moments(source: Source) -> tuple[float, float]:
    """The mean and the variance, without a heavy tail's extremes."""
    (none, some), (centre, spread) = source.atom, source.scale if source.atom[1] else (0.0, 0.0)
    return some * centre, some * (spread**2 + none * centre**2)


class _Built(Source):
    method = "inversion"
    moments: tuple[float, float]

    @cached_property
    def scale(self) -> tuple[float, float]:
        return given_positive(*self.moments, self.atom)

    def _join(self, sources: Sequence[Source]) -> None:
        self._sources = sources = [x for x in sources if x.atom[1]]
        self.mgf_limit = min((x.mgf_limit for x in sources), default=math.inf)
        self.lumpy, steps = any(x.lumpy for x in sources), {x.step or 0.0 for x in sources}
        self.step = (
            tick(Points((*sorted(steps),), (1.0,) * len(steps))) if all(steps) and steps else None
        )

    def largest_claim(self, chance: Array) -> Array:
        return np.max([x.largest_claim(chance) for x in self._sources], axis=0)


class _Single(_Built):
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


class _Compound(_Built):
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


class Sum(_Built):
    """Independent parts, each with its number of copies."""

    def __init__(self, parts: Weighted) -> None:
        self.parts = parts
        self._join([x for _, x in parts])
        self.moments = tuple(sum(n * np.array(_moments(x)) for n, x in parts))  # type: ignore[arg-type]
        self.grain = max((x.grain for _, x in parts), key=lambda x: x[0] * x[1])

    @cached_property
    def atom(self) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            logs = sum(
                n * (np.log(x.atom[0]) if x.atom[0] < 0.5 else np.log1p(-x.atom[1]))
                for n, x in self.parts
            )
        return math.exp(logs), -math.expm1(logs)

    def cumulants(self, tilts: Array) -> Array:
        return sum(n * x.cumulants(tilts) for n, x in self.parts if x.atom[1]) + 0 * tilts

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        logs, errors, changes = np.zeros((3, line.stop - line.first), dtype=complex)
        others = np.ones(len(logs), dtype=complex)  # the product so far, in units of its real point
        for index, (n, part) in enumerate(self.parts):
            if part.atom[1]:
                found = part.on_line(line, memo.setdefault(f"part {index}", {}), work)
                own, size = floored(found.logs, memo.setdefault(f"size {index}", {}))
                rest, whole = n * np.exp((n - 1) * (own - size)), np.exp(n * (own - size))
                errors = errors * np.abs(whole) + found.errors * np.abs(rest * others)
                changes = changes * whole + found.changes * rest * others
                logs, others = logs + n * own, others * whole
        return Transform(logs, errors.real + EPSILON * np.abs(logs * others), changes)


class Mixed(_Built):
    """An average over scenarios. With `levels` above 1, they are rules that are refined as needed."""

    def __init__(self, parts: Callable[[int, float], Weighted], levels: int) -> None:
        self.parts, self._levels = cache(parts), levels
        self._join([x for _, x in self.parts(0, REACH)])
        weights, sources = zip(*self.parts(0, 2.0), strict=True)
        means, variances = np.transpose([_moments(x) for x in sources])
        mean = float(means @ weights)
        self.moments = mean, float((variances + (means - mean) ** 2) @ weights)
        self.grain = max(zip(weights, sources, strict=True), key=lambda x: x[0])[1].grain
        if levels > 1:  # no rule reaches far enough for a tilt towards the upper tail
            self.mgf_limit = 0.0

    @cached_property
    def atom(self) -> tuple[float, float]:
        parts = self.parts(min(self._levels - 1, 3), REACH)
        none, some = np.sum([np.multiply(w, x.atom) for w, x in parts], axis=0)
        return float(none), float(some)

    def largest_claim(self, chance: Array) -> Array:
        return np.max([x.largest_claim(chance) for _, x in self.parts(0, 2.0) if x.atom[1]], axis=0)

    def cumulants(self, tilts: Array) -> Array:
        weights, sources = zip(*self.parts(0, REACH), strict=True)
        logs = np.array([x.cumulants(tilts) if x.atom[1] else 0 * tilts for x in sources])
        finite = np.isfinite(logs).all(axis=0)
        # A coarse rule can step over the peak, which is no wider than one of its cells.
        slack = 8.0 * (self._levels > 1)
        return np.where(
            finite, log_mixture(np.array(weights), np.where(finite, logs, 0)) + slack, math.inf
        )

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        @cache
        def of(part: Source) -> Transform:
            own = memo.setdefault(f"part {id(part)}", {})
            if line.first and not own:  # a part that is new must see the line's real point first
                part.on_line(line._replace(first=0, stop=1), own, work)
            found = part.on_line(line, own, work)
            return found._replace(logs=floored(found.logs, own)[0])

        def blend(level: int) -> Array:
            weights, sources = zip(*self.parts(level, REACH), strict=True)
            return log_mixture(np.array(weights), np.array([of(x).logs for x in sources]))

        level, change = memo.setdefault("level", min(self._levels - 1, 2)), 0.0
        while True:
            logs, size = floored(blend(level), memo)
            if level:
                change = np.abs(np.exp(logs - size) - np.exp(blend(level - 1) - size)) + 1e-13
            if np.max(change) < 1e-10 or level + 1 == self._levels or len(logs) << level > 2**21:
                break
            level += 1
        memo["level"], errors, changes = (
            level,
            change + 4 * EPSILON * np.minimum(np.abs(logs), 1),
            0,
        )
        for weight, part in self.parts(level, REACH):
            share = math.exp(math.log(weight) + memo[f"part {id(part)}"]["size"] - size)
            errors, changes = errors + share * of(part).errors, changes + share * of(part).changes
        return Transform(logs, errors, np.asarray(changes))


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
        quantity = of_period(risk, "moment", [0])
        if not (is_random(risk.model) or has_event(quantity)):
            return source_of(quantity, "auto")
        of, law = cache(lambda x: source_of(x, "auto")), getattr(risk.model.trend, "law", None)
        return Mixed(
            lambda level, reach: [
                (w, of(x)) for w, x in scenarios(quantity, level, False, reach) if w
            ],
            1 if law is None or is_discrete(law) else LEVELS,
        )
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
    source: Any = source_for(risk, 1, 1, {})
    source.tail_index, source.statistic = quantity._tail_index, statistic
    return Inverted(source)
