"""Laws that are seen only between two bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    EPSILON,
    SMALLEST,
    Array,
    Bound,
    Curve,
    Expr,
    Mask,
    ParameterError,
    Value,
    exact,
    value,
)

from .coercion import as_amount
from .law import Law
from .numerics import REMOTE
from .panels import Computed
from .parts import ZERO, FromParts, clipped
from .payments import Shifted
from .residuals import RAREST_BY_REJECTION, by_rejection, residual


@dataclass(frozen=True)
class _Conditioned(FromParts):
    """The law of a draw of `law`, given that it lies in an interval (low, high]."""

    law: Law

    @property
    def _interval(self) -> tuple[Expr, Expr]:
        """The lower end is -oo if an atom at zero is kept."""
        raise NotImplementedError

    @property
    def _parameters(self) -> tuple[Value, ...]:
        return self._interval

    @cached_property
    def _exact_chance(self) -> Expr:
        low, high = self._interval
        if low is -sp.oo:
            return 1 - self.law._part(0, ZERO, high, sp.oo)
        return self.law._part(0, ZERO, low, high)

    def _survival(self, x: Expr) -> Expr | None:
        low, high = self._interval
        here = self.law._survival(clipped(x, sp.Max(low, 0), high))
        first = sp.S.One if low is -sp.oo else self.law._survival(low)
        last = ZERO if high is sp.oo else self.law._survival(high)
        if here is None or first is None or last is None:
            return None
        return (here - last) / (first - last)

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        first, last = self._interval
        ends = (clipped(x, ZERO if first is -sp.oo else first, last) for x in (low, high))
        return self.law._part(order, s, *ends) / self._exact_chance

    @property
    def _tail_index(self) -> Value:
        return self.law._tail_index if self._interval[1] is sp.oo else math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.law._decay_rates if self._interval[1] is sp.oo else ()

    @cached_property
    def _source(self) -> Law:
        """`law`, or its tail alone where the interval is so far out that its chance underflows."""
        low = self._floats[0]
        return self.law if self.law.sf(low) > REMOTE else Shifted(residual(self.law, low), low)

    @cached_property
    def _chance(self) -> float:
        return float(self._source._between(*self._floats))

    def _inside(self, x: Array) -> Mask:
        return (x > self._floats[0]) & (x <= self._floats[1])

    @cached_property
    def _support(self) -> tuple[float, float]:
        if self._all_atoms:
            return float(self._atoms[0][0]), float(self._atoms[0][-1])
        low, high = self.law._support
        return max(low, self._floats[0]), min(high, self._floats[1])

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, masses = self._source._atoms
        kept = self._inside(points)
        return points[kept], masses[kept] / self._chance

    @property
    def _all_atoms(self) -> bool:
        return self.law._all_atoms or super()._all_atoms

    @property
    def _corners(self) -> tuple[float, ...]:
        low, high = self._floats
        return tuple(
            x for x in (*self.law._corners, low, high) if low <= x <= high and 0 < x < math.inf
        )

    def _pdf(self, x: Array) -> Array:
        low, high = self._floats
        return np.where((x >= low) & (x <= high), self._source._pdf(x) / self._chance, 0.0)

    def _sf(self, x: Array) -> Array:
        low, high = self._floats
        return np.minimum(self._source._between(np.clip(x, low, high), high) / self._chance, 1.0)

    def _cdf(self, x: Array) -> Array:
        low, high = self._floats
        return np.minimum(self._source._between(low, np.clip(x, low, high)) / self._chance, 1.0)

    def _log_sf(self, x: Array) -> Array:
        low, high = self._floats
        if high < math.inf:
            return np.log(self._sf(x))
        return np.minimum(self._source._log_sf(np.maximum(x, low)) - math.log(self._chance), 0.0)

    def _log_cdf(self, x: Array) -> Array:
        low, high = self._floats
        if self._source.cdf(low) > 0:
            return np.log(self._cdf(x))
        logs = self._source._log_cdf(np.minimum(x, high)) - math.log(self._chance)
        return np.where(x < low, -math.inf, np.minimum(logs, 0.0))

    def _log_survival(self, x: Array, age: float) -> Array:
        return self._log_sf(age + x) - self._log_sf(np.asarray(age))

    def _hazard(self, x: Array) -> Array:
        low, high = self._floats
        if high < math.inf:
            return super()._hazard(x)
        return np.where(x >= low, self.law._hazard(x), 0.0)

    def _at_level(self, below: Array, above: Array) -> Array:
        """The point with these two shares on either side, from whichever tail keeps its digits."""
        head = self._source.cdf(self._floats[0]) + below * self._chance
        tail = self._source.sf(self._floats[1]) + above * self._chance
        found, left = np.empty(np.shape(head)), head < tail
        if np.any(left):
            found[left] = self._source._ppf(np.asarray(head)[left])
        if not np.all(left):
            found[~left] = self._source._isf(np.asarray(tail)[~left])
        return np.clip(found, *self._support)

    def _ppf(self, p: Array) -> Array:
        return self._at_level(p, 1 - p)

    def _isf(self, q: Array) -> Array:
        return self._at_level(1 - q, q)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self._chance < RAREST_BY_REJECTION:
            with np.errstate(all="ignore"):
                return super()._draw(rng, shape)
        return by_rejection(self._source, self._inside, self._chance, rng, shape)

    def _mean_power(self, base: Curve, order: float, kinks: Array) -> Computed:
        ends = [x for x in self._floats if 0 < x < math.inf]
        found = self._source._mean_power(
            lambda x: np.where(self._inside(x), base(x), 0.0), order, np.append(kinks, ends)
        )
        # The chance is a difference of two probabilities, each of which is rounded.
        nearer = min(self._source.cdf(self._floats[1]), self._source.sf(self._floats[0]))
        rounding = 8 * EPSILON * nearer / self._chance * abs(found.value)
        return Computed(found.value / self._chance, (found.error + rounding) / self._chance)


@dataclass(frozen=True)
class AtMost(_Conditioned):
    """A draw of `law`, given that it is at most `upper`. An atom at zero stays."""

    upper: Value

    def _normalise(self) -> None:
        """The fields were checked by the law that this is a part of."""

    @property
    def _interval(self) -> tuple[Expr, Expr]:
        return -sp.oo, exact(self.upper)


@dataclass(frozen=True, repr=False)
class Truncated(_Conditioned):
    """The law of X given that threshold < X <= upper, as in a file that omits small claims.

    Claims past `upper` do not occur. To cap them there instead, use `Layer`.

    >>> from renewalsum import Exponential, Uniform
    >>> Truncated(Exponential(0.5), 10).mean()
    12.0
    >>> Truncated(Uniform(0, 100), 10, upper=30).mean()
    20.0
    """

    threshold: Value = 0
    upper: Value = math.inf

    def _normalise(self) -> None:
        self._set("law", as_amount(self._label("law"), self.law))
        self._set("threshold", value(self._label("threshold"), self.threshold))
        self._set("upper", value(self._label("upper"), self.upper, infinite=True))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.upper != math.inf and not self.free_symbols and not self._chance > SMALLEST:
            raise ParameterError(
                f"{self.law} is never above {self.threshold} and at most {self.upper}; widen the "
                "bounds of Truncated"
            )

    def __repr__(self) -> str:
        upper = "" if self.upper == math.inf else f", upper={self.upper!r}"
        return f"Truncated(law={self.law!r}, threshold={self.threshold!r}{upper})"

    def _domain(self) -> Iterable[Bound]:
        yield Bound(self._label("threshold"), self.threshold, ">=")
        if self.upper != math.inf:
            yield Bound("the upper bound of Truncated", self.upper, ">", self.threshold)
        if not self.law.free_symbols:
            yield Bound(self._label("threshold"), self.threshold, "<", self.law._support[1])

    @property
    def _interval(self) -> tuple[Expr, Expr]:
        return exact(self.threshold), exact(self.upper)

    @cached_property
    def _shifted_excess(self) -> Law | None:
        """The same law with shorter formulas, if the excess over the threshold has its own."""
        excess = self.law._residual(self.threshold) if self.upper == math.inf else None
        return None if excess is None else Shifted(excess, self.threshold)

    def _transform(self, s: Expr) -> Expr | None:
        return self._shifted_excess._transform(s) if self._shifted_excess else super()._transform(s)

    def _moment(self, order: Expr) -> Expr | None:
        return (
            self._shifted_excess._moment(order) if self._shifted_excess else super()._moment(order)
        )

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.upper != math.inf or self.law._atoms[0].size:
            return super()._draw(rng, shape)
        return self._floats[0] + residual(self.law, self.threshold)._draw(rng, shape)
