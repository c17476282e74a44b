"""Where to invert: octaves of amounts for the body of a law, and saddle points for its far tails."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from renewalsum.model import AccuracyError
from renewalsum.model._base import Array, Indices, clamped

from .band import Band
from .level import FIRST_TERMS
from .source import Source
from .window import Crossing, Goal, QuantileLevels, Window

_PERIODS = 4
"""The period of the series, in units of the octave's top."""
_DAMPING = 24.0
"""Damping times period. Aliasing is exp(-24) = 4e-11, and rounding grows by exp(24 / 4) = 400."""
_LOWER_DAMPING = 27.0
"""In a lower window the next period holds all the mass, and needs more."""
_LOWEST, _HIGHEST = -300, 600
"""Octaves from the centre, within which every product stays a float."""
BELOW_FLOOR = 1e-13
"""The chance of falling below the floor, from which the octaves of a narrow law start."""
_ALIASING = 36.0
"""The e-folds by which Chernoff's bound puts other periods below a tilted window: to rounding."""
_UNDERFLOW = -700.0
_OF_THE_SPREAD, _OF_THE_LIMIT = 2 ** np.arange(-1.5, 7, 0.5), np.array([0.3, 0.5, 0.65, 0.8, 0.9])
"""The tilts of Chernoff's bounds: over the standard deviation, and as shares of the end of the MGF."""
_FOR_THE_FLOOR = -np.array([0.1, 0.3, 1, 2, 3, 4, 6, 8, 11])
"""Likewise over the standard deviation, towards the lower tail."""
_RUNG, _RUNGS_AT_ONCE, _MOST_RUNGS = 2**0.25, 12, 420
"""The ladder of tilts: the ratio of neighbours, and how many are computed together, and in all."""
_CELL_SPREADS, _CELL_FOLDS, _CELL_RATIO = 3.0, 100.0, 1.4
"""A saddle window spans so many tilted deviations, e-folds of the tail, and times its low end."""


