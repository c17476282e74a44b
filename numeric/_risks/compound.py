"""A random number of independent claims."""

from __future__ import annotations

import contextlib
import math
from functools import singledispatch

import numpy as np
from scipy import special

from renewalsum.model import (
    Compound,
    DoesNotExistError,
    MixedPoisson,
    Moments,
    UnsupportedError,
    ZeroModified,
)
from renewalsum.model._base import Array, log_mixture, real, to_cumulants, to_moments
from renewalsum.model._laws import Count, Listed
from renewalsum.numeric._evaluate import EPSILON, Engine
from renewalsum.numeric._inversion import CompoundSource, Source
from renewalsum.numeric._renewal import log_laplace

from .law import moment_rule, on_each_path, rule_error
from .requests import (
    BY_RULE,
    RULE,
    Answers,
    Levels,
    Place,
    Values,
    answers,
    mixed_cumulants,
    sums_of_draws,
)

_ROUNDINGS = 16
"""A count's probability is good to this many roundings for each claim in it."""
_TRUNCATED = 1e-20
"""A table whose last probability is below this was cut off, and did not end."""
_TERMS_BEYOND = 1e3
"""What lies beyond a table is taken as at most this many times its last term."""


@answers.register(Compound)
class OfCompound(Answers[Compound]):
    has_formula = True

    def cumulants(self, order: int, by_formula: bool) -> Values:
        if by_formula and (known := self.exact_cumulants(order)):
            return known
        claims = self.risk.claims
        claim = answers(claims).cumulants(order, by_formula=isinstance(claims, Moments))
        found = _cumulants(self.risk.counts, claim.values)
        return found._replace(relative_error=found.relative_error + claim.relative_error)

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        claim, counts = answers(self.risk.claims).log_mgf(tilt, by_formula), self.risk.counts
        if claim.values[0] > 0 and claim.values[0] >= counts._log_radius:
            raise DoesNotExistError("the counts leave no MGF that far; take a smaller s")
        summed = not by_formula or isinstance(counts, Listed)
        found = (_log_pgf if summed else _by_its_formula)(counts, claim.values)
        return found._replace(engines=found.engines | claim.engines)

    def source(self, place: Place) -> Source:
        return CompoundSource(self.risk, place.copies, place.peers)

    def draws(self, size: int, rng: np.random.Generator, levels: Levels) -> Array:
        number = on_each_path(self.risk, levels)
        if levels:
            with contextlib.suppress(UnsupportedError):
                counts = self.risk.counts._draw(rng, size, number)
                return sums_of_draws(self.risk.claims, counts, rng, levels)
        return super().draws(size, rng, levels)

    def plain_draws(self, size: int, rng: np.random.Generator) -> Array:
        return sums_of_draws(self.risk.claims, self.risk.counts._draw(rng, size, real), rng, {})

    def work(self) -> float:
        return 1 + self.risk.counts._typical


@singledispatch
def _cumulants(counts: Count, claim: Array) -> Values:
    """Those of the sum from those of one claim, by adding over the values of the count."""
    points, masses = counts._table()
    error = RULE + _ROUNDINGS * EPSILON * points[-1]
    return Values(mixed_cumulants(masses, np.outer(points, claim)), error, BY_RULE)


@_cumulants.register
def _(counts: MixedPoisson, claim: Array) -> Values:
    nodes, weights, error = moment_rule(counts.law, len(claim))
    rows = np.outer(real(counts.mean) * nodes, to_moments(list(claim)))
    return Values(mixed_cumulants(weights, rows), error, BY_RULE)


@_cumulants.register
def _(counts: ZeroModified, claim: Array) -> Values:
    found = _cumulants(counts.counts, claim)
    share = (1 - real(counts.zero)) / -math.expm1(counts._log_none)
    if share == 1:
        return found
    moments = [share * x for x in to_moments(list(found.values.astype(np.longdouble)))]
    return found._replace(values=np.array(to_cumulants(moments), dtype=float))


@singledispatch
def _log_pgf(counts: Count, logs: Array) -> Values:
    """log E exp(N * logs), by adding over the values of the count."""
    points, masses = counts._table()
    with np.errstate(divide="ignore"):
        terms = np.log(masses) + points * logs
    # The tilted sum must peak inside the table, wherever that was cut off.
    cut = [not isinstance(counts, Listed) and points[0] > 0, masses[-1] < _TRUNCATED]
    lost = terms[[0, -1]][cut].max(initial=-math.inf) - terms.max()
    error = RULE + _ROUNDINGS * EPSILON * points[-1] + _TERMS_BEYOND * math.exp(lost)
    return Values(log_mixture(masses, points[:, None] * logs).real, error, BY_RULE)


@_log_pgf.register
def _(counts: MixedPoisson, logs: Array) -> Values:
    s = -real(counts.mean) * np.expm1(logs)
    return Values(log_laplace(counts.law, s, by_rule=True), rule_error(counts.law), BY_RULE)


@_log_pgf.register(ZeroModified)
def _by_its_formula(counts: Count, logs: Array) -> Values:
    found = counts._log_pgf(special.expm1(logs) + 0j).real
    return Values(found, RULE, frozenset({Engine.FORMULA}))
