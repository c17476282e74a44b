"""Maximum likelihood for any model, with standard errors and a test of fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from renewalsum.model import ParameterError
from renewalsum.model._base import Array, Tabular
from renewalsum.numeric._evaluate import EPSILON, Estimate

Range = tuple[float, float, float]
"""The start of a parameter, and its bounds."""
CRITERIA = ("aic", "bic")
TINY = 1e-300
"""Stands for a chance of zero, which has no logarithm."""
EXTREME = 1e-9
"""The level of a cdf is kept this far from 0 and 1, so that its normal score is finite."""
_ONE_DIFFERENCE = {"order": 2, "maxiter": 1, "initial_step": 1e-4}
"""Parameters are of order 1, so one central difference gives the few digits that errors need."""
_LEAST_GAIN, _MOST_STEPS = 1e-8, 80
"""A search that gains less log likelihood in a step is far inside a standard error of the
maximum. One that takes more steps is creeping along a ridge."""
_FORWARD_STEP = 1e-7
"""Of the search's gradient: near the root of the rounding, where a forward difference is best."""
_WILD = 1e100
"""Terms are clipped to this size, so that their sums and squares stay finite."""
_FLATTEST = 1e-12
"""The least information for each observation, which keeps a flat direction's variance finite."""
_AT_A_BOUND = 1e-6
"""A parameter this near to a bound was stopped by it."""
_LEVELS = (np.arange(50) + 0.5) / 50
"""Where the test of fit compares the fitted cdf with that of the data."""
_FEWEST_TO_TEST = 8
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53)
_SMALLEST_P = 1e-3
"""Below this, the approximation to the law of the test's statistic says only that p is small."""


def _by_columns(function: Callable[[Array], Any]) -> Callable[[Array], Array]:
    """SciPy's differentiation asks for many vectors at once, and for most of them twice."""
    once = cache(lambda key: function(np.array(key)))
    return lambda vectors: np.apply_along_axis(lambda x: once(tuple(x.round(14))), 0, vectors)


def slopes(function: Callable[[Array], Array], vector: Array) -> Array:
    """The Jacobian, with the parameters along its last axis."""
    return scipy.differentiate.jacobian(_by_columns(function), vector, **_ONE_DIFFERENCE).df


def significant(score: float, count: float) -> bool:
    """Whether an estimate of so many standard errors earns its place: BIC's bar, and at least 2."""
    return bool(score**2 > max(math.log(count), 4))


def covariance_root(covariance: Array) -> Array:
    """Rows of one standard deviation each, along which the errors are independent.

    This is the symmetric root. The principal axes would serve too, but rounding decides their
    signs, and so a forecast would differ from one processor to the next.
    """
    values, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.abs(values))) @ axes.T, dtype=float)


class Levels(NamedTuple):
    """The fitted cdf just below each observation and at it, and the weight of each."""

    below: Array
    through: Array
    weights: Array

    def by_rank(self) -> tuple[Array, Array]:
        """The data's own cdf and the fitted one, in order, and both strictly between 0 and 1."""
        levels = np.clip((self.below + self.through) / 2, EXTREME, 1 - EXTREME)
        weights = self.weights[order := np.argsort(levels)]
        return (np.cumsum(weights) - weights / 2) / weights.sum(), levels[order]


