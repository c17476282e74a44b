"""Continuous laws outside the gamma and phase-type families."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    Numbers,
    Reals,
    Value,
    exact,
    factorised,
    raised,
    real,
)

from .law import Law


@dataclass(frozen=True)
class Lognormal(Law):
    """The law of exp(Y), where Y is normal with mean `mu` and standard deviation `sigma`."""

    mu: Value
    sigma: Value
    _broadcasts = True

    def _domain(self) -> Iterable[Bound]:
        return self._positive("sigma")

    def _survival(self, x: Expr) -> Expr:
        return sp.erfc((sp.log(x) - exact(self.mu)) / (exact(self.sigma) * sp.sqrt(2))) / 2

    def _moment(self, order: Expr) -> Expr:
        return sp.exp(order * exact(self.mu) + (order * exact(self.sigma)) ** 2 / 2)

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        mu, sigma = exact(self.mu), exact(self.sigma)

        def share_above(x: Expr) -> Expr:
            if x == 0 or x is sp.oo:
                return sp.Integer(int(x == 0))
            score = (sp.log(x) - mu - order * sigma**2) / (sigma * sp.sqrt(2))
            return sp.erfc(score, evaluate=False) / 2

        return (
            None if s != 0 else self._moment(exact(order)) * (share_above(low) - share_above(high))
        )

    def _minimum_moment(self, order: Expr) -> Expr:
        return self._moment(order) * sp.erfc(order * exact(self.sigma) / 2)

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return (0,)

    def _score(self, x: Reals) -> Array:
        mu, sigma = self._floats
        return (np.log(x) - mu) / sigma

    def _pdf(self, x: Array) -> Array:
        height = np.exp(-(self._score(x) ** 2) / 2) / (math.sqrt(2 * math.pi) * self._floats[1])
        return np.where(x > 0, height / x, 0.0)

    def _sf(self, x: Array) -> Array:
        return special.ndtr(-self._score(x))

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._score(x))

    def _log_cdf(self, x: Array) -> Array:
        return special.log_ndtr(self._score(x))

    def _hazard(self, x: Array) -> Array:
        mills = special.erfcx(self._score(x) / math.sqrt(2)) * math.sqrt(math.pi / 2)
        return np.where(x > 0, 1 / (mills * self._floats[1] * x), 0.0)

    def _log_survival(self, x: Array, age: float) -> Array:
        return special.log_ndtr(-self._score(age + x)) - special.log_ndtr(-self._score(age))

    def _ppf(self, p: Array) -> Array:
        return np.exp(self._floats[0] + self._floats[1] * special.ndtri(p))

    def _isf(self, q: Array) -> Array:
        return np.exp(self._floats[0] - self._floats[1] * special.ndtri(q))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.lognormal(self._floats[0], self._floats[1], shape)


@dataclass(frozen=True)
class _ByHazard(Law):
    """A family that knows its hazard rate and the integral of it."""

    def _sf(self, x: Array) -> Array:
        return np.exp(self._log_survival(x, 0.0))

    def _log_sf(self, x: Array) -> Array:
        return self._log_survival(x, 0.0)

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(self._log_survival(x, 0.0))

    def _pdf(self, x: Array) -> Array:
        survival = self._sf(x)
        return np.where(survival > 0, self._hazard(x) * survival, 0.0)


@dataclass(frozen=True)
class Pareto(_ByHazard):
    """Survival function (scale / (scale + x))**shape, from zero: the Lomax law."""

    shape: Value
    scale: Value
    _broadcasts = True

    def _domain(self) -> Iterable[Bound]:
        return self._positive("shape", "scale")

    def _survival(self, x: Expr) -> Expr:
        return raised(exact(self.scale) / (exact(self.scale) + x), exact(self.shape))

    def _moment(self, order: Expr) -> Expr:
        shape, size = exact(self.shape), exact(self.scale) ** order * sp.gamma(order + 1)
        if order.is_Integer:
            return size / sp.Mul(*(shape - i - 1 for i in range(int(order))))
        return size * sp.gamma(shape - order) / sp.gamma(shape)

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        shape, scale = exact(self.shape), exact(self.scale)

        def of_power(n: int) -> Expr:
            """The same expectation of (1 + X / scale)**n."""
            if shape == n:
                return shape * sp.log((scale + high) / (scale + low))
            ends = [
                0 if x is sp.oo else raised(scale / (scale + x), shape - n) for x in (low, high)
            ]
            return shape * (ends[0] - ends[1]) / (shape - n)

        terms = (math.comb(order, n) * (-1) ** (order - n) * of_power(n) for n in range(order + 1))
        return None if s != 0 else scale**order * sp.Add(*terms)

    def _minimum(self) -> Law:
        return Pareto(2 * self.shape, self.scale)

    def _residual(self, age: Value) -> Law | None:
        return None if age == math.inf else Pareto(self.shape, self.scale + age)

    @property
    def _tail_index(self) -> Value:
        return self.shape

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return (0,)

    def _hazard(self, x: Array) -> Array:
        shape, scale = self._floats
        return shape / (scale + x)

    def _log_survival(self, x: Array, age: float) -> Array:
        shape, scale = self._floats
        return -shape * np.log1p(x / (scale + age))

    def _ppf(self, p: Array) -> Array:
        return self._floats[1] * np.expm1(-np.log1p(-p) / self._floats[0])

    def _isf(self, q: Array) -> Array:
        return self._floats[1] * np.expm1(-np.log(q) / self._floats[0])


@dataclass(frozen=True)
class _Mortality(_ByHazard):
    """Force of mortality a + b * c**x."""

    @property
    def _force(self) -> tuple[Value, Value, Value]:
        raise NotImplementedError

    def _domain(self) -> Iterable[Bound]:
        a, b, c = self._force
        return (
            Bound(self._label("a"), a, ">="),
            Bound(self._label("b"), b, ">"),
            Bound(self._label("c"), c, ">", 1),
        )

    def _survival(self, x: Expr) -> Expr:
        a, b, c = map(exact, self._force)
        return sp.exp(-a * x - b * (raised(c, x) - 1) / sp.log(c))

    def _hazard(self, x: Array) -> Array:
        a, b, c = map(real, self._force)
        return a + b * c**x

    def _log_survival(self, x: Array, age: float) -> Array:
        a, b, c = map(real, self._force)
        return -a * x - b * np.float64(c) ** age * np.expm1(x * math.log(c)) / math.log(c)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        a, b, c = map(real, self._force)
        ageing = np.log1p(rng.standard_exponential(shape) * math.log(c) / b) / math.log(c)
        return np.minimum(ageing, rng.standard_exponential(shape) / a) if a else ageing


@dataclass(frozen=True)
class Gompertz(_Mortality):
    """Hazard rate b * c**x."""

    b: Value
    c: Value

    @property
    def _force(self) -> tuple[Value, Value, Value]:
        return 0, self.b, self.c


@dataclass(frozen=True)
class Makeham(_Mortality):
    """Hazard rate a + b * c**x."""

    a: Value
    b: Value
    c: Value

    @property
    def _force(self) -> tuple[Value, Value, Value]:
        return self.a, self.b, self.c


@dataclass(frozen=True)
class Uniform(Law):
    """Constant density between `low` and `high`."""

    low: Value
    high: Value
    _broadcasts = True

    def _domain(self) -> Iterable[Bound]:
        yield Bound(self._label("low"), self.low, ">=")
        yield Bound(self._label("high"), self.high, ">", self.low)

    def _survival(self, x: Expr) -> Expr:
        low, high = exact(self.low), exact(self.high)
        return sp.Piecewise((1, x < low), ((high - x) / (high - low), x < high), (0, True))

    def _transform(self, s: Expr) -> Expr:
        low, high = exact(self.low), exact(self.high)
        return (sp.exp(-s * low) - sp.exp(-s * high)) / (s * (high - low)) if s != 0 else sp.S.One

    def _moment(self, order: Expr) -> Expr:
        low, high = exact(self.low), exact(self.high)
        return sp.cancel((high ** (order + 1) - low ** (order + 1)) / ((order + 1) * (high - low)))

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        first, last = exact(self.low), exact(self.high)
        low, high = (sp.Min(sp.Max(x, first), last) for x in (low, high))
        if s != 0:
            return (sp.exp(-s * low) - sp.exp(-s * high)) / (s * (last - first))
        return (high ** (order + 1) - low ** (order + 1)) / ((order + 1) * (last - first))

    def _minimum_moment(self, order: Expr) -> Expr:
        low, high = exact(self.low), exact(self.high)
        return factorised(2 * (high * self._moment(order) - self._moment(order + 1)) / (high - low))

    def _residual(self, age: Value) -> Law:
        return Uniform(sp.Max(exact(self.low) - exact(age), 0), exact(self.high) - exact(age))

    @property
    def _support(self) -> tuple[float, float]:
        return self._floats[0], self._floats[1]

    def _pdf(self, x: Array) -> Array:
        low, high = self._floats
        return ((x >= low) & (x <= high)) / (high - low)

    def _sf(self, x: Array) -> Array:
        low, high = self._floats
        return np.clip((high - x) / (high - low), 0, 1)

    def _cdf(self, x: Array) -> Array:
        low, high = self._floats
        return np.clip((x - low) / (high - low), 0, 1)

    def _ppf(self, p: Array) -> Array:
        return self._floats[0] + p * (self._floats[1] - self._floats[0])

    def _isf(self, q: Array) -> Array:
        return self._floats[1] - q * (self._floats[1] - self._floats[0])

    def _log_laplace(self, s: Numbers) -> Numbers:
        low, high = self._floats
        z = s * (high - low)
        # Near zero the quotient cancels, and four terms of its series are exact in floats.
        series = np.polyval([-1 / 9676800, 1 / 181440, -1 / 2880, 1 / 24, 0], z * z) - z / 2
        small = np.abs(z) < 0.1
        z = np.where(small, 1.0, z)
        return np.where(small, series, np.log(-special.expm1(-z) / z)) - s * low
