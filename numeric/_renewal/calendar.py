"""Functions of calendar time as functions of arrays: trends, their inverses, and accrued interest."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from renewalsum.model import ParameterError, t
from renewalsum.model._base import Array, Expr, Reals, clamped, composite, exact, real, to_legendre
from renewalsum.model._processes import (
    Accrual,
    GaussianForce,
    corner_dates,
    inverted,
    varies,
)
from renewalsum.numeric._evaluate import Floats, Program, Tracked, lambdify

from .claims import series_at

Curve = Callable[..., Array]
GRADED = np.concatenate([[0.0], 0.25 ** np.arange(22, 0, -1) / 4, np.linspace(0.125, 1, 8)])
"""Edges on [0, 1] for a function that may be singular at 0."""
_ROUNDING, _ROOT, _SMOOTH = 1e-13, 1e-15, 1e-14
"""Relative sizes: of a fall that is only the rounding of a trend, of the error of its inverse, and
of the last terms of a series on a panel that needs no splitting."""
_MOST_SPLITS, _MOST_PANELS = 45, 3000
"""That many bisections narrow a jump down to the rounding of its date."""
_MOST_CANCELLED = 1e4
"""The moments of a layer are differences of tails. Beyond this ratio they need more digits."""
_CHECKED_DATES, _TABULATED_DATES = 129, 8193
_LEVEL = sp.Symbol("_level", real=True)


@lru_cache(maxsize=256)
def curve(given: Any, *symbols: Expr) -> Curve:
    """An expression in `t` and `symbols`, or a user's function of the time, as a function of arrays."""
    if not callable(given) or isinstance(given, sp.Basic):
        program = Program(exact(given), [t, *symbols])
        special = exact(given).has(sp.erfc, sp.uppergamma)

        def compiled(*values: Reals) -> Array:
            given_values = [Tracked(np.asarray(x, dtype=float)) for x in values]
            with np.errstate(all="ignore"):
                tracked = program.run(Floats(np.float64), given_values)
            found = np.empty(np.broadcast(*values).shape)
            found[...] = tracked.value
            # A special function or a removable singularity gives no number, and terms may cancel.
            failed = np.isnan(found)
            if special:
                failed |= tracked.size > _MOST_CANCELLED * np.abs(found)
            if np.count_nonzero(failed):
                found[failed] = lambdify(given, [t, *symbols])(
                    *(x[failed] for x in np.broadcast_arrays(*values))
                )
            return found

        return compiled

    def called(time: Array) -> Array:
        try:
            return np.reshape(given(np.asarray(time, dtype=float)), np.shape(time)).astype(float)
        except (TypeError, ValueError):  # written for one number at a time
            return np.vectorize(given, otypes=[float])(time)

    return called


class Clock:
    """A cumulative trend, between the dates `first` and `last`."""

    def __init__(self, trend: Any, first: float, last: float, *symbols: Expr) -> None:
        trend = t if trend is None else trend
        self.reading, self._ends = curve(trend, *symbols), (first, last)
        inverse = inverted(trend, _LEVEL) if isinstance(trend, sp.Expr) else None
        self._inverse = None if inverse is None else curve(inverse.xreplace({_LEVEL: t}), *symbols)

    def require_increasing(self, *values: Reals) -> None:
        dates = np.linspace(*self._ends, _CHECKED_DATES)
        readings = self.reading(dates, *values)
        falls = np.diff(readings) < -_ROUNDING * np.abs(readings[1:])
        bad = ~np.isfinite(readings) | np.append(falls, False)
        if bad.any():
            raise ParameterError(
                "the trend is cumulative, so it must be finite and increasing, and it is "
                f"not at time {dates[bad][0]:g}"
            )

    def date(self, readings: Array, *values: Reals) -> Array:
        """The inverse. Readings outside the range give its ends."""
        low, high = (self.reading(x, *values) for x in self._ends) if values else self._range
        readings = clamped(readings, low, high)
        if self._inverse is not None:
            return clamped(self._inverse(readings, *values), *self._ends)
        from scipy.optimize import elementwise  # seldom needed, and slow to load

        tolerances = {"xatol": _ROOT * self._ends[1], "xrtol": _ROOT}
        found = elementwise.find_root(
            lambda x, y, *rest: self.reading(x, *rest) - y,
            self._ends,
            args=(readings, *values),
            tolerances=tolerances,
        )
        return np.where(
            readings <= low, self._ends[0], np.where(readings >= high, self._ends[1], found.x)
        )

    @cached_property
    def _range(self) -> Array:
        return self.reading(np.array(self._ends, dtype=float))

    def rough_date(self, readings: Array, *values: Reals) -> Array:
        """The inverse to about 1e-8, from a table where it would take root finding."""
        if self._inverse is not None or values:
            return self.date(readings, *values)
        return np.interp(readings, *self._table)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        dates = self._ends[0] + np.ptp(self._ends) * np.linspace(0, 1, _TABULATED_DATES) ** 2
        return self.reading(dates), dates


def integrated(rate: Curve, length: float, cuts: Reals = 0.0) -> Curve:
    """The integral of `rate` on [0, length]. Panels end at `cuts`, and at any other kink or jump."""
    edges = np.union1d(GRADED * length, cuts)
    for _ in range(_MOST_SPLITS):
        nodes, _ = composite(edges)
        series = rate(nodes) @ to_legendre(16) * np.diff(edges)[:, None]
        rough = np.abs(series[:, -2:]).max(axis=1) > _SMOOTH * np.abs(series[:, 0]).sum()
        if not rough.any() or len(edges) > _MOST_PANELS:
            break
        edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / 2)[rough])
    series = rate(composite(edges)[0]) @ to_legendre(16) * np.diff(edges)[:, None]
    total = np.asarray(legendre.legint(series, lbnd=-1, scl=0.5, axis=1), dtype=float)
    total[1:, 0] += np.cumsum(series[:-1, 0])
    return lambda time: series_at(total, edges, np.clip(time, 0, length))


def accrual(interest: Any, start: float, length: float) -> Curve:
    """The integrated force over the time since `start`. For a random force, it is the mean."""
    if isinstance(interest, GaussianForce):
        return interest._expected
    if isinstance(interest, Accrual):
        return interest.integral
    if not varies(interest) or length == 0:
        force = real(interest) if length else 0.0
        return lambda time: force * time
    cuts = corner_dates((interest,), start, length)
    return integrated(lambda time: curve(interest)(start + time), length, cuts)