class Windows:
    """Bands that tile a range of amounts, numbered in increasing order and built on demand."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._bands: dict[int, Band | None] = {}

    def index(self, x: Array) -> Indices:
        raise NotImplementedError

    def _new_band(self, index: int) -> Band | None:
        raise NotImplementedError

    def _guess(self, p: Array, q: Array) -> Indices:
        raise NotImplementedError

    def _leads_on(self, index: int, side: int) -> bool:
        """Whether there is another band to try on that side."""
        raise NotImplementedError

    def band(self, index: int) -> Band | None:
        """None where the tail is out of reach."""
        if index not in self._bands:
            self._bands[index] = self._new_band(index)
        return self._bands[index]

    def crossing(self, levels: QuantileLevels, goal: Goal) -> Crossing:
        """The quantiles, found by walking from a guess."""
        guesses = self._guess(levels.p, levels.q)
        starts = sorted(set(guesses.tolist()))
        if len(starts) == 1:
            return self._walked(starts[0], levels, goal)
        found = np.empty((len(Crossing._fields), len(guesses)))
        for index in starts:
            here = guesses == index
            found[:, here] = self._walked(index, levels.among(here), goal)
        return Crossing(*found)

    def _walked(self, start: int, levels: QuantileLevels, goal: Goal) -> Crossing:
        """A level never turns back: it would then fall between two bands, and so at their border."""
        first = self._within(start, levels, goal)
        if not np.count_nonzero(first.side):
            return first
        found = np.array(first)
        for side in (-1, 1):
            index, going = start, np.flatnonzero(first.side == side)
            while going.size and self._leads_on(index, side):
                index += side
                if side > 0 and self.band(index) is None:
                    break
                found[:, going] = here = self._within(index, levels.among(going), goal)
                going = going[here.side == side]
        return Crossing(*found)

    def _within(self, index: int, levels: QuantileLevels, goal: Goal) -> Crossing:
        if (band := self.band(index)) is None:
            unknown = np.full(len(levels.p), math.inf)
            return Crossing(unknown, unknown, unknown, -np.ones(len(unknown)), unknown)
        window, (p, tails, slack, weights) = band.window, levels
        if not window.upper:
            tails = p - window.none if window.none < 0.5 else window.some - tails
        if not window.log_unit:
            return band.crossing(tails, slack, goal, weights)
        scale = math.exp(-max(window.log_unit, _UNDERFLOW))
        own = None if weights is None else weights * scale
        found = band.crossing(tails * scale, slack * scale, goal, own)
        return found._replace(doubt=found.doubt / scale)


class Octaves(Windows):
    """Band n ends 2**n units above the floor. Those above 0 lie above the centre of the law."""

    def __init__(self, source: Source, mean: Callable[[], float]) -> None:
        """`mean` gives 0 if the mean is infinite."""
        super().__init__(source)
        self._mean, (centre, spread) = mean, source.scale
        self._is_narrow = source.atom.none < BELOW_FLOOR and spread < centre / 8
        below = self._cumulants if self._is_narrow else ()
        self.floor = max([0.0, *((y - math.log(BELOW_FLOOR)) / x for x, y in below if x < 0)])
        self.unit = max(centre - self.floor, 3 * spread * bool(self.floor))
        self._lowest = 0 if self.floor else _LOWEST
        if source.step and not self.floor:
            self._lowest = min(math.floor(math.log2(source.step / self.unit)), 0)

    def within_reach(self, x: Array) -> Array:
        least = self.floor or self.unit * 2.0 ** (self._lowest - 1)
        return clamped(x, least, self.floor + self.unit * 2.0**_HIGHEST)

    def index(self, x: Array) -> Indices:
        index = np.ceil(np.log2(np.maximum(x - self.floor, 1e-300) / self.unit))
        return clamped(index, self._lowest, _HIGHEST).astype(np.intp)

    @cached_property
    def _cumulants(self) -> list[tuple[float, float]]:
        """Tilts at which the MGF is known, and its logarithm there. One solve serves both tails."""
        limit, spread = self._source.mgf_limit, self._source.scale.spread
        ladders = [_FOR_THE_FLOOR / spread] if self._is_narrow else []
        if limit:
            ladders.append(_OF_THE_SPREAD / spread)
        if 0 < limit < math.inf:
            ladders.append(limit * _OF_THE_LIMIT)
        if not ladders:
            return []
        cumulants = self._source.cumulants(tilts := np.concatenate(ladders))
        return [x for x in zip(tilts.tolist(), cumulants.tolist(), strict=True) if x[1] < math.inf]

    @cached_property
    def _chernoff(self) -> list[tuple[float, float]]:
        """Those towards a light upper tail."""
        return [(tilt, value) for tilt, value in self._cumulants if tilt > 0]

    def log_bound(self, x: float) -> float:
        """An upper bound of log P(Z > x)."""
        return min([0.0, *[value - tilt * x for tilt, value in self._chernoff]])

    def _new_band(self, index: int) -> Band | None:
        floor, span, atom = self.floor, self.unit * 2.0**index, self._source.atom
        low, period = floor + (0.0 if floor and not index else span / 2), _PERIODS * span
        window = Window(low, floor + span, floor, period, _LOWER_DAMPING / period, index > 0)
        if not floor:
            window = window._replace(none=atom.none, some=atom.some)
        if index <= 0:
            aliasing = 2 * math.exp(-_LOWER_DAMPING) * atom.some + BELOW_FLOOR * bool(floor)
            window = window._replace(aliasing=aliasing)
        elif self.log_bound(low) < _UNDERFLOW:
            return None
        else:
            damping, mean = self._upper_damping(window), self._mean()
            window = window._replace(
                damping=damping,
                mean=mean,
                mean_shift=self._source.mean_shift if mean else 0.0,
                relative_aliasing=2 * math.exp(-_DAMPING) * (damping > 0),
            )
        return Band(self._source, window, FIRST_TERMS * (2 if floor else 1))

    def _upper_damping(self, window: Window) -> float:
        """A light tail allows a tilt towards it, which keeps small probabilities accurate."""
        period = window.period
        next_period = self.log_bound(window.low + 0.98 * period)
        needed = next_period - max(self.log_bound(window.high), -250) + _ALIASING
        safe = [
            tilt
            for tilt, value in self._chernoff
            if value - tilt * window.low < 3 and 1 < tilt * period < -needed
        ]
        if safe:
            return -min(max(safe), 500 / (window.high - self.floor))
        return (min(max(needed, 1), _DAMPING) if self._chernoff else _DAMPING) / period

    def _guess(self, p: Array, q: Array) -> Indices:
        some, (centre, spread) = self._source.atom.some, self._source.scale
        score = -special.ndtri(clamped(q / some, 1e-300, 1 - 1e-16))
        # Cornish and Fisher's correction, for a skewness that is typical of compound sums.
        guess = centre + spread * (score + clamped(score, 0, 4) ** 2 * min(spread / centre, 1) / 5)
        if self._source.mgf_limit == 0:  # one large claim may be what it takes
            guess = np.where(
                q < 0.1 * some, np.maximum(guess, self._source.largest_claim(q)), guess
            )
        return self.index(clamped(guess, centre / 4, self._source.support.high))

    def _leads_on(self, index: int, side: int) -> bool:
        if index + side > _HIGHEST:
            raise AccuracyError("the quantile is too large for a float; take a lower level")
        return index + side >= self._lowest


class Saddles(Windows):
    """Narrow windows along one tail, each on the line through its saddle point.

    The tilted law is centred on the window, so the tail keeps its relative accuracy however small
    it is. The slopes of the cumulant function, on a ladder of tilts, say which amount each serves.
    """

    def __init__(self, source: Source, upper: bool) -> None:
        super().__init__(source)
        self._sign = 1 if upper else -1
        self._limit = source.mgf_limit if upper else math.inf
        self._tilts, self._cumulants, self._ended = np.empty(0), np.empty(0), not self._limit
        # At the edges of the windows, from the body outwards: amounts, tilts and Chernoff's bounds.
        self._edges = np.empty((3, 0))

    def _climb(self) -> None:
        steps = len(self._tilts) + np.arange(_RUNGS_AT_ONCE)
        tilts = 1 / (self._source.scale.spread / _RUNG ** (steps - 4.0) + 1 / self._limit)
        self._tilts = np.append(self._tilts, tilts)
        self._cumulants = np.append(self._cumulants, self._at(tilts))
        with np.errstate(invalid="ignore"):
            amounts = self._sign * np.diff(self._cumulants) / np.diff(self._tilts)
            onward = (self._sign * np.diff(amounts) > 1e-9 * amounts[1:]) & (amounts[1:] > 0)
        count = int(np.argmin(np.append(onward & np.isfinite(amounts[1:]), False)))
        self._ended = count < len(onward) or len(self._tilts) >= _MOST_RUNGS
        tilts = (self._tilts[1:] + self._tilts[:-1]) / 2
        with np.errstate(invalid="ignore"):
            bounds = self._cumulants[1:] - self._sign * self._tilts[1:] * amounts
        rungs, edges = np.array([amounts, tilts, bounds])[:, : count + 1], [np.empty((3, 0))]
        for inner, outer in zip(rungs.T[:-1], rungs.T[1:], strict=True):
            width, turn, _ = np.abs(outer - inner)
            ratio = width / min(inner[0], outer[0]) / (_CELL_RATIO - 1)
            cells = max(
                math.sqrt(width * turn) / _CELL_SPREADS, width * outer[1] / _CELL_FOLDS, ratio
            )
            if cells > 1e4:
                self._ended = True
                break
            edges.append(np.linspace(inner, outer, math.ceil(cells), endpoint=False).T)
        self._edges = np.hstack(edges)

    def _at(self, tilts: Array) -> Array:
        return self._source.cumulants(self._sign * tilts, far=True)

    def _climb_until(self, reached: Callable[[Array], bool]) -> None:
        while not (self._ended or (self._edges.size and reached(self._edges[:, -1]))):
            self._climb()

    def index(self, x: Array) -> Indices:
        furthest = (self._sign * x).max()
        self._climb_until(lambda edge: self._sign * edge[0] > furthest)
        return self._sign * (np.searchsorted(self._sign * self._edges[0], self._sign * x) - 1)

    def log_bound(self, x: Array) -> Array:
        """An upper bound of the log of the tail, for amounts beyond the last window."""
        known = np.isfinite(self._cumulants)
        bounds = self._cumulants[known] - self._sign * self._tilts[known] * x[:, None]
        return bounds.min(axis=1, initial=0.0)

    def _guess(self, p: Array, q: Array) -> Indices:
        logs = np.log(q if self._sign > 0 else p) + 3  # Chernoff's bound is some 20 times the tail
        self._climb_until(lambda edge: edge[2] < logs.min())
        cells = np.searchsorted(-self._edges[2], -logs) - 1
        return self._sign * clamped(cells, 0, max(self._edges.shape[1] - 2, 0))

    def _leads_on(self, index: int, side: int) -> bool:
        return self.band(index) is not None

    def _new_band(self, index: int) -> Band | None:
        cell = self._sign * index
        self._climb_until(lambda _: self._edges.shape[1] > cell + 1)
        if not 0 <= cell < self._edges.shape[1] - 1:
            return None
        amounts, tilts, _ = self._edges[:, cell : cell + 2]
        low, high, tilt = float(amounts.min()), float(amounts.max()), float(tilts.mean())
        if self._sign < 0:  # with less damping, the period would dwarf the window
            tilt = max(tilt, _DAMPING / _PERIODS / high)
        steps = math.sqrt(np.ptp(tilts) / (high - low)) * np.array([1.0, 2, 4, 8])
        inward = np.append(tilt - steps[steps < tilt], 0.01 * tilt)
        outward = tilt + 1 / (1 / np.append(steps, tilt) + 1 / (0.9 * (self._limit - tilt)))
        probes = np.concatenate([[tilt], inward, outward])
        bounds = self._at(probes)[:, None] - self._sign * probes[:, None] * amounts
        if not np.isfinite(bounds[0, 0]):
            return None
        # Chernoff's bound at another tilt shows how soon the tilted law dies away on that side.
        reaches = (_ALIASING + (bounds[1:] - bounds[0]).max(axis=1)) / np.abs(probes[1:] - tilt)
        end = self._source.support.high - low if self._sign > 0 else high
        outer = min(reaches[len(inward) :].min(), 2 * end)
        period = max(reaches[: len(inward)].min(), outer, _PERIODS * (high - low))
        if not period < math.inf:
            return None
        window = Window(low, high, low, period, -self._sign * tilt, self._sign > 0)
        window = window._replace(
            log_unit=min(float(bounds[0].mean()), -1e-9), tilted_aliasing=4 * math.exp(-_ALIASING)
        )
        return Band(self._source, window, FIRST_TERMS)
