"""Moments at many ages, or at many horizons, in one solve.

The age changes only the first claim, and that linearly. A shorter horizon is passed on the way to a
longer one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model._base import Array, Number, is_symbolic
from renewalsum.numeric._evaluate import Estimate, Estimates, estimate

from . import profiles, volterra
from .averaging import Compared, finished
from .certainty import may_be_certain
from .frame import Frame
from .random_models import is_random, mixes_age

_FEWEST, _MOST = 4, 1000
"""With fewer ages, a solve for each is as quick. More at a time would fill the memory."""


def _by_volterra(question: Quantity, ages: Array) -> Compared:
    return volterra.moments(question, by_phase=False, ages=ages)


def at_ages(
    general: Quantity,
    number: Number,
    alone: Callable[[Quantity], Estimate] = volterra.statistic,
    together: Callable[[Quantity, Array], Compared] = _by_volterra,
) -> Estimate | Estimates:
    """`number` gives an array for each symbol of the question, of which the age may be one.

    A route gives its statistic of one question `alone`, and its moments at many ages `together`.
    """
    arrays = {x: np.asarray(number(x)) for x in general.free_symbols}
    count = max(x.size for x in arrays.values())

    def case(index: int) -> Quantity:
        return general.subs(
            {symbol: float(x[index]) if x.ndim else float(x) for symbol, x in arrays.items()}
        )

    # The wait after an infinite age is a limit, which the density of the gaps does not give.
    if count >= _FEWEST and _only_the_age_varies(general) and arrays[general.age].max() < math.inf:
        ages: Array = arrays[general.age]
        first = case(0)
        parts = np.array_split(ages, -(-count // _MOST))
        found = [finished(first, together(first, x)) for x in parts]
    else:
        found = [alone(case(n)) for n in range(count)]
    return estimate(np.hstack(found), np.hstack([x.error for x in found]))


def at_horizons(longest: Quantity, horizons: Array) -> Estimates | None:
    """In the Markov form, whose panels can end at each horizon."""
    model = longest.summed
    if longest.kind in TRANSFORMS or model._delayed or is_random(model) or mixes_age(longest):
        return None
    frame = Frame(longest, partial(profiles.moments, max(longest._degree, 1)))
    solved = volterra.moments_until(longest, frame, frame.readings(horizons))
    return solved and finished(longest, solved)


def _only_the_age_varies(general: Quantity) -> bool:
    arrivals = general.summed.arrivals
    plain = arrivals.separable and not arrivals.has_atoms
    if not plain or general.kind in TRANSFORMS or may_be_certain(general):
        return False
    return is_symbolic(general.age) and len(general.free_symbols) == 1 and general._horizon_matters
