"""One simulated history of claims, as it would stand in a file."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.model import LimitError, Model, Streams, UnsupportedError
from renewalsum.model._base import Array, real
from renewalsum.numeric._renewal import Frame, expected_count

from .calendar_paths import amounts_of
from .paths import Paths, seed_sequence, smaller_of_two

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
    model: Model, *, horizon: float, age: float = 0, start: float | None = None, seed: Any = None
) -> History:
    """The claims that occur within `horizon` on one path, whatever their coverage.

    >>> import renewalsum as rs
    >>> simulate_claims(rs.Model(rs.Constant(0.4), rs.Constant(5)), horizon=1).times
    array([0.4, 0.8])
    """
    counted = Quantity("renewal_function", model, [horizon], age=age, start=start)
    model._require_numbers()
    if isinstance(model.claims, Streams):
        raise UnsupportedError(
            "a history of two Streams is not offered; use Delayed, with delays Constant(0)"
        )
    frame, rng = Frame(counted), np.random.default_rng(seed_sequence(seed))
    if (count := expected_count(frame.renewal, frame.span)) > MOST_CLAIMS:
        raise LimitError(
            f"that is about {count:.3g} claims, and the limit is {MOST_CLAIMS:,}; shorten the "
            "horizon"
        )
    paths, blocks, end = Paths(model, frame.age, 1, rng), [], frame.span * (1 + 1e-12)
    while paths.time[0] <= end:
        blocks.append(np.hstack(paths.arrivals(count / 2 + 16)))
    readings, gaps = (drawn := np.vstack(blocks))[drawn[:, 0] <= end].T
    reported = settled = times = frame.start + frame.elapsed(readings)
    marks = smaller_of_two(model, gaps, rng) if model._omega != 0 else None
    amounts = np.array(
        [
            amounts_of(law, times, None if n else marks, rng)
            for n, (law, _) in enumerate(model._streams)
        ]
    )
    if claims := model._delayed:
        reported = times + claims.report._draw(rng, times.shape)
        settled = reported + (settles := claims.settle._draw(rng, times.shape))
        amounts *= (1 + settles) ** np.array([[real(x.delay_power)] for x in claims.costs])
    return History(times, amounts[0] if len(amounts) == 1 else amounts, reported, settled)
