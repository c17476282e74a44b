"""The transform of the sum: march the renewal equation, and refine until two meshes agree."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import Law, UnsupportedError
from renewalsum.model._base import Array, Complexes, real
from renewalsum.numeric._evaluate import EPSILON, Estimate

from . import profiles
from .claims import Factors
from .convolution import (
    LatticeMemory,
    WideningMemory,
    common_step,
    is_recounted,
    panel_memory,
)
from .delayed_frame import COARSE_NODES, DelayedFrame, frame_of
from .frame import Frame, expected_count
from .kernels import FORGOTTEN, Mesh
from .panels import SLACK, TINY, Memory, PhaseMemory, Values
from .stepping import doubted, march

_STALLS_BELOW = 1e-6
"""Meshes that differ by more are never taken to differ by rounding alone."""
_COARSEST, STRAY = 25, 3
"""Where no mesh follows the atoms of the gaps, all miscount the sums of gaps that fall beside the
horizon, and neighbouring meshes do so alike. The error is within `STRAY` times the distance to the
farthest of those that are up to `_COARSEST` times as coarse."""
_MOST_PANELS, _MOST_WITH_LONG_MEMORY = 20_000, 1500
"""A long tail makes every panel remember every other, which costs their number squared."""
MOST_ON_CALENDAR = 600
"""A trend or a delay is singular somewhere, so that a finer mesh gains little."""
_GROWTH_PER_PANEL, _TURN_PER_PANEL = 5, 10
"""The e-folds of discount, and the radians of a transform, that one polynomial can follow."""
_WIDENS_FROM = 4
"""E-folds of interest from which later panels are wider."""
_MOST_STEPS = 400
"""Over more steps of its atoms, the jumps of a solution have smoothed out."""
_UNSEEN_ATOM = 1e-3
"""A claim on the horizon that is less likely than this is left for the mesh to show."""
_LEAD = 0.05
"""The e-folds of interest by which a mesh may begin before time zero."""
_SAMPLED = (np.arange(8) + 0.01) / 8
"""Shares of the time at which the claims are looked at, to size a mesh."""
_INVISIBLE = 60
"""A case that is this many e-folds below the largest does not matter to their sum."""
_TOLERANCE, _TOLERANCE_ON_CALENDAR = 1e-12, 1e-10
LONGEST_STRIDE = 4
"""Between two ends of stretches. A trend can be singular at time zero, and a panel that reaches
further from it converges slowly."""
_MOST_ENTRIES = 100_000
"""Stretches times the states squared, which bounds the memory of their panels."""
FEWEST_PER_STRETCH = 8
"""Panels that are allowed on a stretch, however many of those there are."""
_APART = 1e-9
"""A stretch is at least this share of the span."""
_CORNERS_PER_PANEL = 4
"""Each takes a rule of its own, at every argument of a transform."""
_LEAST_GAIN = 3
"""With a corner inside a panel, the error falls about this much from one mesh to the next."""
_OUT_OF_RANGE = 800
"""A transform whose logarithm is beyond this is zero or infinite as a float."""


def rounding(frame: Frame) -> float:
    """The relative error that a solution gathers from each claim, whatever the mesh."""
    return 20 * EPSILON * (100 + frame.count) + frame.arrivals.misfit * (1 + frame.count)


def stretch_ends(frame: Frame, horizons: Iterable[float]) -> tuple[Array, bool]:
    """Where panels end in the Markov form, and whether that leaves corners inside them.

    With an edge at each corner, the solution converges as if there were none.
    """
    ends, corners = np.array(sorted(set(horizons))), frame.corners
    if not corners.size or len(corners) * frame.arrivals.markov.size**2 > _MOST_ENTRIES:
        return ends, bool(corners.size)
    first = max(corners[0], _APART * frame.span)
    count = (
        math.ceil(math.log(frame.span / first, LONGEST_STRIDE))
        if frame.model.trend is not None
        else 0
    )
    for more in (corners, np.geomspace(first, frame.span, count + 1)[1:-1]):
        known = np.append(0.0, ends)
        ends = np.union1d(
            ends, more[np.abs(more[:, None] - known).min(axis=1) > _APART * frame.span]
        )
    return ends, False


class Meshes:
    """The memories of one problem, by number of panels. `most` is 1 where one mesh is exact."""

    def __init__(self, frame: Frame, by_phase: bool, ages: Array | None = None) -> None:
        """`ages` stand in for the frame's, side by side, in a kernel form with a density."""
        self._age = frame.age if ages is None else ages
        self._frame, self._by_phase, self.most = frame, by_phase, _MOST_PANELS
        self._built: dict[int, Memory] = {}
        self._step: float | None = None
        self._stretch, self.is_noisy = frame.span, False
        """The time that has the narrowest panels, and whether no mesh follows the gaps' atoms."""
        self.is_erratic = bool(frame.corners.size)
        """Whether corners fall inside panels, so that two meshes may agree by chance."""
        self.stretches = 1
        """That corners make. Each of them gets the number of panels."""
        if by_phase:
            self._stretch = 2 / frame.force if frame.force * frame.span > 3 else frame.span
            self._ends, self.is_erratic = stretch_ends(frame, frame.horizons)
            if frame.corners.size and not self.is_erratic:
                self.stretches = len(self._ends)
                self._stretch = np.diff(self._ends, prepend=0).max()
                self.most = max(self.most // self.stretches, FEWEST_PER_STRETCH)
            return
        kernel = frame.arrivals.kernel
        if frame.is_on_lattice:
            assert not isinstance(frame.age, Law)
            self.most, self._built[1] = 1, LatticeMemory(kernel, frame.age, frame.span)
            return
        self._step = _step_to_follow(frame)
        if kernel.gaps.sf(frame.span / 30) >= FORGOTTEN:
            self.most = _MOST_WITH_LONG_MEMORY
        self.is_noisy = kernel.gaps._all_atoms and self._step is None
        smooth = not (frame.arrivals.has_atoms or kernel.gaps._corners or kernel.corners.size)
        folds = frame.force * frame.span
        if smooth and ages is None and frame.horizons[0] == frame.span and folds >= _WIDENS_FROM:
            self._stretch /= 2 ** math.floor(math.log2(folds))
            self.most //= 2

    @property
    def noisy(self) -> float | None:
        """As `refine` takes it. Without a recount, coarse meshes would hide every digit."""
        frame = self._frame
        return frame.count if self.is_noisy and is_recounted(frame.arrivals, frame.age) else None

    def least(self, claims: Factors, each: bool = True) -> int:
        """Enough panels to follow the growth and the oscillation of every case that matters.

        With fewer, the method damps what it cannot follow, and two meshes could agree on zero.
        Unless `each` case counts, those far smaller than the largest do not matter.
        """
        frame, span = self._frame, self._stretch
        growth = abs(frame.growth) * span / frame.span
        least = math.ceil(max(growth / _GROWTH_PER_PANEL, 1 if self._by_phase else 2))
        least = max(least, len(frame.corners) // _CORNERS_PER_PANEL * self.is_erratic)
        if self._by_phase and frame.arrivals.states == 1:
            return least
        count = expected_count(frame.model, span)
        g = claims.at((frame.span if self.stretches > 1 else span) * _SAMPLED)[:, 0].mean(axis=1)
        if not each:
            sizes = count * (np.abs(g) - 1).mean(axis=0)
            g = g[:, sizes >= sizes.max() - _INVISIBLE]
        decay = np.abs(np.log(np.abs(g) + TINY)).max()
        turn = count * max(np.abs(np.angle(g)).max(), min(decay, 1))
        return max(math.ceil(turn / _TURN_PER_PANEL), least)

    def __call__(self, panels: int) -> Memory:
        frame = self._frame
        if (memory := self._built.get(panels)) is None:
            if self._by_phase:
                form = frame.arrivals.markov
                memory = PhaseMemory(form, frame.age, frame.force, self._ends, panels)
            elif (stages := round(math.log2(frame.span / self._stretch))) > 0:
                widths = self._stretch / panels * 2.0 ** np.arange(stages)
                meshes = (Mesh(0.0, width, 2 * panels) for width in widths)
                memory = WideningMemory(
                    [panel_memory(frame.arrivals, self._age, x) for x in meshes]
                )
            else:
                memory = panel_memory(frame.arrivals, self._age, self._mesh(panels))
            latest = list(self._built.items())[-7 if panels < 500 else -3 :]
            self._built = dict(latest) | {panels: memory}
        return memory

    def _mesh(self, panels: int) -> Mesh:
        frame, (first, span) = self._frame, self._frame.horizons
        if step := self._step:
            # More panels must always give a finer mesh, even where a step has few of them.
            more = max(math.floor(math.log(panels, 1.5)) - 2, 0)
            width = step / (math.ceil(max(panels / span, abs(frame.force) / _LEAD) * step) + more)
            count = math.ceil(span / width / SLACK)
            return Mesh(min(span - count * width, 0.0), width, count)
        # The first horizon is a kink, which does least harm at the edge of a panel.
        counts = np.arange(panels, panels + 2 * panels // 5 + 1)
        count = int(counts[np.abs((counts * first / span + 0.5) % 1 - 0.5).round(9).argmin()])
        return Mesh(0.0, span / count, count)


def _step_to_follow(frame: Frame) -> float | None:
    """A step that the atoms of the gaps are multiples of, if the mesh can follow it.

    What is still to come jumps at each horizon less each sum of atoms. With an edge at all those
    times the solution converges almost as if the gaps were smooth. The first panel then begins
    before time zero, where only a time-homogeneous claim has a value.
    """
    (atoms, masses), (first, span) = frame.arrivals.kernel.gaps._atoms, frame.horizons
    if not (atoms := atoms[atoms <= span * SLACK]).size:
        return None
    apart = [span - first] if 0 < first < span else []
    step = common_step(np.union1d(atoms, apart))
    usable = step is not None and span <= _MOST_STEPS * step
    if step and usable and (frame.model.is_time_homogeneous or _is_multiple(span, step)):
        return step
    # Polynomials would count half of a claim that falls on a horizon, on every mesh alike.
    if (step := common_step(atoms)) and not isinstance(frame.age, Law):
        for horizon in (x for x in frame.horizons if x > atoms[0]):
            chance = masses.sum() ** (horizon / atoms[-1]) * step / (step + atoms[-1] - atoms[0])
            if _is_multiple(horizon + frame.age, step) and chance > _UNSEEN_ATOM:
                raise UnsupportedError(
                    "these gaps can put a claim on the horizon itself, which this route cannot "
                    "follow here; use method='simulation'"
                )
    return None


def _is_multiple(time: float, step: float) -> bool:
    return time * SLACK % step <= 2 * (SLACK - 1) * time


class Refined(NamedTuple, Generic[Values]):
    values: Values
    misfit: float
    panels: int


def witnesses(history: list[tuple[int, Values]], count: float) -> list[tuple[int, Values]]:
    """Of some noisy meshes, each with its solution, those that show the error of the last.

    One with over two of the `count` claims to a panel would show its own coarseness instead.
    """
    fewest = min(max(history[-1][0] / _COARSEST, count / 2), history[-4:][0][0])
    return [(panels, found) for panels, found in history if panels >= fewest]


def finer(panels: int) -> int:
    return panels + panels // 2 + 1


def refine(
    solve: Callable[[int], Values],
    panels: int,
    misfit: Callable[[Values, Values], float],
    tolerance: float,
    most: int,
    floor: float = _STALLS_BELOW,
    noisy: float | None = None,
    erratic: bool = False,
) -> Refined[Values]:
    """Solve on finer and finer meshes, from that many `panels` up to `most`.

    It stops early once rounding, which grows with the mesh and is below `floor`, is all that is left.
    Meshes that cannot follow the atoms of the gaps give the number of claims as `noisy`. Those
    that are `erratic` are trusted no more than the change before the last suggests.
    """
    if most == 1:
        return Refined(solve(1), 0.0, 1)
    panels = min(panels, most // 2)
    found, errors = solve(panels), [math.inf]
    history = [(panels, found)]
    while panels < most:
        panels = finer(panels)
        if panels * 1.5 > most:  # a short last step would make any two meshes agree
            panels = most
        before, found = found, solve(panels)
        history.append((panels, found))
        change = float(misfit(before, found))
        errors.append(math.inf if math.isnan(change) else change)
        if (error := max(errors[-1], errors[-2] / _LEAST_GAIN if erratic else 0)) <= tolerance:
            return Refined(found, error * (_LEAST_GAIN if erratic else 1), panels)
        stalled = len(errors) > 3 and errors[-1] > errors[-3] / 2
        if stalled and max(errors[-3:]) < min(1e3 * tolerance, floor):
            break
    last = errors[1:][-3:]
    if noisy is not None:
        distances = [misfit(x, found) for _, x in witnesses(history, noisy)]
        return Refined(found, STRAY * max(*last, *distances), panels)
    # Changes that shrink by 0.7 each time add up to less than three times the last.
    steady = len(last) == 3 and last[2] < 0.7 * last[1] < 0.49 * last[0]
    return Refined(found, 3 * (last[-1] if steady else max(last)), panels)


def _apart(first: Complexes, second: Complexes) -> float:
    if min(abs(first[0].real), abs(second[0].real)) > _OUT_OF_RANGE:
        return 0.0
    return float(abs(np.expm1(first - second)[0]))


@np.errstate(all="ignore")
def transform(quantity: Quantity, by_phase: bool) -> Estimate:
    if quantity.model._random_interest:
        raise UnsupportedError(
            "under random interest the transform needs method='simulation' or 'one-factor'"
        )
    s = np.array([-real(quantity._tilt)])
    frame = frame_of(quantity, partial(profiles.transform, s[0]))
    if s[0] == 0 or frame.span == 0:
        return Estimate(1.0, error=0.0)
    plain, delayed = frame.model.is_time_homogeneous, frame.model._delayed
    if not (plain and frame.model.arrivals.separable):  # otherwise the question has checked it
        frame.require_mgf(-s[0])
    meshes, claims = Meshes(frame, by_phase), frame.real_factors(s)
    logs, error, panels = refine(
        lambda panels: march(frame, meshes(panels), claims),
        min(meshes.least(claims), 400),
        _apart,
        max(_TOLERANCE if plain else _TOLERANCE_ON_CALENDAR, rounding(frame)),
        min(meshes.most, MOST_ON_CALENDAR) if delayed else meshes.most,
        noisy=meshes.noisy,
        erratic=meshes.is_erratic,
    )
    if np.isnan(logs[0]) and s[0] < 0:  # it outruns even the finest mesh
        return Estimate(math.inf, error=math.inf)
    if meshes(panels).recount:
        error += STRAY * _apart(doubted(logs, frame, meshes(panels), claims), logs)
    if delayed:
        other = DelayedFrame(quantity, COARSE_NODES)
        error += _apart(march(other, meshes(panels), other.real_factors(s)), logs)
    found = float(np.exp(logs[0]).real)
    return Estimate(found, error=abs(found) * (error + rounding(frame)) if found else 0.0)
