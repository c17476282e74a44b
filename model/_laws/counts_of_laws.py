"""Counts that are built from a law, or from another count."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    SMALLEST,
    Array,
    Bound,
    Expr,
    Indices,
    LimitError,
    NoClosedFormError,
    Number,
    Numbers,
    ParameterError,
    UnsupportedError,
    Value,
    exact,
    log_mixture,
    measured,
    real,
    to_cumulants,
    to_moments,
    value,
)

from .coercion import as_amount
from .counts import Binomial, Count, NegativeBinomial, Poisson
from .discrete import MOST_EXACT_TERMS, Constant
from .gamma import Exponential, Gamma
from .law import Law
from .scipy_source import Source

_LOG_OF_ZERO = -1e200
"""Finite, so that its product with a count of zero is zero."""
_ENTRIES_AT_ONCE = 2**22
_FROM_SCIPY: dict[str, Callable[..., Count]] = {
    "poisson": Poisson,
    "binom": Binomial,
    "nbinom": NegativeBinomial,
}
_NEGLIGIBLE_LOG = 45
"""A term this many powers of e below the largest is lost in rounding."""
_PHASE_PER_PANEL, _MOST_PANELS = 10, 10**5
"""A Gauss rule follows this many radians of an oscillation, and this many panels bound its work."""
_RARE = 0.01
"""Counts that are positive less often are drawn from their table, and not by rejection."""
_MOST_REJECTED = 1e10
_LARGEST_POISSON_MEAN = 1e18
"""NumPy draws no Poisson count that might not fit in 64 bits."""


@dataclass(frozen=True)
class MixedPoisson(Count):
    """Poisson with the mean `mean` * Θ, where the level of risk Θ is drawn once from `law`."""

    mean: Value
    law: Law

    def _normalise(self) -> None:
        self._set("mean", value(self._label("mean"), self.mean))
        self._set("law", as_amount(self._label("law"), self.law))

    def _domain(self) -> Iterable[Bound]:
        return self._positive("mean")

    def _factorial_cumulants(self, order: int) -> list[Expr]:
        moments = [self.law.exact_moment(n + 1) * exact(self.mean) ** (n + 1) for n in range(order)]
        return to_cumulants(moments, sp.expand)

    def _pgf(self, z: Expr) -> Expr:
        return self.law.transform(exact(self.mean) * (1 - z))

    def _mass(self, n: Expr) -> Expr:
        if not isinstance(self.law, Gamma | Exponential):
            return super()._mass(n)
        shape, _, scale = self.law._form
        return NegativeBinomial(shape, 1 / (1 + scale * exact(self.mean)))._mass(n)

    def _log_pgf(self, gain: Numbers) -> Numbers:
        z = real(self.mean) * gain
        if (known := self.law._log_laplace(-z)) is not None:
            return known
        return np.concatenate([self._by_rule(z[n : n + 32]) for n in range(0, len(z), 32)])

    def _by_rule(self, z: Numbers) -> Numbers:
        """On panels that follow the oscillation, wherever the integrand is not negligible."""
        edges, cuts, end = self.law._edges, np.empty(0), math.inf
        if edges.size and z.any():
            masses = np.minimum(self.law.cdf(edges[1:]), self.law.sf(edges[:-1]))
            sizes = np.log(masses + math.ulp(0.0)) + z.real.max() * edges[:-1]
            last = np.flatnonzero(sizes > sizes.max() - _NEGLIGIBLE_LOG)[-1]
            end = min(edges[last + 1], edges[last] + _NEGLIGIBLE_LOG / max(-z.real.max(), SMALLEST))
            end = max(end, *self.law._atoms[0][-1:], 0)
            cuts = np.linspace(
                edges[0],
                end,
                min(int((end - edges[0]) * np.abs(z).max() / _PHASE_PER_PANEL), _MOST_PANELS) + 2,
            )
        nodes, weights = self.law._rule(cuts, end)
        if end < math.inf:
            nodes, weights = np.append(nodes, end), np.append(weights, self.law.sf(end))
        return log_mixture(weights, nodes[:, None] * z)

    @property
    def _cost(self) -> float:
        known = self.law._log_laplace(np.zeros(1)) is not None
        return 0.1 if known else 0.05 * len(self.law._atoms[0]) + 40 * bool(self.law._edges.size)

    @property
    def _radius(self) -> Value:
        return 1 + sp.Min(sp.oo, *map(exact, self.law._decay_rates)) / exact(self.mean)

    @property
    def _tail_index(self) -> Value:
        return self.law._tail_index

    @cached_property
    def _typical(self) -> float:
        return real(self.mean) * self.law._typical

    @cached_property
    def _variance(self) -> float:
        spread = self.law.var() if real(self._tail_index) > 2.5 else self.law._typical**2
        return self._typical + real(self.mean) ** 2 * spread

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        law = self.law._varying(number) if self.law.free_symbols else self.law
        return rng.poisson(
            np.minimum(number(exact(self.mean)) * law._draw(rng, (size,)), _LARGEST_POISSON_MEAN)
        )


@dataclass(frozen=True)
class ZeroModified(Count):
    """No claim with the chance `zero`, and otherwise `counts` given that it is positive."""

    counts: Count
    zero: Value

    def _normalise(self) -> None:
        counts = as_count(self._label("counts"), self.counts)
        self._set("counts", counts.counts if isinstance(counts, ZeroModified) else counts)
        self._set("zero", value(self._label("zero"), self.zero))
        if not counts.free_symbols and not counts._typical:
            raise ParameterError(
                f"{counts} is always zero, so it cannot be modified; raise its mean"
            )

    def _domain(self) -> Iterable[Bound]:
        return [Bound(self._label("zero"), self.zero, x, y) for x, y in ((">=", 0), ("<=", 1))]

    @cached_property
    def _log_none(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.counts._log_pgf(np.array([-1 + 0j])).real[0])

    @cached_property
    def _factor(self) -> Expr:
        """What multiplies the probability of each positive count."""
        try:
            return (1 - exact(self.zero)) / (1 - self.counts._pgf(sp.S.Zero))
        except NoClosedFormError:
            if self.counts.free_symbols:
                raise
            return (1 - exact(self.zero)) / measured(-math.expm1(self._log_none))

    @cached_property
    def _typical(self) -> float:
        return self.counts._typical * (1 - real(self.zero)) / -math.expm1(self._log_none)

    @cached_property
    def _variance(self) -> float:
        mean = self.counts._typical
        return self._typical * max(self.counts._variance / mean + mean - self._typical, 0)

    def _factorial_cumulants(self, order: int) -> list[Expr]:
        c, plain = sp.Dummy(), to_moments(self.counts._factorial_cumulants(order), sp.expand)
        found = to_cumulants([c * x for x in plain], sp.expand)
        return [x.xreplace({c: self._factor}) for x in found]

    def _pgf(self, z: Expr) -> Expr:
        return 1 + self._factor * (self.counts._pgf(z) - 1)

    def _mass(self, n: Expr) -> Expr:
        return self._factor * self.counts._mass(n)

    def _log_pgf(self, gain: Numbers) -> Numbers:
        zero, some = real(self.zero), -math.expm1(self._log_none)
        weights = np.array([zero - math.exp(self._log_none), 1 - zero]) / some
        found = log_mixture(weights, np.array([0 * gain, self.counts._log_pgf(gain)]))
        return np.where(gain == -1, math.log(zero) if zero else -math.inf, found)

    @property
    def _largest(self) -> Value:
        return self.counts._largest

    @property
    def _cost(self) -> float:
        return self.counts._cost

    @property
    def _radius(self) -> Value:
        return self.counts._radius

    @property
    def _tail_index(self) -> Value:
        return self.counts._tail_index

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        if self.counts.free_symbols:
            raise UnsupportedError(
                "these counts are drawn for one value of their symbols at a time"
            )
        some, found = -math.expm1(self._log_none), np.zeros(0, int)
        if some < _RARE and not isinstance(self.counts, MixedPoisson):
            points, masses = self.counts._table()
            found = rng.choice(
                points[points > 0], size, p=masses[points > 0] / masses[points > 0].sum()
            )
        elif size / some > _MOST_REJECTED:
            raise LimitError(f"{self.counts} is positive too rarely to simulate; leave out method=")
        while len(found) < size:
            drawn = self.counts._draw(rng, int(min(size / some, 2**20)) + 16, real)
            found = np.append(found, drawn[drawn > 0])
        return found[:size].astype(int) * (rng.random(size) >= number(exact(self.zero)))


@dataclass(frozen=True, repr=False)
class Listed(Count):
    """A law that takes whole values only."""

    law: Law

    def _normalise(self) -> None:
        """The law was checked by `as_count`."""

    def __repr__(self) -> str:
        return repr(self.law)

    def _table(self) -> tuple[Array, Array]:
        return self.law._atoms

    @property
    def _radius(self) -> Value:
        return math.exp(self.law._mgf_limit)

    @property
    def _cost(self) -> float:
        return 0.05 * len(self.law._atoms[0])

    @property
    def _tail_index(self) -> Value:
        return self.law._tail_index

    def _factorial_cumulants(self, order: int) -> list[Expr]:
        points, masses = self._table()
        falling = np.cumprod(points - np.arange(order)[:, None], axis=0)
        moments = falling @ masses
        if self._tail_index != math.inf:  # the table stops short of a power tail's higher moments
            moments = np.array([self._factorial_moment(n + 1) for n in range(order)])
        return to_cumulants([measured(x) for x in moments])

    def _factorial_moment(self, order: int) -> float:
        def geometric_mean(x: Array) -> Array:
            return np.prod(np.maximum(x - np.arange(order)[:, None], 0) ** (1 / order), axis=0)

        self.law._require_moment(order)
        with np.errstate(all="ignore"):
            return self.law._mean_power(geometric_mean, order, np.empty(0)).value

    def _pgf(self, z: Expr) -> Expr:
        if len(self._table()[0]) > MOST_EXACT_TERMS:
            raise NoClosedFormError(f"{self} takes too many values for a formula; use numeric")
        return sp.Add(*(exact(w) * z ** int(n) for n, w in zip(*self._table(), strict=True)))

    def _log_pgf(self, gain: Numbers) -> Numbers:
        (points, masses), logs = self._table(), special.log1p(gain)
        logs, step = np.where(gain == -1, _LOG_OF_ZERO, logs), _ENTRIES_AT_ONCE // len(points) + 1
        parts = (points[:, None] * logs[n : n + step] for n in range(0, len(logs), step))
        return np.concatenate([log_mixture(masses, x) for x in parts])

    def _draw(self, rng: np.random.Generator, size: int, number: Number) -> Indices:
        return np.rint(self.law._draw(rng, (size,))).astype(int)


def as_count(name: str, given: Any) -> Count:
    """`given` is a count already, or any law on the whole numbers, SciPy's included."""
    if isinstance(given, Count):
        return given
    if hasattr(given, "dist") and (source := Source(given)).is_of(*_FROM_SCIPY):
        parameters = source.parameters
        if parameters.pop("loc", 0) == 0:
            noun = next(x for family, x in _FROM_SCIPY.items() if source.is_of(family))
            return noun(*(parameters[key] for key in given.dist.shapes.split(", ")))
    if isinstance(given, Constant):
        return Binomial(given.value, 1)
    law = as_amount(name, given) if isinstance(given, Law) or hasattr(given, "support") else None
    if law is None or law.free_symbols or not law._all_atoms or any(law._atoms[0] % 1):
        raise ParameterError(
            f"{name} must be a law on the whole numbers, such as Poisson(3), not {given!r:.60}"
        )
    return Listed(law)
