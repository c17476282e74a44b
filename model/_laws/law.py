"""The base of all laws. A family gives its domain and the formulas it knows; this adds the rest."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from renewalsum.model._base import (
    Array,
    DoesNotExistError,
    Expr,
    Mask,
    NoClosedFormError,
    Number,
    Numbers,
    ParameterError,
    Reals,
    Record,
    UnsupportedError,
    Value,
    composite,
    evaluated,
    exact,
    floats,
    levels,
    measured,
    plain,
    pointwise,
    real,
    smooth_panels,
    substitute,
    value,
)

if TYPE_CHECKING:
    from .chain import Chain

_LARGEST = 1e150


def first_point(reached: Callable[[Array], Mask], shape: tuple[int, ...]) -> Array:
    """The smallest float x >= 0 at which a monotone test passes, by bisection on its bits."""
    low = np.full(shape, -1, dtype=np.int64)
    high = np.full(shape, np.float64(1e300).view(np.int64))
    for _ in range(63):
        middle = np.asarray(np.maximum(low + (high - low) // 2, 0))
        passed = reached(middle.view(np.float64))
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return high.view(np.float64)


@dataclass(frozen=True)
class Law(Record):
    """The law of a gap or a claim: a random variable that is never negative.

    `pdf`, `cdf`, `sf`, `ppf`, `isf`, `hazard`, `moment`, `mean`, `var`, `std` and `rvs` give
    numbers, as in SciPy. `density`, `survival`, `transform` and `exact_moment` give SymPy
    expressions.
    """

    _broadcasts: ClassVar[bool] = False

    @pointwise
    def pdf(self, x: ArrayLike) -> Reals:
        """Density of the continuous part."""
        return self._on_support(self._pdf, x, 0.0, 0.0)

    @pointwise
    def cdf(self, x: ArrayLike) -> Reals:
        return self._on_support(self._cdf, x, 0.0, 1.0)

    @pointwise
    def sf(self, x: ArrayLike) -> Reals:
        return self._on_support(self._sf, x, 1.0, 0.0)

    @pointwise
    def hazard(self, x: ArrayLike) -> Reals:
        """The hazard rate f(x) / S(x), which stays accurate where both underflow."""
        if self._atoms[0].size:
            raise DoesNotExistError(f"{self} has atoms, so it has no hazard rate; use sf")
        if np.any(floats("x", x) >= self._support[1]):
            raise DoesNotExistError(f"the hazard rate of {self} ends at {self._support[1]:g}")
        return self._on_support(self._hazard, x, 0.0, math.inf)

    @pointwise
    def ppf(self, level: ArrayLike) -> Reals:
        """The lower quantile."""
        p = levels("level", level)
        return self._within(self._ppf, p, p == 0, p == 1)

    @pointwise
    def isf(self, level: ArrayLike) -> Reals:
        q = levels("level", level)
        return self._within(self._isf, q, q == 1, q == 0)

    def moment(self, order: float) -> float:
        """E X**order. Whether it exists is decided from the tail."""
        self._require_moment(order)
        return self._float_moment(order)

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        self._require_moment(2)
        known = self._moment(exact(2))
        if known is not None:
            return real(evaluated(known - self.exact_moment(1) ** 2, 20))
        mean = self.mean()
        return self._expect(lambda x: (x - mean) ** 2)

    def std(self) -> float:
        return math.sqrt(self.var())

    def rvs(self, size: Any = None, random_state: Any = None) -> Reals:
        shape = () if size is None else tuple(np.atleast_1d(size))
        return plain(self._draw(np.random.default_rng(random_state), shape))

    def density(self, x: Value) -> Expr:
        """f(x), for x >= 0."""
        point = sp.Dummy("x", positive=True)
        survival = self.survival(point)
        if survival.has(sp.Heaviside):
            raise NoClosedFormError(f"{self} has atoms, so it has no density; use survival")
        return substitute(sp.factor_terms(-survival.diff(point)), {point: exact(value("x", x))})

    def survival(self, x: Value) -> Expr:
        """S(x), for x >= 0."""
        return self._known(self._survival(exact(value("x", x))), "survival function")

    def transform(self, s: Value) -> Expr:
        """The Laplace transform E exp(-s X)."""
        return self._known(self._transform(exact(value("s", s))), "Laplace transform")

    def exact_moment(self, order: int) -> Expr:
        """E X**order. Without a formula, it is a float or an unevaluated integral."""
        found = self.__dict__.setdefault("_exact_moments", {0: sp.S.One})
        if order not in found:
            found[order] = self._exact_moment(order)
        return found[order]

    def _exact_moment(self, order: int) -> Expr:
        self._require_moment(order)
        known = self._moment(exact(order))
        if known is not None:
            return known
        if not self.free_symbols:
            return measured(self._float_moment(order))
        x = sp.Dummy("x", positive=True)
        return sp.Integral(order * x ** (order - 1) * self.survival(x), (x, 0, sp.oo))

    # Formulas that a family may know. None means that it has none.

    def _survival(self, x: Expr) -> Expr | None:
        return None

    def _transform(self, s: Expr) -> Expr | None:
        return None

    def _moment(self, order: Expr) -> Expr | None:
        return None

    def _minimum_moment(self, order: Expr) -> Expr | None:
        """A moment of the smaller of two draws, where that law is outside the family."""
        return None

    def _minimum(self) -> Law | None:
        """The law of the smaller of two draws."""
        return None

    def _residual(self, age: Value) -> Law | None:
        """The law of X - age given X > age."""
        return None

    @property
    def _chain(self) -> Chain | None:
        """The phase-type representation."""
        return None

    @property
    def _tail_index(self) -> Value:
        """Moments exist for orders below this."""
        return math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        """E exp(s X) exists for s <= 0, and for s below all of these."""
        return ()

    # Numbers, on arrays of finite x >= 0. A family gives _pdf and _sf at least.

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _atoms(self) -> tuple[Array, Array]:
        """Sorted points that have a probability of their own, and those probabilities."""
        return np.empty(0), np.empty(0)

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
        if np.all(survival > 1e-200) or self._support[1] < math.inf:
            return np.log(survival)
        anchor = float(self._isf(np.asarray(1e-100)))
        beyond = self._log_survival(np.maximum(x - anchor, 0), anchor) + math.log(1e-100)
        return np.where(survival > 1e-200, np.log(survival), beyond)

    def _ppf(self, p: Array) -> Array:
        return first_point(lambda x: self._cdf(x) >= p, np.shape(p))

    def _isf(self, q: Array) -> Array:
        return first_point(lambda x: self._sf(x) <= q, np.shape(q))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._isf(1 - rng.random(shape))

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        """log E exp(-s X) at complex s, accurate near zero. None means no formula."""
        return None

    # What the base builds on those.

    @cached_property
    def _floats(self) -> tuple[Any, ...]:
        return tuple(map(real, self._parameters))

    @property
    def _parameters(self) -> tuple[Value, ...]:
        """What the numeric formulas are written in."""
        return tuple(self._fields().values())

    def _varying(self, number: Number) -> Law:
        """A twin whose parameters are arrays, on which only `_draw` and `_log_laplace` work."""
        if not self._broadcasts:
            raise UnsupportedError(
                f"claims that depend on their date must be exponential, gamma, Weibull, lognormal, "
                f"Pareto, uniform or constant for this, not {self}"
            )
        twin = copy.copy(self)
        twin.__dict__["_floats"] = tuple(number(exact(x)) for x in self._parameters)
        return twin

    def _require_moment(self, order: float) -> None:
        if real(value("order", order)) < 0:
            raise ParameterError(f"the order of a moment must be at least 0, not {order}")
        index = self._tail_index
        if order and index != math.inf and (exact(order) >= exact(index)) is sp.true:
            raise DoesNotExistError(
                f"the moment of order {order} of {self} is infinite: only orders below "
                f"{float(index):.6g} exist; use a quantile, or cap the claims with Layer"
            )

    def _float_moment(self, order: float) -> float:
        self._require_numbers()
        known = self._moment(exact(order))
        return self._expect(lambda x: x**order) if known is None else real(known)

    def _known(self, formula: Expr | None, what: str) -> Expr:
        if formula is None:
            raise NoClosedFormError(f"{self} has no closed-form {what}; use renewalsum.numeric")
        return formula

    def _on_support(
        self, function: Callable[[Array], Array], given: ArrayLike, below: float, beyond: float
    ) -> Reals:
        self._require_numbers()
        x = floats("x", given)
        with np.errstate(all="ignore"):
            inside = function(np.where((x < 0) | np.isinf(x), 1.0, x))
        return plain(np.where(x < 0, below, np.where(np.isinf(x), beyond, inside)))

    def _within(self, function: Callable[[Array], Array], p: Array, low: Mask, high: Mask) -> Reals:
        self._require_numbers()
        with np.errstate(all="ignore"):
            inside = function(np.where(low | high, 0.5, p))
        return plain(np.where(low, self._support[0], np.where(high, self._support[1], inside)))

    @property
    def _all_atoms(self) -> bool:
        return bool(self._atoms[1].sum() > 1 - 1e-14)

    @cached_property
    def _edges(self) -> Array:
        """Panels that cover the continuous part, on each of which the density is smooth."""
        if self._all_atoms:
            return np.empty(0)
        points, (low, high) = self._atoms[0], self._support
        body = np.array([1e-9, 1e-5, 1e-3, 0.05, 0.25, 0.5])
        marks = np.concatenate([self.ppf(body), self.isf(body), self._corners, points, [low]])
        marks = marks[marks <= _LARGEST]
        anchor = marks[marks > 0].min() if (marks > 0).any() else 1.0
        ladder = 2.0 ** np.arange(-990, 498) * (anchor / 2 ** np.floor(np.log2(anchor)))
        ladder = ladder[(ladder > low) & (ladder < high)]
        start = np.count_nonzero(self.cdf(ladder) - self.cdf(low) < 1e-30)
        # The density is asked too, since a survival function computed as 1 - cdf ends at 1e-16.
        alive = (self.sf(ladder) > 1e-300) | (self.pdf(ladder) > 1e-300)
        stop = np.flatnonzero(alive)[-1] + 1 if alive.any() else 0
        edges = np.unique(np.append(ladder[max(start - 1, 0) : stop + 1], marks))
        corner = min((x for x in (*self._corners, *points[:2]) if x > low), default=math.inf)
        return smooth_panels(self.pdf, lambda x: np.minimum(self.cdf(x), self.sf(x)), edges, corner)

    def _rule(
        self, cuts: ArrayLike = (), upper: float = math.inf, count: int = 16
    ) -> tuple[Array, Array]:
        """Nodes and weights that integrate against this law on [0, upper], atoms included.

        The integrand should be smooth between `cuts`, to the degree that `count` nodes resolve.
        """
        points, masses = self._atoms
        kept = points <= upper
        edges = self._edges
        if not edges.size or upper <= edges[0]:
            return points[kept], masses[kept]
        edges = np.unique(np.clip(np.append(edges, cuts), edges[0], min(upper, edges[-1])))
        nodes, weights = self._weighted(edges, count)
        return np.append(nodes, points[kept]), np.append(weights, masses[kept])

    def _weighted(self, edges: Array, count: int) -> tuple[Array, Array]:
        """The rule of the continuous part between consecutive edges, along their last axis."""
        (points, masses), (nodes, weights) = self._atoms, composite(edges, count)
        weights = weights * np.nan_to_num(self.pdf(nodes), posinf=1e300)
        # Beside a pole the nodes cannot follow the density, but the cdf still knows the mass.
        lumps = np.append(0.0, np.cumsum(masses))[np.searchsorted(points, edges, side="right")]
        mass, total = np.diff(self.cdf(edges) - lumps), weights.sum(axis=-1)
        off = (np.abs(mass - total) > 1e-14) & (total > 0)
        weights[off] *= (mass[off] / total[off])[:, None]
        return nodes, weights

    def _graded_rule(self) -> tuple[Array, Array]:
        """The whole rule, with finer panels towards zero, where a power of x may be singular."""
        return self._rule(self._edges[1:2, None] * 0.25 ** np.arange(40))

    def _expect(self, function: Callable[[Array], Array]) -> float:
        nodes, weights = self._graded_rule()
        kept = weights > 0
        with np.errstate(over="ignore"):
            terms = function(nodes[kept]) * weights[kept]
        return float(terms[np.isfinite(terms)].sum())

    def _each(self, change: Callable[[Law], Law]) -> Law:
        """The same claims with the law of each amount changed."""
        return change(self)

    @cached_property
    def _typical(self) -> float:
        """The mean, or a high quantile where the mean is infinite or nearly so."""
        return self.mean() if real(self._tail_index) > 1.05 else self.isf(0.1)

    @property
    def _mgf_limit(self) -> float:
        return min(map(real, self._decay_rates), default=math.inf)
