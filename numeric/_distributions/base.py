"""The distribution of a sum, and the risk measures that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.derive._quantities import premium_kind
from renewalsum.model import AccuracyError, DoesNotExistError, ParameterError
from renewalsum.model._base import Array, Bound, floats, levels, real, value, warn_accuracy
from renewalsum.numeric._evaluate import EPSILON, Engine, Estimate, estimate
from renewalsum.numeric._inversion import Goal

from .distortion import Distortion, checked, distorted_mean
from .hooks import Found, Hooks

WARN_ABOVE = 1e-4
"""The relative error of any measure beyond which the user is warned."""
_AS_GOOD_AS_ZERO = 1e-9
"""A probability of 0 with less error than this is no cause for a warning. Amounts scale it."""
_FINEST, _COARSEST = 1e-12, 0.1
"""The range of `rtol`: rounding allows no less, and errors are not estimated well beyond it."""
_FOR_A_PICTURE = Goal(1e-4, math.inf)

Measure = Callable[["Distribution"], Found]


class Distribution(Hooks):
    """The law of a present value, with SciPy's methods and the actuarial risk measures.

    Arguments broadcast. Each result is a float or an array with its own `.error`; `method` names
    the route, and `engine` its solver. A result whose relative error passes 1e-4 comes with an
    `AccuracyWarning`, and a measure that does not exist raises `DoesNotExistError`. A distribution
    can be pickled, and shared between threads.
    """

    method: str
    engine: str = Engine.INVERSION
    _warn_above = WARN_ABOVE
    """It is infinite for a route that is rough by design."""
    _recipe: Callable[[], Distribution] | None = None

    @property
    def error(self) -> float:
        """The largest absolute error of the cdf, from its 0.1% point above zero to its 1 - 1e-6."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<Distribution by {self.method}, with P(Z = 0) = {self.atom:.6g}>"

    def _asked(self, recipe: Callable[[], Distribution], rtol: float | None) -> Self:
        """Notes how to make it again, which is all that a pickle holds, and the accuracy wanted."""
        self._recipe = recipe
        if rtol is not None:
            rtol = real(value("rtol", rtol))
            if not _FINEST <= rtol <= _COARSEST:
                raise ParameterError(
                    f"rtol must be between {_FINEST:g} and {_COARSEST:g}, not {rtol:g}"
                )
            self._goal, self._warn_above = Goal(rtol, rtol), max(self._warn_above, rtol)
        return self

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return (self._recipe, ()) if self._recipe else super().__reduce_ex__(protocol)

    def _sketched(self) -> Self:
        """A twin that is good enough for a picture, and gives no warnings."""
        twin = self._with_goal(_FOR_A_PICTURE)
        twin._warn_above, twin._far_tails = math.inf, False
        return twin

    def _evaluated(self, measure: Measure) -> Found:
        """An approximation or a sample puts its own kind of error on a measure here."""
        return measure(self)

    def _measured(self, name: str, measure: Measure, unit: float = 1.0, least: float = 0.0) -> Any:
        """The error is judged against the value, or `least`. That of a zero is against `unit`."""
        found, error = self._evaluated(measure)
        bound = self._warn_above
        if bound < math.inf and np.count_nonzero(error < bound * abs(found)) < np.size(found):
            self._judge(name, Found(found, error), unit, least)
        return estimate(found, error, self.method, self.engine)

    def _judge(self, name: str, measure: Found, unit: float, least: float) -> None:
        found, error = measure
        sizes = np.maximum(np.abs(np.where(np.isfinite(found), found, np.isinf(found))), least)
        sizes = np.where(found == 0, _AS_GOOD_AS_ZERO / WARN_ABOVE * unit, sizes)
        with np.errstate(all="ignore"):
            worst = np.where(error > 0, error / sizes, 0.0).max(initial=0.0)
        if worst > self._warn_above:
            warn_accuracy(f"{name} has a relative error of up to {worst:.1g}; see its .error")

    @property
    def _unit(self) -> float:
        return sum(self._octaves()) if self._atom.some else 1.0

    # Probabilities.

    @property
    def atom(self) -> float:
        """P(Z = 0)."""
        return self._atom.none

    def cdf(self, x: ArrayLike) -> Any:
        """P(Z <= x), which includes an atom at x."""
        amounts = floats("x", x)
        return self._measured("the cdf", lambda law: law._tails(amounts, upper=False))

    def sf(self, x: ArrayLike) -> Any:
        """P(Z > x)."""
        amounts = floats("x", x)
        return self._measured("the sf", lambda law: law._tails(amounts, upper=True))

    def logcdf(self, x: ArrayLike) -> Any:
        """The logarithm of the cdf, even where that is too small for a float."""
        amounts = floats("x", x)
        return self._measured("the logcdf", lambda law: law._log_tails(amounts, False), least=1)

    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of the survival function, even where that is too small for a float."""
        amounts = floats("x", x)
        return self._measured("the logsf", lambda law: law._log_tails(amounts, True), least=1)

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the continuous part. The atoms are in `pmf`."""
        amounts, unit = floats("x", x), 1 / self._unit
        return self._measured("the pdf", lambda law: law._densities(amounts), unit, 1e-3 * unit)

    def pmf(self, x: ArrayLike) -> Any:
        """P(Z = x)."""
        amounts = floats("x", x)
        return self._measured("the pmf", lambda law: law._masses(amounts))

    # Quantiles.

    def _quantile(self, p: Array, q: Array) -> Any:
        return self._measured("a quantile", lambda law: Found(*law._at_levels(p, q)[:2]))

    def ppf(self, level: ArrayLike) -> Any:
        """The lower quantile: the smallest x with cdf(x) >= level."""
        p = levels("level", level)
        return self._quantile(p, np.asarray(1 - p))

    def isf(self, level: ArrayLike) -> Any:
        q = levels("level", level)
        return self._quantile(np.asarray(1 - q), q)

    def value_at_risk(self, level: ArrayLike) -> Any:
        """The same as `ppf`."""
        return self.ppf(level)

    def median(self) -> Any:
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        outside = (1 - levels("confidence", confidence)) / 2
        return self.ppf(outside), self.isf(outside)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Draws by inversion of the cdf."""
        p = np.asarray(np.random.default_rng(random_state).random(size))
        return self._with_goal(self._goal.if_cheap)._at_levels(p, np.asarray(1 - p)).value[()]

    # Moments.

    def moment(self, order: int) -> Any:
        return self._statistic("moment", [order])

    def mean(self) -> Any:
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

    # Layers, and means of quantiles.

    def limited_mean(self, limit: ArrayLike) -> Any:
        """E min(Z, limit), which exists for any tail."""
        amounts = floats("limit", limit)
        return self._measured("the limited mean", lambda law: law._areas(amounts, upper=False))

    def stop_loss(self, d: ArrayLike) -> Any:
        """E max(Z - d, 0)."""
        amounts = floats("d", d)
        return self._measured("the stop-loss", lambda law: law._areas(amounts, True), self._unit)

    def mean_excess(self, d: ArrayLike) -> Any:
        """E[Z - d | Z > d]."""
        amounts = floats("d", d)

        def measure(law: Distribution) -> Found:
            excess, tail = law._areas(amounts, upper=True), law._tails(amounts, upper=True)
            if np.any(tail.value <= 10 * tail.error) and law is self:
                raise AccuracyError(
                    f"the sum exceeds {np.max(amounts):g} too rarely to tell by how much; take a "
                    "smaller d"
                )
            with np.errstate(all="ignore"):
                found = excess.value / tail.value
                return Found(found, (excess.error + found * tail.error) / tail.value)

        return self._measured("the mean excess", measure)

    def _mean_of_quantiles(self, name: str, level: ArrayLike, upper: bool) -> Any:
        p = levels("level", level)
        q = np.asarray(1 - p)
        weights = q if upper else p
        if np.any(weights == 0):
            raise ParameterError(
                "this measure averages over no levels at all; give a level strictly between 0 and 1"
            )

        def measure(law: Distribution) -> Found:
            quantile, shift, doubt = law._at_levels(p, q, weights)
            x = np.where(q > 0, quantile, 0.0)
            area = law._areas(quantile, upper, x * weights)
            found = x + area.value / q if upper else (area.value - q * x) / p
            # The measure is flat in the quantile, whose error matters only as far as the cdf's does.
            error = area.error + np.where(doubt > 0, 2 * doubt * shift, 0.0) + 4 * EPSILON * x * q
            return Found(found, error / weights)

        return self._measured(name, measure, self._unit)

    def tvar(self, level: ArrayLike) -> Any:
        """The mean of the quantiles above `level`: VaR + E (Z - VaR)+ / (1 - level)."""
        if self._tail_index <= 1:
            self.mean()  # it refuses, and says why
        return self._mean_of_quantiles("the TVaR", level, upper=True)

    def lower_tvar(self, level: ArrayLike) -> Any:
        """The mean of the quantiles below `level`, which exists for any tail."""
        return self._mean_of_quantiles("the lower TVaR", level, upper=False)

    def economic_capital(self, level: ArrayLike, measure: str = "value_at_risk") -> Any:
        """The "value_at_risk" or the "tvar", less the mean."""
        if measure not in ("value_at_risk", "tvar"):
            raise ParameterError(f"measure must be 'value_at_risk' or 'tvar', not {measure!r}")
        mean, risk = self.mean(), getattr(self, measure)(level)
        return estimate(risk - mean, risk.error + mean.error, self.method, self.engine)

    # Distortions.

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
        return self._distorted_by(g)

    def _distorted_by(self, g: Distortion) -> Any:
        def measure(law: Distribution) -> Found:
            found = law._distorted(g) if law._atom.some else Estimate(0.0)
            return Found(np.array(found), np.array(found.error))

        return self._measured("the distorted mean", measure)

    def _distorted(self, g: Distortion) -> Estimate:
        return distorted_mean(g, self._with_goal(self._goal.if_cheap))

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
        return self._distorted_by(lambda s: special.ndtr(special.ndtri(s) + score))


def _positive(name: str, given: float) -> float:
    Bound(name, value(name, given), ">").check()
    return real(given)
