"""Sums that cannot vary. No relative error can be asked of their variance, so it is not computed."""

from __future__ import annotations

import math

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import RATIOS
from renewalsum.model import Law
from renewalsum.numeric._evaluate import Estimate

from .frame import Frame
from .panels import SLACK
from .random_models import is_random


def may_be_certain(quantity: Quantity) -> bool:
    """Whether it is a central statistic after bounded gaps, at a known age."""
    model, arrivals = quantity.summed, quantity.summed.arrivals
    if not (quantity._is_central and arrivals.has_kernel) or is_random(model) or model._delayed:
        return False
    return arrivals.kernel.gaps._support[1] < math.inf and not isinstance(quantity.age, Law)


def without_variation(quantity: Quantity) -> Estimate | None:
    """A central statistic, if one of its sums is certain. A ratio is then not a number."""
    if not may_be_certain(quantity):
        return None
    frame, model = Frame(quantity), quantity.summed
    if any(law._support[0] < law._support[1] for law in frame.typical_laws):
        return None
    arrivals, gaps = model.arrivals, model.arrivals.kernel.gaps
    alike = not frame.growth and not frame.dated
    wait = arrivals.wait(frame.age)
    if gaps._support[0] == gaps._support[1] or (
        alike and any(_count_is_certain(wait, gaps, x) for x in frame.horizons)
    ):
        return Estimate(math.nan if quantity.kind in RATIOS else 0.0, error=0.0)
    return None


def _count_is_certain(wait: Law, gaps: Law, horizon: float) -> bool:
    (soonest, latest), (shortest, longest) = wait._support, gaps._support
    fewest = max(math.floor((horizon * SLACK - latest) / longest) + 1, 0)
    one_more = soonest + fewest * shortest
    # One more claim on the horizon itself needs an atom at each shortest gap.
    on_time = soonest in wait._atoms[0] and (not fewest or shortest in gaps._atoms[0])
    return one_more > horizon * SLACK or (one_more * SLACK >= horizon and not on_time)