class Solution:
    """The maximum of the weighted sum of `terms`, which gives one value for each observation.

    With `block`, that many observations in a row may be dependent, or the terms may be no true
    likelihood, and the covariance is the sandwich.
    """

    def __init__(
        self,
        terms: Callable[[Array], Array],
        ranges: Sequence[Range],
        weights: Array | None = None,
        block: int = 0,
    ) -> None:
        start, self.low, self.high = np.transpose(ranges)
        start = np.clip(start, self.low, self.high)
        self._terms, self._block = terms, block
        self.weights = np.ones(len(self._finite_terms(start))) if weights is None else weights
        self.count = float(self.weights.sum())
        self.vector = self._search(start)
        curvature = scipy.differentiate.hessian(
            _by_columns(self.total), self.vector, **_ONE_DIFFERENCE
        ).ddf
        values, axes = np.linalg.eigh(-(curvature + curvature.T) / 2)
        inverse = (axes / np.maximum(values, _FLATTEST * self.count)) @ axes.T
        # One step of Newton's method doubles the digits that the search has found.
        gradient = slopes(lambda x: np.array([self.total(x)]), self.vector)[0]
        polished = np.clip(self.vector + inverse @ gradient, self.low, self.high)
        self.vector = max(self.vector, polished, key=self.total)
        self.log_likelihood = self.total(self.vector)
        if block:
            sums = self._blocks(self._scores)
            inverse = inverse @ sums.T @ sums @ inverse * len(sums) / max(len(sums) - len(start), 1)
        self.covariance: Array = inverse
        room = np.minimum(self.vector - self.low, self.high - self.vector)
        self.regular = bool(values[0] > 0 and np.all(room > _AT_A_BOUND))
        """Whether the maximum is inside the bounds, so that standard errors mean something."""

    def _search(self, start: Array) -> Array:
        at_start, steps = self.total(start), _FORWARD_STEP * np.eye(len(start) + 1, len(start))

        def loss_and_gradient(vector: Array) -> tuple[float, Array]:
            totals = np.array([self.total(x) for x in vector + steps])
            # The outer function keeps one wild step from derailing the line search.
            losses = np.arcsinh((at_start - totals) / self.count)
            return losses[-1], (losses[:-1] - losses[-1]) / _FORWARD_STEP

        return scipy.optimize.minimize(
            loss_and_gradient,
            start,
            method="L-BFGS-B",
            jac=True,
            bounds=scipy.optimize.Bounds(self.low, self.high),
            options={"ftol": _LEAST_GAIN / self.count, "gtol": 0, "maxiter": _MOST_STEPS},
        ).x

    def _finite_terms(self, vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.fmin(np.fmax(self._terms(vector), -_WILD), _WILD)  # fmax also replaces NaN

    def total(self, vector: Array) -> float:
        """The log likelihood of any parameters."""
        return float(self.weights @ self._finite_terms(vector))

    def draws(self, pairs: int) -> Array:
        """Rows of normal scores for each parameter: zeros, and then opposite pairs.

        They are evenly spread, the same in every run, and have exactly the unit covariance.
        """
        size = len(self.vector)
        pairs = max(pairs, size + 1)
        # Multiples of the square roots of primes fill a cube evenly.
        steps = np.sqrt(_PRIMES[:size])
        scores = special.ndtri((np.arange(1, pairs + 1)[:, None] * steps) % 1)
        scores = np.vstack([np.zeros(size), scores, -scores])
        values, axes = np.linalg.eigh(scores.T @ scores / len(scores))
        return np.asarray(scores @ (axes / np.sqrt(values)) @ axes.T, dtype=float)

    def correction(self, vector: Array) -> float:
        """The log ratio of the likelihood to the normal curve that the covariance describes."""
        if np.any((vector < self.low) | (vector > self.high)):
            return -math.inf
        offset = vector - self.vector
        curve = self.log_likelihood - offset @ self._precision @ offset / 2
        return self.total(vector) - float(curve)

    @cached_property
    def _precision(self) -> Array:
        return np.asarray(np.linalg.pinv(self.covariance, hermitian=True), dtype=float)

    @cached_property
    def _scores(self) -> Array:
        return slopes(self._finite_terms, self.vector)

    def _blocks(self, rows: Array) -> Array:
        rows = (rows - self.weights @ rows / self.count) * np.sqrt(self.weights)[:, None]
        return np.add.reduceat(rows, np.arange(0, len(rows), max(self._block, 1)))

    def estimates(
        self, named: Callable[[Array], Mapping[str, float]], method: str = "likelihood"
    ) -> dict[str, Estimate]:
        """Functions of the parameters, with errors by the delta method."""
        jacobian = slopes(lambda x: np.array(list(named(x).values()), dtype=float), self.vector)
        errors = np.sqrt(np.abs(np.einsum("ij,jk,ik->i", jacobian, self.covariance, jacobian)))
        pairs = zip(named(self.vector).items(), errors, strict=True)
        return {
            name: Estimate(x, error if self.regular else math.inf, method)
            for (name, x), error in pairs
        }

    def p_value(self, below: Array, through: Array) -> float:
        """The Anderson-Darling test, from the fitted cdf just below each observation and at it.

        Estimation pulls the cdf towards the data, so the part of each deviation that the scores
        explain is taken out of the statistic's covariance. A rounded value is spread evenly over
        its step.
        """
        if self.count < _FEWEST_TO_TEST:
            return math.nan
        steps = np.maximum(through - below, EPSILON)[:, None]
        rows = (np.clip((_LEVELS - below[:, None]) / steps, 0, 1) - _LEVELS) / np.sqrt(
            _LEVELS * (1 - _LEVELS)
        )
        statistic = np.sum((self.weights @ rows) ** 2)
        roots = np.sqrt(self.weights)[:, None]
        scores = self._scores - self.weights @ self._scores / self.count
        rows = self._blocks(rows - scores @ np.linalg.lstsq(scores * roots, rows * roots)[0])
        first, second, third = (np.sum(np.linalg.eigvalsh(rows.T @ rows) ** n) for n in (1, 2, 3))
        if not third > EPSILON**2:
            return math.nan
        freedom = second**3 / third**2  # of the chi-square law with the same three cumulants
        return float(
            special.chdtrc(freedom, max(freedom + (statistic - first) * second / third, 0))
        )


@dataclass(frozen=True)
class Candidate:
    """One fitted family. `law` is the fitted part of the model, and each parameter an `Estimate`.

    `p_value` is that of a test of fit. A parameter at the edge of its range has an infinite error.
    """

    name: str
    law: Any
    parameters: Mapping[str, Estimate]
    log_likelihood: float
    aic: float
    bic: float
    p_value: float
    _levels: Levels | None = field(default=None, repr=False, compare=False)


def candidate(
    name: str,
    law: Any,
    solution: Solution,
    parameters: Mapping[str, Estimate],
    steps: Array | Sequence[Array] | None = None,
    shift: float = 0,
) -> Candidate:
    """`steps` are the arguments of the test, and `shift` takes the likelihood to the user's units."""
    total, size = solution.log_likelihood + shift, len(solution.vector)
    levels = None if steps is None else Levels(steps[0], steps[1], solution.weights)
    return Candidate(
        name,
        law,
        parameters,
        total,
        2 * (size - total),
        size * math.log(solution.count) - 2 * total,
        math.nan if levels is None else solution.p_value(levels.below, levels.through),
        levels,
    )


def p_text(chance: float) -> str:
    if math.isnan(chance):
        return "-"
    return f"<{_SMALLEST_P}" if chance < _SMALLEST_P else f"{chance:.3f}"


def with_error(number: Estimate) -> str:
    return f"{number:.4g} ± {number.error:.2g}" if 0 < number.error < math.inf else f"{number:.4g}"


class Ranking(Tabular, Sequence[Candidate]):
    """Each `Candidate`, the best first. It prints as a table."""

    def __init__(self, candidates: Iterable[Candidate], criterion: str = "bic") -> None:
        if criterion not in CRITERIA:
            raise ParameterError(f"criterion must be 'aic' or 'bic', not {criterion!r}")
        self._candidates = sorted(candidates, key=lambda x: getattr(x, criterion))

    def __getitem__(self, index: Any) -> Any:
        return self._candidates[index]

    def __len__(self) -> int:
        return len(self._candidates)

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._candidates)

    @property
    def best(self) -> Candidate:
        return self._candidates[0]

    def _cells(self) -> list[list[str]]:
        return [["family", "AIC", "BIC", "p of fit", "parameters ± standard errors"]] + [
            [
                x.name,
                f"{x.aic:.1f}",
                f"{x.bic:.1f}",
                p_text(x.p_value),
                ", ".join(f"{name} {with_error(y)}" for name, y in x.parameters.items()),
            ]
            for x in self
        ]
