"""The routes of a risk that carries its own period, made from the requests that its kind answers."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import CDF, TRANSFORMS
from renewalsum.model import Portfolio
from renewalsum.model._base import Array, real
from renewalsum.numeric._distributions import Distribution
from renewalsum.numeric._evaluate import EPSILON, Estimate
from renewalsum.numeric._simulation import draws_of, in_tasks

from .portfolio import columns
from .requests import RULE, answers, draws, sizes_of


def drawback(question: Quantity) -> str | None:
    return answers(question.risk).drawback(question)


@np.errstate(all="ignore")
def statistic(question: Quantity, by_formula: bool) -> Estimate:
    """From the cumulants or the transform of each part."""
    risk, order = answers(question.risk), max(question._degree, 1)
    if question.kind in TRANSFORMS:
        (logs,), error, engines = risk.log_mgf(real(question._tilt), by_formula)
        value, size = np.exp(logs), np.exp(logs) * (abs(logs) * error + EPSILON)
        return Estimate(value, error=size, engine=" and ".join(sorted(engines)))
    found, error, engines = risk.cumulants(order, by_formula)
    if not np.isfinite(found).all():
        return Estimate(math.inf, error=math.inf)
    if question.kind == "skewness" and found[1] <= (RULE * found[0]) ** 2:
        return Estimate(math.nan, error=math.nan)
    found[1:2] = np.maximum(found[1:2], 0)
    value, size = (float(question._from_cumulants(x.tolist())) for x in (found, sizes_of(found)))
    engine = " and ".join(sorted(engines))
    return Estimate(value, error=order * (error + EPSILON) * size, engine=engine)


def inverted(question: Quantity) -> Distribution:
    return answers(question.risk).distribution(question)


def probability(question: Quantity) -> Estimate:
    law = inverted(question)
    return (law.cdf if question.kind == CDF else law.sf)(real(question._amount))


def _task(risk: Any, apart: bool, size: int, seed: Any) -> Array:
    rng = np.random.default_rng(seed)
    if not apart:
        return draws(risk, size, rng, {})[:, None]
    counted = zip(risk.risks, risk.copies, strict=True)
    return np.column_stack(list(columns(risk, counted, size, rng, {})))


def simulated(question: Quantity, **options: Any) -> Array:
    """Draws of the sum at each of its horizons: paths by those."""
    question._require_numbers()
    if not question.has_own_period:
        return draws_of(question, **options)
    return in_tasks(partial(_task, question.risk, False), answers(question.risk).work(), **options)


def simulated_parts(risk: Portfolio, **options: Any) -> Array:
    """Draws with a column for each risk."""
    risk._require_numbers()
    return in_tasks(partial(_task, risk, True), answers(risk).work(), **options)
