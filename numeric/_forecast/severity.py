"""The amounts of claims to come, over the uncertainty of their family, parameters and inflation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import Constant, Empirical, Law
from renewalsum.model._base import Array, real
from renewalsum.numeric._fitting import (
    CLAIM_FAMILIES,
    FAMILIES,
    GAMMA,
    SAME,
    TINY,
    Amounts,
    Family,
    Solution,
    Totals,
    floor_sinks,
    has_few_values,
    is_empirical,
    to_try,
)

from .draws import NEGLIGIBLE, Doubt, draw, log_evidence
from .history import Given, History

_PAIRS, _RESAMPLES = 128, 64
_LANDMARKS = np.array([0.999, 0.84, 0.5, 0.16, 1e-4])
"""The tail chances at which a given law shows its reach, its spread and its median."""
_CONTENDING = 8.0
"""A family whose log evidence is further than this below the best is not tried in a back-test."""
_FEWEST_FOR_SLOPES = 12
_LIGHT, _ODDS_OF_LIGHT = ("Exponential", "Gamma", "Weibull", "TransformedGamma"), 0.15
"""These families start at lower odds. A small sample that has missed the large claims looks light,
and to believe it is the costlier mistake. A hundred claims or so outweigh this."""


class Slope(NamedTuple):
    """Beforehand: the chance that a covariate matters, and the spread of its slope if it does."""

    chance: float
    spread: float


_INFLATION, _BY_PAYMENT, _DELAY_POWER = Slope(0.4, 0.1), Slope(0.25, 0.1), Slope(0.25, 1.0)


def covariates(history: History, times: Array, report: Array, settle: Array) -> Array:
    """What the scale of a claim may follow: its date, and for closed claims its delays."""
    dates = times - history.end
    if history.settled is None:
        return dates[None]
    return np.array([dates, dates + report + settle, np.log1p(settle)])


class Scenario(NamedTuple):
    """One draw. An amount is exp(`level` + `slopes` @ covariates) times a value of `log_sf`."""

    weight: float
    doubt: Doubt
    family: str
    central: bool
    log_sf: Callable[[Array], Array]
    tail_index: float
    level: float
    slopes: Array

    @property
    def inflation(self) -> float:
        """By the date of the claim and by that of its payment, together."""
        return float(self.slopes[:2].sum())


class Severity(NamedTuple):
    """The draws, and the log evidence of each family that was tried.

    `values` are typical amounts and `spread` that of their logs. `atoms` have a chance of their own.
    """

    scenarios: list[Scenario]
    values: Array
    spread: float
    atoms: Array
    evidence: dict[str, float]

    @property
    def chance_of_no_mean(self) -> float:
        """Before any cap."""
        lacking = sum(x.weight for x in self.scenarios if x.tail_index <= 1)
        return lacking / sum(x.weight for x in self.scenarios)

    @property
    def has_mean(self) -> bool:
        """Whether the amounts, before any cap, more likely than not have a mean."""
        return self.chance_of_no_mean < 0.5

    @property
    def contenders(self) -> list[str]:
        best = max(self.evidence.values(), default=0.0)
        return [name for name, x in self.evidence.items() if x > best - _CONTENDING]


def _slopes_of(history: History, given: Given) -> tuple[list[Slope], list[float | None]]:
    """The priors of the slopes, and those that are not to be fitted."""
    fitted = None if len(history.times) >= _FEWEST_FOR_SLOPES else 0.0
    if floor_sinks(history.amounts, history.times, given.threshold):
        fitted = 0.0
    inflation = fitted if given.inflation is None else given.inflation
    if history.settled is None:
        return [_INFLATION], [inflation]
    by_date = fitted if given.inflation is None else 0.0
    return [_BY_PAYMENT, _BY_PAYMENT, _DELAY_POWER], [by_date, inflation, fitted]


def covariates_of_claims(history: History) -> Array:
    reported = history.times if history.reported is None else history.reported
    delays = reported - history.times, history.known - reported
    return covariates(history, history.times + history.step / 2, *delays)


def _of_law(law: Law, name: str, slopes: Array) -> Severity:
    def log_sf(x: Array) -> Array:
        return np.log(law.sf(x) + TINY)

    values = law.isf(law._above_zero * _LANDMARKS)
    only = Scenario(1.0, Doubt.CHANCE, name, True, log_sf, real(law._tail_index), 0.0, slopes)
    return Severity([only], values, math.log(values[3] / values[1]) / 2, law._atoms[0], {})


def _resampled(values: Array, slopes: Array) -> Severity:
    """The amounts themselves, with Rubin's Bayesian bootstrap for the uncertainty of their shares."""
    found = _of_law(Empirical(tuple(values)), "Empirical", slopes)
    points, counts = np.unique(values, return_counts=True)
    noise = np.random.default_rng(0).standard_gamma(counts, (_RESAMPLES, len(counts)))
    shares = noise * counts / noise.mean(axis=0)  # the draws average to the data's own shares

    def log_sf(masses: Array, x: Array) -> Array:
        above = np.append(np.cumsum(masses[::-1])[::-1], 0) / masses.sum()
        return np.log(above[np.searchsorted(points, x, side="right")] + TINY)

    (centre,) = found.scenarios
    others = [
        centre._replace(doubt=Doubt.PARAMETERS, central=False, log_sf=partial(log_sf, x))
        for x in shares
    ]
    return found._replace(scenarios=[centre, *others], values=points)


