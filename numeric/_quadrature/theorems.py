"""The route that takes a statistic from the theorem that states it, by quadrature."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache

import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.derive._theorems import stated
from renewalsum.model import Law, Model
from renewalsum.model._base import Expr, real
from renewalsum.model._processes import Age, numeric_age
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._mixtures import Weighted
from renewalsum.numeric._renewal import (
    Frame,
    expected_count,
    finite_horizon,
    inherited,
    without_variation,
)

from .equations import Quadrature
from .table import Accuracy

_LEVELS = (Accuracy(14, 1e-9), Accuracy(18, 1e-11))
"""For a coarse result and a fine one."""
_DECAY = 45
"""E-folds over which a Laplace transform is integrated."""


def _twice(model: Model, span: float, compute: Callable[[Accuracy], float]) -> Estimate:
    """A result at the finer of two accuracies. Its error is their difference, and what the finer
    allowed in its tables or may have gathered by rounding."""
    coarse, fine = map(compute, _LEVELS)
    allowed = _LEVELS[1].tolerance + 10 * EPSILON * expected_count(model, span)
    return Estimate(fine, error=abs(fine - coarse) + abs(fine) * allowed)


def right_side(model: Model, equation: sp.Eq, point: Mapping[Expr, float]) -> Estimate:
    model._require_numbers()
    times = [point[x] for x in (N.h, N.u, N.v, N.t, N.x) if x in point and equation.rhs.has(x)]
    if equation.rhs.has(sp.oo):  # a Laplace transform
        times = [_DECAY / point.get(N.s, 1.0)]
    span = max(times, default=0.0) or model.arrivals.kernel.gaps.isf(0.5)
    age = point.get(N.a, 0.0)
    return _twice(model, span, lambda x: Quadrature(model, point, span, x, age).value(equation.rhs))


def statistic(quantity: Quantity) -> Estimate:
    if (known := without_variation(quantity)) is not None:
        return known
    model, dependent = quantity.summed, not quantity.summed.arrivals.independent
    u, v = (finite_horizon(model, real(quantity.horizons[i])) for i in (0, -1))
    v, age = max(u, v), numeric_age(quantity.age)
    Frame(quantity).require_moment(quantity._degree)
    point = {N.h: v, N.u: u, N.v: v, N.s: -real(quantity._tilt)}
    ages: Weighted[Age] = [(1.0, age)]
    if isinstance(age, Law) and age._all_atoms:
        ages = list(zip(age._atoms[1], age._atoms[0], strict=True))

    def compute(accuracy: Accuracy) -> float:
        solvers = [(chance, Quadrature(model, point, v, accuracy, x)) for chance, x in ages]

        def value(key: str, line: int, horizon: float, **indices: int) -> float:
            right = stated(key)[line].rhs
            return sum(chance * x.until(horizon).value(right, **indices) for chance, x in solvers)

        @cache
        def raw(p: int, q: int) -> float:
            if p + q == 0 or (u if p else v) == 0:
                return float(p + q == 0)
            if p and q and u < v:
                return value("3.6" if dependent else "3.3", 1, v, p=p, q=q)
            key = "3.6" if dependent else {1: "3.1", 2: "3.2"}.get(p + q, "3.5")
            return value(key, 0, u if p else v, n=p + q)

        if quantity.kind in TRANSFORMS:
            return 1.0 if not v else value("3.6", 2, v) if dependent else value("3.4", 0, v)
        return float(quantity._from_moments(raw, *map(real, quantity._constants)))

    found = _twice(model, v, compute)
    return Estimate(found, error=found.error + float(inherited(quantity, found)))
