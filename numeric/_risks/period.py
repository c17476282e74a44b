"""A renewal model over one period."""

from __future__ import annotations

from functools import cache

from renewalsum.derive import Quantity
from renewalsum.model import (
    Constant,
    Gamma,
    RandomTrend,
)
from renewalsum.model._processes import varies
from renewalsum.numeric._inversion import LEVELS, REACH, Mixed, Source, Weighted, source_of
from renewalsum.numeric._renewal import (
    Frame,
    expected_count,
    has_event,
    is_discrete,
    is_random,
    scenarios,
)
from renewalsum.numeric._routes import by_phase, statistics


def renewal_source(quantity: Quantity, method: str) -> Source:
    """For a random trend, force or coverage, it is the average of those given the outcome."""
    if not (is_random(quantity.model) or has_event(quantity)):
        return source_of(quantity, method)
    one_factor, law = method == "one-factor", getattr(quantity.model.trend, "law", None)
    of = cache(lambda given: source_of(given, "auto" if one_factor else method))

    def parts(level: int, reach: float) -> Weighted:
        return [(w, of(x)) for w, x in scenarios(quantity, level, one_factor, reach) if w > 1e-15]

    whole = Mixed(parts, 5 if one_factor else 1 if law is None or is_discrete(law) else LEVELS)
    typical = max(whole.parts(0, REACH), key=lambda part: part[0])[1]
    whole.method = method if one_factor else typical.method
    whole.tail_index, whole.statistic = typical.tail_index, statistics(quantity, method)
    return whole


def too_dear(quantity: Quantity) -> bool:
    """Whether a continuous mixture needs hundreds of distributions that are each slow to find."""
    model = quantity.model
    if not isinstance(model.trend, RandomTrend) or 0 < len(model.trend.law._atoms[0]) <= 10:
        return False
    counted = (
        isinstance(model.claims, Constant) and not varies(model.claims) and model.discount == 0
    )
    smooth = all(isinstance(law, Gamma) or law._chain is not None for law, _ in model._streams)
    smooth = smooth and not model._delayed
    # With many claims each distribution is narrow, so the rule must be fine.
    typical = Frame(max(scenarios(quantity, 0, False, REACH), key=lambda part: part[0])[1])
    return expected_count(model, typical.span) > 100 or not (
        counted or (smooth and by_phase(model))
    )
