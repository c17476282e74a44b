"""Laws of the number of claims in one period."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    Indices,
    LimitError,
    NoClosedFormError,
    Number,
    Numbers,
    Reals,
    Record,
    Value,
    exact,
    is_symbolic,
    multiplied,
    powered,
    raised,
    real,
    whole,
)

_MOST_VALUES = 5_000_000
_NEGLIGIBLE = 1e-60
"""A table ends at this probability, which leaves room for high moments and exponential weights."""


@dataclass(frozen=True)
class Count(Record):
    def _factorial_cumulants(self, order: int) -> list[Expr]:
        """The derivatives of the logarithm of the generating function, at 1."""
        raise NotImplementedError

    def _pgf(self, z: Expr) -> Expr:
        raise NotImplementedError

    def _mass(self, n: Expr) -> Expr:
        """P(N = n), for n from 1 to `_largest`."""
        raise NoClosedFormError(f"{self} has no formula for its probabilities; use numeric")

    def _log_pgf(self, gain: Numbers) -> Numbers:
        """log E (1 + gain)**N, at complex values."""
        raise NotImplementedError

    def _slope(self, gain: Numbers) -> Reals | None:
        """The modulus of the derivative of `_log_pgf`, if that has a formula."""
        return None

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        raise NotImplementedError

    def _table(self) -> tuple[Array, Array]:
        """The values that matter, and their probabilities."""
        raise NotImplementedError

    @property
    def _largest(self) -> Value:
        return math.inf

    @property
    def _radius(self) -> Value:
        """The generating function is finite below this, and at 1."""
        return math.inf

    @property
    def _log_radius(self) -> float:
        return math.log(real(self._radius))

    @property
    def _tail_index(self) -> Value:
        return math.inf

    @cached_property
    def _expected(self) -> float:
        return real(self._factorial_cumulants(1)[0])

    @property
    def _typical(self) -> float:
        """The mean, without the extremes of a heavy tail."""
        return self._expected

    @cached_property
    def _variance(self) -> float:
        """Without the extremes of a heavy tail."""
        return real(sum(self._factorial_cumulants(2)))

    @property
    def _cost(self) -> float:
        """Of one value of `_log_pgf`, in rough microseconds."""
        return 0.1

    def _tabulated(self, family: str, *parameters: Value) -> tuple[Array, Array]:
        from scipy import stats  # slow to import, and seldom needed

        law = getattr(stats, family)(*map(real, parameters))
        reach = math.ceil(15 * law.std() + 20)
        while law.pmf(math.ceil(law.mean()) + reach) > _NEGLIGIBLE:
            reach *= 2
        if reach > _MOST_VALUES:
            raise LimitError(f"{self} spreads over too many values to add up; leave out method=")
        points = np.arange(max(math.ceil(law.mean()) - reach, 0), law.mean() + reach)
        return points, law.pmf(points) / law.pmf(points).sum()


@dataclass(frozen=True)
class Poisson(Count):
    """The count whose variance equals its `mean`."""

    mean: Value

    def _domain(self) -> Iterable[Bound]:
        return [Bound(self._label("mean"), self.mean, ">=")]

    def _factorial_cumulants(self, order: int) -> list[Expr]:
        return [exact(self.mean), *[sp.S.Zero] * (order - 1)]

    def _pgf(self, z: Expr) -> Expr:
        return sp.exp(exact(self.mean) * (z - 1))

    def _mass(self, n: Expr) -> Expr:
        return self._pgf(sp.S.Zero) * exact(self.mean) ** n / sp.factorial(n)

    def _log_pgf(self, gain: Numbers) -> Numbers:
        return real(self.mean) * gain

    def _slope(self, gain: Numbers) -> Reals | None:
        return real(self.mean)

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        return rng.poisson(number(exact(self.mean)), size)

    def _table(self) -> tuple[Array, Array]:
        return self._tabulated("poisson", self.mean)


@dataclass(frozen=True)
class _Powered(Count):
    """A count whose generating function is (1 + odds * (z - 1))**power."""

    n: Value
    p: Value

    @cached_property
    def _form(self) -> tuple[Expr, Expr]:
        raise NotImplementedError

    def _factorial_cumulants(self, order: int) -> list[Expr]:
        odds, power = self._form
        return [
            multiplied(power, (-1) ** j * math.factorial(j), powered(odds, j + 1))
            for j in range(order)
        ]

    @cached_property
    def _floats(self) -> tuple[float, float]:
        """The odds and the power."""
        raise NotImplementedError

    @cached_property
    def _expected(self) -> float:
        return math.prod(self._floats)

    @cached_property
    def _variance(self) -> float:
        return self._expected * (1 - self._floats[0])

    def _log_pgf(self, gain: Numbers) -> Numbers:
        odds, power = self._floats
        logs = special.log1p(odds * gain) if power else 0 * gain
        return power * logs.real + 1j * power * logs.imag  # a zero must not spoil the phase


@dataclass(frozen=True)
class Binomial(_Powered):
    """The successes in `n` trials, each with chance `p`. `Binomial(1, q)` is at most one claim."""

    def _normalise(self) -> None:
        super()._normalise()
        if not is_symbolic(self.n):
            self._set("n", whole(self._label("n"), self.n))

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound(self._label(x), getattr(self, x), ">=") for x in "np")
        yield Bound(self._label("p"), self.p, "<=", 1)

    @cached_property
    def _form(self) -> tuple[Expr, Expr]:
        return exact(self.p), exact(self.n)

    @cached_property
    def _floats(self) -> tuple[float, float]:
        return real(self.p), real(self.n)

    def _pgf(self, z: Expr) -> Expr:
        return raised(1 - exact(self.p) + exact(self.p) * z, exact(self.n))

    def _mass(self, n: Expr) -> Expr:
        p, trials = self._form
        return sp.binomial(trials, n) * p**n * (1 - p) ** (trials - n)

    @property
    def _largest(self) -> Value:
        return self.n

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        return rng.binomial(np.rint(number(exact(self.n))).astype(int), number(exact(self.p)), size)

    def _table(self) -> tuple[Array, Array]:
        return self._tabulated("binom", self.n, self.p)


@dataclass(frozen=True)
class NegativeBinomial(_Powered):
    """The failures before success number `n`, as in SciPy: the mean is n (1 - p) / p."""

    def _domain(self) -> Iterable[Bound]:
        return [*self._positive("n", "p"), Bound(self._label("p"), self.p, "<=", 1)]

    @cached_property
    def _form(self) -> tuple[Expr, Expr]:
        p = exact(self.p)
        return (p - 1) / p, -exact(self.n)

    @cached_property
    def _floats(self) -> tuple[float, float]:
        p = real(self.p)  # from a small p, 1 - p keeps its digits
        return (p - 1) / p if p <= 0.5 else real(self._form[0]), -real(self.n)

    def _pgf(self, z: Expr) -> Expr:
        return raised(exact(self.p) / (1 - (1 - exact(self.p)) * z), exact(self.n))

    def _slope(self, gain: Numbers) -> Reals | None:
        odds, power = self._floats
        return power * odds / np.abs(1 + odds * gain)

    def _mass(self, n: Expr) -> Expr:
        return (
            sp.binomial(exact(self.n) + n - 1, n) * self._pgf(sp.S.Zero) * (1 - exact(self.p)) ** n
        )

    @cached_property
    def _radius(self) -> Value:
        return math.inf if self.p == 1 else 1 / (1 - exact(self.p))

    @property
    def _log_radius(self) -> float:
        odds = self._floats[0]
        return math.log1p(-1 / odds) if odds else math.inf

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        return rng.negative_binomial(number(exact(self.n)), number(exact(self.p)), size)

    def _table(self) -> tuple[Array, Array]:
        return self._tabulated("nbinom", self.n, self.p)
