"""One face for SciPy's frozen and new-style distributions, and what their far tails show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewalsum.model._base import Array, Reals, Value

from .law import Law

_NEW_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}
_POWER_STEEPENING = 1.1
"""A log-log slope that grows by less than this, over the far half of the tail, is a power's."""
_STEADY_DECAY = 0.97, 1.02
"""A rate of decay that changes by a factor in this range, over the last doubling, is steady."""
_LEAST_FULL_LOG, _LEAST_LOG = -640, -850
"""Between these, the logarithm of a scaled float may have lost digits. One below was never a float."""


@dataclass(frozen=True)
class Source:
    """Calls a SciPy distribution by the names of the frozen kind."""

    given: Any

    @property
    def is_new_style(self) -> bool:
        return hasattr(self.given, "ccdf")

    @property
    def family(self) -> Any:
        return getattr(self.given, "dist", self.given)

    def is_of(self, *names: str) -> bool:
        """Whether it is one of these families of SciPy's own. A user's may have any name."""
        from scipy import stats  # slow to import, and loaded already by whoever gave this law

        return any(type(self.family) is type(getattr(stats, name)) for name in names)

    @property
    def parameters(self) -> dict[str, Any]:
        """Those of a frozen distribution, by name."""
        shapes = (self.family.shapes or "").replace(",", " ").split()
        named = dict(zip([*shapes, "loc", "scale"], getattr(self.given, "args", ()), strict=False))
        return named | getattr(self.given, "kwds", {})

    @property
    def is_discrete(self) -> bool:
        if not self.is_new_style:
            return hasattr(self.given, "pmf")
        # A new-style law has both methods, and one on the integers has an infinite density there.
        low = self.given.support()[0]
        at_start, between = self.call("pdf", np.array([low, low + 0.5]))
        if low % 1 or between > 0 or not hasattr(self.given, "pmf"):
            return False
        return bool(at_start == math.inf or self.call("pdf", self.median) == math.inf)

    def has_formula(self, name: str) -> bool:
        """Whether it has its own such method. SciPy's general ones are slow, and stop at 1e-8."""
        from scipy import stats

        if not self.is_new_style:
            general = getattr(stats.rv_continuous, f"_{name}")
            own = getattr(self.family, f"_{name}", None)
            return getattr(own, "__func__", own) is not general
        try:
            with np.errstate(all="ignore"):
                point = 0.5 if name in ("ppf", "isf") else self._inner_point
                getattr(self.given, _NEW_NAMES.get(name, name))(point, method="formula")
        except (NotImplementedError, ValueError, TypeError):
            return False
        return True

    @property
    def _inner_point(self) -> float:
        low, high = self.given.support()
        return float(min((low + high) / 2, 2 * low + 1))

    def call(self, name: str, x: Reals) -> Array:
        """A method's values, with NaN at each point where it overflows."""
        method = getattr(self.given, _NEW_NAMES.get(name, name) if self.is_new_style else name)
        with np.errstate(all="ignore"):
            try:
                return np.array(method(x), dtype=float)
            except OverflowError:
                if np.size(x) == 1:
                    return np.full(np.shape(x), math.nan)
        halves = np.array_split(np.ravel(x), 2)
        return np.concatenate([self.call(name, half) for half in halves]).reshape(np.shape(x))

    @cached_property
    def median(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.given.median())

    def density(self, x: Array) -> Array:
        """The pdf, or where its formula has overflowed inside, the exponential of its logarithm."""
        found = self.call("pdf", x)
        failed = ~(found > 0) | np.isinf(found)
        if failed.any() and self._has_log_density:
            with np.errstate(over="ignore"):
                found[failed] = np.exp(self.call("logpdf", np.asarray(x)[failed]))
        return np.where(found > 0, found, 0.0)

    @cached_property
    def _has_log_density(self) -> bool:
        return self.is_new_style or self.has_formula("logpdf")

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.is_new_style:
            return np.asarray(self.given.sample(shape, rng=rng), dtype=float)
        return np.asarray(self.given.rvs(size=shape, random_state=rng), dtype=float)


@dataclass(frozen=True, repr=False)
class FromScipy(Law):
    """The base of the laws that wrap a SciPy distribution."""

    source: Any

    def _normalise(self) -> None:
        """The source was checked by `from_scipy`."""

    def __repr__(self) -> str:
        given = self.source
        if not hasattr(given, "dist"):
            return (
                " ".join(str(given).split()) if self._scipy.is_new_style else type(given).__name__
            )
        words = [*map(str, given.args), *(f"{key}={x}" for key, x in given.kwds.items())]
        is_scipys = type(given.dist).__module__.startswith("scipy.")
        family = f"scipy.stats.{given.dist.name}" if is_scipys else type(given.dist).__name__
        return f"{family}({', '.join(words)})"

    @cached_property
    def _scipy(self) -> Source:
        return Source(self.source)

    @property
    def _tail(self) -> Tail:
        raise NotImplementedError

    @property
    def _tail_index(self) -> Value:
        return self._tail.index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return (self._tail.decay,) if self._tail.decay < math.inf else ()


@dataclass(frozen=True)
class Tail:
    """Moments exist for orders below `index`, and E exp(s X) for s below `decay`."""

    index: float = math.inf
    decay: float = math.inf


def read_tail(x: Array, logs: Array) -> Tail:
    """From the logarithms of a density at points that rise by a quarter of an octave.

    SciPy's own moments cannot be trusted to exist: it gives -5 for pareto(2.5).moment(3).
    """
    finite = np.isfinite(logs)
    usable = np.flatnonzero(finite & ((logs > _LEAST_FULL_LOG) | (logs[finite] < _LEAST_LOG).any()))
    if len(usable) < 3:
        return Tail()
    last = usable[-1]
    stride = max(last // 8, 1)
    picks = [last // 2 - stride, last // 2, last - stride, last]
    near, far = -np.diff(logs[picks])[::2] / np.diff(np.log(x[picks]))[::2]
    if 1 < far < _POWER_STEEPENING * near:
        return Tail(_rounded(far - 1), 0.0)
    picks = [max(last - 8, 0), max(last - 7, 1), last - 1, last]
    near, far = -np.diff(logs[picks])[::2] / np.diff(x[picks])[::2]
    if far < _STEADY_DECAY[0] * near:
        return Tail(decay=0.0)
    return Tail() if far > _STEADY_DECAY[1] * near else Tail(decay=_rounded(far))


def _rounded(x: float) -> float:
    """Without the noise of a finite difference, so that an index of exactly 2 is 2."""
    return float(f"{x:.7g}")
