"""A renewal model over one period. It puts each request to the routes of the model."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS, of_period
from renewalsum.model import Period
from renewalsum.model._base import Array, real
from renewalsum.numeric._evaluate import Engine, Estimate
from renewalsum.numeric._inversion import Mixed, Source, source_of
from renewalsum.numeric._mixtures import Mixing, Weighted
from renewalsum.numeric._renewal import expected_count, obstacles, scenarios
from renewalsum.numeric._routes import RENEWAL_STATISTICS, answer, engines_of
from renewalsum.numeric._simulation import draws_of

from .requests import Answers, Place, Values, answers, sizes_of

_UNSEEN = 1e-15
"""A scenario with less weight than this is lost in the rounding of a distribution."""
_ENDLESS_CLAIMS = 1000
"""Roughly the claims that matter over an infinite horizon."""
_SHOCK_LEVELS = 5
"""The one-factor approximation is rough, so its rule is not refined far."""


@answers.register(Period)
class OfPeriod(Answers[Period]):
    rebuilt = True

    def _number(self, by_formula: bool, kind: str, order: int = 1, s: float = 0) -> Estimate:
        question = of_period(self.risk, kind, [order], s)
        routes = () if by_formula else RENEWAL_STATISTICS.applicable(question)
        return answer(
            question, next((x.name for x in routes if x.engine == Engine.QUADRATURE), "auto")
        )

    def cumulants(self, order: int, by_formula: bool) -> Values:
        numbers = [self._number(by_formula, "cumulant", n + 1) for n in range(order)]
        found = np.array(numbers)
        sizes = zip(numbers, sizes_of(found), strict=True)
        error = max(x.error / size if size else 0.0 for x, size in sizes)
        return Values(found, error, frozenset().union(*map(engines_of, numbers)))

    def log_mgf(self, tilt: float, by_formula: bool) -> Values:
        found = self._number(by_formula, "mgf", s=tilt)
        error = found.error / found / abs(math.log(found)) if found not in (0, 1) else 0.0
        return Values(np.log([found]), error, engines_of(found))

    def source(self, place: Place) -> Source:
        return renewal_source(
            of_period(self.risk, "moment", [0]), "auto", place.copies * place.peers
        )

    def drawback(self, question: Quantity) -> str | None:
        own = of_period(self.risk, "moment" if question._degree else "laplace", [question._degree])
        simulated = RENEWAL_STATISTICS.choose(own).engine == Engine.SIMULATION
        if not question._degree and question.kind not in TRANSFORMS:
            simulated = simulated or bool(
                obstacles.of_inversion(own) and obstacles.of_inversion_by_kernel(own)
            )
        return "renewal models that can be solved without simulation" if simulated else None

    def plain_draws(self, size: int, rng: np.random.Generator) -> Array:
        question = of_period(self.risk, "moment", [0])
        return draws_of(question, size=size, seed=rng, progress=False)[:, 0]

    def work(self) -> float:
        horizon = real(self.risk.horizon)
        return 1 + (
            expected_count(self.risk.model, horizon) if horizon < math.inf else _ENDLESS_CLAIMS
        )


def _seen(mixing: Mixing[Quantity], level: int, reach: float) -> Weighted[Quantity]:
    return [(weight, x) for weight, x in mixing.scenarios(level, reach) if weight > _UNSEEN]


def renewal_source(question: Quantity, method: str, among: float = 1) -> Source:
    """For a random trend, force or coverage, it is the average of those given the outcome."""
    one_factor = method == "one-factor"
    if (mixing := scenarios(question, one_factor)) is None:
        return source_of(question, method, among)
    build = partial(source_of, method="auto" if one_factor else method, among=among)
    sources: Mixing[Source] = Mixing(partial(_seen, mixing), mixing.exact).map(build)
    if not one_factor:
        return Mixed(sources)
    whole = Mixed(sources, _SHOCK_LEVELS)
    whole.method = method
    return whole
