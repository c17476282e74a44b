"""The distribution under a random trend or coverage: the average of those given its outcome."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Constant, Gamma, RandomTrend
from renewalsum.model._law import first_point
from renewalsum.model._time import varies
from renewalsum.model._values import Array

from ._delayed_source import source_of
from ._distribution import Distribution, Point
from ._frame import Frame, expected_count
from ._inversion import Inverted
from ._routes import by_phase, statistics
from ._scenarios import LEVELS, converged, scenarios

_REACH = 7.0
"""Normal scores beyond this have a probability of 3e-12."""


def too_dear(quantity: Quantity) -> bool:
    """Whether a continuous mixture needs hundreds of distributions that are each slow to find."""
    model = quantity.model
    if not isinstance(model.trend, RandomTrend) or 0 < len(model.trend.law._atoms[0]) <= 10:
        return False
    counted = (
        isinstance(model.claims, Constant) and not varies(model.claims) and model.discount == 0
    )
    smooth = all(isinstance(law, Gamma) or law._chain is not None for law, _ in model._streams)
    smooth = smooth and not model._delayed
    # With many claims each distribution is narrow, so the rule must be fine.
    typical = Frame(max(scenarios(quantity, 0, False, _REACH), key=lambda part: part[0])[1])
    return expected_count(model, typical.span) > 100 or not (
        counted or (smooth and by_phase(model))
    )


class Blend(Distribution):
    def __init__(self, quantity: Quantity, method: str) -> None:
        self._quantity, self._asked, self._one_factor = quantity, method, method == "one-factor"
        self._laws: dict[Quantity, Inverted] = {}
        self._levels_built: dict[int, list[tuple[float, Inverted]]] = {}
        self._typical = max(self._parts(0), key=lambda part: part[0])[1]
        self.method = method if self._one_factor else self._typical.method
        self._tail_index, self._step = self._typical._tail_index, self._typical._step
        none, some = np.sum(
            [np.multiply(weight, law._atom) for weight, law in self._parts(2)], axis=0
        )
        self._atom = (float(none), float(some))

    def _parts(self, level: int) -> list[tuple[float, Inverted]]:
        if level not in self._levels_built:
            weighted = [
                x
                for x in scenarios(self._quantity, level, self._one_factor, _REACH)
                if x[0] > 1e-14
            ]
            method = "auto" if self._one_factor else self._asked
            self._laws |= {
                x: Inverted(source_of(x, method)) for _, x in weighted if x not in self._laws
            }
            self._levels_built[level] = [(weight, self._laws[x]) for weight, x in weighted]
        return self._levels_built[level]

    def _statistic(self, kind: str, orders: Any = (), loading: float = 0) -> Any:
        return statistics(self._quantity, self._asked)(kind, orders, loading)

    def _points(self, x: Array, thorough: bool = True) -> Point:
        known: dict[Inverted, Array] = {}
        totals: list[Array] = []
        for level in range(LEVELS):
            known |= {
                law: np.array(law._at(x, thorough))
                for _, law in self._parts(level)
                if law not in known
            }
            totals.append(sum(weight * known[law] for weight, law in self._parts(level)))
            if level:
                change = Point(*converged(list(np.abs(np.diff(totals, axis=0)))))
                if change.cdf.max() <= (1e-9 if thorough else 1e-6):
                    break
        found = Point(*totals[-1])
        # The mean may owe something to scenarios beyond the rule, which the limited mean does not.
        excess = (
            np.maximum(self.mean() - found.limited, 0) if self._tail_index > 1 else found.excess
        )
        area_error = (
            found.area_error
            + change.limited
            + 1e-11 * x
            + (self.mean().error if self._tail_index > 1 else 0)
        )
        return found._replace(
            excess=excess, error=found.error + change.cdf + 1e-11, area_error=area_error
        )

    def _guess(self, q: Array) -> Array:
        """The quantiles if each part were lognormal above zero."""
        weights, means, spreads = np.transpose(
            [(w * law._atom[1], *law._source.scale) for w, law in self._parts(0) if law._atom[1]]
        )
        widths = np.sqrt(np.log1p((spreads / means) ** 2))

        def reached(x: Array) -> Array:
            scores = np.log(np.maximum(x, 1e-300)[:, None] / means) / widths + widths / 2
            return special.ndtr(-scores) @ weights <= q

        with np.errstate(all="ignore"):
            return np.clip(first_point(reached, q.shape), means.min() / 100, means.max() * 100)

    def _quantiles(self, p: Array, q: Array, thorough: bool = True) -> tuple[Array, Array]:
        low, high, x = np.zeros(len(p)), np.full(len(p), math.inf), self._guess(q)
        for _ in range(200):  # Newton's method, inside a bracket
            here = self._points(x, thorough and bool(np.all(high < 1.5 * low)))
            miss = np.where(p < 0.5, here.cdf - p, q - here.sf) + (here.error if self._step else 0)
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            if np.all(
                (high - low <= (self._step or 1e-9 * low) / 4)
                | ((np.abs(miss) <= here.error / 4) & (not self._step))
            ):
                break
            step = np.clip(x - miss / np.maximum(here.pdf, np.abs(miss) / x + 1e-300), x / 2, 2 * x)
            x = np.where(
                (step > low) & (step < high) & (not self._step),
                step,
                np.where(high < math.inf, (low + high) / 2, 2 * x),
            )
        if self._step:
            return np.floor(high / self._step + 1e-6) * self._step, 0 * x
        here = self._points(x, thorough)
        miss = np.where(p < 0.5, here.cdf - p, q - here.sf)
        return x, (np.abs(miss) + here.error) / np.maximum(here.pdf, 1e-300)

    @cached_property
    def error(self) -> float:
        if self._atom[1] == 0:
            return 0.0
        tails = self._atom[1] * np.array([0.9, 1e-4])
        low, high = np.maximum(self._quantiles(1 - tails, tails, False)[0], 1e-300)
        return float(self._points(np.geomspace(low, high, 40)).error.max())

    def _octaves(self) -> tuple[float, float]:
        return 0.0, float(self._guess(np.array([self._atom[1] / 2]))[0])
