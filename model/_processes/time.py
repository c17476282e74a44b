"""What makes a model change with the calendar: trends, and interest that is random."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    SYMBOLIC,
    Array,
    Bound,
    Expr,
    ParameterError,
    Record,
    Value,
    exact,
    gauss,
    powered,
    real,
    value,
)
from renewalsum.model._laws import Law, as_law

t = sp.Symbol("t", positive=True, calendar=True)
"""Calendar time. Its extra assumption keeps it apart from any other symbol of that name."""


def in_time(name: str, given: object) -> Value:
    """A value in which any symbol named t is calendar time."""
    found = value(name, given)
    if isinstance(found, sp.Basic):
        found = found.xreplace({x: t for x in found.free_symbols if str(x) == "t"})
    return found


def varies(given: object) -> bool:
    return isinstance(given, SYMBOLIC) and t in given.free_symbols


def as_trend(name: str, given: Any) -> Any:
    """A cumulative trend: an expression in `t`, or a Python function."""
    if callable(given) and not isinstance(given, sp.Basic):
        return given
    trend = in_time(name, given)
    if not varies(trend):
        raise ParameterError(
            f"{name} must depend on the time renewalsum.t, as in {trend} * t, not be {trend}"
        )
    if exact(trend).diff(t).is_nonpositive:
        raise ParameterError(
            f"{name} is cumulative, so it must increase with time, and {trend} does not"
        )
    return trend


def inverted(expr: Expr, level: Expr) -> Expr | None:
    """The time at which an increasing expression reaches `level`, if t occurs in it once."""
    while expr != t:
        inner = [x for x in expr.args if x.has(t)]
        if len(inner) != 1:
            return None
        if expr.is_Add or expr.is_Mul:
            rest = expr.func(*(x for x in expr.args if x is not inner[0]))
            level = level - rest if expr.is_Add else level / rest
        elif expr.is_Pow:
            if expr.base is not inner[0]:
                level = sp.log(level) / sp.log(expr.base)
            elif not expr.base.is_nonnegative:
                return None
            else:
                root = powered(expr.exp, -1)
                level = powered(level, int(root)) if root.is_Integer else level**root
        elif isinstance(expr, sp.exp | sp.log):
            level = expr.inverse()(level)
        else:
            return None
        expr = inner[0]
    return level


@dataclass(frozen=True)
class RandomTrend(Record):
    """A cumulative trend with a `parameter` that is drawn once from `law`.

    `law` is what was believed at the last claim, and the silence since then updates it. With
    exponential gaps, `RandomTrend(theta * t, theta, Gamma(2, 2))` is a mixed Poisson process.
    """

    trend: Expr
    parameter: Expr
    law: Law

    def _normalise(self) -> None:
        self._set("trend", as_trend(self._label("trend"), self.trend))
        self._set("law", as_law(self._label("law"), self.law))
        symbols = self.trend.free_symbols - {t} if isinstance(self.trend, sp.Basic) else ()
        if not isinstance(self.parameter, sp.Symbol) or self.parameter not in symbols:
            raise ParameterError(
                f"the parameter of RandomTrend must be a symbol in the expression {self.trend}"
            )

    def _symbols(self) -> frozenset[Expr]:
        return super()._symbols() - {self.parameter}


@dataclass(frozen=True)
class LogGaussian(Record):
    """Cox arrivals: the rate of `trend`, times a lognormal process with mean 1.

    Its logarithm is an Ornstein-Uhlenbeck process that starts at zero at time zero, or with
    `integrated` the integral of one, less half its variance.
    """

    speed: Value
    volatility: Value
    trend: Any = t
    integrated: bool = False

    def _normalise(self) -> None:
        for field in ("speed", "volatility"):
            self._set(field, value(self._label(field), getattr(self, field)))
        self._set("trend", as_trend(self._label("trend"), self.trend))
        self._set("integrated", bool(self.integrated))

    def _domain(self) -> Iterable[Bound]:
        return (Bound(self._label(x), getattr(self, x), ">=") for x in ("speed", "volatility"))

    @property
    def _noise(self) -> Noise:
        return Noise(real(self.speed), real(self.volatility))

    def _covariance(self, earlier: Array, later: Array) -> Array:
        if self.integrated:
            return self._noise.covariance(earlier, later)
        return self._noise.level_variance(earlier) * np.exp(-real(self.speed) * (later - earlier))


@dataclass(frozen=True)
class Noise:
    """An Ornstein-Uhlenbeck process x from x(0) = 0, and its integral I. At speed 0 it is Brownian."""

    speed: float
    volatility: float

    def memory(self, time: Array, times: int = 1) -> Array:
        """The integral of exp(-times * speed * s) up to `time`."""
        rate = times * self.speed
        return -np.expm1(-rate * time) / rate if rate else time

    def level_variance(self, time: Array) -> Array:
        return self.volatility**2 * self.memory(time, 2)

    def cross(self, time: Array) -> Array:
        """Cov(x, I)."""
        return (self.volatility * self.memory(time)) ** 2 / 2

    def variance(self, time: Array) -> Array:
        """Var I."""
        y = self.speed * np.asarray(time)
        series = time**3 * np.polyval(
            [127 / 181440, -1 / 320, 31 / 2520, -1 / 24, 7 / 60, -1 / 4, 1 / 3], y
        )
        direct = (time - 2 * self.memory(time) + self.memory(time, 2)) / (self.speed or 1) ** 2
        return self.volatility**2 * np.where(y < 0.04, series, direct)

    def covariance(self, earlier: Array, later: Array) -> Array:
        """Cov(I(earlier), I(later))."""
        return self.variance(earlier) + self.cross(earlier) * self.memory(later - earlier)

    def shocks(self, other: Noise, time: Array) -> Array:
        """Cov((x, I), (x, I) of the other), if one Brownian motion drives both: 2 by 2 by times."""
        both, (nodes, weights) = Noise(self.speed + other.speed, 1.0), gauss(8)
        pair, rate = (self, other), both.speed or 1.0
        inner = np.multiply.outer(time, nodes)
        kernels = [np.array([np.exp(-x.speed * inner), x.memory(inner)]) for x in pair]
        short = (kernels[0][:, None] * kernels[1]) @ weights * time
        # Integration by parts gives closed forms, which cancel only over short times.
        held = [x.memory(time) for x in pair]
        areas = sum(
            np.where(x.speed * time < 1, k[1] @ weights * time, (time - m) / (x.speed or 1))
            for x, k, m in zip(pair, kernels, held, strict=True)
        )
        mixed = [(held[n] - np.exp(-pair[n].speed * time) * held[1 - n]) / rate for n in (0, 1)]
        long = [[both.memory(time), mixed[0]], [mixed[1], (areas - held[0] * held[1]) / rate]]
        return self.volatility * other.volatility * np.where(both.speed * time < 1, short, long)

    def joint_covariance(self, other: Noise, first: Array, second: Array) -> Array:
        """Cov(I(first), I(second) of the other), if one Brownian motion drives both."""
        mine, theirs = self.shocks(other, first), self.shocks(other, second)
        return np.where(
            first <= second,
            mine[1, 1] + mine[1, 0] * other.memory(np.abs(second - first)),
            theirs[1, 1] + theirs[0, 1] * self.memory(np.abs(first - second)),
        )


@dataclass(frozen=True)
class GaussianForce(Record):
    """A force of interest that is a deterministic path plus `Noise`, from the valuation date on."""

    def _domain(self) -> Iterable[Bound]:
        fields = self._fields()
        return (
            Bound(self._label(x), fields[x], ">=") for x in ("speed", "volatility") if x in fields
        )

    @property
    def _noise(self) -> Noise:
        fields = self._fields()
        return Noise(real(fields.get("speed", 0)), real(fields["volatility"]))

    def _expected(self, time: Array) -> Array:
        """The mean of the integrated force."""
        raise NotImplementedError

    @property
    def _long_run(self) -> tuple[float, float]:
        """The rates at which the mean and the variance of the integrated force grow in the end."""
        fields, noise = self._fields(), self._noise
        if noise.speed:
            return real(fields["mean"]), (noise.volatility / noise.speed) ** 2
        drift = real(fields.get("drift", 0))
        level = math.copysign(math.inf, drift) if drift else real(fields["initial"])
        return level, math.inf if noise.volatility else 0.0


@dataclass(frozen=True)
class Vasicek(GaussianForce):
    """A random force of interest: dr = speed * (mean - r) dt + volatility dW, from `initial` now."""

    initial: Value
    mean: Value
    speed: Value
    volatility: Value

    def _expected(self, time: Array) -> Array:
        return real(self.mean) * time + (real(self.initial) - real(self.mean)) * self._noise.memory(
            time
        )


@dataclass(frozen=True)
class HoLee(GaussianForce):
    """The Ho-Lee-Merton force of interest: dr = drift dt + volatility dW, from `initial` now."""

    initial: Value
    drift: Value
    volatility: Value

    def _expected(self, time: Array) -> Array:
        return real(self.initial) * time + real(self.drift) * time**2 / 2


@dataclass(frozen=True)
class Accrual(Record):
    """One path of interest, as the integrated force from the valuation date."""

    integral: Callable[[Array], Array]

    def _normalise(self) -> None:
        """It is only made internally."""


def as_interest(name: str, given: Any) -> Any:
    return given if isinstance(given, GaussianForce | Accrual) else in_time(name, given)


def accrued(force: Value, first: Value, last: Value) -> Expr:
    """The integral of a deterministic force, in closed form where that is immediate."""
    force, first, last = exact(force), exact(first), exact(last)
    total, time = sp.S.Zero, sp.Dummy("t", positive=True)
    for term in sp.Add.make_args(sp.expand_mul(force)):
        size, shape = term.as_independent(t, as_Add=False)
        base, power = shape.as_base_exp()
        if not term.has(t):
            total += term * (last - first)
        elif base == t and not power.has(t) and (power + 1).is_positive:
            total += size * (last ** (power + 1) - first ** (power + 1)) / (power + 1)
        elif base is sp.E and not power.diff(t).has(t):
            total += size * (shape.subs(t, last) - shape.subs(t, first)) / power.diff(t)
        else:
            total += sp.Integral(term.xreplace({t: time}), (time, first, last))
    return total
