"""One simulated history of claims, as it would stand in a file."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import Law, LimitError, Model
from renewalsum.model._base import Array, real
from renewalsum.numeric._renewal import SLACK, Frame, curve, mixes_age

from .paths import Paths
from .tasks import seed_sequence

MOST_CLAIMS = 20_000_000


class History(NamedTuple):
    """Claims in order of their `times`. `amounts` are not discounted, and have a row for each cost
    if there are several. Without delays, `reported` and `settled` are the times.
    """

    times: Array
    amounts: Array
    reported: Array
    settled: Array


def simulate_claims(
    model: Model,
    *,
    horizon: float,
    age: float | Law = 0,
    start: float | None = None,
    seed: Any = None,
) -> History:
    """The claims that occur within `horizon` on one path, whatever their coverage.

    >>> import renewalsum as rs
    >>> simulate_claims(rs.Model(rs.Constant(0.4), rs.Constant(5)), horizon=1).times
    array([0.4, 0.8])
    """
    counted = Quantity("renewal_function", model, [horizon], age=age, start=start)
    model._require_numbers()
    frame, rng = Frame(counted), np.random.default_rng(seed_sequence(seed))
    if frame.count > MOST_CLAIMS:
        raise LimitError(
            f"that is about {frame.count:.3g} claims, and the limit is {MOST_CLAIMS:,}; shorten "
            "the horizon"
        )
    if mixes_age(counted):
        return simulate_claims(
            model, horizon=horizon, age=counted.age.rvs(None, rng), start=start, seed=rng
        )
    path = Paths(model.arrivals, frame.age, 1, rng)
    blocks, end = [path.advance(1)], frame.span * SLACK
    while path.time[0] <= end:
        blocks.append(path.advance(frame.count / 2 + 16))
    readings, marks = (
        np.concatenate(x) for x in zip(*((x.times, x.marks) for x in blocks), strict=True)
    )
    reported = settled = times = frame.start + frame.elapsed(readings[readings <= end])
    marks = marks[readings <= end]
    amounts = np.array(
        model.arrivals.draw_costs(marks, times.shape, rng, lambda x: curve(x)(times))
    )
    if claims := model._delayed:
        reported = times + claims.report._draw(rng, times.shape)
        settled = reported + (settles := claims.settle._draw(rng, times.shape))
        amounts *= (1 + settles) ** np.array([[real(x.delay_power)] for x in claims.costs])
    return History(times, amounts[0] if len(amounts) == 1 else amounts, reported, settled)