class _Model(NamedTuple):
    """A family with the slopes that are `present`, and the normal law of its parameters."""

    family: Family
    solution: Solution
    log_weight: float
    centre: Array
    covariance: Array
    present: tuple[bool, ...]


def _models(family: Family, amounts: Amounts, priors: Sequence[Slope]) -> Iterator[_Model]:
    """One fit has every slope. Conditioning its normal law on the priors gives each subset."""
    solution = amounts.solve(family)
    size = len(solution.vector) - len(priors)
    cross, slopes = solution.covariance[:, size:], solution.vector[size:]
    chances, spreads = np.reshape(priors, (-1, 2)).T
    for present in itertools.product((False, True), repeat=len(priors)):
        variance = cross[size:] + np.diag((spreads * amounts.spreads * present) ** 2)
        gain = np.linalg.pinv(variance, hermitian=True)
        occam = np.linalg.slogdet(cross[size:])[1] - np.linalg.slogdet(variance)[1]
        prior = np.log(np.where(present, chances, 1 - chances)).sum()
        prior += math.log(_ODDS_OF_LIGHT) if family.name in _LIGHT else 0
        yield _Model(
            family,
            solution,
            log_evidence(solution, size) + prior + (occam - slopes @ gain @ slopes) / 2,
            solution.vector - cross @ gain @ slopes,
            solution.covariance - cross @ gain @ cross.T,
            present,
        )


def _scenarios(amounts: Amounts, models: list[_Model]) -> Iterator[Scenario]:
    weights = special.softmax([x.log_weight for x in models])
    for rank, index in enumerate(np.argsort(-weights)):
        (family, solution, _, centre, covariance, present), weight = models[index], weights[index]
        if weight < NEGLIGIBLE:
            break
        drawn = draw(solution, centre, covariance, round(_PAIRS * weight))
        for place, (vector, share) in enumerate(zip(*drawn, strict=True)):
            vector[len(vector) - len(present) :] *= present  # exactly, and not to rounding
            own, slopes = amounts.split(vector)
            yield Scenario(
                weight * share,
                Doubt.FAMILIES if rank else Doubt.PARAMETERS if place else Doubt.CHANCE,
                family.name,
                not place,
                partial(family.log_sf, own),
                family.tail_index(own),
                math.log(amounts.unit) - slopes @ amounts.centres,
                slopes,
            )


def fit_severity(history: History, given: Given) -> Severity:
    priors, known = _slopes_of(history, given)
    held, dates = np.array([x or 0.0 for x in known]), covariates_of_claims(history)
    if isinstance(given.claims, Law):
        return _of_law(given.claims, type(given.claims).__name__, held)
    sizes = np.ones(len(history.times)) if history.counts is None else history.counts
    values = history.amounts[sizes > 0] / sizes[sizes > 0]
    if np.ptp(values) <= SAME * values.max():
        return _of_law(Constant(float(values[0])), "Constant", held)
    if history.counts is not None:
        amounts: Amounts = Totals(history.counts, history.amounts, dates[0], known[0])
        families: list[Family] = [GAMMA]
    elif is_empirical(given.claims) or (given.claims is None and has_few_values(values)):
        return _resampled(values * np.exp(-held @ dates), held)
    else:
        amounts = Amounts(values, given.cap.reached(values), given.threshold, dates, known)
        names = to_try(given.claims, CLAIM_FAMILIES, len(values))
        families = list(dict.fromkeys(FAMILIES.get(x, GAMMA) for x in names))
    free = list(itertools.compress(priors, amounts.free))
    models = [x for family in families for x in _models(family, amounts, free)]
    # A maximum on the edge of a family is really some other family.
    models = [x for x in models if x.solution.regular] or models
    evidence = {x.family.name: x.log_weight for x in sorted(models, key=lambda x: x.log_weight)}
    scenarios = list(_scenarios(amounts, models))
    return Severity(scenarios, values, amounts.spread, np.empty(0), evidence)
