"""Maximum likelihood for any model, with standard errors and a test of fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy
from scipy import special

from renewalsum.model import ParameterError
from renewalsum.model._base import Array, Tabular
from renewalsum.numeric._evaluate import Estimate

Range = tuple[float, float, float]
"""The start of a parameter, and its bounds."""
CRITERIA = ("aic", "bic")
_STEP = 1e-4
_LEVELS = (np.arange(50) + 0.5) / 50


def slopes(function: Callable[[Array], Array], vector: Array) -> Array:
    """Central differences, with the parameters along a new last axis."""
    steps = _STEP * np.eye(len(vector))
    return np.stack(
        [(function(vector + x) - function(vector - x)) / (2 * _STEP) for x in steps], -1
    )


class Solution:
    """The maximum of the weighted sum of `terms`, which gives one value for each observation.

    With `block`, that many observations in a row may be dependent, or the terms may be no true
    likelihood, and the covariance is the sandwich.
    """

    def __init__(
        self,
        terms: Callable[[Array], Array],
        ranges: Sequence[Range],
        weights: Array = None,
        block: int = 0,
    ) -> None:
        start, low, high = np.transpose(ranges)

        def safe(vector: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.clip(np.nan_to_num(terms(vector), nan=-1e100), -1e100, 1e100)

        start = np.clip(start, low, high)
        self._weights = weights = np.ones(len(safe(start))) if weights is None else weights
        self.count, self._block = weights.sum(), block
        origin = weights @ safe(start)
        self.vector = scipy.optimize.minimize(
            # The outer function keeps one wild step from derailing the line search.
            lambda x: np.arcsinh((origin - weights @ safe(x)) / self.count),
            start,
            method="L-BFGS-B",
            jac="3-point",
            bounds=scipy.optimize.Bounds(low, high),
            options={"ftol": 1e-14, "gtol": 1e-8, "maxiter": 80},
        ).x
        self.log_likelihood = float(weights @ safe(self.vector))
        self._scores = slopes(safe, self.vector)
        information = -slopes(lambda x: weights @ slopes(safe, x), self.vector)
        values, axes = np.linalg.eigh(information + information.T)
        inverse = (axes * (2 / np.maximum(values, 1e-12 * self.count))) @ axes.T
        if block:
            sums = self._blocks(self._scores)
            inverse = inverse @ sums.T @ sums @ inverse * len(sums) / max(len(sums) - len(start), 1)
        self.covariance = inverse
        self.regular = bool(
            values[0] > 0 and np.all(np.minimum(self.vector - low, high - self.vector) > 1e-6)
        )
        """Whether the maximum is inside the bounds, so that standard errors mean something."""

    def _blocks(self, rows: Array) -> Array:
        rows = (rows - self._weights @ rows / self.count) * np.sqrt(self._weights)[:, None]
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
        if self.count < 8:
            return math.nan
        steps = np.maximum(through - below, 1e-12)[:, None]
        rows = (np.clip((_LEVELS - below[:, None]) / steps, 0, 1) - _LEVELS) / np.sqrt(
            _LEVELS * (1 - _LEVELS)
        )
        statistic = np.sum((self._weights @ rows) ** 2)
        roots = np.sqrt(self._weights)[:, None]
        scores = self._scores - self._weights @ self._scores / self.count
        rows = self._blocks(rows - scores @ np.linalg.lstsq(scores * roots, rows * roots)[0])
        first, second, third = (np.sum(np.linalg.eigvalsh(rows.T @ rows) ** n) for n in (1, 2, 3))
        if not third > 1e-30:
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
    _levels: Array = field(default=None, repr=False, compare=False)
    """The fitted cdf at each observation, and their weights."""


def candidate(
    name: str,
    law: Any,
    solution: Solution,
    parameters: Mapping[str, Estimate],
    steps: Array = None,
    shift: float = 0,
) -> Candidate:
    """`steps` are the arguments of the test, and `shift` takes the likelihood to the user's units."""
    total, size = solution.log_likelihood + shift, len(solution.vector)
    return Candidate(
        name,
        law,
        parameters,
        total,
        2 * (size - total),
        size * math.log(solution.count) - 2 * total,
        math.nan if steps is None else solution.p_value(*steps),
        None if steps is None else (np.mean(steps, axis=0), solution._weights),
    )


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
                "-"
                if math.isnan(x.p_value)
                else "<0.001"
                if x.p_value < 1e-3
                else f"{x.p_value:.3f}",
                ", ".join(f"{name} {with_error(y)}" for name, y in x.parameters.items()),
            ]
            for x in self
        ]
