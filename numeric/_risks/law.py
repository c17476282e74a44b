"""One draw of a law."""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import Law, UnsupportedError
from renewalsum.model._base import (
    SMALLEST,
    Array,
    Number,
    Reals,
    Value,
    exact,
    is_symbolic,
    real,
    to_cumulants,
)
from renewalsum.numeric._evaluate import EPSILON, Engine
from renewalsum.numeric._inversion import SingleSource, Source
from renewalsum.numeric._renewal import curve, log_laplace

from .requests import BY_RULE, RULE, Answers, Levels, Place, Values, answers, sizes_of

_FEWER_NODES = 13
_ROUNDINGS = 64
"""The logarithm of a law's chance is good to this many roundings."""
_DECADES_OF_AMOUNT, _DECADES_OF_CHANCE = 140, 290
"""A law's rule ends at an amount of about 1e150, or at a chance of 1e-300."""


class Rule(NamedTuple):
    nodes: Array
    weights: Array
    relative_error: float


def rule_error(law: Law, order: int = 0) -> float:
    """The relative error of a law's rule in that moment, from a rule with fewer nodes."""
    rules = law._graded_rule(), law._rule(law._graded_cuts, count=_FEWER_NODES)
    with np.errstate(all="ignore"):
        fine, rough = (special.logsumexp(special.xlogy(order, x), b=w) for x, w in rules)
        apart = np.nan_to_num(abs(fine - rough), nan=0.0)
    return float(apart + abs(rules[0][1].sum() - 1)) + RULE


def moment_rule(law: Law, order: int) -> Rule:
    """For moments up to `order`. The error includes the tail beyond the last node."""
    spare = real(law._tail_index) - order
    decades = min(_DECADES_OF_AMOUNT * spare, _DECADES_OF_CHANCE * (1 - order / (order + spare)))
    nodes, weights = law._graded_rule()
    return Rule(nodes, weights, rule_error(law, order) + 10**-decades)


def on_each_path(risk: Any, levels: Levels) -> Number:
    """What evaluates a risk's parameters on each path, once the factors are seen to keep it valid."""
    for extreme in (np.min, np.max) if levels else ():
        risk.subs({x: extreme(y) for x, y in levels.items()})

    def number(given: Value) -> Reals:
        if not is_symbolic(given):
            return real(given)
        return curve(exact(given), *levels)(0.0, *levels.values())

    return number


@answers.register(Law)
class OfOneLaw(Answers[Any]):
    has_formula = True

    def law(self) -> Law:
        return self.risk

    def cumulants(self, order: int, by_formula: bool) -> Values:
        known = self.exact_cumulants(order) if by_formula and self.has_formula else None
        if known and not known.engines & BY_RULE:
            return known
        law, no_kinks = self.law(), np.empty(0)
        mean, shift = law._mean_power(lambda x: x, 1, no_kinks)
        central = [law._mean_power(lambda x: x - mean, n, no_kinks) for n in range(2, order + 1)]
        found = np.array([mean, *to_cumulants([0.0, *(x.value for x in central)])[1:]])
        errors = np.array([shift, *(x.error for x in central)])
        error = float(np.max(errors / (sizes_of(found) + SMALLEST)))
        if order > 1 and found[1] > 0:
            # The nodes of a narrow law have lost digits of their distance from the mean.
            nodes, weights = law._rule()
            apart = np.abs(nodes - mean)
            distance = float(weights @ (apart * (apart > 4 * EPSILON * mean)))
            error += 2 * min(EPSILON * mean * distance / found[1], 1)
            # A small chance is the exponential of a logarithm, and inherits its rounding.
            logs = float((special.entr(np.abs(weights)) * apart) @ apart) / found[1]
            error += _ROUNDINGS * EPSILON * abs(logs)
            if order > 2:  # and the third moment is not flat in the mean
                error += min(3 * shift * found[1] / (sizes_of(found)[2] + SMALLEST), 2)
        return Values(found, error, BY_RULE)

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        law, s = self.law(), np.array([-tilt])
        known = by_formula and law._log_laplace(s) is not None
        engines = frozenset({Engine.FORMULA}) if known else BY_RULE
        return Values(
            log_laplace(law, s, by_rule=not known), RULE if known else rule_error(law), engines
        )

    def source(self, place: Place) -> Source:
        return SingleSource(self.law(), place.copies * place.peers)

    def draws(self, size: int, rng: np.random.Generator, levels: Levels) -> Array:
        if levels and not self.rebuilt:
            with contextlib.suppress(UnsupportedError):
                return self.risk._varying(on_each_path(self.risk, levels))._draw(rng, (size,))
        return super().draws(size, rng, levels)

    def plain_draws(self, size: int, rng: np.random.Generator) -> Array:
        return self.risk._draw(rng, (size,))
