"""The base of all laws. A family gives its domain and the formulas it knows; this adds the rest."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from renewalsum.model._base import (
    SMALLEST,
    AccuracyError,
    Array,
    Curve,
    DoesNotExistError,
    Expr,
    Mask,
    NoClosedFormError,
    Number,
    ParameterError,
    Reals,
    RenewalSumError,
    UnsupportedError,
    Value,
    evaluated,
    exact,
    floats,
    gathered_warnings,
    levels,
    measured,
    plain,
    pointwise,
    real,
    substitute,
    value,
    warn_accuracy,
)

from .chain import Chain
from .numerics import LEVEL_ROUNDING, Numerics
from .panels import Computed

_WARN_ABOVE, _REFUSE_ABOVE = 1e-6, 1e-2
"""Relative errors of a moment from a rule: the same as for every other deterministic number."""
_NEARLY_INFINITE_MEAN = 1.05
"""Below this tail index, the mean says little about the size of most draws."""


def _log_chance(logs: Array, complement: Array) -> Array:
    return np.where(complement < 0.5, np.log1p(-complement), logs)


@dataclass(frozen=True)
class Law(Numerics):
    """The law of a gap or a claim: a random variable that is never negative.

    `pdf`, `cdf`, `sf`, `logcdf`, `logsf`, `ppf`, `isf`, `hazard`, `moment`, `mean`, `var`, `std`
    and `rvs` give numbers, as in SciPy. `density`, `survival`, `transform` and `exact_moment` give
    SymPy expressions.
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
    def logcdf(self, x: ArrayLike) -> Reals:
        """log P(X <= x), which stays accurate where that chance is nearly 1, or underflows."""
        return self._on_support(
            lambda x: _log_chance(self._log_cdf(x), self._sf(x)), x, -math.inf, 0.0
        )

    @pointwise
    def logsf(self, x: ArrayLike) -> Reals:
        """log P(X > x), which stays accurate where that chance is nearly 1, or underflows."""
        return self._on_support(
            lambda x: _log_chance(self._log_sf(x), self._cdf(x)), x, 0.0, -math.inf
        )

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
        x = self._quantile(self._ppf, p, p == 0, p == 1)
        return plain(
            self._back_to_atom(
                x, lambda atom: (self._cdf(atom) >= p * (1 - LEVEL_ROUNDING)) & (p < 1)
            )
        )

    @pointwise
    def isf(self, level: ArrayLike) -> Reals:
        q = levels("level", level)
        x = self._quantile(self._isf, q, q == 1, q == 0)
        return plain(
            self._back_to_atom(
                x, lambda atom: (self._sf(atom) <= q * (1 + LEVEL_ROUNDING)) & (q > 0)
            )
        )

    def moment(self, order: float) -> float:
        """E X**order. Whether it exists is decided from the tail."""
        self._require_moment(order)
        return self._float_moment(order)

    def mean(self) -> float:
        return self.moment(1) if self._mean_by_formula is None else self._mean_by_formula

    @cached_property
    def _mean_by_formula(self) -> float | None:
        """A mean from a rule is not kept here, since it may have to warn at every call."""
        self._require_moment(1)
        self._require_numbers()
        known = self._moment(sp.S.One)
        return None if known is None else real(known)

    def var(self) -> float:
        self._require_moment(2)
        known = self._moment(exact(2))
        if known is not None:
            return max(real(evaluated(known - self.exact_moment(1) ** 2, 20)), 0.0)
        return self._ruled_moment(2, self.mean()).value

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

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        """E[X**order exp(-s X); low < X <= high], where 0 <= low, and `order` or `s` is zero."""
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
    def _stages(self) -> tuple[int, Value] | None:
        """The number of stages and their rate, if this is an Erlang law."""
        chain = self._chain
        if chain is None or chain.erlang_rate is None:
            return None
        return chain.size, chain.erlang_rate

    @property
    def _tail_index(self) -> Value:
        """Moments exist for orders below this."""
        return math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        """E exp(s X) exists for s <= 0, and for s below all of these."""
        return ()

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
                "claims that depend on their date or their gap must be exponential, gamma, Weibull, "
                "lognormal, Pareto, uniform or constant for this, or mixtures or layers of those, "
                f"not {self}"
            )
        twin = copy.copy(self)
        twin.__dict__["_floats"] = tuple(number(exact(x)) for x in self._parameters)
        return twin

    def _require_single(self, name: str) -> None:
        """Refuse to stand for one gap or one claim, if this is a payment on a total."""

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
        return self._ruled_moment(order).value if known is None else real(known)

    def _moment_error(self, order: float) -> float:
        """The estimated absolute error of `moment` and `exact_moment`. A formula has none."""
        if not order or self.free_symbols or self._moment(exact(order)) is not None:
            return 0.0
        return self._ruled_moment(order).error

    def _moment_doubt(self, order: int) -> float:
        """The largest relative error among the cumulants that exist, up to this order."""
        orders = [n for n in range(1, order + 1) if n < real(self._tail_index)]
        with gathered_warnings(), suppress(RenewalSumError):  # whoever needs that moment is told
            worst = max(
                (self._moment_error(n) / (self.moment(n) + SMALLEST) for n in orders), default=0
            )
            if worst and len(orders) > 1 and (variance := self.var()):
                return worst * (self.moment(2) / variance)
            return worst
        return 0.0

    def _ruled_moment(self, order: float, centre: float = 0.0) -> Computed:
        """E (X - centre)**order by the law's rule."""
        found = self.__dict__.setdefault("_ruled_moments", {(0, 0): Computed(1.0, 0.0)})
        if (order, centre) not in found:
            with np.errstate(all="ignore"):
                found[order, centre] = self._mean_power(
                    lambda x: x - centre, real(order), np.empty(0)
                )
        moment, error = found[order, centre]
        what = f"the moment of order {order} of {self}"
        if not math.isfinite(moment):
            raise DoesNotExistError(
                f"{what} is infinite, or too large for a float; use a quantile, or cap the claims "
                "with Layer"
            )
        if error > _WARN_ABOVE * abs(moment) + SMALLEST:
            doubt = (
                f"{what} is {moment:.6g} give or take {error:.2g}, since too little is known of "
                "its tail; give the law a density or a survival function that is accurate there, "
                "or cap the claims with Layer"
            )
            if error > _REFUSE_ABOVE * abs(moment):
                raise AccuracyError(doubt)
            warn_accuracy(doubt)
        return Computed(float(moment), float(error))

    def _known(self, formula: Expr | None, what: str) -> Expr:
        if formula is None:
            raise NoClosedFormError(f"{self} has no closed-form {what}; use renewalsum.numeric")
        return formula

    def _quantile(self, function: Curve, level: Array, low: Mask, high: Mask) -> Array:
        self._require_numbers()
        with np.errstate(all="ignore"):
            if not np.count_nonzero(ends := low | high):
                return np.array(function(level), dtype=float)
            inside = function(np.where(ends, 0.5, level))
        return np.where(low, self._support[0], np.where(high, self._support[1], inside))

    def _back_to_atom(self, x: Array, reached: Callable[[Array], Mask]) -> Array:
        """The atom just below each quantile x, where only rounding kept the level from it."""
        points = self._atoms[0]
        if not points.size:
            return x
        atom = points[np.maximum(np.searchsorted(points, x) - 1, 0)]
        with np.errstate(all="ignore"):
            return np.where((atom < x) & reached(atom), atom, x)

    def _part(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        """`_partial`, remembered, since laws that nest ask for the same parts many times."""
        found = self.__dict__.setdefault("_parts_found", {})
        key = order, s, low, high
        if key not in found:
            found[key] = sp.S.Zero if (high <= low) is sp.true else self._partial(*key)
        return self._known(found[key], "moment or transform over an interval")

    def _each(self, change: Callable[[Law], Law]) -> Law:
        """The same claims with the law of each amount changed."""
        return change(self)

    @cached_property
    def _zero(self) -> float:
        """P(X = 0)."""
        return 0.0 if self._broadcasts and not self._atoms[0].size else self.cdf(0)

    @cached_property
    def _above_zero(self) -> float:
        """P(X > 0), which keeps its digits when it is small."""
        return self.sf(0) if self._zero else 1.0

    @cached_property
    def _typical(self) -> float:
        """The mean, or a high quantile where the mean is infinite or nearly so."""
        return self.mean() if real(self._tail_index) > _NEARLY_INFINITE_MEAN else self.isf(0.1)

    @property
    def _mgf_limit(self) -> float:
        return min(map(real, self._decay_rates), default=math.inf)
