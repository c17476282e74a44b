"""Transforms of independent sums and of mixtures, from those of their parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import (
    AccuracyError,
    Constant,
    Gamma,
    RandomTrend,
)
from renewalsum.model._cumulants import log_mixture
from renewalsum.model._discrete import Points
from renewalsum.model._time import varies
from renewalsum.model._values import Array

from ._convolution import tick
from ._delayed_source import source_of
from ._estimate import EPSILON
from ._fourier import Line, Work
from ._frame import Frame, expected_count
from ._routes import by_phase, statistics
from ._scenarios import has_event, is_discrete, is_random, scenarios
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


class Built(Source):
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


class Sum(Built):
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


class Mixed(Built):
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


def renewal_source(quantity: Quantity, method: str) -> Source:
    """For a random trend, force or coverage, it is the average of those given the outcome."""
    if not (is_random(quantity.model) or has_event(quantity)):
        return source_of(quantity, method)
    one_factor, law = method == "one-factor", getattr(quantity.model.trend, "law", None)
    of = cache(lambda given: source_of(given, "auto" if one_factor else method))

    def parts(level: int, reach: float) -> Weighted:
        return [(w, of(x)) for w, x in scenarios(quantity, level, one_factor, reach) if w > 1e-15]

    whole = Mixed(parts, 5 if one_factor else 1 if law is None or is_discrete(law) else LEVELS)
    typical = max(whole.parts(0, REACH), key=lambda part: part[0])[1]
    whole.method = method if one_factor else typical.method
    whole.tail_index, whole.statistic = typical.tail_index, statistics(quantity, method)
    return whole


def too_dear(quantity: Quantity) -> bool:
    """Whether a continuous mixture needs hundreds of distributions that are each slow to find."""
    model = quantity.model
    if not isinstance(model.trend, RandomTrend) or 0 < len(model.trend.law._atoms[0]) <= 10:
        return False
    counted = (
        isinstance(model.claims, Constant) and not varies(model.claims) and model.discount == 0
    )
    smooth = all(isinstance(law, Gamma) or law._chain is not None for law, _ in model._streams)
    smooth = smooth and not model._delayed
    # With many claims each distribution is narrow, so the rule must be fine.
    typical = Frame(max(scenarios(quantity, 0, False, REACH), key=lambda part: part[0])[1])
    return expected_count(model, typical.span) > 100 or not (
        counted or (smooth and by_phase(model))
    )
