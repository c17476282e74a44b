"""Transforms of independent sums and of mixtures, from those of their parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from renewalsum.model import (
    AccuracyError,
)
from renewalsum.model._base import Array, log_mixture
from renewalsum.model._laws import Points
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import (
    tick,
)

from .fourier import Line, Work
from .source import Source, Transform, given_positive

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
