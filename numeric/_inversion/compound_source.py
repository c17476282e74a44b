"""The transforms of one law and of a compound sum, along the lines that inversion asks for."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from renewalsum.model import Compound, Law, Mixture
from renewalsum.model._base import Array, real
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import log_laplace, tick

from .combined import Built, floored
from .fourier import ClaimLine, Line, Work
from .grain import grain_of
from .source import Transform


class SingleSource(Built):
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


class CompoundSource(Built):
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
def _single(law: Law, count: float) -> SingleSource:
    return SingleSource(law, count)
