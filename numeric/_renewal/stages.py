"""The mean under Erlang gaps, whose matrix exponential is known.

The phases go round at one rate, so the stages that end in time are a Poisson number, and each gap's
last stage is a claim. Interest makes stage n worth (rate / (rate + force))**n, if stages come at the
sum of those two rates. No term is negative. This is the commonest question, and it needs no array.
"""

from __future__ import annotations

import math

from renewalsum.derive import Quantity
from renewalsum.model import Law
from renewalsum.model._base import real
from renewalsum.numeric._evaluate import EPSILON, Estimate

from .averaging import inherited

_MOST_STAGES = 64
"""In a gap, in the age or in the horizon. For more, doubling is quicker and rounds less."""
_SPREADS, _SPARE = 9, 12
"""So many standard deviations above its mean, and so many more, a Poisson tail is below rounding."""


def by_stages(quantity: Quantity) -> Estimate | None:
    """None unless it needs the mean alone, of few claims that are independent of Erlang gaps."""
    model, age, (horizon, *later) = quantity.summed, quantity.age, quantity.horizons
    plain = model.arrivals.independent and not (later or isinstance(age, Law))
    if not (plain and quantity._degree <= 1 and (stages := model.gaps._stages)):
        return None
    size, rate, force = stages[0], real(stages[1]), real(model.discount)
    expected, waited = (rate + force) * real(horizon), rate * real(age)
    most = max(expected, rate * real(horizon))
    if force <= -rate / 2 or most == 0 or max(most, waited, size) > _MOST_STAGES:
        return None
    phases, decay = [waited**n / math.factorial(n) for n in range(size)], math.log1p(force / rate)
    terms = size + math.ceil(most + _SPREADS * math.sqrt(most) + _SPARE)
    # The Poisson chances are scaled to add up to 1 at the end.
    chance, chances, earned, total = 1.0, 1.0, 0.0, 0.0
    for n in range(1, terms):
        chance *= expected / n
        earned += math.exp(-decay * n) * phases[-n % size]
        chances, total = chances + chance, total + chance * earned
    raw = 1.0, total / chances / sum(phases) * real(model.claims.exact_moment(1))
    found = quantity._from_moments(lambda n, _: raw[n], *map(real, quantity._constants))
    return Estimate(found, EPSILON * (terms / 2 + size) * abs(found) + inherited(quantity, found))
