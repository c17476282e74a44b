"""The distribution of a sum, and the risk measures that follow from it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewalsum.derive._quantities import premium_kind
from renewalsum.model import AccuracyError, AccuracyWarning, DoesNotExistError, ParameterError
from renewalsum.model._base import Array, Bound, real, value
from renewalsum.model._laws import floats, levels
from renewalsum.numeric._evaluate import EPSILON, estimate

from .distortion import Distortion, checked, distorted_mean

QUANTILE_TOLERANCE = 1e-4


class Point(NamedTuple):
    """The law at some amounts x >= 0."""

    cdf: Array
    sf: Array
    pdf: Array
    limited: Array
    """E min(Z, x)."""
    excess: Array
    """E (Z - x)+, if the mean is finite."""
    error: Array
    """Of `cdf` and `sf`."""
    area_error: Array
    """Of `limited` and `excess`."""


Measure = Callable[["Distribution"], tuple[Array, Array]]


class Distribution:
    """The law of a present value, with SciPy's methods and the actuarial risk measures.

    Arguments broadcast. Each result is a float or an array with its own `.error`, and `method`
    names the route. A measure that does not exist raises `DoesNotExistError`.
    """

    method: str
    _atom: tuple[float, float]
    _statistic: Callable[..., Any]
    """From a kind, its orders and a loading."""
    _tail_index: float
    _step: float | None = None
    _warns = True
    """False for a route that is rough by design."""

    @property
    def error(self) -> float:
        """The largest absolute error of the cdf, from its 0.1% point above zero to its 1 - 1e-6."""
        raise NotImplementedError

    def _points(self, x: Array, thorough: bool = True) -> Point:
        raise NotImplementedError

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        """The quantiles and their errors, at levels p = 1 - q strictly between the atom and 1."""
        raise NotImplementedError

    def _octaves(self) -> tuple[float, float]:
        """An amount that the sum all but always exceeds, and the typical distance above it."""
        raise NotImplementedError

    def _measured(self, measure: Measure) -> Any:
        return estimate(*measure(self), self.method)

    def __repr__(self) -> str:
        return f"<Distribution by {self.method}, with P(Z = 0) = {self.atom:.6g}>"

    @property
    def atom(self) -> float:
        """P(Z = 0)."""
        return self._atom[0]

    def _at(self, x: Array, thorough: bool = True) -> Point:
        """The law at any real amounts."""
        flat, (none, some) = np.ravel(x), self._atom
        mean = (
            float(self.mean())
            if self._tail_index > 1 and np.any((flat <= 0) | np.isinf(flat))
            else 0.0
        )
        found = np.zeros((7, len(flat)))
        found[0] = np.where(flat < 0, 0.0, np.where(flat > 0, 1.0, none))
        found[1] = np.where(flat < 0, 1.0, np.where(flat > 0, 0.0, some))
        found[3], found[4] = (
            np.where(flat > 0, mean, flat),
            np.where(flat > 0, 0.0, mean - np.maximum(flat, -1e300)),
        )
        inside = np.flatnonzero((flat > 0) & (flat < math.inf))
        if inside.size and some > 0:
            inside = inside[np.argsort(flat[inside])]
            found[:, inside] = self._points(flat[inside], thorough)
            found[0, inside] = np.maximum.accumulate(found[0, inside])
            found[1, inside] = np.maximum.accumulate(found[1, inside[::-1]])[::-1]
        return Point(*found.reshape(7, *np.shape(x)))

    def _column(self, name: str, x: Array, error: Callable[[Point], Array]) -> Any:
        x = floats("x", x)
        return self._measured(lambda law: (getattr(point := law._at(x), name), error(point)))

    def cdf(self, x: Array) -> Any:
        return self._column("cdf", x, lambda point: point.error + EPSILON * point.cdf)

    def sf(self, x: Array) -> Any:
        return self._column("sf", x, lambda point: point.error + EPSILON * point.sf)

    def pdf(self, x: Array) -> Any:
        """The density of the part above zero. It is 0 on a lattice, where `pmf` applies."""
        x = floats("x", x)
        found = self._at(
            np.where(x == 0, 1e-12 * sum(self._octaves()), x) if self._atom[1] else x
        ).pdf
        return float(found) if x.ndim == 0 else found

    def pmf(self, x: Array) -> Any:
        """P(Z = x): at zero, and at each point of a lattice such as that of a count."""
        x = floats("x", x)
        if self._step is None:
            return estimate(np.where(x == 0, self.atom, 0.0), 0.0, self.method)
        ticks = np.rint(x / self._step)
        on = np.isclose(x / self._step, ticks, rtol=1e-12, atol=1e-9)

        def measure(law: Distribution) -> tuple[Array, Array]:
            here, before = (law._at((ticks + shift) * self._step) for shift in (0.25, -0.75))
            found = np.where(here.cdf < 0.5, here.cdf - before.cdf, before.sf - here.sf)
            return np.maximum(found, 0) * on, (here.error + before.error) * on

        return self._measured(measure)

    def _levels(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        none, some = self._atom
        found, error = np.zeros((2, np.size(p)))
        p, q = np.ravel(p), np.ravel(q)
        found[(q == 0) & (some > 0)] = math.inf
        inside = np.flatnonzero((p > none if none < 0.5 else q < some) & (q > 0))
        if inside.size:
            inside = inside[np.lexsort((-q[inside], p[inside]))]
            found[inside], error[inside] = self._quantiles(p[inside], q[inside], thorough)
            found[inside] = np.maximum.accumulate(found[inside])
        return found, error

    def _quantile(self, p: Array, q: Array) -> Any:
        found = self._measured(lambda law: tuple(x.reshape(p.shape) for x in law._levels(p, q)))
        rough = np.max(
            np.divide(found.error, found, out=np.zeros(p.shape), where=np.asarray(found) > 0),
            initial=0.0,
        )
        if rough > QUANTILE_TOLERANCE and self._warns:
            message = f"a quantile has a relative error of up to {rough:.1g}; see its .error"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return found

    def ppf(self, level: Array) -> Any:
        """The lower quantile: the smallest x with cdf(x) >= level."""
        return self._quantile(p := levels("level", level), 1 - p)

    def isf(self, level: Array) -> Any:
        return self._quantile(1 - (q := levels("level", level)), q)

    def value_at_risk(self, level: Array) -> Any:
        """The same as `ppf`."""
        return self._quantile(p := levels("level", level), 1 - p)

    def median(self) -> Any:
        return self.ppf(0.5)

    def interval(self, confidence: Array) -> tuple[Any, Any]:
        outside = (1 - levels("confidence", confidence)) / 2
        return self.ppf(outside), self.isf(outside)

    def rvs(self, size: Any = None, random_state: Any = None) -> Array:
        """Draws by inversion of the cdf."""
        p = np.asarray(np.random.default_rng(random_state).random(size))
        return self._levels(p, 1 - p, thorough=False)[0].reshape(p.shape)[()]

    def moment(self, order: int) -> Any:
        return self._statistic("moment", [order])

    def mean(self) -> Any:
        if "_mean" not in self.__dict__:
            self._mean = self.moment(1)
        return self._mean

    def var(self) -> Any:
        return self._statistic("variance")

    def std(self) -> Any:
        return self._statistic("std")

    def skewness(self) -> Any:
        return self._statistic("skewness")

    def premium(self, principle: str, loading: float) -> Any:
        """The mean, plus `loading` times the "expected-value", "variance" or "standard-deviation"."""
        return self._statistic(premium_kind(principle), loading=loading)

    def limited_mean(self, limit: Array) -> Any:
        """E min(Z, limit), which exists for any tail."""
        if np.any(floats("limit", limit) == math.inf):
            self.mean()
        return self._column(
            "limited", limit, lambda point: point.area_error + 1e-13 * np.abs(point.limited)
        )

    def stop_loss(self, d: Array) -> Any:
        """E max(Z - d, 0)."""
        self.mean()
        return self._column("excess", d, lambda point: point.area_error + 1e-13 * point.excess)

    def mean_excess(self, d: Array) -> Any:
        """E[Z - d | Z > d]."""
        self.mean()
        d = floats("d", d)

        def measure(law: Distribution) -> tuple[Array, Array]:
            point = law._at(d)
            if np.any(point.sf <= 10 * point.error) and law is self:
                raise AccuracyError(
                    f"the sum exceeds {np.max(d):g} too rarely to tell by how much; take a "
                    "smaller d"
                )
            found = point.excess / point.sf
            return found, (point.area_error + found * point.error) / point.sf

        return self._measured(measure)

    def _beyond(
        self,
        level: Array,
        combine: Callable[[Array, Array, Point], Array],
        weight: Callable[[Array], Array],
    ) -> Any:
        """A measure made of the quantile and an area that is divided by `weight(level)`."""
        p = levels("level", level)
        if np.any(weight(p) == 0):
            raise ParameterError(
                "this measure averages over no levels at all; give a level strictly between 0 and 1"
            )

        def measure(law: Distribution) -> tuple[Array, Array]:
            quantile, shift = (x.reshape(p.shape) for x in law._levels(p, 1 - p))
            point = law._at(np.minimum(quantile, 1e300))
            found = combine(p, np.minimum(quantile, 1e300), point)
            # The measure is flat in the quantile, so that error enters only through a jump of the
            # cdf.
            slope = np.minimum(np.abs(point.cdf - p) + point.error, 1)
            return found, (point.area_error + shift * slope) / weight(p) + 1e-13 * np.abs(found)

        return self._measured(measure)

    def tvar(self, level: Array) -> Any:
        """The mean of the quantiles above `level`: VaR + E (Z - VaR)+ / (1 - level)."""
        self.mean()
        return self._beyond(level, lambda p, x, point: x + point.excess / (1 - p), lambda p: 1 - p)

    def lower_tvar(self, level: Array) -> Any:
        """The mean of the quantiles below `level`, which exists for any tail."""
        if np.any(levels("level", level) == 1):
            self.mean()
        return self._beyond(
            level, lambda p, x, point: (point.limited - (1 - p) * x) / p, lambda p: p
        )

    def economic_capital(self, level: Array, measure: str = "value_at_risk") -> Any:
        """The "value_at_risk" or the "tvar", less the mean."""
        if measure not in ("value_at_risk", "tvar"):
            raise ParameterError(f"measure must be 'value_at_risk' or 'tvar', not {measure!r}")
        mean, risk = self.mean(), getattr(self, measure)(level)
        return estimate(risk - mean, risk.error + mean.error, self.method)

    def distortion(self, g: Distortion) -> Any:
        """The integral of g(sf(x)), for a function g that rises from g(0) = 0 to g(1) = 1."""
        g = checked(g)
        # Near zero g is a power of the tail, and that decides whether the integral is finite.
        small, smaller = g(np.array([1e-8, 1e-12]))
        if smaller > 0 and self._tail_index * math.log(small / smaller) / math.log(1e4) <= 1 + 1e-6:
            raise DoesNotExistError(
                "this distorted mean is infinite, since the tail index is only "
                f"{self._tail_index:.6g}; "
                "use a milder distortion, or cap the claims with Layer"
            )
        return self._measured(lambda law: law._distorted(g))

    def _distorted(self, g: Distortion) -> tuple[float, float]:
        if self._atom[1] == 0:
            return 0.0, 0.0

        def tail(x: Array) -> tuple[Array, Array]:
            point = self._at(x, thorough=False)
            return point.sf, point.error

        return distorted_mean(g, tail, *self._octaves(), self._atom[1], self._step)

    def dual_power(self, epsilon: float) -> Any:
        """The integral of 1 - cdf**epsilon. Above 1, it loads the mean."""
        power = _positive("epsilon", epsilon)
        return self.distortion(lambda s: -np.expm1(special.xlog1py(power, -s)))

    def proportional_hazard(self, epsilon: float) -> Any:
        """The integral of sf**epsilon. Below 1, it loads the mean."""
        power = _positive("epsilon", epsilon)
        return self.distortion(lambda s: s**power)

    def wang(self, shift: float) -> Any:
        """Wang's transform, which moves the normal score of the tail by `shift`."""
        score = real(value("shift", shift))
        self.mean()  # this distortion is linear near zero, up to factors that vary slowly
        return self._measured(
            lambda law: law._distorted(lambda s: special.ndtr(special.ndtri(s) + score))
        )


def _positive(name: str, given: float) -> float:
    Bound(name, value(name, given), ">").check()
    return real(given)
