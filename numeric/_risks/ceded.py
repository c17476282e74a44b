"""What a treaty pays on a total. All its numbers come from the law of that total."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import AccuracyError, UnsupportedError
from renewalsum.model._base import Array, real, to_cumulants, to_moments
from renewalsum.model._risks import Ceded
from renewalsum.numeric._distributions import (
    Found,
    OfTreaty,
    weighted_areas,
    weighted_tail,
)
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._inversion import Source
from renewalsum.numeric._routes import answer, statistics

from .law import on_each_path
from .requests import Answers, Levels, Place, Values, answers, draws, sizes_of

_ACCURATE = 1e-7
"""A tail that is known to this from the total's own moments is not integrated as well."""
_ON_ITS_OWN = "a treaty on a total to stand alone, and not to be added to other risks"


class _Functions(NamedTuple):
    """Some functions of the payment, along a new last axis."""

    derivative: Callable[[int], Callable[[Array], Array]]
    """Their derivative of the order 0, 1 or 2."""
    of_line: Callable[[float, float], Found]
    """Their means at offset + slope * total."""


@answers.register(Ceded)
class OfCeded(Answers[Ceded]):
    def _of_gross(self) -> Quantity:
        return Quantity("moment", self.risk.gross, orders=[0])

    def distribution(self, question: Quantity) -> OfTreaty:
        gross = answers(self.risk.gross).distribution(self._of_gross())
        return OfTreaty(gross, self.risk.schedule, statistics(question))

    def _law(self) -> OfTreaty:
        return self.distribution(Quantity("moment", self.risk, orders=[0]))

    def cumulants(self, order: int, by_formula: bool) -> Values:
        law = self._law()
        mean, engines, powers = law._mean, frozenset({law.engine}), np.arange(2, order + 1)
        if mean == 0 < mean.error:
            raise AccuracyError(
                f"the total reaches this treaty so rarely that its mean is known only to be below "
                f"{mean.error:.1g}; take it as zero, or lower the deductible"
            )
        error = mean.error / mean if mean else 0.0
        if order == 1 or not mean:
            return Values(np.append(mean, 0.0 * powers), error, engines)

        def of_line(offset: float, slope: float) -> Found:
            gross = answers(self.risk.gross).cumulants(order, by_formula)
            cumulants = gross.values * slope ** np.arange(1, order + 1)
            sizes = np.append(abs(offset - mean) + cumulants[0], sizes_of(cumulants)[1:])
            cumulants[0] += offset - mean
            relative = order * (gross.relative_error + EPSILON)
            return Found(
                np.array(to_moments(list(cumulants)))[1:],
                relative * np.array(to_moments(list(sizes)))[1:],
            )

        def derivative(count: int) -> Callable[[Array], Array]:
            factors = np.array([math.perm(n, count) for n in powers])
            return lambda y: factors * (y[..., None] - mean) ** (powers - count)

        central = self._means(law, _Functions(derivative, of_line), np.empty(0))
        found = np.array([mean, *to_cumulants([0.0, *central.value])[1:]])
        # A mean that is off moves the odd moments about it, but hardly the variance.
        errors = central.error + mean.error * powers * np.abs(
            np.append(mean.error, central.value[:-1])
        )
        sizes = sizes_of(found)[1:]
        return Values(found, max(error, *(errors[sizes > 0] / sizes[sizes > 0]), 0.0), engines)

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        law = self._law()

        def of_line(offset: float, slope: float) -> Found:
            gross = answer(Quantity("mgf", self.risk.gross, s=tilt * slope))
            factor = np.exp([tilt * offset])
            return Found(factor * gross, factor * gross.error)

        def derivative(count: int) -> Callable[[Array], Array]:
            return lambda y: tilt**count * np.exp(tilt * y[..., None])

        if tilt == 0:
            return Values(np.zeros(1), 0.0, frozenset({law.engine}))
        scales = 4.0 ** np.arange(4) / abs(tilt)  # where a Laplace transform has all its weight
        value, error = self._means(law, _Functions(derivative, of_line), scales)
        logs = np.log(value)
        relative = error[0] / value[0] / max(abs(logs[0]), EPSILON)
        return Values(logs, relative, frozenset({law.engine}))

    def _means(self, law: OfTreaty, functions: _Functions, marks: Array) -> Found:
        """By Taylor's formula about the mean payment, or about zero if there is none."""
        schedule, has_mean = self.risk.schedule, law._tail_index > 1
        if not has_mean:
            raise UnsupportedError(
                "the transform of a treaty on a total needs a finite mean; give it a limit, or use "
                "method='simulation'"
            )
        value, gradient, curvature = map(functions.derivative, range(3))
        centre = float(law._mean)
        bounded = law._support.high < math.inf
        last = law._support.high if bounded else max(real(schedule.levels[-2]), centre)
        floor, unit = law._whole._octaves()
        marks = np.append(marks, schedule.pay(floor + unit * 2.0 ** np.arange(-2, 40)))

        def between(low: float, high: float, upper: bool) -> Found:
            edges = np.unique(np.clip([low, *marks, high], low, high))
            return weighted_areas(law, curvature, edges, upper)

        at_centre = value(np.array(centre))
        moved = np.abs(gradient(np.array(centre))) * law._mean.error + EPSILON * at_centre
        parts = [Found(at_centre, moved), between(0, centre, False), between(centre, last, True)]
        if not bounded:
            parts.append(self._beyond(law, functions, last, np.abs(sum(x.value for x in parts))))
        return Found(*np.sum(parts, axis=0))

    def _beyond(self, law: OfTreaty, functions: _Functions, last: float, rest: Array) -> Found:
        """The integral above `last`, where the payment is a straight line in the total.

        It is what the line's own means lack below there. That serves a tail too heavy to integrate,
        but cancels if `last` is seldom reached, and then the tail is integrated after all.
        """
        value, gradient, curvature = map(functions.derivative, range(3))
        gross, stretch = law._whole, self.risk.schedule.stretches[-1]
        slope = real(stretch.slope)
        offset = real(self.risk.schedule.levels[-2]) - slope * real(stretch.start)
        whole, at = functions.of_line(offset, slope), np.array(last)
        floor, unit = gross._octaves()
        edges = np.append(0, floor + unit * 2.0 ** np.arange(-2, 40))
        edges = np.unique(np.minimum(np.append(edges, math.inf), (last - offset) / slope))
        below = weighted_areas(
            gross, lambda x: slope**2 * curvature(offset + slope * x), edges, upper=False
        )
        tangent = value(at) + gradient(at) * (offset + slope * gross._mean - last)
        doubt = slope * np.abs(gradient(at)) * gross._mean.error
        rounding = 4 * EPSILON * (np.abs(whole.value) + np.abs(tangent))
        found = Found(
            whole.value - tangent - below.value, whole.error + below.error + doubt + rounding
        )
        if np.all(found.error <= _ACCURATE * (rest + np.abs(found.value))):
            return found
        summed = weighted_tail(law, curvature, last, law._unit)
        return Found(*np.where(found.error < summed.error, found, summed))

    def source(self, place: Place) -> Source:
        raise UnsupportedError(f"inversion needs {_ON_ITS_OWN}; use method='simulation'")

    def drawback(self, question: Quantity) -> str | None:
        whole_law = not question._degree and question.kind not in TRANSFORMS
        if whole_law and question.risk != self.risk:
            return _ON_ITS_OWN
        if self.risk.free_symbols:
            return "a treaty on a total that does not depend on a common factor"
        return answers(self.risk.gross).drawback(self._of_gross())

    def draws(self, size: int, rng: np.random.Generator, levels: Levels) -> Array:
        gross = draws(self.risk.gross, size, rng, levels)
        return self.risk.schedule.pay(gross, on_each_path(self.risk, levels))

    def work(self) -> float:
        return answers(self.risk.gross).work()
