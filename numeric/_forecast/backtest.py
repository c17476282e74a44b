"""The forecast held against the past: refit on earlier years, and see where each outcome fell."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model import RenewalSumError
from renewalsum.numeric._evaluate import if_it_exists
from renewalsum.numeric._fitting import EXTREME, REJECTED

from .cost import Cost, Posterior, law_of
from .history import History, Window

RANGE = (0.05, 0.95)
"""The levels between which a forecast's range lies."""
_MOST_TRIALS, _LEAD = 5, 2
"""The last periods that are forecast, and the fewest that must precede one."""
_FEWEST_CLAIMS, _FEWEST_ROWS = 10, 4
_SHORT_RECORD = 3
"""A record of fewer years than this is cut into six periods, in place of years."""


class Trial(NamedTuple):
    """A past period, forecast from the data before it, without discounting.

    `level` is the chance that the forecast gave to a cost below the `outcome`.
    """

    start: float
    end: float
    mean: float
    low: float
    high: float
    outcome: float
    level: float

    @property
    def inside(self) -> bool:
        return RANGE[0] <= self.level <= RANGE[1]


@dataclass(frozen=True)
class Backtest:
    """The `trials`, oldest first. There are none if the record is too short."""

    trials: tuple[Trial, ...] = ()

    @property
    def outside(self) -> int:
        """The number of outcomes outside their range."""
        return sum(not x.inside for x in self.trials)

    @property
    def p_value(self) -> float:
        """Of a sound forecast doing this badly, by far misses or by many. NaN without trials."""
        if not (count := len(self.trials)):
            return math.nan
        scores = special.ndtri(np.clip([x.level for x in self.trials], EXTREME, 1 - EXTREME))
        far = special.chdtrc(count, scores @ scores)
        many = special.bdtrc(self.outside - 1, count, 1 - RANGE[1] + RANGE[0])
        return float(min(far, many))

    @property
    def passed(self) -> bool | None:
        return self.p_value >= REJECTED if self.trials else None


def periods_to_test(history: History) -> list[Window]:
    """Only claims that are in the data by its end count, so the forecast is of those alone."""
    span, step = history.cells.span, history.step
    length = 1.0 if span >= _SHORT_RECORD else span / 6
    if step > length / 50:  # coarse dates must not be split
        length = step * max(round(length / step), 1)
    edges = [history.shifted(history.anniversary, -n * length) for n in range(_MOST_TRIALS, -1, -1)]
    by = math.inf if history.reported is None else history.end
    return [
        Window(start, end, by=by)
        for start, end in itertools.pairwise(edges)
        if start >= history.times.min() + (_LEAD - 0.1) * length
        and len((earlier := history.before(start)).times) >= _FEWEST_ROWS
        and earlier.size >= _FEWEST_CLAIMS
    ]


def trials(posterior: Posterior, windows: list[Window]) -> Iterator[Trial | None]:
    """None stands for a period whose earlier data cannot be fitted."""
    history, given = posterior.history, posterior.given
    limit = min(given.cap)
    given = given._replace(cap=given.cap._replace(limit=limit), delays=posterior.lags.contenders)
    if history.counts is None:
        given = given._replace(claims=posterior.severity.contenders or given.claims)
    # Only the families that the whole record leaves in contention are refitted, to save time.
    for window in windows:
        outcome = history.total(window.start, window.end, limit)
        try:
            earlier = Posterior.of(history.before(window.start), given)
            law = law_of(Cost(earlier, window, np.zeros_like).risk())
            low, high = map(float, law.ppf(RANGE))
            # An outcome at an atom, such as no claims at all, takes the mildest level it covers.
            below, through = law.cdf([outcome * (1 - EXTREME) - EXTREME**2, outcome])
        except RenewalSumError:
            yield None
        else:
            mean, level = float(if_it_exists(law.mean)), float(np.clip(0.5, below, through))
            yield Trial(window.start, window.end, mean, low, high, outcome, level)
