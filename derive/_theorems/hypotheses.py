"""What the theorems assume, and how each assumption is held against a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from renewalsum.derive._formulas import Step
from renewalsum.derive._printing import layout, sentence
from renewalsum.derive._printing import notation as N
from renewalsum.model import (
    Annuity,
    Compound,
    Insurance,
    Law,
    LogGaussian,
    MixedPoisson,
    Model,
    Poisson,
    Portfolio,
    RandomTrend,
    Streams,
)
from renewalsum.model._base import Expr, Record, exact, is_symbolic, real
from renewalsum.model._processes import holds_gap, varies
from renewalsum.model._risks import Subject

_AGEING_LEVELS = np.concatenate([np.linspace(0.99, 0.05, 20), [1e-2, 1e-3, 1e-4, 1e-6]])
"""New and used gaps are compared at the points with these chances of survival."""
_ROUNDING = 1e-9
"""The exponential law meets the inequality of ageing with equality, up to this relative error."""
_MOMENTS = (N.mu, N.mu_given, N.dated_moment)
_ORDERS = {N.total_variance: 2, N.count_spread: 2, N.claim_worth: 2}
"""These functions hold a moment of that order."""

Test = Callable[[Subject, Sequence[Expr]], bool]
"""Whether the model is known to break a hypothesis of these equations."""


class Hypothesis(NamedTuple):
    """One assumption of a theorem. `name` is what an error calls it, and `text` states it."""

    name: str
    text: str

    @property
    def _step(self) -> Step:
        return Step(sentence("({}) {}.", self.name, self.text))

    def __str__(self) -> str:
        return str(self._step)

    def _typeset(self, medium: layout.Medium) -> list[str]:
        return self._step._typeset(medium)

    def _repr_markdown_(self) -> str:
        return f"- {self._step._repr_markdown_()}"


BREACHES: dict[Hypothesis, tuple[str, Test]] = {}
"""For each hypothesis that a model can break: what the model has instead, and the test."""


def _checked(name: str, text: str, instead: str, breaks: Callable[[Any], object]) -> Hypothesis:
    BREACHES[hypothesis := Hypothesis(name, text)] = instead, lambda model, _: bool(breaks(model))
    return hypothesis


def _has_atoms(model: Model) -> bool:
    if not model.arrivals.has_kernel:
        return False
    if model.gaps.free_symbols:
        survival = model.gaps._survival(N.x)
        return survival is not None and bool(survival.has(sp.Heaviside))
    return bool(model.gaps._atoms[0].size)


def _is_exponential(law: Law) -> bool:
    return law._chain is not None and law._chain.size == 1


def _improves_with_age(model: Model) -> bool:
    if not model.arrivals.has_kernel or (gaps := model.gaps).free_symbols:
        return False
    ages = gaps.isf(_AGEING_LEVELS)
    new = np.outer(gaps.sf(ages), gaps.sf(ages))
    return bool((gaps.sf(np.add.outer(ages, ages)) > new * (1 + _ROUNDING)).any())


def _has_heavy_tail(model: Subject) -> bool:
    claim = model.arrivals.claim if isinstance(model, Model) else getattr(model, "claims", model)
    return 0 in getattr(claim, "_decay_rates", ())


def _has_force(model: Model, test: Callable[[Expr], object]) -> bool:
    forces = (force for _, force in model._streams)
    return any(test(exact(x)) for x in forces if not isinstance(x, Record))


def _lacks_moments(model: Subject, equations: Sequence[Expr]) -> bool:
    calls = (x for relation in equations for x in relation.atoms(sp.Function))
    orders = [x.args[0] for x in calls if x.func in _MOMENTS and x.args[0].is_Integer]
    orders += [
        _ORDERS[x.func] for y in equations for x in y.atoms(sp.Function) if x.func in _ORDERS
    ]
    index = (model.arrivals.claim if isinstance(model, Model) else model)._tail_index
    return not is_symbolic(index) and max(orders, default=1) >= real(index)


RENEWAL = _checked(
    "renewal",
    "the gaps are positive, independent and identically distributed",
    "Markovian arrivals",
    lambda model: not model.arrivals.has_kernel,
)
DENSITY = _checked("gap density", "the gaps have a density", "gaps with an atom", _has_atoms)
POISSON = _checked(
    "Poisson",
    "the arrivals are Poisson, with exponential gaps",
    "other gaps",
    lambda model: model.arrivals.has_kernel and not _is_exponential(model.gaps),
)
NEW_BETTER_THAN_USED = _checked(
    "NBU",
    "the gaps are new better than used, $S(x + y) <= S(x) S(y)$",
    "gaps that improve with age (if they do at every age, the inequality is reversed)",
    _improves_with_age,
)
INDEPENDENCE = _checked(
    "independence",
    "claims and gaps are independent",
    "claims that depend on the arrivals",
    lambda model: model.arrivals.has_kernel and not model.arrivals.independent,
)
INDEPENDENT_PAIRS = Hypothesis(
    "independent pairs", "each claim may depend on the gap before it, and on nothing else"
)
NO_TREND = _checked(
    "no trend",
    "the gaps are measured in calendar time",
    "a trend",
    lambda model: model.trend is not None,
)
GIVEN_TREND = _checked(
    "given trend",
    "the trend is a given increasing function",
    "a random trend",
    lambda model: isinstance(model.trend, RandomTrend | LogGaussian),
)
CONSTANT_FORCE = _checked(
    "constant force",
    "the force of interest is a constant",
    "a force that changes",
    lambda model: any(isinstance(x, Record) or varies(x) for _, x in model._streams),
)
GIVEN_FORCE = _checked(
    "given force",
    "the force of interest is a given function of time",
    "random interest",
    lambda model: model._random_interest,
)
INDEPENDENT_FORCE = Hypothesis(
    "independent force", "the interest may be random, and is independent of the gaps and the claims"
)
POSITIVE_FORCE = _checked(
    "positive force",
    "the force of interest is positive, so that the sum for ever is finite",
    "a force that is zero or negative",
    lambda model: _has_force(model, lambda x: x.is_nonpositive),
)
NONNEGATIVE_FORCE = _checked(
    "nonnegative force",
    "the force of interest is never negative",
    "a negative force",
    lambda model: _has_force(model, lambda x: x.is_negative),
)
NO_INTEREST = _checked(
    "no interest",
    "the force of interest is zero",
    "interest",
    lambda model: isinstance(model.discount, Record) or model.discount != 0,
)
LIKE_CLAIMS = _checked(
    "like claims",
    "the claims are independent of each other, and have one law at all dates",
    "claims that depend on their date",
    lambda model: any(varies(law) for law, _ in model._streams),
)
EXPONENTIAL_CLAIMS = _checked(
    "exponential claims",
    "the claims are exponential",
    "other claims",
    lambda model: not _is_exponential(model.arrivals.claim),
)
LIGHT_TAIL = _checked(
    "light tail",
    "the claims have a moment generating function near zero",
    "claims with a heavy tail",
    _has_heavy_tail,
)
ONE_COST = _checked(
    "one cost",
    "each claim is a single amount",
    "two streams of cost",
    lambda model: isinstance(model.claims, Streams),
)
TWO_COSTS = _checked(
    "two costs",
    "each claim is a pair of Streams, each with its own force of interest",
    "claims of one amount",
    lambda model: len(model._streams) == 1,
)
PAID_AT_ONCE = _checked(
    "paid at once", "each claim is paid when it occurs", "delays", lambda model: model._delayed
)
DELAYED = _checked(
    "delays",
    "the claims are Delayed, with one or two costs, and each has its own independent delays",
    "claims that are paid at once, or that have more costs",
    lambda model: model._delayed is None or len(model._delayed.costs) > 2,
)
COPULA = _checked(
    "FGM",
    "the FGM copula with the parameter $omega$ joins each claim and the gap before it",
    "claims that hold the gap",
    lambda model: holds_gap(model.claims),
)
FINITE_MOMENTS = Hypothesis("finite moments", "the claims have finite moments of the orders shown")
BREACHES[FINITE_MOMENTS] = "claims whose moment of that order is infinite", _lacks_moments
FINITE_TRANSFORM = Hypothesis(
    "finite transform", "the transform of a claim is finite at each argument that appears"
)
NET_PROFIT = Hypothesis("net profit", "the premiums over a gap exceed a claim, on average")

PLAIN_CLAIMS = (LIKE_CLAIMS, ONE_COST, PAID_AT_ONCE)
STEADY = (RENEWAL, NO_TREND, CONSTANT_FORCE, *PLAIN_CLAIMS)
"""Nothing depends on the calendar."""
CLASSICAL = (*STEADY, INDEPENDENCE)

# The hypotheses of the theorems about one total, Y.

ONE_TOTAL = _checked(
    "one total",
    "$Y$ is a random amount that is never negative",
    "a model that has no horizon (Period gives it one)",
    lambda risk: isinstance(risk, Model),
)
COLLECTIVE = _checked(
    "collective",
    "$Y$ is a Compound: the sum of $N$ like claims, independent of each other and of $N$",
    "other risks",
    lambda risk: not isinstance(risk, Compound),
)
MIXED_POISSON = _checked(
    "mixed Poisson",
    "the count of a Compound is MixedPoisson: given a level $Theta$, Poisson with mean $lambda Theta$",
    "other counts",
    lambda risk: not isinstance(getattr(risk, "counts", None), MixedPoisson),
)
PORTFOLIO = _checked(
    "portfolio",
    "$Y$ is a Portfolio: the sum of the risks $Y_1, ..., Y_n$",
    "other risks",
    lambda risk: not isinstance(risk, Portfolio),
)
INDEPENDENT_RISKS = _checked(
    "independent risks",
    "the risks are independent",
    "a common factor",
    lambda risk: getattr(risk, "factor", None) and isinstance(risk, Portfolio),
)
COMMON_FACTOR = _checked(
    "common factor",
    "the risks are independent given a Factor $Theta$",
    "risks that have none",
    lambda risk: isinstance(risk, Portfolio) and risk.factor is None,
)
COMPOUND_POISSON = _checked(
    "compound Poisson",
    "risk $i$ is a Compound with a Poisson count of mean $lambda_i$ and claims $X_i$",
    "other risks",
    lambda risk: (
        isinstance(risk, Portfolio)
        and not all(isinstance(getattr(x, "counts", None), Poisson) for x in risk.risks)
    ),
)
LIFE = _checked(
    "life contract",
    "the contract is an Insurance or an Annuity for a term $h$, on a life aged $a$",
    "other risks",
    lambda risk: not isinstance(risk, Insurance | Annuity),
)
CONTINUOUS = _checked(
    "continuous",
    "an insurance pays at the moment of death, and an annuity pays continuously",
    "payments at dates",
    lambda risk: getattr(risk, "timing", "continuous") != "continuous",
)
