"""The transformed gamma family and its members: exponential, Erlang, gamma and Weibull."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    SMALLEST,
    Array,
    Bound,
    Expr,
    Numbers,
    Value,
    evaluated,
    exact,
    is_symbolic,
    measured,
    multiplied,
    powered,
    raised,
    real,
    whole,
)

from .chain import Chain
from .law import Law
from .numerics import UNDERFLOWING

_MOST_STAGES = 1000
"""A longer Erlang chain is treated as any other gamma law."""
_MOST_LISTED_STAGES = 50
"""SymPy writes an incomplete gamma function out, with one term for each stage."""
_MOST_EXACT_RACE = 200
"""The same for the chance that one gamma variable is below another."""
_STIRLING_FROM = 30
"""From this shape on, four terms of Stirling's series are exact in floats."""
_FRACTION_BELOW, _FRACTION_TERMS = 1e-30, 40
"""Where the survival function is this small, that many terms of the continued fraction suffice."""
_RATIO_ABOVE = 1e-3
"""After an age that is reached more rarely, a ratio of survival functions may underflow."""


def _is_small(shape: Expr) -> bool:
    return not (shape.is_number and shape > _MOST_STAGES)


def _gamma(shape: Expr) -> Expr:
    """SymPy would multiply out a huge factorial."""
    return sp.gamma(shape, evaluate=_is_small(shape))


def _log_power(base: Array, exponent: float) -> Array:
    """As `scipy.special.xlogy`, in a third of the time."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return exponent * np.log(base) if exponent else np.zeros(np.shape(base))


def _log_unit_density(shape: float, y: Array) -> Array:
    """log of the Gamma(shape, 1) density, without the cancellation of a large shape."""
    if shape < _STIRLING_FROM:
        return _log_power(y, shape - 1) - y - special.gammaln(shape)
    mode = shape - 1
    stirling = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], mode**-2) / mode
    excess = y / mode - 1
    logarithm = np.where(np.abs(excess) < 0.5, np.log1p(excess), np.log(y / mode))
    return mode * (logarithm - excess) - math.log(2 * math.pi * mode) / 2 - stirling


def _unit_hazard(shape: float, y: Array) -> Array:
    """Hazard rate of Gamma(shape, 1). Far out, it is Legendre's continued fraction."""
    survival = special.gammaincc(shape, y)
    hazard = np.array(np.exp(_log_unit_density(shape, y)) / survival)
    remote = survival < _FRACTION_BELOW
    if remote.any():
        far = np.asarray(y)[remote]
        fraction = far + (2 * _FRACTION_TERMS + 1) - shape
        for n in range(_FRACTION_TERMS, 0, -1):
            fraction = far + (2 * n - 1) - shape - n * (n - shape) / fraction
        hazard[remote] = fraction / far
    return hazard


