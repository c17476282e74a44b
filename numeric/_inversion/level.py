"""The law in one window, from a given number of terms of its Fourier series."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Complexes, Reals
from renewalsum.numeric._evaluate import EPSILON

from .atoms import COMPLETE, SAME, Atoms
from .crossing import Knots
from .fourier import Line, exponential_sums
from .singular import Jumps, Steps, jumps_of
from .source import CHANGE_MARGIN, Source, Transform
from .window import Crossing, Order, Values, Window

FIRST_TERMS = 256
"""Of a series, before it is lengthened."""
SHORTER = 0.75
"""The error of a series is judged from one with this share of its terms."""
ON_LATTICE = 2e-13
"""An amount this close to a point of a lattice, relatively, is that point."""
RESOLVED = 40.0
"""Radians across a cluster's radius, beyond which the series itself follows the shape."""
_LENGTHS = np.array([[1], [1 / SHORTER]])
_BOTH_AT_ONCE = 2**13
"""Up to so many terms, one call sums both series. Beyond, that would double the memory."""
_AMOUNTS_AT_ONCE = 2**14
"""Each takes a stencil of the grid, so this bounds the memory."""
_STENCIL = np.arange(-7, 9)
_WHOLE_STENCIL = slice(8, -9)
"""The points of a grid that are far enough from its ends."""
_BARYCENTRIC = (-1.0) ** np.arange(16) * special.comb(15, np.arange(16))
_OVERSAMPLING = 8
"""Points of the grid for each term, with which the stencil interpolates to rounding."""
_OVERLAP = 0.02
"""The share of its width by which a table reaches into its neighbours."""
_BESIDE_A_JUMP = 6
"""There the two series differ by a sixth of the true error, and elsewhere by more."""
_RIPPLE = 41
"""Points of the grid that hold two waves of the difference between the two series."""
_TERMS_FOR_JUMPS = 2048
"""With fewer terms, the edges of the window blur into the search for jumps."""
_FOLLOWED_TERMS = 2**17
"""A cluster that takes more terms than this to resolve keeps the error of its shape."""


def _tapers(terms: int) -> Array:
    """The weight of each term, and how it differs from that in the shorter series."""
    found = special.erfc(11 * np.arange(terms) / terms * _LENGTHS - 5.5) / 2
    found[1] = found[0] - found[1]
    return found


_FIRST_TAPERS = {terms: _tapers(terms) for terms in (FIRST_TERMS, 2 * FIRST_TERMS)}


