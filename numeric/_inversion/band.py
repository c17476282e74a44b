"""The law in one window, from as many terms of its series as each amount needs.

One set of transform values serves the whole window. The series is lengthened level by level, in
an order that never depends on what was asked, and each amount takes the first level that settles it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from renewalsum.model._base import Array, Reals

from .atoms import COMPLETE, Atoms, Search
from .fourier import Line, Work
from .level import RESOLVED, LatticeLevel, Level, SeriesLevel
from .source import Source, Transform
from .window import Crossing, Goal, Order, Values, Window, amended

_MOST_TERMS = 2**19
_CHEAP, _DEAR = 1.5e5, 4e6
"""Work after which a band stops refining: towards its aim, and at all."""
_HEAVY, _IN_VAIN = 1e-3, 5e5
"""If no atom can be listed and some may be that heavy, more terms hardly lessen the error of the cdf,
and stop after that much work. They still narrow down a quantile."""
_SMALL_LATTICE, _LARGE_LATTICE = 2**13, 2**20
"""Terms of a lattice that is summed at once, and of one that is summed as a last resort."""
_PAIRS_PER_TERM, _PAIRS_PER_WORK, _FIRST_PAIRS, _MOST_PAIRS = 128, 6, 2**18, 2**22
"""The search for atoms grows with the series, so that neither costs much more than the other."""
_WORK_PER_TERM = 2.5
"""Of the tables that a level makes."""
_LOCAL = 1 / 8
"""The share of the period beyond which an atom does not disturb even the shortest series."""
_NO_ATOMS, _NOTHING = Atoms.zero(0.0), Transform.empty()


class _Stage(NamedTuple):
    level: Level
    cheap: bool
    final: bool
    in_vain: bool = False

    def tolerance(self, aim: Reals, enough: Reals) -> Reals:
        """The error that settles a value, unless this stage is final anyway."""
        return aim if self.cheap else np.maximum(aim, enough)


class Band:
    def __init__(self, source: Source, window: Window, terms: int) -> None:
        self._source, self._first_terms, self._lattice_terms = source, terms, 0
        self._asked = window
        if (step := source.step) and window.period / step < 2 * _LARGE_LATTICE:
            half = fft.next_fast_len(math.ceil(window.period / step / 2) + 16, real=True)
            period, self._lattice_terms = 2 * half * step, half + 1
            stretch = window.period / period if window.log_unit == 0 else 1
            window = window._replace(
                origin=math.floor(window.origin / step) * step,
                period=period,
                damping=window.damping * stretch,
            )
        self.window, self._work, self._opening = window, Work(), 0.0
        self._walk = source.walk(self._work)
        self._known = _NOTHING
        self._atoms: Atoms | None = None
        self._stages: list[_Stage] = []

    def for_measure(self, measure: Source) -> Band:
        """The same window for a measure that lies where the law does, but has no atom at zero."""
        twin = Band(
            measure, self._asked._replace(none=0.0, some=1.0, mean_shift=0.0), self._first_terms
        )
        # All of its mass is above zero, and may alias.
        twin.window = twin.window._replace(aliasing=2 * self.window.aliasing / self.window.some)
        return twin

    def breaks(self) -> Array:
        """The amounts at which the cdf steps, as far as a short search for atoms finds them."""
        index = 0
        while self._source.has_atoms and index < 2 and not self._stage(index).final:
            index += 1
        return self._stage(index).level.breaks

    def _stage(self, index: int) -> _Stage:
        while len(self._stages) <= index:
            self._stages.append(self._next_stage())
        return self._stages[index]

    def _next_stage(self) -> _Stage:
        window, source, known = self.window, self._source, len(self._known.logs)
        gently = len(self._stages) == 1 or self._work.done - self._opening > _DEAR / 2
        terms = known * (2 if gently else 4) or self._first_terms
        exact = 0 < self._lattice_terms <= max(2 * terms, _SMALL_LATTICE)
        terms = self._lattice_terms if exact else min(terms, _MOST_TERMS)
        more = self._walk(Line(window.damping, window.period, known, terms))
        self._known = Transform.joined([self._known, more])
        if not self._stages:
            self._opening = self._work.done
        if exact and source.step:
            return _Stage(LatticeLevel(window, self._known, source.step), False, True)
        atoms = self._local_atoms(terms)
        level = SeriesLevel(window, self._known, atoms, source)
        self._work.done += _WORK_PER_TERM * terms
        spent = self._work.done - self._opening
        sweep = 2 * math.pi * terms / window.period * atoms.radii.max(initial=0.0)
        final = terms >= _MOST_TERMS or spent > _DEAR or sweep > 2 * RESOLVED
        in_vain = spent > _IN_VAIN and not len(atoms) and min(atoms.hidden, atoms.lost) > _HEAVY
        no_lattice = not self._lattice_terms
        return _Stage(level, spent < _CHEAP, final and no_lattice, in_vain and no_lattice)

    def _local_atoms(self, terms: int) -> Atoms:
        """The atoms that would disturb the series, in the window's unit of probability."""
        window = self.window
        if not self._source.has_atoms:
            return _NO_ATOMS
        if self._atoms is None or self._atoms.lost > COMPLETE:
            reach = _LOCAL * window.period
            afforded = _FIRST_PAIRS + round(_PAIRS_PER_WORK * self._work.done)
            search = Search(
                window.high + reach, min(_PAIRS_PER_TERM * terms, afforded, _MOST_PAIRS)
            )
            found = self._source.atoms(search)
            lowest = max(window.low - reach, 0.0) if window.log_unit else window.origin
            found = found[found.points > lowest]
            if found.lost > 0.01 * math.exp(window.log_unit) and window.log_unit:
                found = Atoms.zero(0.0, math.inf)  # so far out, the list knows nothing
            elif window.log_unit and (len(found) or found.lost):
                found = found.weighted(math.exp(-window.log_unit))
            self._atoms = found
            self._work.done += 2 * len(found) * found.moments.shape[1]
        return self._atoms

    def values(
        self,
        order: Order,
        x: Array,
        goal: Goal,
        allowance: Reals = 0.0,
        least: float = 0.0,
        index: int = 0,
    ) -> Values:
        """Errors are judged against the value plus `allowance`, or if that is dear against `least`.

        It starts from the stage of that `index`.
        """
        stage = self._stage(index)
        found = stage.level.at(order, x)
        if stage.final or (stage.in_vain and order is Order.TAIL):
            return found
        sizes = np.abs(found.value) + allowance + 1e-300
        aim = goal.for_tails(sizes) if order is Order.TAIL else goal.aim * sizes
        enough = goal.enough * np.maximum(sizes, least)
        rest = ~(found.truncation <= stage.tolerance(np.maximum(aim, found.noise), enough))
        if not np.count_nonzero(rest):
            return found
        own = np.broadcast_to(allowance, x.shape)[rest]
        return amended(found, rest, self.values(order, x[rest], goal, own, least, index + 1))

    def crossing(
        self, tails: Array, slack: Array, goal: Goal, weights: Array | None, index: int = 0
    ) -> Crossing:
        """With `weights`, it is wanted only for a mean of quantiles over so much probability.

        Such a mean is flat in the quantile, which need then be known only roughly.
        """
        stage = self._stage(index)
        found = stage.level.crossing(tails, slack)
        if stage.final or not np.count_nonzero(error := found.to_gain):
            return found
        if weights is not None:
            error = error * np.minimum(2 * found.doubt / weights, 1e3)
        rest = ~(error <= stage.tolerance(*goal) * found.x) & (found.side == 0)
        if not np.count_nonzero(rest):
            return found
        own = None if weights is None else weights[rest]
        return amended(found, rest, self.crossing(tails[rest], slack[rest], goal, own, index + 1))

    def worst_error(self, goal: Goal) -> float:
        """The largest error of the cdf in the window, on the grids of the levels that it needs."""
        worst, index = 0.0, 0
        while True:
            stage = self._stage(index)
            x, tails = stage.level.knots.x, stage.level.knots.tails
            inside = (x >= self.window.low) & (x <= self.window.high)
            sizes = np.abs(tails.value) + 1e-300
            aim = np.maximum(goal.for_tails(sizes), tails.noise)
            tolerance = stage.tolerance(aim, goal.if_cheap.enough * sizes)
            settled = (tails.truncation <= tolerance) | stage.final
            worst, index = max(worst, tails.error[inside & settled].max(initial=0.0)), index + 1
            if settled[inside].all():
                return worst