@dataclass(frozen=True)
class _GammaFamily(Law):
    """X = scale * G**(1 / power), where G is Gamma(shape, 1)."""

    _broadcasts = True

    @property
    def _form(self) -> tuple[Expr, Expr, Expr]:
        """Shape, power and scale."""
        raise NotImplementedError

    def _domain(self) -> Iterable[Bound]:
        return self._positive(*self._fields())

    @property
    def _parameters(self) -> tuple[Value, ...]:
        return self._form

    def density(self, x: Value) -> Expr:
        shape, power, scale = self._form
        x = exact(x)
        kernel = raised(x, shape * power - 1) * sp.exp(-raised(x / scale, power))
        return power * raised(1 / scale, shape * power) * kernel / _gamma(shape)

    def _survival(self, x: Expr) -> Expr:
        shape, power, scale = self._form
        y = raised(x / scale, power)
        if shape.is_Integer and shape <= _MOST_STAGES:
            return sp.exp(-y) * sp.Add(*(y**i / sp.factorial(i) for i in range(shape)))
        return sp.uppergamma(shape, y, evaluate=_is_small(shape)) / _gamma(shape)

    def _transform(self, s: Expr) -> Expr | None:
        shape, power, scale = self._form
        return raised((1 / scale) / (1 / scale + s), shape) if power == 1 else None

    def _moment(self, order: Expr) -> Expr:
        shape, power, scale = self._form
        step = order if power is sp.S.One else order / power
        if step.is_Integer and order.is_Integer:
            return multiplied(
                powered(scale, int(order)), *(shape + i if i else shape for i in range(step))
            )
        if step.is_Integer:
            return scale**order * sp.Mul(*(shape + i for i in range(step)))
        return scale**order * _gamma(shape + step) / _gamma(shape)

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        shape, power, scale = self._form
        moved, rate = shape + order / power, 1 / scale + s
        if (s != 0 and power != 1) or (moved.is_number and moved > _MOST_LISTED_STAGES):
            return None

        def above(x: Expr) -> Expr:
            if x == 0 or x is sp.oo:
                return sp.gamma(moved) if x == 0 else sp.S.Zero
            return sp.uppergamma(moved, raised(rate * x, power))

        size = scale**order if s == 0 else raised(1 / scale, shape) / raised(rate, shape)
        return size * (above(low) - above(high)) / sp.gamma(shape)

    def _minimum_moment(self, order: Expr) -> Expr:
        shape, power, _ = self._form
        moved = shape + order / power
        if shape.is_number and moved.is_number and shape > _MOST_EXACT_RACE:
            return (
                2 * self._moment(order) * measured(special.betainc(real(moved), real(shape), 0.5))
            )
        if shape.is_Integer:  # the chance that Gamma(moved) is below Gamma(shape)
            terms = (sp.rf(moved, i) / sp.factorial(i) / 2**i for i in range(shape))
            return 2 * self._moment(order) * sp.Add(*terms) / raised(sp.S(2), moved)
        chance = sp.betainc_regularized(moved, shape, 0, sp.S.Half)
        return 2 * self._moment(order) * (chance if self.free_symbols else evaluated(chance, 30))

    def _residual(self, age: Value) -> Law | None:
        shape, power, scale = self._form
        if power == 1 and (shape == 1 or age == math.inf):
            return self if shape == 1 else Exponential(1 / scale)
        return None

    @cached_property
    def _chain(self) -> Chain | None:
        shape, power, scale = self._form
        staged = power == 1 and shape.is_Integer and shape.p <= _MOST_STAGES
        return Chain.series([powered(scale, -1)] * int(shape)) if staged else None

    @cached_property
    def _decay_rates(self) -> tuple[Value, ...]:
        _, power, scale = self._form
        if power == 1:
            return (powered(scale, -1),)
        return () if (power > 1) is sp.true else (0,)

    @cached_property
    def _typical(self) -> float:
        self._require_numbers()
        shape, power, scale = self._floats
        return self.mean() if power == 1 else scale * float(special.poch(shape, 1 / power))

    @property
    def _has_no_power(self) -> bool:
        power = self._floats[1]
        return power == 1 if type(power) is float else bool(np.all(power == 1))

    def _unit(self, x: Array) -> Array:
        _, power, scale = self._floats
        return x / scale if power == 1 else np.minimum((x / scale) ** power, 1 / SMALLEST)

    def _pdf(self, x: Array) -> Array:
        shape, power, scale = self._floats
        if power == 1:
            return np.exp(_log_unit_density(shape, x / scale)) / scale
        logs = _log_power(x / scale, shape * power - 1) - self._unit(x)
        return power / scale * np.exp(logs - special.gammaln(shape))

    def _sf(self, x: Array) -> Array:
        shape = self._floats[0]
        return np.exp(-self._unit(x)) if shape == 1 else special.gammaincc(shape, self._unit(x))

    def _cdf(self, x: Array) -> Array:
        shape = self._floats[0]
        return -np.expm1(-self._unit(x)) if shape == 1 else special.gammainc(shape, self._unit(x))

    def _log_cdf(self, x: Array) -> Array:
        shape, power, scale = self._floats
        chance, y = self._cdf(x), self._unit(x)
        series = special.hyp1f1(1, shape + 1, np.where(chance > UNDERFLOWING, 0.0, y))
        leading = shape * power * np.log(x / scale) - y - special.gammaln(shape + 1)
        return np.where(chance > UNDERFLOWING, np.log(chance), leading + np.log(series))

    def _hazard(self, x: Array) -> Array:
        shape, power, scale = self._floats
        slope = power / scale * (x / scale) ** (power - 1)
        hazard = slope if shape == 1 else slope * _unit_hazard(shape, self._unit(x))
        return np.where(x == 0, self._pdf(np.zeros(())), hazard)

    def _log_survival(self, x: Array, age: float) -> Array:
        shape, power, _ = self._floats
        start = self._unit(np.asarray(age))
        if special.gammaincc(shape, start) > _RATIO_ABOVE:
            return super()._log_survival(x, age)
        growth = power * np.log1p(x / age)
        step = np.minimum(start * np.expm1(growth), 1 / SMALLEST)
        hazards = _unit_hazard(shape, start) / _unit_hazard(shape, start + step)
        return (shape - 1) * growth - step + np.log(hazards)

    def _from_unit(self, y: Array) -> Array:
        _, power, scale = self._floats
        return scale * (y if self._has_no_power else y ** (1 / power))

    def _ppf(self, p: Array) -> Array:
        return self._from_unit(special.gammaincinv(self._floats[0], p))

    def _isf(self, q: Array) -> Array:
        shape = self._floats[0]
        return self._from_unit(-np.log(q) if shape == 1 else special.gammainccinv(shape, q))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if np.all(self._floats[0] == 2):  # twice as fast as the general sampler
            return self._from_unit(
                rng.standard_exponential(shape) + rng.standard_exponential(shape)
            )
        return self._from_unit(rng.standard_gamma(self._floats[0], shape))

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        shape, _, scale = self._floats
        return -shape * special.log1p(s * scale) if self._has_no_power else None


