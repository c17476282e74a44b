"""SciPy distributions as laws."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.model._base import Array, LimitError, Mask, ParameterError, Reals, Value

from .discrete import Atomic
from .gamma import Exponential, Gamma
from .law import Law

_MOST_ATOMS = 2_000_000


def from_scipy(name: str, given: Any) -> Law:
    """`given` as a law: it is one already, or it is a frozen or new-style SciPy distribution."""
    if not all(hasattr(given, method) for method in ("cdf", "support", "median")):
        raise ParameterError(
            f"{name} must be a law such as Exponential(2), or a SciPy distribution, "
            f"not {given!r:.60}"
        )
    try:
        low, high = given.support()
    except TypeError:
        raise ParameterError(
            f"{name} is a SciPy family without its parameters; freeze it, as in stats.gamma(2)"
        ) from None
    if np.ndim(low) or math.isnan(low):
        raise ParameterError(f"{name} needs one valid value for each of its SciPy parameters")
    if low < 0:
        raise ParameterError(
            f"{name} can be negative (its support starts at {low}); truncate it at 0, "
            "for example with scipy.stats.truncnorm or scipy.stats.truncate"
        )
    family = getattr(getattr(given, "dist", None), "name", None)
    if family in ("expon", "gamma", "erlang") and low == 0:  # these have closed forms
        shape = 1 if family == "expon" else given.args[0] if given.args else given.kwds["a"]
        position = 1 if family == "expon" else 2
        scale = given.args[position] if given.args[position:] else given.kwds.get("scale", 1)
        return Exponential(1 / scale) if shape == 1 else Gamma(shape, 1 / scale)
    discrete = hasattr(given, "pmf") and given.pmf(given.median()) > 0
    return _Counting(given) if discrete else _Continuous(given)


@dataclass(frozen=True, repr=False)
class FromScipy(Law):
    source: Any

    def _normalise(self) -> None:
        """The source was checked by `as_law`."""

    def __repr__(self) -> str:
        if not hasattr(self.source, "dist"):
            return str(self.source) if hasattr(self.source, "ccdf") else type(self.source).__name__
        words = [*map(str, self.source.args), *(f"{k}={x}" for k, x in self.source.kwds.items())]
        return f"scipy.stats.{self.source.dist.name}({', '.join(words)})"

    def _call(self, old: str, new: str, x: Reals) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(getattr(self.source, old if hasattr(self.source, old) else new)(x))

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """The tail index and the exponential decay rate, read from the far log-density.

        SciPy's own moments cannot be trusted to exist: it gives -5 for pareto(2.5).moment(3).
        """
        if self.source.support()[1] < math.inf:
            return math.inf, math.inf
        whole = isinstance(self, Atomic)
        x = max(float(self.source.median()), whole * 1.0) * 2.0 ** np.arange(
            0, 50 if whole else 300, 0.25
        )
        x = np.unique(np.ceil(x)) if whole else x
        name = "logpmf" if whole else "logpdf"
        logs = self._call(name, name, x)
        usable = np.isfinite(logs) & ((logs > -700) | (logs[np.isfinite(logs)].min() < -746))
        last = np.flatnonzero(usable)[-1]
        gap = max(last // 8, 1)
        picks = [last // 2 - gap, last // 2, last - gap, last]
        near, far = -np.diff(logs[picks])[::2] / np.diff(np.log(x[picks]))[::2]
        if far < 1.1 * near:
            return _rounded(far - 1), 0.0
        picks = [max(last - 8, 0), max(last - 7, 1), last - 1, last]
        near, far = -np.diff(logs[picks])[::2] / np.diff(x[picks])[::2]
        return math.inf, 0.0 if far < 0.97 * near else math.inf if far > 1.02 * near else _rounded(
            far
        )

    @property
    def _tail_index(self) -> Value:
        return self._tail[0]

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return (self._tail[1],) if self._tail[1] < math.inf else ()


def _rounded(x: float) -> float:
    """Without the noise of a finite difference, so that an index of exactly 2 is 2."""
    return float(f"{x:.7g}")


@dataclass(frozen=True, repr=False)
class _Continuous(FromScipy):
    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self.source.support()
        return float(low), float(high)

    def _pdf(self, x: Array) -> Array:
        return np.nan_to_num(self._call("pdf", "pdf", x), posinf=np.inf)

    def _cdf(self, x: Array) -> Array:
        return self._probability(self._call("cdf", "cdf", x), x > self._median)

    def _sf(self, x: Array) -> Array:
        return self._probability(self._call("sf", "ccdf", x), x < self._median)

    @cached_property
    def _median(self) -> float:
        return float(self.source.median())

    def _probability(self, found: Array, limit: Mask) -> Array:
        """Some of SciPy's formulas give NaN far out, where the limit is 0 or 1."""
        return np.where(np.isnan(found), limit, np.clip(found, 0, 1))

    def _hazard(self, x: Array) -> Array:
        return np.exp(self._call("logpdf", "logpdf", x) - self._call("logsf", "logccdf", x))

    def _log_survival(self, x: Array, age: float) -> Array:
        return self._call("logsf", "logccdf", age + x) - self._call("logsf", "logccdf", age)

    def _ppf(self, p: Array) -> Array:
        return self._call("ppf", "icdf", p)

    def _isf(self, q: Array) -> Array:
        return self._call("isf", "iccdf", q)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if hasattr(self.source, "rvs"):
            return np.asarray(self.source.rvs(size=shape, random_state=rng), dtype=float)
        return np.asarray(self.source.sample(shape, rng=rng), dtype=float)


@dataclass(frozen=True, repr=False)
class _Counting(FromScipy, Atomic):
    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        family = getattr(self.source, "dist", self.source)
        low = float(self.source.support()[0])
        if hasattr(family, "xk"):
            return family.xk - family.xk[0] + low, family.pk
        count = 64
        while self._call("pmf", "pmf", low + count) > 1e-22 or low + count < self.source.median():
            count *= 2
            if count > _MOST_ATOMS:
                raise LimitError(
                    f"{self} spreads over more than {_MOST_ATOMS:,} values; use a continuous law"
                )
        points = low + np.arange(count + 1)
        masses = self._call("pmf", "pmf", points)
        return points[masses > 0], masses[masses > 0]
