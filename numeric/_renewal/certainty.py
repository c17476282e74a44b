"""Sums that cannot vary. No relative error can be asked of their variance, so it is not computed."""

from __future__ import annotations

import math

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import RATIOS
from renewalsum.model import Law
from renewalsum.model._processes import varies
from renewalsum.numeric._evaluate import Estimate

from .convolution import SLACK
from .frame import Frame
from .random_models import is_random


def without_variation(quantity: Quantity) -> Estimate | None:
    """A central statistic, if one of its sums is certain. A ratio is then not a number."""
    model, arrivals = quantity.summed, quantity.summed.arrivals
    if not (quantity._is_central and arrivals.has_kernel) or is_random(model) or model._delayed:
        return None
    gaps = arrivals.kernel.gaps
    if gaps._support[1] == math.inf or isinstance(quantity.age, Law):
        return None
    frame = Frame(quantity)
    laws = frame.typical_laws
    if any(law._support[0] < law._support[1] for law in laws):
        return None
    alike = not frame.growth and not any(varies(law) for law, _ in model._streams)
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