@dataclass(frozen=True)
class Exponential(_GammaFamily):
    """Density rate * exp(-rate x). As gaps, it gives Poisson arrivals."""

    rate: Value

    @cached_property
    def _form(self) -> tuple[Expr, Expr, Expr]:
        return sp.S.One, sp.S.One, powered(exact(self.rate), -1)

    @property
    def _stages(self) -> tuple[int, Value]:
        return 1, self.rate

    def _minimum(self) -> Law:
        return Exponential(2 * self.rate)

    def _laplace_gain(self, s: Numbers) -> Numbers:
        return s / (-1 / self._floats[2] - s)


@dataclass(frozen=True)
class Gamma(_GammaFamily):
    """Density proportional to x**(shape - 1) * exp(-rate x)."""

    shape: Value
    rate: Value

    @cached_property
    def _form(self) -> tuple[Expr, Expr, Expr]:
        return exact(self.shape), sp.S.One, powered(exact(self.rate), -1)

    @property
    def _stages(self) -> tuple[int, Value] | None:
        if isinstance(self.shape, int) and self.shape <= _MOST_STAGES:
            return self.shape, self.rate
        return super()._stages


@dataclass(frozen=True)
class Erlang(Gamma):
    """The sum of `shape` exponential stages, each of the given rate."""

    def _normalise(self) -> None:
        super()._normalise()
        if not is_symbolic(self.shape) or exact(self.shape).is_integer is False:
            self._set("shape", whole("the shape of Erlang (Gamma takes any other)", self.shape, 1))

    def _domain(self) -> Iterable[Bound]:
        return [Bound(self._label("shape"), self.shape, ">=", 1), *self._positive("rate")]


@dataclass(frozen=True)
class Weibull(_GammaFamily):
    """Survival function exp(-(x / scale)**shape)."""

    shape: Value
    scale: Value

    @cached_property
    def _form(self) -> tuple[Expr, Expr, Expr]:
        return sp.S.One, exact(self.shape), exact(self.scale)

    def _minimum(self) -> Law:
        return Weibull(self.shape, exact(self.scale) / raised(sp.S(2), 1 / exact(self.shape)))


@dataclass(frozen=True)
class TransformedGamma(_GammaFamily):
    """The law of X when (X / scale)**power is Gamma(shape, 1)."""

    shape: Value
    power: Value
    scale: Value

    @cached_property
    def _form(self) -> tuple[Expr, Expr, Expr]:
        return exact(self.shape), exact(self.power), exact(self.scale)