def _widened(errors: Array, more: int = 0) -> Array:
    """The largest within a ripple of each point, and `more` points."""
    width, covered = _RIPPLE + more, 1
    found = np.zeros(len(errors) + width - 1)
    found[width // 2 : width // 2 + len(errors)] = errors
    while step := min(covered, width - covered):
        found, covered = np.maximum(found[:-step], found[step:]), covered + step
    return found


class Level:
    """What the two kinds of series share. Each order is tabulated on a grid when first needed."""

    def __init__(self, window: Window, transform: Transform, size: int) -> None:
        self.window, self._size, self._spacing = window, size, window.period / size
        self.line = Line(window.damping, window.period, 0, len(transform.logs))
        self._s = s = self.line.points
        margin = _OVERLAP * (window.high - window.low)
        first = math.floor((window.low - window.origin - margin) / self._spacing) - 9
        stop = math.ceil((window.high - window.origin + margin) / self._spacing) + 10
        self._index = np.arange(first, stop)
        offsets = self._spacing * self._index
        self._grid = window.origin + offsets
        self._growth = np.exp(window.damping * offsets) / self._spacing
        logs, is_moved = transform.logs, window.origin or window.log_unit
        if is_moved:
            logs = logs + s * window.origin - window.log_unit
        values: Complexes = np.exp(logs)
        self._gains: Complexes = special.expm1(logs)
        self._measure: Complexes = (
            values - window.none if window.none < 0.5 else self._gains + window.some
        )
        if window.mean is None:
            self._mean, held = None, np.abs(self._measure) + min(window.none, window.some)
        else:
            self._mean, held = max(window.mean - window.origin, 0.0), np.abs(self._gains)
        self._bound = float(abs(values[0]))
        self._errors = self._bound * transform.errors + 4 * EPSILON * held
        if is_moved:
            turn = np.abs(s * window.origin) + abs(window.log_unit)
            self._errors += EPSILON * np.abs(values) * turn
        self._changes = None
        if np.count_nonzero(transform.changes):
            self._changes = transform.changes * self._bound * np.exp(1j * s.imag * window.origin)
        self._tables: dict[Order, Values] = {}

    def at(self, order: Order, x: Array) -> Values:
        raise NotImplementedError

    @cached_property
    def knots(self) -> Knots:
        raise NotImplementedError

    def crossing(self, tails: Array, slack: Array) -> Crossing:
        return self.knots.crossing(tails, slack, None)

    @property
    def breaks(self) -> Array:
        """The amounts at which the cdf is known to step."""
        return self.knots.x

    def _series(self, order: Order, divisor: Complexes, lag: Complexes | float) -> Complexes:
        """`divisor` integrates a transform, and `lag` is the delay of a sum over a lattice."""
        if order is Order.DENSITY:
            return self._measure
        if self._mean is not None:
            tail = -self._gains / divisor
        else:
            tail = self._measure / divisor * (-1 if self.window.upper else 1)
        if order is Order.TAIL:
            return tail
        return ((self._mean or 0.0) - tail * lag if self.window.upper else tail * lag) / divisor

    def _total(self, series: Complexes) -> Array:
        # On a short series, SciPy's FFT takes longer to dispatch than NumPy's takes in all.
        return np.fft.irfft(series, self._size).take(self._index, -1, mode="wrap") * self._growth

    def _noise(self, order: Order, found: Array, divisor: Complexes, taper: Reals = 1.0) -> Array:
        """From errors of the transform, and from aliasing."""
        window, weights = self.window, taper / abs(divisor) ** int(order)
        periods = (2 * window.period) ** (order - 1.0)
        tilted = window.tilted_aliasing * self._bound * self._spacing * periods
        noise = (2 * float(self._errors @ weights) / self._size + tilted) * self._growth
        if self._changes is not None:
            # A stop-loss is the mean less a limited mean, and the two change together.
            shift = np.outer(window.mean_shift, divisor) if order is Order.AREA else 0.0
            factors = taper / divisor ** int(order)
            changes = np.abs(self._total((self._changes + shift) * factors)).max(axis=0)
            noise += CHANGE_MARGIN * _widened(changes, self._size // 2000)
        if window.relative_aliasing:
            grows = order is Order.AREA and window.mean == 0  # as a limited mean does
            noise += window.relative_aliasing * (10 if grows else 1) * np.abs(found)
        return noise + window.aliasing * periods if window.aliasing else noise


class LatticeLevel(Level):
    """For a law on a lattice, the series ends, and gives every mass exactly."""

    def __init__(self, window: Window, transform: Transform, step: float) -> None:
        super().__init__(window, transform, 2 * (len(transform.logs) - 1))
        self._step, self._first = step, round(window.origin / step) + int(self._index[0])

    def _table(self, order: Order) -> Values:
        if order not in self._tables:
            divisor = -special.expm1(-self._s * self._step) / self._step
            found = self._total(self._series(order, divisor, np.exp(-self._s * self._step)))
            noise = self._noise(order, found, divisor)
            if order is Order.DENSITY:  # another period adds a mass, and not a density
                noise += self.window.aliasing / self._step
            if order is Order.TAIL:  # rounding must not make the cdf fall
                inward = slice(None, None, -1 if self.window.upper else 1)
                rising = np.maximum.accumulate((found - noise)[inward])[inward]
                noise = noise + np.maximum(rising - found - noise, 0)
                found = np.maximum.accumulate(np.where(found > noise, found, 0)[inward])[inward]
            self._tables[order] = Values(found, np.zeros(len(found)), noise)
        return self._tables[order]

    def at(self, order: Order, x: Array) -> Values:
        ticks = np.floor(x / self._step * (1 + ON_LATTICE))
        cell, beyond = ticks.astype(int) - self._first, x / self._step - ticks
        found, zeros, noise = self._table(max(order, Order.DENSITY))
        if order is Order.AREA:
            value = found[cell] + beyond * (found[cell + 1] - found[cell])
            return Values(value, zeros[cell], np.maximum(noise[cell], noise[cell + 1]))
        weight = np.full(len(x), float(order is Order.TAIL))
        if order is Order.MASS:
            weight[beyond <= ON_LATTICE * ticks] = self._step
        return Values(found[cell] * weight, zeros[cell], noise[cell] * weight)

    @cached_property
    def knots(self) -> Knots:
        ticks = self._first + np.arange(len(self._grid))
        kept = np.flatnonzero(ticks >= 0)[1 if ticks[0] >= 0 else 0 : -2]
        tails = self._table(Order.TAIL).part(kept)
        x = self._step * ticks[kept].astype(float)
        return Knots(x, tails, np.ones(len(kept), bool), self.window)


class SeriesLevel(Level):
    """A tapered series for what is left of the law without its atoms and the jumps of its density.

    It converges exponentially wherever that is smooth.
    """

    def __init__(self, window: Window, transform: Transform, atoms: Atoms, source: Source) -> None:
        terms = len(transform.logs)
        super().__init__(window, transform, _OVERSAMPLING * terms)
        self._atoms, self._spread = atoms, source.scale.spread
        self._frequency = 2 * math.pi * terms / window.period
        step = source.step if atoms.lost > COMPLETE else None
        self._ripple = source.grain.with_steps(source.lattice).unseen(
            window.period / terms, atoms.lost, step
        )
        self.steps = Steps(atoms, window) if len(atoms) else None
        if self.steps:
            amounts, weights = self.steps.nodes(self._frequency)
            offsets = amounts - window.origin
            self._take_out(offsets, weights, 1.0, weights.sum(), float(weights @ offsets))
        self._crossed: tuple[object, Crossing] | None = None
        self._jumps: Jumps | None = None
        if terms >= _TERMS_FOR_JUMPS and (jumps := jumps_of(self._measure, self._s, window)):
            self._jumps, offsets, sizes = jumps, jumps.points - window.origin, jumps.weights
            mass, mean = -float(sizes @ offsets), -float(sizes @ offsets**2) / 2
            self._take_out(offsets, sizes, self._s, mass, mean)

    def _take_out(
        self, offsets: Array, weights: Array, divisor: Complexes | float, mass: float, mean: float
    ) -> None:
        tilted = weights * np.exp(-self.window.damping * offsets)
        part = exponential_sums(offsets / self.window.period, tilted[:, None], 0, len(self._s))[0]
        self._measure = self._measure - part / divisor
        self._errors = self._errors + 8 * EPSILON * np.abs(tilted).sum() / np.abs(divisor)
        if self._mean is not None:
            self._gains = self._gains - (part / divisor - mass)
            self._mean, self._errors = self._mean - mean, self._errors + 2 * EPSILON * abs(mass)

    @cached_property
    def _tapers(self) -> Array:
        terms = len(self._s)
        return _FIRST_TAPERS[terms] if terms in _FIRST_TAPERS else _tapers(terms)

    def _table(self, order: Order) -> Values:
        if order in self._tables:
            return self._tables[order]
        series, tapers = self._series(order, self._s, 1.0), self._tapers
        if len(series) > _BOTH_AT_ONCE:
            found, change = (self._total(series * taper) for taper in tapers)
        else:
            found, change = self._total(series * tapers)
        truncation = _BESIDE_A_JUMP * _widened(np.abs(change))
        exact = self._exact_part(order, self._grid)
        noise = self._noise(order, np.abs(found) + np.abs(exact.value), self._s, tapers[0])
        if order is Order.TAIL:
            if self._ripple.size or self._atoms.lost:
                truncation += self._unseen(self._slopes(found))
            if self.steps and np.all(np.abs(found - (flat := found[noise.argmin()])) <= noise):
                found = np.full(len(found), flat)  # between atoms, the cdf is exactly flat
            noise += self._fall(found + exact.value, truncation + noise + exact.error)
        if order is Order.AREA and (self._ripple.size or self._atoms.lost or self.steps):
            tails = self._grid_tails
            density = self._slopes(self._table(Order.TAIL).value)
            truncation += self._unseen(density) * min(
                self._ripple.spacing or math.inf, self._spacing
            )
            areas, errors = found + exact.value, truncation + noise + exact.error
            noise += self._drift(areas[_WHOLE_STENCIL], errors[_WHOLE_STENCIL], tails)
        self._tables[order] = Values(found, truncation, noise)
        return self._tables[order]

    @property
    def _grid_tails(self) -> Values:
        """`at` those points of the grid that have a whole stencil."""
        found = self._table(Order.TAIL).part(_WHOLE_STENCIL)
        if not (self.steps or self._jumps):
            return found
        return Values(*map(np.add, found, self._exact_part(Order.TAIL, self._grid[_WHOLE_STENCIL])))

    def _slopes(self, tails: Array) -> Array:
        return np.abs(np.gradient(tails, self._spacing))

    def _unseen(self, density: Array) -> Array:
        """The error of the cdf from steps that are too close together for the series to notice."""
        atoms = self._atoms
        # Many small atoms make the cdf stray by a few times the heaviest, where they are densest.
        dust = min(atoms.lost, 4 * atoms.hidden) * np.minimum(2.5 * self._spread * density, 1)
        return self._ripple.size * density / 2 + dust

    def _fall(self, tails: Array, errors: Array) -> Array:
        """An invariant: by how much the cdf falls, beyond what its errors explain."""
        rising = -tails if self.window.upper else tails
        fall = np.maximum.accumulate(rising - errors) - rising - errors
        fall[: max(1 - int(self._index[0]), 0)] = 0  # up to the origin
        fall = np.maximum(fall, 0)
        return _widened(fall) if np.count_nonzero(fall) else fall

    def _drift(self, areas: Array, errors: Array, tails: Values) -> float:
        """An invariant: the slope of the stop-loss over a cell lies between the tails at its ends."""
        rise = np.diff(areas) * (-1 if self.window.upper else 1)
        middle = (tails.value[1:] + tails.value[:-1]) / 2
        slack = np.abs(np.diff(tails.value)) / 2 + tails.error[1:] + tails.error[:-1]
        drift = np.abs(rise - middle * self._spacing) - slack * self._spacing
        drift -= errors[1:] + errors[:-1] + 8 * EPSILON * np.abs(areas[1:])
        return float(drift[self._grid[8:-10] > self.window.low].max(initial=0.0))

    def _exact_part(self, order: Order, x: Array) -> Values:
        value, truncation, noise = np.zeros((3, len(x)))
        if self._jumps and order is not Order.MASS:
            value = self._jumps.at(order, x)
        if self.steps:
            part = self.steps.at(order, x)
            value, noise = value + part.value, 4 * EPSILON * np.abs(part.value)
            if clusters := self.steps.clusters:
                sweep = self._frequency * x * (clusters.radii / clusters.points).min()
                doubt = part.doubt * ((sweep < RESOLVED) | (order is Order.MASS))
                within_reach = sweep * _FOLLOWED_TERMS / len(self._s) >= RESOLVED
                truncation, noise = doubt * within_reach, noise + doubt * ~within_reach
        return Values(value, truncation, noise)

    def at(self, order: Order, x: Array) -> Values:
        if len(x) > _AMOUNTS_AT_ONCE:
            parts = np.array_split(x, -(-len(x) // _AMOUNTS_AT_ONCE))
            return Values(*np.hstack([self.at(order, part) for part in parts]))
        position = (x - self._grid[0]) / self._spacing
        cell = position.astype(int)
        table = self._table(Order.TAIL if order is Order.MASS else order)
        if order is Order.MASS:
            return self._masses(x, table.truncation[cell], table.noise[cell])
        stencil = cell[:, None] + _STENCIL
        weights = _BARYCENTRIC / (position[:, None] - stencil + 1e-200)
        near, base = table.value[stencil], table.value[cell]
        value = base + np.vecdot(near - base[:, None], weights) / weights.sum(axis=1)
        found = Values(value, table.truncation[cell], table.noise[cell])
        if self.steps or self._jumps:
            return Values(*map(np.add, found, self._exact_part(order, x)))
        return found

    def _masses(self, x: Array, truncation: Array, noise: Array) -> Values:
        """An atom that is not listed is a step that the series has missed."""
        listed, lost = self._exact_part(Order.MASS, x), self._atoms.lost
        if lost < COMPLETE:
            return listed._replace(noise=listed.noise + np.minimum(lost, 2 * (truncation + noise)))
        return Values(listed.value, np.minimum(lost, 2 * truncation), listed.error + 2 * noise)

    def crossing(self, tails: Array, slack: Array) -> Crossing:
        """The last is kept, since a tail mean is mostly asked for at the level of a quantile."""
        key = tails.tobytes(), slack.tobytes()
        if self._crossed is None or self._crossed[0] != key:
            search = self.knots.crossing if self.steps else self.knots.smooth_crossing
            self._crossed = key, search(tails, slack, partial(self.at, Order.TAIL))
        return self._crossed[1]

    @property
    def breaks(self) -> Array:
        atoms = self._atoms
        return np.union1d(atoms.points - atoms.radii, atoms.points + atoms.radii)

    @cached_property
    def knots(self) -> Knots:
        x = self._grid[_WHOLE_STENCIL]
        first = int(x.searchsorted(self.window.origin)) if self.window.log_unit == 0 else 0
        x = x[first:]
        if not self.steps:
            tails = self._grid_tails.part(slice(first, None))
            return Knots(x, tails, np.zeros(len(x), bool), self.window)
        atoms = self.steps.sharp.points
        edges = [atoms, atoms * (1 - 3 * SAME)]
        if clusters := self.steps.clusters:
            starts = (clusters.points - clusters.radii) * (1 - 3 * SAME)
            edges += [starts, clusters.points + clusters.radii]
        more, ended = np.concatenate(edges), np.append(atoms, math.inf)
        x = np.union1d(x, more[(more > x[0]) & (more < x[-1])])
        # A point of the grid that rounds to an atom would take its place.
        x = x[x * (1 + SAME) < ended[np.searchsorted(atoms, x, side="right")]]
        return Knots(x, self.at(Order.TAIL, x), x == ended[np.searchsorted(atoms, x)], self.window)
