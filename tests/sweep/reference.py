"""From a risk to an interval that holds the true value of a measure.

The atoms of the sum are found exactly: on the lattice of their common unit, or by enumeration. The
rest is computed on three lattices, each twice as fine as the last, and the differences give the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .laws import SAME, Atoms, Law, TooManyAtoms
from .sums import NUDGE, Lattice, Sum

COARSEST_SIZE, COARSEST_SLICES, PILOT_SIZE, MOST_UNITS = 2**13, 4, 2**12, 2**18
NOISE = 3e-9
"""Of a probability: exp(-TILT) for the mass that wraps round, and as much again for rounding."""
SPREAD_STEPS = 12
"""Atoms that stay on the lattice are moved by a step for each claim, mostly in opposite ways."""


@dataclass(frozen=True)
class Risk:
    """The true amount lies between `treaty(exp(-slack) * sum)` and `treaty(sum)`.

    A force of interest of 1e-6 is treated so. The treaty reads the law of the sum up to `reach`, or
    puts an exact law in its place.
    """

    sum: Sum
    slack: float = 0.0
    treaty: Callable[[Law], Law] = lambda law: law
    reach: float = 0.0


class Interval(NamedTuple):
    low: float
    high: float

    def distance(self, value):
        return max(self.low - value, value - self.high, 0)


def quantile(law, level, top):
    """The least amount at which the cdf reaches the level, or `top`."""
    if 1 - law.sf(0.0) >= level:
        return 0.0
    low, high = 0.0, top
    for _ in range(7):
        points = np.linspace(low, high, 257)
        reached = np.append(1 - law.sf(points[1:-1]) >= level, True).argmax()
        low, high = points[reached : reached + 2]
    near = law.atoms.values[np.abs(law.atoms.values - high) <= 2 * SAME * high]
    return float(near[0] if near.size else high)


def _tabulated(total, lattice, atoms=None):
    """The law of the sum, over the lower half of the lattice."""
    transform = total.transform(lattice)
    masses, step = lattice.masses(transform), lattice.step
    if atoms is None:
        atoms = Atoms()
    else:
        masses = masses - lattice.masses(total.transform(replace(lattice, atoms_only=True)))
    points, below = step * (lattice.first + np.arange(len(masses))), np.cumsum(masses)
    middles, cdf = np.append(points[0], points + step / 2), np.append(0, below)
    area = step * np.cumsum(cdf[:-1])
    return Law(
        lambda x: 1 - np.interp(x, middles, cdf) - atoms.mass + atoms.sf(x),
        lambda x: x * (1 - atoms.mass) + atoms.limited_mean(x) - np.interp(x, points, area),
        transform[-1].imag / NUDGE,
        atoms,
    )


def _window(total, level, reach):
    """Bounds with no mass below them, and with the quantile at `level` well inside."""
    top = max(_tabulated(total, Lattice(1.0, 4)).mean, reach)
    for _ in range(60):
        law = _tabulated(total, Lattice(2 * top / PILOT_SIZE, PILOT_SIZE))
        found = max(quantile(law, level, top), reach)
        if found > 0.9 * top:
            top *= 3
        elif found < 0.3 * top:
            top = max(2 * found, top / 100)
        else:
            break
    else:
        raise ArithmeticError("the quantile could not be placed")
    # A coarse lattice overstates the spread of many claims, so the bounds close in by stages.
    low = 0.0
    for _ in range(3):
        lowest = quantile(law, 10 * NOISE, top)
        if not low and found - lowest < 8 * top / PILOT_SIZE:  # one certain amount, and not many
            break
        closer = min(lowest - (found - lowest) / 2, 0.9 * found)
        if closer > low + (found - low) / 10:
            low = closer
            step = 4 * (found - low) / PILOT_SIZE
            law = _tabulated(total, Lattice(step, PILOT_SIZE, int(low / step)))
            found = max(quantile(law, level, top), reach)
    return low, found + 0.1 * (found - low)


def _common_unit(amounts):
    """The greatest amount that divides them all, if they are whole cents."""
    cents = 100 * np.asarray(amounts, float)
    if np.any(np.abs(cents - np.rint(cents)) > SAME * cents):
        return None
    return math.gcd(*map(round, cents)) / 100


def _exact_atoms(total, low, top):
    """None if they are too many to list."""
    unit = _common_unit(total.amounts)
    if unit is not None:
        unit = unit or top
        size = 2 ** math.ceil(math.log2(2 * ((top - low) / unit + 2)))
        if size <= MOST_UNITS:
            lattice = Lattice(unit, size, int(low / unit), atoms_only=True)
            masses = lattice.masses(total.transform(lattice))
            return Atoms(unit * (lattice.first + np.arange(len(masses))), masses)
    rough = Lattice(2 * top / PILOT_SIZE, PILOT_SIZE, atoms_only=True)
    if rough.masses(total.transform(rough)).sum() < NOISE:
        return Atoms()
    try:
        return total.atoms(top)
    except TooManyAtoms:
        return None


def _limit(values, is_regular):
    """The limit of three approximations, and its error."""
    earlier, last = np.diff(values)
    ratio = earlier / last if last and is_regular else 0
    if 1.9 < ratio < 2.1 or 3.5 < ratio < 4.5:  # the error falls with the step, or with its square
        return values[-1] + last / (ratio - 1), abs(last) / 6
    return values[-1], abs(earlier) + abs(last)


class Reference:
    """Measures of a risk, for amounts and levels up to its quantile at `level`."""

    def __init__(self, risk, level, refinement=1):
        self.risk, total = risk, risk.sum
        zero = total.transform(Lattice(1e-9, 4, atoms_only=True))[0].real
        low, self.top = _window(total, max(level, (1 + zero) / 2), risk.reach)
        size = COARSEST_SIZE * refinement
        step, unit = 2.01 * (self.top - low) / size, _common_unit(total.amounts)
        if unit and unit > step:  # the kinks then fall on the lattice
            step = unit / int(unit / step)
        atoms = _exact_atoms(total, low, self.top)
        slices = COARSEST_SLICES * math.isqrt(refinement)
        lattices = [Lattice(step / n, size * n, int(low / step) * n, slices * n) for n in (1, 2, 4)]
        self.laws = [risk.treaty(_tabulated(total, x, atoms)) for x in lattices]
        self.blur = SPREAD_STEPS * lattices[-1].step if atoms is None else 0.0
        self.noise, self.step = NOISE + total.noise, lattices[-1].step

    def _across_a_kink(self, x):
        """The density may jump at an atom. Just beside one, all three lattices interpolate across
        the jump alike, so their differences miss an error of up to an eighth of the bend."""
        law = self.laws[-1]
        if law.atoms.at(x) or not np.any(np.abs(law.atoms.values - x) < min(self.step, x)):
            return 0.0
        points = x + min(2 * self.step, x) * np.array([-1, 0, 1])
        return abs(np.diff(law.sf(points) - law.atoms.sf(points), 2)[0]) / 8

    def _settled(self, measure, noise):
        value, error = _limit([float(measure(law)) for law in self.laws], not self.blur)
        return Interval(value - error - noise, value + error + noise)

    def _shrunk(self, interval):
        """For a measure that scales with the amounts."""
        return Interval(interval.low * math.exp(-self.risk.slack), interval.high)

    def sf(self, x):
        right = x * math.exp(self.risk.slack) + self.blur
        noise = self.noise + self._across_a_kink(x)
        low = self._settled(lambda law: law.sf(right), noise).low
        if x < self.blur:
            return Interval(low, 1)
        return Interval(low, self._settled(lambda law: law.sf(x - self.blur), noise).high)

    def cdf(self, x):
        low, high = self.sf(x)
        return Interval(1 - high, 1 - low)

    def pmf(self, x):
        if self.blur or (self.risk.slack and x):
            return Interval(0, self.sf(x * (1 - 10 * SAME)).high - self.sf(x).low if x else 1)
        return self._settled(lambda law: law.atoms.at(x), self.noise)

    def value_at_risk(self, level):
        finest = self.laws[-1]
        found = quantile(finest, level, self.top)
        # The levels on the finest lattice between which the true one lies.
        excess = [
            self._settled(lambda law, x=x: finest.sf(x) - law.sf(x), self.noise)
            for x in (found, found * (1 - 10 * SAME))
        ]
        low, high = (quantile(finest, level - x(np.ravel(excess)), self.top) for x in (max, min))
        atoms = finest.atoms.values
        beside = atoms[np.abs(atoms - found) < self.step]
        if beside.size and not finest.atoms.at(found):  # no lattice follows the cdf in that cell
            atom = beside[np.abs(beside - found).argmin()]
            low, high = (min(low, atom), max(high, atom + self.step * (found > atom)))
            low = min(low, atom - self.step * (found < atom))
        blur = self.blur + 2 * SAME * (high + self.risk.reach)
        return self._shrunk(Interval(low - blur, high + blur))

    def tvar(self, level):
        def measure(law):
            found = quantile(law, level, self.top)
            return found + (law.mean - law.limited_mean(found)) / (1 - level)

        noise = self.noise * (quantile(self.laws[-1], level, self.top) + self.laws[-1].mean)
        return self._shrunk(self._settled(measure, noise / (1 - level)))

    def mean(self):
        return self._shrunk(self._settled(lambda law: law.mean, self.noise * self.top))

    def limited_mean(self, x):
        return self._shrunk(self._settled(lambda law: law.limited_mean(x), self.noise * x))

    def stop_loss(self, x):
        def excess(over):
            noise = self.noise * (x + self.laws[-1].mean)
            return self._settled(lambda law: law.mean - law.limited_mean(over), noise)

        return Interval(self._shrunk(excess(x * math.exp(self.risk.slack))).low, excess(x).high)
