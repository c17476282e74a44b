"""When a record of claims ends, if the user does not say."""

from __future__ import annotations

import datetime
from typing import NamedTuple

import numpy as np

from renewalsum.model._base import Array

from .dates import YEAR, Calendar, in_order

_STRAY = 3
"""A wait of this many times the longest gap is no part of the record, however few the claims."""
_RECENT_CLAIMS = (10, 40)
"""The recent rate is judged over both: the first sees a late rise, and the second is the sharper."""
_LEAST_CHANCE = 0.005
"""Between the two, a record that does run to today is cut short less than once in a hundred."""
_RECENT_YEARS = 2
"""A lull as long as one within these years is plausible too. They hold a whole quiet season."""


class Ending(NamedTuple):
    time: float
    note: str


def _is_plausible(silence: float, times: Array, step: float) -> bool:
    """Whether claims at these sorted times, rounded to `step`, could be followed by that silence."""
    recent = times[times >= times[-1] - _RECENT_YEARS]
    if silence <= np.diff(recent).max(initial=step) + 1e-9:
        return True
    chances = []
    for most in _RECENT_CLAIMS:
        gaps = min(most, len(times) - 1)
        span = times[-1] - times[-1 - gaps] + step
        # The chance of no claim, for Poisson arrivals whose rate is known only from these gaps.
        chances.append((span / (span + silence - step)) ** gaps if gaps else 0)
    return min(chances) >= _LEAST_CHANCE


def ending_of(times: Array, calendar: Calendar) -> Ending:
    """Today, if the silence since the last claim is plausible at the recent rate; else that claim."""
    times = in_order(times, max(_RECENT_CLAIMS) + 1)
    if calendar.unit == "plain":
        note = "The times are plain numbers, so the valuation is at the last claim."
        return Ending(times[-1], note)
    today = calendar.time(datetime.date.today(), "today")
    dates = times[np.append(True, times[1:] > times[:-1])]
    past = dates[dates <= today + 1 / YEAR]
    longest = np.diff(past if len(past) > len(dates) / 2 else dates).max(initial=0)
    last = dates[np.argmax(np.append(np.diff(dates) > _STRAY * longest, True))]
    silence = today - last
    if 0 <= silence <= _STRAY * longest and _is_plausible(
        silence, times[times <= last], calendar.step
    ):
        return Ending(
            today,
            f"The valuation is today, {calendar.label(today)}, with no claim since the last in the "
            "data. Give --until if the data were taken earlier.",
        )
    return Ending(
        last,
        "The data do not end near today, so the valuation is at the last claim, "
        f"{calendar.label(last)}. Give --until or --valuation if they run to a later date.",
    )
