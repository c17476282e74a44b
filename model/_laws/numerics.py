"""The numbers of a law: its functions on arrays, and the rule that integrates against it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.model._base import (
    EPSILON,
    MASS_ROUNDING,
    MOST_PANELS,
    NODES,
    SMALLEST,
    AccuracyError,
    Array,
    Curve,
    Mask,
    Numbers,
    Reals,
    Record,
    clamped,
    composite,
    finite,
    floats,
    panel_integrals,
    plain,
    smooth_panels,
)

from .panels import (
    BODY,
    LARGEST,
    Computed,
    PowerTail,
    first_edges,
    graded_after,
    octaves,
    weighted_powers,
)

LEVEL_ROUNDING = 16 * EPSILON
"""A level that misses a step of the cdf by no more than this share of itself reaches that step."""
UNDERFLOWING = 1e-200
"""Below this, a probability is continued in logarithms."""
REMOTE = 1e-100
"""A chance so small that a product with a second one may underflow."""
MOST_LOST_MASS = 1e-9
"""A rule that misses more than this does not stand for its law."""
_NO_ATOMS = np.empty(0), np.empty(0)
_CDF_ROUNDING = 1e-14
_BESIDE_POLE = 1e-6
"""The relative width of a panel on which the rounding of the nodes can show."""
_WEAKEST_POLE = 1e-6
"""Nodes see about this share of the mass beside a pole such as x**(1e-7 - 1), and less of a jump."""
_CHECKING_NODES = 23
"""A second rule, which shares no node with the first, shows the error of a moment."""


def first_point(reached: Callable[[Array], Mask], shape: tuple[int, ...]) -> Array:
    """The smallest float x >= 0 at which a monotone test passes, by bisection on its bits."""
    low = np.full(shape, -1, dtype=np.int64)
    high = np.full(shape, np.float64(1 / SMALLEST).view(np.int64))
    for _ in range(63):
        middle = np.asarray(np.maximum(low + (high - low) // 2, 0))
        passed = reached(middle.view(np.float64))
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return high.view(np.float64)


@dataclass(frozen=True)
class Numerics(Record):
    """The half of `Law` that works in floats. A family gives `_pdf` and `_sf` at least.

    The hooks take arrays of finite x >= 0, and levels strictly between 0 and 1.
    """

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _atoms(self) -> tuple[Array, Array]:
        """Sorted points that have a probability of their own, and those probabilities."""
        return _NO_ATOMS

    @property
    def _corners(self) -> tuple[float, ...]:
        """Points, other than zero and the atoms, where the density is not smooth."""
        return tuple(x for x in self._support if 0 < x < math.inf)

    def _pdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _sf(self, x: Array) -> Array:
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x)

    def _hazard(self, x: Array) -> Array:
        return self._pdf(x) / self._sf(x)

    def _log_survival(self, x: Array, age: float) -> Array:
        """log(S(age + x) / S(age))."""
        return np.log(self._sf(age + x) / self._sf(np.asarray(age)))

    def _log_sf(self, x: Array) -> Array:
        """log S(x), continued past underflow from a point where S is still a float."""
        survival = self._sf(x)
        if np.all(survival > UNDERFLOWING) or self._support[1] < math.inf:
            return np.log(survival)
        anchor = self._isf(np.asarray(REMOTE))
        beyond = self._log_survival(np.maximum(x - anchor, 0), float(anchor))
        return np.where(
            survival > UNDERFLOWING, np.log(survival), beyond + np.log(self._sf(anchor))
        )

    def _log_cdf(self, x: Array) -> Array:
        return np.log(self._cdf(x))

    def _ppf(self, p: Array) -> Array:
        return first_point(lambda x: self._cdf(x) >= p, np.shape(p))

    def _isf(self, q: Array) -> Array:
        return first_point(lambda x: self._sf(x) <= q, np.shape(q))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._isf(1 - rng.random(shape))

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        """log E exp(-s X) at complex s, accurate near zero. None means no formula."""
        return None

    def _laplace_gain(self, s: Numbers) -> Numbers:
        """E exp(-s X) - 1, for a law that has `_log_laplace`."""
        return special.expm1(np.asarray(self._log_laplace(s)))

    @property
    def _tail_rounding(self) -> float:
        """The absolute error of far tail probabilities, if they are only known as 1 - cdf."""
        return 0.0

    # What is built on the hooks.

    def _on_support(self, function: Curve, given: ArrayLike, below: float, beyond: float) -> Reals:
        self._require_numbers()
        if type(given) in (int, float) and 0 <= given < LARGEST:  # type: ignore[operator]
            with np.errstate(all="ignore"):
                return float(function(np.array(given, dtype=float)))
        x = floats("x", given)
        with np.errstate(all="ignore"):
            inside = function(np.where((x < 0) | np.isinf(x), 1.0, x))
        return plain(np.where(x < 0, below, np.where(np.isinf(x), beyond, inside)))

    def _between(self, low: Reals, high: Reals) -> Array:
        """P(low < X <= high), from whichever tail keeps its digits. The ends may be infinite."""
        ends = np.array(np.broadcast_arrays(low, high), dtype=float)
        heads = np.asarray(self._on_support(self._cdf, ends, 0.0, 1.0))
        tails = np.asarray(self._on_support(self._sf, ends, 1.0, 0.0))
        return np.maximum(
            np.where(heads[1] < tails[0], heads[1] - heads[0], tails[0] - tails[1]), 0
        )

    def _atoms_up_to(self, x: Array) -> Array:
        points, masses = self._atoms
        if not points.size:
            return np.zeros(np.shape(x))
        totals = np.append(0.0, np.cumsum(masses, dtype=np.longdouble)).astype(float)
        return totals[np.searchsorted(points, x, side="right")]

    def _continuous_mass(self, left: Array, right: Array) -> Array:
        return self._between(left, right) - (self._atoms_up_to(right) - self._atoms_up_to(left))

    @property
    def _all_atoms(self) -> bool:
        masses = self._atoms[1]
        return bool(masses.size and masses.sum() > 1 - _CDF_ROUNDING)

    @cached_property
    def _edges(self) -> Array:
        """Panels that hold all of the continuous part, on each of which the density is smooth."""
        self._require_numbers()
        if self._all_atoms:
            return np.empty(0)
        with np.errstate(all="ignore"):
            edges = self._smooth_panels()
            if np.abs(self._missed_mass(edges)).max() > MASS_ROUNDING:
                edges = self._smooth_panels(self._continuous_mass)
                self._require_mass(edges)
        return edges

    @cached_property
    def _edge_log_tails(self) -> Array:
        """The logarithm of the chance beyond each of `_edges`, or a very low one."""
        return np.log(self._on_support(self._sf, self._edges, 1.0, 0.0) + 1e-320)

    def _least_gain(self, s: float) -> float:
        """A bound on 1 - E exp(-s X) from below, for s > 0: the most that one tail shows of it."""
        return float((np.exp(self._edge_log_tails) * -np.expm1(-s * self._edges)).max(initial=0.0))

    def _smooth_panels(self, mass_between: Callable[[Array, Array], Array] | None = None) -> Array:
        points = self._atoms[0]
        low, high = self._support
        marks = np.concatenate([self._ppf(BODY), self._isf(BODY), self._corners, points, [low]])
        ladder = octaves(low, high, marks)
        # The density is asked too, since a survival function computed as 1 - cdf ends at 1e-16.
        alive = (self._sf(ladder) > SMALLEST) | (self._pdf(ladder) > SMALLEST)
        below = self._between(low, ladder) if points.size else self._cdf(ladder)
        edges = first_edges(ladder, below, alive, marks)
        corner = min((x for x in (*self._corners, *points[:2]) if x > low), default=math.inf)
        most = MOST_PANELS + len(marks)
        return smooth_panels(self._pdf, self._nearer_tail, edges, corner, mass_between, most)

    def _nearer_tail(self, x: Array) -> Array:
        return clamped(np.minimum(self._cdf(x), self._sf(x)), 0, 1)

    def _missed_mass(self, edges: Array) -> Array:
        """On each panel, what the cdf gains and the density does not."""
        left, right = edges[:-1], edges[1:]
        return self._continuous_mass(left, right) - panel_integrals(self._pdf, left, right)

    def _require_mass(self, edges: Array) -> None:
        """Refuse a law whose density and atoms do not add up to its cdf, except beside a pole."""
        left, right = edges[:-1], edges[1:]
        missed = self._missed_mass(edges)
        shown = panel_integrals(self._pdf, left, right)
        near_pole = (right - left < _BESIDE_POLE * right) | (left == 0)
        missed[near_pole & (np.abs(missed) < shown / _WEAKEST_POLE)] = 0
        missed = np.append(self._cdf(edges[:1]) - self._atoms_up_to(edges[:1]), missed)
        if np.abs(missed).sum() > MOST_LOST_MASS * len(edges):
            raise AccuracyError(
                f"the density of {self} and its survival function differ by a probability of "
                f"{np.abs(missed).sum():.3g}, most of all near {edges[np.abs(missed).argmax()]:.6g}; "
                "list each jump in _atoms, and check that _pdf is the slope of 1 - _sf"
            )

    @cached_property
    def _power_tail(self) -> PowerTail | None:
        if self._support[1] < math.inf or not self._edges.size:
            return None
        with np.errstate(all="ignore"):
            middle = self._isf(self._sf(np.zeros(())) / 2)
            tail = PowerTail.of(self._pdf, self._edges, float(middle))
        return tail if tail and np.all(self._atoms[0] <= tail.start) else None

    def _rule(
        self, cuts: ArrayLike = (), upper: float = math.inf, count: int = NODES
    ) -> tuple[Array, Array]:
        """Nodes and weights that integrate against this law on [0, upper], atoms included.

        The integrand should be smooth between `cuts`, to the degree that `count` nodes resolve.
        A tail that outlasts the panels is one last node, which has its mass and its mean.
        """
        points, masses = self._atoms
        kept = points <= upper
        points, masses = points[kept], masses[kept]
        edges = self._edges
        if not edges.size or upper <= edges[0]:
            return points, masses
        tail = self._power_tail if upper == math.inf and edges[-1] > 1 / REMOTE else None
        if tail:
            upper = tail.start
            mass, mean = tail.integral(0).value, tail.integral(1).value
            points = np.append(points, upper * (mean / mass if mean < math.inf else 2))
            masses = np.append(masses, mass)
        edges = np.unique(clamped(np.append(edges, cuts), edges[0], min(upper, edges[-1])))
        nodes, weights = self._weighted(edges, count)
        return np.append(nodes, points), np.append(weights, masses)

    def _weighted(self, edges: Array, count: int) -> tuple[Array, Array]:
        """The rule of the continuous part between consecutive edges, along their last axis."""
        nodes, weights = composite(edges, count)
        with np.errstate(all="ignore"):
            weights = weights * finite(self._pdf(nodes), 1 / SMALLEST)
            # Beside a pole the nodes cannot follow the density, but the cdf still knows the mass.
            mass = np.diff(self._cdf(edges) - self._atoms_up_to(edges))
            total = weights.sum(axis=-1)
            off = (np.abs(mass - total) > _CDF_ROUNDING) & (total > 0)
            if off.any():
                # Far out, the rounding of a cdf would pass for mass, so the nearer tail is asked.
                mass = self._continuous_mass(edges[..., :-1][off], edges[..., 1:][off])
                weights[off] *= (mass / total[off])[:, None]
        return nodes, weights

    @property
    def _graded_cuts(self) -> Array:
        """Finer panels towards zero, where a power of x may be singular."""
        return (self._edges[1:2, None] * 0.25 ** np.arange(40)).ravel()

    def _graded_rule(self) -> tuple[Array, Array]:
        return self._rule(self._graded_cuts)

    def _mean_power(self, base: Curve, order: float, kinks: Array) -> Computed:
        """E base(X)**order, where `base` is linear between its `kinks` and after the last."""
        tail = self._power_tail
        cuts = np.append(self._graded_cuts, graded_after(kinks))
        sums, masses = [], []
        for count in (NODES, _CHECKING_NODES):
            nodes, weights = self._rule(cuts, tail.start if tail else math.inf, count)
            terms = weighted_powers(base(nodes), order, weights)
            sums.append(float(terms.sum()))
            masses.append(float(weights.sum()))
        rest = Computed(0.0, 0.0)
        if tail:
            rest = tail.mean_power(base, order)
            masses[0] += tail.integral().value
        # Each weight is rounded, and so is each factor of a power.
        lost = abs(masses[0] - 1) + (4 + order + math.sqrt(len(terms))) * EPSILON
        error = 2 * abs(sums[0] - sums[1]) + lost * float(np.abs(terms).sum()) + rest.error
        if self._tail_rounding:
            error += self._tail_rounding * float(np.abs(base(self._edges[-1:]))[0]) ** order
        return Computed(sums[0] + rest.value, error)
